"""The distributed solution at one time, and its history."""

import copy
import math
import weakref
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from parfc.errors import InputError
from parfc.gains.feed import Feed
from parfc.gains.reaction import Reaction
from parfc.linear.vectors import summed
from parfc.parallel.collective import together
from parfc.parallel.stream import to_root
from parfc.planning.plan import Plan
from parfc.space import MASS, Piece, Space, View, check_probes
from parfc.stepping.history import ADDED, History
from parfc.stepping.waiting import BOOKED, Waiting

_CHUNK = 2**16  # keeps temporaries small and in cache


class State:
    """What observers see. ``u`` is this rank's part.

    The next step overwrites that array, but a State that an observer has kept gets a copy of its own.
    """

    def __init__(self, plan: Plan, view: View, vector: np.ndarray, history: History) -> None:
        self.plan, self.view, self.vector, self.history = plan, view, vector, history
        self.whole = vector  # what the steps advance: with waits, the vector and then its zones
        self._shown: tuple[int, np.ndarray] | None = None
        self._x: dict[str, np.ndarray] | None = None

    @classmethod
    def begin(cls, plan: Plan, space: Space, vector: np.ndarray | None = None) -> State:
        """The state at the initial data, or at this vector. Collective."""
        vector, entries = space.initial() if vector is None else vector, plan.schedule.last + 1
        with together(space.comm):
            readings = np.zeros((entries, plan.columns))
            history = History(readings, np.zeros(entries, np.int32), np.zeros(plan.first_probe))
            history.time_error = plan.zones.error if plan.zones else 0.0
            if plan.options.front is not None:
                history.fronts = np.full((entries, 2 * plan.problem.dimensions), np.nan)
            waiting = Waiting(plan, space) if plan.zones else None
            whole = waiting.starting_at(vector) if waiting else vector
        state = cls(plan, space.view, whole[: len(vector)], history)
        state.whole, feed, space = whole, Feed(plan, space), waiting or space
        readings[0] = space.readings(feed.net(space.trace(whole), feed.levels(0.0))[None], np.zeros(1))[0]
        return state

    @classmethod
    def steady(cls, plan: Plan, space: Space, vector: np.ndarray) -> State:
        """The state of a steady solution, whose mass counts what lies beyond the grid too. Collective."""
        mass = plan.grid.steady_mass(plan, space, vector)
        state = cls.begin(plan, space, vector)
        state.history.readings[0, MASS] = mass
        if plan.problem.reaction:
            made = space.local_mass(Reaction(plan, space).steady_rate(vector))
            state.history.readings[0, plan.reacted] = -space.comm.allreduce(made)
        return state

    def show_to(self, observer: Callable[[State], object]) -> None:
        """Call an observer with a state of its own, which stays at this step if the observer keeps it."""
        moment = copy.copy(self)
        moment.history = replace(self.history, flows=self.history.flows.copy())
        observer(moment)
        self._x, self._shown, kept = moment._x, moment._shown, weakref.ref(moment)
        del moment
        # Only then is the vector copied, which on a long grid would double the memory.
        if (held := kept()) is not None:
            held.vector = held.whole = self.vector.copy()
            held._shown = None

    def __repr__(self) -> str:
        return f"<parfc.State at t = {self.time:g}, step {self.step}, mass {self.mass:.8g}>"

    def record(self, readings: np.ndarray, flows: np.ndarray, iterations: int) -> None:
        """Add entries, the last of which belongs to the vector."""
        history = self.history
        history.readings[history.step + 1 : history.step + 1 + len(readings)] = readings
        history.step += len(readings)
        history.iterations[history.step] = iterations
        history.flows += flows
        if self.plan.zones and (books := self.rows[0, len(self.vector) :]).size:
            history.flows[:] = summed(books / BOOKED, self.comm)

    @property
    def rows(self) -> np.ndarray:
        """The whole as a row for u and one for each zone: see ``Waiting``."""
        count = 1 if self.whole is self.vector else self.plan.rows  # a copy keeps only u
        return self.whole.reshape(count, len(self.whole) // count)

    def take(self, piece: Piece, space: Space) -> None:
        """Go to the end of a piece of the history."""
        # Every rank knows the pieces of a trial, also those that hold none of its unknowns.
        self.whole[:] = piece.vector if len(self.vector) else 0
        self.history.solves += piece.solves
        self.history.time_error += piece.error
        times = self.plan.schedule.times_to(self.step + len(piece.traces))[self.step + 1 :]
        self.record(space.readings(piece.traces, times), piece.flows, piece.iterations)

    @property
    def comm(self) -> Any:
        return self.view.comm

    @property
    def owned(self) -> range:
        return self.view.owned

    @property
    def x(self) -> np.ndarray:
        """In a box this is one axis, as ``y`` and ``z`` are, and ``u`` has their shape."""
        return self._coordinate("x")

    @property
    def y(self) -> np.ndarray:
        return self._coordinate("y")

    @property
    def z(self) -> np.ndarray:
        return self._coordinate("z")

    def _coordinate(self, name: str) -> np.ndarray:
        self._x = self._x or self.view.coordinates(own=True)
        if name not in self._x:
            raise AttributeError(f"a flight in {len(self._x)} dimension(s) has no {name}")
        return self._x[name]

    @property
    def u(self) -> np.ndarray:
        if self._shown is None or self._shown[0] != self.step:
            self._shown = self.step, self.view.u(self.vector, self.time)
        return self._shown[1]

    @property
    def step(self) -> int:
        """The entry of the history. With fixed steps, that is their count."""
        return self.history.step

    @property
    def time(self) -> float:
        return self.plan.schedule.time_at(self.step)

    @property
    def finished(self) -> bool:
        return self.step == self.plan.schedule.last

    @property
    def mass(self) -> float:
        """The integral of u, and with immobile zones their mass too."""
        return float(self.history.readings[self.step, MASS])

    @property
    def mobile_mass(self) -> float:
        """The integral of u."""
        return float(self.mobile_masses[-1])

    @property
    def mass_added(self) -> float:
        """The mass that the source has added so far."""
        source, added = self.plan.features.source_places, float(self.history.flows[ADDED])
        return added if source is None or source.has_mass or not added else np.sign(added) * np.inf

    @property
    def step_time(self) -> np.ndarray:
        """The times of the history so far. The other histories go with it."""
        return self.plan.schedule.times_to(self.step)

    @property
    def masses(self) -> np.ndarray:
        return self.history.readings[: self.step + 1, MASS]

    @property
    def mobile_masses(self) -> np.ndarray:
        readings = self.history.readings[: self.step + 1]
        return readings[:, -1 if readings.shape[1] > self.plan.probes.stop else MASS]

    @property
    def iterations(self) -> np.ndarray:
        return self.history.iterations[: self.step + 1]

    @property
    def probe_history(self) -> np.ndarray:
        """u at the run's probes, a row for each time."""
        return self.history.readings[: self.step + 1, self.plan.probes]

    @property
    def front_history(self) -> np.ndarray:
        """The leftmost and the rightmost place where u is the run's ``front``, a row for each time.

        A box has such a pair for each axis. NaN stands where u has that value nowhere.
        """
        if self.history.fronts is None:
            raise AttributeError("this run was not given a front")
        return self.history.fronts[: self.step + 1]

    @property
    def _initial_mass(self) -> float:
        """The initial mass, or NaN where its shares mean nothing: if there is none, or if any is added."""
        return self.masses[0] if self.plan.problem.only_loses and 0 < self.masses[0] < np.inf else np.nan

    @property
    def survival(self) -> np.ndarray:
        """The probability that neither an edge nor the sink has taken the flight yet."""
        return (self.masses / self._initial_mass).clip(0, 1)

    @property
    def exit_density(self) -> np.ndarray:
        """The density of the time at which that happens: minus the rate of change of the survival."""
        if self.plan.steps is None and self.plan.problem.mass_order == 1:
            return self.history.readings[: self.step + 1, self.plan.rates].sum(axis=1) / self._initial_mass
        if self.step < 2 - bool(self.plan.steps) or np.isnan(self._initial_mass):
            return np.full(self.step + 1, np.nan)
        if self.plan.steps is None:  # u's rates are then ∂^γ of the losses, which are smooth in log t
            from scipy.interpolate import CubicSpline  # slow to load

            times = self.step_time[1:]
            slopes = CubicSpline(np.log(times), self.masses[1:] / self._initial_mass)(np.log(times), 1)
            return np.append(np.nan, -slopes / times)
        return -np.gradient(
            self.masses / self._initial_mass, self.plan.time_step, edge_order=2 if self.step > 1 else 1
        )

    def chunks(self) -> Iterator[tuple[int, np.ndarray]]:
        """This rank's unknowns in short pieces, each with the index of its first."""
        starts = range(0, len(self.vector), _CHUNK)
        return ((self.owned.start + k, self.vector[k : k + _CHUNK]) for k in starts)

    def at(self, x: ArrayLike, *others: ArrayLike) -> Any:
        """u in the shape of x, and a float for a number. Collective.

        A box takes x, y and z, which broadcast, or one array whose last axis has those.
        """
        places: Any = np.stack(np.broadcast_arrays(x, *others), axis=-1) if others else np.asarray(x)
        if self.plan.problem.dimensions == 1 and others:
            raise InputError("a place on the line has one coordinate")
        shape = places.shape if self.plan.problem.dimensions == 1 else places.shape[:-1]
        values = self.probe(places.reshape(math.prod(shape), *places.shape[len(shape) :])).reshape(shape)
        return values if values.ndim else float(values)

    def at_indices(self, index: np.ndarray) -> np.ndarray:
        """u at a few global indices, on every rank. Collective."""
        return self.view.at(self.u, index)

    def probe(self, places: ArrayLike) -> np.ndarray:
        """u at any places in the domain, to the order of the scheme. Collective."""
        return self.view.values(self.vector, self.time, check_probes(places, self.view.domain))

    def peak(self) -> int:
        """The global index of the largest value. Collective."""
        return self.view.peak(self.u)

    def peak_x(self) -> Any:
        """The place of the largest value, which in a box is a list. Collective."""
        return self.view.x(np.array([self.peak()]))[0].tolist()

    def gather(self) -> tuple[Any, ...]:
        """The whole x, any y and z, and u on rank 0, and as many None on the others. Collective."""
        with together(self.comm):
            pieces = np.empty(self.view.points if self.comm.rank == 0 else 0)
        filled = 0

        def keep(chunk: np.ndarray) -> None:
            nonlocal filled
            pieces[filled : filled + len(chunk)] = chunk
            filled += len(chunk)

        to_root(self.comm, self.u.reshape(-1), keep)
        if self.comm.rank:
            return (None,) * (self.plan.problem.dimensions + 1)
        axes = self.view.coordinates(own=False).values()
        return (*axes, pieces.reshape([len(axis) for axis in axes]))
