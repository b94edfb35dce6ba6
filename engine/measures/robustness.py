"""Robustness: the largest component under targeted attack and random failure.

After Albert, Jeong and Barabási, Nature 406, 378 (2000). A *curve* has N + 1 entries: entry k is
the fraction of all N nodes that is in the largest component once k are removed.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.graph import Graph
from engine.kernels.jit import compile_if_worthwhile
from engine.kernels.percolation import restore_nodes
from engine.measures import sampling
from engine.measures.outbreaks import DEFAULT_TRANSMISSION, estimate_mean_outbreak
from engine.progress import Progress, Watcher, ignore_progress

FAILURE_TOLERANCE = 0.02  # the error allowed in the fraction whose failure halves the network

# Random orders are drawn in rounds, until the tolerance is met. Most networks need one or two.
_ORDERS_PER_ROUND = 32
_MAX_ORDERS = 512
# This many of the largest nodes have their positions stratified over a round's orders.
_STRATIFIED_NODES = 32
_MICROSECONDS_PER_ITEM = 0.4  # interpreted, for a node or a link


def compute_attack_order(graph: Graph) -> Ints:
    """Return the nodes of ``graph`` by descending degree. Ties go to the lowest number."""
    return sampling.argsort_stable(graph.nodes - graph.degrees)


def draw_random_order(nodes: int, seed: int = 0) -> Ints:
    """Return a permutation of ``nodes`` nodes that depends only on ``seed``, on any machine."""
    return sampling.argsort_stable(sampling.draw_integers(sampling.create_stream(seed), nodes))


def compute_removal_curve(graph: Graph, order: Ints, watcher: Watcher = ignore_progress) -> Floats:
    """Return the curve for removing the nodes of ``graph`` in ``order``, a permutation."""
    first_removed, first_present = _compute_largest_components(graph, order, 1, watcher)
    return np.concatenate([first_present[:1], first_removed]) / graph.nodes


def compute_attack_curve(graph: Graph, watcher: Watcher = ignore_progress) -> Floats:
    """Return the curve for removing the nodes of ``graph`` by descending initial degree."""
    watcher(Progress("Removing the largest nodes"))
    return compute_removal_curve(graph, compute_attack_order(graph), watcher)


def estimate_failure_curve(graph: Graph, watcher: Watcher = ignore_progress) -> Floats:
    """Return the mean curve for random removal from ``graph``, to ``FAILURE_TOLERANCE``."""
    round_size = sampling.scale_sample_count(_ORDERS_PER_ROUND, graph)
    max_orders = sampling.scale_sample_count(_MAX_ORDERS, graph)
    largest_nodes = compute_attack_order(graph)[:_STRATIFIED_NODES]
    stream = sampling.create_stream()
    sums = np.zeros(graph.nodes + 1)
    squares = np.zeros(graph.nodes + 1)
    orders = 0
    while True:
        for times in _draw_stratified_times(stream, len(largest_nodes), round_size):
            watcher(Progress("Removing nodes at random"))
            order = _draw_order_with_hub_first(stream, graph.nodes, largest_nodes, times)
            sizes = _sum_over_hub_positions(
                *_compute_largest_components(graph, order, round_size, watcher)
            )
            sums += sizes
            squares += sizes * sizes
        orders += round_size
        # The sums are integers, so a mean of exactly one half is not lost to rounding.
        scale = float(graph.nodes) * graph.nodes
        curve = sums / (orders * scale)
        variances = np.maximum(squares / (orders * scale * scale) - curve * curve, 0)
        if orders >= max_orders or _is_within_tolerance(curve, np.sqrt(variances / (orders - 1))):
            return curve


def find_halving_fraction(curve: Floats) -> float:
    """Return the least fraction removed at which ``curve`` is at most one half."""
    return _find_halving_count(curve) / (len(curve) - 1)


def _find_halving_count(curve: Floats) -> int:
    return int(np.argmax(curve <= 0.5))


def _is_within_tolerance(curve: Floats, errors: Floats) -> bool:
    """Return whether ``errors`` leave the halving point of ``curve`` within the tolerance."""
    margin = sampling.TOLERANCE_STANDARD_ERRORS * errors
    allowed = FAILURE_TOLERANCE * (len(curve) - 1)
    estimate = _find_halving_count(curve)
    earliest = _find_halving_count(curve - margin)
    latest = _find_halving_count(curve + margin)
    return max(estimate - earliest, latest - estimate) <= allowed


def _draw_stratified_times(stream: np.random.PCG64, nodes: int, orders: int) -> Ints:
    """Draw removal times for ``nodes`` nodes in each of ``orders`` rows: a Latin hypercube.

    Time is divided into as many strata as there are orders, and each node has one time in each.
    """
    width = sampling.DRAW_RANGE // orders
    strata = [sampling.argsort_stable(sampling.draw_integers(stream, orders)) for _ in range(nodes)]
    within = sampling.draw_integers(stream, orders * nodes).reshape(orders, nodes) % width
    return np.transpose(strata) * width + within


def _draw_order_with_hub_first(
    stream: np.random.PCG64, nodes: int, largest_nodes: Ints, largest_times: Ints
) -> Ints:
    """Return the hub, followed by the other nodes in a random order."""
    times = sampling.draw_integers(stream, nodes)
    times[largest_nodes] = largest_times
    times[largest_nodes[0]] = -1
    return sampling.argsort_stable(times)


def _sum_over_hub_positions(hub_removed: Ints, hub_present: Ints) -> Floats:
    """Return the largest component after 0 … N removals, summed over the hub's N positions.

    In a super-star the result depends mostly on when the hub is removed, so that is not sampled. In
    k positions the hub is among the first k removed, with k − 1 others. In the rest, k others are.
    """
    nodes = len(hub_removed)
    positions = np.arange(1.0, nodes + 1)
    sums = np.zeros(nodes + 1)
    sums[1:] += positions * hub_removed
    sums[:-1] += positions[::-1] * hub_present
    return sums


def _compute_largest_components(
    graph: Graph, order: Ints, passes: int, watcher: Watcher
) -> tuple[Ints, Ints]:
    """Return the largest component as ``order[1:]`` are removed, without and with ``order[0]``.

    Entry j of each array is for j of those nodes removed. ``passes`` is the expected number of
    calls.
    """
    # Removal is run backwards, so each node is numbered by its order of reinsertion.
    last = graph.nodes - 1
    insertion_order = np.empty(graph.nodes, np.int32)
    insertion_order[order] = np.arange(last, -1, -1, dtype=np.int32)
    endpoints = insertion_order.take(graph.edges.T)
    higher, lower = sampling.sort_pairs(np.maximum(*endpoints), np.minimum(*endpoints))
    touches_last = np.zeros(graph.nodes, np.uint8)
    touches_last[lower[higher == last]] = 1

    cost = passes * (graph.nodes + len(graph.edges)) * _MICROSECONDS_PER_ITEM
    kernel = compile_if_worthwhile(restore_nodes, cost, watcher, only_indexes=True)
    parents, sizes, without_last, with_last = np.empty((4, graph.nodes), np.int32)
    kernel(higher, lower, touches_last, parents, sizes, without_last, with_last)
    return without_last[::-1], with_last[::-1]


class RobustnessMeasures(NamedTuple):
    """The four measures of ``docs/measures.md``, and the outbreak's standard error."""

    without_hub: float
    attack_to_halve: float
    failure_to_halve: float
    outbreak: float
    outbreak_error: float


def measure_robustness(
    graph: Graph, transmission: float = DEFAULT_TRANSMISSION, watcher: Watcher = ignore_progress
) -> RobustnessMeasures:
    """Measure ``graph``, which has at least one node."""
    attack = compute_attack_curve(graph, watcher)
    outbreak, outbreak_error = estimate_mean_outbreak(graph, transmission, watcher)
    return RobustnessMeasures(
        without_hub=float(attack[1]),
        attack_to_halve=find_halving_fraction(attack),
        failure_to_halve=find_halving_fraction(estimate_failure_curve(graph, watcher)),
        outbreak=outbreak,
        outbreak_error=outbreak_error,
    )
