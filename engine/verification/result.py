"""The result types of ``check``."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from engine.events import Candidate
from engine.plotting.charts import Chart
from engine.simulation.growth import Growth


class Finding(NamedTuple):
    """One statement of a result."""

    text: str
    summary: str = ""  # a few words for the file's row in a table
    caveat: str = ""  # a limit of the test, printed once below a table


def join_phrases(phrases: Sequence[str], conjunction: str = "and") -> str:
    """Join ``phrases`` as in ``a, b and c``."""
    *others, last = phrases
    return f"{', '.join(others)} {conjunction} {last}" if others else last


@dataclass(frozen=True)
class Difference:
    """The first step of an edge list that the model would not take.

    Attributes
    ----------
    step : int
        Its number, from 1. It is 0 if the difference concerns the whole file or its start graph.
    line : int or None
        Its line in the file, if the format has lines.
    kind : str
        "move", "no_chance" or "below_one" for a step that is legal. For one that is not,
        "repeated_edge", "self_loop", "two_new_nodes", "not_newest", "too_few_links" or
        "too_many_links". Otherwise "start", "sorted", "shuffled" or "size".
    reason : str
        The same in words.
    took, expected : Candidate or None
        The move in the file, and the one that was due.
    """

    step: int
    line: int | None
    kind: str
    reason: str
    took: Candidate | None = None
    expected: Candidate | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return this difference as a dict, ready for strict JSON."""
        moves = {"took": self.took, "expected": self.expected}
        return vars(self) | {name: move and move.to_dict() for name, move in moves.items()}


@dataclass(frozen=True)
class Check:
    """Whether an edge list is a run of a model. ``str`` gives it in words.

    Attributes
    ----------
    steps : int
        The steps that were rebuilt, up to the first impossible one.
    agrees : bool
    sentences : tuple of str
    first_difference : Difference or None
    differing_steps : int
        How many steps differ in all, the impossible ones included.
    q_fit, q_interval : float and (low, high), or None
        At q < 1, the q that fits the history best, and its 99.9% interval.
    explained_by : tuple of str
        Changes of flag, each of which would explain the whole file.
    growth : Growth or None
        The file's history, with its node names, standing just before the first difference.
    notes : tuple of str
        What was assumed in reading the file.
    fit : mapping
        If picks by weight do not agree: the settings of the attachment family that fit them, each
        as its value and the ends of its 99.9% interval.
    """

    steps: int
    agrees: bool
    sentences: tuple[str, ...]
    first_difference: Difference | None = None
    differing_steps: int = 0
    q_fit: float | None = None
    q_interval: tuple[float, float] | None = None
    explained_by: tuple[str, ...] = ()
    growth: Growth | None = field(default=None, repr=False, compare=False)
    notes: tuple[str, ...] = ()
    fit: Mapping[str, tuple[float, float, float]] = field(default_factory=dict, hash=False)
    # For the engine's own use: draws the links got against those expected, if they are known.
    charts: Callable[[], Sequence[Chart]] = field(default=tuple, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """What ``superstar check --json`` prints."""
        return {
            "steps": self.steps,
            "agrees": self.agrees,
            "first_difference": self.first_difference and self.first_difference.to_dict(),
            "differing_steps": self.differing_steps,
            "q_fit": self.q_fit,
            "q_interval": self.q_interval and list(self.q_interval),
            "explained_by": list(self.explained_by),
            "fit": {name: list(values) for name, values in self.fit.items()},
            "message": str(self),
        }

    def __str__(self) -> str:
        return " ".join(self.sentences)
