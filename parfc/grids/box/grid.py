"""The box's choices, its size, its identity and its share of the error."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from parfc.equation.box_functions import lenient_values
from parfc.equation.box_problem import BoxProblem, not_offered
from parfc.equation.box_survey import BoxFeatures
from parfc.equation.terms import Choices
from parfc.errors import InputError, SolveError
from parfc.grids.box import doubts, estimate, footprint, search, trials
from parfc.grids.box.lattice import Lattice
from parfc.grids.box.space import BoxSpace
from parfc.grids.box.sparse import WEAK_DRIFT
from parfc.grids.box.view import strides_for
from parfc.inputs.formula import AXES
from parfc.linear.method import Method
from parfc.options import Options
from parfc.parallel.collective import from_root
from parfc.planning.damping import DAMPED_STEPS
from parfc.planning.grid import Accuracy, Errors, Grid, Watch, check_stiffness, unwatched
from parfc.planning.plan import Plan
from parfc.schemes.records import Scheme, choose_scheme
from parfc.space import Space
from parfc.stepping.exponential import Interrupted
from parfc.stepping.state import State

_LEAST_RATE = 1e-10  # in natural times: what is left of a loss that the solves cannot tell from none
_STEP_RTOL = 1e-8  # the loosest of a Crank–Nicolson solve: what the default tolerance gives the others
_GLANCE = 32  # samples along each axis that show how fast the drift is


def box_scheme(problem: BoxProblem, scheme: Any) -> Scheme:
    chosen = [choose_scheme(scheme or "high-order", alpha) for alpha in problem.alphas]
    if problem.jumps != "axes" and not chosen[0].is_high_order:
        raise InputError(
            f"isotropic jumps have only the scheme 'high-order': '{chosen[0].name}' "
            "is for jumps along the axes"
        )
    return chosen[0]


@dataclass(frozen=True, kw_only=True)
class BoxGrid(Grid):
    name = "box"
    solve_share = 1e-2  # a box judges u as a share of its peak
    shifts_in_a_step = 16  # measured to take the fewest solves
    has_dear_solves = measures_itself = True

    matvec: str = "fft"
    lattice: Lattice  # only a first guess until the grid is settled
    is_final: bool
    aim: float | None  # the tolerance for what parfc chooses of it, if it chooses anything

    @classmethod
    def first(cls, problem: BoxProblem, options: Options, features: Any) -> BoxGrid:
        if options.grid == "graded":
            raise not_offered("the graded grid")
        if options.matvec == "windowed":
            raise not_offered("the windowed product")
        if options.preconditioner == "direct":
            raise not_offered("the direct preconditioner", "use sine, circulant, multigrid or none")
        box = search.first_box(problem, options, features)
        is_final = options.gives_lattice and bool(np.isfinite(features.limits).all())
        lattice = (
            search.given_lattice(box, options)
            if is_final
            else search.first_lattice(box, features, options.time)
        )
        # The c that splits a force smoothly is half its median speed where it holds the flight.
        near = (
            np.clip(s.centre + np.array([-2, 2]) * s.force_length, *ends)
            for s, ends in zip(features.along, box, strict=True)
        )
        glance = np.ix_(*(np.linspace(low, high, _GLANCE)[1:-1] for low, high in near))
        speeds = np.sqrt(sum(lenient_values(part, glance) ** 2 for part in problem.velocities))
        choices = Choices(box_scheme(problem, options.scheme), force_floor=float(np.median(speeds)) / 2)
        return cls(
            choices=choices,
            lattice=lattice,
            is_final=is_final,
            aim=None if is_final else options.box_tolerance,
        )

    @property
    def points(self) -> int:
        return self.lattice.points

    @property
    def spacing(self) -> float:
        return float(self.lattice.spacings.max())

    def norm(self, plan: Plan) -> float:
        features: Any = plan.features
        pairs = zip(features.along, 2 / self.lattice.spacings, strict=True)
        with np.errstate(over="ignore"):
            return float(
                sum(s.strength * k**s.alpha + abs(s.speed) * k + s.brownian * k * k for s, k in pairs)
            )

    def natural_time(self, plan: Plan) -> float:
        features: Any = plan.features
        sides = zip(features.along, self.lattice.box, strict=True)
        times = [scales.time_to(min((high - low) / 2, scales.force_length)) for scales, (low, high) in sides]
        return min(*times, features.sink_time or math.inf)

    def distances(self, plan: Plan) -> list[float]:
        features: Any = plan.features
        centre = np.array([scales.centre for scales in features.along])
        probes = plan.options.probe if plan.tracks_probes else ()
        return [
            *np.abs(np.transpose(features.limits) - centre).ravel().tolist(),
            *(math.dist(x, centre) for x in probes),
        ]

    def default_damping(self, plan: Plan, step: float, stiffness: float) -> int:
        return DAMPED_STEPS * bool(plan.problem.waits or doubts.starts_rough(plan, self.lattice))

    def with_solver(self, plan: Plan, comm: Any) -> Grid:
        problem: Any = plan.problem
        if not 1e-250 < self.norm(plan) < 1e250:
            raise InputError(
                f"the jumps on a spacing of {self.spacing:.3g} are beyond double precision: rescale x or t"
            )
        check_stiffness(plan)
        if (
            problem.alphas != (2,) * problem.dimensions
            and problem.tempering * self.spacing > 2
            and self.is_final
            and not plan.only_peak
        ):
            raise InputError(
                "tempering times the spacing is above 2, so hardly a jump spans a cell: give more points"
            )
        if (name := plan.options.preconditioner) != "auto":
            return replace(self, preconditioner=name)
        if problem.varying:
            name = "multigrid"
        elif problem.velocity or any(problem.betas):
            name = "circulant" if plan.time else "multigrid"
        else:
            name = "sine"
        return replace(self, preconditioner=name)

    def settled(self, plan: Plan, comm: Any, watch: Watch = unwatched) -> Grid:
        if self.is_final:
            return self

        def stops(lattice: Lattice) -> bool:
            return from_root(
                comm, lambda: watch(f"choosing the box: a trial on {_in_words(lattice.shape)} points", False)
            )

        try:
            lattice = trials.chosen_lattice(plan, self.lattice, comm, stops)
        except Interrupted:
            return self
        return replace(self, lattice=lattice, is_final=True).with_solver(plan, comm)

    @property
    def is_settled(self) -> bool:
        return self.is_final

    def space(self, plan: Plan, comm: Any, cleanup: ExitStack) -> Space:
        return BoxSpace(plan, self.lattice, comm, cleanup)

    @property
    def unknowns(self) -> int:
        return self.points

    def saved_sizes(self, most: int | None) -> dict[str, int]:
        return dict(zip(AXES, map(len, strides_for(self.lattice.shape, most)), strict=False))

    def working_ranks(self, plan: Plan) -> int:
        return min(plan.ranks, self.lattice.shape[0])

    def rank_bytes(self, plan: Plan, method: Method, vectors: int) -> float:
        problem, features = cast(BoxProblem, plan.problem), cast(BoxFeatures, plan.features)
        glance = np.ix_(*(np.linspace(*ends, _GLANCE) for ends in self.lattice.box))
        is_swept = any(
            np.abs(lenient_values(velocity, glance)).max()
            > WEAK_DRIFT * (scales.strength * h ** (1 - scales.alpha) + scales.brownian / h)
            for velocity, scales, h in zip(
                problem.velocities, features.along, self.lattice.spacings, strict=True
            )
        )
        return footprint.rank_bytes(problem, self.lattice, plan.ranks, method, vectors, is_swept)

    def preconditioners(self, plan: Plan) -> tuple[str, ...]:
        return "none", "multigrid", "sine", "circulant"

    def sizes(self) -> dict[str, Any]:
        lattice, spacings = self.lattice, self.lattice.spacings.tolist()
        distinct = dict.fromkeys(f"{h:.4g}" for h in spacings)
        words = f"{_in_words(lattice.shape)} points, spacing {_in_words(distinct)}"
        box = [end for ends in lattice.box for end in ends]
        return {
            "points": list(lattice.shape),
            "spacing": spacings,
            "unknowns": self.points,
            "box": box,
            "box_tolerance": self.aim,
            "grid_size": words,
        }

    def identity(self, plan: Plan, parameters: dict[str, Any]) -> dict[str, Any]:
        """The lattice is known by the options that gave it, since parfc's own choice takes trials."""
        options = plan.options
        given = {
            name: np.broadcast_to(value, plan.problem.dimensions).tolist()
            for name in ("points", "spacing")
            if (value := getattr(options, name))
        }
        tolerances = {"tolerance": None if plan.steps else options.tolerance, "box_tolerance": self.aim}
        return (
            {name: value for name, value in parameters.items() if name not in ("points", "tolerance")}
            | given
            | tolerances
        )

    @property
    def layout_digest(self) -> str:
        return f"{self.lattice.shape} on {self.lattice.box}"

    def stored(self, plan: Plan) -> dict[str, Any]:
        return (
            {"box": self.lattice.box, "shape": self.lattice.shape, "force_floor": self.choices.force_floor}
            if self.is_final
            else {}
        )

    def resumed(self, plan: Plan, identity: dict[str, Any], stored: dict[str, Any] | None) -> Grid | None:
        if not stored or "shape" not in stored:
            return None
        lattice = Lattice.of([(low, high) for low, high in stored["box"]], stored["shape"])
        if len(lattice.shape) != plan.problem.dimensions:
            return None
        low, high = np.transpose(lattice.box)
        if not all(((low <= x) & (x <= high)).all() for x in plan.options.probe):
            return None
        return replace(
            self,
            lattice=lattice,
            is_final=True,
            choices=replace(self.choices, force_floor=stored["force_floor"]),
        )

    def tolerance(self, plan: Plan) -> float:
        """A tolerance that the user gives must leave most to a lattice of parfc's choice."""
        options = plan.options
        return (
            options.tolerance if options.gives_lattice else min(options.tolerance, options.box_tolerance / 10)
        )

    def loosest_rtol(self, plan: Plan) -> float:
        return _STEP_RTOL if plan.steps else 1.0

    def is_regular(self, plan: Plan, x: np.ndarray, blind: float = 0.0) -> np.ndarray:
        return estimate.regular(plan, self.lattice, x)

    def is_lossless(self, plan: Plan, rate: float) -> bool:
        return plan.problem.is_closed or abs(rate) * plan.natural_time < _LEAST_RATE

    def own_errors(self, state: State, gives_up: Callable[[], bool]) -> Errors | None:
        solve = trials.solver(state.plan, state.comm, lambda _: gives_up(), self.tolerance(state.plan))
        try:
            return estimate.measure(state, solve)
        except Interrupted, InputError, SolveError:  # a function may fail at the points of another lattice
            return None

    def shortfall(self, plan: Plan, accuracy: Accuracy) -> str | None:
        tolerance = plan.options.box_tolerance
        if plan.options.gives_lattice or accuracy.in_space <= max(1.5 * tolerance, accuracy.in_time):
            return None
        return (
            f"the box of {_in_words(self.lattice.shape)} points reached an error of about "
            f"{accuracy.total:.1e}, not the tolerance {tolerance:g}: "
            "accept that with a larger --tolerance, or give --domain and --points"
        )

    def doubts(self, plan: Plan) -> list[str]:
        found = [
            f"{name} has a feature near {place} that is narrower than a cell, so the answer may be off by "
            "more than its estimate: use a smaller spacing"
            for name, place in doubts.narrow_features(plan, self.lattice)
        ]
        found += [
            f"the gridded data of {name} lie wholly outside the box: check their coordinates"
            for name in doubts.missed_by_files(plan, self.lattice)
        ]
        first = plan.schedule.earliest_snapshot
        if (
            first < plan.time
            and (self.lattice.spacings > 2 * search.needed_spacings(plan.features, first)).any()
        ):
            found.append(
                f"the spacing is too coarse for the snapshot at t = {first:g}, and only the last is judged"
            )
        return found


def _in_words(sizes: Any) -> str:
    return " × ".join(map(str, sizes))
