"""The few places and times at which a source shows all its features.

Gaussian elimination on a table of q(x, t) picks them. A product f(x) g(t) needs one of each, and every
further term, however small, needs one more.
"""

import numpy as np

from parfc.equation.functions import finite_part
from parfc.equation.subjects import GOLDEN, Written
from parfc.equation.survey import survey
from parfc.inputs.expression import Expression

Lines = dict[str, np.ndarray]  # ascending values of x and of t

_MOST_LINES = 256  # that one part of a formula adds to the table; a cap on the time
_NEGLIGIBLE = 1e-10  # the share of the table's largest entry at which elimination ends
_ZOOM = np.linspace(0, 1, 33)  # each look narrows the search by a factor of 16
_LOOKS = 13  # which gain the 52 bits of a double


def pivots(table: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows and the columns of complete pivoting, the most important first."""
    rest, found = table / (np.abs(table).max() or 1), []
    for _ in range(most):
        row, column = np.unravel_index(np.abs(rest).argmax(), rest.shape)
        if abs(rest[row, column]) <= _NEGLIGIBLE:
            break
        found.append((row, column))
        rest -= np.outer(rest[:, column], rest[row] / rest[row, column])
    rows, columns = np.array(found or [(0, 0)]).T
    return rows, columns


def through_features(
    source: Expression, lines: Lines, intervals: dict[str, tuple[float, float]], start: float
) -> Lines:
    """These lines, and more that cross the features of a formula."""
    mixed, lines = list(source.mixed_nodes()), dict(lines)
    for part in [argument for node in mixed for argument in node.arguments] or [source]:
        if len(part.variables) == 1 and (along := min(part.variables)) in intervals:
            found = survey(Written(part, along), intervals[along], start if along == "x" else -np.inf)
            middles = found.edges[:-1] + found.widths / 2
            # Even strides might meet only the gaps between pulses.
            some = (np.arange(_MOST_LINES) * GOLDEN % 1 * len(middles)).astype(int)
            lines[along] = np.union1d(lines[along], middles[some] if len(middles) > _MOST_LINES else middles)
    # A function of both variables, such as exp(-x² - t²), has its feature where its argument is extreme.
    for node in mixed:
        if node.function not in (np.add, np.subtract, np.multiply, np.negative):
            for argument in (argument for argument in node.arguments if len(argument.variables) > 1):
                for x, t in [_summit(argument, sign, lines) for sign in (-1, 1)]:
                    lines = {"x": np.union1d(lines["x"], x), "t": np.union1d(lines["t"], t)}
    return lines


def _summit(expression: Expression, sign: int, lines: Lines) -> tuple[float, float]:
    """The x and t at which sign × expression is greatest, by closer and closer looks."""
    x, t = lines["x"], lines["t"]
    for _ in range(_LOOKS):
        with np.errstate(all="ignore"):
            table = sign * finite_part(expression({"x": x, "t": t[:, None]}))
        row, column = np.unravel_index(table.argmax(), table.shape)
        best = float(x[column]), float(t[row])
        x, t = (
            np.interp(index - 1 + 2 * _ZOOM, np.arange(len(line)), line)
            for line, index in ((x, column), (t, row))
        )
    return best
