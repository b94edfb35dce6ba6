"""Targets, start graphs, and the values that are rejected."""

import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from engine import Geometric, Growth, Poisson, PowerLaw, SettingError, Table, like, measure
from engine.targets.zeta import log_zeta_at
from engine.validation import parse_count
from tests.support.runs import grow_run


@given(st.floats(1.0001, 30), st.one_of(st.integers(1, 4000), st.integers(1, 10**9)))
def test_log_zeta_matches_scipy(s, first):
    expected = math.log(special.zeta(s, first))
    assert log_zeta_at(s, first) == pytest.approx(expected, rel=1e-13, abs=1e-13)


@pytest.mark.parametrize(
    "target",
    [
        PowerLaw(1.3),
        PowerLaw(2.5, m=4, cmax=9, alpha=1.5),
        PowerLaw(3, m=5, epsilon=0.2, cmax=30),
        Poisson(0.3),
        Poisson(40),
        Geometric(0.1),
        Table({2: 1, 7: 3, 8: 0.5}),
    ],
    ids=str,
)
def test_log_tail_complements_cumulative_probability(target):
    k = np.arange(1.0, 120)
    survival = np.exp(target.log_tail(np.arange(120.0)))
    assert survival == pytest.approx(1 - np.cumsum([0, *target.p(k)]), abs=1e-12)


def test_poisson_growth_matches_pmf():
    degrees = grow_run("--target poisson:6 -n 1000").degrees
    expected = stats.poisson(6).pmf(np.arange(1, 100)) / (1 - math.exp(-6))
    distance = np.abs(np.bincount(degrees, minlength=100)[1:] / 1000 - expected).sum() / 2
    assert distance < 0.02
    assert measure(grow_run("--target poisson:6 -n 1000")).tv_distance == pytest.approx(distance)


@pytest.mark.parametrize("graph", [nx.karate_club_graph(), nx.les_miserables_graph()])
def test_like_growth_matches_data_degrees(graph):
    growth = Growth(like(graph), seed=1, scheme="likelihood")
    assert growth.run_to(2000) == "reached"
    assert stats.ks_2samp(growth.degrees, [k for _, k in graph.degree]).statistic < 0.05
    assert "smoothed" in growth.settings.notes[0]


def test_weight_function_grows_same_degrees_as_named_target():
    for function, target in (
        (lambda k: k**-2.5, PowerLaw(2.5)),
        (lambda k: 3.37**k / math.factorial(k), Poisson(3.37)),
    ):
        custom, named = Growth(function, seed=1), Growth(target, seed=1, node_weight="uniform")
        custom.run_to(500), named.run_to(500)
        assert custom.histogram == named.histogram
        assert custom.log_likelihood == pytest.approx(named.log_likelihood, abs=1e-6)


def test_weight_function_with_finite_support_caps_degree():
    growth = Growth(lambda k: float(k <= 4), seed=1)
    growth.run_to(400)
    assert growth.max_degree == 4 and min(growth.histogram.values()) > 90


def test_start_graph_keeps_names_and_node_order():
    start = nx.Graph([("a", "b"), ("b", "c"), ("c", "4")])
    growth = Growth(PowerLaw(1.5), seed=1, start=start)
    assert growth.force(("edge", (1,))).edges == ((3, 0),)
    growth.run_to(6)
    labels = list(nx.get_node_attributes(growth.to_networkx(), "label").values())
    assert labels == ["a", "b", "c", "4", "n4", "n5"]


@pytest.mark.parametrize(
    ("start", "expected"),
    [
        ("edge", nx.path_graph(2)),
        ("path:5", nx.path_graph(5)),
        ("cycle:5", nx.cycle_graph(5)),
        ("star:5", nx.star_graph(4)),
        ("complete:5", nx.complete_graph(5)),
    ],
)
def test_named_start_matches_networkx(start, expected):
    assert nx.utils.graphs_equal(nx.Graph(Growth(PowerLaw(), start=start).edges.tolist()), expected)


@pytest.mark.parametrize(
    ("create", "message"),
    [
        (lambda: PowerLaw(1), "gamma must be above 1 and at most 30, not 1"),
        (lambda: PowerLaw(math.nan), "not nan"),
        (lambda: PowerLaw("2"), "not '2'"),
        (lambda: PowerLaw(m=2.5), "not 2.5"),
        (lambda: PowerLaw(alpha=2), "Give cmax"),
        (lambda: PowerLaw(cmax=5, alpha=1), "alpha must be above 1"),
        (lambda: PowerLaw(m=3, cmax=2), "not 2"),
        (lambda: PowerLaw(epsilon=0.1), "m of 2 or more"),
        (lambda: Geometric(1), "below 1"),
        (lambda: Poisson(-1), "not -1"),
        (lambda: Table({0: 3}), "no weight"),
        (lambda: Growth(2.5), "PowerLaw"),
        (lambda: Growth(lambda k: 1 / k), "no finite sum"),
        (lambda: Growth(lambda k: 3 - k), "degree 4"),
        (lambda: Growth(PowerLaw(), q=1.5), "q must be from 0 to 1, not 1.5"),
        (lambda: Growth(PowerLaw(), seed=-1), "not -1"),
        (lambda: Growth(PowerLaw(), start="cycle:2"), "from 3"),
        (lambda: Growth(PowerLaw(), start="complete:1e7"), "memory"),
        (lambda: Growth(PowerLaw(), start=nx.Graph([(0, 1), (2, 3)])), "2 components"),
        (lambda: Growth(PowerLaw(), start=nx.Graph([(1, "1")])), "same name"),
        (lambda: Growth(PowerLaw(), start=nx.Graph([("a", "b\x07")])), "control character"),
        (lambda: Growth(PowerLaw(m=2), start="path:4"), "node '0' has degree 1"),
        (lambda: Growth(PowerLaw(), scheme="ba", q=1), "always random"),
        (lambda: Growth(PowerLaw(), scheme="ba", stop_below_one=True), "stop_below_one"),
        (lambda: Growth(PowerLaw(m=2), scheme="asymptotic"), "plain power law"),
        (lambda: Growth(PowerLaw(), start="path:5").run_to(4), "below the start graph's 5"),
        (lambda: Growth(PowerLaw(m=20)).run_to(10**9), "memory"),
    ],
)
def test_invalid_value_raises_setting_error(create, message):
    with pytest.raises(SettingError) as error:
        create()
    assert message in str(error.value)


@pytest.mark.parametrize("text", ["1e6", "1_000_000", "1,000,000", "1000k", "1M", " 1000000 "])
def test_parse_count_accepts_spellings_of_million(text):
    assert parse_count(text) == 10**6


@pytest.mark.parametrize("text", ["", "ten", "1.5", "1,00", "1.000", "nan", "inf", "1e999"])
def test_parse_count_rejects_non_integers(text):
    with pytest.raises(SettingError, match="such as 1000"):
        parse_count(text)


@pytest.mark.parametrize(
    "flags",
    [
        "--gamma 1.0000001 --max-edges 3000",
        "--gamma 30",
        "--gamma 30 -m 20 --q 0.5",
        "--gamma 10 --cmax 2 --alpha 10 --q 0",
        "--gamma 30 --scheme asymptotic",
        "-m 20 --scheme ba",
        "-m 20 --epsilon 1e-100 --max-edges 3000",
        "--target poisson:200 --node-weight tail",
        "--target poisson:1e-6",
        "--target geometric:0.999999 --node-weight tail --q 0",
    ],
)
def test_extreme_settings_give_finite_payoffs(flags):
    growth = grow_run(f"{flags} -n 150")
    event = growth.peek()
    assert math.isfinite(event.log_likelihood) and math.isfinite(event.move.log_q)
    assert 0 < sum(candidate.probability for candidate in event.candidates) < 1 + 1e-9
