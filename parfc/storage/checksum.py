"""The CRC-32 of a distributed array, which each rank computes for its part.

A CRC is a remainder of polynomials over GF(2). That of a whole file is the sum of its parts' CRCs, each times
x^(8 n) for the n bytes that follow it, so it does not depend on where the parts were cut.
"""

import zlib
from typing import Any

import numpy as np

from parfc.parallel.runtime import MPI

_POLYNOMIAL = 0xEDB88320  # that of CRC-32 in zlib and IEEE 802.3, with x^0 as the highest bit
_ONE = 1 << 31  # the polynomial 1 in that order


def _times(a: int, b: int) -> int:
    product = 0
    for bit in range(31, -1, -1):
        if a >> bit & 1:
            product ^= b
        b = (b >> 1) ^ (_POLYNOMIAL if b & 1 else 0)
    return product


def own_crc(local: np.ndarray, following: int) -> int:
    """This rank's term, where so many doubles follow its own."""
    crc, power, exponent = zlib.crc32(local.astype("<f8", copy=False).data), _ONE >> 1, 64 * following
    while exponent:
        if exponent & 1:
            crc = _times(crc, power)
        power, exponent = _times(power, power), exponent >> 1
    return crc


def joined(term: int, comm: Any) -> int:
    """The whole array's CRC, from each rank's term. Collective."""
    return comm.allreduce(term, MPI.BXOR)
