"""Count edge crossings, and reduce them by local search."""

import math

import numpy as np

from engine.arrays import Floats, Ints, Mask
from engine.graph import Graph
from engine.layout.geometry import (
    NODE_GAP,
    Positions,
    compute_orientation,
    find_crossings,
    sample_positions,
)
from engine.progress import Progress, Watcher

MAX_SMALL_GRAPH_NODES = 150  # in a larger graph, an edge that touches a node goes unnoticed
_MAX_COUNTED_PAIRS = 1e7
_EDGE_BATCH_SIZE = 32  # compared with all the other edges at once
_CANDIDATE_COUNT = 16  # positions for each node, in each pass
_MAX_PASSES = 8
_LENGTH_EXPONENT = 0.5  # of the edge lengths in a position's cost, or nodes would drift outwards
_RADIUS_QUANTILE = 0.98  # no node moves beyond this quantile of radii, or the picture would shrink
# Work is counted in pairs of edges compared, since a time limit would not be reproducible.
_WORK_BUDGET = 1.5e8  # a few seconds
_WORK_PER_NODE = 8000  # the overhead of trying one node, besides a quarter for each edge


def count_crossings(positions: Positions, edges: Ints) -> float:
    """Return how many pairs of ``edges`` cross. With thousands of edges it is an estimate."""
    starts, ends = positions[edges.T]
    stride = math.ceil(len(edges) ** 2 / _MAX_COUNTED_PAIRS)
    sample = np.arange(0, len(edges), stride)
    count = 0
    for batch in np.array_split(sample, math.ceil(len(sample) / _EDGE_BATCH_SIZE)):
        count += int(find_crossings(starts[batch, None], ends[batch, None], starts, ends).sum())
    return count * stride / 2


def reduce_crossings(
    graph: Graph,
    positions: Positions,
    radii: Floats,
    padded_radii: Floats,
    budget_fraction: float,
    rng: np.random.Generator,
    watcher: Watcher,
) -> Positions:
    """Return ``positions`` after moving one node at a time to where fewer edges cross.

    Nodes are drawn with ``radii``, and discs of ``padded_radii`` must not overlap. The search
    stops after ``budget_fraction`` of the work budget.
    """
    search = _LocalSearch(graph, positions.copy(), radii, padded_radii)
    budget = int(budget_fraction * _WORK_BUDGET)
    # Nodes of low degree are the cheapest to try, and the least constrained.
    pending = np.argsort(graph.degrees, kind="stable").tolist()
    for _ in range(_MAX_PASSES):
        unresolved = []
        for node in pending:
            if search.work >= budget:
                return search.positions
            watcher(Progress("Untangling the network", 100 * search.work // budget, 100))
            if search.move_node(node, rng):
                unresolved.append(node)
        pending = unresolved
    return search.positions


class _LocalSearch:
    """A layout whose nodes are moved one at a time, and the ``work`` spent so far."""

    def __init__(
        self, graph: Graph, positions: Positions, radii: Floats, padded_radii: Floats
    ) -> None:
        self.positions = positions
        self.work = 0
        self._radii = radii
        self._padded_radii = padded_radii
        self._edges = graph.edges
        by_node = np.argsort(graph.edges.ravel(), kind="stable") // 2
        self._incident_edges = np.split(by_node, np.cumsum(graph.degrees)[:-1])
        self._edge_boxes = _compute_boxes(positions[graph.edges])
        self._median_length = np.median(np.abs(np.diff(positions[graph.edges])))
        self._centre = positions.mean()
        self._max_radius = np.quantile(np.abs(positions - self._centre), _RADIUS_QUANTILE)

    def move_node(self, node: int, rng: np.random.Generator) -> bool:
        """Move ``node`` to the best of a few positions, and return whether conflicts remain."""
        positions = self.positions
        incident = self._incident_edges[node]
        neighbours = positions[self._edges[incident].sum(axis=1) - node]
        candidates = self._sample_candidates(node, neighbours, rng)

        # Only an edge that enters the bounding box of all these positions can conflict.
        left, bottom, right, top = _compute_boxes(np.append(candidates, neighbours)[None])[:, 0]
        lefts, bottoms, rights, tops = self._edge_boxes
        is_near = (lefts <= right) & (rights >= left) & (bottoms <= top) & (tops >= bottom)
        is_near[incident] = False
        starts, ends = positions[self._edges[is_near].T]
        pair_count = len(candidates) * len(neighbours) * len(starts)
        self.work += _WORK_PER_NODE + len(is_near) // 4 + pair_count

        segments = candidates[:, None, None], neighbours[:, None]
        conflicts = find_crossings(*segments, starts, ends).sum(axis=(1, 2))
        if len(positions) <= MAX_SMALL_GRAPH_NODES:  # an edge through a node looks like two edges
            others = np.arange(len(positions)) != node
            radii = self._radii
            conflicts += _find_disc_hits(starts, ends, candidates[:, None], radii[node]).sum(axis=1)
            hits = _find_disc_hits(*segments, positions[others], radii[others])
            conflicts += hits.sum(axis=(1, 2))
        if not conflicts[0]:
            return False
        lengths = np.abs(candidates[:, None] - neighbours).sum(axis=1) + self._median_length
        costs = (conflicts + 1) * lengths**_LENGTH_EXPONENT
        best = np.where(conflicts <= conflicts[0], costs, np.inf).argmin()
        positions[node] = candidates[best]
        self._edge_boxes[:, incident] = _compute_boxes(positions[self._edges[incident]])
        return bool(conflicts[best])

    def _sample_candidates(
        self, node: int, neighbours: Positions, rng: np.random.Generator
    ) -> Positions:
        """Return the position of ``node``, then random ones around it that overlap no node."""
        current = self.positions[node]
        scales = np.abs(neighbours - current).mean() * np.linspace(0.1, 1, _CANDIDATE_COUNT)
        candidates = current + scales * sample_positions(_CANDIDATE_COUNT, rng)
        candidates = candidates[np.abs(candidates - self._centre) <= self._max_radius]
        min_distances = self._padded_radii + self._padded_radii[node]
        search_radius = np.abs(candidates - current).max(initial=0)
        is_near = np.abs(self.positions - current) < search_radius + min_distances
        is_near[node] = False
        is_clear = np.abs(candidates[:, None] - self.positions[is_near]) >= min_distances[is_near]
        return np.append(current, candidates[is_clear.all(axis=1)])


def _compute_boxes(groups: Positions) -> Floats:
    """Return the left, bottom, right and top of each row of ``groups``, as four rows."""
    x, y = groups.real, groups.imag
    return np.array([x.min(axis=1), y.min(axis=1), x.max(axis=1), y.max(axis=1)])


def _find_disc_hits(start: Positions, end: Positions, centre: Positions, radius: Floats) -> Mask:
    """Return whether the interior of the segment ``start``–``end`` passes through a disc."""
    line = end - start
    fraction = ((centre - start) / line).real
    is_close = np.abs(compute_orientation(start, end, centre)) < (radius + NODE_GAP) * np.abs(line)
    return (fraction > 1e-6) & (fraction < 1 - 1e-6) & is_close
