"""The container of the panels, and the screen state that they all draw."""

from asyncio import CancelledError
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from textual import on
from textual.app import ComposeResult
from textual.geometry import NULL_OFFSET, NULL_SPACING, Size
from textual.layout import ArrangeResult, Layout, WidgetPlacement
from textual.message import Message
from textual.widget import Widget
from textual.worker import Worker

from engine.measures.scenarios import Scenario
from superstar_tui.widgets.background import (
    BackgroundTask,
    MeasureTask,
    OtherSeedsTask,
    VerdictCache,
    WhatIfTask,
)
from superstar_tui.widgets.layout import (
    LIKELIHOOD_VIEW,
    PANELS,
    VIEWS,
    WHAT_IF_VIEW,
    ContentFlags,
    Regions,
    ViewOptions,
    compute_regions,
    select_seed_panels,
)
from superstar_tui.widgets.measures import MeasuresPanel
from superstar_tui.widgets.moves import MovesPanel
from superstar_tui.widgets.network import NetworkPanel, Zoom
from superstar_tui.widgets.panel import ListPanel, Panel
from superstar_tui.widgets.queries import QueryPanel, QueryTask
from superstar_tui.widgets.seed_comparison import SeedComparisonPanel
from superstar_tui.widgets.what_if import WhatIfNetworkPanel
from superstar_tui.widgets.why import WhyPanel
from superstar_tui.workspace.screen_state import ScreenState


@dataclass
class _RegionLayout(Layout):
    """Puts each panel in the region that ``get_regions(width, height)`` gives its type."""

    name = "regions"
    get_regions: Callable[[int, int], Regions]

    def arrange(
        self, parent: Widget, children: list[Widget], size: Size, greedy: bool = True
    ) -> ArrangeResult:
        panels = {type(child): child for child in children}
        return [
            WidgetPlacement(region, NULL_OFFSET, NULL_SPACING, panels[panel_type])
            for panel_type, region in self.get_regions(*size).items()
            if panel_type in panels
        ]


class Dashboard(Widget):
    """Holds every panel. ``compute_regions`` decides which are visible, and where."""

    class RequirementsChanged(Message):
        """The visible panels now require other parts of the screen state."""

    def __init__(self) -> None:
        super().__init__()
        self.view_options = ViewOptions()
        self.content_flags = ContentFlags()
        self.concealed = False  # whether a quiz hides the scores
        self.state: ScreenState | None = None
        self.required_parts: frozenset[str] = frozenset()
        self._panels = {panel_type: panel_type() for panel_type in PANELS}
        self._screen_panels: list[Panel] = []  # with the bars; a query is too slow for each key
        self._regions: Regions = {}  # of the visible panels
        self._fitted_size = (0, 0)
        self._verdicts = VerdictCache()
        self.verdict_worker: Worker[None] | None = None
        self._measures = MeasureTask(self, self._redraw)
        self.what_if = WhatIfTask(self, self._redraw)
        self._other_seeds = OtherSeedsTask(self, self._redraw)
        self._covered_options: ViewOptions | None = None  # to restore after the seed comparison

    @property
    def layout(self) -> Layout:
        """The layout that Textual positions the children with."""
        return _RegionLayout(self._compute_regions)

    @property
    def view(self) -> str:
        """The name of the view, one of ``VIEWS``."""
        return "plots" if self.view_options.view == LIKELIHOOD_VIEW else self.view_options.view

    @property
    def has_running_task(self) -> bool:
        """Whether background work that the user requested is running."""
        return any(task.status.is_running for task in self._stoppable_tasks)

    @property
    def _stoppable_tasks(self) -> list[BackgroundTask[Any]]:
        return [self.what_if, self._other_seeds, *self.queries]

    @property
    def queries(self) -> list[QueryTask[Any]]:
        """The panels' own background tasks."""
        panels = (panel for panel in self._panels.values() if isinstance(panel, QueryPanel))
        return [task for panel in panels for task in panel.tasks]

    def compose(self) -> ComposeResult:
        yield from self._panels.values()

    def show(self, state: ScreenState) -> None:
        """Draw a new ``state`` from the worker."""
        self.state = state
        flags = ContentFlags(bool(state.overlay), state.is_replay, state.is_following)
        if flags != self.content_flags:
            self.content_flags = flags
            self._update_regions()
            self.refresh(layout=True)
        self._update_panels()

    def cycle_view(self) -> None:
        """Show the next view."""
        names = list(VIEWS)
        self.switch_view(names[(names.index(self.view) + 1) % len(names)])

    def switch_view(self, view: str) -> None:
        """Show ``view``, and focus its list."""
        options = self.view_options._replace(view=view, required_panels=())
        regions = compute_regions(options, *self._fitted_size, self.content_flags)
        # The arithmetic must not crowd out the view, and the network view is for all the space.
        if regions.keys() <= {MovesPanel, WhyPanel} or view == "network":
            options = options._replace(show_arithmetic=False)
        self.rearrange(options)

    def cycle_zoom(self) -> None:
        """Zoom the network in or out, and make it visible."""
        network = self.query_one(NetworkPanel)
        if network.display or network.zoom is Zoom.OUT:
            network.cycle_zoom()
        if not network.display:
            self.switch_view("plots")

    def set_scenario(self, scenario: Scenario) -> None:
        """Show ``scenario`` in the "what if" view."""
        self.view_options = self.view_options._replace(scenario=scenario)
        if WhatIfNetworkPanel in self._regions:
            self._update_panels()
        else:
            self.switch_view(WHAT_IF_VIEW)

    def toggle_seed_comparison(self) -> None:
        """Compare the run with other seeds, or restore the panels that the comparison covered."""
        covered = self._covered_options
        if self._other_seeds.status.is_stopped:
            self._other_seeds.reset()
        elif covered:
            self.rearrange(covered, concealed=self.concealed)
            return
        covered = covered or self.view_options
        panels = select_seed_panels(self._fitted_size[0])
        options = self.view_options._replace(required_panels=panels, is_exclusive=True)
        self.rearrange(options, concealed=self.concealed)
        self._covered_options = covered

    def stop_tasks(self) -> None:
        """Stop the background work that the user requested."""
        for task in self._stoppable_tasks:
            task.stop()
        self._redraw()

    def toggle_arithmetic(self) -> None:
        """Show the Why panel with its arithmetic, or only its sentence."""
        options = self.view_options
        view = "plots" if self.view in ("measures", WHAT_IF_VIEW) else options.view
        options = options._replace(
            view=view, show_arithmetic=not options.show_arithmetic, required_panels=()
        )
        self.rearrange(options, concealed=self.concealed, keep_table=True)

    def rearrange(
        self, view_options: ViewOptions, *, concealed: bool = False, keep_table: bool = False
    ) -> None:
        """Lay out the panels for ``view_options``, and hide the scores if ``concealed``.

        The focus goes to the view's list, or to the table of moves if ``keep_table``.
        """
        self.view_options = view_options
        self.concealed = concealed
        self._covered_options = None
        if view_options.required_panels:  # a lesson's text is about the entire network
            self.query_one(NetworkPanel).zoom = Zoom.OUT
        self.refresh(layout=True)
        self.fit_to_size(*self._fitted_size)
        candidates: list[type[Panel]] = (
            [MovesPanel] if keep_table else [VIEWS[self.view], MovesPanel, SeedComparisonPanel]
        )
        panels = (self._panels[panel_type] for panel_type in candidates)
        lists = (panel for panel in panels if panel.display and isinstance(panel, ListPanel))
        self.screen.set_focus(next(lists, None))

    def fit_to_size(self, width: int, height: int) -> None:
        """Fit the view to ``width`` by ``height`` cells."""
        self._fitted_size = (width, height)
        self._update_regions()
        self._update_panels()

    def on_resize(self) -> None:
        if self.size != self._fitted_size:
            self.fit_to_size(*self.size)

    def _compute_regions(self, width: int, height: int) -> Regions:
        return compute_regions(self.view_options, width, height, self.content_flags)

    def _update_regions(self) -> None:
        self._regions = self._compute_regions(*self._fitted_size)
        for panel_type, panel in self._panels.items():
            panel.display = panel_type in self._regions
            if isinstance(panel, QueryPanel) and not panel.display:
                panel.reset_tasks()
        parts = frozenset(part for visible in self._regions for part in visible.required_parts)
        if parts != self.required_parts:
            self.required_parts = parts
            self.post_message(self.RequirementsChanged())

    def _update_panels(self) -> None:
        """Start the background work that the visible panels need, and draw them."""
        if not self.state:
            return
        state = replace(self.state, scenario=self.view_options.scenario)
        if MeasuresPanel not in self._regions:
            self._measures.reset()
        self._measures.update(state, MeasuresPanel in self._regions)
        self._other_seeds.update(state, SeedComparisonPanel in self._regions)
        self.what_if.update(state, WhatIfNetworkPanel in self._regions)
        self._draw(state)
        self.verdict_worker = self.run_worker(self._update_verdict, group="verdict", exclusive=True)

    async def _update_verdict(self) -> None:
        # A finished worker keeps its function and its exception until the next garbage
        # collection. So this takes no state as an argument, and does not raise when cancelled.
        assert self.state
        with_baselines = any(panel_type.uses_baselines for panel_type in self._regions)
        with suppress(CancelledError):
            await self._verdicts.update(self.state, with_baselines, self._redraw)

    @on(MovesPanel.Highlighted)
    def _redraw(self) -> None:
        if self.state and self.app.is_running:
            self._draw(self.state)

    def _draw(self, state: ScreenState) -> None:
        table = self.query_one(MovesPanel)
        table.load_moves(state, self.concealed)
        self.state = replace(
            state,
            ranking=table.ranking,
            highlighted=table.highlighted_move,
            concealed=self.concealed,
            has_move_table=table.display,
            view="" if SeedComparisonPanel in self._regions else self.view,
            in_lesson=self.view_options.in_lesson,
            baselines=self._verdicts.get_baselines(state),
            verdict=self._verdicts.get_verdict(state),
            what_if=self.what_if.status,
            measures=self._measures.status,
            other_seeds=self._other_seeds.status,
        )
        self._screen_panels = self._screen_panels or list(self.screen.query(Panel))
        for panel in self._screen_panels:
            panel.show(self.state)
