"""Resample the picks of a node-picking scheme at the steps of a history, for ``check``."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from random import Random
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints, Mask
from engine.graph import Graph
from engine.kernels.attachment import PickHistory
from engine.progress import Progress, Watcher
from engine.schemes.nodes import Adjacency, Nodes
from engine.schemes.rules import MAX_BATCH_STEPS

# Draws for each step, by a rule written in Python. More would take much longer than growing.
MAX_DRAWS = 12
_DRAWS_IF_PICK_DEPENDENT = 2
_SEARCHES_PER_LINK = 10  # the orders of m picks are too many to try them all


class ResampleRequest(NamedTuple):
    """A request to resample some steps of a history, each up to ``draws`` times."""

    start: Graph
    edges: Ints  # the start graph's, then (new node, pick)
    pick_history: PickHistory
    draws: int
    seed: int  # of these draws, independent of the run's seed
    knows_fitness: bool  # whether the run's seed gave the history's nodes their fitness
    watcher: Watcher


class ResampledPicks(NamedTuple):
    """The nodes drawn, by step, draw and link."""

    picks: Ints
    closes_triangle: Mask  # whether the pick closed a triangle on purpose, and so was not by weight
    uses_fitness: bool = False
    impossible_steps: Sequence[int] = ()  # the steps, from 0, whose picks had probability 0


class Step(NamedTuple):
    """A step of a history. ``nodes(picked)`` returns the view of the network before it."""

    number: int  # from 1
    links: list[int]
    is_requested: bool  # whether it is to be drawn again
    nodes: Callable[[Sequence[int]], Nodes]


def iterate_steps(request: ResampleRequest, fitness: Floats) -> Iterator[Step]:
    """Yield each step of ``request``. A step's ``nodes`` is valid only until the next step."""
    first, links, requested_steps = request.pick_history
    m = links.shape[1]
    requested = set(requested_steps.tolist())
    degrees = np.bincount(request.start.edges.ravel(), minlength=len(fitness)).astype(float)
    adjacency = Adjacency()
    for index, endpoints in enumerate(links.tolist()):
        edges = request.edges[: len(request.start.edges) + m * index]
        nodes = partial(Nodes, degrees[: first + index], fitness, edges, adjacency=adjacency)
        yield Step(index + 1, endpoints, index in requested, nodes)
        degrees[endpoints] += 1
        degrees[first + index] = m
        if index % MAX_BATCH_STEPS == 0:
            request.watcher(Progress("Checking", index, len(links)))


class _WeightCache:
    """The weights of one step's next pick, cached by the set of earlier picks."""

    def __init__(self, step: Step, compute_weights: Callable[[Nodes, int], Floats]) -> None:
        self._step = step
        self._compute_weights = compute_weights
        self._cache: dict[frozenset[int], tuple[Floats, memoryview]] = {}
        self.reads_picks = self.reads_fitness = False
        self.get_weights(())

    def get_weights(self, picked: Sequence[int]) -> tuple[Floats, memoryview]:
        """Return the weights once ``picked`` are excluded, and their cumulative sums."""
        if (key := frozenset(picked)) not in self._cache:
            nodes = self._step.nodes(picked)
            weights = self._compute_weights(nodes, self._step.number)
            weights[list(picked)] = 0
            self.reads_picks |= nodes.accessed_picks
            self.reads_fitness |= nodes.accessed_fitness
            self._cache[key] = weights, np.cumsum(weights / weights.max()).data
        return self._cache[key]

    def draw(self, m: int, random: Random) -> list[int]:
        """Draw ``m`` nodes. Unless the rule reads the picks, only a duplicate needs new weights."""
        picked: list[int] = []
        sums = self.get_weights(())[1]
        while len(picked) < m:
            node = bisect_right(sums, random.random() * sums[-1])
            is_duplicate = node in picked
            if not is_duplicate:
                picked.append(node)
            if is_duplicate or (self.reads_picks and len(picked) < m):
                sums = self.get_weights(picked)[1]
        return picked

    def allows(self, nodes: list[int]) -> bool:
        """Return whether ``nodes`` can be picked in some order, or True if the search is cut."""
        if not self.reads_picks:
            return bool(self.get_weights(())[0][nodes].all())
        # A depth-first search, over the sets of them that could have been picked first.
        visited: set[frozenset[int]] = set()
        stack = [frozenset[int]()]
        while (
            stack and len(stack[-1]) < len(nodes) and len(visited) < _SEARCHES_PER_LINK * len(nodes)
        ):
            picked = stack.pop()
            visited.add(picked)
            weights = self.get_weights(list(picked))[0]
            stack += {picked | {node} for node in nodes if weights[node]} - visited
        return bool(stack)


def resample_by_weight(
    request: ResampleRequest, compute_weights: Callable[[Nodes, int], Floats], fitness: Floats
) -> ResampledPicks | None:
    """Resample by ``compute_weights``. Return None if it reads a fitness that is not known."""
    random = Random(request.seed)
    m = request.pick_history.links.shape[1]
    draws = min(request.draws, MAX_DRAWS)
    picks = []
    impossible_steps = []
    uses_fitness = False
    for step in iterate_steps(request, fitness):
        cache = _WeightCache(step, compute_weights)
        if cache.reads_picks and m > 1:
            draws = _DRAWS_IF_PICK_DEPENDENT
        if step.is_requested:
            picks.append([cache.draw(m, random) for _ in range(draws)])
        if not cache.allows(step.links):
            impossible_steps.append(step.number - 1)
        uses_fitness |= cache.reads_fitness
        if uses_fitness and not request.knows_fitness:
            return None
    drawn = np.array([step_picks[:draws] for step_picks in picks], np.int32)
    return ResampledPicks(drawn, np.zeros(drawn.shape, bool), uses_fitness, impossible_steps)
