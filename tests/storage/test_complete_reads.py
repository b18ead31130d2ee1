"""A read of an output returns the stored values or raises, whatever its size."""

import os
import pickle

import h5netcdf
import h5py
import numpy as np
import pytest
from shortcuts import without_estimates

import parfc
from parfc.io.netcdf import OUTPUT_FORMAT_NAME
from parfc.storage import kept
from parfc.storage.skeleton import Skeleton, create_skeleton
from parfc.storage.streams import InputStream

PROBLEM = parfc.Problem(1.5, domain=(-9, 9))
OPTIONS = {"time": 1, "points": 20000, "steps": 2, "snapshots": 2, "output": "a.nc"}


@without_estimates()
def test_short_system_calls_transfer_all_values(monkeypatch):
    preadv, pwrite = os.preadv, os.pwrite
    read_sizes = []

    def read_prefix(descriptor, buffers, offset):
        read_sizes.append(len(buffers[0]))
        return preadv(descriptor, [buffers[0][:1001]], offset)

    monkeypatch.setattr(os, "preadv", read_prefix)
    monkeypatch.setattr(os, "pwrite", lambda descriptor, data, offset: pwrite(descriptor, data[:999], offset))
    expected = parfc.solve(PROBLEM, **OPTIONS).snapshots.u
    with parfc.read_output("a.nc") as output:
        np.testing.assert_array_equal(output.u[:], expected)
    assert max(read_sizes) == expected.nbytes
    with h5netcdf.File("a.nc") as file:
        np.testing.assert_array_equal(file["u"][:], expected)


@without_estimates()
def test_truncation_after_opening_raises(monkeypatch):
    monkeypatch.setattr(kept, "MOST_VALUES", 1)  # so that the result reads its file
    result = parfc.solve(PROBLEM, **OPTIONS)
    with parfc.read_output("a.nc") as output, result.to_xarray() as dataset:
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(dataset)).u[-1], result.u)
        os.truncate("a.nc", output.u.id.get_offset() + 8 * 30000)
        with pytest.raises(parfc.InputError, match=r"a\.nc' is truncated"):
            output.u[-1]
        with pytest.raises(parfc.InputError, match=r"a\.nc' is truncated"):
            dataset.u[-1].load()


def test_stream_reports_its_position_after_a_read(tmp_path):
    path = tmp_path / "bytes"
    path.write_bytes(b"abcdef")
    buffer = bytearray(4)
    with InputStream(path) as stream:
        stream.seek(1)
        assert (stream.readinto(buffer), stream.tell(), buffer) == (4, 5, b"bcde")


@pytest.mark.slow
def test_read_of_more_than_2_gib_is_complete(tmp_path):
    path = tmp_path / "large.nc"
    snapshot_count, point_count = 257, 2**20
    create_skeleton(
        path, {"t": snapshot_count, "x": point_count, "step_time": 1}, {"format": OUTPUT_FORMAT_NAME}
    )
    try:
        # One marker at the end of each snapshot. The space between is allocated but never written.
        markers = np.arange(1.0, snapshot_count + 1)
        skeleton = Skeleton(path)
        for index, marker in enumerate(markers):
            skeleton.put("u", marker, (index + 1) * point_count - 1)
        skeleton.close()
        with h5py.File(path) as file:
            assert file["u"].nbytes > 2**31
        with parfc.read_output(path) as output:
            np.testing.assert_array_equal(output.u[:][:, -1], markers)
    finally:
        path.unlink()
