"""Seeded statistical tests of the random choices."""

from collections import Counter
from dataclasses import replace
from itertools import permutations

import networkx as nx
import numpy as np
import pytest
from scipy import stats

from engine import Growth, PowerLaw
from tests.support import oracle
from tests.support.runs import grow_run

pytestmark = pytest.mark.slow

DRAWS = 1500
# The newest node, 8, has degree 2; degrees 1 to 5 are all present, some more than once.
MIXED_DEGREE_GRAPH = nx.empty_graph(9)
MIXED_DEGREE_GRAPH.add_edges_from(
    [(0, 1), (0, 2), (0, 3), (0, 4), (0, 5), (1, 2), (1, 6), (1, 7), (2, 8), (3, 8)]
)


def assert_fits(counts, probabilities):
    """Assert that ``counts`` pass a χ² test against ``probabilities``, pooling rare outcomes."""
    total = sum(counts.values())
    assert set(counts) <= set(probabilities)
    common = [key for key, probability in probabilities.items() if probability * total >= 5]
    observed, expected = (
        [counts[key] for key in common],
        [probabilities[key] * total for key in common],
    )
    if len(common) < len(probabilities):
        observed, expected = [*observed, total - sum(observed)], [*expected, total - sum(expected)]
    assert len(observed) > 1
    assert stats.chisquare(observed, expected).pvalue > 1e-3


def iter_first_steps(target, start, **options):
    settings = Growth(target, seed=0, start=start, **options).settings
    for seed in range(DRAWS):
        growth = Growth.from_settings(replace(settings, seed=seed))
        growth.go_to(1)
        endpoints = growth.edges[start.number_of_edges() :, 1].tolist()
        yield "node" if growth.nodes > len(start) else "edge", endpoints


def create_graph_with_outlying_hub():
    graph = nx.star_graph(20)
    graph.add_edges_from([(1, 2), (3, 21), (4, 21), (5, 22)])
    return graph


@pytest.mark.parametrize(
    ("m", "q", "start"),
    [
        (1, 0, MIXED_DEGREE_GRAPH),
        (1, 0.4, MIXED_DEGREE_GRAPH),
        (1, 0, create_graph_with_outlying_hub()),
        (2, 0, nx.barabasi_albert_graph(9, 2, 1, nx.complete_graph(3))),
        (3, 0.3, nx.barabasi_albert_graph(10, 3, 2, nx.complete_graph(4))),
        (4, 0, nx.barabasi_albert_graph(11, 4, 3, nx.complete_graph(5))),
    ],
)
def test_moves_are_drawn_in_proportion_to_q(m, q, start):
    payoffs = oracle.compute_payoffs(start, oracle.create_power_law(1.9, m), "uniform")
    best, total = oracle.find_greedy_move(payoffs), sum(payoffs.values())
    probabilities = {
        move: q * (move == best) + (1 - q) * float(v / total) for move, v in payoffs.items()
    }
    steps = iter_first_steps(PowerLaw(1.9, m=m), start, q=q, node_weight="uniform")
    moves = Counter(
        (kind, tuple(sorted(start.degree[v] for v in endpoints))) for kind, endpoints in steps
    )
    assert_fits(moves, probabilities)


def test_endpoints_are_uniform_among_the_eligible():
    start = nx.cycle_graph(9)
    endpoints = {"node": Counter(), "edge": Counter()}
    for kind, (endpoint,) in iter_first_steps(PowerLaw(1.5), start, q=0):
        endpoints[kind][endpoint] += 1
    assert_fits(endpoints["node"], dict.fromkeys(range(9), 1 / 9))
    assert_fits(endpoints["edge"], dict.fromkeys(range(1, 7), 1 / 6))


@pytest.mark.parametrize(
    "flags", ["--gamma 2.1 --q 0", "--scheme asymptotic", "--gamma 2.3 -m 2 --q 0"]
)
def test_long_random_run_matches_stated_probabilities(flags):
    growth, rng = grow_run(flags), np.random.default_rng(0)
    growth.go_to(1200)
    growth.go_to(0)
    quantiles, ranks = [], []
    for _ in range(1200):
        degrees, event = growth.degrees, growth.step()
        edges = sum(c.probability for c in event.candidates if c.kind == "edge")
        if len(event.candidates) == event.candidate_count:
            before = sum(c.probability for c in event.candidates[: event.chosen])
            quantiles.append(before + rng.random() * event.move.probability)
        else:
            quantiles.append(
                rng.uniform(1 - edges, 1) if event.kind == "edge" else rng.uniform(0, 1 - edges)
            )
        if event.kind == "node":
            peers = np.flatnonzero(degrees == event.degrees[0]).tolist()
            ranks.append((peers.index(event.edges[0][1]) + rng.random()) / len(peers))
    assert stats.kstest(quantiles, "uniform").pvalue > 1e-3
    assert stats.kstest(ranks, "uniform").pvalue > 1e-3


def test_ba_probabilities_match_sampling_without_replacement():
    start = nx.barabasi_albert_graph(7, 3, 1, nx.complete_graph(4))
    probabilities = Counter()
    for nodes in permutations(start, 3):
        probability, left = 1, 2 * start.number_of_edges()
        for node in nodes:
            probability, left = probability * start.degree[node] / left, left - start.degree[node]
        probabilities[tuple(sorted(start.degree[node] for node in nodes))] += probability
    event = Growth(PowerLaw(m=3), scheme="ba", start=start).peek()
    assert {c.degrees: c.probability for c in event.candidates} == pytest.approx(probabilities)
    steps = iter_first_steps(PowerLaw(m=3), start, scheme="ba")
    assert_fits(
        Counter(tuple(start.degree[v] for v in endpoints) for _, endpoints in steps), probabilities
    )


@pytest.mark.parametrize("m", [1, 3])
def test_ba_degrees_match_networkx(m):
    ours = grow_run(f"--scheme ba -m {m} -n 20000").degrees
    theirs = [k for _, k in nx.barabasi_albert_graph(20_000, m, 1).degree]
    assert stats.ks_2samp(ours, theirs).statistic < 0.012
