"""The scene of a finished network: its hub and its sample."""

from dataclasses import replace

import networkx as nx
import pytest

from engine.graph import from_networkx
from engine.plotting import static_scene
from engine.plotting.static_scene import build_static_scene
from tests.support.runs import grow_run


@pytest.mark.parametrize("flags", ["-n 400", "-n 100 -m 3"])
def test_sampled_scene_has_real_edges_and_reports_sample_size(flags, monkeypatch):
    for name, value in {"MAX_DRAWN": 200, "_SAMPLE_EDGES": 60, "_MIN_SAMPLE_NODES": 10}.items():
        monkeypatch.setattr(static_scene, name, value)
    graph = grow_run(flags).graph()
    graph = replace(graph, names=[f"n{node}" for node in range(graph.nodes)])
    scene = build_static_scene(graph, "", followed=77)
    edges = scene.edges_by_role["neutral"]
    degrees = ((scene.radii / scene.size_legend["1"]) ** 2).round().astype(int)
    assert scene.omissions == (
        f"{len(scene.points)} of {graph.nodes} nodes, {len(edges)} of {len(graph.edges)} edges"
    )
    followed = scene.node_markers[0]
    assert followed.name == "n77" and degrees[followed.node] == graph.degrees[77]
    assert degrees[scene.nodes_by_role["hub"]] == graph.degrees.max()
    drawn = nx.Graph(edges.tolist())
    assert nx.is_connected(drawn) and len(drawn) == len(scene.points)
    actual = {frozenset(pair) for pair in graph.degrees[graph.edges].tolist()}
    assert {frozenset(pair) for pair in degrees[edges].tolist()} <= actual


def test_scene_has_hub_only_if_max_degree_is_unique():
    assert build_static_scene(from_networkx(nx.path_graph(3)), "").nodes_by_role["hub"] == [1]
    assert "hub" not in build_static_scene(from_networkx(nx.path_graph(4)), "").nodes_by_role
