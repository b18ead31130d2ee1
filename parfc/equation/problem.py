"""The equation and its data, before any grid is chosen."""

import numbers
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from parfc.equation.arguments import (
    EDGES,
    WHOLE_LINE,
    Rate,
    Written,
    as_function,
    check_arguments,
    check_coefficient,
    check_domain,
    check_edges,
    check_outside,
    check_reaction,
    check_skewness,
    check_source,
    check_tempering,
    count_axes,
    formula_constants,
    is_timeless,
    order_constants,
    several_on_the_line,
)
from parfc.equation.functions import described, evaluate, label
from parfc.equation.traits import COEFFICIENTS, FORMS, Traits
from parfc.equation.waits import NO_WAITS, check_waits
from parfc.errors import InputError, finite, not_negative, one_of, positive
from parfc.inputs.gridded import Gridded
from parfc.inputs.tabulated import Origin, Tabulated, as_table, describe_tables
from parfc.schemes.records import check_alpha

DELTA = "delta"
PULSE = "pulse"
STABLE = "stable"  # as an exact solution: the free-space law, which is put in its place when a run is planned
JUMPS = ("isotropic", "axes")

# What a problem that leaves these out has.
OPTIONAL_TERMS = {
    "diffusivity": None,
    "sink": 0.0,
    "tempering": 0.0,
    "reset": 0.0,
    "brownian": 0.0,
    "form": FORMS[0],
    "reaction": None,
    "front": None,
    "outside": [0.0, 0.0],
    "edges": ["absorbing", "absorbing"],
    "source_at": None,
    "start_time": 0.0,
    **NO_WAITS,
}


@dataclass(frozen=True)
class Problem(Traits):
    """u_t + (v u)_x = ∓[(1+β)/2 ∂^α/∂x^α + (1-β)/2 ∂^α/∂(-x)^α] (D u) - k u + r ((∫u) δ(x - start) - u) + q.

    The sign is - for α < 1 and + for α > 1. D is ``coefficient``, or ``diffusivity``/|cos(πα/2)|; v is
    ``velocity`` and k ``sink``. ``brownian`` κ adds (κ u)_xx. Each of these, and β, is a number or a function
    of x. r is ``reset``, and ``tempering`` λ multiplies the density of jumps y by exp(-λ|y|); a pair has a λ
    for the left and the right. q(x, t) is ``source``, or with ``source_at`` the rate of a source at that
    point. The source's clock begins at ``start_time``.

    ``reaction`` adds f(u, x, t) to u_t. In the "nonconservative" ``form``, D, β, κ and v stand outside the
    derivatives.

    ``time_order`` γ alone turns u_t into Caputo's derivative. With ``capacity`` it gives the mobile–immobile
    model, which ``time_tempering`` tempers. ``capacity`` with ``exchange`` is one immobile zone. u is then
    the mobile density.

    ``edges`` absorb or reflect at the finite ends of ``domain``. ``outside`` is u beyond those that absorb: a
    number or a function of t, or a pair with one for each side. ``initial`` is a function of x, or "delta"
    for a unit point mass at ``start``, or "pulse" for the paper's stand-in for one, a Gaussian of width 2h.
    ``exact`` is a function of (x, t) to measure the error against, or "stable" for the free-space law.

    A function may be given as the text of a formula, and one of x alone as a pair of arrays (x, values).
    Python functions get NumPy arrays that hold any part of the domain.

    With a pair of ends for each axis as ``domain``, or with ``dimensions`` 2 or 3, the flight is in the plane
    or in space. Functions then take x, y and z, and places and the velocity have a value for each axis.
    ``jumps`` are "isotropic", or along the "axes", each with its own α, β and D. All outside ``region``
    absorbs.
    """

    alpha: Any
    beta: Any = 0.0
    _: KW_ONLY
    # The fields of type Any take text and arrays too, and hold a number or a function once checked.
    domain: Any = WHOLE_LINE
    initial: Any = DELTA
    start: Any = 0.0
    source: Any = None
    exact: Any = None
    coefficient: Any = 1.0
    velocity: Any = 0.0
    diffusivity: Any = None
    sink: Any = 0.0
    tempering: Any = 0.0
    reset: float = 0.0
    edges: tuple[str, str] | str = EDGES[0]
    source_at: Any = None
    start_time: float | None = None
    dimensions: Any = None
    jumps: str = JUMPS[0]
    region: Any = None
    brownian: Any = 0.0
    form: str = FORMS[0]
    outside: Any = (0.0, 0.0)
    reaction: Any = None
    time_order: float | None = None
    capacity: float | None = None
    time_tempering: float = 0.0
    exchange: float | None = None

    def __new__(cls, *_: Any, domain: Any = WHOLE_LINE, dimensions: Any = None, **__: Any) -> Problem:
        from parfc.equation.box_problem import BoxProblem  # which derives from this class

        return super().__new__(BoxProblem if cls is Problem and count_axes(domain, dimensions) > 1 else cls)

    def __post_init__(self) -> None:
        self._refuse_the_box_only()
        alpha = check_alpha(self.alpha, self.diffusivity is not None)
        beta = check_skewness(self.beta, alpha)
        orders = order_constants(alpha, beta)
        vars(self).update({name: as_function(name, getattr(self, name), orders) for name in COEFFICIENTS})
        checked = {
            "alpha": alpha,
            "beta": beta,
            "form": one_of("form", self.form, FORMS),
            "brownian": check_coefficient("brownian", self.brownian, not_negative),
            "coefficient": check_coefficient("coefficient", self.coefficient, positive),
            "velocity": check_coefficient("velocity", self.velocity, finite),
            "sink": check_coefficient("sink", self.sink, not_negative),
            "tempering": check_tempering(self.tempering),
            "reset": not_negative("reset", self.reset),
            "start": finite("start", self.start),
            "domain": check_domain(self.domain),
        }
        for name, check in (("source_at", finite), ("start_time", finite)):
            if (value := getattr(self, name)) is not None:
                checked[name] = check(name, value)
        if self.diffusivity is not None:
            if checked["coefficient"] != 1:
                raise InputError("give coefficient or diffusivity, not both")
            checked["diffusivity"] = check_coefficient("diffusivity", self.diffusivity, positive)
        vars(self).update(checked)
        vars(self)["edges"] = check_edges(self.edges, self.domain)
        self._read_waits()
        self._read_data()
        self._check_data()

    def _refuse_the_box_only(self) -> None:
        vars(self)["dimensions"], advice = 1, "give dimensions, or two ends for each axis as the domain"
        one_of("jumps", self.jumps, JUMPS)
        if self.region is not None:
            raise InputError(f"a region needs two or three dimensions: {advice}")
        for name in ("alpha", "beta", "start", "source_at"):
            if isinstance(value := getattr(self, name), tuple) and not any(map(np.iterable, value)):
                raise several_on_the_line(name)

    def _read_waits(self) -> None:
        vars(self).update(check_waits(*(getattr(self, name) for name in NO_WAITS)))

    def _read_data(self) -> None:
        """Turn text, pairs and numbers into functions."""
        data, constants = vars(self), formula_constants(self.alpha, self.beta, vars(self))
        if isinstance(self.initial, numbers.Real):
            data["initial"] = repr(finite("initial", self.initial))
        if not (self.from_point and self.initial in (DELTA, PULSE)):
            data["initial"] = as_function("initial", self.initial, constants)
        for name in ("source", "exact"):
            if isinstance(data[name], str | Written) and (name, data[name]) != ("exact", STABLE):
                data[name] = as_function(name, data[name], constants)
        data["source"] = check_source(self.source, self.source_at)
        data["outside"] = check_outside(self.outside, self.finite_edges, self.walls, constants)
        data["reaction"] = check_reaction(self.reaction, constants, "x")

    def _check_data(self) -> None:
        if self.reset and self.is_transposed:
            raise InputError(
                "resetting moves mass, which the nonconservative form does not keep: leave one out"
            )
        if not (self.from_point or callable(self.initial)):
            raise InputError(
                f"initial must be '{DELTA}', '{PULSE}', a formula, a pair (x, u) or a function of x, "
                f"not {self.initial!r:.60}"
            )
        if isinstance(self.exact, str):
            if not self.from_point or self.source is not None or not self.is_stable_flight:
                raise InputError(
                    f"exact '{STABLE}' is the solution only for a point mass, with no source and no "
                    "other terms"
                )
        elif self.exact is not None and not callable(self.exact):
            raise InputError(f"exact must be a function of (x, t), not {self.exact!r:.60}")
        check_arguments("exact", self.exact, "x", "t")
        for name, function in {"initial": self.initial, **self.varying}.items():
            check_arguments(name, function, "x")
        if self.source_at is not None:
            self._check_inside("source_at", self.source_at)
        # A start that was left at 0 may never be used, as by a stationary state.
        if self.start or self.reset:
            self.check_start()

    def check_start(self) -> None:
        if self.from_point or self.reset:
            self._check_inside("start", self.start)

    def _check_inside(self, name: str, x: float) -> None:
        left, right = self.domain
        if not (left < x < right or any(x == self.domain[side > 0] for side in self.walls)):
            advice = ": for a domain that is empty at first, give initial 0" * (
                name == "start" and self.is_fed
            )
            raise InputError(f"{name} {x:g} is outside the domain ({left:g}, {right:g}){advice}")

    @property
    def from_point(self) -> bool:
        return isinstance(self.initial, str)

    @property
    def table(self) -> Tabulated | None:
        """The initial data, if they are a table."""
        return as_table(self.initial)

    def tables(self) -> dict[str, Any]:
        """What was read from files, for a summary."""
        return {"table": self.table and self.table.summary, "tables": describe_tables(vars(self))}

    @property
    def table_warnings(self) -> list[str]:
        return [
            text for value in vars(self).values() if (table := as_table(value)) for text in table.warnings
        ]

    @property
    def has_huge_table(self) -> bool:
        """Whether the initial data are too many to survey, and stay in their file."""
        return self.table is not None and self.table.is_huge

    @property
    def earlier_run(self) -> Origin | None:
        """The run whose output is the initial data, if one is."""
        return self.initial.earlier_run if isinstance(self.initial, Tabulated | Gridded) else None

    @property
    def clock(self) -> float:
        """The t that the source, the inlets and the reaction see at the start.

        A run that continues an output with one of the same keeps its clock.
        """
        if self.start_time is not None:
            return self.start_time
        if (earlier := self.earlier_run) is None:
            return 0.0
        own = {"source": self.source and label(self.source), "outside": described(self.outside, ", ")}
        if self.reaction and not is_timeless(self.reaction):
            own["reaction"] = label(self.reaction)
        texts = ((name, text) for name, text in own.items() if isinstance(text, str))
        return earlier.clock if any(earlier.texts.get(name) == text for name, text in texts) else 0.0

    def with_terms(self, **changes: Any) -> Problem:
        """The same L with these changes, and no data, whose formulas might name a term that is gone."""
        return replace(
            self,
            initial=np.zeros_like,
            source=None,
            source_at=None,
            exact=None,
            outside=0,
            reaction=None,
            **changes,
        )

    def seen_from(self, spacing: float) -> tuple[Problem, float]:
        """The problem of a coarse level, tempered no faster than this spacing allows, and a factor on K.

        That factor, which is in the problem's K too, keeps the variance of the jumps.
        """
        if max(self.temperings) * spacing <= 1:
            return self, 1.0
        true, strength, factor = np.array(list(self.jump_sides.values())), self.strength, 1.0
        if true.size and true.all():
            factor = float(
                np.sum(true ** (self.alpha - 2)) / np.sum(true.clip(max=1 / spacing) ** (self.alpha - 2))
            )
        weaker = (lambda x: factor * strength(x)) if callable(strength) else factor * strength
        capped = tuple(min(tempering, 1 / spacing) for tempering in self.temperings)
        return self.with_terms(tempering=capped, coefficient=1.0, diffusivity=weaker), factor

    def source_values(self, x: np.ndarray, t: float) -> np.ndarray:
        """q at the run's own time t."""
        return (
            np.zeros(x.shape) if self.source is None else evaluate("source", self.source, x, self.clock + t)
        )

    def inlet_values(self, t: float) -> np.ndarray:
        """u beyond each inlet at the run's own time t."""
        edges = self.finite_edges
        return np.array(
            [
                evaluate("outside", Rate(g), np.array([edges[side]]), self.clock + t)[0]
                for side, g in self.inlets.items()
            ]
        )

    def parameters(self) -> dict[str, Any]:
        """Everything as numbers and text."""
        names = "alpha beta coefficient velocity start diffusivity sink tempering reset source_at"
        names += f" brownian form reaction {' '.join(NO_WAITS)}"
        values = {name: label(v) if callable(v := getattr(self, name)) else v for name in names.split()}
        if self.diffusivity is not None:
            values["coefficient"] = None
        values |= {name: described(getattr(self, name), ", ") for name in ("tempering", "outside")}
        values |= {"domain": list(self.domain), "edges": list(self.edges), "start_time": self.clock}
        return values | {name: label(getattr(self, name)) for name in ("initial", "source", "exact")}
