"""Measures against igraph, networkx, the powerlaw package and mpmath."""

import json
from collections import Counter
from pathlib import Path

import igraph
import mpmath as mp
import networkx as nx
import numpy as np
import powerlaw
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from engine import PowerLaw, ba_gamma, ba_gamma_fit, measure, relative_log_probability
from engine.measures import paths
from engine.plotting import charts
from superstar_tui.cli import main
from tests.support.runs import VARIANTS, grow_run

FOREIGN = [
    nx.karate_club_graph(),
    nx.les_miserables_graph(),
    nx.gnp_random_graph(300, 0.006, 1),
    nx.lollipop_graph(6, 70),
    nx.disjoint_union(nx.cycle_graph(150), nx.wheel_graph(9)),
]


def assert_agrees(graph):
    actual, peer = measure(graph), igraph.Graph.from_networkx(graph)
    degrees = dict(graph.degree)
    links = Counter(frozenset((degrees[u], degrees[v])) for u, v in graph.edges)
    expected = {
        "nodes": len(graph),
        "edges": graph.number_of_edges(),
        "components": nx.number_connected_components(graph),
        "max_degree": peer.maxdegree(),
        "assortativity": peer.assortativity_degree(directed=False),
        "clustering": peer.transitivity_undirected(),
        "mean_path_length": peer.average_path_length(directed=False),
        "degree_entropy": stats.entropy(list(Counter(degrees.values()).values())),
        "link_entropy": stats.entropy(list(links.values())) if links else np.nan,
    }
    for name, value in expected.items():
        assert getattr(actual, name) == (
            None if np.isnan(value) else pytest.approx(value, abs=1e-9)
        )
    return actual


@pytest.mark.parametrize("graph", [*FOREIGN, *VARIANTS], ids=str)
def test_measures_agree_with_igraph_and_networkx(graph):
    graph = grow_run(f"{graph} -n 300").to_networkx() if isinstance(graph, str) else graph
    actual = assert_agrees(graph)
    assert actual.clustering == pytest.approx(nx.transitivity(graph), abs=1e-9)
    assert actual.assortativity == pytest.approx(
        nx.degree_assortativity_coefficient(graph), abs=1e-9
    )


@given(st.integers(1, 14), st.floats(0, 1), st.integers(0, 999))
def test_tiny_graph_measures_match_igraph_or_are_none(nodes, density, seed):
    assert_agrees(nx.gnp_random_graph(nodes, density, seed))


def test_large_star_measures_match_closed_forms():
    n = 250_001
    actual = measure(grow_run(f"--start star:{n}"))
    assert actual.mean_path_length == pytest.approx(2 * (n - 1) / n, abs=1e-12)
    assert (actual.clustering, actual.hubs, actual.mean_path_length_sampled) == (0, 1, False)
    assert actual.assortativity == pytest.approx(-1)


def test_sampled_path_length_error_is_calibrated(monkeypatch):
    runs = [grow_run("--gamma 2.2 --q 0.5 -n 1500", seed) for seed in range(12)]
    exact = [measure(run).mean_path_length for run in runs]
    monkeypatch.setattr(paths, "MAX_EXACT_CORE_NODES", 10)
    sampled = [measure(run) for run in runs]
    assert all(measures.mean_path_length_sampled for measures in sampled)
    scores = [
        (s.mean_path_length - e) / s.mean_path_length_error
        for s, e in zip(sampled, exact, strict=True)
    ]
    assert 0.4 < np.sqrt(np.mean(np.square(scores))) < 1.8


@pytest.mark.parametrize("flags", ["--gamma 2.2", "--gamma 4", "--scheme ba", "--gamma 2.7 -m 3"])
@pytest.mark.filterwarnings("ignore:Initial guess")
def test_gamma_estimates_match_powerlaw_and_mpmath(flags):
    growth = grow_run(f"{flags} -n 3000")
    actual, m = measure(growth), growth.settings.target.m
    fit = powerlaw.Fit(
        growth.degrees,
        discrete=True,
        xmin=m,
        estimate_discrete=False,
        parameter_ranges={"alpha": [1.0, 10]},
        verbose=0,
    )
    assert actual.gamma_mle == pytest.approx(fit.power_law.alpha, abs=1e-3)
    mean = mp.zeta(actual.gamma_mean - 1, m) / mp.zeta(actual.gamma_mean, m)
    assert float(mean) == pytest.approx(growth.degrees.mean(), abs=1e-8)


def test_distances_match_direct_sum():
    growth = grow_run("--scheme ba -n 500")
    fractions = np.bincount(growth.degrees)[1:] / 500
    expected = stats.zipf(2.5).pmf(np.arange(1, len(fractions) + 1))
    actual = measure(growth)
    assert actual.ks_distance == pytest.approx(np.abs(np.cumsum(fractions - expected)).max())
    assert actual.tv_distance == pytest.approx(
        (np.abs(fractions - expected).sum() + 1 - expected.sum()) / 2
    )


@pytest.mark.parametrize(("cmax", "hubs"), [(21, 4), (25, 3), (36, 2)])
def test_hub_count_matches_figure_7(cmax, hubs):
    assert measure(grow_run(f"--gamma 2.47 --cmax {cmax} -n 1000")).hubs == hubs


@pytest.mark.parametrize(("cmax", "expected"), [(400, 0.81), (500, 1.08), (100, -13.7)])
def test_relative_probability_matches_figure_6c(cmax, expected):
    actual, best = (grow_run(f"--gamma 2.47 -n 1000 {x}").histogram for x in (f"--cmax {cmax}", ""))
    assert relative_log_probability(actual, best, 2.47) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("m", [1, 2, 3, 5, 10])
def test_ba_gamma_matches_root_of_eq_a4(m):
    root = mp.findroot(lambda g: 2 * m * mp.zeta(g, m) - mp.zeta(g - 1, m), (2.3, 3), "anderson")
    assert ba_gamma(m) == pytest.approx(float(root), abs=1e-9)
    assert ba_gamma_fit(m) == pytest.approx(float(root), abs=0.002)


def test_attachment_rules_are_eq_9_and_linear():
    histogram = grow_run("-n 200").histogram
    k, counts = np.array(list(histogram.items()), float).T
    printed = k**2.5 / (200 / float(mp.zeta(2.5)) + (k + 1) ** 2.5) / 200
    actual = charts.compute_asymptotic_attachment(k, histogram, PowerLaw(2.5))
    assert actual == pytest.approx(printed / (printed @ counts))
    assert charts.compute_preferential_attachment(k, histogram) == pytest.approx(k / 398)


def test_degree_file_has_degree_measures_and_null_edge_measures(capsys):
    graph = nx.barabasi_albert_graph(200, 2, seed=1)
    counts = Counter(degree for _, degree in graph.degree)
    rows = [f"{degree},{count}" for degree, count in counts.items()]
    Path("degrees.csv").write_text("\n".join(["degree,count", *rows]))
    expected = measure(graph, PowerLaw(3, m=2)).to_dict()
    edge_measures = """components assortativity clustering mean_path_length link_entropy without_hub
        attack_to_halve failure_to_halve outbreak outbreak_error"""
    expected |= dict.fromkeys(edge_measures.split())
    assert measure("degrees.csv", PowerLaw(3, m=2)).to_dict() == expected
    assert main.run(["stats", "degrees.csv", "--gamma", "3", "-m", "2", "--json"]) == 0
    assert json.loads(capsys.readouterr().out).items() >= expected.items()
    for flags in ([], ["--rewire", "--plot"]):
        assert main.run(["stats", "degrees.csv", *flags]) == 0
        assert "undefined" in capsys.readouterr().out


def test_degree_pairs_do_not_overflow_for_large_hub():
    pairs = measure(grow_run("--start star:70001")).degree_pairs
    assert (pairs**2).tolist() == [[1, 70_000**2, 70_000**2]]
