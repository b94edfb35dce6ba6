"""Likelihood growth with m links per node (Appendix B), exact by dynamic programming.

With c_k picks of degree k, n′_k = n_k − c_k + c_{k−1} (+1 at k = m). Eq. B3 is therefore a product
with one factor for each occupied degree, which depends only on the picks there and just below.
Stage i of the program is the i-th occupied degree; its state is (picks left, picks just below).

A random step needs the sum over all multisets, and so every stage. A greedy step needs only those
on a shortlist: see ``Chains``. Any other has a factor of exactly 1, so omitting it changes no
rounding. ``multi_link_trees`` takes the same steps without a pass over the degrees.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.kernels.degree_state import (
    BELOW_ONE,
    EDGE,
    LINKS,
    NEWEST,
    NODES,
    RANDOM,
    DegreeState,
    Moves,
    add_edge,
    add_node,
    count_eligible,
)
from engine.kernels.jit import as_non_negative, jitable
from engine.kernels.payoffs import (
    Model,
    compute_edge_bound,
    compute_edge_payoff,
    compute_tie_threshold,
    is_at_most_one,
)
from engine.kernels.queries import (
    QueryJob,
    apply_listed_step,
    compute_margin,
    insert_score,
    is_list_full,
)
from engine.kernels.randomness import to_unit_interval
from engine.kernels.selection import (
    find_first_best,
    find_max_payoff,
    sample_payoff,
    update_occupied_degrees,
)

_SLACK = 1 + 1e-9  # far more than rounding, and than the width of a tie


class Chains(NamedTuple):
    """Upper bounds that exclude most degrees from the search for the best node move.

    Picking one node of each degree from a to a + L − 1 is a *chain* of length L. It moves a node
    from bin a to bin a + L, so it multiplies the payoff by (n_a / p_a) · p_{a+L} / (n_{a+L} + 1).

    Any multiset splits into chains whose lengths add up to m. Its payoff is at most the product of
    theirs, since two chains that share a first or a last bin only reduce each other's factor. That
    bounds every multiset that contains a given chain. Index i refers to the list of occupied
    degrees.
    """

    payoff: Floats  # [L, i]: the chain of length L from the i-th degree; 0 if it meets a gap
    extension: Floats  # [i]: what taking in the i-th degree multiplies a chain by
    best: Floats  # [L]: the best chain of that length
    bound: Floats  # [s]: no s picks give a larger Q · p̃
    shortlist: Ints  # the shortlist


def create_chains(stages: int, m: int) -> Chains:
    """Return chain tables for ``stages`` occupied degrees and ``m`` links."""
    return Chains(
        np.zeros((m + 1, stages)),
        np.zeros(stages + m),
        np.zeros(m + 1),
        np.zeros(m + 1),
        np.zeros(stages, np.int64),
    )


@jitable
def compute_chain_payoffs(chains: Chains, counts: Ints, model: Model, occupied: Ints) -> None:
    """Fill ``chains``. No node move then has a Q · p̃ above ``chains.bound[m]``."""
    payoff, extension, best, bound, _ = chains
    m = len(best) - 1
    occupied_count = len(occupied)
    max_payoff = 0.0
    for index in range(occupied_count):
        k = as_non_negative(occupied[index])
        entering = model.ratio[k] / (counts[k + 1] + 1)
        # The new node counts as already in bin m.
        payoff[1, index] = chain = (counts[k] + (k == m)) * entering
        extension[index] = (counts[k] + 1) * entering if counts[as_non_negative(k - 1)] else 0.0
        max_payoff = max(max_payoff, chain)
    best[1] = max_payoff
    extension[occupied_count] = 0.0
    for length in range(2, m + 1):
        shorter = payoff[length - 1]
        longer = payoff[length]
        last = extension[length - 1 :]
        max_payoff = 0.0
        for index in range(occupied_count):
            longer[index] = chain = shorter[index] * last[index]
            max_payoff = max(max_payoff, chain)
        best[length] = max_payoff
    # The best way to split so many picks into chains, as if they were independent.
    bound[0] = model.p_new / (counts[m] + 1)
    for length in range(1, m + 1):
        bound[length] = 0.0
        for part in range(1, length + 1):
            bound[length] = max(bound[length], best[part] * bound[length - part])


@jitable
def build_shortlist(chains: Chains, occupied: Ints, threshold: float) -> int:
    """List the degrees of the node moves whose Q · p̃ can reach ``threshold``; return their count.

    The list also has the degrees whose factor they change: the lowest, and the one after each
    chain.
    """
    payoff, _, best, bound, shortlist = chains
    m = len(best) - 1
    occupied_count = len(occupied)
    # `shortlist` first holds a mark for each index, and at the end the marked degrees themselves.
    for index in range(occupied_count):
        shortlist[index] = index == 0
    for length in range(1, m + 1):
        rest = bound[m - length] * _SLACK
        if best[length] * rest < threshold:
            continue
        for index in range(occupied_count):
            if payoff[length, index] * rest >= threshold:
                for member in range(index, min(index + length + 1, occupied_count)):
                    shortlist[member] = 1
    count = 0
    for index in range(occupied_count):
        if shortlist[index]:
            shortlist[as_non_negative(count)] = occupied[index]
            count += 1
    return count


# Between this and its inverse, no product on the way to a payoff can underflow or overflow.
TINY = 1e-100


class DynamicProgram(NamedTuple):
    """The tables of the dynamic program."""

    pick_factors: Floats  # [stage, c]: the part of the factor that depends on c alone; 0 if c > n_k
    count_factors: Floats  # [stage, m + net change of n_k]: n_k! / n′_k!
    is_adjacent: Ints  # [stage]: 1 if the next stage is the very next degree
    best: Floats  # [stage, left, below]: the largest product over the stages from here on
    total: Floats  # the same, summed
    options: Floats  # scratch: one entry for each c


def create_program(stages: int, m: int) -> DynamicProgram:
    """Return program tables for ``stages`` occupied degrees and ``m`` links."""
    values = (stages + 1, m + 1, m + 1)
    return DynamicProgram(
        np.zeros((stages, m + 1)),
        np.zeros((stages, 2 * m + 1)),
        np.zeros(stages, np.int64),
        np.zeros(values),
        np.zeros(values),
        np.zeros(m + 1),
    )


class WorkArrays(NamedTuple):
    """The arrays that a batch of steps works in."""

    program: DynamicProgram
    chains: Chains
    lists: Ints  # row 0 starts with the occupied degrees; row 1 is scratch
    payoffs: Floats  # entry 0 stands for all the node moves, and the rest are the edge moves


def create_work_arrays(lists: Ints, m: int) -> WorkArrays:
    """Return arrays for as many occupied degrees as ``lists`` can hold."""
    capacity = lists.shape[1]
    return WorkArrays(
        create_program(capacity, m), create_chains(capacity, m), lists, np.zeros(capacity + 1)
    )


@jitable
def compute_stage_factor(program: DynamicProgram, stage: int, below: int, picks: int) -> float:
    """Return the factor of Eq. B3 for ``picks`` at ``stage`` and ``below`` one degree lower."""
    m = len(program.options) - 1
    factor: float = (
        program.pick_factors[stage, picks]
        * program.count_factors[stage, as_non_negative(m + below - picks)]
    )
    return factor


@jitable
def solve_program(
    program: DynamicProgram, counts: Ints, ratio: Floats, occupied: Ints, sums: bool
) -> None:
    """Fill ``program``. The best Q · p̃ / p_m is then ``best[0, m, 0]``.

    With ``sums``, the sum over all node moves is ``total[0, m, 0]``. ``occupied`` may omit degrees:
    neither they nor the degrees just below them are picked.
    """
    m = len(program.options) - 1
    best, total = program.best, program.total
    stages = len(occupied)
    for left in range(m + 1):
        best[stages, left, 0] = total[stages, left, 0] = 1.0 if left == 0 else 0.0
    for offset in range(stages):
        stage = as_non_negative(stages - 1 - offset)
        k = as_non_negative(occupied[stage])
        is_adjacent = 1 if offset and occupied[stage + 1] == k + 1 else 0
        program.is_adjacent[stage] = is_adjacent
        # The most picks that this degree, and the one under it, can take.
        next_is_left_out = not is_adjacent and counts[k + 1] > 0
        pick_limit = 0 if next_is_left_out else min(counts[k], m)
        follows_a_stage = stage > 0 and occupied[stage - 1] == k - 1
        below_limit = min(counts[k - 1], m) if follows_a_stage else 0
        fill_factors(program, stage, counts[k] + (k == m), k == m, ratio[k], pick_limit)
        for below in range(below_limit + 1):
            for left in range(m - below + 1):
                maximum = product_sum = 0.0
                for picks in range(min(left, pick_limit) + 1):
                    factor = compute_stage_factor(program, stage, below, picks)
                    suffix = (
                        stage + 1,
                        as_non_negative(left - picks),
                        as_non_negative(picks * is_adjacent),
                    )
                    maximum = max(maximum, factor * best[suffix])
                    if sums:
                        product_sum += factor * total[suffix]
                best[stage, left, below] = maximum
                total[stage, left, below] = product_sum


@jitable
def fill_factors(
    program: DynamicProgram, stage: int, size: int, is_lowest: bool, ratio: float, max_picks: int
) -> None:
    """Tabulate the factors of a degree with ``size`` nodes, the new one too if ``is_lowest``."""
    m = len(program.options) - 1
    pick_factor = 1.0
    fewer = more = 1.0 / size if is_lowest else 1.0
    program.pick_factors[stage, 0] = pick_factor
    program.count_factors[stage, m] = more
    for c in range(1, m + 1):
        # An empty degree above has no stage of its own, so its 1/c! is charged here.
        pick_factor *= ratio if program.is_adjacent[stage] else ratio / c
        fewer *= size - c + 1
        more /= size + c
        program.pick_factors[stage, c] = pick_factor if c <= max_picks else 0.0
        program.count_factors[stage, m - c] = fewer
        program.count_factors[stage, m + c] = more


@jitable
def backtrack_multiset(
    program: DynamicProgram, occupied: Ints, greedy: bool, goal: float, out: Ints
) -> None:
    """Write one multiset into ``out``.

    If ``greedy``, it is the one with the lowest degrees whose product reaches ``goal``. Otherwise
    ``goal`` is a draw in [0, 1), and each multiset has a probability proportional to its product.
    """
    left = m = len(out)
    values = program.best if greedy else program.total
    stage = below = 0
    while left:
        options = program.options[: left + 1]
        for picks in range(left + 1):
            factor = compute_stage_factor(program, stage, below, picks)
            suffix = values[stage + 1, left - picks, picks * program.is_adjacent[stage]]
            options[picks] = factor * suffix if factor > 0 else 0.0
        if greedy:
            # Rounding may have put the goal just past the best option.
            threshold = min(goal, find_max_payoff(options))
            picks = left
            while options[picks] < threshold:
                picks -= 1
            goal /= compute_stage_factor(program, stage, below, picks)
        else:
            picks, goal = sample_payoff(options, goal)
        for _ in range(picks):
            out[m - left] = occupied[stage]
            left -= 1
        below = picks * program.is_adjacent[stage]
        stage += 1


def decide_multiple_links(
    state: DegreeState,
    moves: Moves,
    random_bits: Ints,
    goal: int,
    model: Model,
    work: WorkArrays,
    occupied_count: int,
) -> int:
    """Decide a step for each row of ``random_bits``, as ``decide_single_links`` does."""
    scalars = state.scalars
    q = model.q
    program, chains, lists, payoffs = work
    m = len(program.options) - 1
    initial_node_count = scalars[NODES]
    for step in range(len(random_bits)):
        if scalars[NODES] >= goal or occupied_count + m + 2 > lists.shape[1]:
            return step
        occupied = lists[0, :occupied_count]
        row = payoffs[: occupied_count + 1]
        p_tilde = model.p_tilde[scalars[NODES] - initial_node_count]
        draw = to_unit_interval(random_bits[step, 0])
        greedy = draw < q
        best_edge = 0.0

        # Score the moves. A greedy step skips the edge moves if none of them can win.
        if greedy:
            compute_chain_payoffs(chains, state.counts, model, occupied)
        if not greedy or _can_edge_move_win(state, model.ratio, p_tilde, chains):
            best_edge = _compute_edge_payoffs(state, model.ratio, p_tilde, occupied, row[1:])
        pruned = _solve_node_moves(work, state.counts, model, occupied, best_edge, greedy)
        row[0] = model.p_new * program.best[0, m, 0]
        best = max(row[0], best_edge)
        if best == 0:
            return step

        # Choose an edge move, or else entry 0 and what `backtrack_multiset` searches for.
        flags = BELOW_ONE if is_at_most_one(best, p_tilde) else 0
        if greedy:
            choice = 0 if row[0] >= compute_tie_threshold(best) else find_first_best(row)
            backtrack_target = compute_tie_threshold(best) / model.p_new
        else:
            flags |= RANDOM
            row[0] = model.p_new * program.total[0, m, 0]
            choice, _ = sample_payoff(row, (draw - q) / (1 - q))
            backtrack_target = to_unit_interval(random_bits[step, 1])

        # Apply the move.
        link = scalars[LINKS]
        if choice:
            flags |= EDGE
            add_edge(state, moves, occupied[choice - 1])
        else:
            stages = chains.shortlist if pruned else occupied
            backtrack_multiset(
                program, stages, greedy, backtrack_target, moves.degrees[link : link + m]
            )
            add_node(state, moves, m)
        moves.flags[step] = flags
        if choice or _can_change_occupancy(state.counts, moves.degrees[link : link + m]):
            occupied_count = update_occupied_degrees(
                state.counts, lists[0], lists[1], occupied_count, m
            )
    return len(random_bits)


@jitable
def _can_change_occupancy(counts: Ints, picked: Ints) -> bool:
    """Return whether the node move to ``picked`` may have filled or emptied a degree."""
    m = len(picked)
    can_change: bool = counts[m] <= 1
    for k in picked:
        can_change |= counts[k] == 0 or counts[k + 1] <= m
    return can_change


@jitable
def _can_edge_move_win(state: DegreeState, ratio: Floats, p_tilde: float, chains: Chains) -> bool:
    """Return whether an edge move could match one simple node move: m picks of degree m."""
    counts = state.counts
    m = len(chains.best) - 1
    simple_payoff: float = chains.bound[0] if counts[m] >= m else 0.0
    for pick_number in range(m):
        simple_payoff *= (
            (counts[m] + 1 - pick_number) * ratio[m] / (counts[m + 1] + 1 + pick_number)
        )
    bound = p_tilde * compute_edge_bound(counts, ratio, state.scalars[NEWEST], chains.best[1])
    return bound >= simple_payoff or simple_payoff < TINY


@jitable
def _compute_edge_payoffs(
    state: DegreeState, ratio: Floats, p_tilde: float, occupied: Ints, payoffs: Floats
) -> float:
    """Write Q · p̃ of the edge move to each occupied degree into ``payoffs``; return the largest."""
    j = state.scalars[NEWEST]
    best = 0.0
    for index in range(len(occupied)):
        k = occupied[index]
        payoff = (
            p_tilde * compute_edge_payoff(state.counts, ratio, j, k)
            if count_eligible(state, k)
            else 0.0
        )
        payoffs[index] = payoff
        if payoff > best:
            best = payoff
    return best


@jitable
def _solve_node_moves(
    work: WorkArrays, counts: Ints, model: Model, occupied: Ints, rival_payoff: float, greedy: bool
) -> bool:
    """Solve the program over as few degrees as possible; return whether a shortlist was used.

    A greedy step needs only the node moves that can match ``rival_payoff``. The search starts just
    under the bound of the chains, and the best move in that range is the next rival.
    """
    program, chains, _, _ = work
    m = len(program.options) - 1
    bound = chains.bound[m]
    # The best move is seldom more than a few 1/n_m below the bound. A wide range costs more with m.
    gap = min(12 / m, 4) / (counts[m] + 8)
    while True:
        threshold = max(bound * (1 - gap), rival_payoff)
        pruned: bool = greedy and threshold > TINY and bound < 1 / TINY
        stages = (
            chains.shortlist[: build_shortlist(chains, occupied, threshold)] if pruned else occupied
        )
        solve_program(program, counts, model.ratio, stages, not greedy)
        best_node_payoff = model.p_new * program.best[0, m, 0]
        rival_payoff = max(rival_payoff, best_node_payoff)
        if rival_payoff >= threshold or not pruned:
            return pruned
        if best_node_payoff:
            gap = 1.0  # the threshold becomes the rival, so the next iteration is the last
        else:
            gap *= 16


def query_multi_link_margins(
    state: DegreeState, job: QueryJob, model: Model, work: WorkArrays
) -> int:
    """Compute the margin before each move of ``job``, by Eq. B3."""
    program, chains, _, payoffs = work
    counts = state.counts
    m = len(program.options) - 1
    initial_node_count = state.scalars[NODES]
    used = job.used
    for step in range(len(job.values)):
        if is_list_full(job, m, used):
            return step
        occupied = job.lists[0, :used]
        compute_chain_payoffs(chains, counts, model, occupied)
        bound = chains.bound[m]
        gap = min(12 / m, 4) / (counts[m] + 8)
        top = (0.0, 0.0)
        # As in `_solve_node_moves`, the shortlist widens until it holds the two best node moves.
        while True:
            threshold = top[1] / _SLACK if top[1] else bound * (1 - gap)
            pruned = threshold > TINY and bound < 1 / TINY
            stages = occupied
            if pruned:
                stages = chains.shortlist[: build_shortlist(chains, occupied, threshold)]
            solve_program(program, counts, model.ratio, stages, False)
            best = model.p_new * program.best[0, m, 0]
            top = (best, model.p_new * _find_second_product(program) if best else 0.0)
            if top[1] >= threshold or not pruned:
                break
            gap *= 16
        p_tilde = model.p_tilde[state.scalars[NODES] - initial_node_count]
        j = state.scalars[NEWEST]
        if p_tilde * compute_edge_bound(counts, model.ratio, j, chains.best[1]) > top[1]:
            _compute_edge_payoffs(state, model.ratio, p_tilde, occupied, payoffs)
            for index in range(used):
                top = insert_score(top, payoffs[index])
        job.values[step] = compute_margin(top)
        used = apply_listed_step(state, job, step, m, used)
    return len(job.values)


@jitable
def _find_second_product(program: DynamicProgram) -> float:
    """Return the second-largest product. Its path leaves the best path at some stage."""
    left = len(program.options) - 1
    stage = below = 0
    prefix = 1.0
    second = 0.0
    while left:
        top = (0.0, 0.0)
        best_picks = left
        for picks in range(left + 1):
            factor = compute_stage_factor(program, stage, below, picks)
            if factor > 0:
                carried = picks * program.is_adjacent[stage]
                product = factor * program.best[stage + 1, left - picks, carried]
                if product > top[0]:
                    best_picks = picks
                top = insert_score(top, product)
        second = max(second, prefix * top[1])
        prefix *= compute_stage_factor(program, stage, below, best_picks)
        left -= best_picks
        below = best_picks * program.is_adjacent[stage]
        stage += 1
    return second
