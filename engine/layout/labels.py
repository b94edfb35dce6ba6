"""Greedy label placement: each label goes where it covers the least. Lengths are in points."""

import itertools
from collections.abc import Sequence

import numpy as np

from engine.arrays import Floats
from engine.layout.geometry import to_points
from engine.layout.routing import find_box_hits

# The candidate positions are each distance in each direction. Of equal costs, the first wins.
_HOURS = np.array([0, 6, 3, 9, 1, 5, 7, 11, 2, 4, 8, 10])
_GAPS = [0.1, 0.7, 1.5, 2.5, 4]  # from the node's rim, in label heights
_DIRECTIONS = np.tile(to_points(np.exp(2j * np.pi * _HOURS / 12)), (len(_GAPS), 1))
_DISTANCES = np.repeat(_GAPS, len(_HOURS))

# Costs are areas, in squares of the label height.
_DISTANCE_COST = 0.15  # for each label height from the node
_EDGE_COST = 0.02  # for each edge segment that the label covers
_OUTSIDE_FACTOR = 2  # area outside the canvas may be clipped, which is worse than an overlap
_NODE_PADDING = 0.4  # label heights to keep from another node, or the label would be ambiguous
_LABEL_PADDING = np.array([-0.3, 0, 0.3, 0])  # label heights, or two labels would read as one


class LabelPlacer:
    """Places labels of one ``height`` around nodes, on a canvas of this ``size``.

    The nodes have ``centres`` and ``radii``. ``paths`` are polylines to avoid where possible.
    """

    def __init__(
        self, centres: Floats, radii: Floats, paths: Sequence[Floats], size: Floats, height: float
    ) -> None:
        self._centres = centres
        self._radii = radii
        self._height = height
        self._canvas = np.array([[0, 0, *size]])
        segments = [segment for path in paths for segment in itertools.pairwise(path)]
        self._segments = np.reshape(segments, (-1, 2, 2))
        # Rows of left, bottom, right and top: the nodes, and then the labels placed so far.
        padding = radii[:, None] + _NODE_PADDING * height
        self._obstacles = np.hstack([centres - padding, centres + padding])

    def place_label(self, index: int, width: float) -> tuple[Floats, Floats | None]:
        """Reserve the best position for a label of this ``width`` near the node ``index``.

        Return the offset of its centre from the node's, and the end of a leader line from the
        node, or None if the label is adjacent.
        """
        centre, height = self._centres[index], self._height
        half_size = np.array([width, height]) / 2
        offsets = _DIRECTIONS * (self._radii[index] + _DISTANCES[:, None] * height)
        offsets += np.clip(2 * _DIRECTIONS, -1, 1) * half_size  # its nearest side faces the node
        boxes = np.hstack([centre + offsets - half_size, centre + offsets + half_size])

        edge_hits = find_box_hits(self._segments, centre + offsets, half_size).sum(axis=0)
        costs = (_DISTANCE_COST * _DISTANCES + _EDGE_COST * edge_hits) * height**2
        costs += _compute_overlap(boxes, np.delete(self._obstacles, index, axis=0))
        costs += _OUTSIDE_FACTOR * (width * height - _compute_overlap(boxes, self._canvas))
        best = costs.round(3).argmin()
        self._obstacles = np.vstack([self._obstacles, boxes[best] + _LABEL_PADDING * height])
        is_adjacent = _DISTANCES[best] == _GAPS[0]
        return offsets[best], None if is_adjacent else centre.clip(*boxes[best].reshape(2, 2))


def _compute_overlap(boxes: Floats, others: Floats) -> Floats:
    """Return the total area of the intersections of each of ``boxes`` with ``others``."""
    low = np.maximum(boxes[:, None, :2], others[:, :2])
    high = np.minimum(boxes[:, None, 2:], others[:, 2:])
    areas: Floats = np.maximum(high - low, 0).prod(axis=2).sum(axis=1)
    return areas
