"""What a checkpoint of any format is read into, and the reading that the formats share."""

import hashlib
import struct
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np

from parfc.equation.zones import Zones
from parfc.stepping.history import History

Identity = dict[str, Any]
Chunks = Iterable[tuple[int, np.ndarray]]  # pieces of a distributed array, each with the index of its first

SOURCE_TIMES = (0.137, 0.611, 1.0)  # shares of the run at which sums see a source; unrelated to any period
FARTHEST_SAMPLE = 1e12  # from the start; further out, a periodic function's values are rounding

CRC = struct.Struct("<I")
DIGEST_BYTES = 32  # of SHA-256


@dataclass(frozen=True, kw_only=True)
class Saved:
    """All of a checkpoint but its vector."""

    identity: Identity
    history: History
    probes: list[Any]
    time_reached: float
    times: np.ndarray | None  # of the history, unless the steps are fixed
    unknowns: int
    offset: int  # of the vector
    crc: int | None  # of the vector, unless the digest has covered that too
    grid_name: str
    grid: dict[str, Any] | None  # the choices of its grid, as ``Grid.stored`` gave them
    as_released: bool  # whether its run keeps the choices of the first release
    extended_at: float | None  # the time from which the run went on past an earlier final time
    zones: Zones | None = None  # each has a further vector
    books: np.ndarray | None = None  # of Caputo's flows: see ``Waiting``


def hashable(places: list[Any]) -> list[Any]:
    """Places as the options hold them: in a box, as tuples."""
    return [tuple(x) if isinstance(x, list) else x for x in places]


def check_digest(file: BinaryIO, head_bytes: int, trailer_at: int) -> bytes:
    """Raises ValueError unless head and trailer are whole. Returns the trailer, and keeps the place."""
    digest, place = hashlib.sha256(), file.tell()
    file.seek(0)
    for start in range(0, head_bytes, 2**22):
        digest.update(file.read(min(2**22, head_bytes - start)))
    file.seek(trailer_at)
    trailer = file.read(CRC.size + DIGEST_BYTES)
    digest.update(trailer[:-DIGEST_BYTES])
    if digest.digest() != trailer[-DIGEST_BYTES:]:
        raise ValueError
    file.seek(place)
    return trailer[:-DIGEST_BYTES]


def read_array(file: BinaryIO, kind: str, count: int) -> np.ndarray:
    return np.frombuffer(file.read(np.dtype(kind).itemsize * count), kind, count)
