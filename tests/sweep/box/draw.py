"""Problem number n of a seed: its family, its parameters, its frame, its probes and perhaps a lattice."""

from dataclasses import replace

import numpy as np

from ..dice import Dice, typed
from ..draw import Drawn, vouched_for
from .families import BASIC, FAMILIES, TERMS, WAITS
from .frame import BoxFrame

GROUPS = {"box": BASIC, "plane": BASIC, "space": BASIC, "box_terms": TERMS, "box_waits": WAITS}
_DIMENSIONS = {"plane": 2, "space": 3}
NAMES = (*GROUPS, *FAMILIES)
_MOST_POINTS = 80_000  # of a given lattice, to keep a run to a few seconds


def draw(seed, number, name="box"):
    """The groups take the families in turn, and a family's own name gives the problem that its group does."""
    dice = Dice(np.random.default_rng([seed, number]))
    family = list(GROUPS[name])[number % len(GROUPS[name])] if name in GROUPS else name
    by_chance = dice.pick(2, 2, 2, 3)
    case, truth = vouched_for(lambda dice: FAMILIES[family](dice, _DIMENSIONS.get(name) or by_chance), dice)
    if not callable(truth):
        case = replace(case, probes=_probes(dice, truth))
        if dice.chance(0.45):
            case = replace(case, grid=_lattice(dice, case))
        elif case.dimensions == 3 or dice.chance(0.3):  # in space the default mostly takes minutes
            case = replace(case, tolerance=dice.pick(3e-3, 1e-2 if case.dimensions == 3 else 3e-4, 1e-2))
        if case.time and dice.chance(0.4 if case.grid else 0.1):
            case = replace(case, grid=case.grid | {"steps": int(dice.size(8, 60))})
    frame = _frame(dice, case.dimensions)
    if callable(truth) and frame.order[0] == 0:  # the run for comparison has the natural order
        frame = replace(frame, order=frame.order[::-1])
    return Drawn(family, case, truth, frame)


def _probes(dice, truth):
    """Up to two places where there is something to measure."""
    if truth.density is None:
        return ()
    places = dice.generator.permutation(truth.places)[:30].round(3)
    places = places[truth.clearance(places) > 0.1] if truth.clearance else places
    u = truth.density(places)
    return tuple(map(tuple, places[u >= 0.01 * u.max(initial=0)][: dice.pick(0, 1, 2)]))


def _lattice(dice, case):
    """Counts of either parity, and spacings that differ between the axes."""
    in_plane = case.dimensions == 2
    stretches = np.array([dice.pick(1, dice.size(0.7, 1.4)) for _ in range(case.dimensions)])
    if case.detail:
        spacings = np.array(case.detail) * stretches / (dice.size(1.5, 4) if in_plane else dice.size(1.2, 2))
    else:
        spacings = np.ptp(case.domain, axis=1) * stretches / dice.size(*((24, 160) if in_plane else (18, 40)))
    if case.domain:
        points = np.prod(np.ptp(case.domain, axis=1) / spacings)
        spacings *= max(points / _MOST_POINTS, 1) ** (1 / case.dimensions)
    if case.domain and dice.chance(0.7):
        return {"points": tuple((np.ptp(case.domain, axis=1) / spacings).astype(int).tolist())}
    return {"spacing": tuple(map(typed, spacings))}


def _frame(dice, dimensions):
    def unit():
        return dice.pick(1, 1, 2, 5) * 10.0 ** int(dice.generator.integers(-9, 9)) if has_units else 1.0

    has_units, is_shifted = dice.chance(0.6), dice.chance(0.4)
    return BoxFrame(
        order=tuple(dice.generator.permutation(dimensions).tolist()),
        signs=tuple(dice.pick(1, -1) for _ in range(dimensions)),
        shifts=tuple(dice.signed(1, 1000) * is_shifted for _ in range(dimensions)),
        length=unit(),
        time=unit(),
        gives_coefficient=dice.chance(0.3),
    )
