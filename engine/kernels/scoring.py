"""Apply moves that are already decided, and score each against its step's other candidates.

Each kernel fills a row of ``scores`` per step, and sets BELOW_ONE in its flags. They call the
schemes' own formulas, and visit every occupied degree.
"""

from typing import NamedTuple

from engine.arrays import Floats, Ints
from engine.kernels.degree_state import (
    BELOW_ONE,
    EDGE,
    LINKS,
    NEWEST,
    NODES,
    DegreeState,
    Moves,
    count_eligible,
)
from engine.kernels.jit import jitable
from engine.kernels.multi_link import (
    DynamicProgram,
    backtrack_multiset,
    compute_stage_factor,
    solve_program,
)
from engine.kernels.payoffs import (
    Model,
    compute_edge_payoff,
    compute_node_payoff,
    compute_tie_threshold,
    is_at_most_one,
)
from engine.kernels.queries import apply_step
from engine.kernels.quota import (
    MARGIN,
    Quotas,
    compute_claim,
    compute_edge_claim,
    count_decided_move,
    is_owed,
)
from engine.kernels.selection import find_max_payoff, update_occupied_degrees

# Columns of `scores`. The moves tied for best count as one, since any tie rule is right. The middle
# three say where a move that was not best lies in the cumulative distribution of such moves.
IS_BEST = 0
PROBABILITY = 1  # its probability in a random step
OFFSET = 2
WIDTH = 3
EDGE_WIDTH = 4  # of all the edge moves among them
BEST_IS_EDGE = 5  # whether the best move is an edge move
DIRECTION = (
    6  # 1 if it took a higher degree than the best move's, −1 if a lower one, 0 if not known
)
BEST_DEGREE = 7  # the degree that the best move links to; 0 if it has several, or is not known
COLUMNS = 8

# Indices into a row of payoffs when m > 1. The node moves are too many to list, and are summed.
_PRECEDING = 0  # those that sort before the one taken, but for the best
_TAKEN = 1  # that one, unless it is a best one
_FOLLOWING = 2  # all the others but the best
_BEST_NODE_MOVE = 3
_FIRST_EDGE_MOVE = 4


class ScoreJob(NamedTuple):
    """The moves to apply, the array for their scores, and scratch arrays."""

    moves: Moves
    scores: Floats
    lists: Ints  # row 0 starts with the occupied degrees
    payoffs: Floats
    used: int  # how many degrees are occupied at first


def estimate_scoring_cost(job: ScoreJob, steps: int) -> float:
    """Return the approximate interpreted microseconds for scoring ``steps`` steps."""
    return 6.0 * max(job.used, 20) * steps


@jitable
def score_row(
    out: Floats, payoffs: Floats, taken: int, first_edge: int, best: float, aggregate_count: int
) -> int:
    """Score ``payoffs[taken]`` into ``out``, and return the index of the first best move.

    The first ``aggregate_count`` entries are sums of moves that are not best.
    """
    threshold = compute_tie_threshold(best)
    best_index = 0
    tied_sum = other_sum = before = edges = 0.0
    for index in range(len(payoffs)):
        if index >= aggregate_count and payoffs[index] >= threshold:
            if tied_sum == 0:
                best_index = index
            tied_sum += payoffs[index]
        else:
            other_sum += payoffs[index]
            if index < taken:
                before += payoffs[index]
            if index >= first_edge:
                edges += payoffs[index]
    out[BEST_IS_EDGE] = 1.0 if best_index >= first_edge else 0.0
    if taken >= aggregate_count:
        out[DIRECTION] = 1.0 if taken > best_index else -1.0
    if best > 0 and taken >= aggregate_count and payoffs[taken] >= threshold:
        out[IS_BEST] = 1.0
        out[PROBABILITY] = tied_sum / (tied_sum + other_sum)
    elif other_sum > 0:
        out[PROBABILITY] = payoffs[taken] / (tied_sum + other_sum)
        out[EDGE_WIDTH] = edges / other_sum
        out[OFFSET] = before / other_sum
        out[WIDTH] = payoffs[taken] / other_sum
    return best_index


@jitable
def apply_job_move(
    state: DegreeState, job: ScoreJob, step: int, m: int, occupied_count: int
) -> int:
    """Apply the job's move of ``step``, and return the new number of occupied degrees."""
    apply_step(state, job.moves, step, m)
    return update_occupied_degrees(state.counts, job.lists[0], job.lists[1], occupied_count, m)


@jitable
def score_single_link(
    state: DegreeState, job: ScoreJob, step: int, occupied_count: int, unit: float
) -> int:
    """Score and apply ``step``, whose node and edge payoffs are already in ``job.payoffs``."""
    row = job.payoffs[: 2 * occupied_count]
    taken = 0
    for index in range(occupied_count):
        k = job.lists[0, index]
        if not count_eligible(state, k):
            row[occupied_count + index] = 0.0
        if k == job.moves.degrees[state.scalars[LINKS]]:
            taken = occupied_count + index if job.moves.flags[step] & EDGE else index
    best = find_max_payoff(row)
    best_index = score_row(job.scores[step], row, taken, occupied_count, best, 0)
    job.scores[step, BEST_DEGREE] = job.lists[0, best_index % occupied_count]
    if is_at_most_one(best, unit):
        job.moves.flags[step] |= BELOW_ONE
    return apply_job_move(state, job, step, 1, occupied_count)


def score_single_links(state: DegreeState, job: ScoreJob, model: Model) -> int:
    """Score the moves of ``job`` by Eq. 4–5, and return their count."""
    scalars = state.scalars
    counts = state.counts
    initial_node_count = state.scalars[NODES]
    occupied_count = job.used
    for step in range(len(job.scores)):
        j = scalars[NEWEST]
        p_tilde = model.p_tilde[scalars[NODES] - initial_node_count]
        for index in range(occupied_count):
            k = job.lists[0, index]
            job.payoffs[index] = compute_node_payoff(counts, model.ratio, model.p_new, k)
            job.payoffs[occupied_count + index] = p_tilde * compute_edge_payoff(
                counts, model.ratio, j, k
            )
        occupied_count = score_single_link(state, job, step, occupied_count, p_tilde)
    return len(job.scores)


def score_multiple_links(
    state: DegreeState, job: ScoreJob, model: Model, program: DynamicProgram
) -> int:
    """Score the moves of ``job`` by Eq. B3, and return their count."""
    scalars, counts = state.scalars, state.counts
    initial_node_count = scalars[NODES]
    m = len(program.options) - 1
    occupied_count = job.used
    _, ratio, p_m, p_tilde = model
    for step in range(len(job.scores)):
        occupied = job.lists[0, :occupied_count]
        row = job.payoffs[: _FIRST_EDGE_MOVE + occupied_count]
        unit = p_tilde[scalars[NODES] - initial_node_count]
        picks = job.moves.degrees[scalars[LINKS] :]
        is_edge = job.moves.flags[step] & EDGE
        taken = _BEST_NODE_MOVE

        for index in range(occupied_count):
            k = occupied[index]
            edge = (
                compute_edge_payoff(counts, ratio, scalars[NEWEST], k)
                if count_eligible(state, k)
                else 0.0
            )
            row[_FIRST_EDGE_MOVE + index] = unit * edge
            if is_edge and k == picks[0]:
                taken = _FIRST_EDGE_MOVE + index

        solve_program(program, counts, ratio, occupied, True)
        best_product = program.best[0, m, 0]
        before = taken_payoff = 0.0
        if not is_edge:
            sorted_before, product = _locate_multiset(program, occupied, picks[:m])
            if product < compute_tie_threshold(best_product):
                taken = _TAKEN
                taken_payoff = product
                greedy = job.lists[1, :m]
                backtrack_multiset(
                    program, occupied, True, compute_tie_threshold(best_product), greedy
                )
                if _is_sorted_before(greedy, picks):
                    sorted_before -= best_product
                before = max(sorted_before, 0.0)
        row[_PRECEDING] = p_m * before
        row[_TAKEN] = p_m * taken_payoff
        row[_FOLLOWING] = p_m * max(
            program.total[0, m, 0] - before - taken_payoff - best_product, 0.0
        )
        row[_BEST_NODE_MOVE] = p_m * best_product

        best = find_max_payoff(row[_BEST_NODE_MOVE:])
        best_index = score_row(
            job.scores[step], row, taken, _FIRST_EDGE_MOVE, best, _BEST_NODE_MOVE
        )
        if best_index >= _FIRST_EDGE_MOVE:
            job.scores[step, BEST_DEGREE] = occupied[best_index - _FIRST_EDGE_MOVE]
        if is_at_most_one(best, unit):
            job.moves.flags[step] |= BELOW_ONE
        occupied_count = apply_job_move(state, job, step, m, occupied_count)
    return len(job.scores)


@jitable
def _is_sorted_before(first: Ints, other: Ints) -> bool:
    """Return whether ``first`` has a lower degree than ``other`` at their first difference."""
    link = 0
    while link < len(first) - 1 and first[link] == other[link]:
        link += 1
    lower: bool = first[link] < other[link]
    return lower


@jitable
def _locate_multiset(program: DynamicProgram, occupied: Ints, picks: Ints) -> tuple[float, float]:
    """Return the summed products of the multisets that sort before ``picks``, and its product."""
    left = len(picks)
    below = 0
    before = 0.0
    product = 1.0
    for stage in range(len(occupied)):
        pick_count = 0
        is_adjacent = program.is_adjacent[stage]
        while pick_count < left and picks[len(picks) - left + pick_count] == occupied[stage]:
            pick_count += 1
        for more in range(pick_count + 1, left + 1):
            factor = compute_stage_factor(program, stage, below, more)
            if factor > 0:
                before += (
                    product * factor * program.total[stage + 1, left - more, more * is_adjacent]
                )
        product *= compute_stage_factor(program, stage, below, pick_count)
        left -= pick_count
        below = pick_count * is_adjacent
    return before, product


def score_claims(state: DegreeState, job: ScoreJob, m: int, quotas: Quotas) -> int:
    """Score the moves of ``job`` by the quota rule; return how many fitted in the tables."""
    scalars = state.scalars
    initial_node_count = state.scalars[NODES]
    occupied_count = job.used
    for step in range(len(job.scores)):
        occupied = job.lists[0, :occupied_count]
        j = scalars[NEWEST]
        if occupied[occupied_count - 1] + MARGIN >= len(quotas.expected):
            return step
        best_edge = _find_best_edge_claim(state, quotas, occupied)
        best_is_edge = is_owed(state, quotas, min(best_edge, compute_claim(quotas, j, 0)))
        is_edge = job.moves.flags[step] & EDGE
        picks = job.moves.degrees[scalars[LINKS] : scalars[LINKS] + (1 if is_edge else m)]
        if is_edge:
            taken_payoff = compute_edge_claim(quotas, j, picks[0])
            is_best = best_is_edge and taken_payoff >= compute_tie_threshold(best_edge)
        else:
            is_best = not best_is_edge and _has_strongest_claims(state, quotas, occupied, picks)
        count_decided_move(state, quotas, job.moves, step, m, scalars[NODES] - initial_node_count)
        job.scores[step, IS_BEST] = 1.0 if is_best else 0.0
        job.scores[step, BEST_IS_EDGE] = 1.0 if best_is_edge else 0.0
        occupied_count = apply_job_move(state, job, step, m, occupied_count)
    return len(job.scores)


@jitable
def _find_best_edge_claim(state: DegreeState, quotas: Quotas, occupied: Ints) -> float:
    best = 0.0
    for k in occupied:
        if count_eligible(state, k):
            best = max(best, compute_edge_claim(quotas, state.scalars[NEWEST], k))
    return best


@jitable
def _has_strongest_claims(state: DegreeState, quotas: Quotas, occupied: Ints, picks: Ints) -> bool:
    """Return whether no unpicked claim exceeds those of ``picks``. Picking only lowers a claim."""
    weakest = 1e308
    strongest_unpicked = 0.0
    link = 0
    for k in occupied:
        picked = 0
        while link < len(picks) and picks[link] == k:
            picked += 1
            link += 1
        if picked:
            weakest = min(weakest, compute_claim(quotas, k, picked - 1))
        if picked < state.counts[k]:
            strongest_unpicked = max(strongest_unpicked, compute_claim(quotas, k, picked))
    return weakest >= compute_tie_threshold(strongest_unpicked)
