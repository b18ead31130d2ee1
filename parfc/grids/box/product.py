"""The product with a Convolution, by FFTs that skip the padding wherever it is still zero."""

import math
from typing import Any

import numpy as np
import scipy.fft

from parfc.equation.kernels import Kernel
from parfc.grids.box.convolution import circulant_spectrum
from parfc.grids.box.far_field import FarField, coarse_lattice, near_reach
from parfc.grids.box.isotropic import HeatSum, Isotropic
from parfc.grids.box.lattice import Lattice
from parfc.grids.box.slabs import Slabs, Store, batch
from parfc.grids.box.transforms import fourier, lines_to_modes, modes_to_lines

_GRIDDING_COST = 1.2  # of the far field's passes over a point, in points of a padded FFT; measured


def _lengths(lattice: Lattice, reach: float) -> list[int]:
    """Even lengths that FFTs like, of circulants that hold every distance in the box up to this reach."""
    pads = (min(axis.points, reach / axis.spacing + 1) for axis in lattice.axes)
    return [
        2 * scipy.fft.next_fast_len(math.ceil((n + pad) / 2), real=True)
        for n, pad in zip(lattice.shape, pads, strict=True)
    ]


def padded_lengths(lattice: Lattice, may_split: bool) -> tuple[list[int], bool]:
    """The lengths of the cheaper product, and whether that is the one with a far field."""
    whole, near = _lengths(lattice, math.inf), _lengths(lattice, near_reach(lattice))
    far = _GRIDDING_COST * lattice.points + math.prod(_lengths(coarse_lattice(lattice), math.inf))
    return (near, True) if may_split and math.prod(near) + far < math.prod(whole) else (whole, False)


class Product:
    """y = T x for a sum of heat kernels, if any, and a kernel along some of the axes. Collective.

    The isotropic spectrum is real and even, so only its corner of positive frequencies is kept. The kernels'
    spectra stay one-dimensional.
    """

    name = "fft"

    def __init__(
        self, lattice: Lattice, heat: HeatSum | None, kernels: dict[int, Kernel], comm: Any, store: Store
    ) -> None:
        self._shape, self._far = lattice.shape, None
        self.lengths, is_split = padded_lengths(lattice, isinstance(heat, Isotropic))
        if is_split and isinstance(heat, Isotropic) and heat.alpha < 2:  # at 2 all terms are near
            self._far = FarField(heat, comm, lambda nodes, middle: Product(nodes, middle, {}, comm, store))
        first, *middle, last = self.lengths
        self._slabs = slabs = Slabs(lattice, comm, store, last // 2 + 1, complex)
        self._lines = np.zeros((2, len(slabs.modes), last))  # going in, with a padding that stays 0; and out
        self._wide = np.zeros((self._shape[0], *middle, slabs.width), complex) if middle else None
        count = slabs.width * (middle[0] if middle else 1)  # of a tile's columns
        self._columns = np.zeros((first, min(count, batch(16 * first))), complex)
        own = [slabs.own_modes(turn).clip(max=last // 2) for turn in range(slabs.rounds)]
        # A column's frequency along the middle axis, if there is one, and its place in the tile's width.
        self._between, self._within = np.divmod(np.arange(count), slabs.width)
        self._own, self._corners, volume = own, [], np.prod(self.lengths, dtype=float)
        if heat:
            *factors, ends = heat.factors(self.lengths)
            for factor in (*factors, ends):  # of the far terms, only the diagonal is left
                factor[self._far.terms if self._far else []] = 1
            self._corners = [heat.spectrum([*factors, ends[:, modes]]) / volume for modes in own]
            folded = np.minimum(self._between, count // slabs.width - self._between)
            self._in_corner = folded * slabs.width + self._within
        self._spectra = {
            axis: circulant_spectrum(kernel, self._shape[axis] - 1, self.lengths[axis]) / volume
            for axis, kernel in kernels.items()
        }

    def apply(self, x: np.ndarray, y: np.ndarray, transpose: bool = False, weight: Any = None) -> None:
        """y = T (weight × x), or with the transpose of T. x and y may be the same array."""
        slabs, n, count = self._slabs, self._shape[-1], self.lengths[-1] // 2 + 1
        far = self._far.at_nodes(x, weight) if self._far else x
        x, y, (going, coming) = x.reshape(-1, n), y.reshape(-1, n), self._lines
        for lines, modes in slabs.scattering():
            if weight is None:
                going[: len(modes), :n] = x[lines]
            else:
                np.multiply(x[lines], weight.reshape(-1, n)[lines], out=going[: len(modes), :n])
            lines_to_modes(going[: len(modes)], modes[:, :count])
            modes[:, count:] = 0
        for turn, tile in slabs.tiles():
            if (wide := self._wide) is None:
                self._convolve_columns(tile, turn, transpose)
                continue
            wide[:, : tile.shape[1]], wide[:, tile.shape[1] :] = tile, 0
            fourier(wide, 1, True)
            self._convolve_columns(wide.reshape(len(wide), -1), turn, transpose)
            fourier(wide, 1, False)
            tile[:] = wide[:, : tile.shape[1]]
        for lines, modes in slabs.gathering():
            modes_to_lines(modes[:, :count], coming[: len(modes)])
            y[lines] = coming[: len(modes), :n]
        if self._far:
            self._far.add(far, y)

    def describe(self) -> str:
        far = ", and a far field on a coarse lattice" if self._far else ""
        return f"FFTs of {' × '.join(map(str, self.lengths))} points in slabs{far}"

    def _convolve_columns(self, values: np.ndarray, turn: int, transpose: bool) -> None:
        """Pad, transform, multiply, transform back and cut, a few columns of (n_x, columns) at a time."""
        n, width = len(values), self._columns.shape[1]
        for start in range(0, values.shape[1], width):
            some = slice(start, start + width)
            columns = self._columns[:, : values.shape[1] - start]
            columns[:n], columns[n:] = values[:, some], 0
            fourier(columns, 0, True)
            self._multiply(columns, turn, some, transpose)
            fourier(columns, 0, False)
            values[:, some] = columns[:n]

    def _multiply(self, columns: np.ndarray, turn: int, some: slice, transpose: bool) -> None:
        half, corner = len(columns) // 2, None
        if self._corners:
            corner = self._corners[turn]
            corner = corner[:, some] if self._wide is None else corner.take(self._in_corner[some], axis=1)
            corner = np.concatenate([corner, corner[half - 1 : 0 : -1]])
        if not self._spectra:
            columns *= corner
            return
        modes = {1: self._between[some], len(self._shape) - 1: self._own[turn][self._within[some]]}
        across = sum(spectrum[modes[axis]] for axis, spectrum in self._spectra.items() if axis)
        total = self._spectra.get(0, np.zeros(len(columns), complex))[:, None] + across
        total = total if corner is None else total + corner
        columns *= total.conj() if transpose else total
