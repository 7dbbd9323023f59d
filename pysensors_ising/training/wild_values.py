"""A lone training value that is far from what the rest of its snapshot predicts.

One lost decimal point makes its location look hard to predict, which attracts a sensor.
"""

import numpy as np

from ..core.arrays import FloatArray, row_squares
from ..errors import DataWarning, warn
from ..preprocessing.column_summary import taken
from .snapshots import Training

# So many locations are checked, those of the widest range first, if there are so many
# snapshots, and so many of those for each location.
MOST_LOCATIONS, LEAST_SNAPSHOTS, SNAPSHOTS_PER_LOCATION = 150, 100, 5

# A miss is wild beyond this z-score, if it is also so many times the location's fourth
# largest. Heavy tails, as of rain, fail the second test.
LIMIT, OVER_OTHERS, N_SUSPECTS = 15, 6, 3

# It matters if it adds this share of a usual location's unpredictable variance.
LEAST_EFFECT = 0.2

# A Dask array is only read for this if one range is so many times the median.
SUSPECT_RANGE = 3

RIDGE = 1e-3


def warn_of_wild_value(training: Training) -> None:
    """Name the worst, if there is one."""
    data, ranges = training.snapshots, np.ptp(training.extremes, axis=0)
    is_cheap = isinstance(data.data, np.ndarray)
    is_suspect = ranges.max() > SUSPECT_RANGE * np.median(ranges)
    if len(data.data) < LEAST_SNAPSHOTS or not (is_cheap or is_suspect):
        return
    count = min(MOST_LOCATIONS, len(data.data) // SNAPSHOTS_PER_LOCATION)
    at = np.argsort(-ranges, kind="stable")[: min(count, np.count_nonzero(ranges))]
    anomalies = taken(data.data, data.columns[at])
    anomalies -= data.mean[at]
    if (found := _worst(anomalies)) is None:
        return
    row, column, z = found
    times = training.times[training.rows[[row]]]
    chain = training.preprocessing.subset(at[[column]])
    value = chain.inverse((anomalies[[row]] + data.mean[at])[:, [column]], times).item()
    place = training.layout.place(training.layout.valid[at[column]])
    warn(
        DataWarning,
        f"The training data has a wild value, {value:.6g} in snapshot {times[0]}, "
        f"{place}: {z:.3g} standard deviations from what the others predict. It is "
        "kept, and may attract a sensor. If it is a fault, make it a gap.",
    )


def _worst(anomalies: FloatArray) -> tuple[int, int, float] | None:
    """The row, the column and the z-score of the wildest of centred values (N, s)."""
    count, lengths = len(anomalies), np.sqrt(row_squares(anomalies.T))
    if len(lengths) < 2 or not lengths.all():
        return None
    correlation = anomalies.T @ anomalies / lengths / lengths[:, None]
    precision = np.linalg.inv(correlation + RIDGE * np.eye(len(lengths)))
    to_misses = precision / precision.diagonal() * lengths / lengths[:, None]
    sizes = to_misses.T @ anomalies.T
    np.abs(sizes, out=sizes).partition(-1 - N_SUSPECTS)
    largest, other = sizes[:, -N_SUSPECTS:].max(axis=1), sizes[:, -1 - N_SUSPECTS]
    squares = row_squares(sizes[:, :-N_SUSPECTS])
    variances = np.maximum(squares, RIDGE * lengths**2) / count
    z = largest / np.sqrt(variances)
    z *= (largest > OVER_OTHERS * other) & (
        largest**2 > LEAST_EFFECT * count * np.median(variances)
    )
    if z.max() < LIMIT:
        return None
    column = int(z.argmax())
    row = int(np.abs(anomalies @ to_misses[:, column]).argmax())
    # An unusual snapshot as a whole, such as a start-up, is still so once it is mended.
    mended = anomalies[row].copy()
    mended[column] -= mended @ to_misses[:, column]
    others = np.delete(np.abs(mended @ to_misses) / np.sqrt(variances), column)
    return (row, column, float(z[column])) if others.max() < LIMIT / 2 else None
