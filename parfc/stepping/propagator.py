"""exp(-tA) e₁ for the small matrix A = (H⁻¹ - I)/γ of the exponential method.

H may be as good as singular, so it is never inverted. A short step δ uses the (5, 6) Padé approximant r,
which vanishes at infinity, as (1 - r(z))/z = Σ_i c_i/(z + p_i). With S = Σ_i c_i (δ(I - H)/γ + p_i H)⁻¹,

    exp(-δA) - I = -(δ/γ)(I - H) S,    ∫_0^δ exp(-tA) dt = δ H S.

Longer steps come by doubling.
"""

import math

import numpy as np
from numpy.polynomial import polynomial

_SHORTEST_IN_SHIFTS = 1 / 16  # the longest δ/γ; tuned: a shorter δ makes r better, and needs more doublings


def _partial_fractions() -> tuple[np.ndarray, np.ndarray]:
    """The p_i in the upper half plane, and their c_i."""

    def pade(degree: int, sign: int) -> np.ndarray:
        return np.array([sign**k * math.comb(degree, k) / math.perm(11, k) for k in range(degree + 1)])

    denominator = pade(6, 1)
    slope, roots = polynomial.polyder(denominator), polynomial.polyroots(denominator).astype(np.clongdouble)
    roots = roots[roots.imag < 0]
    roots -= polynomial.polyval(roots, denominator) / polynomial.polyval(roots, slope)
    numerator = polynomial.polysub(denominator, pade(5, -1))[1:]
    residues = polynomial.polyval(roots, numerator) / polynomial.polyval(roots, slope)
    return -roots.astype(complex), residues.astype(complex)


_POLES, _RESIDUES = _partial_fractions()


class Propagator:
    def __init__(self, hessenberg: np.ndarray, shift: float) -> None:
        self._h, self._shift = hessenberg, shift
        self._known: dict[float, tuple[np.ndarray, np.ndarray]] = {}

    def _over(self, time: float, doublings: int = 3) -> tuple[np.ndarray, np.ndarray]:
        """exp(-time A) - I, and δ H S doubled as often. A few doublings damp what r only nearly does."""
        # Times that differ only by rounding share their matrices.
        key = float(f"{time:.11e}")
        if key not in self._known:
            if doublings > 0 or time > _SHORTEST_IN_SHIFTS * self._shift:
                change, integral = self._over(time / 2, doublings - 1)
                self._known[key] = 2 * change + change @ change, 2 * integral + change @ integral
            else:
                stiff = time / self._shift * (np.eye(len(self._h)) - self._h)
                inverses = np.linalg.inv(stiff + _POLES[:, None, None] * self._h)
                total = 2 * np.tensordot(_RESIDUES, inverses, 1).real
                self._known[key] = -stiff @ total, time * self._h @ total
        return self._known[key]

    def along(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """exp(-tA) e₁ and its integral from 0, at ascending times (n): each (n, k)."""
        gaps = np.diff(times, prepend=0.0)
        values, integrals = np.zeros((2, len(times) + 1, len(self._h)))
        values[0, 0] = 1
        # Runs of equal gaps share their matrices. The shortest first, so that the others double them.
        starts = np.flatnonzero(np.abs(np.diff(gaps, prepend=0.0)) > 1e-10 * gaps)
        with np.errstate(over="ignore", invalid="ignore"):
            for gap in np.sort(gaps[starts]).tolist():
                self._over(gap)
            for start, stop in zip(starts, [*starts[1:], len(times)], strict=True):
                change, integral = self._over(gaps[start])
                step = change + np.eye(len(change))
                for entry in range(start, stop):
                    np.matmul(step, values[entry], out=values[entry + 1])
                integrals[start + 1 : stop + 1] = values[start:stop] @ integral.T
            return values[1:], np.cumsum(integrals[1:], axis=0)
