"""What a lattice's points show of a problem's functions, found without a solve."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from parfc.equation.box_functions import Place, holds, in_words, lenient_values
from parfc.equation.box_survey import mixture
from parfc.equation.reaction_survey import as_sources
from parfc.grids.box.lattice import Lattice
from parfc.grids.box.sampling import is_rough
from parfc.grids.box.spreading import spreading_functions
from parfc.inputs.gridded import Gridded
from parfc.planning.plan import Plan

# A feature is narrower than a cell if it stands out from the places half a spacing to either side by this
# share of the function's range. A Gaussian does so while its deviation is below 0.6 spacings.
_STANDS_OUT = 0.3
_GLANCE_POINTS = 2**16  # of the lattice on which the start is looked at; a cap on the time
_FAINT = 1e-3  # of the peak, as on the line: a smaller jump at an edge needs no damping


def _shown(plan: Plan, name: str, function: Any, place: Place) -> np.ndarray:
    problem: Any = plan.problem
    if name == "region":
        return holds(function, place) * 1.0
    if name == "reaction":
        features: Any = plan.features
        return mixture(as_sources(problem, features.kinetics.level)[0], features.reaction_times, place)
    values = (
        mixture(problem, plan.features.active_times, place)
        if name == "source"
        else lenient_values(function, place)
    )
    # A narrow trap matters as much as a narrow peak.
    return np.log(values.clip(min=1e-300)) if name.startswith(problem.strength_name) else values


def narrow_features(plan: Plan, lattice: Lattice) -> Iterator[tuple[str, str]]:
    """Each function that has a feature narrower than a cell, and where.

    All the coarser lattices miss it too.
    """
    problem: Any = plan.problem
    features: Any = plan.features
    for name in features.landmarks:
        function = problem.functions.get(name)
        lines = [
            np.union1d(
                x[np.abs(x - np.mean(axis.domain)) < axis.spacing * axis.points / 2],
                np.linspace(*axis.domain, 11)[1:-1],
            )
            for x, axis in zip(features.landmarks[name], lattice.axes, strict=True)
        ]
        places = np.array(np.meshgrid(*lines)).reshape(len(lines), -1)
        places = places if name == "region" else places[:, holds(problem.region, places)]
        if len(narrow := _narrow(partial(_shown, plan, name, function), places, lattice).T):
            yield name, in_words(np.round(narrow[0] / lattice.spacings, 2) * lattice.spacings, 8)


def _narrow(shown: Callable[[Place], np.ndarray], places: np.ndarray, lattice: Lattice) -> np.ndarray:
    """Those of the places (d, n) whose value fills neither a cell around them nor one next to that."""
    dimensions, spacings, (low, high) = (
        len(places),
        lattice.spacings[:, None],
        np.transpose(lattice.box)[:, :, None],
    )
    cross = np.concatenate([np.eye(dimensions), -np.eye(dimensions)])[:, :, None] * spacings / 2
    own, allowed = shown(places), None
    for step in itertools.product((0, -1, 1), repeat=dimensions):
        centres = places + np.array(step)[:, None] * spacings
        around = np.array([shown((centres + arm).clip(low, high)) for arm in cross])
        if allowed is None and own.size:
            allowed = _STANDS_OUT * np.ptp([own, *around]) + 1e-9 * np.abs(own).max()
            # Beside a steep flank there are values on both sides of its own, which is no feature.
            before, after = np.split(around - own, 2)
            beyond = np.where(before * after > 0, np.minimum(np.abs(before), np.abs(after)), 0)
            places, own = places[:, (kept := beyond.max(axis=0) > allowed)], own[kept]
        elif own.size:
            places, own = places[:, (kept := np.abs(around - own).max(axis=0) > allowed)], own[kept]
    return places


def missed_by_files(plan: Plan, lattice: Lattice) -> Iterator[str]:
    """The functions whose gridded data lie wholly off the box."""
    problem: Any = plan.problem
    for name, function in problem.functions.items():
        pairs = zip(function.extent, lattice.box, strict=True) if isinstance(function, Gridded) else ()
        if any(ends[1] <= low or ends[0] >= high for ends, (low, high) in pairs):
            yield name


def starts_rough(plan: Plan, lattice: Lattice) -> bool:
    """Whether K u jumps at the start: by the data, by K, or at an edge that the data touch."""
    problem: Any = plan.problem
    if problem.from_point:
        return True
    shrink = min((_GLANCE_POINTS / lattice.points) ** (1 / problem.dimensions), 1)
    lattice = Lattice.of(lattice.box, [max(int(n * shrink), 1) for n in lattice.shape])
    place = lattice.at(lattice.indices(range(lattice.shape[0])))
    values = lenient_values(problem.initial, place) * holds(problem.region, place)
    for function in (
        () if problem.is_transposed else filter(None, spreading_functions(problem, lattice).values())
    ):
        values = values * lenient_values(function, place)
    values = np.where(np.abs(values) > _FAINT * np.abs(values).max(), values, 0)
    return bool((is_rough(np.pad(values, 2)) & (np.abs(values) > 10 * _FAINT * np.abs(values).max())).any())
