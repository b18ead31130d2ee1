"""Every option of a run, declared once: as a Python keyword, a flag and a key of a case file.

Importable before MPI and NumPy load.
"""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

from parfc.errors import InputError, finite, for_each, one_of, positive, whole
from parfc.flags import Flag, duration, each, integer, number

PathLike = str | os.PathLike[str]

GRIDS = ("auto", "uniform", "graded", "box")
MATVECS = ("auto", "fft", "windowed")
PRECONDITIONERS = ("auto", "none", "circulant", "direct", "multigrid", "sine", "windowed")
SOURCE_RULES = ("trapezoid", "midpoint")

SMALLEST_TOLERANCE = 1e-13  # a few hundred roundings, which no run of many solves can beat
BOX_TOLERANCE = 1e-3  # a box's points grow too fast with the digits for the line's default


class _Unsaid(float):
    """A default that can be told from the same number given."""


TOLERANCE: float = _Unsaid(1e-6)  # a convention


def _option(group: str, default: Any, check: Callable[[str, Any], Any] | None, *flag: Any) -> Any:
    return field(default=default, metadata={"group": group, "check": check, "flag": flag})


def _among(choices: Iterable[str]) -> Callable[[str, Any], str]:
    return partial(one_of, choices=choices)


def _several(check: Callable[[str, Any], Any], name: str, values: Any) -> tuple[Any, ...]:
    """Each of any number of values, checked. One alone may come without a sequence."""
    values = values.tolist() if hasattr(values, "tolist") else values
    return tuple(check(name, value) for value in (values if isinstance(values, Iterable) else [values]))


_numbers, _places = partial(_several, finite), partial(_several, partial(for_each, finite))


def _switch(name: str, value: Any) -> bool:
    if isinstance(value, str):  # "no" would count as true
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def _tolerance(name: str, value: Any) -> float:
    if not SMALLEST_TOLERANCE <= positive(name, value) <= 0.1:
        raise InputError(f"{name} must lie between {SMALLEST_TOLERANCE:g} and 0.1, not {value:g}")
    return value if isinstance(value, _Unsaid) else float(value)


@dataclass(frozen=True, kw_only=True)
class Options:
    """Each value is checked alone here, and against the problem in ``make_plan``.

    The questions repeat the names in their signatures, for editors and ``help``. A test keeps them alike.
    """

    tolerance: float = _option(
        "grid",
        TOLERANCE,
        _tolerance,
        number,
        "E",
        "the error allowed in what parfc chooses (default 1e-6, and 1e-3 for a box)",
    )
    grid: str = _option(
        "grid",
        "auto",
        _among(GRIDS),
        str,
        "KIND",
        "uniform, graded, box, or auto (default) to let parfc choose",
    )
    points: Any = _option(
        "grid",
        None,
        partial(for_each, whole),
        each(integer),
        "N",
        "interior points, such as 4000, 1e6 or 2^20; or NX,NY[,NZ]",
    )
    spacing: Any = _option(
        "grid",
        None,
        partial(for_each, positive),
        each(number),
        "H",
        "the largest spacing allowed, instead of --points",
    )
    scheme: Any = _option(
        "grid", None, None, str, "NAME", "upwind, two-term, shifted, third-order, centred or high-order"
    )
    matvec: str = _option(
        "grid",
        "auto",
        _among(MATVECS),
        str,
        "KERNEL",
        "the uniform grid's product: auto (default), fft or windowed",
    )
    preconditioner: str = _option(
        "grid",
        "auto",
        _among(PRECONDITIONERS),
        str,
        "KIND",
        "auto, direct, multigrid, sine, circulant or none",
    )

    time: float | None = _option("time", None, positive, number, "T", "final time")
    steps: int | None = _option(
        "time", None, whole, integer, "M", "Crank–Nicolson steps (default: exact in time, to the tolerance)"
    )
    source_rule: str = _option(
        "time",
        "trapezoid",
        _among(SOURCE_RULES),
        str,
        "RULE",
        "the source in a step: trapezoid (default) or midpoint",
    )
    damped_steps: int | None = _option(
        "time", None, partial(whole, least=0), integer, "K", "backward Euler first (default 2 for rough data)"
    )
    snapshots: int = _option("snapshots", 1, whole, integer, "K", "even snapshots that end at T (default 1)")
    snapshot_times: Sequence[float] = _option(
        "snapshots", (), _numbers, number, "T", "further snapshots, at these times", "+"
    )
    front: float | None = _option(
        "snapshots", None, finite, number, "LEVEL", "keep the history of the outermost places where u is this"
    )
    checkpoint: PathLike | None = _option(
        "restart", None, None, str, "FILE", "save the state here, and continue from it if it exists"
    )
    checkpoint_every: int | None = _option(
        "restart", None, whole, integer, "STEPS", "steps between checkpoints (default: every ten minutes)"
    )
    wall_time: float | None = _option(
        "restart",
        None,
        positive,
        duration,
        "SECONDS",
        "save and exit 75 before this time is up; also HH:MM:SS",
    )

    probe: Sequence[Any] = _option(
        "results", (), _places, each(number), "X", "report u at these places, each X or X,Y[,Z]", "+"
    )
    output: PathLike | None = _option("results", None, None, str, "FILE.nc", "write netCDF-4")
    output_points: int | None = _option(
        "results", None, partial(whole, least=16), integer, "K", "save at most K points, peak and tails too"
    )
    overwrite: bool = _option("results", False, _switch, None, None, "replace an existing output file")

    def __post_init__(self) -> None:
        for option in fields(self):
            value, check = getattr(self, option.name), option.metadata["check"]
            if check and not (value is None and option.default is None):
                vars(self)[option.name] = check(option.name, value)
        if self.preconditioner == "windowed":
            vars(self)["preconditioner"] = "direct"  # its name in the first release
        if self.points is not None and self.spacing is not None:
            raise InputError("give either points or spacing, not both")
        for name in ("checkpoint_every", "wall_time"):
            if self.checkpoint is None and getattr(self, name) is not None:
                raise InputError(f"{name} needs a checkpoint file")

    @property
    def gives_lattice(self) -> bool:
        return (self.points or self.spacing) is not None

    @property
    def box_tolerance(self) -> float:
        """That of the box and the points that parfc chooses in two and three dimensions."""
        return BOX_TOLERANCE if isinstance(self.tolerance, _Unsaid) else self.tolerance

    @classmethod
    def flags(cls, *groups: str) -> tuple[Flag, ...]:
        """The flags of these groups, or of all."""
        chosen = (option for option in fields(cls) if not groups or option.metadata["group"] in groups)
        return tuple(Flag(option.name, *option.metadata["flag"]) for option in chosen)

    @classmethod
    def among(cls, settings: Mapping[str, Any], *groups: str) -> Options:
        """The options of these groups, or of all, from settings that hold other things too."""
        return cls(**{flag.name: settings[flag.name] for flag in cls.flags(*groups) if flag.name in settings})
