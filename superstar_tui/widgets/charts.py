"""The chart panels: the histogram, log P, the followed node, attachment, and a replay's links."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest

from rich.cells import set_cell_size
from rich.text import Text

from engine.measures.baselines import LikelihoodBaselines
from engine.plotting.charts import (
    HISTOGRAM_SCALES,
    NETWORK,
    NEUTRAL,
    NEW,
    TARGET,
    Chart,
    build_attachment_chart,
)
from engine.plotting.run_charts import (
    build_degree_chart,
    build_hub_chart,
    build_likelihood_chart,
    build_likelihood_gap_chart,
    interpolate_baselines,
)
from superstar_tui.rendering.charts import get_shape_symbol, render_chart
from superstar_tui.rendering.glyphs import sanitize_text
from superstar_tui.rendering.summaries import describe_followed_node, describe_likelihood
from superstar_tui.rendering.text import COLOURS, select_fitting, truncate_text, wrap_text
from superstar_tui.widgets.panel import TITLE_MARGIN, Lines, Panel
from superstar_tui.workspace.screen_state import ScreenState

_MIN_HEIGHT_FOR_CAPTION = 8
_MIN_PLOT_WIDTH = 14
_MIN_PLOT_HEIGHT = 4
_NARROW_CAPTION_WIDTH = 45  # up to this, a caption may need a fourth line
_LABEL_WIDTH = len("typical")


class HistogramPanel(Panel):
    """The degree distribution against the target, and the highlighted move's effect on it."""

    scale = HISTOGRAM_SCALES[0]

    def cycle_scale(self) -> None:
        """Switch to the next of ``HISTOGRAM_SCALES``."""
        index = HISTOGRAM_SCALES.index(self.scale) + 1
        self.scale = HISTOGRAM_SCALES[index % len(HISTOGRAM_SCALES)]
        self.redraw()

    def draw(self, state: ScreenState, width: int, height: int) -> Lines:
        changes = state.highlighted.changes if state.highlighted else ()
        chart = build_degree_chart(state.run, state.overlay, self.scale, changes)
        # Adjacent degrees share a cell of the axis, so the subtitle names them too.
        degrees = [
            f"{get_shape_symbol(series.shape)}{k}"
            for series in chart.axis_markers
            for k in series.x
        ]
        marked = " ".join(degrees)
        prefixes = [f"move: {marked}  ", f"{marked}  "] if degrees else []
        if len(degrees) == 1:
            prefixes.insert(0, f"{marked} gains a node  ")
        subtitles = [f"{prefix}l: {self.scale}" for prefix in (*prefixes, "")]
        subtitle = select_fitting([*subtitles, ""], width - TITLE_MARGIN)
        self.set_titles(chart.title, subtitle, "Histogram")
        return render_chart(chart, width, height, with_legend=True)


class LikelihoodPanel(Panel):
    """The gap between log P and its best value against N, with the curves' final values."""

    uses_baselines = True

    def draw(self, state: ScreenState, width: int, height: int) -> Lines:
        run = state.run
        overlay = state.overlay
        baselines = interpolate_baselines(run, state.baselines)
        has_no_best = {entry.best for entry in state.baselines.values()} == {None}
        build_chart = build_likelihood_chart if has_no_best else build_likelihood_gap_chart
        chart = build_chart(run, overlay, state.baselines)
        # Name the target that log P is scored against, where the rest of the screen does not.
        notes = [] if run.settings.shown_target else [f"scored by {run.settings.target}"]
        if overlay and overlay.settings.target != run.settings.target:
            notes.append(f"{get_shape_symbol('ring')} by its own target")

        if height >= _MIN_HEIGHT_FOR_CAPTION:
            if overlay:
                notes.insert(
                    0,
                    f"{get_shape_symbol('ring')} {overlay.label}: {overlay.log_likelihood[-1]:.1f}",
                )
            self.set_titles(chart.title, "; ".join(notes), "log P less the best")
            return _plot_with_caption(chart, describe_likelihood(run, baselines), width, height)

        self.set_titles(chart.title, "; ".join(notes), "Fit, log P")
        if overlay:  # a few lines cannot separate three curves, and the two runs matter most
            baselines = baselines._replace(typical=None)
            curves = [series for series in chart.series if series.label != "typical"]
            chart = replace(chart, series=curves)
        values = _draw_final_values(state, baselines)
        plot_width = width - values[0].cell_len - 1
        if plot_width < _MIN_PLOT_WIDTH or height < _MIN_PLOT_HEIGHT:
            return values
        return [
            Text.assemble(
                row, " " * (plot_width - row.cell_len), (sanitize_text("│"), "dim"), value
            )
            for row, value in zip_longest(
                render_chart(chart, plot_width, height), values, fillvalue=Text()
            )
        ]


def _draw_final_values(state: ScreenState, baselines: LikelihoodBaselines) -> list[Text]:
    """Return a line for each curve, the highest first: its marker, its label and its log P."""
    curves = [(state.run.log_likelihood[-1], "now", "dot", NETWORK, "bold")]
    if baselines.best is not None:
        curves.insert(0, (baselines.best, "best", "dashes", NEW, "dim"))
    if baselines.typical is not None:
        curves.append((baselines.typical, "typical", "dotted", TARGET, "dim"))
    if overlay := state.overlay:
        curves.append((overlay.log_likelihood[-1], overlay.label, "ring", NEUTRAL, "bold"))
    curves.sort(key=lambda curve: -curve[0])
    digit_count = max(len(f"{log_p:.1f}") for log_p, *_ in curves)
    lines = []
    for log_p, label, shape, colour, style in curves:
        name = set_cell_size(truncate_text(sanitize_text(label), _LABEL_WIDTH), _LABEL_WIDTH)
        text = f" {name} {log_p:>{digit_count}.1f}"
        lines.append(Text.assemble((get_shape_symbol(shape), COLOURS[colour]), (text, style)))
    return lines


class HubPanel(Panel):
    """The followed node's degree against N."""

    uses_baselines = True

    def draw(self, state: ScreenState, width: int, height: int) -> Lines:
        chart = build_hub_chart(state.run, state.overlay, state.baselines)
        self.set_titles(chart.title, "w: follow another node")
        captions = describe_followed_node(
            state.run, interpolate_baselines(state.run, state.baselines)
        )
        return _plot_with_caption(chart, captions, width, height)


class AttachmentPanel(Panel):
    """The probability that one given node gets the next link, against its degree."""

    required_parts = ("link_shares",)

    def draw(self, state: ScreenState, width: int, height: int) -> Lines:
        self.set_titles("A node's link probability, by k")
        if state.link_shares is None or state.event is None:
            return wrap_text("Working it out…" if state.event else "No move is possible.", width)
        settings = state.settings
        q = settings.q if settings.traits.has_q else 0
        chart = build_attachment_chart(
            state.run.histogram, settings.target, state.link_shares, state.event, q
        )
        return render_chart(chart, width, height, with_legend=True)


class LinksByDegreePanel(Panel):
    """A replay's observed and expected links, by the degree of the node that received them."""

    required_parts = ("link_charts",)
    chart_index = 0
    title = "Links by degree"

    def draw(self, state: ScreenState, width: int, height: int) -> Lines:
        if not state.link_charts:
            self.set_titles(self.title)
            if state.link_charts is None:
                return wrap_text("Working it out…", width)
            return wrap_text("The file's links could not be compared with the model's.", width)
        chart = state.link_charts[self.chart_index]
        self.set_titles(chart.title)
        return render_chart(chart, width, height, with_legend=True)


class LinksByAgePanel(LinksByDegreePanel):
    """A replay's observed and expected links, by the age of the node that received them."""

    chart_index = 1
    title = "Links by age"


def _plot_with_caption(chart: Chart, captions: Sequence[str], width: int, height: int) -> Lines:
    """Return ``chart`` over the first of ``captions`` that fits a quarter of ``height``.

    The caption's lines are always reserved, so that the plot keeps its size as the text changes.
    """
    caption_height = 0
    if height >= _MIN_HEIGHT_FOR_CAPTION:
        caption_height = min(height // 4, 3 if width > _NARROW_CAPTION_WIDTH else 4)
    fitting = (lines for text in captions if len(lines := wrap_text(text, width)) <= caption_height)
    return render_chart(chart, width, height - caption_height, with_legend=True) + next(fitting, [])
