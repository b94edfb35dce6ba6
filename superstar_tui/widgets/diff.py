"""The diff of two runs: a strip of where they agree, over the next step's moves in both."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from rich.text import Text

from engine import Candidate, Event, Watcher
from engine.events import MoveTable
from engine.formatting import (
    count_distinguishing_digits,
    format_degrees,
    format_from_log,
    format_node_name,
)
from engine.plotting.charts import ALERT, NEW
from engine.plotting.timeline import Matches
from engine.simulation.comparison import RankedMove, compare_events
from superstar_tui.rendering.glyphs import sanitize_text
from superstar_tui.rendering.network import get_node_symbol
from superstar_tui.rendering.text import (
    COLOURS,
    align_row,
    create_line,
    select_fitting,
    truncate_text,
    wrap_text,
)
from superstar_tui.rendering.timeline import draw_difference_strip, get_shades
from superstar_tui.widgets.panel import TITLE_MARGIN, Lines
from superstar_tui.widgets.queries import QueryTask, TimelinePanel, copy_with_watcher
from superstar_tui.workspace.screen_state import ScreenState

_MIN_DIGITS = 5
_MAX_DIGITS = 7
_STRIP_HEIGHT = 3  # the summary, the strip and its axis
_MOVE_WIDTH = len("node k=1000000●")
_SCORE_WIDTH = len("1.234567e-10")
_RANK_WIDTH = len(" rank")
_DEFICIT_WIDTH = len("   behind")
_NO_OVERLAY = (
    "A diff compares this run with a second one, the overlay, step by step. "
    "For one, press ] to raise the model's setting, or f to force a move. "
    "Then D goes to the next step at which their moves differ."
)


class DiffPanel(TimelinePanel):
    """Each move's score and rank in the run and its overlay, or in a replay and its model."""

    required_parts = ("overlay_event",)
    _rows: Sequence[tuple[RankedMove | None, RankedMove | None]] = ()
    _tables: Sequence[MoveTable | None] = ()
    _digits = _MIN_DIGITS
    _widths: Sequence[int] = ()  # of the columns of one run

    def __init__(self) -> None:
        super().__init__()
        self._differences: QueryTask[Matches] = self.create_task()

    def is_timeline_row(self, row: int) -> bool:
        return 0 < row < _STRIP_HEIGHT

    def prepare_rows(self, state: ScreenState, width: int) -> tuple[Lines, int]:
        self.column_steps = self._rows = ()
        event = state.event
        if state.overlay:
            names = [state.run_name, state.overlay.label]
            events = [event, state.overlay_event]
        elif state.growth.replayed:
            names = ["your file", "the model"]
            events = [
                event,
                replace(event, chosen=event.greedy) if event and event.differs else event,
            ]
        else:
            self.set_titles("Diff")
            return wrap_text(_NO_OVERLAY, width), 0

        rows = self._rows = compare_events(*events)
        self._tables = [MoveTable(event) if event else None for event in events]
        self._digits = max(map(_count_digits, events))
        self._set_diff_titles(state, width - TITLE_MARGIN)
        run_width = min((width - _MOVE_WIDTH) // 2, _SCORE_WIDTH + _RANK_WIDTH + _DEFICIT_WIDTH + 4)
        other_widths = [_RANK_WIDTH, _DEFICIT_WIDTH]
        if run_width < _SCORE_WIDTH + sum(other_widths):
            other_widths.pop()
        self._widths = [run_width - sum(other_widths), *other_widths]

        titles = " " * _MOVE_WIDTH
        heading = "move".ljust(_MOVE_WIDTH)
        for name, run, other in zip(names, state.runs * 2, events, strict=False):
            if other and other.step != state.step + 1:
                name = f"step {other.step:,} of {name}"
            label = truncate_text(sanitize_text(name), run_width - 4)
            titles += f"  {f' {label} ':─^{max(run_width - 2, 0)}}"
            score_name = other.move.score_name if other else run.settings.scheme_class.score_name
            heading += self._align_cells([score_name, "rank", "behind"])
        headings = [create_line(titles, "bold"), create_line(heading, "bold")]
        if not rows:
            headings = wrap_text("Neither run has a next move.", width)
        return [*self._draw_strip(state, width), *headings], len(rows)

    def _set_diff_titles(self, state: ScreenState, width: int) -> None:
        title = f"Diff of step {state.step + 1:,}"
        taken = [row for row in self._rows if any(move and move.is_taken for move in row)]
        if taken and all(self._tables):
            is_same = all(move and move.is_taken for row in taken for move in row)
            title += ": the same move" if is_same else ": the moves differ"
        legend = f"▶ taken  {get_node_symbol('hub')} hub"
        subtitles = [
            f"{legend}  D, E: next, earlier difference  ←→: go there",
            f"{legend}  D, E: next, earlier difference",
            legend,
        ]
        self.set_titles(title, select_fitting(subtitles, width))

    def _draw_strip(self, state: ScreenState, width: int) -> Lines:
        growth, other = state.growth, state.overlay_growth
        step_count = min(growth.furthest, other.furthest if other else growth.replayed)

        def find_differences(watcher: Watcher) -> Matches:
            overlay = other and copy_with_watcher(other, watcher)
            steps = copy_with_watcher(growth, watcher).find_differences(overlay)
            return Matches(np.array(steps, int), step_count)

        subject = (growth.step_log, other and other.step_log)
        differences = self._differences.request(state, subject, step_count, find_differences)
        if not (differences and differences.step_count):
            message = "Neither" if not growth.furthest else "Only one"
            message += " run has taken a step yet."
            status = message if differences else self._differences.describe_status()
            return [create_line(status, "dim"), *[Text()] * (_STRIP_HEIGHT - 1)]
        strip, self.column_steps = draw_difference_strip(differences, state.step + 1, width)
        steps = differences.steps
        count = f"{len(steps):,} of {differences.step_count:,} steps so far differ"
        first = f", the first at {steps[0]:,}" if len(steps) else ""
        few, every = get_shades()[1], get_shades()[-1]
        variants = [
            f"{count}{first}.  = agree  {few} a few differ  {every} all do",
            f"{count}{first}.  = agree  {few}{every} differ",
            f"{count}.  = agree  {few}{every} differ",
            count,
        ]
        return [create_line(select_fitting(variants, width)), *strip]

    def draw_row(self, state: ScreenState, index: int) -> Text:
        row = self._rows[index]
        side, move = next((side, move.candidate) for side, move in enumerate(row) if move)
        label = _format_move(move, state, side)
        text = create_line(truncate_text(label, _MOVE_WIDTH).ljust(_MOVE_WIDTH))
        is_shared = all(ranked and ranked.is_taken for ranked in row)
        for ranked, table in zip(row, self._tables, strict=True):
            cells, style = ["not listed", "", ""], "dim"
            if ranked and table:
                cells, style = self._format_cells(ranked, table), ""
                if ranked.is_taken:
                    style = f"bold {COLOURS[NEW if is_shared else ALERT]}"
            text.append(sanitize_text(self._align_cells(cells)), style)
        return text

    def _format_cells(self, ranked: RankedMove, table: MoveTable) -> list[str]:
        move = ranked.candidate
        score = format_from_log(move.log_score, self._digits)
        if table.ranking.is_estimated or move.score_name == "weight":
            score = table.ranking.format_score(move.log_score)
        marker = "▶ " if ranked.is_taken else ""
        return [
            marker + score,
            str(ranked.rank),
            table.format_cells(move).get("behind") or table.ranking.format_deficit(move),
        ]

    def _align_cells(self, cells: list[str]) -> str:
        column_count = len(self._widths)
        return align_row(cells[:column_count], self._widths, ">" * column_count, gap=0)

    def draw_footnotes(self, state: ScreenState, width: int, max_height: int) -> Lines:
        note = create_line("rank: 1 is the best score  behind: how far it trails the best", "dim")
        return [note] if self._rows and note.cell_len <= width else []


def _count_digits(event: Event | None) -> int:
    """Return the significant digits that tell the two best scores of ``event`` apart."""
    logs = [move.log_score for move in event.candidates] if event else [0.0]
    return min(count_distinguishing_digits(logs, _MIN_DIGITS), _MAX_DIGITS)


def _format_move(move: Candidate, state: ScreenState, side: int) -> str:
    """Return the name of ``move`` in run ``side``, with a marker if it links to that run's hub."""
    run = state.runs[min(side, len(state.runs) - 1)]
    marker = get_node_symbol("hub") if move.degrees[0] == max(run.histogram) else ""
    if move.nodes:
        return sanitize_text(f"to {format_node_name(run.graph.name(move.nodes[0]))}{marker}")
    return sanitize_text(f"{move.kind} k={format_degrees(move.degrees)}{marker}")
