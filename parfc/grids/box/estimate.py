"""The error of a run on a box, from the same run on lattices of other spacings.

With d₁ the difference from twice the spacing and d₂ that between twice and four times, the errors fall by
r = d₂/d₁ at each halving, and the run's is d₁/(r - 1). That is taken apart for each printed number and for
each patch of the box, since the peak converges at sixth order, and an edge or a jump at first or second.
"""

import itertools
import math
from collections.abc import Callable
from typing import cast

import numpy as np

from parfc.equation.box_functions import holds
from parfc.grids.box.lattice import Lattice
from parfc.grids.box.medium import has_cell_means
from parfc.grids.box.view import BoxView
from parfc.planning.grid import Errors
from parfc.planning.plan import Plan, Question
from parfc.space import MASS
from parfc.stepping.state import State

# The state at the end of the same run on a lattice, with its fixed steps if it has any, or else without.
Solve = Callable[[Lattice, bool], State]

_SLOWEST, _FASTEST = 2, 64  # the bounds on r, which are first and sixth order
_SECOND_ORDER_RATIO = 4  # of the errors on two lattices whose spacings differ by a factor of 2
# Sums converge at first or second order, and by fits and starts where an edge cuts the cells. So a sum's
# error is this share of d₁, which may by chance be so many times too small, as measured on closed forms.
_OF_A_SUM, _CHANCE = 0.7, 4
_ROUGHNESS, _EXPLAINED = 1 / 200, 10  # of δ⁶u, the usual error; and the most that an error exceeds that by
_PATCHES, _PATCH = {2: 12, 3: 3}, 4  # along each axis, by dimension, and the places along each axis of one
_FEWEST_TO_HALVE = 15  # points on an axis: a quarter of them are then 3
_CHEAP_POINTS, _MOST_POINTS = 2**15, 2**22  # of a finer lattice: one to prefer, and one to afford
_FROM_FINER = 1.5  # times the difference from half the spacing: 2 at first order, and 1 at high order
# Next to an edge or a point source, u is not judged; see planning/lengths.
_ZONE_POINTS, _ZONE_SHARE = 8, 0.02


def regular(plan: Plan, lattice: Lattice, places: np.ndarray) -> np.ndarray:
    """Which of these places (n, d) lie away from the faces, the region's edge and the cusps."""
    problem = plan.problem
    low, high = np.transpose(lattice.box)
    zone = np.minimum(
        np.maximum(_ZONE_POINTS * lattice.spacings, _ZONE_SHARE * (high - low).min()), (high - low) / 4
    )
    found = ((places > low + zone) & (places < high - zone)).all(axis=1)
    for step in itertools.product((-1, -0.5, 0, 0.5, 1), repeat=len(zone)) if problem.region else ():
        found[found] = holds(problem.region, (places[found] + zone * step).T)
    for point in plan.lengths.points:
        found &= (np.abs(places - point) > zone).any(axis=1)
    return found


class _Judge:
    """Compares states at places that crowd around a state's peak and at even ones. Collective."""

    def __init__(self, state: State) -> None:
        self._plan, lattice = state.plan, lattice_of(state)
        self.has_cusps = view_of(state).has_cusps
        self.has_cell_means = any(
            map(has_cell_means, (state.plan.problem.initial, state.plan.problem.source))
        )
        dimensions, peak = len(lattice.shape), state.peak_x()
        shares = (np.arange(count := _PATCHES[dimensions] * _PATCH) + 0.5) / count
        even, crowded = [], []
        for (low, high), middle, spacing in zip(lattice.box, peak, lattice.spacings, strict=True):
            ends = np.arcsinh(np.array([low - middle, high - middle]) / spacing)
            line = middle + spacing * np.sinh(ends[0] + shares * (ends[1] - ends[0]))
            line[np.abs(line - middle).argmin()] = middle
            even.append(low + shares * (high - low)), crowded.append(line)  # type: ignore[func-returns-value]
        places = np.array([np.meshgrid(*lines, indexing="ij") for lines in (even, crowded)])
        places = np.moveaxis(places, 1, -1).reshape(-1, dimensions)
        patches = np.arange(2 * _PATCHES[dimensions] ** dimensions).reshape(
            2, *[_PATCHES[dimensions]] * dimensions
        )
        patches = np.kron(patches, np.ones([_PATCH] * dimensions, int)).ravel()
        judged = regular(state.plan, lattice, places)
        judged = (judged if judged.any() else ~judged) & state.plan.shows_u
        # Each probe is a patch of its own.
        probes = np.reshape(state.plan.options.probe, (-1, dimensions))
        self.places = np.concatenate([places[judged], probes])
        self._patches = np.concatenate([patches[judged], patches.max() + 1 + np.arange(len(probes))])
        self._values: dict[int, tuple[State, np.ndarray]] = {}
        self.peak = float(np.abs(self._u(state)).max(initial=0)) or 1.0
        self.yardsticks = _yardsticks(state)

    def _u(self, state: State) -> np.ndarray:
        if id(state) not in self._values:
            self._values[id(state)] = state, state.view.values(state.vector, state.time, self.places)
        return self._values[id(state)][1]

    def differences(self, first: State, second: State) -> dict[str, np.ndarray]:
        """For u the largest in each patch, and one for each other number, as shares of their yardsticks."""
        ours, theirs = _numbers(first), _numbers(second)
        found = {
            name: np.array([abs(ours[name] - theirs[name]) / size]) for name, size in self.yardsticks.items()
        }
        if self._plan.shows_u:
            found["u"] = self._by_patch(np.abs(self._u(first) - self._u(second)))
        return found

    def _by_patch(self, sizes: np.ndarray) -> np.ndarray:
        np.maximum.at(largest := np.zeros(self._patches.max() + 1), self._patches, sizes / self.peak)
        return largest

    def roughness(self, state: State) -> np.ndarray:
        """The error in each patch that the shape of u alone suggests."""
        return self._by_patch(view_of(state).sixth_differences(state.vector, self.places)) * _ROUGHNESS

    def largest(self, first: State, second: State) -> dict[str, float]:
        return {name: float(values.max()) for name, values in self.differences(first, second).items()}


def view_of(state: State) -> BoxView:
    return cast(BoxView, state.view)


def lattice_of(state: State) -> Lattice:
    return view_of(state).lattice


def _numbers(state: State) -> dict[str, float]:
    """All that a run prints but u, by the names of its summary."""
    plan, history = state.plan, state.history
    if plan.question is Question.EVOLUTION:
        return dict(zip(("mass", *plan.rate_names, "mass_added"), (state.mass, *history.flows), strict=True))
    rates = history.readings[0, plan.rates]
    own = {plan.headline: rates.sum() if plan.seeks_mode else history.readings[0, MASS]}
    return own | dict(zip(plan.rate_names, rates, strict=True))


def _yardsticks(state: State) -> dict[str, float]:
    """What the error of each of those is a share of: all the mass involved, or all the losses. Collective."""
    plan, numbers = state.plan, _numbers(state)
    if plan.seeks_mode and plan.grid.is_lossless(plan, numbers[plan.headline]):
        return {}
    absolute = state.comm.allreduce(float(np.abs(state.vector).sum())) * lattice_of(state).cell
    losses = sum(abs(numbers[name]) for name in plan.rate_names)
    if plan.question is Question.EVOLUTION:
        return dict.fromkeys(numbers, max(absolute + losses, view_of(state).initial_size) or 1.0)
    return dict.fromkeys(numbers, losses or 1.0) | (
        {} if plan.seeks_mode else {plan.headline: absolute or 1.0}
    )


def _imbalance(state: State, sizes: dict[str, float]) -> dict[str, float]:
    """By how much the mass and the losses fail to add up to what was put in."""
    plan, numbers = state.plan, _numbers(state)
    losses = sum(numbers[name] for name in plan.rate_names)
    if plan.question is Question.EVOLUTION:
        return {"mass": abs(state.mass + losses - state.masses[0] - numbers["mass_added"]) / sizes["mass"]}
    return {"probabilities": abs(losses - 1)} if plan.question is Question.EXIT_TIME else {}


def _halving(judge: _Judge, fine: State, middle: State, coarse: State) -> tuple[dict[str, float], float]:
    """The errors of the finest of three states, and the order at which the largest falls."""
    errors, orders, further = {}, {}, judge.differences(middle, coarse)
    for name, near in judge.differences(fine, middle).items():
        ratios = further[name] / (near + 1e-300)
        if name == "u":
            # Until a peak is resolved, two lattices may agree by chance, and the third says nothing. Where
            # the roughness explains the difference, it gives the ratio too.
            own, rougher = judge.roughness(fine), judge.roughness(middle)
            ratios = np.where(
                near < _EXPLAINED * rougher, np.maximum(rougher / (own + 1e-300), ratios), ratios
            )
            if judge.has_cusps:  # they converge by fits and starts
                ratios = np.where(ratios < _CHANCE**2, np.minimum(ratios, _CHANCE - 1), ratios)
            if judge.has_cell_means:  # u is smooth, but the data are averaged to second order only
                ratios = np.minimum(ratios, _SECOND_ORDER_RATIO)
            parts = np.maximum(near / (ratios.clip(_SLOWEST, _FASTEST) - 1), np.minimum(own, _CHANCE * near))
        else:
            parts = _OF_A_SUM * near * (ratios / _CHANCE).clip(1, _CHANCE)
        errors[name], worst = float(parts.max()), parts.argmax()
        orders[name] = math.log2(ratios[worst].clip(_SLOWEST, _FASTEST if name == "u" else _CHANCE))
    return errors, orders[max(errors, key=errors.__getitem__)]


def widened(plan: Plan, lattice: Lattice) -> Lattice:
    """The lattice with about twice the extent, by more points beyond the faces that parfc has chosen."""
    box, shape, features = [], [], plan.features
    for axis, limits in zip(lattice.axes, features.limits, strict=True):  # type: ignore[attr-defined]
        more = np.isinf(limits) * ((axis.points + 2) // 2)
        box.append(tuple((axis.domain + more * [-axis.spacing, axis.spacing]).tolist()))
        shape.append(axis.points + int(more.sum()))
    return Lattice.of(box, shape)


def _truncation(judge: _Judge, narrow: State, solve: Solve) -> dict[str, float]:
    """What a box twice as wide changes, and the largest u beyond the box.

    What a steady answer misses falls like the width^-α.
    """
    plan, lattice = narrow.plan, lattice_of(narrow)
    if (wider := widened(plan, lattice)) == lattice:
        return {}
    wide = solve(wider, True)
    found = judge.largest(narrow, wide)
    if plan.shows_u:
        index = wide.view.thinned(_PATCH**2 * 256, [wide.peak_x()])
        places, (low, high) = wide.view.x(index), np.transpose(lattice.box)
        beyond = wide.at_indices(index[((places <= low) | (places >= high)).any(axis=1)])
        found["u"] = max(found["u"], float(np.abs(beyond).max(initial=0)) / judge.peak)
    # What leaves the box in time is reported as that. A steady answer misses it.
    if plan.question is Question.EVOLUTION:
        return {"u": found["u"]}
    return {name: size / (1 - 2 ** -min(plan.problem.alphas)) for name, size in found.items()}


def measure(state: State, solve: Solve, is_trial: bool = False) -> Errors | None:
    """The errors of a finished state, or None if its lattice is too thin to halve and too large to refine."""
    lattice, judge, has_steps = lattice_of(state), _Judge(state), bool(state.plan.steps)
    finer, can_halve = lattice.scaled(2), min(lattice.shape) >= _FEWEST_TO_HALVE
    if finer.points > (_CHEAP_POINTS * (not is_trial) if can_halve else _MOST_POINTS):
        if not can_halve:
            return None
        stepped = solve(lattice.scaled(1 / 2), True)
        coarse = solve(lattice.scaled(1 / 4), True)
        (in_space, order), exact = _halving(judge, state, stepped, coarse), solve(lattice_of(stepped), False)
    else:
        stepped, coarse, order = state, state, 2.0
        exact = solve(lattice, False) if has_steps else state
        in_space = {
            name: _FROM_FINER * size for name, size in judge.largest(exact, solve(finer, False)).items()
        }
        for name, size in (
            judge.largest(exact, solve(lattice.scaled(1 / 2), False)).items() if can_halve else ()
        ):
            if name != "u":  # a sum may agree by chance
                in_space[name] = max(in_space[name], min(size / _CHANCE, _CHANCE * in_space[name]))
    in_time = (
        judge.largest(stepped, exact) if has_steps else dict.fromkeys(in_space, state.history.time_error)
    )
    # The coarsest lattice may not resolve u, so it serves only where the next would be dear.
    truncation = _truncation(judge, stepped if lattice_of(stepped).points <= _CHEAP_POINTS else coarse, solve)
    parts = in_space, in_time, truncation, _imbalance(state, judge.yardsticks)
    errors = {name: sum(part.get(name, 0.0) for part in parts) for name in in_space | parts[-1]}
    return Errors(
        errors={name: float(size) if math.isfinite(size) else 1.0 for name, size in errors.items()},
        in_time=max(in_time.values()),
        truncation=max(truncation.values(), default=0.0),
        order=round(order),
    )
