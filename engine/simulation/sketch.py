"""The incremental layout of a run, and ``Sketch``, its coordinates at one step."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints, ensure_capacity, make_read_only
from engine.kernels.jit import compile_if_worthwhile
from engine.layout.incremental import (
    CLEARANCE_NODE_COUNT,
    Bounds,
    build_ranked_tree,
    compute_bounds,
    compute_pose,
    fill_poses,
    find_clear_pose,
)
from engine.layout.sampling import sample_evenly
from engine.measures.degrees import compute_hub_threshold
from engine.progress import Watcher
from engine.simulation.cursor import Cursor
from engine.simulation.history import HistoryCache
from engine.simulation.step_log import StepLog

_MAX_HUBS = 6
_MAX_BRANCHES = 32
_MAX_BRANCH_NODES = 500  # a network can be one long path
_BOUNDS_SAMPLE_SIZE = 2048  # enough to find the bounds, except for rare outliers
_NO_EDGE = np.iinfo(np.int32).max
_BATCH_SIZE = 1 << 18  # nodes; positioning takes temporary memory for each
_MICROSECONDS_PER_NODE = 8  # interpreted


class Hub(NamedTuple):
    """A node of high degree, and its position."""

    node: int
    degree: int
    x: float
    y: float


@dataclass(frozen=True, eq=False)
class Sketch:
    """A network laid out in the plane.

    Attributes
    ----------
    lines, newest_lines : array of shape (edges, 2 endpoints, x and y)
        The edges, or a sample if there are fewer than ``total_edges``; and the last step's edges.
    newest : (x, y)
        The position of the newest node.
    hubs : tuple of Hub
        The node of largest degree, and then a few more that exceed the hub threshold.
    frame : (left, bottom, right, top)
    branches, branch_ranks : array
        Lines for a small picture: the paths to the root from an even sample of the nodes. Those
        of rank up to r lead from the first r nodes of the sample, and from the marked nodes.
    points : array of shape (nodes, x and y)
        The position of every node.
    edges, degrees, parents : array
        The graph, and the neighbour relative to which each node was positioned.
    hub_edges : array
        For each node, the index of its edge to the hub: ``total_edges`` or more if it has none.
    next_lines : array
        The edges that the next step adds, if it has been computed.
    """

    lines: Floats
    newest_lines: Floats
    newest: tuple[float, float]
    hubs: tuple[Hub, ...]
    frame: Bounds
    total_edges: int
    branches: Floats
    branch_ranks: Ints
    points: Floats
    edges: Ints
    degrees: Ints
    parents: Ints
    hub_edges: Ints
    next_lines: Floats
    _poses: Floats = field(repr=False)


def predict_next_position(sketch: Sketch, neighbours: Sequence[int]) -> Floats:
    """Return the position that the next node of ``sketch`` gets if it links to ``neighbours``."""
    node_count = len(sketch.points)
    targets = np.array(neighbours)
    parent = int(targets[sketch.degrees[targets].argmax()])
    rank = int(sketch.degrees[parent])
    if node_count < CLEARANCE_NODE_COUNT:
        nodes = np.arange(node_count)
        pose = find_clear_pose(sketch._poses, nodes, sketch.edges, targets, parent, rank)
    else:
        pose = compute_pose(sketch._poses, parent, rank, node_count)
    return np.array(pose[:2])


class SketchBuilder:
    """Lays out the nodes of one step log on demand, and caches their positions.

    A node's position depends only on the history up to the step that added it.
    """

    def __init__(self, log: StepLog, history_cache: HistoryCache) -> None:
        self._log = log
        self._history_cache = history_cache
        self._node_count = 0  # the nodes that have a pose; the arrays may have spare rows
        self._poses: Floats = np.zeros((0, 4))
        self._parents: Ints = np.arange(log.settings.start.nodes)  # the root is its own parent
        self._hub = -1
        self._hub_edges: Ints = np.arange(0)
        self._searched_edge_count = 0  # for that hub

    def build_sketch(
        self, cursor: Cursor, max_edges: int, watcher: Watcher, followed: int | None = None
    ) -> Sketch:
        """Return the sketch at the step of ``cursor``, with up to ``max_edges`` lines."""
        log, step = self._log, cursor.step
        node_count = len(cursor.degrees)
        edges = log.get_int64_edges(step)
        self._extend_layout(min(step + 1, log.steps), watcher)
        points = self._poses[:, :2]

        hubs = self._find_hubs(cursor, watcher)
        marked = [*hubs, node_count - 1]
        if followed is not None and followed < node_count:
            marked.append(followed)
        branches = self._rank_branches(marked, node_count)
        return Sketch(
            lines=points[edges[sample_evenly(len(edges), max_edges)]],
            newest_lines=points[log.get_added_edges(step) if step else edges[:0]],
            newest=tuple(points[node_count - 1].tolist()),
            hubs=tuple(Hub(hub, int(cursor.degrees[hub]), *points[hub].tolist()) for hub in hubs),
            frame=compute_bounds(
                points[np.append(sample_evenly(node_count, _BOUNDS_SAMPLE_SIZE), marked)]
            ),
            total_edges=len(edges),
            branches=points[np.array([(node, self._parents[node]) for node in branches])],
            branch_ranks=np.array(list(branches.values())),
            points=make_read_only(points[:node_count]),
            edges=edges,
            degrees=cursor.degrees.astype(np.int64),
            parents=make_read_only(self._parents[:node_count]),
            hub_edges=make_read_only(self._find_hub_edges(hubs[0], edges)[:node_count]),
            next_lines=points[log.get_added_edges(step + 1) if step < log.steps else edges[:0]],
            _poses=make_read_only(self._poses[:node_count]),
        )

    def _find_hubs(self, cursor: Cursor, watcher: Watcher) -> list[int]:
        """Return the hub, and then the largest few nodes that exceed the hub threshold."""
        hub = int(self._history_cache.get_history(cursor.step, watcher).hub[cursor.step])
        degrees = cursor.degrees
        threshold = compute_hub_threshold(cursor.histogram, self._log.settings.target) or len(
            degrees
        )
        # Only nodes with one of the few highest degrees can qualify, so the rest are not sorted.
        min_degree = min(sorted(cursor.histogram)[-_MAX_HUBS:])
        candidates = np.flatnonzero(degrees >= max(math.ceil(threshold), min_degree))
        largest = candidates[np.argsort(-degrees[candidates], kind="stable")][:_MAX_HUBS]
        return list(dict.fromkeys([hub, *largest.tolist()]))[:_MAX_HUBS]

    def _find_hub_edges(self, hub: int, edges: Ints) -> Ints:
        """Return each node's edge to ``hub``. For the same hub, only new edges are searched."""
        if hub != self._hub or len(self._hub_edges) < len(self._poses):
            self._hub = hub
            self._hub_edges = np.full(len(self._poses), _NO_EDGE, np.int64)
            self._searched_edge_count = 0
        start = self._searched_edge_count
        endpoints = edges[start:].ravel()
        indices = np.flatnonzero(endpoints == hub)
        self._hub_edges[endpoints[indices ^ 1]] = start + indices // 2
        self._searched_edge_count = max(start, len(edges))
        return self._hub_edges

    def _rank_branches(self, marked: list[int], node_count: int) -> dict[int, int]:
        """Return the rank of each node on the paths to the root from ``marked`` and a sample."""
        parents = self._parents
        starts = [(0, node) for node in marked]
        starts += enumerate(sample_evenly(node_count, _MAX_BRANCHES).tolist(), 1)
        ranks: dict[int, int] = {}
        for rank, node in starts:
            while node not in ranks and node != parents[node] and len(ranks) < _MAX_BRANCH_NODES:
                ranks[node] = rank
                node = int(parents[node])
        return ranks

    def _extend_layout(self, step: int, watcher: Watcher) -> None:
        """Compute the pose of every node that exists after ``step``."""
        log = self._log
        node_count = log.get_node_count(step)
        if len(self._poses) < node_count:  # with spare rows, so that the next step copies nothing
            self._poses = ensure_capacity(self._poses, node_count + node_count // 64)
            self._parents = ensure_capacity(self._parents, len(self._poses))
        if not self._node_count:
            self._add_start_graph(watcher)
        if self._node_count < node_count:
            self._history_cache.get_history(step, watcher)
        while (node := self._node_count) < min(node_count, CLEARANCE_NODE_COUNT):
            birth = log.find_step_reaching(node + 1)
            (parent,), (rank,) = self._find_parents(node + 1)
            neighbours = log.get_added_edges(birth)[:, 1]
            self._parents[node] = parent
            self._poses[node] = find_clear_pose(
                self._poses, np.arange(node), log.get_edges(birth - 1), neighbours, parent, rank
            )
            self._node_count += 1
        while self._node_count < node_count:
            end = min(node_count, self._node_count + _BATCH_SIZE)
            children = np.arange(self._node_count, end, dtype=np.int32)
            self._add_batch(children, *self._find_parents(end), watcher)
            self._node_count = end

    def _add_start_graph(self, watcher: Watcher) -> None:
        start = self._log.settings.start
        children, parents, ranks = build_ranked_tree(start)
        if start.nodes > CLEARANCE_NODE_COUNT:
            self._add_batch(children, parents, ranks, watcher)
        else:
            # Its nodes are added one at a time, each with its edges to the previous ones.
            self._parents[children] = parents
            nodes = [parents[0]]
            for child, parent, rank in zip(children, parents, ranks, strict=True):
                edges = start.edges[np.isin(start.edges, [*nodes, child]).all(axis=1)]
                is_incident = (edges == child).any(axis=1)
                neighbours = edges[is_incident].sum(axis=1) - child
                self._poses[child] = find_clear_pose(
                    self._poses, np.array(nodes), edges[~is_incident], neighbours, parent, rank
                )
                nodes.append(child)
        self._node_count = start.nodes

    def _add_batch(self, children: Ints, parents: Ints, ranks: Ints, watcher: Watcher) -> None:
        self._parents[children] = parents
        kernel = compile_if_worthwhile(fill_poses, _MICROSECONDS_PER_NODE * len(children), watcher)
        kernel(children, parents, ranks, max(self._node_count, 1), self._poses)

    def _find_parents(self, end: int) -> tuple[Ints, Ints]:
        """Return the parents and ranks of the nodes below ``end`` that have no pose yet.

        A node's parent has the highest degree of the nodes that it links to when it is added.
        """
        log = self._log
        degrees = self._history_cache.linked_degrees  # of each edge's older endpoint, before it
        edges = log.get_edges(log.find_step_reaching(end))
        start = log.get_edge_count(log.find_step_reaching(self._node_count))
        # Grown edges are sorted by their newer endpoint, so a change there is a new node.
        first_edges = start + np.flatnonzero(
            np.diff(edges[start:, 0], prepend=self._node_count - 1)
        )
        birth_edges = first_edges[:, None] + np.arange(log.settings.target.links)
        parent_edges = first_edges + degrees[birth_edges].argmax(axis=1)
        return edges[parent_edges, 1], degrees[parent_edges]
