"""Which points lie in the region, and a rate on the outermost ones that puts its edge in the right place.

Next to an edge u grows like the distance to the power α/2. With u = 0 on all points outside, a lattice has
that shape too, but counts the distance from a place θ₀ h beyond its last point. If the edge is at θ h, the
error is of first order. A rate c on the last point moves that place by -cG/(1 + cG), where G is the half
line's Green function there. So c = (θ₀ - θ)/(G (1 - θ₀ + θ)) cancels the error. At α = 2 that is the method
of Gibou, Fedkiw, Cheng and Kang (2002). θ₀ and G come from the Wiener–Hopf factors of the symbol.

All that holds with a Brownian part too, but θ₀ and G then depend on its ratio to the jumps across a cell.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import scipy.fft

from parfc.equation.box_functions import holds
from parfc.equation.box_problem import BoxProblem
from parfc.grids.box.isotropic import second_difference
from parfc.grids.box.lattice import Lattice
from parfc.schemes import high_order

_BISECTIONS = 17  # which place an edge to 1e-5 of a cell
_FACE_SAMPLES = 128  # along each axis of a face, none at its middle, which a disc touches
_FREQUENCIES = 64  # of the symbol's smooth part, whose Fourier series has ended well before
# The logarithms of κ h^(α-2)/K at which θ₀ and G are tabulated. Beyond them the weaker term adds below 1e-6.
_LOG_RATIOS = np.linspace(-16, 16, 257)


@dataclass(frozen=True)
class Cut:
    """The points whose neighbour on one side along an axis lies outside."""

    axis: int
    index: np.ndarray  # in the rank's vector
    fractions: np.ndarray  # θ
    exits: np.ndarray  # the face there, or else the region, as an index of the problem's exits


def inside_and_cuts(problem: BoxProblem, lattice: Lattice, rows: range) -> tuple[Any, list[Cut]]:
    """This rank's points in the region, or None if there is no region, and the cuts at its edge."""
    dimensions, grid = problem.dimensions, lattice.indices(rows, 1)
    wide = np.empty(np.broadcast_shapes(*(k.shape for k in grid)), bool)
    for row in range(0, len(wide), count := 2**18 // wide[0].size + 1):
        wide[row : row + count] = holds(problem.region, lattice.at([grid[0][row : row + count], *grid[1:]]))
    for index, n in zip(grid, lattice.shape, strict=True):
        wide &= (index >= 0) & (index < n)
    inside, steps = wide[(slice(1, -1),) * dimensions], np.kron(np.eye(dimensions, dtype=int), [[-1], [1]])
    # By face: the points inside whose neighbour towards it is not.
    by_face = [
        np.flatnonzero(
            inside > wide[tuple(slice(1 + s, n - 1 + s) for s, n in zip(step, wide.shape, strict=True))]
        )
        for step in steps
    ]
    index, faces = np.concatenate(by_face), np.repeat(np.arange(len(steps)), list(map(len, by_face)))
    points = np.array(np.unravel_index(index + lattice.owned(rows).start, lattice.shape))
    fractions, outwards = np.ones(len(index)), steps[faces].T
    for halving in range(1, _BISECTIONS + 1) if problem.region and len(index) else ():
        nearer = fractions - 0.5**halving
        fractions = np.where(holds(problem.region, lattice.at(points + outwards * nearer)), fractions, nearer)
    beyond = ((points + outwards < 0) | (lattice.shape <= (points + outwards).T).T).any(axis=0)
    exits = np.where(beyond & (fractions == 1), faces, len(steps))
    cuts = [
        Cut(face // 2, *(each[faces == face] for each in (index, fractions, exits)))
        for face in range(len(steps))
    ]
    return inside.ravel() if problem.region else None, cuts


def unmet_faces(problem: BoxProblem, lattice: Lattice) -> list[int]:
    """The faces that the region does not run along. To land beyond one is only to leave the region."""
    unmet = []
    for axis, side in np.ndindex(problem.dimensions, 2) if problem.region else ():
        shares = [(np.arange(_FACE_SAMPLES) + 0.5) / _FACE_SAMPLES] * problem.dimensions
        shares[axis] = np.array([abs(side - 1e-9)])
        lines = (low + (high - low) * share for (low, high), share in zip(lattice.box, shares, strict=True))
        unmet += [] if holds(problem.region, np.ix_(*lines)).any() else [2 * axis + side]
    return unmet


def _symbol(alpha: float, is_isotropic: bool, theta: np.ndarray) -> np.ndarray:
    return (
        second_difference(theta) ** (alpha / 2) if is_isotropic else high_order.symbol(alpha, 0, theta).real
    )


@cache
def _half_line(alpha: float, is_isotropic: bool) -> tuple[float, float]:
    """θ₀ and 1/G, from log(symbol / |1 - z|^α) = l₀ + 2 Σ l_k cos kθ."""
    theta = np.pi * (np.arange(_FREQUENCIES) + 0.5) / _FREQUENCIES
    symbol = _symbol(alpha, is_isotropic, theta)
    series = scipy.fft.dct(np.log(symbol / (2 * np.sin(theta / 2)) ** alpha)) / (2 * _FREQUENCIES)
    return 1 / 2 + alpha / 4 + float(series @ np.arange(_FREQUENCIES)), float(np.exp(series[0]))


@cache
def _mixed_half_line(alpha: float, is_isotropic: bool) -> tuple[np.ndarray, np.ndarray]:
    """θ₀ and 1/(G (1 + r)) at each tabulated ratio r.

    κ adds f(θ) to the logarithm of the lattice's symbol, and g(k) to that of the true one. That adds
    (∫ g/k² dk - ∫ f/|1 - z|² dθ)/π to θ₀, over k > 0 and 0 < θ < π, and the mean of f to -log G.
    """
    (usual, stiffness), ratios = _half_line(alpha, is_isotropic), np.exp(_LOG_RATIOS)
    nodes, weights = np.polynomial.legendre.leggauss(_FREQUENCIES)
    theta, weights = np.pi * (nodes + 1) / 2, weights / 2
    f = np.log1p(np.outer(ratios, _symbol(2, False, theta) / _symbol(alpha, is_isotropic, theta)))
    g, beyond = (np.log1p(np.outer(ratios, k ** (2 - alpha))) for k in (theta, np.pi**2 / theta))
    shifts = (g / theta**2 + beyond / np.pi**2 - f / (2 * np.sin(theta / 2)) ** 2) @ weights
    return usual + shifts, stiffness * np.exp(f @ weights) / (1 + ratios)


def _crossings(cut: Cut, cuts: list[Cut], lattice: Lattice) -> Any:
    """Σ h⁻² over the axes that are cut. Along the normal, layers of points are its power -1/2 apart."""
    return sum(np.isin(cut.index, other.index) / lattice.spacings[other.axis] ** 2 for other in cuts)


def edge_rates(cut: Cut, cuts: list[Cut], alpha: float, is_isotropic: bool, lattice: Lattice) -> np.ndarray:
    """c for K = 1 at the points of a cut."""
    (usual, stiffness), spacings = _half_line(alpha, is_isotropic), lattice.spacings
    rates = stiffness * (usual - cut.fractions) / (1 - usual + cut.fractions)
    if not is_isotropic:
        return rates * spacings[cut.axis] ** -alpha
    return rates / spacings[cut.axis] ** 2 * _crossings(cut, cuts, lattice) ** (alpha / 2 - 1)


def mixed_edge_rates(
    cut: Cut,
    cuts: list[Cut],
    alpha: float,
    is_isotropic: bool,
    lattice: Lattice,
    strength: Any,
    brownian: Any,
) -> tuple[np.ndarray, Any]:
    """c for this K and this κ at the points of a cut, and the jumps' share of L there."""
    own = lattice.spacings[cut.axis] ** -2
    jumps = strength * (_crossings(cut, cuts, lattice) if is_isotropic else own) ** (alpha / 2 - 1)
    ratios = np.log(brownian + 1e-300) - np.log(jumps + 1e-300)
    usual, stiffness = (
        np.interp(ratios, _LOG_RATIOS, each) for each in _mixed_half_line(alpha, is_isotropic)
    )
    rates = own * (jumps + brownian) * stiffness * (usual - cut.fractions) / (1 - usual + cut.fractions)
    return rates, jumps / (jumps + brownian + 1e-300)
