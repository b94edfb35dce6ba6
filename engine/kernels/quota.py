"""The quota rule in O(log D) per step, for D degrees. It is not in the paper: see docs/models.md.

C_k counts the nodes above degree k, and the quota T_k is its expected value. Linking to a node of
degree k raises C_k by one, so that degree has the claim T_k / (C_k + ½).
"""

import math
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.kernels.degree_state import (
    EDGE,
    LARGEST,
    LINKS,
    NEIGHBOURS,
    NEWEST,
    NODES,
    DegreeState,
    Moves,
    add_edge,
    add_node,
    count_eligible,
)
from engine.kernels.jit import as_non_negative, jitable
from engine.kernels.payoffs import compute_tie_threshold
from engine.kernels.queries import (
    NO_SCORES,
    QueryJob,
    apply_listed_step,
    compute_margin,
    has_candidate,
    insert_score,
    is_list_full,
)


class ClaimTree(NamedTuple):
    """A tree of maxima in which degree k has the children 2k and 2k + 1.

    ``best[k]`` is the largest value at k or under it. An update at degree k costs log k, and most
    links go to low degrees, so this is several times faster than a tree with every degree at a
    leaf.
    """

    values: Floats
    best: Floats


def create_claim_tree(capacity: int) -> ClaimTree:
    """Return a tree of zeros for the degrees below ``capacity``."""
    return ClaimTree(np.zeros(capacity), np.zeros(2 * capacity))


@jitable
def set_claim(tree: ClaimTree, k: int, value: float) -> None:
    """Set the claim of degree ``k`` to ``value``, and update its ancestors."""
    values, best = tree
    k = as_non_negative(k)
    if values[k] == value:
        return
    values[k] = value
    value = max(value, max(best[2 * k], best[2 * k + 1]))
    while k:
        best[k] = value
        # The parent's best is among this node's, its sibling's and the parent's own value.
        value = max(value, max(best[k ^ 1], values[k >> 1]))
        k >>= 1


@jitable
def find_lowest_degree(tree: ClaimTree, threshold: float) -> int:
    """Return the lowest degree whose claim is at least ``threshold``. One must exist."""
    values, best = tree
    k = 1
    while values[k] < threshold:
        k = as_non_negative(2 * k)
        if min(best[k], best[k + 1]) >= threshold:
            # A tie, which is rare. Either branch may hold the lower degree, so go in order.
            while values[k] < threshold:
                k = as_non_negative(k + 1)
        else:
            k += best[k] < threshold  # to the right child, if the left one is below the threshold
    return k


# Stands for a claim of 0 at an occupied degree, so that it still beats an empty one.
NO_CLAIM = 1e-300
MARGIN = 3  # degrees past the largest that the tables must hold


class Quotas(NamedTuple):
    """The quotas and counts, by degree.

    In the sample scheme ``expected`` is T_k, and ``draws`` holds the degrees that future nodes
    draw. In the quota scheme ``draws`` is empty and ``expected`` is S_k: T_k without the common
    factor N, so that a new node changes no claim's rank.
    """

    expected: Floats
    above: Ints  # C_k
    draws: Ints


@jitable
def compute_claim(quotas: Quotas, k: int, pending_count: int) -> float:
    """Return the claim of degree ``k`` after ``pending_count`` more nodes have exceeded it."""
    k = as_non_negative(k)
    value: float = quotas.expected[k] / (quotas.above[k] + pending_count + 0.5)
    return max(value, NO_CLAIM)


@jitable
def is_owed(state: DegreeState, quotas: Quotas, value: float) -> bool:
    """Return whether the claim ``value`` is at least 1, so that the quota lacks a node."""
    scale: int = 1 if len(quotas.draws) else state.scalars[NODES]
    return value * scale >= compute_tie_threshold(1.0)


def decide_by_quota(
    state: DegreeState, moves: Moves, max_nodes: int, m: int, quotas: Quotas, tree: ClaimTree
) -> int:
    """Decide a step for each entry of ``moves.flags``, and return the number decided.

    The batch ends early at ``max_nodes`` nodes, or when the largest degree exceeds the tables.
    """
    scalars = state.scalars
    initial_node_count = state.scalars[NODES]
    for k in range(m, scalars[LARGEST] + 1):
        _refresh_claim(state, quotas, tree, k)
    has_excluded = False  # whether `_find_owed_degree` may have removed degrees from the tree
    for step in range(len(moves.flags)):
        if scalars[NODES] >= max_nodes or scalars[LARGEST] + MARGIN >= len(quotas.expected):
            return step
        # An edge move needs a node to be owed at both endpoints.
        if is_owed(state, quotas, compute_claim(quotas, scalars[NEWEST], 0)):
            k = _find_owed_degree(state, quotas, tree)
            has_excluded = True
            if k:
                moves.flags[step] = EDGE
                _apply_edge_move(state, moves, k, quotas, tree)
                continue
        if has_excluded:
            _restore_excluded_degrees(state, quotas, tree)
            has_excluded = False
        moves.flags[step] = 0
        _apply_node_move(state, moves, m, quotas, tree)
        if len(quotas.draws):
            # The new node's drawn degree adds one to the quota of each degree below it.
            for k in range(m, quotas.draws[scalars[NODES] - 1 - initial_node_count]):
                quotas.expected[k] += 1
                if k <= scalars[LARGEST]:
                    _refresh_claim(state, quotas, tree, k)
    return len(moves.flags)


@jitable
def _apply_edge_move(
    state: DegreeState, moves: Moves, k: int, quotas: Quotas, tree: ClaimTree
) -> None:
    j = as_non_negative(state.scalars[NEWEST])
    add_edge(state, moves, k)
    quotas.above[k] += 1
    quotas.above[j] += 1
    # Each call is inlined, so one call in a loop compiles faster than four calls.
    for changed in (j, j + 1, k, k + 1):
        _refresh_claim(state, quotas, tree, changed)


@jitable
def _restore_excluded_degrees(state: DegreeState, quotas: Quotas, tree: ClaimTree) -> None:
    """Restore the claims of the newest node's degree and those of its neighbours."""
    for index in range(state.scalars[NEIGHBOURS] + 1):
        k = state.neighbours[index - 1] if index else state.scalars[NEWEST]
        _refresh_claim(state, quotas, tree, k)


@jitable
def _refresh_claim(state: DegreeState, quotas: Quotas, tree: ClaimTree, k: int) -> None:
    set_claim(tree, k, compute_claim(quotas, k, 0) if state.counts[as_non_negative(k)] else 0.0)


@jitable
def _find_owed_degree(state: DegreeState, quotas: Quotas, tree: ClaimTree) -> int:
    """Return the eligible degree with the largest claim if that is at least 1, and otherwise 0."""
    j = state.scalars[NEWEST]
    # At its own degree the newest node passes first, and so counts as pending.
    same_degree_claim = compute_claim(quotas, j, 1) if count_eligible(state, j) else 0.0
    while True:
        best = max(tree.best[1], same_degree_claim)
        if not is_owed(state, quotas, best):
            return 0
        threshold = compute_tie_threshold(best)
        if tree.best[1] < threshold:
            return int(j)
        k = find_lowest_degree(tree, threshold)
        if k == j or not count_eligible(state, k):
            set_claim(tree, k, 0.0)  # exclude it, and search again
        elif same_degree_claim >= threshold and j < k:
            return int(j)
        else:
            return k


@jitable
def _apply_node_move(
    state: DegreeState, moves: Moves, m: int, quotas: Quotas, tree: ClaimTree
) -> None:
    """Pick m endpoints in turn, each by the largest claim among the nodes not yet picked."""
    first_link = as_non_negative(state.scalars[LINKS])
    counts = state.counts
    for link in range(first_link, first_link + m):
        k = as_non_negative(find_lowest_degree(tree, compute_tie_threshold(tree.best[1])))
        counts[k] -= 1  # temporarily, so that the same node is not picked twice
        quotas.above[k] += 1
        _refresh_claim(state, quotas, tree, k)
        # Insert k among the step's degrees, which stay in ascending order.
        index = link
        while index > first_link and moves.degrees[index - 1] > k:
            moves.degrees[index] = moves.degrees[index - 1]
            index -= 1
        moves.degrees[index] = k
    for link in range(first_link, first_link + m):
        counts[as_non_negative(moves.degrees[link])] += 1
    add_node(state, moves, m)
    # The picked nodes have gone up one degree, and the new one has arrived at m.
    for link in range(first_link, first_link + m + 1):
        _refresh_claim(state, quotas, tree, moves.degrees[link] + 1 if link < first_link + m else m)


@jitable
def compute_edge_claim(quotas: Quotas, j: int, k: int) -> float:
    """Return the claim of degree ``k`` on a link from the newest node, which leaves ``j`` first."""
    return compute_claim(quotas, k, 1 if k == j else 0)


@jitable
def count_decided_move(
    state: DegreeState, quotas: Quotas, moves: Moves, step: int, m: int, new_node: int
) -> None:
    """Update ``quotas`` for ``step``, the next of ``moves``. ``new_node`` indexes the draws."""
    links = m
    if moves.flags[step] & EDGE:
        links = 1
        quotas.above[state.scalars[NEWEST]] += 1
    elif len(quotas.draws):
        for k in range(m, quotas.draws[new_node]):
            quotas.expected[k] += 1
    for link in range(state.scalars[LINKS], state.scalars[LINKS] + links):
        quotas.above[moves.degrees[link]] += 1


def query_claims(state: DegreeState, job: QueryJob, m: int, quotas: Quotas) -> int:
    """Compute each candidate's claim, or else each margin, while the tables hold the degrees."""
    scalars = state.scalars
    initial_node_count = scalars[NODES]
    used = job.used
    for step in range(len(job.values)):
        if scalars[LARGEST] + MARGIN >= len(quotas.expected) or is_list_full(job, m, used):
            return step
        if job.candidates.shape[1]:
            job.values[step] = _compute_candidate_claim(state, job, step, quotas)
        else:
            job.values[step] = compute_margin(_find_top_claims(state, job, used, m, quotas))
        count_decided_move(state, quotas, job.moves, step, m, scalars[NODES] - initial_node_count)
        used = apply_listed_step(state, job, step, m, used)
    return len(job.values)


@jitable
def _compute_candidate_claim(state: DegreeState, job: QueryJob, step: int, quotas: Quotas) -> float:
    """Return the claim of the candidate at ``step``: for a node move, that of its weakest pick."""
    if not has_candidate(state, job, step):
        return math.nan
    candidate = job.candidates[step]
    claim = math.inf
    if candidate[0]:
        claim = compute_edge_claim(quotas, state.scalars[NEWEST], candidate[1])
    else:
        pending = 0
        for link in range(1, len(candidate)):
            pending = pending + 1 if link > 1 and candidate[link] == candidate[link - 1] else 0
            claim = min(claim, compute_claim(quotas, candidate[link], pending))
    scale: int = 1 if len(quotas.draws) else state.scalars[NODES]
    return claim * scale if claim > NO_CLAIM else 0.0


@jitable
def _find_top_claims(
    state: DegreeState, job: QueryJob, used: int, m: int, quotas: Quotas
) -> tuple[float, float]:
    """Return the two best claims among the moves of the kind that is due."""
    occupied, picks = job.lists[0, :used], job.lists[1]
    counts = state.counts
    j = state.scalars[NEWEST]
    top = NO_SCORES
    if is_owed(state, quotas, compute_claim(quotas, j, 0)):
        for k in occupied:
            if count_eligible(state, k):
                top = insert_score(top, compute_edge_claim(quotas, j, k))
        if is_owed(state, quotas, top[0]):
            return top
    # The node moves that compete differ only in the last of their m picks.
    for link in range(m):
        top = NO_SCORES
        for k in occupied:
            if counts[as_non_negative(k)]:
                top = insert_score(top, compute_claim(quotas, k, 0))
        if link < m - 1:
            for k in occupied:
                if counts[k] and compute_claim(quotas, k, 0) >= compute_tie_threshold(top[0]):
                    picks[link] = k
                    counts[k] -= 1
                    quotas.above[k] += 1
                    break
    for k in picks[: m - 1]:
        counts[k] += 1
        quotas.above[k] -= 1
    return top
