"""The source explains its numbers."""

import ast
import io
import tokenize
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "parfc"


def holds_number(node: ast.AST) -> bool:
    return any(
        isinstance(part, ast.Constant) and type(part.value) in (int, float, complex)
        for part in ast.walk(node)
    )


def constant_names(node: ast.Assign | ast.AnnAssign) -> list[str]:
    targets = node.targets if isinstance(node, ast.Assign) else [node.target]
    names = [part.id for target in targets for part in ast.walk(target) if isinstance(part, ast.Name)]
    return [name for name in names if name.isupper()]


def unexplained_constants(source: str) -> list[str]:
    """The module's numeric constants with no comment on their lines, above them or above their group.

    A group is a run of assignments on consecutive lines. One with a comment of its own at its side ends it.
    """
    tokens = tokenize.generate_tokens(io.StringIO(source).readline)
    comments = [token for token in tokens if token.type == tokenize.COMMENT]
    alone = {token.start[0] for token in comments if token.line.lstrip().startswith("#")}
    commented = {token.start[0] for token in comments}
    names, explaining = [], alone.copy()
    for node in ast.parse(source).body:
        if not isinstance(node, ast.Assign | ast.AnnAssign) or node.value is None:
            continue
        last = node.end_lineno or node.lineno
        if commented.intersection(range(node.lineno, last + 1)):
            continue
        if node.lineno - 1 in explaining:
            explaining.add(last)
        elif holds_number(node.value):
            names += constant_names(node)
    return names


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("A = 1\n_B: float = 2.0**-6\nC, D = f(3)\n", ["A", "_B", "C", "D"]),
        ("A = 1  # why\nB = 2\n", ["B"]),
        ("# Why.\nA = 1\nB = (\n    2,\n)\nC = 3\n\nD = 4\n", ["D"]),
        ("A = {\n    1: 2,  # why\n}\n", []),
        ("A = ('#', 1)\n", ["A"]),
        ("A = 'text'\nB = True\ncount = 0\ndef f():\n    C = 1\n", []),
    ],
)
def test_unexplained_constants_are_found(source: str, expected: list[str]) -> None:
    assert unexplained_constants(source) == expected


@pytest.mark.slow
def test_every_numeric_constant_has_a_comment() -> None:
    found = {
        str(path.relative_to(PACKAGE)): unexplained_constants(path.read_text(encoding="utf-8"))
        for path in sorted(PACKAGE.rglob("*.py"))
    }
    assert found
    assert {file: names for file, names in found.items() if names} == {}
