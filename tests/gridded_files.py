"""Writers of the gridded files that the tests read."""

import netCDF4
import numpy as np


def write_netcdf(path="f", file_format="NETCDF4", attributes=None, compression=None, **variables):
    """Write raw values. Each variable is a coordinate, or (dimensions, values), perhaps with attributes."""
    with netCDF4.Dataset(path, "w", format=file_format) as file:
        file.setncatts(attributes or {})
        for name, item in variables.items():
            dimensions, values, *rest = item if isinstance(item, tuple) else (name, item)
            variable_attributes = dict(*rest)
            for dimension, length in zip(dimensions.split(), values.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, length)
            fill_value = variable_attributes.pop("_FillValue", None)
            variable = file.createVariable(
                name, values.dtype, dimensions.split(), fill_value=fill_value, compression=compression
            )
            variable[...] = values
            variable.setncatts(variable_attributes)


def write_long_table(path, header, x, y, *fields):
    """Write a row for each node. The fields are indexed [x, y]."""
    columns = [*np.meshgrid(x, y, indexing="ij"), *fields]
    rows = np.column_stack([np.ravel(column) for column in columns])
    np.savetxt(path, rows, delimiter=",", header=header, comments="")


def evaluate_at_nodes(function):
    return function(*np.ix_(*function.axes))
