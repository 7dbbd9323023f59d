"""The file that carries a tracker from one run of the command to the next."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout

from ...core.arrays import IntArray
from ...errors import ReadingsWarning, warn
from ...files import scratch_folder
from ...reconstruction import Kalman
from ...sspor import SSPOR, load
from ...tracker import Tracker
from ...writers.staging import SCRATCH

# How long a run waits for another, in seconds.
LONGEST_WAIT = 600


@dataclass(frozen=True, eq=False)
class Carried:
    """The tracker of the state at a ``path``, and where its next state waits."""

    tracker: Tracker
    path: Path
    pending: Path

    def save(self) -> None:
        """Write the next state, which does not yet replace the last."""
        try:
            self.tracker.save(self.pending)
        except OSError as error:
            raise OSError(
                f"{self.path} could not be written ({error.strerror or error}), so "
                "nothing was. Free some space, or give --state another place."
            ) from error


@contextmanager
def carried(path: Path, model: SSPOR, sensors: IntArray) -> Iterator[Carried]:
    """The tracker in this file, or a new one.

    One run has it at a time. The system frees the lock of a run that is killed.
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
        with scratch_folder(target.parent, SCRATCH) as scratch:
            yield Carried(_opened(path, model, sensors), path, scratch / target.name)
    finally:
        lock.release()


def warn_of_what_lasts(model: SSPOR, findings: pd.DataFrame, ran_on_to: Any) -> None:
    """Mistakes that the state carries into later runs."""
    if ran_on_to is not None:
        warn(
            ReadingsWarning,
            f"The last batch ran on to {ran_on_to}, and so do these results. If that "
            "time was wrong, send an empty row for it.",
        )
    is_bad = findings["finding"].isin(["wild", "off together"])
    is_kept = findings["action"] == "kept"
    if isinstance(model.reconstruction, Kalman) and (is_bad & is_kept).any():
        warn(
            ReadingsWarning,
            "The filter has taken in suspect readings. If they are faults, they will "
            "spoil later runs too: run this batch again now, with --outliers drop.",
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
        print(f"The sensors differ from those in {path}, which goes on with these.")
        return tracker.with_sensors(sensors)
    return tracker
