"""A source over one step of the exponential method, as a polynomial in time.

q(t) = Σ_j z_j(t) Q_j, where z_j is the Legendre polynomial on the step, times a scale. Since z' = J z, the
pair (u, z) obeys an equation without a source, and z rides along as a few extra components.
"""

import numpy as np
from numpy.polynomial import legendre

from parfc.gains.feed import Feed, evaluating
from parfc.linear.vectors import add_rows, norm, summed
from parfc.planning.plan import Plan
from parfc.space import Space

TERMS = 8  # tuned: more terms allow longer steps, and each is a whole vector

_NODES, _WEIGHTS = legendre.leggauss(TERMS)
# From values to coefficients: (node, term).
_TO_TERMS = legendre.legvander(_NODES, TERMS - 1) * _WEIGHTS[:, None] * (np.arange(TERMS) + 0.5)
# J on [-1, 1]: row j has the Legendre coefficients of the derivative of P_j.
_DERIVATIVE = np.pad(legendre.legder(np.eye(TERMS)).T, ((0, 0), (0, 1)))


class Forcing:
    """The polynomials of the source and of the inlets' levels on the step at hand. Collective."""

    def __init__(self, plan: Plan, space: Space) -> None:
        self._space, self._feed, self._is_steady = (
            space,
            Feed(plan, space),
            plan.features.source_times is None,
        )
        count = 1 if self._is_steady else TERMS
        self._terms = np.zeros((count * bool(plan.problem.source), space.size))
        self._levels = np.zeros((count, len(self._feed.inlets)))
        self.work = np.zeros(space.size)

    def _sample(self, start: float, length: float) -> None:
        space, terms = self._space, self._terms
        times = [start] if self._is_steady else start + length * (_NODES + 1) / 2
        to_terms = np.ones((1, 1)) if self._is_steady else _TO_TERMS
        self._levels = to_terms.T @ [self._feed.levels(time) for time in times]
        with evaluating(space, start > 0):
            terms[:] = 0
            for time, shares in zip(times, to_terms, strict=True) if len(terms) else ():
                space.source(time, self.work)
                for term, share in zip(terms, shares, strict=True):
                    add_rows(term, share[None], self.work[None])

    def fit(self, start: float, length: float, tolerance: float) -> float:
        """Fit the polynomials on a step, and return the largest share that one may miss."""
        space, self._length = self._space, length
        self._sample(start, length)
        # Each term's size is that of what it adds to u in the step.
        sizes = [
            np.abs(levels) * inlet.size
            for levels, inlet in zip(self._levels.T, self._feed.inlets, strict=True)
        ]
        if len(self._terms):
            sizes.append(length * np.array([norm(space.weighted(term), space.comm) for term in self._terms]))
        self._scale = float(np.max(sizes))  # makes z as large as that
        # Drop the last terms if they are below a tuned thousandth of the tolerance, or about to underflow.
        matters = [own > max(1e-3 * tolerance * own.max(), 1e-280) for own in sizes]
        self._count = int(np.flatnonzero(np.any(matters, axis=0)).max(initial=-1)) + 1
        self._masses = np.zeros(self._count)
        self._masses[: len(self._terms)] = [space.local_mass(term) for term in self._terms[: self._count]]
        summed(self._masses, space.comm)
        return max(
            (_next_term(own) for own, kept in zip(sizes, matters, strict=True) if kept[TERMS - 2 :].any()),
            default=0.0,
        )

    @property
    def at_start(self) -> np.ndarray:
        return self._scale * (-1.0) ** np.arange(self._count)

    def resolve(self, extra: np.ndarray, shift: float, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """z' = (I - γJ)⁻¹ z, and the right-hand side v + γ Q z' for u."""
        count = self._count
        if not count:
            return extra, vector
        solved = np.linalg.solve(
            np.eye(count) - 2 * shift / self._length * _DERIVATIVE[:count, :count], extra
        )
        self.work[:], shares = vector, shift / self._scale * solved
        add_rows(self.work, shares, self._terms[:count])
        self._feed.add_inlets(shares @ self._levels[:count], self.work)
        return solved, self.work

    def count_in(self, trace: np.ndarray, extra: np.ndarray) -> tuple[np.ndarray, float]:
        """For these extra components: the trace less what enters, and the rate at which the source adds."""
        if not self._count:
            return trace, 0.0
        shares = extra / self._scale
        return self._feed.net(trace, shares @ self._levels[: self._count]), float(self._masses @ shares)


def _next_term(sizes: np.ndarray) -> float:
    """Its share, if the last ones go on shrinking as they do."""
    last, before = sizes[-2:].max(), sizes[-4:-2].max()
    return float(last * np.sqrt(min(last / (before + 1e-300), 1)) / sizes.max())
