"""Edge lists: bare pairs, CSV, SNAP and KONECT."""

import re
from itertools import permutations

import numpy as np

from engine.arrays import Ints, Mask
from engine.errors import format_option
from engine.graph_io.adjacency_list import reject_adjacency_list
from engine.graph_io.adjacency_matrix import reject_matrix
from engine.graph_io.builder import GraphBuilder, factorize
from engine.graph_io.dialect import ARROW
from engine.graph_io.endpoint_columns import Column, select_endpoint_columns
from engine.graph_io.header import (
    MAX_HEADINGS,
    Header,
    find_heading,
    split_header,
    suggest_skipping,
)
from engine.graph_io.names import CSV_BARE_NAME
from engine.graph_io.results import AmbiguousInputError, ColumnIndices, EdgeSequence
from engine.graph_io.source import Source, quote_excerpt
from engine.graph_io.table import EMPTY, WHITESPACE, Table, split_table
from engine.graph_io.writer import CSV_HEADER

_PREAMBLE_LENGTH = 1000  # SNAP and KONECT describe the graph within this many characters
_KONECT_BANNER = re.compile(r"\s*%\s*(bip|a?sym)\b")
_DIRECTED = re.compile(r"(?im)^%\s*asym\b|^#\s*directed\b")
_DECLARED_EDGE_COUNT = re.compile(
    r"(?im)^# nodes: \d+,? edges: (\d{1,12})\b|^% (\d{1,12}) \d+ \d+ *$"
)
_WEIGHT_HEADING = (
    r"(?:edge|link|tie)?(?:weights?|w|values?|strength|count)|ties?|freq\w*|combinedscore"
)
_NON_WEIGHT_HEADING = "ts?$|.*(?:time|date|step|birth|day|year|month|id|type|label|layer|key)"
_TOTAL = re.compile(r"(?i)(?:grand )?totals?\b.*|sum|summe|gesamt|totale|suma|итого|合计")
# Numbers joined by a second delimiter, or with a stray one attached.
_JOINED_NUMBERS = re.compile(r"\d+(?:[;|]|[,:]$|\\n)[-\d.;, ]*|\d+[:, ]\d|[;,|(]\d+,?|\{.*\}")
_CSV_CELL = rf'(?:{CSV_BARE_NAME.pattern}|"(?:[^"\n]|"")++")'
_EXPORTED_CSV = re.compile(rf"{CSV_HEADER}(?:{_CSV_CELL},{_CSV_CELL}\n)++")


def is_exported_csv(source: Source) -> bool:
    """Return whether ``source`` is exactly what ``generate_csv`` writes."""
    return bool(_EXPORTED_CSV.fullmatch(source.text))


def read_exported_csv(source: Source) -> EdgeSequence:
    """Read the output of ``generate_csv``, in which every cell is a name, however it looks."""
    table = split_table(source, source.text, ",", quote='"')[1:]
    builder = GraphBuilder(source, "edgelist", "columns 'Source' and 'Target'", lines=table.lines)
    return builder.build_from_codes(table, table.get_columns((0, 1)))


def read_transposed(table: Table) -> EdgeSequence:
    """Read ``table``, whose first row has one endpoint of each edge and its second the other."""
    return read_edge_list(*split_header(table.transpose()))


def read_edge_list(header: Header, table: Table) -> EdgeSequence:
    """Read the rows of ``table`` as edges. Raise ``AmbiguousInputError`` if they may not be."""
    source = table.source
    preamble = source.text[:_PREAMBLE_LENGTH]
    konect = _KONECT_BANNER.match(preamble)
    input_format = "bipartite" if konect and konect[1] == "bip" else source.options.input_format
    # Nothing is questioned once the user or the file has declared the format.
    is_declared = bool(input_format or konect)
    table = _drop_repeated_headers(header, table)
    if not table:
        raise source.make_error("there is no edge in this file. Give a row for each edge.")
    if not is_declared and not header.endpoints:
        _reject_leading_numbers(table)
    columns = _select_columns(header, table, is_declared)
    pairs = table.get_columns(columns)
    is_isolated = _find_isolated_nodes(header, table, pairs, columns)
    pairs[is_isolated, 1] = pairs[is_isolated, 0]
    if not is_declared:
        _reject_stray_rows(table, pairs)

    # The self-loop of an isolated node only declares it.
    is_dropped = is_isolated | _find_zero_weights(header, table, columns, is_konect=bool(konect))
    _note_truncation(table, preamble)
    labels = [
        quote_excerpt(header.cells[index]) if header.get_heading(index) else index + 1
        for index in columns
    ]
    builder = GraphBuilder(
        source,
        input_format or "edgelist",
        "columns {} and {}".format(*labels),
        directed=bool(_DIRECTED.search(preamble)),
        weighted=any(
            len([cell for cell in row if cell not in ("", "{}")]) > 2 for row in table.head
        ),
        lines=table.lines,
        weights=~is_dropped,
    )
    if input_format == "bipartite":
        return _build_bipartite(builder, table, pairs, is_isolated)
    return builder.build_from_codes(table, pairs)


def _drop_repeated_headers(header: Header, table: Table) -> Table:
    """Drop the copies of ``header`` that concatenated files contain."""
    if len(header.cells) < 2 or not table:
        return table
    is_copy = np.ones(len(table), np.bool_)
    for index, cell in enumerate(header.cells[:2]):
        is_copy &= np.isin(
            table.get_column(index), table.find_codes("(?i)" + re.sub(r"\W", ".", cell[:99]))
        )
    return table[~is_copy]


def _select_columns(header: Header, table: Table, is_declared: bool) -> ColumnIndices:
    """Return the endpoint columns: those that are named, or else the best by score."""
    columns = header.endpoints
    if is_declared or table.source.options.columns:
        has_arrow = any(map(ARROW.fullmatch, table.head[-1][1:2]))
        return columns or ((1, 2) if header.cells[:1] == [""] else (0, 1 + has_arrow))
    if not columns:
        if table.delimiter == WHITESPACE and any(row[3:] and "{" in row[-1] for row in table.head):
            raise table.source.make_error("the names seem to contain spaces. Put them in quotes.")
        reject_matrix(header, table)
    if len(header.cells) < 3:  # a longer header explains further cells
        reject_adjacency_list(table, is_headed=len(header.cells) == 2)
    if not columns and len(table) < 4 and table.widths.min() > 3 + len(table) % 2:
        cause = f"the data seems to be transposed, with {table.width:,} cells in a row."
        raise AmbiguousInputError(cause, "across", "degree-sequence", "adjlist", "edgelist")
    for row in table.head:
        joined = [cell for cell in row[:2] if _JOINED_NUMBERS.fullmatch(cell)]
        if len(joined) == 1 < len(row) and not any(map(ARROW.fullmatch, row)):
            raise table.source.make_error(
                f"a delimiter would be part of a name, as in {quote_excerpt(joined[0])}. Use one "
                f"delimiter throughout, or add {format_option('input_format', 'edgelist')}."
            )
    # Headings such as from and to, or x and y, also stand above times and coordinates.
    if columns:
        column = Column(table[:1000], columns[0])
        if not column.is_decimal and not (column.is_measurement and min(columns) > 1):
            return columns
    return select_endpoint_columns(table, header)


def _reject_leading_numbers(table: Table) -> None:
    """Raise ``AmbiguousInputError`` if the first row may be counts, or pandas' header ``0,1``."""
    cells, *below = table.head
    if len(below) < 2 or not all(cell.isdecimal() and len(cell) < 12 for cell in cells):
        return
    counts = list(map(int, cells))
    if counts == list(range(len(counts))) and table.delimiter != WHITESPACE:
        # A list that starts with the edge 0,1 continues among the lowest ids.
        is_numeric = "".join(below[-1][: len(cells)]).isdecimal()
        if not is_numeric or set("0123").isdisjoint(below[0][:2] + below[1][:2]):
            raise suggest_skipping(table, 0, "could be the header that pandas writes")
        if np.count_nonzero(table.codes == table.codes[table.starts[0]]) == 1:
            option = format_option("skip_lines", int(table.lines[0]))
            table.source.notes.append(f"took '0,1' as an edge (if it is a header, add {option})")
    elif len(counts) < max(min(map(len, below)), min(len(below[-1]), 2)) or _are_counts(
        counts, table[1:]
    ):
        raise suggest_skipping(table, 0, "could be the counts of nodes and edges")


def _are_counts(counts: list[int], table: Table) -> bool:
    """Return whether the first row's ``counts`` are those of the nodes and edges in ``table``."""
    row_count = len(table)
    is_like_edge = len(counts) == table.width > 2 and counts[0] != counts[1]
    if not 1 < len(counts) < 5 or max(counts) < row_count / 2 or (is_like_edge and row_count < 5):
        return False
    if counts[2:] == [row_count] and not is_like_edge:
        counts = [max(counts[:2]), row_count]  # the size of a matrix
    pairs = table.get_columns((0, 1))
    high = np.nan_to_num(table.numbers[pairs]).max()
    for node_count, edge_count in permutations(counts[:2]):
        is_bound = row_count >= 10 and node_count >= high  # some nodes may be isolated
        if edge_count in (row_count, 2 * row_count, row_count / 2):  # for both directions
            if is_bound or node_count == np.count_nonzero(np.bincount(pairs.ravel())):
                return True
        # A truncated file has too few edges, but their count is still no node's number.
        elif is_bound and node_count <= 1.1 * high + 2 < edge_count:
            return True
    return False


def _find_isolated_nodes(header: Header, table: Table, pairs: Ints, columns: ColumnIndices) -> Mask:
    """Return which rows name a node and no edge, as ``oak,`` does. Other gaps are errors."""
    is_isolated: Mask = pairs[:, 1] == EMPTY
    is_invalid = pairs[:, 0] == EMPTY
    if is_isolated.any():
        # Without a header, "a,,b" may only have one delimiter too many.
        has_more_cells = (table.count_filled_cells() > 1) & (not header.cells)
        is_short = table.widths <= max(columns)
        is_invalid |= is_isolated & (is_short | has_more_cells | is_isolated.all())
        note = f"took {np.count_nonzero(is_isolated):,} of the rows as nodes without an edge"
        table.source.notes.append(note)
    if is_invalid.any():
        row = int(is_invalid.argmax())
        raise AmbiguousInputError(
            f"an edge needs two nodes, but this row is {table.quote_row(row)}. Correct it, or "
            "put # before it.",
            *(["degree-sequence"] if table.width == 1 else [] if header.cells else ["adjlist"]),
            line=table.lines[row],
        )
    return is_isolated


def _reject_stray_rows(table: Table, pairs: Ints) -> None:
    """Raise ``AmbiguousInputError`` for a total, an end marker, or a word among numeric ids."""
    last = table.get_texts(pairs[-1])
    is_closing = _TOTAL.fullmatch(table.get_row(-1)[0]) or last in (["0", "0"], ["-1", "-1"])
    if is_closing and len(table) > 2 and table.codes[table.starts[-1]] not in pairs[:-1]:
        cause = f"{table.quote_row(-1)} could be a total or an end marker. If so, put # before it."
        raise AmbiguousInputError(cause, "edgelist", line=table.lines[-1])
    if pairs.min() >= len(table.words):  # all are plain numbers
        return
    is_word = (table.numbers != table.numbers.round())[pairs]  # NaN included
    if not 0 < np.count_nonzero(is_word) <= is_word.size * 0.75:
        return
    rows = np.flatnonzero(is_word.any(axis=1))
    # A network that grew from named nodes has all of those in its first rows.
    start_rows = pairs[: is_word.all(axis=1).argmin()]
    if len(rows) > len(start_rows) and np.isin(pairs[is_word], start_rows).all():
        return
    if rows[-1] == len(rows) - 1 < len(table) - 1:
        raise suggest_skipping(table, rows[-1], "is not two plain numbers, as the rows below are")
    if len(rows) <= max(1, len(table) // 100) < len(table):
        raise AmbiguousInputError(
            f"the nodes are plain numbers, but not in {table.quote_row(rows[0])}. Correct "
            "the row, or put # before it.",
            "edgelist",
            line=table.lines[rows[0]],
        )


def _find_zero_weights(
    header: Header, table: Table, columns: ColumnIndices, is_konect: bool
) -> Mask:
    """Return which rows of ``table`` have the weight 0, and so are no edge."""
    options = table.source.options
    indices = (index for index in range(min(table.width, MAX_HEADINGS)) if index not in columns)
    headings = {index: header.get_heading(index) for index in indices}
    named = find_heading(headings, _WEIGHT_HEADING)
    # Otherwise it is the first column after the endpoints that is not named as something else.
    later = {index: heading for index, heading in headings.items() if index > max(columns)}
    index = find_heading(later, f"(?!{_NON_WEIGHT_HEADING}).*") if named is None else named
    if index is None or options.input_format == "edgelist":
        return np.zeros(len(table), np.bool_)
    codes = table.get_column(index)
    values = table.numbers[codes]
    is_zero: Mask = values == 0
    if is_zero.any() and named is None and not is_konect and options.input_format != "weighted":
        # Times are sorted, and codes such as -1 and 0 have no positive value.
        if options.is_explicit or (np.diff(values) >= 0).all() or not (values > 0).any():
            return np.zeros(len(table), np.bool_)
        if table.width > index + 1 or not Column(table, index).is_decimal:
            # A heading with others after it is likely one attribute of many.
            readings = ["weighted", "edgelist"][:: -1 if header.cells[index + 1 :] else 1]
            cause = f"column {index + 1} has a 0 here. If it is a weight, this row is no edge."
            raise AmbiguousInputError(cause, *readings, line=table.lines[is_zero.argmax()])
    return is_zero | np.isin(codes, table.find_codes(r"\{0\}"))


def _note_truncation(table: Table, preamble: str) -> None:
    """Add a note if ``table`` has fewer rows than the comments in ``preamble`` declare."""
    if match := _DECLARED_EDGE_COUNT.search(preamble):
        count = int(match[1] or match[2])
        if len(table) < count != 2 * len(table):
            note = f"its comment declares {count:,} edges, but it has {len(table):,}"
            table.source.notes.append(note)


def _build_bipartite(
    builder: GraphBuilder, table: Table, pairs: Ints, is_isolated: Mask
) -> EdgeSequence:
    """Keep the first column's nodes apart from the second's, which may have the same ids."""
    # Code c becomes 2c in the first column, and 2c + 1 in the second.
    keys = 2 * pairs.astype(np.int64)
    keys[~is_isolated, 1] += 1
    nodes, indices = factorize(keys.ravel())
    texts = table.get_texts(nodes // 2)
    names = ["LR"[side] + text for side, text in zip((nodes % 2).tolist(), texts, strict=True)]
    return builder.build(len(names), indices, names)
