"""CF decoding of raw arrays by netCDF4-python: fill values, valid ranges, packing and ``_Unsigned``.

The raw block passes through an in-memory netCDF variable. The library therefore never opens the user's HDF5
file, in which it would follow external links and fail on attributes that netCDF has no type for. It also sees
the attributes in the variable's own type: it ignores, with a warning, any that it cannot cast exactly.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

PACKING_ATTRIBUTES = ("scale_factor", "add_offset")
NUMERIC_ATTRIBUTES = (
    *PACKING_ATTRIBUTES,
    "_FillValue",
    "missing_value",
    "valid_min",
    "valid_max",
    "valid_range",
)

_LIMIT_TOLERANCE = 1e-2  # of a packing step; covers the rounding of a single-precision scale_factor


def decode_cf(raw: np.ndarray, attributes: Mapping[str, Any], *, has_default_fill: bool) -> np.ndarray:
    """Return the unpacked values of a raw array in double precision, with NaN where they are missing.

    Parameters
    ----------
    raw : ndarray
        Real numbers as stored, of any shape.
    attributes : mapping
        The attributes of the variable.
    has_default_fill : bool
        Whether netCDF's default fill value marks missing data if there is no ``_FillValue``. It never does
        for bytes, all 256 values of which are in use.

    Returns
    -------
    ndarray
        A new array with the shape of ``raw``.
    """
    is_unsigned = raw.dtype.kind == "i" and attributes.get("_Unsigned", "").lower() == "true"
    is_encoded = is_unsigned or any(key in attributes for key in NUMERIC_ATTRIBUTES)
    if not raw.size or not (is_encoded or has_default_fill):
        return raw.astype(float)

    import netCDF4

    dtype = _get_netcdf_dtype(raw.dtype)
    converted = _convert_attributes(attributes, dtype, is_unsigned)
    fill_value = converted.pop("_FillValue", [False])[0]
    if is_unsigned:
        converted["_Unsigned"] = "true"
    elif not has_default_fill and dtype.kind != "f":
        dtype = np.dtype(float)  # no integer equals the default fill value of a double
    with netCDF4.Dataset("block", "w", memory=raw.nbytes, format="NETCDF3_64BIT_DATA") as dataset:
        dataset.createDimension("index", raw.size)
        variable = dataset.createVariable("values", dtype, ("index",), fill_value=fill_value)
        variable[:] = raw.astype(dtype, copy=False).ravel()
        variable.setncatts(converted)
        with np.errstate(all="ignore"):
            decoded = variable[:]
    return np.ma.filled(decoded.astype(float, copy=False), np.nan).reshape(raw.shape)


def get_packing(attributes: Mapping[str, Any]) -> tuple[float, float]:
    """Return ``scale_factor`` and ``add_offset``, which default to 1 and 0."""
    scale = np.ravel(attributes.get("scale_factor", 1))[0]
    offset = np.ravel(attributes.get("add_offset", 0))[0]
    return float(scale), float(offset)


def _get_netcdf_dtype(dtype: np.dtype) -> np.dtype:
    """Return the native netCDF type that stands for ``dtype``."""
    if dtype.kind == "b":
        return np.dtype(np.uint8)
    if dtype.kind == "f":
        return np.dtype(np.float32 if dtype.itemsize <= 4 else np.float64)
    return dtype.newbyteorder("=")


def _convert_attributes(attributes: Mapping[str, Any], dtype: np.dtype, is_unsigned: bool) -> dict[str, Any]:
    """Return the packing in double precision, and the fill values and limits as arrays of type ``dtype``."""
    scale, offset = get_packing(attributes)
    converted: dict[str, Any] = {}
    if (scale, offset) != (1, 0):
        converted = {"scale_factor": scale, "add_offset": offset}
    numbers = {key: attributes[key] for key in ("_FillValue", "missing_value") if key in attributes}
    for key, value in (numbers | _get_raw_limits(attributes, dtype)).items():
        representable = _cast_representable(np.ravel(value), dtype, is_unsigned)
        if representable.size:
            converted[key] = representable
    return converted


def _get_raw_limits(attributes: Mapping[str, Any], dtype: np.dtype) -> dict[str, Any]:
    """Return ``valid_min`` and ``valid_max``, where declared, in the units of the raw values."""
    keys = ("valid_min", "valid_max")
    limits = {key: np.ravel(attributes[key])[0] for key in keys if key in attributes}
    limits.update(zip(keys, np.ravel(attributes.get("valid_range", ())), strict=False))
    if dtype.kind == "f" or not any(isinstance(limit, np.floating) for limit in limits.values()):
        return limits
    # Floating-point limits of integer data are in unpacked units, as in NCEP's reanalyses.
    scale, offset = get_packing(attributes)
    unpacked = np.array([limits.get("valid_min", -np.inf), limits.get("valid_max", np.inf)], float)
    with np.errstate(all="ignore"):
        lower, upper = np.sort((unpacked - offset) / scale)
    return {"valid_min": np.ceil(lower - _LIMIT_TOLERANCE), "valid_max": np.floor(upper + _LIMIT_TOLERANCE)}


def _cast_representable(values: np.ndarray, dtype: np.dtype, is_unsigned: bool) -> np.ndarray:
    """Cast to ``dtype``. Floating-point values are rounded; values that no integer equals are dropped."""
    with np.errstate(all="ignore"):
        if dtype.kind == "f" or values.dtype == dtype:
            return values.astype(dtype)
        cast = values.astype(f"u{dtype.itemsize}" if is_unsigned else dtype)
    return cast[cast == values].astype(dtype)
