"""A node's details, compared with a networkx graph that is built step by step."""

import networkx as nx
import pytest

from engine.simulation.node_details import compute_node_details
from tests.support.networks import RUN_KINDS, create_run

pytestmark = pytest.mark.usefixtures("interpreted")


@pytest.mark.parametrize("kind", RUN_KINDS)
def test_node_details_at_any_step_match_networkx(kind):
    growth = create_run(kind, 24, 5)
    last_step = growth.steps
    graph, link_histories = nx.Graph(), {}
    hub = hub_change = None
    for step in range(last_step + 1):
        growth.go_to(step)
        before = dict(graph.degree)
        graph.add_edges_from(growth.edges.tolist())
        for node, degree in graph.degree:
            if node not in before:
                link_histories[node] = (step, set(graph[node]), [])
            elif degree > before[node]:
                link_histories[node][2].append(step)
        current_hub = int(growth.history().hub[step])
        assert graph.degree[current_hub] == max(k for _, k in graph.degree)
        if current_hub != hub:
            assert hub is None or graph.degree[current_hub] > graph.degree[hub]
            hub, hub_change = current_hub, (step, hub)
        if step not in (0, last_step // 2, last_step):
            continue
        assert compute_node_details(growth, len(graph)) is None
        degrees = sorted((k for _, k in graph.degree), reverse=True)
        for node, (birth_step, initial_neighbours, gains) in link_histories.items():
            details = compute_node_details(growth, node)
            assert (details.birth_step, set(details.initial_neighbours), details.gain_count) == (
                birth_step,
                initial_neighbours,
                len(gains),
            )
            assert list(details.gain_steps) == (
                gains if len(gains) <= 6 else gains[:3] + gains[-3:]
            )
            assert details.degree == graph.degree[node]
            assert details.rank == degrees.index(details.degree) + 1
            assert details.tie_count == degrees.count(details.degree) - 1
            assert details.fitness == (growth.fitness[node] if "fitness" in kind else None)
            assert details.hub_change == (hub_change if node == hub else None)
