"""Compare two runs: the steps at which their moves differ, and the table of one step of both."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Mask
from engine.events import TIE_TOLERANCE, Candidate, Event, Ranking
from engine.simulation.variables import StepVariables


class RankedMove(NamedTuple):
    """A candidate in one run. The best has ``rank`` 1, and tied moves share a rank."""

    candidate: Candidate
    rank: int
    is_taken: bool


def compare_moves(first: StepVariables, second: StepVariables, *, by_node: bool) -> Mask:
    """Return at which steps two runs' moves differ in kind or degrees, or ``by_node`` in nodes."""
    kinds = first.get_values("move")
    rows, other_rows = (
        np.sort(variables.linked_nodes) if by_node else variables.linked_degrees
        for variables in (first, second)
    )
    if rows.shape == other_rows.shape:
        differs = (rows != other_rows).any(axis=1)
    else:  # m differs, so only edge moves can be equal
        differs = (kinds == "node") | (rows[:, 0] != other_rows[:, 0])
    result: Mask = differs | (kinds != second.get_values("move"))
    return result


def compare_events(
    first: Event | None, second: Event | None
) -> list[tuple[RankedMove | None, RankedMove | None]]:
    """Return a row for each move that either event lists: the taken moves, then by best rank."""
    moves, other_moves = _rank_moves(first), _rank_moves(second)
    rows = [(moves.get(key), other_moves.get(key)) for key in moves | other_moves]
    return sorted(rows, key=lambda row: min((not m.is_taken, m.rank) for m in row if m))


def _rank_moves(event: Event | None) -> dict[object, RankedMove]:
    """Return the candidates of ``event``, best first, by a key that is equal in another run."""
    if event is None:
        return {}
    ranking = Ranking(event)
    ordered = sorted(event.candidates, key=lambda c: (not ranking.is_comparable(c), -c.log_score))
    moves: dict[object, RankedMove] = {}
    rank, previous = 1, ordered[0]
    for position, move in enumerate(ordered, 1):
        is_lower = move.log_score < previous.log_score - TIE_TOLERANCE
        if is_lower or ranking.is_comparable(move) != ranking.is_comparable(previous):
            rank, previous = position, move
        key = move.nodes[0] if move.nodes else (move.kind, move.degrees)
        moves[key] = RankedMove(move, rank, ranking.is_taken(move))
    return moves
