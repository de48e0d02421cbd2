"""The values of a netCDF variable as CF defines them: masked as stored, and then unpacked."""

from typing import Any

import numpy as np

from bayes_extremes.common import DataWarning, warn

# What the netCDF library leaves where nothing was written. Any byte may be a value.
_DEFAULT_FILLS = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}
_PACKING = {"scale_factor", "add_offset"}


def _as_written(numbers: Any) -> np.ndarray:
    """Floats, through their shortest decimals, so that a single-precision -999.9 is that code."""
    numbers = np.asarray(numbers)
    return (numbers.astype(str) if numbers.dtype.str[1:] == "f4" else numbers).astype(float)


def masked(stored: np.ndarray, attrs: dict[str, Any], name: str) -> np.ndarray:
    """The stored numbers as floats, with NaN for fills and for what is outside the valid range."""
    values = _as_written(_unsigned(stored, stored.dtype, attrs))
    outside = _mask(values, stored, attrs)
    if len(np.unique(outside)) > 2:
        warn_of_range(len(outside), name, stored.dtype, attrs)
    return values


def masked_quickly(stored: np.ndarray, attrs: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """As `masked`, for large arrays; and, in place of a warning, the values outside the range.

    Single precision stays as it is, since to go through its decimals takes longer than a fit.
    """
    is_single = stored.dtype.str[1:] == "f4"
    values = _unsigned(stored, stored.dtype, attrs).astype(np.float32 if is_single else float)
    return values, _mask(values, stored, attrs)


def _mask(values: np.ndarray, stored: np.ndarray, attrs: dict[str, Any]) -> np.ndarray:
    """Put NaN in `values`, which are `stored` as floats. Returns those outside the valid range."""
    kind = stored.dtype
    codes = [np.ravel(attrs[key]) for key in ("_FillValue", "missing_value") if key in attrs]
    if "_FillValue" not in attrs or kind.kind == "f":
        codes.append(np.ravel(_DEFAULT_FILLS.get(kind.str[1:], [])))
    for code in codes:
        if code.dtype.kind in "fiu":
            with np.errstate(over="ignore"):
                values[np.isin(stored, code.astype(kind) if kind.kind == "f" else code)] = np.nan

    # CF has the limits in the stored type. Those in another are for the unpacked values.
    compared = unpacked(values, attrs) if kind.kind != "f" and _has_float_limits(attrs) else values
    with np.errstate(over="ignore"):
        low, high = np.array(_valid_range(kind, attrs), compared.dtype)
    is_outside = (compared < low) | (compared > high)
    outside = values[is_outside]
    values[is_outside] = np.nan
    return outside


def warn_of_range(count: int, name: str, kind: np.dtype, attrs: dict[str, Any]) -> None:
    """For values outside the valid range that are of more than two kinds."""
    low, high = _valid_range(kind, attrs)
    warn(
        f"{count} values of {name!r} lie outside its valid range, {low:g} to "
        f"{high:g}, and are missing. They differ, as codes would not; check that range.",
        DataWarning,
    )


def unpacked(values: np.ndarray, attrs: dict[str, Any]) -> np.ndarray:
    if not _PACKING & set(attrs):
        return values
    scale = _as_written(attrs.get("scale_factor", 1)).item()
    # To divide by 100 is exact where to multiply by 0.01 is not.
    is_reciprocal = 0 < scale < 1 and 1 / round(1 / scale) == scale
    scaled = values / round(1 / scale) if is_reciprocal else values * scale
    return scaled + _as_written(attrs.get("add_offset", 0)).item()


def _unsigned(numbers: np.ndarray, kind: np.dtype, attrs: dict[str, Any]) -> np.ndarray:
    """netCDF-3 has no unsigned types, and marks a signed one as standing for such."""
    if str(attrs.get("_Unsigned")).lower() == "true" and kind.kind == numbers.dtype.kind == "i":
        return numbers.astype(f"u{kind.itemsize}")
    return numbers


def _has_float_limits(attrs: dict[str, Any]) -> bool:
    keys = {"valid_range", "valid_min", "valid_max"} & set(attrs)
    return any(np.asarray(attrs[key]).dtype.kind == "f" for key in keys)


def _valid_range(kind: np.dtype, attrs: dict[str, Any]) -> tuple[float, float]:
    def read(key: str, default: list[float]) -> np.ndarray:
        given = np.ravel(attrs.get(key, default))
        usable = given.dtype.kind in "fiu" and len(given) == len(default)
        return _as_written(_unsigned(given, kind, attrs)) if usable else np.array(default)

    low, high = read("valid_range", [-np.inf, np.inf])
    return max(low, *read("valid_min", [-np.inf])), min(high, *read("valid_max", [np.inf]))
