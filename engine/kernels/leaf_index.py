"""Map each occupied degree to a leaf of a tree, in order, and track the leaves that a move changes.

In the first half of the leaves, degree k has leaf k. The second half is for the hubs, whose degrees
may reach millions: a degree's distance from the last leaf is the number of nodes above it. So there
are about √E leaves at most, and a move shifts only those of the degrees that it picks.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import Ints
from engine.kernels.degree_state import (
    EDGE,
    LARGEST,
    LINKS,
    NEIGHBOURS,
    NEWEST,
    DegreeState,
    Moves,
    add_edge,
    add_node,
)
from engine.kernels.jit import as_non_negative, jitable

# Indices into LeafIndex.sizes.
USED = 0  # how many leaves have a degree
STALE = 1  # how much of LeafIndex.stale is in use


class LeafIndex(NamedTuple):
    """The leaf of each occupied degree."""

    degree: Ints  # [leaf]: the degree that it stands for, or 0
    above: Ints  # [k]: how many nodes have a larger degree
    stale: Ints  # the leaves to recompute, in order, so that neighbours can share work
    is_stale: Ints  # [leaf]: 1 if it is among them
    sizes: Ints


def create_leaf_index(state: DegreeState, m: int, steps: int) -> LeafIndex:
    """Return the index of ``state`` for a batch of ``steps`` steps. Its leaves start stale."""
    counts = state.counts[: state.scalars[LARGEST] + 1]
    above = np.zeros(2 * len(counts) + steps + 4 * m, np.int64)
    above[: len(counts)] = counts.sum() - np.cumsum(counts)
    # The hubs fill at most half of their leaves, so more can be added during the batch.
    half = 1 << (2 * m + 1).bit_length()
    while above[half - 1] > half // 2:
        half *= 2
    occupied = np.flatnonzero(counts)
    leaf_indices = np.where(occupied < half, occupied, 2 * half - 1 - above[occupied])
    degree, stale, is_stale = np.zeros((3, 2 * half), np.int64)
    degree[leaf_indices] = occupied
    stale[: len(leaf_indices)] = leaf_indices
    is_stale[leaf_indices] = 1
    return LeafIndex(degree, above, stale, is_stale, np.full(2, len(leaf_indices)))


@jitable
def is_full(leaves: LeafIndex, m: int) -> bool:
    """Return whether one more move of ``m`` links could make more hubs than there are leaves."""
    half = len(leaves.degree) >> 1
    is_exhausted: bool = leaves.above[half - 1] + m + 1 > half
    return is_exhausted


@jitable
def pop_stale_leaf(leaves: LeafIndex) -> int:
    """Remove and return the highest stale leaf. One must exist."""
    leaves.sizes[STALE] -= 1
    leaf = as_non_negative(leaves.stale[as_non_negative(leaves.sizes[STALE])])
    leaves.is_stale[leaf] = 0
    return leaf


@jitable
def apply_move(state: DegreeState, moves: Moves, leaves: LeafIndex, flags: int, m: int) -> None:
    """Apply the move whose degrees are next in ``moves.degrees``, and update ``leaves``.

    A degree becomes stale if its count, the next degree's count or its eligibility changes.
    """
    scalars = state.scalars
    j, first_link = scalars[NEWEST], scalars[LINKS]
    if flags & EDGE:
        _clear_leaf(leaves, j)
        _clear_leaf(leaves, moves.degrees[first_link])
        add_edge(state, moves, moves.degrees[first_link])
    else:
        for index in range(scalars[NEIGHBOURS]):
            # Their degrees become eligible for an edge move again.
            _assign_leaves(state, leaves, state.neighbours[index], state.neighbours[index])
        for link in range(first_link, first_link + m):
            _clear_leaf(leaves, moves.degrees[as_non_negative(link)])
        add_node(state, moves, m)
    for link in range(first_link, scalars[LINKS]):
        k = moves.degrees[as_non_negative(link)]
        _assign_leaves(state, leaves, k - 1, k + 1)
    _assign_leaves(state, leaves, j - 1, j + 1)
    _assign_leaves(state, leaves, scalars[NEWEST], scalars[NEWEST] + 1)


@jitable
def _clear_leaf(leaves: LeafIndex, k: int) -> None:
    """Clear the leaf of degree ``k``, which a node is about to leave."""
    _assign_leaf(leaves, k, 0)
    leaves.above[as_non_negative(k)] += 1


@jitable
def _assign_leaves(state: DegreeState, leaves: LeafIndex, low: int, high: int) -> None:
    """Assign a leaf to each occupied degree from ``low`` to ``high``."""
    for k in range(low, high + 1):
        if state.counts[as_non_negative(k)]:
            _assign_leaf(leaves, k, k)


@jitable
def _assign_leaf(leaves: LeafIndex, k: int, degree: int) -> None:
    """Set the leaf of ``k`` to ``degree``, which is ``k`` or 0, and mark it stale."""
    count = len(leaves.degree)
    stale = leaves.stale
    sizes = leaves.sizes
    is_hub = 2 * k >= count
    leaf = as_non_negative(count - 1 - leaves.above[as_non_negative(k)] if is_hub else k)
    sizes[USED] += (1 if degree else 0) - (1 if leaves.degree[leaf] else 0)
    leaves.degree[leaf] = degree
    if not leaves.is_stale[leaf]:
        position = sizes[STALE]
        while position and stale[as_non_negative(position - 1)] > leaf:
            stale[as_non_negative(position)] = stale[as_non_negative(position - 1)]
            position -= 1
        stale[as_non_negative(position)] = leaf
        leaves.is_stale[leaf] = 1
        sizes[STALE] += 1
