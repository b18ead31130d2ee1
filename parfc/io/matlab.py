"""The numeric arrays of a MAT-file of version 4 to 7.3. A struct's fields are named as in ``data.x``."""

import io
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from parfc.io.isolation import call_isolated
from parfc.io.text import create_size_error

# MATLAB's names of its integer types.
_INTEGER_CLASSES = tuple(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))
_NUMERIC_CLASSES = ("double", "single", "logical", *_INTEGER_CLASSES)
_HDF5_OFFSET = 512  # version 7.3 is HDF5 behind a user block of this size


def read_mat_arrays(path: Path, data: bytes, limit: int) -> dict[str, np.ndarray]:
    """Return the numeric and logical arrays of a MAT-file. Strings, cells and objects are ignored.

    Parameters
    ----------
    path : Path
        The file, for error messages.
    data : bytes
        Its content.
    limit : int
        The maximum total size of the arrays in bytes.

    Returns
    -------
    dict of ndarray
        The arrays by name, with MATLAB's order of the axes.
    """
    if not data.startswith(b"\x89HDF", _HDF5_OFFSET):
        return call_isolated(_load_with_scipy, path, data, limit)

    import h5py

    with h5py.File(io.BytesIO(data), "r") as file:
        datasets = dict(_iterate_datasets(file, ""))
        if sum(dataset.nbytes for dataset in datasets.values()) > limit:
            raise create_size_error(path, limit)
        return {name: dataset[()].T for name, dataset in datasets.items()}


def _iterate_datasets(group: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    """Yield the numeric datasets that are stored in the file itself."""
    import h5py

    for name in group:
        # MATLAB stores the contents of cells and objects under names that start with #.
        if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        item = group[name]
        matlab_class = np.bytes_(item.attrs.get("MATLAB_class", "double")).decode()
        if isinstance(item, h5py.Group):
            if matlab_class == "struct":
                yield from _iterate_datasets(item, f"{prefix}{name}.")
        elif matlab_class in _NUMERIC_CLASSES:
            has_local_data = not (item.external or item.is_virtual or "MATLAB_empty" in item.attrs)
            if has_local_data:
                yield prefix + name, item


def _load_with_scipy(path: Path, data: bytes, limit: int) -> dict[str, np.ndarray]:
    """Load a file of version 4 to 7 one variable at a time, so that no cell or object is parsed."""
    from scipy.io import matlab

    stream = io.BytesIO(data)
    if matlab.matfile_version(stream)[0] == 0:
        variables = [(name, stream) for name, _, _ in matlab.whosmat(stream)]
    else:
        variables = matlab.varmats_from_mat(stream)
    arrays: dict[str, np.ndarray] = {}
    for name, variable_stream in variables:
        try:
            headers = {header[0]: header[1:] for header in matlab.whosmat(variable_stream)}
        except TypeError:  # an opaque object, such as a string, has no shape
            continue
        shape, matlab_class = headers.get(name, ((), "function workspace"))
        if matlab_class not in ("struct", *_NUMERIC_CLASSES):
            continue
        if math.prod(shape) > limit:
            raise create_size_error(path, limit)
        value = matlab.loadmat(variable_stream, variable_names=[name])[name]
        if matlab_class == "logical":
            value = value.astype(bool)
        arrays.update(_flatten_struct(name, value))
        if sum(array.nbytes for array in arrays.values()) > limit:
            raise create_size_error(path, limit)
    return arrays


def _flatten_struct(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    """Yield a numeric array, or the numeric fields of a struct. A struct array of scalars gives vectors."""
    if type(value) is not np.ndarray:  # a sparse matrix or an object
        return
    if value.dtype.kind in "fiubc":
        yield name, value
    for field in value.dtype.names or ():
        elements = value[field].ravel()
        if len(elements) == 1:
            yield from _flatten_struct(f"{name}.{field}", elements[0])
        elif all(type(element) is np.ndarray and element.size == 1 for element in elements):
            yield from _flatten_struct(f"{name}.{field}", np.array([element.item() for element in elements]))
