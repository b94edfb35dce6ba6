"""Likelihood growth with one link a move (Eq. 4–5), in O(log D) a step.

All payoffs but node(1) and edge(j − 1 … j + 1) are a constant times r_k, so one tree of r_k
serves the node moves and another, without the degrees that have no eligible node, the edge
moves. The trees reach only to the second-largest degree. A runaway hub, the *leader*, is handled
separately, which keeps them a few levels deep when its degree is in the millions.
"""

from typing import NamedTuple

from engine.arrays import Floats, Ints
from engine.kernels.degree_state import (
    BELOW_ONE,
    EDGE,
    LARGEST,
    LINKS,
    NEIGHBOURS,
    NEWEST,
    NODES,
    RANDOM,
    SECOND,
    DegreeState,
    Moves,
    add_edge,
    add_node,
    count_eligible,
)
from engine.kernels.jit import as_non_negative, jitable
from engine.kernels.payoffs import (
    Model,
    compute_arrival_ratio,
    compute_edge_bound,
    compute_edge_payoff,
    compute_node_payoff,
    compute_promotion_ratio,
    compute_tie_threshold,
    is_at_most_one,
)
from engine.kernels.queries import QueryJob, apply_step, compute_margin, insert_score
from engine.kernels.randomness import to_unit_interval
from engine.kernels.selection import (
    SegmentTree,
    count_leaves,
    find_first_leaf,
    find_second_best,
    sample_leaf,
    set_leaf_value,
)

_MARGIN = 4  # leaves past the second-largest degree, so that a move's changes all fit


class Trees(NamedTuple):
    """r_k for each degree that a node move, and an edge move, finds in a tree."""

    nodes: SegmentTree
    edges: SegmentTree


class MoveSet(NamedTuple):
    """The moves of one kind, with payoffs as Q · p̃: special cases, a tree, and the leader."""

    first: int  # the degree of the first special case; the other two follow it
    special: tuple[float, float, float]  # their payoffs, 0 where there is no such move
    scale: float  # what turns an r_k in the tree into a payoff
    leader: float  # the payoff of linking to the leader, 0 if there is no such move
    best: float


def count_required_leaves(state: DegreeState) -> int:
    """Return the trees' size. It depends on the histogram alone, and so do the sums in them."""
    return 1 << int(state.scalars[SECOND] + _MARGIN).bit_length()


def decide_single_links(
    state: DegreeState, moves: Moves, random_bits: Ints, max_nodes: int, model: Model, trees: Trees
) -> int:
    """Decide a step for each row of ``random_bits``, and return the number decided.

    The batch ends early at ``max_nodes`` nodes, when the trees are too small, or when every payoff
    is 0. ``engine/reference.py`` is the same algorithm without the optimisations.
    """
    scalars = state.scalars
    q = model.q
    ratio = model.ratio
    initial_node_count = scalars[NODES]
    leaves = count_leaves(trees.nodes)
    tracks_edges = q < 1
    _refresh_trees(state, ratio, trees, tracks_edges, 1, leaves)

    for step in range(len(random_bits)):
        if scalars[NODES] >= max_nodes or scalars[SECOND] + _MARGIN >= leaves:
            return step

        # Score the moves.
        p_tilde = model.p_tilde[as_non_negative(scalars[NODES] - initial_node_count)]
        r_leader = 0.0
        if scalars[LARGEST] >= leaves:  # it is alone at its degree, so r_k is just the ratio
            r_leader = ratio[as_non_negative(scalars[LARGEST])]
        nodes = _build_node_moves(state, model, trees.nodes, r_leader)
        edges = MoveSet(0, (0.0, 0.0, 0.0), 0.0, 0.0, 0.0)
        if (
            not tracks_edges
            and p_tilde * _compute_tree_edge_bound(state, ratio, trees, r_leader) >= nodes.best
        ):
            tracks_edges = True
            _refresh_trees(state, ratio, trees, tracks_edges, 1, leaves)
        if tracks_edges:
            edges = _build_edge_moves(state, ratio, trees.edges, r_leader, p_tilde)
        best = max(nodes.best, edges.best)
        if best == 0:
            return step

        # Choose one.
        draw = to_unit_interval(random_bits[step, 0])
        if draw < q:
            flags, k = _choose_greedy_move(nodes, edges, trees, scalars[LARGEST], best)
        else:
            flags, k = _choose_random_move(
                nodes, edges, trees, scalars[LARGEST], (draw - q) / (1 - q)
            )
        moves.flags[step] = flags | (BELOW_ONE if is_at_most_one(best, p_tilde) else 0)

        # Apply it. A node that leaves degree k changes r_{k−1}, r_k and r_{k+1}.
        if flags & EDGE:
            j = scalars[NEWEST]
            add_edge(state, moves, k)
            _refresh_trees(state, ratio, trees, tracks_edges, j - 1, j + 2)
        else:
            if tracks_edges:
                _reset_edge_tree(state, trees)
            moves.degrees[as_non_negative(scalars[LINKS])] = k
            add_node(state, moves, 1)
        _refresh_trees(state, ratio, trees, tracks_edges, k - 1, k + 1)
    return len(random_bits)


def query_single_link_margins(state: DegreeState, job: QueryJob, model: Model, trees: Trees) -> int:
    """Compute the margin before each move of ``job``, with the trees of ``decide_single_links``."""
    scalars = state.scalars
    ratio = model.ratio
    initial_node_count = scalars[NODES]
    leaves = count_leaves(trees.nodes)
    _refresh_trees(state, ratio, trees, True, 1, leaves)
    for step in range(len(job.values)):
        if scalars[SECOND] + _MARGIN >= leaves:
            return step
        p_tilde = model.p_tilde[as_non_negative(scalars[NODES] - initial_node_count)]
        r_leader = ratio[as_non_negative(scalars[LARGEST])] if scalars[LARGEST] >= leaves else 0.0
        nodes = _build_node_moves(state, model, trees.nodes, r_leader)
        top = _insert_moves((0.0, 0.0), nodes, trees.nodes)
        if p_tilde * _compute_tree_edge_bound(state, ratio, trees, r_leader) > top[1]:
            edges = _build_edge_moves(state, ratio, trees.edges, r_leader, p_tilde)
            top = _insert_moves(top, edges, trees.edges)
        job.values[step] = compute_margin(top)

        j = scalars[NEWEST]
        k = job.moves.degrees[as_non_negative(scalars[LINKS])]
        if not job.moves.flags[step] & EDGE:
            _reset_edge_tree(state, trees)
        apply_step(state, job.moves, step, 1)
        if job.moves.flags[step] & EDGE:
            _refresh_trees(state, ratio, trees, True, j - 1, j + 2)
        _refresh_trees(state, ratio, trees, True, k - 1, k + 1)
    return len(job.values)


@jitable
def _insert_moves(
    top: tuple[float, float], move_set: MoveSet, tree: SegmentTree
) -> tuple[float, float]:
    """Return the two best payoffs among the pair ``top`` and the moves of ``move_set``."""
    below, level, above = move_set.special
    for payoff in (below, level, above, move_set.leader, move_set.scale * tree.best[1]):
        top = insert_score(top, payoff)
    if move_set.scale * tree.best[1] > top[1]:
        top = insert_score(top, move_set.scale * find_second_best(tree))
    return top


@jitable
def _build_node_moves(
    state: DegreeState, model: Model, tree: SegmentTree, r_leader: float
) -> MoveSet:
    """Return the node moves by Eq. 4. Its one special case is k = 1."""
    counts = state.counts
    scale = compute_arrival_ratio(counts, model.p_new)
    to_leaf = compute_node_payoff(counts, model.ratio, model.p_new, 1) if counts[1] else 0.0
    best = max(to_leaf, scale * max(tree.best[1], r_leader))
    return MoveSet(1, (to_leaf, 0.0, 0.0), scale, scale * r_leader, best)


@jitable
def _compute_tree_edge_bound(
    state: DegreeState, ratio: Floats, trees: Trees, r_leader: float
) -> float:
    """Return an upper bound on edge moves' Q. While it cannot win, the edge tree is not updated."""
    max_ratio = max(
        max(trees.nodes.best[1], r_leader), compute_promotion_ratio(state.counts, ratio, 1)
    )
    return compute_edge_bound(state.counts, ratio, state.scalars[NEWEST], max_ratio)


@jitable
def _build_edge_moves(
    state: DegreeState, ratio: Floats, tree: SegmentTree, r_leader: float, p_tilde: float
) -> MoveSet:
    """Return the edge moves by Eq. 5. Its special cases are k = j − 1, j and j + 1."""
    counts = state.counts
    j = state.scalars[NEWEST]
    scale = p_tilde * compute_promotion_ratio(counts, ratio, j)
    below = (
        p_tilde * compute_edge_payoff(counts, ratio, j, j - 1)
        if count_eligible(state, j - 1)
        else 0.0
    )
    level = p_tilde * compute_edge_payoff(counts, ratio, j, j) if count_eligible(state, j) else 0.0
    above = (
        p_tilde * compute_edge_payoff(counts, ratio, j, j + 1)
        if count_eligible(state, j + 1)
        else 0.0
    )
    leader = (
        scale * r_leader if r_leader > 0 and count_eligible(state, state.scalars[LARGEST]) else 0.0
    )
    best = max(max(max(below, level), max(above, leader)), scale * tree.best[1])
    return MoveSet(j - 1, (below, level, above), scale, leader, best)


@jitable
def _choose_greedy_move(
    nodes: MoveSet, edges: MoveSet, trees: Trees, leader: int, best: float
) -> tuple[int, int]:
    """Return the flags and degree of the first move tied with ``best``: node moves, low degrees."""
    threshold = compute_tie_threshold(best)
    if nodes.best >= threshold:
        flags, move_set, tree = 0, nodes, trees.nodes
    else:
        flags, move_set, tree = EDGE, edges, trees.edges
    k = leader  # which has the highest degree, and so is the move only if no other is tied
    if move_set.scale * tree.best[1] >= threshold:
        k = find_first_leaf(tree, move_set.scale, threshold)
    below, level, above = move_set.special
    if below >= threshold:
        k = min(k, move_set.first)
    elif level >= threshold:
        k = min(k, move_set.first + 1)
    elif above >= threshold:
        k = min(k, move_set.first + 2)
    return flags, k


@jitable
def _choose_random_move(
    nodes: MoveSet, edges: MoveSet, trees: Trees, leader: int, draw: float
) -> tuple[int, int]:
    """Return the flags and degree of the move at ``draw`` in the cumulative distribution."""
    to_leaf, _, _ = nodes.special
    node_sum = to_leaf + nodes.scale * trees.nodes.total[1] + nodes.leader
    below, level, above = edges.special
    edge_sum = below + level + above + edges.scale * trees.edges.total[1] + edges.leader
    offset = draw * (node_sum + edge_sum)
    flags, move_set, tree = RANDOM, nodes, trees.nodes
    if offset >= node_sum and edge_sum > 0:
        flags, move_set, tree = RANDOM | EDGE, edges, trees.edges
        offset -= node_sum
    return flags, _find_degree_at(move_set, tree, leader, offset)


@jitable
def _find_degree_at(move_set: MoveSet, tree: SegmentTree, leader: int, offset: float) -> int:
    """Return the degree at ``offset`` among the special cases, then the tree, then the leader.

    If rounding carries ``offset`` past the end, the last part with a positive payoff is used.
    """
    below, level, above = move_set.special
    special_sum = below + level + above
    tree_sum = move_set.scale * tree.total[1]
    if move_set.leader > 0 and offset >= special_sum + tree_sum:
        return leader
    if tree_sum > 0 and offset >= special_sum:
        return sample_leaf(tree, (offset - special_sum) / move_set.scale)
    if above and offset >= below + level:
        return move_set.first + 2
    if level and offset >= below:
        return move_set.first + 1
    return move_set.first


@jitable
def _refresh_trees(
    state: DegreeState, ratio: Floats, trees: Trees, tracks_edges: bool, low: int, high: int
) -> None:
    """Recompute the leaves from degree ``low`` to ``high``, as far as the trees reach."""
    k = min(min(high, state.scalars[LARGEST]), count_leaves(trees.nodes) - 1)
    while k >= low and k > 0:
        k = as_non_negative(k)
        r_k = compute_promotion_ratio(state.counts, ratio, k)
        if k > 1:
            set_leaf_value(trees.nodes, k, r_k)
        if tracks_edges:
            special = -1 <= k - state.scalars[NEWEST] <= 1
            is_excluded = special or state.counts[k] == state.blocked[k]  # or all are neighbours
            set_leaf_value(trees.edges, k, 0.0 if is_excluded else r_k)
        k -= 1


@jitable
def _reset_edge_tree(state: DegreeState, trees: Trees) -> None:
    """Prepare the edge tree for a new node of degree 1 that has no neighbour yet."""
    j = state.scalars[NEWEST]
    leaves = count_leaves(trees.nodes)
    # The old special cases and the old neighbours' degrees go back in, as the node tree has them.
    for index in range(state.scalars[NEIGHBOURS] + 3):
        k = j - 1 + index if index < 3 else state.neighbours[index - 3]
        if 2 < k < leaves:
            set_leaf_value(trees.edges, k, trees.nodes.best[leaves + k])
    for k in range(1, 3):  # the new special cases
        set_leaf_value(trees.edges, k, 0.0)
