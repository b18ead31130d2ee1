"""Panels that are split until a function is a polynomial on each, and then joined until they are few."""

from collections.abc import Callable
from typing import Any

import numpy as np

from parfc.equation.functions import finite_part
from parfc.equation.polynomials import (
    INSIDE,
    NODES,
    ORDER,
    WEIGHTS,
    gauss_nodes,
    interpolation,
    misfit,
    sample_places,
)

Function = Callable[[np.ndarray], np.ndarray]

FARTHEST = 1e40  # stands for infinity

_SLIVER = 1e-13  # a panel this short, as a share of x, holds only some hundreds of doubles
_RUNGS = 16.0 ** np.arange(-67, 34)  # the first edges lie at these distances from 0, whatever the units
_AT_ONCE = 512  # new panels in a pass; few enough that near features are followed before far ones
# Caps on the time. On an open side, features that are many are as a rule endless.
_MOST_PANELS, _MOST_ON_OPEN_SIDES = 2**15, 2**13
_AT_ENDS = interpolation(np.array([-1.0, 1.0])).T
_JUMP_MARGIN = 100  # times the error allowed, by which two polynomials may differ at an edge without a jump
_APPROACH = np.array([1e4, 1e2, 1])  # distances from a pole, in the widths of slivers
_FLAT = 0.01  # an order or a change below this counts as none
_PANEL = np.dtype(
    [(name, float) for name in ("low", "high", "size", "doubt", "noise", "unit")] + [("values", float, ORDER)]
)


class Subject:
    """A function of one variable, with what it can tell of itself."""

    most_parts = 4  # into which a panel is split at once

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """The values, finite or not, at places of any shape."""
        raise NotImplementedError

    def examine(self, low: np.ndarray, high: np.ndarray, samples: np.ndarray) -> tuple[Any, Any, Any]:
        """The doubt, the noise and the unit of ascending panels, as an ``Enclosure`` defines them."""
        raise NotImplementedError

    def branches(self, x: np.ndarray) -> np.ndarray:
        """Whole numbers (k, *x.shape), of which one changes at each known switch."""
        return np.zeros((1, *x.shape))


def shortest(x: np.ndarray, ends: Any) -> np.ndarray:
    """The width below which a panel at x is not split. At 0, rounding sets no such width."""
    return np.maximum(_SLIVER * np.abs(x), (ends[1] - ends[0]) / FARTHEST ** (1 + (FARTHEST in np.abs(ends))))


def pole_orders(function: Function, places: np.ndarray, ends: Any) -> np.ndarray:
    """The p with which f changes like |x - place|^-p right beside each place. A logarithm has 0."""
    gaps = np.multiply.outer(np.outer(_APPROACH, [-1, 1]), shortest(places, ends))  # (3, 2, places)
    with np.errstate(all="ignore"):
        values = function(np.clip(places + gaps, *ends))
        nearer, further = np.abs(values[2] - values[1]), np.abs(values[1] - values[0])
        orders = np.log(nearer / further) / np.log(_APPROACH[1])
        # Changes that are slight beside the values may be rounding.
        orders = np.where((further > 0) & (nearer > _FLAT * np.abs(values[2])), orders, -np.inf)
    is_inside = (places + gaps[2] > ends[0]) & (places + gaps[2] < ends[1])
    return np.where(is_inside, np.where(np.isinf(values[2]), np.inf, orders), -np.inf).max(axis=0)


class Panels:
    """The panels of a survey in the making. Splitting and joining both work from 0 outwards, alike on either
    side, so that a mirror image gets the mirrored panels.
    """

    def __init__(
        self, subject: Subject, ends: tuple[float, float], centre: float, tolerance: float, locally: bool
    ) -> None:
        self._subject, self._ends, self._centre = subject, ends, centre
        self._tolerance, self._locally = tolerance, locally
        rungs = _RUNGS[shortest(np.zeros(()), ends) < _RUNGS]
        edges = np.unique(np.clip([*ends, 0, centre, *rungs, *-rungs], *ends))
        self._panels = self._examined(edges[:-1], edges[1:])

    def _examined(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        raw = self._subject(sample_places(low, high))
        samples, panels = finite_part(raw), np.empty(len(low), _PANEL)
        panels["low"], panels["high"], panels["values"] = low, high, samples[:ORDER].T
        panels["size"] = np.abs(samples[:ORDER]).max(axis=0)
        doubt, panels["noise"], panels["unit"] = self._subject.examine(low, high, samples)
        # Where the function has no value at all there is nothing to follow.
        panels["doubt"] = np.where((samples == raw)[INSIDE].any(axis=0), doubt, 0)
        return panels

    def _weigh(self) -> None:
        panels = self._panels
        self._peak = panels["size"].max()
        self._mass = np.abs(panels["values"]) @ WEIGHTS @ (panels["high"] - panels["low"]) / 2

    def _allowed(self, panels: np.ndarray) -> np.ndarray:
        """The error that a panel may have: a share of its own values, or else of the peak and of the mass."""
        floor = np.fmin(self._peak, self._mass / (panels["high"] - panels["low"]))
        if self._locally:
            floor = np.fmin(floor, panels["unit"])
        return self._tolerance * np.maximum(panels["size"], floor) + np.finfo(float).tiny

    def _slivers(self) -> np.ndarray:
        low, high = self._panels["low"], self._panels["high"]
        return high - low <= shortest(np.maximum(-low, high), self._ends)

    def split(self) -> bool:
        """Split the panels that are in doubt, the nearest first. Says whether none is left."""
        most = _MOST_ON_OPEN_SIDES if FARTHEST in np.abs(self._ends) else _MOST_PANELS
        while True:
            self._weigh()
            panels = self._panels
            self._doubtful = ~(panels["doubt"] <= self._allowed(panels)) & ~self._slivers()
            if not self._doubtful.any() or len(panels) > most:
                return not self._doubtful.any()
            distance = np.abs(np.clip(self._centre, panels["low"], panels["high"]) - self._centre)
            count = min(self._doubtful.sum(), max(_AT_ONCE, len(panels) // 4) // 2)
            chosen = self._doubtful & (distance <= np.sort(distance[self._doubtful])[count - 1])
            low, high = panels["low"][chosen], panels["high"][chosen]
            roots, has_roots = self._roots(low, high)
            parts = int(np.clip(2 ** np.floor(np.log2(_AT_ONCE / count)), 2, self._subject.most_parts))
            even = gauss_nodes(low[~has_roots], high[~has_roots], np.linspace(-1, 1, parts + 1)[1:-1])
            edges = np.unique(np.concatenate([panels["low"], roots, even.ravel(), self._ends]))
            parent = np.searchsorted(panels["low"], edges[:-1], "right") - 1
            self._panels, is_new = panels[parent], chosen[parent]
            self._panels[is_new] = self._examined(edges[:-1][is_new], edges[1:][is_new])

    def _roots(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where a branch changes between samples, to the last bit, and which panels have such places."""
        x = sample_places(low, high)[INSIDE]
        x = np.where(high > 0, x, x[::-1])
        changes = self._changes(x)
        inner, outer, column = x[:-1][changes], x[1:][changes], np.arange(changes.sum())
        parts = max(_AT_ONCE // max(len(column), 1), 4)
        while (np.nextafter(inner, outer) != outer).any():
            between = np.linspace(inner, outer, parts + 1)
            first = self._changes(between).argmax(axis=0)
            inner, outer = between[first, column], between[first + 1, column]
        return outer, changes.any(axis=0)

    def _changes(self, x: np.ndarray) -> np.ndarray:
        """Whether any branch changes from each row of places to the next."""
        found = self._subject.branches(x)
        return (found[:, 1:] != found[:, :-1]).any(axis=0)

    def unsettled_ends(self) -> list[bool]:
        """Whether the first and the last panel are in doubt by a noticeable share of the peak."""
        ends = self._panels[[0, -1]]
        return (ends["doubt"] > self._tolerance * self._peak).tolist()

    def _suspects(self) -> np.ndarray:
        """The inner edges that may be breaks. One among slivers is moved onto its jump."""
        panels, slivers = self._panels, self._slivers()
        edges, matters = panels["low"][1:], ~self._doubtful & (panels["size"] > self._allowed(panels))
        switches = self._changes((panels["low"] + panels["high"]) / 2) & (matters[:-1] | matters[1:])
        known = switches | (edges == 0) | (edges == self._centre)
        known &= ~self._doubtful[:-1] & ~self._doubtful[1:]
        # A run of slivers closes in on one place, which is a known edge if it touches one.
        suspects = known & ~slivers[:-1] & ~slivers[1:]
        for first, last in np.flatnonzero(np.diff(slivers, prepend=False, append=False)).reshape(-1, 2):
            if first > 0 and last < len(panels):
                if (touched := np.flatnonzero(known[first - 1 : last])).size:
                    suspects[first - 1 + touched[0]] = True
                else:
                    place = self._steepest(panels["low"][first], panels["low"][last])
                    index = np.searchsorted(panels["low"], place, "right") - 1
                    panels["high"][index - 1] = panels["low"][index] = place
                    suspects[index - 1] = True
        return panels["low"][1:][suspects]

    def _steepest(self, low: float, high: float) -> float:
        """The double after which the function changes most."""
        while np.nextafter(low, high) < high:
            x = np.unique(np.linspace(low, high, ORDER))
            index = np.abs(np.diff(finite_part(self._subject(x)))).argmax()
            low, high = x[index : index + 2]
        return low

    def join(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Join neighbours while one polynomial fits both. Gives the edges, values, breaks and jumps."""
        suspects, panels = self._suspects(), self._panels
        # A sliver's values may lie on either side of its jump, so they bind no fit.
        panels["doubt"] = np.where(self._slivers(), np.inf, 0)
        panels["noise"][self._slivers()] = 0
        # Whether each inner edge stays. One that was needed once is not tried again on a larger scale.
        stays = (
            np.isin(panels["low"][1:], [*suspects, self._centre]) | self._doubtful[:-1] | self._doubtful[1:]
        )
        fixed = panels["low"][1:][stays]
        while len(free := np.flatnonzero(~stays)):
            pairs, fits = self._joined(panels[free], panels[free + 1])
            stays[free[~fits]] = True
            # Two pairs that share a panel cannot both be joined: take every other one of each run.
            index = np.arange(len(stays))
            from_left = index - np.maximum.accumulate(np.where(stays, index, -1))
            from_right = np.minimum.accumulate(np.where(stays, index, len(stays))[::-1])[::-1] - index
            taken = np.where(panels["low"][1:] > self._centre, from_left, from_right)[free] % 2 == 1
            panels[free[taken]] = pairs[taken]
            panels, stays = np.delete(panels, free[taken] + 1), np.delete(stays, free[taken])
        self._even_out(panels, fixed)
        edges = np.append(panels["low"], self._ends[1])
        return edges, panels["values"].copy(), *self._breaks(panels, suspects)

    def _even_out(self, panels: np.ndarray, fixed: np.ndarray) -> None:
        """Move edges to the middle of their two panels, since a narrow leftover would pass for a feature."""
        steps = np.arange(1, len(panels)) - np.searchsorted(panels["low"], self._centre)
        for parity in (1, 0):
            at = np.flatnonzero((steps % 2 == parity) & ~np.isin(panels["low"][1:], fixed))
            edge, middle = panels["high"][at], (panels["low"][at] + panels["high"][at + 1]) / 2
            # The wider panel has these two parts, and gives the first to the narrower one.
            narrow, wide = np.where(middle > edge, at, at + 1), np.where(middle > edge, at + 1, at)
            far = np.where(middle > edge, panels["high"][wide], panels["low"][wide])
            given, kept = panels[wide], panels[wide]
            for part, end in ((given, edge), (kept, far)):
                part["low"], part["high"] = np.minimum(middle, end), np.maximum(middle, end)
                part["values"] = finite_part(self._subject(gauss_nodes(part["low"], part["high"])))
            given["size"] = np.abs(given["values"]).max(axis=1)
            pair = panels[narrow], given
            grown, fits = self._joined(np.where(middle > edge, *pair), np.where(middle > edge, *pair[::-1]))
            fits &= self._allowed(grown) <= 2 * self._allowed(panels[narrow])
            panels[narrow[fits]], panels[wide[fits]] = grown[fits], kept[fits]

    def _joined(self, left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The panels that these pairs would make, and whether each fits the values of its two parts."""
        pairs = left.copy()
        pairs["high"], pairs["doubt"] = right["high"], np.minimum(left["doubt"], right["doubt"])
        is_wider = left["high"] - left["low"] > right["high"] - right["low"]
        pairs["noise"] = np.where(is_wider, left["noise"], right["noise"])
        for name in ("size", "unit"):
            pairs[name] = np.maximum(left[name], right[name])
        pairs["values"] = finite_part(self._subject(gauss_nodes(pairs["low"], pairs["high"])))
        share = ((left["high"] - left["low"]) / (pairs["high"] - pairs["low"]))[:, None]
        s = np.stack([share * (1 + NODES) - 1, 1 - (1 - share) * (1 - NODES)])  # (2, pairs, 12)
        parts = np.stack([left, right])
        fitted = np.einsum("kpij,pj->kpi", interpolation(s), pairs["values"])
        errors = np.abs(fitted - parts["values"]).max(axis=2) - parts["doubt"] - parts["noise"]
        return pairs, (errors <= self._allowed(pairs) + parts["noise"].min(axis=0)).all(axis=0)

    def _breaks(self, panels: np.ndarray, suspects: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The suspects that spoil the fit of a panel that lies across them, and the jumps among them."""
        at = np.searchsorted(panels["low"], suspects)
        left, right = panels[at - 1], panels[at]
        reach = np.minimum(suspects - left["low"], right["high"] - suspects) / 4
        allowed = np.maximum(self._allowed(left), self._allowed(right)) + left["noise"] + right["noise"]
        # Off centre, since the value at the suspect itself says nothing of either side.
        middle = suspects + np.where(suspects < 0, -reach, reach) / ORDER
        is_break = misfit(finite_part(self._subject(sample_places(middle - reach, middle + reach)))) > allowed
        step = np.abs(left["values"] @ _AT_ENDS[:, 1] - right["values"] @ _AT_ENDS[:, 0])
        is_jump = (step > _JUMP_MARGIN * allowed) | (
            pole_orders(self._subject, suspects, self._ends) > -_FLAT
        )
        return suspects[is_break], suspects[is_break & is_jump]
