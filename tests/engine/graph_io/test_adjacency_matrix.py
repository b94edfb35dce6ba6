"""Adjacency matrices with any labels and values."""

import random

import networkx as nx
import pytest

from engine import FileError, read_graph
from tests.support.graph_files import read_first_suggestion, to_edge_set, write_rows

VALUE_KINDS = {
    "correlation": (1, lambda rng: round(rng.uniform(-1, 1), 2)),
    "distance": (0, lambda rng: rng.randint(1, 500)),
    "signed": (0, lambda rng: rng.choice([-1, 0, 1, 1])),
    "sparse": (0, lambda rng: rng.choice([0, 0, 1, 2, 7])),
    "no diagonal": ("NA", lambda rng: round(rng.random(), 2)),
}


@pytest.mark.parametrize("kind", VALUE_KINDS)
@pytest.mark.parametrize("layout", ["none", "top", "left", "both", "corner"])
@pytest.mark.parametrize("size", [4, 12])
def test_matrix_is_read_if_labelled_on_both_sides_and_else_suggested(kind, layout, size):
    rng = random.Random(f"{kind}{layout}{size}")
    diagonal, draw = VALUE_KINDS[kind]
    grid = [[diagonal] * size for _ in range(size)]
    for u in range(size):
        for v in range(u):
            grid[u][v] = grid[v][u] = draw(rng)
    expected = to_edge_set((u, v) for u in range(size) for v in range(u) if grid[u][v])
    labels = list(map(rng.choice(["tree{}", '"Elm {}"', "V{}"]).format, range(size)))
    if layout not in ("none", "top"):
        grid = [[label, *row] for label, row in zip(labels, grid, strict=True)]
    if corner := {"top": labels, "both": ["", *labels], "corner": ["name", *labels]}.get(layout):
        grid = [corner, *grid]
    read = read_graph if layout in ("both", "corner") else read_first_suggestion
    assert to_edge_set(read(write_rows(grid, rng.choice(" \t,;"))).edges.tolist()) == expected


@pytest.mark.parametrize("size", [3, 4, 30])
def test_matrix_with_labels_in_last_column_is_rejected(size):
    names = [f"n{node}" for node in range(size)]
    grid = nx.to_numpy_array(nx.path_graph(size), dtype=int).tolist()
    rows = [[*row, name] for row, name in zip([names, *grid], ["name", *names], strict=True)]
    with pytest.raises(FileError):
        read_graph(write_rows(rows, ","))
