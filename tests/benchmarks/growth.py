"""Growth in this process, tables included, against generators of Barabási–Albert networks."""

import igraph
import networkit
import networkx as nx

from engine import Growth, PowerLaw
from tests.benchmarks.timing import Row, time_medians


def grow(nodes, gamma=2.5, m=1, **options):
    def run_growth():
        growth = Growth(PowerLaw(gamma, m=m), seed=1, **options)
        assert growth.run_to(nodes) == "reached"
        return growth

    return run_growth


def grow_with_igraph(m=1):
    """Return a function that grows 10⁶ nodes by igraph's fastest method for a simple graph."""
    implementation = "bag" if m == 1 else "psumtree"  # with m > 1, "bag" repeats edges
    return lambda: igraph.Graph.Barabasi(10**6, m, implementation=implementation)


def iter_rows():
    networkit.setNumberOfThreads(1)
    greedy, mixed, random, dense, large, by_networkit, by_igraph = time_medians(
        grow(10**6),
        grow(10**6, q=0.5),
        grow(10**6, q=0),
        grow(10**4, 1.9, max_edges=10**6),
        grow(10**7),
        lambda: networkit.generators.BarabasiAlbertGenerator(1, 10**6).generate(),
        grow_with_igraph(),
        repeats=11,
    )
    yield Row("10⁶ greedy nodes, γ = 2.5", greedy, 1, "ms", "NetworKit", by_networkit)
    yield Row("the same", greedy, 1, "ms", "igraph", by_igraph)
    yield Row("the same at q = 0.5", mixed, 1, "ms", "igraph", by_igraph)
    yield Row("the same at q = 0", random, 1, "ms", "igraph", by_igraph)
    # Wiring 10⁷ nodes misses the processor's cache, and wiring 10⁶ mostly does not.
    yield Row("10⁷ greedy nodes", large, 18, "ms", "our 10⁶", greedy)
    yield Row("dense: γ = 1.9, N = 10⁴, 955,114 edges", dense, 3, "ms", "our 10⁶", greedy)
    ours, theirs = time_medians(
        grow(10**5, 2.7, 3), lambda: nx.barabasi_albert_graph(10**5, 3), repeats=5
    )
    yield Row("m = 3, N = 10⁵, γ = 2.7, greedy", ours, 1, "ms", "networkx", theirs)
    ours, theirs = time_medians(grow(10**6, 2.7, 3), grow_with_igraph(3), repeats=3)
    yield Row("m = 3, N = 10⁶, γ = 2.7, greedy", ours, 1.5, "ms", "igraph", theirs)
    yield from iter_random_growth_rows(
        "m = 2, N = 10⁶, γ = 2.7, q = 0", (5, 15), 2, gamma=2.7, m=2, q=0
    )
    # Here ten times the nodes take 13 to 16 times as long, since more steps are ambiguous.
    yield from iter_random_growth_rows(
        "m = 3, N = 10⁶, γ = 2.7, q = 0.5", (5, 18), 3, gamma=2.7, m=3, q=0.5
    )
    yield from iter_random_growth_rows(
        "asymptotic, N = 10⁶, γ = 2.5", (2, 15), 2, scheme="asymptotic"
    )


def iter_random_growth_rows(name, bars, edges_per_node, **model):
    """Against igraph making as many edges, and against a tenth of the nodes."""
    large, small, theirs = time_medians(
        grow(10**6, **model),
        grow(10**5, **model),
        grow_with_igraph(edges_per_node),
        repeats=3,
    )
    yield Row(name, large, bars[0], "ms", "igraph", theirs)
    yield Row("the same", large, bars[1], "ms", "our 10⁵", small)
