"""A user's gridded file, of any format, as functions."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from parfc.errors import InputError
from parfc.inputs.arrays import ArrayTable
from parfc.inputs.columns import Table
from parfc.inputs.files import parse_table
from parfc.inputs.formula import AXES
from parfc.inputs.grid_arrays import Domain, fill_domain
from parfc.inputs.grid_coordinates import find_axis, get_base_name, get_first_token
from parfc.inputs.grid_metadata import build_gridded
from parfc.inputs.grid_selection import GridRequest, select_columns, select_coordinates, select_fields
from parfc.inputs.grid_table import arrange_rows
from parfc.inputs.grid_text import diagnose_text
from parfc.inputs.gridded import Gridded
from parfc.inputs.missing import Marks, Missing
from parfc.inputs.table import TextTable
from parfc.inputs.tabulated import TIMED_TERMS, Origin
from parfc.io.arrays import ARRAY_FORMATS, read_arrays
from parfc.io.formats import (
    HEADER_SIZE,
    FileFormat,
    check_format_supported,
    detect_file_format,
    detect_format,
)
from parfc.io.netcdf import read_netcdf
from parfc.io.raster import read_esri_ascii, read_geotiff
from parfc.io.text import SIZE_LIMIT, decode_text, read_bytes
from parfc.io.variables import Dataset, StoredNpyArray, Variable, decode_attribute

_UNLIMITED_FORMATS = (FileFormat.NPY, FileFormat.HDF5, FileFormat.TIFF)  # a regular file is read in blocks


def read_gridded(
    source: str | Path,
    dimensions: int,
    role: str = "initial",
    domain: Domain = None,
    missing: Marks | Missing = None,
) -> Gridded:
    """Read a function of x, y and perhaps z from a file. Not collective.

    Parameters
    ----------
    source : str or Path
        FILE, FILE:NAME or FILE:X,Y[,Z],NAME. The file's content decides its format.
    dimensions : int
        2 or 3.
    role : str
        The argument of ``Problem`` that the function is for. It selects among several variables.
    domain : sequence of pairs, optional
        The ends of each axis, which a .npy array fills.
    missing : str, float or sequence, optional
        Marks for missing data.

    Returns
    -------
    Gridded
    """
    return _read_fields(GridRequest.from_text(str(source), dimensions, role, ["NAME"]), domain, missing)[0]


def read_components(
    source: str | Path, dimensions: int, domain: Domain = None, missing: Marks | Missing = None
) -> tuple[Gridded, ...]:
    """Read a velocity from FILE, FILE:VX,VY[,VZ] or FILE:X,Y[,Z],VX,VY[,VZ], as ``read_gridded`` does."""
    request = GridRequest.from_text(str(source), dimensions, "velocity", ["VX", "VY", "VZ"][:dimensions])
    components = _read_fields(request, domain, missing)
    second_axis = components[0].grid_axes[1].name
    is_section = dimensions == 2 and find_axis(get_first_token(get_base_name(second_axis))) == AXES.index("z")
    if is_section and not request.field_names:
        raise InputError(
            f"'{request.path}' is a section along '{second_axis}', so its components must be named; "
            f"{request.advice}"
        )
    return tuple(components)


def _read_fields(request: GridRequest, domain: Domain, marks: Marks | Missing) -> list[Gridded]:
    missing = marks if isinstance(marks, Missing) else Missing(marks)
    path = request.path
    content = None
    file_format = detect_file_format(path)
    if file_format is not None:
        check_format_supported(path, file_format)
    if file_format is None or file_format not in _UNLIMITED_FORMATS:
        content = read_bytes(path, SIZE_LIMIT)
        file_format = detect_format(content)
    if file_format is not FileFormat.WORKBOOK:
        request.check_name_count()

    if content is None and file_format is FileFormat.NPY:
        fields = _convert_arrays(request, {"": StoredNpyArray(path)}, file_format, domain, missing)
    elif file_format in (FileFormat.HDF5, FileFormat.NETCDF_CLASSIC):
        fields = _convert_dataset(request, read_netcdf(path, content), missing)
    elif content is None or file_format is FileFormat.TIFF:
        fields = _convert_dataset(request, read_geotiff(path, content), missing)
    elif file_format in ARRAY_FORMATS:
        arrays = read_arrays(path, content, file_format, SIZE_LIMIT)
        fields = _convert_arrays(request, arrays, file_format, domain, missing)
    elif file_format is FileFormat.WORKBOOK:
        table = parse_table(path, content, request.names)
        request = replace(request, names=table.resolve_request(request.names))  # without a sheet's name
        request.check_name_count()
        fields = _convert_table(request, table, missing)
    else:
        fields = _convert_text(request, decode_text(content, path), missing)
    for field in fields:
        field.file_name = str(path)
        _check_for_marks(field, missing, request.role)
    return fields


def _convert_text(request: GridRequest, text: str, missing: Missing) -> list[Gridded]:
    if detect_format(text[:HEADER_SIZE].encode()) is FileFormat.ESRI_ASCII:
        return _convert_dataset(request, read_esri_ascii(request.path, text), missing)
    try:
        return _convert_table(request, TextTable(request.path, text, request.names), missing)
    except InputError:
        if not request.names and (diagnosis := diagnose_text(text, request.dimensions)):
            raise InputError(f"'{request.path}' {diagnosis}") from None
        raise


def _convert_arrays(
    request: GridRequest, arrays: dict[str, Any], file_format: FileFormat, domain: Domain, missing: Missing
) -> list[Gridded]:
    variables = {name: Variable.from_array(name, array) for name, array in arrays.items()}
    if "" not in variables:
        is_matlab = file_format in (FileFormat.MAT, FileFormat.OCTAVE_TEXT)
        return _convert_dataset(request, Dataset(variables), missing, is_matlab)
    if request.names or request.field_count > 1:
        raise InputError(f"'{request.path}' is one array without names: save several in a .npz file")
    variable = replace(variables[""], marks=missing.numbers)
    return [fill_domain(request.label, variable, request.dimensions, domain)]


def _convert_dataset(
    request: GridRequest, dataset: Dataset, missing: Missing, is_matlab: bool = False
) -> list[Gridded]:
    arrays = [item for item in dataset.variables.values() if item.shape]
    is_long_table = (
        len(arrays) > request.dimensions
        and len({item.shape for item in arrays}) == len(arrays[0].shape) == 1
        and not any(item.find_defect() for item in arrays)
    )
    if is_long_table:
        return _convert_table(request, ArrayTable(request.path, {v.name: v[()] for v in arrays}), missing)

    variables, warnings = select_fields(request, dataset)
    fields = []
    for variable in variables:
        coordinates = select_coordinates(request, dataset, variable)
        marked = replace(variable, marks=missing.numbers)
        field = build_gridded(request.label, marked, coordinates, dataset.variables, is_matlab=is_matlab)
        field.warnings += warnings
        field.earlier_run = get_origin(dataset)
        fields.append(field)
    return fields


def _convert_table(request: GridRequest, table: Table, missing: Missing) -> list[Gridded]:
    axis_columns, field_columns = select_columns(request, table)
    fields = []
    for column in field_columns:
        vectors, values = arrange_rows(table, [*axis_columns, column], missing)
        names = [table.shown(k) for k in axis_columns]
        # Distinct dimension names bind each vector to its own axis, even if the array is square.
        variable = Variable.from_array(table.shown(column), values, AXES[: len(names)])
        coordinates = [
            Variable.from_array(name, vector, [axis])
            for name, vector, axis in zip(names, vectors, AXES, strict=False)
        ]
        field = build_gridded(request.label, replace(variable, marks=missing.numbers), coordinates, {})
        field.warnings += [f"'{request.path}': {doubt}" for doubt in table.doubts]
        fields.append(field)
    return fields


def get_origin(dataset: Dataset) -> Origin | None:
    """Return the run that wrote a file, if the file is an output of parfc."""
    attributes = dataset.attributes
    if "snapshot_time" not in attributes:
        return None
    clock = float(np.ravel(attributes.get("start_time", 0))[0]) + attributes["snapshot_time"]
    return Origin(
        clock, {name: decode_attribute(attributes[name]) for name in TIMED_TERMS if name in attributes}
    )


def _check_for_marks(gridded: Gridded, missing: Missing, role: str) -> None:
    """Raise InputError for an undeclared mark such as -9999, or add a warning if it may be a value."""
    mark = gridded.values.likely_mark
    if mark is None or missing.disables_detection:
        return
    index = gridded.values.find_index(lambda values: values == mark) or ()
    position = ", ".join(
        f"{name} = {axis[k]:.9g}" for name, axis, k in zip(AXES, gridded.axes, index, strict=False)
    )
    message = f"'{gridded.label}': {mark:.7g} at {position} looks like a mark for no data"
    if missing.rejects(mark, is_signed=role == "source"):
        raise InputError(f"{message}; give it to --missing, or --missing none if it is a value")
    gridded.warnings.append(message)
