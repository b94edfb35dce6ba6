"""The quota and sample schemes, a user's rule, and what the likelihood baselines add."""

import networkit

from engine import Growth, PowerLaw
from engine.measures.baselines import compute_baselines
from engine.targets import bins
from tests.benchmarks.growth import grow, grow_with_igraph
from tests.benchmarks.processes import create_command
from tests.benchmarks.timing import Row, time_medians
from tests.support.runs import ROOT
from tests.support.systems import SUPERSTAR


def iter_rows():
    networkit.setNumberOfThreads(1)
    quota, sample, by_networkit, by_igraph = time_medians(
        grow(10**6, scheme="quota"),
        grow(10**6, scheme="sample"),
        lambda: networkit.generators.BarabasiAlbertGenerator(1, 10**6).generate(),
        grow_with_igraph(),
        repeats=11,
    )
    yield Row("10⁶ nodes of `quota`", quota, 0.7, "ms", "NetworKit", by_networkit)
    yield Row("10⁶ nodes of `sample`", sample, 1, "ms", "igraph", by_igraph)

    def grow_by_rule():
        rule = ROOT / "docs" / "rules" / "krapivsky_redner.py"
        assert Growth(PowerLaw(), 0, 1, rule=rule).run_to(10**4) == "reached"

    yield Row(
        "10⁴ nodes by the rule `krapivsky_redner.py`",
        *time_medians(grow_by_rule, repeats=1),
        10_000,
    )

    for nodes, size in ((1000, "1000"), (10**6, "1e6")):

        def compute_uncached(nodes=nodes):
            bins._compute_cached_bins.cache_clear()
            return compute_baselines(PowerLaw(), nodes, 2 * nodes - 2)

        ours, command_time = time_medians(
            compute_uncached, create_command(SUPERSTAR, "grow", "-n", size, "--json"), repeats=5
        )
        yield Row(
            "best, typical and shortfall", ours, 0.1, "ms", f"`grow -n {size} --json`", command_time
        )
