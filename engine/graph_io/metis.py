"""METIS: a line of counts, and then a line for each node that lists its neighbours."""

import contextlib
import re
from dataclasses import replace

import numpy as np

from engine.errors import FileError
from engine.graph_io.builder import GraphBuilder, is_symmetric
from engine.graph_io.dialect import strip_comments
from engine.graph_io.results import EdgeSequence
from engine.graph_io.source import Source
from engine.graph_io.table import Table, split_table

# nodes edges [fmt [ncon]]
_COUNTS = re.compile(r"(\d{1,12})\s+(\d{1,12})(?:\s+0*([01]{1,3})(?:\s+(\d{1,4}))?)?\s*", re.ASCII)


def is_metis(table: Table) -> bool:
    """Return whether ``table`` starts with counts that its rows match exactly, as METIS's do."""
    counts = _COUNTS.fullmatch(" ".join(table.head[0]))
    if not counts or len(table) > int(counts[1]) + 1:
        return False
    if table.source.extension == ".graph":
        return True
    with contextlib.suppress(FileError):
        graph = read_metis(replace(table.source, notes=[]))
        return (
            not graph.directed
            and len(graph.edges) == int(counts[2]) > 0
            and bool(np.diff(graph.edges).all())
        )
    return False


def read_metis(source: Source) -> EdgeSequence:
    """Read ``source``, with or without the sizes and weights of nodes and the weights of edges."""
    table = split_table(source, strip_comments(source.text))
    counts = table and _COUNTS.fullmatch(" ".join(table.head[0]))
    if not counts:
        raise source.make_error("a METIS file starts with its counts, such as 77 254. Add them.")
    builder = GraphBuilder(source, "metis", directed=True, is_mirrored=True)
    node_count, edge_count = builder.parse_count(counts[1]), int(counts[2])
    # The digits of fmt say whether nodes have sizes, nodes have weights, and edges have weights.
    has_sizes, has_node_weights, has_weights = map(int, (counts[3] or "").zfill(3))
    first_neighbor = has_sizes + has_node_weights * int(counts[4] or 1)
    stride = 1 + has_weights

    # A blank line stands for a node, but a comment does not.
    is_node_line = [not line.lstrip().startswith(("%", "#")) for line in source.text.split("\n")]
    positions = np.cumsum(is_node_line)[table.lines - 1]
    nodes, table = positions[1:] - positions[0] - 1, table[1:]
    lengths = table.widths - first_neighbor
    is_invalid = (nodes >= node_count) | (lengths < 0) | (lengths % stride > 0)
    table.reject_rows(is_invalid, f"a row that fits the METIS counts {counts[0]!r}")
    rows, columns, codes = table.get_filled_cells()
    indices = np.flatnonzero(
        (columns >= first_neighbor) & ((columns - first_neighbor) % stride == 0)
    )
    rows = rows[indices]
    pairs = np.column_stack([nodes[rows], table.parse_nodes(codes[indices], node_count, rows)])
    builder.lines = table.lines[rows]
    if has_weights:
        builder.weights = table.numbers[codes[indices + 1]]

    # Programs count each edge once or twice, and list a self-loop once or twice.
    loop_count = np.count_nonzero(pairs[:, 0] == pairs[:, 1])
    if len(pairs) not in (edge_count, 2 * edge_count, 2 * edge_count - loop_count):
        problem = f"as METIS, this declares {edge_count:,} edges, but lists {len(pairs) // 2:,}"
        if not is_symmetric(pairs):
            raise source.make_error(f"{problem}. Fetch the whole file, or choose another format.")
        source.notes.append(problem)
    return builder.build_from_numbers(node_count, pairs, {})
