"""What the commands act on: the worker, the panels and the dialogs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from engine.measures.scenarios import FirstNode, Scenario
from engine.simulation.expressions import format_candidate
from superstar_tui import screens
from superstar_tui.lessons.panel import LessonPanel
from superstar_tui.rendering.glyphs import GLYPHS
from superstar_tui.widgets.charts import HistogramPanel
from superstar_tui.widgets.dashboard import Dashboard
from superstar_tui.widgets.footer import NoticeBar
from superstar_tui.widgets.layout import ViewOptions
from superstar_tui.workspace import branching, debugging, exporting, navigation
from superstar_tui.workspace.screen_state import ANY_TABLE_VIEW, Notice, ScreenState
from superstar_tui.workspace.worker import GrowthWorker, Job
from superstar_tui.workspace.workspace import Workspace

if TYPE_CHECKING:
    from textual.app import App
    from textual.screen import Screen

    from superstar_tui.screens.form import Form

_EXIT_INTERRUPTED = 130  # the exit code that shells give a process that Ctrl-C has ended


class Controls:
    """Implements the commands that need more than one job for the worker."""

    def __init__(self, app: App[int], workspace: Workspace, worker: GrowthWorker) -> None:
        self.app = app
        self.workspace = workspace
        self.worker = worker
        self.dashboard = Dashboard()
        self.notices = NoticeBar()
        self.last_search: dict[str, str] = {}  # the values of the "continue" form
        self.last_key = ""  # of the command before the current one
        self._copied_app_command = False
        self.lesson_panel = LessonPanel(self.dashboard, self.enqueue, worker.play_to)

    def enqueue(self, job: Job | None) -> None:
        """Stop playing, and queue ``job``. A dialog that was cancelled passes None."""
        if job:
            self.worker.set_playing(False)
            self.worker.submit(job)

    def run_now(self, job: Job) -> None:
        """Queue ``job``, which refers to the state on screen, unless a long job is running."""
        if self.worker.is_playing or not self.worker.is_slow:
            self.enqueue(job)

    def open_form(
        self,
        create_form: Callable[[ScreenState], Form],
        on_submit: Callable[[Job | None], None] | None = None,
    ) -> None:
        """Open ``create_form(state)``, and pass its job to ``on_submit``, or else queue it."""
        self.pause()
        if self.dashboard.state:
            self.app.push_screen(create_form(self.dashboard.state), on_submit or self.enqueue)

    def pause(self) -> None:
        """Stop playing."""
        if self.worker.is_playing:
            self.enqueue(lambda _: None)

    def toggle_play(self) -> None:
        """Play or pause."""
        if self.worker.is_playing:
            self.pause()
        elif not self.worker.is_slow:
            self.worker.set_playing(True)

    def change_speed(self, direction: int) -> None:
        """Play faster if ``direction`` is 1, or slower if it is −1."""
        self.worker.change_speed(direction)
        if not self.worker.is_playing:
            text = f"Speed: {self.worker.speed:,} steps a second. Press p to play."
            self.notices.show_notice(Notice(text))

    def cancel_work(self) -> None:
        """Stop all work that the user requested, and clear the notice."""
        self.dashboard.stop_tasks()
        self.worker.cancel()
        self.worker.submit()

    def handle_interrupt(self) -> None:
        """Cancel work if there is any, and otherwise quit."""
        if self.worker.is_slow or self.worker.is_playing or self.dashboard.has_running_task:
            self.cancel_work()
        else:
            self.app.exit(_EXIT_INTERRUPTED)

    def force_move(self) -> None:
        """Take the highlighted move."""
        state = self.dashboard.state
        if state and state.highlighted:
            self.run_now(
                partial(branching.force_move, step=state.step + 1, candidate=state.highlighted)
            )

    def go_to_difference(self, *, backwards: bool = False) -> None:
        """Go to the next step at which the compared moves differ, or the previous one."""
        is_diff_shown = self.dashboard.view == "diff"
        self.run_now(
            partial(navigation.go_to_difference, backwards=backwards, is_diff_shown=is_diff_shown)
        )

    def watch_move(self) -> None:
        """Plot the highlighted move's score."""
        state = self.dashboard.state
        if state and state.highlighted:
            expression = format_candidate(state.highlighted)
            self.run_now(partial(debugging.set_watch, expression=expression))

    def open_list(self, dialog_type: Callable[[Controls, ScreenState], Screen[None]]) -> None:
        """Open the list dialog of ``dialog_type``."""
        self.pause()
        if self.dashboard.state:
            self.app.push_screen(dialog_type(self, self.dashboard.state))

    def open_breakpoints(self) -> None:
        """List the breakpoints, or ask for the first if there is none."""
        state = self.dashboard.state
        if state and state.breakpoints:
            self.open_list(screens.lists.BreakpointList)
        else:
            self.open_form(partial(screens.expressions.create_breakpoint_form, ""))

    def show_view(self, view: str) -> None:
        """Show the ``view`` that a notice requests."""
        dashboard = self.dashboard
        if view == ANY_TABLE_VIEW:
            if dashboard.state and not dashboard.state.has_move_table and dashboard.view != "diff":
                dashboard.switch_view("plots")
        elif view != dashboard.view:
            dashboard.switch_view(view)

    def cycle_scale(self) -> None:
        """Change the histogram's axes, or make the histogram visible."""
        histogram = self.dashboard.query_one(HistogramPanel)
        if histogram.display:
            histogram.cycle_scale()
        else:
            self.dashboard.rearrange(ViewOptions(in_lesson=self.dashboard.view_options.in_lesson))

    def toggle_braille(self) -> None:
        """Switch between braille dots and blocks, which every font has."""
        GLYPHS.braille = not GLYPHS.braille
        self.dashboard.fit_to_size(*self.dashboard.size)

    def open_export_form(self) -> None:
        """Take a screenshot, and then open the export form, which covers the screen."""
        scale = self.dashboard.query_one(HistogramPanel).scale
        screenshot = self.app.export_screenshot()
        self.open_form(partial(screens.files.create_export_form, self.workspace, scale, screenshot))

    def copy_command(self) -> None:
        """Copy the command that regrows the network or, on a second press, that opens the app."""
        self._copied_app_command = self.last_key == "y" and not self._copied_app_command
        self.run_now(
            partial(
                exporting.show_commands,
                width=self.app.size.width,
                copy_app_command=self._copied_app_command,
            )
        )

    def open_help(self, keys: list[tuple[str, str]], topic: str) -> None:
        """Open help with the table of ``keys``, at ``topic``. The user may go on to the tour."""

        def start_tour(is_requested: bool | None) -> None:
            if is_requested and not self.lesson_panel.display:
                self.lesson_panel.toggle()

        self.pause()
        self.app.push_screen(screens.help.HelpScreen(keys, topic), start_tour)

    def open_follow_form(self) -> None:
        """Ask for a node, and follow it in a view that shows it."""

        def follow_node(job: Job | None) -> None:
            self.enqueue(job)
            if job and self.is_what_if_active:
                self.select_first_node(FirstNode.FOLLOWED, is_new_node=True)
            elif job and self.dashboard.view != "network":  # which shows the node's details too
                self.dashboard.switch_view("hub")

        self.open_form(screens.navigation.create_follow_form, follow_node)

    def follow_clicked_node(self, node: int | None) -> None:
        """Follow ``node``, and make it the subject of an active "what if" scenario."""
        job = partial(navigation.follow_node, node=node)
        if self.is_what_if_active:
            self.enqueue(job)
            self.select_first_node(FirstNode.FOLLOWED, is_new_node=True)
        else:
            self.run_now(job)

    # The commands of the "what if" view. They change the scenario, and never the run.

    @property
    def is_what_if_active(self) -> bool:
        """Whether the "what if" view is visible, and has a network to evaluate."""
        return bool(self.dashboard.what_if.runs)

    @property
    def _scenario(self) -> Scenario:
        return self.dashboard.view_options.scenario

    def select_first_node(self, first_node: FirstNode, *, is_new_node: bool = False) -> None:
        """Remove or infect ``first_node`` first. ``is_new_node`` if a queued job chooses it."""
        self.dashboard.set_scenario(self._scenario.select_first_node(first_node))
        state = self.dashboard.state
        if first_node is FirstNode.FOLLOWED and state and not (state.is_following or is_new_node):
            text = "You follow the hub. For another node, click it or press w."
            self.notices.show_notice(Notice(text))

    def toggle_outbreak(self) -> None:
        """Start an outbreak, or go back to removing nodes if one is on screen."""
        is_on_screen = self._scenario.is_outbreak and self.is_what_if_active
        scenario = replace(self._scenario, is_outbreak=not is_on_screen, generation=0)
        self.dashboard.set_scenario(scenario)

    def advance_scenario(self, direction: int) -> None:
        """Remove more nodes or go to the next generation if ``direction`` is 1; −1 reverses it."""
        dashboard = self.dashboard
        scenario = self._scenario
        if scenario.is_outbreak:
            last_generation = dashboard.what_if.get_last_generation(scenario)
            dashboard.set_scenario(scenario.step_generation(direction, last_generation))
        elif dashboard.state:
            dashboard.set_scenario(scenario.step_removal(direction, dashboard.state.graph.nodes))

    def change_transmission(self, direction: int) -> None:
        """Raise the transmission probability if ``direction`` is 1, or lower it if it is −1."""
        scenario = self._scenario.step_transmission(direction)
        self.dashboard.set_scenario(replace(scenario, is_outbreak=True))
