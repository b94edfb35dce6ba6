"""The endpoints of a candidate move: the nodes that are eligible, and those that it would link."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from engine.arrays import Ints
from engine.events import Candidate, Event, MoveKind, Ranking
from engine.graph import find_neighbours
from engine.layout.sampling import compute_stride, sort_by_hash
from engine.progress import ignore_progress
from engine.simulation.forcing import create_branch, resolve_move
from engine.simulation.growth import Growth

# Which node of a degree a forced move gets is known only by wiring the whole run again. Up to
# this many edges that is quick enough to do on a key press.
_MAX_REWIRED_EDGES = 1000
_SAMPLE_SIZE = 1024  # among a million leaves, this many are enough to choose a few from


class MoveEndpoints(NamedTuple):
    """The ``nodes`` that a move links to. Unless ``is_exact``, they are an example."""

    kind: MoveKind
    nodes: tuple[int, ...]
    is_exact: bool = True


class EndpointFinder:
    """Finds the endpoints of each move of ``event``. It stays valid when the run moves on."""

    def __init__(self, growth: Growth, event: Event) -> None:
        self._log = growth.step_log
        self._settings = growth.settings
        self._event = event

    def find_endpoints(self, move: Candidate, degrees: Ints) -> MoveEndpoints:
        """Return the endpoints of ``move``, taken or forced, in the graph with ``degrees``."""
        event = self._event
        if Ranking(event).is_taken(move):
            return get_taken_endpoints(event)
        edges = self._log.get_edges(event.step - 1)
        if not move.nodes and len(edges) > _MAX_REWIRED_EDGES:
            return _sample_endpoints(move, degrees, edges)
        forced = resolve_move(move, event, degrees, self._settings.target.links)
        if move.nodes:
            return MoveEndpoints(move.kind, forced.nodes)
        branch = create_branch(self._log, self._settings, event, forced, ignore_progress)
        return MoveEndpoints(move.kind, tuple(branch.get_added_edges(event.step)[:, 1].tolist()))


def get_taken_endpoints(event: Event) -> MoveEndpoints:
    """Return the endpoints of the move that ``event`` takes."""
    return MoveEndpoints(event.kind, tuple(node for _, node in event.edges))


def sample_eligible_nodes(
    move: Candidate, degrees: Ints, edges: Ints, max_count: float
) -> tuple[list[int], int]:
    """Return about ``max_count`` of the nodes that ``move`` could link, and their total count."""
    if move.nodes:
        return list(move.nodes), len(move.nodes)
    counts = dict(zip(move.degrees, move.eligible, strict=True))
    nodes = []
    for degree, count in counts.items():
        sample_size = math.ceil(min(max_count / len(counts), count))
        nodes += _sample_nodes_of_degree(move, degree, sample_size, degrees, edges)
    return nodes, sum(counts.values())


def _sample_endpoints(move: Candidate, degrees: Ints, edges: Ints) -> MoveEndpoints:
    nodes = []
    for degree, links in Counter(move.degrees).items():
        nodes += _sample_nodes_of_degree(move, degree, links, degrees, edges)
    eligible = dict(zip(move.degrees, move.eligible, strict=True))
    is_exact = sum(eligible.values()) == len(nodes)
    return MoveEndpoints(move.kind, tuple(nodes), is_exact)


def _sample_nodes_of_degree(
    move: Candidate, degree: int, sample_size: int, degrees: Ints, edges: Ints
) -> list[int]:
    """Return ``sample_size`` eligible nodes of ``degree``, the same ones from step to step."""
    excluded = _list_excluded_nodes(degrees, edges) if move.kind == "edge" else []
    count = move.eligible[move.degrees.index(degree)]
    for stride in (compute_stride(count, _SAMPLE_SIZE), 1):  # a periodic run may miss a stride
        matches = stride * np.flatnonzero(degrees[::stride] == degree)
        matches = matches[~np.isin(matches, excluded)]
        if len(matches) >= sample_size:
            break
    nodes: list[int] = sort_by_hash(matches)[:sample_size].tolist()
    return nodes


def _list_excluded_nodes(degrees: Ints, edges: Ints) -> list[int]:
    """Return the newest node and its neighbours, which an edge move cannot link to."""
    newest = len(degrees) - 1
    # A grown node's edges are the last ones, but those of a start graph's may be anywhere.
    last = edges[-degrees[newest] :]
    searched = last if (last[:, 0] == newest).all() else edges
    return [newest, *find_neighbours(searched, newest).tolist()]
