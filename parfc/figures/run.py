"""What a figure may ask of a run, whether it is an open file or is held in memory."""

from collections.abc import Mapping
from typing import Any, Protocol, TypeGuard

import numpy as np


class Run(Protocol):
    """The names are those of the output file. ``x`` and ``u`` are arrays, or datasets to index like them."""

    x: Any
    u: Any
    t: np.ndarray
    peak_x: np.ndarray
    step_time: np.ndarray
    mass: np.ndarray
    survival: np.ndarray
    probe_x: np.ndarray
    probe_u: np.ndarray
    front_x: Any

    @property
    def parameters(self) -> Mapping[str, Any]: ...


class BoxRun(Run, Protocol):
    """A run in two or three dimensions. ``peaks`` and ``probe_x`` have a column for each axis."""

    @property
    def coordinates(self) -> Mapping[str, Any]: ...

    @property
    def peaks(self) -> np.ndarray: ...


def axis_names(run: Run) -> str:
    return "xyz"[: run.parameters.get("dimensions", 1)]


def is_box(run: Run) -> TypeGuard[BoxRun]:
    return len(axis_names(run)) > 1


def jumps_along_axes(run: Run) -> bool:
    return run.parameters.get("jumps") == "axes"


def mobile_mass(run: Run) -> np.ndarray | None:
    """Only a run with immobile zones need have that history."""
    return getattr(run, "mobile_mass", None)


def evolves(run: Run) -> bool:
    """Only a stationary state has a ``kind``."""
    return not run.parameters.get("kind")


def edge_kinds(run: Run) -> list[str]:
    """One for each end in the domain. Files of the first release have no ``edges``, and no walls."""
    edges = run.parameters.get("edges") or "absorbing"
    kinds = edges.split() if isinstance(edges, str) else list(edges)
    return kinds * (len(run.parameters["domain"]) // len(kinds))


def walls(run: Run) -> list[float]:
    """The places of the reflecting edges."""
    return [
        end
        for end, kind in zip(run.parameters["domain"], edge_kinds(run), strict=True)
        if kind == "reflecting" and np.isfinite(end)
    ]
