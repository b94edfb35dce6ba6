"""Render a network scene as lines of terminal text."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from rich.cells import cell_len
from rich.text import Text

from engine import Sketch
from engine.layout.routing import route_edges
from engine.plotting.charts import ALERT, NETWORK, NEUTRAL, NEW, TARGET
from engine.plotting.scene import AREA_PER_EDGE, NetworkScene, NodeMarker, build_growth_scene
from superstar_tui.rendering.canvas import CELL_HEIGHT, CELL_WIDTH, Canvas, Points
from superstar_tui.rendering.glyphs import GLYPHS, sanitize_text
from superstar_tui.rendering.text import COLOURS, truncate_text

Cell = tuple[int, int]  # column and row


class RoleStyle(NamedTuple):
    """How a role is drawn: a node's character, its ASCII replacement, and their style."""

    character: str
    ascii: str
    style: str

    @property
    def symbol(self) -> str:
        """The character that this terminal can show."""
        return self.ascii if GLYPHS.ascii else self.character


ROLE_STYLES: Mapping[str, RoleStyle] = {
    "default": RoleStyle("•", "*", COLOURS[NETWORK]),
    "hub_neighbour": RoleStyle("•", "*", COLOURS[ALERT]),
    "backbone": RoleStyle("─", "-", f"dim {COLOURS[NEUTRAL]}"),
    "cross": RoleStyle("─", "-", COLOURS[TARGET]),
    "last": RoleStyle("◉", "@", f"bold {COLOURS[NEW]}"),
    "next": RoleStyle("+", "+", f"bold {COLOURS[NEUTRAL]}"),
    "target": RoleStyle("◎", "O", f"bold reverse {COLOURS[NEUTRAL]}"),
    "eligible": RoleStyle("o", "o", COLOURS[NEUTRAL]),
    "large": RoleStyle("■", "X", f"bold {COLOURS[NETWORK]}"),
    "hub": RoleStyle("●", "H", f"bold {COLOURS[ALERT]}"),
    "followed": RoleStyle("◆", "F", f"bold {COLOURS[TARGET]}"),
}
_MAX_STRETCH = 1.6  # the largest distortion of a scene's aspect ratio, to fill the cells
_MAX_NAME_WIDTH = 16  # cells
_ROW_CHANGE_COST = 4.5  # for a label: the cost of hiding this many cells of an edge
_NODE_DOTS = np.array([(0, 0), (1, 0), (0, 1), (1, 1)])  # a node's dots in a dense scene
_CLICK_RADIUS = 3  # cells from a click to the node that it means
_CELL = np.array([CELL_WIDTH, CELL_HEIGHT])
_NODE_CLEARANCE = _CELL / 2 + 0.51  # a node's cell, and the half dot by which a line is rounded
_STRUCTURE_ROLES = ("backbone", "cross")  # the edge roles drawn over a dense scene's dots
_MOVE_ROLES = ("last", "next")
_DASH = (2, 3)  # dots drawn, and the period


def compute_scene_size(width: int, height: int) -> int:
    """Return the side in dots of a square with the usable area of ``width`` × ``height`` cells."""
    short, long = sorted((width * CELL_WIDTH, height * CELL_HEIGHT))
    return round(math.sqrt(short * min(long, _MAX_STRETCH * short)))


def render_network(sketch: Sketch, width: int, height: int) -> list[Text]:
    """Return ``sketch`` in ``width`` by ``height`` cells, for printing."""
    scene = build_growth_scene(sketch, compute_scene_size(width, height))
    return NetworkRaster(scene, width, height).to_lines()


def get_node_symbol(role: str) -> str:
    """Return the character for a node in ``role``."""
    return ROLE_STYLES[role].symbol


def render_scene_legend(
    scene: NetworkScene, widths: Sequence[int], styles: Mapping[str, RoleStyle] = ROLE_STYLES
) -> list[Text]:
    """Return the legend of ``scene`` in rows of ``widths``, each entry in the first that fits."""
    rows = [Text() for _ in widths]
    for role, meaning in scene.legend_entries.items():
        entry = Text.assemble(
            (styles[role].symbol, styles[role].style), " ", sanitize_text(meaning)
        )
        for row, width in zip(rows, widths, strict=True):
            gap = "  " if row else ""
            if row.cell_len + len(gap) + entry.cell_len <= width:
                row.append(gap).append(entry)
                break
    return rows


class NetworkRaster:
    """A scene, centred in ``width`` by ``height`` cells.

    Attributes
    ----------
    shows_names : bool
        Whether it shows the scene's names. Each node then has a separate cell, which only its
        edges enter.
    """

    def __init__(
        self,
        scene: NetworkScene,
        width: int,
        height: int,
        styles: Mapping[str, RoleStyle] = ROLE_STYLES,
    ) -> None:
        self._scene = scene
        self._styles = styles
        self._canvas = Canvas(width, height)
        left, bottom, right, top = scene.view_bounds
        self._size = _CELL * (width, height)
        scales = (self._size - 1) / (right - left, top - bottom)
        self._scales = np.minimum(scales, _MAX_STRETCH * scales.min()) * (1, -1)
        self._centre = np.array([left + right, bottom + top]) / 2
        self._nodes: dict[Cell, int] = {}  # by the cells of their markers and labels
        self._margins: set[Cell] = set()  # beside a label, where a marker would touch it

        markers = scene.build_named_markers() if scene.names else []
        routed = self._route_edges(markers) if markers else None
        self.shows_names = routed is not None
        segments_by_role = routed or {
            role: self._to_dots(segments) for role, segments in scene.segments_by_role.items()
        }
        if scene.area_per_node >= AREA_PER_EDGE:
            self._draw_sparse_scene(segments_by_role)
        else:
            self._draw_dense_scene(segments_by_role)
        self._draw_markers(markers if self.shows_names else scene.node_markers)

    def to_lines(self) -> list[Text]:
        """Return the styled text of each row."""
        return self._canvas.to_lines()

    def find_node_at(self, column: int, row: int) -> int | None:
        """Return the node marked or named at ``column`` and ``row``, or the nearest."""
        if (column, row) in self._nodes:
            return self._nodes[column, row]
        nodes = self._scene.drawn_nodes
        dots = self._to_dots(self._scene.points[nodes])
        distances = np.hypot(*(dots - _CELL * (column + 0.5, row + 0.5)).T)
        if distances.min(initial=np.inf) > _CLICK_RADIUS * CELL_WIDTH:
            return None
        return int(nodes[distances.argmin()])

    def _to_dots(self, points: Points) -> Points:
        dots: Points = (points - self._centre) * self._scales + self._size / 2
        return dots

    def _to_cell_centres(self, points: Points) -> Points:
        centres: Points = (np.clip(self._to_dots(points), 0, self._size - 1) // _CELL + 0.5) * _CELL
        return centres

    def _to_cells(self, points: Points) -> list[Cell]:
        cells = (self._to_cell_centres(points) // _CELL).astype(int)
        return [(column, row) for column, row in cells.tolist()]

    # Edges and nodes

    def _route_edges(self, markers: Sequence[NodeMarker]) -> dict[str, Points] | None:
        """Return by role the edges as segments that enter no third node's cell, if possible."""
        nodes = self._to_cell_centres(_to_points(markers))
        if len(np.unique(nodes, axis=0)) < len(nodes):
            return None
        routed = {}
        for role, segments in self._scene.segments_by_role.items():
            paths = route_edges(self._to_cell_centres(segments), nodes, _NODE_CLEARANCE, self._size)
            if paths is None:
                return None
            if paths:
                routed[role] = np.vstack([np.stack([p[:-1], p[1:]], axis=1) for p in paths])
        return routed

    def _draw_sparse_scene(self, segments_by_role: Mapping[str, Points]) -> None:
        for role, segments in segments_by_role.items():
            self._draw_edges(role, segments, faint=role not in _MOVE_ROLES)
        for role, dots in self._scene.points_by_role.items():
            role_style = self._styles[role]
            for column, row in self._to_cells(dots):
                self._canvas.write(row, column, role_style.symbol, role_style.style)

    def _draw_dense_scene(self, segments_by_role: Mapping[str, Points]) -> None:
        offsets = _NODE_DOTS[: max(int(self._scene.area_per_node / 2), 1)]
        layers: dict[str, Points] = {}
        for role, dots in self._scene.points_by_role.items():
            style = self._styles[role].style
            if "NO_COLOR" in os.environ:  # the hub's disc must still stand out
                style = {"default": "dim", "hub_neighbour": "bold"}.get(role, style)
            node_dots = (self._to_dots(dots)[:, None] + offsets).reshape(-1, 2)
            layers[style] = np.vstack([layers.get(style, node_dots[:0]), node_dots])
        self._canvas.draw_dots(layers)
        for role in (*_STRUCTURE_ROLES, *_MOVE_ROLES):
            if role in segments_by_role:
                self._draw_edges(role, segments_by_role[role], faint=False)

    def _draw_edges(self, role: str, segments: Points, *, faint: bool) -> None:
        """Draw ``segments`` in ``role``. Unless ``faint``, they clear the dots in their cells."""
        if not len(segments):
            return
        style = self._styles[role].style
        dash = _DASH if role == "next" else (1, 1)
        self._canvas.draw_segments(
            segments, f"dim {style}" if faint else style, dash, clear=not faint
        )

    # Markers and labels

    def _draw_markers(self, markers: Sequence[NodeMarker]) -> None:
        """Draw ``markers`` without overlap. Labels go before unlabelled eligible nodes."""
        positioned = list(zip(markers, self._to_cells(_to_points(markers)), strict=True))
        prioritized = [
            (marker, cell)
            for marker, cell in positioned
            if marker.label or marker.role != "eligible"
        ]
        drawn = [
            (marker, cell) for marker, cell in prioritized if self._try_draw_marker(marker, cell)
        ]
        for marker, cell in drawn:
            self._draw_label(marker, cell)
        for marker, cell in positioned:
            self._try_draw_marker(marker, cell)

    def _try_draw_marker(self, marker: NodeMarker, cell: Cell) -> bool:
        is_free = cell not in self._nodes and cell not in self._margins
        if is_free:
            # An eligible node that has another role is shown in reverse video.
            is_reversed = marker.is_eligible and marker.role != "eligible"
            self._write(marker, cell, self._styles[marker.role].symbol, is_reversed)
        return is_free

    def _draw_label(self, marker: NodeMarker, cell: Cell) -> None:
        """Draw as much of the label of ``marker`` as fits, on the side where it hides least."""
        for text in _iter_label_variants(marker):
            size = cell_len(text)
            starts = [
                side
                for side in self._list_label_starts(cell, size)
                if self._is_free(side, size, cell)
            ]
            if starts:
                start = min(starts, key=lambda side: self._compute_label_cost(side, size, cell))
                self._write(marker, start, text, marker.is_target)
                self._margins |= _list_padded_cells(start, size) - {cell}
                return

    def _list_label_starts(self, cell: Cell, size: int) -> list[Cell]:
        """Return the starts of a label of ``size``: right, left, above and below ``cell``."""
        column, row = cell
        centred = min(max(column - size // 2, 0), self._canvas.width - size)
        return [(column + 1, row), (column - size, row), (centred, row - 1), (centred, row + 1)]

    def _is_free(self, start: Cell, size: int, node_cell: Cell) -> bool:
        column, row = start
        is_inside = 0 <= column <= self._canvas.width - size and 0 <= row < self._canvas.height
        return (
            is_inside and not (_list_padded_cells(start, size) - {node_cell}) & self._nodes.keys()
        )

    def _compute_label_cost(self, start: Cell, size: int, node_cell: Cell) -> float:
        """Return the edge cells that a label at ``start`` hides, plus a cost for another row."""
        if not self.shows_names:  # in a dense scene, the label would move at every step
            return 0
        column, row = start
        hidden = sum(not self._canvas.is_blank(row, column + offset, 1) for offset in range(size))
        return hidden if row == node_cell[1] else hidden + _ROW_CHANGE_COST

    def _write(self, marker: NodeMarker, cell: Cell, text: str, is_reversed: bool) -> None:
        column, row = cell
        style = self._styles[marker.role].style
        if is_reversed:
            style = f"reverse {style}"
        self._canvas.write(row, column, text, style)
        self._nodes |= {(column + offset, row): marker.node for offset in range(cell_len(text))}


def _to_points(markers: Sequence[NodeMarker]) -> Points:
    return np.array([(marker.x, marker.y) for marker in markers]).reshape(-1, 2)


def _iter_label_variants(marker: NodeMarker) -> Iterator[str]:
    """Yield the label of ``marker``, and then shorter variants."""
    name = sanitize_text(marker.name)
    truncated = marker._replace(name=truncate_text(name, _MAX_NAME_WIDTH))
    for text in dict.fromkeys(
        [truncated.label, truncated.name, truncate_text(name, _MAX_NAME_WIDTH // 2)]
    ):
        # In ASCII a marker is a letter and the dots are punctuation, so spaces delimit the label.
        if text:
            yield f" {text} " if GLYPHS.ascii else text


def _list_padded_cells(start: Cell, size: int) -> set[Cell]:
    column, row = start
    return {(x, row) for x in range(column - 1, column + size + 1)}
