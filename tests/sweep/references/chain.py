"""Finite volumes for α = 2, as a chain of nodes that exchange mass with their neighbours.

With Φ' = v/K and K u = exp(Φ) g, the equation is ρ g_t = (exp(Φ) g')' - sink ρ g + q, where ρ = exp(Φ)/K.
The error is a series in h², as long as the coefficients and the data are smooth between nodes.
"""

import numpy as np
import scipy.linalg

from ..case import ABSORBING, NO_WAITS
from ..formulas import evaluate
from .laplace import contour

_GAUSS = np.polynomial.legendre.leggauss(3)


class Chain:
    def __init__(self, case, x):
        self.case, self.x, self.h = case, x, np.diff(x)
        quarters = x[:-1, None] + self.h[:, None] * np.arange(4) / 4
        within = quarters[..., None] + self.h[:, None, None] * (1 + _GAUSS[0]) / 8
        slope = evaluate(case.velocity, within) / evaluate(case.diffusivity, within)
        potential = np.append(0, np.cumsum(slope @ _GAUSS[1] * self.h[:, None] / 8))
        self.boltzmann = np.exp(potential - potential.max())
        self.halves = quarters[:, 1::2]  # the middles of the half cells
        density = self.boltzmann[1::2].reshape(-1, 2) / evaluate(case.diffusivity, self.halves)
        self.capacity = self._gathered(density)
        self.sunk = self._gathered(density * evaluate(case.sink, self.halves))
        self.links = self.boltzmann[2::4] / self.h
        # An absorbing edge is a leak so large that g vanishes there.
        self.leaks = np.zeros(len(x))
        self.leaks[[0, -1]] = 1e30 * self.links[[0, -1]] * [edge == ABSORBING for edge in case.edges]

    def _gathered(self, values):
        masses = values * self.h[:, None] / 2
        return np.append(masses[:, 0], 0) + np.append(0, masses[:, 1])

    def load(self, shapes):
        total = np.zeros(len(self.x))
        for shape in shapes:
            if shape.kind == "point":
                total[np.abs(self.x - shape.centre).argmin()] += shape.height
            else:
                total += self._gathered(evaluate(shape.text, self.halves))
        return total

    def resolvent(self, s, load):
        """g for each rate s. The elimination never subtracts, so that rare escapes keep their digits."""
        excess = list((np.multiply.outer(s, self.capacity) + self.sunk + self.leaks).T)
        g, links = list(load), self.links.tolist()
        for i, link in enumerate(links):
            passed = link / (link + excess[i])
            excess[i + 1] = excess[i + 1] + passed * excess[i]
            g[i + 1] = g[i + 1] + passed * g[i]
        g[-1] = g[-1] / excess[-1]
        for i in reversed(range(len(links))):
            g[i] = (g[i] + links[i] * g[i + 1]) / (links[i] + excess[i])
        return np.array(g)

    def readings(self, g):
        """The mass, and the rates at which it leaves to the left, to the right and by the sink."""
        return np.array([self.capacity @ g, self.leaks[0] * g[0], self.leaks[-1] * g[-1], self.sunk @ g])

    def steady(self, shapes):
        """K u at the nodes and the readings, under a source of this shape."""
        g = self.resolvent(0.0, self.load(shapes))
        return self.boltzmann[::4] * g, self.readings(g)

    def slowest_mode(self):
        """By inverse iteration, with a shift that gains two digits each time."""
        g = np.ones(len(self.x))
        if self.leaks.any() or self.sunk.any():
            diagonal = np.append(self.links, 0) + np.append(0, self.links) + self.sunk + self.leaks
            root = np.sqrt(self.capacity)
            first, second = scipy.linalg.eigvalsh_tridiagonal(
                diagonal / self.capacity, self.links / root[1:] / root[:-1], "i", (0, 1), tol=1e-13
            )
            for _ in range(7):
                g = self.resolvent(-max(first - (second - first) / 100, 0), self.capacity * g)
                g /= g.max()
        g /= self.capacity @ g
        return self.boltzmann[::4] * g, self.readings(g)

    def in_time(self, nodes=40):
        """K u, and the total and mobile mass with what has left on each side and what was added.

        A spell of the source is two steps in time.
        """
        case, waits = self.case, self.case.waits or NO_WAITS
        terms = [(self.load(case.shapes), case.time, False)]
        for on, off in case.schedule.spells(case.time) if case.source else ():
            load = self.load([case.source])
            terms += [(load, case.time - on, True), (-load, case.time - off, True)]
        columns = [
            (s, weight * (1 / s if is_fed else waits.memory(s)), load, is_fed * load.sum())
            for load, age, is_fed in terms
            if age > 0
            for s, weight in zip(*contour(age, nodes), strict=True)
        ]
        s, weights, loads, fed = map(np.array, zip(*columns, strict=True))
        g = self.resolvent(waits.symbol(s), loads.T)
        mobile, left, right, _ = self.readings(g)
        masses = [waits.held(s) * mobile, mobile, *(waits.summed(s) * rate for rate in (left, right, fed))]
        return self.boltzmann[::4] * (g @ weights).imag, (masses @ weights).imag
