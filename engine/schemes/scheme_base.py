"""The base class of all schemes. Code outside this package uses only this interface."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import ClassVar, NamedTuple

from engine.arrays import Floats
from engine.events import Candidate, Ranking, exp_or_inf
from engine.formatting import format_percent
from engine.graph import Graph
from engine.kernels.degree_state import DegreeState, count_eligible
from engine.progress import Watcher
from engine.schemes.moves import (
    Move,
    MoveSet,
    StepContext,
    StepQuery,
    get_histogram,
    get_newest_degree,
)
from engine.schemes.resampling import ResampledPicks, ResampleRequest
from engine.schemes.rules import Rule
from engine.schemes.step_generators import StepGenerator
from engine.targets import PowerLaw, Target
from engine.targets.base import is_built_in
from engine.targets.theory import AttachmentTheory

DEFAULT_SCHEME = "likelihood"  # labels omit it


class Wording(ABC):
    """The names and sentences that the app, the pictures and ``check`` show for a scheme."""

    name: ClassVar[str]
    target: Target
    q: float
    rule: Rule | None

    score_name: ClassVar[str] = "Q"
    greedy_label: ClassVar[str] = "greedy"
    # What the table's columns mean: lines of at most 38 characters, each after its column's name.
    glossary: ClassVar[tuple[str, ...]] = (
        "k: a node's degree, or number of links",
        "Q: how well a move fits the target",
    )

    @abstractmethod
    def _format_changed_parameters(self) -> list[str]:
        """Return text such as ``power 2`` for each parameter that is not at its default."""

    def equation(self, move: Move, j: int) -> str:
        """Name the rule that gives this move its score, when the newest node has degree j."""
        return f"the {self.name} scheme"

    def build_candidates(self, state: DegreeState, move_set: MoveSet) -> tuple[Candidate, ...]:
        """Convert each move of ``move_set`` in ``state`` to a ``Candidate``, in order."""
        j = get_newest_degree(state)
        histogram = get_histogram(state)
        probabilities = move_set.compute_probabilities(self.q)
        candidates = []
        for index, move in enumerate(move_set.moves):
            counts = eligible_counts = tuple([histogram[k] for k in move.degrees])
            if move.kind == "edge":
                eligible_counts = (int(count_eligible(state, move.degrees[0])),)
            candidates.append(
                Candidate(
                    kind=move.kind,
                    degrees=move.degrees,
                    counts=counts,
                    eligible=eligible_counts,
                    q=exp_or_inf(move_set.log_q[index]),
                    log_q=move_set.log_q[index],
                    probability=probabilities[index],
                    factors=move_set.get_factors(index),
                    changes=move.changes(j),
                    equation=self.equation(move, j),
                    claims=move_set.claims[index] if move_set.claims else (),
                    payoff=move_set.payoffs[index] if move_set.by_rule else None,
                    nodes=move_set.nodes[index] if move_set.nodes else (),
                    picks=move_set.picks[index] if move_set.picks else (),
                    score_name=self.score_name,
                )
            )
        return tuple(candidates)

    @property
    def label(self) -> str:
        """What distinguishes it from the default scheme, short enough for the status line."""
        if self.rule:
            return "own rule"
        if self.name == DEFAULT_SCHEME:
            return " ".join(self._format_changed_parameters())
        return " ".join([self.name, *self._format_changed_parameters()])

    @property
    def title(self) -> str:
        """Its name in a sentence."""
        if self.rule:
            return f"the rule {self.rule.name}"
        if changed := self._format_changed_parameters():
            return f"the {self.name} scheme with {', '.join(changed)}"
        return f"the {self.name} scheme"

    @property
    def goal(self) -> str:
        """Its objective, in one line of at most 78 ASCII characters."""
        if self.q == 1:
            return f"{self._goal_prefix}, by always taking the best move."
        if self.q == 0:
            return f"{self._goal_prefix}, by giving better moves better odds."
        return f"{self._goal_prefix}; {format_percent(1 - self.q)} of the steps are random."

    @property
    def _goal_prefix(self) -> str:
        target = "a power law" if isinstance(self.target, PowerLaw) else "the target"
        return f"Goal: make the degrees fit {target}"

    def explain_move(
        self, move: Candidate, ranking: Ranking, graph: Graph, counts: Mapping[int, int]
    ) -> str:
        """Explain why ``move`` wins or loses in ``graph``, whose histogram is ``counts``."""
        if ranking.event.candidate_count == 1:
            return "This is the only move there is."
        if ranking.is_drawn(move, self.q):
            summary = ranking.describe_probability(move, self.q)
            if ranking.may_be_greedy(self.q):
                return f"{summary} That counts greedy and random steps together."
            return f"{summary} The probabilities are in proportion to {self.score_name}."
        return ranking.describe_comparison(
            move, lambda alternative: self.reason(move, alternative, counts)
        )

    def reason(self, move: Candidate, rival: Candidate, counts: Mapping[int, int]) -> str:
        """Return a clause on why ``move`` and ``rival`` differ, with leading punctuation, or ""."""
        return ""

    def working(self, move: Candidate, graph: Graph) -> list[str]:
        """Return the lines that calculate the score of ``move``. With none, factors are shown."""
        return []


@dataclass(frozen=True)
class Traits:
    """The settings that a scheme accepts, and its objective. Each base class sets its own.

    Attributes
    ----------
    default_q : float
    ignores : tuple of str
        Those of "q", "node_weight" and "stop_below_one" that do not apply to it, and are rejected.
    has_q : bool
        Whether its moves compete by payoff, so that it can mix greedy and random steps.
    uses_target : bool
        If not, the verdict uses the model's own theory, if one is known.
    adjusts_target : bool
        Whether it aims at the target as given, adjusted so that the network can be connected.
    needs_seed : bool
        Whether the seed changes its scores, so that ``check`` cannot judge a move without it.
    picks_nodes : bool
        Whether each step only adds a node, with random links. ``check`` then resamples its picks.
    keeps_endpoints : bool
        Whether a move names nodes. If it names degrees, the seed finds nodes of those degrees.
    """

    default_q: float = 1.0
    ignores: tuple[str, ...] = ()
    has_q: bool = True
    uses_target: bool = True
    adjusts_target: bool = False
    needs_seed: bool = False
    picks_nodes: bool = False
    keeps_endpoints: bool = False


RANDOM_PICKS = Traits(
    default_q=0.0,
    ignores=("node_weight", "stop_below_one"),
    has_q=False,
    uses_target=False,
    picks_nodes=True,
)


SCHEMES: dict[str, type[SchemeBase]] = {}


class Parameter(NamedTuple):
    """A numeric setting of a scheme. It becomes a flag, a keyword, a form field and a dial.

    Attributes
    ----------
    name : str
    default, low, high : float
        Its value if none is given, and its minimum and maximum.
    help : str
        What it does, in a few words.
    """

    name: str
    default: float
    low: float
    high: float
    help: str


class SchemeBase(Wording):
    """A growth scheme. A subclass that defines ``name`` is registered under it.

    Derive from ``PickScheme``, ``NodeScheme`` or ``PayoffScheme``, which implement all of this
    from one method. ``Wording`` has the text that a scheme may override.

    Attributes
    ----------
    name : str
    parameters : tuple of Parameter
    traits : Traits
    """

    name: ClassVar[str]
    parameters: ClassVar[tuple[Parameter, ...]] = ()
    traits: ClassVar[Traits] = Traits()
    turns_dense: ClassVar[bool] = False  # whether edge moves can keep winning over node moves
    mistaken_for: ClassVar[tuple[str, ...]] = ()  # schemes that `check` tries after a mismatch

    # `Settings` sets these for each run, since a subclass's __init__ does not take them.
    seed = 0
    start_edges = 0
    parameter_values: Mapping[str, float] = MappingProxyType({})
    rule: Rule | None = None

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        name = vars(cls).get("name")
        if name in SCHEMES and is_built_in(SCHEMES[name]) and not is_built_in(cls):
            message = f"{name!r} still means the built-in scheme. Give {cls.__name__} a new name."
            warnings.warn(message, stacklevel=3)
        elif name:
            SCHEMES[name] = cls

    def __init__(self, target: Target, q: float, node_weight: str | None) -> None:
        """Store the settings. A subclass raises ``SettingError`` if it cannot use them."""
        self.target = target
        self.q = q
        self.node_weight = node_weight

    @classmethod
    def variant(cls, given: Mapping[str, float], start: Graph, m: int) -> type[SchemeBase]:
        """Return the class that grows this scheme from ``start`` with the ``given`` parameters."""
        return cls

    def value(self, name: str) -> float:
        """Return the value of the parameter ``name``, or its default."""
        for parameter in self.parameters:
            if parameter.name == name:
                return self.parameter_values.get(name, parameter.default)
        raise LookupError(f"the scheme has no parameter {name!r}")

    def _format_changed_parameters(self) -> list[str]:
        changed = (p.name for p in self.parameters if self.value(p.name) != p.default)
        return [f"{name} {self.value(name):g}" for name in changed]

    @abstractmethod
    def check_start(self, start: Graph) -> None:
        """Raise ``SettingError`` if the scheme cannot grow from ``start``."""

    def create_step_generator(self, graph: Graph, steps: int) -> StepGenerator:
        """Create the step generator that continues ``graph``, which took ``steps`` steps."""
        raise NotImplementedError(f"{type(self).__name__} has no way to take a step")

    @abstractmethod
    def list_moves_at(self, context: StepContext, watcher: Watcher) -> MoveSet:
        """List the candidate moves at ``context``, including the one that is taken."""

    @abstractmethod
    def evaluate_query(self, query: StepQuery) -> Floats:
        """Return the margin, or the candidate's score, at each step of ``query``.

        The score of a candidate that does not exist is NaN.
        """

    @abstractmethod
    def compute_link_probabilities(
        self, context: StepContext, watcher: Watcher
    ) -> dict[int, float]:
        """Return, for each k, the probability that a random step's edge goes to degree k."""

    def resample(self, request: ResampleRequest) -> ResampledPicks | None:
        """Resample the picks at the steps of ``request``. Return None if that needs fitness."""
        raise NotImplementedError

    @property
    def has_fitness(self) -> bool:
        """Whether a node's fitness matters to it, and so is worth showing and exporting."""
        return False

    def get_theory(self) -> AttachmentTheory | None:
        """Return the limiting degree distribution, if the scheme ignores the target and has one."""
        return None
