"""Whether verdicts are true, on a large scale: ``python -m tests.benchmarks.verdicts``.

``claims`` tests each sentence over a grid of settings, and follows each piece of advice.
``ba`` and ``models`` count the correct runs that are called a miss. Name some to run only those.
"""

import random
import sys
from collections import Counter
from itertools import product

import igraph
import networkx as nx
import numpy as np

from engine import Growth, PowerLaw
from engine.arrays import compute_histogram
from engine.measures.verdict import compute_run_verdict
from tests.support.verdict_claims import check_verdict

SIZES = (25, 50, 200, 1000, 5000)


def iterate_flags():
    gammas = (1.2, 1.6, 1.9, 1.95, 2.05, 2.2, 2.4, 2.5, 2.7, 3, 4, 8, 30)
    variants = ("--q 1", "--q 0.5", "--q 0", "--scheme quota", "--scheme sample")
    for gamma, variant, (nodes, m) in product(
        gammas,
        variants,
        [*product((6, 12, 50, 300, 2000), (1, 2, 5)), (25, 20), (300, 10), (30_000, 1)],
    ):
        if nodes < 10_000 or gamma > 2:  # large dense runs take long, and say the same
            yield f"-n {nodes} --gamma {gamma} -m {m} {variant}"
    for gamma, m, variant in product((2.05, 2.2, 2.4, 2.7), (1, 3), variants[:2]):
        yield f"-n 100000 --gamma {gamma} -m {m} {variant}"
    others = [f"--target poisson:{mean}" for mean in (0.5, 1.7, 4, 30)]
    others += [f"--target geometric:{p}" for p in (0.05, 0.5, 0.9)]
    others += [f"--cmax {cmax} --gamma {gamma}" for cmax in (3, 20) for gamma in (1.5, 2.5, 4)]
    others += [f"-m {m} --epsilon {epsilon}" for m in (2, 4) for epsilon in (1e-5, 0.01)]
    others += ["--start star:20", "--target poisson:3 --start star:25", "--start complete:12"]
    for other, variant, nodes in product(others, variants, (30, 400, 3000)):
        yield f"-n {nodes} {other} {variant}"
    for gamma, nodes in product(gammas, (2, 3, 100, 2000)):
        yield f"-n {nodes} --gamma {gamma} --scheme asymptotic"
        yield f"-n {nodes} --gamma {gamma} --node-weight uniform"


def check_claims():
    counts = Counter()
    for flags in iterate_flags():
        counts["runs"] += 1
        try:
            counts.update(check_verdict(flags))
        except AssertionError as error:
            counts["FALSE"] += 1
            print(error, flush=True)
    print(*(f"{name}: {count}" for name, count in counts.most_common()), sep=", ")


def count_false_misses(m, seeds, sizes=SIZES, **parameters):
    """Return the number of verdicts on correct runs at ``sizes``, and how many are alarms."""
    missed = 0
    for seed in range(seeds):
        growth = Growth(PowerLaw(m=m), seed=seed, scheme="ba", **parameters)
        growth.run_to(sizes[-1])
        for nodes in sizes:
            edges = growth.edges[: growth.settings.least_degree_sum(nodes) // 2]
            missed += compute_run_verdict(
                growth.settings, compute_histogram(np.bincount(edges.ravel()))
            ).alarming
    return seeds * len(sizes), missed


def check_ba():
    for m in range(1, 21):
        print("ba, m = {}: of {:,}, {} missed".format(m, *count_false_misses(m, 200)), flush=True)


def check_models():
    for m in (1, 2, 5, 20):
        family = [("power", 0), ("power", 0.6), ("appeal", -0.9 * m), ("appeal", 3)]
        family += [("fitness", 0.2), ("fitness", 1), ("fitness", 10)]
        family += [("triads", 0.5), ("triads", 1)] if m > 1 else []
        for name, value in family:
            counts = count_false_misses(m, 60, **{name: value})
            print("{} {:g}, m = {}: of {}, {} missed".format(name, value, m, *counts), flush=True)
        print(f"networkx and igraph, m = {m}: of 600, {count_library_misses(m)} missed", flush=True)


def count_library_misses(m):
    settings = Growth(PowerLaw(m=m), scheme="ba").settings
    missed = 0
    for nodes, seed in product((50, 200, 1000), range(100)):
        random.seed(seed)
        by_networkx = [k for _, k in nx.barabasi_albert_graph(nodes, m, seed).degree]
        by_igraph = igraph.Graph.Barabasi(nodes, m, zero_appeal=1e-9).degree()
        for degrees in (by_networkx, by_igraph):
            missed += compute_run_verdict(settings, compute_histogram(np.array(degrees))).alarming
    return missed


CASES = {"claims": check_claims, "ba": check_ba, "models": check_models}

if __name__ == "__main__":
    for case in sys.argv[1:] or CASES:
        CASES[case]()
