"""A run as one web page. Every frame is rendered here, and the page's script only selects one."""

from __future__ import annotations

import io
import math
from collections.abc import Iterable
from html import escape
from pathlib import Path
from string import Template
from typing import TYPE_CHECKING

import numpy as np

from engine.events import ENDPOINT_COLUMN, Candidate, MoveTable, list_columns
from engine.plotting.animation import (
    Animation,
    quantize_image,
    render_chart_layers,
    render_scene,
    to_data_url,
)
from engine.plotting.frames import FrameSequence, Track
from engine.plotting.glossary import GlossaryEntry, build_glossary, describe_model
from engine.plotting.text import sanitize_label
from engine.simulation.growth import Growth
from engine.simulation.summary import peek_event

if TYPE_CHECKING:
    from PIL.Image import Image

MAX_PAGE_BYTES = 2_900_000  # under 3 MB, which any mail server or course site accepts
_TABLE_ROWS = 6
_CHART_HEIGHT = 3.4  # inches; two charts fit next to a network
# In characters. A user's names can have any length.
_MAX_CELL_LENGTH = 24
_MAX_SENTENCE_LENGTH = 600
_STEP_OFFSET = 20  # frames are dropped by the ratio of their steps, but about evenly below this
_OMITTED_COLUMNS = ("n_k", "eligible")  # they do not fit on a phone


def render_html_player(frames: FrameSequence, scale: str | None) -> Animation:
    """Return a page of each run's network and moves; and the charts, if there is a ``scale``."""
    tracks = frames.tracks
    charts = frames.build_charts(scale) if scale else ()
    images = [render_chart_layers(chart, _CHART_HEIGHT) for chart in charts]
    sections = {}
    columns: set[str] = set()
    for step in frames.iter_frames("Drawing the page"):
        chart_html = "".join(
            _render_image(next(layers), chart.background.title, f"chart{index}")
            for index, (chart, (_, layers)) in enumerate(zip(charts, images, strict=True))
        )
        runs = [_RunFrame(track, len(tracks) > 1) for track in tracks]
        columns.update(*(run.columns for run in runs))
        blocks = [run.render_network() for run in runs] + [run.render_moves() for run in runs]
        sections[step] = (
            f'<section data-step="{step:,}"{" hidden" if step else ""}>'
            f'<div class="runs">{"".join(blocks)}</div>'
            f'<div class="charts">{chart_html}</div></section>\n'
        )

    template = Template(Path(__file__).with_name("player.html").read_text("utf-8"))
    settings = [track.run.settings for track in tracks]
    labels = [track.label for track in tracks] if len(tracks) > 1 else [""]
    fields = {
        "title": _escape_text(frames.title),
        "models": _render_entries(map(describe_model, settings, labels)),
        "last": f"{frames.steps[-1]:,}",
        "backgrounds": "\n".join(
            f".chart{index} {{ background-image: url({_encode_webp(quantize_image(image))}); }}"
            for index, (image, _) in enumerate(images)
        ),
        "glossary": _render_entries(build_glossary(settings, columns, bool(charts))),
    }
    empty_page = template.substitute(fields, frames="", skipping=" " * _MAX_SENTENCE_LENGTH)
    _drop_frames(sections, MAX_PAGE_BYTES - len(empty_page.encode()))
    skipping = _escape_text(_describe_skipped_steps(frames, len(sections)), _MAX_SENTENCE_LENGTH)
    page = template.substitute(fields, frames="".join(sections.values()), skipping=skipping)
    # In an iframe, the page shares no styles, names or key handlers with the notebook.
    style = "width: 100%; height: 640px; border: 0"
    iframe = f'<iframe title="{fields["title"]}" style="{style}" srcdoc="{escape(page)}"></iframe>'
    return Animation(page.encode(), iframe)


def _describe_skipped_steps(frames: FrameSequence, frame_count: int) -> str:
    """Return the sentences about steps that have no frame. Empty if every step has one."""
    first, *others = frames.tracks
    sentences = []
    if frame_count <= first.last_step:
        sentences.append(
            "To stay small, this page skips steps: "
            f"it shows {frame_count - 1:,} of {first.last_step:,}."
        )
    for track in others:
        sentences.append(f"The second run, {track.label}, keeps to the first one's size.")
        if frames.has_skipped_steps(track):
            sentences.append("So it skips some steps of its own.")
    return " ".join(sentences)


def _drop_frames(sections: dict[int, str], max_bytes: int) -> None:
    """Drop the inner ``sections`` of least value per byte, until the rest fit ``max_bytes``."""
    sizes = {step: len(text.encode()) for step, text in sections.items()}
    while sum(sizes.values()) > max_bytes and len(sizes) > 2:
        steps = list(sizes)
        values = {
            step: math.log((after + _STEP_OFFSET) / (before + _STEP_OFFSET)) / sizes[step]
            for before, step, after in zip(steps, steps[1:], steps[2:], strict=False)
        }
        dropped = min(values, key=values.__getitem__)
        del sections[dropped], sizes[dropped]


class _RunFrame:
    """One run in the current frame. ``with_label`` distinguishes it from a second run.

    Attributes
    ----------
    columns : list of str
        The headings of its table.
    """

    def __init__(self, track: Track, with_label: bool) -> None:
        self._track = track
        self._run = track.run
        self._with_label = with_label
        event, self._error_message = peek_event(track.run)
        self._is_last = track.run.steps == track.last_step
        self._table: MoveTable | None = None
        self._moves: list[Candidate] = []
        self._rows: list[dict[str, str]] = []
        if event and not self._is_last:
            self._table = MoveTable(event, track.run.graph().name)
            self._moves = self._table.select_rows(_TABLE_ROWS)
            self._rows = [_build_row(move, self._table) for move in self._moves]
        self.columns = list_columns(self._rows)

    def render_network(self) -> str:
        """Return the image of the network, in which the nodes of the table are labelled."""
        nodes = [node for move in self._moves for node in _identify_nodes(move, self._run)]
        event = self._table.event if self._table else None
        scene = self._track.build_move_scene(self._with_label, event, nodes)
        return _render_image(quantize_image(render_scene(scene)), scene.title, "network")

    def render_moves(self) -> str:
        """Return the run's state, its best next moves, and the reason for its choice."""
        run = self._run
        heading = f"After step {run.steps:,}" if run.steps else "The start graph"
        if self._with_label:
            heading = f"{self._track.label}: {heading.lower()}"
        log_p = f"{run.log_likelihood:,.2f}".replace("-", "−")
        status = f"Largest degree {run.max_degree:,}; log P = {log_p}"
        if run.settings.shown_target is None:  # then nothing else names the target of log P
            status += f", scored by {run.settings.target}"
        reason = _escape_text(self._explain_move(), _MAX_SENTENCE_LENGTH)
        return (
            f'<div class="moves"><h2>{_escape_text(heading)}</h2>'
            f'<p class="status">{_escape_text(status)}</p>'
            f'{self._render_table()}<p class="why">{reason}</p></div>'
        )

    def _explain_move(self) -> str:
        run = self._run
        if self._table:
            ranking = self._table.ranking
            scheme = run.settings.new_scheme()
            return "▶ " + scheme.explain_move(
                ranking.event.move, ranking, run.graph(), run.histogram
            )
        if self._error_message:
            return self._error_message
        return "The run ends here." if self._is_last else "No move is possible."

    def _render_table(self) -> str:
        if self._table is None:
            return ""
        headings = "".join(f"<th>{_escape_text(column)}</th>" for column in self.columns)
        rows = [f"<tr>{headings}</tr>"]
        for move, row in zip(self._moves, self._rows, strict=True):
            tag = '<tr class="taken">' if self._table.ranking.is_taken(move) else "<tr>"
            rows.append(tag + "".join(_render_cell(row, name) for name in self.columns) + "</tr>")
        notes = self._table.list_notes(len(self._moves))
        return (
            '<h3>The next move</h3><div class="table">'
            f"<table><caption>{'; '.join(notes)}</caption>{''.join(rows)}</table></div>"
        )


def _identify_nodes(move: Candidate, run: Growth) -> list[int]:
    """Return the node that ``move`` names; or the nodes that alone have one of its degrees."""
    if move.nodes:
        return [move.nodes[0]]
    unique_degrees = [k for k, count in zip(move.degrees, move.counts, strict=True) if count == 1]
    nodes: list[int] = np.flatnonzero(np.isin(run.degrees, unique_degrees)).tolist()
    return nodes


def _build_row(move: Candidate, table: MoveTable) -> dict[str, str]:
    cells = {
        name: text
        for name, text in table.format_cells(move).items()
        if name not in _OMITTED_COLUMNS
    }
    return {"": table.get_marker(move)} | cells


def _render_cell(row: dict[str, str], column: str) -> str:
    text = row.get(column, "")
    # A name may be long, and must wrap.
    is_name = column == ENDPOINT_COLUMN and not text.startswith(("#", "k="))
    tag = '<td class="name">' if is_name else "<td>"
    return f"{tag}{_escape_text(text, _MAX_CELL_LENGTH)}</td>"


def _render_entries(entries: Iterable[GlossaryEntry]) -> str:
    paragraphs = []
    for term, meaning in entries:
        heading = f"<b>{_escape_text(term)}:</b> " if term else ""
        paragraphs.append(f"<p>{heading}{_escape_text(meaning)}</p>")
    return "\n".join(paragraphs)


def _escape_text(text: str, max_length: int = 300) -> str:
    return escape(sanitize_label(" ".join(text.split()), max_length))


def _render_image(image: Image, description: str, css_class: str) -> str:
    return (
        f'<img class="{css_class}" alt="{_escape_text(description)}" '
        f'width="{image.width}" height="{image.height}" src="{_encode_webp(image)}">'
    )


def _encode_webp(image: Image) -> str:
    """Return ``image`` as a ``data:`` URL."""
    file = io.BytesIO()
    image.save(file, "WEBP", lossless=True, method=2, quality=30)
    return to_data_url(file.getvalue(), "webp")
