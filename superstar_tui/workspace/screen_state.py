"""The immutable data that the widgets draw. No widget moves a run of the workspace."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

from engine.measures.scenarios import Scenario, ScenarioResult

if TYPE_CHECKING:
    from engine import (
        Breakpoint,
        Candidate,
        Event,
        Graph,
        Growth,
        History,
        Measures,
        Record,
        Settings,
        Sketch,
        Verdict,
    )
    from engine.events import Ranking
    from engine.experiments.seed_comparison import SeedComparison
    from engine.measures.baselines import LikelihoodBaselines
    from engine.plotting.charts import Chart
    from engine.plotting.what_if import NodeGroups
    from engine.schemes import Move
    from engine.simulation.move_endpoints import EndpointFinder
    from engine.simulation.node_details import NodeDetails
    from engine.simulation.snapshot import RunSnapshot

T = TypeVar("T")

ANY_TABLE_VIEW = "moves"  # requests any view that has the table of moves


class Notice(NamedTuple):
    """A message for the user. ``copy`` is text for the clipboard, and ``view`` a view to show."""

    text: str
    alert: bool = False
    copy: str | None = None
    view: str = ""  # a name in VIEWS, or ANY_TABLE_VIEW

    def extend(self, *sentences: str) -> Notice:
        """Return this notice with the non-empty ``sentences`` appended."""
        parts = map(str.strip, (self.text, *sentences))
        return self._replace(text=" ".join(filter(None, parts)))


@dataclass(frozen=True)
class TaskStatus(Generic[T]):
    """The state of a background task. ``message`` is its progress, or the error that ended it."""

    result: T | None = None
    is_running: bool = False
    is_stopped: bool = False
    message: str = ""


class BranchSummary(NamedTuple):
    """An open run at its current step. ``run`` only identifies it, for a job."""

    run: Growth
    name: str
    is_current: bool
    is_overlay: bool
    fork: tuple[int, Move] | None
    nodes: int
    hub_degree: int
    log_likelihood: float


class WhatIfResult(NamedTuple):
    """A scenario's outcome. Each list has an item for the run, and then one for any overlay."""

    scenario: Scenario
    outcomes: Sequence[ScenarioResult]
    groupings: Sequence[NodeGroups]
    sketches: Sequence[Sketch]


@dataclass(frozen=True, eq=False)
class ScreenState:
    """All that the panels draw: the run, any overlay, and the decision about to be taken.

    The worker thread fills the fields down to ``link_charts``. It leaves ``sketch``,
    ``overlay_sketch``, ``overlay_event``, ``link_shares``, ``node_details`` and ``link_charts``
    None unless a visible panel requires them. The dashboard fills the other fields as it draws.
    """

    run: RunSnapshot
    overlay: RunSnapshot | None
    run_name: str  # distinguishes the run from the overlay; empty without one
    growth: Growth  # a copy of the run, which no job moves
    overlay_growth: Growth | None  # a copy too
    branches: Sequence[BranchSummary]
    breakpoints: tuple[Breakpoint, ...]
    watches: tuple[str, ...]  # empty for the default ones
    history_filter: str  # empty for every step
    is_dense: bool
    event: Event | None
    event_error: str  # why `event` is None, if a user's rule failed or is not loaded
    last_record: Record | None
    history: History
    move_endpoints: EndpointFinder | None  # of the candidates of `event`
    is_following: bool  # the user has chosen the followed node, which is otherwise the hub
    is_replay: bool  # the run is an edge list that was checked against its model
    sketch: Sketch | None
    overlay_sketch: Sketch | None
    overlay_event: Event | None
    link_shares: dict[int, float] | None
    node_details: NodeDetails | None  # of the followed node
    link_charts: Sequence[Chart] | None  # a replay's observed and expected links, by degree and age

    ranking: Ranking | None = None
    highlighted: Candidate | None = None
    concealed: bool = False  # a quiz hides the scores
    has_move_table: bool = True  # the table of moves, and so the highlight, is visible
    view: str = "plots"
    in_lesson: bool = False
    baselines: Mapping[int, LikelihoodBaselines] = field(
        default_factory=dict
    )  # by N, as computed so far
    verdict: Verdict | None = None
    scenario: Scenario = field(default_factory=Scenario)  # `what_if` may still hold an older one
    what_if: TaskStatus[WhatIfResult] = TaskStatus()
    measures: TaskStatus[list[Measures]] = TaskStatus()
    other_seeds: TaskStatus[list[SeedComparison]] = TaskStatus()

    @property
    def runs(self) -> list[RunSnapshot]:
        """The run, and then the overlay if there is one."""
        return [self.run, self.overlay] if self.overlay else [self.run]

    @property
    def settings(self) -> Settings:
        """The run's settings."""
        return self.run.settings

    @property
    def graph(self) -> Graph:
        """The run's network at the current step."""
        return self.run.graph

    @property
    def step(self) -> int:
        """The number of steps that the run has taken."""
        return int(self.run.steps[-1])

    @cached_property
    def why(self) -> str:
        """Why the highlighted move wins or loses. Empty if there is none, or a quiz hides it."""
        if self.highlighted is None or self.ranking is None or self.concealed:
            return ""
        scheme = self.settings.new_scheme()
        return scheme.explain_move(self.highlighted, self.ranking, self.graph, self.run.histogram)
