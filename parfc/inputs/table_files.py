"""A function of x from a user's table, of any format."""

import os
import warnings
from dataclasses import replace

import numpy as np

from parfc.errors import ParfcWarning
from parfc.inputs.columns import Choice
from parfc.inputs.curve import Curve
from parfc.inputs.files import extract_curve, file_and_columns, open_table
from parfc.inputs.grid_files import get_origin
from parfc.inputs.grid_metadata import build_axis
from parfc.inputs.grid_vertical import find_component_sign
from parfc.inputs.missing import Marks, Missing
from parfc.inputs.netcdf_table import NetcdfTable
from parfc.inputs.tabulated import Tabulated


def read_table_function(source: str, role: str, columns: Choice = None, missing: Marks = None) -> Tabulated:
    """Read a function of x, and issue the reader's warnings. Not collective.

    Parameters
    ----------
    source : str
        FILE or FILE:X,U.
    role : str
        The argument of ``Problem`` that the function is for.
    columns : sequence of str or int, optional
        The columns of x and the values, if ``source`` names none.
    missing : str, float or sequence, optional
        The marks of the rows to skip.
    """
    path, names = file_and_columns(source)
    columns = columns if names is None else names
    table = open_table(path, [] if columns is None else [str(column).strip() for column in columns])
    curve = extract_curve(table, columns, role, Missing(missing))
    if isinstance(table, NetcdfTable):
        curve = _apply_metadata(table, curve, role)
    function = Tabulated(curve, os.fspath(path), source.removeprefix("./") if names else None)
    if isinstance(table, NetcdfTable):
        function.earlier_run = get_origin(table.dataset)
    for message in function.warnings:
        warnings.warn(message, ParfcWarning, stacklevel=3)
    return function


def _apply_metadata(table: NetcdfTable, curve: Curve, role: str) -> Curve:
    """Let initial data cover their cells, and make a vertical velocity positive along its axis."""
    if role not in ("initial", "velocity") or not all(name in table.variables for name in curve.columns):
        return curve
    coordinate, variable = (table.variables[name] for name in curve.columns)
    nodes = coordinate[()]
    steps = np.diff(nodes)
    if not ((steps > 0).all() or (steps < 0).all()):
        return curve
    label = os.fspath(table.path)
    axis, messages = build_axis(label, "x", nodes, coordinate, table.dataset.variables)
    if role == "velocity":
        sign, messages = find_component_sign(label, variable.name, variable.attributes, axis)
        curve = replace(curve, u=sign * curve.u)
        if sign < 0:
            curve = replace(curve, columns=(curve.columns[0], f"-{curve.columns[1]}"))
    elif axis.faces is not None:
        # Each cell becomes two rows of one value. A jump spans one ulp, as in a table that repeats an x.
        cells = np.searchsorted(axis.nodes, curve.x)
        ends = np.column_stack([np.nextafter(axis.faces[cells], np.inf), axis.faces[cells + 1]])
        curve = replace(curve, x=ends.ravel(), u=np.repeat(curve.u, 2))
    return replace(curve, doubts=[*curve.doubts, *messages])
