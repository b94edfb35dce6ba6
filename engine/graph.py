"""A simple undirected graph held as an array of edges."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from engine.arrays import Ints, Mask
from engine.errors import ArgumentError
from engine.formatting import format_count

if TYPE_CHECKING:
    import networkx as nx
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class Graph:
    """A simple undirected graph on the nodes ``0 … nodes-1``.

    Attributes
    ----------
    nodes : int
    edges : array of shape (E, 2)
    names : sequence of str or None
    notes : tuple of str
        What was dropped or assumed when it was read.
    source : str or None
        The text that identifies this graph in a flag.
    read_flags : mapping
        The other flags that its file was read with.
    input_format, read_as : str or None
        The detected format of its file: as that flag names it, and as a description.
    """

    nodes: int
    edges: Ints
    names: Sequence[str] | None = None
    notes: tuple[str, ...] = ()
    source: str | None = None
    read_flags: Mapping[str, str] = field(default_factory=dict)
    input_format: str | None = None
    read_as: str | None = None

    @property
    def degrees(self) -> Ints:
        """The degree of every node."""
        return np.bincount(self.edges.ravel(), minlength=self.nodes)

    def name(self, node: int) -> str:
        """Return the name of ``node``, or its id if nodes have no names."""
        return self.names[node] if self.names else str(node)

    def adjacency(self) -> csr_array[np.int64, tuple[int, int]]:
        """Return the symmetric adjacency matrix, as a sparse array of int64."""
        from scipy.sparse import csr_array

        edges = self.edges.astype(np.int32, copy=False)  # some of csgraph takes only int32 indices
        coordinates = (edges.ravel(), edges[:, ::-1].ravel())
        return csr_array((np.ones(edges.size, np.int64), coordinates), (self.nodes, self.nodes))

    def components(self) -> Ints:
        """Return the index of each node's connected component."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import connected_components

        # Each edge one way is enough here, and takes half the memory of `adjacency`.
        sources, targets = self.edges.T.astype(np.int32, order="C")
        one_way = csr_array((np.ones(len(sources)), (sources, targets)), (self.nodes, self.nodes))
        return connected_components(one_way, directed=False)[1].astype(np.int64)


def build_simple_graph(
    nodes: int,
    pairs: Ints,
    names: Sequence[str] | None = None,
    *,
    directed: bool = False,
    weighted: bool = False,
    notes: Sequence[str] = (),
) -> Graph:
    """Return the graph of ``pairs`` in order, without self-loops or duplicates, and note them."""
    pairs = pairs.reshape(-1, 2)
    loops = pairs[:, 0] == pairs[:, 1]
    # One number for each edge, whichever endpoint comes first.
    keys = np.minimum(*pairs.T).astype(np.int64) * nodes + np.maximum(*pairs.T)
    repeats = _find_duplicates(keys) & ~loops
    del keys  # a large file needs the memory
    invalid_counts = {"repeated edge": int(repeats.sum()), "self-loop": int(loops.sum())}
    ignored = {"direction": directed, "weights or other columns": weighted}
    dropped = [description for description, is_present in ignored.items() if is_present]
    dropped += [
        format_count(count, description) for description, count in invalid_counts.items() if count
    ]
    if dropped:
        notes = [*notes, "dropped " + ", ".join(dropped)]
    simple_edges = np.compress(~(loops | repeats), pairs, axis=0)
    return Graph(nodes, simple_edges.astype(np.int64, copy=False), names, tuple(notes))


def _find_duplicates(keys: Ints) -> Mask:
    """Return which ``keys`` repeat an earlier one. A plain sort often shows that none does."""
    ordered = np.sort(keys)
    starts = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1]]))
    del ordered
    if len(starts) >= len(keys):
        return np.zeros(len(keys), np.bool_)
    # Of each run of equal keys, the one with the lowest index came first.
    repeats = np.ones(len(keys), np.bool_)
    repeats[np.minimum.reduceat(np.argsort(keys), starts)] = False
    return repeats


def find_neighbours(edges: Ints, node: int) -> Ints:
    """Return the nodes that ``edges`` link to ``node``."""
    endpoints = edges.ravel()
    neighbours: Ints = endpoints[np.flatnonzero(endpoints == node) ^ 1]  # ^ 1: the other endpoint
    return neighbours


def extract_largest_component(graph: Graph) -> Graph:
    """Return the first component of ``graph`` that has the most nodes, with a note."""
    labels = graph.components()
    if not labels.any():
        return graph
    in_largest = labels == np.bincount(labels).argmax()
    members = np.flatnonzero(in_largest).tolist()
    new_ids = np.cumsum(in_largest) - 1
    edges = new_ids[graph.edges[in_largest[graph.edges[:, 0]]]]
    note = (
        f"kept the largest of {labels.max() + 1:,} components: {len(members):,} of {graph.nodes:,} "
        f"nodes and {len(edges):,} of {len(graph.edges):,} edges"
    )
    names = [graph.name(node) for node in members]
    return replace(graph, nodes=len(members), edges=edges, names=names, notes=(*graph.notes, note))


def from_networkx(graph: nx.Graph[Any]) -> Graph:
    """Convert ``graph``, numbering its nodes in its own order and keeping their names."""
    if not hasattr(graph, "adj") or isinstance(graph, type):
        raise ArgumentError(f"Give a networkx graph or a file's path, not {type(graph).__name__}.")
    node_ids = {node: index for index, node in enumerate(graph)}
    pairs = np.array([(node_ids[u], node_ids[v]) for u, v in graph.edges()], np.int64)
    names = [str(node) for node in node_ids]
    return build_simple_graph(len(node_ids), pairs, names, directed=graph.is_directed())
