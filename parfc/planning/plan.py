"""Every choice for a run, made before anything large is allocated."""

import math
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property
from typing import Any

import numpy as np

from parfc.equation.features import Features
from parfc.equation.problem import Problem
from parfc.equation.scales import Scales
from parfc.equation.terms import Choices
from parfc.equation.waits import LARGEST_LOG
from parfc.equation.zones import Zones
from parfc.linear.method import RESTART, Needs
from parfc.linear.options import UserOptions
from parfc.options import Options
from parfc.planning.grid import Grid, Watch, unwatched
from parfc.planning.lengths import Lengths
from parfc.planning.schedule import TIMELESS, Schedule
from parfc.planning.waits import zones_for

_SHARE_OF_STEP_ERROR = 1e-2  # the solves' errors add up, so each gets this share of Crank–Nicolson's 1/steps²
_TIGHTEST_RTOL = 2e-13  # about a thousand roundings, where a residual stalls
_NEWTON_RTOL = 1e-6  # of the solves within Newton's method, two of whose iterations then reach rounding
_STEADY_RESTART = 40  # a steady reaction's Jacobian has eigenvalues near 0, on which GMRES(10) stalls
_FIRST_FRONT = 0.999 / 128  # of the time: a front is kept from the first of the even entries on
_FAR_TRAVEL = 100  # widths of the peak, from which on following it exactly takes seconds


class Question(Enum):
    EVOLUTION = "solve"
    STATIONARY = "stationary"
    EXIT_TIME = "exit time"


@dataclass(frozen=True, kw_only=True)
class Plan:
    question: Question
    problem: Problem
    options: Options
    ranks: int
    features: Features
    scales: Scales
    grid: Grid
    petsc: UserOptions = field(default_factory=UserOptions)
    schedule: Schedule = TIMELESS
    stiffness: float = math.inf  # ‖γL‖ of the solves, roughly
    damped_steps: int = 0
    tracks_probes: bool = False  # whether anyone will see their histories
    least_pace: int = 1  # of the steps, as far as earlier trials have shown
    only_peak: bool = False  # for a reference, whose tails and early history nobody will see
    given_zones: Zones | None = None  # as by a checkpoint, in place of those that the plan would choose

    def with_grid(self, **changes: Any) -> Plan:
        return replace(self, grid=replace(self.grid, **changes))

    def settled(self, comm: Any, watch: Watch = unwatched) -> Plan:
        """This plan with the choices that take trial solves, so that its space can be built. Collective."""
        return replace(self, grid=self.grid.settled(self, comm, watch))

    @property
    def choices(self) -> Choices:
        return self.grid.choices

    @property
    def time(self) -> float:
        return self.schedule.time

    @property
    def age(self) -> float:
        """About how long the run would be without its waits."""
        return self.scales.age(self.time)

    @cached_property
    def zones(self) -> Zones | None:
        """Those that stand for the waits of a run in time."""
        if not (self.time and (waits := self.problem.waits)):
            return None
        return self.given_zones or zones_for(waits, self)

    @property
    def rows(self) -> int:
        """How many vectors of u's length a state has: u, and one for each zone."""
        return 1 + len(self.zones or ())

    @property
    def steps(self) -> int | None:
        return self.options.steps

    @property
    def time_step(self) -> float:
        return self.time / self.schedule.last

    @property
    def spacing(self) -> float:
        """The spacing that holds all over the domain, given or chosen, or 0 if there is none."""
        return self.grid.spacing or self.options.spacing or 0.0

    @cached_property
    def judged_times(self) -> list[float]:
        """Those at which the whole of u must be right."""
        return self.schedule.times_to(self.schedule.last)[self.judged_entries].tolist()

    @cached_property
    def judged_entries(self) -> list[int]:
        """The snapshots, and for a front all the entries from the earliest time on that it is kept for."""
        schedule = self.schedule
        if self.options.front is None:
            return list(schedule.snapshots)
        late = np.flatnonzero(schedule.times_to(schedule.last) >= _FIRST_FRONT * self.time)
        return sorted({*schedule.snapshots, *late.tolist()})

    @cached_property
    def first_probe(self) -> int:
        """Its column in a reading. There are as many flows: one for each rate, and the source's."""
        return 1 + len(self.problem.exits) + len(self.problem.makers)

    @cached_property
    def rates(self) -> slice:
        """The columns of a reading that have the rates of loss: by each exit, and then by each maker."""
        return slice(1, self.first_probe)

    @cached_property
    def probes(self) -> slice:
        """Those that have u at the probes. With zones, one more has the mobile mass."""
        return slice(self.first_probe, self.first_probe + len(self.options.probe))

    @property
    def columns(self) -> int:
        return self.probes.stop + bool(self.zones)

    @property
    def loss_names(self) -> tuple[str, ...]:
        """The summary's names for what leaves by each exit."""
        prefix = {Question.EVOLUTION: "mass_exited", Question.STATIONARY: "rate"}.get(
            self.question, "probability"
        )
        return tuple(f"{prefix}_{name}".replace("exited_sink", "sunk") for name in self.problem.exits)

    @property
    def gain_names(self) -> tuple[str, ...]:
        """The summary's names for what the makers add, which is minus what they take."""
        prefix = "mass" if self.question is Question.EVOLUTION else "rate"
        return tuple(f"{prefix}_{name}" for name in self.problem.makers)

    @property
    def rate_names(self) -> tuple[str, ...]:
        return self.loss_names + self.gain_names

    @property
    def headline(self) -> str:
        """The number without which no estimate of this question's error is complete."""
        if self.question is Question.EXIT_TIME:
            return "mean_exit_time"
        if self.question is Question.STATIONARY and not self.seeks_mode:
            return "mass"
        return "u" if self.question is Question.EVOLUTION or self.problem.is_closed else "decay_rate"

    @property
    def travel(self) -> float:
        """How many of its widths the peak moves."""
        scales, time = self.scales, self.time
        return abs(scales.shift(time)) / scales.peak_width(time) if time else 0.0

    @property
    def steps_are_hopeless(self) -> bool:
        """Whether the error of the steps, about travel³/steps², is as large as the peak."""
        return bool(
            self.steps
            and not (self.choices.frame_velocity or self.problem.reaction)
            and self.travel**1.5 > self.steps
            and self.travel > _FAR_TRAVEL
        )

    @property
    def seeks_mode(self) -> bool:
        return self.question is Question.STATIONARY and not (self.problem.is_fed or self.problem.reaction)

    @property
    def shows_u(self) -> bool:
        return self.question is not Question.EXIT_TIME

    @property
    def is_triangular(self) -> bool:
        scheme = self.choices.scheme
        return self.problem.is_one_way and not (
            self.problem.velocity or scheme.correction or scheme.is_high_order
        )

    @property
    def natural_time(self) -> float:
        """For a question with no final time: how long the flight takes to feel what holds or removes it."""
        return self.grid.natural_time(self)

    @property
    def turnover(self) -> float:
        """About the rate at which a steady state's mass is renewed."""
        return 1 / self.natural_time + (self.features.kinetics.rate if self.features.kinetics else 0)

    @property
    def reacted(self) -> int:
        """The column of a reading that has the reaction's rate of loss, if there is a reaction."""
        return self.first_probe - 1

    @property
    def lengths(self) -> Lengths:
        time = self.time or self.natural_time
        earliest = self.schedule.earliest_snapshot or time
        if self.options.front is not None:
            earliest = min(earliest, _FIRST_FRONT * time)
        if (kinetics := self.features.kinetics) and kinetics.rate:  # u at that time decides all that follows
            earliest = min(earliest, 1 / kinetics.rate)
        return Lengths(
            problem=self.problem,
            features=self.features,
            scales=self.scales,
            earliest=earliest,
            time=time,
            is_occupation=not self.shows_u,
        )

    @property
    def amplification(self) -> float:
        """The most by which a reaction makes a small error grow during the run."""
        growth = self.features.kinetics.growth if self.features.kinetics else 0.0
        return math.exp(min(growth * self.time, LARGEST_LOG))

    @property
    def solve_rtol(self) -> float:
        """The relative error that each solve may leave, linear or not."""
        steps, options = self.steps, self.options
        rtol = _SHARE_OF_STEP_ERROR / steps**3 if steps else self.grid.solve_share * options.tolerance
        return max(_TIGHTEST_RTOL, min(self.grid.loosest_rtol(self), rtol) / self.amplification)

    @property
    def needs(self) -> Needs:
        """What the run asks of its linear solves."""
        options, is_newtons = self.options, self.problem.reaction and (self.steps or not self.time)
        return Needs(
            options=self.petsc,
            preconditioner=self.grid.preconditioner,
            is_automatic=options.preconditioner == "auto",
            offered=self.grid.preconditioners(self),
            rtol=_NEWTON_RTOL if is_newtons else self.solve_rtol,
            is_triangular=self.is_triangular,
            unknowns=self.grid.unknowns,
            ranks=self.ranks,
            cascades=self.problem.dimensions == 1,
            restart=_STEADY_RESTART if is_newtons and not self.time else RESTART,
        )

    def parameters(self) -> dict[str, Any]:
        """All that the solution depends on, beyond the solver's tolerance."""
        return self.problem.parameters() | {
            "points": self.grid.points,
            "time": self.time or None,
            "steps": self.steps,
            "scheme": self.choices.scheme.name,
            "source_rule": self.options.source_rule,
            "front": self.options.front,
            "damped_steps": self.damped_steps,
            "grid": self.grid.name,
            "tolerance": float(self.options.tolerance),
        }

    def summary(self) -> dict[str, Any]:
        grid = self.grid
        solver = {"ranks": self.ranks, "matvec": grid.matvec, "preconditioner": grid.preconditioner}
        solver |= {"zones": len(self.zones)} if self.zones else {}
        return self.parameters() | grid.sizes() | solver | self.problem.tables()
