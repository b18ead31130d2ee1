"""The zones' part in a Runge–Kutta step, in closed form. So the stages need only u's row.

The seven stages of u are Y + d u, as in runge_kutta.py. Let A be the implicit tableau among them, γ its
diagonal, and w₀ = u. Zone j has the slopes

    K_j = S_j (Y - (1 - d) w_j),    S_j = (τA + I/a_j)⁻¹,    1/a₀ = 0,

and ends at w_j + τ b·K_j. The equation is Σ c_j K_j = -L Y + p, with p_i = (q + f)_i - d_i (q + f)₀. The
matrix M = Σ c_j S_j is lower triangular, with 1/ρ = σ(1/(γτ)) on its diagonal. So stage i solves

    (I + ρL) Y_i = ρ Σ_j c_j (S_j (1 - d))_i w_j - ρ Σ_(k<i) M_ik Y_k + ρ p_i.
"""

import numpy as np

from parfc.stepping.tableau import IMPLICIT, IMPLICIT_ERROR, STIFF_LIMITS, WEIGHTS
from parfc.stepping.waiting import Waiting

_STARTS = 1 - STIFF_LIMITS[1:]  # 1 - d


class ZoneStages:
    """Those of a step of this length from this vector. ``stages`` is Y: (7, the width of a row)."""

    def __init__(self, space: Waiting, vector: np.ndarray, length: float, rho: float) -> None:
        self._space, self._vector, self._length, zones = space, vector, length, space.zones
        times = np.append(0, 1 / np.array(zones.rates))[:, None, None]
        self._to_slopes = np.linalg.inv(length * IMPLICIT[1:, 1:] + times * np.eye(7))  # S: (rows, 7, 7)
        weighted = rho * space.capacities[:, None, None] * self._to_slopes
        self._coupling = weighted.sum(axis=0)  # ρM
        self.stages = space.mixed((weighted @ _STARTS).T, vector)  # until each is found, its sum over the w_j

    def begin(self, i: int) -> np.ndarray:
        """The row of stage i, from 1 on. It holds the right-hand side without ρ p, and is to be given Y_i."""
        row = self.stages[i - 1]
        row -= self._coupling[i - 1, : i - 1] @ self.stages[: i - 1]
        return row

    def end(self) -> np.ndarray:
        """The vector after the step."""
        gains = self._length * WEIGHTS[1:] @ self._to_slopes  # (rows, 7)
        return self._space.renewed(self._vector, 1 - gains @ _STARTS, gains, self.stages)

    def errors(self, weights: np.ndarray) -> np.ndarray:
        """For each row of weights, Σ_j weight_j × the difference of w_j from the step of order 4."""
        gains = self._length * IMPLICIT_ERROR[1:] @ self._to_slopes
        return weights @ gains @ self.stages - self._space.mixed(weights * (gains @ _STARTS), self._vector)
