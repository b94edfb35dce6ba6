"""Render the frames of a film as images, and as a GIF. Each kind of panel has a fixed geometry."""

from __future__ import annotations

import base64
import io
import itertools
import textwrap
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from html import escape
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from engine.plotting.figure import apply_style, create_figure, draw_panel
from engine.plotting.frames import AnimatedChart, FrameSequence
from engine.plotting.network_renderer import ROLE_STYLES
from engine.plotting.scene import LEGEND, NetworkScene
from engine.plotting.text import add_fallback_fonts, sanitize_label

if TYPE_CHECKING:
    from PIL.Image import Image

_FONT_SIZE, _DPI = 11, 120
_WIDTH, _HEIGHT = 4.8, 5.4  # inches; at this width the text is still readable on a phone
_NETWORK_AXES = (0.01, 0.16, 0.98, 0.77)  # leaves space for a title, and for four legend rows
_MAX_TITLE_LENGTH = 56  # characters that fit over a network
_BLEND_STEPS = 6  # between any two colours of the palette, for antialiasing
# In milliseconds. The film starts slowly enough to follow each edge, and pauses before it repeats.
_FIRST_DURATION, _MIN_DURATION, _LAST_DURATION = 700, 150, 3000
_DURATION_DECAY = 0.94


class Animation(NamedTuple):
    """The contents of a film's file, and the HTML that shows it in a notebook."""

    data: bytes
    html: str

    def __repr__(self) -> str:
        return "<Film>"

    def _repr_html_(self) -> str:
        return self.html


def render_gif(frames: FrameSequence, scale: str | None) -> Animation:
    """Return a GIF of each run's network, and of the histogram if it has a ``scale``."""
    durations = [
        max(round(_FIRST_DURATION * _DURATION_DECAY**index, -1), _MIN_DURATION)
        for index in range(len(frames.steps))
    ]
    durations[-1] = _LAST_DURATION
    file = io.BytesIO()
    images = map(quantize_image, _iter_gif_images(frames, scale))
    next(images).save(file, "GIF", save_all=True, append_images=images, duration=durations, loop=0)
    url = to_data_url(file.getvalue(), "gif")
    return Animation(file.getvalue(), f'<img alt="{escape(frames.title)}" src="{url}">')


def to_data_url(image: bytes, format: str) -> str:
    """Return a ``data:`` URL that contains ``image``, which is in this ``format``."""
    return f"data:image/{format};base64,{base64.b64encode(image).decode()}"


def _iter_gif_images(frames: FrameSequence, scale: str | None) -> Iterator[Image]:
    from PIL import Image

    tracks = frames.tracks
    chart = render_chart_layers(frames.build_charts(scale)[0], _HEIGHT) if scale else None
    heading = _render_heading(frames.title, _WIDTH * (len(tracks) + bool(chart)))
    for _ in frames.iter_frames("Drawing the film"):
        panels = [render_scene(track.build_diff_scene(len(tracks) > 1)) for track in tracks]
        if chart:
            background, layers = chart
            panels.append(Image.alpha_composite(background, next(layers)))
        image = Image.new("RGB", (heading.width, heading.height + panels[0].height), "white")
        image.paste(heading)
        for index, panel in enumerate(panels):
            image.paste(panel, (index * panel.width, heading.height))
        yield image


def render_scene(scene: NetworkScene) -> Image:
    """Return the image of ``scene`` under its title."""
    if len(scene.title) > _MAX_TITLE_LENGTH:  # it ends in the network's size, which must stay
        scene = replace(scene, title="…" + scene.title[1 - _MAX_TITLE_LENGTH :])
    with apply_style(_FONT_SIZE):
        figure = create_figure((_WIDTH, _HEIGHT), _DPI)
        draw_panel(figure.add_axes(_NETWORK_AXES), scene)
        figure.canvas.draw()
    return _copy_pixels(figure)


def render_chart_layers(chart: AnimatedChart, height: float) -> tuple[Image, Iterator[Image]]:
    """Return the background of ``chart``, and a transparent layer for each frame."""
    with apply_style(_FONT_SIZE):
        figure = create_figure((_WIDTH, height), _DPI, layout="constrained")
        axes = figure.add_subplot()
        draw_panel(axes, chart.background)
        lines = axes.lines[-len(chart.frames[0]) :]
        for line in lines:
            line.set_animated(True)  # excludes it from the background
        figure.canvas.draw()

    def iter_layers() -> Iterator[Image]:
        for frame in chart.frames:
            with apply_style(_FONT_SIZE):
                figure.canvas.get_renderer().clear()
                for line, series in zip(lines, frame, strict=True):
                    line.set_data(series.x, series.y)
                    axes.draw_artist(line)
            yield _copy_pixels(figure)

    return _copy_pixels(figure), iter_layers()


def _render_heading(text: str, width: float) -> Image:
    lines = textwrap.wrap(sanitize_label(text), round(100 * width / _FONT_SIZE), max_lines=3)
    with apply_style(_FONT_SIZE):
        figure = create_figure((width, 0.2 * (len(lines) + 1)), _DPI)
        figure.text(0.5, 0.5, "\n".join(lines), ha="center", va="center", weight="bold")
        add_fallback_fonts(figure, replace_missing=True)
        figure.canvas.draw()
    return _copy_pixels(figure)


def quantize_image(image: Image) -> Image:
    """Return ``image`` in the palette of all frames, so that they compress and do not flicker."""
    from PIL.Image import Dither

    return image.convert("RGB").quantize(palette=_build_palette(), dither=Dither.NONE)


@cache
def _build_palette() -> Image:
    from PIL import Image, ImageColor

    names = {"white", *(ROLE_STYLES[role].colour for role in ("default", *LEGEND))}
    pairs = itertools.combinations(sorted(map(ImageColor.getrgb, names)), 2)
    blends = np.vstack([np.linspace(*pair, _BLEND_STEPS + 1) for pair in pairs])
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.unique(blends.round().astype(np.uint8), axis=0).tobytes())
    return palette


def _copy_pixels(figure: Any) -> Image:
    from PIL import Image

    return Image.fromarray(np.array(figure.canvas.buffer_rgba()))
