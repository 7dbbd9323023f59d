"""Loggers' records on common steps, where their clocks differ."""

from typing import Any

import numpy as np
import pandas as pd

from ...time.steps import usual_gap

# Lone readings, which show no step, are of one time if they lie so close together.
AT_ONCE = pd.Timedelta(minutes=5)

Records = dict[str, pd.DataFrame]


def on_common_steps(records: Records, notes: list[str]) -> Records:
    """With the times moved to the steps of the fastest logger, where needed."""
    if any(record.index.dtype.kind not in "iufmM" for record in records.values()):
        return records
    if all(len(record) == 1 for record in records.values()):
        return _at_once(records, notes)
    dtype = np.result_type(*(record.index.dtype for record in records.values()))
    number: Any = np.float64 if dtype.kind == "f" else np.int64
    ticks = [record.index.to_numpy(dtype).astype(number) for record in records.values()]
    step = number(min(filter(None, (usual_gap(np.diff(each)) for each in ticks))))

    def short_gaps(times: Any) -> int:
        return int(np.sum(np.diff(times) <= step / 2))

    if short_gaps(np.unique(np.concatenate(ticks))) <= sum(map(short_gaps, ticks)):
        return records
    # Each logger has its own phase, so that its jitter sends no two readings to one
    # step. The steps are round times, unless the loggers keep to others.
    phases = np.array([_mean_phase(each % step / step) for each in ticks])
    common = _mean_phase(phases)
    sixtieths = round(60 * common) if abs(common) > 0.25 else 0
    phases = common + (phases - common + 0.5) % 1 - 0.5
    moved, largest = {}, number(0)
    for (name, record), own, phase in zip(records.items(), ticks, phases, strict=True):
        count = (own - number((phase - 0.5) * step)) // step
        times = count * step + number(step * sixtieths / 60)
        shifts = np.abs(times - own)
        nearest_first = record.set_axis(times.astype(dtype)).iloc[np.argsort(shifts)]
        moved[name] = nearest_first.groupby(level=0).first()
        largest = max(largest, shifts.max())
    notes.append(
        f"their clocks differ, so each time was moved by up to {_spelt(largest, dtype)}"
        f", to a step of {_spelt(step, dtype)}"
    )
    return moved


def _at_once(records: Records, notes: list[str]) -> Records:
    """Lone readings near the middle one get its time. A stale one keeps its own."""
    times = pd.Index([record.index[0] for record in records.values()])
    if times.dtype.kind != "M" or times.nunique() == 1:
        return records
    middle = times.sort_values()[len(times) // 2]
    is_near = abs(times - middle) <= AT_ONCE
    notes.append(f"{is_near.sum():,} lone readings taken to be at {middle}")
    return {
        name: record.set_axis([middle]) if near else record
        for (name, record), near in zip(records.items(), is_near, strict=True)
    }


def _mean_phase(shares: Any) -> float:
    """The mean of some shares of a turn, from -0.5 to 0.5."""
    return float(np.angle(np.mean(np.exp(2j * np.pi * shares))) / (2 * np.pi))


def _spelt(length: Any, dtype: np.dtype[Any]) -> str:
    if dtype.kind not in "mM":
        return f"{length:g}"
    duration = length.astype(f"m8[{np.datetime_data(dtype)[0]}]")
    return f"{duration / np.timedelta64(1, 's'):g} s"
