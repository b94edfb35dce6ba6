"""Apply moves that are already decided, and compute one number before each, for a search.

That number is a candidate's score, the margin between the two best scores, or an n_k. Each kernel
returns how many steps it has done. They call the schemes' own formulas.
"""

import math
from typing import NamedTuple

from engine.arrays import Floats, Ints
from engine.kernels.degree_state import (
    EDGE,
    LINKS,
    NEWEST,
    DegreeState,
    Moves,
    add_edge,
    add_node,
    count_eligible,
)
from engine.kernels.jit import as_non_negative, jitable
from engine.kernels.payoffs import (
    compute_edge_payoff,
    compute_node_payoff,
    compute_promotion_ratio,
    compute_tie_threshold,
)
from engine.kernels.selection import update_occupied_degrees

NO_SCORES = (-1.0, -1.0)  # the two best scores, before any move has been seen


class QueryJob(NamedTuple):
    """The moves to apply, what to compute before each, and the array for the results."""

    moves: Moves
    # A row for each step: EDGE or 0, and then m ascending degrees, of which an edge move has only
    # the first. The rows are empty if margins are requested.
    candidates: Ints
    values: Floats
    lists: Ints  # row 0 starts with the occupied degrees; row 1 is scratch
    used: int  # how many degrees are occupied at first


@jitable
def insert_score(top: tuple[float, float], score: float) -> tuple[float, float]:
    """Return the best and the second best among the pair ``top`` and ``score``."""
    return max(top[0], score), max(top[1], min(top[0], score))


@jitable
def compute_margin(top: tuple[float, float]) -> float:
    """Return 1 − second / best for the pair ``top``: 0 for a tie, and 1 for an only move."""
    best, second = top
    if second < 0:
        return 1.0
    return 0.0 if second >= compute_tie_threshold(best) else 1 - second / best


@jitable
def has_candidate(state: DegreeState, job: QueryJob, step: int) -> bool:
    """Return whether the candidate that ``job`` names at ``step`` is a possible move."""
    candidates = job.candidates
    if candidates[step, 0]:
        return count_eligible(state, candidates[step, 1]) > 0
    repeats = 0
    for link in range(1, candidates.shape[1]):
        k = candidates[step, link]
        repeats = repeats + 1 if link > 1 and k == candidates[step, link - 1] else 1
        if state.counts[k] < repeats:
            return False
    return True


@jitable
def apply_step(state: DegreeState, moves: Moves, step: int, m: int) -> None:
    """Apply the move of ``step``, which is the next of ``moves``."""
    if moves.flags[step] & EDGE:
        add_edge(state, moves, moves.degrees[as_non_negative(state.scalars[LINKS])])
    else:
        add_node(state, moves, m)


@jitable
def apply_listed_step(state: DegreeState, job: QueryJob, step: int, m: int, used: int) -> int:
    """Apply the move of ``step``, update the ``used`` occupied degrees, and return their count."""
    counts = state.counts
    first_link = state.scalars[LINKS]
    apply_step(state, job.moves, step, m)
    # The newest node has entered its degree, and each endpoint has entered the next one.
    j = state.scalars[NEWEST]
    can_change: bool = counts[j] <= m + 1 or (j > m and counts[j - 1] == 0)
    for link in range(first_link, state.scalars[LINKS]):
        k = job.moves.degrees[link]
        can_change |= counts[k] == 0 or counts[k + 1] <= m + 1
    if can_change:
        return update_occupied_degrees(counts, job.lists[0], job.lists[1], used, m)
    return used


@jitable
def is_list_full(job: QueryJob, m: int, used: int) -> bool:
    """Return whether one more step could occupy more degrees than the lists of ``job`` hold."""
    is_full: bool = used + m + 2 > job.lists.shape[1]
    return is_full


def query_counts(state: DegreeState, job: QueryJob, m: int) -> int:
    """Compute n_k, where k is the first degree of each candidate."""
    for step in range(len(job.values)):
        job.values[step] = state.counts[job.candidates[step, 1]]
        apply_step(state, job.moves, step, m)
    return len(job.values)


def query_payoffs(state: DegreeState, job: QueryJob, ratio: Floats, p_new: float) -> int:
    """Compute each candidate's Q by Eq. 4, 5 or B3. That of a node move is multiplied by p̃."""
    candidates, counts = job.candidates, state.counts
    m = candidates.shape[1] - 1
    for step in range(len(job.values)):
        k = candidates[step, 1]
        if not has_candidate(state, job, step):
            payoff = math.nan
        elif candidates[step, 0]:
            payoff = compute_edge_payoff(counts, ratio, state.scalars[NEWEST], k)
        elif m == 1:
            payoff = compute_node_payoff(counts, ratio, p_new, k)
        else:
            # Eq. B3 is the product of promoting each endpoint in turn, and adding the new node.
            payoff = p_new
            for link in range(m):
                k = candidates[step, m - link]
                payoff *= compute_promotion_ratio(counts, ratio, k)
                counts[k] -= 1
                counts[k + 1] += 1
            payoff /= counts[m] + 1
            for link in range(m):
                counts[candidates[step, m - link]] += 1
                counts[candidates[step, m - link] + 1] -= 1
        job.values[step] = payoff
        apply_step(state, job.moves, step, m)
    return len(job.values)
