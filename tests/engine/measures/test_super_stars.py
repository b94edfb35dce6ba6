"""The count of super-stars, and a default target that a model does not aim at."""

from collections import Counter
from dataclasses import replace

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine import Growth, load_run, measure, save_run
from engine.measures.degrees import find_super_star_degrees
from engine.plotting.run_charts import build_run_charts
from engine.simulation.serialization import describe_save
from engine.simulation.snapshot import take_snapshot
from engine.simulation.summary import build_summary
from superstar_tui.rendering.summaries import build_measure_rows, get_model_labels
from tests.support.runs import grow_run


@given(st.lists(st.sampled_from([1, 1, 1, 1, 2, 3, 4, 8, 15, 16, 64, 70]), min_size=1, max_size=60))
def test_super_stars_match_definition(degrees):
    ranked = sorted(degrees, reverse=True)
    counts = [
        j
        for j in range(1, len(ranked))
        if all(k > len(ranked) / 10 and k >= 4 * max(ranked[j], j) for k in ranked[:j])
    ]
    assert find_super_star_degrees(Counter(degrees)) == ranked[: max(counts, default=0)]


@pytest.mark.parametrize(
    ("flags", "stars"),
    [
        ("-n 1000", [533]),
        ("-n 1000 --gamma 1.95", []),
        pytest.param("-n 1000 --gamma 4 -m 3", [940, 858, 435], marks=pytest.mark.slow),
        ("-n 300 -m 3", [219, 77]),
        ("-n 300 --scheme ba", []),
    ],
)
def test_super_stars_of_run_match_known_degrees(flags, stars):
    growth = grow_run(flags)
    assert find_super_star_degrees(growth.histogram) == stars
    assert build_summary(growth)["super_stars"] == len(stars)


def test_super_star_count_is_independent_of_model():
    clique_and_lone_node = nx.disjoint_union(nx.complete_graph(6), nx.empty_graph(1))
    graphs = [nx.star_graph(9), nx.complete_bipartite_graph(2, 8), clique_and_lone_node]
    assert [measure(graph).to_dict()["super_stars"] for graph in graphs] == [1, 2, 0]
    assert measure(grow_run("-n 200 --scheme ba --power 2")).super_stars == 1


@pytest.mark.parametrize("clique_size", [12, 29])
def test_dense_core_is_not_counted_as_super_stars(clique_size):
    assert measure(nx.lollipop_graph(clique_size, 30 - clique_size)).super_stars == 0


def is_target_shown(growth):
    """What the top line, the degree plot and the table of measures all agree on."""
    degrees, likelihood, _ = build_run_charts(take_snapshot(growth))
    (shown,) = {
        "γ" in " ".join(get_model_labels(growth.settings)),
        any(series.label == "target" for series in degrees.series),
        any("against γ" in meaning for _, _, meaning in build_measure_rows(measure(growth))),
    }
    assert shown or "γ 2.5" in likelihood.title
    return shown


@pytest.mark.parametrize(
    ("flags", "typed", "shown"),
    [
        ("--scheme ba", False, False),
        ("--scheme ba -m 3 --power 1.2", False, False),
        ("--scheme ba --gamma 3", False, True),
        ("--scheme ba", True, True),
        ("", False, True),
    ],
)
def test_target_is_shown_only_if_given_or_used(flags, typed, shown, tmp_path):
    growth = Growth.from_settings(replace(grow_run(flags).settings, gamma_given=typed))
    growth.run_to(40)
    path = tmp_path / "run.superstar"
    save_run(growth, path)
    assert is_target_shown(growth) == is_target_shown(load_run(path)) == shown
    assert ("γ" in describe_save(path)) == shown
