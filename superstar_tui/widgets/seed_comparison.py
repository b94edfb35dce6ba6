"""The panel "Is this run typical?": the run and its overlay compared with other seeds."""

from rich.text import Text

from engine.experiments.seed_comparison import SeedComparison
from engine.formatting import format_count
from engine.plotting.charts import NETWORK
from superstar_tui.rendering.seed_comparison import (
    RUN_MARKERS,
    SEED_MARKER,
    ComparedRun,
    draw_strip_plots,
    summarize_comparisons,
)
from superstar_tui.rendering.text import COLOURS, create_line, format_bar, wrap_text
from superstar_tui.widgets.panel import Lines, TextPanel
from superstar_tui.workspace.screen_state import ScreenState, TaskStatus

_BAR_WIDTH = 16
_MIN_WIDTH_FOR_BAR = 60


class SeedComparisonPanel(TextPanel):
    """A strip plot for each metric, over the progress or the conclusions."""

    def draw_content(self, state: ScreenState, width: int) -> tuple[Lines, Lines]:
        legend = Text.assemble((SEED_MARKER, COLOURS[NETWORK]), " a seed")
        for marker, label, _ in zip(RUN_MARKERS, ("this run", "overlay"), state.runs, strict=False):
            legend.append("  ").append(create_line(*marker)).append(f" {label}")
        if width >= _MIN_WIDTH_FOR_BAR:
            legend.append("  h: back")
        title = "Are these runs typical?" if state.overlay else "Is this run typical?"
        self.set_titles(title, legend)
        status = state.other_seeds
        footer = _draw_status(status, width)
        if not status.result:
            return [], footer

        names = (state.run_name or "this run", state.runs[-1].label)
        compared_runs = list(map(ComparedRun, names, state.runs, status.result))
        plots = draw_strip_plots(compared_runs, width)
        free_height = self.size.height - sum(map(len, plots)) - len(footer)
        conclusions: list[Text] = []
        for terse in () if status.is_running else (False, True):
            paragraphs = summarize_comparisons(compared_runs, terse=terse)
            conclusions = [row for text in paragraphs for row in wrap_text(text, width)]
            if len(conclusions) <= free_height:
                break
        gap = [Text()] if free_height - len(conclusions) >= len(plots) else []
        return [], [*(row for plot in plots for row in plot + gap), *footer, *conclusions]


def _draw_status(status: TaskStatus[list[SeedComparison]], width: int) -> list[Text]:
    tried = sum(comparison.attempted_count for comparison in status.result or ())
    total = sum(comparison.planned_count for comparison in status.result or ())
    if status.is_stopped:
        return wrap_text(
            f"Stopped after {format_count(tried, 'seed')}. h starts again.", width, "dim"
        )
    if not status.is_running:
        return wrap_text(status.message, width)
    if not total:
        return wrap_text("Measuring…  Esc stops", width)
    task = "Growing seeds"
    if width >= _MIN_WIDTH_FOR_BAR:
        task = f"Growing other seeds {format_bar(tried / total, _BAR_WIDTH):<{_BAR_WIDTH}}"
    return wrap_text(f"{task} {tried} of {total}  Esc stops", width)
