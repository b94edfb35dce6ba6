"""The entry points for reading a graph or a degree table from a file.

The format modules are imported on first use, so that a run without input files starts sooner.
"""

import os
from dataclasses import replace

from engine.errors import require_type
from engine.graph import Graph
from engine.graph_io.options import DEFAULT_READ_OPTIONS, Columns, ReadOptions
from engine.graph_io.results import DegreeSequence, DegreesOnlyError, DegreeTable, EdgeSequence
from engine.progress import Watcher, ignore_progress, validate_watcher
from engine.system.paths import PathLike, to_absolute_path


def read_graph(
    path: PathLike,
    *,
    columns: Columns | None = None,
    input_format: str | None = None,
    skip_lines: int = 0,
    largest_component: bool = False,
    watcher: Watcher = ignore_progress,
) -> Graph:
    """Read a graph file, which may be compressed, in the format that its name or content shows.

    The formats are edge lists, CSV and spreadsheets, adjacency lists and matrices, METIS, SIF,
    Matrix Market, Pajek, UCINET DL, GML, GraphML, GEXF, DOT and JSON.

    Parameters
    ----------
    path : path
    columns : pair of int or str, optional
        The columns of an edge's endpoints, as numbers from 1 or names in the header.
    input_format : str, optional
        The format, as ``--input-format`` names it, where the file leaves it ambiguous.
    skip_lines : int
        The number of lines to skip at the top of the file.
    largest_component : bool
        Whether to keep only the largest connected component.
    watcher : callable, optional
        Receives progress reports.

    Returns
    -------
    Graph
        Without direction, weights, repeated edges and self-loops. Its ``notes`` say what was
        dropped or assumed, and ``read_as`` which format was read.

    Raises
    ------
    FileError
        If the file is invalid or ambiguous. The message names the keywords that resolve it.
    """
    options = ReadOptions.from_arguments(columns, input_format, skip_lines, largest_component)
    return load_graph(path, options, validate_watcher(watcher))


def load_graph(
    path: PathLike, options: ReadOptions = DEFAULT_READ_OPTIONS, watcher: Watcher = ignore_progress
) -> Graph:
    """Return the simple graph in ``path``, read with ``options``."""
    edges = read_edge_sequence(path, options, watcher)
    path = to_absolute_path(path)
    graph = edges.to_graph(options.largest_component)
    return replace(
        graph,
        notes=(f"{path.name}: {'; '.join(graph.notes)}",) if graph.notes else (),
        source=str(path),
        read_flags=options.to_flags(),
        input_format=edges.input_format,
        read_as=edges.read_as,
    )


def read_edge_sequence(
    path: PathLike, options: ReadOptions = DEFAULT_READ_OPTIONS, watcher: Watcher = ignore_progress
) -> EdgeSequence:
    """Return the edges of ``path`` in file order, ignoring ``options.largest_component``.

    Raises ``DegreesOnlyError`` if the file holds only degrees.
    """
    from engine.graph_io.detection import read_graph_file

    require_type("The graph file", path, str | os.PathLike, "a path")
    result = read_graph_file(path, options, watcher)
    if isinstance(result, DegreeSequence):
        error = DegreesOnlyError(
            f"{result.source}: this is a table of degrees, without edges. Give it to --target."
        )
        error.sequence = result
        raise error
    return result


def read_degree_table(path: PathLike, options: ReadOptions = DEFAULT_READ_OPTIONS) -> DegreeTable:
    """Read rows of degree and weight, or the degree of each node, from ``path``."""
    from engine.graph_io.detection import read_degree_file

    return read_degree_file(path, options)
