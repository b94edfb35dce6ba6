"""UCINET DL in each layout, against the graph that was written and against igraph."""

import random
import textwrap

import igraph
import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine import FileError, read_graph
from tests.support.graph_files import get_named_edges, to_edge_set, write_file

LAYOUTS = ["fullmatrix", "upperhalf", "lowerhalf", "edgelist1", "nodelist1", "nodelist1b"]


def generate_data_rows(graph, layout, names, embedded, diagonal):
    ids = names if embedded else [str(node + 1) for node in graph]
    if layout == "edgelist1":
        return [[ids[u], ids[v], 2.5] for u, v in graph.edges]
    if layout == "nodelist1":
        return [[ids[u], *(ids[v] for v in graph[u])] for u in graph]
    if layout == "nodelist1b":
        return [[len(graph[u]), *(v + 1 for v in graph[u])] for u in graph]
    rows = [names] if embedded else []
    for u in graph:
        part = {"upperhalf": range(u, len(graph)), "lowerhalf": range(u + 1)}.get(layout, graph)
        cells = [int(graph.has_edge(u, v)) for v in part if diagonal or u != v]
        rows.append([names[u], *cells] if embedded else cells)
    return rows


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=settings.default.max_examples // 2)
@given(seed=st.integers(0, 10**6), labels=st.sampled_from(["none", "listed", "embedded", "both"]))
def test_every_layout_gives_union_of_matrices(layout, seed, labels):
    rng = random.Random(seed)
    size, count, diagonal = rng.randint(2, 12), rng.randint(1, 3), rng.random() < 0.5
    embedded = labels in ("embedded", "both") and layout != "nodelist1b"
    listed, names = labels in ("listed", "both"), [f"v{node}" for node in range(size)]
    layers = [nx.gnm_random_graph(size, rng.randint(1, size), seed + n) for n in range(count)]
    head = f"DL n = {size}, nm={count}\nformat={layout} "
    head += f"diagonal {'present' if diagonal else 'absent'}\n"
    head += f"labels:\n{rng.choice([',', ' ', chr(10)]).join(names)}\n" if listed else ""
    head += "labels embedded\n" if embedded else ""
    parts = [
        "\n".join(
            " ".join(map(str, row))
            for row in generate_data_rows(g, layout, names, embedded, diagonal)
        )
        for g in layers
    ]
    body = "\n!\n".join(parts) if "list" in layout else textwrap.fill("\n".join(parts), 30)
    graph = read_graph(write_file(f"{head}data:\n{body}\n"))
    name = names.__getitem__ if listed or embedded else lambda node: node + 1
    union = [(name(u), name(v)) for layer in layers for u, v in layer.edges]
    assert (graph.nodes, to_edge_set(get_named_edges(graph))) == (size, to_edge_set(union))
    assert ("union" in "".join(graph.notes)) == (count > 1)


@pytest.mark.parametrize("layout", ["fullmatrix", "edgelist1"])
def test_result_matches_igraph(layout):
    graph = nx.gnm_random_graph(20, 30, seed=1, directed=True)
    rows = "".join(
        " ".join(map(str, row)) + "\n" for row in generate_data_rows(graph, layout, [], 0, 1)
    )
    write_file(f"DL n=20\nformat = {layout}\ndata:\n{rows}")
    expected = igraph.Graph.Read_DL("file").get_edgelist()
    assert to_edge_set(read_graph("file").edges.tolist()) == to_edge_set(expected)


@pytest.mark.parametrize(
    ("text", "nodes", "edges"),
    [
        ("DL NR=2 NC=2\nDATA:\n1 0\n1 1\n", 4, "L1-R1 L2-R1 L2-R2"),
        ("dl nr=1, nc=2\nrow labels:\nAl\ncol labels:\nx y\ndata:\n0 1\n", 3, "Al-y"),
        ("dl nr=2 nc=1 format=edgelist2\nlabels embedded\ndata:\nAl x\nBo x\n", 3, "Al-x Bo-x"),
        ("dl nr=1 nc=3 format=nl2\ndata:\n1 1 3\n", 4, "L1-R1 L1-R3"),
        ("DL NR=2 NC=2\nROW LABELS:\nA\nB\nCOLUMN LABELS:\nA\nB\nDATA:\n0 1 1 0", 2, "A-B"),
        ('dl n=2\nlabels:\n"Al Lee" "Bo, Jr"\nformat=el1\ndata:\n1,2\n', 2, "Al Lee-Bo, Jr"),
        ("DL\nN=2\nFORMAT = edgelist\nLABELS:\nAl Lee\nBo, Jr\nDATA:\n1 2 1", 2, "Al Lee-Bo, Jr"),
        ("dl n=3 format=edgelist1 labels embedded: data:\nAl Bo\nal Cy\n", 3, "Al-Bo Al-Cy"),
        ("dl n=3 format=edgelist1 labels embedded data:\nAl al\n", 3, "Al-al"),
        ("dl n=4 format=edgelist1\nlabels embedded\ndata:\n4 2\n", 4, "4-2"),
        ("dl n=2 format=edgelist1\nlabels embedded\ndata:\n0 70\n", 2, "0-70"),
        ("dl n=3 format=edgelist1\ndata:\n1 2 0\n2 3 -1\n", 3, "2-3"),
        ("dl n=3\nlevel labels:\nx\ndata:\n0 NA 1\n1E38 0 .\n1 0 0\n", 3, "1-3"),
        ("dl n 2 format upperhalf\ndata:\n0 1 0\n", 2, "1-2"),
    ],
)
def test_labels_two_modes_and_missing_values_are_read(text, nodes, edges):
    graph = read_graph(write_file(text))
    assert (graph.nodes, " ".join(map("-".join, get_named_edges(graph)))) == (nodes, edges)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dl n=3\n0 1 0\n", "needs a line DATA:"),
        ("dl format=edgelist1\ndata:\n1 2\n", "needs its count of nodes"),
        ("dl n=3\ndata:\n0 1 0\n1 0 0\n", "Fetch the whole file"),
        ("dl n=2\ndata:\n0 1\n1 0\n0 1\n1 0\n", "correct N, NM or FORMAT"),
        ("dl n=2\ndata:\n0 x\n1 0\n", "line 3: a tie's value must be a number"),
        ("dl n=2 format=edgelist1\ndata:\n1 2\n1 3\n", "line 4: expected node numbers"),
        ("dl n=2 format=edgelist1\ndata:\n1 2\n1\n", "line 4: an edge needs two nodes"),
        ("dl n=2 format=edgelist1 labels embedded\ndata:\na b\nb c\n", "but names 3"),
        ("dl n=2 labels embedded\ndata:\nb a\na 1 0\nb 0 1\n", "in another order"),
        ("dl n=2 format=blockmatrix\ndata:\n", "'blockmatrix' is not supported"),
        ("dl n=40000000 nm=40000000\ndata:\n0\n", "Fetch the whole file"),
    ],
)
def test_invalid_file_error_names_cause(text, message):
    with pytest.raises(FileError, match=message):
        read_graph(write_file(text))
