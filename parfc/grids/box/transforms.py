"""The box's local transforms, in given buffers. None is normalised."""

import numpy as np
import scipy.fft

from parfc.toeplitz.transforms import LIBRARY, ducc


def fourier(values: np.ndarray, axis: int, forward: bool) -> None:
    if LIBRARY == "ducc0":
        ducc.c2c(values, (axis,), forward, out=values)
    elif forward:
        values[:] = scipy.fft.fft(values, axis=axis, overwrite_x=True)
    else:
        values[:] = scipy.fft.ifft(values, axis=axis, norm="forward", overwrite_x=True)


def lines_to_modes(lines: np.ndarray, modes: np.ndarray) -> None:
    if LIBRARY == "ducc0":
        ducc.r2c(lines, (1,), out=modes)
    else:
        modes[:] = scipy.fft.rfft(lines)


def modes_to_lines(modes: np.ndarray, lines: np.ndarray) -> None:
    if LIBRARY == "ducc0":
        ducc.c2r(modes, (1,), lines.shape[1], forward=False, out=lines)
    else:
        lines[:] = scipy.fft.irfft(modes, lines.shape[1], norm="forward")


def sine(values: np.ndarray, axis: int, out: np.ndarray) -> None:
    if LIBRARY == "ducc0":
        ducc.dst(values, 1, (axis,), out=out)
    else:
        out[:] = scipy.fft.dst(values, 1, axis=axis)
