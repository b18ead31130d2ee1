"""Initial data from a file: an earlier output, or else a user's table."""

import os
import warnings
from typing import Any

import numpy as np
import scipy  # loads a subpackage on first use, which keeps it out of every start

from parfc.errors import InputError, ParfcWarning, one_of
from parfc.inputs.columns import Choice
from parfc.inputs.curve import Curve
from parfc.inputs.files import file_and_columns
from parfc.inputs.missing import Marks
from parfc.inputs.netcdf_table import OutputFileError
from parfc.inputs.roles import ROLES
from parfc.inputs.table_files import read_table_function
from parfc.inputs.tabulated import TIMED_TERMS, Origin, Tabulated
from parfc.io.formats import FileFormat, detect_file_format
from parfc.storage.encoded import get_raw_offset
from parfc.storage.output import Output, read_output


class _Dataset:
    """One row of an output's variable. It opens the file on the rank that first needs it."""

    def __init__(self, output: Output, name: str, *row: int) -> None:
        self._path, self._name, self._row = output.path.resolve(), name, row
        self._dataset = output.file[name]
        self._length = self._dataset.shape[-1]

    def __len__(self) -> int:
        return self._length

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_dataset": None}

    def __getitem__(self, part: slice | int) -> Any:
        if self._dataset is None:
            self._dataset = read_output(self._path).file[self._name]
        return self._dataset[(*self._row, part)]


class EarlierRun(Tabulated):
    """The last snapshot of an output file."""

    def __init__(self, output: Output) -> None:
        if len(output.coordinates) > 1:
            raise InputError(
                f"'{output.path}' is the output of a run in {len(output.coordinates)} dimensions, but the "
                "problem is on the line: give dimensions, or two ends for each axis as the domain"
            )
        if not len(output.t):
            raise InputError(f"'{output.path}' holds no snapshot yet")
        slot, parameters = len(output.t) - 1, output.parameters
        whole = len(output.x) == parameters["shown_points"]
        # Otherwise the points were chosen to show a smooth u, and a spline through them is the better curve.
        is_lattice = parameters["x_kind"] == "lattice"
        doubts = (
            []
            if whole
            else [
                f"it keeps only {len(output.x)} points of its run, so this one cannot equal the "
                "unbroken run: continue from its --checkpoint"
            ]
        )
        x, u = _Dataset(output, "x"), _Dataset(output, "u", slot)
        super().__init__(Curve(x, u, ("x", f"u at t = {output.t[-1]:g}"), doubts), str(output.path))  # type: ignore[arg-type]
        self._path = output.path
        self.earlier_run = Origin(
            parameters["start_time"] + float(output.t[-1]),
            {name: parameters.get(name) for name in TIMED_TERMS},
        )
        offset = get_raw_offset(output.u, "<f8")  # None if the file was compressed or converted
        if whole and is_lattice and offset is not None:
            self.lattice = (tuple(parameters["domain"]), len(x))
            self.offset = offset + 8 * slot * len(x)
        self._spline = (
            scipy.interpolate.CubicSpline(self._x, self._u, extrapolate=False)
            if whole and not is_lattice and np.isfinite(self._u).all()
            else None
        )
        masses = (output.mass if output.mobile_mass is None else output.mobile_mass)[
            output.step_time == output.t[-1]
        ]
        self._mass = float(masses[0]) if len(masses) else None

    @property
    def is_smooth(self) -> bool:
        return self._spline is not None

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return super().__call__(x) if self._spline is None else np.nan_to_num(self._spline(x))

    def _masses(self) -> tuple[float, float]:
        if self._mass is not None and self.is_huge:
            return self._mass, abs(self._mass) or np.inf
        signed, absolute = super()._masses()
        return signed if self._mass is None else self._mass, absolute

    def fill(self, first: int, local: np.ndarray, comm: Any) -> None:
        """This rank's part, on the run's own lattice. Collective."""
        from parfc.storage.parts import (  # starts MPI, which reading a table does not need
            Parts,
            all_ranks_see,
        )

        Parts(self._path, self._path, all_ranks_see(self._path, comm), comm).read(self.offset, first, local)


def read_initial(
    path: str | os.PathLike[str], columns: Choice = None, *, role: str = "initial", missing: Marks = None
) -> Tabulated:
    """A function of x for ``Problem``: its initial data or a coefficient. Not collective.

    The file's content decides its kind. ``columns`` are the names of x and the values, or their numbers
    from 1. Those that follow the path, as in "wells.csv:position,velocity", come first. With neither, the
    values are the column named for ``role``, which is the keyword of ``Problem`` that the table is for.
    Rows that hold one of the marks in ``missing`` are skipped.
    """
    if not (columns is None or (np.iterable(columns) and not isinstance(columns, str))):
        raise InputError(f"columns must be two names or numbers, not {columns!r:.60}")
    source = os.fspath(path)
    file, names = file_and_columns(source)
    try:
        return read_table_function(source, one_of("role", role, ROLES), columns, missing)
    except OutputFileError:
        if detect_file_format(file) not in (FileFormat.HDF5, FileFormat.NETCDF_CLASSIC):
            raise
    if names is not None:
        raise InputError(f"'{file}' is an output file, which has no columns to choose")
    table = EarlierRun(read_output(file))
    for message in table.warnings:
        warnings.warn(message, ParfcWarning, stacklevel=2)
    return table
