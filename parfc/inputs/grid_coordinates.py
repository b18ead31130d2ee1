"""Which variables are the coordinates x, y and z, and along which dimensions of an array they run."""

import itertools
import re
from collections.abc import Iterable, Sequence

import numpy as np

from parfc.errors import InputError
from parfc.inputs.columns import bare
from parfc.inputs.formula import AXES
from parfc.io.variables import Variable

_AXIS_NAMES = (
    "x xs xx xc xi xg xgrid nx lon long longitude east easting distance",
    "y ys yy yc yi yg ygrid ny lat latitude north northing",
    "z zs zz zc zi zg zgrid nz depth height elevation altitude lev level",
)
_MESHGRID_RTOL = 1e-9  # of a coordinate's range; a smaller variation along another dimension is rounding


def get_base_name(name: str) -> str:
    """Return a name without its unit, and without the group or the struct that holds it."""
    return bare(re.sub(r"^(\w+\.)+(?=\w)|^(\w+/)+(?=\w+$)", "", name))


def get_first_token(name: str) -> str:
    """Return the first token of a name in lower case: ``x`` for ``X_m``."""
    return re.split(r"[\W_]", name.lower())[0]


def find_axis(name: str) -> int | None:
    """Return 0, 1 or 2 for a conventional name of x, y or z."""
    return next((axis for axis, names in enumerate(_AXIS_NAMES) if name.lower() in names.split()), None)


def match_axis_names(names: Sequence[str], dimensions: int) -> list[int] | None:
    """Return the indices of the names of x, y and perhaps z, if each axis has exactly one best match."""
    indices = []
    for axis in range(dimensions):
        exact = [k for k, name in enumerate(names) if name.lower() == AXES[axis]]
        conventional = [k for k, name in enumerate(names) if find_axis(name) == axis]
        prefixed = [k for k, name in enumerate(names) if find_axis(get_first_token(name)) == axis]
        matches = exact or conventional or prefixed
        if len(matches) != 1:
            return None
        indices.append(matches[0])
    return indices


def match_dimensions(variable: Variable, candidates: Iterable[Variable]) -> list[Variable] | None:
    """Return the coordinate variables of named dimensions in the order x, y, z, if their metadata show it."""
    by_name = {item.name: item for item in candidates if item.dimensions == [item.name]}
    if not variable.dimensions or not all(name in by_name for name in variable.dimensions):
        return None
    by_axis = {}
    for name in variable.dimensions:
        attributes = by_name[name].attributes
        axis = find_axis(get_first_token(attributes.get("axis") or get_base_name(name)))
        if axis is None and "positive" in attributes:  # CF's mark of a vertical coordinate
            axis = AXES.index("z")
        if axis is None or axis in by_axis:
            return None
        by_axis[axis] = by_name[name]
    return [by_axis[axis] for axis in sorted(by_axis)]


def orient_values(
    label: str, variable: Variable, coordinates: Sequence[Variable], is_matlab: bool
) -> tuple[list[np.ndarray], Variable, list[str]]:
    """Match the dimensions of a variable with its coordinates.

    Parameters
    ----------
    label : str
        The file, for messages.
    variable : Variable
        The values.
    coordinates : sequence of Variable
        x, y and perhaps z, as vectors or as meshgrid matrices.
    is_matlab : bool
        Whether an ambiguous shape follows MATLAB's meshgrid, and not [x, y, z].

    Returns
    -------
    tuple
        The coordinate vectors, the variable indexed [x, y(, z)], and any warning.
    """
    for item in (*coordinates, variable):
        if defect := item.find_defect():
            raise InputError(f"'{label}': {defect}")
    matches = [_match_coordinate(label, variable, item, is_matlab) for item in coordinates]
    vectors = [vector for vector, _ in matches]
    orders = [
        order
        for order in itertools.product(*(dimensions for _, dimensions in matches))
        if len(set(order)) == len(coordinates) == len(variable.shape)
    ]
    if not orders:
        shapes = ", ".join(f"'{item.name}' of shape {item.shape}" for item in coordinates)
        raise InputError(
            f"'{label}': '{variable.name}' of shape {variable.shape} is not on the grid of {shapes}"
        )
    if len(orders) == 1:
        return vectors, variable.transpose(orders[0]), []

    ambiguity = (
        f"'{label}': the shape {variable.shape} of '{variable.name}' does not show which index is which axis"
    )
    remedy = "give the coordinates as meshgrid matrices"
    default_order = ((1, 0, 2) if is_matlab else (0, 1, 2))[: len(coordinates)]
    if default_order not in orders:
        raise InputError(f"{ambiguity}; {remedy}")
    indices = ", ".join(AXES[axis] for axis in default_order)
    convention = f"({indices}), as from MATLAB's meshgrid" if is_matlab else f"[{indices}]"
    warning = f"{ambiguity}, and it is taken as {convention}; to confirm it, {remedy}"
    return vectors, variable.transpose(default_order), [warning]


def _match_coordinate(
    label: str, variable: Variable, coordinate: Variable, is_matlab: bool
) -> tuple[np.ndarray, list[int]]:
    """Return a coordinate as a vector, and the dimensions of the variable that it may run along."""
    if len(coordinate.shape) > 1 and coordinate.shape not in (variable.shape, variable.shape[::-1]):
        return np.zeros(0), []
    vector = coordinate[()] if coordinate.shape else np.zeros(1)
    if coordinate.data.dtype.char == "f":
        vector = vector.astype(np.float32)  # its precision sets how near a point must be to a node
    dimensions = list(range(len(variable.shape)))
    varying_axis = 0
    if vector.ndim > 1:
        vector, varying_axis = _reduce_meshgrid(label, coordinate.name, vector)
        dimensions = [varying_axis]
    elif len(coordinate.data.shape) == len(variable.data.shape) and not is_matlab:  # an open grid
        dimensions = [k for k in dimensions if variable.data_axes[k] in coordinate.data_axes]
    if coordinate.dimensions and variable.dimensions:
        name = coordinate.dimensions[varying_axis]
        dimensions = [k for k, other in enumerate(variable.dimensions) if other == name]
    return vector, [k for k in dimensions if variable.shape[k : k + 1] == vector.shape]


def _reduce_meshgrid(label: str, name: str, matrix: np.ndarray) -> tuple[np.ndarray, int]:
    """Return the vector that a meshgrid matrix repeats, and the axis along which it varies."""
    if not np.isfinite(matrix).all():
        raise InputError(f"'{label}': '{name}' is not finite")
    ranges = [np.ptp(matrix, axis=axis).max() for axis in range(matrix.ndim)]
    varying_axis = int(np.argmax(ranges))
    if sorted(ranges)[-2] > _MESHGRID_RTOL * ranges[varying_axis]:
        raise InputError(
            f"'{label}': '{name}' varies along several dimensions; the grid must be rectangular and along "
            "the axes"
        )
    lines = np.moveaxis(matrix, varying_axis, 0).reshape(matrix.shape[varying_axis], -1)
    return lines[:, 0].copy(), varying_axis
