"""Payoff rules: the paper's moves, scored by a user's function instead of Q."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, reduce
from types import MappingProxyType
from typing import Any

import numpy as np

from engine.errors import RuleError, SettingError
from engine.events import Candidate, MoveKind, exp_or_inf
from engine.formatting import format_percent
from engine.kernels.degree_state import (
    BELOW_ONE,
    EDGE,
    LINKS,
    NODES,
    RANDOM,
    DegreeState,
    add_edge,
    add_node,
    apply_moves,
    count_eligible,
)
from engine.kernels.jit import to_memoryviews
from engine.kernels.payoffs import compute_edge_payoff, compute_node_payoff, is_at_most_one
from engine.kernels.queries import NO_SCORES, QueryJob, apply_step, compute_margin, insert_score
from engine.kernels.randomness import to_unit_interval
from engine.kernels.scoring import ScoreJob, score_row
from engine.kernels.selection import find_first_best, sample_payoff
from engine.progress import Watcher, ignore_progress
from engine.schemes.degree_scheme import log_or_minus_inf
from engine.schemes.likelihood import Likelihood
from engine.schemes.moves import Move, MoveSet, StepQuery, get_histogram, get_newest_degree
from engine.schemes.rules import MAX_BATCH_STEPS, Rule, State
from engine.schemes.step_generators import DegreeBatch
from engine.targets import Target

_set = object.__setattr__  # a Candidate is frozen


class _LazyCandidate(Candidate):
    """Most rules never read ``factors`` and the like, which cost ten times the rest to fill in."""

    __slots__ = ("_get_candidates",)
    _get_candidates: Callable[[], dict[Move, Candidate]]

    def __init__(
        self,
        kind: MoveKind,
        k: int,
        count: int,
        eligible_count: int,
        log_q: float,
        get_candidates: object,
    ) -> None:
        _set(self, "kind", kind)
        _set(self, "degrees", (k,))
        _set(self, "counts", (count,))
        _set(self, "eligible", (eligible_count,))
        _set(self, "q", exp_or_inf(log_q))
        _set(self, "log_q", log_q)
        _set(self, "_get_candidates", get_candidates)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._get_candidates()[Move(self.kind, self.degrees)], name)


class PayoffScheme(Likelihood):
    """A scheme that is one method, ``payoff``. It also runs a rule that defines that function."""

    mistaken_for = ()
    score_name = "payoff"
    glossary = (
        Likelihood.glossary[0],
        "payoff: what your rule gives a move",
        "Q: what the paper's rule gives it",
    )

    def __init__(self, target: Target, q: float, node_weight: str | None) -> None:
        super().__init__(target, q, node_weight)
        if target.links > 1:
            raise SettingError(
                f"A payoff rule cannot be used with m = {target.links}: there are too many node "
                "moves to ask it about each. Define weight(nodes) instead, or leave m out."
            )
        self._likelihood_scheme = Likelihood(target, q, node_weight)

    def payoff(self, move: Candidate, state: State) -> float:
        """Return a non-negative number that replaces the Q of ``move`` in ``state``."""
        raise NotImplementedError(f"{type(self).__name__} must define payoff(self, move, state)")

    def decide(self, state: DegreeState, batch: DegreeBatch) -> int:
        steps = min(len(batch.random_bits), MAX_BATCH_STEPS)
        for step in range(steps):
            if state.scalars[NODES] >= batch.max_nodes:
                return step
            try:
                moves, payoffs = self.compute_payoffs(state)
            except RuleError:
                if step:  # keep these steps; the next batch raises the error at its first step
                    return step
                raise
            if not any(payoffs):
                return step
            flags = BELOW_ONE if is_at_most_one(max(payoffs), 1.0) else 0
            draw = to_unit_interval(int(batch.random_bits[step, 0]))
            if draw < self.q:
                move = moves[find_first_best(to_memoryviews(np.array(payoffs)))]
            else:
                flags |= RANDOM
                rescaled_draw = (draw - self.q) / (1 - self.q)  # uniform again, on 0 … 1
                move = _draw_move(moves, payoffs, get_newest_degree(state), rescaled_draw)
            if move.kind == "edge":
                flags |= EDGE
                add_edge(state, batch.moves, move.degrees[0])
            else:
                batch.moves.degrees[state.scalars[LINKS]] = move.degrees[0]
                add_node(state, batch.moves, 1)
            batch.moves.flags[step] = flags
        return steps

    def compute_payoffs(self, state: DegreeState) -> tuple[list[Candidate], list[float]]:
        """Return the paper's candidates in ``state``, and the rule's payoff for each."""
        histogram = get_histogram(state)
        nodes = int(state.scalars[NODES])
        j = get_newest_degree(state)
        largest = max(histogram)
        # The rule may keep a move and read it later, so it gets a copy of the state.
        state_copy = DegreeState(
            state.scalars.copy(),
            state.counts[: largest + 4].copy(),
            state.blocked[: largest + 4].copy(),
            state.neighbours[:0],
        )

        @cache
        def get_candidates() -> dict[Move, Candidate]:
            move_set = self._likelihood_scheme.list_moves(
                state_copy, Move("node", (largest,)), ignore_progress
            )
            return dict(
                zip(
                    move_set.moves,
                    self._likelihood_scheme.build_candidates(state_copy, move_set),
                    strict=True,
                )
            )

        ratio = to_memoryviews(self._ratio.get_table(largest + 2))
        log_p_tilde = self.get_log_p_tilde(nodes)
        plain_state = to_memoryviews(state_copy)
        node_moves = []
        edge_moves = []
        counts = plain_state.counts
        for k, count in histogram.items():
            log_q = (
                log_or_minus_inf(compute_node_payoff(counts, ratio, self._p_new, k)) - log_p_tilde
            )
            node_moves.append(_LazyCandidate("node", k, count, count, log_q, get_candidates))
            if eligible_count := count_eligible(plain_state, k):
                log_q = log_or_minus_inf(compute_edge_payoff(counts, ratio, j, k))
                edge_moves.append(
                    _LazyCandidate("edge", k, count, eligible_count, log_q, get_candidates)
                )
        moves: list[Candidate] = [*node_moves, *edge_moves]
        edges = sum(k * count for k, count in histogram.items()) // 2
        rule_state = State(nodes, edges, MappingProxyType(histogram), j, self.target)
        rule = self.rule or Rule(self.name, self.payoff)
        return moves, rule.compute_payoffs(moves, rule_state, edges - self.start_edges + 1)

    def score(
        self, state: DegreeState, job: ScoreJob, expected_steps: int, watcher: Watcher
    ) -> int:
        for step, row in enumerate(job.scores[:MAX_BATCH_STEPS]):
            flags = job.moves.flags[step : step + 1]
            kind = "edge" if flags[0] & EDGE else "node"
            taken = kind, int(job.moves.degrees[state.scalars[LINKS]])
            moves, payoffs = self.compute_payoffs(state)
            listed: list[tuple[str, int]] = [(move.kind, move.degrees[0]) for move in moves]
            if taken in listed:
                first_edge = sum(move.kind == "node" for move in moves)
                score_row(row, np.array(payoffs), listed.index(taken), first_edge, max(payoffs), 0)
            apply_moves(state, job.moves._replace(flags=flags), 1)
            if is_at_most_one(max(payoffs), 1.0):
                flags |= BELOW_ONE
        return min(len(job.scores), MAX_BATCH_STEPS)

    def evaluate_query_batch(self, state: DegreeState, job: QueryJob, query: StepQuery) -> int:
        step_count = min(len(job.values), MAX_BATCH_STEPS)
        for step in range(step_count):
            moves, payoffs = self.compute_payoffs(state)
            if query.asks_margins:
                job.values[step] = compute_margin(reduce(insert_score, payoffs, NO_SCORES))
            else:
                keys = [(move.kind == "edge", move.degrees[0]) for move in moves]
                by_move = dict(zip(keys, payoffs, strict=True))
                job.values[step] = by_move.get(tuple(job.candidates[step].tolist()), math.nan)
            apply_step(state, job.moves, step, 1)
        return step_count

    @property
    def goal(self) -> str:
        if self.q == 1:
            return "Rule: your code gives each move a payoff, and the largest is taken."
        if self.q == 0:
            return "Rule: your code gives each move a payoff, and a larger one has better odds."
        random_fraction = format_percent(1 - self.q)
        return (
            f"Rule: your code gives each move a payoff; {random_fraction} of the steps are random."
        )

    def reason(self, move: Candidate, rival: Candidate, counts: Mapping[int, int]) -> str:
        return ""

    def list_moves(self, state: DegreeState, taken: Move, watcher: Watcher) -> MoveSet:
        payoffs = self.compute_payoffs(state)[1]
        move_set = self._likelihood_scheme.list_moves(state, taken, watcher)
        return replace(
            move_set,
            payoffs=payoffs,
            probabilities=_normalize(payoffs),
            greedy_override=None,
            by_rule=True,
        )


def _normalize(payoffs: list[float]) -> list[float]:
    largest = max(payoffs) or 1.0  # their plain sum could overflow
    total = math.fsum(payoff / largest for payoff in payoffs) or 1.0
    return [payoff / largest / total for payoff in payoffs]


def _draw_move(moves: list[Candidate], payoffs: list[float], j: int, draw: float) -> Candidate:
    """Draw in the compiled kernel's order, so that ``return move.q`` gives the same edges."""

    def get_group(index: int) -> int:
        move = moves[index]
        if move.kind == "node":
            return 0
        is_near_j = abs(move.degrees[0] - j) <= 1  # the special cases of Eq. 5
        return 1 if is_near_j else 2

    order = sorted(range(len(moves)), key=get_group)
    probabilities = _normalize(payoffs)
    return moves[order[sample_payoff(np.array([probabilities[index] for index in order]), draw)[0]]]
