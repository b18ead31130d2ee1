"""netCDF and HDF5 files give their CF-decoded values, and nothing from any other file."""

import gzip
import os
import threading
import warnings
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import xarray
from gridded_files import evaluate_at_nodes, write_netcdf

from parfc.errors import InputError
from parfc.inputs import grid_values
from parfc.inputs.grid_arrays import convert_arrays
from parfc.inputs.grid_files import read_gridded

X = np.arange(4.0)
Y = np.array([0.0, 2.0])
VALUES = np.arange(1.0, 9).reshape(4, 2)
CLASSIC_FORMATS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"]
NAN = np.nan
PACKING = {"scale_factor": 0.5, "add_offset": 3.0}
DECODING_CASES = [
    ("i2", [0, 1, -32767, 4], PACKING, [3, 3.5, NAN, 5]),
    ("i2", [0, 1, -32767, 4], {"_FillValue": 4, "add_offset": 32770.0}, [32770, 32771, 3, NAN]),
    ("i4", [0, 1, -2147483647, 4], {}, [0, 1, NAN, 4]),
    ("f4", [0, 1, 9.969209968386869e36, 4], {}, [0, 1, NAN, 4]),
    ("i2", [0, 1, 2, 3], {"missing_value": np.int16(2), **PACKING}, [3, 3.5, NAN, 4.5]),
    ("i2", [0, 1, 2, 3], {"valid_min": np.int16(1), "valid_max": np.int16(2)}, [NAN, 1, 2, NAN]),
    ("i2", [0, 1, 2, 3], {"valid_range": np.int16([1, 2]), **PACKING}, [NAN, 3.5, 4, NAN]),
    ("i2", [0, 2, 4, 6], {"valid_range": np.float32([4, 5]), **PACKING}, [NAN, 4, 5, NAN]),
    ("i2", [0, 1, 2, 3], {"missing_value": 1e20, "valid_max": 2.5}, [0, 1, 2, NAN]),
    ("f4", [0, 1, -999.9, 4], {"missing_value": -999.9, "valid_max": 3.3}, [0, 1, NAN, NAN]),
    ("i1", [0, -127, -1, 4], {"_Unsigned": "true"}, [0, 129, 255, 4]),
    ("i1", [0, -127, -1, 4], {"_Unsigned": "true", "valid_max": np.int16(200)}, [0, 129, NAN, 4]),
    ("i1", [0, -127, -1, 4], {}, [0, -127, -1, 4]),
]


def read_values(source="f", **options):
    with warnings.catch_warnings(action="error"):
        return evaluate_at_nodes(read_gridded(source, 2, **options))


def write_column(raw, attributes, file_format="NETCDF4"):
    write_netcdf("f", file_format, x=X, y=Y, c=("x y", np.column_stack([raw, raw]), attributes))


@pytest.mark.parametrize("file_format", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize(("dtype", "raw", "attributes", "expected"), DECODING_CASES)
def test_cf_attributes_are_decoded(file_format, dtype, raw, attributes, expected):
    write_column(np.array(raw, dtype), attributes, file_format)
    np.testing.assert_allclose(read_values()[:, 0], expected)


@pytest.mark.parametrize("mask_and_scale", [True, False])
@pytest.mark.parametrize(("dtype", "raw", "attributes", "expected"), DECODING_CASES)
def test_data_array_has_the_gaps_of_its_file(mask_and_scale, dtype, raw, attributes, expected):
    write_column(np.array(raw, dtype), attributes)
    array = xarray.load_dataset("f", mask_and_scale=mask_and_scale)["c"]
    np.testing.assert_allclose(evaluate_at_nodes(convert_arrays("sink", array))[:, 0], expected)


def test_255_is_a_value_of_an_unsigned_byte():
    write_column(np.uint8([0, 255, 255, 1]), {})
    assert read_values()[:, 0].tolist() == [0, 255, 255, 1]


@pytest.mark.parametrize("mark", [-500, -147])
def test_marks_match_raw_and_unpacked_values(mark):
    write_column(np.int16([0, -500, 10, 20]), {"scale_factor": np.float32(0.3), "add_offset": np.float32(3)})
    np.testing.assert_allclose(read_values(missing=mark)[:, 0], [3, NAN, 6, 9], rtol=1e-6)


@pytest.mark.parametrize("history_length", [0, 100, 4100])
@pytest.mark.parametrize("file_format", CLASSIC_FORMATS)
def test_classic_file_is_read_whole_or_rejected(file_format, history_length):
    write_netcdf("f", file_format, {"history": "h" * history_length}, x=X, y=Y, c=("x y", VALUES))
    assert np.array_equal(read_values(), VALUES)
    content = Path("f").read_bytes()
    for lost_bytes in (1, 8, 70, 150):
        Path("f").write_bytes(content[:-lost_bytes])
        with pytest.raises(InputError, match="not a whole netCDF"):
            read_values()


@pytest.mark.parametrize("block_size", [4, 100])
@pytest.mark.parametrize("compression", ["zlib", "zstd", "bzip2"])
def test_compressed_file_is_read(monkeypatch, compression, block_size):
    monkeypatch.setattr(grid_values, "BLOCK_SIZE", block_size)
    write_netcdf(compression=compression, x=X, y=Y, c=("x y", VALUES))
    assert np.array_equal(read_values(), VALUES)


@pytest.mark.parametrize("userblock_size", [0, 512, 2**17])
def test_plain_hdf5_is_read(userblock_size):
    with h5py.File("f", "w", userblock_size=userblock_size) as file:
        file.update({"grid/x": X, "grid/y": Y, "data/mask": VALUES > 3, "note": "text"})
        file["data/count"] = np.full((4, 2), 65535, ">u2")
        file.create_dataset("data/packed", data=VALUES.astype("i2"), compression="lzf").attrs.update(PACKING)
        file["data/mask"].attrs["is_final"] = True
        file["dangling"] = h5py.SoftLink("/nothing")
    assert np.array_equal(read_values(role="region"), VALUES > 3)
    assert np.array_equal(read_values("f:packed"), VALUES / 2 + 3)
    assert (read_values("f:count") == 65535).all()


@pytest.mark.parametrize("kind", ["link", "virtual", "storage"])
def test_references_to_other_files_are_not_followed(kind):
    with h5py.File("other", "w") as file:
        file["c"] = VALUES
    with h5py.File("f", "w") as file:
        file.update(x=X, y=Y)
        if kind == "link":
            file["c"] = h5py.ExternalLink("other", "c")
        elif kind == "virtual":
            layout = h5py.VirtualLayout((4, 2), float)
            layout[...] = h5py.VirtualSource("other", "c", (4, 2))
            file.create_virtual_dataset("c", layout)
        else:
            file.create_dataset("c", (4, 2), float, external=[("other", 0, 64)])
    with pytest.raises(InputError, match="no single variable 'c'"):
        read_values("f:c")


def test_plugin_filter_beside_an_external_link_is_rejected():
    write_netcdf(compression="zstd", x=X, y=Y, c=("x y", VALUES))
    with h5py.File("f", "a") as file:
        file["link"] = h5py.ExternalLink("other", "c")
    with pytest.raises(InputError, match="links to other files"):
        read_values()


@pytest.mark.parametrize("compression", [None, "zstd"])
@pytest.mark.parametrize("open_file", [h5py.File, netCDF4.Dataset])
def test_file_that_is_open_for_writing_is_read(open_file, compression):
    write_netcdf(compression=compression, x=X, y=Y, c=("x y", VALUES))
    with open_file("f", "a"):
        assert np.array_equal(read_values(), VALUES)


@pytest.mark.parametrize("file_format", ["NETCDF4", "NETCDF3_64BIT_DATA"])
def test_gzip_through_a_pipe_is_read(file_format):
    write_netcdf("f", file_format, x=X, y=Y, c=("x y", VALUES))
    os.mkfifo("pipe")
    writer = threading.Thread(target=Path("pipe").write_bytes, args=[gzip.compress(Path("f").read_bytes())])
    writer.start()
    assert np.array_equal(read_values("pipe"), VALUES)
    writer.join()
