"""The equation and its data in the plane or in space."""

import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from parfc.equation.arguments import (
    EDGES,
    WHOLE_LINE,
    Rate,
    Written,
    check_arguments,
    check_beta,
    check_domain,
    check_reaction,
    check_tempering,
    for_each_side,
    takes,
)
from parfc.equation.box_files import FILE_ARGUMENTS, FunctionParser, issue_warnings
from parfc.equation.box_functions import holds, in_words
from parfc.equation.functions import described, label
from parfc.equation.problem import DELTA, JUMPS, PULSE, STABLE, Problem
from parfc.equation.traits import COEFFICIENTS, FORMS
from parfc.errors import InputError, finite, not_negative, one_of, positive, whole
from parfc.inputs.file_names import find_file
from parfc.inputs.formula import AXES, Formula
from parfc.inputs.grid_arrays import convert_arrays
from parfc.inputs.grid_vertical import orient_components
from parfc.inputs.gridded import Gridded
from parfc.inputs.tabulated import as_table
from parfc.schemes.records import check_alpha, cosine

FACES = (("left", "right"), ("bottom", "top"), ("back", "front"))  # the low and the high end of each axis
_CHECKS = {
    "coefficient": positive,
    "diffusivity": positive,
    "velocity": finite,
    "sink": not_negative,
    "brownian": not_negative,
}


def not_offered(what: str, advice: str = "") -> InputError:
    return InputError(f"two and three dimensions do not offer {what}{advice and f': {advice}'}")


class BoxProblem(Problem):
    """u_t + ∇·(v u) = -J(K u) + Δ(κ u) - k u + q, with u = 0 outside the domain and the region.

    J has the symbol |k|^α, or is the sum of the line's jumps along each axis. ``Problem`` makes one of these.
    Once checked, a value that was given for each axis is a tuple, and so are the places and a velocity.
    """

    def __post_init__(self) -> None:
        fields = vars(self)
        fields["domain"] = _check_box(self.domain, self.dimensions)
        fields["dimensions"] = len(self.domain)
        one_of("jumps", self.jumps, JUMPS)
        one_of("form", self.form, FORMS)
        self._refuse_the_line_only()
        fields["alpha"] = self._of_jumps("alpha", lambda a: check_alpha(a, self.diffusivity is not None))
        fields["beta"] = self._of_jumps("beta", check_beta)
        for alpha, beta in zip(self.alphas, self.betas, strict=True):
            check_beta(beta, alpha)
        fields["tempering"] = check_tempering(self.tempering)
        if isinstance(self.tempering, tuple):
            raise not_offered("a tempering for each side", "give one value")
        if self.jumps != "axes" and (any(self.betas) or self.tempering):
            name = "beta" if any(self.betas) else "tempering"
            raise InputError(f"isotropic jumps have no {name}: leave it out, or take jumps along the axes")
        self._read_files()
        self._read_coefficients()
        self._read_waits()
        self._read_data()

    def _read_files(self) -> None:
        """Read the files that the arguments name. Each rank reads them: a Problem has no communicator."""
        parser = FunctionParser(self.dimensions, self.domain, lambda _, text: find_file(text))
        for name in FILE_ARGUMENTS:
            vars(self)[name] = parser.resolve(name, getattr(self, name))

    def _refuse_the_line_only(self) -> None:
        for word in [self.edges] if isinstance(self.edges, str) else self.edges:
            if one_of("edges", word, EDGES) != EDGES[0]:
                raise not_offered("reflecting edges")
        vars(self)["edges"] = EDGES[0]
        if isinstance(self.beta, str) or callable(self.beta):
            raise not_offered("a beta that varies")
        if any(for_each_side("outside", self.outside, lambda _, value: value not in (0, "0"))):
            raise not_offered("values outside")
        vars(self)["outside"] = 0.0, 0.0
        if not_negative("reset", self.reset):
            raise not_offered("resetting")
        if isinstance(self.initial, str) and self.initial == PULSE:
            raise not_offered(f"the initial data '{PULSE}'", f"give '{DELTA}' or a formula")
        if isinstance(self.exact, str) and self.exact == STABLE:
            raise not_offered(f"exact '{STABLE}'", "give a formula")

    def _each(self, name: str, value: Any, check: Callable[[Any], Any]) -> tuple[Any, ...]:
        if not _is_several(value) or len(value) != self.dimensions:
            count = len(value) if _is_several(value) else 1
            raise InputError(f"{name} needs {self.dimensions} values, one for each axis, but has {count}")
        return tuple(map(check, value))

    def _of_jumps(self, name: str, check: Callable[[Any], Any]) -> Any:
        """One value, or for jumps along the axes perhaps one for each."""
        if not _is_several(value := getattr(self, name)):
            return check(value)
        if self.jumps != "axes":
            raise InputError(f"isotropic jumps have one {name}: only jumps along the axes have one for each")
        return self._each(name, value, check)

    def _along_axes(self, value: Any) -> tuple[Any, ...]:
        return value if isinstance(value, tuple) else (value,) * self.dimensions

    def _function(self, name: str, value: Any, constants: dict[str, float]) -> Any:
        """Text becomes a formula, and arrays gridded data. Anything else stays as it is."""
        variables = (*AXES[: self.dimensions], "t")
        if isinstance(value, str | Written):
            text = label(value) if callable(value) else value
            return Written(text, constants, name, variables)
        if isinstance(value, Formula):
            return value.of(variables)
        if as_table(value):
            raise not_offered(f"a table in x alone as {name}", "give a gridded file")
        if _is_gridded(value):
            value = issue_warnings(convert_arrays(name, value))
        if not isinstance(value, Gridded):
            return value
        if value.dimensions != self.dimensions:
            raise InputError(f"{name} is gridded in {value.dimensions} dimensions, not in {self.dimensions}")
        return value.bind_role(name)

    def _steady(self, name: str, value: Any, constants: dict[str, float]) -> Any:
        value = self._function(name, value, constants)
        if isinstance(value, Formula) and "t" in value.variables:
            raise InputError(f"{name} may depend on the place but not on t: '{value.label}'")
        check_arguments(name, value, *AXES[: self.dimensions])
        return value

    def _coefficient(self, name: str, value: Any) -> Any:
        value = self._steady(name, value, self._constants("alpha", "beta"))
        if isinstance(value, Formula) and not value.variables:
            value = float(value())
        return value if callable(value) else _CHECKS[name](name, value)

    def _constants(self, *names: str) -> dict[str, float]:
        """The names that formulas may use, where one number serves all axes."""
        known = {"alpha": self.alpha, "beta": self.beta, "K": self.diffusivity}
        if self.diffusivity is None and "K" in names:
            known["D"] = self.coefficient
            if isinstance(self.alpha, float) and isinstance(self.coefficient, float):
                known["K"] = self.coefficient * cosine(self.alpha)
        return {name: known[name] for name in names if isinstance(known.get(name), float)}

    def _read_coefficients(self) -> None:
        fields, name, velocity = vars(self), self.strength_name, self.velocity
        is_default = isinstance(self.coefficient, numbers.Real) and self.coefficient == 1
        if self.diffusivity is not None and not is_default:
            raise InputError("give coefficient or diffusivity, not both")
        fields[name] = self._of_jumps(name, lambda value: self._coefficient(name, value))
        fields["sink"] = self._coefficient("sink", self.sink)
        if _is_several(self.brownian):
            raise InputError("brownian has one value for all axes")
        fields["brownian"] = self._coefficient("brownian", self.brownian)
        if callable(velocity) and not isinstance(velocity, Formula | Gridded):
            check_arguments("velocity", velocity, *AXES[: self.dimensions])
            velocity = [_Component(velocity, axis, self.dimensions) for axis in range(self.dimensions)]
        if not _is_zero(velocity):
            velocity = self._each("velocity", velocity, lambda value: self._coefficient("velocity", value))
            velocity = orient_components(velocity)
        fields["velocity"] = velocity if _is_several(velocity) and any(velocity) else 0.0

    def _read_data(self) -> None:
        fields, constants = vars(self), self._constants("alpha", "beta", "K", "D")
        start = (0,) * self.dimensions if _is_zero(self.start) else self.start
        fields["start"] = self._each("start", start, lambda x: finite("start", x))
        if self.start_time is not None:
            fields["start_time"] = finite("start_time", self.start_time)
        if self.region is not None:
            fields["region"] = _callable("region", self._steady("region", self.region, constants))
            if isinstance(self.region, Formula) and not self.region.has_condition:
                raise InputError(f"region must be a condition, such as x^2+y^2<1, not '{self.region.label}'")
        if isinstance(self.initial, numbers.Real):
            fields["initial"] = repr(finite("initial", self.initial))
        if not (self.from_point and self.initial == DELTA):
            fields["initial"] = _callable("initial", self._function("initial", self.initial, constants))
            check_arguments("initial", self.initial, *AXES[: self.dimensions])
        if self.source_at is not None:
            fields["source_at"] = self._each("source_at", self.source_at, lambda x: finite("source_at", x))
            self._check_place("source_at", self.source_at)
        fields["source"] = self._source(self._function("source", self.source, constants))
        fields["reaction"] = check_reaction(self.reaction, constants, "".join(AXES[: self.dimensions]))
        if self.exact is not None:
            fields["exact"] = _callable("exact", self._function("exact", self.exact, constants))
        if isinstance(self.exact, Gridded):
            raise not_offered("gridded data as exact", "give a formula or a function")
        for name in ("source", "exact"):
            check_arguments(name, fields[name], *AXES[: self.dimensions], "t")

    def _source(self, source: Any) -> Any:
        if source is None:
            return None if self.source_at is None else Rate(1.0)
        if isinstance(source, numbers.Real):
            return Rate(finite("source", source))
        is_rate = self.source_at is not None and not takes(_callable("source", source), self.dimensions + 1)
        return Rate(source) if is_rate else _callable("source", source)

    def check_start(self) -> None:
        if self.from_point:
            self._check_place("start", self.start)

    def _check_place(self, name: str, place: Any) -> None:
        if not all(low < x < high for x, (low, high) in zip(place, self.domain, strict=True)):
            box = " × ".join(in_words(ends, 6) for ends in self.domain)
            raise InputError(f"{name} {in_words(place, 6)} is outside the domain {box}")
        if not holds(self.region, np.array(place)[:, None])[0]:
            raise InputError(f"{name} {in_words(place, 6)} is outside the region '{label(self.region)}'")

    @property
    def alphas(self) -> tuple[float, ...]:
        return self._along_axes(self.alpha)

    @property
    def betas(self) -> tuple[float, ...]:
        return self._along_axes(self.beta)

    @property
    def velocities(self) -> tuple[Any, ...]:
        return self._along_axes(self.velocity)

    @property
    def strengths(self) -> list[tuple[float, Any]]:
        """Each axis's K, as a number times a function, or times None."""
        given = self._along_axes(getattr(self, self.strength_name))
        factors = [cosine(alpha) if self.diffusivity is None else 1.0 for alpha in self.alphas]
        return [(f, k) if callable(k) else (f * k, None) for f, k in zip(factors, given, strict=True)]

    @property
    def varying(self) -> dict[str, Any]:
        """The coefficients that depend on the place, and the region. One of several is named for its axis."""
        found: dict[str, Any] = {}
        for name in (*COEFFICIENTS, "region"):
            if isinstance(value := getattr(self, name), tuple):
                found |= {f"{name} along {axis}": each for axis, each in zip(AXES, value, strict=False)}
            else:
                found[name] = value
        return {name: value for name, value in found.items() if callable(value)}

    @property
    def functions(self) -> dict[str, Any]:
        """Those, and the data that are spread out."""
        data = {"initial": self.initial, "source": self.source if self.source_at is None else None}
        return self.varying | {name: value for name, value in data.items() if callable(value)}

    @property
    def exits(self) -> tuple[str, ...]:
        faces = (face for pair in FACES[: self.dimensions] for face in pair)
        return (*faces, *(() if self.region is None else ["region"]), "sink")

    @property
    def finite_edges(self) -> dict[int, float]:
        return {}

    @property
    def walls(self) -> tuple[int, ...]:
        return ()

    @property
    def is_one_way(self) -> bool:
        return False

    @property
    def is_closed(self) -> bool:
        return not (self.sink or self.region or np.isfinite(self.domain).any())

    @property
    def table_warnings(self) -> list[str]:
        return list(dict.fromkeys(text for grid in self._gridded.values() for text in grid.warnings))

    @property
    def _gridded(self) -> dict[str, Gridded]:
        return {name: value for name, value in self.functions.items() if isinstance(value, Gridded)}

    def tables(self) -> dict[str, Any]:
        described = {
            role: {"role": role, **grid.summary, "description": grid.describe(), "warnings": grid.warnings}
            for role, grid in self._gridded.items()
        }
        return {"table": None, "tables": described or None}

    def tail_floors(self, sides: np.ndarray) -> np.ndarray:
        """A box judges u as a share of its peak."""
        return np.ones(sides.shape)

    def parameters(self) -> dict[str, Any]:
        found = {name: described(value) for name, value in super().parameters().items()}
        return found | {
            "domain": [end for ends in self.domain for end in ends],
            "edges": [EDGES[0]] * 2,
            "dimensions": self.dimensions,
            "jumps": self.jumps,
            "region": None if self.region is None else label(self.region),
        }


class _Component:
    """One component of a velocity that a single function gives whole."""

    def __init__(self, function: Any, axis: int, dimensions: int) -> None:
        self._function, self._axis, self._dimensions = function, axis, dimensions

    def __call__(self, *place: np.ndarray) -> Any:
        values: Any = self._function(*place)
        if not hasattr(values, "__len__") or len(values) != self._dimensions:
            raise InputError(f"velocity must give {self._dimensions} components, one for each axis")
        return values[self._axis]


def _callable(name: str, value: Any) -> Any:
    if not callable(value):
        raise InputError(f"{name} must be a formula, a function or gridded data, not {value!r:.60}")
    return value


def _is_zero(value: Any) -> bool:
    return isinstance(value, numbers.Real) and value == 0


def _is_gridded(value: Any) -> bool:
    """Whether it is an xarray.DataArray, or coordinates followed by an array of values."""
    if isinstance(value, np.ndarray):
        return value.ndim > 1
    ends_in_array = isinstance(value, tuple | list) and value and isinstance(value[-1], np.ndarray | list)
    return hasattr(value, "dims") or bool(ends_in_array)


def _is_several(value: Any) -> bool:
    return isinstance(value, tuple | list | np.ndarray) and np.iterable(value) and not _is_gridded(value)


def _check_box(domain: Any, dimensions: Any) -> tuple[tuple[float, float], ...]:
    if dimensions is not None and whole("dimensions", dimensions) > len(AXES):
        raise InputError(f"dimensions must be 1, 2 or 3, not {dimensions}")
    pairs = list(domain) if np.iterable(domain) else [domain]
    if not any(map(np.iterable, pairs)):
        pairs = [pairs[k : k + 2] for k in range(0, len(pairs), 2)]
    if dimensions and len(pairs) == 1 and tuple(pairs[0]) == WHOLE_LINE:
        pairs *= int(dimensions)
    if len(pairs) != (dimensions or len(pairs)) or len(pairs) > len(AXES) or len(pairs) < 2:
        wanted = f"each of the {dimensions} axes" if dimensions else "each of two or three axes"
        raise InputError(f"domain needs two ends for {wanted}, not {domain!r:.80}")
    box = tuple(map(check_domain, pairs))
    finite("the volume of the domain", math.prod(b - a for a, b in box if b - a < math.inf))
    return box
