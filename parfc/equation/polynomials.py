"""The polynomial through a function's values at a panel's Gauss nodes. The panel is -1 ≤ s ≤ 1."""

import numpy as np
from numpy.polynomial import legendre
from scipy import special

ORDER = 12  # Gauss nodes in a panel; tuned: more make the panels fewer, and each one dearer
NODES, WEIGHTS = legendre.leggauss(ORDER)
TO_LEGENDRE = np.linalg.inv(legendre.legvander(NODES, ORDER - 1)).T  # from values to coefficients
# A panel is sampled at its nodes, and the fit is checked at Chebyshev's extrema, which include its ends.
SAMPLES = np.concatenate([NODES, np.sin(np.linspace(-np.pi / 2, np.pi / 2, ORDER + 1))])
MIDDLE = ORDER + ORDER // 2  # the sample at s = 0
INSIDE = np.argsort(SAMPLES)[1:-1]  # the samples between the ends, in ascending order
ROUNDING = 16 * np.finfo(float).eps  # a few roundings, times the fit's Lebesgue constant of 6


def interpolation(s: np.ndarray) -> np.ndarray:
    """The matrix (..., 12) that takes the values at the nodes to those at s."""
    return legendre.legvander(s, ORDER - 1) @ TO_LEGENDRE.T


def _to_bernstein(parts: int) -> np.ndarray:
    """From values to the coefficients of C(11, k) y^k (1 - y)^(11 - k), on equal parts with 0 ≤ y ≤ 1."""
    y, k = (1 + NODES[:, None]) / 2, np.arange(ORDER)
    basis = special.comb(ORDER - 1, k) * y**k * (1 - y) ** k[::-1]
    pieces = (interpolation(2 * (part + y[:, 0]) / parts - 1) for part in range(parts))
    return np.vstack([np.linalg.solve(basis, piece) for piece in pieces])


# From the samples to how far those between the nodes lie from the polynomial.
_TO_MISFITS = np.hstack([interpolation(SAMPLES[ORDER:]), -np.eye(ORDER + 1)])
_TO_BERNSTEIN = _to_bernstein(2)  # more parts give closer bounds, at a higher cost


def gauss_nodes(low: np.ndarray, high: np.ndarray, nodes: np.ndarray | float = NODES) -> np.ndarray:
    return ((low + high) / 2)[:, None] + ((high - low) / 2)[:, None] * nodes


def sample_places(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The places (25, n) of the samples of these panels."""
    places = (low + high) / 2 + (high - low) / 2 * SAMPLES[:, None]
    places[ORDER], places[-1] = low, high
    return places


def _times(matrix: np.ndarray, samples: np.ndarray) -> np.ndarray:
    return (matrix @ samples.reshape(len(samples), -1)).reshape(len(matrix), *samples.shape[1:])


def misfit(samples: np.ndarray) -> np.ndarray:
    """How far the polynomials are from the samples (25, ...)."""
    return np.abs(_times(_TO_MISFITS, samples - samples[MIDDLE])).max(axis=0)


def extremes(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Bounds of the polynomials, each of which lies between its least and greatest Bernstein coefficient."""
    coefficients = _times(_TO_BERNSTEIN, samples[:ORDER] - samples[MIDDLE])
    return samples[MIDDLE] + coefficients.min(axis=0), samples[MIDDLE] + coefficients.max(axis=0)
