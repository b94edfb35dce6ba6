"""Search a step log in batches: for the values of an expression, or for the nearest match."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.arrays import Ints, Mask
from engine.errors import RuleError, SettingError, require_type
from engine.progress import Progress, Watcher
from engine.simulation.comparison import compare_moves
from engine.simulation.cursor import Cursor
from engine.simulation.expressions import Expression, Values, to_mask
from engine.simulation.history import HistoryCache
from engine.simulation.step_log import BATCH_SIZE, StepLog
from engine.simulation.stopping import UNLIMITED, StopReason, find_stop
from engine.simulation.variables import StepVariables

# Steps searched at once: few at first, since a match is often near, and growing costs time.
_MIN_WINDOW = 16
_MAX_WINDOW = 8 * BATCH_SIZE

Bounds = tuple[int, int, int]  # the largest step, number of nodes and number of edges


@dataclass
class Search:
    """One search from a run's current step. It may extend the log, but never moves the run."""

    _log: StepLog
    _step: int
    _furthest: int
    _history_cache: HistoryCache
    _get_cursor: Callable[[int], Cursor]
    _extend: Callable[..., bool]  # appends one batch towards the bounds that it is given
    _watcher: Watcher
    stop: StopReason = "reached"  # why a search that found nothing ended

    def evaluate(self, expression: Expression, steps: Iterable[int] | None = None) -> Values:
        """Return the value of ``expression`` at ``steps``, or else at each up to the furthest."""
        if steps is None:
            return self._map_steps(np.arange(1, self._furthest + 1), expression)
        require_type("steps", steps, Iterable, "a list of step numbers")
        numbers = np.array(steps if isinstance(steps, np.ndarray) else list(steps))
        if numbers.size and (numbers.dtype.kind not in "iu" or numbers.ndim != 1):
            raise SettingError("steps must be a list of whole numbers.")
        unique, inverse = np.unique(numbers.astype(np.int64), return_inverse=True)
        last = self._furthest
        if last + 1 in unique[-1:]:
            self._extend(last + 1)
            last = min(last + 1, self._log.steps)
        if unique.size and not 0 < unique[0] <= unique[-1] <= last:
            raise SettingError(f"steps must be from 1 to {last:,}.")
        return self._map_steps(unique, expression)[inverse]

    def find_steps(self, expression: Expression) -> list[int]:
        """Return the steps, up to the furthest, at which ``expression`` is true."""
        return _list_steps(to_mask(self.evaluate(expression)))

    def find_differences(self, other: Self | None) -> list[int]:
        """Return the steps, up to the smaller furthest, whose moves differ from ``other``'s."""
        steps = np.arange(1, min(self._furthest, (other or self)._furthest) + 1)
        return _list_steps(self._compare_steps(other, steps))

    def find_match(
        self, expression: Expression, offset: int, bounds: Bounds, backwards: bool
    ) -> int | None:
        """Return the nearest step s such that ``expression`` is true of step s + ``offset``."""
        for window in self._iter_windows(bounds, backwards):
            steps = window[window + offset > 0]
            matches = steps[to_mask(self._map_steps(steps + offset, expression))]
            if len(matches):
                return int(matches[-1 if backwards else 0])
        return None

    def find_breakpoint(
        self, expressions: Sequence[Expression], bounds: Bounds, advance: Callable[[int], None]
    ) -> tuple[int, list[int]] | None:
        """Return the nearest step whose next move matches ``expressions``, and which of them.

        Going forwards, ``advance`` is called with each step that has been searched up to.
        """
        goal = find_stop(self._log, *bounds)[0]
        backwards = goal < self._step
        for window in self._iter_windows((goal, *bounds[1:]) if backwards else bounds, backwards):
            steps = self._select_pending(window)
            matches = np.array([to_mask(self._map_steps(steps + 1, e)) for e in expressions])
            if len(columns := np.flatnonzero(matches.any(axis=0))):
                column = columns[-1 if backwards else 0]
                return int(steps[column]), np.flatnonzero(matches[:, column]).tolist()
            if not backwards:
                advance(int(window[-1]))
        return None

    def find_difference(
        self, other: Self | None, other_max_edges: int, bounds: Bounds, backwards: bool
    ) -> int | None:
        """Return the nearest step whose next move differs from ``other``'s, or from the model."""
        if other is None and not backwards:
            bounds = max(self._log.replayed - 1, 0), UNLIMITED, UNLIMITED
        for window in self._iter_windows(bounds, backwards):
            steps = self._select_pending(window)
            if other:
                steps = other._select_pending(steps, other_max_edges)
            matches = steps[self._compare_steps(other, steps + 1)]
            if len(matches):
                return int(matches[-1 if backwards else 0])
            if len(steps) < len(window) and not backwards:  # a run has ended
                break
        return None

    def _iter_windows(self, bounds: Bounds, backwards: bool) -> Iterator[Ints]:
        """Yield the steps from beside the current one to ``bounds``, in ascending batches.

        The log grows as needed. At the end, ``stop`` is set to the reason for it.
        """
        goal, node_count, max_edges = bounds
        searched, size = self._step, _MIN_WINDOW
        stop: StopReason = "reached"
        while True:
            if backwards:
                window = np.arange(max(searched - size, goal), searched)
            else:
                bounds = min(searched + size, goal), node_count, max_edges
                try:
                    while self._extend(*bounds):
                        self._watcher(Progress("Searching", self._log.steps))
                except RuleError:
                    if self._log.steps <= searched:  # the steps before the failure come first
                        raise
                last, stop = find_stop(self._log, *bounds)
                window = np.arange(searched + 1, last + 1)
            if not len(window):
                self.stop = stop
                return
            yield window
            searched = int(window[0 if backwards else -1])
            size = min(4 * size, _MAX_WINDOW)

    def _select_pending(self, steps: Ints, max_edges: int = UNLIMITED) -> Ints:
        """Return those of the ascending ``steps`` that the run reaches, and has a move after."""
        last = int(steps.max(initial=0))
        with contextlib.suppress(RuleError):
            while self._log.extend(last + 1, UNLIMITED, max_edges, self._watcher):
                self._watcher(Progress("Searching", self._log.steps))
        last = find_stop(self._log, last, UNLIMITED, max_edges)[0]
        return steps[steps <= min(last, self._log.steps - 1)]

    def _map_steps(self, steps: Ints, expression: Expression) -> Values:
        """Return the value of ``expression`` at each of the ascending ``steps``."""
        batches = [variables.evaluate(expression) for variables in self._iter_variables(steps)]
        return np.concatenate(batches or [np.zeros(0, expression.dtype)])

    def _compare_steps(self, other: Self | None, steps: Ints) -> Mask:
        """Return at which ``steps`` the move differs from that of ``other``, or of the model."""
        if other is None:
            return self._map_steps(steps, Expression("differs"))
        by_node = self._log.keeps_endpoints and other._log.keeps_endpoints
        pairs = zip(self._iter_variables(steps), other._iter_variables(steps), strict=True)
        batches = [compare_moves(*pair, by_node=by_node) for pair in pairs]
        return np.concatenate([np.zeros(0, bool), *batches])

    def _iter_variables(self, steps: Ints) -> Iterator[StepVariables]:
        """Yield the variables of each batch of the ascending ``steps``."""
        if len(steps):  # in one call, so that its total cost decides whether to compile
            history = self._history_cache.get_history(
                min(int(steps[-1]), self._log.steps), self._watcher
            )
        for done in range(0, len(steps), _MAX_WINDOW):
            progress = Progress("Searching", done, len(steps))
            self._watcher(progress)
            batch = steps[done : done + _MAX_WINDOW]
            yield StepVariables(
                self._log, history, self._get_cursor, batch, progress, self._watcher
            )


def _list_steps(matches: Mask) -> list[int]:
    """Return the numbers of the steps at which ``matches``, which begins at step 1, is true."""
    steps: list[int] = (np.flatnonzero(matches) + 1).tolist()
    return steps
