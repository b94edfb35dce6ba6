"""The scene of a few nodes and their neighbours, with names, in a network of any size.

The nodes in focus form the left column and their neighbours the right one, each in its own row.
"""

import itertools
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence

import numpy as np

from engine.arrays import Floats, Ints
from engine.formatting import format_count, format_node_name
from engine.graph import find_neighbours
from engine.plotting.scene import MarkerSet, NetworkScene, classify_edges
from engine.simulation.move_endpoints import MoveEndpoints
from engine.simulation.sketch import Sketch

# The x of each column, as a fraction of the width. The outer thirds are for the names.
_LEFT_X = 0.33
_RIGHT_X = 0.64


def build_zoom_scene(
    sketch: Sketch,
    focus: Sequence[int],
    rows: int,
    aspect: float,
    *,
    start_edges: int,
    name: Callable[[int], str] = str,
    followed: int | None = None,
    move_endpoints: MoveEndpoints | None = None,
    new_edges: Ints | None = None,
) -> NetworkScene:
    """Return the subgraph induced by ``focus`` and as many of its neighbours as fit.

    Parameters
    ----------
    rows : int
        How many names fit in a column.
    aspect : float
        The canvas's width divided by its height.
    start_edges : int
        How many of the edges belong to the start graph.
    name, followed, move_endpoints, new_edges
        As for ``build_growth_scene``, restricted to the visible nodes.
    """
    newest = len(sketch.points) - 1
    left = list(focus[:rows])
    # A new node that links to the focus takes the first row on the right.
    has_new_node = bool(
        move_endpoints and move_endpoints.kind == "node" and {*move_endpoints.nodes} & {*left}
    )
    neighbours = [find_neighbours(sketch.edges, node) for node in focus]
    right = _select_neighbours(sketch, left, neighbours[:rows], rows - has_new_node)
    visible = left + right

    points = np.zeros((newest + 2, 2))  # pages that are never written take no memory
    points[left] = _build_column(_LEFT_X * aspect, len(left))
    right_rows = [newest + 1] * has_new_node + right
    points[right_rows] = _build_column(_RIGHT_X * aspect, len(right_rows))

    edges = _find_induced_edges(visible, sketch.edges, start_edges)
    omissions = [_describe_neighbour_sample(sketch, focus, neighbours, visible)]
    is_focus_edge = np.isin(edges, left).any(axis=1)
    if np.count_nonzero(~is_focus_edge) > len(right):  # edges within a column would overlap
        omissions.append("some links")
        edges = edges[is_focus_edge]
    edge_roles = classify_edges(sketch, edges)

    markers = MarkerSet(points, sketch.degrees, name)
    for role, node in (("hub", sketch.hubs[0].node), ("followed", followed)):
        if node in visible:
            markers.add(role, node)
    if move_endpoints and (has_new_node or (move_endpoints.kind == "edge" and newest in visible)):
        targets = tuple(node for node in move_endpoints.nodes if node in visible)
        markers.add_move(move_endpoints._replace(nodes=targets), points[newest + has_new_node])
    if new_edges is not None and len(new_edges) and newest in visible:
        edge_roles["last"] = new_edges[np.isin(new_edges, visible).all(axis=1)]
        markers.add("last", newest)
    for node in visible:
        role = "hub_neighbour" if sketch.hub_edges[node] < sketch.total_edges else "default"
        markers.add(role, node, with_name=True, with_degree=True)

    return NetworkScene(
        "",
        (0, 0, aspect, 1),
        points,
        edge_roles,
        {"default": np.array(visible)},
        markers.to_tuple(),
        markers.build_legend(edge_roles, move_endpoints),
        names={node: format_node_name(name(node)) for node in visible},
        next_segments=markers.move_segments,
        edge_sampling_note="; ".join(filter(None, omissions)),
    )


def list_move_nodes(endpoints: MoveEndpoints, node_count: int) -> list[int]:
    """Return the existing nodes that a move with these ``endpoints`` links, of ``node_count``."""
    if endpoints.kind == "edge":
        return [node_count - 1, *endpoints.nodes]
    return list(endpoints.nodes)


def _select_neighbours(
    sketch: Sketch, focus: list[int], neighbours: list[Ints], max_count: int
) -> list[int]:
    """Return up to ``max_count`` of ``neighbours``, round-robin over ``focus``, grouped by it.

    For each node the hub comes first, and then its newest and oldest neighbours alternately.
    """
    queues = []
    limit = max_count + len(focus)
    for node, adjacent in zip(focus, neighbours, strict=True):
        interleaved = np.column_stack([adjacent[::-1][:limit], adjacent[:limit]]).ravel().tolist()
        hub = [sketch.hubs[0].node] if sketch.hub_edges[node] < sketch.total_edges else []
        queues.append(dict.fromkeys(hub + interleaved))
    groups: dict[int, int] = {}
    for heads in itertools.zip_longest(*queues):
        for index, node in enumerate(heads):
            if node is not None and node not in focus and len(groups) < max_count:
                groups.setdefault(node, index)
    return sorted(groups, key=lambda node: (groups[node], node))


def _build_column(x: float, count: int) -> Floats:
    """Return ``count`` points at ``x``, evenly spaced from the top down."""
    return np.column_stack([np.full(count, x), 1 - (np.arange(count) + 0.5) / max(count, 1)])


def _find_induced_edges(nodes: list[int], edges: Ints, start_edges: int) -> Ints:
    """Return the ``edges`` between ``nodes``. Grown edges are sorted by their newer endpoint."""
    slices = [edges[:start_edges]]
    for node in nodes:
        start = bisect_left(edges[:, 0], node, start_edges)
        slices.append(edges[start : bisect_right(edges[:, 0], node, start)])
    candidates = np.vstack(slices)
    induced: Ints = candidates[np.isin(candidates, nodes).all(axis=1)]
    return induced


def _describe_neighbour_sample(
    sketch: Sketch, focus: Sequence[int], neighbours: list[Ints], visible: list[int]
) -> str:
    """Return how many of ``neighbours`` are ``visible``, or an empty string if all are."""
    is_neighbour = np.zeros(len(sketch.points), bool)
    is_neighbour[np.concatenate(neighbours)] = True
    is_neighbour[list(focus)] = False
    visible_count = np.count_nonzero(is_neighbour[visible])
    total = int(np.count_nonzero(is_neighbour))
    return (
        "" if visible_count == total else f"{visible_count} of {format_count(total, 'neighbour')}"
    )
