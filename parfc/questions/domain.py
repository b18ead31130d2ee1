"""How long a domain must be to keep all but a given share of the mass.

A flight that has passed b ends beyond b - d unless it falls back by more than d. So for every d ≥ 0

    P(it has passed b by time T) ≤ P(X_T > b - d) / P(X_T > -d),

which counts the flights that left and would have come back. The domain is the shortest for which the two
sides' bounds add up to the share.
"""

from collections.abc import Callable

import numpy as np

from parfc.equation.functions import Profile, evaluate
from parfc.errors import InputError, finite, positive
from parfc.inputs.tabulated import as_table
from parfc.laws.stable import StableLaw

_SAFETY = 0.99  # leaves room for the discretisation error of the mass
_MARGIN_CELLS = 32  # a discrete point mass rings over a few cells, upwind too
_INITIAL_SHARE = 0.01  # of the allowed loss, for the initial data's own tails; a convention
_SMALLEST_SHARE = 1e-15  # a smaller loss is lost in the rounding of the mass


def choose_domain(
    alpha: float,
    beta: float = 0.0,
    *,
    time: float,
    tail_mass: float,
    spacing: float | None = None,
    points: int | None = None,
    coefficient: float = 1.0,
    velocity: float = 0.0,
    start: float = 0.0,
    initial: Profile | str = "delta",
    diffusivity: float | None = None,
) -> tuple[float, float]:
    """The interval that loses at most the share ``tail_mass`` by ``time``.

    ``spacing`` or ``points`` adds a margin of a few cells, which is all that a side without a tail needs.
    """
    law = StableLaw(alpha, beta, coefficient, velocity, start, diffusivity)
    if not _SMALLEST_SHARE <= finite("tail_mass", tail_mass) < 1:
        raise InputError(f"tail_mass must be at least {_SMALLEST_SHARE:g} and below 1, not {tail_mass:g}")
    share, low, high = _SAFETY * tail_mass, start, start
    if callable(initial):
        low, high = _support(initial, start, _INITIAL_SHARE * tail_mass)
        share -= _INITIAL_SHARE * tail_mass

    # The ways to share the loss between the sides. The count is tuned: more shorten the domain little.
    to_the_right = np.linspace(0, 1, 402)[1:-1]
    with np.errstate(over="ignore", invalid="ignore"):
        left, right = _reaches(law, positive("time", time), share * (1 - to_the_right), share * to_the_right)
        best = np.argmin(left + right)
    low -= left[best] + max(0, -velocity * time)
    high += right[best] + max(0, velocity * time)
    if not high - low < 1e300:
        raise InputError(
            f"at alpha = {alpha:g} no domain of finite numbers loses only {tail_mass:g} of the mass"
        )
    cell = (high - low) / max(positive("points", points), 4 * _MARGIN_CELLS) if points is not None else 0.0
    margin = _MARGIN_CELLS * (cell if spacing is None else positive("spacing", spacing))
    return float(low - margin), float(high + margin)


def _reaches(law: StableLaw, time: float, *shares: np.ndarray) -> list[np.ndarray]:
    """The distances, to the left and to the right, that at most these shares of the flights pass."""
    # A table over α log z, densest in the bulk. The tail falls like z^-α, so e^-48 is below every share.
    log_z = (
        np.concatenate([np.arange(-12, -3, 0.25), np.arange(-3, 4, 0.02), np.arange(4, 48, 0.1)]) / law.alpha
    )
    beyond = {side: half.beyond(log_z) for side, half in law.halves.items()}
    unit = law.log_unit(time)
    reaches = []
    for side, share in zip((-1, 1), shares, strict=True):
        if not law.halves[side].positivity:
            reaches.append(np.zeros(len(share)))
            continue
        allowed = share[:, None] * np.maximum(1 - beyond[-side], 1e-300)
        rarity = np.maximum.accumulate(-np.log(beyond[side] + 1e-300))
        ends = np.exp(np.interp(-np.log(allowed), rarity, log_z, right=np.inf) + unit)
        reaches.append((ends + np.exp(log_z + unit)).min(axis=1))
    return reaches


def _support(initial: Callable[..., np.ndarray], centre: float, share: float) -> tuple[float, float]:
    """An interval that holds all but this share of the initial mass."""
    if table := as_table(initial):
        return table.extent
    # 24 decades in steps of 0.03%. Mass that reaches into the last two is taken to have no end.
    offsets = np.geomspace(1e-9, 1e15, 200_000)
    x = centre + np.concatenate([-offsets[::-1], offsets])
    mass = np.cumsum(np.abs(evaluate("initial", initial, x)) * np.gradient(x))
    first, last = np.searchsorted(mass, [share / 2 * mass[-1], (1 - share / 2) * mass[-1]])
    if not mass[-1] > 0 or max(abs(x[first] - centre), abs(x[last] - centre)) > 1e13:
        raise InputError("tail_mass needs initial data of finite mass near start: give a domain instead")
    return x[first - 1], x[last + 1]
