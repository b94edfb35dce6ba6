"""The "what if" view: the network under the scenario, the curve, and the summary."""

import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

from rich.cells import cell_len
from rich.text import Text
from textual import events

from engine.formatting import format_precise_percent
from engine.measures.scenarios import FirstNode, Scenario, ScenarioResult
from engine.plotting.charts import ALERT, NETWORK, NEUTRAL, NEW, TARGET
from engine.plotting.scene import NetworkScene
from engine.plotting.what_if import (
    COMPONENT_LETTERS,
    INDEX_CASE,
    ISOLATED,
    NEW_CASE,
    PREVIOUS_CASE,
    REMOVED,
    SMALL_COMPONENT,
    SUSCEPTIBLE,
    build_what_if_chart,
    build_what_if_scene,
)
from superstar_tui.rendering.charts import render_chart, render_legend
from superstar_tui.rendering.glyphs import GLYPHS, sanitize_text
from superstar_tui.rendering.network import (
    NetworkRaster,
    RoleStyle,
    compute_scene_size,
    render_scene_legend,
)
from superstar_tui.rendering.text import (
    COLOURS,
    center_line,
    create_line,
    format_key_hint,
    join_columns,
    wrap_text,
)
from superstar_tui.rendering.what_if import describe_outcomes, list_headlines
from superstar_tui.widgets.panel import TITLE_MARGIN, Lines, NodeClicked, Panel
from superstar_tui.workspace.screen_state import ScreenState

_FIRST_NODE_KEYS = {FirstNode.HUB: "H", FirstNode.FOLLOWED: "F", FirstNode.RANDOM: "A"}
_COMPONENT_COLOURS = (COLOURS[NEW], COLOURS[NETWORK], COLOURS[TARGET], "blue")
_NODE_STYLES = {
    **{
        letter: RoleStyle(letter, letter, f"bold {colour}")
        for letter, colour in zip(COMPONENT_LETTERS, _COMPONENT_COLOURS, strict=True)
    },
    REMOVED: RoleStyle("×", "x", f"bold {COLOURS[ALERT]}"),
    SMALL_COMPONENT: RoleStyle("•", "*", COLOURS[NEUTRAL]),
    ISOLATED: RoleStyle("•", "o", f"dim {COLOURS[NEUTRAL]}"),
    INDEX_CASE: RoleStyle("◆", "F", f"bold reverse {COLOURS[ALERT]}"),
    NEW_CASE: RoleStyle("●", "@", f"bold {COLOURS[ALERT]}"),
    PREVIOUS_CASE: RoleStyle("o", "o", COLOURS[TARGET]),
    SUSCEPTIBLE: RoleStyle("•", "*", f"dim {COLOURS[NETWORK]}"),
}
_SIDE_NAMES = ("left", "right")  # for the run and its overlay, where their names do not fit
_MIN_WIDTH = 17
_MIN_HEIGHT = 5


class WhatIfNetworkPanel(Panel):
    """The run, next to the overlay. A click selects a node in both."""

    required_parts = ("sketch",)
    _paintings: Sequence[NetworkRaster] = ()
    _column_width = 0

    def draw(self, state: ScreenState, width: int, height: int) -> Lines:
        status = state.what_if
        result = status.result
        self._paintings = ()
        if result is None or width < _MIN_WIDTH or height < _MIN_HEIGHT:
            self.set_titles("What if")
            message = status.message or "Working it out…  Esc stops"
            if status.is_stopped:
                message = "Stopped. Press H, F or A to ask again."
            return wrap_text("Too small." if result else message, width, "dim")

        is_pair = len(result.outcomes) > 1
        column_width = self._column_width = (width - 1) // 2 if is_pair else width
        picture_height = height - 2  # each network has a caption above it, and a legend below
        side = compute_scene_size(column_width, picture_height)
        has_colour = "NO_COLOR" not in os.environ and not GLYPHS.ascii
        scenes = [
            build_what_if_scene(outcome, grouping, sketch, side, has_colour=has_colour)
            for outcome, grouping, sketch in zip(*result[1:], strict=True)
        ]
        self._paintings = [
            NetworkRaster(scene, column_width, picture_height, _NODE_STYLES) for scene in scenes
        ]

        # Even the shortest title states that something is omitted.
        omissions = {scene.omissions for scene in scenes}
        title = f"What if: {max(omissions)}" if any(omissions) else "What if"
        if len(omissions) > 1 or len(title) > width - TITLE_MARGIN:
            title = "What if: not all is drawn"
        labels = {role: label for scene in scenes for role, label in scene.legend_entries.items()}
        shared = {
            role: labels[role] for role in _NODE_STYLES if role in labels.keys() - COMPONENT_LETTERS
        }
        self.set_titles(title, _draw_legend(scenes[0], shared, width - TITLE_MARGIN))

        names = [state.run_name, state.runs[-1].label] if is_pair else [""]
        captions = _select_captions(names, result.outcomes, column_width)
        columns = []
        for caption, painting, scene in zip(captions, self._paintings, scenes, strict=True):
            sizes = {
                role: label
                for role, label in scene.legend_entries.items()
                if role in COMPONENT_LETTERS
            }
            header = center_line(create_line(caption, "bold"), column_width)
            footer = center_line(_draw_legend(scene, sizes, column_width - 2), column_width)
            columns.append([header, *painting.to_lines(), footer])
        return join_columns(*columns)

    def on_click(self, event: events.Click) -> None:
        offset = event.get_content_offset(self)
        if offset is None or self.state is None:
            return
        index, column = divmod(offset.x, self._column_width + 1)
        if index < len(self._paintings):
            node = self._paintings[index].find_node_at(column, offset.y - 1)
            if node is not None and node < self.state.graph.nodes:
                self.post_message(NodeClicked(node))


def _select_captions(
    names: Sequence[str], outcomes: Sequence[ScenarioResult], width: int
) -> list[str]:
    """Return each network's name and headline, worded alike, and as fully as ``width`` allows."""
    variants = zip(*map(list_headlines, outcomes), strict=True)
    for labels, headlines in product([names, _SIDE_NAMES] if len(names) > 1 else [names], variants):
        captions = [
            sanitize_text(f"{label}: {headline}" if label else headline)
            for label, headline in zip(labels, headlines, strict=True)
        ]
        if max(map(cell_len, captions)) <= width:
            return captions
    return list(headlines)


def _draw_legend(scene: NetworkScene, labels: dict[str, str], width: int) -> Text:
    return render_scene_legend(replace(scene, legend_entries=labels), [width], _NODE_STYLES)[0]


class WhatIfCurvePanel(Panel):
    """The largest component as nodes are removed, or the outbreak by generation."""

    def draw(self, state: ScreenState, width: int, height: int) -> Lines:
        result = state.what_if.result
        if result is None:
            self.set_titles("")
            return []
        names = _SIDE_NAMES if len(result.outcomes) > 1 else ("",)
        chart = build_what_if_chart(result.scenario, result.outcomes, names)
        self.set_titles(chart.title, chart.x_label)
        # Inside the axes, the legend's marker could be mistaken for the current point.
        # The run is painted last, so that it is on top, but it is named first.
        header = render_legend(replace(chart, series=chart.series[::-1]), width) or [Text()]
        return [
            *header,
            create_line(chart.y_label, "dim"),
            *render_chart(chart, width, height - 1 - len(header)),
        ]


class WhatIfBar(Panel):
    """The summary, over the view's keys."""

    def draw(self, state: ScreenState, width: int, height: int) -> Lines:
        result = state.what_if.result
        summary = describe_outcomes(result.scenario, result.outcomes) if result else ""
        lines = wrap_text(summary, width)
        if len(lines) >= height:  # drop the comparison with the mean
            lines = wrap_text(summary.partition(";")[0].rstrip(".") + ".", width)
        lines += [Text()] * height
        return [*lines[: height - 1], _draw_keys(state.scenario, width)]


def _draw_keys(scenario: Scenario, width: int) -> Text:
    """Return the view's keys, with shorter labels if the usual ones do not fit ``width``."""
    prefix = "Take out: "
    other_hints = {"< >": "fewer, more", "O": "outbreak"}
    if scenario.is_outbreak:
        prefix = "Start at: "
        transmission = format_precise_percent(scenario.transmission)
        other_hints = {"< >": "step", "( )": f"T = {transmission}", "O": "take out"}
    current_key = _FIRST_NODE_KEYS[scenario.first_node]
    for start, labels in (prefix, ("hub", "followed", "at random")), ("", ("hub", "node", "any")):
        hints = [*zip(_FIRST_NODE_KEYS.values(), labels, strict=True), *other_hints.items()]
        texts = (format_key_hint(key, label, key == current_key) for key, label in hints)
        row = Text.assemble(start, Text("  ").join(texts))
        if row.cell_len <= width:
            break
    return row
