"""Stretches of a vector as linear two-ports, and the tree that joins them.

A stretch hears the rest of the vector through two channels: p from the left and q from the right. It sends

    p' = p onward + q back_right + s    to the right,
    q' = p back_left + q backward + t   to the left,

where s and t are what its own right-hand side emits. Channels are rows, and a leading axis counts stretches.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from parfc.toeplitz.gemm import add_product

Channels = tuple[np.ndarray, np.ndarray]

_NEGLIGIBLE = 1e-120  # a convention: a product of two larger entries is not subnormal, which would be slow


@dataclass(frozen=True)
class TwoPort:
    onward: np.ndarray  # (p, p)
    back_right: np.ndarray  # (q, p)
    back_left: np.ndarray  # (p, q)
    backward: np.ndarray  # (q, q)


def flushed(matrix: np.ndarray) -> np.ndarray:
    return np.where(np.abs(matrix) < _NEGLIGIBLE, 0.0, matrix)


def _sum(first: np.ndarray, *products: Channels) -> np.ndarray:
    total = first.copy()
    for rows, matrix in products:
        add_product(rows, matrix, total)
    return total


class Joint:
    """Two adjacent stretches as one: Redheffer's star product. The channels between them solve

    p_m = p onward_L + q_m back_right_L + s_L,    q_m = p_m back_left_R + q backward_R + t_R.
    """

    def __init__(self, left: TwoPort, right: TwoPort) -> None:
        self._left, self._right = left, right
        echoes = np.eye(len(left.onward)) - right.back_left @ left.back_right
        self._echoes = flushed(np.linalg.inv(echoes))
        self._from_p = flushed(left.onward @ self._echoes)
        self._from_q = flushed(right.backward @ left.back_right @ self._echoes)
        self.whole = TwoPort(
            flushed(self._from_p @ right.onward),
            flushed(self._from_q @ right.onward + right.back_right),
            flushed(self._from_p @ right.back_left @ left.backward + left.back_left),
            flushed((self._from_q @ right.back_left + right.backward) @ left.backward),
        )

    def up(self, left: Channels, right: Channels) -> tuple[Channels, Channels]:
        """What the whole emits, and what ``down`` needs of this sweep."""
        p = _sum(left[0], (right[1], self._left.back_right)) @ self._echoes
        q = _sum(right[1], (p, self._right.back_left))
        return (_sum(right[0], (p, self._right.onward)), _sum(left[1], (q, self._left.backward))), (
            p,
            right[1],
        )

    def down(self, incoming: Channels, kept: Channels) -> tuple[Channels, Channels]:
        """What the left and the right stretch receive."""
        p = _sum(kept[0], (incoming[0], self._from_p), (incoming[1], self._from_q))
        q = _sum(kept[1], (p, self._right.back_left), (incoming[1], self._right.backward))
        return (incoming[0], q), (p, incoming[1])


def _rows(channels: Channels, rows: slice) -> Channels:
    return channels[0][rows], channels[1][rows]


class _Level:
    """A level that joins ``count`` stretches in pairs. All are alike but the last, so two joints serve."""

    def __init__(self, count: int, usual: TwoPort, last: TwoPort) -> None:
        self._count = count
        odd_pair = count % 2 == 0 and last is not usual
        pairs = count // 2 - odd_pair
        self._groups = []  # each a joint, its left rows and its right rows
        self.usual = self.last = last
        if pairs:
            joint = Joint(usual, usual)
            self._groups.append((joint, slice(0, 2 * pairs, 2), slice(1, 2 * pairs, 2)))
            self.usual = joint.whole
        if odd_pair:
            self._groups.append((Joint(usual, last), slice(count - 2, count - 1, 2), slice(count - 1, count)))
        if count % 2 == 0:
            self.last = self._groups[-1][0].whole

    def up(self, emitted: Channels) -> Channels:
        swept = [joint.up(_rows(emitted, a), _rows(emitted, b)) for joint, a, b in self._groups]
        self._kept = [kept for _, kept in swept]
        parts = [whole for whole, _ in swept] + [_rows(emitted, slice(-1, None))] * (self._count % 2)
        if len(parts) == 1:
            return parts[0]
        return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])

    def down(self, incoming: Channels) -> Channels:
        p, q = (np.empty((self._count, channel.shape[1])) for channel in incoming)
        p[-1], q[-1] = incoming[0][-1], incoming[1][-1]
        for joint, a, b in self._groups:
            wholes = slice(a.start // 2, (a.stop + 1) // 2)
            (p[a], q[a]), (p[b], q[b]) = joint.down(_rows(incoming, wholes), self._kept.pop(0))
        return p, q


class Tree:
    """All the blocks of all the ranks. Collective among the ``owners`` first ranks, which have blocks."""

    def __init__(self, blocks: int, usual: TwoPort, last: TwoPort, owners: int, comm: Any) -> None:
        self._comm, self._levels = comm, []
        while blocks > 1:
            self._levels.append(level := _Level(blocks, usual, last))
            blocks, usual, last = (blocks + 1) // 2, level.usual, level.last
        # A rank takes over the stretch of rank + 1, + 2, + 4, ... until it is itself taken over.
        self._children: list[tuple[int, Joint]] = []
        self._parent = comm.rank & (comm.rank - 1) if comm.rank else None
        hop = 1
        while not comm.rank & hop and comm.rank + hop < owners:
            joint = Joint(last, comm.recv(source=comm.rank + hop))
            self._children.append((comm.rank + hop, joint))
            last, hop = joint.whole, 2 * hop
        if self._parent is not None:
            comm.send(last, self._parent)
        self._sizes = len(last.onward), len(last.backward)

    def received(self, emitted: Channels) -> Channels:
        """The channels into every block, from what every block emits. Nothing enters at the two ends."""
        for level in self._levels:
            emitted = level.up(emitted)
        kept = []
        for child, joint in self._children:
            emitted, keep = joint.up(emitted, self._receive(child))
            kept.append(keep)
        incoming = np.zeros((1, self._sizes[0])), np.zeros((1, self._sizes[1]))
        if self._parent is not None:
            self._comm.Send(np.hstack(emitted), self._parent)
            incoming = self._receive(self._parent)
        for child, joint in reversed(self._children):
            incoming, theirs = joint.down(incoming, kept.pop())
            self._comm.Send(np.hstack(theirs), child)
        for level in reversed(self._levels):
            incoming = level.down(incoming)
        return incoming

    def _receive(self, rank: int) -> Channels:
        both = np.empty((1, sum(self._sizes)))
        self._comm.Recv(both, rank)
        return both[:, : self._sizes[0]], both[:, self._sizes[0] :]
