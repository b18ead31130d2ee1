"""Any question at α = 2, from four chains that are extrapolated to a spacing of 0."""

import itertools
import math
from dataclasses import replace

import numpy as np
import scipy.interpolate

from ..case import REFLECTING, Truth, Unsure, balance, fates, losses, waiting_balance
from ..formulas import evaluate
from .chain import Chain

_LEVELS = (1, 2, 3, 4)


def by_chains(case, marks=(), window=None):
    """`marks` surround the coefficients' narrow features. Walls at `window` stand in for open sides."""
    if window:
        edges = [
            REFLECTING if math.isinf(x) else edge for x, edge in zip(case.domain, case.edges, strict=True)
        ]
        case = replace(case, domain=window, edges=edges)
    cuts = _cuts(case, marks)
    counts = np.maximum(np.ceil(np.diff(cuts) / case.length * 300).astype(int), 7)
    ends = np.append(0, np.cumsum(counts))
    chains = [Chain(case, np.interp(np.arange(ends[-1] * n + 1) / n, ends, cuts)) for n in _LEVELS]
    profiles, readings = zip(*map(_answer, chains), strict=True)
    finest = profiles[-1]
    profiles = [profile[::n] for profile, n in zip(profiles, _LEVELS, strict=True)]
    if case.question == "solve":
        _agree(profiles[0], chains[0].in_time(nodes=32)[0])
    numbers, x = _numbers(case, chains, readings), chains[0].x
    if case.question == "exit_time":
        return Truth(numbers)
    density = _interpolant(case, x, ends, finest, _extrapolated(profiles) - profiles[-1])
    return Truth(numbers, density, x[:: max(len(x) // 150, 1)])


def _cuts(case, marks):
    shapes = [*case.shapes, *([case.source] if case.source else [])]
    tables = [field[0] for field in (case.diffusivity, case.velocity, case.sink) if isinstance(field, tuple)]
    cuts = np.concatenate([case.domain, marks, case.jumps, *tables, *(shape.marks for shape in shapes)])
    cuts = np.unique(cuts.clip(*case.domain))
    return cuts[np.append(True, np.diff(cuts) > 1e-12 * case.length)]


def _answer(chain):
    case = chain.case
    if case.question == "solve":
        return chain.in_time()
    if case.question == "exit_time":
        return chain.steady(case.shapes)
    return chain.steady([case.source]) if case.source else chain.slowest_mode()


def _numbers(case, chains, readings):
    def mass_of(shapes):
        return _extrapolated([chain.load(shapes).sum() for chain in chains])

    if case.question == "solve":
        mass, mobile, left, right, added = _extrapolated(readings)
        initial, flows = mass_of(case.shapes), {"added": added, "left": left, "right": right}
        return (
            waiting_balance(initial, mass, mobile, **flows) if case.waits else balance(initial, mass, **flows)
        )
    mass = _extrapolated([reading[0] for reading in readings])
    left, right, sink = _extrapolated([reading[1:] for reading in readings])
    if case.question == "stationary":
        return losses(left=left, right=right, sink=sink, mass=mass if case.source else None)
    total = mass_of(case.shapes)
    return fates(mass / total, left=left / total, right=right / total, sink=sink / total)


def _extrapolated(values):
    """The polynomial in h² at 0, if it hardly depends on the coarsest level."""

    def limit(levels):
        weights = [math.prod(n * n / (n * n - m * m) for m in levels if m != n) for n in levels]
        return sum(weight * value for weight, value in zip(weights, values[-len(levels) :], strict=True))

    best = limit(_LEVELS)
    _agree(best, limit(_LEVELS[1:]))
    return best


def _agree(first, second):
    if not np.abs(first - second).max() <= 1e-8 * np.abs(first).max():
        raise Unsure


def _interpolant(case, x, ends, finest, correction):
    """Between two cuts, a spline of the finest K u. Only its small correction comes from the coarse nodes."""

    def spline(first, last):
        nodes, n = x[first : last + 1], _LEVELS[-1]
        fine = np.linspace(nodes[0], nodes[-1], n * (last - first) + 1)
        change = scipy.interpolate.make_interp_spline(nodes, correction[first : last + 1], k=7)(fine)
        return scipy.interpolate.make_interp_spline(fine, finest[n * first : n * last + 1] + change, k=7)

    splines = list(itertools.starmap(spline, itertools.pairwise(ends)))

    def at(place):
        piece = np.searchsorted(x[ends[1:-1]], place)
        return splines[piece](place) / evaluate(case.diffusivity, place) if x[0] <= place <= x[-1] else 0.0

    return np.vectorize(at, otypes=[float])
