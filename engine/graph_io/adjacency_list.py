"""Adjacency lists and Cytoscape's SIF: each row is a node, followed by its neighbours."""

import re

import numpy as np

from engine.graph_io.builder import GraphBuilder
from engine.graph_io.dialect import ARROW, read_table, strip_comments
from engine.graph_io.header import find_endpoint_headings, normalize_heading
from engine.graph_io.results import AmbiguousInputError, EdgeSequence
from engine.graph_io.source import Source
from engine.graph_io.table import EMPTY, NUMBER, WHITESPACE, Table, split_table

_HEADER = re.compile(
    r"(?:nodes?|vertex|id|name|source|person|user)(?:neighbo|adj|target|friend|link|connect|edges).*"
    r"|.*interactiontype.*"
)
_LIST_DELIMITER = re.compile(r"[,;|]|(?<=\d) (?=\d)")


def read_adjacency_list(source: Source) -> EdgeSequence:
    """Read ``source``, in which the neighbours may follow a colon or an arrow, or be one cell."""
    table = read_table(source)
    if _split_list_cells(table):
        text = re.sub(r"""[][{}"']""", "", strip_comments(source.text))
        # A space separates too, unless it is inside a name.
        table = split_table(source, re.sub(r"[;|\t]|(?<=\d) (?=\d)", ",", text), ",")
    return _read_lists(table, "adjlist", first_neighbor=1)


def read_sif(source: Source) -> EdgeSequence:
    """Read ``source``, in which each row is a node, an interaction type and other nodes."""
    # Cytoscape's rule: if there is a tab anywhere, spaces are part of names.
    delimiter = "\t" if "\t" in source.text else WHITESPACE
    table = split_table(source, strip_comments(source.text), delimiter, quote='"')
    table.reject_rows(table.count_filled_cells() == 2, "a node, an interaction and other nodes")
    return _read_lists(table, "sif", first_neighbor=2)


def reject_adjacency_list(table: Table, is_headed: bool) -> None:
    """Raise ``AmbiguousInputError`` if the rows of ``table`` may list several neighbours."""
    items = _split_list_cells(table)
    nodes = {cell for row in table.head for cell in row[:2]}
    has_list_cells = sum(item in nodes for item in items) > max(len(items) / 2, len(table.head) / 3)

    # Weights, times and attributes make rows of one or two lengths, and are seldom like names.
    lengths = table.count_filled_cells()
    longest = int(lengths.argmax())
    _, second, *extras = *table.get_row(longest), ""
    has_arrow = ARROW.fullmatch(second)
    has_more_ids = re.fullmatch(r"\d+|[^\W\d].*|-+>?", "".join(extras[bool(has_arrow) :][:1]))
    length_count = np.count_nonzero(np.bincount(lengths))
    if extras[1:] and not NUMBER.fullmatch(extras[0]):  # a delimiter may have split a name
        is_suspect = is_headed or table.delimiter == WHITESPACE or length_count > 2
    else:
        is_suspect = length_count > 3
    has_row_per_node = np.bincount(table.get_column(0)).max() == 1
    is_ragged = length_count > 1 and (is_suspect or (has_row_per_node and not is_headed))
    if (has_list_cells and has_row_per_node) or (
        has_more_ids and (is_ragged or has_arrow or table.has_row_labels)
    ):
        raise AmbiguousInputError(
            f"{table.quote_row(longest)} could be a node and its neighbours. If a name contains "
            "the delimiter, put it in quotes.",
            "adjlist",
            (1, 2) if table.has_row_labels else "edgelist",
            line=table.lines[longest],
        )


def _split_list_cells(table: Table) -> list[str]:
    """Return the items of the second cells that are lists, such as ``[1, 4]`` or ``a;b``."""
    if max(map(len, table.head)) != 2:
        return []
    cells = [row[1] for row in table.head if row[1:] and _LIST_DELIMITER.search(row[1])]
    return [item.strip(" []'") for cell in cells for item in _LIST_DELIMITER.split(cell)]


def _read_lists(table: Table, input_format: str, first_neighbor: int) -> EdgeSequence:
    """Link each row's first cell to those from the column ``first_neighbor`` on."""
    if len(table) > 1:
        first, second = table.head[:2]
        heads_numbers = all(map(NUMBER.fullmatch, second)) and not any(map(NUMBER.fullmatch, first))
        is_named = _HEADER.fullmatch(normalize_heading("".join(first[:2])))
        if heads_numbers or is_named or find_endpoint_headings(first[:3]):
            table.source.notes.append(f"took {table.quote_row(0)} as a heading")
            table = table[1:]
    nodes = table.get_column(0)
    table.reject_rows(nodes == EMPTY, "a node and then its neighbours")
    rows, columns, codes = table.get_filled_cells()
    # An isolated node is paired with itself at weight 0, which keeps its position in the order.
    is_pair = (columns >= first_neighbor) | (table.count_filled_cells()[rows] == 1)
    is_pair &= ~np.isin(codes, table.find_codes(ARROW.pattern))
    rows = rows[is_pair]
    builder = GraphBuilder(
        table.source,
        input_format,
        lines=table.lines[rows],
        weights=np.sign(columns[is_pair]),
        is_mirrored=input_format == "adjlist",
    )
    return builder.build_from_codes(table, np.column_stack([nodes[rows], codes[is_pair]]))
