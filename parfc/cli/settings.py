"""From flags and a case file to a Problem."""

import os
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from parfc.cli.box_settings import box_functions
from parfc.cli.flags import SOLVE
from parfc.equation.arguments import count_axes, formula_constants, order_constants, several_on_the_line
from parfc.equation.box_files import split_at_commas
from parfc.equation.problem import DELTA, PULSE, Problem
from parfc.equation.traits import COEFFICIENTS
from parfc.equation.waits import NO_WAITS
from parfc.errors import InputError, one_of
from parfc.flags import PAIR, Flag
from parfc.inputs.case import Case
from parfc.inputs.file_names import find_file
from parfc.inputs.files import file_and_columns
from parfc.inputs.formula import Formula
from parfc.inputs.tabulated import Tabulated
from parfc.io.filesystem import path_exists
from parfc.paper.examples import EXAMPLES, example
from parfc.parallel.collective import from_root, together
from parfc.questions.domain import choose_domain
from parfc.storage.initial import read_initial
from parfc.storage.parts import all_ranks_see

Settings = dict[str, Any]

_FLAGS = {flag.name: flag for flag in SOLVE}
_ALTERNATIVES = (("domain", "tail_mass"), ("points", "spacing"), ("coefficient", "diffusivity"))
_JOINED_BY_COMMAS = (
    "tempering",
    "outside",
    "alpha",
    "beta",
    "start",
    "source_at",
    "probe",
    "points",
    "spacing",
    "coefficient",
    "diffusivity",
    "velocity",
)


def gather_settings(given: Settings, comm: Any, own: Sequence[Flag] = ()) -> Settings:
    """Flags over the case file over the example. The file may have a command's ``own`` too. Collective."""
    settings = _check_alternatives(dict(given))
    if "case" in given:
        settings = _overlay(from_root(comm, lambda: _read_case(Path(given["case"]), own)), settings)
    if "example" in settings:
        settings = _overlay(EXAMPLES[one_of("example", settings["example"], EXAMPLES)], settings)
    return settings


def _check_alternatives(settings: Settings) -> Settings:
    for pair in _ALTERNATIVES:
        if all(name in settings for name in pair):
            raise InputError(f"give {' or '.join(_FLAGS[name].word for name in pair)}, not both")
    return settings


def _overlay(lower: Settings, upper: Settings) -> Settings:
    replaced = {name for pair in _ALTERNATIVES if upper.keys() & pair for name in pair}
    return {name: value for name, value in lower.items() if name not in replaced} | upper


def _read_case(path: Path, own: Sequence[Flag]) -> Settings:
    flags = _FLAGS | {flag.name: flag for flag in own}
    case, settings = Case(path, flags), {}
    for key, value in case.values.items():
        try:
            settings[key] = _case_value(flags[key], value)
        except ValueError as error:
            raise case.error(key, f"{key}: {error}") from None
    settings["beside_case"] = (
        path.parent,
        pick(settings, "initial", "source", "region", "beta", *COEFFICIENTS),
    )
    return _check_alternatives(settings)


def _is_plain_list(value: Any) -> bool:
    return (
        isinstance(value, list)
        and len(value) > 1
        and not any(isinstance(item, bool | list | dict) for item in value)
    )


def _case_value(flag: Flag, value: Any) -> Any:
    if flag.read is None:
        if not isinstance(value, bool):
            raise ValueError("must be true or false")
        return value
    values = value if isinstance(value, list) and flag.count else [value]
    if flag.name == "domain" and all(isinstance(item, list) for item in values):
        values = [end for pair in values for end in pair]
    if flag.name in _JOINED_BY_COMMAS:
        values = [",".join(map(str, item)) if _is_plain_list(item) else item for item in values]
    if flag.count == PAIR and len(values) != PAIR:
        raise ValueError("must be two values, such as [-1.5, 20]")
    if any(isinstance(item, bool | list | dict) for item in values):
        raise ValueError(f"{value!r:.40} is the wrong kind of value")
    read = [flag.read(str(item)) for item in values]
    return read if flag.count else read[0]


def require(settings: Settings, *names: str) -> None:
    if missing := [_FLAGS[name].word for name in names if name not in settings]:
        raise InputError(f"missing {', '.join(missing)}")


def pick(settings: Settings, *names: str) -> Settings:
    return {name: settings[name] for name in names if name in settings}


def build_problem(settings: Settings, comm: Any) -> Problem:
    """Collective."""
    arguments = pick(
        settings, "alpha", "beta", "start", "tempering", "reset", "edges", "source_at", "start_time", "domain"
    )
    arguments |= pick(settings, "dimensions", "jumps", "form", "reaction", *NO_WAITS)
    if "outside" in settings:
        arguments["outside"] = split_at_commas(settings["outside"])
    if (count := len(settings.get("domain", "ab"))) not in (2, 4, 6):
        raise InputError(f"domain must be two values for each axis, such as -1.5 20, but has {count}")
    if (dimensions := count_axes(settings.get("domain"), settings.get("dimensions"))) > 1:
        return Problem(
            **arguments, **box_functions(settings, min(dimensions, 3), partial(_find_source, settings), comm)
        )
    arguments |= pick(settings, "region")
    for name in ("alpha", "beta"):
        if isinstance(settings.get(name), tuple):
            raise several_on_the_line(name)
    if isinstance(settings.get("beta"), str):
        arguments["beta"] = read_function(settings, "beta", pick(settings, "alpha"), comm)
    orders = settings["alpha"], arguments.get("beta", 0.0)
    constants = order_constants(*orders)
    for name in COEFFICIENTS:
        if name in settings:
            arguments[name] = read_function(settings, name, constants, comm)
    constants = formula_constants(*orders, arguments)
    if "initial" in settings:
        is_point = settings["initial"] in (DELTA, PULSE)
        arguments["initial"] = (
            settings["initial"] if is_point else read_function(settings, "initial", constants, comm)
        )
    for name in pick(settings, "columns", "missing"):
        if not any(isinstance(value, Tabulated) for value in arguments.values()):
            raise InputError(f"--{name} needs a table, given to --initial or as a coefficient")
    arguments |= pick(settings, "source", "exact")
    if "tail_mass" in settings:
        arguments["domain"] = _domain_for_tail_mass(settings, arguments, comm)
    return example(settings["example"], **arguments) if "example" in settings else Problem(**arguments)


def _domain_for_tail_mass(settings: Settings, arguments: Settings, comm: Any) -> tuple[float, float]:
    problem = Problem(
        **{name: value for name, value in arguments.items() if name not in ("domain", "edges", "outside")}
    )
    if problem.source or problem.reaction or "outside" in settings or settings.get("example") == "polynomial":
        raise InputError(
            "--tail-mass cannot foresee what a source, an inlet or a reaction adds: give --domain"
        )
    if problem.varying or problem.tempering or problem.reset or problem.brownian or problem.waits:
        raise InputError(
            "--tail-mass knows only free flights: give --domain, or leave both out for the whole line"
        )
    names = "alpha", "beta", "coefficient", "diffusivity", "velocity", "start", "initial"
    sizes = pick(settings, "time", "tail_mass", "spacing", "points")
    return from_root(comm, lambda: choose_domain(**pick(vars(problem), *names), **sizes))


def read_function(settings: Settings, name: str, constants: dict[str, float], comm: Any) -> Any:
    """A number, a formula or a table. Collective."""
    text = str(settings[name]).strip(" ")
    with suppress(ValueError):
        if name != "initial":
            return float(text)
    try:
        formula = Formula(text, constants, "initial formula" if name == "initial" else name)
    except InputError as error:
        not_a_formula = error
    else:
        return formula if formula.variables or name == "initial" else float(formula(np.zeros(())))

    if not (source := from_root(comm, lambda: _find_source(settings, name, text))):
        raise several_on_the_line(name) if len(split_at_commas(text)) > 1 else not_a_formula
    reader = partial(read_initial, source, role=name, **pick(settings, "columns", "missing"))
    return _shared_table(from_root(comm, lambda: file_and_columns(source)[0]), reader, comm)


def _find_source(settings: Settings, name: str, text: str) -> str | None:
    """Return the FILE[:NAMES] that a text stands for, or None. A case file's own directory comes first."""
    case_directory, case_settings = settings.get("beside_case", (None, {}))
    if settings[name] == case_settings.get(name):
        source = os.path.join(case_directory, os.path.expanduser(text))
        if path_exists(file_and_columns(source)[0]):
            return source
    return find_file(text)


def _shared_table(path: Path, reader: Callable[[], Tabulated], comm: Any) -> Tabulated:
    """Rank 0 reads it, as only it can a pipe. A large array is not passed on if every rank can map it."""
    mine: list[Tabulated] = []
    visible = all_ranks_see(path, comm)

    def read() -> tuple[Tabulated | None, dict[str, Any]]:
        mine.append(table := reader())
        summary = table.summary
        return None if visible and table.is_huge and not table.earlier_run else table, summary

    table, summary = from_root(comm, read)
    if table is None:
        with together(comm), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            table = mine[0] if mine else reader()
        vars(table)["summary"] = summary
    return mine[0] if mine else table
