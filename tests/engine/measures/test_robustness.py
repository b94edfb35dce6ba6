"""Attack, failure and outbreaks, against brute force, networkx and an independent prototype."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest

from engine.graph import Graph, from_networkx
from engine.measures.outbreaks import estimate_mean_outbreak, estimate_outbreak_curve
from engine.measures.robustness import (
    compute_attack_curve,
    compute_removal_curve,
    draw_random_order,
    estimate_failure_curve,
    measure_robustness,
)
from tests.support.runs import grow_run

SMALL = {
    "one node": nx.empty_graph(1),
    "no links": nx.empty_graph(4),
    "one link": nx.path_graph(2),
    "triangle with a tail": nx.lollipop_graph(3, 3),
    "two triangles and a bridge": nx.barbell_graph(3, 1),
    "three components": nx.disjoint_union_all(
        [nx.cycle_graph(4), nx.path_graph(3), nx.empty_graph(1)]
    ),
    "clique": nx.complete_graph(4),
}
small_graphs = pytest.mark.parametrize("graph", SMALL.values(), ids=SMALL)


def compute_largest_fraction(graph, removed):
    remaining = nx.restricted_view(graph, removed, [])
    return max(map(len, nx.connected_components(remaining)), default=0) / len(graph)


def compute_exact_outbreak(graph, transmission):
    total, edge_count = 0, graph.number_of_edges()
    for count in range(edge_count + 1):
        for opened in itertools.combinations(graph.edges, count):
            remaining = nx.empty_graph(graph)
            remaining.add_edges_from(opened)
            squares = sum(len(component) ** 2 for component in nx.connected_components(remaining))
            total += squares * transmission**count * (1 - transmission) ** (edge_count - count)
    return total / len(graph) ** 2


@pytest.mark.parametrize("seed", range(8))
def test_removal_curve_matches_networkx(seed):
    graph = nx.gnm_random_graph(25, 6 * seed, seed)
    by_degree = sorted(graph, key=lambda node: (-graph.degree[node], node))
    order = draw_random_order(25, seed)
    assert sorted(order) == list(range(25))
    converted = from_networkx(graph)
    for curve, removed in (
        (compute_attack_curve(converted), by_degree),
        (compute_removal_curve(converted, order), order),
    ):
        assert curve.tolist() == [compute_largest_fraction(graph, removed[:k]) for k in range(26)]


@small_graphs
def test_failure_curve_matches_enumeration(graph):
    exact = [
        np.mean(
            [
                compute_largest_fraction(graph, removed)
                for removed in itertools.combinations(graph, k)
            ]
        )
        for k in range(len(graph) + 1)
    ]
    assert estimate_failure_curve(from_networkx(graph)) == pytest.approx(exact, abs=0.03)
    first_at_half = next(k for k, fraction in enumerate(exact) if fraction <= 0.5)
    assert measure_robustness(from_networkx(graph)).failure_to_halve == first_at_half / len(graph)


@small_graphs
def test_mean_outbreak_matches_enumeration(graph):
    converted = from_networkx(graph)
    curve = estimate_outbreak_curve(converted)
    for step in 0, 30, 70, 100:
        exact = compute_exact_outbreak(graph, step / 100)
        mean, error = estimate_mean_outbreak(converted, step / 100)
        assert abs(mean - exact) <= 4 * error + 1e-12
        assert error <= 0.05 / 3 * mean
        assert curve[step] == pytest.approx(exact, rel=0.1 if 0 < step < 100 else 1e-12)


def test_forest_outbreak_is_exact():
    forest = nx.disjoint_union(nx.barabasi_albert_graph(40, 1, 1), nx.path_graph(9))
    distances = [d for _, row in nx.all_pairs_shortest_path_length(forest) for d in row.values()]
    exact = [math.fsum((step / 100) ** d for d in distances) / 49**2 for step in range(101)]
    assert estimate_outbreak_curve(from_networkx(forest)) == pytest.approx(exact, rel=1e-12)
    assert estimate_mean_outbreak(from_networkx(forest)) == (pytest.approx(exact[30], rel=1e-12), 0)


@pytest.mark.parametrize(
    ("network", "expected"),
    [
        (nx.star_graph(9), (0.1, 0.1, 0.4, 0.219)),
        (nx.karate_club_graph(), (0.971, 0.118, 0.41, 0.333)),
        ("--gamma 2.5", (0.051, 0.001, 0.23, 0.037)),
        ("--scheme quota", (0.530, 0.002, 0.17, 0.0073)),
        ("--scheme ba", (0.311, 0.001, 0.16, 0.0046)),
        ("--gamma 2.7 -m 3", (0.999, 0.190, 0.46, 0.475)),
        ("--scheme ba -m 3", (0.999, 0.212, 0.47, 0.478)),
    ],
)
def test_consequences_match_independent_estimates(network, expected):
    if isinstance(network, str):
        actual = measure_robustness(grow_run(f"{network} -n 1000 --seed 1").graph())
    else:
        actual = measure_robustness(from_networkx(network))
    assert actual[:2] == pytest.approx(expected[:2], abs=0.0005)
    assert actual.failure_to_halve == pytest.approx(expected[2], abs=0.02)
    assert actual.outbreak == pytest.approx(expected[3], rel=0.05)


def test_consequences_are_independent_of_edge_order():
    graph = from_networkx(nx.gnm_random_graph(80, 130, 1))
    shuffled = Graph(80, np.random.default_rng(1).permutation(graph.edges)[:, ::-1])
    assert measure_robustness(shuffled) == measure_robustness(graph)


def test_watcher_interrupts_every_curve():
    def interrupt(progress):
        raise KeyboardInterrupt

    for curve in compute_attack_curve, estimate_failure_curve, estimate_outbreak_curve:
        with pytest.raises(KeyboardInterrupt):
            curve(from_networkx(nx.cycle_graph(5)), interrupt)


@pytest.mark.slow
def test_compiled_and_interpreted_results_are_identical(interpreted):
    graph = from_networkx(nx.gnm_random_graph(300, 400, 1))
    before = measure_robustness(graph), estimate_outbreak_curve(graph).tolist()
    interpreted()
    assert (measure_robustness(graph), estimate_outbreak_curve(graph).tolist()) == before
