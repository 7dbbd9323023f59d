"""Snapshots with their classes, checked and free of gaps."""

import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..basis import POD, unfitted_copy
from ..compat.stock_bases import fit_stock, modes_of
from ..core.arrays import BoolArray, FloatArray, IntArray
from ..core.learn.snapshots import InMemory
from ..core.model import Value
from ..data.layout import Layout
from ..data.matrix import as_matrix
from ..data.variables import is_by_variable
from ..errors import Argument, ArgumentError, counted, listed
from ..preprocessing.sample import PreprocessingOptions
from ..training.snapshots import Training, open_training
from ..validation import is_count, quietly

MOST_CLASSES = 1000


@dataclass(frozen=True, eq=False)
class Examples(Value):
    """N snapshots of n locations, in the user's units.

    Attributes
    ----------
    values, is_gap : (N, n), and imputation_variance : (n,)
        With their gaps estimated, where those are, and the variance that this hides.
    names : (C,), and classes : (N,)
        The user's labels in ascending order, and the position of each snapshot's.
    basis : a fitted basis, or None
        It is in the ``units`` (n,) that make several variables comparable.
    """

    layout: Layout
    values: FloatArray
    is_gap: BoolArray
    imputation_variance: FloatArray
    names: Any
    classes: IntArray
    units: FloatArray
    basis: Any = None

    @property
    def labels(self) -> Any:
        """The user's label (N,) of each snapshot."""
        return self.names[self.classes]

    @cached_property
    def scales(self) -> FloatArray:
        """Each location's deviation (n,), or 0 if it never varies."""
        return np.std(self.values - self.values[0], axis=0)

    def equals(self, other: "Examples") -> bool:
        """Whether these are the same snapshots in the same classes."""
        pairs = (self.values, other.values), (self.labels, other.labels)
        return all(np.array_equal(*pair) for pair in pairs)


def read_examples(
    X: Any,
    y: Any,
    basis: Any = None,
    n_modes: int | None = None,
    is_fitted: bool = False,
) -> Examples:
    """Check the data, and fit a copy of any basis unless that ``is_fitted`` already."""
    options = PreprocessingOptions("variable" if is_by_variable(X) else None)
    with open_training(X, options=options) as training:
        if not isinstance(training.snapshots, InMemory):
            raise ValueError("SSPOC needs its snapshots in memory. Pass X.compute().")
        labels = labels_for(y, training.times)[training.rows]
        names, classes = _classes(labels)
        chain, layout = training.preprocessing, training.layout
        units = chain.to_user_scale(np.ones(len(layout.valid)))
        examples = Examples(
            layout=layout,
            values=np.array(chain.inverse(training.snapshots.to_array())),
            is_gap=_gaps(X, training),
            imputation_variance=training.snapshots.imputation_variance * units**2,
            names=names,
            classes=classes,
            units=units,
        )
        if basis is None and n_modes is None:
            return examples
        return replace(examples, basis=_fitted(basis, n_modes, is_fitted, training))


def _gaps(X: Any, training: Training) -> BoolArray:
    """Which values (N, n) of the training data were imputed."""
    layout, rows = training.layout, training.rows
    with quietly(True):  # Opening the data has warned already.
        return layout.compact(np.isnan(as_matrix(X).values))[rows]


def _fitted(
    basis: Any, n_modes: int | None, is_fitted: bool, training: Training
) -> Any:
    """A copy with a row for each location, and at least so many modes."""
    if (n_modes or 0) > len(training.rows):
        raise ArgumentError(
            Argument("n_basis_modes", n_modes),
            f" cannot exceed the number of snapshots, {len(training.rows):,}.",
        )
    if is_fitted:
        basis = copy.deepcopy(basis)
    else:
        basis = unfitted_copy(POD() if basis is None else basis, n_modes)
        fit_stock(basis, training)
    basis.basis_matrix_ = modes = modes_of(basis, training.layout)
    if (n_modes or 0) > modes.shape[1]:
        raise ArgumentError(
            Argument("n_basis_modes", n_modes),
            f", but the basis has only {modes.shape[1]:,} modes.",
        )
    return basis


def labels_for(y: Any, times: pd.Index) -> Any:
    """One label for each snapshot. An index of their times is followed."""
    if y is None:
        raise ValueError("SSPOC requires y to be passed, but the target y is None.")
    if hasattr(y, "to_series") and hasattr(y, "dims") and np.ndim(y) == 1:
        y = y.to_series()
    index = y.index if isinstance(y, pd.Series | pd.DataFrame) else None
    labels = _as_array(y)
    if labels.shape not in ((len(times),), (len(times), 1)):
        raise ArgumentError(
            Argument("y"),
            f" has shape {labels.shape}, but there are {len(times):,} snapshots. Pass "
            "one label for each.",
        )
    labels = labels.ravel()
    for first in np.flatnonzero(pd.isna(labels))[:1]:
        raise ArgumentError(
            Argument("y"),
            f" has no label (NaN) for {counted(pd.isna(labels).sum(), 'snapshot')}, "
            f"first at position {first}. Leave those out.",
        )
    if (
        index is not None
        and index.is_unique
        and not (is_count(index) or is_count(times))
    ):
        order = index.get_indexer(times)
        labels = labels[order] if len({*order} - {-1}) == len(order) else labels
    return labels


def _as_array(y: Any) -> Any:
    """NumPy would turn a list's NaN among text into the word "nan"."""
    if np.ma.is_masked(y):
        return np.where(y.mask, None, y)
    labels = np.asarray(y)
    if labels.dtype.kind == "U" and not isinstance(y, np.ndarray):
        given = np.asarray(y, dtype=object)
        return labels if all(isinstance(v, str) for v in given.flat) else given
    return labels


def _classes(labels: Any) -> tuple[Any, IntArray]:
    try:
        names, classes, sizes = np.unique(
            labels, return_inverse=True, return_counts=True
        )
    except TypeError:
        raise ArgumentError(
            Argument("y"), " mixes labels of several types, such as text and numbers."
        ) from None
    if len(names) == 1:
        raise ArgumentError(
            Argument("y"),
            f" has only one class, {names.tolist()[0]!r}, so there is nothing to tell "
            "apart.",
        )
    is_continuous = names.dtype.kind == "f" and (names % 1).any() and sizes.min() == 1
    if is_continuous or len(names) > MOST_CLASSES:
        raise ArgumentError(
            Argument("y"),
            f" has {len(names):,} different values, and looks continuous. SSPOC takes "
            f"up to {MOST_CLASSES:,} classes. For a number, use SSPOR's quantities.",
        )
    if sizes.min() == 1:
        raise ArgumentError(
            Argument("y"),
            " has classes with only one member: "
            f"{listed(map(repr, names[sizes == 1].tolist()))}. Each needs two, so that "
            "one can be held out. Merge them with others, or leave them out.",
        )
    return names, classes
