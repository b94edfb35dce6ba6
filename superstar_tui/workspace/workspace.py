"""The state that jobs change: the open runs, and what the app records about them."""

import contextlib
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from weakref import WeakKeyDictionary

from engine import Check, FileError, Growth, Progress, RuleError, Settings, Watcher
from engine.graph_io.atomic_write import Reservation
from engine.plotting.charts import Chart
from engine.simulation.move_endpoints import EndpointFinder
from engine.simulation.node_details import compute_node_details
from engine.simulation.snapshot import take_snapshot
from engine.simulation.summary import build_regrow_command, peek_event
from superstar_tui.workspace import autosave
from superstar_tui.workspace.run_list import Alignment, RunList
from superstar_tui.workspace.screen_state import BranchSummary, ScreenState


class Workspace:
    """The open runs. Only jobs change them, on the worker's thread.

    Attributes
    ----------
    runs : RunList
        The branches, with the breakpoints and the watches.
    suspended_runs : RunList or None
        The user's own runs, while a lesson's are on screen.
    followed : int or None
        The node whose degree is plotted. None follows the hub.
    regrown_steps : dict
        The runs that the dial or a reloaded rule grew, and the initial step count of each.
    """

    def __init__(self, runs: RunList, save_on_exit: Reservation | None = None) -> None:
        self.runs = runs
        self.suspended_runs: RunList | None = None
        self.followed: int | None = None
        self.regrown_steps: WeakKeyDictionary[Growth, int] = WeakKeyDictionary()
        self._goals: WeakKeyDictionary[Growth, tuple[int, int]] = WeakKeyDictionary()
        self.save_tracker = autosave.SaveTracker(save_on_exit)
        self.check: Check | None = None  # of the edge list that --replay opened
        self.input_files: list[object] = []  # besides those of the model options
        self.pending_export: Path | None = None  # the last export, if it did not finish
        self.unfinished_run: Growth | None = None  # the command line's run, until it reaches its N
        self.watcher: Watcher = lambda _: None
        self.announce: Callable[[str], object] = lambda _: None  # names a task without progress
        for run in runs.branches:
            run.watcher = self.report_progress
        if not save_on_exit:
            self.save_tracker.mark_saved(*runs.branches)

    @property
    def growth(self) -> Growth:
        """The run on screen."""
        return self.runs.current

    def report_progress(self, progress: Progress) -> None:
        """Pass ``progress`` to the current watcher. Every open run calls this."""
        self.watcher(progress)

    def replace_runs(self, runs: RunList) -> str:
        """Put ``runs`` on screen, and first autosave the unsaved runs that this closes.

        Return a sentence about the autosave, with a leading space, or "" if none was needed.
        """
        old = self.runs
        open_runs = runs.branches + (self.suspended_runs.branches if self.suspended_runs else ())
        closed = [run for run in old.branches if run not in open_runs]
        message = ""
        if self.save_tracker.has_unsaved_work(*closed):
            try:
                # A job closes either one run or all. Opening the autosave shows the closed one.
                autosave.write_autosave(old if old.current in closed else old.branch_to(closed[0]))
                autosave.prune_autosaves()
                message = " The old run was autosaved."
            except FileError:
                message = f" No autosave could be written.{format_regrow_hint(closed[-1])}"
        for run in runs.branches:
            run.watcher = self.report_progress
        self.runs = runs
        return message

    def edit_runs(self, runs: RunList) -> None:
        """Adopt ``runs``, whose new breakpoints or watches are unsaved work."""
        self.runs = runs
        self.save_tracker.mark_edited(runs.current)

    def create_run(self, settings: Settings) -> Growth:
        """Return a run with ``settings`` at its start graph, not yet on screen."""
        run = Growth.from_settings(settings)
        run.watcher = self.report_progress
        return run

    def grow(self, run: Growth, node_count: int) -> None:
        """Grow or rewind ``run`` to ``node_count`` nodes."""
        try:
            run.go_to(nodes=node_count)
        finally:
            self.record_goal(run, node_count)

    def record_goal(self, run: Growth, node_count: int) -> None:
        """Record that ``run`` was to reach ``node_count`` nodes, if it has stopped short."""
        if run.stop not in ("reached", "interrupted"):
            self._goals[run] = (node_count, run.steps)

    def get_goal(self, run: Growth) -> int:
        """Return the N of ``run``, or the requested N if it is where it stopped short."""
        node_count, last_step = self._goals.get(run, (0, None))
        return node_count if last_step == run.steps else run.nodes

    def sync_overlay(self, required_parts: Collection[str] = ()) -> None:
        """Move the overlay to the step or the N on screen. A diff needs the same step."""
        alignment = "step" if "overlay_event" in required_parts else self.runs.alignment
        growth, overlay = self.growth, self.runs.overlay
        if overlay:
            try:
                _align_run(overlay, growth, alignment)
            except Exception:
                # It was cancelled. Unless the runs meet, the next job would resume this work.
                _align_run(growth, overlay, alignment)
                raise

    def write_checkpoints(self, *, include_screen: bool = False) -> list[Path]:
        """Autosave the unsaved runs, and return the files: the user's own, and then a lesson's.

        With ``include_screen``, the runs on screen are written even if they count as saved.
        """

        def iter_run_lists() -> Iterator[RunList]:
            suspended, runs = self.suspended_runs, self.runs
            if suspended and self.save_tracker.has_unsaved_work(*suspended.branches):
                yield suspended
            if include_screen or self.save_tracker.has_unsaved_work(*runs.branches):
                yield runs

        return self.save_tracker.update_checkpoints(iter_run_lists())

    def capture_state(self, required_parts: Collection[str]) -> ScreenState:
        """Return the current state, with only those costly fields that ``required_parts`` names."""
        growth = self.growth
        runs = self.runs
        names = runs.derive_names()
        overlay_snapshot = overlay_sketch = overlay_event = None
        if overlay := runs.overlay:
            # Only a branch of the same run has the same nodes.
            followed = self.followed if overlay.settings is growth.settings else None
            overlay_snapshot = take_snapshot(overlay, names[overlay], followed)
            if "sketch" in required_parts:
                overlay_sketch = overlay.sketch(0)
            if "overlay_event" in required_parts:
                overlay_event, _ = peek_event(overlay)
        branches = [
            BranchSummary(
                run,
                name,
                run is growth,
                run is overlay,
                run.fork,
                run.nodes,
                run.max_degree,
                run.log_likelihood,
            )
            for run, name in names.items()
        ]

        event, event_error = peek_event(growth)
        history = growth.history()
        snapshot = take_snapshot(growth, followed=self.followed)
        is_replay = self.check is not None and self.check.growth is growth
        return ScreenState(
            run=snapshot,
            overlay=overlay_snapshot,
            run_name=names[growth] if overlay else "",
            growth=growth.copy(),
            overlay_growth=overlay.copy() if overlay else None,
            branches=branches,
            breakpoints=runs.breakpoints,
            watches=runs.watches,
            history_filter=runs.history_filter,
            is_dense=growth.dense,
            event=event,
            event_error=event_error,
            last_record=history.record(growth.steps) if growth.steps else None,
            history=history,
            move_endpoints=EndpointFinder(growth, event) if event else None,
            is_following=self.followed is not None,
            is_replay=is_replay,
            sketch=growth.sketch(0, self.followed) if "sketch" in required_parts else None,
            overlay_sketch=overlay_sketch,
            overlay_event=overlay_event,
            link_shares=growth.link_shares() if "link_shares" in required_parts and event else None,
            node_details=(
                compute_node_details(growth, snapshot.followed.node)
                if "node_details" in required_parts
                else None
            ),
            link_charts=self._link_charts
            if is_replay and "link_charts" in required_parts
            else None,
        )

    @cached_property
    def _link_charts(self) -> Sequence[Chart]:
        return self.check.charts() if self.check else ()


def _align_run(run: Growth, leader: Growth, alignment: Alignment) -> None:
    with contextlib.suppress(RuleError):  # it stays at the step where its rule failed
        if alignment == "step" and run.steps != leader.steps:
            run.go_to(leader.steps)
        elif alignment == "nodes" and run.nodes != leader.nodes:
            run.go_to(nodes=max(leader.nodes, run.settings.start.nodes))


def format_regrow_hint(run: Growth) -> str:
    """Return a space and a sentence with the command that regrows ``run``, or "" if none does."""
    command = build_regrow_command(run)
    return f" To regrow the run: {command}" if command else ""
