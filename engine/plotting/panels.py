"""The panels that a figure can have, each built from a list of labelled networks.

To add one, write a function from a ``FigureSpec`` to its charts, and register it in ``PANELS``.
"""

import os
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property, partial
from pathlib import Path

from engine.arrays import compute_histogram
from engine.errors import SettingError, format_option
from engine.formatting import format_count
from engine.graph import Graph
from engine.graph_io.results import DegreeSequence
from engine.measures.rewiring import rewire_graph
from engine.plotting.charts import (
    ALERT,
    HISTOGRAM_SCALES,
    NETWORK,
    NEUTRAL,
    NEW,
    TARGET,
    Chart,
    HistogramSeries,
    Series,
    Shape,
    build_attachment_chart,
    build_histogram_chart,
)
from engine.plotting.figure import Panel
from engine.plotting.robustness_charts import (
    ROBUSTNESS_PANELS,
    CurveSet,
    build_robustness_chart,
    compute_robustness_curve,
)
from engine.plotting.run_charts import build_run_charts
from engine.plotting.static_scene import build_static_scene
from engine.plotting.text import sanitize_label
from engine.progress import Watcher, ignore_progress
from engine.simulation.growth import Growth
from engine.simulation.snapshot import RunSnapshot, take_snapshot

# The numbers of shapes are coprime to the number of colours, so many networks get distinct styles.
_COLOURS = (NETWORK, ALERT, NEW, TARGET, NEUTRAL)
_POINT_SHAPES: tuple[Shape, ...] = ("dot", "ring", "cross", "up", "square", "down")
_LINE_SHAPES: tuple[Shape, ...] = ("line", "dashes", "dotted", "rings")
_MAX_REWIRED_LABEL_LENGTH = 18
# If two runs have different targets, these series are labelled with their run.
_TARGET_SERIES = ("target", "best", "typical", "shortfall")


@dataclass(frozen=True)
class LabelledNetwork:
    """A run, a graph or only its degrees, with a label."""

    label: str
    source: Growth | Graph | DegreeSequence
    is_rewired: bool = False  # then it follows the network that it was made from

    def __post_init__(self) -> None:
        if isinstance(self.source, Graph) and not self.source.nodes:
            raise SettingError(
                f"{self.label or 'The graph'} has no nodes, so there is nothing to draw."
            )

    @property
    def run(self) -> Growth | None:
        """The run that grew it, if that is known."""
        return self.source if isinstance(self.source, Growth) else None

    @property
    def has_edges(self) -> bool:
        """Whether the edges are known, and not only the degrees."""
        return not isinstance(self.source, DegreeSequence)

    @cached_property
    def graph(self) -> Graph:
        """The graph. Raises ``SettingError`` if only the degrees are known."""
        if isinstance(self.source, DegreeSequence):
            raise SettingError(
                f"{self.label} holds only degrees, but this needs its edges. "
                "Show only the panel degrees, or give a graph file."
            )
        return self.source.graph() if isinstance(self.source, Growth) else self.source

    @property
    def histogram(self) -> dict[int, int]:
        """The number of nodes of each degree."""
        return compute_histogram(self.source.degrees)

    def describe_size(self) -> str:
        """Return the numbers of nodes and edges as text."""
        if not self.has_edges:
            return f"the degrees of {format_count(len(self.source.degrees), 'node')}"
        return describe_graph_size(self.graph)

    def rewire(self, watcher: Watcher) -> "LabelledNetwork":
        """Return the same degrees wired at random, labelled as disconnected if they are."""
        graph = rewire_graph(self.graph, watcher)
        count = int(graph.components().max()) + 1
        suffix = "rewired" if count == 1 else f"rewired (not connected: {count:,} components)"
        # A legend truncates a long label, and must not cut off that warning.
        label = sanitize_label(self.label, _MAX_REWIRED_LABEL_LENGTH)
        return LabelledNetwork(f"{label}, {suffix}", graph, is_rewired=True)


def describe_graph_size(graph: Graph) -> str:
    """Return the size of ``graph`` for a title, as in ``4 nodes, 3 edges``."""
    return f"{format_count(graph.nodes, 'node')}, {format_count(len(graph.edges), 'edge')}"


def derive_labels(sources: Sequence[object]) -> list[str]:
    """Return a label for each of ``sources``: its file name or else path, or its number."""
    names = [Path(path).name for path in sources if isinstance(path, str | os.PathLike)]
    labels = []
    for number, source in enumerate(sources, 1):
        if isinstance(source, str | os.PathLike):
            name = Path(source).name
            labels.append(name if names.count(name) == 1 else os.fspath(source))
        elif len(sources) > 1:
            labels.append(f"network {number}")
        else:
            labels.append("this run" if isinstance(source, Growth) else "")
    return labels


def parse_panel_names(text: str | None, measures: Collection[str] = ()) -> list[str]:
    """Return the distinct names in the comma-separated ``text``: of panels, or of ``measures``."""
    names = [] if text is None else list(dict.fromkeys(map(str.strip, text.split(","))))
    known = [*PANELS, *measures]
    for name in names:
        if name not in known:
            hint = "".join(f" Is it {match}?" for match in get_close_matches(name, known, 1))
            raise SettingError(f"There is no panel {name!r}.{hint} Choose from {', '.join(known)}.")
    return names


@dataclass(frozen=True)
class FigureSpec:
    """The networks of one figure, and the options that its panels share.

    Attributes
    ----------
    scale : str
        One of ``HISTOGRAM_SCALES``.
    follow : int or None
        The id of a node of the first network, to mark.
    transmission : float or None
        The probability to mark on the outbreak's curve.
    """

    networks: Sequence[LabelledNetwork]
    scale: str = HISTOGRAM_SCALES[0]
    follow: int | None = None
    watcher: Watcher = ignore_progress
    transmission: float | None = None

    def __post_init__(self) -> None:
        if self.scale not in HISTOGRAM_SCALES:
            raise SettingError(
                f"{format_option('scale')} must be one of {', '.join(HISTOGRAM_SCALES)}, "
                f"not {self.scale!r}."
            )

    def build_panels(self, names: Sequence[str]) -> list[Panel]:
        """Return the panels with these ``names``, in their order."""
        # Layouts take longest, so they come last: any other panel can then fail early.
        panels = {name: PANELS[name](self) for name in sorted(names, key="network".__eq__)}
        return [panel for name in names for panel in panels[name]]

    def require_runs(self, purpose: str) -> list[Growth]:
        """Return each network's run, or raise an error that ``purpose`` needs it."""
        for network in self.networks:
            if network.run is None:
                raise SettingError(
                    f"{purpose} needs the steps of a run, but {network.label or 'this graph'} "
                    "has none. Give a saved run (grow --save)."
                )
        return [network.run for network in self.networks if network.run]

    @property
    def followed_nodes(self) -> list[int | None]:
        """The node to mark in each network. Runs with the first's settings have its nodes too."""
        first, *others = (network.run for network in self.networks)
        matches = [first and other and other.settings == first.settings for other in others]
        return [self.follow, *(self.follow if is_match else None for is_match in matches)]

    def take_snapshots(self, purpose: str) -> list[RunSnapshot]:
        """Return a snapshot of each run, or raise an error that ``purpose`` needs runs."""
        labels = [network.label for network in self.networks]
        return list(map(take_snapshot, self.require_runs(purpose), labels, self.followed_nodes))

    @cached_property
    def run_charts(self) -> dict[str, Chart]:
        """The charts with the first run's baselines. Empty unless there are one or two runs."""
        if len(self.networks) > 2 or not all(network.run for network in self.networks):
            return {}
        runs = self.take_snapshots("This plot")
        targets = [run.settings.shown_target for run in runs]
        charts = build_run_charts(*runs, scale=self.scale)
        suffix = "" if None in targets or targets[0] == targets[-1] else f", {runs[0].label}"

        def relabel(series: Series) -> Series:
            is_baseline = series.label in _TARGET_SERIES
            return series._replace(label=series.label + suffix) if is_baseline else series

        return {
            name: replace(chart, series=list(map(relabel, chart.series)))
            for name, chart in zip(("degrees", "likelihood", "hub"), charts, strict=True)
        }


def _get_style(shapes: Sequence[Shape], index: int) -> tuple[Shape, int]:
    """Return the shape, from ``shapes``, and the colour of the network with this ``index``."""
    return shapes[index % len(shapes)], _COLOURS[index % len(_COLOURS)]


def _build_network_panels(spec: FigureSpec) -> list[Panel]:
    graphs = [network.graph for network in spec.networks]  # raises before any layout is computed
    scenes: list[Panel] = []
    for network, graph, followed in zip(spec.networks, graphs, spec.followed_nodes, strict=True):
        title = "The network"
        if len(graphs) > 1:
            title += f": {network.label}\n{network.describe_size()}"
        scenes.append(build_static_scene(graph, title, followed, spec.watcher))
    return scenes


def _build_degree_panel(spec: FigureSpec) -> list[Panel]:
    """Return one chart of all the histograms, with the target if all are runs that share one."""
    if spec.run_charts:
        return [spec.run_charts["degrees"]]
    runs = [network.run for network in spec.networks]
    targets = [run.settings.shown_target if run else None for run in runs]
    shared_target = targets[0] if all(target == targets[0] for target in targets) else None
    samples = []
    for index, network in enumerate(spec.networks):
        label, histogram = network.label, network.histogram
        if 0 in histogram and spec.scale != "linear":
            label = f"{label} (not shown: {histogram[0]:,} of degree 0)".strip()
        samples.append(HistogramSeries(label, histogram, *_get_style(_POINT_SHAPES, index)))
    return [build_histogram_chart(samples, shared_target, spec.scale)]


def _build_history_panel(name: str, spec: FigureSpec) -> list[Panel]:
    """Return the chart "likelihood" or "hub". With more than two runs it has no baselines."""
    if spec.run_charts:
        return [spec.run_charts[name]]
    series = []
    for index, run in enumerate(replace(spec, follow=None).take_snapshots(f"The panel {name}")):
        y = run.compute_followed_degrees() if name == "hub" else run.log_likelihood
        style = _get_style(_LINE_SHAPES, index)
        series.append(Series(run.label, run.nodes.tolist(), y.tolist(), *style))
    if name == "hub":
        return [Chart("Degree of the hub against N", "nodes, N", "degree", series)]
    return [Chart("log P, each under its own target, against N", "nodes, N", "log P", series)]


def _build_attachment_panels(spec: FigureSpec) -> list[Panel]:
    charts: list[Panel] = []
    for network, run in zip(spec.networks, spec.require_runs("The panel attachment"), strict=True):
        event = run.peek()
        if event is None:
            raise SettingError(
                "No move is possible here, so no node can get a link. Go back a step."
            )
        q = run.settings.q if run.settings.traits.has_q else 0
        target = run.settings.target
        chart = build_attachment_chart(run.histogram, target, run.link_shares(), event, q)
        if len(spec.networks) > 1:
            chart = replace(chart, title=f"{chart.title}: {network.label}")
        charts.append(chart)
    return charts


def _build_robustness_panel(name: str, spec: FigureSpec) -> list[Panel]:
    """Return one chart with a curve for each network. A rewired one has its original's colour."""
    has_rewired = any(network.is_rewired for network in spec.networks)
    curve_sets = []
    index = -1
    for network in spec.networks:
        index += not network.is_rewired
        shape, colour = _get_style(_LINE_SHAPES, index)
        if has_rewired:
            shape = "dotted" if network.is_rewired else "line"
        curve = compute_robustness_curve(name, network.graph, spec.watcher)
        curve_sets.append(CurveSet(network.label, [curve], shape, colour))
    return [build_robustness_chart(name, curve_sets, spec.transmission)]


PANELS: dict[str, Callable[[FigureSpec], list[Panel]]] = {
    "network": _build_network_panels,
    "degrees": _build_degree_panel,
    "histogram": _build_degree_panel,
    "likelihood": partial(_build_history_panel, "likelihood"),
    "hub": partial(_build_history_panel, "hub"),
    "attachment": _build_attachment_panels,
    **{name: partial(_build_robustness_panel, name) for name in ROBUSTNESS_PANELS},
}
