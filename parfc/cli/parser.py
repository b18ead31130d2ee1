"""The command line."""

import argparse
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

from parfc.cli import flags
from parfc.cli.plot_flags import PLOT
from parfc.errors import InputError, ParfcWarning, did_you_mean
from parfc.flags import Flag, integer
from parfc.parallel.launcher import size_and_rank
from parfc.parallel.words import split_words
from parfc.version import VERSION

_DESCRIPTION = """\
Solves the space-fractional convection equation of Lévy flights,

    u_t + v u_x = ∓D [ (1+β)/2 ∂^α u/∂x^α + (1-β)/2 ∂^α u/∂(-x)^α ] - k u + q + f(u),

where the sign is - for α < 1 and + for α > 1. If v or D depends on x, the derivatives act on v u and D u.
Waits change u_t, and a --domain with four or six ends is a box in the plane or in space.
Whatever you leave out of the domain, the grid and the steps is chosen to meet --tolerance.
Words with two dashes are parfc's; words with one are PETSc's, such as -ksp_type bcgs."""


@dataclass(frozen=True)
class _Command:
    summary: str
    sections: flags.Sections
    examples: tuple[str, ...]

    @property
    def flags(self) -> list[Flag]:
        return [flag for section in self.sections.values() for flag in section]


_STABILITY = (
    Flag("scheme", str, "NAME", "one scheme (default: all)"),
    Flag("plot", str, "FILE", "draw the real part of the generating function"),
    flags.OVERWRITE,
    flags.JSON,
)
_REPRODUCE = (
    Flag("table", integer, "K", "only these tables, from 1 to 5", "+"),
    Flag("max_steps", integer, "M", "only rows of at most M steps"),
    Flag("csv", str, "FILE", "also write the rows here"),
    flags.OVERWRITE,
)
_COMMANDS = {
    "solve": _Command(
        "follow the density in time",
        flags.SOLVE_SECTIONS,
        (
            "parfc solve --alpha 0.8 --beta 0.5 --time 2 --probe 0 1e9 --output run.nc",
            "mpiexec -n 2 parfc solve --alpha 0.8 --domain -100 100 --points 2^16 --time 1 --steps 32",
        ),
    ),
    "stationary": _Command(
        "the stationary density, the slowest mode or a steady profile",
        flags.STATIONARY_SECTIONS,
        ("parfc stationary --alpha 1.5 --velocity -x --probe 0",),
    ),
    "exit-time": _Command(
        "the mean exit time and the probability of each side",
        flags.EXIT_TIME_SECTIONS,
        ("parfc exit-time --alpha 1.5 --domain -10 10 --start 3",),
    ),
    "fit": _Command(
        "fit numbers of the equation to measured curves",
        flags.FIT_SECTIONS,
        (
            "parfc fit river.csv --beta -1 --vary alpha velocity coefficient mass --plot fit.png",
            "parfc fit column.csv case.toml --vary b=0.5:0.1:1 w=0.2 --velocity '1/(3.9*b)' --measured flux",
        ),
    ),
    "plot": _Command(
        "draw an output file: density, tails, survival and probes",
        {"the figure": PLOT},
        ("parfc plot run.nc --panels density --xlim -5 10",),
    ),
    "stability": _Command(
        "the largest stable alpha, and the paper's contour figures",
        {"what to show": _STABILITY},
        ("parfc stability --scheme shifted",),
    ),
    "reproduce": _Command(
        "run the paper's tables and compare",
        {"what to run": _REPRODUCE},
        ("parfc reproduce --table 1 --max-steps 512",),
    ),
    "check": _Command(
        "whether MPI, PETSc and the launcher agree, with a small solve", {}, ("mpiexec -n 2 parfc check",)
    ),
}

_FIRST_WORDS = {"fit": "TABLE ", "plot": "FILE.nc "}
_TABLE = re.compile(r"\.(csv|tsv|txt|dat|mat|np[yz]|gz|xls[xmb]?|ods)(:|$)", re.IGNORECASE)
_FORMULA_WORDS = (
    "--initial",
    "--source",
    "--exact",
    "--velocity",
    "--sink",
    "--beta",
    "--reaction",
    "--outside",
    "--brownian",
    "--coefficient",
    "--diffusivity",
    "--region",
    "--start",
    "--source-at",
)


class Finished(Exception):
    """The help or the version is all that was asked for."""


class _Parser(argparse.ArgumentParser):
    """Leaves the printing to the caller, so that only one rank does it."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")

    def print_help(self, file: Any = None) -> NoReturn:
        raise Finished(self.format_help().rstrip())


def _build() -> _Parser:
    style: dict[str, Any] = {"formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}
    parser = _Parser(prog="parfc", description=_DESCRIPTION, **style)
    parser.add_argument("--version", action="store_true", help="print the version")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, command in _COMMANDS.items():
        has_case = "the equation" in command.sections
        examples = "".join(f"\n  {example}" for example in command.examples)
        subparser = subparsers.add_parser(
            name,
            help=command.summary,
            usage=f"%(prog)s {_FIRST_WORDS.get(name, '')}{'[CASE.toml] ' * has_case}[flags]",
            description=f"{_DESCRIPTION if name == 'solve' else command.summary}\n\nfor example:{examples}",
            **style,
        )
        if name == "fit":
            subparser.add_argument("table", metavar="TABLE", help="the measurements")
        if has_case:
            subparser.add_argument(
                "case", nargs="?", metavar="CASE.toml", help="a case file, which flags override"
            )
        elif name == "plot":
            subparser.add_argument("file", metavar="FILE.nc")
        for title, section in command.sections.items():
            group = subparser.add_argument_group(title)
            for flag in section:
                shape: Any = (
                    {"metavar": flag.metavar, "nargs": flag.count} if flag.read else {"action": "store_true"}
                )
                group.add_argument(flag.word, help=flag.help, default=None, **shape)
    return parser


def _with_file_first(words: list[str]) -> list[str]:
    """A flag that takes any number of words would take the command's file after them too."""
    endings = (".nc", ".partial") if words[:1] == ["plot"] else (".toml",)
    loose = [
        k for k in range(1, len(words)) if not any(word.startswith("--") for word in words[k - 1 : k + 1])
    ]
    files = [k for k in loose if words[k].endswith(endings)]
    if words[:1] == ["fit"]:
        # No name to vary has a file's ending, so that tells the table wherever it stands. It goes first.
        files = [k for k in loose if k not in files and (k == 1 or _TABLE.search(words[k]))][:1] + files
    return [words[k] for k in sorted(range(len(words)), key=lambda k: [0, *files, k].index(k))]


def _refuse_unknown(word: str, command: str) -> NoReturn:
    if owners := [name for name, other in _COMMANDS.items() if any(f.word == word for f in other.flags)]:
        raise InputError(f"unknown argument '{word}': it belongs to {', '.join(owners)}, not to {command}")
    hint = did_you_mean(word, (flag.word for flag in _COMMANDS[command].flags))
    raise InputError(f"unknown argument '{word}'{hint or f' (see parfc {command} --help)'}")


def parse(words: Sequence[str]) -> tuple[str, dict[str, Any], dict[str, str | None]]:
    """The command, the arguments that were given, and PETSc's options."""
    joined: list[str] = []
    for word in words:
        # A formula may begin with a minus sign.
        is_value = not re.match(r"--|-[a-z]+_", word)
        if joined and joined[-1] in _FORMULA_WORDS and is_value:
            joined[-1] += f"={word}"
        elif is_value and "--overlay" in joined and re.match("-(?!h$)", word):
            joined.append(f" {word}")  # that flag takes several, so they cannot be joined to it
        else:
            joined.append(word)
    ours, petsc_options = split_words(joined)
    ours = _with_file_first(ours)
    # argparse takes -1e4 for a flag, but not with a space before it.
    ours = [f" {word}" if re.match(r"-(?!-|h$)", word) else word for word in ours]

    parser = _build()
    namespace, unknown = parser.parse_known_args(ours)
    given = {name: value for name, value in vars(namespace).items() if value is not None}
    if given.pop("version"):
        raise Finished(f"parfc {VERSION}")
    if "command" not in given:
        parser.error(f"give a command: {', '.join(_COMMANDS)}")
    command = given.pop("command")
    if unknown:
        _refuse_unknown(unknown[0].strip().partition("=")[0], command)
    typed = [word.partition("=")[0] for word in ours]
    for flag in _COMMANDS[command].flags:
        if (
            flag.count == "+"
            and flag.name != "domain"
            and typed.count(flag.word) > 1
            and size_and_rank()[1] == 0
        ):
            text = f"only the last {flag.word} counts: give all its values after one {flag.word}"
            warnings.warn(text, ParfcWarning, stacklevel=1)
        if flag.read and flag.name in given:
            try:
                text = given[flag.name]
                given[flag.name] = [flag.read(word) for word in text] if flag.count else flag.read(text)
            except ValueError as error:
                raise InputError(f"{flag.word}: {error}") from None
    return command, given, petsc_options
