"""The dynamic program of ``multi_link``, stored in a tree so that a step costs log D.

A range of degrees has a small matrix. Its entry (below, picks, last) covers the multisets with
``picks`` picks in the range, given ``below`` picks just under it, and with ``last`` of them just
under the next range. Each tree node is the product of its children, once with sums and once with
maxima. A range with no occupied degree is all zeros.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Floats, Ints
from engine.kernels.jit import as_non_negative, jitable
from engine.kernels.leaf_index import LeafIndex
from engine.kernels.multi_link import DynamicProgram, compute_stage_factor, fill_factors

_Indices = NDArray[np.uint16]  # unsigned, so that compiled code need not allow for negative indices


class MatrixTree(NamedTuple):
    """The matrices. Rows past the tree's are scratch for the suffix products, by depth."""

    best: Floats  # [node, entry]
    total: Floats
    entry: _Indices  # [below, picks, last]: where a row keeps that entry
    terms: (
        _Indices  # [term]: the entries of the left and the right factor that a product multiplies
    )
    term_offsets: Ints  # [entry]: where its terms end


def create_matrix_tree(leaves: int, m: int) -> MatrixTree:
    """Return a tree with no occupied degree. ``leaves`` is a power of two."""
    entry, terms, term_offsets = _build_layout(m)
    best, total = np.zeros((2, 2 * leaves + leaves.bit_length(), len(term_offsets)))
    return MatrixTree(best, total, entry, terms, term_offsets)


@cache
def _build_layout(m: int) -> tuple[_Indices, _Indices, Ints]:
    """Return the ``entry``, ``terms`` and ``term_offsets`` tables for ``m`` links.

    Entries are sorted by ``last`` and then ``picks``, so those that a search needs come first.
    """
    entry = np.zeros((m + 1, m + 1, m + 1), np.uint16)
    keys = [
        (below, picks, last)
        for last in range(m + 1)
        for picks in range(last, m + 1)
        for below in range(m - picks + 1)
    ]
    for index, key in enumerate(keys):
        entry[key] = index
    # The left factor makes `left_picks` picks, `middle` of them just under the right one.
    terms = [
        [
            (entry[below, left_picks, middle], entry[middle, picks - left_picks, last])
            for left_picks in range(picks - last + 1)
            for middle in range(left_picks + 1)
        ]
        for below, picks, last in keys
    ]
    return entry, np.concatenate(terms), np.cumsum([*map(len, terms)])


@jitable
def set_leaf(
    tree: MatrixTree, node: int, program: DynamicProgram, counts: Ints, ratio: Floats, k: int
) -> bool:
    """Set ``node`` to the matrix of degree ``k``, or to zeros for 0; return whether it changed."""
    m = len(program.options) - 1
    if k:
        program.is_adjacent[0] = 1 if counts[k + 1] else 0
        fill_factors(program, 0, counts[k] + (k == m), k == m, ratio[k], min(counts[k], m))
    changed = False
    for below in range(m + 1):
        for picks in range(m - below + 1):
            factor = compute_stage_factor(program, 0, below, picks) if k else 0.0
            # The picks count as `last` only if the next degree is the very next one.
            for last in (0, picks):
                value = factor if last == picks * program.is_adjacent[0] else 0.0
                index = tree.entry[below, picks, last]
                changed |= tree.total[node, index] != value
                tree.best[node, index] = tree.total[node, index] = value
    return changed


@jitable
def update_ancestors(tree: MatrixTree, node: int, next_node: int) -> None:
    """Recompute the ancestors of the leaf ``node``, except those shared with ``next_node``."""
    node, next_node = node >> 1, next_node >> 1
    while node and node != next_node:
        _multiply(tree, node, 2 * node, 2 * node + 1, len(tree.term_offsets))
        node, next_node = node >> 1, next_node >> 1


@jitable
def _multiply(tree: MatrixTree, out: int, left: int, right: int, entries: int) -> None:
    """Write the first ``entries`` entries of row ``left`` times row ``right`` to row ``out``."""
    best, total, _, terms, term_offsets = tree
    out, left, right = as_non_negative(out), as_non_negative(left), as_non_negative(right)
    if total[left, 0] == 0 or total[right, 0] == 0:
        # One range has no degree and is all zeros, so adding them copies the other.
        for index in range(entries):
            best[out, index] = best[left, index] + best[right, index]
            total[out, index] = total[left, index] + total[right, index]
        return
    term = 0
    for index in range(entries):
        maximum = term_sum = 0.0
        while term < term_offsets[index]:
            first, second = terms[term, 0], terms[term, 1]
            maximum = max(maximum, best[left, first] * best[right, second])
            term_sum += total[left, first] * total[right, second]
            term = as_non_negative(term + 1)
        best[out, index] = maximum
        total[out, index] = term_sum


@jitable
def find_multiset(
    tree: MatrixTree, leaves: LeafIndex, greedy: bool, target: float, margin: float, out: Ints
) -> bool:
    """Write one multiset into ``out``; return whether all targets within ``margin`` select it.

    The multisets are ordered with the lowest degrees first. If ``greedy``, the result is the first
    whose product reaches ``target``. Otherwise it is the first whose cumulative sum exceeds
    ``target``.
    """
    values = tree.best if greedy else tree.total
    entry = tree.entry
    first_leaf = len(leaves.degree)
    target -= margin
    node = 1
    left = len(out)  # the picks still to make
    below = 0  # those made just under `node`
    product = 1.0  # of the factors of all the degrees before `node`
    suffix_row = end = 2 * first_leaf  # the row that holds all that follows `node`
    tree.best[end, 0] = tree.total[end, 0] = 1.0
    while True:
        # Search for the target among the multisets with picks in this node, the most picks first.
        has_degrees = values[node, 0] != 0
        picks = left if has_degrees else 0
        remainder = target  # the target minus the skipped multisets
        combined = 0.0
        while picks:
            combined = _combine_products(
                values, entry, greedy, node, suffix_row, below, picks, left, product
            )
            if combined > remainder:
                break
            picks -= 1
            if not greedy:
                remainder -= combined
        if picks and node < first_leaf:
            # Go down to the left child, which is followed by the right one and then all the rest.
            _multiply(tree, suffix_row + 1, 2 * node + 1, suffix_row, int(entry[0, left, 0]))
            node, suffix_row = 2 * node, suffix_row + 1
            continue

        for _ in range(picks):
            out[len(out) - left] = leaves.degree[node - first_leaf]
            left -= 1
        if not left:
            return remainder >= 0 and combined > remainder + 2 * margin
        if has_degrees:
            last = picks if values[node, entry[below, picks, picks]] else 0
            product = product * values[node, entry[below, picks, last]]
            below = last

        # Go on to the next node on the right, which is followed by what follows its parent.
        while node & 1:
            node, suffix_row = node >> 1, suffix_row - 1
        if not node:
            return False
        node = node + 1
        target = remainder
        for index in range(entry[0, left, 0]):
            values[suffix_row, index] = values[suffix_row - 1, index]


@jitable
def _combine_products(
    values: Floats,
    entry: _Indices,
    greedy: bool,
    node: int,
    suffix_row: int,
    below: int,
    picks: int,
    left: int,
    product: float,
) -> float:
    """Return the maximum or sum of the products with ``picks`` of ``left`` in ``node``."""
    combined = 0.0
    for last in range(picks + 1):
        node_factor = values[node, entry[below, picks, last]]
        term_product = product * node_factor * values[suffix_row, entry[last, left - picks, 0]]
        combined = max(combined, term_product) if greedy else combined + term_product
    return combined
