"""Position each node of a growing network once, relative to its parent.

A node's children fill a disc around it, whose area is their fraction of all the nodes. So a
super-star is one large disc, and a Barabási–Albert tree has clusters of every size. The first
``CLEARANCE_NODE_COUNT`` nodes are then moved clear of the other nodes and edges.

A *pose* is four numbers: x, y, the heading from the parent, and the distance along that heading
to the outside of the parent's disc. A child's *rank* is its parent's degree before its own edge.
"""

import cmath
import math

import numpy as np

from engine.arrays import Floats, Ints
from engine.graph import Graph
from engine.kernels.jit import jitable
from engine.layout.geometry import GOLDEN_RATIO_CONJUGATE, Positions, find_crossings, to_positions

Pose = tuple[float, float, float, float]
Bounds = tuple[float, float, float, float]  # left, bottom, right, top

CLEARANCE_NODE_COUNT = 50  # the largest network in which every node is labelled

# Multiples of an irrational number modulo 1 are evenly distributed and never repeat. No two
# children of a node have the same rank, so no two get the same position.
_ROOT_2 = math.sqrt(2)
_ROOT_3 = math.sqrt(3)

_EARLY_RANKS = 12  # these children are set further out, since they will have the most descendants
_NODE_COUNT_OFFSET = 6  # added to N, or the first edges would be far longer than the rest
_INITIAL_FAN = 0.6  # radians around its parent's heading within which a child lies
_FAN_PER_RANK = 0.9  # radians: the seventh child may lie in any direction
_SHRINK_START = 16  # N from which early children are set ever closer, to separate the subtrees
_SHRINK_EXPONENT = 0.15  # the power of N by which that distance falls
_MIN_DEPTH = 0.3  # the fraction of a disc's area, from its rim inwards, that a child may be in
_RING_AREA = 0.6  # of the ring of grandchildren around a disc, as a fraction of the disc's area

# The candidate positions around the formula's: a sunflower (Vogel) spiral of radius 1.
_INDICES = np.arange(120)
_SPIRAL = np.sqrt(_INDICES / 120) * np.exp(1j * math.tau * GOLDEN_RATIO_CONJUGATE * _INDICES)

# Distances in units of the mean spacing, which is 1/√N since N nodes cover an area of about 1.
_SEARCH_RADIUS = 2.2
_NODE_CLEARANCE = 0.9
_EDGE_CLEARANCE = 0.55
_FUTURE_EDGE_CLEARANCE = 0.12

# Penalties on a candidate's score, which is 1 with full clearance.
_DISPLACEMENT_PENALTY = 0.15  # at the search radius
_CROSSING_PENALTY = 0.25  # if the edge to the parent crosses another edge
_FUTURE_EDGE_PENALTY = 0.3  # if a future edge would have no clearance

_BOUNDS_MARGIN = 1.02
_BOUNDS_STEP = 1.12  # bounds grow by this factor at a time, so that most steps move no node
_MIN_BOUND = 0.3  # from the origin to any side


def fill_poses(children: Ints, parents: Ints, ranks: Ints, node_count: int, poses: Floats) -> None:
    """Fill in the ``poses`` of ``children``, which are added after ``node_count`` other nodes."""
    for index in range(len(children)):
        pose = compute_pose(poses, parents[index], ranks[index], node_count + index)
        for column in range(4):
            poses[children[index], column] = pose[column]


@jitable
def compute_pose(poses: Floats, parent: int, rank: int, node_count: int) -> Pose:
    """Return the pose of ``parent``'s child of this ``rank``, added after ``node_count`` nodes."""
    x = poses[parent, 0]
    y = poses[parent, 1]
    parent_heading = poses[parent, 2]

    # Children fan out away from their grandparent. The root, at (0, 0), has no parent.
    fan = min(_INITIAL_FAN + _FAN_PER_RANK * rank, math.tau)
    if x == 0 and y == 0:
        fan = math.tau
    heading = parent_heading + ((rank * GOLDEN_RATIO_CONJUGATE + parent * math.pi) % 1 - 0.5) * fan

    rank = max(rank, 1)  # the root's first child has rank 0
    effective_count = node_count + _NODE_COUNT_OFFSET
    radius = math.sqrt(rank / effective_count)
    if rank <= _EARLY_RANKS:
        # They leave the disc that contains their parent, where they could not be distinguished.
        x += poses[parent, 3] * math.cos(parent_heading)
        y += poses[parent, 3] * math.sin(parent_heading)
        radius *= min(_SHRINK_START / effective_count, 1.0) ** _SHRINK_EXPONENT

    # Early children stay near the rim, and later ones fill the disc.
    late_fraction = max(1 - _EARLY_RANKS / rank, 0.0)
    depth = max(late_fraction, _MIN_DEPTH) * (rank * _ROOT_2 % 1)
    distance = radius * math.sqrt(1 - depth)
    outer_radius = radius * math.sqrt(1 + _RING_AREA * (rank * _ROOT_3 % 1))
    to_outside = late_fraction * (outer_radius - distance)
    return x + distance * math.cos(heading), y + distance * math.sin(heading), heading, to_outside


def find_clear_pose(
    poses: Floats, nodes: Ints, edges: Ints, neighbours: Ints, parent: int, rank: int
) -> Pose:
    """Return a pose near that of ``compute_pose`` that is clear of ``nodes`` and their ``edges``.

    The new node links to ``neighbours``, which include ``parent``.
    """
    x, y, _, to_outside = compute_pose(poses, parent, rank, len(nodes))
    positions = to_positions(poses[: nodes.max() + 1])
    starts, ends = positions[edges.T]
    spacing = 1 / math.sqrt(len(nodes) + _NODE_COUNT_OFFSET)
    # A column, to broadcast against a row of nodes or edges.
    candidates = complex(x, y) + _SEARCH_RADIUS * spacing * _SPIRAL[:, None]

    to_nodes = np.abs(candidates - positions[nodes]).min(axis=1)
    to_edges = [_compute_segment_distances(candidates, starts, ends)]
    to_edges += [
        _compute_segment_distances(positions[nodes[nodes != node]], candidates, positions[node])
        for node in neighbours
    ]
    to_nearest_edge = np.hstack(to_edges).min(axis=1, initial=np.inf)
    clearance = np.minimum(to_nodes / _NODE_CLEARANCE, to_nearest_edge / _EDGE_CLEARANCE) / spacing
    future_clearance = _compute_future_clearance(positions[nodes] - candidates)
    future_clearance /= _FUTURE_EDGE_CLEARANCE * spacing
    has_crossing = find_crossings(candidates, positions[parent], starts, ends).any(axis=1)

    # The penalties multiply the clearance, so that none can outweigh touching a node or an edge.
    weights = 1 - _DISPLACEMENT_PENALTY * np.abs(_SPIRAL) - _CROSSING_PENALTY * has_crossing
    weights -= _FUTURE_EDGE_PENALTY * (1 - np.minimum(future_clearance, 1))
    best = candidates[np.argmax(np.minimum(clearance, 1) * weights), 0]
    return best.real, best.imag, cmath.phase(best - positions[parent]), to_outside


def compute_min_clearance(points: Floats, edges: Ints) -> float:
    """Return the minimum distance between any of ``edges`` and a node that is not its endpoint."""
    positions = to_positions(points)
    distances = _compute_segment_distances(positions[:, None], *positions[edges.T])
    distances[edges.T, np.arange(len(edges))] = np.inf
    return float(distances.min(initial=np.inf))


def _compute_segment_distances(points: Positions, starts: Positions, ends: Positions) -> Floats:
    directions = ends - starts
    fractions = np.clip(((points - starts) / directions).real, 0, 1)
    distances: Floats = np.abs(points - starts - fractions * directions)
    return distances


def _compute_future_clearance(rays: Positions) -> Floats:
    """Return, for each row of ``rays`` to the nodes, how near one ray passes to another node.

    An edge move may add such an edge after the node is positioned. Only rays that are adjacent
    in angle need to be compared.
    """
    rays = np.take_along_axis(rays, np.argsort(np.angle(rays), axis=1), axis=1)
    first, second = rays[:, :-1], rays[:, 1:]
    angles = np.minimum(np.abs(np.angle(second / first)), math.pi / 2)
    gaps = np.minimum(np.abs(first), np.abs(second)) * np.sin(angles)
    clearance: Floats = gaps.min(axis=1, initial=np.inf)
    return clearance


def build_ranked_tree(graph: Graph) -> Ints:
    """Return the children, parents and ranks of a breadth-first tree from the hub of ``graph``."""
    neighbours: list[list[int]] = [[] for _ in range(graph.nodes)]
    for u, v in graph.edges.tolist():
        neighbours[u].append(v)
        neighbours[v].append(u)
    root = int(graph.degrees.argmax())
    queue = [root]
    visited = {root}
    rows = []
    for parent in queue:
        children = [node for node in neighbours[parent] if node not in visited]
        # A rank is a degree, and every node but the root already has an edge to its own parent.
        rows += [(child, parent, rank) for rank, child in enumerate(children, parent != root)]
        visited.update(children)
        queue += children
    return np.array(rows, np.int32).T.copy()


def compute_bounds(points: Floats) -> Bounds:
    """Return bounds that contain ``points`` and the origin, and that change only in steps."""
    left, bottom = (-_round_bound(-value) for value in points.min(axis=0))
    right, top = map(_round_bound, points.max(axis=0))
    return left, bottom, right, top


def _round_bound(distance: float) -> float:
    exponent = math.log(max(_BOUNDS_MARGIN * distance, _MIN_BOUND), _BOUNDS_STEP)
    return float(_BOUNDS_STEP ** math.ceil(exponent))
