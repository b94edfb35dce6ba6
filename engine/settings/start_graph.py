"""Build, read and validate start graphs."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from engine.errors import FileError, SettingError, format_option
from engine.formatting import format_count
from engine.graph import Graph, from_networkx
from engine.graph_io.options import DEFAULT_READ_OPTIONS, ReadOptions
from engine.graph_io.reader import load_graph
from engine.progress import Watcher, ignore_progress
from engine.system.paths import PathLike, to_absolute_path
from engine.targets import Target
from engine.validation import (
    MAX_EDGES,
    MAX_FILE_NODES,
    MAX_NODES,
    parse_count,
    require_memory,
    validate_integer,
)

if TYPE_CHECKING:
    import networkx as nx

StartLike: TypeAlias = "str | os.PathLike[str] | Graph | nx.Graph[Any] | None"

NAMED_STARTS = "edge, path:n, cycle:n, star:n, complete:n"
_MIN_NODES_BY_SHAPE = {"path": 2, "cycle": 3, "star": 2, "complete": 2}
_MAX_LABELLED_ISOLATES = 100_000
_INVALID_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def get_default_start(target: Target) -> str:
    """Return the start graph's name for ``target``: one edge, or K_{m+1} if m is above 1."""
    return "edge" if target.links == 1 else f"complete:{target.links + 1}"


def is_named_start(text: str) -> bool:
    """Return whether ``text`` names a built-in start graph, and not a file."""
    return text == "edge" or text.partition(":")[0] in _MIN_NODES_BY_SHAPE


def read_start(
    path: PathLike,
    read_options: ReadOptions = DEFAULT_READ_OPTIONS,
    watcher: Watcher = ignore_progress,
) -> Graph:
    """Read the start graph in the file ``path``."""
    if not os.path.lexists(to_absolute_path(path)):
        raise FileError(f"There is no start graph {str(path)!r}. Use {NAMED_STARTS} or a file.")
    return load_graph(path, read_options, watcher)


def build_start_graph(
    start: StartLike, target: Target, node_count: int | None = None, max_edges: int | None = None
) -> Graph:
    """Build or read the connected graph ``start``, by default the one for ``target``.

    Its size is validated against the run's ``node_count`` and ``max_edges`` before it is built.
    """
    if start is None:
        start = get_default_start(target)
    if isinstance(start, str) and is_named_start(start):
        return _build_named_start(start, node_count, max_edges)
    if not isinstance(start, Graph):
        start = read_start(start) if isinstance(start, str | os.PathLike) else from_networkx(start)
    validate_start_size(start.nodes, len(start.edges), node_count, max_edges)
    _validate_connected(start)
    validate_node_names(start.names or (), "the start graph")
    return start


def validate_start_size(
    start_nodes: int, start_edges: int, node_count: int | None, max_edges: int | None = None
) -> None:
    """Reject a start graph of this size if it exceeds ``node_count``, ``max_edges`` or memory."""
    if node_count is not None and validate_integer("N", node_count, 1, MAX_NODES) < start_nodes:
        raise SettingError(
            f"N = {node_count:,} is below the start graph's {start_nodes:,} nodes. "
            f"Ask for at least {start_nodes:,}."
        )
    require_memory(start_edges, "The start graph")
    validate_edge_budget(max_edges, start_edges)


def validate_edge_budget(max_edges: int | None, edge_count: int) -> int | None:
    """Return ``max_edges``, or raise if the existing ``edge_count`` already exceeds it."""
    if max_edges is None:
        return None
    return validate_integer(format_option("max_edges"), max_edges, edge_count, MAX_EDGES)


def _build_named_start(spec: str, node_count: int | None, max_edges: int | None) -> Graph:
    shape, _, size = ("path:2" if spec == "edge" else spec).partition(":")
    name = f"The n of start graph {shape}:n"
    n = validate_integer(name, parse_count(size, name), _MIN_NODES_BY_SHAPE[shape], MAX_FILE_NODES)
    edge_count = {"complete": n * (n - 1) // 2, "cycle": n}.get(shape, n - 1)
    validate_start_size(n, edge_count, node_count, max_edges)
    if shape == "complete":
        edges = np.column_stack(np.triu_indices(n, 1))
    else:
        later = np.arange(1, n)
        edges = np.column_stack([np.zeros_like(later) if shape == "star" else later - 1, later])
    if shape == "cycle":
        edges = np.vstack([edges, [0, n - 1]])
    return Graph(n, edges, source=spec if spec == "edge" else f"{shape}:{n}")


def _validate_connected(graph: Graph) -> None:
    if not len(graph.edges):
        raise SettingError("The start graph has no edge. Give it at least one.")
    # A file may declare millions of isolated nodes, which would take gigabytes to label.
    if graph.nodes > 2 * len(graph.edges) + _MAX_LABELLED_ISOLATES:
        problem = f"{graph.nodes:,} nodes and only {format_count(len(graph.edges), 'edge')}"
    elif (labels := graph.components()).any():
        first, unreached = graph.name(0), graph.name(int(labels.nonzero()[0][0]))
        problem = f"{labels.max() + 1:,} components: no path joins {first!r} to {unreached!r}"
    else:
        return
    raise SettingError(
        f"The start graph must be connected, but it has {problem}. Read it with "
        f"{format_option('largest_component', True)} to keep only the largest component."
    )


def validate_node_names(names: Sequence[str], graph_label: str) -> None:
    """Reject ``names`` that an exported file could not hold or distinguish."""
    for name in names:
        if _INVALID_IN_XML.search(name):
            raise SettingError(f"Node name {name!r} holds a control character. Rename the node.")
    if len(set(names)) < len(names):
        raise SettingError(f"Two nodes of {graph_label} have the same name. Rename one.")
