"""The verdict, the baselines for log P and the tail fit, against independent results."""

import json
import math
import warnings
from collections import Counter
from itertools import combinations_with_replacement

import networkx as nx
import numpy as np
import pytest
from scipy import stats

from engine import Geometric, Growth, Poisson, PowerLaw, Table, like, measure
from engine.errors import use_flag_names
from engine.measures.baselines import compute_baselines
from engine.measures.degrees import fit_tail
from engine.measures.findings import compare_with_target
from engine.measures.ranges import (
    compute_exponent_range,
    compute_ks_limit,
    compute_max_degree_range,
)
from engine.measures.verdict import compute_graph_verdict
from engine.simulation.advice import find_dense_advice
from engine.simulation.summary import build_summary
from engine.targets import log_likelihood
from tests.support.runs import DATA, grow_run

BASELINES = json.loads((DATA / "exact_yardsticks.json").read_text())


def build_histogram(degrees):
    return dict(sorted(Counter(np.asarray(degrees).tolist()).items()))


@pytest.mark.parametrize("nodes", [50, 1000])
def test_ranges_cover_fair_samples_tightly(nodes):
    draws = np.random.default_rng(1).zipf(2.5, (3000, nodes))
    target, law = PowerLaw(2.5), stats.zipf(2.5)
    low, high = compute_max_degree_range(target, nodes)
    assert law.cdf(low - 1) ** nodes < 0.001 <= law.cdf(low) ** nodes
    assert 1 - law.cdf(high) ** nodes == pytest.approx(0.001, rel=0.02)

    k = np.arange(1, 30)
    ks = np.array([np.abs((draws <= item).mean(axis=1) - law.cdf(item)) for item in k]).max(axis=0)
    assert (
        (ks > compute_ks_limit(target, nodes)).mean()
        < 0.003
        < (1.4 * ks > compute_ks_limit(target, nodes)).mean()
    )

    ranked = draws[np.argsort(np.log(draws).sum(axis=1))]
    fits = [compare_with_target(build_histogram(ranked[row]), target)[0].value for row in (-10, 10)]
    low, high = compute_exponent_range(target, nodes, 1)
    assert fits[0] - 0.4 * (2.5 - fits[0]) < low < fits[0]
    assert fits[1] < high < fits[1] + 0.6 * (fits[1] - 2.5)


@pytest.mark.parametrize(
    ("flags", "misses", "text"),
    [
        ("-n 1000", ["tail"], "It is a super-star: one node has 533 links"),
        ("-n 2000 --gamma 2.3", ["exponent", "tail"], "fitted exponent 2.44"),
        ("-n 2000 --gamma 2.6 --q 0.3", ["exponent", "ks"], "Try --q 1"),
        ("-n 2000 --gamma 2.2 --q 0.3", ["exponent", "ks"], "--scheme quota in place of --q"),
        ("-n 1000 --gamma 3 --scheme quota", [], "% have degree 1, not 83.2%"),
        ("-n 500 --gamma 3 --scheme sample", [], "matches the adjusted target"),
        ("-n 500 --gamma 4 -m 5 --scheme quota", [], "holds only from degree 8 up"),
        (
            "-n 300 --target poisson:4 --start star:50 --scheme quota",
            ["max_degree"],
            "leaving out --start",
        ),
        ("-n 200 --gamma 1.5 --scheme quota", ["max_degree", "tail"], "Try --cmax"),
    ],
)
@use_flag_names()
def test_verdict_reports_expected_misses_and_text(flags, misses, text):
    growth = grow_run(flags)
    report = build_summary(growth)
    assert report["misses"] == measure(growth).misses == misses
    assert text in report["verdict"] and report["gamma_mle"] == measure(growth).gamma_mle


@pytest.mark.slow
def test_tail_count_rarely_fails_for_fair_samples():
    samples = np.random.default_rng(1).zipf(2.3, (200, 1000))
    tails = [
        compare_with_target(build_histogram(degrees), PowerLaw(2.3))[-1] for degrees in samples
    ]
    assert {tail.name for tail in tails} == {"tail"}
    assert sum(tail.missed for tail in tails) <= 1


def test_brief_verdict_names_adjusted_target():
    briefs = [
        grow_run(f"-n 200 --scheme quota --gamma {gamma}").verdict().brief for gamma in (2.2, 3)
    ]
    assert briefs == ["on target", "on adjusted target"]


def test_oversized_super_star_is_described_without_alarm():
    verdict = grow_run("-n 1000 --gamma 3").verdict()
    assert (verdict.misses, verdict.alarming, verdict.brief) == (
        ["max_degree"],
        False,
        "super-star",
    )
    assert "748" in str(verdict) and "misses" not in str(verdict)


def test_distances_and_verdict_use_unsmoothed_data():
    data = nx.powerlaw_cluster_graph(300, 3, 0.5, seed=1)
    itself = measure(data, like(data))
    assert (itself.ks_distance, itself.tv_distance, itself.misses) == (0, 0, [])
    growth = Growth(like(data), seed=1, scheme="likelihood")
    growth.run_to(300)
    expected = stats.ks_2samp(growth.degrees, [k for _, k in data.degree]).statistic
    assert build_summary(growth)["ks_distance"] == pytest.approx(expected)
    assert "max_degree" in growth.verdict().misses
    assert "gamma" not in str(growth.verdict()) + find_dense_advice(growth.settings)


def test_advice_is_omitted_when_larger_network_cannot_match():
    growth = Growth(Table({3: 1}), scheme="quota")
    growth.run_to(500)
    assert growth.verdict().misses == ["max_degree"] and "Try" not in str(growth.verdict())
    assert "even when they are all full" in str(growth.verdict())


def test_small_dense_regular_target_misses_ks():
    growth = Growth(like(nx.random_regular_graph(22, 64, seed=1)), scheme="quota")
    growth.run_to(64)
    assert "ks" in growth.verdict().misses


@pytest.mark.parametrize("case", BASELINES, ids=lambda case: f"{case['gamma']}-{case['nodes']}")
def test_baselines_match_integer_programming(case):
    actual = compute_baselines(PowerLaw(case["gamma"]), case["nodes"], 2 * case["nodes"] - 2)
    assert actual.best == pytest.approx(case["log_likelihood_best"], abs=0.05)
    assert actual.typical == pytest.approx(case["log_likelihood_typical"], abs=0.001)


@pytest.mark.parametrize(
    "target",
    [PowerLaw(3), PowerLaw(2.5, cmax=3), PowerLaw(3, m=2), Poisson(1), Table({1: 9, 4: 1})],
    ids=str,
)
def test_best_and_shortfall_match_enumeration(target):
    m = target.links
    min_degree_sum, degrees = m * (12 - m - 1), combinations_with_replacement(range(m, m + 8), 6)
    scored = [(log_likelihood(Counter(item), target), sum(item)) for item in degrees]
    actual = compute_baselines(target, 6, min_degree_sum)
    connected = max(log_p for log_p, total in scored if total >= min_degree_sum and total % 2 == 0)
    assert actual.best == pytest.approx(connected, abs=0.01)
    assert actual.shortfall == min_degree_sum - max(scored)[1]


@pytest.mark.parametrize("nodes", [3, 95, 5000])
def test_typical_equals_negative_multinomial_entropy(nodes):
    p = stats.geom(0.4).pmf(np.arange(1, 60))
    expected = -stats.multinomial(nodes, p / p.sum()).entropy()
    assert compute_baselines(Geometric(0.4), nodes, 0).typical == pytest.approx(expected, abs=0.002)


def test_summary_best_is_never_below_run():
    report = build_summary(grow_run("-n 1000"))
    assert (report["shortfall"], round(report["log_likelihood_best"], 1)) == (462, -41.2)
    for flags in ("-n 2", "-n 150 --gamma 2.2 --scheme quota", "-n 70 --cmax 8"):
        report = build_summary(grow_run(flags))
        assert report["log_likelihood_best"] >= report["log_likelihood"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_tail_fit_matches_powerlaw_package(seed):
    import powerlaw

    rng = np.random.default_rng(seed)
    degrees = np.concatenate([rng.zipf(2.3, 3000), rng.poisson(3, 1500) + 1])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # By default the package passes over any fit steeper than 3.
        reference = powerlaw.Fit(
            degrees,
            discrete=True,
            estimate_discrete=False,
            verbose=0,
            parameter_ranges={"alpha": [1, 30]},
        )
        alpha, sigma = reference.power_law.alpha, reference.power_law.standard_err
    actual = fit_tail(build_histogram(degrees))
    assert actual.k_min == reference.xmin > 1
    assert (actual.gamma, actual.error) == pytest.approx((alpha, sigma), abs=1e-3)


def test_tail_fit_needs_three_degrees():
    assert measure(nx.star_graph(5)).gamma_tail is None
    assert math.isfinite(measure(nx.karate_club_graph()).gamma_tail)


def test_fair_sample_with_degree_above_node_count_does_not_miss():
    verdict = compute_graph_verdict(
        {1: 32, 2: 7, 3: 3, 5: 1, 10: 1, 88: 1}, PowerLaw(2.2), connected=False
    )
    assert 1 - stats.zipf.cdf(87, 2.2) ** 45 > 0.05 and not verdict.misses
