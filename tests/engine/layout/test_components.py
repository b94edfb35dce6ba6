"""The layout of finished graphs, against brute force and Graphviz."""

import shutil

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from engine import Graph
from engine.graph import build_simple_graph, from_networkx
from engine.layout.crossings import count_crossings
from engine.plotting.static_scene import build_static_scene
from tests.support.pictures import compute_sfdp_points, count_crossings_brute_force
from tests.support.runs import grow_run


def assert_complete_without_overlaps(scene, graph):
    assert (
        np.array_equal(scene.edges_by_role["neutral"], graph.edges)
        and len(scene.points) == graph.nodes
    )
    first, second = np.triu_indices(graph.nodes, 1)
    assert (pdist(scene.points) > scene.radii[first] + scene.radii[second]).all()
    assert not scene.omissions


@st.composite
def generate_trees(draw):
    """Return a tree between a path and a star: a node joins its predecessor, any node or a hub."""
    nodes = draw(st.integers(2, 150))
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    kinds = rng.choice(3, nodes, p=rng.dirichlet([0.5] * 3))
    parents = [
        (node - 1, rng.integers(node), rng.integers(min(node, 3)))[kinds[node]]
        for node in range(1, nodes)
    ]
    return Graph(nodes, np.column_stack([np.arange(1, nodes), parents]))


@settings(max_examples=25)
@given(generate_trees())
def test_tree_layout_has_no_crossings(tree):
    scene = build_static_scene(tree, "")
    assert count_crossings_brute_force(scene.points, tree.edges) == 0
    assert_complete_without_overlaps(scene, tree)


@pytest.mark.slow
@settings(max_examples=25)
@given(st.integers(1, 30), st.integers(0, 60), st.integers(0, 999))
def test_layout_of_any_graph_is_complete_without_overlaps(nodes, edges, seed):
    graph = build_simple_graph(nodes, np.random.default_rng(seed).integers(nodes, size=(edges, 2)))
    assert_complete_without_overlaps(build_static_scene(graph, ""), graph)


def add_random_edges(flags, count):
    tree = grow_run(flags).graph()
    extra = np.random.default_rng(1).integers(tree.nodes, size=(count, 2))
    return build_simple_graph(tree.nodes, np.vstack([tree.edges, extra]))


NETWORKS = {
    "super-star": lambda: grow_run("-n 1000").graph(),
    "ba": lambda: grow_run("-n 1000 --scheme ba").graph(),
    "γ 1.93": lambda: grow_run("-n 1000 --gamma 1.93").graph(),
    "γ 1.94": lambda: grow_run("-n 1000 --gamma 1.94").graph(),
    "m 3": lambda: grow_run("-n 300 -m 3").graph(),
    "nearly a tree": lambda: add_random_edges("-n 600 --scheme ba", 4),
    "Les Misérables": lambda: from_networkx(nx.les_miserables_graph()),
    "disconnected": lambda: from_networkx(nx.gnm_random_graph(300, 330, seed=1)),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", NETWORKS)
def test_layout_has_no_more_crossings_than_sfdp(name):
    graph = NETWORKS[name]()
    scene = build_static_scene(graph, "")
    assert_complete_without_overlaps(scene, graph)
    # A leaf must show in a panel 4 inches wide: at least two pixels across, at 200 to the inch.
    assert 2 * scene.radii.min() / np.ptp(scene.points, axis=0).max() >= 2 / 800
    if not shutil.which("sfdp"):
        pytest.skip("Graphviz is not installed")
    assert count_crossings_brute_force(scene.points, graph.edges) <= count_crossings_brute_force(
        compute_sfdp_points(graph), graph.edges
    )


def test_count_crossings_is_exact_for_convex_clique():
    positions = np.exp(1j * np.random.default_rng(1).uniform(0, 2 * np.pi, 10))
    edges = from_networkx(nx.complete_graph(10)).edges
    # Any four of the nodes make one crossing.
    assert count_crossings(positions, edges) == 210
    assert (
        count_crossings_brute_force(np.column_stack([positions.real, positions.imag]), edges) == 210
    )
