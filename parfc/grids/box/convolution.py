"""A Toeplitz operator on the box."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.fft

from parfc.equation.kernels import SIDES, Kernel
from parfc.grids.box.isotropic import Isotropic
from parfc.grids.box.lattice import Lattice


def circulant_spectrum(kernel: Kernel, reach: int, length: int) -> np.ndarray:
    """The eigenvalues of the circulant of this length that holds the kernel's diagonals up to ``reach``."""
    k, column = np.arange(-reach, reach + 1), np.zeros(length)
    np.add.at(column, k % length, kernel.values(k))
    return scipy.fft.fft(column)


@dataclass(frozen=True)
class Convolution:
    """Isotropic jumps, if any, plus the Kronecker sum of a kernel for some of the axes."""

    lattice: Lattice
    isotropic: Isotropic | None
    kernels: dict[int, Kernel]

    def symbol(self, lengths: Sequence[int], reaches: Sequence[int]) -> Callable[[Sequence[np.ndarray]], Any]:
        """The symbol as a function of each axis's modes, on the open grid of 2π modes/lengths."""
        spectra = {
            a: circulant_spectrum(kernel, reaches[a], lengths[a]) for a, kernel in self.kernels.items()
        }

        def at(modes: Sequence[np.ndarray]) -> Any:
            grid = np.ix_(*modes)
            total = sum(spectrum[grid[axis]] for axis, spectrum in spectra.items())
            # No wave is longer than the box. That keeps the mean of a circulant from being singular.
            thetas = [
                2 * np.pi * np.maximum(k, 0.25) / length for k, length in zip(grid, lengths, strict=True)
            ]
            return total + self.isotropic.symbol(thetas) if self.isotropic else total

        return at

    def axis_leaks(self, rows: range) -> dict[int, np.ndarray]:
        """By axis, the rates at which its kernel takes each point past the low and the high face: (2, n)."""
        leaks = {}
        for axis, kernel in self.kernels.items():
            both = np.array([kernel.leak(side, self.lattice.shape[axis])[::-side] for side in SIDES])
            leaks[axis] = both if axis else both[:, rows.start : rows.stop]
        return leaks
