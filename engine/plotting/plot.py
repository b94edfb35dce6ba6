"""``plot``: pictures of runs and graphs, and films of runs."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

from engine import validation
from engine.errors import ArgumentError, SettingError, require_type
from engine.formatting import format_count
from engine.graph import Graph, from_networkx
from engine.graph_io.atomic_write import atomic_write
from engine.graph_io.options import DEFAULT_READ_OPTIONS, ReadOptions
from engine.graph_io.output_paths import validate_output_paths
from engine.graph_io.results import DegreeSequence, DegreesOnlyError
from engine.plotting.animation import Animation, render_gif
from engine.plotting.figure import (
    ANIMATION_FORMATS,
    DEFAULT_DPI,
    FigureOptions,
    Panel,
    Size,
    draw_panel,
    get_image_format,
    render_figure,
    write_figure,
)
from engine.plotting.frames import FrameSequence, Track
from engine.plotting.html_player import render_html_player
from engine.plotting.panels import FigureSpec, LabelledNetwork, derive_labels, parse_panel_names
from engine.plotting.run_charts import derive_run_labels
from engine.progress import Watcher, ignore_progress
from engine.simulation.growth import Growth
from engine.simulation.serialization import open_network
from engine.system.paths import PathLike

PICTURE_KINDS = ("sheet", "histogram", "likelihood", "hub", "network", "attachment")


def plot(
    growth: Any,
    path: PathLike | None = None,
    what: str = "sheet",
    *,
    overlay: Growth | None = None,
    follow: int | None = None,
    scale: str = "log-log",
    ax: Any = None,
    bare: bool = False,
    size: Size | None = None,
    dpi: int = DEFAULT_DPI,
) -> Animation | None:
    """Write a picture of runs or graphs, or a film of a run, atomically; or draw into ``ax``.

    Parameters
    ----------
    growth : Growth, Graph, networkx graph or path; or a list of them, or a dict by label
        A path may be that of a graph file, a file of degrees or a saved run. Several networks are
        drawn side by side, and share the axes of each chart.
    path : path
        Its extension selects the format: ``.png``, ``.svg`` or ``.pdf`` for a picture, ``.gif``
        for a film, and ``.html`` for a page that steps through the film and explains each move.
    what : str
        "sheet", or comma-separated panels. Any network has "network", "degrees" (also called
        "histogram"), "attack", "failure" and "outbreak". A run has "likelihood" and "hub", which
        are log P and the hub's degree against N, and "attachment", a node's probability of the
        next link. A file of degrees has only "degrees". The sheet is the network and its degrees,
        and for runs log P and the hub as well. A film is of the "sheet" or the "network".
    overlay : Growth, optional
        A second run to draw with it. By default, the overlay that ``growth`` was saved with.
        In a film it is kept at the same N.
    follow : int, optional
        The id of a node to plot instead of the hub, and to mark in the network.
    scale : {"log-log", "linear", "cumulative", "log-binned"}
        How the degrees are plotted.
    ax : matplotlib axes, optional
        Draw one panel there instead of writing a file: the network, unless ``what`` names another.
    bare : bool
        Omit a picture's titles and legends.
    size : (width, height), optional
        The size of the picture, in inches.
    dpi : int
        Pixels per inch, in a PNG.

    Returns
    -------
    object or None
        For a film, an object that a Jupyter notebook shows as that film.

    Raises
    ------
    SettingError
        If the format or a panel is unknown.
    FileError
        If a file cannot be read, or ``path`` cannot be written. An existing file is unchanged.
    """
    require_type("overlay", overlay, Growth | None, "a Growth")
    require_type("what", what, str, "the names of panels, as in 'network,degrees'")
    if (path is None) == (ax is None):
        raise ArgumentError("Give either a path to write, or ax, matplotlib axes to draw into.")
    if follow is not None:
        follow = validation.validate_integer("follow", follow, 0, validation.MAX_NODES)
    options = FigureOptions(bare, size, dpi)
    sources = _label_sources(growth)
    if not sources:
        raise SettingError("There is nothing to draw. Give at least one network.")
    is_animation = (
        path is not None and get_image_format(path, allow_animations=True) in ANIMATION_FORMATS
    )
    if is_animation and options != FigureOptions():
        raise SettingError("bare, size and dpi are for a picture, not a film. Leave them out.")
    validate_output_paths({"path": path}, [source for _, source in sources])

    networks = [LabelledNetwork(label, open_source(source)) for label, source in sources]
    title = _build_title(networks)
    if what != "attachment":
        networks, title = add_overlay(networks, overlay)
    first = networks[0].run
    spec = FigureSpec(networks, scale, follow, first.watcher if first else ignore_progress)

    if path is not None and is_animation:
        return _write_animation(path, spec, what)
    names = parse_panel_names(what) if what != "sheet" else get_default_panels(networks)
    if path is None:
        _draw_on_axes(ax, spec.build_panels(names[:1] if what == "sheet" else names), bare)
        return None
    if what == "sheet" and all(network.run for network in networks):
        names += ["likelihood", "hub"]
    write_figure(path, spec.build_panels(names), title, options, spec.watcher)
    return None


def render_network_svg(growth: Growth) -> str:
    """Return the panel "network" of ``growth``, without any overlay, as SVG."""
    networks = [LabelledNetwork("", growth)]
    panels = FigureSpec(networks, watcher=growth.watcher).build_panels(["network"])
    title = _build_title(networks)
    return render_figure(panels, title, FigureOptions(), "svg", growth.watcher).decode()


def open_source(
    source: Any, watcher: Watcher = ignore_progress, reading: ReadOptions = DEFAULT_READ_OPTIONS
) -> Growth | Graph | DegreeSequence:
    """Return the run, graph or degrees that ``source`` holds. A path is read with ``reading``."""
    if isinstance(source, Growth | Graph):
        return source
    if not isinstance(source, str | os.PathLike):
        return from_networkx(source)
    try:
        return open_network(source, watcher, reading)
    except DegreesOnlyError as error:
        return error.sequence


def get_default_panels(networks: Sequence[LabelledNetwork]) -> list[str]:
    """Return the names of the default panels for ``networks``."""
    return ["network", "degrees"] if all(network.has_edges for network in networks) else ["degrees"]


def add_overlay(
    networks: list[LabelledNetwork], overlay: Growth | None = None
) -> tuple[list[LabelledNetwork], str]:
    """Return ``networks`` with ``overlay``, and their title.

    For a single run, ``overlay`` defaults to the one that was saved with it.
    """
    run = networks[0].run if len(networks) == 1 else None
    if run and run.overlay and not overlay:
        overlay = run.overlay.run.copy()
        if run.overlay.is_branch:
            overlay.go_to(min(run.steps, overlay.furthest))
    if run and overlay:
        labels = derive_run_labels(run.settings, overlay.settings) or ("this run", "the other run")
        networks = list(map(LabelledNetwork, labels, (run, overlay)))
        return networks, f"{_describe_run(run)}. Overlay: {labels[1]}"
    if overlay:
        networks = [*networks, LabelledNetwork("overlay", overlay)]
    return networks, _build_title(networks)


def _build_title(networks: Sequence[LabelledNetwork]) -> str:
    """Return the title of one network. Several need none, as each panel and legend names them."""
    first, *others = networks
    if others:
        return ""
    if first.run and first.run.steps:
        return _describe_run(first.run)
    label = "The start graph" if first.run else first.label  # before step 1 the model has no effect
    return ": ".join(filter(None, [label, first.describe_size()]))


def _describe_run(growth: Growth, is_animation: bool = False) -> str:
    settings = growth.settings
    scheme = settings.new_scheme().title
    if settings.q != settings.traits.default_q:
        scheme += f", q = {settings.q:g}"
    size = f"{growth.nodes:,} nodes"
    size = (
        f"growing to {size}"
        if is_animation
        else f"{size}, {format_count(growth.edge_count, 'edge')}"
    )
    return "; ".join(filter(None, [settings.aim, scheme, size, f"seed {growth.seed}"]))


def _label_sources(argument: Any) -> list[tuple[str, Any]]:
    """Return each network in ``argument`` with its label: its key, file name or number."""
    if isinstance(argument, Mapping):
        return [(str(label), source) for label, source in argument.items()]
    sources = argument if isinstance(argument, list | tuple) else [argument]
    return list(zip(derive_labels(sources), sources, strict=True))


def _draw_on_axes(axes: Any, panels: Sequence[Panel], bare: bool) -> None:
    if not hasattr(axes, "add_collection"):
        raise ArgumentError(f"ax must be one matplotlib axes, not {type(axes).__name__}.")
    if len(panels) > 1:
        raise SettingError(
            f"ax holds one panel, but this makes {len(panels)}. Call plot once for each."
        )
    draw_panel(axes, panels[0], bare=bare)


def _write_animation(path: PathLike, spec: FigureSpec, what: str) -> Animation:
    if what not in ("sheet", "network"):
        raise SettingError(
            f"A film shows the sheet or the network. For the picture {what!r}, "
            "end the name in .png, .svg or .pdf"
        )
    runs = spec.require_runs("A film")
    if len(runs) > 2:
        raise SettingError(f"A film shows at most 2 runs, not {len(runs)}. Leave the others out.")
    labels = [network.label for network in spec.networks]
    title = ". Overlay: ".join([_describe_run(runs[0], is_animation=True), *labels[1:]])
    frames = FrameSequence(title, [*map(Track, runs, labels, spec.followed_nodes)])
    render = (
        render_gif if get_image_format(path, allow_animations=True) == "gif" else render_html_player
    )
    film = render(frames, spec.scale if what == "sheet" else None)
    with atomic_write(path) as file:
        file.write(film.data)
    return film
