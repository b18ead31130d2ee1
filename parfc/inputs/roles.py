"""Which two columns are x and the values of a function, when the user does not say."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from parfc.inputs.columns import Table, bare


class Role(NamedTuple):
    names: tuple[str, ...]  # of the column that is taken
    rivals: tuple[str, ...]  # names that cast doubt on a column called u or y


PLACES = ("distance", "dist", "position", "pos", "location", "depth")
AMOUNTS = ("c", "conc", "concentration", "density", "pdf", "p", "prob", "probability", "value")
LABEL_NAMES = ("bottle", "sample", "vial", "id", "no", "number")
_SPREADING = ("D", "K", "d", "k", "coefficient", "diffusivity", "diffusion", "dispersion")
ROLES = {
    "initial": Role(("u", "initial"), AMOUNTS),
    "coefficient": Role(("D", "coefficient"), _SPREADING),
    "diffusivity": Role(("K", "diffusivity"), _SPREADING),
    "velocity": Role(("v", "velocity"), ("vel", "speed", "drift", "force")),
    "sink": Role(("k", "sink"), ("rate", "decay")),
    "brownian": Role(("kappa", "brownian"), _SPREADING),
    "beta": Role(("beta",), ("skew", "skewness")),
}
_KNOWN = ("x", "y", *PLACES, *AMOUNTS, *(name for role in ROLES.values() for name in role.names))
_CASE_MATTERS = ("D", "d", "K", "k")
_ERRORS = re.compile(
    r"(?:^|[^a-z])(?:err|errors?|std|stdev|stderr|sd|se|sigma|uncertainty|[xyu]err|d[xyu])(?:$|[^a-z])", re.I
)


def is_one_of(name: str, words: Sequence[str]) -> bool:
    return (name if name in _CASE_MATTERS else name.lower()) in words


def is_error(name: str) -> bool:
    """Whether it names the uncertainty of another column."""
    return bool(_ERRORS.search(name))


def is_known(name: str) -> bool:
    """Whether it is a usual name for x or for a function of it."""
    return is_one_of(bare(name), _KNOWN)


def named(table: Table, among: Sequence[int], *words: str) -> list[int]:
    """The columns with just such a name, or failing that those whose name begins with one, such as x_m."""
    names = {k: bare(table.columns[k].name) for k in among}
    whole = [k for k in among if is_one_of(names[k], words)]
    return whole or [k for k in among if is_one_of(re.split(r"[\W_]", names[k])[0], words)]


def choose(table: Table, role: str) -> tuple[int, int]:
    """The columns of x and of the values. A guess is noted among the table's doubts."""
    numeric = [k for k, column in enumerate(table.columns) if column.holds_numbers]
    if len(numeric) < 2:
        raise table.question("only one column of numbers, or a missing value; a table needs x and u")
    others = [k for k in numeric if not is_error(table.columns[k].name)]
    among = others if len(others) > 1 else numeric
    x, values = _of_two(table, among, role) if len(among) == 2 else _of_many(table, among, role)
    if len(others) < 2 < len(table.columns):
        _note_guess(table, x, values, role)
    return x, values


def _of_many(table: Table, among: list[int], role: str) -> tuple[int, int]:
    x = named(table, among, "x") or named(table, among, *PLACES)
    values = named(table, among, *ROLES[role].names)
    is_guess = not values and bool(named(table, among, "x")) and not named(table, among, *ROLES[role].rivals)
    if is_guess:
        values = named(table, among, "u") or named(table, among, "y")
    if len(x) != 1 or len(values) != 1:
        raise table.question(f"{len(among)} columns of numbers, and their names do not show which to take")
    if is_guess:
        _note_guess(table, x[0], values[0], role)
    return x[0], values[0]


def _of_two(table: Table, among: list[int], role: str) -> tuple[int, int]:
    first, second = among
    x, u = named(table, among, "x"), named(table, among, "u")
    places, own = named(table, among, *PLACES), named(table, among, *ROLES[role].names)
    if x == [second] or (u == [first] and x != [first]):
        return second, first
    if x or u or own == [second] or named(table, [second], "y"):
        return first, second
    if own == [first]:
        if places != [second]:
            raise table.question(f"'{table.shown(first)}' comes first, but is a name for the values")
        return second, first
    # The numbers themselves bear the order out.
    if table.columns[first].is_monotonic and not table.columns[second].is_monotonic:
        return first, second
    amounts = named(table, among, *AMOUNTS)
    if places == [second] or amounts == [first]:
        _note_guess(table, second, first, role)
        return second, first
    if table.is_archive and not (places or amounts):
        if table.may_be_sorted:
            raise table.question("neither the arrays' names nor their order show which is x")
        _note_guess(table, first, second, role)
    return first, second


def _note_guess(table: Table, x: int, values: int, role: str) -> None:
    guess = f"'{table.shown(x)}' is taken as x and '{table.shown(values)}' as {ROLES[role].names[0]}"
    table.doubts.append(f"{guess}; to confirm it, {table.advice()}")
