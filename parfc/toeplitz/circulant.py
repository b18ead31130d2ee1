"""Toeplitz products by a full-length FFT: the matrix is a corner of a circulant at least twice its size."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.fft import next_fast_len

from parfc.toeplitz.diagonals import Diagonals
from parfc.toeplitz.layout import SMALLEST_BLOCK, Layout
from parfc.toeplitz.transforms import LIBRARY, columns_to_modes, modes_to_columns, transform_rows
from parfc.toeplitz.transpose import Partition, Transpose

_ONE_TRANSFORM_UP_TO = 2**17  # a convention: this many complex numbers take 2 MB, about a core's cache
_CACHED_NUMBERS = 2**15  # a convention: 256 kB of doubles at a time, which leaves the cache room for the FFT
_TWIDDLE_GROUP = SMALLEST_BLOCK  # it must divide the length of every row


def _circulant_column(diagonals: Diagonals, points: int, length: int, index: np.ndarray) -> np.ndarray:
    k = np.where(index < points, index, index - length)
    column = np.zeros(k.shape)
    inside = k > -points
    column[inside] = diagonals.values(k[inside])
    return column


class _OneTransform:
    """A convolution that fits in one rank's cache.

    A skew-circulant of size 2n acts on a vector padded with n zeros as one complex FFT of size n does after
    a twist by exp(iπk/2n). That is about twice as fast as a real FFT of size 2n.
    """

    def __init__(self, layout: Layout) -> None:
        self._points = layout.points
        self.length = next_fast_len(layout.points, real=True)
        self._twist = np.exp(0.5j * np.pi / self.length * np.arange(self.length))
        self._untwist = self._twist[: layout.points].conj()
        self._work = np.zeros(self.length, complex)

    def eigenvalues(self, diagonals: Diagonals) -> np.ndarray:
        column = _circulant_column(diagonals, self._points, 2 * self.length, np.arange(2 * self.length))
        eigenvalues = self._twist * (column[: self.length] - 1j * column[self.length :])
        transform_rows(eigenvalues, forward=True)
        return eigenvalues

    def convolve(self, x: np.ndarray, y: np.ndarray, multiplier: np.ndarray, conjugate: bool) -> None:
        work, filled = self._work, self._work[: len(x)]
        filled[:] = x
        filled *= self._twist[: len(x)]
        work[len(x) :] = 0
        transform_rows(work, forward=True)
        work *= multiplier.conj() if conjugate else multiplier
        transform_rows(work, forward=False)
        filled *= self._untwist
        y[:] = filled.real


def four_step_shape(layout: Layout) -> tuple[int, int]:
    """The circulant as a matrix of (height, width) numbers, of which the vector fills the upper half."""
    return 2 * next_fast_len(layout.rows, real=True), layout.row_length


class _FourStep:
    """A distributed real FFT: transform the columns, twiddle, transform the rows.

    The zero padding is added by the rank that transforms a column, so it is never stored or sent, and the
    spectrum stays in transposed order. A convolution takes four all-to-alls.
    """

    def __init__(self, layout: Layout, comm: Any) -> None:
        self._points = layout.points
        height, self._width = four_step_shape(layout)
        self.length = height * self._width
        columns = Partition(self._width, comm.size)
        self._columns = columns.owned(comm.rank)
        self._values = Transpose(comm, Partition(layout.rows, comm.size), columns, float)
        self._modes = Transpose(comm, Partition(height // 2 + 1, comm.size), columns, complex)
        # An odd number of cache lines in a row keeps the rows out of each other's cache sets.
        self._strip = np.zeros((height, 8 * (max(3, _CACHED_NUMBERS // (8 * height)) | 1)))
        self._rows, self._twiddle = np.zeros(
            (2, max(4, _CACHED_NUMBERS // (4 * self._width)), self._width), complex
        )
        # A twiddle factor is the product of a coarse and a fine one, which keeps the tables small.
        mode = np.array(self._modes.rows, dtype=float)[:, None, None] * (-2j * np.pi / self.length)
        self._coarse = np.exp(mode * np.arange(0, self._width, _TWIDDLE_GROUP)[:, None])
        self._fine = np.exp(mode * np.arange(_TWIDDLE_GROUP))
        self._last_row = np.zeros((1, self._width))

    def eigenvalues(self, diagonals: Diagonals) -> np.ndarray:
        for columns, strip in self._strips():
            index = np.add.outer(np.arange(0, self.length, self._width), self._columns[columns])
            strip[:] = _circulant_column(diagonals, self._points, self.length, index)
            columns_to_modes(strip, self._modes.tall[:, columns])
        self._modes.to_rows()
        eigenvalues = np.empty((len(self._modes.rows), self._width), complex)
        for rows, spectrum, _ in self._transformed_rows():
            eigenvalues[rows] = spectrum
        return eigenvalues

    def convolve(self, x: np.ndarray, y: np.ndarray, multiplier: np.ndarray, conjugate: bool) -> None:
        values, modes, width = self._values, self._modes, self._width
        whole, rest = divmod(len(x), width)
        values.write(0, x[: whole * width].reshape(whole, width))
        if rest:
            self._last_row[0, :rest], self._last_row[0, rest:] = x[-rest:], 0
            values.write(whole, self._last_row)
        values.to_columns()

        filled = len(values.tall)
        for columns, strip in self._strips():
            strip[:filled], strip[filled:] = values.tall[:, columns], 0
            columns_to_modes(strip, modes.tall[:, columns])
        modes.to_rows()

        for rows, spectrum, twiddle in self._transformed_rows():
            spectrum *= multiplier[rows].conj() if conjugate else multiplier[rows]
            transform_rows(spectrum, forward=False)
            spectrum *= np.conjugate(twiddle, out=twiddle)
            modes.write(rows.start, spectrum)
        modes.to_columns()

        for columns, strip in self._strips():
            modes_to_columns(modes.tall[:, columns], strip)
            values.tall[:, columns] = strip[:filled]
        values.to_rows()

        values.read(0, y[: whole * width].reshape(whole, width))
        if rest:
            values.read(whole, self._last_row)
            y[-rest:] = self._last_row[0, :rest]

    def _strips(self) -> Iterator[tuple[slice, np.ndarray]]:
        """This rank's columns, a cacheful at a time, each with a buffer of the full height."""
        for columns, count in _batches(len(self._columns), self._strip.shape[1]):
            yield columns, self._strip[:, :count]

    def _transformed_rows(self) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        for rows, count in _batches(len(self._modes.rows), len(self._rows)):
            spectrum, twiddle = self._rows[:count], self._twiddle[:count]
            np.multiply(self._coarse[rows], self._fine[rows], out=twiddle.reshape(count, -1, _TWIDDLE_GROUP))
            self._modes.read(rows.start, spectrum)
            spectrum *= twiddle
            transform_rows(spectrum, forward=True)
            yield rows, spectrum, twiddle


def _batches(total: int, size: int) -> Iterator[tuple[slice, int]]:
    for first in range(0, total, size):
        count = min(size, total - first)
        yield slice(first, first + count), count


@dataclass(frozen=True)
class CirculantProduct:
    """y = T x, with T the leading corner of a circulant."""

    convolution: _OneTransform | _FourStep
    multiplier: np.ndarray
    name: str = "fft"

    @classmethod
    def of(cls, diagonals: Diagonals, layout: Layout, comm: Any) -> CirculantProduct:
        """The product with these diagonals. Collective."""
        small = comm.size == 1 and layout.points <= _ONE_TRANSFORM_UP_TO
        convolution = _OneTransform(layout) if small else _FourStep(layout, comm)
        multiplier = convolution.eigenvalues(diagonals)
        multiplier /= convolution.length
        return cls(convolution, multiplier)

    def inverse(self) -> CirculantProduct:
        """The corner of the circulant's inverse. It shares this product's buffers."""
        multiplier = np.divide(float(self.convolution.length) ** -2, self.multiplier)
        return replace(self, multiplier=multiplier, name="circulant")

    def apply(self, x: np.ndarray, y: np.ndarray, transpose: bool = False) -> None:
        """Set y to T x, or to its transpose times x. Collective."""
        self.convolution.convolve(x, y, self.multiplier, transpose)

    def describe(self) -> str:
        return f"full-length FFT of {self.convolution.length} points ({LIBRARY})"
