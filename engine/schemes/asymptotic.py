"""The asymptotic scheme (Eq. 6–7): payoffs as they would be if n_k already were N p_k."""

import math
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.errors import SettingError
from engine.events import Factor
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
from engine.kernels.jit import as_non_negative, compile_if_worthwhile, jitable, to_memoryviews
from engine.kernels.leaf_index import (
    STALE,
    USED,
    LeafIndex,
    apply_move,
    create_leaf_index,
    is_full,
    pop_stale_leaf,
)
from engine.kernels.payoffs import ROUNDING
from engine.kernels.queries import (
    NO_SCORES,
    QueryJob,
    apply_listed_step,
    compute_margin,
    has_candidate,
    insert_score,
    is_list_full,
)
from engine.kernels.randomness import to_unit_interval
from engine.kernels.scoring import ScoreJob, estimate_scoring_cost, score_single_link
from engine.kernels.selection import (
    SegmentTree,
    create_segment_tree,
    find_first_best,
    rebuild_tree,
    sample_leaf_with_margin,
    sample_payoff,
    set_leaf_value,
)
from engine.progress import Watcher
from engine.schemes.degree_scheme import (
    DegreeScheme,
    TabulatedFunction,
    describe_edge_case,
    get_occupied_degrees,
    list_edge_moves,
    log_or_minus_inf,
)
from engine.schemes.moves import Move, MoveSet, StepQuery, get_newest_degree
from engine.schemes.scheme_base import Traits
from engine.schemes.step_generators import DegreeBatch
from engine.targets import PowerLaw, Target


@jitable
def compute_node_terms(n: float, inverse_p: Floats, k: int) -> tuple[float, float, float, float]:
    """Return Eq. 6 as two fractions a/b · c/d. ``inverse_p[k]`` is 1/p_k = ζ(γ) k^γ."""
    if k == 1:
        return n + 1, n + inverse_p[2], 1.0, 1.0
    return n + 1, n + inverse_p[1], n, n + inverse_p[k + 1]


@jitable
def compute_edge_terms(
    n: float, inverse_p: Floats, j: int, k: int
) -> tuple[float, float, float, float]:
    """Return Eq. 7 as two fractions a/b · c/d, with a negative value clamped to 0."""
    if k == j - 1:
        return n, n + inverse_p[j + 1], 1.0, 1.0
    if k == j:
        return n, n + inverse_p[j + 1], max(n - inverse_p[j], 0.0), n + 2 * inverse_p[j + 1]
    if k == j + 1:
        return n, n + inverse_p[j + 2], 1.0, 1.0
    return n, n + inverse_p[j + 1], n, n + inverse_p[k + 1]


@jitable
def _multiply_fractions(terms: tuple[float, float, float, float]) -> float:
    return terms[0] / terms[1] * (terms[2] / terms[3])


class PayoffTrees(NamedTuple):
    """Trees of the payoffs, over ``leaves``, each without the fraction that its moves share."""

    leaves: LeafIndex
    nodes: SegmentTree
    edges: SegmentTree
    rounding: float


def decide_asymptotic(
    state: DegreeState,
    moves: Moves,
    random_bits: Ints,
    max_nodes: int,
    q: float,
    inverse_p: Floats,
    sums: PayoffTrees,
    degrees: Ints,
    payoffs: Floats,
) -> int:
    """Decide a step for each row of ``random_bits``, and return how many were decided.

    Every payoff changes with N, but slowly. So the trees are left as they were at an earlier N,
    until a draw falls too near a boundary. Then the list of payoffs decides, and they are rebuilt.
    """
    scalars = state.scalars
    leaves = sums.leaves
    tree_node_count = 0.0  # the N of the trees; 0 until they are first filled
    for step in range(len(random_bits)):
        if scalars[NODES] >= max_nodes or is_full(leaves, 1):
            return step
        draw = to_unit_interval(random_bits[step, 0])
        is_random = draw >= q
        edge = False
        k = 0  # no degree yet
        if is_random and tree_node_count:
            edge, k = _choose_by_trees(
                state, inverse_p, sums, tree_node_count, (draw - q) / (1 - q)
            )
        if not k:
            edge, k = _choose_by_list(state, inverse_p, leaves, draw, q, degrees, payoffs)
            if is_random:
                tree_node_count = float(scalars[NODES])
                _rebuild_trees(state, inverse_p, sums, tree_node_count)
        # No fraction of Eq. 6 or 7 exceeds 1.
        flags = BELOW_ONE
        if edge:
            flags |= EDGE
        if is_random:
            flags |= RANDOM
        moves.flags[step] = flags
        moves.degrees[as_non_negative(scalars[LINKS])] = k
        apply_move(state, moves, leaves, flags, 1)
    return len(random_bits)


@jitable
def _choose_by_list(
    state: DegreeState,
    inverse_p: Floats,
    leaves: LeafIndex,
    draw: float,
    q: float,
    degrees: Ints,
    payoffs: Floats,
) -> tuple[bool, int]:
    """Choose a move from the full payoff list. Return whether it is an edge move, and its k."""
    n = float(state.scalars[NODES])
    j = state.scalars[NEWEST]
    used = 0
    for k in leaves.degree:
        if k:
            degrees[used] = k
            used += 1
            if draw < q and k > j + 1 and count_eligible(state, k):
                break  # past the special cases, payoffs only fall
    row = payoffs[: 2 * used]  # the node moves, and then the edge moves
    for index in range(used):
        k = degrees[index]
        row[index] = _multiply_fractions(compute_node_terms(n, inverse_p, k))
        edge = _multiply_fractions(compute_edge_terms(n, inverse_p, j, k))
        row[used + index] = edge if count_eligible(state, k) else 0.0
    if draw < q:
        choice = find_first_best(row)
    else:
        choice = sample_payoff(row, (draw - q) / (1 - q))[0]
    return choice >= used, degrees[choice % used]


@jitable
def _choose_by_trees(
    state: DegreeState, inverse_p: Floats, sums: PayoffTrees, tree_node_count: float, draw: float
) -> tuple[bool, int]:
    """Return what a random step of ``_choose_by_list`` gives, or degree 0 if uncertain."""
    leaves, nodes, edges, rounding = sums
    while leaves.sizes[STALE]:
        leaf = pop_stale_leaf(leaves)
        node_value, edge_value = _compute_leaf_values(
            state, inverse_p, tree_node_count, leaves.degree[leaf]
        )
        set_leaf_value(nodes, leaf, node_value)
        set_leaf_value(edges, leaf, edge_value)
    n = float(state.scalars[NODES])
    node_scale = (n + 1) / (n + inverse_p[1])
    edge_scale = n / (n + inverse_p[state.scalars[NEWEST] + 1])
    node_sum = node_scale * nodes.total[1]
    total = node_sum + edge_scale * edges.total[1]
    # If no payoff has grown by more than a fraction δ, no boundary has moved by more than δ/4.
    # The list rounds twice for each of its 2D payoffs, and the trees far fewer than 200 times.
    drift = (n - tree_node_count) / (4 * tree_node_count)
    margin = (drift + (4 * leaves.sizes[USED] + 200) * rounding) * total
    position = draw * total
    if position >= node_sum:
        leaf = sample_leaf_with_margin(
            edges, (position - node_sum) / edge_scale, margin / edge_scale
        )
        return True, leaves.degree[leaf]
    return False, leaves.degree[
        sample_leaf_with_margin(nodes, position / node_scale, margin / node_scale)
    ]


@jitable
def _rebuild_trees(state: DegreeState, inverse_p: Floats, sums: PayoffTrees, n: float) -> None:
    leaves, nodes, edges, _ = sums
    for leaf, k in enumerate(leaves.degree):
        node = as_non_negative(len(leaves.degree) + leaf)
        nodes.total[node], edges.total[node] = _compute_leaf_values(state, inverse_p, n, k)
    rebuild_tree(nodes)
    rebuild_tree(edges)


@jitable
def _compute_leaf_values(
    state: DegreeState, inverse_p: Floats, tree_node_count: float, k: int
) -> tuple[float, float]:
    """Return the node and edge leaf values of degree ``k``.

    The special cases are invalidated at each step, and use the current N.
    """
    if not k:
        return 0.0, 0.0
    n = float(state.scalars[NODES])
    j = state.scalars[NEWEST]
    node_value = edge_value = tree_node_count / (tree_node_count + inverse_p[k + 1])
    if k == 1:
        node_value = (n + inverse_p[1]) / (n + inverse_p[2])
    if -1 <= k - j <= 1:
        edge_value = (
            _multiply_fractions(compute_edge_terms(n, inverse_p, j, k)) * (n + inverse_p[j + 1]) / n
        )
    return node_value, edge_value if count_eligible(state, k) else 0.0


def score_asymptotic(state: DegreeState, job: ScoreJob, inverse_p: Floats) -> int:
    """Score the job's moves by Eq. 6–7."""
    used = job.used
    for step in range(len(job.scores)):
        n = float(state.scalars[NODES])
        j = state.scalars[NEWEST]
        for index in range(used):
            k = job.lists[0, index]
            job.payoffs[index] = _multiply_fractions(compute_node_terms(n, inverse_p, k))
            job.payoffs[used + index] = _multiply_fractions(compute_edge_terms(n, inverse_p, j, k))
        used = score_single_link(state, job, step, used, 1.0)
    return len(job.scores)


def query_asymptotic(state: DegreeState, job: QueryJob, inverse_p: Floats) -> int:
    """Compute each candidate's Q by Eq. 6–7, or else each margin."""
    used = job.used
    for step in range(len(job.values)):
        if is_list_full(job, 1, used):
            return step
        n = float(state.scalars[NODES])
        j = state.scalars[NEWEST]
        if not job.candidates.shape[1]:
            top = NO_SCORES
            for k in job.lists[0, :used]:
                node_q = _multiply_fractions(compute_node_terms(n, inverse_p, k))
                top = insert_score(top, node_q)
                if count_eligible(state, k):
                    edge_q = _multiply_fractions(compute_edge_terms(n, inverse_p, j, k))
                    top = insert_score(top, edge_q)
                    if k > j + 1 and max(node_q, edge_q) <= top[1]:
                        break  # past the special cases, payoffs only fall
            job.values[step] = compute_margin(top)
        elif not has_candidate(state, job, step):
            job.values[step] = math.nan
        elif job.candidates[step, 0]:
            terms = compute_edge_terms(n, inverse_p, j, job.candidates[step, 1])
            job.values[step] = _multiply_fractions(terms)
        else:
            terms = compute_node_terms(n, inverse_p, job.candidates[step, 1])
            job.values[step] = _multiply_fractions(terms)
        used = apply_listed_step(state, job, step, 1, used)
    return len(job.values)


class Asymptotic(DegreeScheme):
    """Growth by Eq. 6–7 as printed. It performs poorly, as the paper says."""

    name = "asymptotic"
    turns_dense = True
    traits = Traits(default_q=0.0, ignores=("node_weight",))

    def __init__(self, target: Target, q: float, node_weight: str | None) -> None:
        super().__init__(target, q, node_weight)
        if not isinstance(target, PowerLaw) or target != PowerLaw(target.gamma):
            raise SettingError(
                f"The asymptotic scheme holds only for the plain power law, not for {target}. "
                "Give just gamma, or use the likelihood scheme."
            )
        self._inverse_p = TabulatedFunction(lambda k: np.exp(-target.log_p(k)), 1)

    def decide(self, state: DegreeState, batch: DegreeBatch) -> int:
        inverse_p = self._inverse_p.get_table(
            int(state.scalars[LARGEST]) + len(batch.random_bits) + 2
        )
        leaves = create_leaf_index(state, 1, len(batch.random_bits))
        size = len(leaves.degree)
        sums = PayoffTrees(
            leaves,
            create_segment_tree(size, sums=True),
            create_segment_tree(size, sums=True),
            ROUNDING,
        )
        kernel = compile_if_worthwhile(decide_asymptotic, 150 * batch.expected_steps, batch.watcher)
        arguments = (state, batch.moves, batch.random_bits, batch.max_nodes, self.q, inverse_p)
        return kernel(*arguments, sums, np.zeros(size, np.int64), np.zeros(2 * size))

    def list_moves(self, state: DegreeState, taken: Move, watcher: Watcher) -> MoveSet:
        degrees = get_occupied_degrees(state).tolist()
        n = float(state.scalars[NODES])
        j = get_newest_degree(state)
        inverse_p = to_memoryviews(self._inverse_p.get_table(degrees[-1] + 2))
        moves = [Move("node", (k,)) for k in degrees] + list_edge_moves(
            to_memoryviews(state), degrees
        )
        terms = [
            compute_node_terms(n, inverse_p, k)
            if kind == "node"
            else compute_edge_terms(n, inverse_p, j, k)
            for kind, (k,) in moves
        ]
        payoffs = [_multiply_fractions(term) for term in terms]
        log_q = [log_or_minus_inf(payoff) for payoff in payoffs]
        total = sum(payoffs)
        probabilities = [payoff / total for payoff in payoffs]
        return MoveSet(
            moves,
            payoffs,
            lambda index: _build_factors(moves[index], j, terms[index]),
            probabilities,
            len(moves),
            log_q,
        )

    def score(
        self, state: DegreeState, job: ScoreJob, expected_steps: int, watcher: Watcher
    ) -> int:
        inverse_p = self._inverse_p.get_table(int(state.scalars[LARGEST]) + len(job.scores) + 3)
        kernel = compile_if_worthwhile(
            score_asymptotic, estimate_scoring_cost(job, expected_steps), watcher
        )
        return kernel(state, job, inverse_p)

    def evaluate_query_batch(self, state: DegreeState, job: QueryJob, query: StepQuery) -> int:
        inverse_p = self._inverse_p.get_table(int(state.scalars[LARGEST]) + len(job.values) + 3)
        kernel = compile_if_worthwhile(query_asymptotic, 60 * query.expected_steps, query.watcher)
        return kernel(state, job, inverse_p)

    def equation(self, move: Move, j: int) -> str:
        return "Eq. 6" if move.kind == "node" else f"Eq. 7, {describe_edge_case(move, j)}"


def _build_factors(move: Move, j: int, terms: tuple[float, ...]) -> tuple[Factor, ...]:
    return tuple(
        Factor(symbol, *map(log_or_minus_inf, terms[2 * i : 2 * i + 2]))
        for i, symbol in enumerate(_list_symbols(move, j))
    )


def _list_symbols(move: Move, j: int) -> list[str]:
    k = move.degrees[0]
    endpoint_factor = f"N/(N+1/p_{k + 1})"
    if move.kind == "node":
        if k == 1:
            return ["(N+1)/(N+1/p_2)"]
        return ["(N+1)/(N+1/p_1)", endpoint_factor]
    # The cases of Eq. 7, in the order of `compute_edge_terms`.
    newest_factor = f"N/(N+1/p_{j + 1})"
    if k == j - 1:
        return [newest_factor]
    if k == j:
        return [newest_factor, f"(N−1/p_{j})/(N+2/p_{j + 1})"]
    if k == j + 1:
        return [f"N/(N+1/p_{j + 2})"]
    return [newest_factor, endpoint_factor]
