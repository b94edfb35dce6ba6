"""Helpers for the readers' tests: write a file, read it back, and generate edge lists."""

import ast
import datetime
import random
import re
from pathlib import Path

import networkx as nx
import pytest

from engine import FileError, read_graph


def write_file(content, name="file"):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def write_rows(rows, delimiter=" ", name="file"):
    return write_file("".join(delimiter.join(map(str, row)) + "\n" for row in rows), name)


def get_named_edges(graph):
    return [(graph.name(u), graph.name(v)) for u, v in graph.edges.tolist()]


def to_edge_set(edges):
    return {frozenset(map(str, edge[:2])) for edge in edges if str(edge[0]) != str(edge[1])}


def format_edges(graph):
    return " ".join(map("-".join, get_named_edges(graph)))


def get_error_message(path, read=read_graph, **keywords):
    with pytest.raises(FileError) as error:
        read(path, **keywords)
    return str(error.value)


def get_suggestions(path, read=read_graph, **keywords):
    """Return the keywords of each reading that the error for ``path`` suggests."""
    lines = get_error_message(path, read, **keywords).splitlines()[2:]
    return [
        {name: ast.literal_eval(value) for name, value in re.findall(r"(\w+)=('.*?'|\d+)", line)}
        for line in lines
    ]


def read_first_suggestion(path):
    """Assert that ``path`` is ambiguous, and return the graph of the first suggested reading."""
    return read_graph(path, **get_suggestions(path)[0])


def generate_shapes(n, rng):
    """Return edge lists on about ``n`` nodes, ordered and numbered as real ones are."""
    seed = rng.randrange(10**6)
    sparse = list(nx.gnm_random_graph(n, 3 * n, seed).edges)
    shuffled = [rng.sample(edge, 2) for edge in rng.sample(sparse, len(sparse))]
    tree = [(new, int(new * rng.random() ** 3)) for new in range(1, n)]
    rated = [(user, rng.randint(1, n // 2)) for user in range(1, n // 4) for _ in range(8)]
    return {
        "sorted": sparse,
        "shuffled": shuffled,
        "both ways": sorted([*sparse, *(edge[::-1] for edge in sparse)]),
        "from 1000": [(u + 1000, v + 1000) for u, v in sparse],
        "long ids": [(10**9 + 7919 * u, 10**9 + 7919 * v) for u, v in sparse],
        "named": [(f"user{u}", f"user{v}") for u, v in shuffled],
        "hubs": list(nx.barabasi_albert_graph(n, 2, seed).edges),
        "grown tree": tree,
        "tree, older first": [edge[::-1] for edge in tree],
        "path": [(u, u + 1) for u in range(n)],
        "star": [(0, leaf) for leaf in range(1, n)],
        "two-mode": rated,
        "two-mode, apart": [(user, n + item) for user, item in rated],
        "two-mode, items first": sorted((n + item, user) for user, item in rated),
        "two-mode, named": [(f"u{user}", f"film{item}") for user, item in rated],
        "two-mode, named users": [(f"u{user}", item) for user, item in rated],
    }


def generate_times(count, rng):
    """Return columns of ``count`` times, of several kinds."""
    ticks = sorted(rng.randrange(3 * count) for _ in range(count))
    day = datetime.datetime(2020, 1, 1)
    return {
        "row number": list(range(1, count + 1)),
        "every 20 s": [140 + 20 * tick for tick in ticks],
        "Unix time": [1_300_000_000 + 37 * tick + tick % 7 for tick in ticks],
        "Unix time, shuffled": [rng.randint(9 * 10**8, 10**9) for _ in ticks],
        "date": [(day + datetime.timedelta(hours=tick)).isoformat() for tick in ticks],
        "seconds": [tick / 8 + 0.01 for tick in ticks],
        "year": sorted(rng.randint(1990, 2020) for _ in ticks),
    }


def generate_weights(count, rng):
    """Return columns of ``count`` non-zero edge attributes, of several kinds."""
    draws = {
        "one": lambda: 1,
        "sign": lambda: rng.choice((1, -1)),
        "rating": lambda: rng.randint(1, 5),
        "percent": lambda: rng.randint(1, 100),
        "count": lambda: int(rng.paretovariate(1)),
        "decimal": lambda: round(0.01 + rng.random(), 4),
        "whole decimal": lambda: float(rng.randint(1, 9)),
        "kind": lambda: rng.choice(("work", "family", "friend")),
    }
    return {name: [draw() for _ in range(count)] for name, draw in draws.items()}


def format_metis(graph, fmt="", ncon=1, seed=0):
    """Return ``graph``, whose nodes count from 0, as the METIS manual describes."""
    rng, (sizes, node_weights, edge_weights) = random.Random(seed), map(int, fmt.zfill(3))
    counts = [len(graph), graph.number_of_edges(), fmt, ncon if ncon > 1 else ""]
    lines = ["% made for a test", " ".join(map(str, counts)).strip()]
    for node in sorted(graph):
        cells = [rng.randint(1, 9) for _ in range(sizes + node_weights * ncon)]
        for other in graph[node]:
            cells += [other + 1, *[(node + other) % 7 + 1] * edge_weights]
        lines += ["% a comment"] * (rng.random() < 0.1) + [" ".join(map(str, cells))]
    return "\n".join(lines) + "\n"
