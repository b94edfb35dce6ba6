"""The mean shortest path length over connected pairs.

Pendant trees are pruned and summed exactly: an edge in one lies on the path of every pair that it
separates. Breadth-first search runs only on the 2-core, where each node is weighted by the size of
its pruned tree. Grown networks are mostly tree, so the core is small.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.graph import Graph
from engine.kernels.jit import as_non_negative, compile_if_worthwhile, jitable
from engine.progress import Progress, Watcher

MAX_EXACT_CORE_NODES = 20_000  # searching from every node is quadratic, so larger cores are sampled
_LANES = 7  # bytes of an int64 in use: one bit for each source searched from at once
_WIDTH = 8 * _LANES
_SAMPLES = 4 * _WIDTH
_BOTTOM_UP_RATIO = 5  # search bottom-up once the frontier has more than 1 in this many arcs
# [byte, i]: 1 if that byte has bit i set.
_BITS = (np.arange(256)[:, None] >> np.arange(8) & 1).astype(float)


class PrunedGraph(NamedTuple):
    """A graph with its pendant trees removed."""

    core: Graph
    weights: Floats  # the nodes that each core node represents
    tree_total: float  # the part of the sum of distances that runs inside the trees
    pairs: float  # connected pairs in the whole graph


def prune_leaves(
    degrees: Ints, neighbour_xor: Ints, sizes: Floats, component_sizes: Floats
) -> float:
    """Remove all leaves, repeatedly. ``neighbour_xor`` is the XOR of each node's neighbours."""
    total = 0.0
    for node in range(len(degrees)):
        leaf = node
        while degrees[leaf] == 1:
            parent = neighbour_xor[leaf]
            total += sizes[leaf] * (component_sizes[leaf] - sizes[leaf])
            sizes[parent] += sizes[leaf]
            neighbour_xor[parent] ^= leaf
            degrees[leaf] = 0
            degrees[parent] -= 1
            leaf = parent
    return total


def search_breadth_first(
    starts: Ints, heads: Ints, weights: Floats, bits: Ints, queues: Ints, sums: Floats
) -> None:
    """Search from many sources at once; ``bits[0]`` and ``bits[1]`` start with theirs set.

    The rows of ``bits`` are the sources that have reached a node, and those that reach it at
    even and at odd distances. The rows of ``queues`` are the even and the odd frontier.
    ``sums[lane, byte]`` gathers weight × distance for each pattern.
    """
    length = distance = all_sources = 0
    for node in range(len(weights)):
        if bits[0, node]:
            all_sources |= bits[0, node]
            queues[0, length] = node
            length += 1
    while length:
        parity = distance & 1
        arcs = 0
        for index in range(length):
            node = as_non_negative(queues[parity, index])
            arcs += starts[node + 1] - starts[node]
            for lane in range(_LANES):
                sums[lane, bits[1 + parity, node] >> 8 * lane & 255] += distance * weights[node]
        if _BOTTOM_UP_RATIO * arcs > len(heads):
            next_length = _expand_bottom_up(starts, heads, bits, queues, parity, all_sources)
        else:
            next_length = _expand_top_down(starts, heads, bits, queues, parity, length)
        for index in range(length):
            bits[1 + parity, as_non_negative(queues[parity, index])] = 0
        length = next_length
        distance += 1


@jitable
def _expand_top_down(
    starts: Ints, heads: Ints, bits: Ints, queues: Ints, parity: int, length: int
) -> int:
    """Build the next frontier from the ``length`` nodes of this one, and return its length."""
    next_parity = 1 - parity
    next_length = 0
    for index in range(length):
        node = as_non_negative(queues[parity, index])
        for arc in range(starts[node], starts[node + 1]):
            head = as_non_negative(heads[arc])
            new_bits = bits[1 + parity, node] & ~bits[0, head]
            if new_bits:
                if not bits[1 + next_parity, head]:
                    queues[next_parity, next_length] = head
                    next_length += 1
                bits[0, head] |= new_bits
                bits[1 + next_parity, head] |= new_bits
    return next_length


@jitable
def _expand_bottom_up(
    starts: Ints, heads: Ints, bits: Ints, queues: Ints, parity: int, all_sources: int
) -> int:
    """Build the next frontier by a pass over all nodes, with sequential writes and few branches."""
    next_parity = 1 - parity
    next_length = 0
    for node in range(len(starts) - 1):
        if bits[0, node] != all_sources:
            arrived = 0
            for arc in range(starts[node], starts[node + 1]):
                arrived |= bits[1 + parity, as_non_negative(heads[arc])]
            if arrived & ~bits[0, node]:
                bits[1 + next_parity, node] = arrived & ~bits[0, node]
                bits[0, node] |= arrived
                queues[next_parity, next_length] = node
                next_length += 1
    return next_length


def prune_trees(graph: Graph, components: Ints, watcher: Watcher) -> PrunedGraph:
    """Remove the pendant trees of ``graph``, whose component labels are ``components``."""
    degrees = graph.degrees
    neighbour_xor = np.zeros(graph.nodes, np.int32)
    np.bitwise_xor.at(neighbour_xor, graph.edges.ravel(), graph.edges[:, ::-1].ravel())
    sizes = np.ones(graph.nodes)
    members = np.bincount(components).astype(float)
    total = compile_if_worthwhile(prune_leaves, 2 * graph.nodes, watcher)(
        degrees, neighbour_xor, sizes, members[components]
    )
    in_core = degrees > 0
    new_numbers = np.cumsum(in_core) - 1
    edges = new_numbers[graph.edges[in_core[graph.edges].all(axis=1)]]
    pairs = float(members @ (members - 1)) / 2
    return PrunedGraph(Graph(int(in_core.sum()), edges), sizes[in_core], float(total), pairs)


def compute_mean_path_length(
    pruned: PrunedGraph, watcher: Watcher
) -> tuple[float | None, float | None]:
    """Return the mean, and its standard error if the core of ``pruned`` had to be sampled."""
    core, weights, total, pairs = pruned
    if not pairs:
        return None, None
    if core.nodes <= MAX_EXACT_CORE_NODES:
        sums = _sum_distances(pruned, np.arange(core.nodes), watcher)
        return (total + float(weights @ sums) / 2) / pairs, None
    sources = np.random.default_rng(0).choice(core.nodes, _SAMPLES, p=weights / weights.sum())
    estimates = (total + weights.sum() * _sum_distances(pruned, sources, watcher) / 2) / pairs
    return float(estimates.mean()), float(estimates.std(ddof=1)) / math.sqrt(_SAMPLES)


def _sum_distances(pruned: PrunedGraph, sources: Ints, watcher: Watcher) -> Floats:
    """Return Σ weight × distance over the core, from each of ``sources``."""
    if not len(sources):
        return np.zeros(0)
    core = pruned.core
    adjacency = pruned.core.adjacency()
    starts, heads = adjacency.indptr.astype(np.int64), adjacency.indices.astype(np.int32)
    queues = np.empty((2, core.nodes), np.int32)
    batches = math.ceil(len(sources) / _WIDTH)
    cost = batches * 15 * len(heads)  # microseconds, interpreted
    kernel = compile_if_worthwhile(search_breadth_first, cost, watcher)
    results = []
    for first in range(0, len(sources), _WIDTH):
        watcher(Progress("Measuring paths", first, len(sources)))
        batch = sources[first : first + _WIDTH]
        bits = np.zeros((3, core.nodes), np.int64)
        sums = np.zeros((_LANES, 256))
        np.add.at(bits[0], batch, 1 << np.arange(len(batch)))
        bits[1] = bits[0]
        kernel(starts, heads, pruned.weights, bits, queues, sums)
        results.append((sums @ _BITS).ravel()[: len(batch)])
    return np.concatenate(results)
