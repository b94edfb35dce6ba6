"""Schemes that see only the degree histogram, and their shared helpers."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from engine.arrays import Floats, Ints, ensure_capacity
from engine.errors import SettingError
from engine.graph import Graph
from engine.kernels.degree_state import (
    LARGEST,
    LINKS,
    DegreeState,
    Moves,
    apply_moves,
    count_eligible,
)
from engine.kernels.jit import compile_if_worthwhile
from engine.kernels.queries import QueryJob
from engine.kernels.scoring import ScoreJob
from engine.progress import Watcher
from engine.schemes.moves import Move, MoveSet, StepContext, StepQuery
from engine.schemes.scheme_base import SchemeBase
from engine.schemes.step_generators import DegreeBatch, DegreeStepGenerator, StepGenerator
from engine.targets import PowerLaw

QUERY_BATCH_SIZE = 32_768  # steps at m = 1, between progress reports


class DegreeScheme(SchemeBase):
    """A scheme that sees how many nodes have each degree, and decides which degree to link to."""

    def check_start(self, start: Graph) -> None:
        m = self.target.links
        degrees = start.degrees
        node = int(degrees.argmin())
        if degrees[node] < m:
            advice = " or lower m"
            if isinstance(self.target, PowerLaw):
                advice = ", lower m, or give epsilon"
            raise SettingError(
                f"The start graph does not fit the target: node {start.name(node)!r} has degree "
                f"{degrees[node]}, and with m = {m} none may have less. "
                f"Start from complete:{m + 1}{advice}."
            )

    def create_step_generator(self, graph: Graph, steps: int) -> StepGenerator:
        return DegreeStepGenerator(self.decide, self.seed, self.target.links, graph, steps)

    @abstractmethod
    def decide(self, state: DegreeState, batch: DegreeBatch) -> int:
        """Take up to a batch of steps on ``state``, and return how many: 0 if none is possible."""

    @abstractmethod
    def list_moves(self, state: DegreeState, taken: Move, watcher: Watcher) -> MoveSet:
        """List the candidates in ``state``, including ``taken``: node moves first, by degree."""

    def list_moves_at(self, context: StepContext, watcher: Watcher) -> MoveSet:
        return self.list_moves(context.state, context.move, watcher)

    def score(
        self, state: DegreeState, job: ScoreJob, expected_steps: int, watcher: Watcher
    ) -> int:
        """Apply and score some moves of ``job`` for ``check``, and return how many.

        A scheme with the trait ``picks_nodes`` defines ``resample`` instead.
        """
        raise NotImplementedError

    def evaluate_query(self, query: StepQuery) -> Floats:
        return run_query(query, self.target.links, self.evaluate_query_batch)

    @abstractmethod
    def evaluate_query_batch(self, state: DegreeState, job: QueryJob, query: StepQuery) -> int:
        """Apply some moves of ``job`` to ``state`` and fill in their values; return how many."""

    def compute_link_probabilities(
        self, context: StepContext, watcher: Watcher
    ) -> dict[int, float]:
        move_set = self.list_moves_at(context, watcher)
        probabilities = dict.fromkeys(get_occupied_degrees(context.state).tolist(), 0.0)
        for move, probability in zip(move_set.moves, move_set.probabilities, strict=True):
            for k in move.degrees:
                probabilities[k] += probability / len(move.degrees)
        return probabilities


def get_occupied_degrees(state: DegreeState) -> Ints:
    """Return the degrees of ``state`` with n_k > 0, ascending."""
    return (state.counts[: state.scalars[LARGEST] + 1] > 0).nonzero()[0]


def create_degree_lists(state: DegreeState) -> tuple[Ints, int]:
    """Return two rows with spare capacity, the first with the occupied degrees, and their count."""
    occupied = get_occupied_degrees(state)
    lists = np.zeros((2, 2 * len(occupied) + 64), np.int64)
    lists[0, : len(occupied)] = occupied
    return lists, len(occupied)


def run_query(
    query: StepQuery, m: int, answer: Callable[[DegreeState, QueryJob, StepQuery], int]
) -> Floats:
    """Return the results of ``answer``, which does some steps of a job and returns their count."""
    offsets = query.offsets
    scalars, *arrays = query.state
    # Each step adds at most 1 to an older node's degree.
    state = DegreeState(scalars.copy(), *(np.pad(a, (0, len(query.flags) + m)) for a in arrays))
    state.scalars[LINKS] = 0
    degrees = query.linked_degrees.copy()
    moves = Moves(query.flags.copy(), degrees, np.empty_like(degrees))
    # No node has degree 0, so that stands for any degree that is out of range.
    is_valid = (query.candidates > 0) & (query.candidates < len(state.counts))
    candidates = np.where(is_valid, query.candidates, 0)
    values = np.empty(len(offsets))
    skip = compile_if_worthwhile(apply_moves, 8 * m * (offsets[-1] - len(offsets)), query.watcher)
    index = step = 0
    for end in [*(np.flatnonzero(np.diff(offsets) > 1) + 1).tolist(), len(offsets)]:
        if step < offsets[index]:
            skip(state, moves._replace(flags=moves.flags[step : offsets[index]]), m)
            step = int(offsets[index])
        while index < end:  # these steps are consecutive
            rows = slice(index, min(index + QUERY_BATCH_SIZE // m**2, end))
            batch = moves._replace(flags=moves.flags[step:])
            job = QueryJob(batch, candidates[rows], values[rows], *create_degree_lists(state))
            done = answer(state, job, query)
            index += done
            step += done
            query.report(index)
    return values


def list_edge_moves(state: DegreeState, degrees: Sequence[int]) -> list[Move]:
    """Return an edge move for each of ``degrees`` that has an eligible node."""
    return [_get_edge_move(k) for k in degrees if count_eligible(state, k)]


@lru_cache(maxsize=8192)
def _get_edge_move(k: int) -> Move:
    return Move("edge", (k,))


@lru_cache(maxsize=8192)
def get_node_move(degrees: tuple[int, ...]) -> Move:
    """Return the node move to ``degrees``. A cache lookup is faster than constructing it."""
    return Move("node", degrees)


def describe_edge_case(move: Move, j: int) -> str:
    """Name the case of Eq. 5 or 7 that applies to ``move`` when the newest node has degree j."""
    return {-1: "k = j − 1", 0: "k = j", 1: "k = j + 1"}.get(move.degrees[0] - j, "|k − j| > 1")


def log_or_minus_inf(value: float) -> float:
    """Return the natural log of ``value``, or −∞ for 0."""
    return math.log(value) if value > 0 else -math.inf


class TabulatedFunction:
    """A function of the degree, tabulated as far as it has been needed."""

    def __init__(self, function: Callable[[Floats], Floats], min_degree: int) -> None:
        self._function = function
        self._filled = min_degree
        self._values = np.zeros(min_degree)

    def get_table(self, degree: int) -> Floats:
        """Return the table, valid at least from the minimum degree to ``degree``."""
        if degree >= self._filled:
            end = degree + 256  # a call costs the same for a few hundred degrees as for one
            self._values = ensure_capacity(self._values, end)
            self._values[self._filled : end] = self._function(np.arange(self._filled, end, 1.0))
            self._filled = end
        return self._values
