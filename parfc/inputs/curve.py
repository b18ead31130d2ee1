"""Two columns as a curve with rising x, and an account of how they were read."""

from dataclasses import dataclass, field, replace

import numpy as np

from parfc.errors import InputError

_CHUNK = 2**18  # rows compared at a time, which bounds the memory for a mapped file


@dataclass(frozen=True)
class Curve:
    x: np.ndarray
    u: np.ndarray
    columns: tuple[str, str]
    doubts: list[str] = field(default_factory=list)
    was_sorted: bool = False
    rows: int | None = None  # that were taken from a file, before any with the same x were joined
    skipped: int = 0
    passed_over: list[str] = field(default_factory=list)  # columns that are named for a coefficient
    gap_x: np.ndarray = field(default_factory=lambda: np.zeros(0))  # of the rows that have no value, sorted
    gap_messages: dict[float, str] = field(default_factory=dict)  # the error message of a gap, by its x


class SeveralCurves(Exception):
    """The rows hold more than one curve. The argument is the index at which x starts again."""


def _rises(x: np.ndarray) -> bool:
    parts = (np.asarray(x[start : start + _CHUNK + 1], float) for start in range(0, len(x), _CHUNK))
    return all((part[1:] > part[:-1]).all() for part in parts)


def separate_gaps(curve: Curve) -> Curve:
    """Move the rows whose value is NaN from ``curve.x`` and ``curve.u`` to ``curve.gap_x``."""
    chunks = (curve.u[start : start + _CHUNK] for start in range(0, len(curve.u), _CHUNK))
    if not any(np.isnan(chunk).any() for chunk in chunks):
        return curve
    x = np.asarray(curve.x[:], float)
    u = np.asarray(curve.u[:], float)
    is_gap = np.isnan(u)
    if np.count_nonzero(~is_gap) < 2:
        message = (
            f"'{curve.columns[1]}' is missing in {is_gap.sum()} of {len(u)} rows; a table needs two values"
        )
        raise InputError(next(iter(curve.gap_messages.values()), message))
    return replace(curve, x=x[~is_gap], u=u[~is_gap], gap_x=np.union1d(curve.gap_x, x[is_gap]))


def ordered(curve: Curve) -> Curve:
    """The curve with rising x.

    Where an otherwise ordered x repeats, u jumps. In a curve that needs sorting, repeats are averaged.
    """
    curve = separate_gaps(curve)
    for direction in (1, -1):
        if _rises(curve.x[::direction]):
            return replace(curve, x=curve.x[::direction], u=curve.u[::direction])
    x, u = np.array(curve.x, float), np.array(curve.u, float)
    rises, falls = x[1:] > x[:-1], x[1:] < x[:-1]
    places, slots, counts = np.unique(x, return_inverse=True, return_counts=True)
    means = np.bincount(slots, u) / counts
    against = falls if rises.sum() >= falls.sum() else rises
    # Several curves repeat most x with another u. By convention, 5% of u's range is more than noise.
    if len(places) < 2 or (
        2 * (counts > 1).sum() > len(places)
        and against.any()
        and not np.allclose(u, means[slots], 0, 0.05 * np.ptp(u))
    ):
        raise SeveralCurves(int(against.argmax()) + 1)
    repeats = f"{len(x) - len(places)} repeated x, first {places[(counts > 1).argmax()]:g},"
    if against.any():
        doubt = "x was out of order, so the rows were sorted" + (
            f", and {repeats} averaged" if len(places) < len(x) else ""
        )
        return replace(
            curve,
            x=places,
            u=means,
            doubts=[*curve.doubts, f"{doubt}; if x is another column, give --columns X U"],
            was_sorted=True,
        )
    u = u if rises.any() else u[::-1]
    last = np.cumsum(counts) - 1
    x = np.column_stack([places, np.nextafter(places, np.inf)]).ravel()
    u = np.column_stack([u[last - counts + 1], u[last]]).ravel()
    kept = np.column_stack([counts > 0, counts > 1]).ravel() & (np.diff(x, append=np.inf) > 0)
    return replace(curve, x=x[kept], u=u[kept], doubts=[*curve.doubts, f"{repeats} taken as jumps of u"])
