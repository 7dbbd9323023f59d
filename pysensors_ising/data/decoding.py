"""Missing and packed values, as the NetCDF format declares them.

xarray decodes declared fill values and packing, and moves their attributes to
``encoding``. It leaves the valid range and the default fills in the data.

Attributes outlive arithmetic, so a valid range may be that of other units. It is
applied only to values that show signs of being as stored, and whatever it then drops or
keeps against the look of the values gets a warning.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import DataWarning, warn
from ..validation import is_instance

FLAGS = "_FillValue", "missing_value"
PACKING = "scale_factor", "add_offset", "_Unsigned"
RANGE = "valid_range", "valid_min", "valid_max"
DECLARATIONS = {*FLAGS, *PACKING, *RANGE}

# What the NetCDF library leaves where nothing was written, if no fill is declared.
# Readers assume none for bytes, whose every value may be data.
DEFAULT_FILLS = {
    **{f"i{size}": 1 - 2 ** (8 * size - 1) for size in (2, 4)},
    **{f"u{size}": 2 ** (8 * size) - 1 for size in (2, 4)},
    "i8": 2 - 2**63,
    "u8": 2**64 - 2,
    "f4": 15 * 2.0**119,
    "f8": 15 * 2.0**119,
}
MOST_FLAGS = 8  # More distinct values than this look like measurements.


def decoded(values: Any) -> Any:
    """Unpacked values, with NaN at what their attributes declare missing.

    A DataArray gives a DataArray, lazily for Dask, and an open ``netCDF4.Variable``
    gives an array. Anything else, and what needs no change, is returned itself.
    """
    if is_instance(values, "netCDF4", "Variable"):
        return decoded(_as_stored(values)).to_numpy()
    if not is_instance(values, "xarray", "DataArray") or values.dtype.kind not in "iuf":
        return values
    values = _with_decoded_coordinates(values)
    if not (values.encoding or values.attrs.keys() & DECLARATIONS):
        return values
    decode = _decoder(values)
    if decode.is_idle or (values.chunks is not None and not decode.is_as_stored):
        return values
    if values.chunks is None:
        data = decode(stored := values.to_numpy())
        if data is stored:
            return values
    else:
        dtype = decode.result_type
        data = values.data.map_blocks(decode.block, meta=np.empty(0, dtype))
    result = values.copy(deep=False, data=data)
    spent = {*DECLARATIONS, "dtype"}
    result.attrs = {k: v for k, v in values.attrs.items() if k not in spent}
    result.encoding = {k: v for k, v in values.encoding.items() if k not in spent}
    return result


def _with_decoded_coordinates(values: Any) -> Any:
    """A station's position may be missing too. An axis never is."""
    changed = {}
    for name, coord in values.coords.variables.items():
        is_declared = coord.encoding or coord.attrs.keys() & DECLARATIONS
        if is_declared and coord.ndim and name not in values.dims:
            alone = type(values)(coord, name=name)
            alone.encoding = coord.encoding
            if (found := decoded(alone)) is not alone:
                changed[name] = found.variable
    return values.assign_coords(changed) if changed else values


@dataclass(frozen=True)
class Packing:
    """value = stored * scale + offset."""

    scale: Any
    offset: Any

    @classmethod
    def of(cls, attrs: Mapping[Any, Any]) -> "Packing":
        scale, offset = (_numbers(attrs, name) for name in PACKING[:2])
        return cls(scale[0] if scale.size else 1, offset[0] if offset.size else 0)

    def __bool__(self) -> bool:
        return bool(self.scale != 1 or self.offset != 0)

    def pack(self, values: Any) -> NDArray[Any]:
        return (np.array(values, float) - self.offset) / self.scale

    def unpack(self, stored: Any, dtype: np.dtype[Any]) -> NDArray[Any]:
        """In the steps that xarray takes, so that the rounding is the same."""
        values = np.array(stored, dtype)
        with np.errstate(over="ignore"):
            values *= self.scale
            values += self.offset
        return values


@dataclass(frozen=True)
class Decoder:
    """What remains to be done. Flags and limits are in the units of the input."""

    subject: str
    dtype: np.dtype[Any]
    flags: NDArray[Any]
    limits: tuple[Any, Any]
    packing: Packing
    is_as_stored: bool
    is_from_file: bool
    is_reinterpreted: bool

    @property
    def is_idle(self) -> bool:
        has_flags = self.flags.size > 0
        has_limits = self.limits != (-np.inf, np.inf)
        return not (has_flags or has_limits or self.packing or self.is_reinterpreted)

    @property
    def result_type(self) -> np.dtype[Any]:
        packing = self.packing.scale, self.packing.offset
        return np.result_type(self.dtype, np.float32, *packing)

    def __call__(self, stored: NDArray[Any]) -> NDArray[Any]:
        """The decoded values, or ``stored`` itself if they are the same."""
        values = stored.astype(self.dtype) if self.is_reinterpreted else stored
        missing = np.isin(values, self.flags, kind="sort")
        missing |= self._invalid(values, missing)
        if not (self.packing or missing.any()):
            return values
        if self.packing and not self.is_from_file and (values[~missing] % 1 > 0).any():
            self._warn(
                "is unpacked by its scale_factor and add_offset, but holds fractions. "
                "If it was unpacked already, delete those attributes."
            )
        result = self.packing.unpack(values, self.result_type)
        result[missing] = np.nan
        return result

    def block(self, stored: NDArray[Any]) -> NDArray[Any]:
        """A block, decoded into floats, since all blocks of an array share one type."""
        return self(stored).astype(self.result_type, copy=False)

    def _invalid(self, values: NDArray[Any], missing: Any) -> Any:
        low, high = self.limits
        outside = ((values < low) | (values > high)) & ~missing
        distinct = np.unique(values[outside])
        if self.is_as_stored and len(distinct) > MOST_FLAGS:
            self._warn(
                "has many different values outside its valid range, which are taken as "
                "missing. If the range dates from before a change of units, delete the "
                "attributes valid_range, valid_min and valid_max."
            )
        elif not self.is_as_stored and 0 < len(distinct) <= MOST_FLAGS:
            self._warn(
                f"holds {distinct[0]:g}, outside its valid range. That is kept, since "
                "the range may date from before a change of units. If it is a fill "
                "value, replace it by NaN."
            )
        return outside & self.is_as_stored

    def _warn(self, message: str) -> None:
        warn(DataWarning, f"{self.subject} {message}")


def _decoder(field: Any) -> Decoder:
    attrs, encoding = field.attrs, field.encoding
    declared = {**encoding, **attrs}
    is_from_file = "dtype" in encoding  # Arithmetic drops the encoding.
    is_as_stored = is_from_file or any(name in attrs for name in (*FLAGS, *PACKING))
    on_disk = np.dtype(encoding.get("dtype", field.dtype))
    on_disk = on_disk if on_disk.kind in "iuf" else field.dtype
    is_unsigned = on_disk.kind == "i" and declared.get("_Unsigned") in ("true", "True")
    stored = np.dtype(f"u{on_disk.itemsize}") if is_unsigned else on_disk
    is_reinterpreted = is_unsigned and field.dtype.kind == "i"
    dtype = stored if is_reinterpreted else field.dtype
    done = Packing.of(encoding if dtype.kind == "f" else {})

    def as_input(numbers: NDArray[Any]) -> NDArray[Any]:
        held = _held(numbers, on_disk, stored)
        return done.unpack(held, dtype) if done else held.astype(dtype)

    # xarray misses a missing_value of another type than the values that it decodes.
    flags = np.concatenate([as_input(_numbers(attrs, name)) for name in FLAGS])
    if (left := _numbers(encoding, "missing_value")).size and left.dtype != stored:
        flags = np.append(flags, as_input(left))
    fill = DEFAULT_FILLS.get(on_disk.str[1:])
    if fill and is_as_stored and "_FillValue" not in declared:
        flags = np.append(flags, as_input(np.array([fill], on_disk)))

    limits = _limits(attrs, on_disk, stored, Packing.of(declared))
    if done:
        limits = tuple(np.sort(done.unpack(limits, dtype)))
    return Decoder(
        subject="The data" if field.name is None else f"Variable {field.name!r}",
        dtype=dtype,
        flags=flags[~np.isnan(flags)],
        limits=limits,
        packing=Packing.of(attrs),
        is_as_stored=is_as_stored,
        is_from_file=is_from_file,
        is_reinterpreted=is_reinterpreted,
    )


def _limits(
    attrs: Mapping[Any, Any],
    on_disk: np.dtype[Any],
    stored: np.dtype[Any],
    packing: Packing,
) -> tuple[Any, Any]:
    """The lowest and the highest valid value, in stored units."""
    both, low, high = (_numbers(attrs, name) for name in RANGE)
    ends = (both[:1], both[1:]) if both.size == 2 else (low[:1], high[:1])
    given = np.concatenate([end for end in ends if end.size] or ends)
    is_unpacked = False
    if packing and stored.kind != "f" and given.dtype.kind == "f":
        # Some files give the range of packed integers in unpacked units, as floats.
        as_unpacked = _held(packing.pack(given).round(), stored, stored)
        as_packed = _held(given, on_disk, stored)
        is_unpacked = as_unpacked.size == given.size or as_packed.size < given.size
    lowest, highest = (
        [*([] if is_unpacked else _held(end, on_disk, stored)), *end, default][0]
        for end, default in zip(ends, (-np.inf, np.inf), strict=True)
    )
    if is_unpacked:
        lowest, highest = np.sort(packing.pack([lowest, highest]))
        return lowest - 0.5, highest + 0.5
    return lowest, highest


def _held(
    numbers: NDArray[Any], on_disk: np.dtype[Any], stored: np.dtype[Any]
) -> NDArray[Any]:
    """Those of the numbers that a variable can hold, as it holds them."""
    with np.errstate(all="ignore"):
        signed, cast = numbers.astype(on_disk), numbers.astype(stored)
    if stored.kind == "f":
        return cast
    return np.append(
        signed[signed == numbers].astype(stored),
        cast[(signed != numbers) & (cast == numbers)],
    )


def _numbers(attrs: Mapping[Any, Any], name: str) -> NDArray[Any]:
    """An attribute as a vector, which is empty unless it holds numbers."""
    value = np.ravel(attrs.get(name, ()))
    return value if value.dtype.kind in "iuf" else np.empty(0)


def _as_stored(variable: Any) -> Any:
    """An open variable as an undecoded DataArray, whatever its own switches say."""
    import xarray

    mask, scale = variable.mask, variable.scale
    variable.set_auto_maskandscale(False)
    try:
        field = xarray.DataArray(
            variable[...], name=variable.name, attrs=vars(variable)
        )
    finally:
        variable.set_auto_mask(mask)
        variable.set_auto_scale(scale)
    field.encoding["dtype"] = field.dtype
    return field
