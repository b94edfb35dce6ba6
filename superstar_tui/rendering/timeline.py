"""A run's steps as lines of text: watches against N, what won each step, and where runs differ."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from rich.text import Text

from engine import Settings
from engine.arrays import Floats, Ints
from engine.formatting import format_number
from engine.plotting.charts import ALERT, NETWORK, NEUTRAL, NEW, TARGET
from engine.plotting.timeline import Matches, Timeline, Watch, find_payoff_range, is_payoff
from engine.simulation.expressions import VARIABLES, WINNERS
from superstar_tui.rendering.canvas import CELL_HEIGHT, CELL_WIDTH, Canvas
from superstar_tui.rendering.charts import get_shape_symbol
from superstar_tui.rendering.glyphs import GLYPHS, sanitize_text
from superstar_tui.rendering.text import COLOURS, create_line, select_fitting, wrap_text
from superstar_tui.rendering.ticks import Axis, build_linear_axis, build_vertical_axis

MARGIN = 9  # cells left of a plot: its labels and its y axis
WINNER_INITIALS = "LmHE"
_WINNER_COLOURS = (NETWORK, TARGET, ALERT, NEW)
_TICK_SPACING = 9  # columns
_RING_SPACING = 3  # columns
_MAX_LINEAR_RATIO = 10_000  # of the largest value to the smallest; a wider range gets a log axis
_MAX_MAGNITUDE = 1e300  # so that the range of an axis is finite


def get_shades() -> str:
    """Return the characters for a fraction of steps: none, under a third, under two, more, all."""
    return " .:+#" if GLYPHS.ascii else " ░▒▓█"


def _to_shade(fraction: float) -> str:
    return get_shades()[int(3 * fraction) + 1 if fraction else 0]


class WatchPlot:
    """Draws ``timeline``, and any ``overlay``, in ``width`` cells on one axis of N.

    The cursor is at ``node_count`` nodes.
    """

    def __init__(
        self, timeline: Timeline, overlay: Timeline | None, node_count: int, width: int
    ) -> None:
        self._timeline = timeline
        self._overlay = overlay
        self._width = width
        self._column_count = width - MARGIN
        self._first = int(timeline.nodes[0])
        # The axis ends at a round N, so that most steps change only a few cells.
        last = max(int(timeline.nodes[-1]), node_count)
        unit = max(10 ** (len(str(last)) - 1) // 5, 1)
        self._last = unit * math.ceil(last / unit)
        self._cursor = int(self._to_columns(np.array([node_count]))[0])

    def _to_columns(self, nodes: Ints) -> Floats:
        """Return the position of each N in ``nodes``, in cells. Each N has an equal interval."""
        fractions = (nodes - self._first + 0.5) / (self._last - self._first + 1)
        columns: Floats = MARGIN + self._column_count * fractions
        return columns

    def _list_node_ranges(self) -> list[tuple[int, int]]:
        """Return the first and last N of each column."""
        size = (self._last - self._first + 1) / self._column_count
        starts = [self._first + math.ceil(i * size - 0.5) for i in range(self._column_count + 1)]
        if size < 1:  # then one N fills several columns
            return [(self._first + int((i + 0.5) * size),) * 2 for i in range(self._column_count)]
        return [(start, stop - 1) for start, stop in pairwise(starts)]

    def list_column_steps(self) -> list[int]:
        """Return the first step of each column. A column past the run's end has its last step."""
        timeline = self._timeline
        indices = timeline.nodes.searchsorted([first for first, _ in self._list_node_ranges()])
        steps: list[int] = timeline.steps.take(indices, mode="clip").tolist()
        return steps

    def draw_band(self, *, is_compact: bool) -> list[Text]:
        """Return a row for each kind of winner, shaded by the fraction of steps that it won.

        If ``is_compact``, return one row with the initial of the most frequent winner.
        """
        columns = [self._timeline.compute_winner_fractions(*r) for r in self._list_node_ranges()]
        if is_compact:
            initials = (WINNER_INITIALS[c.argmax()] if c.any() else " " for c in columns)
            return [create_line(f"{'winner':>{MARGIN - 1}}│{''.join(initials)}")]
        return [
            create_line(f"{name:>{MARGIN - 1}}│").append("".join(map(_to_shade, row)), COLOURS[hue])
            for name, hue, row in zip(WINNERS, _WINNER_COLOURS, np.transpose(columns), strict=True)
        ]

    def draw_axis(self) -> Text:
        """Return the axis of N, with its labels and the cursor."""
        canvas = Canvas(self._width, 1)
        canvas.write(0, 0, sanitize_text(f"{'N':>{MARGIN - 1}}└{'─' * self._column_count}"))
        axis = build_linear_axis(self._first, self._last, self._column_count // _TICK_SPACING)
        columns = self._to_columns(np.array(axis.positions)).astype(int).tolist()
        for position, column, label in zip(axis.positions, columns, axis.labels, strict=True):
            start = max(min(column - len(label) // 2, self._width - len(label)), MARGIN)
            if start <= self._cursor < start + len(label):  # the label moves next to the cursor
                fits_left = self._cursor - len(label) >= MARGIN
                start = self._cursor - len(label) if fits_left else self._cursor + 1
            if self._first <= position <= self._last:
                canvas.write(0, start, label)
        canvas.write(0, self._cursor, get_shape_symbol("up"), "bold")
        return canvas.to_lines()[0]

    def draw_watch(self, index: int, step: int, settings: Settings, height: int) -> list[Text]:
        """Return watch ``index`` in ``height`` lines: its value at ``step``, over its plot."""
        watch = self._timeline.watches[index]
        has_unit_line = is_payoff(watch.expression, settings)
        curves = [(t.nodes, t.watches[index].values) for t in (self._timeline, self._overlay) if t]
        values = np.concatenate([values[nodes <= self._last] for nodes, values in curves])
        values = values[np.abs(values) < _MAX_MAGNITUDE]
        if watch.error or not len(values):
            message = watch.error or "It has no finite value at any of these steps."
            lines = [create_line(watch.expression, "bold"), *wrap_text(message, self._width)]
            return [*lines, *[Text()] * height][:height]

        is_log = has_unit_line and bool(0 < values.min() < values.max() / _MAX_LINEAR_RATIO)
        low, high = find_payoff_range(values) if has_unit_line else (values.min(), values.max())
        if is_log:
            low, high = np.log10([values.min(initial=1), values.max(initial=1)])
        canvas = Canvas(self._width, height - 1)
        axis = build_vertical_axis(float(low), float(high), canvas.height, log=is_log)

        def to_rows(values: Floats) -> Floats:
            with np.errstate(all="ignore"):
                return _to_rows(np.log10(values) if is_log else values, axis, canvas.height)

        tick_rows = _to_rows(np.array(axis.positions), axis, canvas.height).astype(int).tolist()
        labels = dict(zip(tick_rows, axis.labels, strict=True))
        if has_unit_line:
            unit_row = int(to_rows(np.ones(1))[0])
            labels[unit_row] = "Q = 1"
            canvas.write(unit_row, MARGIN, get_shape_symbol("dashes") * self._column_count)
        for row in range(canvas.height):
            label = f"{labels.get(row, ''):>{MARGIN - 1}}{'│┤'[row in labels]}"
            canvas.write(row, 0, sanitize_text(label))
            canvas.write(row, self._cursor, sanitize_text("│"), "dim")
        self._draw_curve(canvas, to_rows(watch.values))
        if self._overlay:
            self._draw_rings(canvas, self._overlay.nodes, to_rows(curves[1][1]))
        return [self._draw_caption(watch, step), *canvas.to_lines()]

    def _draw_caption(self, watch: Watch, step: int) -> Text:
        text = watch.expression
        for value in watch.values[self._timeline.steps == step]:
            text += " has no value here" if np.isnan(value) else f" = {format_number(value, 5)}"
        name, _, index = watch.expression.partition("[")
        description = ""
        if name in VARIABLES and index.find("]") == len(index) - 1:
            description = VARIABLES[name].description
        for suffix in (f"  {description}", ""):
            if len(text) + len(suffix) <= self._width:
                break
        return Text.assemble((text, f"bold {COLOURS[NETWORK]}"), create_line(suffix, "dim"))

    def _draw_curve(self, canvas: Canvas, rows: Floats) -> None:
        """Draw the range of ``rows`` in each column of dots, and mark any that are off the axis."""
        columns = self._to_columns(self._timeline.nodes)
        x = np.floor(columns * CELL_WIDTH)
        y = np.clip(rows, 0, canvas.height) * CELL_HEIGHT
        starts = np.flatnonzero(np.diff(x, prepend=-1))
        ranges = [x[starts], np.fmin.reduceat(y, starts), x[starts], np.fmax.reduceat(y, starts)]
        joins = [x[starts[1:] - 1], y[starts[1:] - 1], x[starts[1:]], y[starts[1:]]]
        segments = np.hstack([ranges, joins]).T
        segments = segments[np.isfinite(segments).all(axis=1)]
        if len(segments):
            canvas.draw_segments(segments.reshape(-1, 2, 2), COLOURS[NETWORK])
        up, down = "^v" if GLYPHS.ascii else "↑↓"
        for arrow, row, is_outside in (up, 0, rows < 0), (down, -1, rows > canvas.height):
            for column in set(columns[is_outside].astype(int).tolist()):
                canvas.write(row, column, arrow, COLOURS[NETWORK])

    def _draw_rings(self, canvas: Canvas, nodes: Ints, rows: Floats) -> None:
        """Draw a ring at the median of ``rows`` in every few columns."""
        is_finite = np.isfinite(rows)
        columns, rows = self._to_columns(nodes[is_finite]), rows[is_finite]
        for column in range(self._width - 2, MARGIN, -_RING_SPACING):
            start, stop = columns.searchsorted([column - 1, column + 2])
            if start < stop:
                row = np.sort(rows[start:stop])[(stop - start) // 2]
                if 0 <= row < canvas.height:
                    style = f"bold {COLOURS[NEUTRAL]}"
                    canvas.write(int(row), column, get_shape_symbol("ring"), style)


def _to_rows(values: Floats, axis: Axis, row_count: int) -> Floats:
    """Return the positions of ``values`` in rows from the top. A limit is at a row's centre."""
    return 0.5 + (row_count - 1) * (axis.high - values) / (axis.high - axis.low)


def describe_winners(settings: Settings, width: int) -> list[Text]:
    """Return the lines of ``width`` cells that define the rows of the band."""
    k = settings.target.links
    variants = [
        f"A new node links to: a leaf (k={k}), the hub (the largest k) or a middle degree. "
        "An edge move adds no node.",
        f"New node to: leaf (k={k}), hub (largest k), middle (other k). Edge: no new node.",
        f"leaf: k={k}  hub: top k  middle: other k  edge: no new node",
    ]
    return wrap_text(select_fitting(variants, width), width, "dim")


def draw_difference_strip(
    differences: Matches, step: int, width: int
) -> tuple[list[Text], Sequence[int]]:
    """Return a strip of ``differences`` over an axis with a cursor at ``step``, in ``width`` cells.

    Also return a step for each column: the first that differs, or else its first.
    """
    steps, step_count = differences
    width = min(width, step_count)
    bounds = 1 + np.arange(width + 1) * step_count // width
    indices = steps.searchsorted(bounds)
    counts = np.diff(indices)
    canvas = Canvas(max(width, 2 * len(f"step {step_count:,}")), 2)
    for column, fraction in enumerate(counts / np.diff(bounds)):
        symbol, colour = (_to_shade(fraction), ALERT) if fraction else ("=", NEW)
        canvas.write(0, column, symbol, COLOURS[colour])
    cursor = min(int(bounds.searchsorted(step, "right")), width) - 1
    label = f"step {step:,}"
    fits_right = cursor + 2 + len(label) <= canvas.width
    canvas.write(1, cursor + 2 if fits_right else max(cursor - 1 - len(label), 0), label, "bold")
    canvas.write(1, cursor, get_shape_symbol("up"), "bold")
    for column, text in (0, "1 "), (width - len(f" {step_count:,}"), f" {step_count:,}"):
        if canvas.is_blank(1, column, len(text)):
            canvas.write(1, column, text, "dim")
    column_steps = bounds[:-1].copy()
    column_steps[counts > 0] = steps[indices[:-1][counts > 0]]
    return canvas.to_lines(), column_steps.tolist()
