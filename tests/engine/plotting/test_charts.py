"""The data of the degree charts, and logarithmic bins."""

import numpy as np
import pytest

from engine import PowerLaw
from engine.plotting.charts import (
    HISTOGRAM_SCALES,
    HistogramSeries,
    build_histogram_chart,
    compute_degree_fractions,
)


def test_log_bins_match_hand_calculation():
    # The bins hold the degrees 1, 2, 3, 4 to 5, 6 to 9, 10 to 15, and so on.
    fractions = compute_degree_fractions("log-binned", {0: 2, 1: 9, 4: 3, 5: 1, 9: 4, 100: 1})
    assert list(fractions) == pytest.approx([1, 20**0.5, 54**0.5, (100 * 157) ** 0.5])
    assert list(fractions.values()) == pytest.approx([9 / 20, 4 / 20 / 2, 4 / 20 / 4, 1 / 20 / 58])


@pytest.mark.parametrize("minimum", [1, 3, 5, 7])
def test_log_bins_keep_power_law_on_its_line(minimum):
    k = np.arange(minimum, 10_000)
    probabilities = k**-2.5 / (k**-2.5).sum()
    fractions = compute_degree_fractions(
        "log-binned", dict(zip(k.tolist(), probabilities, strict=True))
    )
    centres = np.array(list(fractions))
    line = probabilities[0] * (centres / minimum) ** -2.5
    # A thirtieth of a decade is less than a dot's radius in a picture.
    assert np.abs(np.log10(list(fractions.values()) / line)).max() < 1 / 30


def test_log_bins_recover_slope_of_noisy_tail():
    degrees, counts = np.unique(np.random.default_rng(1).zipf(2.5, 100_000), return_counts=True)
    histogram = dict(zip(degrees.tolist(), counts.tolist(), strict=True))

    def fit_slope(scale):
        points = build_histogram_chart(
            [HistogramSeries("", histogram)], PowerLaw(2.5), scale
        ).series[-1]
        return np.polyfit(np.log(points.x), np.log(points.y), 1)[0]

    assert fit_slope("log-binned") == pytest.approx(-2.5, abs=0.2)
    assert fit_slope("log-log") > -2


@pytest.mark.parametrize("scale", HISTOGRAM_SCALES)
def test_histogram_chart_accepts_graph_without_edges(scale):
    points = build_histogram_chart([HistogramSeries("", {0: 3})], None, scale).series[-1]
    assert (points.x, points.y) == (([0], [1]) if scale == "linear" else ([], []))
