"""JSON and Python literals."""

import json
import pprint

import networkx as nx
import pytest

from engine import FileError, read_graph
from engine.graph_io.reader import read_edge_sequence
from tests.support.graph_files import get_named_edges, to_edge_set, write_file

EDGES = [(1, 0), (2, 0), (2, 1), (3, 1), (10, 3), (4, 2), (2, 1)]


def read_ordered_edges(text):
    result = read_edge_sequence(write_file(text))
    return [(result.name(u), result.name(v)) for u, v in result.edges.tolist()]


@pytest.mark.parametrize("name", [int, "node {}".format])
@pytest.mark.parametrize(
    "dump",
    [
        json.dumps,
        repr,
        lambda edges: pprint.pformat(edges, width=20),
        lambda edges: json.dumps(edges, indent=2),
        lambda edges: json.dumps([{"source": u, "target": v} for u, v in edges]),
        lambda edges: repr([(u, v, {"weight": 2}) for u, v in edges]),
        lambda edges: json.dumps([(u, v, 0.5) for u, v in edges]),
    ],
)
def test_list_of_pairs_keeps_order(name, dump):
    edges = [(name(u), name(v)) for u, v in EDGES]
    assert read_ordered_edges(dump(edges)) == [(str(u), str(v)) for u, v in edges]


@pytest.mark.parametrize("dump", [json.dumps, repr])
def test_dictionary_of_neighbours_keeps_isolated_nodes(dump):
    graph = nx.gnm_random_graph(30, 25, seed=1)
    result = read_graph(write_file(dump(nx.to_dict_of_lists(graph))))
    assert (result.nodes, to_edge_set(get_named_edges(result))) == (30, to_edge_set(graph.edges))


@pytest.mark.parametrize(
    "text",
    [
        "[[1, 2], [0], [1]]",
        '{"a": [0, 1], "b": [1, 2]}',
        "[(0, 1), (0,",
        '[["", "a"]]',
        "[[]]",
        "[[0, null]]",
    ],
)
def test_list_that_is_no_graph_is_rejected(text):
    with pytest.raises(FileError):
        read_graph(write_file(text))
