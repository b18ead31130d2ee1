"""PETSc's options database: options that last for one solver, and catching those that are mistyped."""

import numbers
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from parfc.errors import InputError, SolveError
from parfc.io.filesystem import check_readable_file
from parfc.linear.offered import PROGRAM_OPTIONS, hint, is_mistake
from parfc.parallel.collective import from_root, together, warn_once
from parfc.parallel.runtime import PETSc, petsc_library

PetscOptions = Mapping[str, Any]
type Database = Mapping[str, str | None]  # the text of each option by its name, and None for a switch

_SOLVER_PREFIXES = ("ksp", "pc", "mg_")  # how the options of a KSP, its PC and multigrid's levels begin
# PETSc reads these as it ends, or starts without marking them, so that they seem unused during a run.
_READ_AT_EXIT = ("log", "options", "malloc", "memory", "objects", "citations", "history", "info", "no_signal")


# A prefix that began like one of these could not be told from the start of an option's own name.
_RESERVED_PREFIXES = ("ksp_", "pc_", "mg_", "mat_", "vec_", "options_")
_LONGEST_PREFIX = 100  # a cap, which leaves room in the 256 bytes that PETSc gives some prefixed names


@dataclass(frozen=True)
class UserOptions:
    """The PETSc options of one call. Those of the command line and the environment are in the database.

    With a ``prefix``, parfc's solvers read only the options that begin with it, and those ``given`` get it.
    """

    given: PetscOptions | None = None
    prefix: str = ""

    def __post_init__(self) -> None:
        if not isinstance(self.given, Mapping | None):
            raise InputError('petsc_options must be a dict such as {"ksp_type": "bcgs"}')
        prefix = self.prefix
        if not (isinstance(prefix, str) and re.fullmatch(r"([A-Za-z][A-Za-z0-9_]*_)?", prefix)):
            raise InputError(
                "petsc_prefix must begin with a letter, hold only letters, digits and underscores, and end "
                f"with an underscore, as 'parfc_' does; not {prefix!r:.60}"
            )
        if len(prefix) > _LONGEST_PREFIX:
            raise InputError(f"petsc_prefix must have at most {_LONGEST_PREFIX} characters")
        if prefix.lower().startswith(_RESERVED_PREFIXES):
            raise InputError(f"petsc_prefix '{prefix}' begins like PETSc's own options: try 'parfc_'")


class Chosen(dict[str, str]):
    """The options that parfc's solvers can read, by their names in lower case and without the prefix."""

    def __init__(self, database: Database, user: UserOptions, inserted: set[str]) -> None:
        self.prefix = prefix = user.prefix.lower()
        # For -run_1_ksp_type PETSc falls back on -run_ksp_type.
        shorter = [
            prefix[: found.start()] + prefix[found.end() :] for found in re.finditer(r"_\d+(?=_)", prefix)
        ]
        self.full_names = {
            name.removeprefix(start): name
            for start in (*shorter, prefix)
            for name in database
            if name.startswith(start) and (start == prefix or name[len(start) :].startswith(_SOLVER_PREFIXES))
        }
        super().__init__({name: database[full] or "" for name, full in self.full_names.items()})
        self.named = {_bare(name, prefix).lower() for name in user.given or {}}  # by the call or the command
        # Without a prefix these may be meant for a host program's solvers.
        self.doubtful = [
            name for name in self if not prefix and name not in inserted and name.startswith(_SOLVER_PREFIXES)
        ]


def _petsc_message(error: Any) -> str:
    """The cause in a PETSc.Error, without its call stack."""
    lines = [re.sub(r"^\[\d+\] ", "", line) for line in str(error).splitlines()[1:]]
    cause = ": ".join(line for line in lines if not re.search(r"\(\) at ", line) and "https:" not in line)
    # petsc4py's matrices have the type "python", and name a callback that they lack.
    if re.search(r"^method \w+\(\)|\b(type|A|B) python", cause):
        return f"{cause} (parfc's matrix stores no entries, and offers only products and its diagonal)"
    return cause


@contextmanager
def blaming_options() -> Iterator[None]:
    try:
        yield
    except PETSc.Error as error:
        raise InputError(f"PETSc refused the options: {_petsc_message(error)}") from error


def raise_cause(error: Any, what: str) -> NoReturn:
    """Raise what a callback raised behind this PETSc.Error of a solve, or else a SolveError."""
    if error.__cause__ is not None:
        raise error.__cause__ from None
    raise SolveError(f"the solve for {what} failed: {_petsc_message(error)}") from error


@contextmanager
def suggesting_prefix(chosen: Chosen) -> Iterator[None]:
    """Add to the block's errors that a host program's options may be their cause."""
    try:
        yield
    except (InputError, SolveError) as error:
        if chosen.doubtful:
            error.args = (
                f"{error} (parfc's solver also read -{', -'.join(chosen.doubtful)} from PETSc's database; "
                "petsc_prefix= in Python keeps other solvers' options away from it)",
            )
        raise


@contextmanager
def applied(user: UserOptions) -> Iterator[Chosen]:
    """Put the options into the database for the length of the block. Yields all that parfc can then read."""
    database = PETSc.Options()
    before = _contents(database)
    inserted: dict[str, str | None] = {}
    try:
        with blaming_options():
            for name, value in _pairs(user):
                database[user.prefix + name] = value
                inserted[(user.prefix + name).lower()] = value
        yield Chosen(_contents(database), user, set(inserted))
    finally:
        # Only these: an observer may have set options of its own meanwhile.
        for name in [*inserted, *_find_renamed(inserted, before, _contents(database))]:
            if name in before:
                database[name] = before[name]
            else:
                del database[name]


def _find_renamed(inserted: Database, before: Database, after: Database) -> list[str]:
    """Return the names under which PETSc has stored deprecated options among those ``inserted``.

    On reading a deprecated option, PETSc deletes it and gives its value to the option that replaces it.
    """
    deleted_values = {value or None for name, value in inserted.items() if name not in after}
    new_names = after.keys() - before.keys() - inserted.keys()
    return [name for name in new_names if (after[name] or None) in deleted_values]


def _contents(database: Any) -> dict[str, str | None]:
    """The database's options, in lower case since PETSc ignores the case of a name."""
    return {name.lower(): value for name, value in database.getAll().items()}


def _bare(name: object, prefix: str) -> str:
    text = str(name).lstrip("-")
    return text[len(prefix) :] if text.lower().startswith(prefix.lower()) else text


def _pairs(user: UserOptions) -> Iterator[tuple[str, str | None]]:
    """The call's options without their prefix, with those of an options file in its place."""
    for key, value in (user.given or {}).items():
        if not re.fullmatch(r"[A-Za-z][\w-]*", name := _bare(key, user.prefix)):
            advice = ": put a space between an option and its value" if "=" in name else ""
            raise InputError(f"'-{name}' is not a PETSc option{advice}")
        if name == "options_file":
            yield from ((_bare(inner, user.prefix), text) for inner, text in _read_file(value).items())
        else:
            yield name, None if value is None else _format_value(name, value)


def _format_value(name: str, value: Any) -> str:
    """Return an option's value in PETSc's syntax, in which commas separate the items of an array."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, str | numbers.Real):
        return str(value)
    if isinstance(value, list | tuple | range) and len(value) > 0:
        return ",".join(_format_value(name, item) for item in value)
    raise InputError(
        f"petsc_options['{name}'] must be text, a number, a boolean, a non-empty list of those, or None, "
        f"not {value!r:.60}"
    )


def _read_file(path: Any) -> dict[str, str | None]:
    check_readable_file("the -options_file", path)
    scratch = PETSc.Options().create()
    try:
        scratch.insertString(f'-options_file "{os.fspath(path)}"')
        return {name: scratch.getString(name, "") or None for name in scratch.getAll()}
    finally:
        scratch.destroy()


def view_log_now() -> None:
    """Print what -log_view would print at exit, so that a summary can come last. Collective."""
    database = PETSc.Options()
    if database.hasName("log_view"):
        petsc_library().PetscLogViewFromOptions()
        del database["log_view"]


def refuse_unknown(chosen: Chosen, comm: Any) -> None:
    """Raise InputError for an option that the solver has not read and that PETSc cannot have. Collective."""
    unused = from_root(comm, lambda: _unused(chosen))
    # Every rank asks, since -log_view needs all ranks to have met the same classes.
    with together(comm):
        for name in filter(is_mistake, unused):
            advice = hint(name).replace("'-", f"'-{chosen.prefix}") or "; parfc flags take two dashes"
            raise InputError(f"unknown PETSc option -{chosen.full_names[name]}{advice}")


def warn_of_ignored(chosen: Chosen, comm: Any) -> None:
    """Warn of unused options. Call it after a solve, since PETSc reads some during one. Collective."""
    for name in from_root(comm, lambda: _unused(chosen)):
        if chosen.prefix or not (name in PROGRAM_OPTIONS and name.startswith(_READ_AT_EXIT)):
            warn_once(comm, f"the PETSc option -{chosen.full_names[name]} has no effect on this solver")


def _unused(chosen: Chosen) -> list[str]:
    """The options meant for parfc that PETSc has not read. The database may also hold a host program's."""
    ours = (name for name in chosen if name in chosen.named or name.startswith(_SOLVER_PREFIXES))
    database = PETSc.Options()
    # PETSc deletes a deprecated option as it reads it.
    unread = {name for name in _contents(database) if not database.used(name)}
    return [name for name in ours if chosen.full_names[name] in unread]


# For parfc's own solves. The prefix keeps the user's tolerances and monitors away. A solve that needs more
# iterations has stalled.
OWN_OPTIONS = UserOptions({"ksp_max_it": 100}, prefix="parfc_reference_")
