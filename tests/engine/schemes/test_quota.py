"""The quota and sample schemes, against exact runs and an independent implementation."""

import json

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import zeta

from engine import Growth, Poisson, PowerLaw, SettingError, Table, like, load_run, save_run
from engine.targets.derived import make_connectable
from tests.support.quota_oracle import compute_greedy_move
from tests.support.runs import DATA, grow_run

CASES = json.loads((DATA / "exact_quota_runs.json").read_text())


def grow_case(case):
    flags = case["flags"]
    if "table" in case:
        with open("table.txt", "w") as file:  # noqa: PTH123
            file.writelines(f"{k} {weight}\n" for k, weight in case["table"].items())
        flags += " --target table.txt"
    return grow_run(flags)


@pytest.mark.slow
def test_exact_runs_interpreted_and_compiled(interpreted):
    interpreted_runs = list(map(grow_case, CASES))
    interpreted()
    for case, first, second in zip(CASES, interpreted_runs, map(grow_case, CASES), strict=True):
        assert {str(k): n for k, n in first.histogram.items()} == case["histogram"], case["flags"]
        assert len(first.edges) == case["edges"]
        assert np.array_equal(first.edges, second.edges)


@settings(max_examples=30)
@given(
    weights=st.dictionaries(st.integers(3, 12), st.integers(1, 9), min_size=1),
    m=st.integers(1, 3),
    scheme=st.sampled_from(["quota", "sample"]),
    forced=st.integers(0, 20),
)
def test_every_step_matches_oracle_after_forced_move(weights, m, scheme, forced):
    growth = Growth(Table(weights, m=m), seed=forced, scheme=scheme, start="complete:5")
    total = sum(weights.values())
    excess_mean = sum(k * n for k, n in weights.items()) / total - m
    scale = m / excess_mean if 0 < excess_mean < m else 1
    draws = growth.step_log.scheme
    for step in range(25):
        event = growth.peek()

        def quota(k):
            if scheme == "sample":
                return int((draws._draw_degrees(0, growth.nodes) > k).sum())
            return growth.nodes * scale * sum(n for d, n in weights.items() if d > k) / total

        move = event.move
        assert (move.kind, move.degrees) == compute_greedy_move(
            nx.Graph(growth.edges.tolist()), quota, m
        )
        assert event.chosen == event.greedy
        assert move.claims[-1].quota == pytest.approx(quota(move.claims[-1].degree))
        growth.force(len(event.candidates) - 1) if step == forced else growth.step()


@pytest.mark.parametrize("flags", ["--scheme quota -m 2 --gamma 2.2", "--scheme sample --gamma 2"])
def test_edges_are_independent_of_rewinding_and_saving(flags):
    whole_run, resumed = grow_run(f"{flags} -n 300"), grow_run(flags)
    for _ in range(40):
        resumed.step()
    resumed.run_to(120)
    resumed.back(30)
    resumed.peek()
    save_run(resumed, "run.superstar")
    resumed = load_run("run.superstar")
    resumed.run_to(300)
    assert np.array_equal(resumed.edges, whole_run.edges)


@pytest.mark.parametrize(
    "graph",
    [nx.karate_club_graph(), nx.les_miserables_graph(), nx.path_graph(5), nx.balanced_tree(3, 3)],
)
def test_quota_reproduces_degrees_of_real_network(graph):
    growth = Growth(like(graph), scheme="quota")
    growth.run_to(len(graph))
    expected = np.array([degree for _, degree in graph.degree])
    assert growth.max_degree == expected.max()
    assert max(abs((growth.degrees > k).sum() - (expected > k).sum()) for k in range(40)) <= 2
    assert not any("smoothed" in note for note in growth.settings.notes)


def test_sample_draws_follow_the_target_and_vary_with_the_seed():
    first, second = (grow_run("--scheme sample --target poisson:4 -n 400", seed) for seed in (1, 2))
    assert first.histogram != second.histogram
    draws = np.minimum(first.step_log.scheme._draw_degrees(0, 20_000), 10)
    law = stats.poisson(4)
    expected = np.append(law.pmf(np.arange(1, 10)), law.sf(9)) / law.sf(0)
    assert stats.chisquare(np.bincount(draws)[1:], 20_000 * expected).pvalue > 0.001
    assert (
        np.abs(np.sort(first.degrees) - np.sort(first.step_log.scheme._draw_degrees(0, 400))).sum()
        < 20
    )


def test_trace_reports_claim_instead_of_q():
    row = grow_run("--scheme quota --gamma 2 -n 10").step().to_dict()["candidates"][0]
    assert row["q"] is None
    assert row["quota"] == pytest.approx(10 * (1 - 6 / np.pi**2))
    assert row["claim"] == row["quota"] / (row["count"] + 0.5)


@pytest.mark.parametrize("scheme", ["quota", "sample"])
@pytest.mark.parametrize("flag", ["--q 1", "--q 0", "--node-weight tail", "--stop-below-one"])
def test_inapplicable_option_is_rejected(scheme, flag):
    with pytest.raises(SettingError, match=f"means nothing to the {scheme} scheme"):
        grow_run(f"--scheme {scheme} {flag}")


@pytest.mark.parametrize(
    "target",
    [
        PowerLaw(3.5, m=2),
        PowerLaw(1.7, cmax=70_000, alpha=3),
        PowerLaw(2, cmax=30),
        PowerLaw(4, m=3, epsilon=0.01),
        Poisson(0.7),
        Table({2: 3, 7: 1}, tail=5).as_given,
    ],
    ids=str,
)
def test_mean_degree_matches_direct_sum(target):
    k = np.arange(1.0, 300_000)
    assert target.mean_degree == pytest.approx(k @ target.p(k), rel=1e-6)


def test_adjusted_target_has_mean_2m_and_valid_probabilities():
    assert make_connectable(PowerLaw(3)).factor == pytest.approx(1 / (zeta(2) / zeta(3) - 1))
    steep = make_connectable(PowerLaw(4, m=5))
    probabilities = steep.share_above(np.arange(20_000.0))
    assert (probabilities.sum(), probabilities.max(), steep.first_unchanged_degree) == (
        pytest.approx(10),
        1,
        8,
    )
