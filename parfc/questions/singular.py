"""The places where u is singular, at which every lattice is wrong and u is not judged."""

from collections.abc import Iterator

import numpy as np

from parfc.planning.plan import Plan
from parfc.stepping.state import State

_CHUNK = 2**16  # keeps temporaries small and in cache


def judged(plan: Plan, x: np.ndarray, blind: float = 0.0) -> np.ndarray:
    """Which of these places from all over the domain count: the regular ones, or all if none is."""
    regular = plan.grid.is_regular(plan, x, blind)
    return regular if regular.any() else ~regular


def local_pieces(state: State) -> Iterator[tuple[range, np.ndarray]]:
    """This rank's u in short pieces, each with its global indices."""
    parts = (slice(start, start + _CHUNK) for start in range(0, len(state.owned), _CHUNK))
    return ((state.owned[part], state.u[part]) for part in parts)
