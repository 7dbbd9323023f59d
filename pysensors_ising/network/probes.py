"""From kinds of sensor, as `Probes` state them, to a `Network`."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..core.arrays import Cells, FloatArray, IntArray, averaging
from ..core.functional import Candidates
from ..data.components import as_components, by_component
from ..data.containers import as_container, as_table, is_data_array
from ..data.layout import Layout
from ..data.matching import as_series, find, index_of
from ..data.variables import VariableLabels, is_by_variable
from ..errors import Argument, ArgumentError
from ..preprocessing.chain import Preprocessing
from ..space import geometry, places
from ..space.interpolation import interpolation
from ..space.nearest import nearest_cells
from ..validation import check_real, is_count, real_array
from .candidates import Network


@dataclass(frozen=True, eq=False)
class Footprints:
    """The rows (readings, cells) of `Probes.from_matrix`, and the sensor of each.

    ``index`` and ``columns`` are the labels that it had as a table.
    """

    matrix: sparse.csr_array
    groups: Any
    index: pd.Index | None = None
    columns: pd.Index | None = None

    @classmethod
    def of(cls, matrix: Any, groups: Any) -> "Footprints":
        """A checked copy."""
        index = columns = None
        if (table := as_table(as_container(matrix, "matrix"))) is not None:
            matrix, index = table, table.index
            columns = None if is_count(table.axes[-1]) else table.axes[-1]
            groups = _in_order(groups, [index], "groups")
        values = matrix if sparse.issparse(matrix) else real_array(matrix, "matrix")
        check_real(values.dtype, "matrix")
        if values.ndim != 2 or 0 in values.shape:
            raise ArgumentError(
                Argument("matrix"),
                f" has shape {values.shape}, but must be (n_readings, n_cells).",
            )
        rows = sparse.csr_array(values, dtype=np.float64, copy=True)
        rows.sum_duplicates()
        rows.eliminate_zeros()
        if not np.isfinite(rows.data).all():
            raise ArgumentError(
                Argument("matrix"), " must be finite. Give masked cells a weight of 0."
            )
        if not (sizes := np.diff(rows.indptr)).all():
            raise ValueError(f"Row {sizes.argmin()} of matrix is all zero. Drop it.")
        if groups is not None and np.shape(groups) != (len(sizes),):
            raise ValueError(
                f"groups has shape {np.shape(groups)}, but needs one value for each of "
                f"the matrix's {len(sizes):,} rows."
            )
        return cls(rows, None if groups is None else np.array(groups), index, columns)


@dataclass(frozen=True, eq=False)
class _Kind:
    """Readings (q, cells), with the candidate that owns each and what it reads.

    ``about`` has a row for each place, and ``home`` is its cell of ``grid``, or -1.
    """

    matrix: sparse.csr_array
    owner: IntArray
    reads: Sequence[Hashable]
    about: pd.DataFrame
    grid: Layout
    home: Cells

    def by_place(self, given: Any, at: Any, name: str) -> FloatArray:
        """A price or a noise for each place: from a map, by label or by position."""
        about, given = self.about, as_series(as_container(given, name))
        if is_data_array(given) and given.ndim > 1:
            given = self.grid.cells(given, name)[self.home]
        elif (table := as_table(given)) is not None:
            given = table
        if isinstance(given, pd.Series):
            keys = [[key] for key in about if about[key].is_unique]
            if {*(levels := list(given.index.names))} <= {*about}:
                keys.insert(0, levels)
            choices = [index_of([about[key] for key in each], each) for each in keys]
            own, count = getattr(at, "index", None), len(about)
            if isinstance(own, pd.Index) and not is_count(own) and len(own) == count:
                choices.insert(0, own)
            given = _in_order(given, choices, name)
        return _amounts(given, len(about), name)


def network_of(
    probes: Sequence[Any], layout: Layout, preprocessing: Preprocessing
) -> Network:
    """The candidates of all kinds in turn. A noise that is left to the model is NaN."""
    from ..data.xarray_labels import sites_of

    kinds = [_kind(each, layout) for each in probes]
    tables, noises = [], []
    for k, (given, kind) in enumerate(zip(probes, kinds, strict=True)):
        if isinstance(given.at, Footprints):
            _check_linear(kind.matrix[:, layout.valid], preprocessing.curvature)
        prices = kind.by_place(given.price, given.at, "price")
        table = kind.about.reset_index(drop=True).assign(price=prices, _kind=k)
        table.insert(0, "kind", given.name or _default_name(given, k))
        same_grid = kind.grid is kinds[0].grid or _is_same(kind.grid, kinds[0].grid)
        tables.append(table.assign(_home=kind.home if same_grid else -1))
        noises.append(_noise(given, kind))
    about = pd.concat(tables, ignore_index=True)
    starts = np.cumsum([0, *map(len, tables)])
    owner = np.concatenate([kind.owner + starts[k] for k, kind in enumerate(kinds)])
    used, owner = np.unique(owner, return_inverse=True)
    about = about.iloc[used]
    home, position = about.pop("_home").to_numpy(), about.pop("_kind").to_numpy()
    about["price"] = about.pop("price")

    matrix = sparse.vstack([kind.matrix for kind in kinds], "csr")[:, layout.valid]
    matrix, of_readings = preprocessing.for_readings(sparse.csr_array(matrix))
    noise = of_readings.noise_in_model(np.concatenate(noises))
    candidates = Candidates(noise, matrix, _owned(owner))
    channel, names = pd.factorize(pd.Series([n for kind in kinds for n in kind.reads]))
    has_channels = len(names) > 1 or isinstance(layout.labels, VariableLabels)
    dim = getattr(kinds[0].grid.labels, "dim", "time")
    return Network(
        sites_of(about, kinds[0].grid, home, dim),
        candidates,
        of_readings,
        list(names),
        channel if has_channels else None,
        as_variables(layout).units(list(names)),
        about["price"].to_numpy(),
        position,
    )


def reads_sums(probes: Sequence[Any] | None) -> bool:
    """Whether any kind of sensor comes from `Probes.from_matrix`."""
    return any(isinstance(each.at, Footprints) for each in probes or ())


def _check_linear(matrix: sparse.csr_array, curvature: FloatArray | None) -> None:
    """A sum of values is no sum of their logarithms. A row that picks one will do."""
    if curvature is not None:
        is_pick = (np.diff(matrix.indptr) == 1) & (matrix.sum(axis=1) == 1)
        if np.any((abs(matrix) @ curvature > 0) & ~is_pick):
            raise ArgumentError(
                "Probes.from_matrix reads sums of values, so they cannot have a ",
                Argument("transformation"),
                ".",
            )


def _kind(probes: Any, layout: Layout) -> _Kind:
    if isinstance(probes.at, Footprints):
        return _from_matrix(probes.at, layout)
    labels = as_variables(layout)
    reads = _variables(probes.reads, labels)
    grid, on_grid = labels.on_one_grid(reads)
    on_grid = {k: np.where(layout.masked[at], -1, at) for k, at in on_grid.items()}
    grid = grid.masking(np.max(list(on_grid.values()), axis=0) < 0)

    points = None if probes.at is None else places.as_points(probes.at, "at")
    near = None
    if points is not None:
        near = nearest_cells(grid, points, "at", warn_if_far=False)
    if points is not None and near is not None:
        home, on_grid = np.array([cells[0] for cells in near], np.intp), {}
        about = places.as_the_data_names(points, grid)
    else:
        home = grid.valid
        if probes.at is not None:
            is_mask = np.asarray(probes.at).dtype.kind == "b"
            locate = places.region if is_mask else places.sensors
            home = grid.valid[locate(grid, probes.at, "at")]
        about = grid.about(home)
        about = about if about.shape[1] else pd.DataFrame({"cell": home})
    if not len(home):
        raise ArgumentError(
            Argument("at"), " holds no place with data, so there is no candidate."
        )

    blocks = []
    for name in reads:
        part = labels.part(name, layout.masked)
        if name in on_grid:
            blocks.append(picks(on_grid[name][home], layout.size))
        elif (weights := interpolation(part, about, "at")) is not None:
            blocks.append(weights @ picks(np.r_[labels.spans[name]], layout.size))
        else:
            raise ValueError(
                f"{name!r} cannot be read at places given by {list(about)}, since its "
                f"own are given by {list(geometry.described(part))}. Name what "
                "the sensor reads, and give a column for each of its coordinates."
            )
    readable = np.array([np.diff(block.indptr) > 0 for block in blocks]).T
    if near is not None:
        _check_readable(readable, reads, about, needs_all=probes.reads is not None)
    owner, variable = np.nonzero(readable)
    matrix = sparse.vstack(blocks, "csr")[variable * len(home) + owner]
    return _Kind(matrix, owner, [reads[k] for k in variable], about, grid, home)


def as_variables(layout: Layout) -> VariableLabels:
    if isinstance(layout.labels, VariableLabels):
        return layout.labels
    own = getattr(getattr(layout.labels, "template", None), "name", None)
    return VariableLabels({own or "value": layout}, is_dataset=False)


def _variables(reads: Any, labels: VariableLabels) -> list[Hashable]:
    if reads is None:
        return list(labels.parts)
    names = [reads] if isinstance(reads, str) or not np.iterable(reads) else list(reads)
    names = as_components(names, labels.parts)
    labels.check_known(names, "reads")
    if not names or len(set(names)) < len(names):
        raise ArgumentError(
            Argument("reads"), f" must name each variable once, but is {reads!r}."
        )
    return names


def picks(cells: Cells, size: int) -> sparse.csr_array:
    """A row that picks each cell, and an empty one for -1."""
    (rows,) = np.nonzero(cells >= 0)
    entries = np.ones(len(rows)), (rows, cells[rows])
    return sparse.csr_array(entries, (len(cells), size))


def _check_readable(
    readable: Any, reads: list[Hashable], about: pd.DataFrame, needs_all: bool
) -> None:
    fails = ~(readable.all(axis=1) if needs_all else readable.any(axis=1))
    if fails.any():
        row = int(fails.argmax())
        where = ", ".join(f"{key}={value}" for key, value in about.iloc[row].items())
        raise ArgumentError(
            f"Row {row} of ",
            Argument("at"),
            f" ({where}) lies outside the data, or among masked cells, so "
            f"{reads[readable[row].argmin()]!r} cannot be read there. Move the point "
            "or drop it.",
        )


def _from_matrix(rows: Footprints, layout: Layout) -> _Kind:
    matrix, count = rows.matrix, rows.matrix.shape[0]
    if rows.columns is not None:
        weighed = places.cells(layout, rows.columns, "matrix")
        matrix = matrix @ picks(weighed, layout.size)
    if matrix.shape[1] != layout.size:
        raise ArgumentError(
            Argument("matrix"),
            f" has {matrix.shape[1]:,} columns, but a snapshot has {layout.size:,} "
            "cells. Give one for each, masked cells included.",
        )
    if (masked := layout.masked[matrix.indices]).any():
        row = np.searchsorted(matrix.indptr, masked.argmax(), "right") - 1
        raise ValueError(
            f"Row {row} of matrix weighs {layout.place(matrix.indices[masked][0])}, "
            "which is masked. Give masked cells a weight of 0."
        )
    groups = pd.Series(range(count) if rows.groups is None else rows.groups)
    owner, values = pd.factorize(groups, use_na_sentinel=False)
    reads = [f"reading {k}" for k in groups.groupby(owner).cumcount()]
    # A sensor is drawn, and kept apart from others, at the middle of what it weighs.
    sensors = sparse.csr_array((np.ones(count), (owner, np.arange(count))))
    cells = geometry.central(layout, averaging(sensors @ averaging(matrix)))
    about = layout.about(cells).drop(columns="variable", errors="ignore")
    about.insert(0, "row" if rows.groups is None else "group", values)
    grid, labels = layout, layout.labels
    if isinstance(labels, VariableLabels):
        grid, on_grid = labels.on_one_grid(list(labels.parts))
        homes = np.full(layout.size + 1, -1)  # The last takes the cells that are -1.
        for own in on_grid.values():
            homes[own] = np.arange(grid.size)
        cells = homes[cells]
    return _Kind(matrix, owner, reads, about, grid, cells)


def _is_same(first: Layout, second: Layout) -> bool:
    tables = (each.table(np.arange(each.size)) for each in (first, second))
    return first.shape == second.shape and pd.DataFrame.equals(*tables)


def _default_name(probes: Any, position: int) -> str:
    if probes.reads is None:
        return f"kind {position}"
    return "+".join(map(str, np.atleast_1d(probes.reads)))


def _noise(probes: Any, kind: _Kind) -> FloatArray:
    """For each reading, in its units."""
    noise, given = np.full(len(kind.owner), np.nan), probes.noise
    if isinstance(probes.at, Footprints) and given is not None:
        by_row = _in_order(given, [probes.at.index], "noise")
        return _amounts(by_row, len(noise), "noise")
    if not is_by_variable(given):
        given = {} if given is None else dict.fromkeys(kind.reads, given)
    for name, amount in by_component(given, dict.fromkeys(kind.reads)).items():
        if not (rows := np.array([each == name for each in kind.reads])).any():
            raise ValueError(
                f"The probes have a noise for {name!r}, but do not read it. A dict "
                "goes by variable, and a Series by place."
            )
        noise[rows] = kind.by_place(amount, probes.at, "noise")[kind.owner[rows]]
    return noise


def _owned(owner: IntArray) -> IntArray | None:
    """Each candidate's readings, padded with -1, or None for one each."""
    slot = pd.Series(owner).groupby(owner).cumcount().to_numpy()
    if not slot.any():
        return None
    owned = np.full((owner.max() + 1, slot.max() + 1), -1)
    owned[owner, slot] = np.arange(len(owner))
    return owned


def _in_order(given: Any, choices: Sequence[pd.Index | None], name: str) -> Any:
    """A labelled Series in the order of the first of these labels that it holds."""
    if not isinstance(given, pd.Series) or is_count(given.index):
        return given
    for labels in choices:
        if labels is not None and ((at := find(given.index, labels)) >= 0).all():
            return given.to_numpy()[at]
    raise ArgumentError(
        "The labels of the probes' ",
        Argument(name),
        f", such as {given.index[0]!r}, do not cover all the probes. Label it as they "
        "are, or pass a plain array in their order.",
    )


def _amounts(given: Any, count: int, name: str) -> FloatArray:
    """So many finite numbers that are not negative, from as many or from one."""
    amounts = real_array(given, name).astype(np.float64)
    if amounts.shape not in ((), (count,)):
        raise ArgumentError(
            "The probes' ",
            Argument(name),
            f" has shape {amounts.shape}. Give one number, or one for each of the "
            f"{count:,}.",
        )
    if not np.all((amounts >= 0) & (amounts < np.inf)):
        raise ArgumentError(
            "The probes' ", Argument(name), " must be finite and not negative."
        )
    return np.full(count, amounts)
