"""The benchmark's section for fits, on curves that it makes from closed forms."""

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from harness import Sections, fit
from scipy import optimize, special, stats

_COLUMN = "--at 11 --alpha 2 --edges reflecting absorbing --initial 0 --source-at 0 --source v --vary v K"


def _river(t: np.ndarray, alpha: float, v: float, D: float, mass: float) -> np.ndarray:
    """A pulse at x = 3.1, with β = -1."""
    scale = (D * abs(np.cos(np.pi * alpha / 2)) * t) ** (1 / alpha)
    return mass * stats.levy_stable.pdf(3.1, alpha, -1, v * t, scale)


def _column(t: np.ndarray, v: float, K: float) -> np.ndarray:
    """A step at x = 11, behind an inlet with a given flux."""
    a, b = ((11 + sign * v * t) / np.sqrt(4 * K * t) for sign in (-1, 1))
    rest = np.sqrt(v * v * t / np.pi / K) - (1 + v * 11 / K + v * v * t / K) * special.erfcx(b) / 2
    return special.erfc(a) / 2 + np.exp(-a * a) * rest


class FitSections(Sections):
    def fit(self) -> None:
        """Whole commands on one rank, with Python's start and the intervals, and with no starting values"""
        river = _river, np.linspace(91, 175, 63), [1.44, 0.025, 0.0022, 27], 1.0
        column = _column, np.linspace(2.5, 7.5, 35), [2.45, 0.154], 0.007
        seconds = self._timed("--at 3.1 --beta -1 --vary alpha v D mass", *river)
        self._target("seconds for a river station and four values", seconds, "<=", 8)
        seconds = self._timed(f"{_COLUMN} --domain 0 inf", *column)
        self._target("seconds for one depth of a column", seconds, "<=", 40)
        if not self._quick:
            seconds = self._timed(f"{_COLUMN} --domain 0 60", *column)
            print(f"  a column of finite length, which takes the solver: {seconds:.0f} s")

    def _timed(self, flags: str, model: Any, t: np.ndarray, truth: list[float], noise: float) -> float:
        u = np.random.default_rng(0).normal(model(t, *truth), noise)
        with tempfile.TemporaryDirectory() as folder:
            np.savetxt(table := Path(folder, "curve.txt"), np.column_stack([t, u]))
            begun = time.perf_counter()
            fitted = fit(1, f"{table} {flags}")["fitted"]
            seconds = time.perf_counter() - begun
        values, covariance = optimize.curve_fit(model, t, u, truth, epsfcn=1e-10)
        offsets = ([each["value"] for each in fitted.values()] - values) / np.sqrt(covariance.diagonal())
        self._target("standard errors from SciPy's fit of the closed form", np.abs(offsets).max(), "<=", 0.05)
        return seconds
