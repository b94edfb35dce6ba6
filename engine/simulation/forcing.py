"""Forced moves: specifying one, in Python or in a flag, and creating its branch."""

import operator
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from engine import validation
from engine.arrays import Ints
from engine.errors import ArgumentError, SettingError
from engine.events import Candidate, Event, Record
from engine.kernels.degree_state import BELOW_ONE, EDGE, FORCED
from engine.progress import Watcher
from engine.schemes import Move
from engine.settings.run_settings import Settings
from engine.simulation.step_log import StepLog

MoveSpec = tuple[str, tuple[int, ...]]  # "node" or "edge" with degrees, or "join" with nodes


class ResolvedMove(NamedTuple):
    """A valid move, with its endpoints if the scheme picks nodes."""

    move: Move
    nodes: tuple[int, ...] = ()


def resolve_move(
    move: int | Candidate | MoveSpec, event: Event, degrees: Ints, m: int
) -> ResolvedMove:
    """Return the move that ``move`` specifies at ``event``, in a graph with ``degrees``."""
    if not isinstance(move, Candidate | tuple):
        index = validation.validate_integer("The move", move, 0, len(event.candidates) - 1)
        move = event.candidates[index]
    if isinstance(move, Candidate):
        move = ("join", move.nodes) if move.nodes else (move.kind, move.degrees)
    try:
        kind = move[0]
        numbers = tuple(map(operator.index, *move[1:]))  # unpacking rejects a third item too
    except (TypeError, IndexError):
        raise ArgumentError(f'A move must be like ("node", (2,)), not {move!r}.') from None
    if kind == "join":
        nodes = _complete_picks(numbers, event, len(degrees), m)
        return ResolvedMove(Move("node", tuple(degrees[list(nodes)].tolist())), nodes)
    if kind == "node" and len(numbers) == m:
        # A scheme that picks nodes gets the oldest of each degree.
        oldest = [np.flatnonzero(degrees == k)[: numbers.count(k)] for k in sorted(set(numbers))]
        nodes = tuple(np.concatenate(oldest).tolist())
        if len(nodes) == m:  # or else some degree has too few nodes
            return ResolvedMove(Move("node", tuple(sorted(numbers))), nodes)
    if any(c.kind == kind == "edge" and c.degrees == numbers for c in event.candidates):
        return ResolvedMove(Move("edge", numbers))
    raise SettingError(
        f"{kind} {', '.join(map(str, numbers))} is not a candidate at step {event.step:,}. "
        "Force a move that the table or the trace lists there."
    )


def _complete_picks(
    first_picks: tuple[int, ...], event: Event, node_count: int, m: int
) -> tuple[int, ...]:
    """Return ``first_picks``, followed by the picks that ``event`` would then have made."""
    original_picks = event.move.nodes
    if not original_picks:
        raise SettingError("This model picks a degree, not a node. Force a move such as node:3.")
    are_distinct = len(set(first_picks)) == len(first_picks)
    all_exist = all(0 <= node < node_count for node in first_picks)
    if not (0 < len(first_picks) <= m and are_distinct and all_exist):
        raise SettingError(
            f"Step {event.step:,} can join up to m = {m} different nodes from 0 to "
            f"{node_count - 1:,}, not {', '.join(map(str, first_picks)) or 'none'}."
        )
    # If a later pick is among the first, one of the picks that were replaced fills the gap.
    return tuple(
        dict.fromkeys([*first_picks, *original_picks[len(first_picks) :], *original_picks])
    )[:m]


def create_branch(
    log: StepLog, settings: Settings, event: Event, move: ResolvedMove, watcher: Watcher
) -> StepLog:
    """Return a new log with the steps of ``log`` before ``event``, followed by ``move``."""
    flag = (
        FORCED | (EDGE if move.move.kind == "edge" else 0) | (BELOW_ONE if event.below_one else 0)
    )
    previous_step = event.step - 1
    branch = StepLog.from_arrays(
        settings,
        log.get_flags(previous_step),
        log.get_edges(previous_step),
        log.given_names,
        watcher,
    )
    endpoints = move.nodes if log.keeps_endpoints else move.move.degrees
    branch.append(np.array([flag], np.uint8), np.array(endpoints), watcher)
    return branch


def format_force_flag(record: Record, by_node: bool) -> str:
    """Return the flag that forces the move of ``record``, by its nodes if ``by_node``."""
    kind: str = record.kind
    numbers = record.degrees
    if by_node:
        kind = "join"
        numbers = tuple(older for _, older in record.edges)
    return f"--force {record.step}:{kind}:{','.join(map(str, numbers))}"


def parse_forced_moves(texts: list[str]) -> Mapping[int, MoveSpec]:
    """Parse the values ``texts`` of ``--force STEP:KIND:DEGREES``, sorted by step."""
    moves: dict[int, MoveSpec] = {}
    for text in texts:
        match = re.fullmatch(r"([1-9][\d_]*):(node|edge|join):(\d+(?:,\d+)*)", text)
        if not match:
            raise SettingError(
                f"A forced move must look like 12:edge:3, 40:node:2,5 or 9:join:0, not {text!r}."
            )
        step = validation.parse_count(match[1], "The step to force")
        if step in moves:
            raise SettingError(f"Step {step} is forced twice. Give it one move.")
        numbers = tuple(validation.parse_count(k, "A degree or node") for k in match[3].split(","))
        moves[step] = match[2], numbers
    return dict(sorted(moves.items()))
