"""How far ``failure_to_halve`` and ``outbreak`` are from the truth.

Run it as ``python -m tests.benchmarks.estimates [N ...]``. The truth is the mean of thousands of
plain samples, drawn by NumPy. Renumbering a network's nodes changes its random estimates.
"""

import sys

import networkx as nx
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from engine.graph import Graph, from_networkx
from engine.measures.outbreaks import DEFAULT_TRANSMISSION, OUTBREAK_TOLERANCE
from engine.measures.robustness import (
    FAILURE_TOLERANCE,
    compute_removal_curve,
    find_halving_fraction,
    measure_robustness,
)
from tests.support.runs import grow_run

MODELS = (
    "--gamma 2.5",
    "--gamma 2.1",
    "--gamma 1.9",
    "--q 0.5",
    "--cmax 30",
    "--scheme quota",
    "--scheme ba",
    "--scheme ba -m 2",
    "--gamma 4 -m 3",
)
NUMBERINGS = 20
SAMPLES = 4000


def iterate_networks(nodes):
    for flags in MODELS:
        yield flags, grow_run(f"{flags} -n {nodes} --seed 1").graph()
    # With a mean degree of 1/T, outbreaks vary most.
    links = round(nodes / DEFAULT_TRANSMISSION / 2)
    yield "random, at the epidemic threshold", from_networkx(nx.gnm_random_graph(nodes, links, 1))
    half = nx.gnm_random_graph(nodes // 2, 3 * nodes, 1)
    joined = nx.disjoint_union(half, half)
    joined.add_edge(0, nodes - 1)
    yield "two halves and a bridge", from_networkx(joined)


def sample_outbreak(graph, rng):
    total = 0
    for _ in range(SAMPLES):
        opened = graph.edges[rng.random(len(graph.edges)) < DEFAULT_TRANSMISSION]
        matrix = coo_array((np.ones(len(opened)), opened.T), (graph.nodes, graph.nodes))
        sizes = np.bincount(connected_components(matrix, directed=False)[1])
        total += sizes @ sizes
    return total / SAMPLES / graph.nodes**2


def sample_failure(graph, rng):
    curves = (compute_removal_curve(graph, rng.permutation(graph.nodes)) for _ in range(SAMPLES))
    return find_halving_fraction(sum(curves) / SAMPLES)


def iterate_errors(graph, rng):
    """Yield, for each numbering, the failure's error and the outbreak's relative error."""
    failure, outbreak = sample_failure(graph, rng), sample_outbreak(graph, rng)
    for _ in range(NUMBERINGS):
        estimates = measure_robustness(
            Graph(graph.nodes, rng.permutation(graph.nodes)[graph.edges])
        )
        yield abs(estimates.failure_to_halve - failure), abs(estimates.outbreak / outbreak - 1)


def main(sizes):
    rng = np.random.default_rng(1)
    all_errors = []
    for nodes in sizes:
        for name, graph in iterate_networks(nodes):
            estimates = list(iterate_errors(graph, rng))
            all_errors += estimates
            failure, outbreak = np.max(estimates, axis=0)
            print(f"N = {nodes}, {name}: at worst {failure:.4f} and {outbreak:.1%}", flush=True)
    tolerances = {"failure_to_halve": FAILURE_TOLERANCE, "outbreak": OUTBREAK_TOLERANCE}
    for (name, limit), column in zip(tolerances.items(), np.transpose(all_errors), strict=True):
        print(
            f"{name}: root mean square {np.sqrt(np.mean(column**2)):.4f}, at worst "
            f"{column.max():.4f}; {sum(column > limit + 1e-9)} of {len(column)} past {limit}"
        )


if __name__ == "__main__":
    main([int(text) for text in sys.argv[1:]] or [100, 1000, 10_000])
