"""``NetworkScene``, which every network renderer draws, and the scene of a growing network.

A renderer only draws a scene. What to omit is decided here, by sampling evenly, and the scene
records it. Sizes are in *dots*: the smallest units that a renderer can resolve, such as braille's.
"""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.events import Candidate
from engine.formatting import format_count, format_node_name
from engine.layout.incremental import (
    CLEARANCE_NODE_COUNT,
    Bounds,
    compute_bounds,
    compute_min_clearance,
)
from engine.layout.sampling import compute_stride, sample_evenly
from engine.simulation.move_endpoints import MoveEndpoints, sample_eligible_nodes
from engine.simulation.sketch import Sketch, predict_next_position

# A role classifies a node or an edge, and each renderer has a style for it. These roles have a
# legend entry; "default" has none.
LEGEND = {
    "cross": "closes a loop",  # any edge but the one by which a node was positioned
    "eligible": "eligible",  # a node that the move could link to
    "target": "gets the link",
    "next": "next",  # the node and the edges that the move adds
    "hub": "hub",
    "followed": "followed",
    "last": "new",  # what the last step added
    "hub_neighbour": "linked to the hub",
    "large": "large",
    "backbone": "oldest links",
}

AREA_PER_EDGE = 25  # in square dots: what an edge needs to be distinguishable
_MIN_AREA_PER_NODE = 1 / 0.7  # in square dots: any denser, and the nodes merge into a solid patch

# How many items remain legible, for each dot of the resolution.
_NAMES_PER_DOT = 0.25
_DISTINCT_NODES_PER_DOT = 1.3
_BACKBONE_EDGES_PER_DOT = 0.3
_CROSS_EDGES_PER_DOT = 0.1  # in a network with one cross edge per node

_CORNER_NAMES = 4  # extra: the names of the outermost nodes fit in the corners
_MAX_DENSITY_FACTOR = 10  # a denser network has up to this many times more cross edges drawn
_MAX_ELIGIBLE_MARKERS = 8  # in a dense scene, more would hide the node that gets the link
_MIN_CLEARANCE = 0.01  # of the extent: any nearer, and an edge appears to end at a third node
_DOMINANT_HUB_FRACTION = 0.1  # a hub with this fraction of the nodes is visible without a backbone
_LARGE_MARKER_RESOLUTION = 70  # from which other high-degree nodes are marked too


class NodeMarker(NamedTuple):
    """A node that is drawn individually. A renderer may shorten or omit its label."""

    role: str
    node: int
    x: float
    y: float
    name: str = ""
    detail: str = ""
    # Independent of its role: the move could link to it, and the move does.
    is_eligible: bool = False
    is_target: bool = False

    @property
    def label(self) -> str:
        """The name and the detail."""
        return f"{self.name} {self.detail}".strip()


@dataclass(frozen=True, eq=False)
class NetworkScene:
    """A network that is ready to render: edges, nodes over them, and markers on top.

    Attributes
    ----------
    points : array of shape (nodes, x and y)
    edges_by_role, nodes_by_role : dict of arrays
        The edges that are drawn, and the nodes that are drawn as dots.
    node_markers : tuple of NodeMarker
        In order of priority.
    legend_entries : dict
        The meaning of each role, in order of priority.
    area_per_node : float
        In square dots. Without ``radii``, a renderer sizes the nodes by it.
    names : dict
        The name of every node, if they fit. A renderer shows them only if it can route each edge
        clear of the other nodes.
    next_segments : array of shape (edges, 2 endpoints, x and y)
        The edges that the next move would add.
    node_sampling_note, edge_sampling_note : str
        What is omitted. Empty if nothing is.
    radii, size_legend : array, dict
        If size shows degree: each node's radius, and some radii by their label, in the units of
        ``points``.
    """

    title: str
    view_bounds: Bounds
    points: Floats
    edges_by_role: Mapping[str, Ints]
    nodes_by_role: Mapping[str, Ints]
    node_markers: tuple[NodeMarker, ...]
    legend_entries: Mapping[str, str]
    area_per_node: float = math.inf
    names: Mapping[int, str] = field(default_factory=dict)
    next_segments: Floats = field(default_factory=lambda: np.zeros((0, 2, 2)))
    node_sampling_note: str = ""
    edge_sampling_note: str = ""
    radii: Floats | None = None
    size_legend: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def segments_by_role(self) -> dict[str, Floats]:
        """The endpoint coordinates of each edge."""
        segments = {role: self.points[edges] for role, edges in self.edges_by_role.items()}
        if len(self.next_segments):
            segments["next"] = self.next_segments
        return segments

    @cached_property
    def points_by_role(self) -> dict[str, Floats]:
        """The coordinates of each node that is drawn as a dot."""
        return {role: self.points[nodes] for role, nodes in self.nodes_by_role.items()}

    @property
    def drawn_nodes(self) -> Ints:
        """The nodes that are drawn as dots, in the order of ``points_by_role``."""
        return np.concatenate(list(self.nodes_by_role.values()))

    @property
    def omissions(self) -> str:
        """The sampling notes as one text. Empty if nothing is omitted."""
        return "; ".join(filter(None, [self.node_sampling_note, self.edge_sampling_note]))

    def build_named_markers(self) -> list[NodeMarker]:
        """Return a marker for every node, with its name from ``names``."""
        markers = {marker.node: marker for marker in self.node_markers}
        for role, nodes in self.nodes_by_role.items():
            for node in nodes.tolist():
                markers.setdefault(node, NodeMarker(role, node, *self.points[node].tolist()))
        return [marker._replace(name=self.names.get(node, "")) for node, marker in markers.items()]


class MarkerSet:
    """Collects the markers of a scene. A node keeps the first role that it is given."""

    def __init__(self, points: Floats, degrees: Ints, get_name: Callable[[int], str]) -> None:
        self._points = points
        self._degrees = degrees
        self._get_name = get_name
        self._markers: dict[int, NodeMarker] = {}
        self.move_segments: Floats = np.zeros((0, 2, 2))

    def to_tuple(self) -> tuple[NodeMarker, ...]:
        """Return the markers, in the order in which they were added."""
        return tuple(self._markers.values())

    def add(
        self,
        role: str,
        node: int,
        *,
        with_name: bool = False,
        with_degree: bool = False,
        is_eligible: bool = False,
        is_target: bool = False,
    ) -> None:
        """Add a marker for ``node``, or add these labels and flags to its existing one."""
        marker = self._markers.get(node) or NodeMarker(role, node, *self._points[node].tolist())
        self._markers[node] = NodeMarker(
            *marker[:4],
            format_node_name(self._get_name(node)) if with_name else marker.name,
            f"k={self._degrees[node]:,}" if with_degree else marker.detail,
            is_eligible or is_target or marker.is_eligible,
            is_target or marker.is_target,
        )

    def add_move(self, endpoints: MoveEndpoints, source: Floats) -> None:
        """Mark the ``endpoints`` of a move, and its new node, if any, at the point ``source``."""
        for node in endpoints.nodes:
            self.add("target", node, with_name=True, is_target=True)
        if endpoints.kind == "node":
            new_node = len(self._degrees)
            self._markers[new_node] = NodeMarker("next", new_node, *source.tolist())
        self.move_segments = np.array([(source, self._points[node]) for node in endpoints.nodes])

    def build_legend(
        self, links: Mapping[str, Ints], endpoints: MoveEndpoints | None, *extra_roles: str
    ) -> dict[str, str]:
        """Return the legend entries of the roles in use. Uncertain ``endpoints`` come first."""
        roles = {*extra_roles, *(marker.role for marker in self._markers.values())}
        roles.update(role for role, edges in links.items() if len(edges))
        if len(self.move_segments):
            roles.add("next")
        uncertain = {"target": "could get it"} if endpoints and not endpoints.is_exact else {}
        entries = uncertain | LEGEND | uncertain
        return {role: meaning for role, meaning in entries.items() if role in roles}


def build_growth_scene(
    sketch: Sketch,
    resolution: int,
    title: str = "",
    *,
    name: Callable[[int], str] = str,
    followed: int | None = None,
    move: Candidate | None = None,
    move_endpoints: MoveEndpoints | None = None,
    new_edges: Ints | None = None,
    labelled: Collection[int] = (),
) -> NetworkScene:
    """Return the scene of ``sketch`` for a canvas that is about ``resolution`` dots across.

    Parameters
    ----------
    name : callable
        Returns the name of a node.
    followed : int, optional
        A node to mark.
    move : Candidate, optional
        The nodes that it could link to are marked as eligible.
    move_endpoints : optional
        The nodes that the next move links to. They are marked, and its edges are dashed.
    new_edges : array, optional
        Edges to mark as new, with the newest node.
    labelled : collection of int
        Nodes to label, however large the network is.
    """
    node_count = len(sketch.points)
    is_sparse = node_count <= _DISTINCT_NODES_PER_DOT * resolution
    markers = MarkerSet(sketch.points, sketch.degrees, name)
    edges = _select_edges(sketch, resolution)
    bounds = sketch.frame
    eligible_note = ""

    markers.add("hub", sketch.hubs[0].node, with_degree=True)
    if followed is not None and followed < node_count:
        markers.add("followed", followed, with_name=True, with_degree=True)
    if move_endpoints:
        source = sketch.points[-1]
        if move_endpoints.kind == "node":
            source = predict_next_position(sketch, move_endpoints.nodes)
            corners = np.reshape([bounds, compute_bounds(source[None])], (4, 2))
            bounds = (*corners.min(axis=0).tolist(), *corners.max(axis=0).tolist())
        markers.add_move(move_endpoints, source)
    if new_edges is not None and len(new_edges):
        edges["last"] = new_edges
        markers.add("last", node_count - 1, with_name=is_sparse)
    if move:
        max_count = math.inf if is_sparse else _MAX_ELIGIBLE_MARKERS
        sample, eligible_count = sample_eligible_nodes(
            move, sketch.degrees, sketch.edges, max_count
        )
        for node in sample:
            markers.add("eligible", node, is_eligible=True)
        marked_count = sum(marker.is_eligible for marker in markers.to_tuple())
        if marked_count < eligible_count:
            eligible_note = f"{marked_count} of {eligible_count:,} eligible"
    if not is_sparse and resolution >= _LARGE_MARKER_RESOLUTION:
        for hub in sketch.hubs[1:]:
            markers.add("large", hub.node, with_degree=True)
    for node in labelled:
        markers.add("eligible", node, with_name=True, with_degree=True)
    legend = markers.build_legend(edges, move_endpoints, "hub_neighbour")
    if eligible_note and "eligible" in legend:
        legend["eligible"] = eligible_note

    max_nodes = resolution**2 / _MIN_AREA_PER_NODE
    nodes = sample_evenly(node_count, max_nodes)
    stride = compute_stride(node_count, max_nodes)
    is_hub_neighbour = sketch.hub_edges[nodes] < sketch.total_edges
    edge_note = _describe_edge_sample(edges, sketch)
    has_names = not edge_note and _can_show_names(sketch, resolution)
    return NetworkScene(
        title,
        bounds,
        sketch.points,
        edges,
        {"default": nodes[~is_hub_neighbour], "hub_neighbour": nodes[is_hub_neighbour]},
        markers.to_tuple(),
        legend,
        area_per_node=resolution**2 / len(nodes),
        names={
            node: format_node_name(name(node)) for node in range(node_count if has_names else 0)
        },
        next_segments=markers.move_segments,
        node_sampling_note=f"1 dot = {stride:,} nodes" if stride > 1 else "",
        edge_sampling_note=edge_note,
    )


def classify_edges(sketch: Sketch, edges: Ints) -> dict[str, Ints]:
    """Return ``edges`` of ``sketch`` by role, in drawing order."""
    is_tree_edge = (sketch.parents[edges] == edges[:, ::-1]).any(axis=1)
    is_hub_edge = (edges == sketch.hubs[0].node).any(axis=1)
    return {
        "cross": edges[~is_tree_edge],
        "default": edges[is_tree_edge & ~is_hub_edge],
        "hub_neighbour": edges[is_tree_edge & is_hub_edge],
    }


def _select_edges(sketch: Sketch, resolution: int) -> dict[str, Ints]:
    """Return every edge if they fit, or else samples of the tree edges and the cross edges."""
    edges = sketch.edges
    node_count = len(sketch.points)
    max_edges = resolution**2 / AREA_PER_EDGE
    if len(edges) <= max_edges:
        return classify_edges(sketch, edges)

    selected = {}
    min_density = 1.0
    if node_count <= max_edges:
        selected = classify_edges(sketch, _list_tree_edges(sketch, node_count))
        min_density = _MAX_DENSITY_FACTOR / 2  # edges are drawn faintly here, so more of them fit
    elif sketch.hubs[0].degree < _DOMINANT_HUB_FRACTION * node_count:
        selected = {"backbone": _list_tree_edges(sketch, int(_BACKBONE_EDGES_PER_DOT * resolution))}

    if cross_count := len(edges) - (node_count - 1):
        density = min(max(cross_count / node_count, min_density), _MAX_DENSITY_FACTOR)
        drawn_count = _CROSS_EDGES_PER_DOT * resolution * density
        sample_size = min(drawn_count * len(edges) / cross_count, resolution**2)
        sample = edges[sample_evenly(len(edges), sample_size)]
        selected["cross"] = classify_edges(sketch, sample)["cross"]
    return selected


def _list_tree_edges(sketch: Sketch, node_count: int) -> Ints:
    """Return the edges from the first ``node_count`` nodes to their parents."""
    parents = sketch.parents[:node_count]
    children = np.flatnonzero(parents != np.arange(len(parents)))
    return np.column_stack([children, parents[children]])


def _describe_edge_sample(links: Mapping[str, Ints], sketch: Sketch) -> str:
    edges = np.vstack([sketch.edges[:0], *links.values()])
    drawn_count = len(np.unique(edges.max(axis=1) * len(sketch.points) + edges.min(axis=1)))
    if drawn_count == sketch.total_edges:
        return ""
    return f"{drawn_count:,} of {format_count(sketch.total_edges, 'link')}"


def _can_show_names(sketch: Sketch, resolution: int) -> bool:
    if len(sketch.points) > min(_CORNER_NAMES + _NAMES_PER_DOT * resolution, CLEARANCE_NODE_COUNT):
        return False
    extent = np.ptp(sketch.points, axis=0).max()
    return bool(compute_min_clearance(sketch.points, sketch.edges) >= _MIN_CLEARANCE * extent)
