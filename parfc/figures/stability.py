"""The paper's contour figures: the real part of a scheme's generating function over θ and α."""

import math
from typing import Any

import numpy as np

from parfc.schemes import high_order
from parfc.schemes.records import Scheme
from parfc.schemes.stability import generating_function, largest_stable_alpha

_THETA = np.linspace(0.001, 3.141, 400)  # just inside (0, π), and about one value a pixel


def draw_stability(figure: Any, schemes: list[Scheme]) -> None:
    """For each scheme, its whole range of α and a close-up of the end. Negative regions are red."""
    figure.set_size_inches(11, 4 * len(schemes))
    for scheme, row in zip(schemes, figure.subplots(len(schemes), 2, squeeze=False), strict=True):
        low, high = scheme.alpha_range
        limit = largest_stable_alpha(scheme)
        close_up = min(math.floor(100 * limit) / 100, high - 0.01)
        for axes, ends in zip(row, ((low + 0.01, high - 0.01), (close_up, high - 0.001)), strict=True):
            alphas = np.linspace(*ends, 120)
            real = np.array([_real_part(scheme, alpha) for alpha in alphas])
            levels = np.geomspace(1e-3, 1, 7) * real.max()
            lines = axes.contour(
                _THETA, alphas, real, [float(f"{level:.1g}") for level in levels], colors="C0"
            )
            axes.clabel(lines, fmt="%g", fontsize=8)
            if real.min() < 0:
                axes.contourf(_THETA, alphas, real, [real.min(), 0], colors="C3", alpha=0.5)
                axes.axhline(limit, color="C3", linestyle="--", linewidth=1)
            verdict = "never negative" if limit == high else f"negative (red) above α ≈ {limit:.4f}"
            axes.set(xlabel="θ", ylabel="α", title=f"{scheme.name}: Re g, {verdict}")


def _real_part(scheme: Scheme, alpha: float) -> np.ndarray:
    """In the paper's scaling, or for ``high-order`` in units of K."""
    if scheme.is_high_order:
        return high_order.symbol(alpha, 0, _THETA).real
    size = scheme.sign * math.gamma(scheme.degree + 1 - alpha)
    return size * generating_function(alpha, _THETA, scheme).real
