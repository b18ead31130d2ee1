"""Which rank owns which points. Plain integer arithmetic, so any size can be planned without allocating."""

from dataclasses import dataclass
from functools import cached_property

SMALLEST_BLOCK = 64  # a convention, on which the fit of the tails and the FFT's twiddle factors rely
LARGEST_BLOCK = 4096  # a cap: a block of doubles then takes 32 kB, a common size of first-level cache
BATCH_POINTS = 2**19  # tuned: 4 MB of blocks at a time stay in cache between passes, and repay the calls
_LARGEST_BLOCK_FROM = 2**22  # a convention: the points on a rank that repay the largest block's set-up
_FEWEST_PIECES = 16  # a convention: with this many blocks or rows each, ranks' shares differ by about 1/16


def ceil_div(count: int, size: int) -> int:
    return -(-count // size)


def split(count: int, parts: int, index: int) -> int:
    """Where part ``index`` starts when ``count`` items are dealt evenly, the earlier parts getting more."""
    return index * (count // parts) + min(index, count % parts)


def _power_of_two_below(value: int) -> int:
    return 1 << max(value.bit_length() - 1, 0)


@dataclass(frozen=True)
class Layout:
    """The vector is cut into rows of about √N points, and each rank owns whole rows.

    A row is both a whole number of the windowed product's blocks and a row of the four-step FFT, so either
    works on the vector where it lies. Only the last row may be short, and only the last ranks empty.
    """

    points: int
    ranks: int

    @cached_property
    def block(self) -> int:
        share = self.points // self.ranks
        largest = LARGEST_BLOCK if share >= _LARGEST_BLOCK_FROM else LARGEST_BLOCK // 2
        return min(max(_power_of_two_below(share // _FEWEST_PIECES), SMALLEST_BLOCK), largest)

    @cached_property
    def row_length(self) -> int:
        square = 1 << (self.points.bit_length() // 2)
        return max(self.block, min(square, _power_of_two_below(self.points // (_FEWEST_PIECES * self.ranks))))

    @property
    def rows(self) -> int:
        return ceil_div(self.points, self.row_length)

    @property
    def owners(self) -> int:
        """How many ranks own points."""
        return min(self.ranks, self.rows)

    def start(self, rank: int) -> int:
        return min(split(self.rows, self.ranks, rank) * self.row_length, self.points)

    def owned(self, rank: int) -> range:
        return range(self.start(rank), self.start(rank + 1))
