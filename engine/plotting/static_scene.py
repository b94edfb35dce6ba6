"""The scene of a finished network: every node and edge, or a sample that is labelled as one."""

import math

import numpy as np

from engine.arrays import Ints
from engine.graph import Graph, find_neighbours
from engine.layout.components import compute_layout
from engine.layout.geometry import (
    LEAF_RADIUS,
    Positions,
    compute_contact_scale,
    compute_extent,
    to_points,
)
from engine.layout.tree import build_spanning_forest
from engine.plotting.scene import MarkerSet, NetworkScene
from engine.progress import Progress, Watcher, ignore_progress

MAX_DRAWN = 50_000  # edges, and nodes after the first. A larger network is sampled.
_SAMPLE_EDGES = 20_000
_MIN_SAMPLE_NODES = 2000
_MAX_NAMED_NODES = 120  # up to which all are labelled, if they have names
_MAX_NUMBERED_NODES = 50  # the same, if they have only ids
_CONTACT_FRACTION = 0.87  # of the radius at which the two closest nodes would touch
_MAX_SEPARATED_NODES = 2000  # with more, nodes may overlap, or they would be too small to see
_MAX_LABELLED_COVERAGE = 0.025  # the fraction of the area that nodes may cover, if labelled
# As fractions of the layout's extent.
_MIN_RADIUS, _MAX_LEAF_RADIUS, _MAX_HUB_RADIUS = 1 / 1200, 0.01, 0.07
_MARGIN, _LABEL_MARGIN = 0.01, 0.06


def build_static_scene(
    graph: Graph, title: str, followed: int | None = None, watcher: Watcher = ignore_progress
) -> NetworkScene:
    """Return the scene of ``graph``, in which area shows degree, and ``followed`` is marked."""
    watcher(Progress("Laying out the network"))
    degrees = graph.degrees
    hub = int(degrees.argmax())
    has_hub = degrees[hub] > 0 and np.count_nonzero(degrees == degrees[hub]) == 1
    if followed is not None and followed >= graph.nodes:
        followed = None

    nodes: Ints = np.arange(graph.nodes)
    edges = graph.edges
    sampling_note = ""
    if max(len(edges), graph.nodes - 1) > MAX_DRAWN:
        nodes, edges = _sample_subgraph(graph, [hub, followed or 0], watcher)
        sampling_note = (
            f"{len(nodes):,} of {graph.nodes:,} nodes, {len(edges):,} of {len(graph.edges):,} edges"
        )
    # From here on a node is an index into `nodes`, but its degree is that in the full graph.
    degrees = degrees[nodes]
    hub = int(np.searchsorted(nodes, hub))
    sizes = np.sqrt(np.maximum(degrees, 1))
    positions = compute_layout(Graph(len(nodes), edges), LEAF_RADIUS * sizes, watcher)
    points = to_points(positions)
    leaf_radius, min_radius = _compute_radius_scale(positions, degrees)
    radii = np.maximum(leaf_radius * sizes, min_radius)

    roles = np.where(degrees > 0, "default", "isolated").astype(object)
    markers = MarkerSet(points, degrees, lambda index: graph.name(int(nodes[index])))
    legend = {}
    if has_hub:
        roles[find_neighbours(edges, hub)] = "hub_neighbour"
        roles[hub] = "hub"
        legend = {"hub": f"hub, k={degrees[hub]:,}", "hub_neighbour": "linked to it"}
    if followed is not None:
        index = int(np.searchsorted(nodes, followed))
        markers.add("followed", index, with_name=True, with_degree=True)
        legend["followed"] = "followed"
    if not degrees.all():
        legend["isolated"] = "no links"
    is_labelled = graph.nodes <= (_MAX_NAMED_NODES if graph.names else _MAX_NUMBERED_NODES)
    if is_labelled:
        for index in np.argsort(-degrees, kind="stable").tolist():
            markers.add("default", index, with_name=True, with_degree=roles[index] == "hub")
    markers.add("default", hub)  # so that no label covers it

    margin = max(compute_extent(positions), 1) * (_LABEL_MARGIN if is_labelled else _MARGIN)
    padding = radii[:, None] + margin
    return NetworkScene(
        title,
        (*(points - padding).min(axis=0), *(points + padding).max(axis=0)),
        points,
        {"neutral": edges},
        {role: np.flatnonzero(roles == role) for role in sorted(set(roles))},
        markers.to_tuple(),
        legend,
        node_sampling_note=sampling_note,
        radii=radii,
        size_legend=_build_size_legend(int(degrees.max()), leaf_radius, min_radius),
    )


def _compute_radius_scale(positions: Positions, degrees: Ints) -> tuple[float, float]:
    """Return the radius for degree 1, which scales with √degree, and the minimum radius."""
    extent = max(compute_extent(positions), 1)
    sizes = np.sqrt(np.maximum(degrees, 1))
    limit = extent * min(_MAX_LEAF_RADIUS, _MAX_HUB_RADIUS / float(sizes.max()))
    if len(positions) <= _MAX_NAMED_NODES:
        limit = min(limit, extent * math.sqrt(_MAX_LABELLED_COVERAGE / (np.pi * (sizes**2).sum())))
    if len(positions) <= _MAX_SEPARATED_NODES:
        # Computed from the final positions, so that it holds where the layout left overlaps.
        radius = compute_contact_scale(positions, sizes, limit / _CONTACT_FRACTION)
        return _CONTACT_FRACTION * radius, _CONTACT_FRACTION * radius
    min_radius = _MIN_RADIUS * extent
    radius = min(max(LEAF_RADIUS, min_radius), limit)
    return radius, max(radius, min_radius)


def _build_size_legend(max_degree: int, leaf_radius: float, min_radius: float) -> dict[str, float]:
    """Return by label the smallest radius, and those of two round degrees near ``max_degree``."""
    if not max_degree:
        return {}
    # In a very large network all the low degrees get the smallest visible radius.
    min_degree = int((min_radius / leaf_radius) ** 2)
    steps = (2, 5, 10, 20) if max_degree < 100 else (10**power for power in range(1, 10))
    degrees = [degree for degree in steps if min_degree < degree <= max_degree][-2:]
    legend = {"1" if min_degree == 1 else f"≤ {min_degree:,}": min_radius}
    return legend | {f"{degree:,}": leaf_radius * degree**0.5 for degree in degrees}


def _find_component_hubs(graph: Graph) -> Ints:
    """Return the oldest node of maximum degree in each component of ``graph``."""
    labels = graph.components()
    degrees = graph.degrees
    max_degrees = np.zeros(labels.max() + 1, degrees.dtype)
    np.maximum.at(max_degrees, labels, degrees)
    tied = np.flatnonzero(degrees == max_degrees[labels])
    return tied[np.unique(labels[tied], return_index=True)[1]]


def _sample_subgraph(graph: Graph, required: list[int], watcher: Watcher) -> tuple[Ints, Ints]:
    """Sample random nodes with their shortest paths to the hub, and some edges between them.

    Return the sorted nodes, which include ``required``, and edges as indices into those nodes.
    """
    hubs = _find_component_hubs(graph)
    watcher(Progress("Choosing a sample"))
    parents = build_spanning_forest(graph, hubs)[1]
    watcher(Progress("Choosing a sample"))

    rng = np.random.default_rng(0)
    # The sample keeps the full graph's ratio of nodes to edges.
    sample_size = _SAMPLE_EDGES * graph.nodes // max(len(graph.edges), graph.nodes)
    sample_size = min(max(sample_size, _MIN_SAMPLE_NODES), graph.nodes)
    selected: set[int] = set()
    for start in [*required, *rng.choice(graph.nodes, sample_size, replace=False).tolist()]:
        if len(selected) >= sample_size:
            break
        node = start
        while node not in selected and len(selected) < MAX_DRAWN:  # a path may be very long
            selected.add(node)
            node = int(parents[node])
    nodes = np.array(sorted({*selected, *required}))

    is_selected = np.zeros(graph.nodes, bool)
    is_selected[nodes] = True
    edges = graph.edges[is_selected[graph.edges].all(axis=1)]
    is_tree_edge = (parents[edges] == edges[:, ::-1]).any(axis=1)
    others = rng.permutation(edges[~is_tree_edge])[: max(_SAMPLE_EDGES - is_tree_edge.sum(), 0)]
    return nodes, np.searchsorted(nodes, np.vstack([edges[is_tree_edge], others]))
