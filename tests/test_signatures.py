"""Editors, notebooks and mock's autospec call inspect.signature, which evaluates annotations."""

import inspect

import pytest

import parfc


@pytest.mark.parametrize("name", [name for name in parfc.__all__ if not name.endswith(("Error", "Warning"))])
def test_signatures_of_public_functions_and_methods_can_be_inspected(name):
    value = getattr(parfc, name)
    functions = [value]
    if inspect.isclass(value):
        functions = [function for _, function in inspect.getmembers(value, inspect.isfunction)]
    for function in functions:
        assert str(inspect.signature(function)).startswith("(")
