"""An I/O error never counts as a missing file, and names are durable before a checkpoint relies on them."""

import ast
import errno
import fcntl
import os
from pathlib import Path

import pytest
from processes import ROOT, on_ranks
from ranks.failing_io import inject_failure
from shortcuts import without_estimates

from parfc.errors import InputError
from parfc.storage.disk import check_replaceable, destination
from parfc.storage.earlier import inspect_output

SOLVE = "solve --alpha 1.5 --domain -9 9 --points 99 --time 1 --steps 4 --snapshots 4"
RESUMABLE = f"{SOLVE} --output a.nc --checkpoint c"
STALE_MESSAGE = os.strerror(errno.ESTALE)
# On Python 3.14 these functions of pathlib and os.path return False for every OSError.
UNSAFE_PREDICATES = {
    *(
        "exists",
        "is_file",
        "is_dir",
        "is_symlink",
        "is_fifo",
        "is_socket",
        "is_char_device",
        "is_block_device",
    ),
    *("lexists", "isfile", "isdir", "islink"),
}


@pytest.fixture(autouse=True)
def skip_estimates():
    with without_estimates():
        yield


def read_directory():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def test_source_uses_no_predicate_that_hides_io_errors():
    uses = []
    for path in sorted((ROOT / "parfc").rglob("*.py")):
        source = path.read_text()
        if not any(name in source for name in UNSAFE_PREDICATES):
            continue
        for node in ast.walk(ast.parse(source)):
            is_attribute = isinstance(node, ast.Attribute) and node.attr in UNSAFE_PREDICATES
            if is_attribute or (isinstance(node, ast.alias) and node.name in UNSAFE_PREDICATES):
                uses.append(f"{path.relative_to(ROOT)}:{node.lineno}")
    assert not uses, "use parfc.io.filesystem instead"


@pytest.mark.parametrize("function_name", ["stat", "lstat"])
@pytest.mark.parametrize("file_name", ["c", "a.nc", "a.nc.partial"])
def test_each_failed_stat_stops_the_run_and_changes_no_file(cli, refused, function_name, file_name):
    cli(f"{SOLVE} --output a.nc")
    command = f"{RESUMABLE} --overwrite --wall-time 1e-9"
    cli(command, 75)
    expected = read_directory()
    # The calls of a run that is refused for the existing output precede every write.
    with inject_failure(function_name, file_name, call_index=-1) as calls:
        assert "exists" in refused(RESUMABLE)
    assert calls
    for call_index in range(len(calls)):
        with inject_failure(function_name, file_name, call_index=call_index):
            assert STALE_MESSAGE in refused(command)
        assert read_directory() == expected


@pytest.mark.parametrize("code", [errno.ESTALE, errno.EIO, errno.EACCES])
@pytest.mark.parametrize("file_name", ["a.nc", "a.nc.partial"])
@pytest.mark.parametrize("function_name", ["stat", "preadv"])
def test_unreadable_output_is_not_replaced(cli, refused, function_name, file_name, code):
    cli(f"{SOLVE} --output a.nc")
    os.rename("a.nc", file_name)
    expected = read_directory()
    with inject_failure(function_name, file_name, code):
        assert os.strerror(code) in refused(f"{SOLVE} --alpha 1.2 --output a.nc --overwrite")
    assert read_directory() == expected


def test_no_failed_read_makes_an_output_look_corrupt(cli):
    cli(f"{SOLVE} --output a.nc")
    with inject_failure("preadv", "a.nc", call_index=-1) as calls:
        assert inspect_output(Path("a.nc")).steps_done == 4
    for call_index in range(len(calls)):
        with (
            inject_failure("preadv", "a.nc", call_index=call_index),
            pytest.raises(InputError, match=STALE_MESSAGE),
        ):
            inspect_output(Path("a.nc"))


def test_partial_output_that_cannot_be_opened_is_an_error(refused):
    os.mkdir("a.nc.partial")
    assert "cannot read 'a.nc.partial'" in refused(f"{SOLVE} --output a.nc")


def test_failed_stat_does_not_orphan_the_partial_output_of_a_checkpoint(cli, refused):
    cli(f"{RESUMABLE} --wall-time 1e-9", 75)
    expected = read_directory()
    with inject_failure("stat", "c"):
        assert STALE_MESSAGE in refused(f"{SOLVE} --output a.nc --overwrite")
    assert read_directory() == expected


def test_failed_stat_keeps_a_figure_or_report():
    Path("a.png").write_text("another program's")
    with inject_failure("stat", "a.png"):
        with pytest.raises(InputError, match=STALE_MESSAGE):
            destination("the figure", "a.png")
        with pytest.raises(InputError, match=STALE_MESSAGE):
            check_replaceable(Path("a.png"), b"parfc", overwrite=False)
    assert read_directory() == {"a.png": b"another program's"}


def test_failed_lock_stops_the_run(refused, monkeypatch):
    with inject_failure("fstat", "a.nc.lock"):
        assert STALE_MESSAGE in refused(f"{SOLVE} --output a.nc")

    def fail_to_lock(*_):
        raise OSError(errno.EIO, os.strerror(errno.EIO))

    monkeypatch.setattr(fcntl, "flock", fail_to_lock)
    assert os.strerror(errno.EIO) in refused(f"{SOLVE} --output a.nc")
    assert set(read_directory()) == {"a.nc.lock"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function_name", "file_name", "rank", "command"),
    [
        ("stat", "c", 0, RESUMABLE),
        ("preadv", "a.nc.partial", 0, f"{SOLVE} --output a.nc --overwrite"),
        ("stat", "b.nc", 0, f"{SOLVE} --output b.nc"),
        ("stat", "b.nc", 1, f"{SOLVE} --initial b.nc"),
    ],
    ids=["checkpoint", "partial output", "output", "initial data"],
)
def test_failure_on_one_rank_stops_all_ranks(cli, function_name, file_name, rank, command):
    cli(f"{SOLVE} --output b.nc")
    cli(f"{RESUMABLE} --wall-time 1e-9", 75)
    expected = read_directory()
    run = on_ranks(2, "failing_io.py", function_name, file_name, rank, *command.split(), status=2)
    assert run.stderr.count(STALE_MESSAGE) == 1 and "Traceback" not in run.stderr
    assert read_directory() == expected


@pytest.mark.parametrize("is_extension", [False, True], ids=["creation", "carry-over"])
def test_partial_output_has_a_durable_name_before_the_checkpoint(cli, monkeypatch, is_extension):
    if is_extension:
        cli(RESUMABLE)
    fsync, replace = os.fsync, os.replace
    events = []

    def record_fsync(descriptor):
        if os.path.samestat(os.fstat(descriptor), os.stat(".")):
            events.append(set(os.listdir()))
        fsync(descriptor)

    def record_replace(source, target):
        events.append(os.fspath(target))
        replace(source, target)

    monkeypatch.setattr(os, "fsync", record_fsync)
    monkeypatch.setattr(os, "replace", record_replace)
    cli(f"{RESUMABLE} --time 2 --steps 8 --snapshots 8 --wall-time 1e-9", 75)
    assert ("a.nc.partial" in events) == is_extension
    synced_names = events[events.index("c") - 1]
    assert isinstance(synced_names, set) and "a.nc.partial" in synced_names


def test_failed_directory_sync_is_an_error_unless_it_is_unsupported(cli, refused):
    with inject_failure("fsync", Path.cwd().name, errno.EIO):
        assert os.strerror(errno.EIO) in refused(RESUMABLE)
    assert not read_directory()
    with inject_failure("fsync", Path.cwd().name, errno.EINVAL):
        cli(RESUMABLE)
    assert set(read_directory()) == {"a.nc", "c"}
