"""Runs of many kinds, for the tests of their pictures."""

import networkx as nx

from engine import Growth, PowerLaw, check
from tests.support.runs import grow_run

RUN_KINDS = [
    "",
    "--gamma 1.9",
    "--gamma 1.6",
    "--q 0.5 -m 2",
    "--gamma 2.2 -m 3",
    "--scheme ba",
    "--scheme ba -m 3",
    "--scheme ba -m 2 --fitness 1 --triads 0.5",
    "--scheme ba --ageing 5",
    "--scheme quota --gamma 2.1",
    "--start cycle:7",
    "--start complete:6 --q 0.3",
    "--start star:5 --gamma 1.8",
    "named start",
    "replay",
]


def create_run(kind, nodes, seed):
    """Return a run of this `kind`, at the step at which it has `nodes` nodes."""
    if kind == "named start":
        growth = Growth(
            PowerLaw(2.1), seed=seed, start=nx.relabel_nodes(nx.bull_graph(), "n{}".format)
        )
    elif kind == "replay":
        edges = grow_run(f"--gamma 1.9 --q 0.5 -n {nodes}", seed).edges.tolist()
        growth = check(edges, PowerLaw(2.5), seed=seed).growth
    else:
        growth = grow_run(kind, seed)
    growth.go_to(nodes=nodes)
    return growth
