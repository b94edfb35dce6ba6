"""Exported node names read back unchanged, or are rejected."""

import csv
import io
import re
from pathlib import Path

import igraph
import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine import Growth, PowerLaw, SettingError, export, read_graph
from engine.api import drops_names

SPECIAL_NAMES = [
    "Ann Lee",
    "Ann_Lee",
    "Ann+Lee",
    "=1+1",
    "'=2",
    "@x",
    "-3",
    "#1",
    'a,"b"',
    "é",
    "x²",
]
NAME_LISTS = st.lists(st.text("ab1_é #%,;|'\"=+-@{}/\\.<&", max_size=4), min_size=3, unique=True)


def grow_from_names(names, nodes=0):
    growth = Growth(PowerLaw(), q=0, seed=1, start=nx.cycle_graph(names))
    growth.run_to(max(nodes, len(names) + 2))
    return growth


def name_edges(name, edges):
    return [(name(u), name(v)) for u, v in edges]


def test_graphml_replaces_only_invalid_ids():
    growth = grow_from_names([*SPECIAL_NAMES, "東京", "a:b.c"])
    export(growth, "g.graphml")
    graph = nx.read_graphml("g.graphml")
    labels = dict(graph.nodes(data="label"))
    assert list(labels.values()) == list(map(growth.names, range(growth.nodes)))
    assert list(labels.values()) == igraph.Graph.Read_GraphML("g.graphml").vs["label"]
    unchanged = [node for node, label in labels.items() if node == label]
    assert unchanged == ["Ann_Lee", "-3", "é", "東京", "a:b.c", "13", "14"]
    assert all(re.fullmatch(r"[A-Za-z0-9_.:é東京-]+", node) for node in graph)
    assert {frozenset(map(labels.get, edge)) for edge in graph.edges} == set(
        map(frozenset, name_edges(growth.names, growth.edges))
    )


@given(NAME_LISTS)
def test_edge_list_reads_back_in_networkx_or_is_rejected(names):
    growth, file = grow_from_names(names), io.BytesIO()
    try:
        export(growth, file, names=True)
    except SettingError:
        assert not file.getvalue() and not all(map(str.isalnum, names))
        return
    edges = nx.parse_edgelist(file.getvalue().decode().splitlines()).edges
    expected = name_edges(growth.names, growth.edges)
    assert set(map(frozenset, edges)) == set(map(frozenset, expected))


def test_csv_escapes_formulas():
    export(grow_from_names(SPECIAL_NAMES), "g.csv", names=True)
    cells = {cell for row in csv.reader(Path("g.csv").read_text().splitlines()) for cell in row}
    assert cells >= {"Ann Lee", "'=1+1", "''=2", "'@x", "-3", "#1", 'a,"b"'}
    assert [cell for cell in cells if cell[0] in "=+-@"] == ["-3"]


@pytest.mark.parametrize(
    ("path", "names", "nodes"),
    [
        ("g.csv", SPECIAL_NAMES, 0),
        ("g.csv", ["Al", "Bo", "Cy"], 900),
        ("g.txt", ["Al", "=B", "C"], 900),
    ],
)
def test_exported_names_read_back(path, names, nodes):
    growth = grow_from_names(names, nodes)
    export(growth, path, names=True)
    graph = read_graph(path)
    assert name_edges(graph.name, graph.edges) == name_edges(growth.names, growth.edges)


def test_drops_names_is_true_only_for_lost_names():
    assert drops_names(grow_from_names([1, 2, 3]), "edgelist") and not drops_names(
        grow_from_names([1, 2, 3]), "gml"
    )
    assert not drops_names(grow_from_names([0, 1, 2]), "edgelist")


@given(
    st.lists(
        st.lists(
            st.sampled_from([*"ab1é #%,;|'\"=+-@{}/\\.<>:*", "Total", "Source", "7.0", "--"]),
            min_size=1,
            max_size=3,
        )
        .map("".join)
        .filter(lambda name: name == name.strip()),
        min_size=3,
        unique=True,
    )
)
def test_exported_csv_reads_back_with_any_names(names):
    growth = grow_from_names([*names, "z"])
    export(growth, "g.csv")
    graph = read_graph("g.csv")
    assert name_edges(graph.name, graph.edges) == name_edges(growth.names, growth.edges)
