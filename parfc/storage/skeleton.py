"""A netCDF-4 file whose whole structure is laid down first and whose numbers are then written in place.

HDF5 is not safe against a kill while it updates its metadata. Here it never does: every variable has a fixed
size and contiguous storage, so writing values is a plain write at a known offset, and may be repeated.
"""

import math
import os
import shutil
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
from numpy.typing import ArrayLike

from parfc.errors import InputError
from parfc.parallel.memory import format_bytes
from parfc.storage.contents import storable, variables
from parfc.storage.disk import reserve, write_all
from parfc.storage.encoded import get_raw_offset
from parfc.storage.streams import CorruptOutputError, InputStream, OutputStream, open_hdf5

_METADATA_BYTES = 2**16  # a bound on HDF5's own share of the file


def file_bytes(sizes: dict[str, int], capacity: float | None) -> int:
    return _METADATA_BYTES + sum(
        np.dtype(kind).itemsize * math.prod(sizes[name] for name in dimensions)
        for dimensions, kind, _ in variables(sizes, capacity).values()
    )


def create_skeleton(path: Path, sizes: dict[str, int], attributes: dict[str, Any]) -> None:
    path.unlink(missing_ok=True)
    capacity = attributes.get("capacity")
    needed, free = file_bytes(sizes, capacity), shutil.disk_usage(path.parent).free
    if needed > free:
        raise InputError(
            f"the output needs {format_bytes(needed)} of disk and {format_bytes(free)} is free: "
            "take fewer snapshots, or thin the grid with --output-points"
        )
    with OutputStream(path, "w+") as raw:
        with h5netcdf.File(raw, "w") as file:
            file.dimensions = sizes
            file.attrs.update(storable(attributes))
            for name, (dimensions, kind, description) in variables(sizes, capacity).items():
                variable = file.create_variable(name, dimensions, kind)
                variable.attrs["long_name"] = description
                if kind == "<f8" and dimensions != (name,):
                    variable.attrs["_FillValue"] = np.nan
                # The first value makes HDF5 place the whole variable.
                variable[(0,) * len(dimensions)] = np.nan if name in ("peak_x", "error_estimate") else 0
        if raw.error:
            raise raw.error
        reserve(raw.fileno(), os.fstat(raw.fileno()).st_size)


def _create_rewritten_error(path: Path, cause: str) -> InputError:
    return InputError(
        f"cannot continue '{path}', which another tool has rewritten ({cause}): "
        "restore the original file, or remove it and the checkpoint to start again"
    )


class Skeleton:
    """An existing file, open for writing values. Raises InputError if its storage layout is not parfc's."""

    def __init__(self, path: Path) -> None:
        self.offsets: dict[str, int] = {}
        self.shapes: dict[str, tuple[int, ...]] = {}
        self._types: dict[str, np.dtype] = {}
        with InputStream(path) as stream:
            try:
                with open_hdf5(stream) as file:
                    self._read_layout(path, file)
            except CorruptOutputError as error:
                raise _create_rewritten_error(path, "it is not netCDF-4") from error
            finally:
                stream.raise_access_error()
        self._descriptor = os.open(path, os.O_WRONLY)

    def _read_layout(self, path: Path, file: h5py.File) -> None:
        # Only the names of the dimensions matter, and a capacity selects all the variables.
        dimensions = dict.fromkeys([*file, "side", "probe"], 0)
        for name, (_, dtype, _) in variables(dimensions, capacity=1).items():
            if name not in file:
                continue
            dataset = file[name]
            if get_raw_offset(dataset, dtype) is None:
                raise _create_rewritten_error(path, f"{name} is packed, chunked or of another type")
            self.offsets[name] = dataset.id.get_offset()
            self.shapes[name] = dataset.shape
            self._types[name] = dataset.dtype

    def put(self, name: str, values: ArrayLike, first: int = 0) -> None:
        """Write values from the flat index ``first`` on, if the file has the variable."""
        array = np.ascontiguousarray(values, self._types.get(name))
        if name in self.offsets and array.size:
            write_all(self._descriptor, array.data.cast("B"), self.offsets[name] + first * array.itemsize)

    def sync(self) -> None:
        os.fsync(self._descriptor)

    def close(self) -> None:
        os.close(self._descriptor)
