"""The labels of axes, and number formats."""

import itertools
import math

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from engine.formatting import format_from_log, format_number, format_percent
from superstar_tui.rendering import ticks

MAGNITUDES = st.floats(-12, 9).map(lambda power: 10**power)


def parse_label(label):
    return float(label.replace("k", "e3").replace("M", "e6").replace("G", "e9"))


@given(MAGNITUDES, MAGNITUDES, st.integers(1, 11))
def test_log_axis_has_round_and_accurate_labels(a, b, max_count):
    axis = ticks.build_log_axis(min(a, b), max(a, b), max_count)
    assert 2 <= len(axis.labels) <= max(max_count, 2)
    assert axis.low <= math.log10(min(a, b)) and axis.high >= math.log10(max(a, b))
    for position, label in zip(axis.positions, axis.labels, strict=True):
        assert parse_label(label) == pytest.approx(10**position)
        assert f"{parse_label(label):e}"[:8] in ("1.000000", "3.000000")


@given(st.integers(-(10**7), 10**7), st.integers(0, 10**7), st.integers(1, 11))
def test_linear_axis_has_round_and_accurate_labels(start, span, max_count):
    axis = ticks.build_linear_axis(start / 100, (start + span) / 100, max_count)
    assert [parse_label(label) for label in axis.labels] == pytest.approx(axis.positions)
    steps = {f"{b - a:.3e}"[:5] for a, b in itertools.pairwise(axis.positions)}
    assert len(steps) == 1 and steps <= {"1.000", "2.000", "5.000"}


@settings(max_examples=400)
@given(st.floats(-300, 12), st.floats(0, 40), st.integers(2, 50), st.booleans())
@example(10.0, 1.2e-7, 2, False)
def test_vertical_axis_has_accurate_labels_on_integer_rows(low, span, rows, log):
    axis = ticks.build_vertical_axis(low, low + span, rows, log=log)
    row = (axis.high - axis.low) / (rows - 1)
    assert axis.low - row / 2 <= low and low + span <= axis.high + row / 2
    heights = [(position - axis.low) / row for position in axis.positions]
    assert heights == pytest.approx([round(height) for height in heights], abs=1e-3)
    assert len({round(b - a) for a, b in itertools.pairwise(heights)}) <= 1
    assert len(set(axis.labels)) == len(heights) >= min(rows - 1, 2)
    values = [
        math.log10(parse_label(label)) if log else parse_label(label) for label in axis.labels
    ]
    assert values == pytest.approx(axis.positions, abs=row / 2)


def test_log_axis_labels_degrees_by_powers_of_ten():
    assert ticks.build_log_axis(1, 533, 5).labels == ["1", "10", "100"]


def test_number_formats_handle_extreme_values():
    assert [format_number(x) for x in (None, 0.000012345, 1598.4, 2e9)] == [
        "undefined",
        "1.23e-5",
        "1598",
        "2e9",
    ]
    assert format_from_log(1000 * math.log(10) + math.log(2.5)) == "2.5e1000"
    assert [format_percent(x) for x in (0, 1e-9, 0.5, 0.999, 1)] == [
        "0%",
        "<1%",
        "50%",
        ">99%",
        "100%",
    ]
