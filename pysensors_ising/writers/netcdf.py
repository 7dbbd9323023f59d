"""NetCDF files, by whichever library xarray finds."""

from pathlib import Path

import xarray as xr

from .staging import OTHER_PLACE


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    """A variable that nothing describes gets its name for a long one, as CF asks."""
    dataset = dataset.copy()
    for name, variable in dataset.variables.items():
        if "standard_name" not in variable.attrs:
            variable.attrs.setdefault("long_name", str(name))
    try:
        names = [str(name) for name in [*dataset.variables, *dataset.dims]]
        if not all(map(str.isascii, names)) and _is_written_by_scipy(path):
            dataset = _with_utf8_names(dataset)
        dataset.to_netcdf(path)
    except RuntimeError as error:  # The netCDF4 library has no other word for it.
        raise OSError(
            f"{path.name} could not be written ({error}). The disk may be full: free "
            "some space, or give " + OTHER_PLACE
        ) from error


def _is_written_by_scipy(path: Path) -> bool:
    xr.Dataset().to_netcdf(path)
    return path.read_bytes().startswith(b"CDF")


def _with_utf8_names(dataset: xr.Dataset) -> xr.Dataset:
    """The format's names are UTF-8, and SciPy writes each character as one byte."""
    names = {
        k: str(k).encode().decode("latin-1")
        for k in [*dataset.variables, *dataset.dims]
    }
    return dataset.rename({old: new for old, new in names.items() if old != new})
