"""Degree-preserving randomisation: Maslov and Sneppen, Science 296, 910 (2002)."""

import numpy as np

from engine.formatting import format_percent
from engine.graph import Graph
from engine.kernels.edge_swaps import NO_LINK, LinkTable, fill_buckets, try_swaps
from engine.kernels.jit import compile_if_worthwhile
from engine.measures import sampling
from engine.progress import Progress, Watcher, ignore_progress

_SWAPS_PER_EDGE = 10
_MAX_ATTEMPTS_PER_EDGE = 50  # some degrees, such as a star's, allow few swaps or none
_MAX_BATCH_SIZE = 200_000  # attempts between two calls of the watcher
_MICROSECONDS_PER_SWAP = 3  # interpreted, for a swap


def rewire_graph(graph: Graph, watcher: Watcher = ignore_progress, seed: int = 0) -> Graph:
    """Return ``graph`` after about ten double-edge swaps per edge. Every node keeps its degree."""
    edge_count = len(graph.edges)
    buckets = np.full(2 * edge_count + 1, NO_LINK, np.int32)  # half empty, so chains are short
    table = LinkTable(*sampling.sort_edges(graph), buckets, np.empty(edge_count, np.int32))
    compile_if_worthwhile(fill_buckets, edge_count, watcher, only_indexes=True)(table)
    required_swaps = _SWAPS_PER_EDGE * edge_count
    swap = compile_if_worthwhile(
        try_swaps, required_swaps * _MICROSECONDS_PER_SWAP, watcher, only_indexes=True
    )
    stream = sampling.create_stream(seed)
    batch = min(edge_count, _MAX_BATCH_SIZE)
    swaps = attempts = 0
    while swaps < required_swaps and attempts < _MAX_ATTEMPTS_PER_EDGE * edge_count:
        watcher(Progress("Rewiring", swaps, required_swaps))
        firsts, seconds, orientations = sampling.draw_integers(stream, 3 * batch).reshape(3, batch)
        swaps += swap(table, firsts % edge_count, seconds % edge_count, orientations % 2)
        attempts += batch
    return Graph(graph.nodes, np.column_stack([table.lows, table.highs]), graph.names)


def describe_rewiring(original: Graph, result: Graph) -> str | None:
    """Return a note if ``result`` equals ``original`` or is disconnected, and otherwise None."""
    is_unchanged = np.array_equal(sampling.sort_edges(original), sampling.sort_edges(result))
    if is_unchanged:
        return "rewiring changed no link, as these degrees allow few other wirings or none"
    sizes = np.bincount(result.components())
    if len(sizes) == 1:
        return None
    return (
        f"the rewired network is not connected: it has {len(sizes):,} components before any node "
        f"is removed, and the largest holds {format_percent(sizes.max() / result.nodes)} of the "
        "nodes"
    )
