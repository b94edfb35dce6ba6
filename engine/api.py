"""The one-call functions: grow a graph, measure a network, and export a run."""

from __future__ import annotations

import io
import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, NamedTuple

from engine import system
from engine.arrays import compute_histogram
from engine.errors import ArgumentError, GrowthStopped, SettingError, format_option, require_type
from engine.graph import Graph
from engine.graph_io import writer
from engine.graph_io.atomic_write import atomic_write
from engine.graph_io.names import quote_csv_name, validate_edge_list_name
from engine.graph_io.options import DEFAULT_READ_OPTIONS, Columns, ReadOptions
from engine.graph_io.results import DegreeSequence, DegreesOnlyError
from engine.measures.degrees import build_histogram_rows
from engine.measures.network import Measures, attach_verdict, measure_graph
from engine.measures.outbreaks import DEFAULT_TRANSMISSION, validate_transmission
from engine.measures.verdict import compute_graph_verdict, compute_run_verdict
from engine.plotting.figure import ANIMATION_FORMATS, IMAGE_FORMATS
from engine.plotting.plot import render_network_svg
from engine.progress import Watcher, ignore_progress, validate_watcher
from engine.schemes import DEFAULT_SCHEME
from engine.schemes.plugin_loader import load_scheme
from engine.settings.options import reject_read_options, to_graph
from engine.settings.run_settings import build_settings
from engine.settings.start_graph import build_start_graph
from engine.simulation.growth import Growth, compute_birth_steps
from engine.simulation.serialization import open_network
from engine.system.paths import PathLike, to_absolute_path
from engine.targets import PowerLaw, Target

if TYPE_CHECKING:
    import networkx as nx


def superstar_graph(
    n: int,
    gamma: float = 2.5,
    q: float | None = None,
    seed: int | None = None,
    *,
    m: int = 1,
    cmax: int | None = None,
    alpha: float | None = None,
    epsilon: float | None = None,
    **options: Any,
) -> nx.Graph[int]:
    """Return a scale-free graph on ``n`` nodes, grown by likelihood.

    Parameters
    ----------
    n : int
        The number of nodes.
    gamma, m, cmax, alpha, epsilon
        The target; see ``PowerLaw``.
    q, seed, **options
        See ``Growth``.

    Raises
    ------
    GrowthStopped
        If growth ends short of ``n``. A ``Growth`` would keep the partial graph.

    Examples
    --------
    >>> graph = superstar_graph(1000, 2.5, seed=1)
    >>> max(degree for _, degree in graph.degree)
    533
    """
    target = PowerLaw(gamma, m=m, cmax=cmax, alpha=alpha, epsilon=epsilon)
    options["start"] = build_start_graph(options.get("start"), target, n, options.get("max_edges"))
    growth = Growth(target, q, seed, **options)
    if growth.run_to(n) != "reached":
        raise GrowthStopped(growth.explain_stop())
    return growth.to_networkx()


def measure(
    network: Growth | Graph | DegreeSequence | PathLike | nx.Graph[Any],
    target: Target | None = None,
    watcher: Watcher = ignore_progress,
    *,
    columns: Columns | None = None,
    input_format: str | None = None,
    skip_lines: int = 0,
    largest_component: bool = False,
    transmission: float = DEFAULT_TRANSMISSION,
    scheme: str | None = None,
    **parameters: float | None,
) -> Measures:
    """Measure a network.

    Parameters
    ----------
    network : Growth, Graph, networkx graph or path
        A path may be that of a graph file, a file of degrees or a saved run.
    target : Target, optional
        Sets k_min, the hub threshold, the distances and the verdict. By default it is the run's
        own; a graph is compared with the power law that fits it, and gets no verdict.
    watcher : callable, optional
        Receives the ``Progress`` of long work.
    columns, input_format, skip_lines, largest_component
        See ``read_graph``.
    transmission : float
        The probability that an edge transmits an infection, for ``outbreak``.
    scheme, **parameters
        A model to judge the degrees by, as if it had grown them; see ``Growth``.

    Examples
    --------
    >>> import networkx as nx
    >>> round(measure(nx.karate_club_graph()).mean_path_length, 3)
    2.408
    """
    require_type("target", target, Target | None, "one like PowerLaw(2.5)")
    watcher = validate_watcher(watcher)
    transmission = validate_transmission(transmission)
    read_options = ReadOptions.from_arguments(columns, input_format, skip_lines, largest_component)
    if isinstance(network, str | os.PathLike):
        try:
            network = open_network(network, watcher, read_options)
        except DegreesOnlyError as error:
            network = error.sequence
        read_options = DEFAULT_READ_OPTIONS
    verdict = model = None
    shows_target = True
    run = network if isinstance(network, Growth) else None
    if scheme is not None or parameters:
        target = target or (run.settings.target if run else PowerLaw())
        scheme = DEFAULT_SCHEME if scheme is None else load_scheme(scheme)
        model = build_settings(target, seed=0, scheme=scheme, parameters=parameters)
    if run:
        reject_read_options(read_options, "a run")
        network, read_options = run.graph(), DEFAULT_READ_OPTIONS
        if target in (None, run.settings.target):
            target, verdict = run.settings.target, run.verdict()
            shows_target = run.settings.shown_target is not None
    graph = (
        network if isinstance(network, DegreeSequence) else to_graph(network, read_options, watcher)
    )
    measures = measure_graph(graph, target, watcher, transmission)
    connected = measures.components == 1
    if model and measures.edges:
        verdict = compute_run_verdict(model, compute_histogram(graph.degrees), connected)
        shows_target = model.shown_target is not None
    elif target and not verdict and measures.edges:
        verdict = compute_graph_verdict(compute_histogram(graph.degrees), target, connected)
    if verdict is None:
        return measures
    return replace(attach_verdict(measures, verdict), shows_target=shows_target)


class ExportFormat(NamedTuple):
    """An export format. The first extension is the usual one."""

    title: str
    extensions: tuple[str, ...]
    generate_text: Callable[[writer.ExportedGraph], Iterator[str]] | None = None  # of a graph file


EXPORT_FORMATS = {
    "edgelist": ExportFormat("edge list", (".edgelist", ".txt"), writer.generate_edge_list),
    "csv": ExportFormat("CSV", (".csv",), writer.generate_csv),
    "graphml": ExportFormat("GraphML", (".graphml",), writer.generate_graphml),
    "gexf": ExportFormat("GEXF", (".gexf",), writer.generate_gexf),
    "gml": ExportFormat("GML", (".gml",), writer.generate_gml),
    "svg": ExportFormat("picture", (".svg",)),
    "histogram": ExportFormat("histogram", (".histogram.csv",)),
}
# The formats that hold either names or ids, and how each quotes a name.
_NAME_QUOTERS = {"edgelist": validate_edge_list_name, "csv": quote_csv_name}


def _generate_export(growth: Growth, format: str, with_names: bool) -> Iterator[str]:
    """Yield the text of ``growth`` in ``format``, in blocks."""
    if generate_text := EXPORT_FORMATS[format].generate_text:
        log, step = growth.step_log, growth.steps
        graph = writer.ExportedGraph(
            growth.nodes,
            log.get_edges(step),
            partial(compute_birth_steps, log, step),
            growth.names if with_names else None,
            growth.watcher,
            growth.fitness,
        )
        yield from generate_text(graph)
    elif format == "svg":
        yield render_network_svg(growth)
    else:
        yield "degree,count,expected,difference,p_k\n"
        rows = build_histogram_rows(growth.histogram, growth.settings.target.as_given)
        for k, count, expected in rows:
            yield f"{k},{count},{expected!r},{count - expected!r},{expected / growth.nodes!r}\n"


def resolve_export_format(path: PathLike, format: str | None = None) -> str:
    """Return the format for ``path``: ``format``, which its extension must not contradict."""
    if format is not None and format not in list(EXPORT_FORMATS):
        raise SettingError(
            f"The format must be one of {', '.join(EXPORT_FORMATS)}, not {format!r}."
        )
    path = to_absolute_path(path)
    name = path.name.lower().removesuffix(".gz")
    implied = [key for key, entry in EXPORT_FORMATS.items() if name.endswith(entry.extensions)]
    if format:
        # Any format is text, and a histogram is a CSV file.
        is_neutral = name.endswith(".txt") or (format == "histogram" and "csv" in implied)
        if implied and format not in implied and not is_neutral:
            raise SettingError(
                f"The format {format} contradicts the name {path.name!r}. "
                f"End the name in {EXPORT_FORMATS[format].extensions[0]}, or leave the format out."
            )
        return format
    if implied:
        return implied[-1]  # .histogram.csv also ends in .csv, and is listed after it
    if system.is_stream(path):
        return "edgelist"
    raise SettingError(_describe_unknown_extension(path))


def _describe_unknown_extension(path: Path) -> str:
    """Return why ``path`` names no format, and which command draws it if it names a picture."""
    extension = path.suffix.lower().removeprefix(".")
    quoted = system.get_shell().quote(path.name)
    if extension in IMAGE_FORMATS:
        return (
            f"{path.name} would be a picture, not a graph file. To draw a run as it is grown, use "
            f"superstar grow --plot {quoted}; to draw a graph file, superstar plot FILE -o {quoted}"
        )
    if extension in ANIMATION_FORMATS:
        return f"{path.name} would be a film, not a graph file. Use superstar grow --plot {quoted}"
    extensions = " ".join(
        suffix for entry in EXPORT_FORMATS.values() for suffix in entry.extensions
    )
    return f"The name {path.name!r} does not say which format. End it in one of {extensions}"


def writes_names(format: str, names: bool | None) -> bool:
    """Return whether ``format`` holds node names, given the ``names`` argument of ``export``."""
    if names is None or format not in _NAME_QUOTERS:
        return format != "edgelist"
    return names


def drops_names(growth: Growth, format: str, names: bool | None = None) -> bool:
    """Return whether ``export`` would write ids, though the nodes of ``growth`` have names."""
    get_name = growth.names
    if get_name is None or writes_names(format, names):
        return False
    return any(get_name(node) != str(node) for node in range(growth.nodes))


def _validate_names(growth: Growth, format: str, names: bool | None) -> None:
    """Raise ``SettingError`` for a node name that would not read back from ``format``."""
    if growth.names and format in _NAME_QUOTERS and writes_names(format, names):
        for name in map(growth.names, range(growth.nodes)):
            _NAME_QUOTERS[format](name)


def get_names_note(growth: Growth, format: str, names: bool | None) -> str | None:
    """Validate the node names before growing, and return a note if the default omits them."""
    _validate_names(growth, format, names)
    if names is None and drops_names(growth, format):
        title, option = EXPORT_FORMATS[format].title, format_option("names", True)
        return f"the {title} holds ids, not the nodes' names; {option} writes those"
    return None


def export(
    growth: Growth,
    to: PathLike | IO[bytes],
    format: str | None = None,
    *,
    names: bool | None = None,
) -> None:
    """Write the current graph to a path, atomically, or to an open binary file.

    Parameters
    ----------
    growth : Growth
    to : path or open binary file
        A path that ends in ``.gz`` is compressed.
    format : {"edgelist", "csv", "graphml", "gexf", "gml", "svg", "histogram"}, optional
        By default it follows the extension, or is "edgelist" for an open file or a pipe.
    names : bool, optional
        Whether an edge list or CSV holds the nodes' names, in place of their ids. By default a CSV
        does and an edge list does not. GraphML, GEXF and GML always hold the names.

    Raises
    ------
    SettingError
        If the format is unclear, or cannot hold one of the names, or the path holds a saved run or
        a sweep table.
    FileError
        If the path cannot be written. A file that was there stays as it was.
    """
    require_type("growth", growth, Growth, "a Growth")
    if isinstance(to, str | os.PathLike):
        format = resolve_export_format(to, format)
        with atomic_write(to) as file:
            export(growth, file, format, names=names)
        return
    if not hasattr(to, "write") or isinstance(to, io.TextIOBase):
        raise ArgumentError(
            f"Export to a path or a file opened with 'wb', not {type(to).__name__}."
        )
    format = resolve_export_format("/unnamed", format or "edgelist")  # only to check the format
    _validate_names(growth, format, names)
    for block in _generate_export(growth, format, writes_names(format, names)):
        to.write(block.encode())
