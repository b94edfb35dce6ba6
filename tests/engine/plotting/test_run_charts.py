"""The data of the charts of a run."""

import numpy as np
import pytest

from engine.measures.baselines import LikelihoodBaselines
from engine.plotting.charts import build_attachment_chart
from engine.plotting.run_charts import (
    build_degree_chart,
    build_run_charts,
    derive_run_labels,
    interpolate_baselines,
    round_node_count,
)
from engine.simulation.snapshot import take_snapshot
from tests.support.runs import grow_run

pytestmark = pytest.mark.usefixtures("interpreted")


@pytest.mark.parametrize(
    ("first", "second", "names"),
    [
        ("", "--scheme ba", ("likelihood", "ba")),
        ("--gamma 3", "--gamma 2.2 -m 2", ("γ 3", "γ 2.2, m 2")),
        ("", "--q 0.5", ("q 1", "q 0.5")),
        ("--max-edges 99", "--max-edges 99", None),
    ],
)
def test_run_labels_name_options_that_differ(first, second, names):
    assert derive_run_labels(grow_run(first).settings, grow_run(second).settings) == names


@pytest.mark.parametrize("flags", ["", "--appeal 1", "--power 0.5", "--fitness 1", "-m 2"])
def test_degree_chart_theory_matches_degrees(flags):
    growth = grow_run(f"--scheme ba -n 3000 {flags}")
    (theory,) = (
        s for s in build_degree_chart(take_snapshot(growth), None).series if s.label == "theory"
    )
    fractions = [growth.histogram[k] / 3000 for k in theory.x[:3]]
    assert theory.y[:3] == pytest.approx(fractions, abs=0.02)


def test_degree_chart_labels_each_theory_by_run():
    def find_theories(*runs):
        snapshot, overlay = (take_snapshot(grow_run(f"-n 500 {flags}"), flags) for flags in runs)
        return {
            s.label: s for s in build_degree_chart(snapshot, overlay).series if "theory" in s.label
        }

    (only,) = find_theories("", "--scheme ba").values()
    assert only.label == "theory: --scheme ba"
    assert only.y[:3] == pytest.approx([4 / (k * (k + 1) * (k + 2)) for k in (1, 2, 3)])
    assert list(find_theories("--scheme ba", "--scheme ba --seed 2")) == ["theory"]
    assert (
        len({s.shape for s in find_theories("--scheme ba", "--scheme ba --appeal 1").values()}) == 2
    )
    assert not find_theories("", "--scheme ba --power 2")


def test_best_baseline_is_never_below_run():
    snapshot = take_snapshot(grow_run("--target poisson:4 -n 500"))
    (best,) = (series for series in build_run_charts(snapshot)[1].series if series.label == "best")
    assert all(best.y >= np.interp(best.x, snapshot.nodes, snapshot.log_likelihood))
    baselines = {400: LikelihoodBaselines(-90, -10, 10), 600: LikelihoodBaselines(-110, -30, 30)}
    assert interpolate_baselines(snapshot, baselines) == (snapshot.log_likelihood[-1], -20, 20)
    assert [round_node_count(n) for n in (7, 9876, 987_654)] == [7, 9876, 987_700]


def test_attachment_sums_to_one_and_ba_curve_scales_with_m():
    growth = grow_run("-m 3 -n 36")
    histogram = growth.histogram
    chart = build_attachment_chart(
        histogram, growth.settings.target, growth.link_shares(), growth.peek(), 1
    )
    for series in chart.series[2:]:
        assert np.dot([histogram[k] for k in series.x], series.y) == pytest.approx(1, abs=1e-3)
    ends = {s.label: s.y[-1] for s in build_run_charts(take_snapshot(growth))[2].series if len(s.y)}
    assert ends["BA: 3√N"] == pytest.approx(18)
