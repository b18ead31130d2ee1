"""What a run records at each of its times. Importing this starts no MPI."""

from dataclasses import dataclass

import numpy as np

ADDED = -1  # the flows are the mass that has left by each exit, and last what the source has added
REACTED = -2  # with a reaction, minus what that has made comes just before


@dataclass
class History:
    """A run's records, of which the entries up to ``step`` are filled in."""

    readings: np.ndarray  # (entries, 1 + exits + probes)
    iterations: np.ndarray
    flows: np.ndarray
    step: int = 0
    solves: int = 0
    time_error: float = 0.0  # what the exponential method's steps have left, as a share of the peak
    fronts: np.ndarray | None = None  # (entries, 2 × axes): the lowest and the highest place on each axis
