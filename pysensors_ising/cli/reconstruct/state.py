"""The file that carries a tracker from one run of the command to the next."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
from filelock import FileLock, Timeout

from ...core.arrays import IntArray
from ...errors import warn
from ...observations import Observations
from ...reconstruction import Kalman
from ...sspor import SSPOR, load
from ...tracker import Tracker

# How long a run waits for another, in seconds.
LONGEST_WAIT = 600


@contextmanager
def carried(path: Path, model: SSPOR, sensors: IntArray) -> Iterator[Tracker]:
    """The tracker in this file, or a new one. It is saved if all goes well.

    One run has it at a time. The system frees the lock of a run that is killed, and
    saving is atomic.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    target = path.resolve()
    lock = FileLock(target.with_name(f"{target.name}.lock"))
    try:
        try:
            lock.acquire(timeout=0)
        except Timeout:
            print(f"Another run is using {path}. Waiting for it.", flush=True)
            lock.acquire(timeout=LONGEST_WAIT)
    except Timeout:
        raise OSError(
            f"Another run has held {path} for {LONGEST_WAIT} seconds. Try again later."
        ) from None
    try:
        tracker = _opened(path, model, sensors)
        yield tracker
        tracker.save(path)
    finally:
        lock.release()


def warn_of_what_lasts(
    model: SSPOR,
    readings: pd.DataFrame | Observations,
    times: pd.Index,
    findings: pd.DataFrame,
) -> None:
    """Mistakes that the state carries into later runs. ``times`` are the results'."""
    if isinstance(readings, pd.DataFrame) and len(times) > len(readings):
        warn(
            f"The last batch ran on to {times[-1]}, and so do these results. If that "
            "time was wrong, send an empty row for it."
        )
    is_bad = findings["finding"].isin(["wild", "off together"])
    is_kept = findings["action"] == "kept"
    if isinstance(model.reconstruction, Kalman) and (is_bad & is_kept).any():
        warn(
            "The filter has taken in suspect readings. If they are faults, they will "
            "spoil later runs too: run this batch again now, with --outliers drop."
        )


def _opened(path: Path, model: SSPOR, sensors: IntArray) -> Tracker:
    if not path.exists():
        print(f"There is no {path} yet, so this run starts it.")
        return model.tracker(sensors=sensors)
    tracker, afresh = load(path), "Give --state a new file to start afresh."
    if not isinstance(tracker, Tracker):
        raise ValueError(f"{path} holds a model, and no state. {afresh}")
    if not tracker.follows(model):
        raise ValueError(f"{path} was started from another model. {afresh}")
    if list(tracker.sensors) != list(sensors):
        raise ValueError(
            f"{path} was started with other sensors. Give the same --also. {afresh}"
        )
    return tracker
