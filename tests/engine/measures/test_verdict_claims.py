"""Each sentence of a verdict is true, its advice works, and its ranges are a network's."""

from collections import Counter
from itertools import product

import networkx as nx
import numpy as np
import pytest

from engine import PowerLaw, measure
from engine.errors import use_flag_names
from engine.measures.ranges import compute_model_ranges
from engine.measures.verdict import compute_graph_verdict
from engine.simulation.summary import build_summary
from engine.targets.theory import AttachmentTheory
from tests.benchmarks.verdicts import count_false_misses
from tests.support.runs import NODE_VARIANTS, VARIANTS, grow_run
from tests.support.verdict_claims import check_verdict

SLOW = pytest.mark.slow


@pytest.mark.parametrize(
    ("flags", "brief", "text"),
    [
        ("-n 300", "super-star", "It matches the target"),
        ("-n 1000", "super-star", "expects 15 nodes above degree 10, and there is 1"),
        ("-n 1000 --gamma 1.95", "misses the target", "It is a tree"),
        ("-n 300 -m 3", "2 super-stars", "219 and 77 links"),
        ("-n 1000 --gamma 4 --q 0.5", "super-star, misses exponent", "Try --q 1"),
        ("-n 50 --gamma 1.2", "misses the target", "as any network of 50 nodes must"),
        ("-n 12 --gamma 8", "super-star", "largest degree 11"),
        ("-n 200 --gamma 30", "super-star", "largest degree 199"),
        pytest.param("-n 1000 --scheme ba -m 20", "fits its theory", "It matches", marks=SLOW),
        pytest.param("-n 1000 --gamma 4 -m 3", "3 super-stars", "940, 858 and 435", marks=SLOW),
        pytest.param("-n 100000", "super-star", "fitted exponent 2.53", marks=SLOW),
        pytest.param("-n 100000 --gamma 2.1", "misses the target", "It is a tree", marks=SLOW),
    ],
)
def test_borderline_run_gets_true_verdict(flags, brief, text):
    with use_flag_names():
        verdict = grow_run(flags).verdict()
    assert verdict.brief == brief and text in str(verdict)
    assert ("super-star" in str(verdict)) == ("super-star" in brief)
    assert "connect" not in str(verdict)
    check_verdict(flags)


def test_close_exponent_is_listed_in_misses_without_alarm():
    growth = grow_run("-n 3000")
    assert build_summary(growth)["misses"] == ["exponent", "tail"] and not growth.verdict().alarming


@pytest.mark.parametrize(("gamma", "second_degree", "expected"), [(2.3, 24, 84), (3, 14, 20)])
def test_verdict_reports_hub_that_replaces_tail_without_alarm(gamma, second_degree, expected):
    verdict = grow_run(f"-n 10000 --gamma {gamma}").verdict()
    assert f"expects {expected} nodes above degree {second_degree}, and there is 1" in str(verdict)
    assert "tail" in verdict.misses and not verdict.alarming
    assert "match" not in str(verdict) and "close" not in str(verdict)


def test_verdict_alarms_on_missing_tail_below_several_hubs():
    degrees = np.sort(np.random.default_rng(1).zipf(2.5, 20_000))
    degrees[:-4] = np.minimum(degrees[:-4], 40)
    verdict = compute_graph_verdict(Counter(degrees.tolist()), PowerLaw(2.5), connected=False)
    assert (verdict.misses, verdict.brief) == (["tail"], "misses tail")
    assert "a tail of 4 nodes above degree 40" in str(verdict)


def test_quota_is_not_advised_where_it_would_be_further_from_the_target():
    verdict = grow_run("-n 300 --gamma 4 --cmax 10").verdict()
    assert verdict.alarming and "quota" not in str(verdict)


def test_ba_verdict_omits_default_target():
    for flags in ("", "--power 1.5", "-m 2 --fitness 1"):
        text = str(grow_run(f"-n 60 --scheme ba {flags}").verdict())
        assert "target" not in text and "γ" not in text
    assert "ignores the target" in str(grow_run("-n 60 --scheme ba --gamma 3").verdict())


def test_small_super_star_misses_ba_theory():
    measures = measure(grow_run("-n 50").to_networkx(), scheme="ba")
    assert measures.theory_misses == ["max_degree"]
    assert measures.verdict.brief == "super-star, misses its theory"


def test_verdict_suggests_other_m_only_if_it_matches():
    assert "try m=3" in str(measure(nx.barabasi_albert_graph(200, 3, 1), scheme="ba").verdict)
    assert "-m" not in str(measure(nx.random_regular_graph(6, 200, 1), scheme="ba").verdict)


def test_verdict_counts_isolated_nodes_like_measures():
    graph = nx.disjoint_union(nx.star_graph(9), nx.empty_graph(100))
    for measures in (measure(graph, PowerLaw()), measure(graph, scheme="ba")):
        assert (measures.super_stars, measures.verdict.shape) == (0, "")
        assert "tree" not in str(measures.verdict)


def test_hub_range_covers_numpy_trees():
    rng = np.random.default_rng(1)
    trees = np.arange(20_000)
    endpoints = np.tile([0, 1], (len(trees), 1))
    for node in range(2, 50):
        picked = endpoints[trees, rng.integers(0, endpoints.shape[1], len(trees))]
        endpoints = np.column_stack([endpoints, picked, np.full(len(trees), node)])
    hubs = np.max([(endpoints == node).sum(axis=1) for node in range(50)], axis=0)
    _, low, high = compute_model_ranges(AttachmentTheory(1), ((1, 2),), 50)
    assert ((hubs < low) | (hubs > high)).mean() < 0.002
    assert hubs.min() / 2 <= low and high <= 1.1 * hubs.max()


@SLOW
@pytest.mark.parametrize("m", [1, 2, 7, 20])
def test_correct_ba_runs_rarely_miss(m):
    verdicts, missed = count_false_misses(m, seeds=40, sizes=(22, 50, 300))
    assert missed <= verdicts / 200


@SLOW
@pytest.mark.parametrize("m", [3, 20])
def test_networkx_star_start_does_not_miss_theory(m):
    for seed in range(10):
        graph = nx.barabasi_albert_graph(200, m, seed)
        assert measure(graph, PowerLaw(m=m), scheme="ba").theory_misses == []


@SLOW
def test_every_claim_is_true_over_grid():
    variants = ("", "--q 0.5", "--scheme quota")
    grid = product((7, 60, 300), (1.4, 2.1, 2.6, 5), (1, 3), variants)
    runs = [f"-n {nodes} --gamma {gamma} -m {m} {variant}" for nodes, gamma, m, variant in grid]
    runs += [f"-n {nodes} {flags}" for flags in VARIANTS + NODE_VARIANTS for nodes in (12, 150)]
    runs += ["-n 200 --target poisson:4 --start star:40", "-n 200 --target geometric:0.9"]
    claim_counts = Counter(name for flags in runs for name in check_verdict(flags))
    assert claim_counts["advice"] > 10 and claim_counts["dense_advice"] > 2
    assert {"miss", "out_of_reach", "adjusted", "too_sparse", "start_hub"} <= claim_counts.keys()


def test_advice_names_keywords_in_python():
    assert "Try q=1" in str(grow_run("-n 1000 --gamma 4 --q 0.5").verdict())
