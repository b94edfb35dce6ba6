"""Degree-preserving rewiring, against enumeration and igraph."""

import itertools
import random
from collections import Counter

import igraph
import networkx as nx
import numpy as np
import pytest
from scipy.stats import chisquare

from engine.graph import from_networkx
from engine.measures.rewiring import describe_rewiring, rewire_graph
from tests.support.runs import grow_run


def to_edge_set(edges):
    return frozenset(map(frozenset, edges))


@pytest.mark.parametrize("links", [0, 1, 2, 15, 40, 65, 66])
def test_rewiring_keeps_degrees_and_graph_simple(links):
    graph = from_networkx(nx.gnm_random_graph(12, links, seed=links))
    result = rewire_graph(graph)
    assert result.degrees.tolist() == graph.degrees.tolist()
    assert [len(link) for link in to_edge_set(result.edges.tolist())] == [2] * links
    assert np.array_equal(rewire_graph(graph).edges, result.edges)


def test_rewiring_is_uniform_over_graphs():
    graph = from_networkx(nx.lollipop_graph(3, 3))
    wirings = [
        to_edge_set(edges)
        for edges in itertools.combinations(itertools.combinations(range(6), 2), 6)
        if np.bincount(np.ravel(edges), minlength=6).tolist() == graph.degrees.tolist()
    ]
    observed = Counter(
        to_edge_set(rewire_graph(graph, seed=seed).edges.tolist()) for seed in range(300)
    )
    assert set(observed) <= set(wirings)
    assert chisquare([observed[wiring] for wiring in wirings]).pvalue > 0.001


def test_rewired_super_star_component_count_matches_igraph():
    graph = grow_run("-n 1000 --seed 1").graph()
    peer = igraph.Graph(graph.edges.tolist())
    random.seed(1)  # igraph draws from it
    peer.rewire(100_000)
    actual = igraph.Graph(rewire_graph(graph).edges.tolist())
    # The count of components has a deviation of about 6.
    assert len(actual.connected_components()) == pytest.approx(len(peer.components()), abs=35)


def test_note_reports_disconnected_or_unchanged_graph():
    star, tree, dense = map(
        from_networkx, (nx.star_graph(5), nx.balanced_tree(3, 3), nx.gnm_random_graph(20, 90, 1))
    )
    assert "changed no link" in describe_rewiring(star, rewire_graph(star))
    assert describe_rewiring(dense, rewire_graph(dense)) is None
    components = list(nx.connected_components(nx.Graph(rewire_graph(tree).edges.tolist())))
    note = describe_rewiring(tree, rewire_graph(tree))
    assert f"not connected: it has {len(components)} components" in note
    assert f"{max(map(len, components)) / 40:.0%}" in note


@pytest.mark.slow
def test_compiled_and_interpreted_swaps_agree(interpreted):
    graph = from_networkx(nx.gnm_random_graph(300, 400, 1))
    before = rewire_graph(graph).edges
    interpreted()
    assert np.array_equal(rewire_graph(graph).edges, before)
