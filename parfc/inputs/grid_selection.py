"""Which variables or columns of a gridded file are the coordinates and the values."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from parfc.errors import InputError, did_you_mean, first_few
from parfc.inputs.columns import Table, bare
from parfc.inputs.files import file_and_columns
from parfc.inputs.formula import AXES
from parfc.inputs.grid_coordinates import (
    find_axis,
    get_base_name,
    get_first_token,
    match_axis_names,
    match_dimensions,
)
from parfc.inputs.roles import ROLES, is_known, is_one_of
from parfc.io.netcdf import is_parfc_output
from parfc.io.variables import REAL_KINDS, Dataset, Variable

_ROLE_NAMES = {role: known.names for role, known in ROLES.items()} | {
    "velocity": ("velocity",),  # v is one component among others
    "source": ("f", "source"),
    "region": ("region", "mask", "inside", "idomain", "ibound"),
}
_COMPONENT_NAMES = (
    "u v w",
    "uo vo wo",
    "vx vy vz",
    "v_x v_y v_z",
    "ux uy uz",
    "u_x u_y u_z",
    "velocity_x velocity_y velocity_z",
)


@dataclass(frozen=True)
class GridRequest:
    """The parts of FILE, FILE:NAME or FILE:X,Y[,Z],NAME. A velocity has a NAME for each component."""

    label: str
    path: Path
    dimensions: int
    role: str
    placeholders: Sequence[str]  # stand for the fields in messages, one for each
    names: Sequence[str]  # those after the colon

    @classmethod
    def from_text(cls, text: str, dimensions: int, role: str, placeholders: Sequence[str]) -> GridRequest:
        """Parse the user's text."""
        path, names = file_and_columns(text)
        return cls(text, path, dimensions, role, placeholders, [name.strip() for name in names or ()])

    @property
    def field_count(self) -> int:
        return len(self.placeholders)

    @property
    def axis_names(self) -> Sequence[str]:
        return self.names[: -self.field_count]

    @property
    def field_names(self) -> Sequence[str]:
        return self.names[-self.field_count :]

    @property
    def advice(self) -> str:
        """How to name the variables."""
        forms = [self.placeholders, [*map(str.upper, AXES[: self.dimensions]), *self.placeholders]]
        return "choose with " + " or ".join(shlex.quote(f"{self.path}:{','.join(form)}") for form in forms)

    def check_name_count(self) -> None:
        if len(self.names) not in (0, self.field_count, self.field_count + self.dimensions):
            raise InputError(f"'{self.label}' has {len(self.names)} name(s) after the colon; {self.advice}")

    def match_fields(self, names: Sequence[str]) -> list[int] | None:
        """Return the indices of the names that are unambiguously meant for the role."""
        if self.field_count > 1:
            lower = [name.lower() for name in names]
            conventions = [convention.split()[: self.field_count] for convention in _COMPONENT_NAMES]
            present = [
                convention for convention in conventions if all(lower.count(word) == 1 for word in convention)
            ]
            return [lower.index(word) for word in present[0]] if len(present) == 1 else None
        if len(names) == 1:
            return [0]
        # Beside a v or a concentration, u may well be a velocity.
        if any(is_one_of(name, ("v", *ROLES["initial"].rivals)) for name in names):
            names = ["" if name.lower() == "u" else name for name in names]
        matches = [k for k, name in enumerate(names) if is_one_of(name, _ROLE_NAMES[self.role])]
        return matches if len(matches) == 1 else None


def select_columns(request: GridRequest, table: Table) -> tuple[list[int], list[int]]:
    """Return the columns of the coordinates and those of the fields. A guess gets a warning."""
    table.own_advice = request.advice
    requested = table.find(request.names)
    axes = requested[: -request.field_count]
    fields = requested[-request.field_count :]
    names = [bare(column.name) for column in table.columns]
    numeric = [k for k, column in enumerate(table.columns) if column.holds_numbers and k not in fields]
    if not axes and (matches := match_axis_names([names[k] for k in numeric], request.dimensions)):
        axes = [numeric[k] for k in matches]
    if not axes:
        axes = numeric[: request.dimensions]
        is_contradicted = any(
            find_axis(get_first_token(names[k])) not in (None, axis) for axis, k in enumerate(axes)
        )
        if is_contradicted or len(numeric) + len(fields) != request.dimensions + request.field_count:
            expected = ", ".join(AXES[: request.dimensions])
            raise table.question(f"the names do not show {expected} and the values, with a row for each node")
        if any(names):
            guess = ", ".join(f"'{table.shown(k)}' as {axis}" for k, axis in zip(axes, AXES, strict=False))
            table.doubts.append(f"the columns are taken in order, {guess}; to confirm it, {request.advice}")
    if fields:
        return axes, fields

    # A column that is mostly gaps, as a region's may be, does not count as one of numbers.
    sparse = [k for k, name in enumerate(names) if name and k not in numeric]
    known = [k for k in sparse if is_known(names[k]) or is_one_of(names[k], _ROLE_NAMES[request.role])]
    candidates = [k for k in numeric if k not in axes] + known or sparse
    if len(candidates) < request.field_count:
        raise table.question(f"too few columns of numbers for {request.dimensions} dimensions")
    if not any(names):
        return axes, candidates
    if not (matches := request.match_fields([names[k] for k in candidates])):
        raise table.question(f"the names do not show which to take for {request.role}")
    return axes, [candidates[k] for k in matches]


def select_fields(request: GridRequest, dataset: Dataset) -> tuple[list[Variable], list[str]]:
    """Return the variables that hold the values, and a warning if they are a guess."""
    if request.field_names:
        return [_find_variable(request, dataset, name) for name in request.field_names], []
    bounds_names = {item.attributes.get("bounds") for item in dataset.variables.values()}
    candidates = [
        item
        for item in dataset.variables.values()
        if len(item.shape) >= request.dimensions
        and item.data.dtype.kind in REAL_KINDS + "c"
        and find_axis(get_base_name(item.name)) not in range(request.dimensions)
        and item.name in dataset.attributes.get("data_bands", [item.name])
        and item.name not in bounds_names
        and not item.name.endswith(("_bnds", "_bounds"))
    ]
    if not candidates:
        raise _build_error(request, dataset, f"no array of numbers has {request.dimensions} dimensions")
    if matches := request.match_fields([get_base_name(item.name) for item in candidates]):
        return [candidates[k] for k in matches], []
    if is_parfc_output(dataset) and request.field_count == 1:
        return [_find_variable(request, dataset, "u")], []
    if request.field_count == 2 and dataset.attributes.get("data_bands") == ["band1", "band2"]:
        guess = "bands 1 and 2 are taken as the components along x and y"
        return candidates, [f"'{request.path}': {guess}; to confirm it, {request.advice}"]
    raise _build_error(request, dataset, f"the names do not show which to take for {request.role}")


def select_coordinates(request: GridRequest, dataset: Dataset, field: Variable) -> list[Variable]:
    """Return the variables x, y and perhaps z of a field."""
    has_time = any(get_base_name(name).lower() in ("t", "time") for name in field.dimensions)
    if len(field.shape) != request.dimensions or (has_time and not request.axis_names):
        raise InputError(
            f"'{request.path}': '{field.name}' has the dimensions ({_format_dimensions(field)}), "
            f"but needs just {request.dimensions} of space; any others must have length 1"
        )
    if request.axis_names:
        return [_find_variable(request, dataset, name) for name in request.axis_names]
    candidates = [item for item in dataset.variables.values() if item.shape and item is not field]
    if coordinates := match_dimensions(field, candidates):
        return coordinates
    if matches := match_axis_names([get_base_name(item.name) for item in candidates], request.dimensions):
        return [candidates[k] for k in matches]
    raise _build_error(request, dataset, f"the names do not show the coordinates of '{field.name}'")


def _find_variable(request: GridRequest, dataset: Dataset, name: str) -> Variable:
    """Match a name exactly, then without group and unit, then in any case. A number selects a band."""
    name = dataset.attributes.get("band_names", {}).get(name, name)
    for normalize in (str, get_base_name, lambda text: get_base_name(text).lower()):
        matches = [item for key, item in dataset.variables.items() if normalize(key) == normalize(name)]
        if len(matches) == 1:
            return matches[0]
    suggestion = did_you_mean(name, dataset.variables).rstrip("?")
    raise _build_error(request, dataset, f"there is no single variable '{name}'{suggestion}")


def _format_dimensions(variable: Variable) -> str:
    return ", ".join(variable.dimensions or map(str, variable.shape))


def _build_error(request: GridRequest, dataset: Dataset, cause: str) -> InputError:
    names = dataset.attributes.get("data_bands", dataset.variables)
    arrays = [dataset.variables[name] for name in names if dataset.variables[name].shape]
    listing = first_few([f"'{item.name}' ({_format_dimensions(item)})" for item in arrays])
    return InputError(f"'{request.path}': {cause}. It holds {listing or 'no array'}; {request.advice}")
