"""UCINET DL: settings and labels, and after ``DATA:`` matrices or lists."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from engine.arrays import Ints
from engine.graph_io.builder import GraphBuilder, parse_weight
from engine.graph_io.results import EdgeSequence
from engine.graph_io.source import Source, quote_excerpt

_DATA_KEYWORD = re.compile(r"(?im)\bdata[ \t]*+:|^[ \t]*+data[ \t]*+$")
_SETTING = re.compile(r"\b(n[rcm]?|format|diagonal)\b[\s=,]*+(\w+)")
_EMBEDDED = re.compile(r"(?i)\b(?:(row|col)\w*+[ \t]++)?labels\s++embedded")
# A list of labels extends to the next such list, the next setting or the end.
_LABELS = re.compile(
    r"(?is)\b(?:(row|col|level|matrix)\w*+[ \t]++)?labels\s*+:(.*?)"
    r"(?=\b(?:(?:row|col\w*|level|matrix)[ \t]++)?labels\s*+(?::|embedded)|\b\w++[ \t]*+=|\Z)"
)
_TOKEN = re.compile(r""""([^"]*+)"|'([^']*+)'(?![^\s,;])|([^\s,;]++)""")
_MATRIX_LAYOUT = re.compile("fullmatrix|fm|upperhalf|uh|lowerhalf|lh")
_LIST_LAYOUT = re.compile("(?:edgelist|el|nodelist|nl)[12]?b?")  # the digit counts the modes
_MISSING_VALUE = re.compile(r"(?i)na|nan|[.-]|1(?:\.0*)?e\+?0?38")

_Row = tuple[int, list[str]]  # a line number and its tokens
_Tie = tuple[int, str, str, str]  # a line number, two endpoints and a value


@dataclass
class _Axis:
    """The rows or the columns of the data."""

    size: int
    is_embedded: bool  # whether the labels are among the data
    labels: list[str]


def read_dl(source: Source) -> EdgeSequence:
    """Read the network in ``source``, or the union of several on the same nodes."""
    data = _DATA_KEYWORD.search(source.text)
    if not data:
        raise source.make_error("a DL file needs a line DATA: above its data. Add it.")
    preamble = source.text[: data.start()]
    settings = dict(_SETTING.findall(_LABELS.sub(" ", preamble).lower()))
    builder = GraphBuilder(source, "dl")
    rows, columns = (_parse_axis(builder, preamble, settings, axis) for axis in ("row", "col"))
    layout = settings.get("format", "fullmatrix")
    matrix_count = builder.parse_count(settings.get("nm", "1"))
    if matrix_count > 1:
        source.notes.append(f"read the union of its {matrix_count:,} matrices")
    lines = _iterate_rows(source, data.end())
    if _MATRIX_LAYOUT.fullmatch(layout):
        has_diagonal = settings.get("diagonal") != "absent"
        ties = list(
            _parse_matrices(source, lines, rows, columns, layout, matrix_count, has_diagonal)
        )
    elif _LIST_LAYOUT.fullmatch(layout):
        ties = list(_parse_lists(source, lines, rows, layout))
    else:
        problem = f"the DL format {quote_excerpt(layout)} is not supported."
        raise source.make_error(f"{problem} Export it from UCINET as edgelist1.")
    builder.lines = np.array([tie[0] for tie in ties], np.int32)
    builder.weights = [_parse_value(source, tie) for tie in ties]
    sources, targets = [tie[:2] for tie in ties], [(tie[0], tie[2]) for tie in ties]

    row_keys, column_keys = ([*map(str.casefold, axis.labels)] for axis in (rows, columns))
    if row_keys != column_keys and sorted(row_keys) == sorted(column_keys):
        problem = "the rows and the columns have the same labels, but in another order."
        raise source.make_error(f"{problem} Put them in one order.")
    is_one_mode = "n" in settings or "1" in layout or row_keys == column_keys != []
    if is_one_mode and rows.size == columns.size and "2" not in layout:
        rows.labels = rows.labels or columns.labels
        pairs = _resolve_nodes(source, rows, sources + targets).reshape(2, -1).T
        builder.directed, builder.is_mirrored = layout[0] not in "ul", True
        return builder.build_from_numbers(rows.size, pairs, dict(enumerate(rows.labels)))
    left, right = _resolve_nodes(source, rows, sources), _resolve_nodes(source, columns, targets)
    labels = dict(enumerate(rows.labels)) | dict(enumerate(columns.labels, rows.size))
    pairs = np.column_stack([left, right + rows.size])
    return builder.build_from_numbers(rows.size + columns.size, pairs, labels, rows.size)


def _parse_axis(builder: GraphBuilder, preamble: str, settings: dict[str, str], axis: str) -> _Axis:
    """Return what ``preamble`` declares about ``axis``, which is "row" or "col"."""
    count = settings.get("n" + axis[0], settings.get("n"))
    if not count:
        raise builder.source.make_error("a DL file needs its count of nodes, as in N=34. Add it.")
    size = builder.parse_count(count)
    # Labels that name no axis apply to both.
    is_embedded = any(name.lower() in ("", axis) for name in _EMBEDDED.findall(preamble))
    for name, text in _LABELS.findall(preamble):
        if name.lower() in ("", axis):
            # Labels with spaces should be quoted, but may only be separated by lines or commas.
            for parts in (_tokenize(text), text.split("\n"), re.split("[,\n]", text)):
                if len(labels := list(filter(None, map(str.strip, parts)))) == size:
                    return _Axis(size, is_embedded, labels)
            if not is_embedded and axis == "row":
                builder.source.notes.append(f"ignored its labels, since they are not {size:,}")
    return _Axis(size, is_embedded, [])


def _tokenize(text: str) -> list[str]:
    return list(map("".join, _TOKEN.findall(text)))


def _iterate_rows(source: Source, offset: int) -> Iterator[_Row]:
    """Yield the rows from ``offset`` on, except for the ``!`` between two matrices."""
    first_line = source.text.count("\n", 0, offset) + 1
    for line, text in enumerate(source.text[offset:].split("\n"), first_line):
        offset += len(text)
        if not line % 10_000:
            source.report_progress(offset)
        if (tokens := _tokenize(text)) not in ([], ["!"]):
            yield line, tokens


def _parse_lists(source: Source, lines: Iterator[_Row], rows: _Axis, layout: str) -> Iterator[_Tie]:
    """Yield the ties of ``lines``, each an edge and its value, or a node and its neighbours."""
    for index, (line, (node, *others)) in enumerate(lines):
        if layout.endswith("b"):  # the rows are in order, and each starts with its length
            node = str(index % max(rows.size, 1) + 1)
        if not others and rows.is_embedded:
            rows.labels.append(node)
        elif layout.startswith("n"):
            yield from ((line, node, other, "1") for other in others)
        elif others:
            yield line, node, others[0], [*others, "1"][1]
        else:
            problem = f"an edge needs two nodes, but this row is {quote_excerpt(node)}."
            raise source.make_error(f"{problem} Correct it.", line)


def _parse_matrices(
    source: Source,
    lines: Iterator[_Row],
    rows: _Axis,
    columns: _Axis,
    layout: str,
    matrix_count: int,
    has_diagonal: bool,
) -> Iterator[_Tie]:
    """Yield the ties of ``matrix_count`` matrices, whose rows may span several ``lines``."""
    tokens = ((line, token) for line, row in lines for token in row)
    size_error = source.make_error(
        f"the data is not {matrix_count:,} of {rows.size:,} by {columns.size:,} as {layout}. "
        "Fetch the whole file, or correct N, NM or FORMAT."
    )

    def take_tokens(count: int) -> list[tuple[int, str]]:
        if len(taken := list(islice(tokens, count))) < count:
            raise size_error
        return taken

    # A false count is rejected before it is iterated over.
    if matrix_count * max(rows.size * columns.size // 4, rows.size, 1) > len(source.text):
        raise size_error
    for _ in range(matrix_count):
        if columns.is_embedded:
            columns.labels = [token for _, token in take_tokens(columns.size)]
        if rows.is_embedded:
            rows.labels = []
        for row in range(rows.size):
            rows.labels += [token for _, token in take_tokens(rows.is_embedded)]
            span = range(row * (layout[0] == "u"), row + 1 if layout[0] == "l" else columns.size)
            indices = [column for column in span if has_diagonal or column != row]
            for column, (line, value) in zip(indices, take_tokens(len(indices)), strict=True):
                if parse_weight(value):
                    yield line, str(row + 1), str(column + 1), value
    if next(tokens, None):
        raise size_error
    rows.is_embedded = columns.is_embedded = False  # the ties are by position


def _parse_value(source: Source, tie: _Tie) -> float:
    line, *_, text = tie
    value = 0 if _MISSING_VALUE.fullmatch(text) else parse_weight(text)
    if np.isnan(value):
        problem = f"a tie's value must be a number, not {quote_excerpt(text)}. Correct it."
        raise source.make_error(problem, line)
    return value


def _resolve_nodes(source: Source, axis: _Axis, endpoints: list[tuple[int, str]]) -> Ints:
    """Return the index on ``axis`` of each of ``endpoints``, a line with a number or a label."""
    texts = [text for _, text in endpoints]
    if all(text.isdecimal() and len(text) < 19 for text in texts):
        numbers = np.array(texts, np.int64)
        is_invalid = (numbers < 1) | (numbers > axis.size)
        if not axis.is_embedded and is_invalid.any():
            problem = f"expected node numbers from 1 to {axis.size:,}. Correct the row, or N."
            raise source.make_error(problem, endpoints[is_invalid.argmax()][0])
        if not axis.is_embedded or not (axis.labels or is_invalid.any()):
            return numbers - 1
    names = dict.fromkeys(axis.labels + texts)
    # UCINET ignores letter case, but other programs that write DL do not.
    normalize = str if len(names) <= axis.size else str.casefold
    indices: dict[str, int] = {}
    axis.labels = []
    for name in names:
        if indices.setdefault(normalize(name), len(indices)) == len(axis.labels):
            axis.labels.append(name)
    if len(indices) > axis.size:
        problem = f"this declares {axis.size:,} nodes, but names {len(indices):,}."
        raise source.make_error(f"{problem} Correct N, or quote names that contain spaces.")
    return np.array([indices[normalize(text)] for text in texts], np.int64)
