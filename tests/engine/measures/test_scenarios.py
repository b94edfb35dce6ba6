"""One removal and one outbreak in full, against networkx and against the measures."""

from dataclasses import replace
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine import measure
from engine.graph import from_networkx
from engine.measures.scenarios import (
    FirstNode,
    Scenario,
    ScenarioEvaluator,
    draw_open_edges,
    find_components_without,
    simulate_outbreak,
)
from engine.plotting.what_if import build_what_if_chart, build_what_if_scene, group_nodes
from tests.support.runs import grow_run

networks = st.builds(
    nx.gnm_random_graph, st.integers(2, 30), st.integers(1, 45), st.integers(0, 10**6)
)


@given(networks, st.sampled_from(FirstNode), st.integers(0, 30), st.integers(0, 9))
def test_removal_components_match_networkx_and_curve(network, pick, count, followed):
    graph = from_networkx(network)
    scenario = Scenario(pick, count=count, fraction=Fraction(count, 30))
    removal = ScenarioEvaluator(graph).evaluate(scenario, followed)
    removed = removal.removed.tolist()

    by_degree = sorted(network, key=lambda node: -network.degree[node])
    if pick is FirstNode.FOLLOWED and followed in network:
        by_degree.sort(key=lambda node: node != followed)
    if pick is not FirstNode.RANDOM:
        assert removed == by_degree[:count]
    network.remove_nodes_from(removed)
    expected = list(nx.connected_components(network))
    components = removal.components
    actual = [
        set(np.flatnonzero(components.labels == i).tolist()) for i in range(len(components.sizes))
    ]
    assert sorted(map(sorted, actual)) == sorted(map(sorted, expected))
    sizes = sorted(map(len, expected), reverse=True)
    assert components.sizes.tolist() == list(map(len, actual)) == sizes
    point = build_what_if_chart(scenario, [removal], ["now"]).series[-1]
    assert point.y == [pytest.approx(100 * max(sizes, default=0) / graph.nodes)]


@given(networks, st.floats(0, 1), st.integers(0, 99))
def test_outbreak_follows_shortest_open_paths(network, transmission, seed):
    graph = from_networkx(network)
    links = draw_open_edges(graph, transmission, seed)
    outbreak = simulate_outbreak(links, graph.nodes, 1)
    opened = nx.Graph(links.tolist())
    opened.add_node(1)
    distances = nx.shortest_path_length(opened, 1)
    for generation in range(outbreak.last_generation + 2):
        infected = outbreak.cases[: outbreak.count_infected(generation)].tolist()
        assert sorted(infected) == sorted(node for node, d in distances.items() if d <= generation)
    assert outbreak.last_generation == max(distances.values())
    for node in outbreak.cases[1:].tolist():
        source = int(outbreak.sources[node])
        assert network.has_edge(node, source) and distances[source] == distances[node] - 1


def test_random_outbreaks_average_to_mean_outbreak():
    evaluator = ScenarioEvaluator(from_networkx(nx.star_graph(9)))
    scenario = Scenario(FirstNode.RANDOM, is_outbreak=True, generation=9)
    infected = [evaluator.evaluate(replace(scenario, seed=seed), 0).infected for seed in range(600)]
    exact = (10 + 18 * 0.3 + 72 * 0.3**2) / 10  # the sum of T^distance over all pairs, by N
    assert np.mean(infected) == pytest.approx(
        exact, abs=3 * np.std(infected) / len(infected) ** 0.5
    )


def test_scenario_results_match_measures():
    run = grow_run("--scheme ba -m 2 -n 60")
    evaluator = ScenarioEvaluator(run.graph())
    measures = measure(run)

    def evaluate_with_mean(scenario):
        return evaluator.add_mean(evaluator.evaluate(scenario, 0), scenario)

    assert evaluate_with_mean(Scenario()).components.largest / 60 == measures.without_hub
    assert evaluate_with_mean(Scenario(is_outbreak=True)).mean_fraction == measures.outbreak
    assert (
        np.argmax(evaluate_with_mean(Scenario(FirstNode.RANDOM)).mean_curve <= 0.5) / 60
        == measures.failure_to_halve
    )
    assert evaluate_with_mean(Scenario(is_outbreak=True, transmission=1.0)).mean_fraction == 1


@pytest.mark.parametrize("pick", FirstNode)
@pytest.mark.parametrize("nodes", [2, 7, 1000, 10**6])
def test_step_removal_is_monotonic_until_none_or_all(pick, nodes):
    scenario = Scenario(pick)
    for direction, end in ((1, nodes), (-1, 0)):
        while (stepped := scenario.step_removal(direction, nodes)) != scenario:
            assert (stepped.count_removed(nodes) - scenario.count_removed(nodes)) * direction > 0
            scenario = stepped
        assert scenario.count_removed(nodes) == end


def test_removal_scene_has_only_remaining_edges():
    run = grow_run("--scheme ba -m 2 -n 14")
    removal = ScenarioEvaluator(run.graph()).evaluate(Scenario(count=3), 0)
    drawing = build_what_if_scene(removal, group_nodes(removal), run.sketch(), 100, has_colour=True)
    remaining = nx.Graph(run.edges.tolist())
    remaining.remove_nodes_from(removal.removed.tolist())
    drawn = np.vstack(list(drawing.edges_by_role.values())).tolist()
    assert sorted(map(sorted, drawn)) == sorted(map(sorted, remaining.edges))
    assert set(drawing.nodes_by_role["A"].tolist()) == max(
        nx.connected_components(remaining), key=len
    )
    assert {m.node for m in drawing.node_markers if m.role == "removed"} == set(
        removal.removed.tolist()
    )
    assert not drawing.omissions


def test_empty_removal_keeps_components():
    graph = from_networkx(nx.disjoint_union(nx.path_graph(3), nx.cycle_graph(5)))
    assert find_components_without(graph, np.zeros(0, int)).sizes.tolist() == [5, 3]
