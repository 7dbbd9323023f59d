"""Our own frozen values that a file can hold. Their names and fields are its format."""

from dataclasses import fields, is_dataclass
from importlib import import_module
from typing import Any

from scipy import sparse

# By module, so that xarray is imported only for a file that needs it.
RECORDS = {
    "Candidates": "core.model",
    "Clock": "inputs.clock",
    "ColumnLabels": "inputs.labels",
    "Drift": "core.learn.drift",
    "Dynamics": "core.learn.dynamics",
    "Footprints": "inputs.kinds",
    "FrameLabels": "inputs.labels",
    "Labels": "inputs.labels",
    "Layout": "inputs.layout",
    "Network": "inputs.network",
    "Origin": "core.learn.drift",
    "Probes": "probes",
    "Scaling": "inputs.scaling",
    "SiteLabels": "inputs.sites",
    "Timing": "fit.tracking",
    "VariableLabels": "inputs.variables",
    "Watch": "core.infer.screening",
    "XarrayLabels": "inputs.xarray_labels",
}


def form(value: Any) -> tuple[Any, ...] | None:
    """The name of a builder and its arguments, or None for any other value."""
    if sparse.issparse(value):
        rows = sparse.csr_array(value)
        return "sparse", rows.data, rows.indices, rows.indptr, rows.shape
    if is_dataclass(value) and (name := type(value).__name__) in RECORDS:
        return "record", name, {f.name: getattr(value, f.name) for f in fields(value)}
    return None


def _record(name: str, given: dict[str, Any]) -> Any:
    return getattr(import_module(f"..{RECORDS[name]}", __package__), name)(**given)


def _sparse(values: Any, columns: Any, starts: Any, shape: Any) -> sparse.csr_array:
    matrix = sparse.csr_array((values, columns, starts), shape)
    matrix.check_format()  # SciPy's kernels trust the indices.
    return matrix


BUILDERS: dict[str, Any] = {"record": _record, "sparse": _sparse}
