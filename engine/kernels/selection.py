"""Select a move by its payoff: from a flat array in O(D), or from a segment tree in O(log D)."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.kernels.jit import as_non_negative, jitable
from engine.kernels.payoffs import compute_tie_threshold


@jitable
def find_first_best(payoffs: Floats) -> int:
    """Return the greedy choice: the index of the first of ``payoffs`` tied with the largest."""
    threshold = compute_tie_threshold(find_max_payoff(payoffs))
    index = 0
    while payoffs[index] < threshold:
        index += 1
    return index


@jitable
def sample_payoff(payoffs: Floats, draw: float) -> tuple[int, float]:
    """Return an index sampled in proportion to ``payoffs`` by ``draw``, which is in [0, 1).

    The second result is the draw's relative position within that payoff, usable as a further draw.
    """
    total = 0.0
    for payoff in payoffs:
        total += payoff
    offset = draw * total
    last = 0
    for index in range(len(payoffs)):
        if offset < payoffs[index]:
            return index, offset / payoffs[index]
        if payoffs[index] > 0:
            last = index
        offset -= payoffs[index]
    return last, 1.0  # rounding has carried the offset past the end


@jitable
def find_max_payoff(payoffs: Floats) -> float:
    """Return the largest of ``payoffs``, or 0."""
    best = 0.0
    for payoff in payoffs:
        best = max(best, payoff)
    return best


@jitable
def update_occupied_degrees(
    counts: Ints, occupied: Ints, scratch: Ints, occupied_count: int, min_degree: int
) -> int:
    """Update the ascending list ``occupied`` after one move, and return its new length.

    Only ``min_degree``, or a degree just above a listed one, can have become occupied.
    """
    length = last = 0
    if counts[min_degree]:
        scratch[0] = last = min_degree
        length = 1
    for index in range(occupied_count):
        k = occupied[index]
        if k > last and counts[k]:
            scratch[length] = k
            length += 1
        last = k + 1
        if counts[last]:
            scratch[length] = last
            length += 1
    for index in range(length):
        occupied[index] = scratch[index]
    return length


class SegmentTree(NamedTuple):
    """A binary tree of maxima and sums. ``total`` is empty when no step is random.

    Node i has children 2i and 2i + 1; the leaves, the second half, are degrees 0, 1, 2, … Sums are
    recomputed from the children, never adjusted, so they depend on the leaves alone.
    """

    best: Floats
    total: Floats


def create_segment_tree(leaves: int, *, sums: bool) -> SegmentTree:
    """Return a tree of zeros. ``leaves`` is a power of two."""
    return SegmentTree(np.zeros(2 * leaves), np.zeros(2 * leaves if sums else 0))


def create_max_tree(values: Floats, capacity: int) -> SegmentTree:
    """Return a tree without sums, whose leaves begin with ``values`` and can hold ``capacity``."""
    size = 1 << capacity.bit_length()
    tree = create_segment_tree(size, sums=False)
    tree.best[size : size + len(values)] = values
    while size := size >> 1:
        children = tree.best[2 * size : 4 * size]
        tree.best[size : 2 * size] = np.maximum(children[::2], children[1::2])
    return tree


@jitable
def count_leaves(tree: SegmentTree) -> int:
    """Return one more than the largest degree that ``tree`` can hold."""
    return len(tree.best) >> 1


@jitable
def set_leaf_value(tree: SegmentTree, k: int, value: float) -> None:
    """Set the leaf of degree ``k`` to ``value``, and update its ancestors."""
    best, total = tree
    leaf = as_non_negative(count_leaves(tree) + k)
    if best[leaf] == value:
        return
    if len(total):
        node = leaf
        running = value
        while node:
            total[node] = running
            running += total[node ^ 1]
            node >>= 1
    while leaf:
        best[leaf] = value
        value = max(value, best[leaf ^ 1])
        leaf >>= 1


@jitable
def rebuild_tree(tree: SegmentTree) -> None:
    """Recompute ``tree`` from the leaves of ``tree.total``, faster than setting each leaf."""
    best, total = tree
    leaves = count_leaves(tree)
    for leaf in range(leaves, 2 * leaves):
        best[leaf] = total[leaf]
    for distance in range(1, leaves):
        node = as_non_negative(leaves - distance)
        best[node] = max(best[2 * node], best[2 * node + 1])
        total[node] = total[2 * node] + total[2 * node + 1]


@jitable
def find_first_leaf(tree: SegmentTree, scale: float, threshold: float) -> int:
    """Return the lowest degree whose leaf times ``scale`` reaches ``threshold``. One must exist."""
    leaves = count_leaves(tree)
    node = 1
    while node < leaves:
        node = as_non_negative(2 * node)
        if scale * tree.best[node] < threshold:
            node += 1
    return node - leaves


@jitable
def find_second_best(tree: SegmentTree) -> float:
    """Return the second-largest leaf value: the best beside the path to the largest."""
    second = 0.0
    node = 1
    while node < count_leaves(tree):
        node = as_non_negative(2 * node)
        second = max(second, min(tree.best[node], tree.best[node + 1]))
        node += tree.best[node] < tree.best[node + 1]
    return second


@jitable
def sample_leaf(tree: SegmentTree, offset: float) -> int:
    """Return the degree at ``offset`` in the cumulative sum of the leaves. Its leaf is never 0."""
    leaves = count_leaves(tree)
    node = 1
    while node < leaves:
        node = as_non_negative(2 * node)
        if offset >= tree.total[node] and tree.total[node + 1] > 0:
            offset -= tree.total[node]
            node += 1
    return node - leaves


@jitable
def sample_leaf_with_margin(tree: SegmentTree, offset: float, margin: float) -> int:
    """Return the leaf that contains every value within ``margin`` of ``offset``, or else 0."""
    if offset < margin or offset + margin >= tree.total[1]:
        return 0
    leaf = sample_leaf(tree, offset - margin)
    if leaf != sample_leaf(tree, offset + margin):
        return 0
    return leaf
