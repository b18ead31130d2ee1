"""The error of a step of the exponential method: what the last few solves have changed."""

import math
from typing import NamedTuple

import numpy as np

from parfc.linear.arnoldi import Arnoldi
from parfc.planning.plan import Plan
from parfc.space import MASS, Space
from parfc.stepping.propagator import Propagator

_ROUNDING = 3e-13  # of the small exponential's entries; a tuned floor, below which no change counts
_LARGEST_GROWTH = 1e4  # of a coefficient; beyond it the sums would cancel
DEEPEST_DECAY = 1e-8  # of a vector within one step; beyond it the rounding of the start would show


class Outcome(NamedTuple):
    """What a step gives at each of its times, for a start of unit length."""

    coefficients: np.ndarray  # (times, solves)
    flows: np.ndarray  # (times, flows), from the start of the step
    masses: np.ndarray
    error: float


class StepError:
    """Measures the error at the times ``offsets`` into a step.

    ``targets`` index the times that become whole vectors. Those are held to relative accuracy in their tails
    unless ``only_peak``.
    """

    def __init__(
        self,
        plan: Plan,
        space: Space,
        offsets: np.ndarray,
        targets: np.ndarray,
        tolerance: float,
        only_peak: bool,
    ) -> None:
        self._problem, self._space, self._offsets, self._targets = plan.problem, space, offsets, targets
        self._tracks_probes, self._only_peak = plan.tracks_probes, only_peak
        self._has_mass = plan.features.has_mass
        self._rates, self._has_zones = plan.rates, bool(plan.zones)
        self._gains = np.append(-np.ones(plan.first_probe - 1), 1)  # of the mass, from each flow
        self._floor = _ROUNDING / tolerance
        self.traces: list[np.ndarray] = []
        self.added: list[float] = []
        self._unwatched: list[float] = []
        self._changes = [1e-300, 1e-300]
        self._previous, self._previous_flows = np.zeros((len(offsets), 0)), np.zeros((1, 1))

    def add(self, trace: np.ndarray, unwatched: float, added: float) -> None:
        """Record the next basis vector's trace, its size where it is not watched, and its source's rate."""
        self.traces.append(trace)
        self._unwatched.append(unwatched)
        self.added.append(added)

    def measure(self, arnoldi: Arnoldi, shift: float) -> Outcome:
        traces = np.array(self.traces)
        try:
            values, integrals = Propagator(arnoldi.hessenberg, shift).along(self._offsets)
        except np.linalg.LinAlgError:
            values = integrals = np.full((len(self._offsets), arnoldi.count), np.nan)
        flows = integrals @ np.column_stack([traces[:, self._rates], self.added])
        change, flow_change = values.copy(), flows - self._previous_flows
        change[:, : self._previous.shape[1]] -= self._previous
        self._previous, self._previous_flows = values, flows
        if not (np.isfinite(values).all() and DEEPEST_DECAY < np.abs(values[-1]).max() < _LARGEST_GROWTH):
            return Outcome(values, flows, flows[:, 0], math.inf)
        masses, changes = values @ traces[:, MASS], change @ traces[:, : self._space.linear_readings]
        if arnoldi.exhausted:
            return Outcome(values, flows, masses, 0.0)
        # Early in a step a narrow peak is slow to converge, but what has left it is known long before.
        by_balance = np.abs(flow_change @ self._gains) < np.abs(changes[:, MASS])
        by_balance[self._targets] = False
        masses = np.where(by_balance, traces[0, MASS] + flows @ self._gains, masses)
        changes[by_balance, MASS] = flow_change[by_balance] @ self._gains
        peaks, error = self._of_vectors(values[self._targets], change[self._targets], traces)
        if not self._has_mass:  # then the balance vouches for no flow
            noise = (
                self._floor
                * np.abs(values).max()
                * np.abs(traces[:, self._rates]).max(axis=0)
                * self._offsets[-1]
            )
            error = max(
                error, (np.abs(flow_change[-1, :-1]) / (np.abs(flows[-1, :-1]) + noise + 1e-300)).max()
            )
        self._changes.append(max(error, self._of_history(values, changes, traces, peaks[-1, 0]), 1e-300))
        # What is left of a geometric series, at the slower of the last two rates. The tuned bounds keep that
        # between 1/19 of the last change and 4 times it.
        first, second, last = self._changes[-3:]
        rate = min(max(last / second, second / first, 0.05), 0.8)
        return Outcome(values, flows, masses, last * rate / (1 - rate))

    def _of_vectors(
        self, values: np.ndarray, change: np.ndarray, traces: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """The whole vectors' peaks, and their largest change.

        That is a share of the peak, and in relative terms on a side that has a power-law tail.
        """
        problem, basis = self._problem, self._space.watched(traces)
        u = np.abs(values @ basis)
        rms = np.linalg.norm(values, axis=1) / math.sqrt(self._space.unknowns) if any(self._unwatched) else 0
        peaks = np.maximum(u.max(axis=1), 0 if self._has_zones else rms)[:, None] + 1e-300
        sides = np.sign(np.arange(u.shape[1]) - u.argmax(axis=1)[:, None])
        # Signed data cross 0, so the neighbours count too.
        padded = np.pad(u, ((0, 0), (1, 1)))
        sizes = np.maximum.reduce(
            [
                padded[:, 2:],
                padded[:, :-2],
                u,
                peaks * (np.ones(u.shape) if self._only_peak else problem.tail_floors(sides)),
            ]
        )
        noise = np.abs(values).max(axis=1, keepdims=True) * np.abs(basis).max(axis=0)
        watched = np.abs(change @ basis) / (sizes + self._floor * noise + 1e-300)
        elsewhere = np.linalg.norm(change * self._unwatched, axis=1) / (
            peaks[:, 0] + self._floor * noise.max(axis=1)
        )
        return peaks, float(max(watched.max(), elsewhere.max()))

    def _of_history(self, values: np.ndarray, changes: np.ndarray, traces: np.ndarray, peak: float) -> float:
        basis = traces[:, : self._space.linear_readings]
        sizes = np.abs(values @ basis)
        # Only the mass is held to the whole tolerance at the start of a step. In its first quarter the rates
        # and the probes converge slowly, and are allowed more. The power 2.5 is tuned, not derived.
        early = np.maximum(self._offsets[-1] / 4 / self._offsets, 1)[:, None] ** 2.5
        sizes[:, self._rates] = (sizes[:, self._rates].max() + sizes[-1, MASS] / self._offsets[-1]) * early
        # Tuned too: a probe counts down to a thousandth of the peak, and gets 3 to 100 times the tolerance.
        probes = slice(self._rates.stop, sizes.shape[1] - self._has_zones)
        at_probes = sizes[:, probes].max(axis=0) + 1e-3 * peak
        sizes[:, probes] = at_probes * np.minimum(3 * early, 100) if self._tracks_probes else np.inf
        if self._has_zones:  # the mobile mass
            sizes[:, -1] = sizes[:, -1].max() * early[:, 0] if self._has_mass else np.inf
        if not self._problem.only_loses:
            sizes[:, MASS] = sizes[:, MASS].max()
        noise = self._floor * np.abs(values).max() * np.abs(basis).max(axis=0)
        return float((np.abs(changes) / (sizes + noise + 1e-300)).max())
