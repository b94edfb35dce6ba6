"""Preferential attachment node by node, in O(log N) per link, and its resampling for ``check``.

A node's weight is a product of three factors. Those of its degree and its fitness change only when
it gains a link, so they are stored in a binary tree of sums. That of its age changes at every step,
so it is applied by rejection sampling. A sum is recomputed from its children and never adjusted, so
the picks depend on the edges alone.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.graph import Graph
from engine.kernels.jit import as_non_negative, jitable
from engine.kernels.queries import compute_margin
from engine.kernels.randomness import derive_random_bits, to_unit_interval
from engine.kernels.selection import SegmentTree, count_leaves, sample_payoff, set_leaf_value

_MAX_BLOCKS = 64  # two for each level of the tree


class WeightTables(NamedTuple):
    """The factors of a weight. A table is empty if its factor is always 1."""

    by_degree: Floats
    by_node: Floats
    by_age: Floats


class NodePool(NamedTuple):
    """The nodes that can be picked. ``offsets`` and ``neighbours`` are empty without triads."""

    sums: Floats  # node i of the tree has children 2i and 2i + 1; the second half is the leaves
    degrees: Ints
    offsets: Ints  # where each node's neighbours begin; the last entry is the first free index
    neighbours: Ints  # in insertion order; each node's capacity is a power of two
    blocks: Ints  # scratch for a draw by age, as are the two below
    age_bounds: Floats
    block_weights: Floats


def create_node_pool(
    graph: Graph, tables: WeightTables, capacity: int, m: int, with_neighbours: bool
) -> NodePool:
    """Return the pool of ``graph``'s nodes, with arrays for ``capacity`` nodes."""
    nodes = graph.nodes
    leaves = 1 << capacity.bit_length()
    degrees = np.zeros(capacity, np.int32)
    sums = np.zeros(2 * leaves)
    degrees[:nodes] = graph.degrees
    sums[leaves : leaves + nodes] = tables.by_degree[degrees[:nodes]]
    if len(tables.by_node):
        sums[leaves : leaves + nodes] *= tables.by_node[:nodes]
    _fill_sums(sums, nodes)
    if with_neighbours:
        max_edges = len(graph.edges) + m * (capacity - nodes)
        offsets, neighbours = _build_neighbour_lists(graph, capacity, max_edges)
    else:
        offsets = np.zeros(0, np.int64)
        neighbours = np.zeros(0, np.int32)
    blocks = np.zeros(_MAX_BLOCKS, int)
    age_bounds, block_weights = np.zeros((2, _MAX_BLOCKS))
    return NodePool(sums, degrees, offsets, neighbours, blocks, age_bounds, block_weights)


def _fill_sums(sums: Floats, leaf_count: int) -> None:
    """Compute the inner nodes of ``sums``, level by level, from its first ``leaf_count`` leaves."""
    first = len(sums) // 2
    while first > 1:
        first //= 2
        leaf_count = (leaf_count + 1) // 2
        children = sums[2 * first : 2 * (first + leaf_count)]
        sums[first : first + leaf_count] = children[::2] + children[1::2]


def _build_neighbour_lists(graph: Graph, capacity: int, max_edges: int) -> tuple[Ints, Ints]:
    """Return a pool's ``offsets`` and ``neighbours``, sized for ``max_edges`` edges."""
    degrees = graph.degrees
    offsets = np.zeros(capacity + 1, np.int64)
    sizes = 1 << np.frexp(degrees - 1)[1].astype(np.int64)  # the degrees, up to a power of two
    offsets[: graph.nodes] = np.cumsum(sizes) - sizes
    offsets[-1] = sizes.sum()
    # A list and those that it has outgrown take fewer than four entries per endpoint.
    neighbours = np.zeros(8 * max_edges, np.int32)
    # For each endpoint, sorted by node, the unused entries in the lists before its own.
    gaps = np.repeat(offsets[: graph.nodes] - (np.cumsum(degrees) - degrees), degrees)
    by_node = np.argsort(graph.edges.ravel(), kind="stable")
    neighbours[np.arange(len(gaps)) + gaps] = graph.edges[:, ::-1].ravel()[by_node]
    return offsets, neighbours


def attach_nodes(
    pool: NodePool,
    tables: WeightTables,
    triads: float,
    node_count: int,
    random_bits: Ints,
    edges: Ints,
) -> None:
    """Add a node for each row of ``random_bits``, and write its links into ``edges``."""
    m = random_bits.shape[1] // 2
    for step in range(len(random_bits)):
        new_node = node_count + step
        weighted_pick = 0
        for link in range(m):
            bits = int(random_bits[step, link])
            closes_triangle = link > 0 and to_unit_interval(random_bits[step, m + link]) < triads
            node, weighted_pick = draw_link(
                pool, tables, new_node, bits, closes_triangle, weighted_pick
            )
            edges[m * step + link, 0] = new_node
            edges[m * step + link, 1] = node
            if link < m - 1:
                exclude_node(pool, node)
        for link in range(m):
            add_link(pool, tables, new_node, edges[m * step + link, 1])
        update_weight(pool, tables, new_node)


@jitable
def draw_link(
    pool: NodePool,
    tables: WeightTables,
    new_node: int,
    bits: int,
    closes_triangle: bool,
    weighted_pick: int,
) -> tuple[int, int]:
    """Return the endpoint of one link, and the step's latest pick by weight.

    With ``closes_triangle``, the endpoint is a neighbour of ``weighted_pick``, if one is free.
    Otherwise it is drawn by weight, and both results are the same node.
    """
    if closes_triangle and _has_free_neighbour(pool, weighted_pick):
        return _draw_free_neighbour(pool, weighted_pick, bits), weighted_pick
    if len(tables.by_age):
        node = _draw_with_ageing(pool, tables.by_age, new_node, bits)
    else:
        node = _draw_from_subtree(pool.sums, 1, bits)
    return node, node


@jitable
def exclude_node(pool: NodePool, node: int) -> None:
    """Exclude ``node`` from further picks until ``update_weight`` is called for it."""
    _set_weight(pool.sums, node, 0.0)


@jitable
def add_link(pool: NodePool, tables: WeightTables, new_node: int, node: int) -> None:
    """Link ``new_node`` to ``node``. Only the weight of ``node`` is updated."""
    _add_neighbour(pool, node, new_node)
    _add_neighbour(pool, new_node, node)
    update_weight(pool, tables, node)


@jitable
def _draw_from_subtree(sums: Floats, root: int, bits: int) -> int:
    """Return a node under ``root``, drawn in proportion to its weight, which is never 0."""
    leaves = len(sums) >> 1
    offset = to_unit_interval(bits) * sums[root]
    while root < leaves:
        root = as_non_negative(2 * root)
        if offset >= sums[root] and sums[root + 1] > 0:
            offset -= sums[root]
            root += 1
    return root - leaves


@jitable
def _draw_with_ageing(pool: NodePool, by_age: Floats, new_node: int, bits: int) -> int:
    """Return a node drawn by weight times age factor, by rejection sampling.

    The older nodes are partitioned into subtrees, within each of which ages at most double. A node
    is proposed with the largest age factor of its block, and accepted in proportion to its own.
    That is exact, and takes fewer than 2^|ν| attempts on average.
    """
    # Go left from the newcomer's leaf, and up a level whenever a left child has been taken.
    count = 0
    block = (len(pool.sums) >> 1) + new_node
    size = 1  # the nodes in a block of this level
    age = 1  # of the next block's youngest node
    while age <= new_node:
        block = as_non_negative(block - 1)
        age_bound = max(by_age[age], by_age[age + size - 1])
        pool.blocks[count] = block
        pool.age_bounds[count] = age_bound
        pool.block_weights[count] = age_bound * pool.sums[block]
        count += 1
        age += size
        if block % 2 == 0:
            block >>= 1
            size *= 2
    while True:
        index, _ = sample_payoff(pool.block_weights[:count], to_unit_interval(bits))
        bits = derive_random_bits(bits)
        node = _draw_from_subtree(pool.sums, pool.blocks[index], bits)
        bits = derive_random_bits(bits)
        if to_unit_interval(bits) * pool.age_bounds[index] < by_age[new_node - node]:
            return node
        bits = derive_random_bits(bits)


@jitable
def _is_free(pool: NodePool, node: int) -> bool:
    """Return whether the current step has not picked ``node`` yet."""
    free: bool = pool.sums[(len(pool.sums) >> 1) + node] > 0
    return free


@jitable
def _has_free_neighbour(pool: NodePool, node: int) -> bool:
    index = pool.offsets[node]
    end = pool.offsets[node] + pool.degrees[node]
    while index < end and not _is_free(pool, pool.neighbours[index]):
        index += 1
    has_neighbour: bool = index < end
    return has_neighbour


@jitable
def _draw_free_neighbour(pool: NodePool, node: int, bits: int) -> int:
    while True:
        other: int = pool.neighbours[
            pool.offsets[node] + int(to_unit_interval(bits) * pool.degrees[node])
        ]
        if _is_free(pool, other):
            return other
        bits = derive_random_bits(bits)


@jitable
def _add_neighbour(pool: NodePool, node: int, other: int) -> None:
    node = as_non_negative(node)
    degree = pool.degrees[node]
    pool.degrees[node] = degree + 1
    if not len(pool.offsets):
        return
    if degree & (degree - 1) == 0:  # its list is full, so it moves to one twice as long
        free = pool.offsets[-1]
        for index in range(degree):
            pool.neighbours[free + index] = pool.neighbours[pool.offsets[node] + index]
        pool.offsets[node] = free
        pool.offsets[-1] = free + max(2 * degree, 1)
    pool.neighbours[pool.offsets[node] + degree] = other


@jitable
def update_weight(pool: NodePool, tables: WeightTables, node: int) -> None:
    """Set the weight of ``node`` from its current degree and its fitness."""
    _set_weight(pool.sums, node, _compute_ageless_weight(pool.degrees, tables, node))


@jitable
def _set_weight(sums: Floats, node: int, weight: float) -> None:
    index = as_non_negative((len(sums) >> 1) + node)
    while index:
        sums[index] = weight
        weight += sums[index ^ 1]  # its sibling
        index >>= 1


class PickHistory(NamedTuple):
    """Another program's picks: ``links[step]`` has m nodes, and ``steps`` are those to sample."""

    start_node_count: int
    links: Ints
    steps: Ints


def redraw_picks(
    history: PickHistory,
    pool: NodePool,
    tables: WeightTables,
    triads: float,
    random_bits: Ints,
    picks: Ints,
) -> None:
    """Fill ``picks[sample, draw, link]`` as ``attach_nodes`` would on the graph of ``history``."""
    sample_index = 0
    m = picks.shape[2]
    for step in range(history.steps[len(history.steps) - 1] + 1):
        new_node = history.start_node_count + step
        if step == history.steps[sample_index]:
            for draw in range(picks.shape[1]):
                weighted_pick = 0
                for link in range(m):
                    bits = int(random_bits[sample_index, draw, link])
                    closes_triangle = (
                        link > 0
                        and to_unit_interval(random_bits[sample_index, draw, m + link]) < triads
                    )
                    node, weighted_pick = draw_link(
                        pool, tables, new_node, bits, closes_triangle, weighted_pick
                    )
                    picks[sample_index, draw, link] = node
                    if link < m - 1:
                        exclude_node(pool, node)
                for link in range(m - 1):  # restore their weights for the next draw
                    update_weight(pool, tables, picks[sample_index, draw, link])
            sample_index += 1
        for link in range(m):
            add_link(pool, tables, new_node, history.links[step, link])
        update_weight(pool, tables, new_node)


class NetworkStatistics(NamedTuple):
    """The state of the graph at the current step of a ``PickHistory``."""

    degrees: Ints
    counts: Ints  # n_k
    node_id_sums: Floats  # for each degree, the sum of its node ids
    offsets: Ints  # where each node's entries begin in `older_neighbours`
    older_neighbours: Ints
    marks: Ints  # scratch: 1 for the nodes of one draw


def measure_picks(
    history: PickHistory,
    statistics: NetworkStatistics,
    picks: Ints,
    degrees: Ints,
    seniority: Floats,
    triangles: Floats,
) -> None:
    """Write the degree of each of ``picks[sample, draw, link]`` into ``degrees``.

    For each draw, ``seniority`` gets how much older its nodes are than others of their degree, and
    ``triangles`` the number of links among them.
    """
    sample_index = 0
    m = picks.shape[2]
    for step in range(history.steps[len(history.steps) - 1] + 1):
        if step == history.steps[sample_index]:
            for draw in range(picks.shape[1]):
                for link in range(m):
                    statistics.marks[picks[sample_index, draw, link]] = 1
                for link in range(m):
                    node = picks[sample_index, draw, link]
                    k = degrees[sample_index, draw, link] = statistics.degrees[node]
                    mean_node_id = statistics.node_id_sums[k] / statistics.counts[k]
                    seniority[sample_index, draw] += (mean_node_id - node) / (mean_node_id + 1)
                    for index in range(statistics.offsets[node], statistics.offsets[node + 1]):
                        triangles[sample_index, draw] += statistics.marks[
                            statistics.older_neighbours[index]
                        ]
                for link in range(m):
                    statistics.marks[picks[sample_index, draw, link]] = 0
            sample_index += 1
        for link in range(m):
            node = history.links[step, link]
            _set_degree(statistics, node, statistics.degrees[node] + 1)
        _set_degree(statistics, history.start_node_count + step, m)


@jitable
def _set_degree(statistics: NetworkStatistics, node: int, k: int) -> None:
    statistics.counts[statistics.degrees[node]] -= 1
    statistics.node_id_sums[statistics.degrees[node]] -= node
    statistics.degrees[node] = k
    statistics.counts[k] += 1
    statistics.node_id_sums[k] += node


def query_weights(
    degrees: Ints,
    tree: SegmentTree,
    tables: WeightTables,
    links: Ints,
    node_counts: Ints,
    nodes: Ints,
    values: Floats,
) -> int:
    """Compute the weight of each of ``nodes``, or else each margin, as N reaches ``node_counts``.

    The ``links`` are added to ``degrees`` on the way, and to ``tree``, which holds each node's
    weight without its age if margins are requested. Return how many were added.
    """
    link = 0
    first, second = 0, 1  # the two heaviest nodes
    for index in range(len(values)):
        node_count = node_counts[index]
        while link < len(links) and links[link, 0] < node_count:
            for node in (links[link, 0], links[link, 1]):
                degrees[node] += 1
                if not len(nodes):
                    set_leaf_value(tree, node, _compute_ageless_weight(degrees, tables, node))
            link += 1
        if not len(nodes):
            first, second, top = _find_heaviest_nodes(tree, tables, node_count, first, second)
            values[index] = compute_margin(top)
        elif 0 <= nodes[index] < node_count:
            weight = _compute_ageless_weight(degrees, tables, nodes[index])
            values[index] = weight * _get_age_factor(tables, node_count - nodes[index])
    return link


@jitable
def _compute_ageless_weight(degrees: Ints, tables: WeightTables, node: int) -> float:
    node = as_non_negative(node)
    weight: float = tables.by_degree[as_non_negative(degrees[node])]
    if len(tables.by_node):
        weight *= tables.by_node[node]
    return weight


@jitable
def _get_age_factor(tables: WeightTables, age: int) -> float:
    return tables.by_age[as_non_negative(age)] if len(tables.by_age) else 1.0


@jitable
def _find_heaviest_nodes(
    tree: SegmentTree, tables: WeightTables, node_count: int, first: int, second: int
) -> tuple[int, int, tuple[float, float]]:
    """Return the two heaviest nodes and their weights, given guesses ``first`` and ``second``.

    The search is depth-first, and skips each subtree that cannot beat the second so far. The age
    factor is monotonic, so it is largest at one end of a subtree.
    """
    leaves = count_leaves(tree)
    best = tree.best[leaves + first] * _get_age_factor(tables, node_count - first)
    runner_up = tree.best[leaves + second] * _get_age_factor(tables, node_count - second)
    if runner_up > best:
        first, second, best, runner_up = second, first, runner_up, best
    index, size = 1, leaves
    while index:
        oldest = index * size - leaves
        age = max(node_count - oldest, 1)
        factor = max(_get_age_factor(tables, age), _get_age_factor(tables, max(age - size + 1, 1)))
        bound = tree.best[index] * factor
        if bound > runner_up:
            if size > 1:
                index, size = 2 * index, size >> 1
                continue
            if oldest != first:
                second, runner_up = oldest, bound
                if runner_up > best:
                    first, second, best, runner_up = second, first, runner_up, best
        while index & 1:
            index, size = index >> 1, 2 * size
        index += index > 0
    return first, second, (best, runner_up)
