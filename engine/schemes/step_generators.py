"""Step generators, which extend a run by choosing either degrees or nodes."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from engine.arrays import Flags, Ints, ensure_capacity
from engine.graph import Graph
from engine.kernels.degree_state import (
    LINKS,
    NEWEST,
    NODES,
    RANDOM,
    DegreeCounts,
    DegreeState,
    Moves,
    apply_moves,
    find_newest_neighbours,
)
from engine.kernels.jit import compile_if_worthwhile
from engine.kernels.randomness import draw_random_bits
from engine.kernels.wiring import wire_moves
from engine.progress import Watcher


class BatchRequest(NamedTuple):
    """A request for up to one step for each of ``flags``, stopping at ``max_nodes`` nodes."""

    graph: Graph
    edges: Ints  # the edges of `graph`, followed by spare capacity for the new ones
    flags: Flags
    max_nodes: int
    expected_steps: int  # the steps expected in the whole job, which decide whether to compile
    watcher: Watcher


class DegreeBatch(NamedTuple):
    """The arguments of ``DegreeScheme.decide``: one step for each row of ``random_bits``."""

    moves: Moves
    random_bits: Ints
    max_nodes: int
    expected_steps: int
    watcher: Watcher


class StepGenerator(ABC):
    """Takes a run's next steps. It is discarded after any exception except ``RuleError``."""

    def __init__(self, seed: int, m: int, steps: int) -> None:
        self._seed = seed
        self._links = m
        self._steps = steps

    @abstractmethod
    def grow(self, request: BatchRequest) -> tuple[int, int]:
        """Fill in flags and edges of ``request``. Return the step and edge counts: 0 if stuck."""

    @abstractmethod
    def replay(self, flags: Flags, endpoints: Ints, expected_steps: int, watcher: Watcher) -> Ints:
        """Replay moves with known ``endpoints`` (degrees or nodes), and return their edges."""


class NodeStepGenerator(StepGenerator):
    """Calls ``attach`` to pick nodes, starting from ``graph``, which took ``steps`` steps."""

    def __init__(
        self,
        attach: Callable[[BatchRequest, Ints], int],
        seed: int,
        m: int,
        graph: Graph,
        steps: int,
    ) -> None:
        super().__init__(seed, m, steps)
        self._attach = attach
        self._start_node_count = graph.nodes - steps

    def grow(self, request: BatchRequest) -> tuple[int, int]:
        max_steps = min(len(request.flags), request.max_nodes - request.graph.nodes)
        random_bits = draw_random_bits(self._seed, self._steps, max_steps, self._links)
        steps = self._attach(request, random_bits)
        request.flags[:steps] = RANDOM
        self._steps += steps
        return steps, steps * self._links

    def replay(self, flags: Flags, endpoints: Ints, expected_steps: int, watcher: Watcher) -> Ints:
        new_nodes = self._start_node_count + self._steps + np.arange(len(flags))
        self._steps += len(flags)
        return np.column_stack([new_nodes.repeat(self._links), endpoints])


class DegreeStepGenerator(StepGenerator):
    """Calls ``decide`` to choose degrees, and then wires each edge to a node of that degree."""

    def __init__(
        self,
        decide: Callable[[DegreeState, DegreeBatch], int],
        seed: int,
        m: int,
        graph: Graph,
        steps: int,
    ) -> None:
        super().__init__(seed, m, steps)
        self._decide = decide
        counts = DegreeCounts(graph)
        neighbours = find_newest_neighbours(graph)
        self._state = counts.to_degree_state(graph.nodes - 1, neighbours)
        degrees = counts.degrees.astype(np.int64)
        # The wiring keeps the older nodes in `_order`, by falling degree, with the newest node's
        # neighbours last among their equals. Those of degree k begin at `_first[k]`.
        keys = -2 * degrees[:-1]
        keys[neighbours] += 1
        self._order: Ints = np.argsort(keys, kind="stable").astype(np.int32)
        self._first: Ints = (len(keys) - np.cumsum(np.bincount(degrees[:-1]))).astype(np.int32)

    def _reserve(self, nodes: int) -> None:
        """Ensure capacity for ``nodes`` nodes. Memory that is never touched costs nothing."""
        self._order = ensure_capacity(self._order, nodes)
        self._first = ensure_capacity(self._first, nodes + 4)
        scalars, *arrays = self._state
        self._state = DegreeState(scalars, *(ensure_capacity(array, nodes + 4) for array in arrays))

    def grow(self, request: BatchRequest) -> tuple[int, int]:
        graph, edges, flags, max_nodes, expected_steps, watcher = request
        self._reserve(min(max_nodes, graph.nodes + expected_steps) + len(flags))
        degrees = np.empty(len(flags) * self._links, np.int32)
        random_bits, moves, newest = self._prepare(flags, degrees)
        steps = self._decide(
            self._state, DegreeBatch(moves, random_bits, max_nodes, expected_steps, watcher)
        )
        links = int(self._state.scalars[LINKS])
        moves = moves._replace(flags=flags[:steps])
        self._wire(
            moves, random_bits, newest, edges[len(graph.edges) :][:links], expected_steps, watcher
        )
        return steps, links

    def replay(self, flags: Flags, endpoints: Ints, expected_steps: int, watcher: Watcher) -> Ints:
        random_bits, moves, newest = self._prepare(flags.copy(), endpoints.astype(np.int32))
        compile_if_worthwhile(apply_moves, 8 * self._links * expected_steps, watcher)(
            self._state, moves, self._links
        )
        if (moves.choices <= 0).any():
            raise ValueError("a move has no eligible endpoint")
        edges = np.empty((len(endpoints), 2), np.int32)
        self._wire(moves, random_bits, newest, edges, expected_steps, watcher)
        return edges

    def _prepare(self, flags: Flags, degrees: Ints) -> tuple[Ints, Moves, tuple[int, int]]:
        """Return the steps' random bits, a buffer for their moves, and (newest node, degree)."""
        scalars = self._state.scalars
        self._reserve(int(scalars[NODES]) + len(flags))
        scalars[LINKS] = 0
        random_bits = draw_random_bits(self._seed, self._steps, len(flags), self._links)
        newest = int(scalars[NODES]) - 1, int(scalars[NEWEST])
        return random_bits, Moves(flags, degrees, np.empty_like(degrees)), newest

    def _wire(
        self,
        moves: Moves,
        random_bits: Ints,
        newest: tuple[int, int],
        edges: Ints,
        expected_steps: int,
        watcher: Watcher,
    ) -> None:
        kernel = compile_if_worthwhile(wire_moves, 5 * self._links * expected_steps, watcher)
        swaps = np.empty((2 * len(edges) + newest[1], 3), np.int32)
        kernel(moves, random_bits, self._order, self._first, *newest, swaps, edges)
        self._steps += len(moves.flags)
