"""Matrix Market: a banner, the matrix's size, and then its entries."""

import re

import numpy as np

from engine.graph_io.builder import GraphBuilder
from engine.graph_io.dialect import strip_comments
from engine.graph_io.results import AmbiguousInputError, EdgeSequence
from engine.graph_io.source import Source
from engine.graph_io.table import split_table

# Network Repository puts the size in a comment.
_COMMENTED_SIZE = re.compile(r"(?m)^%+[ \t]*(\d{1,12})[ \t]+(\d{1,12})[ \t]+(\d{1,12})[ \t]*$")


def read_matrix_market(source: Source) -> EdgeSequence:
    """Read ``source`` as an adjacency matrix, or as a two-mode graph if it is not square."""
    banner = source.text[:1000].lower().lstrip().partition("\n")[0].split()
    is_dense = "array" in banner
    table = split_table(source, strip_comments(source.text))
    size = table.get_row(0) if table else []
    is_size = len(size) == 3 - is_dense and all(
        cell.isdecimal() and len(cell) < 19 for cell in size
    )
    comments = _COMMENTED_SIZE.findall(source.text[:20_000])
    # A weighted entry looks like a size, so only the number of entries tells them apart.
    if comments and (not is_size or int(comments[-1][2]) == len(table)):
        size = comments[-1]
    elif is_size:
        table = table[1:]
    else:
        cause = "expected the matrix's rows, columns and entries first, such as 39 39 170."
        raise AmbiguousInputError(f"{cause} Add them.", "edgelist")

    builder = GraphBuilder(source, "mtx")
    height, width = map(builder.parse_count, size[:2])
    left_count = 0 if height == width else height
    builder.directed = "general" in banner and not left_count
    # A symmetric array has only its lower triangle, and a skew-symmetric one no diagonal.
    is_triangle = "general" not in banner and not left_count
    offset = int("skew-symmetric" in banner)
    if not is_dense:
        entry_count = int(size[2])
    elif is_triangle:
        entry_count = (height - offset) * (height - offset + 1) // 2
    else:
        entry_count = height * width
    if entry_count != len(table):
        problem = f"this declares {entry_count:,} entries, but {len(table):,} follow."
        raise source.make_error(f"{problem} Fetch the whole file, or correct the count.")

    value_column = 0 if is_dense else 2
    values = table.get_numbers(table.get_column(value_column), 1)
    if "complex" in banner:
        values = np.hypot(values, table.numbers[table.get_column(value_column + 1)])
    if is_dense:
        table.reject_rows(np.isnan(values), "a number")
        indices = np.flatnonzero(values)
        if is_triangle:
            columns, rows = np.take(np.triu_indices(height, offset), indices, axis=1)
        else:
            columns, rows = np.divmod(indices, max(height, 1))
        builder.weights = values[indices]
    else:
        rows = table.parse_nodes(table.get_column(0), height)
        columns = table.parse_nodes(table.get_column(1), width)
        builder.lines, builder.weights = table.lines, values
    pairs = np.column_stack([rows, columns + left_count])
    return builder.build_from_numbers(left_count + width, pairs, {}, left_count)
