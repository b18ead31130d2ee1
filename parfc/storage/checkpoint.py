"""Checkpoints: one file, written atomically, checksummed, and independent of the number of ranks.

The formats are in docs/formats.md.
"""

import hashlib
import json
import os
import struct
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import reduce
from operator import xor
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from parfc.equation.zones import Zones
from parfc.errors import InputError, explained
from parfc.io.filesystem import path_exists
from parfc.linear.vectors import summed
from parfc.parallel.collective import from_root, together
from parfc.planning.plan import Plan
from parfc.stepping.history import History
from parfc.stepping.state import State
from parfc.storage import checksum, legacy
from parfc.storage.disk import partial_path, publish, write_all
from parfc.storage.parts import Parts
from parfc.storage.resuming import Resumption
from parfc.storage.saved import CRC, DIGEST_BYTES, Identity, Saved, check_digest, hashable, read_array
from parfc.version import VERSION

FORMAT_VERSION = 3  # rises when an older reader would misread the file; legacy.py then learns the old one

_MAGIC = b"parfc checkpoint"
_PREFIX = struct.Struct("<16sII")  # magic, format version, length of the JSON header
_HEADER_BYTES = 4096  # a usual header, rounded up


def file_bytes(plan: Plan) -> int:
    """About the size of a settled plan's last checkpoint."""
    stored = sum(value.nbytes for value in plan.grid.stored(plan).values() if isinstance(value, np.ndarray))
    entry = 12 + 8 * plan.columns
    entry += 16 * plan.problem.dimensions * (plan.options.front is not None)
    return _HEADER_BYTES + stored + 8 * plan.rows * plan.grid.unknowns + entry * (plan.schedule.last + 1)


def _span(state: State) -> tuple[int, int]:
    """Where this rank's unknowns begin, and how many there are in all."""
    count = len(state.vector)
    return state.comm.exscan(count) or 0, state.comm.allreduce(count)


def _crc(rows: np.ndarray, first: int, unknowns: int) -> int:
    """This rank's term for its parts of these vectors, which follow each other."""
    terms = (
        checksum.own_crc(row, (len(rows) - k) * unknowns - first - len(row)) for k, row in enumerate(rows)
    )
    return reduce(xor, terms)


def save(path: Path, shared: bool, state: State, identity: Identity, resumption: Resumption) -> None:
    """The old checkpoint stays until the new one is whole and on disk. Collective."""
    comm, partial, (first, unknowns) = state.comm, partial_path(path), _span(state)
    rows, books = np.hsplit(state.rows, [len(state.vector)])
    books = summed(books.copy(), comm)
    head = _head(state, identity, unknowns, resumption, books) if comm.rank == 0 else b""

    def put(data: bytes, offset: int, flags: int) -> int:
        with explained("write the checkpoint", path):
            descriptor = os.open(partial, os.O_WRONLY | flags, 0o666)
            try:
                write_all(descriptor, memoryview(data), offset)
            finally:
                os.close(descriptor)
        return offset + len(data)

    with ExitStack() as cleanup, ThreadPoolExecutor(1) as meanwhile:
        if comm.rank == 0:
            cleanup.callback(partial.unlink, missing_ok=True)
        offset = from_root(comm, lambda: put(head, 0, os.O_CREAT | os.O_TRUNC))
        parts = Parts(partial, path, shared, comm)
        # While the disk works.
        term = meanwhile.submit(_crc, rows, first, unknowns)
        for row in rows:
            parts.write(offset, first, row)
            offset += 8 * unknowns
        parts.sync()
        crc = CRC.pack(checksum.joined(term.result(), comm))
        from_root(comm, lambda: put(crc + hashlib.sha256(head + crc).digest(), offset, os.O_SYNC))
        with together(comm), explained("write the checkpoint", path):
            if comm.rank == 0:
                publish(path)


def _head(
    state: State, identity: Identity, unknowns: int, resumption: Resumption, books: np.ndarray
) -> bytes:
    plan, history, stored = state.plan, state.history, state.plan.grid.stored(state.plan)
    grid_arrays = {name: value for name, value in stored.items() if isinstance(value, np.ndarray)}
    header = {
        "parfc": VERSION,
        "step": state.step,
        "unknowns": unknowns,
        "probes": list(plan.options.probe),
        "flows": history.flows.tolist(),
        "solves": history.solves,
        "time_error": history.time_error,
        "as_released": bool(resumption.saved and resumption.saved.as_released),
        "extended_at": resumption.extended_at,
        "problem": identity,
        "grid_name": plan.grid.name,
        "grid": {name: value for name, value in stored.items() if name not in grid_arrays},
        "grid_arrays": {name: len(array) for name, array in grid_arrays.items()},
    }
    if plan.zones:
        header |= {"zones": vars(plan.zones), "books": books.tolist()}
    fronts = [] if history.fronts is None else [state.front_history]
    text = json.dumps(header | ({"front_columns": fronts[0].shape[1]} if fronts else {})).encode()
    arrays = (
        state.step_time.astype("<f8"),
        history.readings[: state.step + 1].astype("<f8"),
        state.iterations.astype("<i4"),
        *(array.astype("<f8") for array in (*grid_arrays.values(), *fronts)),
    )
    return b"".join(
        [_PREFIX.pack(_MAGIC, FORMAT_VERSION, len(text)), text, *(array.tobytes() for array in arrays)]
    )


def inspect(path: Path) -> Saved | None:
    """What the checkpoint holds, if there is one. Not collective."""
    if not path_exists(path):
        return None
    with explained("read the checkpoint", path, InputError), path.open("rb") as file:
        prefix = file.read(_PREFIX.size)
        if not _MAGIC.startswith(prefix[: len(_MAGIC)]):
            raise InputError(f"'{path}' is not a parfc checkpoint, or is corrupt; it was left as it is")
        _, version, length = _PREFIX.unpack(prefix.ljust(_PREFIX.size, b"\0"))
        if version > FORMAT_VERSION:
            raise InputError(
                f"the checkpoint '{path}' has the newer format {version}; this parfc reads {FORMAT_VERSION}"
            )
        size = os.fstat(file.fileno()).st_size
        try:
            header = json.loads(file.read(min(length, size)))
            return (
                legacy.read(version, file, size, header, _read)
                if version < FORMAT_VERSION
                else _read(file, size, header)
            )
        except ValueError, KeyError, TypeError, OverflowError, RecursionError:
            raise _corrupt(path) from None


def _corrupt(path: Path) -> InputError:
    return InputError(f"the checkpoint '{path}' is truncated or corrupt (bad checksum); it was left as it is")


def _read(file: BinaryIO, size: int, header: dict[str, Any]) -> Saved:
    zones = Zones(**header["zones"]) if "zones" in header else None
    count, columns = header["step"] + 1, len(header["flows"]) + len(header["probes"]) + bool(zones)
    unknowns, vector_bytes = header["unknowns"], 8 * header["unknowns"] * (1 + len(zones or ()))
    lengths, sides = dict(header["grid_arrays"]), header.get("front_columns", 0)
    offset = file.tell() + count * (12 + 8 * (columns + sides)) + 8 * sum(lengths.values())
    if min(count, unknowns) < 1 or size != offset + vector_bytes + CRC.size + DIGEST_BYTES:
        raise ValueError
    (crc,) = CRC.unpack(check_digest(file, offset, offset + vector_bytes))
    times, readings = (
        read_array(file, "<f8", count),
        read_array(file, "<f8", count * columns).reshape(count, columns),
    )
    flows = np.array(header["flows"], float)
    history = History(
        readings, read_array(file, "<i4", count), flows, count - 1, header["solves"], header["time_error"]
    )
    arrays = {name: read_array(file, "<f8", length) for name, length in lengths.items()}
    history.fronts = read_array(file, "<f8", count * sides).reshape(count, sides) if sides else None
    identity = dict(header["problem"])
    times_kept = None if identity.get("steps") else times
    return Saved(
        identity=identity,
        history=history,
        probes=hashable(header["probes"]),
        time_reached=float(times[-1]),
        times=times_kept,
        unknowns=unknowns,
        offset=offset,
        crc=crc,
        grid_name=str(header["grid_name"]),
        grid=None if header["grid"] is None else header["grid"] | arrays,
        as_released=header["as_released"],
        extended_at=header["extended_at"],
        zones=zones,
        books=np.array(header.get("books", [[]]), float),
    )


def load(path: Path, shared: bool, saved: Saved, state: State) -> None:
    """Bring a state at step 0 to the checkpoint's. Collective."""
    (first, unknowns), history, count = _span(state), state.history, saved.history.step + 1
    if unknowns != saved.unknowns or not count <= len(history.readings):
        raise _corrupt(path)
    rows, books = np.hsplit(state.rows, [len(state.vector)])
    for k, row in enumerate(rows):
        Parts(path, path, shared, state.comm).read(saved.offset + 8 * k * unknowns, first, row)
    if saved.crc is not None and checksum.joined(_crc(rows, first, unknowns), state.comm) != saved.crc:
        raise _corrupt(path)
    if saved.zones and state.comm.rank == 0:
        books[:] = saved.books
    history.readings[1:count], first_probe = np.nan, state.plan.first_probe
    history.readings[:count, :first_probe] = saved.history.readings[:, :first_probe]
    if saved.zones:
        history.readings[:count, -1] = saved.history.readings[:, -1]
    for column, x in enumerate(state.plan.options.probe, first_probe):
        if x in saved.probes:
            history.readings[:count, column] = saved.history.readings[:, first_probe + saved.probes.index(x)]
    history.iterations[:count], history.flows[:] = saved.history.iterations, saved.history.flows
    history.step, history.solves, history.time_error = (
        count - 1,
        saved.history.solves,
        saved.history.time_error,
    )
    if history.fronts is not None:
        history.fronts[:count] = saved.history.fronts
    latest = history.readings[count - 1, state.plan.probes]
    np.copyto(latest, state.probe(state.plan.options.probe), where=np.isnan(latest))
