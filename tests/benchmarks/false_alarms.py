"""Measure false-positive rates: ``python -m tests.benchmarks.false_alarms``.

Name some of ``CASES`` to run only those.
"""

import random
import sys
from collections import Counter
from itertools import product

import igraph
import networkit
import networkx as nx
import numpy as np

from engine import Growth, Poisson, PowerLaw, check, like
from engine.measures.findings import compare_with_target
from tests.support.programs import STARTS, grow_barabasi_albert
from tests.support.student import grow_by_attachment

KARATE = nx.karate_club_graph()


def draw_truncated(m, draw, size):
    """Return ``size`` values of ``draw`` that are ``m`` or more."""
    samples = np.zeros(0, int)
    while len(samples) < size:
        batch = draw(size)
        samples = np.append(samples, batch[batch >= m])
    return samples[:size]


def iter_fair_samples(rng):
    """Yield whether the verdict rejects degrees drawn by NumPy."""
    karate = [degree for _, degree in KARATE.degree]
    targets = [
        (PowerLaw(2.05), lambda size: rng.zipf(2.05, size)),
        (PowerLaw(3), lambda size: rng.zipf(3, size)),
        (PowerLaw(2.5, m=3), lambda size: rng.zipf(2.5, size)),
        (Poisson(6), lambda size: rng.poisson(6, size)),
        (like(KARATE), lambda size: rng.choice(karate, size)),
    ]
    for (target, draw), size in product(targets, (30, 1000, 30_000)):
        for _ in range(400):
            degrees, counts = np.unique(
                draw_truncated(target.links, draw, size), return_counts=True
            )
            histogram = dict(zip(degrees.tolist(), counts.tolist(), strict=True))
            yield any(item.missed for item in compare_with_target(histogram, target.as_given))


def iter_sample_runs():
    targets = [PowerLaw(2.2), PowerLaw(2.5), PowerLaw(3), PowerLaw(2.7, m=3), Poisson(6)]
    for target, size, seed in product(targets, (300, 10_000), range(60)):
        growth = Growth(target, seed=seed, scheme="sample")
        growth.run_to(size)
        yield bool(growth.verdict().misses)


def iter_random_runs():
    models = [(PowerLaw(2.5), 0.5), (PowerLaw(2), 0), (PowerLaw(2.7, m=3), 0.8), (Poisson(4), 0.5)]
    for (target, q), seed in product(models, range(150)):
        growth = Growth(target, q, seed)
        growth.run_to(1000)
        yield not check(growth.edges, target, q).agrees


def grow_with_networkit(size, m, seed):
    """Return NetworKit's edges, without its initial self-loop (m = 1) or repeat (m = 2)."""
    networkit.setSeed(seed, False)
    graph = networkit.generators.BarabasiAlbertGenerator(m, size).generate()
    return list(dict.fromkeys((u, v) for u, v in graph.iterEdges() if u != v))


def iter_library_runs():
    for size, m, seed in product((20, 200, 2000), (1, 2, 3, 8), range(25)):
        random.seed(seed)
        for edges, appeal in (
            (list(nx.barabasi_albert_graph(size, m, seed).edges), 0),
            (igraph.Graph.Barabasi(size, m).get_edgelist(), 1),
            (grow_with_networkit(size, m, seed), 0),
        ):
            yield not check(edges, PowerLaw(m=m), scheme="ba", appeal=appeal).agrees


def iter_program_runs():
    """Yield whether `check` rejects a correct run from an unspecified start graph."""
    for seed, (start, m, size) in enumerate(product(STARTS, (1, 2, 4), [60, 300] * 15 + [2000])):
        if start == "karate" and size < 2 * len(KARATE):
            continue  # a start graph with over half of the nodes must be given
        yield not check(grow_barabasi_albert(size, m, seed, start), scheme="ba", m=m).agrees


FAMILY = [
    {},
    {"power": 0},
    {"power": 1.5},
    {"power": 3},
    {"appeal": -0.9},
    {"ageing": 2},
    {"ageing": -3},
    {"triads": 1},
    {"power": 0.7, "appeal": 2, "ageing": 0.5, "triads": 0.5},
]


def iter_family_runs():
    """Yield rejections of runs grown by brute force, or by Superstar if they are long."""
    cases = product(FAMILY, (1, 2, 5), [20] * 25 + [200] * 20 + [2000] * 8 + [100_000])
    for seed, (model, m, size) in enumerate(cases):
        if m == 1 and "triads" in model:
            continue
        if size > 200:
            growth = Growth(PowerLaw(m=m), seed=seed, scheme="ba", **model)
            growth.run_to(size)
        edges = growth.edges if size > 200 else grow_by_attachment(size, m, seed, **model)
        yield not check(edges, PowerLaw(m=m), scheme="ba", **model).agrees


def iter_rule_runs():
    rules = [lambda nodes: nodes.degree**2 / nodes.age, lambda nodes: 1 + 30 * nodes.shared]
    for seed, (rule, m, size) in enumerate(product(rules, (1, 3), [20] * 100 + [200] * 50)):
        growth = Growth(PowerLaw(m=m), seed=seed, rule=rule)
        growth.run_to(size)
        yield not check(sorted(growth.edges.tolist()), PowerLaw(m=m), rule=rule).agrees


CASES = {
    "samples": ("fair samples called a miss", lambda: iter_fair_samples(np.random.default_rng(1))),
    "sample": ("`sample` runs called a miss", iter_sample_runs),
    "q": ("correct runs at q < 1 that `check` rejects", iter_random_runs),
    "libraries": ("graphs of networkx, igraph and NetworKit that it rejects", iter_library_runs),
    "programs": ("correct runs from unknown start graphs that it rejects", iter_program_runs),
    "family": ("correct runs of the attachment family that it rejects", iter_family_runs),
    "rules": ("correct runs of `weight` rules that it rejects", iter_rule_runs),
}

if __name__ == "__main__":
    for key in sys.argv[1:] or CASES:
        name, alarms = CASES[key]
        counts = Counter(alarms())
        print(f"{name}: {counts[True]} of {counts.total():,}", flush=True)
