"""The drawing of the network: all of it, next to the overlay's, or zoomed in on a few nodes."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from rich.text import Text
from textual import events

from engine import Sketch
from engine.formatting import format_node_name
from engine.plotting.scene import NetworkScene, build_growth_scene
from engine.plotting.zoom_scene import build_zoom_scene, list_move_nodes
from superstar_tui.rendering.canvas import CELL_HEIGHT, CELL_WIDTH
from superstar_tui.rendering.glyphs import GLYPHS, sanitize_text
from superstar_tui.rendering.network import NetworkRaster, compute_scene_size, render_scene_legend
from superstar_tui.rendering.text import (
    center_line,
    create_line,
    join_columns,
    select_fitting,
    truncate_text,
)
from superstar_tui.widgets.panel import TITLE_MARGIN, Lines, NodeClicked, Panel
from superstar_tui.workspace.screen_state import ScreenState

_MIN_WIDTH = 8
_MIN_HEIGHT = 3
_MIN_HEIGHT_FOR_HINT = 7
# With fewer columns per row, a zoom leaves rows empty, or its links are too steep to tell apart.
_ZOOM_COLUMNS_PER_ROW = 4


class Zoom(Enum):
    """What the network panel is zoomed in on."""

    OUT = auto()
    MOVE = auto()
    FOLLOWED = auto()


class _Picture(NamedTuple):
    """The panel's content. ``painting`` receives clicks, and starts at ``top_row``."""

    titles: list[str]  # the first that fits is used
    scene: NetworkScene
    lines: Lines
    painting: NetworkRaster
    top_row: int = 0


class NetworkPanel(Panel):
    """The network, with the endpoints of the highlighted move. A click follows a node."""

    required_parts = ("sketch",)
    zoom = Zoom.OUT
    _picture: _Picture | None = None
    _cache_key: tuple[object, ...] = ()  # all the inputs of the picture

    def show(self, state: ScreenState) -> None:
        """Draw ``state``, and move a zoom to a node that the user has just chosen."""
        if self.zoom is Zoom.MOVE and _get_chosen_node(state) is not None:
            old = self.state
            if not (old and old.is_following and old.run.followed.node == state.run.followed.node):
                self.zoom = Zoom.FOLLOWED
        super().show(state)

    def cycle_zoom(self) -> None:
        """Zoom in on the followed node if there is one, then on the move, and then out again."""
        self.zoom = self._get_next_zoom()
        self.redraw()

    def _get_next_zoom(self) -> Zoom:
        if self.state and _get_chosen_node(self.state) is not None:
            return {Zoom.OUT: Zoom.FOLLOWED, Zoom.FOLLOWED: Zoom.MOVE}.get(self.zoom, Zoom.OUT)
        return Zoom.MOVE if self.zoom is Zoom.OUT else Zoom.OUT

    def draw(self, state: ScreenState, width: int, height: int) -> Lines:
        sketch = state.sketch
        if sketch is None or width < _MIN_WIDTH or height < _MIN_HEIGHT:
            self._picture = None
            self.set_titles("Network")
            return [create_line("Drawing…" if sketch is None else "Too small.", "dim")]

        has_hint = height >= _MIN_HEIGHT_FOR_HINT
        # Each step is drawn several times, as the results of background tasks arrive.
        content = (sketch, state.highlighted, state.has_move_table, state.concealed, self.zoom)
        cache_key = (*content, width, height, GLYPHS.ascii, GLYPHS.braille)
        if self._picture is None or cache_key != self._cache_key:
            self._picture = _draw_picture(state, sketch, self.zoom, width, height - has_hint)
            self._cache_key = cache_key
        picture = self._picture

        hint_text = "click a node; z: zoom"
        if self.zoom is not Zoom.OUT:
            zooms_out = self._get_next_zoom() is Zoom.OUT
            hint_text = "click a node; z: out" if zooms_out else "z: zoom on the move"
        hint = create_line(select_fitting([hint_text, "click; z: zoom", ""], width), "dim")
        legend_width = width - hint.cell_len - 2 if has_hint else 0
        title_width = width - TITLE_MARGIN
        inner_legend, border_legend = render_scene_legend(
            picture.scene, [legend_width, title_width]
        )
        self.set_titles(select_fitting(picture.titles, title_width), border_legend)
        if not has_hint:
            return picture.lines
        padding = " " * (width - hint.cell_len - inner_legend.cell_len)
        return [*picture.lines, Text.assemble(hint, padding, inner_legend)]

    def on_click(self, event: events.Click) -> None:
        offset = event.get_content_offset(self)
        if offset is None or self._picture is None or self.state is None:
            return
        node = self._picture.painting.find_node_at(offset.x, offset.y - self._picture.top_row)
        if node is not None and node < self.state.graph.nodes:  # the next node is drawn too
            self.post_message(NodeClicked(None if node == _get_chosen_node(self.state) else node))


def _get_chosen_node(state: ScreenState) -> int | None:
    """Return the node that the user has chosen to follow, if it exists at this step."""
    node = state.run.followed.node
    return node if state.is_following and node < state.graph.nodes else None


def _draw_picture(
    state: ScreenState, sketch: Sketch, zoom: Zoom, width: int, height: int
) -> _Picture:
    graph = state.graph
    followed = _get_chosen_node(state)
    # Show the endpoints of the highlighted move, or of the chosen one if the table is hidden.
    move = state.highlighted if state.has_move_table else None
    endpoints = None
    if state.event and state.move_endpoints and not state.concealed:
        endpoints = state.move_endpoints.find_endpoints(move or state.event.move, sketch.degrees)
    new_edges = np.array(state.last_record.edges) if state.last_record else None

    if zoom is Zoom.OUT:
        if state.overlay_sketch:  # each network gets half of the width, under a caption
            width = (width - 1) // 2
            height -= 1
        subject = "Network"
        scene = build_growth_scene(
            sketch,
            compute_scene_size(width, height),
            name=graph.name,
            followed=followed,
            move=move,
            move_endpoints=endpoints,
            new_edges=new_edges,
        )
    else:
        if followed is not None and zoom is Zoom.FOLLOWED:
            subject, focus = f"Zoom on {format_node_name(graph.name(followed))}", [followed]
        elif endpoints:
            subject, focus = "Zoom on the move", list_move_nodes(endpoints, graph.nodes)
        elif state.last_record:  # there is no next move, or a quiz hides it
            subject, focus = "Zoom on the last move", [node for _, node in state.last_record.edges]
        else:
            subject, focus = "Zoom on the hub", [sketch.hubs[0].node]
        scene = build_zoom_scene(
            sketch,
            focus,
            rows=min(height, max(width // _ZOOM_COLUMNS_PER_ROW, height // 2)),
            aspect=width * CELL_WIDTH / (height * CELL_HEIGHT),
            start_edges=len(state.settings.start.edges),
            name=graph.name,
            followed=followed,
            move_endpoints=endpoints,
            new_edges=new_edges,
        )
    painting = NetworkRaster(scene, width, height)
    if not (zoom is Zoom.OUT and state.overlay and state.overlay_sketch):
        return _Picture(_list_titles(subject, scene), scene, painting.to_lines(), painting)

    other_graph = state.overlay.graph
    other_scene = build_growth_scene(
        state.overlay_sketch, compute_scene_size(width, height), name=other_graph.name
    )
    size = "" if other_graph.nodes == graph.nodes else f", N {other_graph.nodes:,}"
    lines = join_columns(
        [_draw_caption(state.run_name, scene, width), *painting.to_lines()],
        [
            _draw_caption(state.overlay.label + size, other_scene, width),
            *NetworkRaster(other_scene, width, height).to_lines(),
        ],
    )
    is_partial = scene.omissions or other_scene.omissions
    titles = ["Networks: not all is drawn", "Samples"] if is_partial else ["Networks"]
    return _Picture(titles, scene, lines, painting, top_row=1)


def _list_titles(subject: str, scene: NetworkScene) -> list[str]:
    """Return ever shorter titles. Even the shortest states if ``scene`` omits anything."""
    first_word = subject.split()[0]
    if not scene.omissions:
        return [subject, first_word]
    return [
        f"{subject}: {scene.omissions} drawn",
        f"{first_word}: {scene.omissions}",
        f"{scene.node_sampling_note}; few links" if scene.node_sampling_note else scene.omissions,
        f"{first_word}: a part",
        "A part",
    ]


def _draw_caption(name: str, scene: NetworkScene, width: int) -> Text:
    caption = create_line(truncate_text(sanitize_text(name), width), "bold")
    for note in (scene.omissions, scene.node_sampling_note):
        if note and caption.cell_len + len(note) + 2 <= width:
            caption.append(f"  {note}", "not bold dim")
            break
    return center_line(caption, width)
