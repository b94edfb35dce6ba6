"""A chart as lines of text."""

from collections.abc import Sequence

import numpy as np
from rich.cells import cell_len
from rich.text import Text

from engine.plotting.charts import NEUTRAL, Chart, Series
from superstar_tui.rendering.canvas import (
    CELL_HEIGHT,
    CELL_WIDTH,
    Canvas,
    Points,
    interpolate_segments,
)
from superstar_tui.rendering.glyphs import GLYPHS, sanitize_text
from superstar_tui.rendering.text import COLOURS, create_line
from superstar_tui.rendering.ticks import (
    Axis,
    build_linear_axis,
    build_log_axis,
    build_vertical_axis,
)

# Each shape's symbol, and its ASCII replacement.
_SYMBOLS = {
    "line": ("⠒", "."),
    "dashes": ("╌", "-"),
    "dotted": ("·", "~"),
    "rings": ("○", "o"),
    "speck": ("·", "."),
    "dot": ("●", "*"),
    "ring": ("○", "o"),
    "square": ("■", "#"),
    "cross": ("×", "x"),
    "up": ("▲", "^"),
    "down": ("▼", "v"),
    "both": ("◐", "&"),  # a dot in the cell of an overlay's ring
}
_DASHES = {"line": (1, 1), "dashes": (4, 6), "dotted": (1, 2)}  # dots drawn, and the period
_RING_SPACING = 3  # columns
_COMPACT_HEIGHT = 9  # a plot of fewer lines has its x labels in the axis, which saves one
_MIN_WIDTH = 14
_MIN_HEIGHT = 4
_TICK_SPACING = 6  # columns, which hold the usual label and a gap
_MAX_TICKS = 11  # along the x axis
_ENTRY_MARGIN = 4  # cells of a legend's entry besides its label: the symbol, and three spaces

LegendEntry = tuple[str, str, str]  # in a legend: the symbol, its style and the label


def get_shape_symbol(shape: str) -> str:
    """Return the character for ``shape``."""
    if shape == "line" and not (GLYPHS.braille or GLYPHS.ascii):
        return "▀"
    return _SYMBOLS[shape][GLYPHS.ascii]


def render_legend(chart: Chart, width: int) -> list[Text]:
    """Return the labelled series of ``chart`` with their symbols, wrapped to ``width``."""
    lines: list[Text] = []
    for symbol, style, label in _list_legend_entries(chart):
        entry = Text.assemble((symbol, style), " ", label)
        if lines and lines[-1].cell_len + 2 + entry.cell_len <= width:
            lines[-1].append("  ").append(entry)
        else:
            lines.append(entry)
    return lines


def render_chart(chart: Chart, width: int, height: int, *, with_legend: bool = False) -> list[Text]:
    """Return the axes and series of ``chart``, in ``width`` by ``height`` cells.

    With ``with_legend``, the legend goes in an empty corner, or else below if it fits.
    """
    if not any(len(_get_points(series, chart)) for series in chart.series):
        return [create_line("Nothing to plot.", "dim")]
    if width < _MIN_WIDTH or height < _MIN_HEIGHT:
        return [create_line("Too small to plot.", "dim")]
    raster = _ChartRaster(chart, width, height)
    if with_legend and not raster.try_draw_legend(_list_legend_entries(chart)):
        legend_lines = render_legend(chart, width)
        if height - len(legend_lines) >= _MIN_HEIGHT:
            return render_chart(chart, width, height - len(legend_lines)) + legend_lines
    return raster.canvas.to_lines()


def render_captioned_chart(chart: Chart, width: int, height: int) -> list[Text]:
    """Return ``chart`` with its title, axis labels and legend, for printing."""
    names = create_line(f"{chart.y_label} (up) against {chart.x_label} (across)", "dim")
    return [
        create_line(chart.title, "bold"),
        names,
        *render_chart(chart, width, height),
        *render_legend(chart, width),
    ]


def _get_style(series: Series) -> str:
    if series.shape in ("ring", "rings"):  # they are thin, and would be lost
        return f"bold {COLOURS[series.colour]}"
    return COLOURS[series.colour]


def _list_legend_entries(chart: Chart) -> list[LegendEntry]:
    labelled = (s for s in (*chart.series, *chart.axis_markers) if s.label and len(s.x))
    return list(
        dict.fromkeys(
            (get_shape_symbol(s.shape), _get_style(s), sanitize_text(s.label)) for s in labelled
        )
    )


def _get_points(series: Series, chart: Chart) -> Points:
    """Return the finite (x, y) points of ``series``, as logs on a log axis of ``chart``."""
    points = np.array([series.x, series.y], float).T
    logs = [chart.log_x, chart.log_y]
    with np.errstate(divide="ignore", invalid="ignore"):
        points[:, logs] = np.log10(points[:, logs])
    finite: Points = points[np.isfinite(points).all(axis=1)]
    return finite


class _ChartRaster:
    """A chart on a canvas. The limits of each axis lie at the centre of its first and last cell."""

    def __init__(self, chart: Chart, width: int, height: int) -> None:
        self.canvas = Canvas(width, height)
        self._overlaid: set[tuple[int, int]] = set()
        points = [_get_points(series, chart) for series in chart.series]
        all_points = np.vstack(points)
        left, bottom = all_points.min(axis=0).tolist()
        right, top = all_points.max(axis=0).tolist()
        labels_are_in_axis = height < _COMPACT_HEIGHT and not chart.axis_markers
        self._rows = height - (1 if labels_are_in_axis else 2)
        self._y = build_vertical_axis(bottom, top, self._rows, log=chart.log_y)
        self._margin = min(max(map(len, self._y.labels)), width - _TICK_SPACING) + 1
        max_ticks = min((width - self._margin) // _TICK_SPACING, _MAX_TICKS)
        if chart.log_x:
            self._x = build_log_axis(10**left, 10**right, max_ticks)
        else:
            self._x = build_linear_axis(left, right, max_ticks)
        self._draw_axes()
        for series, series_points in zip(chart.series, points, strict=True):
            if series.shape != "none" and len(series_points):
                self._draw_series(series, self._to_cells(series_points))
        self._draw_axis_markers(chart)

    def try_draw_legend(self, entries: Sequence[LegendEntry]) -> bool:
        """Write ``entries`` in an empty corner, as one line or a list. Return whether they fit."""
        if not entries:
            return True
        return self._try_draw_in_corner([entries]) or self._try_draw_in_corner(
            [[entry] for entry in entries]
        )

    def _try_draw_in_corner(self, lines: Sequence[Sequence[LegendEntry]]) -> bool:
        widths = (sum(cell_len(label) + _ENTRY_MARGIN for *_, label in row) for row in lines)
        width = max(widths) - 1
        left = self._margin
        right = self.canvas.width - width
        low = self._rows - len(lines)
        if right < left:
            return False
        for top, start in ((0, right), (0, left), (low, left), (low, right)):
            rows = range(top, top + len(lines))
            if all(self.canvas.is_blank(row, start, width) for row in rows):
                for row, entries in zip(rows, lines, strict=True):
                    self._write_entries(row, start + 1, entries)
                return True
        return False

    def _write_entries(self, row: int, column: int, entries: Sequence[LegendEntry]) -> None:
        for symbol, style, label in entries:
            self.canvas.write(row, column, symbol, style)
            self.canvas.write(row, column + 2, label, "dim")
            column += cell_len(label) + _ENTRY_MARGIN

    def _to_columns(self, x: Points) -> Points:
        return self._margin + _scale_to_cells(x, self._x, self.canvas.width - self._margin)

    def _to_cells(self, points: Points) -> Points:
        """Return the positions of ``points``, in cells."""
        y = self._rows - _scale_to_cells(points[:, 1], self._y, self._rows)
        return np.column_stack([self._to_columns(points[:, 0]), np.clip(y, 0, self._rows - 1e-6)])

    def _draw_axes(self) -> None:
        canvas = self.canvas
        rows = self._rows
        edge = self._margin - 1  # the column of the y axis
        heights = rows - _scale_to_cells(np.array(self._y.positions), self._y, rows)
        labels = dict(zip(heights.astype(int).tolist(), self._y.labels, strict=True))
        for row in range(rows):
            canvas.write(
                row, 0, sanitize_text(f"{labels.get(row, ''):>{edge}}{'│┤'[row in labels]}")
            )
        canvas.write(rows, edge, sanitize_text("└" + "─" * canvas.width))
        next_column = 0
        columns = self._to_columns(np.array(self._x.positions)).astype(int).tolist()
        for column, label in zip(columns, self._x.labels, strict=True):
            canvas.write(rows, column, sanitize_text("┬"))
            start = min(column - (len(label) - 1) // 2, canvas.width - len(label))
            if start >= next_column:
                canvas.write(canvas.height - 1, start, label)
                next_column = start + len(label) + 1

    def _draw_series(self, series: Series, positions: Points) -> None:
        style = _get_style(series)
        symbol = get_shape_symbol(series.shape)
        lines = np.stack([positions, np.vstack([positions[1:], positions[-1:]])], axis=1)
        # Only braille is fine enough to tell dashes from dots. Otherwise each has its character.
        has_braille = GLYPHS.braille and not GLYPHS.ascii
        if series.shape == "line" or (has_braille and series.shape in _DASHES):
            self.canvas.draw_segments(
                lines * (CELL_WIDTH, CELL_HEIGHT), style, _DASHES[series.shape]
            )
            return
        if series.shape in ("dashes", "dotted", "rings"):
            positions = interpolate_segments(lines)
        cells = positions.astype(int)
        if series.shape in ("dashes", "dotted") and len(set(cells[:, 0].tolist())) > 1:
            cells = np.array(list(dict(cells.tolist()).items()))  # one to a column
        elif series.shape == "rings":
            spaced = cells[(cells[-1, 0] - cells[:, 0]) % _RING_SPACING == 0]
            cells = np.array(list(dict(spaced.tolist()).items()))
        occupied = {(column, row) for column, row in cells.tolist()}
        if series.shape in ("ring", "rings") and series.colour == NEUTRAL:
            self._overlaid |= occupied
        for column, row in occupied:
            shared = series.shape == "dot" and (column, row) in self._overlaid
            self.canvas.write(row, column, get_shape_symbol("both") if shared else symbol, style)

    def _draw_axis_markers(self, chart: Chart) -> None:
        """Draw markers on the x axis, where they hide no data, side by side if they collide."""
        markers = sorted(
            (x, get_shape_symbol(s.shape), _get_style(s)) for s in chart.axis_markers for x in s.x
        )
        x = np.array([marker[0] for marker in markers], float)
        columns = self._to_columns(np.log10(x) if chart.log_x else x).astype(int).tolist()
        last = self._margin - 1
        for index, (column, (_, symbol, style)) in enumerate(zip(columns, markers, strict=True)):
            rightmost = self.canvas.width - len(markers) + index  # leaves cells for later markers
            last = max(min(max(column, last + 1), rightmost), 0)
            self.canvas.write(self._rows, last, symbol, style)


def _scale_to_cells(values: Points, axis: Axis, cells: int) -> Points:
    return 0.5 + (cells - 1) * (values - axis.low) / (axis.high - axis.low)
