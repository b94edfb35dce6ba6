"""Adjacency matrices: bare or labelled, square or two-mode."""

import re
from itertools import takewhile

import numpy as np

from engine.graph_io.builder import GraphBuilder
from engine.graph_io.header import Header, normalize_heading
from engine.graph_io.results import AmbiguousInputError, EdgeSequence
from engine.graph_io.source import quote_excerpt
from engine.graph_io.table import NUMBER, Table

_NO_VALUE = re.compile(r"[-.xX]|NA|NaN|nan")  # allowed on the diagonal only
_R_PREFIX = re.compile(r"^[XV](?=\d+$)")  # R puts it before a numeric heading
_MAX_EDGE_WIDTH = 4  # two endpoints, a weight and a time
_MAX_USUAL_WIDTH = 11


def has_matrix_labels(table: Table) -> bool:
    """Return whether mostly the same labels head the rows and the columns of ``table``."""
    if len(table) > table.width + 3 or not NUMBER.search("".join(table.head[-1][1:])):
        return False
    row_labels, column_labels, _ = _split_labels(table)
    shared = set(_normalize_labels(row_labels)) & set(_normalize_labels(column_labels))
    return len(shared) > max(1, 0.6 * len(row_labels), 0.6 * len(column_labels))


def reject_matrix(header: Header, table: Table) -> None:
    """Raise ``AmbiguousInputError`` if the rows of ``table`` may be those of a matrix."""
    sample = table[:200]
    width = max(map(len, sample.head))
    if width < 3 or len(table) < 2 or sample.widths.min() < width:
        return
    grid = table.get_numbers(sample.get_columns(range(width)), 0)
    cells = grid[:, 1:]  # the first column may hold labels
    is_square = abs(len(table) - width) < 2
    if np.isnan(cells).sum() > is_square * width or np.isnan(cells).all(axis=0).any():
        return
    is_binary = set(cells.flat) == {0, 1} and (width > 3 or header.cells or not grid.max() > 1)
    is_sparse = (cells == 0).any(axis=0).all() and (cells == 0).mean() > 0.3
    # A few weighted edges also form a square, but without a pattern.
    size = min(len(table), width)
    square = np.nan_to_num(grid[-size:, -size:])
    has_pattern = (
        (square == square.T).all() or not square.diagonal().any() or (square[:, :2] % 1).any()
    )
    is_wide = width > _MAX_EDGE_WIDTH and (
        is_sparse or len(table) == width or width + is_square * 4 > _MAX_USUAL_WIDTH
    )
    if is_binary or is_wide or (is_square and size > 2 and has_pattern):
        cause = "these numbers could be an adjacency matrix."
        raise AmbiguousInputError(cause, "matrix", "edgelist", line=table.lines[0])


def read_matrix(table: Table) -> EdgeSequence:
    """Read ``table`` as a matrix. It is two-mode if its rows and columns are different nodes."""
    source = table.source
    row_labels, column_labels, body = _split_labels(table)
    label_width = int(bool(row_labels))
    rows, columns, codes = body.get_filled_cells()
    is_value = columns >= label_width
    rows, columns, codes = rows[is_value], columns[is_value] - label_width, codes[is_value]
    height = len(body)
    width = len(column_labels) or body.width - label_width
    if not column_labels and width == height + 1 and not (columns == height).any():
        width -= 1  # every row ends in a delimiter
    body.reject_rows(body.widths - label_width < width, f"{width:,} numbers in every row")
    body.reject_rows(columns >= width, f"{width:,} numbers in every row", rows)
    values = table.numbers[codes]
    values[(rows == columns) & np.isin(codes, table.find_codes(_NO_VALUE.pattern))] = 0
    body.reject_rows(np.isnan(values), "only numbers in a matrix, with 0 for no edge", rows)
    for labels in (row_labels, column_labels):
        if len(set(labels)) < len(labels) or not all(labels):
            raise source.make_error("a label of this matrix is empty or repeated. Rename it.")

    is_edge = values != 0
    pairs = np.column_stack([rows, columns])[is_edge]
    builder = GraphBuilder(
        source, "matrix", lines=body.lines[rows[is_edge]], weights=values[is_edge]
    )
    row_keys, column_keys = _normalize_labels(row_labels), _normalize_labels(column_labels)
    unmatched = set(row_keys) ^ set(column_keys) if row_labels and column_labels else set()
    # Two modes may both be numbered from 1, but then the matrix is seldom square.
    is_two_mode = height != width or source.options.input_format
    if 0 < len(unmatched) < width and not (is_two_mode and any(map(NUMBER.fullmatch, unmatched))):
        problem = (
            f"the row and column labels are the same, but for {quote_excerpt(min(unmatched))}."
        )
        raise source.make_error(f"{problem} Give each label a row and a column.")
    if height != width or unmatched:
        labels = row_labels + column_labels
        pairs[:, 1] += height
        names = dict(enumerate(labels)) if len(set(labels)) == height + width else {}
        return builder.build_from_numbers(height + width, pairs, names, left_count=height)
    if row_labels and column_labels:  # the columns may be in another order than the rows
        indices = {key: index for index, key in enumerate(row_keys)}
        pairs[:, 1] = np.array([indices[key] for key in column_keys])[pairs[:, 1]]
    builder.directed = builder.is_mirrored = True
    return builder.build(width, pairs, row_labels or column_labels or None)


def _split_labels(table: Table) -> tuple[list[str], list[str], Table]:
    """Return the row labels, the column labels, and the rows of ``table`` below those."""
    titles = takewhile(lambda row: len(row) == 1 and _is_word(row[0]), table.head[:-1])
    table = table[len(list(titles)) :]
    top, body = table.head[0], table[1:]
    first_column = table.get_texts(table.get_column(0))
    sides = first_column[1:]
    are_distinct = len(set(sides) - {""}) == len(sides) > 0
    has_side_words = any(map(_is_word, sides))
    has_top_words = sum(map(_is_word, top[1:])) > 1
    # R writes no cell above the row labels.
    if are_distinct and top[0] and table.widths[0] == body.widths.min() - 1:
        return sides, top, body
    is_corner = not top[0] or (_is_word(top[0]) and (top[1:] == sides or has_top_words))
    is_plain_header = has_top_words and len(top) == len(body) and not has_side_words
    if are_distinct and is_corner and all(top[1:]) and not (is_plain_header and top[0]):
        return sides, top[1:], body
    # A square may also have numeric labels on one side only.
    if has_top_words or (len(body) == len(top) and _are_ids(top)):
        return [], top, body
    if has_side_words or (len(table) == len(top) - 1 and _are_ids(first_column)):
        return first_column, [], table
    return [], [], table


def _is_word(cell: str) -> bool:
    return bool(cell) and not NUMBER.fullmatch(cell) and not _NO_VALUE.fullmatch(cell)


def _are_ids(cells: list[str]) -> bool:
    return len(set(cells)) == len(cells) > 2 and all(map(str.isdecimal, cells))


def _normalize_labels(labels: list[str]) -> list[str]:
    """Undo R's renaming, which writes X1 or V1 above the row 1, and Ann.Lee above Ann Lee."""
    keys = [normalize_heading(_R_PREFIX.sub("", label)) for label in labels]
    return keys if len(set(keys)) == len(keys) else labels
