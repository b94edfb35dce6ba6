"""Barabási–Albert growth as people write it, with many start graphs, bugs and output forms."""

import random
from collections import defaultdict
from itertools import combinations

import igraph
import networkx as nx
import numpy as np
from scipy import sparse

from engine.progress import ignore_progress
from engine.verification.conversion import to_edge_sequence
from engine.verification.report import Request, analyze_edges

BUGS = ("replacement", "repeats", "coin", "previous", "cap", "itself")
CAP = 40


def draw_connected_graph(nodes, rng):
    while not nx.is_connected(graph := nx.gnp_random_graph(nodes, 0.4, rng)):
        pass
    return graph


def draw_regular_graph(degree, nodes, rng):
    while not nx.is_connected(graph := nx.random_regular_graph(degree, nodes, rng)):
        pass
    return graph


STARTS = {
    "complete": lambda m, rng: combinations(range(m + 1), 2),
    "large complete": lambda m, rng: combinations(range(m + 4), 2),
    "star": lambda m, rng: [(0, leaf) for leaf in range(1, m + 1)],
    "no edges": lambda m, rng: [(m, old) for old in range(m)],
    "path": lambda m, rng: nx.path_graph(m + 4).edges,
    "long path": lambda m, rng: nx.path_graph(30).edges,
    "ring": lambda m, rng: nx.cycle_graph(m + 7).edges,
    "wheel": lambda m, rng: nx.wheel_graph(m + 5).edges,
    "regular": lambda m, rng: draw_regular_graph(max(m, 3), 2 * m + 4, rng).edges,
    "random": lambda m, rng: draw_connected_graph(m + 7, rng).edges,
    "karate": lambda m, rng: nx.karate_club_graph().edges,
}


def grow_barabasi_albert(nodes, m, seed=0, start="complete", bug=None):
    """Return edges in creation order, each as (new, old) after the start graph's."""
    rng = random.Random(seed)
    edges = list(STARTS[start](m, rng))
    endpoints = [node for edge in edges for node in edge]  # each node, once for each of its links
    degree = np.bincount(endpoints, minlength=nodes)
    for new in range(max(endpoints) + 1, nodes):
        if bug == "coin":
            targets = [old for old in range(new) if rng.random() < m * degree[old] / len(endpoints)]
        elif bug == "repeats":
            targets = rng.choices(endpoints, k=m)
        elif bug == "replacement":
            targets = list(dict.fromkeys(rng.choices(endpoints, k=m)))
        else:
            targets = []
            while len(targets) < m:
                old = (
                    rng.choice([*endpoints, new, new]) if bug == "itself" else rng.choice(endpoints)
                )
                is_excluded = bug == "previous" and old == new - 1
                is_capped = bug == "cap" and degree[old] >= CAP
                if not (old in targets or is_excluded or is_capped):
                    targets.append(old)
        for old in targets:
            edges.append((new, old))
            endpoints += [new, old]
            degree[new] += 1
            degree[old] += 1
    return edges


def to_neighbours(edges, kind=list):
    result = defaultdict(list)
    for u, v in edges:
        result[u].append(v)
        result[v].append(u)
    return {node: kind(result[node]) for node in range(max(result) + 1)}


def to_matrix(edges):
    size = max(map(max, edges)) + 1
    cells = np.zeros((size, size), np.int8)
    for u, v in edges:
        cells[u, v] = cells[v, u] = 1
    return cells


def to_target_lists(edges):
    result = defaultdict(list)
    for u, v in edges:
        result[max(u, v)].append(min(u, v))
    return dict(sorted(result.items()))


def to_named_graph(edges):
    """Return a graph in which only the order of the nodes gives their births."""
    names = [f"{random.Random(node).random():.12f}" for node in range(max(map(max, edges)) + 1)]
    graph = nx.Graph()
    graph.add_nodes_from(names)
    graph.add_edges_from((names[u], names[v]) for u, v in edges)
    return graph


def shuffle_edges(edges):
    return random.Random(0).sample(list(edges), len(edges))


# The data structures in which a program may hold its result.
FORMS = {
    "pairs": list,
    "old end first": lambda edges: [(v, u) for u, v in edges],
    "sorted pairs": lambda edges: sorted(map(sorted, edges)),
    "sorted pairs, each twice": lambda edges: sorted(map(sorted, edges * 2)),
    "set of pairs": set,
    "shuffled pairs": shuffle_edges,
    "from 1": lambda edges: [(u + 1, v + 1) for u, v in edges],
    "sorted labels": lambda edges: sorted((f"n{min(e)}", f"n{max(e)}") for e in edges),
    "floats": lambda edges: np.array(edges, float),
    "two rows": lambda edges: np.array(edges).T,
    "each edge and its mirror": lambda edges: [p for u, v in edges for p in ((u, v), (v, u))],
    "all edges, then all mirrors": lambda edges: [*edges, *((v, u) for u, v in edges)],
    "rows both ways": lambda edges: [(u, v) for u, vs in to_neighbours(edges).items() for v in vs],
    "networkx": nx.Graph,
    "networkx, named": to_named_graph,
    "networkx, directed": nx.DiGraph,
    "networkx, with data": lambda edges: nx.Graph(edges).edges(data=True),
    "igraph": lambda edges: igraph.Graph(edges=edges),
    "matrix": to_matrix,
    "matrix as lists": lambda edges: to_matrix(edges).tolist(),
    "matrix with spare rows": lambda edges: np.pad(to_matrix(edges), (1, 5)),
    "upper triangle": lambda edges: np.triu(to_matrix(edges)),
    "sparse matrix": lambda edges: sparse.lil_matrix(to_matrix(edges)),
    "sparse keys": lambda edges: sparse.dok_array(to_matrix(edges)),
    "dict of lists": to_neighbours,
    "dict of sets": lambda edges: to_neighbours(edges, set),
    "dict of targets": to_target_lists,
    "list of lists": lambda edges: list(to_neighbours(edges).values()),
    "list of lists from 1": lambda edges: [
        [v + 1 for v in row] for row in to_neighbours(edges).values()
    ],
}


def replay_edges(edges, settings):
    """Return the replay of valid ``edges``, which begin with the start graph of ``settings``."""
    request = Request(settings, False, True, None, ignore_progress)
    return analyze_edges(to_edge_sequence(edges), request, False).initial_evaluation.replay
