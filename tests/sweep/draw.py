"""Problem number n of a seed: its family, its parameters, its frame, its probes and perhaps a grid."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .case import Case, Truth, Unsure
from .dice import Dice, typed
from .families import FAMILIES, GROUPS
from .frame import Frame


@dataclass(frozen=True)
class Drawn:
    family: str
    case: Case
    truth: Truth | Callable
    frame: Frame

    @property
    def is_symmetry(self):
        return callable(self.truth)


def draw(seed, number, name=None):
    """With a family named instead of a group, the problem stays the same when other families are added."""
    dice = Dice(np.random.default_rng([seed, number]))
    group = GROUPS.get(name) or {name: 1}
    weights = np.cumsum(list(group.values()))
    family = list(group)[np.searchsorted(weights, dice.generator.random() * weights[-1])]
    case, truth = vouched_for(FAMILIES[family], dice)
    if not callable(truth):
        case = replace(case, probes=case.probes or _probes(dice, case, truth))
        case = replace(case, grid=_grid(dice, case)) if dice.chance(0.28) else case
    return Drawn(family, case, truth, _frame(dice, case))


def vouched_for(function, dice):
    for _ in range(30):
        try:
            return function(dice)
        except Unsure:
            continue
    raise RuntimeError(f"the reference of {function.__name__} is never sure")


def _probes(dice, case, truth):
    """Up to two places where there is something to measure."""
    if truth.density is None:
        return ()
    x = dice.generator.permutation(truth.places[case.is_regular(truth.places, 0.02 * case.scale)])[:12]
    if not len(x):
        return ()
    u = truth.density(x)
    return tuple(x[u >= 0.01 * u.max()][: dice.pick(0, 1, 2)])


def _grid(dice, case):
    if math.isinf(case.length):
        # The 8 points that the estimate leaves out at a singular place must not cover the bulk.
        per_scale = dice.size(16, 100) if case.singular_places else dice.size(2, 40)
        grid = {"spacing": typed(case.scale / per_scale)}
    else:
        # Up to 800 points, the 8 that the estimate leaves out at an edge exceed 1% of any local scale.
        points = int(dice.size(50, 800))
        grid = dice.pick({"points": points}, {"points": points}, {"spacing": typed(case.length / points)})
        grid |= {"grid": "graded"} if dice.chance(0.2) else {}
    return grid | ({"steps": int(dice.size(20, 400))} if case.time and dice.chance(0.5) else {})


def _frame(dice, case):
    def unit():
        return dice.pick(1, 1, 2, 5) * 10.0 ** int(dice.generator.integers(-9, 9)) if has_units else 1.0

    has_units, shift = dice.chance(0.7), dice.sometimes(0.4, typed(dice.signed(1, 1000) * case.scale))
    has_unit_mass = case.initial is None and (case.start is not None or case.source is None)
    return Frame(
        sign=dice.pick(1, -1),
        shift=shift,
        length=unit(),
        time=unit(),
        mass=1.0 if has_unit_mass else unit(),
        gives_coefficient=case.alpha not in (1, 2) and dice.chance(0.3),
        gives_functions=not (shift or case.is_narrow or case.schedule.period < math.inf)
        and dice.chance(0.25),
    )
