"""Write a run as JSON Lines: ``Event.to_dict`` for each step, without stepping through it."""

from collections.abc import Iterator
from typing import IO, Any

import msgspec

from engine.arrays import ensure_capacity
from engine.events import MoveKind, build_trace_line, exp_or_inf
from engine.kernels.degree_state import LARGEST, LINKS, NODES, DegreeState, Moves, apply_moves
from engine.kernels.jit import to_memoryviews
from engine.progress import Progress
from engine.schemes import SchemeBase
from engine.schemes.moves import MoveSet, StepContext, get_histogram, get_newest_degree
from engine.simulation.cursor import Cursor
from engine.simulation.growth import Growth
from engine.simulation.step_log import StepLog
from engine.targets.base import RunningLikelihood

# It writes a number that is not finite as null. The hook is for NumPy's numbers.
_to_json = msgspec.json.Encoder(enc_hook=lambda number: number.item()).encode


class _PayoffRow(msgspec.Struct, gc=False):
    """``Candidate.to_dict`` of a move that has only a Q. It is much quicker to make than a dict."""

    kind: MoveKind
    degrees: tuple[int, ...]
    q: float
    log_q: float
    probability: float


def write_trace(growth: Growth, first_step: int, file: IO[bytes]) -> None:
    """Write to ``file`` a line for each step of ``growth`` after ``first_step``."""
    if first_step >= growth.steps:
        return
    for line in _generate_lines(growth, first_step):
        file.write(_to_json(line) + b"\n")
        growth.watcher(Progress("Tracing", line["step"], growth.steps))


def _generate_lines(growth: Growth, first_step: int) -> Iterator[dict[str, Any]]:
    log = growth.step_log
    cursor = _InPlaceCursor(log, first_step, growth.steps)
    likelihood = RunningLikelihood(get_histogram(cursor.state), growth.settings.target)
    for step in range(first_step + 1, growth.steps + 1):
        context = cursor.get_context(step)
        moves = log.scheme.list_moves_at(context, growth.watcher)
        rows = _build_rows(log.scheme, context.state, moves)
        likelihood.add(context.move.changes(get_newest_degree(cursor.state)))
        cursor.apply_move(context)
        record = log.build_record(step, context.move.degrees, likelihood.total)
        yield build_trace_line(record, rows, moves.count, moves.find_chosen_index(context))


class _InPlaceCursor:
    """A cursor that updates its state in place, which is quicker than ``Cursor`` for one step."""

    def __init__(self, log: StepLog, first_step: int, last_step: int) -> None:
        start = Cursor(log)
        start.move_to(first_step)
        nodes = log.get_node_count(last_step)
        scalars, *arrays = start.state
        self._log = log
        self.state = DegreeState(scalars, *(ensure_capacity(array, nodes + 4) for array in arrays))
        self._degrees = ensure_capacity(start.degrees, nodes)
        self._flags = log.get_flags(last_step).data
        # The same memory, seen as Python's own numbers, which are quicker one at a time.
        self._state_views = to_memoryviews(self.state)
        self._degree_view = to_memoryviews(self._degrees)

    def get_context(self, step: int) -> StepContext:
        """Return the network just before ``step``, and the move that ``step`` takes."""
        degrees = self._degrees[: self._state_views.scalars[NODES]]
        return self._log.build_context(step, self.state, degrees)

    def apply_move(self, context: StepContext) -> None:
        """Apply the move of ``context``."""
        scalars = self._state_views.scalars
        links = len(context.endpoints)
        flags = self._flags[context.step : context.step + 1]
        one_move: Any = (flags, list(context.move.degrees), [0] * links)
        scalars[LINKS] = 0
        apply_moves(self._state_views, Moves(*one_move), self._log.settings.target.links)
        scalars[LARGEST] = max(scalars[LARGEST], links)  # the start may have no degree of m
        for endpoint in context.endpoints:
            self._degree_view[endpoint] += 1
        self._degree_view[scalars[NODES] - 1] += links


def _build_rows(scheme: SchemeBase, state: DegreeState, moves: MoveSet) -> list[Any]:
    if moves.claims or moves.by_rule or moves.nodes:
        return [move.to_dict() for move in scheme.build_candidates(state, moves)]
    kinds, degrees = zip(*moves.moves, strict=True)
    q = map(exp_or_inf, moves.log_q)
    probabilities = moves.compute_probabilities(scheme.q)
    return list(map(_PayoffRow, kinds, degrees, q, moves.log_q, probabilities))
