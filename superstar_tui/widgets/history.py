"""The list of all steps so far, to scroll through, to filter and to go to."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import ClassVar

from rich.cells import cell_len
from rich.text import Text
from textual import events
from textual.binding import Binding, BindingType

from engine import Record, Settings, Watcher
from engine.formatting import format_degrees, format_number
from engine.plotting.charts import ALERT, NEW, TARGET
from engine.plotting.timeline import Matches, ValueCache, find_matches
from superstar_tui.rendering.glyphs import sanitize_text
from superstar_tui.rendering.text import (
    COLOURS,
    create_line,
    select_fitting,
    truncate_text,
    wrap_text,
)
from superstar_tui.widgets.panel import TITLE_MARGIN, Lines, StepSelected
from superstar_tui.widgets.queries import QueryTask, TablePanel, copy_with_watcher
from superstar_tui.workspace.screen_state import ScreenState

_NUMBER_WIDTH = len("-123.45")
_MAX_LISTED_DEGREES = 4  # of a move with more links, for the width of their column
_MAX_NAME_WIDTH = 12  # cells that are reserved for one end of a link; it may get more
_MAX_FILTER_LINES = 2
_DIGITS = {"Q": 5, "margin": 2}  # of the columns that are computed in the background


class HistoryPanel(TablePanel):
    """A row for each step that passes the filter, and one under it for any bookmark.

    Steps that were rewound stay listed, dimmed.
    """

    BINDINGS: ClassVar[list[BindingType]] = [Binding("enter", "select")]
    has_cursor = True
    left_aligned = ("move", "by", "link")
    _steps: Sequence[int] = ()
    _bookmark_rows: Sequence[int] = ()
    _scroll_key: object = None  # the cursor returns to the current step when this changes

    def __init__(self) -> None:
        super().__init__()
        self._cache = ValueCache()
        self._scores: QueryTask[bool] = self.create_task()
        self._matches: QueryTask[Matches] = self.create_task()

    def action_select(self) -> None:
        if self.state and len(self._steps):
            # A match is shown as a breakpoint is: before its move, so that its table is visible.
            step = self._get_step(self.cursor)
            self.post_message(StepSelected(step - bool(self.state.history_filter)))

    def on_click(self, event: events.Click) -> None:
        if event.chain > 1:
            self.action_select()

    def _get_step(self, row: int) -> int:
        return int(self._steps[row - bisect_right(self._bookmark_rows, row)])

    def draw(self, state: ScreenState, width: int, height: int) -> Lines:
        lines = super().draw(state, width, height)
        # A page on either side is prefetched, and so is the next step.
        rows = range(self._row_count)[max(self._top_row - height, 0) : self._top_row + 2 * height]
        steps = {*map(self._get_step, rows), state.event.step if state.event else 0} - {0}
        growth, cache = state.growth, self._cache

        def compute_scores(watcher: Watcher) -> bool:
            copy = copy_with_watcher(growth, watcher)
            for name in _DIGITS:
                cache.evaluate(copy, name, sorted(steps))
            return True

        self._scores.request(state, growth.step_log, steps, compute_scores)
        return lines

    def prepare_rows(self, state: ScreenState, width: int) -> tuple[Lines, int]:
        title = "History"
        heading: list[Text] = []
        self._steps = range(state.history.steps + 1)
        if state.history_filter:
            heading = wrap_text(f"/ {state.history_filter}", width, COLOURS[TARGET], indent=2)
            if len(heading) > _MAX_FILTER_LINES:
                heading = [create_line(f"/ {state.history_filter}", COLOURS[TARGET])]
            matches = self._request_matches(state)
            if matches is None:
                self._steps = ()
                self.set_titles(title)
                return [*heading, *wrap_text(self._matches.describe_status(), width, "dim")], 0
            steps = matches.steps
            self._steps = steps[: steps.searchsorted(state.history.steps, "right")].data
            title += f": {len(self._steps):,} of {matches.step_count:,} match"

        indices = {step: bisect_left(self._steps, step) for step in sorted(state.growth.bookmarks)}
        listed = [i for step, i in indices.items() if step in self._steps[i : i + 1]]
        self._bookmark_rows = [index + offset for offset, index in enumerate(listed, 1)]
        scroll_key = (state.run, state.history_filter)
        if scroll_key != self._scroll_key:
            self._scroll_key = scroll_key
            index = bisect_left(self._steps, state.step + bool(state.history_filter))
            self.reset_scroll(index + bisect_left(listed, index))
            self.context_rows = int(index in listed)

        has_hidden = self._fit_history_columns(state, width - 1)
        hints = ["enter: its table" if state.history_filter else "enter: go there"]
        hints += ["←→: more"] * has_hidden
        if state.settings.scheme_class.score_name == "Q" and "by" in self._widths:
            hints.append("!: Q ≤ 1")
        hints += ["/: filter", "M: bookmark"]
        subtitles = ["  ".join(hints[:count]) for count in range(len(hints), -1, -1)]
        self.set_titles(
            title, select_fitting(subtitles, width - TITLE_MARGIN), title.rpartition(": ")[2]
        )
        if not self._steps:
            return [*heading, *wrap_text("No step matches. / changes the filter.", width)], 0
        heading.append(create_line(f" {self.align_cells()}", "bold"))
        return heading, len(self._steps) + len(listed)

    def _request_matches(self, state: ScreenState) -> Matches | None:
        growth, expression, task = state.growth, state.history_filter, self._matches

        def search_steps(watcher: Watcher) -> Matches:
            return find_matches(copy_with_watcher(growth, watcher), expression, task.status.result)

        return task.request(state, (growth.step_log, expression), growth.furthest, search_steps)

    def _fit_history_columns(self, state: ScreenState, width: int) -> bool:
        history, scheme = state.history, state.settings.scheme_class
        extra_degrees = min(state.settings.target.links, _MAX_LISTED_DEGREES) - 1
        name_width = _MAX_NAME_WIDTH if state.graph.names else max(len(str(history.nodes[-1])), 2)
        widths = {
            "step": max(len(str(history.steps)), len("step")),
            "move": len("move"),
            "k": max(len(str(history.max_degree[-1])) + len(",12") * extra_degrees, 2),
            "by": len("DIFFERS!" if state.growth.replayed else "greedy!"),
            scheme.score_name: _NUMBER_WIDTH,
            "margin": _NUMBER_WIDTH,
            "log P": _NUMBER_WIDTH,
            "link": 2 * name_width + len("–"),
        }
        priority = ["step", "move", "k", scheme.score_name, "margin", "by", "link", "log P"]
        widths["link"] = min(widths["link"], width - sum(widths[n] + 1 for n in priority[:3]))
        return self.fit_columns(widths, priority, 3, width)

    def draw_row(self, state: ScreenState, index: int) -> Text:
        history = state.history
        step = self._get_step(index)
        if index in self._bookmark_rows:
            note = " ".join(state.growth.bookmarks[step].split())
            return create_line(f"  ▲ bookmark{': ' if note else ''}{note}", COLOURS[TARGET])
        log_p = f"{history.log_likelihood[step]:.2f}"
        if len(log_p) > _NUMBER_WIDTH:
            log_p = log_p.partition(".")[0]
        cells = {"step": str(step), "move": "none", "by": "start", "log P": log_p}
        is_current = step == state.step + bool(state.history_filter)
        style = "bold" if is_current else "dim" if step > state.step else ""
        if step:
            record = history.record(step)
            # The endpoints of the step's last edge. A short name leaves its space to the other.
            names = [sanitize_text(history.name(node)) for node in record.edges[-1]]
            link_width = self._widths.get("link", 0) - len("–")
            name_width = max(link_width // 2, link_width - min(map(cell_len, names)))
            score, margin = (
                _format_value(self._cache.get_values(state.growth, name).get(step), digits)
                for name, digits in _DIGITS.items()
            )
            cells |= {
                "move": record.kind,
                "k": format_degrees(record.degrees),
                "by": _format_decider(record, state.settings),
                state.settings.scheme_class.score_name: score,
                "margin": margin,
                "link": "–".join(truncate_text(name, name_width) for name in names),
            }
            if record.differs or record.decided_by == "forced":
                style += f" {COLOURS[ALERT]}"
            elif record.kind == "edge":
                style += f" {COLOURS[NEW]}"
        return create_line(("▶" if is_current else " ") + self.align_cells(cells), style.strip())

    def draw_footnotes(self, state: ScreenState, width: int, max_height: int) -> Lines:
        note = create_line("margin: 1 − second-best score / best", "dim")
        return [note] if self._steps and "margin" in self._widths and len(note) <= width else []


def _format_value(value: float | None, max_digits: int) -> str:
    """Return ``value`` with as many of ``max_digits`` as fit its column, or "" if it is unknown."""
    if value is None or math.isnan(value):
        return ""
    variants = [format_number(value, n, zeros=value % 1 > 0) for n in range(max_digits, 0, -1)]
    return select_fitting(variants, _NUMBER_WIDTH)


def _format_decider(record: Record, settings: Settings) -> str:
    """Return what decided the step of ``record``, with a "!" if its best Q was at most 1."""
    scheme = settings.scheme_class
    labels = {
        "greedy": scheme.greedy_label,
        "forced": "FORCED",
        "replayed": "DIFFERS" if record.differs else "replay",
    }
    label = labels.get(record.decided_by, record.decided_by)
    return f"{label}!" if record.below_one and scheme.score_name == "Q" else label
