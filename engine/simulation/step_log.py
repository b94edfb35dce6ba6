"""The step log of a run: its edges in creation order, and one byte of flags for each step.

A log is append-only, so a view of any part of it stays valid, in any thread. It may run ahead of
the current step: that is how the next event is known before it is taken.
"""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Self, overload

import numpy as np

from engine.arrays import Flags, Floats, Ints, ensure_capacity, make_read_only
from engine.errors import RuleError
from engine.events import DecidedBy, MoveKind, Record
from engine.graph import Graph
from engine.kernels.degree_state import BELOW_ONE, EDGE, FORCED, RANDOM, DegreeState
from engine.kernels.history import find_endpoint_degrees
from engine.kernels.jit import compile_if_worthwhile
from engine.kernels.randomness import draw_fitness
from engine.progress import Progress, Watcher
from engine.schemes.moves import Move, StepContext
from engine.schemes.step_generators import BatchRequest, StepGenerator
from engine.settings.run_settings import Settings

BATCH_SIZE = 32_768  # steps at m = 1: few enough for progress to show, and for Esc to respond
_MIN_BATCH_SIZE = 8  # steps; a batch of a few costs little more than a batch of one

# More bits of a step's flags, beside the kernel's. Saved runs hold them, so they never change.
REPLAYED = 16  # its edges came from a user's file, and not from the seed
DIFFERS = 32  # the model would not have taken it


def _find_unused_prefix(names: Sequence[str]) -> str:
    """Return the prefix for a grown node's id that avoids a collision with any of ``names``."""
    lines = "\n".join(names)  # one search of them all is quicker than one of each
    prefix = ""
    # A node id has at most 10 digits.
    while any(
        int(node) >= len(names) for node in re.findall(rf"(?am)^{prefix}([1-9]\d{{0,9}})$", lines)
    ):
        prefix += "n"
    return prefix


class NodeNames(Sequence[str]):
    """The names of ``node_count`` nodes: ``names``, and then ``prefix`` and the node's id."""

    def __init__(self, names: Sequence[str], prefix: str, node_count: int) -> None:
        self._names = names
        self._prefix = prefix
        self._node_count = node_count

    def get_name(self, node: int) -> str:
        """Return the name of ``node``, even if it has not been added yet."""
        return self._names[node] if node < len(self._names) else f"{self._prefix}{node}"

    def __len__(self) -> int:
        return self._node_count

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> list[str]: ...
    def __getitem__(self, index: int | slice) -> str | list[str]:
        nodes = range(self._node_count)[index]
        return list(map(self.get_name, nodes)) if isinstance(nodes, range) else self.get_name(nodes)


class StepLog:
    """Steps 1 … ``steps`` of a run, and the means to append more."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.scheme = settings.new_scheme()
        self.steps = 0
        self.is_stuck = False  # no move is left that has a payoff
        self.below_one_step: int | None = (
            None  # where stop-below-one ends the run, once that is known
        )
        self._m = settings.target.links
        self._flags = np.zeros(0, np.uint8)
        self._edges: Ints = settings.start.edges.astype(np.int32, order="C")
        self._edge_count = len(self._edges)
        self._int64_edges: tuple[Ints, int] = np.zeros((0, 2), np.int64), 0  # and its filled rows
        self._generator: StepGenerator | None = None
        self._cached_node_count = 0, settings.start.nodes  # (step, N): a search finds N if m > 1
        self.replayed = 0  # the steps, all at the start, that came from a user's file
        self.given_names = settings.start.names

    @classmethod
    def from_arrays(
        cls,
        settings: Settings,
        flags: Flags,
        edges: Ints,
        names: Sequence[str] | None,
        watcher: Watcher,
    ) -> Self:
        """Return a log of the steps ``flags``. Replayed ones keep their ``edges`` and ``names``.

        So do all those of a scheme that sees nodes. Any others are wired again from the seed, so
        they give ``edges`` only if that is the run's.
        """
        log = cls(settings)
        log.replayed = int(np.count_nonzero(flags & REPLAYED))
        copied_steps = len(flags) if log.keeps_endpoints else log.replayed
        links = int(count_links_per_step(flags[:copied_steps], log._m).sum())
        if copied_steps:
            log._flags = flags[:copied_steps].copy()
            log._edges = edges[: log._edge_count + links].astype(np.int32, order="C")
            log._commit(copied_steps, links)
        if log.replayed:
            log.given_names = names and names[: log.get_node_count(log.replayed)]
        if copied_steps < len(flags):
            degrees = compute_endpoint_degrees(settings.start, edges, watcher)
            log.append(flags[copied_steps:], degrees[links:], watcher)
        return log

    @property
    def keeps_endpoints(self) -> bool:
        """Whether the scheme picks the nodes themselves, and leaves nothing to the wiring."""
        return self.scheme.traits.keeps_endpoints

    def get_fitness(self, step: int) -> Floats | None:
        """Return each node's fitness after ``step``, or None if the scheme does not use it."""
        if self.scheme.has_fitness:
            return draw_fitness(self.settings.seed, 0, self.get_node_count(step))
        return None

    def has_user_moves(self, step: int) -> bool:
        """Return whether any move up to ``step`` was forced or replayed."""
        return bool((self._flags[:step] & (FORCED | REPLAYED)).any())

    def get_names(self, step: int) -> NodeNames | None:
        """Return the nodes' names after ``step``, or None if they have only ids."""
        names = self.given_names
        return (
            NodeNames(names, self._grown_name_prefix, self.get_node_count(step)) if names else None
        )

    @cached_property
    def _grown_name_prefix(self) -> str:
        return _find_unused_prefix(self.given_names or ())

    def get_edges(self, step: int) -> Ints:
        """Return the edges after ``step``, as a read-only int32 view."""
        return make_read_only(self._edges[: self.get_edge_count(step)])

    def get_int64_edges(self, step: int) -> Ints:
        """Return the edges after ``step`` as int64, which is safe for a caller's arithmetic.

        The log itself is int32, so only a run whose edges are requested pays for this copy.
        """
        edges = self.get_edges(step)
        converted, count = self._int64_edges
        if count < len(edges):
            converted = ensure_capacity(converted, len(edges))
            converted[count : len(edges)] = edges[count:]
            self._int64_edges = converted, len(edges)
        return make_read_only(converted[: len(edges)])

    def get_flags(self, step: int) -> Flags:
        """Return the flags of steps 1 … ``step``."""
        return make_read_only(self._flags[:step])

    def get_node_count(self, step: int) -> int:
        """Return the number of nodes after ``step``."""
        first = self.settings.start.nodes
        if self._m == 1:
            return int(self._edges[self.get_edge_count(step) - 1, 0]) + 1 if step else first
        cached_step, nodes = self._cached_node_count
        if step != cached_step:
            nodes = first + bisect_right(
                range(first + 1, self.nodes + 1), step, key=self.find_step_reaching
            )
            if step <= self.steps:
                self._cached_node_count = step, nodes
        return nodes

    def get_edge_count(self, step: int) -> int:
        """Return the number of edges after ``step``."""
        start = self.settings.start
        if self._m == 1:
            return len(start.edges) + step
        # Every step adds one edge, and a node move adds m − 1 more.
        return len(start.edges) + step + (self._m - 1) * (self.get_node_count(step) - start.nodes)

    @property
    def nodes(self) -> int:
        """The number of nodes at the end of the log."""
        return (
            int(self._edges[self._edge_count - 1, 0]) + 1
            if self.steps
            else self.settings.start.nodes
        )

    def find_step_reaching(self, nodes: int) -> int:
        """Return the step that brings N to ``nodes``, which the log must have reached."""
        start = self.settings.start
        if nodes <= start.nodes:
            return 0
        # An edge is (newest node, endpoint), so the first column is sorted.
        first = bisect_left(self._edges[:, 0], nodes - 1, len(start.edges), self._edge_count)
        return first - len(start.edges) + 1 - (self._m - 1) * (nodes - 1 - start.nodes)

    def find_last_step_within(self, max_edges: int) -> int:
        """Return the last step in the log that leaves at most ``max_edges`` edges."""
        if self._edge_count <= max_edges:
            return self.steps
        return bisect_right(range(1, self.steps + 1), max_edges, key=self.get_edge_count)

    def get_added_edges(self, step: int) -> Ints:
        """Return the edges that ``step`` adds."""
        end = self.get_edge_count(step)
        return self._edges[end - (1 if self._flags[step - 1] & EDGE else self._m) : end]

    def get_move_kind(self, step: int) -> MoveKind:
        """Return the kind of move that ``step`` takes."""
        return "edge" if self._flags[step - 1] & EDGE else "node"

    def build_context(self, step: int, state: DegreeState, degrees: Ints) -> StepContext:
        """Return the context in which ``step`` is taken, given the graph's ``state`` before it."""
        endpoints = tuple(self.get_added_edges(step)[:, 1].tolist())
        move = Move(self.get_move_kind(step), tuple(map(degrees.item, endpoints)))
        is_seeded = not self._flags.item(step - 1) & (FORCED | REPLAYED)
        edges = self.get_edges(step - 1)
        return StepContext(step - 1, state, degrees, edges, move, endpoints, is_seeded)

    def build_record(self, step: int, degrees: tuple[int, ...], log_likelihood: float) -> Record:
        """Return the record of ``step``. The log holds neither ``degrees`` nor log P."""
        flags = int(self._flags[step - 1])
        return Record(
            step,
            self.get_move_kind(step),
            degrees,
            edges=tuple((u, v) for u, v in self.get_added_edges(step).tolist()),
            decided_by=_decode_decided_by(flags),
            below_one=bool(flags & BELOW_ONE),
            log_likelihood=log_likelihood,
            differs=bool(flags & DIFFERS),
        )

    def extend(self, step: int, node_count: int, max_edges: int, watcher: Watcher) -> bool:
        """Append one batch towards ``step``, ``node_count`` nodes or over ``max_edges`` edges.

        Return False, having done nothing, once one is reached or the run can go no further.
        """
        max_steps = min(step - self.steps, max_edges + 1 - self._edge_count)
        if (
            max_steps <= 0
            or self.nodes >= node_count
            or self.is_stuck
            or self.below_one_step is not None
        ):
            return False
        if self.settings.lacks:
            raise RuleError(self.settings.lacks)
        # A dense run needs many steps for each node it lacks.
        steps_per_node = (self.steps + 1) / (self.nodes - self.settings.start.nodes + 1)
        expected_steps = max(
            min(max_steps, int((node_count - self.nodes) * steps_per_node)), _MIN_BATCH_SIZE
        )
        steps = min(expected_steps, BATCH_SIZE // self._m**2)
        self._grow(steps, node_count, expected_steps, watcher)
        return True

    def append(self, flags: Flags, endpoints: Ints, watcher: Watcher) -> None:
        """Append decided moves. ``endpoints`` are nodes if ``keeps_endpoints``, else degrees."""
        generator = self._acquire_generator(watcher)
        for batch, links in self._split_batches(flags):
            steps = len(flags[batch])
            edges = generator.replay(flags[batch], endpoints[links], len(flags), watcher)
            self._reserve(steps, len(edges))
            self._flags[self.steps : self.steps + steps] = flags[batch]
            self._edges[self._edge_count : self._edge_count + len(edges)] = edges
            self._commit(steps, len(edges))
            watcher(Progress("Replaying", batch.stop, len(flags)))
        self._generator = generator

    def _grow(self, steps: int, node_count: int, expected_steps: int, watcher: Watcher) -> None:
        generator = self._acquire_generator(watcher)
        capacity = min(node_count - self.nodes, expected_steps) + steps
        self._reserve(capacity, capacity * self._m)
        graph = Graph(self.nodes, self._edges[: self._edge_count])
        flags = self._flags[self.steps : self.steps + steps]
        try:
            done, links = generator.grow(
                BatchRequest(graph, self._edges, flags, node_count, expected_steps, watcher)
            )
        except RuleError:  # a rule fails only at the start of a batch, before anything has changed
            self._generator = generator
            raise
        self.is_stuck = not done
        self._commit(done, links)
        self._generator = generator

    def _reserve(self, steps: int, links: int) -> None:
        self._flags = ensure_capacity(self._flags, self.steps + steps)
        self._edges = ensure_capacity(self._edges, self._edge_count + links)

    def _commit(self, steps: int, links: int) -> None:
        below_one_step = self.below_one_step
        if self.settings.stop_below_one and below_one_step is None:
            new_flags = self._flags[self.steps : self.steps + steps]
            stop_indices = np.flatnonzero(new_flags & (BELOW_ONE | FORCED | REPLAYED) == BELOW_ONE)
            if len(stop_indices):
                below_one_step = self.steps + int(stop_indices[0])
        # In one statement, so that an interruption cannot come between them.
        self._edge_count, self.steps, self.below_one_step = (
            self._edge_count + links,
            self.steps + steps,
            below_one_step,
        )

    def _acquire_generator(self, watcher: Watcher) -> StepGenerator:
        """Remove and return the generator. The caller restores it, unless it is interrupted."""
        generator, self._generator = self._generator, None
        if generator:
            return generator
        edges = self.get_edges(self.steps)
        if self.keeps_endpoints or self.steps == self.replayed:
            return self.scheme.create_step_generator(Graph(self.nodes, edges), self.steps)
        # The wiring depends on the order in which nodes reached their degrees, so it is replayed.
        rebuilt_log = StepLog.from_arrays(
            self.settings, self.get_flags(self.steps), edges, None, watcher
        )
        return rebuilt_log._acquire_generator(watcher)

    def _split_batches(self, flags: Flags) -> Iterator[tuple[slice, slice]]:
        """Yield the slice of ``flags`` for each batch, with the slice of its links."""
        link = 0
        for first in range(0, len(flags), BATCH_SIZE):
            batch = slice(first, min(first + BATCH_SIZE, len(flags)))
            links = int(count_links_per_step(flags[batch], self._m).sum())
            yield batch, slice(link, link + links)
            link += links


def _decode_decided_by(flags: int) -> DecidedBy:
    if flags & REPLAYED:
        return "replayed"
    if flags & FORCED:
        return "forced"
    return "random" if flags & RANDOM else "greedy"


def count_links_per_step(flags: Flags, m: int) -> Ints:
    """Return the number of edges that each step in ``flags`` adds."""
    return np.where(flags & EDGE, 1, m)


def compute_endpoint_degrees(start: Graph, edges: Ints, watcher: Watcher) -> Ints:
    """Return, for each of ``edges`` after those of ``start``, its older endpoint's prior degree."""
    grown = edges[len(start.edges) :].astype(np.int32, order="C")  # a kernel has one signature
    degrees = np.zeros(start.nodes + len(grown), np.int32)
    degrees[: start.nodes] = start.degrees
    linked_degrees = np.empty(len(grown), np.int32)
    compile_if_worthwhile(find_endpoint_degrees, len(grown), watcher)(
        grown, degrees, linked_degrees
    )
    return linked_degrees
