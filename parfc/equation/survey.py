"""Where a function of one variable has its features, found before any grid can miss them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import legendre

from parfc.equation.functions import finite_part
from parfc.equation.panels import FARTHEST, Panels, Subject
from parfc.equation.polynomials import NODES, ROUNDING, TO_LEGENDRE, WEIGHTS, gauss_nodes
from parfc.inputs.tabulated import Tabulated

_TOLERANCE = 1e-10  # of a panel's fit; a smaller one finds fainter features, with more panels
MOST_KNOTS = 2**17  # of a table, which keeps its survey within 13 MB
# An open side is judged by two stretches, each a decade long, of which the second ends at FARTHEST.
_FAR_STRETCHES = np.outer([FARTHEST**0.5, FARTHEST], np.geomspace(0.1, 1, 64))
_TREND = 1.5  # from one of them to the other, this factor is growth or decay: log(x) has 2


@dataclass(frozen=True)
class Survey:
    """Panels on each of which a function is a polynomial."""

    edges: np.ndarray  # (n + 1), of the panels
    values: np.ndarray  # (n, 12), at their Gauss nodes
    breaks: np.ndarray  # the edges at which the function jumps or has a kink
    jumps: np.ndarray  # the breaks at which the value itself jumps, or is unbounded
    complete: bool  # False if there were too many features to follow
    centre: float  # features were followed from here outwards
    limits: tuple[float, float]  # at -inf and inf: 0 on a finite side, ±inf for growth, NaN for oscillation
    has_mass: bool  # whether ∫|f| is finite on the open sides

    @property
    def widths(self) -> np.ndarray:
        return np.diff(self.edges)

    @property
    def nodes(self) -> np.ndarray:
        return gauss_nodes(self.edges[:-1], self.edges[1:])

    @property
    def peak(self) -> float:
        return float(np.abs(self.values).max())

    @property
    def sizes(self) -> np.ndarray:
        """The integral of |f| on each panel."""
        return np.abs(self.values) @ WEIGHTS * self.widths / 2

    @property
    def integral(self) -> float:
        return float(self.values @ WEIGHTS @ self.widths / 2)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """The panels' polynomials at these places."""
        panel = (np.searchsorted(self.edges, x, "right") - 1).clip(0, len(self.values) - 1)
        s = 2 * (x - self.edges[panel]) / self.widths[panel] - 1
        return legendre.legval(s.clip(-1, 1), (self.values @ TO_LEGENDRE)[panel].T, tensor=False)

    def quantiles(self, shares: Sequence[float] | np.ndarray) -> np.ndarray:
        """The places below which these shares of ∫|f| lie, to within a node.

        Without a finite mass they are shares of the variation ∫|df|. Those of a constant lie at the centre.
        """
        places = self.nodes
        if self.has_mass:
            pieces = (np.abs(self.values) * WEIGHTS * self.widths[:, None]).ravel()
        else:
            pieces = np.abs(np.diff(self.values.ravel(), prepend=self.values[0, 0]))
            if pieces.max() <= _TOLERANCE * self.peak:
                return np.full(np.shape(shares), self.centre)
            # Each change lies between two nodes, or at the edge that parts them.
            places = np.column_stack([self.edges[:-1], (places[:, 1:] + places[:, :-1]) / 2])
        total = np.cumsum(pieces)
        return places.ravel()[np.searchsorted(total, np.multiply(shares, total[-1])).clip(0, len(total) - 1)]

    def means(self, bins: np.ndarray) -> np.ndarray:
        """The mean of f between each two of these ascending places, which lie within the survey.

        Its error is a share of the largest value on the panel, which is vast where f grows on an open side.
        """
        cuts = self.cut(bins)
        panel = np.searchsorted(self.edges, cuts[:-1], "right") - 1
        s = 2 * (gauss_nodes(cuts[:-1], cuts[1:]) - self.edges[panel, None]) / self.widths[panel, None] - 1
        values = legendre.legval(s.T, (self.values @ TO_LEGENDRE)[panel].T, tensor=False)  # (12, pieces)
        owner = np.searchsorted(bins, cuts[:-1], "right") - 1
        return np.bincount(owner, WEIGHTS @ values / 2 * (np.diff(cuts) / np.diff(bins)[owner]))

    def cut(self, edges: np.ndarray) -> np.ndarray:
        """These edges and those of the panels between them: a Gauss rule on each piece is then exact."""
        return np.union1d(edges, self.edges[(self.edges > edges[0]) & (self.edges < edges[-1])])


def joined(surveys: Sequence[Survey | None]) -> Survey | None:
    """One survey with the features of all these on one interval, in which each function counts alike."""
    if len(parts := [part for part in surveys if part is not None]) < 2:
        return parts[0] if parts else None
    edges, breaks, jumps = (
        np.unique(np.concatenate([getattr(part, name) for part in parts]))
        for name in ("edges", "breaks", "jumps")
    )
    nodes = gauss_nodes(edges[:-1], edges[1:])
    values = sum(np.abs(part(nodes.ravel())) / (part.peak or 1) for part in parts)
    complete = all(part.complete for part in parts)
    return replace(
        parts[0],
        edges=edges,
        values=np.reshape(values, nodes.shape),
        breaks=breaks,
        jumps=jumps,
        complete=complete,
    )


def bounded(interval: tuple[float, float]) -> tuple[float, float]:
    return max(interval[0], -FARTHEST), min(interval[1], FARTHEST)


def spread(interval: tuple[float, float], centres: Sequence[float] | np.ndarray, count: int) -> np.ndarray:
    """Ascending places inside: ``count`` evenly, and more geometrically from each centre.

    Checkpoints hold sums over these places, so they must never change.
    """
    low, high = bounded(interval)
    # The offsets begin a few digits above rounding, and the cap on their number bounds the time.
    offsets = np.geomspace(1e-12 * min(high - low, 1), high - low, min(count // 2, 2048))
    around = np.add.outer(centres, np.concatenate([-offsets, [0], offsets])).ravel()
    places = np.union1d(np.linspace(low, high, count + 1), around)
    return places[(places > low) & (places < high)]


def survey(subject: Subject, interval: tuple[float, float], centre: float, locally: bool = False) -> Survey:
    """Survey a function. Errors count against its peak and its mass, or for a coefficient ``locally``."""
    low, high = bounded(interval)
    centre = float(np.clip(centre, low, high))
    with np.errstate(all="ignore"):
        panels = Panels(subject, (low, high), centre, _TOLERANCE, locally)
        complete = panels.split()
        (left, left_mass), (right, right_mass) = (
            _far_side(subject(np.sign(end) * _FAR_STRETCHES), unsettled) if np.isinf(end) else (0.0, True)
            for end, unsettled in zip(interval, panels.unsettled_ends(), strict=True)
        )
        edges, values, breaks, jumps = panels.join()
    return Survey(edges, values, breaks, jumps, complete, centre, (left, right), left_mass and right_mass)


def _far_side(values: np.ndarray, unsettled: bool) -> tuple[float, bool]:
    """The limit on an open side, and whether ∫|f| is finite there, from f on the two far stretches."""
    values = np.where(np.isnan(values), 0, values)  # such as inf * 0, where a factor has overflowed
    nearer, further = np.abs(values).max(axis=1)
    if further > _TREND * nearer or np.isinf(further):
        return float(np.copysign(np.inf, values[1, -1])), False
    if _TREND * further > nearer:
        return np.nan if unsettled else float(values[1, -1]), False
    nearer, further = np.abs(values * _FAR_STRETCHES).max(axis=1)
    return 0.0, bool(_TREND * further <= nearer)


def survey_table(table: Tabulated, interval: tuple[float, float], centre: float) -> Survey:
    """A table is linear between its knots, so the panels end at those where it bends or jumps."""
    low, high = bounded(interval)
    complete = len(table.knots) <= MOST_KNOTS
    knots = np.append(table.knots[:: 1 + (len(table.knots) - 1) // MOST_KNOTS], table.extent[1])
    knots = knots[(knots > low) & (knots < high)]
    # A jump is two knots that only rounding parts.
    edges = np.concatenate([[low], knots[np.diff(knots, prepend=-np.inf) > ROUNDING * np.abs(knots)], [high]])
    widths, inner = np.diff(edges), edges[1:-1]
    first, second = table(edges[:-1] + widths / 4), table(edges[1:] - widths / 4)
    rises = 2 * (second - first)
    slopes, sizes = rises / widths, np.abs(first) + np.abs(second)
    noise = ROUNDING * (sizes[:-1] + sizes[1:] + np.abs(inner) * (np.abs(slopes[:-1]) + np.abs(slopes[1:])))
    jumps = np.abs((first - rises / 4)[1:] - (second + rises / 4)[:-1]) > noise
    bends = jumps | (np.abs(np.diff(slopes)) * np.minimum(widths[:-1], widths[1:]) > noise)
    edges = np.concatenate([[low], inner[bends], [high]])
    values = np.empty((len(edges) - 1, len(NODES)))
    for column, node in enumerate(NODES):
        values[:, column] = finite_part(table(gauss_nodes(edges[:-1], edges[1:], node).ravel()))
    if table.is_smooth or not complete:
        bends = jumps = jumps & np.isin(inner, table.extent)
    left, right = np.where(np.isinf(interval), table(np.array([low, high])), 0).tolist()
    centre = float(np.clip(centre, low, high))
    return Survey(
        edges, values, inner[bends], inner[jumps], complete, centre, (left, right), not (left or right)
    )
