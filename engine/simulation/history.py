"""A run's history as arrays: log P, the hub and N after every step, computed on request."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from engine.arrays import Floats, Ints, compute_histogram, ensure_capacity, make_read_only
from engine.errors import require_type
from engine.events import Record
from engine.kernels.degree_state import DegreeCounts
from engine.kernels.history import StepArrays, compute_history
from engine.kernels.jit import compile_if_worthwhile
from engine.progress import Progress, Watcher
from engine.schemes.degree_scheme import TabulatedFunction
from engine.simulation.step_log import BATCH_SIZE, StepLog
from engine.targets import log_likelihood

_EXTENSION_LOCK = threading.RLock()  # copies of a run share a cache, and may be in other threads


@dataclass(frozen=True, eq=False)
class History:
    """What every step of a run did. The arrays are indexed by step; step 0 is the start graph.

    Attributes
    ----------
    log_likelihood, max_degree, nodes : array
        log P, the largest degree and N after each step.
    hub : array
        The node that has held the largest degree longest.
    """

    log_likelihood: Floats
    max_degree: Ints
    hub: Ints
    nodes: Ints
    _linked_degrees: Ints
    _log: StepLog

    @property
    def steps(self) -> int:
        """The last step."""
        return len(self.nodes) - 1

    def get_linked_degrees(self) -> Ints:
        """Return, for each edge, the degree that its endpoint had. The start graph's are 0."""
        return self._linked_degrees[: self._log.get_edge_count(self.steps)]

    def links_by_degree(self, step: int) -> dict[int, int]:
        """Return, by k, how many links of steps 1 … ``step`` went to a node of degree k."""
        first, last = map(self._log.get_edge_count, (0, step))
        return compute_histogram(self._linked_degrees[first:last])

    def name(self, node: int) -> str:
        """Return the name of ``node``, which any of these steps may have added."""
        names = self._log.get_names(self.steps)
        return names[node] if names else str(node)

    def record(self, step: int) -> Record:
        """Return what ``step`` did."""
        require_type("step", step, int | np.integer, "a whole number")
        if not 1 <= step <= self.steps:
            raise IndexError(f"step {step} is not from 1 to {self.steps}")
        end = self._log.get_edge_count(step)
        degrees = self._linked_degrees[end - len(self._log.get_added_edges(step)) : end]
        return self._log.build_record(
            step, tuple(degrees.tolist()), float(self.log_likelihood[step])
        )


class HistoryCache:
    """The history of one step log, extended on demand."""

    def __init__(self, log: StepLog) -> None:
        start = log.settings.start
        target = log.settings.target
        self._log = log
        self._steps = 0
        self._log_p = TabulatedFunction(target.log_p, target.links)
        self._counts = DegreeCounts(start)
        self.linked_degrees: Ints = np.zeros(len(start.edges), np.int32)
        histogram = self._counts.to_histogram()
        degrees = self._counts.degrees
        first = (degrees.max(), degrees.argmax(), start.nodes)
        self._series = StepArrays(
            np.array([log_likelihood(histogram, target)]),
            *(np.array([value], np.int64) for value in first),
        )

    def get_history(self, step: int, watcher: Watcher) -> History:
        """Return the history of steps 0 … ``step``."""
        while self._steps < step:
            with _EXTENSION_LOCK:
                if self._steps < step:
                    self._extend(min(step, self._steps + 4 * BATCH_SIZE), step, watcher)
            watcher(Progress("Reading the history", self._steps, step))
        log_p, max_degree, hub, nodes = _map_arrays(
            self._series, lambda a: make_read_only(a[: step + 1])
        )
        return History(log_p, max_degree, hub, nodes, self.linked_degrees, self._log)

    def _extend(self, last: int, final_step: int, watcher: Watcher) -> None:
        """Fill the arrays up to step ``last``, with capacity for ``final_step``."""
        log = self._log
        first = self._steps
        self._series = _map_arrays(
            self._series, lambda array: ensure_capacity(array, final_step + 1)
        )
        self._counts.reserve(log.get_node_count(final_step))
        self.linked_degrees = ensure_capacity(self.linked_degrees, log.get_edge_count(final_step))
        links = log.settings.target.links
        edge_count = log.get_edge_count(first)
        # A new node has degree m, and each step adds at most 1 to any other degree.
        largest_degree = int(self._series.max_degree[first]) + links + last - first
        compile_if_worthwhile(compute_history, 8 * links * (final_step - first), watcher)(
            log.get_flags(last)[first:],
            log.get_edges(last)[edge_count:],
            links,
            self._log_p.get_table(largest_degree),
            self._counts.degrees,
            self._counts.counts,
            self.linked_degrees[edge_count:],
            _map_arrays(self._series, lambda array: array[first:]),
        )
        self._steps = last


def _map_arrays(series: StepArrays, function: Callable[[Any], Any]) -> StepArrays:
    return StepArrays(*map(function, series))
