"""The direction of a vertical axis, and the sign of the velocity along it."""

import copy
import re
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from parfc.errors import ParfcWarning
from parfc.inputs.formula import AXES
from parfc.inputs.grid_axis import GridAxis
from parfc.inputs.grid_coordinates import find_axis, get_base_name, get_first_token
from parfc.inputs.gridded import Gridded
from parfc.io.variables import Variable

_DIRECTION = re.compile(r"(?<![a-z])(?:(up|down)wards?|positive[\W_]*(up|down)|(?<=[_(])(up|down))(?![a-z])")


def orient_components(components: Iterable[Any]) -> tuple[Any, ...]:
    """Return the components of a velocity, with each gridded one positive along its own axis."""
    oriented = []
    for index, component in enumerate(components):
        if isinstance(component, Gridded) and index < component.dimensions:
            axis = component.grid_axes[index]
            if axis.is_vertical:
                component = _orient_component(component.bind_role("velocity"), axis)
        oriented.append(component)
    return tuple(oriented)


def _orient_component(gridded: Gridded, axis: GridAxis) -> Gridded:
    oriented = copy.copy(gridded)
    oriented.sign, messages = find_component_sign(
        gridded.file_name, gridded.variable_name, gridded.attributes, axis
    )
    is_zero = gridded.values.minimum == gridded.values.maximum == 0
    for message in messages:
        if not is_zero and message not in gridded.warnings:
            oriented.warnings = [*gridded.warnings, message]
            warnings.warn(message, ParfcWarning, stacklevel=1)
    return oriented


def find_component_sign(
    label: str, name: str, attributes: Mapping[str, Any], axis: GridAxis
) -> tuple[float, list[str]]:
    """Return -1 if a velocity is positive against its vertical axis and otherwise 1, and any warning.

    Parameters
    ----------
    label : str
        The file, for messages.
    name : str
        The name of the velocity. It is the last resort for the direction.
    attributes : mapping
        Its attributes, of which ``standard_name``, ``positive`` or ``long_name`` may state the direction.
    axis : GridAxis
        The axis that it is the component of.
    """
    if not axis.is_vertical:  # "down" then means downstream or down the gradient
        return 1.0, []
    for text in (
        attributes.get("standard_name", ""),
        f"positive {attributes.get('positive', '')}",
        attributes.get("long_name", ""),
        name,
    ):
        if match := _DIRECTION.search(text.lower()):
            is_downward = "down" in match.groups()
            return 1.0 if is_downward == axis.points_down else -1.0, []
    if not axis.points_down:
        return 1.0, []
    return 1.0, [
        f"'{label}': '{axis.name}' increases downward, and '{name}' does not state its direction, so it is "
        "taken as positive downward; give it a standard_name or a name with 'upward' or "
        "'downward' in it"
    ]


def is_vertical(coordinate: Variable) -> bool:
    """Return whether the name or the attributes of a coordinate say that it is vertical."""
    name = coordinate.attributes.get("axis") or get_base_name(coordinate.name)
    return "positive" in coordinate.attributes or find_axis(get_first_token(name)) == AXES.index("z")


def points_down(coordinate: Variable, nodes: np.ndarray) -> bool:
    """Return whether a coordinate increases downward. A "depth" that is nowhere positive is an elevation."""
    if positive := coordinate.attributes.get("positive", "").strip().lower():
        return positive == "down"
    names = [get_base_name(coordinate.name)]
    names += [coordinate.attributes.get(key, "") for key in ("standard_name", "long_name")]
    return any(get_first_token(name).startswith("depth") for name in names) and bool(nodes[-1] > 0)
