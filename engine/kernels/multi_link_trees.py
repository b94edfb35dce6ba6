"""Likelihood growth with m links at once, in O(log D) a step, for runs with random steps.

The trees add and multiply in another order than ``multi_link``'s program, so they round
differently. A seed's edges are those of the program. So the trees decide a step only if all that
rounding could do would leave the move and its flags the same, and the program decides the rest.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.kernels.degree_state import (
    BELOW_ONE,
    EDGE,
    LARGEST,
    LINKS,
    NEWEST,
    NODES,
    RANDOM,
    DegreeState,
    Moves,
    count_eligible,
)
from engine.kernels.jit import as_non_negative, jitable
from engine.kernels.leaf_index import (
    STALE,
    USED,
    LeafIndex,
    apply_move,
    create_leaf_index,
    is_full,
    pop_stale_leaf,
)
from engine.kernels.matrix_tree import (
    MatrixTree,
    create_matrix_tree,
    find_multiset,
    set_leaf,
    update_ancestors,
)
from engine.kernels.multi_link import TINY, DynamicProgram, create_program
from engine.kernels.payoffs import (
    ROUNDING,
    Model,
    compute_edge_payoff,
    compute_promotion_ratio,
    compute_tie_threshold,
    is_at_most_one,
)
from engine.kernels.randomness import to_unit_interval
from engine.kernels.selection import (
    SegmentTree,
    count_leaves,
    create_segment_tree,
    find_first_leaf,
    sample_leaf_with_margin,
    set_leaf_value,
)

# Far more than the two methods together round one payoff: a few times for each of 2m + 1 factors.
_ROUNDINGS_IN_A_PAYOFF = 1000


class Forest(NamedTuple):
    """The trees, over the same leaves."""

    leaves: LeafIndex
    nodes: MatrixTree
    edges: SegmentTree  # Q / r_j of each edge move
    scratch: DynamicProgram
    rounding: float


def create_forest(state: DegreeState, m: int, steps: int) -> Forest:
    """Return the trees of ``state`` for a batch of ``steps`` steps."""
    leaves = create_leaf_index(state, m, steps)
    nodes = create_matrix_tree(len(leaves.degree), m)
    edges = create_segment_tree(len(leaves.degree), sums=True)
    return Forest(leaves, nodes, edges, create_program(1, m), ROUNDING)


def should_use_trees(
    state: DegreeState, model: Model, m: int, occupied_count: int, steps: int
) -> bool:
    """Return whether the trees are safe and faster with ``occupied_count`` occupied degrees.

    Once there are more multisets than a draw can distinguish, rounding decides every random step.
    """
    # Roughly the nanoseconds of a step.
    # The program passes over every degree, but the trees multiply only a few larger matrices.
    random = 3 * (1 - model.q) * occupied_count * math.comb(m + 3, 3)
    by_program = random + 5 * model.q * occupied_count * m
    fallback_probability = min(
        1.0, math.comb(occupied_count, m) * 2 * ROUNDING * _count_sum_roundings(m, occupied_count)
    )
    products = m * math.log2(occupied_count) + 4 * occupied_count / steps
    by_trees = 2000 + 3 * products * math.comb(m + 5, 5) + 2 * fallback_probability * random
    return (
        model.q < 1 and by_trees < by_program and _is_in_float_range(state, model.ratio, m, steps)
    )


def _is_in_float_range(state: DegreeState, ratio: Floats, m: int, steps: int) -> bool:
    """Return whether no product can underflow or overflow, in any order of multiplication.

    Each pick contributes one ratio, and at most one count each to the numerator and the
    denominator.
    """
    ratios = ratio[m : state.scalars[LARGEST] + steps + 1]
    limit = TINY ** (-2 / (m + 1)) / (state.scalars[NODES] + steps + m)
    return bool(np.all((ratios == 0) | ((ratios > 1 / limit) & (ratios < limit))))


@jitable
def _count_sum_roundings(m: int, occupied_count: int) -> int:
    """Return a bound on the two methods' difference at a draw, in roundings of the total payoff.

    For each degree the program rounds m times in the total, m times in the partial sum before a
    boundary, and twice in ``sample_payoff``. Rescaling the draw makes its error a larger fraction
    of the remainder, but not of the total. The second term suffices for trees 20 levels deep.
    """
    return (2 * m + 2) * (occupied_count + 50 * (m + 1) ** 2)


def decide_by_trees(
    state: DegreeState,
    moves: Moves,
    random_bits: Ints,
    goal: int,
    model: Model,
    forest: Forest,
    initial_node_count: int,
    resolved_step: int,
) -> tuple[int, bool]:
    """Decide steps as ``decide_multiple_links`` does; return their count and an ambiguity flag.

    The flag is true if rounding could change the next step. To continue, write that step's move
    into ``moves`` and pass its index as ``resolved_step``, which is −1 at first.
    """
    scalars = state.scalars
    m = len(forest.scratch.options) - 1
    for step in range(max(resolved_step, 0), len(random_bits)):
        if scalars[NODES] >= goal or is_full(forest.leaves, m):
            return step, False
        if step > resolved_step:
            _refresh_forest(state, model.ratio, forest)
            p_tilde = model.p_tilde[scalars[NODES] - initial_node_count]
            draw = to_unit_interval(random_bits[step, 0])
            multiset_draw = to_unit_interval(random_bits[step, 1])
            out = moves.degrees[scalars[LINKS] : scalars[LINKS] + m]
            is_certain, moves.flags[step] = _choose_move(
                state, model, forest, p_tilde, draw, multiset_draw, out
            )
            if not is_certain:
                return step, True
        apply_move(state, moves, forest.leaves, moves.flags[step], m)
    return len(random_bits), False


@jitable
def _refresh_forest(state: DegreeState, ratio: Floats, forest: Forest) -> None:
    """Recompute the stale leaves of ``forest`` and their ancestors."""
    leaves, nodes, edges, scratch, _ = forest
    counts = state.counts
    j = state.scalars[NEWEST]
    pending_leaf = 0
    while leaves.sizes[STALE]:
        leaf = pop_stale_leaf(leaves)
        k = as_non_negative(leaves.degree[leaf])
        node = count_leaves(edges) + leaf
        value = 0.0
        if k and count_eligible(state, k):
            value = compute_promotion_ratio(counts, ratio, k)
            if -1 <= k - j <= 1 and ratio[j]:
                value = compute_edge_payoff(counts, ratio, j, k) / compute_promotion_ratio(
                    counts, ratio, j
                )
        set_leaf_value(edges, leaf, value)
        if set_leaf(nodes, node, scratch, counts, ratio, k):
            # A changed leaf waits for the next, so that their shared ancestors are done once.
            update_ancestors(nodes, pending_leaf, node)
            pending_leaf = node
    update_ancestors(nodes, pending_leaf, 0)


@jitable
def _choose_move(
    state: DegreeState,
    model: Model,
    forest: Forest,
    p_tilde: float,
    draw: float,
    multiset_draw: float,
    out: Ints,
) -> tuple[bool, int]:
    """Write a step's degrees into ``out``; return whether they are certain, and its flags."""
    leaves, nodes, edges, _, rounding = forest
    m = len(out)
    q = model.q
    root_entry = nodes.entry[0, m, 0]  # the entry of the root that covers all the node moves
    scale = p_tilde * compute_promotion_ratio(state.counts, model.ratio, state.scalars[NEWEST])
    best_node = model.p_new * nodes.best[1, root_entry]
    best = max(best_node, scale * edges.best[1])
    margin = _ROUNDINGS_IN_A_PAYOFF * rounding * best
    below_one = is_at_most_one(best + margin, p_tilde)
    if best < TINY or below_one != is_at_most_one(best - margin, p_tilde):
        return False, 0

    greedy = draw < q
    flags = BELOW_ONE if below_one else 0
    leaf = 0  # of the edge move. No degree has leaf 0, so 0 means ambiguous
    if greedy:
        threshold = compute_tie_threshold(best)
        is_node = best_node >= threshold - margin
        if not is_node:
            # The first that may be tied with the best is the move only if it surely is.
            first = find_first_leaf(edges, scale, threshold - margin)
            if scale * edges.best[count_leaves(edges) + first] > threshold + margin:
                leaf = first
        goal = threshold / model.p_new
        target_margin = margin / model.p_new
    else:
        flags |= RANDOM
        relative_error = _count_sum_roundings(m, leaves.sizes[USED]) * rounding
        node_sum = model.p_new * nodes.total[1, root_entry]
        total = node_sum + scale * edges.total[1]
        offset = (draw - q) / (1 - q) * total - node_sum  # how far into the edge moves it falls
        margin = relative_error * total
        is_node = offset < -margin
        if offset > margin:
            leaf = sample_leaf_with_margin(edges, offset / scale, margin / scale)
        # The program accumulates the multisets in reverse order.
        goal = (1 - multiset_draw) * nodes.total[1, root_entry]
        target_margin = relative_error * nodes.total[1, root_entry]
    if is_node:
        return find_multiset(nodes, leaves, greedy, goal, target_margin, out), flags
    out[0] = leaves.degree[leaf]
    return leaf > 0, flags | EDGE
