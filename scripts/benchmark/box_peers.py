"""What a careful user would write in two dimensions without parfc. Only the weights are borrowed from it."""

from collections.abc import Callable

import numpy as np
import scipy.fft
import scipy.sparse.linalg

Product = Callable[[np.ndarray], np.ndarray]


def _spectrum(weights: np.ndarray) -> tuple[np.ndarray, list[int], tuple[slice, ...]]:
    """From the weights at offsets from 0 on: the circulant's real spectrum, its shape and the box."""
    lengths = [scipy.fft.next_fast_len(2 * n - 1, real=True) for n in weights.shape]
    folded = [
        np.minimum(np.minimum(np.arange(m), m - np.arange(m)), n)
        for m, n in zip(lengths, weights.shape, strict=True)
    ]
    circulant = np.pad(weights, (0, 1))[np.ix_(*folded)]
    return scipy.fft.rfftn(circulant).real.copy(), lengths, tuple(map(slice, weights.shape))


def scipy_product(weights: np.ndarray) -> Product:
    spectrum, lengths, box = _spectrum(weights)

    def product(x: np.ndarray) -> np.ndarray:
        modes = scipy.fft.rfftn(x.reshape(weights.shape), lengths)
        modes *= spectrum
        return scipy.fft.irfftn(modes, lengths, overwrite_x=True)[box].ravel()

    return product


def ducc_product(weights: np.ndarray) -> Product:
    from ducc0 import fft, misc

    spectrum, lengths, box = _spectrum(weights)
    spectrum /= np.prod(lengths)
    # Strides that are no power of two spare the cache.
    padded, out, modes = (
        misc.make_noncritical(np.zeros(shape, kind))
        for shape, kind in ((lengths, float), (lengths, float), (spectrum.shape, complex))
    )

    def product(x: np.ndarray) -> np.ndarray:
        padded[box] = x.reshape(weights.shape)
        np.multiply(fft.r2c(padded, out=modes), spectrum, out=modes)
        fft.c2r(modes, lastsize=lengths[-1], forward=False, out=out, allow_overwriting_input=True)
        return out[box].ravel()

    return product


def exponential(weights: np.ndarray, u: np.ndarray, duration: float) -> tuple[np.ndarray, int]:
    """exp(-duration L) u by expm_multiply, and its count of products."""
    product, calls = scipy_product(-duration * weights), []

    def counted(x: np.ndarray) -> np.ndarray:
        calls.append(1)
        return product(x)

    operator = scipy.sparse.linalg.LinearOperator((u.size, u.size), counted, counted, dtype=float)
    trace = -duration * weights.flat[0] * u.size
    return scipy.sparse.linalg.expm_multiply(operator, u.ravel(), traceA=trace), len(calls)


def exit_times(weights: np.ndarray, inside: np.ndarray, alpha: float, rtol: float) -> tuple[np.ndarray, int]:
    """The mean exit time from every point of a region by CG with a sine transform, and the iterations."""
    product, mask, steps = scipy_product(weights), inside.ravel(), []
    halves = np.ix_(*(np.pi * np.arange(1, n + 1) / (2 * n + 2) for n in inside.shape))
    reciprocals = sum(np.sin(half) ** 2 for half in halves) ** (-alpha / 2)

    def precondition(x: np.ndarray) -> np.ndarray:
        modes = scipy.fft.dstn(x.reshape(inside.shape), 1) * reciprocals
        return mask * scipy.fft.idstn(modes, 1, overwrite_x=True).ravel()

    matrix, inverse = (
        scipy.sparse.linalg.LinearOperator((mask.size, mask.size), function, dtype=float)
        for function in (lambda x: mask * product(x), precondition)
    )
    cg = scipy.sparse.linalg.cg
    times, status = cg(matrix, mask * 1.0, M=inverse, atol=0, callback=lambda _: steps.append(1), rtol=rtol)
    if status:
        raise ArithmeticError("SciPy's CG did not converge")
    return times.reshape(inside.shape), len(steps)
