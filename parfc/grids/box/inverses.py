"""Inverses of identity × I + factor × T that one unpadded transform makes diagonal.

They are exact but for the faces if the medium is uniform. Otherwise T has its mean coefficients.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.fft

from parfc.grids.box.convolution import Convolution
from parfc.grids.box.operator import Operator, local_kernels
from parfc.grids.box.slabs import Slabs
from parfc.grids.box.transforms import fourier, lines_to_modes, modes_to_lines, sine
from parfc.linear.vectors import summed


class _Inverse:
    """Collective."""

    name: str

    def __init__(self, operator: Operator, identity: float, factor: float) -> None:
        self._operator, self._shape, self._identity, self._factor = (
            operator,
            operator.lattice.shape,
            identity,
            factor,
        )
        medium = operator.medium
        inside = np.ones(1) if medium.inside is None else medium.inside
        count = (
            operator.lattice.points if medium.inside is None else operator.comm.allreduce(int(inside.sum()))
        )

        def mean(field: Any) -> float:
            return (
                float(summed(np.array([field.sum()]), operator.comm)[0]) / count if np.ndim(field) else field
            )

        self._sink, self._terms = mean(medium.sink), [(1.0, term) for term in operator.terms]
        if not medium.is_uniform:
            scheme, velocities = operator.setting.choices.scheme, list(map(mean, medium.velocities))
            local = local_kernels(scheme, operator.lattice.spacings, velocities, mean(medium.brownian))
            self._terms = [*zip(map(mean, medium.strengths.values()), operator.terms, strict=True)]
            self._terms.append((1.0, Convolution(operator.lattice, None, local)))

    def _reciprocals(
        self,
        slabs: Slabs,
        lengths: Sequence[int],
        modes: list[np.ndarray],
        reaches: Sequence[int],
        single: type,
    ) -> None:
        """1/eigenvalues by tile, less the transforms' scale.

        Single precision serves, and the map stays linear.
        """
        self._scale = 1 / (
            (abs(self._identity) + self._factor * self._operator.norm) * np.prod(lengths, dtype=float)
        )
        symbols = [(weight, term.symbol(lengths, reaches)) for weight, term in self._terms]
        self._tiles: np.ndarray = np.empty((slabs.rounds, *map(len, modes[:-1]), slabs.width), single)
        for turn in range(slabs.rounds):
            own = [*modes[:-1], modes[-1][slabs.own_modes(turn).clip(max=len(modes[-1]) - 1)]]
            values = self._identity + self._factor * (
                self._sink + sum(weight * symbol(own) for weight, symbol in symbols)
            )
            values = (
                (values.real if single is np.float32 else values)
                * np.prod(lengths, dtype=float)
                * self._scale
            )
            self._tiles[turn] = 1 / values

    def apply(self, x: np.ndarray, y: np.ndarray, transpose: bool = False) -> None:
        inside, n = self._operator.medium.inside, self._shape[-1]
        self._solve((x if inside is None else x * inside).reshape(-1, n), y.reshape(-1, n), transpose)
        y *= self._scale
        if inside is not None:
            np.copyto(y, x / (self._identity + self._factor * self._operator.norm), where=~inside)

    def _solve(self, x: np.ndarray, y: np.ndarray, transpose: bool) -> None:
        raise NotImplementedError

    def describe(self) -> str:
        return f"one unpadded transform of {' × '.join(map(str, self._shape))} points"


class SineInverse(_Inverse):
    """The symmetric part of T, with odd reflections at the faces, so that it vanishes there as u does."""

    name = "sine"

    def __init__(self, operator: Operator, identity: float, factor: float) -> None:
        super().__init__(operator, identity, factor)
        shape = self._shape
        self._slabs = Slabs(operator.lattice, operator.comm, operator.setting.store, shape[-1], float)
        modes = [np.arange(1, n + 1) for n in shape]
        self._reciprocals(
            self._slabs, [2 * (n + 1) for n in shape], modes, [n - 1 for n in shape], np.float32
        )

    def _solve(self, x: np.ndarray, y: np.ndarray, transpose: bool) -> None:
        slabs, n = self._slabs, self._shape[-1]
        for lines, modes in slabs.scattering():
            sine(x[lines], 1, modes[:, :n])
            modes[:, n:] = 0
        for turn, tile in slabs.tiles():
            for axis in range(tile.ndim - 1):
                sine(tile, axis, tile)
            tile *= self._tiles[turn]
            for axis in range(tile.ndim - 1):
                sine(tile, axis, tile)
        for lines, modes in slabs.gathering():
            sine(modes[:, :n], 1, y[lines])


class CirculantInverse(_Inverse):
    """T on a periodic box, a little larger where FFTs like that."""

    name = "circulant"

    def __init__(self, operator: Operator, identity: float, factor: float) -> None:
        super().__init__(operator, identity, factor)
        self._lengths = lengths = [scipy.fft.next_fast_len(n, real=True) for n in self._shape]
        modes = [*map(np.arange, lengths[:-1]), np.arange(lengths[-1] // 2 + 1)]
        self._slabs = Slabs(operator.lattice, operator.comm, operator.setting.store, len(modes[-1]), complex)
        self._lines = np.zeros((2, len(self._slabs.modes), lengths[-1]))
        self._padded = np.zeros((*lengths[:-1], self._slabs.width), complex)
        self._reciprocals(self._slabs, lengths, modes, [(n - 1) // 2 for n in lengths], np.complex64)

    def _solve(self, x: np.ndarray, y: np.ndarray, transpose: bool) -> None:
        slabs, n, count = self._slabs, self._shape[-1], self._lengths[-1] // 2 + 1
        (going, coming), padded, box = self._lines, self._padded, tuple(map(slice, self._shape[:-1]))
        for lines, modes in slabs.scattering():
            going[: len(modes), :n] = x[lines]
            lines_to_modes(going[: len(modes)], modes[:, :count])
            modes[:, count:] = 0
        for turn, tile in slabs.tiles():
            padded[:] = 0
            padded[box] = tile
            for axis in range(tile.ndim - 1):
                fourier(padded, axis, True)
            padded *= self._tiles[turn].conj() if transpose else self._tiles[turn]
            for axis in range(tile.ndim - 1):
                fourier(padded, axis, False)
            tile[:] = padded[box]
        for lines, modes in slabs.gathering():
            modes_to_lines(modes[:, :count], coming[: len(modes)])
            y[lines] = coming[: len(modes), :n]


def fast_inverse(name: str, operator: Operator, identity: float, factor: float) -> _Inverse:
    return {"sine": SineInverse, "circulant": CirculantInverse}[name](operator, identity, factor)
