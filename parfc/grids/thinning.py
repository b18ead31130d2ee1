"""A few thousand points that still show the peak and the tails of a huge grid."""

from collections.abc import Sequence

import numpy as np


def thin(points: int, count: int, centres: Sequence[float]) -> np.ndarray:
    """At most ``count`` ascending indices, both ends among them.

    They are consecutive at each centre and spread geometrically from it. The rest lie evenly between the
    centres, where a moving peak has been, and evenly over the whole grid.
    """
    if count >= points:
        return np.arange(points)
    places = np.unique(np.clip(np.round(centres), 0, points - 1))
    # By convention, each of the two even sets gets an eighth of the points.
    whole = np.linspace(0, points - 1, max(2, count // 8))
    between = np.linspace(places[0], places[-1], count // 8)

    def chosen(growth: float) -> np.ndarray:
        offsets = np.sinh(growth * np.arange(np.arcsinh(growth * points) / growth)) / growth
        around = np.add.outer(places, np.concatenate([-offsets, offsets])).ravel()
        index = np.unique(np.round(np.concatenate([whole, between, around])).astype(np.int64))
        return index[(index >= 0) & (index < points)]

    # Bisect for the slowest growth that fits the count. The first bounds are generous guesses.
    dense, sparse = 0.1 / count, 64.0
    for _ in range(12):
        growth = np.sqrt(dense * sparse)
        dense, sparse = (growth, sparse) if len(chosen(growth)) > count else (dense, growth)
    return chosen(sparse)
