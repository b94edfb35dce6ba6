"""The paper's scheme: each move is judged by how it changes the likelihood (Eq. 4, 5 and B3)."""

import math
from collections.abc import Callable, Collection, Mapping
from functools import lru_cache
from typing import ClassVar

import numpy as np

from engine.arrays import Floats
from engine.events import Candidate, Factor
from engine.kernels.degree_state import EDGE, LARGEST, NODES, DegreeState
from engine.kernels.jit import compile_if_worthwhile, to_memoryviews
from engine.kernels.multi_link import (
    create_program,
    create_work_arrays,
    decide_multiple_links,
    query_multi_link_margins,
)
from engine.kernels.multi_link_trees import create_forest, decide_by_trees, should_use_trees
from engine.kernels.payoffs import Model, compute_edge_payoff, compute_node_payoff
from engine.kernels.queries import QueryJob, query_payoffs
from engine.kernels.scoring import (
    ScoreJob,
    estimate_scoring_cost,
    score_multiple_links,
    score_single_links,
)
from engine.kernels.selection import create_segment_tree
from engine.kernels.single_link import (
    Trees,
    count_required_leaves,
    decide_single_links,
    query_single_link_margins,
)
from engine.progress import Watcher
from engine.schemes.degree_scheme import (
    DegreeScheme,
    TabulatedFunction,
    create_degree_lists,
    describe_edge_case,
    get_node_move,
    get_occupied_degrees,
    list_edge_moves,
    log_or_minus_inf,
)
from engine.schemes.explanations import explain_likelihood_difference
from engine.schemes.moves import Move, MoveSet, StepContext, StepQuery, get_newest_degree
from engine.schemes.multisets import Multisets, count_multisets, estimate_solver_cost
from engine.schemes.step_generators import DegreeBatch
from engine.targets import Target

_BLOCK_SIZE = 256  # sizes whose p̃ is computed together


class Likelihood(DegreeScheme):
    """Greedy, random or mixed growth by likelihood."""

    name = "likelihood"
    turns_dense = True
    mistaken_for: ClassVar[tuple[str, ...]] = ("quota",)

    def __init__(self, target: Target, q: float, node_weight: str | None) -> None:
        super().__init__(target, q, node_weight)
        self._ratio = TabulatedFunction(target.ratio, target.links)
        self._p_new = float(target.p(target.links))
        self._p_tilde_block: tuple[int, Floats] = (-1, np.zeros(0))

    def compute_log_node_weights(self, first: int, count: int) -> Floats:
        """Return log p̃ for ``count`` sizes from N = ``first``: the tail past N, or 1/(N+1)."""
        sizes = np.arange(first, first + count, 1.0)
        return self.target.log_tail(sizes) if self.node_weight == "tail" else -np.log1p(sizes)

    def decide(self, state: DegreeState, batch: DegreeBatch) -> int:
        m = self.target.links
        nodes = int(state.scalars[NODES])
        steps = len(batch.random_bits)
        ratio = self._ratio.get_table(min(int(state.scalars[LARGEST]) + steps, batch.max_nodes) + 2)
        p_tilde = np.exp(self.compute_log_node_weights(nodes, min(steps, batch.max_nodes - nodes)))
        model = Model(self.q, ratio, self._p_new, p_tilde)
        arguments = (state, batch.moves, batch.random_bits, batch.max_nodes, model)
        if m == 1:
            leaves = count_required_leaves(state)
            cost = 60.0 * batch.expected_steps + 4 * leaves
            trees = Trees(*(create_segment_tree(leaves, sums=self.q < 1) for _ in range(2)))
            kernel = compile_if_worthwhile(
                decide_single_links, cost, batch.watcher, only_indexes=True
            )
            return kernel(*arguments, trees)
        return _decide_several_links(state, batch, model, m)

    def list_moves(self, state: DegreeState, taken: Move, watcher: Watcher) -> MoveSet:
        m = self.target.links
        j = get_newest_degree(state)
        degrees = get_occupied_degrees(state).tolist()
        ratio = self._ratio.get_table(degrees[-1] + 2)
        log_p_tilde = self.get_log_p_tilde(int(state.scalars[NODES]))
        plain_state, plain_ratio = to_memoryviews(state), to_memoryviews(ratio)
        counts = plain_state.counts
        listed: dict[tuple[int, ...], float]
        if m == 1:
            listed = {
                (k,): compute_node_payoff(counts, plain_ratio, self._p_new, k) for k in degrees
            }
            node_total, node_count = math.fsum(listed.values()), len(listed)
        else:
            multisets = Multisets(state, ratio, m, self._p_new, watcher)
            listed = multisets.find_best(taken.degrees if taken.kind == "node" else None)
            node_total = multisets.total
            node_count = count_multisets([counts[k] for k in degrees], m)
        edges = list_edge_moves(plain_state, degrees)
        p_tilde = math.exp(log_p_tilde)
        moves = [*map(get_node_move, listed), *edges]
        edge_q = [compute_edge_payoff(counts, plain_ratio, j, move.degrees[0]) for move in edges]
        # 1/p̃ can overflow, so the edge moves are multiplied by p̃ instead.
        payoffs = [*listed.values(), *[p_tilde * q for q in edge_q]]
        total = node_total + math.fsum(payoffs[len(listed) :])
        return MoveSet(
            moves,
            payoffs,
            self._create_factor_function(moves, {k: counts[k] for k in degrees}, j, log_p_tilde),
            [payoff / total for payoff in payoffs],
            node_count + len(edges),
            [log - log_p_tilde for log in _compute_logs(listed.values())] + _compute_logs(edge_q),
        )

    def score(
        self, state: DegreeState, job: ScoreJob, expected_steps: int, watcher: Watcher
    ) -> int:
        m, steps = self.target.links, len(job.scores)
        ratio = self._ratio.get_table(int(state.scalars[LARGEST]) + steps + 3)
        p_tilde = np.exp(self.compute_log_node_weights(int(state.scalars[NODES]), steps))
        model = Model(self.q, ratio, self._p_new, p_tilde)
        cost = estimate_scoring_cost(job, expected_steps)
        if m == 1:
            return compile_if_worthwhile(score_single_links, cost, watcher)(state, job, model)
        cost += expected_steps * estimate_solver_cost(max(job.used, 20), m)
        kernel = compile_if_worthwhile(score_multiple_links, cost, watcher)
        return kernel(state, job, model, create_program(job.lists.shape[1], m))

    def evaluate_query_batch(self, state: DegreeState, job: QueryJob, query: StepQuery) -> int:
        m, steps = self.target.links, len(job.values)
        ratio = self._ratio.get_table(int(state.scalars[LARGEST]) + steps + 3)
        log_p_tilde = self.compute_log_node_weights(int(state.scalars[NODES]), steps)
        if not query.asks_margins:
            cost = 15 * m * query.expected_steps
            compile_if_worthwhile(query_payoffs, cost, query.watcher)(
                state, job, ratio, self._p_new
            )
            is_node_move = job.moves.flags[:steps] & EDGE == 0
            log_weights = log_p_tilde[np.cumsum(is_node_move) - is_node_move]
            # 1/p̃ can overflow where Q does not.
            node_q = np.exp(np.log(job.values) - log_weights)
            np.copyto(job.values, node_q, where=job.candidates[:, 0] == 0)
            return steps
        model = Model(self.q, ratio, self._p_new, np.exp(log_p_tilde))
        if m == 1:
            leaves = count_required_leaves(state)
            trees = Trees(*(create_segment_tree(leaves, sums=False) for _ in range(2)))
            cost = 60 * query.expected_steps + 4 * leaves
            return compile_if_worthwhile(
                query_single_link_margins, cost, query.watcher, only_indexes=True
            )(state, job, model, trees)
        cost = int(query.expected_steps * estimate_solver_cost(max(job.used, 20), m))
        kernel = compile_if_worthwhile(query_multi_link_margins, cost, query.watcher)
        return kernel(state, job, model, create_work_arrays(job.lists, m))

    def reason(self, move: Candidate, rival: Candidate, counts: Mapping[int, int]) -> str:
        return explain_likelihood_difference(move, rival, counts, self.target)

    def compute_link_probabilities(
        self, context: StepContext, watcher: Watcher
    ) -> dict[int, float]:
        if self.target.links == 1:
            return super().compute_link_probabilities(context, watcher)
        state, move_set = context.state, self.list_moves_at(context, watcher)
        edges = {
            move.degrees[0]: probability
            for move, probability in zip(move_set.moves, move_set.probabilities, strict=True)
            if move.kind == "edge"
        }
        ratio = self._ratio.get_table(int(state.scalars[LARGEST]) + 2)
        picks = Multisets(
            state, ratio, self.target.links, self._p_new, watcher
        ).compute_mean_picks()
        per_link = (1 - sum(edges.values())) / self.target.links
        return {k: edges.get(k, 0.0) + per_link * mean for k, mean in picks.items()}

    def equation(self, move: Move, j: int) -> str:
        if move.kind == "edge":
            return f"Eq. 5, {describe_edge_case(move, j)}"
        if len(move.degrees) > 1:
            return "Eq. B3"
        return "Eq. 4, k = 1" if move.degrees == (1,) else "Eq. 4, k > 1"

    def get_log_p_tilde(self, nodes: int) -> float:
        """Return log p̃ at ``nodes`` nodes. It is cached by block, which costs no more than one."""
        block, offset = divmod(nodes - 1, _BLOCK_SIZE)
        if block != self._p_tilde_block[0]:
            self._p_tilde_block = (
                block,
                self.compute_log_node_weights(block * _BLOCK_SIZE + 1, _BLOCK_SIZE),
            )
        return float(self._p_tilde_block[1][offset])

    def _create_factor_function(
        self, moves: list[Move], histogram: dict[int, int], j: int, log_p_tilde: float
    ) -> Callable[[int], tuple[Factor, ...]]:
        """Return a function that factors the Q of ``moves[index]`` into terms of Eq. 3.

        There is one term for each node that enters or leaves a bin. Terms that cancel are omitted,
        which is the only difference between the cases of Eq. 4 and 5.
        """
        log_p: dict[int, float] = {}
        weight = (Factor("1/p̃", 0.0, log_p_tilde),)

        def get_factors(index: int) -> tuple[Factor, ...]:
            move = moves[index]
            if not log_p:
                bins = sorted({self.target.links, *histogram, *(k + 1 for k in histogram)})
                values = self.target.log_p(np.array(bins, float)).tolist()
                log_p.update(zip(bins, values, strict=True))
            terms: tuple[Factor, ...] = ()
            for k, change in move.changes(j):
                terms += _compute_terms(k, histogram.get(k, 0), change, log_p[k])
            return terms + weight if move.kind == "node" else terms

        return get_factors


def _compute_logs(values: Collection[float]) -> list[float]:
    try:
        return list(map(math.log, values))
    except ValueError:  # a payoff of 0 is rare, and testing for one takes as long as the logs
        return list(map(log_or_minus_inf, values))


def _decide_several_links(state: DegreeState, batch: DegreeBatch, model: Model, m: int) -> int:
    """Take steps by dynamic programming, or from trees, falling back when those are uncertain."""
    moves, random_bits, max_nodes = batch.moves, batch.random_bits, batch.max_nodes
    lists, used = create_degree_lists(state)
    cost = batch.expected_steps * estimate_solver_cost(max(used, 20), m)
    by_program = compile_if_worthwhile(decide_multiple_links, cost, batch.watcher)
    if not should_use_trees(state, model, m, used, len(random_bits)):
        return by_program(
            state, moves, random_bits, max_nodes, model, create_work_arrays(lists, m), used
        )

    by_trees = compile_if_worthwhile(decide_by_trees, cost, batch.watcher)
    first_size = int(state.scalars[NODES])
    arguments = (
        state,
        moves,
        random_bits,
        max_nodes,
        model,
        create_forest(state, m, len(random_bits)),
        first_size,
    )
    step, is_uncertain = by_trees(*arguments, -1)
    while is_uncertain:
        # The program finds the move on a copy of the state, and the trees then take it.
        lists, used = create_degree_lists(state)
        one_step = moves._replace(flags=moves.flags[step:]), random_bits[step : step + 1]
        step_model = model._replace(p_tilde=model.p_tilde[state.scalars[NODES] - first_size :])
        copy, work = _copy_for_one_step(state, m), create_work_arrays(lists, m)
        if not by_program(copy, *one_step, max_nodes, step_model, work, used):
            break
        step, is_uncertain = by_trees(*arguments, step)
    return step


def _copy_for_one_step(state: DegreeState, m: int) -> DegreeState:
    scalars, *arrays = state
    return DegreeState(scalars.copy(), *(a[: scalars[LARGEST] + m + 2].copy() for a in arrays))


@lru_cache(maxsize=8192)  # a step changes only a few bins
def _compute_terms(k: int, n: int, change: int, log_p: float) -> tuple[Factor, ...]:
    """Return the factors for bin ``k``, when its count goes from ``n`` to n + ``change``."""
    if change > 0:
        entering = range(1, change + 1)
        return tuple(Factor(f"p_{k}/(n_{k}+{i})", log_p, math.log(n + i)) for i in entering)
    return tuple(
        Factor(f"(n_{k}−{i})/p_{k}" if i else f"n_{k}/p_{k}", math.log(n - i), log_p)
        for i in range(-change)
    )
