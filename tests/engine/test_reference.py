"""The plain algorithm against Eq. 3 by brute force, and the fast code against the plain one."""

import ast
import math
import random
from collections import Counter
from pathlib import Path

import mpmath as mp
import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from engine import Growth, PowerLaw, reference
from tests.support import oracle


def count_degrees(graph):
    return Counter(k for _, k in graph.degree)


def test_reference_imports_no_engine_module():
    tree = ast.parse(Path(reference.__file__).read_text())
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)]
    assert imports and not any("engine" in ast.unparse(node) for node in imports)


@given(st.integers(1, 3), st.integers(5, 10), st.floats(1.3, 6), st.integers(0, 999))
@settings(max_examples=30)
def test_payoffs_equal_likelihood_ratios(m, nodes, gamma, seed):
    graph = nx.barabasi_albert_graph(nodes, m, seed, nx.complete_graph(m + 1))
    graph.add_edges_from(nx.gnm_random_graph(nodes, nodes // 2, seed).edges)
    distribution = oracle.create_power_law(gamma, m)
    payoffs = reference.payoffs(graph, distribution.p, distribution.tail(nodes), m)
    expected = oracle.compute_payoffs(graph, distribution, "tail")
    assert list(payoffs) == list(expected)
    assert all(abs(payoffs[move] / expected[move] - 1) < 1e-35 for move in payoffs)


@pytest.mark.parametrize("gamma", [1.2, 2.5, 30])
def test_power_law_and_log_likelihood_match_oracle(gamma):
    distribution, p, graph = (
        oracle.create_power_law(gamma),
        reference.power_law(gamma),
        nx.wheel_graph(9),
    )
    assert p(7) == pytest.approx(float(distribution.p(7)), rel=1e-13, abs=0)
    assert reference.p_tilde(gamma, 50) == pytest.approx(
        float(distribution.tail(50)), rel=1e-13, abs=0
    )
    exact = mp.log(distribution.compute_probability([k for _, k in graph.degree]))
    assert reference.log_likelihood(count_degrees(graph), p) == pytest.approx(
        float(exact), rel=1e-13
    )


@given(st.integers(2, 150), st.floats(1.7, 8), st.integers(0, 999))
@settings(max_examples=25)
def test_greedy_growth_matches_reference_degrees(nodes, gamma, seed):
    graph, growth = reference.grow(nodes, gamma, seed=seed), Growth(PowerLaw(gamma), seed=seed)
    assert growth.run_to(nodes) == "reached"
    assert count_degrees(graph) == growth.histogram
    assert nx.is_connected(graph) and not nx.number_of_selfloops(graph)


@pytest.mark.parametrize(("gamma", "q"), [(1.6, 1), (2.1, 0.5), (2.5, 0), (4, 0.8)])
def test_event_payoffs_match_reference_at_every_step(gamma, q):
    growth, p = Growth(PowerLaw(gamma), q, seed=3), reference.power_law(gamma)
    graph, rng = nx.Graph([(0, 1)]), random.Random(0)
    for _ in range(150):
        payoffs = reference.payoffs(graph, p, reference.p_tilde(gamma, len(graph)))
        event = growth.step()
        actual = {(move.kind, move.degrees): move.q for move in event.candidates}
        assert actual == pytest.approx(payoffs, rel=1e-11, abs=0)
        if event.decided_by == "greedy":
            assert (event.kind, event.degrees) == reference.choose(payoffs, 1, rng)
        graph.add_edges_from(event.edges)
        assert math.isclose(event.log_likelihood, reference.log_likelihood(count_degrees(graph), p))


@pytest.mark.parametrize("q", [0, 0.5])
def test_random_growth_matches_reference_distribution(q):
    reference_counts, engine_counts = Counter(), Counter()
    for seed in range(400):
        growth = Growth(PowerLaw(2.0), q, seed)
        growth.run_to(6)
        engine_counts[tuple(sorted(growth.degrees.tolist()))] += 1
        reference_counts[tuple(sorted(k for _, k in reference.grow(6, 2.0, q, seed).degree))] += 1
    common = [
        degrees for degrees, count in (reference_counts + engine_counts).items() if count >= 16
    ]
    table = [
        [counts[degrees] for degrees in common] for counts in (reference_counts, engine_counts)
    ]
    assert len(common) > 4 and stats.chi2_contingency(table).pvalue > 1e-3


def test_grow_with_same_seed_gives_same_edges():
    first, again, other = (list(reference.grow(60, 2.3, 0.5, seed).edges) for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("arguments", [(1, 2.5), (10, 1), (10, math.nan), (10, 2.5, 1.5)])
def test_grow_rejects_out_of_range_arguments(arguments):
    with pytest.raises(ValueError, match="must be"):
        reference.grow(*arguments)
