"""What shared file systems need of parfc, tested with mocks on a local disk."""

import errno
import fcntl
import os
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
from processes import launch, on_ranks

import parfc

SOLVE = "solve --alpha 1.5 --domain -9 9 --points 5003 --time 1 --steps 3 --snapshots 3"
PAGE = 4096


def assert_same_output(name, other):
    with parfc.read_output(name) as output, parfc.read_output(other) as expected:
        np.testing.assert_array_equal(output.x[:], expected.x[:])
        np.testing.assert_allclose(output.u[:], expected.u[:], rtol=0, atol=1e-11)


@pytest.mark.slow
def test_no_two_ranks_write_into_one_page(cli):
    on_ranks(3, "apart.py", "recorded", *f"{SOLVE} --output a.nc --checkpoint c".split())
    writers = defaultdict(set)
    for rank in range(3):
        for line in Path(f"writes-{rank}").read_text().splitlines():
            name, offset, count, caller = line.split()
            # HDF5 lays the file out through a method of this name, and closes it before other ranks open it.
            if caller != "write":
                for page in range(int(offset) // PAGE, (int(offset) + int(count) - 1) // PAGE + 1):
                    writers[name, page].add(rank)
    assert all(len(ranks) == 1 for ranks in writers.values())
    assert {(name, *ranks) for (name, _), ranks in writers.items()} == {
        (name, rank) for name in ("a.nc.partial", "c.partial") for rank in range(3)
    }
    cli(f"{SOLVE} --output alone.nc")
    assert_same_output("a.nc", "alone.nc")
    cli(f"{SOLVE} --output a.nc --checkpoint c")  # which verifies the checkpoint's checksums


@pytest.mark.slow
def test_ranks_may_hold_few_values_or_none():
    assert "checked" in on_ranks(3, "seams.py").stdout


@pytest.mark.slow
def test_blocks_of_the_real_size_and_a_reader_that_holds_a_lock(cli):
    long = f"{SOLVE} --points 400001 --steps 2 --snapshots 2"
    cli(f"{long} --output a.nc --checkpoint c --wall-time 1e-9", 75)
    with open("a.nc.partial", "rb") as reader:
        fcntl.lockf(reader, fcntl.LOCK_SH)  # what a reader's flock becomes on NFS
        launch(2, f"{long} --output a.nc --checkpoint c")
    cli(f"{long} --output alone.nc")
    with parfc.read_output("a.nc") as output, parfc.read_output("alone.nc") as expected:
        np.testing.assert_allclose(output.u[:], expected.u[:], rtol=0, atol=1e-7)


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
def test_a_file_system_with_no_locks_and_short_reads(cli, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    cli(f"{SOLVE} --output whole.nc")
    real_preadv = os.preadv
    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(os, "preadv", lambda file, buffers, at: real_preadv(file, [buffers[0][:999]], at))
    cli(f"{SOLVE} --output a.nc --checkpoint c --wall-time 1e-9", 75)
    cli(f"{SOLVE} --output a.nc --checkpoint c")
    assert_same_output("a.nc", "whole.nc")
