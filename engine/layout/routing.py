"""Route an edge around any node that it would appear to pass through.

Nodes are positioned clear of edges, but a marker has a size, and in a terminal it is snapped to
the centre of a cell. So each renderer routes the edges in its own units.
"""

import numpy as np

from engine.arrays import Floats, Mask

# A routed edge is half an ellipse, which leaves each endpoint at a right angle and so can pass a
# row of nodes. These are its vertices, parallel and normal to the straight edge.
_ANGLES = np.linspace(0, np.pi, 13)
_PARALLEL = (1 - np.cos(_ANGLES)) / 2
_NORMAL = np.sin(_ANGLES)
# The heights to try, as fractions of the edge's length: the smallest first, on either side.
_ARC_HEIGHTS = np.outer([0.08, 0.12, 0.17, 0.23, 0.3, 0.4, 0.5], [1, -1]).ravel()


def route_edges(
    segments: Floats, nodes: Floats, half_size: Floats, size: Floats
) -> list[Floats] | None:
    """Return a polyline for each of ``segments`` that avoids other nodes, or None if one fails.

    Parameters
    ----------
    segments : array of shape (edges, 2 endpoints, x and y)
        Each endpoint is one of ``nodes``.
    nodes : array of shape (nodes, x and y)
    half_size : (x, y)
        Half the width and height of the box to avoid around each node.
    size : (x, y)
        The size of the canvas, which no polyline may leave.
    """
    is_obstacle = ~(segments[:, :, None] == nodes).all(axis=3).any(axis=1)
    is_blocked = (find_box_hits(segments, nodes, half_size) & is_obstacle).any(axis=1)
    paths = list(segments)
    for index in np.flatnonzero(is_blocked):
        start, end = segments[index]
        arcs = _build_arcs(start, end, centre=size / 2)
        is_valid = ((arcs >= 0) & (arcs < size)).all(axis=(1, 2))
        is_valid &= ~find_box_hits(arcs, nodes[is_obstacle[index]], half_size).any(axis=1)
        if not is_valid.any():
            return None
        paths[index] = arcs[is_valid.argmax()]
    return paths


def _build_arcs(start: Floats, end: Floats, centre: Floats) -> Floats:
    """Return the candidate arcs. Those towards ``centre`` come first, as labels lie outwards."""
    direction = end - start
    normal = np.array([-direction[1], direction[0]])
    if normal @ (centre - start) < 0:
        normal = -normal
    heights = np.outer(_ARC_HEIGHTS, _NORMAL)[:, :, None]
    arcs: Floats = start + _PARALLEL[:, None] * direction + heights * normal
    return arcs


def find_box_hits(paths: Floats, centres: Floats, half_size: Floats) -> Mask:
    """Return, for each of ``paths`` and each of ``centres``, whether the path enters that box.

    This is the separating axis test, on x, y and the normal of each segment.
    """
    halves = (paths[:, 1:, None] - paths[:, :-1, None]) / 2
    half_x, half_y = np.moveaxis(halves, -1, 0)
    offset_x, offset_y = np.moveaxis(centres - (paths[:, :-1, None] + halves), -1, 0)
    hits = abs(offset_x) <= abs(half_x) + half_size[0]
    hits &= abs(offset_y) <= abs(half_y) + half_size[1]
    normal_extent = half_size[0] * abs(half_y) + half_size[1] * abs(half_x)
    hits &= abs(offset_x * half_y - offset_y * half_x) <= normal_extent
    is_hit: Mask = hits.any(axis=1)
    return is_hit
