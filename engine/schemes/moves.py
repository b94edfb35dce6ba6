"""Moves, the set of them that a scheme lists at a step, and the context of that step."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from engine.arrays import Flags, Ints, collect_nonzero_counts
from engine.events import Claim, Factor, MoveKind, Pick
from engine.kernels.degree_state import LARGEST, NEWEST, DegreeState
from engine.kernels.payoffs import compute_tie_threshold
from engine.progress import Watcher


class Move(NamedTuple):
    """A move, without its payoff.

    Attributes
    ----------
    kind : "node" or "edge"
    degrees : tuple of int
        The degrees of the older nodes that it links to, ascending.
    """

    kind: MoveKind
    degrees: tuple[int, ...]

    def changes(self, j: int) -> tuple[tuple[int, int], ...]:
        """Return the net change to each n_k, when the newest node has degree ``j``."""
        return _compute_changes(self, j if self.kind == "edge" else 0)


@lru_cache(maxsize=8192)  # one step's candidates are nearly all the next one's too
def _compute_changes(move: Move, j: int) -> tuple[tuple[int, int], ...]:
    change: Counter[int] = Counter()
    if move.kind == "node":
        change[len(move.degrees)] += 1
    for k in move.degrees if move.kind == "node" else (j, *move.degrees):
        change[k] -= 1
        change[k + 1] += 1
    return tuple(sorted(item for item in change.items() if item[1]))


class StepContext(NamedTuple):
    """The network after ``step`` steps, and the move that the next step takes."""

    step: int
    state: DegreeState
    degrees: Ints  # of every node
    edges: Ints
    move: Move
    endpoints: tuple[int, ...]
    is_seeded: bool  # whether the seed chose that move, and not a user


class StepQuery(NamedTuple):
    """A request for a candidate's score, or for the margin, before each of some steps.

    The arrays of steps and of links begin at the first requested step.
    """

    offsets: Ints  # of the requested steps from the first, ascending
    candidates: Ints  # as in `QueryJob`, but with a node id if the scheme keeps endpoints
    state: DegreeState  # before the first step
    degrees: Ints  # of each node, before the first step
    flags: Flags  # of each step
    linked_degrees: Ints  # of each link's endpoint
    edges: Ints  # the whole run's, up to the last step
    expected_steps: int  # in the whole search, which decide whether to compile
    report: Callable[[int], None]  # receives the number of requested steps that are done
    watcher: Watcher

    @property
    def asks_margins(self) -> bool:
        """Whether margins are requested, and not scores."""
        return not self.candidates.size


@dataclass(frozen=True)
class MoveSet:
    """The candidate moves of one step. ``payoffs`` are their Q, scaled equally to fit a double."""

    moves: Sequence[Move]
    payoffs: Sequence[float]
    get_factors: Callable[[int], tuple[Factor, ...]]  # by index, on demand: a trace needs none
    probabilities: Sequence[float]  # each move's probability in a random step
    count: int  # including those that are not listed
    log_q: Sequence[float]
    greedy_override: int | None = None  # the greedy move, if it is not the one with the best payoff
    claims: Sequence[tuple[Claim, ...]] = ()  # of each move, in a scheme that keeps quotas
    by_rule: bool = False  # whether `payoffs` are a user's rule's, and `log_q` the paper's
    nodes: Sequence[tuple[int, ...]] = ()  # of each move, in a scheme that sees nodes
    picks: Sequence[tuple[Pick, ...]] = ()  # likewise

    @property
    def greedy_index(self) -> int:
        """The index of the move that a greedy step takes."""
        if self.greedy_override is not None:
            return self.greedy_override
        threshold = compute_tie_threshold(max(self.payoffs))
        return next(index for index, payoff in enumerate(self.payoffs) if payoff >= threshold)

    def find_chosen_index(self, context: StepContext) -> int:
        """Return the index of the move that is taken at ``context``."""
        return self.nodes.index(context.endpoints) if self.nodes else self.moves.index(context.move)

    def compute_probabilities(self, q: float) -> list[float]:
        """Return each move's probability, if the step is greedy with probability ``q``."""
        probabilities = [0.0] * len(self.moves)
        if q < 1:
            probabilities = [(1 - q) * float(probability) for probability in self.probabilities]
        probabilities[self.greedy_index] += q
        return probabilities


def get_newest_degree(state: DegreeState) -> int:
    """Return j, the degree of the newest node in ``state``."""
    return int(state.scalars[NEWEST])


def get_histogram(state: DegreeState) -> dict[int, int]:
    """Return n_k for each occupied degree of ``state``, ascending."""
    return collect_nonzero_counts(state.counts[: state.scalars[LARGEST] + 1])
