"""A problem in the plane or in space, in its natural units, and what is known of its answer."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..case import Waits


@dataclass(frozen=True, kw_only=True)
class BoxCase:
    """A tuple has a value for each axis. Formulas call the coordinates {0}, {1} and {2}."""

    question: str
    dimensions: int
    alpha: object = 2.0
    beta: tuple | None = None  # only jumps along the axes have it
    diffusivity: object = 1.0
    velocity: tuple | None = None
    sink: object = 0.0
    brownian: float = 0.0
    form: str | None = None
    reaction: str | None = None  # a formula that also has u and t
    waits: Waits | None = None
    start: tuple | None = None
    initial: str | None = None
    source: object = None
    source_at: tuple | None = None
    domain: tuple | None = None
    region: str | None = None
    time: float | None = None
    detail: tuple | None = None  # the widths that a spacing must resolve, if the box is much wider
    probes: tuple = ()
    grid: dict = field(default_factory=dict)  # points, spacing and steps
    tolerance: float | None = None


@dataclass(frozen=True)
class BoxTruth:
    numbers: dict  # by the name of a printed number: its value, and the size of which its error is a share
    density: Callable | None = None  # u at places (n, d)
    places: np.ndarray | None = None  # that span u and come near its peak
    clearance: Callable | None = None  # of places, from the region's edge or a point source


def squared_distance(centre):
    return "(" + "+".join(f"({{{axis}}}{-x:+.15g})^2" for axis, x in enumerate(centre)) + ")"


def gaussian(centre, deviation):
    """The formula of a Gaussian of mass 1."""
    height = (2 * np.pi * deviation**2) ** (-len(centre) / 2)
    return f"{height:.15g}*exp(-{squared_distance(centre)}/{2 * deviation**2:.15g})"


def distance(places, centre):
    return np.linalg.norm(np.subtract(places, centre), axis=-1)


def mesh(lines):
    return np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, len(lines))


def around(centre, widths, reach=3.0):
    """Places that crowd about the centre, and go out to so many widths."""
    line = np.sinh(3 * np.linspace(-1, 1, 15 if len(centre) == 2 else 9)) * reach / np.sinh(3)
    return centre + widths * mesh([line] * len(centre))


def across(domain):
    return mesh([np.linspace(*ends, 23 if len(domain) == 2 else 13)[1:-1] for ends in domain])
