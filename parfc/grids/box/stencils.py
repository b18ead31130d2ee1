"""Stencils along the axes as a sparse matrix.

A column of L is its stencil times the coefficient at its own point. So a rank can fill the rows of the
transpose with no values from its neighbours.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from parfc.errors import InputError
from parfc.grids.box.lattice import Lattice
from parfc.parallel.runtime import MPI, PETSc

# By axis and k: the entry that takes a point's value k points on, as a number or one for each point.
Stencils = Mapping[tuple[int, int], Any]


def transposed_matrix(stencils: Stencils, diagonal: Any, lattice: Lattice, comm: Any) -> Any:
    """The transpose of the diagonal plus the stencils, whose k are not 0. Collective."""
    rows = lattice.rows(comm.size, comm.rank)
    owned, grid, shape = lattice.owned(rows), lattice.indices(rows), (len(rows), *lattice.shape[1:])
    strides = np.cumprod([1, *lattice.shape[:0:-1]])[::-1]
    entries = {key: value for key, value in stencils.items() if abs(key[1]) < lattice.shape[key[0]]}
    entries[0, 0] = diagonal
    keys = sorted(entries, key=lambda key: strides[key[0]] * key[1])
    values, counts = np.empty((len(keys), len(owned))), np.zeros(shape, PETSc.IntType)
    fits = np.empty((len(keys), *shape), bool)
    for column, (axis, k) in enumerate(keys):
        values[column], fits[column] = (
            entries[axis, k],
            (grid[axis] + k >= 0) & (grid[axis] + k < lattice.shape[axis]),
        )
        if k:  # points outside a region have only their diagonal
            fits[column] &= values[column].reshape(shape) != 0
        counts += fits[column]
    values, fits = values.T, np.ascontiguousarray(fits.reshape(values.shape).T)
    offsets = np.array([strides[axis] * k for axis, k in keys], PETSc.IntType)
    columns = np.arange(owned.start, owned.stop, dtype=PETSc.IntType)[:, None] + offsets
    starts = np.concatenate([[0], np.cumsum(counts)])
    if comm.allreduce(int(starts[-1]), MPI.MAX) > np.iinfo(PETSc.IntType).max:
        raise InputError(
            "a rank's sparse matrix has more entries than this PETSc's indices hold: use more ranks"
        )
    sizes = len(owned), lattice.points
    return PETSc.Mat().createAIJ(
        (sizes, sizes), csr=(starts.astype(PETSc.IntType), columns[fits], values[fits]), comm=comm
    )


def mirrored(stencils: Stencils) -> Stencils:
    """Those whose ``transposed_matrix`` is these with each row's coefficient, not each column's."""
    return {(axis, -k): value for (axis, k), value in stencils.items()}


def face_losses(
    stencils: Stencils, lattice: Lattice, rows: range
) -> list[tuple[int, np.ndarray, np.ndarray]]:
    """For each entry that passes a face: that face, the points that it does so from, and their rates."""
    grid, shape, found = lattice.indices(rows), (len(rows), *lattice.shape[1:]), []
    for (axis, k), value in stencils.items():
        passes = (grid[axis] + k < 0) | (grid[axis] + k >= lattice.shape[axis])
        index = np.flatnonzero(np.broadcast_to(passes, shape))
        found.append(
            (2 * axis + (k > 0), index, -(value[index] if np.ndim(value) else np.full(len(index), value)))
        )
    return found
