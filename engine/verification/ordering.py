"""Turn an edge list into a history: each edge once, in creation order, with nodes indexed by birth.

A list in creation order with the new node first is also grouped by that node, so grouping alone
proves nothing. A sorted tree is even a valid history, in which each old node gets a run of links.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.arrays import Ints, Mask
from engine.graph_io.results import EdgeSequence
from engine.settings.run_settings import Settings
from engine.verification.result import Difference

_SMALL_START_NODES = 25  # handwritten programs start from fewer nodes
_REGULAR_RUN_NODES = 12  # consecutive nodes with m links; below 1 in 500 if link counts vary
_MAJORITY = 0.7  # the fraction of nodes with one link count that confirms a numbering
_MIN_TREND_SCORE = 2.5  # in standard deviations; a random numbering exceeds it once in 160 lists
_MAX_IDS_PER_NODE = 3  # sparser ids are not a counter of births
_MIN_LINK_RUNS = 3  # nodes that get all their links consecutively; fewer occur at random

_MIN_COPY_EDGES = 3  # a shorter sequence can be repeated by a bug in one run
_MIN_RUN_EDGES = 10
_MIN_NODE_OVERLAP = 0.9  # the Jaccard index of the nodes of two runs of one program


class EdgeHistory(NamedTuple):
    """An edge list with the birth order of its nodes."""

    file: EdgeSequence
    edges: Ints  # those of `file`, with the non-isolated nodes indexed from 0 by birth
    file_nodes: Ints  # the index in `file` of each non-isolated node
    isolated: Ints  # for each isolated node, the number of older non-isolated nodes
    is_by_id: bool  # whether the order comes from the node ids, or else from first appearance

    @property
    def node_count(self) -> int:
        """The number of non-isolated nodes."""
        return len(self.file_nodes)

    @property
    def link_counts(self) -> Ints:
        """The number of links from each node to older nodes."""
        return np.bincount(np.maximum(*self.edges.T))

    def get_small_start_size(self, m: int) -> int:
        """Return how many nodes an ordinary start graph may have, at ``m`` links per node."""
        return max(min(max(_SMALL_START_NODES, 3 * m), self.node_count // 2), m + 1)

    def count_later_links(self, m: int) -> Ints:
        """Return the link counts of the nodes that follow any ordinary start graph for ``m``."""
        return self.link_counts[self.get_small_start_size(m) :]

    def get_name(self, node: int) -> str:
        """Return the file's name for the node with birth index ``node``."""
        return self.file.name(int(self.file_nodes[node]))

    def permute_first_nodes(self, order: Ints) -> "EdgeHistory":
        """Return this history with its first ``len(order)`` nodes permuted into ``order``."""
        order = np.append(order, np.arange(len(order), self.node_count))
        indices = np.argsort(order, kind="stable").astype(np.int32)
        return self._replace(edges=indices[self.edges], file_nodes=self.file_nodes[order])


def get_line(file: EdgeSequence, edge_index: int) -> int | None:
    """Return the line of ``file`` that holds edge ``edge_index``, or None if there is none."""
    return None if file.lines is None else int(file.lines[edge_index])


def select_edges(file: EdgeSequence, selection: Ints | Mask | slice) -> EdgeSequence:
    """Return ``file`` with its edges and their line numbers indexed by ``selection``."""
    lines = None if file.lines is None else file.lines[selection]
    return replace(file, edges=file.edges[selection], lines=lines)


def find_first_appearances(edges: Ints, node_count: int) -> Ints:
    """Return each node's first index in the flattened ``edges``, or their size if it has none."""
    positions = np.full(node_count, edges.size)
    np.minimum.at(positions, edges.ravel(), np.arange(edges.size))
    return positions


def compute_newest_nodes(edges: Ints, start_size: int) -> Ints:
    """Return the newest node just before each of ``edges``, after ``start_size`` start nodes."""
    return np.maximum.accumulate(np.append(start_size - 1, np.maximum(*edges.T)))[:-1]


def is_grouped(nodes: Ints) -> bool:
    """Return whether all occurrences of each value in ``nodes`` are consecutive."""
    return bool(np.bincount(nodes[np.diff(nodes, prepend=-1) != 0]).max() == 1)


def iter_node_ids(file: EdgeSequence) -> Iterator[Ints]:
    """Yield ids that may count births: the numbers in the node names, or the node list's order."""
    indices = np.arange(file.nodes)
    if not file.names:
        yield indices
        return
    prefix = file.names[0].rstrip("0123456789")  # as in v1, v2, v3
    digits = [name.removeprefix(prefix) for name in file.names]
    if all(map(str.isdecimal, digits)) and max(map(len, digits)) < 19:
        ids = np.array(list(map(int, digits)))
        yield ids
        if (np.diff(ids) > 0).all():
            return
    # In a file with no node list, the indices only repeat the order of first appearance.
    if (np.diff(find_first_appearances(file.edges, file.nodes)) < 0).any():
        yield indices


def order_by_id(file: EdgeSequence, ids: Ints) -> EdgeHistory:
    """Return the history of ``file`` in which nodes are born in ascending order of ``ids``."""
    has_edge = np.bincount(file.edges.ravel(), minlength=file.nodes) > 0
    order = np.argsort(ids, kind="stable")
    nodes = order[has_edge[order]]
    indices = np.zeros(file.nodes, np.int32)
    indices[nodes] = np.arange(len(nodes))
    if has_edge.all():
        isolated = _find_skipped_ids(ids[nodes])
    else:
        isolated = np.sort(ids[nodes].searchsorted(ids[~has_edge]))
    return EdgeHistory(file, indices[file.edges], nodes, isolated, is_by_id=True)


def order_by_appearance(file: EdgeSequence) -> EdgeHistory:
    """Return the history of ``file`` in which each node is born with its first edge."""
    positions = find_first_appearances(file.edges, file.nodes)
    has_edge = positions < file.edges.size
    isolated = np.cumsum(has_edge, dtype=np.int64)[~has_edge]  # by position in the node list
    return order_by_id(file, positions)._replace(isolated=isolated, is_by_id=False)


def _find_skipped_ids(ids: Ints) -> Ints:
    """Return, for each integer that the ascending ``ids`` skip, the number of ids below it."""
    gaps = np.maximum(np.diff(ids) - 1, 0)
    is_counter = _MAX_IDS_PER_NODE * np.count_nonzero(gaps == 0) > len(gaps)
    is_counter &= np.ptp(ids) <= _MAX_IDS_PER_NODE * len(ids)
    # One jump among the first ids is a counter that begins at an offset after the start graph.
    is_offset = np.count_nonzero(gaps) == 1 and gaps[:_SMALL_START_NODES].sum() > 1
    if is_counter and not is_offset:
        return np.repeat(np.arange(1, len(ids)), gaps)
    return np.zeros(0, int)


def infer_history(file: EdgeSequence, settings: Settings) -> EdgeHistory:
    """Order the nodes of ``file`` by id if the ids count births, or else by first appearance."""
    last_start_node = settings.start.nodes - 1
    history = None
    for ids in iter_node_ids(file):
        history = order_by_id(file, ids)
        newer = np.maximum(*history.edges.T)
        if (np.diff(np.maximum(newer, last_start_node)) >= 0).all():
            # A hub with a high id also gives ascending ids, but leaves lower ones without links.
            if history.link_counts[last_start_node:].all() or not _is_valid_order(file, settings):
                return history
        elif _has_birth_ids(history, settings) and _is_reordered(history, settings):
            order = np.argsort(newer, kind="stable")
            note = "put the edges in creation order, taking the nodes to be numbered by birth"
            restored = replace(select_edges(file, order), notes=(*file.notes, note))
            return history._replace(file=restored, edges=history.edges[order])
    result = order_by_appearance(file)
    # If the later nodes appear in the order of their ids, a skipped id is still an isolated node.
    later = slice(result.get_small_start_size(settings.target.links), None)
    if history and np.array_equal(history.file_nodes[later], result.file_nodes[later]):
        return result._replace(isolated=history.isolated)
    return result


def _count_misordered_edges(history: EdgeHistory, settings: Settings) -> tuple[int, int]:
    """Count the edges after the start graph that join two new nodes, and two older nodes."""
    edges = history.edges[len(settings.start.edges) :]
    newest = compute_newest_nodes(edges, settings.start.nodes)
    return int((np.minimum(*edges.T) > newest).sum()), int((np.maximum(*edges.T) < newest).sum())


def _is_valid_order(file: EdgeSequence, settings: Settings) -> bool:
    """Return whether each edge of ``file``, as listed, adds one node or links the newest node."""
    return not any(_count_misordered_edges(order_by_appearance(file), settings))


def _has_birth_ids(history: EdgeHistory, settings: Settings) -> bool:
    """Return whether sorting the edges by node id would give the creation order."""
    m = settings.target.links
    link_counts = history.link_counts
    if not settings.traits.picks_nodes:
        # The order of one node's edge moves cannot be restored, so there must be none.
        later = link_counts[settings.start.nodes :]
        return len(later) > 0 and bool((later == m).all())
    node_count = history.node_count
    later = history.count_later_links(m)
    if len(later) and later.all() and np.bincount(later).max() > _MAJORITY * len(later):
        return True
    # The start graph may be large. But in a tree with a hub, any ids could pass this test.
    if m > 1 and node_count > _SMALL_START_NODES and (link_counts[-_REGULAR_RUN_NODES:] == m).all():
        return True

    # The link counts vary. The program is the cause only if no other order could make them m.
    degrees = np.bincount(history.edges.ravel())
    start_size = m + 1  # from a tree to a complete graph, it has fewer than m links per node
    has_regular_size = 0 <= m * node_count - len(history.edges) <= m * start_size
    low_degree_count = np.count_nonzero(degrees < m) + len(history.isolated)
    if np.ptp(degrees) == 0 or (has_regular_size and low_degree_count <= start_size):
        return False
    correlation = np.corrcoef(np.arange(node_count), np.log(degrees))[0, 1]
    return bool(correlation * math.sqrt(node_count - 1) < -_MIN_TREND_SCORE)


def _is_reordered(history: EdgeHistory, settings: Settings) -> bool:
    """Return whether the list is out of creation order, and not in order with stray edges."""
    start_size = history.get_small_start_size(settings.target.links)
    older, newer = np.sort(history.edges).T
    # A graph may hold the nodes of its start graph in any order, so their edges show nothing.
    targets = older[newer >= settings.start.nodes]
    if len(targets) and is_grouped(targets):
        return True
    if _is_valid_order(history.file, settings):
        return False
    if is_grouped(newer):
        return True  # a stray edge would be separate from the other links of its newer endpoint
    if (np.diff(np.maximum(newer, start_size)) >= 0).all():
        return True  # only the first edges are out of order, as those of a start graph may be
    # With stray edges only, every node with a link is the newest at some time.
    has_links = history.link_counts > 0
    has_links[np.maximum.accumulate(newer)] = False
    return bool(has_links[start_size:].any())


def classify_order(history: EdgeHistory, settings: Settings) -> str | None:
    """Return "sorted", "shuffled" or "start" (its beginning is missing) for an unusable order."""
    start = settings.start
    if history.is_by_id:
        # The nodes born before the list begins appear in it with no links to older nodes.
        first_linked_node = history.link_counts.astype(bool).argmax()
        is_truncated = first_linked_node > max(start.nodes, 2 * settings.target.links + 2)
        return "start" if is_truncated else None
    edges = history.edges[len(start.edges) :]
    if len(edges) < 3:
        return None
    new_pair_count, old_pair_count = _count_misordered_edges(history, settings)
    if new_pair_count + old_pair_count < max(2, len(edges) / 50):
        return "sorted" if _is_sorted_tree(history.file, edges) else None
    if any(_is_sorted_by(history, column) for column in edges.T):
        return "sorted"
    # Edges between older nodes may be the program's own, unless they are most of the list.
    if new_pair_count >= max(2, history.node_count / 50) or old_pair_count > len(edges) / 2:
        return "shuffled"
    return None


def _is_sorted_by(history: EdgeHistory, column: Ints) -> bool:
    """Return whether the last edges of ``history`` are sorted by their endpoints in ``column``."""
    if not is_grouped(column):
        return False
    group_starts = np.flatnonzero(np.diff(column, prepend=-1) != 0)
    names = list(map(history.get_name, column[group_starts].tolist()))
    if names in (sorted(names), sorted(names, key=lambda name: (len(name), name))):
        return True
    # A library lists nodes in its own order, and most have appeared before their own group.
    has_appeared = column <= compute_newest_nodes(history.edges, 0)[-len(column) :]
    return bool(has_appeared[group_starts].mean() > 0.5 and len(group_starts) < len(column))


def _is_sorted_tree(file: EdgeSequence, edges: Ints) -> bool:
    """Return whether each node gets all its links in consecutive ``edges``, in one column."""
    older = np.minimum(*edges.T)
    is_one_column = any((older == column).mean() > 0.5 and is_grouped(column) for column in edges.T)
    if not (is_one_column and is_grouped(older)):
        return False
    if np.count_nonzero(np.bincount(older) > 1) >= _MIN_LINK_RUNS:
        return True
    # With fewer runs only the ids can show it: the rows ascend, but the new nodes do not.
    rows = file.edges.tolist()
    return not file.names and rows == sorted(rows)


def encode_pairs(pairs: Ints) -> Ints:
    """Return one integer for each ordered pair in ``pairs``."""
    return pairs[:, 0].astype(np.int64) << 32 | pairs[:, 1]


def count_previous_occurrences(keys: Ints) -> Ints:
    """Return how many times each of ``keys`` occurs at a lower index."""
    order = np.argsort(keys, kind="stable")
    indices = np.arange(len(keys))
    is_first = np.diff(keys[order], prepend=-1) != 0
    counts = np.empty(len(keys), np.int64)
    counts[order] = indices - np.maximum.accumulate(indices * is_first)
    return counts


def find_repeated_edges(edges: Ints) -> Mask:
    """Return which of ``edges`` occur at a lower index too, in either direction."""
    return count_previous_occurrences(encode_pairs(np.sort(edges))) > 0


def split_first_run(file: EdgeSequence) -> tuple[EdgeSequence, Difference | None]:
    """Return the first run in ``file``, and a difference if more output was appended to it."""
    edges = file.edges
    restarts = np.flatnonzero((edges == edges[0]).all(axis=1))[1:]
    if not len(restarts):
        return file, None
    size = int(restarts[0])
    first, second = edges[:size], edges[size : 2 * size]
    copy_count = len(edges) // size
    overlap = len(np.intersect1d(first, second)) / len(np.union1d(first, second))
    if size >= _MIN_COPY_EDGES and np.array_equal(edges, np.tile(first, (copy_count, 1))):
        problem = f"holds the same {size:,} edges {copy_count} times, as if appended to itself"
    elif size >= _MIN_RUN_EDGES and overlap >= _MIN_NODE_OVERLAP:
        problem = "begins again, as if a second run was appended to the first"
    else:
        return file, None
    reason = f"The file {problem}. Write it again, with > and not >>."
    difference = Difference(0, get_line(file, size), "repeated_edge", reason)
    return select_edges(file, slice(size)), difference


def drop_reverse_edges(file: EdgeSequence) -> tuple[EdgeSequence, bool]:
    """Keep one direction of each edge that ``file`` lists in both.

    Also return whether ``file`` is an adjacency list with sorted neighbours, which has lost the
    order of each node's links.
    """
    is_reverse = _find_reverse_edges(file.edges)
    if not is_reverse.any():
        return file, False
    if file.input_format not in (None, "matrix") or file.lines is not None:
        file = replace(file, notes=(*file.notes, "took an edge that is listed both ways as one"))
    keys, reverse_keys = (np.sort(encode_pairs(file.edges[:, ::sign])) for sign in (1, -1))
    if not (np.array_equal(keys, reverse_keys) and is_grouped(file.edges[:, 0])):
        return select_edges(file, ~is_reverse), False
    # In an adjacency list, a node's older neighbours are in the order that it linked to them.
    source, target = _infer_row_births(file)[file.edges].T
    rows = np.flatnonzero((source > target) | ((source == target) & ~is_reverse))
    rows = rows[np.argsort(source[rows], kind="stable")]
    is_descending = (np.diff(source[rows]) == 0) & (np.diff(target[rows]) < 0)
    return select_edges(file, rows), not is_descending.any()


def _find_reverse_edges(edges: Ints) -> Mask:
    """Return which of ``edges`` only show a previous edge from its other endpoint."""
    keys = encode_pairs(np.sort(edges))
    copies = count_previous_occurrences(keys)
    is_doubled = copies.max() == 1 and 2 * np.count_nonzero(copies) == len(edges)
    if is_doubled or not copies.any():
        return copies > 0  # a doubled list may have the lower endpoint first both times
    # A bug may repeat an edge, so the n-th (u, v) is paired with the n-th (v, u).
    occurrences = count_previous_occurrences(encode_pairs(edges))
    occurrences[np.equal(*edges.T)] //= 2
    _, edge_ids = np.unique(keys, return_inverse=True)
    pairs = np.column_stack([edge_ids, occurrences])
    is_reverse = count_previous_occurrences(encode_pairs(pairs)) > 0
    paired_count = 2 * np.count_nonzero(is_reverse)
    # A nested loop over the first nodes lists only the start graph in both directions.
    is_start_only = not is_reverse[paired_count:].any()
    return is_reverse & (paired_count > len(edges) / 2 or is_start_only)


def _infer_row_births(file: EdgeSequence) -> Ints:
    """Return the node ids or the row indices, whichever gives more nodes the same link count."""
    row_indices = find_first_appearances(file.edges[:, 0], file.nodes)

    def count_regular_nodes(ids: Ints) -> int:
        later = order_by_id(file, ids).count_later_links(m=1)
        return int(np.bincount(later)[1:].max(initial=0))

    return max([*iter_node_ids(file), row_indices], key=count_regular_nodes)
