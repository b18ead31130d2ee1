"""MAT-files, Octave's text files and .npz files with objects."""

import io
import os
import struct
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import parfc
from parfc.io.isolation import ParserCrashError, call_isolated
from parfc.io.octave import parse_octave_arrays

X = np.array([0.0, 1.0, 3.0])
U = np.array([5.0, 6.0, 8.0])
OCTAVE_TEXT = """\
# Created by Octave 9.2.0, Mon May 13 09:00:00 2024 UTC <user@host>
# name: c
# type: matrix
# rows: 1
# columns: 3
 5 6 8


# name: notes
# type: cell
# rows: 1
# columns: 2
# name: <cell-element>
# type: sq_string
# elements: 1
# length: 5
run 7


# name: <cell-element>
# type: matrix
# rows: 1
# columns: 3
 9 9 9


# name: x
# type: matrix
# rows: 3
# columns: 1
 0
 1
 3
"""
OCTAVE_STRUCT = """\
# name: grid
# type: scalar struct
# ndims: 2
 1 1
# length: 2
# name: y
# type: double_range
# base, limit, increment
0 0.3 0.1

# name: K
# type: int32 matrix
# ndims: 2
 2 3
 1
 2
 3
 4
 5
 6

# name: rows
# type: matrix
# rows: 2
# columns: 2
 1 2
 NA 4
"""


def read_rows(name):
    return [values.tolist() for values in parfc.read_initial(name).rows]


def test_octave_text_is_read_by_name():
    Path("a.mat").write_text(OCTAVE_TEXT)
    assert read_rows("a.mat") == [X.tolist(), U.tolist()]


def test_octave_structs_ranges_and_storage_orders():
    arrays = parse_octave_arrays(OCTAVE_STRUCT)
    assert list(arrays) == ["grid.y", "grid.K", "rows"]
    np.testing.assert_allclose(arrays["grid.y"], [0, 0.1, 0.2, 0.3], rtol=1e-15)
    np.testing.assert_array_equal(arrays["grid.K"], [[1, 3, 5], [2, 4, 6]])
    np.testing.assert_array_equal(arrays["rows"], [[1, 2], [np.nan, 4]])


def test_truncated_octave_text_is_rejected():
    Path("a.mat").write_text(OCTAVE_TEXT.removesuffix(" 3\n"))
    with pytest.raises(parfc.InputError, match="'x' has 2 values"):
        parfc.read_initial("a.mat")


def test_npz_objects_are_ignored_without_unpickling():
    class CreatesDirectory:
        def __reduce__(self):
            return os.mkdir, ("unpickled",)

    np.savez("a.npz", metadata={"site": CreatesDirectory()}, u=U, x=X)
    assert read_rows("a.npz") == [X.tolist(), U.tolist()]
    assert not Path("unpickled").exists()


def test_logical_complex_and_cell_variables_are_not_columns():
    variables = {"is_valid": X > 0, "spectrum": X * 1j, "notes": np.array(["a", 1.0], object), "z": X, "c": U}
    scipy.io.savemat("a.mat", variables, do_compression=True)
    assert read_rows("a.mat:1,2") == [X.tolist(), U.tolist()]


def test_mat_file_with_an_invalid_data_type_is_rejected():
    """SciPy uses the data type of an element as an unchecked index."""
    scipy.io.savemat(stream := io.BytesIO(), {"x": X, "u": U})
    double_tag = struct.pack("<II", 9, X.nbytes)
    Path("a.mat").write_bytes(stream.getvalue().replace(double_tag, struct.pack("<II", 8, X.nbytes)))
    with pytest.raises(parfc.InputError, match=r"'a\.mat' is not a complete file"):
        parfc.read_initial("a.mat")


def test_crash_of_an_isolated_call_is_an_exception():
    with pytest.raises(ParserCrashError):
        call_isolated(os.abort)


@pytest.mark.slow
def test_randomly_damaged_mat_files_are_read_or_rejected():
    rng = np.random.default_rng(0)
    scipy.io.savemat(stream := io.BytesIO(), {"data": {"u": U, "unit": "mg/L", "x": X}})
    rejected_count = 0
    for _ in range(20):
        data = np.frombuffer(stream.getvalue(), np.uint8).copy()
        data[rng.integers(128, len(data), 6)] = rng.integers(256, size=6)
        data.tofile("a.mat")
        try:
            parfc.read_initial("a.mat")
        except parfc.InputError:
            rejected_count += 1
    assert rejected_count > 10
