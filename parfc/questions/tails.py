"""A run from a point mass beside the free-space law, far out in its tails."""

import numpy as np

from parfc.laws.stable import StableLaw
from parfc.stepping.state import State

_WAYPOINTS = np.array([0.01, 0.1, 0.5, 0.9])  # shares of the way from the peak to an edge
_SCALES = np.array([1e3, 1e6, 1e9, 1e12])  # instead, on an open side


def compare_tails(state: State, law: StableLaw) -> list[dict[str, float]]:
    """u and the law at fixed shares of the way to each edge that has a power-law tail. Collective."""
    problem = state.plan.problem
    centre = float(np.clip(law.s0_location(state.time), *problem.domain))
    x = np.unique(
        [
            centre
            + (_WAYPOINTS * (edge - centre) if np.isfinite(edge) else side * _SCALES * law.scale(state.time))
            for side, edge in zip((-1, 1), problem.domain, strict=True)
            if side * law.beta > -1
        ]
    )
    return [
        {"x": float(place), "u": float(u), "exact": float(exact), "relative_error": float(u / exact - 1)}
        for place, u, exact in zip(x, state.probe(x), law(x, state.time), strict=True)
        if exact > 1e-200
    ]
