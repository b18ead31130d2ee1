"""When a run records its history, and which of those times are snapshots."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from parfc.errors import InputError

OCTAVES_A_STEP = 7  # one Krylov space serves times from τ/2^7 to τ
SHIFTS_IN_A_STEP = 40  # τ/γ of the exponential method, measured to take the fewest solves
MERGED = 1e-9  # of a wanted time: a switch that is nearer to it shares its entry; a convention

_MOST_SNAPSHOTS = 1_000_000  # a cap on the time and the memory of planning
_MOST_OCTAVES = 56  # eight steps of OCTAVES_A_STEP: a cap on the time spent on the earliest history


@dataclass(frozen=True)
class Schedule:
    """The times of a history's ``last`` + 1 entries: even steps, or else the given ``times``."""

    time: float
    last: int
    snapshots: dict[int, float]  # by entry, ascending
    times: np.ndarray | None = None
    stops: tuple[int, ...] = ()  # entries that no step of the exponential method may pass

    def time_at(self, step: int) -> float:
        if self.times is not None:
            return float(self.times[step])
        return self.snapshots.get(step, self.time * step / self.last)

    def times_to(self, step: int) -> np.ndarray:
        if self.times is not None:
            return self.times[: step + 1]
        times = self.time * np.arange(step + 1) / self.last
        for entry, time in self.snapshots.items():
            times[entry : entry + 1] = time
        return times

    @property
    def earliest_snapshot(self) -> float:
        return min((t for t in self.snapshots.values() if t > 0), default=self.time)


def _tidy(time: float) -> float:
    """0.3 for 0.30000000000000004, so that a snapshot can be looked up by its time."""
    short = float(f"{time:.14g}")
    return short if abs(short - time) <= 2 * math.ulp(time) else time


def wanted_times(time: float, count: int, extra: Sequence[float]) -> list[float]:
    """The times of the snapshots.

    The given times come last, and so win over even ones that equal them up to rounding.
    """
    if count > _MOST_SNAPSHOTS:
        raise InputError(f"{count} snapshots are more than the {_MOST_SNAPSHOTS} that a file may hold")
    for moment in extra:
        if not 0 <= moment <= time:
            raise InputError(f"the snapshot time {moment:g} is not between 0 and {time:g}")
    return [_tidy(time * k / count) for k in range(1, count)] + [*extra, time]


def even_steps(time: float, steps: int, count: int, extra: Sequence[float]) -> Schedule:
    if count > steps:
        raise InputError(f"{count} snapshots need at least as many steps, not {steps}")
    wanted = wanted_times(time, count, extra)
    entries = [(2 * k * steps + count) // (2 * count) for k in range(1, count)]
    entries += [round(moment / (time / steps)) for moment in wanted[count - 1 :]]
    snapshots = {step: _tidy(time * step / steps) for step in sorted(entries)}
    snapshots |= {
        step: t
        for step, t in zip(entries, wanted, strict=True)
        if math.isclose(t, snapshots[step], rel_tol=1e-12)
    }
    return Schedule(time, steps, snapshots)


def regular_entries(time: float, wanted: Sequence[float], earliest: float) -> tuple[np.ndarray, list[float]]:
    """Entries T/128 apart, and 8 to an octave below T/16, down to ``earliest``; and where steps must end."""
    first = min([earliest, *(t for t in wanted if t > 0)])
    octaves = max(min(math.ceil(math.log2(time) - math.log2(earliest)), _MOST_OCTAVES), OCTAVES_A_STEP)
    octaves = max(octaves, math.ceil(math.log2(time) - math.log2(first)))
    regular = np.concatenate(
        [np.linspace(0.5, 1, max(64 >> octave, 8) + 1) * 2.0**-octave * time for octave in range(octaves)]
    )
    return regular, [time * 2.0**-octave for octave in range(OCTAVES_A_STEP, octaves, OCTAVES_A_STEP)]


def halved_entries(time: float, ends: Sequence[float], earliest: float, count: int) -> np.ndarray:
    """Entries at most T/count apart, for steps that end at every entry and should have few lengths.

    They halve the stretches between these ends. Those of the first go on halving, down to ``earliest``.
    """
    stretches = list(pairwise(np.union1d([0, time], ends).tolist()))
    pieces = [2 ** max(math.ceil(math.log2((b - a) * count / time) - 1e-9), 0) for a, b in stretches]
    entries = [np.linspace(a, b, n + 1) for (a, b), n in zip(stretches, pieces, strict=True)]
    early = min(count // 16, pieces[0]) or 1  # entries to an octave
    top = entries[0][early]
    octaves = min(max(math.ceil(math.log2(top) - math.log2(earliest)), 0), _MOST_OCTAVES)
    return np.concatenate([*entries, *(np.linspace(0.5, 1, early + 1) * top / 2**k for k in range(octaves))])


def to_tolerance(
    time: float,
    wanted: Sequence[float],
    regular: np.ndarray,
    stops: Sequence[float],
    past: Sequence[float],
) -> Schedule:
    """The schedule with these entries, after those of a ``past``."""
    # Wanted times within 1e-12 differ only by rounding.
    times = np.unique([t for t in wanted if t > past[-1] * (1 + 1e-12)] + [past[-1]])
    times = times[np.append(np.diff(times) > 1e-12 * times[1:], True)]
    for more in (np.unique(stops), np.unique(regular)):
        more = more[(more > past[-1]) & (more < time)]
        times = np.union1d(times, more[np.abs(times[_nearest(times, more)] / more - 1) > MERGED])
    times = np.concatenate([past[:-1], times])
    entries = {
        int(entry)
        for entry, t in zip(_nearest(times, np.array(wanted)), wanted, strict=True)
        if math.isclose(t, times[entry], rel_tol=MERGED)
    }
    snapshots = {entry: float(times[entry]) for entry in sorted(entries)}
    return Schedule(
        time, len(times) - 1, snapshots, times, tuple(np.unique(_nearest(times, np.array(stops))).tolist())
    )


def _nearest(ascending: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.searchsorted((ascending[1:] + ascending[:-1]) / 2, values)


TIMELESS = Schedule(0.0, 0, {0: 0.0}, np.zeros(1))  # one entry, for the questions without a final time
