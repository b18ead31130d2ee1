"""The L of u_t = -L u + q on a lattice of spacing h, as terms that any space can assemble:

    L u = Σ_i T_i (d_i u) + (k + r) u - r (h Σ u) δ_start - what walls return + what outflows continue.

Each T_i is a Toeplitz kernel, d_i and k are diagonal, and the rest has rank one. A value g beyond an edge
adds g b to q, where b is the sum of the columns that -L would have there.

The nonconservative form has d_i (T_i u) instead, which is the transpose of T_iᵀ (d_i u). So its terms are
those of Lᵀ, which conserves mass, and a space transposes what it builds from them. A wall then continues u.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from parfc.equation.functions import Coefficient, Profile, evaluate, values_of
from parfc.equation.kernels import SIDES, Kernel, brownian_kernel, drift_kernel, jump_kernel
from parfc.equation.problem import Problem
from parfc.errors import InputError
from parfc.schemes.records import Scheme

GHOST_ROWS = 4  # no stencil reaches further downwind


@dataclass(frozen=True)
class Convolution:
    """kernel × diag(weight). The weight is the product of the ``factors``, each named for its coefficient."""

    kernel: Kernel
    factors: dict[str, Profile] = field(default_factory=dict)

    @classmethod
    def of(cls, kernel: Kernel, name: str, coefficient: Coefficient) -> Convolution:
        return cls(kernel, {name: coefficient}) if callable(coefficient) else cls(kernel.times(coefficient))

    @property
    def mirrored(self) -> Convolution:
        return Convolution(self.kernel.mirrored, self.factors)

    def weight(self, x: np.ndarray) -> Any:
        return math.prod(factor(x) for factor in self.factors.values())


@dataclass(frozen=True)
class Outflow:
    """An edge at which mass streams out.

    There u does not fall to 0, and a stencil that reaches past the edge must see the last value.
    That adds ``column`` × u_last to L u, in the last rows, the last one first.
    """

    side: int
    column: np.ndarray


@dataclass(frozen=True)
class Inflow:
    """A unit value beyond an edge, as terms that take from each point past that edge what it brings there."""

    added: list[Convolution]  # to u_t
    counted: list[Convolution]  # against the edge's loss. In the nonconservative form, the form has the rest.
    clearing: float  # the rate of the jumps that pass all the points, which may be infinite
    to_wall: float  # the same if a wall puts them on its last point, and else 0. Both lists lack it.


@dataclass(frozen=True)
class Terms:
    """The terms of L. Where the jumps are alike everywhere, their kernel has all constant stencils too."""

    jumps: tuple[Convolution, ...]  # one for each side where β varies
    brownian: tuple[Convolution, ...]
    drifts: tuple[Convolution, ...]
    sink: Coefficient
    reset: float
    walls: tuple[int, ...]  # a wall puts what would pass it on the last point
    outflows: tuple[Outflow, ...]  # those of L itself
    is_transposed: bool  # whether the convolutions and the walls are those of Lᵀ
    inlets: dict[int, Inflow]  # by side

    @cached_property
    def convolutions(self) -> tuple[Convolution, ...]:
        return self.jumps + self.brownian + self.drifts

    @property
    def kernels(self) -> list[Kernel]:
        """Those of L itself, which say what leaves by each edge."""
        return [term.kernel.mirrored if self.is_transposed else term.kernel for term in self.convolutions]

    @cached_property
    def varies(self) -> bool:
        return callable(self.sink) or any(term.factors for term in self.convolutions)


@dataclass(frozen=True)
class Choices:
    """What must be the same on all the lattices of one run."""

    scheme: Scheme
    force_floor: float = 0.0  # the c that splits a force smoothly
    outflow_sides: tuple[int, ...] = ()
    frame_velocity: float = 0.0
    # A centre and a radius beyond which c fades, or its rounding would rule.
    floor_span: tuple[float, ...] = ()

    def smooth_speed(self, x: np.ndarray, velocity: np.ndarray) -> np.ndarray:
        """sqrt(v² + c²)."""
        if not self.floor_span:
            return np.hypot(velocity, self.force_floor)
        centre, radius = self.floor_span
        return np.hypot(velocity, self.force_floor / np.hypot(1, (x - centre) / radius))


def make_terms(problem: Problem, choices: Choices, spacing: float, points: float) -> Terms:
    jumps, drifts = _jumps(problem, choices.scheme, spacing, points), _drifts(problem, choices, spacing)
    brownian = []
    if problem.brownian:
        kernel = brownian_kernel(choices.scheme).times(spacing**-2)
        brownian.append(Convolution.of(kernel, "brownian", _checked(problem, "brownian")))

    inlets, outflows = {}, []
    for side in problem.inlets:
        seen = jumps + brownian + drifts
        if side in choices.outflow_sides:  # the other terms see the last value there
            seen = [] if _jumps_only_out(problem, side) else jumps + brownian
        inlets[side] = _inflow(problem, seen, side, spacing, points)
    for side in choices.outflow_sides:
        # The weight is that of the last point, or outside the derivative that of each row.
        rows = 1 + np.arange(GHOST_ROWS).clip(max=points - 1) * problem.is_transposed
        x, column = problem.domain[side > 0] - side * spacing * rows, np.zeros(GHOST_ROWS)
        for term in drifts + jumps * _jumps_only_out(problem, side):
            column -= term.kernel.leak(-side, GHOST_ROWS) * term.weight(x)
        if np.abs(column).max() > 1e-14 * jumps[0].kernel.size:  # a smaller column is rounding
            outflows.append(Outflow(side, column))

    for stencils in (brownian, drifts):
        if stencils and not (jumps[0].factors or stencils[0].factors):
            jumps[0] = Convolution(jumps[0].kernel.plus(stencils.pop().kernel))
    if problem.is_transposed:
        jumps, brownian, drifts = ([term.mirrored for term in terms] for terms in (jumps, brownian, drifts))
    return Terms(
        is_transposed=problem.is_transposed,
        inlets=inlets,
        jumps=tuple(jumps),
        brownian=tuple(brownian),
        drifts=tuple(drifts),
        sink=_checked(problem, "sink"),
        reset=problem.reset,
        walls=problem.walls,
        outflows=tuple(outflows),
    )


def clearing_rate(problem: Problem, kernel: Kernel, side: int, spacing: float, points: float) -> float:
    """The rate at which a unit value beyond this side jumps past all the points."""
    return kernel.overshoot(-side, points, problem.alpha, problem.temperings[side < 0] * spacing)


def _inflow(problem: Problem, terms: list[Convolution], side: int, spacing: float, points: float) -> Inflow:
    """Beyond an edge the coefficients keep the values that they have just inside it."""
    edge = problem.domain[side > 0] - side * spacing / 1024
    frozen = [Convolution(term.kernel.times(float(np.sum(term.weight(np.array([edge])))))) for term in terms]
    counted = [term.mirrored for term in frozen]
    # Outside the derivative a varying weight is that of the landing place, which such a jump does not have.
    senders = [term for term in (terms if problem.is_transposed else frozen) if not term.factors]
    clearing = sum(clearing_rate(problem, term.kernel, side, spacing, points) for term in senders)
    if not problem.is_transposed:
        return Inflow(counted, counted, clearing, clearing if -side in problem.walls else 0.0)
    # Where u has the outside's value, the edge must lose what it would with its own coefficients everywhere.
    for term, at_edge in zip(terms, frozen, strict=True):
        counted += [term, Convolution(at_edge.kernel.times(-1))] if term.factors else []
    return Inflow([term.mirrored for term in terms], counted, clearing, 0.0)


def _checked(problem: Problem, name: str) -> Coefficient:
    """A coefficient that raises InputError where it is negative."""
    value = getattr(problem, name)
    return partial(evaluate, name, value, signed=False) if callable(value) else value


def _jumps(problem: Problem, scheme: Scheme, spacing: float, points: float) -> list[Convolution]:
    """With a β that varies, those to each side have the weight (1 ± β)/2."""
    alpha, beta, strength = problem.alpha, problem.beta, problem.strength
    left, right = (tempering * spacing * (alpha < 2) for tempering in problem.temperings)
    with np.errstate(over="ignore"):
        size = float(np.float64(spacing) ** -alpha * (1 if callable(strength) else strength))
    if not 1e-290 < size < 1e290:  # the range of doubles, less room for further factors
        raise InputError(
            f"the jumps on a spacing of {spacing:.3g} are beyond double precision: rescale x or t"
        )

    def skewed(skewness: float, **factors: Profile) -> Convolution:
        factors |= {problem.strength_name: strength} if callable(strength) else {}
        return Convolution(jump_kernel(scheme, alpha, skewness, (left, right), points).times(size), factors)

    def share(side: int, x: np.ndarray) -> np.ndarray:
        return (1 + side * evaluate("beta", beta, x).clip(-1, 1)) / 2

    if callable(beta) and alpha < 2:
        return [skewed(side, beta=partial(share, side)) for side in SIDES]
    return [skewed(0.0 if callable(beta) else beta)]


def _jumps_only_out(problem: Problem, side: int) -> bool:
    """Whether nothing but a drift could bring a flight back from this side."""
    return problem.highest_order < 1 and problem.beta == side


def _drifts(problem: Problem, choices: Choices, spacing: float) -> list[Convolution]:
    """(v u)_x, upwind on both sides: v = (w + v)/2 - (w - v)/2 with w = sqrt(v² + c²), which is smooth."""
    velocity = problem.velocity
    if not callable(velocity):
        velocity -= choices.frame_velocity
        kernel = drift_kernel(choices.scheme, 1 if velocity > 0 else -1)
        return [Convolution(kernel.times(abs(velocity) / spacing))] if velocity else []

    def towards(side: int) -> Convolution:
        def speed(x: np.ndarray) -> np.ndarray:
            v = evaluate("velocity", problem.varying["velocity"], x)
            return (choices.smooth_speed(x, v) + side * v) / 2

        return Convolution(drift_kernel(choices.scheme, side).times(1 / spacing), {"velocity": speed})

    return [towards(side) for side in SIDES]


def spreading(problem: Problem, spacing: float, x: np.ndarray) -> np.ndarray:
    """The K of jumps that would spread u over one spacing as fast as the jumps and the Brownian part do."""
    strength = values_of(problem.strength, x)
    return (
        strength + values_of(problem.brownian, x) * spacing ** (problem.alpha - 2)
        if problem.brownian
        else strength
    )


def outflow_sides(problem: Problem, spacing: float) -> tuple[int, ...]:
    """The absorbing edges at which the layer where u falls to 0 is absent, or thinner than a cell."""
    sides = []
    for side, edge in problem.finite_edges.items():
        last = np.array([edge - side * spacing])
        outward = side * values_of(problem.velocity, last)[0]
        swept = outward * spacing ** (problem.alpha - 1) > spreading(problem, spacing, last)[0]
        one_way = _jumps_only_out(problem, side) and outward >= 0
        if side not in problem.walls and (swept or one_way):
            sides.append(side)
    return tuple(sides)
