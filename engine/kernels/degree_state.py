"""The degree histogram that schemes decide from, and the two moves that change it.

A scheme decides from degrees alone. ``wiring`` then selects the nodes that get the links.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import Flags, Ints, collect_nonzero_counts, ensure_capacity
from engine.graph import Graph
from engine.kernels.jit import as_non_negative, jitable

# Indices into DegreeState.scalars.
NODES = 0
NEWEST = 1  # j, the newest node's degree
LARGEST = 2  # the largest degree
SECOND = 3  # the largest degree if one node of the largest degree is excluded
NEIGHBOURS = 4  # how much of DegreeState.neighbours is in use
LINKS = 5  # how much of Moves.degrees is in use

# Bits of a step's flags. Saved runs hold them, so they never change.
EDGE = 1
RANDOM = 2
BELOW_ONE = 4
FORCED = 8


class DegreeState(NamedTuple):
    """The state that payoffs depend on."""

    scalars: Ints
    counts: Ints  # n_k
    blocked: Ints  # how many of the newest node's neighbours have degree k
    neighbours: Ints  # their degrees, so that `blocked` can be cleared without a scan


class Moves(NamedTuple):
    """A batch of decided moves: flags for each step, the rest for each link."""

    flags: Flags
    degrees: Ints  # the endpoint's degree before the link; ascending within a step
    choices: Ints  # how many nodes could be that endpoint


@jitable
def count_eligible(state: DegreeState, k: int) -> int:
    """Return the number of nodes of degree ``k`` other than the newest node and its neighbours."""
    k = as_non_negative(k)
    count: int = state.counts[k] - state.blocked[k] - (1 if k == state.scalars[NEWEST] else 0)
    return count


@jitable
def add_node(state: DegreeState, moves: Moves, links: int) -> None:
    """Add a node linked to the next ``links`` degrees of ``moves.degrees``."""
    scalars = state.scalars
    index = scalars[NEIGHBOURS]
    while index:
        index = as_non_negative(index - 1)
        state.blocked[as_non_negative(state.neighbours[index])] = 0
    scalars[NEIGHBOURS] = 0
    # From the highest degree down, so that no node is met again after its promotion.
    for offset in range(links):
        link = as_non_negative(scalars[LINKS] + links - 1 - offset)
        k = as_non_negative(moves.degrees[link])
        moves.choices[link] = state.counts[k]
        _link_to(state, k)
    state.counts[links] += 1
    scalars[NODES] += 1
    scalars[NEWEST] = links
    scalars[LINKS] += links


@jitable
def add_edge(state: DegreeState, moves: Moves, k: int) -> None:
    """Link the newest node to one more node, of degree ``k``."""
    scalars = state.scalars
    link = as_non_negative(scalars[LINKS])
    k = as_non_negative(k)
    moves.degrees[link] = k
    moves.choices[link] = count_eligible(state, k)
    _link_to(state, k)
    _promote(state, as_non_negative(scalars[NEWEST]))
    scalars[NEWEST] += 1
    scalars[LINKS] += 1


def apply_moves(state: DegreeState, moves: Moves, links: int) -> None:
    """Apply ``moves`` that are already decided: those of a saved run, or a forced one."""
    for flags in moves.flags:
        if flags & EDGE:
            add_edge(state, moves, moves.degrees[state.scalars[LINKS]])
        else:
            add_node(state, moves, links)


@jitable
def _link_to(state: DegreeState, k: int) -> None:
    _promote(state, k)
    state.blocked[k + 1] += 1
    state.neighbours[as_non_negative(state.scalars[NEIGHBOURS])] = k + 1
    state.scalars[NEIGHBOURS] += 1


@jitable
def _promote(state: DegreeState, k: int) -> None:
    scalars = state.scalars
    state.counts[k] -= 1
    state.counts[k + 1] += 1
    if k == scalars[LARGEST]:
        scalars[LARGEST] = k + 1
    elif k == scalars[SECOND]:
        scalars[SECOND] = k + 1


_MAX_INCREMENTAL_ENDPOINTS = (
    1000  # with more, counting all the degrees again is quicker than correcting them
)


class DegreeCounts:
    """``degrees`` by node and ``counts`` by degree. Both may have trailing zeros."""

    def __init__(self, graph: Graph) -> None:
        self.degrees: Ints = graph.degrees.astype(np.int32)
        self.counts: Ints = np.bincount(self.degrees).astype(np.int32)

    def reserve(self, nodes: int) -> None:
        """Enlarge the arrays for ``nodes`` nodes of any degree."""
        self.degrees = ensure_capacity(self.degrees, nodes)
        self.counts = ensure_capacity(self.counts, nodes + 1)

    def update_edges(self, edges: Ints, sign: int, nodes: int) -> None:
        """Add ``edges`` among the first ``nodes`` nodes, or with a ``sign`` of −1 remove them."""
        endpoints = edges.ravel()
        step = np.int32(sign)
        degrees = self.degrees = ensure_capacity(self.degrees, nodes)
        if len(endpoints) > _MAX_INCREMENTAL_ENDPOINTS:
            np.add.at(degrees, endpoints, step)
            changed_nodes: Ints | slice = slice(nodes)
            self.counts = self.counts[:0]
        else:
            changed_nodes = np.array(list(set(endpoints.tolist())))
            np.add.at(self.counts, degrees[changed_nodes], np.int32(-1))
            np.add.at(degrees, endpoints, step)
        self.counts = ensure_capacity(self.counts, int(degrees[changed_nodes].max()) + 1)
        np.add.at(self.counts, degrees[changed_nodes], np.int32(1))
        self.counts[0] = 0  # nodes not added yet

    def to_histogram(self) -> dict[int, int]:
        """Return n_k for each occupied degree, in ascending order."""
        return collect_nonzero_counts(self.counts)

    def to_degree_state(self, newest: int, neighbours: Ints) -> DegreeState:
        """Return the state for the node ``newest``, which is adjacent to ``neighbours``."""
        occupied = np.flatnonzero(self.counts > 0)
        largest = occupied[-1]
        second = largest if self.counts[largest] > 1 else occupied[-2]
        scalars = (newest + 1, self.degrees[newest], largest, second, len(neighbours), 0)
        # The payoffs read a few degrees past the largest.
        counts = np.zeros(largest + 4, np.int32)
        blocked = np.zeros(largest + 4, np.int32)
        counts[occupied] = self.counts[occupied]
        np.add.at(blocked, self.degrees[neighbours], np.int32(1))
        return DegreeState(np.array(scalars, np.int64), counts, blocked, self.degrees[neighbours])


def find_newest_neighbours(graph: Graph) -> Ints:
    """Return the neighbours of the last node of ``graph``."""
    incident_edges = graph.edges[(graph.edges == graph.nodes - 1).any(axis=1)]
    neighbours: Ints = incident_edges.min(axis=1)
    return neighbours
