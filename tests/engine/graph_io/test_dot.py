"""Graphviz DOT."""

import igraph
import networkx as nx
import pytest

from engine import read_graph
from tests.support.graph_files import format_edges, get_error_message, to_edge_set, write_file


@pytest.mark.parametrize(
    ("text", "node_count", "edges"),
    [
        ("/* a */ strict digraph G {\ngraph [rankdir=LR]\n1 -> 2 -> 3\n9\n}", 4, "1-2 2-3"),
        ('graph { node [shape=box]; size="4,4"; "a -- b" -- c:n:s // d -- e\n }', 2, "a -- b-c"),
        ("graph { {a b} -- subgraph s { c -- d }; e, f -- a }", 6, "c-d a-c a-d b-c b-d e-a f-a"),
        ('graph { 0 [label="Al [x]"]; 1 [label=Bo]; 0 -- 1 [label=knows] }', 2, "Al [x]-Bo"),
        ('digraph { "a\\"b"->nodes; edge [weight=0]\n# c -> d\n-1.5 -> é }', 4, 'a"b-nodes -1.5-é'),
    ],
)
def test_statements_give_expected_edges(text, node_count, edges):
    graph = read_graph(write_file(text))
    assert (graph.nodes, format_edges(graph)) == (node_count, edges)


@pytest.mark.filterwarnings("ignore")
def test_igraph_output_reads_back_as_same_graph():
    expected = igraph.Graph.from_networkx(nx.gnm_random_graph(30, 25, seed=1))
    expected.write_dot("file")
    graph = read_graph("file")
    assert (graph.nodes, to_edge_set(graph.edges)) == (30, to_edge_set(expected.get_edgelist()))


@pytest.mark.parametrize("text", ["graph { a -- b", "graph { a -- -- b }", "graph { a ? b }"])
def test_invalid_syntax_is_rejected(text):
    assert "DOT" in get_error_message(write_file(text))
