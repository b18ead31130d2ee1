"""The flags of the commands that solve the equation. Those of ``Options`` are declared there."""

from dataclasses import replace

from parfc.flags import PAIR, Flag, each, integer, number, numbers_or_text
from parfc.options import Options

_FIELD = "a number, a formula in x or a table"

EQUATION = (
    Flag("alpha", each(number), "A", "order of the derivative, 0 < A <= 2; 1 and 2 need --diffusivity"),
    Flag("beta", numbers_or_text, "B", f"skewness, from -1 to 1 (default 0): {_FIELD}"),
    Flag("coefficient", str, "D", f"D (default 1): {_FIELD}"),
    Flag("diffusivity", str, "K", "instead of D, the K of K|k|^alpha"),
    Flag("velocity", str, "V", f"the drift or force (default 0): {_FIELD}"),
    Flag("brownian", str, "KAPPA", f"adds ordinary diffusion (KAPPA u)_xx: {_FIELD}"),
    Flag(
        "form", str, "KIND", "conservative (default), or nonconservative: D, beta, KAPPA and v stand outside"
    ),
    Flag("reaction", str, "FORMULA", "adds f(u, x, t) to u_t, such as u*(1-u)"),
    Flag("sink", str, "WHAT", f"the rate at which flights are removed: {_FIELD}"),
    Flag(
        "tempering",
        each(number),
        "LAMBDA",
        "multiply the density of jumps y by exp(-LAMBDA |y|); or LEFT,RIGHT",
    ),
    Flag("reset", number, "RATE", "the rate at which flights return to --start"),
    Flag("domain", number, "END", "two ends for each axis; any may be inf (default: the whole line)", "+"),
    Flag("edges", str, "KIND", "absorbing (default) or reflecting: one word, or one for each side", "+"),
)
WAITS = (
    Flag(
        "time_order",
        number,
        "GAMMA",
        "alone, Caputo's derivative; with --capacity, the mobile–immobile model",
    ),
    Flag("capacity", number, "B", "the weight of the immobile part"),
    Flag("time_tempering", number, "LAMBDA", "makes that model's waits longer than 1/LAMBDA rare"),
    Flag("exchange", number, "RATE", "with --capacity: one immobile zone, which flights leave at this rate"),
)
BOX = (
    Flag(
        "dimensions",
        integer,
        "2|3",
        "the plane or space, in a box that parfc chooses if there is no --domain",
    ),
    Flag("jumps", str, "KIND", "isotropic (default), or axes, where --alpha, --beta, D and K may be X,Y[,Z]"),
    Flag("region", str, "FORMULA", "a condition or a gridded file; all outside it absorbs"),
)
INITIAL = (
    Flag("initial", str, "WHAT", "delta (default), pulse, a formula in x, a table or an output file"),
    Flag("columns", str, ("X", "U"), "the columns of every table that is not given as FILE:X,U", PAIR),
    Flag("missing", str, "MARK", "skip the rows of a table that hold such a mark, as NA or -9999", "+"),
    Flag("start", each(number), "X", "where the point mass starts (default 0)"),
)
SOURCE = (
    Flag("outside", str, "LEFT,RIGHT", "u beyond each absorbing edge (default 0): numbers or formulas in t"),
    Flag("source", str, "FORMULA", "q, in x and t"),
    Flag(
        "source_at", each(number), "X", "the source is a point at X, and --source its rate in t (default 1)"
    ),
)
_START_TIME = Flag(
    "start_time", number, "T", "the source's t at the start (default 0, or where --initial's run ended)"
)
_TAIL_MASS = Flag(
    "tail_mass", number, "P", "choose the domain so that at most this share of the mass leaves it"
)
_KNOWN = (
    Flag("exact", str, "FORMULA", "a solution to compare with, or 'stable' for the free-space law"),
    Flag("example", str, "NAME", "the paper's polynomial or smirnov; other flags override its parameters"),
)
_PROGRESS = Flag("progress", str, "STYLE", "auto (default), bar, lines or none")
_RUNNING = (
    Flag("dry_run", None, None, "print the plan and the memory needed, and stop"),
    Flag("ranks", integer, "P", "with --dry-run: plan for this many ranks"),
    Flag("node_memory", number, "GB", "with --dry-run: say how many nodes of this size are needed"),
    _PROGRESS,
)
JSON = Flag("json", None, None, "print the summary as one JSON object, the last line of standard output")
OVERWRITE = Flag("overwrite", None, None, "replace a file that parfc did not make")

Sections = dict[str, tuple[Flag, ...]]  # by their titles in the help

_BOX = "two and three dimensions (places and the velocity are X,Y[,Z], and formulas take y and z)"
_WAITS = "waits (u is then the mobile density)"
_PETSC = "the grid and the solver (PETSc's options go on the same line, with one dash)"

SOLVE_SECTIONS: Sections = {
    "the equation": (*EQUATION, _TAIL_MASS),
    _WAITS: WAITS,
    _BOX: BOX,
    "the initial data and the source": (*INITIAL, *SOURCE, _START_TIME),
    "the time and the steps": Options.flags("time"),
    _PETSC: Options.flags("grid"),
    "the results": (*Options.flags("results"), *Options.flags("snapshots"), JSON),
    "known solutions": _KNOWN,
    "long runs": (*Options.flags("restart"), *_RUNNING),
}
STATIONARY_SECTIONS: Sections = {
    "the equation": EQUATION,
    _WAITS: WAITS,
    _BOX: BOX,
    "the source, and data that only resetting and reactions need": (*SOURCE, *INITIAL),
    _PETSC: Options.flags("grid"),
    "the results": (*Options.flags("results"), _PROGRESS, JSON),
}
EXIT_TIME_SECTIONS: Sections = {
    "the equation": EQUATION,
    _WAITS: WAITS,
    _BOX: BOX,
    "the initial data": INITIAL,
    _PETSC: Options.flags("grid"),
    "the results": (_PROGRESS, JSON),
}
SOLVE = tuple(flag for section in SOLVE_SECTIONS.values() for flag in section)


def _in_a_fit(*flags: Flag) -> tuple[Flag, ...]:
    """There a number may be a formula in the varied names."""
    return tuple(
        flag if flag.read is str or flag.count else replace(flag, read=numbers_or_text) for flag in flags
    )


FIT_SECTIONS: Sections = {
    "the fit": (
        Flag(
            "vary",
            str,
            "NAME[=START[:LOW:HIGH]]",
            "numbers of the equation; mass, a factor on the solution; or new names that formulas use",
            "+",
        ),
        Flag(
            "weights",
            str,
            "KIND",
            "equal (default), relative, poisson, log, or a column of standard deviations",
        ),
        Flag(
            "measured",
            str,
            "KIND",
            "resident (default), or flux: the flux past x, over v if there is a drift",
        ),
    ),
    "the table, which has x, t and the value, or two of them": (
        Flag("at", number, "X", "the station of a table without x, or those to take from one with x", "+"),
        Flag("time", number, "T", "the time of a table without t, or the one to take from one with t"),
        Flag("columns", str, "NAME", "its columns in that order, also as TABLE:X,T,U", "+"),
        *(flag for flag in INITIAL if flag.name == "missing"),
        Flag("release_time", str, "WHEN", "the t of the release: a number, 09:00 or '2024-05-13 09:00'"),
        Flag("time_unit", str, "UNIT", "s, min (default), h or d: the unit for clock times and dates"),
        Flag("date_order", str, "ORDER", "dmy or mdy, for dates such as 05/06/2024"),
    ),
    "the equation": _in_a_fit(*EQUATION),
    _WAITS: _in_a_fit(*WAITS),
    "the initial data and the source": _in_a_fit(
        *(flag for flag in INITIAL if not flag.count), *SOURCE, _START_TIME
    ),
    "the results": (
        Flag("plot", str, "FILE", "draw the data, the fit and the residuals"),
        Flag("forecast", str, "FILE.toml", "write a case file that solve runs with the fitted values"),
        replace(OVERWRITE, help="replace a forecast, or a figure that parfc did not make"),
        _PROGRESS,
        JSON,
    ),
}
FIT = tuple(flag for section in FIT_SECTIONS.values() for flag in section)
