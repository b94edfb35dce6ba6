"""Draw a ``NetworkScene`` on matplotlib axes, for a picture or for a frame of a film.

Nodes are sized in data units, so nodes that the layout separated stay separate, and the legend
stays correct, when the axes are resized. Edge routing and label placement work in points.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.layout.labels import LabelPlacer
from engine.layout.routing import route_edges
from engine.plotting.chart_renderer import BASE_COLOURS
from engine.plotting.charts import NETWORK, NEUTRAL, NEW, TARGET
from engine.plotting.scene import LEGEND, NetworkScene, NodeMarker
from engine.plotting.text import add_fallback_fonts, measure_text_width, sanitize_label


class RoleStyle(NamedTuple):
    """A role's colour, its legend symbol, and the keywords of its marker and emphasised edges."""

    colour: str
    symbol: str = "●"
    marker: Mapping[str, Any] = {}
    line: Mapping[str, Any] = {}


ROLE_STYLES = {
    "default": RoleStyle(BASE_COLOURS[NETWORK]),
    "isolated": RoleStyle(BASE_COLOURS[NETWORK], "○"),
    "neutral": RoleStyle("#666e7a"),
    # The two reds differ in lightness, so that they can be distinguished in greyscale.
    "hub": RoleStyle("#9b1710", marker={"marker": "o", "ms": 11, "mec": "white", "mew": 1.5}),
    "hub_neighbour": RoleStyle("#e8654d"),
    "followed": RoleStyle(
        BASE_COLOURS[NEW], "◇", {"marker": "D", "ms": 9, "mfc": "none", "mew": 2}
    ),
    "large": RoleStyle(BASE_COLOURS[NEUTRAL], "■", {"marker": "s", "ms": 6, "mec": "white"}),
    "eligible": RoleStyle(
        BASE_COLOURS[NEUTRAL], "○", {"marker": "o", "ms": 9, "mfc": "none", "mew": 1}
    ),
    "target": RoleStyle("black", "◯", {"marker": "o", "ms": 14, "mfc": "none"}),
    "cross": RoleStyle(BASE_COLOURS[TARGET], "—"),
    "backbone": RoleStyle(BASE_COLOURS[NEUTRAL], "—", line={"linewidth": 0.8, "alpha": 0.8}),
    "next": RoleStyle("black", "- - +", {"marker": "+", "ms": 9}, {"linewidth": 1.5, "ls": "--"}),
    # With round caps, a new edge is visible even if it is very short.
    "last": RoleStyle(
        BASE_COLOURS[NEW],
        "━●",
        {"marker": "o", "ms": 8, "mec": "white"},
        {"linewidth": 2.5, "capstyle": "round"},
    ),
}

# In a static scene with every node labelled, the labels lie under the nodes, so none is hidden.
_EDGE_Z, _LOW_LABEL_Z, _NODE_Z, _EMPHASIS_Z, _MARKER_Z, _HIGH_LABEL_Z = range(1, 7)
_NODE_RADIUS_RANGE = (0.55, 3)  # in points, where size does not show degree
_ROUTING_CLEARANCE = np.array([6.0, 6.0])  # in points: the hub's marker, and half an edge's width
_MAX_NAME_LENGTH = 32
_LABEL_COVERAGE = 0.14  # of the axes' area, counting a square of the font size for each character
_MIN_FONT_SIZE = 3.5
_LABEL_BACKGROUND = {"boxstyle": "round,pad=0.05", "fc": "white", "ec": "none", "alpha": 0.7}
_LEGEND_COLUMNS = 3


def prepare_network_axes(axes: Any, scene: NetworkScene, *, bare: bool) -> None:
    """Set the limits of ``axes``, and draw what affects the figure's layout: the legend below.

    A ``bare`` legend has only the note on sampling.
    """
    from matplotlib import offsetbox
    from matplotlib.patches import Circle

    axes.update_datalim(np.reshape(scene.view_bounds, (2, 2)))
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0)
    axes.autoscale_view()
    axes.axis("off")

    def make_text(text: str, colour: str = "black") -> Any:
        return offsetbox.TextArea(text, textprops={"size": "small", "color": colour})

    def make_row(items: list[Any], gap: float = 3) -> Any:
        return offsetbox.HPacker(children=items, align="center", pad=0, sep=gap)

    sizes = [make_text("area shows degree:")]
    for label, radius in scene.size_legend.items():
        disc = offsetbox.AuxTransformBox(axes.transData)
        disc.add_artist(Circle((0, 0), radius, facecolor=BASE_COLOURS[NETWORK], linewidth=0))
        sizes.append(make_row([disc, make_text(label)]))
    meanings = dict(scene.legend_entries)
    if any(marker.is_target for marker in scene.node_markers):  # the hub too gets that ring
        meanings.setdefault("target", LEGEND["target"])
    entries = [
        make_row([make_text(ROLE_STYLES[role].symbol, ROLE_STYLES[role].colour), make_text(text)])
        for role, text in meanings.items()
    ]

    rows = [make_text(f"A sample: {scene.omissions}")] if scene.omissions else []
    if not bare:
        rows += [make_row(sizes, 8)] if scene.size_legend else []
        for start in range(0, len(entries), _LEGEND_COLUMNS):
            rows.append(make_row(entries[start : start + _LEGEND_COLUMNS], 8))
    if rows:
        box = offsetbox.VPacker(children=rows, align="center", pad=0, sep=2)
        below = {"bbox_to_anchor": (0.5, 0), "bbox_transform": axes.transAxes}
        legend = offsetbox.AnchoredOffsetbox(
            "upper center", pad=0, child=box, frameon=False, **below
        )
        axes.add_artist(legend).set_clip_on(False)


def draw_network(axes: Any, scene: NetworkScene, *, bare: bool) -> None:
    """Draw ``scene`` on prepared ``axes``, whose size must be final.

    ``bare`` omits the degrees from the labels.
    """
    axes.apply_aspect()
    renderer = _NetworkRenderer(axes, scene)
    markers: Sequence[NodeMarker] = scene.node_markers
    routes = None
    if scene.names:
        named = scene.build_named_markers()
        if routes := renderer.find_routes(named):
            markers = named
    renderer.draw_edges(routes)
    renderer.draw_nodes()
    renderer.draw_markers(markers)
    if bare:
        markers = [marker._replace(detail="") for marker in markers]
    if any(marker.label for marker in markers):
        renderer.draw_labels(markers, routes or {})


class _NetworkRenderer:
    """Draws the layers of one scene. *Canvas* coordinates are points from the axes' origin."""

    def __init__(self, axes: Any, scene: NetworkScene) -> None:
        self._axes = axes
        self._scene = scene
        self._size = axes.bbox.size * 72 / axes.figure.dpi
        self._origin = axes.viewLim.min
        self._scale = self._size[0] / axes.viewLim.width
        radius = np.clip(math.sqrt(scene.area_per_node) / 4, *_NODE_RADIUS_RANGE) / self._scale
        self._radii = np.full(len(scene.points), radius) if scene.radii is None else scene.radii

    def _to_canvas(self, points: Any) -> Floats:
        canvas: Floats = (points - self._origin) * self._scale
        return canvas

    def _to_data(self, points: Floats) -> Floats:
        data: Floats = points / self._scale + self._origin
        return data

    def find_routes(self, markers: Sequence[NodeMarker]) -> dict[str, list[Floats]] | None:
        """Return canvas paths by role that avoid ``markers``, or None if some edge has none."""
        centres = self._to_canvas([(marker.x, marker.y) for marker in markers])
        routes = {}
        for role, segments in self._scene.segments_by_role.items():
            paths = route_edges(self._to_canvas(segments), centres, _ROUTING_CLEARANCE, self._size)
            if paths is None:
                return None
            routes[role] = paths
        return routes

    def draw_edges(self, routes: Mapping[str, list[Floats]] | None) -> None:
        """Draw the edges along ``routes``, or straight. The more there are, the fainter."""
        from matplotlib.collections import LineCollection

        scene = self._scene
        # The constants were tuned by eye, on networks of 10 to 50,000 edges.
        count = max(sum(map(len, scene.edges_by_role.values())), 1)
        for role, segments in scene.segments_by_role.items():
            if not len(segments):
                continue
            style = ROLE_STYLES[role]
            options = {**style.line, "zorder": _EMPHASIS_Z}
            if not style.line:
                # A hub's edges are fainter, or they would merge into a solid disc.
                edges = scene.edges_by_role[role]
                max_degrees = np.bincount(edges.ravel())[edges].max(axis=1)
                alpha = np.clip(np.minimum(12 * count**-0.4, 9 / np.sqrt(max_degrees)), 0.12, 0.8)
                width = np.clip(4 * count**-0.35, 0.12, 0.9)
                options = {"linewidth": width, "alpha": alpha, "zorder": _EDGE_Z}
            paths = list(map(self._to_data, routes[role]) if routes else segments)
            lines = LineCollection(paths, colors=style.colour, **options)
            self._axes.add_collection(lines, autolim=False)

    def draw_nodes(self) -> None:
        """Draw the nodes, the largest first so that they cover no other."""
        from matplotlib.collections import EllipseCollection

        scene, axes = self._scene, self._axes
        # One collection for each size, so that an SVG or a PDF stores each shape only once.
        for radius in np.unique(self._radii[scene.drawn_nodes])[::-1]:
            for role, nodes in scene.nodes_by_role.items():
                offsets = scene.points[nodes[self._radii[nodes] == radius]]
                if not len(offsets):
                    continue
                colour = ROLE_STYLES[role].colour
                style: dict[str, Any] = {"facecolor": colour, "linewidth": 0}
                if role == "isolated":
                    style = {"facecolor": "none", "edgecolor": colour, "linewidth": 0.4}
                discs = EllipseCollection(2 * radius, 2 * radius, 0, units="xy", **style)
                discs.set(offsets=offsets, offset_transform=axes.transData, zorder=_NODE_Z)
                axes.add_collection(discs, autolim=False).set_in_layout(False)

    def draw_markers(self, markers: Sequence[NodeMarker]) -> None:
        """Draw ``markers``, the first on top."""
        for marker in reversed(markers):
            for role in sorted({marker.role, "target"} if marker.is_target else {marker.role}):
                if options := ROLE_STYLES[role].marker:
                    style = {"color": ROLE_STYLES[role].colour, "mew": 1.3, **options}
                    self._draw_line([(marker.x, marker.y)], zorder=_MARKER_Z, **style)

    def draw_labels(
        self, markers: Sequence[NodeMarker], routes: Mapping[str, list[Floats]]
    ) -> None:
        """Draw the label of each of ``markers`` clear of the others and of ``routes``."""
        axes, scene = self._axes, self._scene
        labels = [
            marker._replace(name=sanitize_label(marker.name, _MAX_NAME_LENGTH)).label
            for marker in markers
        ]
        area_per_character = self._size.prod() / sum(len(label) + 1 for label in labels)
        font_size = max(math.sqrt(_LABEL_COVERAGE * area_per_character), _MIN_FONT_SIZE)
        font_size = min(font_size, 0.85 * axes.title.get_size())
        centres = self._to_canvas([(marker.x, marker.y) for marker in markers])
        # The next node has a marker, but no radius yet.
        radii = self._scale * self._radii.take([marker.node for marker in markers], mode="clip")
        marker_sizes = [ROLE_STYLES[marker.role].marker.get("ms", 0) for marker in markers]
        radii = np.maximum(radii, np.divide(marker_sizes, 2))
        paths = list(itertools.chain(*routes.values()))
        placer = LabelPlacer(centres, radii, paths, self._size, font_size)

        is_low = scene.radii is not None and len(markers) == len(scene.points)
        zorder = _LOW_LABEL_Z if is_low else _HIGH_LABEL_Z
        style = {"size": font_size, "ha": "center", "va": "center", "bbox": _LABEL_BACKGROUND}
        for index, (marker, label) in enumerate(zip(markers, labels, strict=True)):
            if not label:
                continue
            point = (marker.x, marker.y)
            text = axes.annotate(label, point, (0, 0), textcoords="offset points", **style)
            text.set(in_layout=False, parse_math=False, zorder=zorder)
            add_fallback_fonts(text)
            text.xyann, leader_end = placer.place_label(index, measure_text_width(text))
            if leader_end is not None:
                leader = [point, self._to_data(leader_end)]
                self._draw_line(leader, color="black", lw=0.5, ls=":", zorder=zorder + 0.5)

    def _draw_line(self, points: Any, **style: Any) -> None:
        self._axes.plot(*np.transpose(points), scalex=False, scaley=False, **style)
