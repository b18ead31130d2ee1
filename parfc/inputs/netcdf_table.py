"""The one-dimensional variables of a netCDF or HDF5 file as a table."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from parfc.errors import InputError, first_few
from parfc.inputs.arrays import ArrayTable
from parfc.inputs.columns import Rows
from parfc.inputs.missing import Missing
from parfc.io.arrays import translate_parser_errors
from parfc.io.netcdf import is_parfc_output
from parfc.io.text import SIZE_LIMIT, create_size_error
from parfc.io.variables import Dataset, Variable


class OutputFileError(InputError):
    """A complete output of parfc was given as a table. ``parfc.storage`` reads those."""


def _is_complete_output(dataset: Dataset) -> bool:
    """Return whether a file is an output of parfc that still has its snapshots and its histories."""
    u = dataset.variables.get("u")
    has_snapshots = u is not None and u.dimension_names[:1] == ("t",)
    return is_parfc_output(dataset) and has_snapshots and "steps_done" in dataset.variables


class NetcdfTable(ArrayTable):
    """A table with a column for each variable that has one dimension longer than 1. Coordinates come first.

    Parameters
    ----------
    path : Path
        The file, for messages.
    dataset : Dataset
        Its variables.
    parse_times : bool
        Whether a variable with units such as "hours since 2024-05-13" is a column of dates.

    Attributes
    ----------
    variables : dict of Variable
        The variable of each column, by the column's full name.
    """

    def __init__(self, path: Path, dataset: Dataset, parse_times: bool = False) -> None:
        if _is_complete_output(dataset):
            raise OutputFileError(
                f"'{path}' is an output file, which cannot be read through a pipe or gzip, nor as the table "
                f"of a fit. In Python, give parfc.read_initial({str(path)!r})"
            )
        self.dataset = dataset
        vectors = [item for item in dataset.variables.values() if len(item.shape) == 1 and item.is_real]
        if is_parfc_output(dataset):
            vectors = [item for item in vectors if item.name in ("x", "u")]
        _check_vectors(path, dataset, vectors)
        dimension_counts = Counter(name for item in vectors for name in item.dimensions)
        vectors.sort(key=lambda item: dimension_counts[item.name] < 2)
        base_names = [item.name.rpartition("/")[2] for item in vectors]
        if len(set(base_names)) == len(vectors):
            self.variables = dict(zip(base_names, vectors, strict=True))
        else:
            self.variables = {item.name.replace("/", "."): item for item in vectors}
        arrays = {name: _read_column(path, item, parse_times) for name, item in self.variables.items()}
        super().__init__(path, arrays, parse_times)
        has_coordinate = dimension_counts[vectors[0].name] >= 2
        self.is_archive = self.may_be_sorted = not has_coordinate  # HDF5 lists its datasets by name

    def take(self, column_indices: Mapping[str, int], missing: Missing, **options: Any) -> Rows:
        # A mark may be a raw value, or be rounded by the packing. ArrayTable skips the rows that equal one.
        for column in column_indices.values():
            vector = self._vectors[column]
            variable = self.variables[self.columns[column].full_name]
            if missing.numbers and vector.dtype.kind == "f":
                is_marked = np.isnan(replace(variable, marks=missing.numbers)[()]) & ~np.isnan(vector)
                vector[is_marked] = missing.numbers[0]
        return super().take(column_indices, missing, **options)


def _check_vectors(path: Path, dataset: Dataset, vectors: list[Variable]) -> None:
    arrays = [item for item in dataset.variables.values() if item.shape]
    field_dimensions = {name for item in arrays if len(item.shape) > 1 for name in item.dimensions}
    if len(vectors) < 2 or all(item.name in field_dimensions for item in vectors):
        listing = [f"'{item.name}' ({', '.join(item.dimensions or map(str, item.shape))})" for item in arrays]
        raise InputError(
            f"'{path}' holds {first_few(listing) or 'no array'}, but a table needs a coordinate and values "
            "along one dimension; any other dimension must have length 1"
        )
    if sum(math.prod(item.shape) * item.data.dtype.itemsize for item in vectors) > SIZE_LIMIT:
        raise create_size_error(path, SIZE_LIMIT)
    for item in vectors:
        if item.shape[0] and (defect := item.find_defect()):
            raise InputError(f"'{path}': {defect}")


def _read_column(path: Path, variable: Variable, parse_times: bool) -> np.ndarray:
    values = variable[()]
    units = variable.attributes.get("units", "")
    if not (parse_times and " since " in units):
        return values

    import netCDF4

    with translate_parser_errors(path, f"a file whose '{variable.name}' has dates of the usual calendar"):
        calendar = variable.attributes.get("calendar", "standard")
        is_valid = ~np.isnan(values)
        dates = np.full(len(values), "NaT", "datetime64[us]")
        dates[is_valid] = netCDF4.num2date(
            values[is_valid], units, calendar, only_use_cftime_datetimes=False, only_use_python_datetimes=True
        )
    return dates
