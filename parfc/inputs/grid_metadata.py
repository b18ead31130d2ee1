"""What names and CF attributes say about a grid: its cells, and whether its longitudes wrap around."""

import posixpath
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from parfc.errors import InputError
from parfc.inputs.formula import AXES
from parfc.inputs.grid_axis import GridAxis
from parfc.inputs.grid_coordinates import get_base_name, get_first_token, orient_values
from parfc.inputs.grid_vertical import is_vertical, points_down
from parfc.inputs.gridded import Gridded
from parfc.io.variables import Variable

_FULL_CIRCLE = 360.0  # degrees
_BOUNDS_RTOL = 0.02  # of a cell; bounds in single precision or with few decimals meet only so closely


def build_gridded(
    label: str,
    variable: Variable,
    coordinates: Sequence[Variable],
    variables: Mapping[str, Variable],
    *,
    is_matlab: bool = False,
) -> Gridded:
    """Return a variable on its coordinates as a function.

    Parameters
    ----------
    label : str
        The file's name as the user gave it.
    variable : Variable
        The values.
    coordinates : sequence of Variable
        x, y and perhaps z.
    variables : mapping
        All variables of the file, among which are the bounds of the cells.
    is_matlab : bool
        Whether an ambiguous shape follows MATLAB's meshgrid.
    """
    vectors, variable, messages = orient_values(label, variable, coordinates, is_matlab)
    axes = []
    for name, vector, coordinate in zip(AXES, vectors, coordinates, strict=False):
        axis, axis_warnings = build_axis(label, name, vector, coordinate, variables)
        if axis.faces is None and name != "z" and _has_area_means(variable):
            axis = replace(axis, faces=_infer_faces(axis.nodes))
        _check_longitudes(label, axis)
        axes.append(axis)
        messages += axis_warnings
    gridded = Gridded(axes, variable, label)
    gridded.warnings += messages
    if any(axis.faces is not None for axis in axes):
        gridded.notes.append("as cells")
    return gridded


def build_axis(
    label: str, name: str, vector: np.ndarray, coordinate: Variable, variables: Mapping[str, Variable]
) -> tuple[GridAxis, list[str]]:
    """Return the axis ``name`` with its cells and its direction, and any warning.

    Parameters
    ----------
    label : str
        The file, for messages.
    name : str
        x, y or z.
    vector : ndarray, shape (n,)
        The values of the coordinate.
    coordinate : Variable
        Its metadata. If it names bounds that are absent, as in a DataArray, the faces are taken midway.
    variables : mapping
        All variables of the file.
    """
    axis = GridAxis.from_coordinates(label, name, vector)
    is_depth = points_down(coordinate, axis.nodes)
    axis = replace(
        axis,
        name=coordinate.name,
        is_vertical=name == "z" or is_depth or is_vertical(coordinate),
        points_down=is_depth,
    )
    if "bounds" not in coordinate.attributes:
        return axis, []
    bounds = _find_bounds(coordinate, variables)
    if bounds is None:
        faces = _infer_faces(axis.nodes)
        if np.allclose((faces[:-1] + faces[1:]) / 2, axis.nodes, 0, _BOUNDS_RTOL * np.diff(faces).min()):
            return replace(axis, faces=faces), []
        cause = "are absent and its spacing is uneven, so the faces of the cells are taken midway"
        return replace(axis, faces=faces), [f"'{label}': the bounds of '{axis.name}' {cause}"]
    axis = replace(axis, faces=_convert_bounds(axis, bounds))
    if axis.faces is None:
        cause = "are not those of adjacent cells around it, so the values are taken at points"
        return axis, [f"'{label}': the bounds of '{axis.name}' {cause}"]
    return axis, []


def _check_longitudes(label: str, axis: GridAxis) -> None:
    """Reject sorted longitudes whose two ends are neighbours on the circle, with a void between them."""
    steps = np.diff(axis.nodes)
    void_index = int(steps.argmax())
    seam_step = axis.nodes[0] + _FULL_CIRCLE - axis.nodes[-1]
    other_step = np.delete(steps, void_index).max(initial=0)
    if seam_step < 0 or other_step == 0 or steps[void_index] <= 2 * max(seam_step, other_step):
        return
    is_longitude = get_first_token(get_base_name(axis.name)) in ("lon", "long", "longitude")
    if is_longitude or np.isclose(seam_step, other_step, rtol=_BOUNDS_RTOL):
        raise InputError(
            f"'{label}': '{axis.name}' wraps around from {axis.nodes[-1]:g} to {axis.nodes[0]:g}, but must "
            f"rise or fall throughout: subtract 360 from the longitudes of {axis.nodes[void_index + 1]:g} "
            "and above"
        )


def _has_area_means(variable: Variable) -> bool:
    is_raster = variable.attributes.get("AREA_OR_POINT", "").lower() == "area"
    return is_raster or bool(re.search(r"\barea:\s*mean", variable.attributes.get("cell_methods", "")))


def _find_bounds(coordinate: Variable, variables: Mapping[str, Variable]) -> Variable | None:
    if not (name := coordinate.attributes.get("bounds")):
        return None
    in_group = posixpath.join(posixpath.dirname(coordinate.name), name).removeprefix("/")
    return variables.get(in_group) or variables.get(name)


def _convert_bounds(axis: GridAxis, bounds: Variable) -> np.ndarray | None:
    """Return the n + 1 ascending faces from CF bounds of shape (n, 2), or None if they are inconsistent."""
    if bounds.find_defect() or sorted(bounds.shape) != [2, len(axis.nodes)]:
        return None
    pairs = bounds[()] if bounds.shape[1] == 2 else bounds[()].T
    lower, upper = np.sort(pairs[::-1] if axis.is_descending else pairs, axis=1).T
    tolerances = _BOUNDS_RTOL * (upper - lower)
    faces = np.append(lower, upper[-1])
    is_adjacent = (np.abs(faces[1:] - upper) <= tolerances) & (faces[1:] > lower)
    contains_node = (lower - tolerances <= axis.nodes) & (axis.nodes <= upper + tolerances)
    return faces if (is_adjacent & contains_node).all() else None


def _infer_faces(nodes: np.ndarray) -> np.ndarray:
    extended = np.pad(nodes, 1, "reflect", reflect_type="odd")
    return (extended[:-1] + extended[1:]) / 2
