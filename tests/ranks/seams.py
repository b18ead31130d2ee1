"""Arrays shared out unevenly at odd offsets: the file is right, and each block of it has one writer."""

import itertools
import os
from pathlib import Path

import numpy as np

from parfc.parallel.runtime import MPI
from parfc.storage import parts

world, path, real_pwrite = MPI.COMM_WORLD, Path("file"), os.pwrite
parts.BLOCK, parts._CHUNK, parts._COMPUTED_CHUNK = 64, 40, 24
touched = set()


def pwrite(descriptor, data, offset):
    touched.update(place // 64 for place in range(offset, offset + len(data)))
    return real_pwrite(descriptor, data, offset)


os.pwrite = pwrite
for counts, offset, computed in itertools.product(
    itertools.product((0, 1, 8, 29), repeat=world.size), (64, 61), (False, True)
):
    values = np.random.default_rng(0).random(sum(counts))
    owned = range(sum(counts[: world.rank]), sum(counts[: world.rank + 1]))
    if world.rank == 0:
        path.write_bytes(b"h" * offset + bytes(values.nbytes) + b"t")
    touched.clear()
    world.Barrier()
    file = parts.Parts(path, path, True, world)
    if computed:
        file.write_computed(offset, owned, values.take)
    else:
        file.write(offset, owned.start, values[owned])
    assert path.read_bytes() == b"h" * offset + values.tobytes() + b"t"
    file.read(offset, owned.start, back := np.empty(len(owned)))
    assert back.tolist() == values[owned].tolist()
    if world.rank == 0:
        touched.update([(offset - 1) // 64, (offset + values.nbytes) // 64])  # the header and the trailer
    blocks = world.allgather(touched)
    assert sum(map(len, blocks)) == len(set().union(*blocks)), (counts, offset, blocks)
    assert touched or len(owned) < 16  # the work is still shared
if world.rank == 0:
    print("checked")
