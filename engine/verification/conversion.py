"""Convert a graph in memory into an edge sequence, as the readers do with a file."""

import numbers
from collections.abc import Iterable, Mapping, Sequence, Set, Sized
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from engine.errors import ArgumentError, SettingError
from engine.graph import Graph
from engine.graph_io.results import EdgeSequence


def to_edge_sequence(network: Any) -> EdgeSequence:
    """Return the edges of ``network`` (a graph, a matrix, neighbours or pairs) in its own order."""
    try:
        sequence = _convert_network(network)
    except (TypeError, ValueError):
        raise ArgumentError(
            "edges must be a path, pairs such as [(0, 1), (2, 1)], a graph of networkx or igraph, "
            "a square matrix, or a dict or list of each node's neighbours."
        ) from None
    if not len(sequence.edges):
        raise SettingError("There is no edge to check. Give the start graph's edges first.")
    return sequence


def _convert_network(network: Any) -> EdgeSequence:
    # The libraries are recognised by their methods, since importing them would be slow, or fail.
    if isinstance(network, Graph):
        return _build_sequence(network.nodes, network.edges, network.names)
    if hasattr(network, "is_multigraph"):
        # networkx's `edges()` is sorted by node, but each node has its neighbours in link order.
        return _from_neighbours(
            {
                node: [
                    other for other in others for _ in range(network.number_of_edges(node, other))
                ]
                if network.is_multigraph()
                else iter(others)
                for node, others in network.adjacency()
            }
        )
    if hasattr(network, "get_edgelist"):  # igraph
        return _build_sequence(network.vcount(), network.get_edgelist())
    if hasattr(network, "tocoo"):  # a sparse matrix of SciPy
        return _from_matrix(network.tocsr())
    if hasattr(network, "__array__"):  # NumPy or pandas
        return _from_array(np.asarray(network))
    if isinstance(network, Mapping) and not all(
        isinstance(key, tuple) and len(key) == 2 for key in network
    ):
        return _from_neighbours(network)
    return _from_rows([row if isinstance(row, Sized) else list(row) for row in network])


def _from_array(array: Any) -> EdgeSequence:
    height, width = array.shape
    if height == width > 2:
        return _from_matrix(array)
    if array.dtype.kind == "f" and np.isfinite(array).all() and (array % 1 == 0).all():
        array = array.astype(np.int64)  # np.loadtxt reads node 7 as 7.0
    is_transposed = height == 2 and width > 2  # a row of sources above a row of targets
    return _from_rows((array.T if is_transposed else array).tolist())


def _from_rows(rows: list[Any]) -> EdgeSequence:
    """Read ``rows`` as edges, a matrix or lists of neighbours, according to their lengths."""
    lengths = set(map(len, rows))
    if lengths <= {2}:
        return _from_pairs(rows)
    if lengths == {3} and all(isinstance(third, Mapping | float) for *_, third in rows):
        return _from_pairs((u, v) for u, v, _attributes in rows)
    if lengths == {len(rows)}:
        return _from_matrix(np.array(rows, float))
    nodes = list(chain.from_iterable(rows))
    if len(lengths) == 1 or not all(isinstance(node, numbers.Integral) for node in nodes):
        raise ValueError("the rows are not the neighbours of a grown network")
    first_node = 0 if 0 in nodes or not len(rows[0]) else 1
    if min(nodes) < first_node or max(nodes) >= first_node + len(rows):
        raise ValueError("a neighbour has no row")
    return _from_neighbours(dict(enumerate(rows, first_node)))


def _from_matrix(matrix: Any) -> EdgeSequence:
    height, width = matrix.shape
    if height != width:
        raise ValueError("an adjacency matrix is square")
    sequence = _build_sequence(height, np.column_stack(matrix.nonzero()))
    return replace(sequence, input_format="matrix")


def _from_neighbours(neighbours: Mapping[Any, Iterable[Any]]) -> EdgeSequence:
    """Index the nodes in the order of the keys of ``neighbours``, which is often birth order."""
    indices = {node: index for index, node in enumerate(neighbours)}
    pairs = [
        (indices[node], indices.setdefault(other, len(indices)))
        for node, others in neighbours.items()
        for other in _order_neighbours(others)
    ]
    return _build_sequence(len(indices), pairs, list(map(str, indices)))


def _order_neighbours(nodes: Iterable[Any]) -> Iterable[Any]:
    """Sort ``nodes`` if they are a set, so that its arbitrary order is not taken for link order."""
    if isinstance(nodes, str):
        raise TypeError("a string is not a list of neighbours")
    if isinstance(nodes, Set):
        with suppress(TypeError):
            return sorted(nodes)
    return nodes


def _from_pairs(pairs: Iterable[Any]) -> EdgeSequence:
    """Return ``pairs`` as edges, with their positions from 1 as line numbers."""
    indices: dict[Any, int] = {}
    edges = np.array(
        [
            (indices.setdefault(u, len(indices)), indices.setdefault(v, len(indices)))
            for u, v in pairs
        ],
        np.int64,
    )
    names = list(map(str, indices))
    if all(map(str.isdecimal, names)):  # as in a file, numbered nodes are in numeric order
        order = np.argsort(np.array(list(map(int, names)), object), kind="stable")
        edges = np.argsort(order)[edges]
        names = [names[node] for node in order.tolist()]
    return replace(_build_sequence(len(names), edges, names), lines=np.arange(1, len(edges) + 1))


def _build_sequence(
    node_count: int, pairs: Any, names: Sequence[str] | None = None
) -> EdgeSequence:
    if names and all(name == str(node) for node, name in enumerate(names)):
        names = None
    edges = np.array(pairs, np.int32).reshape(-1, 2)
    return EdgeSequence(node_count, edges, names, None, (), directed=False, weighted=False)
