"""One axis of gridded data: its nodes, its cells, and where a coordinate lies among them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from parfc.errors import InputError

_NODE_ULPS = 8  # from a node, within which a point is on it: a few roundings on the way to each of the two
_MAX_NODE_TOLERANCE = 1e-3  # of a cell; far from 0, a few ulps of single precision may span whole cells


@dataclass(frozen=True)
class GridAxis:
    """An ascending axis.

    Attributes
    ----------
    name : str
        The name of the coordinate in the file.
    nodes : ndarray, shape (n,)
    is_descending : bool
        Whether the file stores the nodes in descending order.
    tolerance : float
        The distance within which a point is on a node.
    faces : ndarray, shape (n + 1,), or None
        The faces of the cells, if the values are cell-centred.
    is_vertical : bool
        Whether the coordinate is a height or a depth.
    points_down : bool
        Whether the coordinate is a depth.
    """

    name: str
    nodes: np.ndarray
    is_descending: bool
    tolerance: float
    faces: np.ndarray | None = None
    is_vertical: bool = False
    points_down: bool = False

    @classmethod
    def from_coordinates(cls, label: str, name: str, coordinates: np.ndarray) -> GridAxis:
        """Validate the coordinates of the file ``label``. Their dtype sets the tolerance."""
        nodes = coordinates.astype(float)
        if len(nodes) < 2 or not np.isfinite(nodes).all():
            raise InputError(f"'{label}': {name} needs at least two points, which must all be finite")
        steps = np.diff(nodes)
        is_ordered = np.sign(steps) * np.sign(steps[0]) > 0
        if not is_ordered.all():
            index = is_ordered.argmin()
            raise InputError(
                f"'{label}': {name} must rise or fall throughout, but goes from {nodes[index]:g} to "
                f"{nodes[index + 1]:g}"
            )
        epsilon = float(np.finfo(coordinates.dtype if coordinates.dtype.kind == "f" else float).eps)
        tolerance = min(_NODE_ULPS * epsilon * np.abs(nodes).max(), _MAX_NODE_TOLERANCE * np.abs(steps).min())
        return cls(name, np.sort(nodes), bool(steps[0] < 0), float(tolerance))

    @property
    def extent(self) -> tuple[float, float]:
        ends = self.nodes if self.faces is None else self.faces
        return float(ends[0]), float(ends[-1])

    def locate_nodes(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the index of the node at or below each point, and the weight of the next node.

        A point on a node, or beyond the first or the last node, has the weight 0.
        """
        points = points.clip(self.nodes[0], self.nodes[-1])
        indices = np.searchsorted(self.nodes, points + self.tolerance, "right") - 1
        distances = points - self.nodes[indices]
        steps = np.diff(self.nodes, append=np.inf)[indices]
        return indices, np.where(distances <= self.tolerance, 0.0, distances / steps)

    def locate_cells(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As ``locate_nodes``, for values that are constant in each cell. A face has their mean."""
        if self.faces is None:
            return self.locate_nodes(points)
        inner_faces = self.faces[1:-1]
        indices = np.searchsorted(inner_faces, points - self.tolerance, "left")
        is_on_face = np.searchsorted(inner_faces, points + self.tolerance, "right") > indices
        return indices, np.where(is_on_face, 0.5, 0.0)

    def build_averaging_matrix(self, points: np.ndarray, spacing: float) -> Any:
        """Return the sparse (len(points), n) matrix from the values to their means around even points.

        Entry (i, j) is the integral over cell j of the hat function max(1 - |x - points[i]|/h, 0)/h, where h
        is ``spacing``. These weights conserve the mass and its centre and are not negative. An axis without
        cells is interpolated at the points. The data are 0 beyond ``extent``.
        """
        from scipy.sparse import csc_array

        low, high = self.extent
        if self.faces is None:
            rows = np.flatnonzero((points >= low - self.tolerance) & (points <= high + self.tolerance))
            indices, fractions = self.locate_nodes(points[rows])
            rows = np.tile(rows, 2)
            columns = np.append(indices, np.minimum(indices + 1, len(self.nodes) - 1))
            weights = np.append(1 - fractions, fractions)
        else:
            # Between consecutive breaks the data are constant, and two hat functions are linear.
            knots = np.concatenate([points[:1] - spacing, points, points[-1:] + spacing])
            breaks = np.union1d(knots, self.faces)
            breaks = breaks[(breaks >= max(low, knots[0])) & (breaks <= min(high, knots[-1]))]
            intervals = np.searchsorted(knots, breaks[:-1], "right") - 1
            lengths = np.diff(breaks) / spacing
            fractions = ((breaks[:-1] - knots[intervals]) / spacing + lengths / 2).clip(0, 1)
            rows = np.append(intervals - 1, intervals)
            columns = np.tile(np.searchsorted(self.faces, breaks[:-1], "right") - 1, 2)
            weights = np.append(lengths * (1 - fractions), lengths * fractions)
        is_used = (rows >= 0) & (rows < len(points))
        entries = weights[is_used], (rows[is_used], columns[is_used])
        return csc_array(entries, shape=(len(points), len(self.nodes)))
