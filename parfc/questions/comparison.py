"""Every number that a run prints, beside that of a reference."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from parfc.parallel.collective import from_root
from parfc.planning.grid import Reference
from parfc.planning.plan import Plan, Question
from parfc.questions.differences import roughness
from parfc.questions.singular import judged
from parfc.questions.supply import Supply
from parfc.space import MASS
from parfc.stepping.state import State


@dataclass(frozen=True)
class Comparison:
    errors: dict[str, float]  # of "u" and of the summary's numbers, each as a share of its own yardstick
    reference_error: float
    peak: float  # of the reference
    roughness: float  # the error in space that the reference's shape suggests
    singular_probes: dict[float, float]  # the errors of u at the probes that lie where it is singular

    @property
    def largest(self) -> float:
        return max(self.errors.values(), default=0.0)


def compare(
    state: State, supply: Supply, make: Callable[[], Reference | None], samples: int
) -> Comparison | None:
    """The run beside the reference that ``make`` gives on rank 0, if it gives one. Collective.

    u is compared at the reference's places, and at about ``samples`` more.
    """
    plan, view, reference, peak_x = state.plan, state.view, None, state.peak_x()

    def choose() -> np.ndarray | None:
        nonlocal reference
        if (reference := make()) is None:
            return None
        index = np.union1d(view.index(reference.places), view.thinned(samples, [peak_x]))
        return index[judged(plan, view.x(index), reference.blind)]

    if (index := from_root(state.comm, choose)) is None:
        return None
    x, u, places = view.x(index), state.at_indices(index), np.array(plan.options.probe)
    probes = state.probe(places)

    def measure() -> Comparison:
        assert reference is not None
        exact, at_probes = np.split(reference.values(np.concatenate([x, places])), [len(x)])
        peak = float(np.abs(exact).max()) or float(np.abs(u).max()) or 1.0
        at_probes, regular = (
            np.abs(probes - at_probes) / peak,
            plan.grid.is_regular(plan, places, reference.blind),
        )
        errors = {}
        if plan.question is not Question.EXIT_TIME:
            errors["u"] = float(np.concatenate([np.abs(u - exact) / peak, at_probes[regular]]).max())
        if plan.question is Question.EVOLUTION:
            errors.update(_of_masses(state, reference, supply))
        else:
            absolute_mass = (
                float(np.abs(exact[1:] + exact[:-1]) @ np.diff(x)) / 2 if supply.is_signed else 0.0
            )
            errors.update(_of_rates(state, reference, supply, absolute_mass))
        # Between closer places than its own, the differences would show the reference's error.
        own = np.isin(index, view.index(reference.places))
        return Comparison(
            {name: error if math.isfinite(error) else 1.0 for name, error in errors.items()},
            reference.error,
            peak,
            roughness(plan, x[own], exact[own]),
            dict(zip(places[~regular].tolist(), at_probes[~regular].tolist(), strict=True)),
        )

    return from_root(state.comm, measure)


def _share(value: float, right: float, whole: float) -> float:
    """The difference of two numbers as a share of a whole. Two infinities agree."""
    if value == right:
        return 0.0
    return abs(float(value) - float(right)) / float(whole) if whole else math.inf


def _of_masses(state: State, reference: Reference, supply: Supply) -> Iterator[tuple[str, float]]:
    """The errors of a run in time, as shares of all the mass involved."""
    if reference.readings is None or reference.flows is None:
        yield from _of_last_half_cells(state.plan, reference, supply)
        return
    right = reference.readings[MASS]
    whole = max(supply.size, abs(right))
    yield "mass", _share(state.mass, right, whole)
    names = (*state.plan.rate_names, "mass_added")
    for name, flow, right in zip(names, state.history.flows, reference.flows, strict=True):
        # Beside an infinite mass no flow counts, and an old checkpoint may not know them.
        if math.isfinite(whole) and not math.isnan(flow):
            yield name, _share(flow, right, whole)


def _of_last_half_cells(plan: Plan, reference: Reference, supply: Supply) -> Iterator[tuple[str, float]]:
    """Where only u is known: a lattice counts the last half spacing at an edge as lost."""
    if plan.spacing and (edges := plan.problem.finite_edges):
        masses = reference.values(np.array(list(edges.values()))) * plan.spacing / 2
        for side, mass in zip(edges, masses, strict=True):
            yield plan.loss_names[side > 0], _share(mass, 0.0, supply.size)


def _of_rates(
    state: State, reference: Reference, supply: Supply, absolute_mass: float
) -> Iterator[tuple[str, float]]:
    """The errors of a steady solve: relative for its mass, and as shares of all the losses for each."""
    plan, own, right = state.plan, state.history.readings[0], reference.readings
    if right is None or (name := plan.headline) == "u":
        return
    whole = max(supply.size, float(np.abs(right[plan.rates]).sum()))
    if name == "decay_rate":
        yield name, _share(own[plan.rates].sum(), right[plan.rates].sum(), whole)
    else:
        yield name, _share(own[MASS], right[MASS], max(abs(right[MASS]), absolute_mass))
    for name, rate, right_rate in zip(plan.rate_names, own[plan.rates], right[plan.rates], strict=True):
        yield name, _share(rate, right_rate, whole)
