"""Convert a range of valid steps from edges back into moves, and score them under a model."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.arrays import Flags, Floats, Ints, Mask
from engine.graph import Graph
from engine.kernels.degree_state import (
    BELOW_ONE,
    EDGE,
    LARGEST,
    LINKS,
    NEIGHBOURS,
    NODES,
    DegreeCounts,
    DegreeState,
    Moves,
    find_newest_neighbours,
)
from engine.kernels.scoring import COLUMNS, IS_BEST, PROBABILITY, ScoreJob
from engine.progress import Progress, Watcher
from engine.schemes.degree_scheme import DegreeScheme, get_occupied_degrees
from engine.schemes.payoff_rule import PayoffScheme
from engine.schemes.step_generators import DegreeBatch
from engine.settings.run_settings import Settings
from engine.settings.start_graph import validate_node_names
from engine.simulation.step_log import BATCH_SIZE, compute_endpoint_degrees, count_links_per_step
from engine.verification.ordering import EdgeHistory, compute_newest_nodes

_FIRST_BATCH_SIZE = 16  # steps; batches then grow, so that an early difference is found cheaply


class Replay(NamedTuple):
    """Consecutive valid steps, and the graph before them. Nodes are indexed by birth."""

    start: Graph
    edges: Ints  # those of `start`, then (newest node, endpoint), in the step log's order
    flags: Flags  # of each step
    degrees: Ints  # of each endpoint, just before its link
    first_edges: Ints  # the index of each step's first edge
    names: Sequence[str] | None

    @property
    def steps(self) -> int:
        """The number of steps."""
        return len(self.flags)


def build_replay(
    history: EdgeHistory, settings: Settings, begin: int, end: int, watcher: Watcher
) -> Replay:
    """Return the steps in ``history.edges[begin:end]``, from the graph of the previous edges."""
    nodes = np.flatnonzero(np.bincount(history.edges[:end].ravel()))
    indices = np.zeros(history.node_count, np.int32)
    indices[nodes] = np.arange(len(nodes))
    edges = indices[history.edges[:end]]
    file_nodes = history.file_nodes[nodes]
    names = None
    if history.file.names or not np.array_equal(file_nodes, np.arange(len(nodes))):
        names = list(map(history.file.name, file_nodes.tolist()))
        validate_node_names(names, "the history")
    start_size = int(edges[:begin].max()) + 1
    start = Graph(start_size, edges[:begin].copy(), names and names[:start_size])
    links = edges[begin:]
    links[:, 0], links[:, 1] = np.maximum(*links.T), np.minimum(*links.T)
    degrees = compute_endpoint_degrees(start, edges, watcher)

    arrivals = np.flatnonzero(links[:, 0] > compute_newest_nodes(links, start_size))
    flags = np.full(len(links), EDGE, np.uint8)
    flags[arrivals] = 0
    node_moves = arrivals[:, None] + np.arange(settings.target.links)  # a row of links for each
    is_first = np.ones(len(links), bool)
    is_first[node_moves[:, 1:]] = False
    if not settings.traits.keeps_endpoints:  # its moves are degrees, in ascending order
        order = np.argsort(degrees[node_moves], kind="stable")
        ascending = np.take_along_axis(node_moves, order, axis=1)
        links[node_moves] = links[ascending]
        degrees[node_moves] = degrees[ascending]
    return Replay(start, edges, flags[is_first], degrees, begin + np.flatnonzero(is_first), names)


class Scores(NamedTuple):
    """For each step: a row of scores, its flags, and whether the model forbids it."""

    rows: Floats
    flags: Flags
    differs: Mask


def create_empty_scores(replay: Replay) -> Scores:
    """Return scores in which no step of ``replay`` differs, for moves that cannot be scored."""
    return Scores(np.zeros((0, COLUMNS)), replay.flags, np.zeros(replay.steps, bool))


def is_interpreted(settings: Settings) -> bool:
    """Return whether the scheme has no scoring kernel, so that each step calls Python code."""
    return issubclass(settings.scheme_class, PayoffScheme)


def score_replay(
    replay: Replay,
    settings: Settings,
    watcher: Watcher,
    max_steps: int,
    stop_early: bool = False,
) -> Scores:
    """Score up to ``max_steps`` steps; with ``stop_early``, end soon after the first difference.

    At q = 1 a row has only IS_BEST wherever the model's own run takes the same moves, unless the
    scheme ``is_interpreted``.
    """
    scheme = settings.new_scheme()
    assert isinstance(scheme, DegreeScheme), "only moves to degrees are scored"
    m = settings.target.links
    start = replay.start
    state = DegreeCounts(start).to_degree_state(start.nodes - 1, find_newest_neighbours(start))
    # The occupied degrees add up to at most 2E, which limits their number.
    capacity = 2 * math.isqrt(len(replay.edges)) + 2 * m + 8
    step_count = min(max_steps, replay.steps)
    flags = replay.flags[:step_count].copy()
    rows = np.zeros((step_count, COLUMNS))
    differs = np.zeros(step_count, bool)
    degrees = replay.degrees  # of the links that remain to be scored
    batch_size = _FIRST_BATCH_SIZE
    step = 0
    while step < step_count and not (stop_early and differs.any()):
        batch = slice(step, step + batch_size)
        link_count = int(count_links_per_step(flags[batch], m).sum())
        moves = Moves(flags[batch], degrees[:link_count], np.empty(link_count, np.int32))
        previous = state
        scored_count = 0
        if settings.q == 1 and not is_interpreted(settings):
            state = _copy_state(previous, len(moves.flags) + m)
            scored_count = _match_greedy_run(scheme, state, moves, step_count - step, watcher)
            rows[step : step + scored_count, IS_BEST] = 1
        if not scored_count:
            state = _copy_state(previous, len(moves.flags) + m)
            occupied = get_occupied_degrees(state)
            degree_lists = np.zeros((2, capacity), np.int64)
            degree_lists[0, : len(occupied)] = occupied
            job = ScoreJob(moves, rows[batch], degree_lists, np.zeros(2 * capacity), len(occupied))
            scored_count = scheme.score(state, job, step_count - step, watcher)
        batch = slice(step, step + scored_count)
        differs[batch] = rows[batch, IS_BEST] == 0
        if settings.q < 1:  # any move with a positive probability may be drawn
            differs[batch] &= rows[batch, PROBABILITY] == 0
        if settings.stop_below_one:
            differs[batch] |= flags[batch] & BELOW_ONE != 0
        degrees = degrees[state.scalars[LINKS] :]
        step += scored_count
        batch_size = min(4 * batch_size, BATCH_SIZE // m**2)  # the cost of a step grows as m²
        watcher(Progress("Checking", step, step_count))
    return Scores(rows[:step], flags[:step], differs[:step])


def _copy_state(state: DegreeState, degree_increase: int) -> DegreeState:
    """Return a copy of ``state`` in which the largest degree can grow by ``degree_increase``."""
    scalars, counts, blocked, neighbours = state
    scalars = scalars.copy()
    scalars[LINKS] = 0  # it counts the links of one batch
    size = int(scalars[LARGEST]) + 1
    arrays = (counts[:size], blocked[:size], neighbours[: scalars[NEIGHBOURS]])
    padding = (0, degree_increase + 4)  # a payoff reads a few degrees ahead
    return DegreeState(scalars, *(np.pad(array, padding) for array in arrays))


def _match_greedy_run(
    scheme: DegreeScheme, state: DegreeState, moves: Moves, remaining_steps: int, watcher: Watcher
) -> int:
    """Grow ``state``, and return the number of steps taken if they equal ``moves``, or else 0.

    Growing is much faster than scoring.
    """
    size = len(moves.flags)
    m = scheme.target.links
    greedy = Moves(np.zeros(size, np.uint8), *np.zeros((2, size * m), np.int32))
    random_bits = np.zeros((size, 2 * m), np.int64)  # a greedy step draws no degree
    max_nodes = int(state.scalars[NODES]) + size
    step_count = scheme.decide(
        state, DegreeBatch(greedy, random_bits, max_nodes, remaining_steps, watcher)
    )
    link_count = state.scalars[LINKS]
    has_same_kinds = np.array_equal(greedy.flags[:step_count] & EDGE, moves.flags[:step_count])
    if not has_same_kinds or (greedy.degrees[:link_count] != moves.degrees[:link_count]).any():
        return 0
    moves.flags[:step_count] = greedy.flags[:step_count]
    return step_count
