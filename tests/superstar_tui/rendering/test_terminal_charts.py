"""Charts in a terminal, read back from the characters and the ticks."""

import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine import Poisson, PowerLaw, Table
from engine.plotting.charts import (
    NEUTRAL,
    Chart,
    HistogramSeries,
    Series,
    build_degree_pair_chart,
    build_histogram_chart,
)
from engine.plotting.run_charts import build_run_charts
from engine.simulation.snapshot import take_snapshot
from superstar_tui.rendering.charts import render_chart
from superstar_tui.rendering.glyphs import GLYPHS
from tests.support.runs import grow_run

pytestmark = pytest.mark.usefixtures("interpreted")


def test_small_chart_matches_expected_cells():
    series = [Series("a", [0, 10], [0, 4], "line"), Series("b", [0, 5, 10], [4, 1, 0], "cross")]
    assert [line.plain.rstrip() for line in render_chart(Chart("", "", "", series), 23, 6)] == [
        "4┤×                  ⣀⠤",
        " │              ⣀⠤⠔⠊⠉",
        "2┤         ⣀⠤⠔⠊⠉",
        " │    ⣀⠤⠔⠊⠉ ×",
        "0┤⠠⠔⠊⠉                ×",
        " └0─────────5────────10",
    ]


BRAILLE_OFFSETS = [(0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3)]  # by bit


def parse_tick(label):
    return float(label.replace("k", "e3").replace("M", "e6"))


def find_braille_dots(lines):
    """Return the (x, y) of every braille dot."""
    return {
        (2 * column + x_offset, 4 * row + y_offset)
        for row, line in enumerate(lines)
        for column, character in enumerate(line)
        for bit, (x_offset, y_offset) in enumerate(BRAILLE_OFFSETS)
        if "⠀" <= character <= "⣿" and ord(character) >> bit & 1
    }


class ChartReader:
    """A drawn chart, with the scales that its printed ticks give."""

    def __init__(self, chart, width=60, height=20):
        self.chart, self.lines = chart, [line.plain for line in render_chart(chart, width, height)]
        *body, self.axis, labels = self.lines
        self.rows = {
            row: parse_tick(line.split("┤")[0]) for row, line in enumerate(body) if "┤" in line
        }
        self.columns = {
            min(match.start() + (len(match[0]) - 1) // 2, width - 1)
            if match.end() < width
            else self.axis.rindex("┬"): parse_tick(match[0])
            for match in re.finditer(r"\S+", labels)
        }

    def locate_cell(self, x, y):
        """Return the column and row of (``x``, ``y``) according to the ticks."""
        return tuple(
            np.polyval(np.polyfit(scale(list(ticks.values())), list(ticks), 1), scale(value))
            for ticks, value, scale in (
                (self.columns, x, np.log if self.chart.log_x else np.array),
                (self.rows, y, np.log if self.chart.log_y else np.array),
            )
        )

    def find_symbols(self, symbol):
        return [
            (column, row)
            for row, line in enumerate(self.lines)
            for column, character in enumerate(line)
            if character == symbol
        ]

    def has_symbol(self, symbol, x, y):
        column, row = self.locate_cell(x, y)
        return any(
            abs(c - column) < 1.1 and abs(r - row) < 0.6 for c, r in self.find_symbols(symbol)
        )

    def has_line(self, x, y):
        """Return whether a line passes within one column and half a row of (``x``, ``y``)."""
        column, row = self.locate_cell(x, y)
        return any(
            abs(x_offset - 2 * column - 0.5) <= 2.5 and abs(y_offset - 4 * row - 1.5) <= 2
            for x_offset, y_offset in find_braille_dots(self.lines)
        )


@given(
    st.lists(st.tuples(st.integers(1, 10**5), st.integers(1, 10**5)), min_size=2, max_size=6),
    st.booleans(),
    st.integers(50, 120),
    st.integers(9, 40),
)
def test_every_point_is_drawn_where_ticks_indicate(points, log, width, height):
    x, y = zip((1, 1), (5000, 5000), *points, strict=True)
    reader = ChartReader(Chart("", "", "", [Series("", x, y, "square")], log, log), width, height)
    assert all(reader.has_symbol("■", *point) for point in zip(x, y, strict=True))
    assert len(reader.find_symbols("■")) <= len(x) and {len(line) for line in reader.lines} == {
        width
    }
    assert len(set(np.diff(list(reader.rows)))) == 1


def build_test_chart(histogram, target, scale, changes=(), overlay=None):
    samples = [HistogramSeries(*overlay, "ring", NEUTRAL)] if overlay else []
    return build_histogram_chart(
        [*samples, HistogramSeries("now", histogram)], target, scale, changes
    )


def test_histogram_shows_every_degree_and_target():
    histogram, changes = {1: 900, 2: 90, 5: 9, 533: 1}, [(1, 1), (533, -1), (534, 1)]
    reader = ChartReader(build_test_chart(histogram, PowerLaw(2.5), "log-log", changes))
    assert all(reader.has_symbol("●", k, n / 1000) for k, n in histogram.items())
    assert len(reader.find_symbols("●")) == 4
    assert all(reader.has_line(k, k**-2.5 / 1.3415) for k in (2, 5, 12))
    assert re.fullmatch(r" +└▲[─┬]+▼▲", reader.axis)


def test_cumulative_and_linear_histograms_show_expected_points():
    histogram = {1: 600, 2: 300, 4: 99, 500: 1}
    reader = ChartReader(build_test_chart(histogram, PowerLaw(2), "cumulative"))
    assert all(
        reader.has_symbol("●", *point) for point in [(1, 1), (2, 0.4), (4, 0.1), (500, 0.001)]
    )
    assert reader.has_line(3, 1 - 1.25 * 6 / math.pi**2)
    chart = build_test_chart(histogram, PowerLaw(2), "linear")
    assert "up to 18" in chart.title and ChartReader(chart).has_symbol("●", 2, 0.3)
    assert len(ChartReader(chart).find_symbols("●")) == 3


@pytest.mark.parametrize("target", [Poisson(2), PowerLaw(2.5)])
def test_histogram_y_range_follows_data(target):
    chart = build_test_chart({1: 900, 2: 99, 400: 1}, target, "log-log")
    assert 0.5e-3 < min(y for series in chart.series for y in series.y) <= 1e-3


def test_table_target_is_drawn_unsmoothed():
    reader = ChartReader(build_test_chart({2: 10}, Table({1: 6, 5: 3, 20: 1}), "log-log"))
    assert all(reader.has_symbol("×", *point) for point in [(1, 0.6), (5, 0.3), (20, 0.1)])
    assert len(reader.find_symbols("×")) == 3 and not find_braille_dots(reader.lines)


def test_overlay_is_visible_next_to_and_under_run():
    overlay = ("other", {1: 90, 9: 10})
    reader = ChartReader(build_test_chart({1: 90, 3: 10}, PowerLaw(2), "log-log", (), overlay))
    assert (
        reader.has_symbol("◐", 1, 0.9)
        and reader.has_symbol("●", 3, 0.1)
        and reader.has_symbol("○", 9, 0.1)
    )


def test_degree_pair_chart_is_symmetric_and_weighted():
    reader = ChartReader(
        build_degree_pair_chart(np.array([[1, 100, 500], [3, 10, 10], [30, 30, 9]]))
    )
    markers = [("●", 1, 100), ("●", 100, 1), ("○", 3, 10), ("○", 10, 3), ("·", 30, 30)]
    assert all(reader.has_symbol(*marker) for marker in markers)


def test_likelihood_and_hub_charts_show_baselines():
    _, likelihood, hub = build_run_charts(
        take_snapshot(grow_run("-n 1000")), take_snapshot(grow_run("-n 500 --q 0"))
    )
    ends = {s.label: (s.x[-1], s.y[-1]) for s in (*likelihood.series, *hub.series)}
    for label, y in {"best": -41.18, "typical": -54.95, "shortfall": 462, "BA: √N": 31.62}.items():
        assert ends[label] == pytest.approx((1000, y), abs=0.1)
    reader = ChartReader(likelihood)
    assert reader.has_symbol("●", 1000, -43.12) and reader.has_line(
        250, grow_run("-n 250").log_likelihood
    )
    assert reader.has_symbol("○", 500, grow_run("-n 500 --q 0").log_likelihood)
    reader = ChartReader(hub)
    assert reader.has_symbol("●", 1000, 533) and reader.has_line(600, grow_run("-n 600").max_degree)


def test_legend_uses_empty_corner_or_last_line():
    def render_lines(x, y):
        chart = Chart("", "", "", [Series("data", x, y, "square")])
        return [line.plain.rstrip() for line in render_chart(chart, 30, 8, with_legend=True)]

    assert render_lines([0, 9], [9, 0])[0].endswith("■ data")
    dense_lines = render_lines(*np.indices((30, 30)).reshape(2, -1).tolist())
    assert dense_lines[-1] == "■ data" and len(dense_lines) == 8


@pytest.mark.parametrize("glyphs", [(False, False), (True, True)])
def test_chart_keeps_shape_without_braille(glyphs):
    chart = Chart("", "", "", [Series("", [0, 10], [0, 10], "line")])
    is_filled = [[cell != " " for cell in line.plain] for line in render_chart(chart, 40, 12)]
    GLYPHS.ascii, GLYPHS.braille = glyphs
    lines = [line.plain for line in render_chart(chart, 40, 12)]
    assert not find_braille_dots(lines) and "".join(lines).isascii() == GLYPHS.ascii
    assert [[cell != " " for cell in line] for line in lines] == is_filled
