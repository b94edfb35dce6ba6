"""The four measures of what a network's shape does, and what they add to ``stats``."""

import sys

import igraph

from engine import export
from engine.measures.robustness import measure_robustness
from tests.benchmarks.processes import create_command
from tests.benchmarks.timing import Row, time_medians
from tests.support.runs import grow_run

STATS = """
import sys
from superstar_tui.cli.main import main
{}
sys.argv[1:] = ["stats", "small.edgelist"]
main()
"""
STUB_ROBUSTNESS = """
from engine.measures import network, robustness
assert network.measure_robustness
network.measure_robustness = lambda *_: robustness.RobustnessMeasures(0.5, 0.5, 0.5, 0.5, 0.0)
"""


def iter_rows():
    small, large = (grow_run(f"--gamma 2.7 -m 3 -n {nodes}").graph() for nodes in (10**5, 10**6))
    peer = igraph.Graph(large.edges.tolist())
    tenth, ours, theirs = time_medians(
        lambda: measure_robustness(small),
        lambda: measure_robustness(large),
        # igraph remembers that a graph is connected, and then has nothing to do.
        lambda: (peer.__invalidate_cache(), peer.connected_components()),
        repeats=3,
    )
    title = "attack, failure and outbreak, N = 10⁶, m = 3"
    yield Row(title, ours, 10, "ms", "igraph `connected_components`", theirs)
    yield Row("the same", ours, 15, "ms", "our 10⁵", tenth)

    export(grow_run("-n 1000"), "small.edgelist")
    ours, without = time_medians(
        *(
            create_command(sys.executable, "-c", STATS.format(change))
            for change in ("", STUB_ROBUSTNESS)
        )
    )
    yield Row(
        "`stats` on 1,000 nodes", ours, 2, "ms", "without attack, failure and outbreak", without
    )
