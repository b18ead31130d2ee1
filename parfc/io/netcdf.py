"""The variables of netCDF-4, HDF5 and classic netCDF files.

The libraries get a stream or a buffer and never a file name. So they take no lock, share no handle with the
user's own process, and cannot take a name for a URL. ``parfc.io.cf`` decodes the raw values.
"""

import io
import mmap
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from parfc.errors import InputError
from parfc.io.arrays import translate_parser_errors
from parfc.io.formats import FileFormat, detect_format
from parfc.io.variables import Dataset, StoredArray, Variable, decode_attribute

OUTPUT_FORMAT_NAME = "parfc output"
_CLASSIC_PADDING = 2**16  # bytes; the library reads ahead of a header, past the end of a small file


def read_netcdf(path: Path, content: bytes | None) -> Dataset:
    """Return the variables of a netCDF or HDF5 file.

    Parameters
    ----------
    path : Path
        The file.
    content : bytes or None
        Its bytes. None for a regular netCDF-4 or HDF5 file, which may then have any size.

    Returns
    -------
    Dataset
        For an output of parfc, the variables that depend on t are those of the last written snapshot, and
        the attribute ``snapshot_time`` is its time.
    """
    dataset = open_netcdf(path, content)
    if is_parfc_output(dataset) and "t" in dataset.variables:
        with translate_parser_errors(path, "a whole output of parfc"):
            return _select_last_snapshot(path, dataset)
    return dataset


def open_netcdf(path: Path, content: bytes | None) -> Dataset:
    """Return the variables as they are stored, with all snapshots. The parameters are read_netcdf's."""
    with translate_parser_errors(path, "a whole netCDF or HDF5 file"):
        if content is not None and detect_format(content) is FileFormat.NETCDF_CLASSIC:
            return _read_classic(path, content)
        return _read_hdf5(path, content)


def is_parfc_output(dataset: Dataset) -> bool:
    """Return whether parfc wrote the file. Another program may have rewritten it since."""
    return "format" in dataset.attributes


def _read_output_attributes(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the global attributes of an output of parfc. Those of other files have no use."""
    is_output = decode_attribute(attributes.get("format", "")) == OUTPUT_FORMAT_NAME
    return dict(attributes) if is_output else {}


def _select_last_snapshot(path: Path, dataset: Dataset) -> Dataset:
    """Drop the dimension t. In a partial output, ``peak_x`` is NaN for the snapshots that are not written."""
    times = np.ravel(dataset.variables["t"][()])
    written = np.flatnonzero(np.isfinite(dataset.variables.get("peak_x", dataset.variables["t"])[()]))
    if not len(written):
        raise InputError(f"'{path}' holds no snapshot yet")
    snapshot_index = int(written[-1])
    variables = {}
    for name, variable in dataset.variables.items():
        # A snapshot has no gaps, and packing may have mapped its minimum to the default fill value.
        variable = replace(variable, has_default_fill=False)
        if variable.dimension_names[:1] == ("t",):
            data_axes = tuple(axis for axis in variable.data_axes if axis)
            variable = replace(variable, data_axes=data_axes, record_index=snapshot_index)
        variables[name] = variable
    return Dataset(variables, dataset.attributes | {"snapshot_time": float(times[snapshot_index])})


@contextmanager
def _open_buffer(buffer: Any) -> Iterator[Any]:
    """Open a netCDF file that is in memory, to read raw values."""
    import netCDF4

    with netCDF4.Dataset("buffer", memory=buffer) as file:
        file.set_auto_maskandscale(False)
        file.set_auto_chartostring(False)
        yield file


def _read_classic(path: Path, content: bytes) -> Dataset:
    """Read CDF-1, CDF-2 or CDF-5. A value that depends on the padding lies beyond the end of the file."""
    truncation_error = InputError(f"'{path}' is not a whole netCDF file: it ends before its last value")
    variables = {}
    with (
        _open_buffer(content + b"\0" * _CLASSIC_PADDING) as file,
        _open_buffer(content + b"\1" * _CLASSIC_PADDING) as control_file,
    ):
        for name, item in file.variables.items():
            last_index = (slice(-1, None),) * item.ndim
            try:
                is_complete = item[last_index].tobytes() == control_file[name][last_index].tobytes()
            except RuntimeError:
                is_complete = False
            if not is_complete:
                raise truncation_error
            variable = Variable.from_array(name, np.asarray(item[...]), item.dimensions, vars(item))
            variables[name] = replace(variable, has_default_fill=True)
        return Dataset(variables, _read_output_attributes(vars(file)))


@contextmanager
def _open_hdf5(path: Path, content: bytes | None) -> Iterator[Any]:
    import h5py

    with path.open("rb") if content is None else io.BytesIO(content) as stream, h5py.File(stream) as file:
        yield file


class _Hdf5Array(StoredArray):
    """A dataset of an HDF5 file, read by h5py."""

    def __init__(self, path: Path, content: bytes | None, name: str, item: Any) -> None:
        super().__init__(path, content, item.shape, item.dtype)
        self.name = name

    def read_block(self, index: tuple[int | slice, ...]) -> np.ndarray:
        with _open_hdf5(self.path, self.content) as file:
            return file[self.name][index]


class _PluginFilteredArray(_Hdf5Array):
    """A dataset with a filter that h5py lacks, such as zstd, read by netCDF4-python."""

    def read_block(self, index: tuple[int | slice, ...]) -> np.ndarray:
        with _open_hdf5(self.path, self.content) as file:
            if _refers_to_other_files(file):
                raise InputError(
                    f"'{self.path}' has links to other files, and '{self.name}' needs a compression plugin: "
                    "save it without either"
                )
        with ExitStack() as cleanup:
            buffer: Any = self.content
            if buffer is None:
                stream = cleanup.enter_context(self.path.open("rb"))
                buffer = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
            return cleanup.enter_context(_open_buffer(buffer))[self.name][index]


def _has_external_storage(item: Any) -> bool:
    return bool(getattr(item, "external", None) or getattr(item, "is_virtual", False))


def _refers_to_other_files(file: Any) -> bool:
    import h5py

    has_link = file.visititems_links(lambda _, link: isinstance(link, h5py.ExternalLink) or None)
    return bool(has_link or file.visititems(lambda _, item: _has_external_storage(item) or None))


def _needs_plugin(item: Any) -> bool:
    import h5py

    built_in = (*range(h5py.h5z.FILTER_RESERVED), h5py.h5z.FILTER_LZF)
    properties = item.id.get_create_plist()
    return any(properties.get_filter(k)[0] not in built_in for k in range(properties.get_nfilters()))


def _read_hdf5(path: Path, content: bytes | None) -> Dataset:
    """List the datasets. Soft and external links are not followed, and external storage is skipped."""
    import h5py

    variables: dict[str, Variable] = {}

    def add_variable(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or _has_external_storage(item) or item.shape is None:
            return
        if decode_attribute(item.attrs.get("NAME", "")).startswith("This is a netCDF dimension but not"):
            return
        dimension_names = [scales[0].name[1:] if len(scales) else scales.label for scales in item.dims]
        if dimension_names == [""]:
            dimension_names = [name]
        array_class = _PluginFilteredArray if _needs_plugin(item) else _Hdf5Array
        variable = Variable.from_array(
            name, array_class(path, content, name, item), dimension_names, item.attrs
        )
        is_netcdf = "_NCProperties" in file.attrs or "DIMENSION_LIST" in item.attrs
        variables[name] = replace(variable, has_default_fill=is_netcdf)

    with _open_hdf5(path, content) as file:
        file.visititems(add_variable)
        return Dataset(variables, _read_output_attributes(file.attrs))
