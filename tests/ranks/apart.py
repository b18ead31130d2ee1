"""The command on ranks that differ: apart.py shared|folders|full|recorded FLAGS...

With "shared" u may not be streamed through rank 0, with "folders" each rank has a disk of its own, with
"full" the last rank can write only the start of a file, and with "recorded" each rank lists its writes.
"""

import os
import resource
import sys

from parfc.cli.main import main
from parfc.parallel.runtime import MPI
from parfc.storage import parts

world = MPI.COMM_WORLD
parts.BLOCK = 4096  # so that every rank has blocks of its own in a small file
if sys.argv[1] == "shared":
    del parts.to_root, parts.to_owners
elif sys.argv[1] == "folders" and world.rank:
    os.makedirs(f"../node{world.rank}", exist_ok=True)
    os.chdir(f"../node{world.rank}")
elif sys.argv[1] == "full" and world.rank == world.size - 1:
    sys.dont_write_bytecode = True  # Python would cache a file that the limit has cut short
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, resource.RLIM_INFINITY))
elif sys.argv[1] == "recorded":
    real_pwrite = os.pwrite

    def pwrite(descriptor, data, offset):
        count = real_pwrite(descriptor, data[:3001], offset)  # a system may write less than is asked
        caller = sys._getframe(2).f_code.co_name
        with open(f"writes-{world.rank}", "a") as log:
            print(
                os.path.basename(os.readlink(f"/proc/self/fd/{descriptor}")), offset, count, caller, file=log
            )
        return count

    os.pwrite = pwrite
sys.exit(main(sys.argv[2:]))
