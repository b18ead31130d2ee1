"""Reading parfc's netCDF-4 output. Needs no MPI. The format is in docs/formats.md."""

import math
import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from parfc.errors import InputError
from parfc.io.netcdf import OUTPUT_FORMAT_NAME
from parfc.io.text import SIZE_LIMIT, read_bytes
from parfc.storage import legacy
from parfc.storage.encoded import DecodedFile, needs_decoding
from parfc.storage.streams import CorruptOutputError, InputStream, open_hdf5

# A version rises when an older reader would misread the file; legacy.py then learns the old one.
FORMAT_VERSION = 1  # of the line
BOX_FORMAT_VERSION = 2  # of two and three dimensions, which a reader of the line must refuse

_NETCDF3_SIGNATURE = b"CDF"


class Output:
    """An open output file. ``x`` and ``u`` are h5py datasets, which read only what you index.

    If another tool has packed the file, they are ``DecodedVariable`` objects, which are indexed alike.

    In the partial file of an unfinished run, ``t`` and the histories end where the run has saved.
    ``probe_x`` and ``probe_u`` are in the order in which the run was given its probes.

    A box also has ``y``, and in space ``z``. ``coordinates`` has them all by name, in the order of u's axes.
    ``peaks``, and in a box ``probe_x``, have a column for each axis. ``front_x`` is None without a front,
    and ``mobile_mass`` without immobile zones.
    """

    x: Any
    y: Any
    z: Any

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        stream = InputStream(self.path)
        with ExitStack() as cleanup:
            cleanup.callback(stream.close)
            try:
                self.file = _open_file(stream)
                cleanup.callback(self.file.close)
                self._read()
            except (KeyError, OSError, RuntimeError) as error:
                raise CorruptOutputError(
                    f"'{self.path}' is incomplete or corrupt: {error.args[0]}"
                ) from error
            finally:
                stream.raise_access_error()
            self._cleanup = cleanup.pop_all()

    def _read(self) -> None:
        self.parameters = {name: _plain(value) for name, value in self.file.attrs.items() if name[0] != "_"}
        self.parameters = legacy.output_defaults(self.parameters) | self.parameters
        if self.parameters.get("format") != OUTPUT_FORMAT_NAME:
            raise CorruptOutputError(f"'{self.path}' was not written by parfc")
        if (version := self.parameters.get("format_version", 0)) > BOX_FORMAT_VERSION:
            raise InputError(
                f"'{self.path}' has format {version}, "
                f"newer than the {BOX_FORMAT_VERSION} that this parfc reads"
            )
        axes = "xyz"[: self.parameters.get("dimensions", 1)]
        self.u = self.file["u"]
        self._validate_dimensions(("t", *axes))
        self.coordinates: dict[str, Any] = {axis: self.file[axis] for axis in axes}
        for axis, coordinate in self.coordinates.items():
            setattr(self, axis, coordinate)
        peaks = self._places("peak")
        self.peaks: np.ndarray = peaks[np.isfinite(peaks[:, 0])]
        self.peak_x: np.ndarray = self.peaks[:, 0]
        self.t: np.ndarray = self.file["t"][: len(self.peak_x)]
        self.steps_done = round(float(self.file["steps_done"][()]))
        self.step_time = self._read_history("step_time")
        self.mass = self._read_history("mass")
        self.iterations = np.rint(self._read_history("iterations")).astype(np.int32)
        self.survival = self._read_history("survival")
        self.exit_density = self._read_history("exit_density")
        self._read_probes()
        self.front_x = self._read_history("front_x") if "front_x" in self.file else None
        self.mobile_mass = self._read_history("mobile_mass") if "mobile_mass" in self.file else None
        self.error_estimate = math.nan
        if "error_estimate" in self.file:
            self.error_estimate = float(self.file["error_estimate"][()])

    def _validate_dimensions(self, expected: tuple[str, ...]) -> None:
        """Raise InputError if another tool has transposed u or dropped one of its dimensions."""
        if isinstance(self.file, DecodedFile):
            actual = self.u.dimensions
        elif "DIMENSION_LIST" in self.u.attrs:
            actual = tuple(dimension[0].name.removeprefix("/") for dimension in self.u.dims)
        else:
            actual = expected[: self.u.ndim]
        if actual != expected:
            raise InputError(
                f"u in '{self.path}' has the dimensions ({', '.join(actual)}), "
                f"but an output must have ({', '.join(expected)})"
            )

    def _read_history(self, name: str) -> np.ndarray:
        return self.file[name][: self.steps_done + 1]

    def _read_probes(self) -> None:
        in_box = len(self.coordinates) > 1
        self.probe_x: np.ndarray = np.zeros((0, len(self.coordinates)) if in_box else 0)
        self.probe_u: np.ndarray = np.zeros((self.steps_done + 1, 0))
        if "probe_u" in self.file:
            self.probe_x = self._places("probe") if in_box else self.file["probe"][:]
            self.probe_u = self._read_history("probe_u")
        self.stored_probes = self.probe_x  # in the file's own order
        if (order := self.parameters.get("probe_order")) is not None:
            order = np.atleast_1d(order)
            self.probe_x, self.probe_u = self.probe_x[order], self.probe_u[:, order]

    def _places(self, name: str) -> np.ndarray:
        return np.column_stack([self.file[f"{name}_{axis}"][:] for axis in self.coordinates])

    def close(self) -> None:
        self._cleanup.close()

    def __enter__(self) -> Output:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _open_file(stream: InputStream) -> Any:
    """Return an h5py file if that gives the values as they are meant, and otherwise a DecodedFile."""
    signature = bytearray(len(_NETCDF3_SIGNATURE))
    stream.readinto(signature)
    if signature == _NETCDF3_SIGNATURE:
        return DecodedFile(stream.path, read_bytes(stream.path, SIZE_LIMIT))
    with ExitStack() as cleanup:
        file = cleanup.enter_context(open_hdf5(stream))
        datasets = (item for item in file.values() if isinstance(item, h5py.Dataset))
        if "format" not in file.attrs or not any(map(needs_decoding, datasets)):
            cleanup.pop_all()
            return file
    return DecodedFile(stream.path, None)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.item() if value.size == 1 else value.tolist()
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def read_output(path: str | os.PathLike[str]) -> Output:
    """Open an output file, best in a ``with`` block. Not collective."""
    return Output(path)
