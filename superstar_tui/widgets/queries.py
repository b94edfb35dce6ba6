"""The base classes of panels that query a run's steps in the background."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar, TypeVar

from textual import events
from textual.binding import Binding, BindingType

from engine import Growth, Watcher
from engine.simulation.snapshot import RunSnapshot
from superstar_tui.rendering.glyphs import sanitize_text
from superstar_tui.rendering.text import align_row, truncate_text
from superstar_tui.widgets.background import BackgroundTask, VerdictCache
from superstar_tui.widgets.panel import ListPanel, StepSelected
from superstar_tui.workspace.screen_state import ScreenState

T = TypeVar("T")


class QueryTask(BackgroundTask[T]):
    """Computes what a panel requests as it draws. The panel is drawn again with each result."""

    _keys: tuple[object, object] | None = None
    _compute: Callable[[Watcher], T] | None = None

    def request(
        self, state: ScreenState, subject: object, position: object, compute: Callable[[Watcher], T]
    ) -> T | None:
        """Return the latest result for ``subject``, and call ``compute`` if it is out of date.

        Another ``subject`` cancels the work. Another ``position`` waits for it, so that a run that
        is playing still gets results.
        """
        if self._keys is None or subject != self._keys[0]:
            self.reset()
        elif self.status.is_running or position == self._keys[1]:
            return self.status.result
        self._keys = (subject, position)
        self._compute = compute
        self.reports_progress = self.status.result is None
        self._start(state)
        return self.status.result

    def reset(self) -> None:
        super().reset()
        self._keys = self._compute = None

    def describe_status(self) -> str:
        """Return why there is no result."""
        if self.status.is_stopped:
            return "Stopped. Take a step to start again."
        if self.status.is_running:
            return f"{self.status.message or 'Reading the steps…'}  Esc stops"
        return self.status.message

    def generate_results(self, runs: Sequence[RunSnapshot], watcher: Watcher) -> Iterator[T]:
        time.sleep(VerdictCache.repaint_delay)
        if compute := self._compute:
            yield compute(watcher)


def copy_with_watcher(growth: Growth, watcher: Watcher) -> Growth:
    """Return a copy of ``growth`` for one thread, which reports to ``watcher``."""
    copy = growth.copy()
    copy.watcher = watcher
    return copy


class QueryPanel(ListPanel):
    """A list with background ``tasks``, which the dashboard resets when it hides the panel."""

    def __init__(self) -> None:
        super().__init__()
        self.tasks: list[QueryTask[Any]] = []

    def create_task(self) -> QueryTask[Any]:
        """Return a new task of this panel."""
        self.tasks.append(QueryTask(self, self.redraw))
        return self.tasks[-1]

    def reset_tasks(self) -> None:
        """Cancel the tasks, and release their runs."""
        for task in self.tasks:
            task.reset()


class TimelinePanel(QueryPanel):
    """A panel whose columns stand for steps. A click or an arrow key goes to just before one."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("left", "seek(-1)"),
        Binding("right", "seek(1)"),
    ]
    column_steps: Sequence[int] = ()

    def action_seek(self, direction: int) -> None:
        if self.state:
            next_step = self.state.step + 1
            steps = [step for step in self.column_steps if (step - next_step) * direction > 0]
            if steps:
                self.post_message(StepSelected(steps[0 if direction > 0 else -1] - 1))

    def on_click(self, event: events.Click) -> None:
        offset = event.get_content_offset(self)
        if offset and self.is_timeline_row(offset.y) and offset.x < len(self.column_steps):
            self.post_message(StepSelected(self.column_steps[offset.x] - 1))

    def is_timeline_row(self, row: int) -> bool:
        """Return whether the columns of ``row`` stand for steps."""
        return True


class TablePanel(QueryPanel):
    """A table that may have too many columns to fit. An arrow key then shows the others."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("left,right", "toggle_columns")]
    left_aligned: ClassVar[tuple[str, ...]] = ()  # headings
    _shows_others = False
    _widths: dict[str, int]  # of the visible columns, by heading
    _gap = 1

    def action_toggle_columns(self) -> None:
        self._shows_others = not self._shows_others
        self.redraw()

    def fit_columns(
        self, widths: dict[str, int], priority: Sequence[str], key_count: int, width: int
    ) -> bool:
        """Select columns of ``widths`` for ``width`` cells, and return whether any is hidden.

        They are taken in the order of ``priority``, whose first ``key_count`` are always shown.
        """

        def select_names(names: list[str]) -> list[str]:
            while len(names) > key_count and sum(widths[name] + 1 for name in names) > width + 1:
                names = names[:-1]
            return names

        names = [name for name in priority if name in widths]
        visible = select_names(names)
        if self._shows_others:
            others = names[len(visible) :]
            visible = select_names([*names[:key_count], *others, *reversed(visible[key_count:])])
        self._widths = {name: size for name, size in widths.items() if name in visible}
        self._gap = 1 + (sum(widths.values()) + 2 * (len(widths) - 1) <= width)
        return len(visible) < len(names)

    def align_cells(self, cells: dict[str, str] | None = None) -> str:
        """Return ``cells``, which are by heading, as a row. By default it is the heading."""
        row = [
            truncate_text(sanitize_text(name if cells is None else cells.get(name, "")), size)
            for name, size in self._widths.items()
        ]
        sides = "".join("<" if name in self.left_aligned else ">" for name in self._widths)
        return align_row(row, list(self._widths.values()), sides, self._gap)
