"""The measures of the graph on screen, the verdict, and the degree-degree plot."""

from rich.cells import cell_len
from rich.text import Text

from engine.plotting.charts import ALERT, build_degree_pair_chart
from engine.simulation.summary import get_data_size
from superstar_tui.rendering.charts import render_chart
from superstar_tui.rendering.glyphs import sanitize_text
from superstar_tui.rendering.summaries import build_measure_rows
from superstar_tui.rendering.text import (
    COLOURS,
    create_line,
    format_columns,
    truncate_text,
    wrap_text,
)
from superstar_tui.widgets.panel import Lines, Panel, TextPanel
from superstar_tui.workspace.screen_state import ScreenState

_OVERLAY_LABEL_WIDTH = 11  # cells, so that the overlay's name is no wider than its values


class MeasuresPanel(TextPanel):
    """The run's measures next to the overlay's, or the progress of measuring."""

    def draw_content(self, state: ScreenState, width: int) -> tuple[Lines, Lines]:
        self.set_titles("Measures", "?: what they mean")
        if not state.measures.result:
            return [], _draw_progress(state, width)
        measures, *others = state.measures.result
        rows = list(
            map(list, build_measure_rows(measures, get_data_size(state.settings), terse=True))
        )
        if not state.overlay:
            return [], _draw_table(rows, width)
        overlay_values = {
            name: value for name, value, _ in build_measure_rows(others[0], terse=True)
        }
        rows = [[name, value, overlay_values.get(name, ""), note] for name, value, note in rows]
        headings = ["", "now", truncate_text(state.overlay.label, _OVERLAY_LABEL_WIDTH), ""]
        heading, *table = _draw_table([headings, *rows], width)
        heading.stylize("bold")
        return [heading], table


def _draw_progress(state: ScreenState, width: int) -> Lines:
    return wrap_text(state.measures.message or "Measuring…", width, "dim")


def _draw_table(rows: list[list[str]], width: int) -> list[Text]:
    """Return ``rows`` of a name, one or two values, and a description, in ``width`` cells."""
    value_alignments = ">" * (len(rows[0]) - 2)
    texts = format_columns(rows, f"<{value_alignments}<", 2)
    if max(cell_len(text.rstrip()) for text in texts) > width:
        # The descriptions are dropped first, and then the names are truncated: never a value.
        values = format_columns([row[1:-1] for row in rows], value_alignments)
        name_width = max(width - cell_len(values[0]) - 1, 1)
        names = [truncate_text(sanitize_text(row[0]), name_width) for row in rows]
        texts = format_columns(list(zip(names, values, strict=True)), "<>")
    return [create_line(text.rstrip()) for text in texts]


class VerdictPanel(TextPanel):
    """Whether the degrees match the target."""

    def draw_content(self, state: ScreenState, width: int) -> tuple[Lines, Lines]:
        result = state.measures.result
        if not (result and (verdict := result[0].verdict)):
            self.set_titles("Verdict")
            return [], [create_line("It follows the measures.", "dim")]
        self.set_titles(f"Verdict: {verdict.brief}")
        lines = wrap_text(str(verdict), width, COLOURS[ALERT] if verdict.alarming else "")
        # Explain why the verdict and the table give different KS distances, if both give one.
        measures = result[0]
        is_other_target = verdict.theory or verdict.adjusted
        if measures.shows_target and is_other_target and "KS distance" in str(verdict):
            reference = "the model's theory" if verdict.theory else "the adjusted target"
            note = f"This KS distance is to {reference}. The table's is to {measures.target}"
            lines += wrap_text(f"{note} as it stands.", width, "dim")
        return [], lines


class DegreePairsPanel(Panel):
    """The degree-degree plot."""

    def draw(self, state: ScreenState, width: int, height: int) -> Lines:
        self.set_titles("Degrees at the two ends of edges")
        if not (result := state.measures.result):
            return _draw_progress(state, width)
        return render_chart(
            build_degree_pair_chart(result[0].degree_pairs), width, height, with_legend=True
        )
