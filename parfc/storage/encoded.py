"""Outputs that another tool has packed, compressed with a plugin, or converted to netCDF-3.

``parfc.io`` reads and decodes them. These classes give it the part of h5py's interface that ``Output`` has.
"""

import math
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from parfc.io.cf import NUMERIC_ATTRIBUTES, decode_cf
from parfc.io.netcdf import open_netcdf
from parfc.io.variables import Variable


def needs_decoding(dataset: h5py.Dataset) -> bool:
    """Return whether h5py would give other values than those that ``dataset`` represents, or none."""
    for name in dataset.attrs.keys() & {*NUMERIC_ATTRIBUTES, "_Unsigned"}:
        value = np.asarray(dataset.attrs[name])
        if value.dtype.kind != "f" or not np.isnan(value).all():  # NaN is parfc's own fill value
            return True
    return not all(map(h5py.h5z.filter_avail, dataset.filter_ids))


def get_raw_offset(dataset: h5py.Dataset | DecodedVariable, dtype: str) -> int | None:
    """Return the byte offset of a variable that is one contiguous block of plain ``dtype``, or else None."""
    if isinstance(dataset, DecodedVariable) or dataset.dtype != dtype or needs_decoding(dataset):
        return None
    return dataset.id.get_offset()


class DecodedVariable:
    """A variable whose indexing reads unpacked doubles, with NaN for missing values."""

    dtype = np.dtype(float)

    def __init__(self, variable: Variable) -> None:
        self._variable = variable
        self.dimensions = variable.dimension_names
        self.shape: tuple[int, ...] = variable.data.shape
        self.ndim = len(self.shape)
        self.size = math.prod(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Any:
        raw = np.asarray(self._variable.data[index])
        # An output has no unwritten values, so the default fill value of a type is valid packed data.
        return decode_cf(raw, self._variable.attributes, has_default_fill=False)[()]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[...], dtype)


class DecodedFile(dict[str, DecodedVariable]):
    """The variables of a netCDF file by name, with its global attributes in ``attrs``."""

    def __init__(self, path: Path, content: bytes | None) -> None:
        dataset = open_netcdf(path, content)
        super().__init__({name: DecodedVariable(variable) for name, variable in dataset.variables.items()})
        self.attrs = dataset.attributes

    def close(self) -> None:
        """Do nothing, since the file is open only during a read."""
