"""A cursor in a step log: the degrees at one step, and the next event."""

from dataclasses import fields
from functools import cached_property

import numpy as np

from engine.arrays import Ints
from engine.events import Event
from engine.kernels.degree_state import DegreeCounts, DegreeState, find_newest_neighbours
from engine.progress import Watcher
from engine.schemes import SchemeBase
from engine.schemes.moves import StepContext, get_histogram, get_newest_degree
from engine.simulation.step_log import StepLog
from engine.targets import log_likelihood


class Cursor:
    """The degrees and histogram after ``step``. Moving it costs only the edges in between."""

    def __init__(self, log: StepLog) -> None:
        self._log = log
        self.step = 0
        self._counts = DegreeCounts(log.settings.start)
        self._state: DegreeState | None = None
        self._histogram: dict[int, int] | None = None

    @cached_property
    def search_scheme(self) -> SchemeBase:
        """A scheme for searches. The log's has caches that another thread may be updating."""
        return self._log.settings.new_scheme()

    def move_to(self, step: int) -> None:
        """Move to the graph after ``step``."""
        if step == self.step:
            return
        log = self._log
        early, late = sorted((self.step, step))
        between = log.get_edges(late)[log.get_edge_count(early) :]
        self._counts.update_edges(between, 1 if step > self.step else -1, log.get_node_count(late))
        self.step = step
        self._state = self._histogram = None

    @property
    def degrees(self) -> Ints:
        """The degree of every node. The array changes as the cursor moves."""
        return self._counts.degrees[: self._log.get_node_count(self.step)]

    @property
    def state(self) -> DegreeState:
        """The state that the next step's payoffs depend on."""
        if self._state is None:
            start = self._log.settings.start
            degrees = self.degrees
            edges = self._log.get_edges(self.step)
            # The newest node's edges are the last ones, except any that it had in the start graph.
            start_neighbours = degrees[:0]
            if len(degrees) == start.nodes:
                start_neighbours = find_newest_neighbours(start)
            grown_count = int(degrees[-1]) - len(start_neighbours)
            neighbours = np.concatenate([start_neighbours, edges[len(edges) - grown_count :, 1]])
            self._state = self._counts.to_degree_state(len(degrees) - 1, neighbours)
        return self._state

    @property
    def histogram(self) -> dict[int, int]:
        """n_k for each occupied degree, ascending."""
        if self._histogram is None:
            self._histogram = get_histogram(self.state)
        return dict(self._histogram)

    @property
    def context(self) -> StepContext:
        """The context that a scheme is given, with the move that the log takes from here."""
        return self._log.build_context(self.step + 1, self.state, self.degrees)

    def build_next_event(self, watcher: Watcher) -> Event:
        """Return the next step with its candidates."""
        scheme = self._log.scheme
        settings = self._log.settings
        context = self.context
        histogram = self.histogram
        moves = scheme.list_moves_at(context, watcher)
        for k, change in context.move.changes(get_newest_degree(context.state)):
            histogram[k] = histogram.get(k, 0) + change
        next_log_likelihood = log_likelihood(histogram, settings.target)
        record = self._log.build_record(self.step + 1, context.move.degrees, next_log_likelihood)
        return Event(
            **{field.name: getattr(record, field.name) for field in fields(record)},
            candidates=scheme.build_candidates(context.state, moves),
            chosen=moves.find_chosen_index(context),
            greedy=moves.greedy_index,
            candidate_count=moves.count,
            greedy_chance=None if settings.lacks else settings.q,
        )
