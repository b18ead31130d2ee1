"""Gridded data from arrays: tuples, xarray's DataArray, and one array that fills the domain."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from parfc.errors import InputError
from parfc.inputs.formula import AXES
from parfc.inputs.grid_axis import GridAxis
from parfc.inputs.grid_coordinates import match_dimensions
from parfc.inputs.grid_metadata import build_gridded
from parfc.inputs.gridded import Gridded
from parfc.io.cf import PACKING_ATTRIBUTES, get_packing
from parfc.io.variables import Variable

type Domain = Sequence[Sequence[float]] | None


def convert_arrays(name: str, value: Any) -> Gridded:
    """Return the function of a tuple (x, y[, z], values) or of an xarray.DataArray.

    Parameters
    ----------
    name : str
        The argument of ``Problem`` that was given the value.
    value : tuple or DataArray
        NaN and masked values are gaps.
    """
    if all(hasattr(value, key) for key in ("dims", "coords", "values")):
        return _convert_data_array(name, value)
    if not isinstance(value, tuple | list) or len(value) - 1 not in (2, 3):
        raise InputError(f"{name} as arrays must be (x, y, values), (x, y, z, values) or a DataArray")
    variable = Variable.from_array(name, _as_array(name, value[-1]))
    coordinates = [
        Variable.from_array(axis, _as_array(name, item)) for axis, item in zip(AXES, value[:-1], strict=False)
    ]
    return build_gridded(f"{name} arrays", variable, coordinates, {})


def _convert_data_array(name: str, array: Any) -> Gridded:
    dimension_names = [str(key) for key in array.dims]
    variable = _restore_encoding(
        Variable.from_array(
            name, _as_array(name, array.values), dimension_names, getattr(array, "attrs", {})
        ),
        getattr(array, "encoding", {}),
    )
    candidates = []
    for key in array.dims:
        if key in array.coords:
            coordinate = array.coords[key]
            attributes = dict(getattr(coordinate, "attrs", {}))
            if bounds := getattr(coordinate, "encoding", {}).get("bounds"):
                attributes["bounds"] = bounds
            values = _as_array(name, coordinate.values)
            candidates.append(Variable.from_array(str(key), values, [str(key)], attributes))
    coordinates = match_dimensions(variable, candidates)
    if coordinates is None or len(coordinates) < 2:
        raise InputError(
            f"{name} as a DataArray needs dimensions x, y and perhaps z with coordinates, but has "
            f"{', '.join(dimension_names)}, with coordinates for "
            f"{', '.join(item.name for item in candidates) or 'none'}"
        )
    return build_gridded(f"{name} arrays", variable, coordinates, {})


def _restore_encoding(variable: Variable, encoding: dict[str, Any]) -> Variable:
    """Mask what xarray leaves unmasked in integer data: default fill values, and packed valid ranges."""
    dtype = np.dtype(encoding.get("dtype", float))
    if dtype.kind not in "iu" or variable.find_defect():
        return variable
    stored_keys = (*PACKING_ATTRIBUTES, "_FillValue", "_Unsigned")
    attributes = {
        **variable.attributes,
        **{k: encoding[k] for k in stored_keys if encoding.get(k) is not None},
    }
    scale, offset = get_packing(encoding)
    with np.errstate(all="ignore"):
        raw = np.rint((variable.data - offset) / scale).astype(np.int64).astype(dtype)
    packed = replace(Variable.from_array(variable.name, raw, (), attributes), has_default_fill=True)
    is_gap = np.isnan(packed[()]).reshape(raw.shape)
    unpacked_attributes = {k: value for k, value in variable.attributes.items() if not k.startswith("valid_")}
    return replace(variable, data=np.ma.masked_array(variable.data, is_gap), attributes=unpacked_attributes)


def _as_array(name: str, value: Any) -> np.ndarray:
    try:
        return value if np.ma.isMaskedArray(value) else np.asarray(value)
    except ValueError, TypeError:
        raise InputError(f"{name} needs rectangular arrays of real numbers") from None


def fill_domain(label: str, variable: Variable, dimensions: int, domain: Domain) -> Gridded:
    """Return the function of an array without coordinates, on the centres of equal cells.

    Parameters
    ----------
    label : str
        The file's name.
    variable : Variable
        The array, indexed [x, y(, z)].
    dimensions : int
        The number of axes of the problem.
    domain : sequence of pairs, or None
        The ends of each axis, which the cells fill.
    """
    shape = variable.shape
    if len(shape) != dimensions or variable.find_defect():
        raise InputError(
            f"'{label}' holds {variable.data.dtype} of shape {variable.data.shape}, and not real numbers in "
            f"{dimensions} dimensions"
        )
    if domain is None or not np.isfinite(domain).all():
        raise InputError(
            f"'{label}' has no coordinates, so it needs a finite domain to fill: "
            "give one, or save the coordinates with it in a .npz file"
        )
    bounds = tuple((float(low), float(high)) for low, high in domain)
    axes = [
        GridAxis.from_coordinates(label, name, low + (np.arange(count) + 0.5) * ((high - low) / count))
        for name, (low, high), count in zip(AXES, bounds, shape, strict=False)
    ]
    _check_axis_order(label, shape, np.ptp(bounds, axis=1))
    gridded = Gridded(axes, variable, label)
    gridded.extent = bounds
    gridded.notes.append("taken as the centres of cells that fill the domain")
    if dimensions == 2 and min(shape) == 3 < max(shape):  # as x, y and a value would be
        gridded.warnings.append(f"'{label}' is taken as a grid; if it lists x, y and values, save it as text")
    return gridded


def _check_axis_order(label: str, shape: tuple[int, ...], lengths: np.ndarray) -> None:
    """Reject a shape for which rows along y would at least halve the logarithm of the cells' aspect ratio."""

    def get_aspect_ratio(order: Sequence[int]) -> float:
        widths = lengths / np.take(shape, order)
        return float(widths.max() / widths.min())

    identity = tuple(range(len(shape)))
    order = min([identity[::-1], (1, 0, *identity[2:])], key=get_aspect_ratio)
    aspect_ratio = get_aspect_ratio(identity)
    if get_aspect_ratio(order) < math.sqrt(aspect_ratio):
        raise InputError(
            f"'{label}': the order of the axes must be [{', '.join(AXES[: len(shape)])}], but the shape "
            f"{shape} fits the domain of {' × '.join(f'{length:g}' for length in lengths)} better as "
            f"[{', '.join(AXES[axis] for axis in order)}]. Save array.transpose{order} instead or, if the "
            "order is right, save the array with its coordinates in a .npz file"
        )
