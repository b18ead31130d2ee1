"""Local FFTs into given buffers: ducc0 where it is installed, SciPy otherwise. None is normalised."""

import os

import numpy as np
import scipy.fft

try:
    from ducc0 import fft as ducc
except ImportError:
    ducc = None

LIBRARY = "scipy" if ducc is None or os.environ.get("PARFC_FFT") == "scipy" else "ducc0"


def transform_rows(values: np.ndarray, forward: bool) -> None:
    """A complex FFT along the last axis, in place."""
    if LIBRARY == "ducc0":
        ducc.c2c(values, (values.ndim - 1,), forward, out=values)
    else:
        values[:] = scipy.fft.fft(values) if forward else scipy.fft.ifft(values, norm="forward")


def columns_to_modes(values: np.ndarray, modes: np.ndarray) -> None:
    if LIBRARY == "ducc0":
        ducc.r2c(values, (0,), out=modes)
    else:
        modes[:] = scipy.fft.rfft(values, axis=0)


def modes_to_columns(modes: np.ndarray, values: np.ndarray) -> None:
    if LIBRARY == "ducc0":
        ducc.c2r(modes, (0,), len(values), forward=False, out=values)
    else:
        values[:] = scipy.fft.irfft(modes, len(values), axis=0, norm="forward")


def convolve_rows(values: np.ndarray, kernel: np.ndarray, result: np.ndarray) -> None:
    """The circular convolution of each row with a kernel of the same length."""
    if LIBRARY == "ducc0":
        ducc.convolve_axis(values, result, 1, kernel)
    else:
        modes = scipy.fft.rfft(values)
        modes *= scipy.fft.rfft(kernel)
        result[:] = scipy.fft.irfft(modes, len(kernel))
