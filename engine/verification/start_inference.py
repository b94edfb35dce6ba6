"""Find the start graph in the first edges of a history.

The edges of a start graph are not tested, so an inferred one is limited to half of the nodes. One
of no known shape could be faulty steps, so it is also limited to half of the edges, and to 50 nodes
or a tenth of them.
"""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from engine.arrays import Ints
from engine.errors import SettingError
from engine.graph import Graph, build_simple_graph
from engine.kernels.degree_state import find_newest_neighbours
from engine.settings.run_settings import Settings, replace_settings
from engine.settings.start_graph import build_start_graph
from engine.verification.ordering import EdgeHistory

_MAX_CANDIDATES = 500  # prefix sizes in one search; each takes a pass over its edges
_MAX_SHAPELESS_NODES = 50  # or a tenth of the nodes, if that is more
_MIN_REGULAR_STEPS = 4  # a random graph seldom has this many nodes with exactly m links
_RARE_ERROR_WEIGHT = 6  # an extra link, or no link, is a rarer bug than a missing link


class InferredStart(NamedTuple):
    """The graph from which the steps are tested."""

    graph: Graph
    is_inferred: bool = False  # False for the model's own start graph
    shape: str | None = None  # such as "path:5", if it has a known shape
    alternative_size: int | None = None  # of a larger start graph that would hide all differences


def match_start_nodes(history: EdgeHistory, settings: Settings) -> Ints | None:
    """Return the first nodes of ``history`` in the order of ``settings.start``'s nodes.

    Return None if the first edges do not have the degrees of that graph.
    """
    start = settings.start
    edges = history.edges[: len(start.edges)]
    prefix = build_simple_graph(int(edges.max()) + 1, edges)
    degrees = prefix.degrees
    if len(prefix.edges) < len(edges) or sorted(degrees) != sorted(start.degrees):
        return None
    nodes = np.arange(start.nodes)
    node_by_name = {history.get_name(node): node for node in nodes.tolist()}
    if settings.traits.picks_nodes:
        if start.names and node_by_name.keys() == set(start.names):
            return np.array([node_by_name[name] for name in start.names])
        return nodes

    # Only the newest node matters to a move, and any node with its neighbours' degrees may be it.
    expected = Counter(start.degrees[find_newest_neighbours(start)].tolist())
    neighbour_degrees = [Counter[int]() for _ in nodes]
    for node, neighbour in np.vstack([edges, edges[:, ::-1]]).tolist():
        neighbour_degrees[node][int(degrees[neighbour])] += 1
    # If the first steps are edge moves, the newest node is an endpoint of them.
    following = history.edges[len(edges) :][:2]
    edge_moves = following[np.logical_and.accumulate(following.max(axis=1) < start.nodes)]
    named_node = node_by_name.get(start.name(start.nodes - 1))
    newest = max(
        (node for node, counts in enumerate(neighbour_degrees) if counts == expected),
        key=lambda node: ((edge_moves == node).sum(), node == named_node, history.file_nodes[node]),
        default=None,
    )
    return None if newest is None else np.append(np.delete(nodes, newest), newest)


def infer_start_graph(history: EdgeHistory, settings: Settings) -> InferredStart:
    """Return the model's start graph if ``history`` begins with it, or else the likeliest one."""
    m = settings.target.links
    picks_nodes = settings.traits.picks_nodes
    link_counts = history.link_counts
    is_regular = link_counts == m if picks_nodes else link_counts >= m  # edge moves add links
    default = InferredStart(settings.start)
    has_default = match_start_nodes(history, settings) is not None
    if has_default and (not picks_nodes or is_regular[settings.start.nodes :].all()):
        return default

    small_size = history.get_small_start_size(m)
    max_size = max(history.node_count // 2, small_size)
    # The smallest prefix after which all link counts are valid. One above `max_size` is only
    # mentioned, and only if the remaining third of the nodes makes it credible.
    first_size = int(np.flatnonzero(~is_regular).max(initial=1)) + 1
    covering = next(_iter_prefixes(history, settings, first_size, max_size * 4 // 3), None)
    if covering:
        # The last nodes of a regular graph may have exactly m links, as steps do.
        size = covering.graph.nodes
        last_size = min(max(2 * size, small_size), max_size)
        for start in _iter_prefixes(history, settings, size, last_size):
            if start.shape:
                return start

    base = find_largest_known_start(history, settings, 2)
    # A path or a star at the beginning of a file may have grown; a graph with a cycle seldom has.
    is_larger = base and settings.start.nodes < base.graph.nodes <= len(base.graph.edges)
    if has_default and not is_larger:
        base = default
    if base is None:
        prefixes = list(_iter_prefixes(history, settings, 2, small_size))
        followed_by_steps = (
            start
            for start in prefixes
            if is_regular[start.graph.nodes :][:_MIN_REGULAR_STEPS].all()
        )
        base = next(followed_by_steps, prefixes[0] if prefixes else default)
    if covering is None:
        return base

    size = covering.graph.nodes
    is_default_clique = base is default and m > 1
    is_growth = _is_faulty_growth(link_counts[base.graph.nodes : size], m, is_default_clique)
    max_size = min(max_size, max(_MAX_SHAPELESS_NODES, small_size, history.node_count // 10))
    if not is_growth and size <= max_size and 2 * len(covering.graph.edges) <= len(history.edges):
        return covering
    if size > base.graph.nodes and (size <= small_size or not is_growth):
        return base._replace(alternative_size=size)
    return base


def _is_faulty_growth(link_counts: Ints, m: int, follows_default_clique: bool) -> bool:
    """Return whether nodes with these ``link_counts`` are steps with errors, not start nodes."""
    errors = link_counts[link_counts != m]
    if len(errors) == 1 and follows_default_clique:
        return True
    penalty = np.where((errors > m) | (errors == 0), _RARE_ERROR_WEIGHT, 1).sum()
    return bool(len(link_counts) - len(errors) >= max(_MIN_REGULAR_STEPS, penalty))


def find_largest_known_start(
    history: EdgeHistory, settings: Settings, min_size: int
) -> InferredStart | None:
    """Return the largest prefix of known shape with ``min_size`` to half of the nodes, if any."""
    small_size = history.get_small_start_size(settings.target.links)
    largest = None
    max_size = max(history.node_count // 2, small_size)
    for start in _iter_prefixes(history, settings, min_size, max_size):
        if start.shape:
            largest = start
        elif start.graph.nodes >= small_size:
            break
    return largest


def _iter_prefixes(
    history: EdgeHistory, settings: Settings, min_size: int, max_size: int
) -> Iterator[InferredStart]:
    """Yield the valid start graphs of ``min_size`` to ``max_size`` nodes that a step follows."""
    edge_counts = np.cumsum(history.link_counts)
    for size in range(min_size, min(max_size + 1, history.node_count, min_size + _MAX_CANDIDATES)):
        edges = history.edges[: edge_counts[size - 1]]
        if len(edges) < size - 1 or edges.max() >= size:
            continue
        graph = build_simple_graph(size, edges)
        if len(graph.edges) < len(edges):
            return  # every larger prefix has the same self-loop or repeated edge
        try:
            replace_settings(settings, start=build_start_graph(graph, settings.target))
        except SettingError:
            continue
        yield InferredStart(graph, is_inferred=True, shape=_identify_shape(graph))


def _identify_shape(graph: Graph) -> str | None:
    """Return the name of a connected ``graph`` from its degrees, as ``--start`` spells it."""
    n = graph.nodes
    histogram = Counter(graph.degrees.tolist())
    shapes = {
        f"complete:{n}": {n - 1: n},
        f"cycle:{n}": {2: n},
        f"star:{n}": {1: n - 1, n - 1: 1},
        f"path:{n}": {1: 2, 2: n - 2},
        f"a wheel of {n} nodes": {3: n - 1, n - 1: 1},
        f"a {min(histogram)}-regular graph of {n} nodes": {min(histogram): n},
    }
    return next((name for name, expected in shapes.items() if histogram == expected), None)
