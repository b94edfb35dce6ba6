"""Tree layout without edge crossings.

Seen from a node, each of its subtrees lies within a separate wedge, and the edge to its parent
lies outside all the wedges, so no two edges can cross. A bottom-up pass computes the convex hull
of each subtree, and a top-down pass assigns the positions.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.graph import Graph
from engine.layout.geometry import GOLDEN_RATIO_CONJUGATE, NODE_GAP, Positions
from engine.progress import Progress, Watcher

_HULL_SIDES = 48  # with fewer, the polygon is much wider than the subtree that it bounds
_HULL_NORMALS = np.exp(2j * np.pi * np.arange(_HULL_SIDES) / _HULL_SIDES)
_FAN = math.radians(250)  # the angle for a node's children; the rest is left for its parent
_MAX_WEDGE_GAP = math.radians(25)
_MAX_RING_LEAVES = 20  # more would need a wide ring, so they fill a disc
_LEAF_AREA = 2.0  # for each leaf in such a disc
_DISC_FRACTION = 0.9  # of the distance to the nearest subtree, which that disc may fill
_MIN_EDGE_LENGTH = 0.8  # between the rims of two nodes
_DEPTH_FRACTION = 0.45  # of the distance to its tip, which the deepest subtree is scaled to fill
# A subtree subtends the smallest angle when it is far out, so all end at nearly one distance.
_TIP_EXPONENT = 0.15  # the power of its relative depth by which a shallow subtree ends nearer
_BISECTION_STEPS = 10


class _Subtree(NamedTuple):
    """A subtree in local coordinates: its root is at 0, and the parent on the negative x axis."""

    hull: Positions  # the vertices of a convex polygon around it
    child_positions: Positions
    child_scales: Floats  # the radial scale factor of each child's subtree
    is_leaf: bool


def build_spanning_forest(graph: Graph, roots: Ints) -> tuple[Ints, Ints]:
    """Return the breadth-first order from ``roots``, and the parents (a root is its own)."""
    from scipy.sparse.csgraph import breadth_first_order

    # One search from an extra node, adjacent to every root, covers all the components.
    source = graph.nodes
    root_edges = np.column_stack([np.full(len(roots), source), roots]).astype(graph.edges.dtype)
    extended = Graph(source + 1, np.vstack([graph.edges, root_edges]))
    order, parents = breadth_first_order(extended.adjacency(), source, return_predecessors=True)
    parents[roots] = roots
    return order[1:], parents[:-1]


def compute_tree_layout(graph: Graph, radii: Floats, watcher: Watcher) -> Positions:
    """Return positions for a connected ``graph`` at which a spanning tree has no crossings."""
    order, parents = _build_centroid_tree(graph)
    nodes = order.tolist()
    children: list[list[int]] = [[] for _ in nodes]
    for node in nodes[1:]:
        children[parents[node]].append(node)

    # Most subtrees are isomorphic to a few small ones, so each shape is computed once.
    shapes: list[_Subtree] = []
    shape_ids: dict[tuple[float, ...], int] = {}
    node_shapes = [0] * graph.nodes
    for index, node in enumerate(reversed(nodes)):
        children[node].sort(key=node_shapes.__getitem__)
        child_shapes = [node_shapes[child] for child in children[node]]
        key = (radii[node], *child_shapes)
        if key not in shape_ids:
            watcher(Progress("Laying out the network", index, graph.nodes))
            shape_ids[key] = len(shapes)
            subtrees = [shapes[shape_id] for shape_id in child_shapes]
            shapes.append(_arrange_children(radii[node], subtrees, is_root=node == nodes[0]))
        node_shapes[node] = shape_ids[key]

    positions = np.zeros(graph.nodes, complex)
    # The basis vectors of each subtree's local coordinates.
    x_axes = np.ones(graph.nodes, complex)
    y_axes = np.full(graph.nodes, 1j)
    for node in nodes:
        if targets := children[node]:
            _, offsets, scales, _ = shapes[node_shapes[node]]
            directions = offsets / np.abs(offsets)
            local = np.array([offsets, directions * scales, directions * 1j])
            transformed = local.real * x_axes[node] + local.imag * y_axes[node]
            offsets, x_axes[targets], y_axes[targets] = transformed
            positions[targets] = positions[node] + offsets
    return positions


def _build_centroid_tree(graph: Graph) -> tuple[Ints, Ints]:
    """Return the order and parents of the hub's shortest-path tree, rerooted at its centroid."""
    order, parents = build_spanning_forest(graph, np.array([graph.degrees.argmax()]))
    sizes = np.ones(graph.nodes, int)
    for node in order[:0:-1].tolist():
        sizes[parents[node]] += sizes[node]
    centroid = order[2 * sizes[order] > graph.nodes][-1:]
    tree = Graph(graph.nodes, np.column_stack([order[1:], parents[order[1:]]]))
    return build_spanning_forest(tree, centroid)


def _arrange_children(radius: float, children: Sequence[_Subtree], is_root: bool) -> _Subtree:
    """Return the subtree made by arranging ``children`` around a node of this ``radius``."""
    node_hull = _compute_hull(np.zeros(1, complex), radius + NODE_GAP / 2)
    positions = np.zeros(len(children), complex)
    scales = np.ones(len(children))
    if not children:
        return _Subtree(node_hull, positions, scales, True)

    hulls = np.array([child.hull for child in children])
    in_disc = np.array([child.is_leaf for child in children])
    if in_disc.sum() <= _MAX_RING_LEAVES:
        in_disc[:] = False
    in_wedge = ~in_disc
    inner_radius = radius + _MIN_EDGE_LENGTH
    leaf_radius = np.abs(hulls[in_disc]).max(initial=0)
    fan = 2 * np.pi if is_root else _FAN
    area = in_disc.sum() * _LEAF_AREA * (2 * leaf_radius) ** 2
    outer_radius = math.sqrt((inner_radius + leaf_radius) ** 2 + 2 * area / fan)

    if in_wedge.any():
        positions[in_wedge], scales[in_wedge] = _arrange_wedges(
            hulls[in_wedge], outer_radius + leaf_radius, fan, is_root
        )
        distances = np.abs(positions) + hulls.real.min(axis=1) * scales
        # If the subtrees are far out, the disc of leaves expands into the space inside them.
        expansion = max(_DISC_FRACTION * distances[in_wedge].min() / outer_radius, 1)
        outer_radius *= expansion
        inner_radius *= expansion
    leaves = _fill_annulus(int(in_disc.sum()), inner_radius + leaf_radius, outer_radius, fan)
    positions[in_disc] = _rotate_off_edges(leaves, np.angle(positions[in_wedge]), leaf_radius)

    vertices = _scale_hulls(hulls, scales) * (positions / np.abs(positions))[:, None]
    vertices += positions[:, None]
    return _Subtree(_compute_hull(np.append(vertices, node_hull)), positions, scales, False)


def _fill_annulus(count: int, inner_radius: float, outer_radius: float, fan: float) -> Positions:
    """Return ``count`` evenly distributed positions, at distinct angles within ``fan``."""
    index = np.arange(1, count + 1)
    radii = np.sqrt(inner_radius**2 + (outer_radius**2 - inner_radius**2) * index / max(count, 1))
    positions: Positions = radii * np.exp(1j * fan * (index * GOLDEN_RATIO_CONJUGATE % 1 - 0.5))
    return positions


def _rotate_off_edges(leaves: Positions, edge_angles: Floats, clearance: float) -> Positions:
    """Return ``leaves``, rotated slightly away from the edges at ``edge_angles``."""
    if not len(edge_angles):
        return leaves
    limits = np.sort(np.add.outer([-2 * np.pi, 0, 2 * np.pi], edge_angles), axis=None)
    angles = np.angle(leaves)
    index = np.searchsorted(limits, angles)
    start = limits[index - 1]
    gap = limits[index] - start
    margin = np.minimum(2 * clearance / np.abs(leaves), gap / 4)
    angles = start + margin + (angles - start) * (1 - 2 * margin / gap)
    rotated: Positions = np.abs(leaves) * np.exp(1j * angles)
    return rotated


def _arrange_wedges(
    hulls: Positions, min_distance: float, fan: float, is_root: bool
) -> tuple[Positions, Floats]:
    """Return the nearest positions beyond ``min_distance`` at which ``hulls`` fit, and scales."""
    depths = hulls.real.max(axis=1)
    relative_depths = depths / depths.max()
    overhangs = -hulls.real.min(axis=1)

    def compute_wedges(radius: float) -> tuple[Floats, Floats, Floats, Floats]:
        """Return each subtree's distance, scale, wedge angle and upper bounding angle."""
        tips = radius * relative_depths**_TIP_EXPONENT
        # A small subtree at the end of a long edge would be hard to see, so it is scaled up too.
        scales = np.maximum(_DEPTH_FRACTION * tips * np.sqrt(relative_depths) / depths, 1)
        distances = np.maximum(tips - depths * scales, min_distance + overhangs * scales)
        angles = np.angle(_scale_hulls(hulls, scales) + distances[:, None])
        return distances, scales, np.ptp(angles, axis=1), angles.max(axis=1)

    def can_fit(radius: float) -> bool:
        return bool(compute_wedges(radius)[2].sum() <= fan)

    radius = 0.0
    if not can_fit(radius):
        radius = float(depths.max())
        while not can_fit(radius):
            radius *= 2
        for step in range(2, _BISECTION_STEPS):
            if can_fit(smaller := radius * (1 - 0.5**step)):
                radius = smaller

    distances, scales, wedge_angles, upper_angles = compute_wedges(radius)
    gap = (fan - wedge_angles.sum()) / len(hulls)
    order = np.argsort(-np.ptp(hulls.imag, axis=1), kind="stable")  # the widest first
    if is_root:  # wide and narrow subtrees are interleaved
        order = order[np.argsort(np.arange(len(order)) * GOLDEN_RATIO_CONJUGATE % 1)]
    else:  # the widest points outwards
        order = np.concatenate([order[::2][::-1], order[1::2]])
        gap = min(gap, _MAX_WEDGE_GAP)
    ends = np.empty(len(order))
    ends[order] = np.cumsum((wedge_angles + gap)[order])
    return distances * np.exp(1j * (ends - gap / 2 - upper_angles - ends.max() / 2)), scales


def _scale_hulls(hulls: Positions, scales: Floats) -> Positions:
    return hulls.real * scales[:, None] + 1j * hulls.imag


def _compute_hull(points: Positions, margin: float = 0.0) -> Positions:
    """Return the vertices of the polygon around ``points`` whose sides have ``_HULL_NORMALS``."""
    supports = np.array([(points * normal.conjugate()).real.max() for normal in _HULL_NORMALS])
    supports += margin
    # Each vertex is the intersection of one side with the next.
    angle = 2 * np.pi / _HULL_SIDES
    offsets = (np.roll(supports, -1) - supports * math.cos(angle)) / math.sin(angle)
    vertices: Positions = (supports + 1j * offsets) * _HULL_NORMALS
    return vertices
