"""The node moves of Appendix B, too many to list: how many there are, and the best of them."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from engine.arrays import Floats
from engine.kernels.degree_state import DegreeState
from engine.kernels.jit import compile_if_worthwhile, to_memoryviews
from engine.kernels.multi_link import (
    backtrack_multiset,
    compute_stage_factor,
    create_program,
    solve_program,
)
from engine.kernels.payoffs import compute_tie_threshold
from engine.progress import Watcher
from engine.schemes.degree_scheme import get_occupied_degrees

MAX_LISTED_MOVES = 24  # more than a table shows at once, and few enough to find after every key


def estimate_solver_cost(stages: int, m: int) -> float:
    """Estimate the microseconds that the interpreted dynamic program takes."""
    return stages * (m + 1) * (m + 2) * (m + 3) / 6


def count_multisets(counts: Sequence[int], m: int) -> int:
    """Count the multisets of ``m`` degrees that take at most ``counts[i]`` of the i-th degree."""
    combinations = [1] + [0] * m
    for count in counts:
        combinations = [sum(combinations[max(0, size - count) : size + 1]) for size in range(m + 1)]
    return combinations[m]


def find_best_paths(
    degrees: Sequence[int],
    m: int,
    list_branches: Callable[[int, int, int], list[tuple[int, int, float, float]]],
) -> list[tuple[int, ...]]:
    """Return the ``MAX_LISTED_MOVES`` multisets with the largest products, by best-first search.

    ``list_branches(stage, remaining, below)`` returns tuples of (picks, next ``below``, factor,
    best product of the later stages). The last is exact, so every path popped from the heap is the
    next best. A stage is one of ``degrees``, and ``below`` counts the picks of the degree just
    under it.
    """
    results: list[tuple[int, ...]] = []
    # A path is (−its best outcome, stage, below, its product so far, its picks), in a min-heap.
    heap: list[tuple[float, int, int, float, tuple[int, ...]]] = [(0.0, 0, 0, 1.0, ())]
    while heap and len(results) < MAX_LISTED_MOVES:
        _, stage, below, product, picked = heapq.heappop(heap)
        while len(picked) < m:
            paths = [
                (
                    -product * factor * suffix,
                    stage + 1,
                    carried,
                    product * factor,
                    picked + (degrees[stage],) * picks,
                )
                for picks, carried, factor, suffix in list_branches(stage, m - len(picked), below)
                if factor * suffix > 0
            ]
            if not paths:
                return results
            # Follow the best path to its end, and queue the others.
            paths.sort()
            for path in paths[1:]:
                heapq.heappush(heap, path)
            _, stage, below, product, picked = paths[0]
        results.append(picked)
    return results


class Multisets:
    """The solved dynamic program for one state. Payoffs are Q · p̃."""

    def __init__(
        self, state: DegreeState, ratio: Floats, m: int, p_m: float, watcher: Watcher
    ) -> None:
        self._occupied = get_occupied_degrees(state)
        self._degrees: list[int] = self._occupied.tolist()
        self._stages = {k: stage for stage, k in enumerate(self._degrees)}
        self._m = m
        self._p_m = p_m
        self._program = create_program(len(self._degrees), m)
        solver = compile_if_worthwhile(
            solve_program, 20 * estimate_solver_cost(len(self._degrees), m), watcher
        )
        solver(self._program, state.counts, ratio, self._occupied, True)
        self._tables = to_memoryviews(self._program)
        self.total: float = p_m * self._tables.total[0, m, 0]

    def find_best(self, include: tuple[int, ...] | None) -> dict[tuple[int, ...], float]:
        """Return the best multisets and ``include``, with their payoffs, in order of degree."""
        listed = set(find_best_paths(self._degrees, self._m, cache(self._list_branches)))
        if listed:
            greedy = np.zeros(self._m, np.int64)
            threshold = compute_tie_threshold(self._tables.best[0, self._m, 0])
            backtrack_multiset(self._tables, self._occupied, True, threshold, greedy)
            listed.add(tuple(greedy.tolist()))
        if include:
            listed.add(include)
        return {picks: self._compute_payoff(picks) for picks in sorted(listed)}

    def compute_mean_picks(self) -> dict[int, float]:
        """Return the expected number of picks of each degree in a random node move."""
        means = dict.fromkeys(self._degrees, 0.0)
        # The fraction of the total payoff on the paths into this stage, by (remaining, below).
        prefix_weights = {(self._m, 0): self._p_m / self.total} if self.total else {}
        for stage, k in enumerate(self._degrees):
            next_weights: defaultdict[tuple[int, int], float] = defaultdict(float)
            for (remaining, below), weight in prefix_weights.items():
                for picks, carried, factor, _ in self._list_branches(stage, remaining, below):
                    next_weights[remaining - picks, carried] += weight * factor
                    suffix_total = self._tables.total[stage + 1, remaining - picks, carried]
                    means[k] += picks * weight * factor * suffix_total
            prefix_weights = next_weights
        return means

    def _list_branches(
        self, stage: int, remaining: int, below: int
    ) -> list[tuple[int, int, float, float]]:
        program = self._tables
        joined = program.is_adjacent[stage]
        branches = []
        for picks in range(remaining + 1):
            factor = compute_stage_factor(program, stage, below, picks)
            if factor <= 0:
                break
            suffix = program.best[stage + 1, remaining - picks, picks * joined]
            branches.append((picks, picks * joined, factor, suffix))
        return branches

    def _compute_payoff(self, picks: tuple[int, ...]) -> float:
        """Multiply the factors that differ from 1: lowest degree, ``picks``, and those plus 1."""
        payoff = self._p_m
        for k in sorted({self._degrees[0], *picks, *[k + 1 for k in picks]} & self._stages.keys()):
            payoff *= compute_stage_factor(
                self._tables, self._stages[k], picks.count(k - 1), picks.count(k)
            )
        return payoff
