"""The textbook's models, and rules that see nodes."""

import igraph
import networkx as nx

from tests.benchmarks.growth import grow
from tests.benchmarks.timing import Row, time_medians
from tests.support.runs import ROOT


def iter_rows():
    models = {"power": (0.8, 1), "appeal": (1, 1), "fitness": (1, 1), "ageing": (0.5, 4)}
    *ours, by_igraph = time_medians(
        *(grow(10**6, scheme="ba", **{name: value}) for name, (value, _) in models.items()),
        lambda: igraph.Graph.Barabasi(10**6, 1, power=0.8),
        repeats=5,
    )
    for (name, (value, bar)), time in zip(models.items(), ours, strict=True):
        yield Row(f"10⁶ nodes of `ba --{name} {value}`", time, bar, "ms", "igraph", by_igraph)
    ours, theirs = time_medians(
        grow(10**6, m=2, scheme="ba", triads=0.5),
        lambda: nx.powerlaw_cluster_graph(10**6, 2, 0.5),
        repeats=1,
    )
    yield Row("10⁶ nodes of `ba -m 2 --triads 0.5`", ours, 0.1, "ms", "networkx", theirs)
    by_rule = grow(10**4, m=3, rule=lambda nodes: nodes.degree * nodes.fitness)
    yield Row("10⁴ nodes by a `weight` rule, m = 3", *time_medians(by_rule, repeats=1), 5000)
    copying = ROOT / "docs" / "rules" / "vertex_copying.py"
    for m in (1, 3):
        ours, theirs = time_medians(
            grow(10**5, m=m, rule=copying),
            lambda m=m: nx.barabasi_albert_graph(10**5, m),
            repeats=3,
        )
        yield Row(f"10⁵ nodes by a `pick` rule, m = {m}", ours, 8, "ms", "networkx's BA", theirs)
