"""What a careful user would write without parfc. Only the weights are borrowed from it."""

import math
import time
from collections.abc import Callable

import numpy as np
import scipy.fft
import scipy.linalg
import scipy.sparse.linalg

import parfc

Product = Callable[[np.ndarray], np.ndarray]


def _embedded(column: np.ndarray, row: np.ndarray) -> np.ndarray:
    circulant = np.zeros(scipy.fft.next_fast_len(2 * len(column) - 1, real=True))
    circulant[: len(column)], circulant[1 - len(row) :] = column, row[:0:-1]
    return circulant


def scipy_product(column: np.ndarray, row: np.ndarray) -> Product:
    circulant = _embedded(column, row)
    spectrum, length = scipy.fft.rfft(circulant), len(circulant)

    def product(x: np.ndarray) -> np.ndarray:
        modes = scipy.fft.rfft(x, length)
        modes *= spectrum
        return scipy.fft.irfft(modes, length, overwrite_x=True)[: len(x)]

    return product


def ducc_product(column: np.ndarray, row: np.ndarray) -> Product:
    from ducc0 import fft

    padded = _embedded(column, row)
    spectrum = fft.r2c(padded) / len(padded)
    modes = np.empty_like(spectrum)

    def product(x: np.ndarray) -> np.ndarray:
        padded[: len(x)], padded[len(x) :] = x, 0
        np.multiply(fft.r2c(padded, out=modes), spectrum, out=modes)
        fft.c2r(modes, lastsize=len(padded), forward=False, out=padded, allow_overwriting_input=True)
        return padded[: len(x)]

    return product


def fftw_product(column: np.ndarray, row: np.ndarray, planning_seconds: float) -> Product:
    import pyfftw

    circulant = _embedded(column, row)
    spectrum = scipy.fft.rfft(circulant) / len(circulant)
    padded, modes = pyfftw.empty_aligned(len(circulant)), pyfftw.empty_aligned(len(spectrum), complex)
    planning = {"flags": ("FFTW_MEASURE", "FFTW_DESTROY_INPUT"), "planning_timelimit": planning_seconds}
    forward = pyfftw.FFTW(padded, modes, **planning)
    backward = pyfftw.FFTW(modes, padded, direction="FFTW_BACKWARD", **planning)

    def product(x: np.ndarray) -> np.ndarray:
        padded[: len(x)], padded[len(x) :] = x, 0
        forward.execute()
        np.multiply(modes, spectrum, out=modes)
        backward.execute()
        return padded[: len(x)]

    return product


def exponential(column: np.ndarray, row: np.ndarray, u: np.ndarray, duration: float) -> np.ndarray:
    """exp(-duration L) u by SciPy's expm_multiply, on cached FFT products and with the trace that
    it wants.
    """
    forward, backward = (
        scipy_product(-duration * a, -duration * b) for a, b in ((column, row), (row, column))
    )
    operator = scipy.sparse.linalg.LinearOperator(
        (len(u), len(u)), lambda x: forward(x.ravel()), lambda x: backward(x.ravel()), dtype=float
    )
    return scipy.sparse.linalg.expm_multiply(operator, u, traceA=-duration * column[0] * len(u))


def smirnov(method: str, right: float, points: int, steps: int, rtol: float) -> dict[str, float]:
    """The paper's Example 2 on (-1, right), by "gmres", "dense" (its direct method) or "levinson"."""
    begun = time.perf_counter()
    h, tau = (right + 1) / (points + 1), math.sqrt(2) / steps
    x = -1 + h * np.arange(1, points + 1)
    u = np.exp(-((x / (2 * h)) ** 2)) / (2 * h * math.sqrt(math.pi))
    column, row = tau / 2 / math.sqrt(h) * parfc.weights(0.5, points, "shifted"), np.zeros(points)
    column[0] = row[0] = column[0] + 1
    product = scipy_product(column, row)
    if method == "dense":
        inverse = scipy.linalg.inv(scipy.linalg.toeplitz(column, row), overwrite_a=True)
    operator = scipy.sparse.linalg.LinearOperator((points, points), product, dtype=float)
    gmres = scipy.sparse.linalg.gmres

    stepping = time.perf_counter()
    taken = steps if method == "gmres" else min(steps, 16)
    for _ in range(taken):
        if method == "gmres":
            u, status = gmres(operator, 2 * u - product(u), restart=10, atol=0, rtol=rtol)
            if status:
                raise ArithmeticError("SciPy's GMRES did not converge")
        elif method == "dense":
            u = 2 * (inverse @ u) - u
        else:
            u = 2 * scipy.linalg.solve_toeplitz((column, row), u, check_finite=False) - u
    # Every step of a direct method costs the same, so a few of them stand for the run.
    seconds = stepping - begun + (time.perf_counter() - stepping) * steps / taken
    if taken < steps:
        return {"solve_seconds": seconds}
    exact, ahead = np.zeros(points), x > 0
    exact[ahead] = np.exp(-0.5 / x[ahead]) / np.sqrt(2 * np.pi * x[ahead] ** 3)
    return {"solve_seconds": seconds, "error_l2": math.sqrt(h) * float(np.linalg.norm(u - exact))}
