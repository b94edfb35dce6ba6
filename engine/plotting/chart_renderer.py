"""Draw a ``Chart`` on matplotlib axes."""

import textwrap
from collections.abc import Sequence
from typing import Any

from engine.plotting.charts import NEUTRAL, Chart, Series
from engine.plotting.text import measure_text_width, sanitize_label

# By the colour indices in charts.py. A colour-blind reader can distinguish them too.
BASE_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#555555", "#d1352b")
_VIRIDIS = (  # without its end, which is too pale on white
    "#440154 #481b6d #46327e #3f4788 #365c8d #2e6e8e #277f8e #21918c #1fa187 #2db27d #4ac16d "
    "#7ad151"
)
_PALETTE = (*BASE_COLOURS, "#000000", "#cc79a7", "#56b4e9", *_VIRIDIS.split())
_STYLES: dict[str, dict[str, Any]] = {
    "line": {"linestyle": "-"},
    "dashes": {"linestyle": "--"},
    "dotted": {"linestyle": ":", "linewidth": 2},
    "dash-dots": {"linestyle": "-."},
    "guide": {"linestyle": "-", "linewidth": 0.8, "alpha": 0.35},
    "rings": {"linestyle": "-", "linewidth": 1, "marker": "o", "mfc": "white", "markevery": 0.06},
    "speck": {"marker": ".", "markersize": 3},
    "dot": {"marker": "o"},
    "ring": {"marker": "o", "fillstyle": "none", "markersize": 7},
    "square": {"marker": "s"},
    "cross": {"marker": "x", "markersize": 7},
    "up": {"marker": "^", "fillstyle": "none"},
    "down": {"marker": "v"},
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_LEGEND_WIDTH = 60  # characters in a row of the legend
_AXIS_WIDTH = 45  # characters that fit along the x axis, with gaps between the tick labels
_AXIS_PADDING = 11  # points: the x axis's tick length, tick padding and label padding
_BAND_OPACITY = 0.18


def draw_chart(axes: Any, chart: Chart, *, bare: bool) -> None:
    """Draw ``chart`` on ``axes``, with a legend below unless it is ``bare``."""
    handles: dict[tuple[str, str], Any] = {}

    def draw_series(series: Series, **options: Any) -> None:
        if not len(series.x):
            return
        style = {"linestyle": "", "markersize": 4} | _STYLES.get(series.shape, {}) | options
        (line,) = axes.plot(series.x, series.y, color=_PALETTE[series.colour], **style)
        if series.label and series.shape != "none":
            handles.setdefault((series.label, series.shape), line)

    for series in chart.series:
        draw_series(series)
    for series in chart.axis_markers:
        on_axis = series._replace(y=[0.0] * len(series.x))
        draw_series(on_axis, transform=axes.get_xaxis_transform(), clip_on=False)
    axes.set(xlabel=sanitize_label(chart.x_label), ylabel=sanitize_label(chart.y_label))
    axes.set(xscale="log" if chart.log_x else "linear", yscale="log" if chart.log_y else "linear")
    _draw_bands(axes, chart)
    for axis in (axes.xaxis, axes.yaxis):
        values = (value for series in chart.series for value in getattr(series, axis.axis_name))
        _set_ticks(axis, is_integer=all(value % 1 == 0 for value in values))
    extra_depth = _set_tick_labels(axes, chart.x_tick_labels) if chart.x_tick_labels else 0
    if not bare and (handles or chart.notes):
        _draw_legend(axes, handles, chart.notes, extra_depth)


def _draw_bands(axes: Any, chart: Chart) -> None:
    bottom = axes.get_ylim()[0]
    with_band = [series for series in chart.series if series.band]
    for series in with_band:
        style = {"color": _PALETTE[series.colour], "alpha": _BAND_OPACITY, "zorder": 1}
        if len(series.x) == 1:
            axes.vlines(series.x, *series.band, linewidth=6, **style)
        else:
            axes.fill_between(series.x, *series.band, linewidth=0, **style)
    if with_band and chart.log_y:  # a band that nears 0 would extend a log axis without bound
        axes.set_ylim(bottom=max(axes.get_ylim()[0], bottom / 2))


def _set_tick_labels(axes: Any, labels: Sequence[str]) -> float:
    """Put ``labels`` at x = 0, 1, 2, …, and return the depth in points that rotating them adds."""
    labels = [sanitize_label(label, 24) for label in labels]
    is_rotated = len(labels) * max(map(len, labels)) > _AXIS_WIDTH
    rotation = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if is_rotated else {}
    axes.set_xticks(range(len(labels)), labels, **rotation)
    axes.set_xlim(-0.5, len(labels) - 0.5)
    return max(map(measure_text_width, axes.get_xticklabels())) / 2 if is_rotated else 0


def _draw_legend(
    axes: Any, handles: dict[tuple[str, str], Any], notes: Sequence[str], extra_depth: float
) -> None:
    """Draw the legend under the x axis's two lines of text, and ``extra_depth`` points lower."""
    from matplotlib.transforms import offset_copy

    labels = [sanitize_label(label, _LEGEND_WIDTH) for label, _ in handles]
    two_column_width = sum(sorted(map(len, labels))[-2:])
    depth = _AXIS_PADDING + 2.2 * axes.xaxis.label.get_size() + extra_depth
    legend = axes.legend(
        handles.values(),
        ["-"] * len(handles),  # matplotlib would drop a label that begins with an underscore
        fontsize="small",
        title="\n".join(textwrap.fill(sanitize_label(note), _LEGEND_WIDTH) for note in notes),
        title_fontsize="small",
        ncols=1 if two_column_width > _LEGEND_WIDTH else 4 if len("".join(labels)) < 34 else 2,
        frameon=False,
        columnspacing=1.2,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=offset_copy(axes.transAxes, axes.figure, y=-depth, units="points"),
    )
    legend.get_title().set(color=BASE_COLOURS[NEUTRAL], multialignment="center")
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)


def _set_ticks(axis: Any, is_integer: bool) -> None:
    """Set round ticks with plain-text labels. matplotlib's own labels for a log axis are TeX."""
    from matplotlib import ticker

    low, high = axis.get_view_interval()
    if axis.get_scale() == "linear":
        max_bins = 4 if high >= 1e5 and axis.axis_name == "x" else 7  # long labels would touch
        locator = ticker.MaxNLocator(max_bins, steps=[1, 2, 5, 10], integer=is_integer)
        axis.set_major_locator(locator)
        axis.set_major_formatter(lambda value, _: f"{round(value, 9) + 0:,.10g}".replace("-", "−"))
        return
    if high < 150 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    is_decimal = low > 1e-4 and high < 1e5  # decimals and powers are not mixed on one axis
    axis.set_major_formatter(lambda value, _: f"{value:,g}" if is_decimal else _format_power(value))
    axis.set_minor_formatter(ticker.NullFormatter())


def _format_power(value: float) -> str:
    if 0.99 <= value <= 10.1:
        return f"{value:g}"
    mantissa, _, exponent = f"{value:.0e}".partition("e")
    power = "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
    return power if mantissa == "1" else f"{mantissa}×{power}"
