"""Files that hold only degrees: a weight for each degree, or a degree for each node."""

import re
from dataclasses import replace

import numpy as np

from engine import validation
from engine.arrays import Floats
from engine.graph_io.builder import parse_integer, parse_weight
from engine.graph_io.dialect import get_commented_header, read_table
from engine.graph_io.header import (
    Header,
    find_endpoint_headings,
    find_heading,
    normalize_heading,
    split_header,
)
from engine.graph_io.options import DEGREE_FORMATS
from engine.graph_io.results import AmbiguousInputError, DegreeSequence, DegreeTable
from engine.graph_io.source import Source, quote_excerpt
from engine.graph_io.table import EMPTY, NUMBER, Table

_DEGREE_HEADINGS = (r"k|degs?|(?:node|vertex|total)?degrees?", r".*degree.*")
_WEIGHT_HEADINGS = ("weight", "count|nk", "freq(?:uency)?", "prob(?:ability)?|pk?|n|share|fraction")
_NODE_HEADING = r"(?:node|vertex|user)(?:id|name|label)?|id|name|label|index|v"
_CUMULATIVE_HEADING = re.compile(r"(?i)cdf|cum|survival|at ?least|at ?most|[<>≤≥]")
_GRAPH_READER_HEADER = re.compile(
    rf"(?:\w* )?degrees?\b.*|k(?: \w+)?|(?:{_NODE_HEADING}) (?:\w* )*degree\b.*"
)
# Numbers whose separator cannot be grouping thousands, and so is the decimal one.
_UNAMBIGUOUS_DECIMAL = r"0{0}\d+|\d*{0}(?:\d\d?|\d{{4,}})(?:[eE].*)?|\d{{4,}}{0}\d+"
# A number whose separator could be. The groups are that separator, and any decimals.
_GROUPED_NUMBER = re.compile(r"[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*([.,]\d+)?")


def holds_degrees(header: Header, table: Table) -> bool:
    """Return whether ``table`` is one column of numbers, or ``header`` names degrees."""
    if header.endpoints:
        return False
    if not any(map(NUMBER.fullmatch, table.head[-1])):
        return len(table) == 1 and _names_degrees(table.head[0])  # a header without rows
    cells = header.cells or get_commented_header(table)
    return _names_degrees(cells) if cells else table.width == 1


def _names_degrees(cells: list[str]) -> bool:
    return bool(_GRAPH_READER_HEADER.fullmatch(" ".join(map(normalize_heading, cells))))


def read_degree_sequence(source: Source) -> DegreeSequence:
    """Read the degrees in ``source``, whose weights must be counts of nodes."""
    weights, input_format = _read_weights(source)
    counts = np.array(list(weights.values()))
    if (counts % 1).any() or counts.sum() > validation.MAX_FILE_NODES:
        problem = "this is a table of degrees whose weights are not counts of nodes."
        raise source.make_error(f"{problem} Give it to --target.")
    degrees = np.repeat(list(weights), counts.astype(int))
    read_as = input_format.replace("-", " ")
    return DegreeSequence(degrees, _get_notes(source), str(source.path), input_format, read_as)


def read_degrees(source: Source) -> DegreeTable:
    """Read the weight of each degree in ``source``."""
    weights, input_format = _read_weights(source)
    if input_format == "degree-sequence":
        source.notes.append(f"took it as the degrees of {sum(weights.values()):,.0f} nodes")
    return DegreeTable(weights, _get_notes(source))


def _get_notes(source: Source) -> tuple[str, ...]:
    return tuple(f"{source.path.name}: {note}" for note in source.notes)


def _read_weights(source: Source) -> tuple[dict[int, float], str]:
    """Return the weight of each degree in ``source``, and which of ``DEGREE_FORMATS`` it has."""
    options = source.options
    if python_list := re.fullmatch(r"\s*\[([^][]*)\]\s*", source.text):
        source = replace(source, text=re.sub(r"[\s,]+", "\n", python_list[1]))
    table = read_table(source)
    number_counts = [sum(bool(NUMBER.fullmatch(cell)) for cell in row) for row in table.head]
    if options.input_format == "across" or (len(table) == 1 and number_counts[0] > 2):
        table = table.transpose()
    elif 1 < len(table) < min(4, *number_counts) and not options.is_explicit:
        raise AmbiguousInputError("the data seems to be transposed.", "across", (0, 1))
    header, table = split_header(table)
    if not table:
        raise source.make_error("there is no row of degree and weight, such as: 1 0.6")
    degree_column, weight_column, is_named = _select_columns(header, table)

    codes = table.get_column(degree_column)
    distinct, inverse = np.unique(codes, return_inverse=True)
    integers = map(parse_integer, table.get_texts(distinct))
    degrees = np.array([np.nan if k is None else k for k in integers], float)[inverse]
    is_valid = (degrees >= 0) & (degrees <= validation.MAX_TABLE_DEGREE)
    table.reject_rows(
        ~is_valid, f"a degree, as a whole number up to {validation.MAX_TABLE_DEGREE:,}"
    )
    if weight_column is None:
        if not is_named:
            _reject_histogram(degrees)
        degrees, counts = np.unique(degrees, return_counts=True)
        weights = counts.astype(float)
    else:
        weights = _parse_weights(table, weight_column)
        _validate_table(table, degrees, weights, is_named)
    if not weights[degrees > 0].any():
        raise source.make_error("no degree above 0 has a weight. Give rows of degree and weight.")
    result = dict(zip(map(int, degrees), map(float, weights), strict=True))
    return result, DEGREE_FORMATS[weight_column is None]


def _select_columns(table_header: Header, table: Table) -> tuple[int, int | None, bool]:
    """Return the columns of the degree and of any weight, and whether they were named."""
    source = table.source
    options = source.options
    is_sequence = options.input_format == "degree-sequence"
    if options.columns and (columns := table_header.endpoints):
        return (columns[1], None, True) if is_sequence else (*columns, True)
    header = table_header.cells or get_commented_header(table)
    if find_endpoint_headings(header):
        raise source.make_error("this is a graph, not a table of degrees. Give it to --like.")
    # An empty heading is above row numbers.
    headings = {index: name for index, name in enumerate(map(normalize_heading, header)) if name}
    degree = find_heading(headings, *_DEGREE_HEADINGS)
    others = {index: name for index, name in headings.items() if index != degree}
    plain = {i: name for i, name in others.items() if not _CUMULATIVE_HEADING.search(header[i])}
    weight = find_heading(plain, *_WEIGHT_HEADINGS)
    width = max(map(len, table.head))
    if weight is None and options.input_format not in DEGREE_FORMATS:
        has_nodes = find_heading(others, _NODE_HEADING) is not None
        has_names = width == 2 and not any(NUMBER.match(row[0]) for row in table.head)
        is_sequence = has_names or (width == 1 and not has_nodes)
        is_sequence |= degree is not None and (has_nodes or not others) and len(header) >= width
    if is_sequence:
        is_named = degree is not None or width > 1 or options.is_explicit
        return width - 1 if degree is None else degree, None, is_named
    if width == 3 > len(header) and table.delimiter == ",":
        cause = f"{table.quote_row(0)} has three numbers where two are expected."
        raise AmbiguousInputError(f"{cause} Use decimal points.", (0, 1), line=table.lines[0])
    is_named = (degree, weight) != (None, None) or options.is_explicit
    if degree is None:
        degree = next(index for index in (*others, 0, 1) if index != weight)
    if weight is None:
        weight = next(index for index in (*plain, *others, 0, 1) if index != degree)
        if weight in others.keys() - plain and not options.is_explicit:
            raise source.make_error(
                f"the column {quote_excerpt(header[weight])} is cumulative. Give each degree's "
                "own weight: the difference between one row and the next."
            )
    return degree, weight, is_named


def _parse_weights(table: Table, column: int) -> Floats:
    """Return the weights in ``column``, which together show their decimal separator."""
    codes = table.get_column(column)
    table.reject_rows(codes == EMPTY, "a degree and a weight")
    texts = table.get_texts(codes)
    separators = [
        separator
        for separator in ".,"
        if any(re.fullmatch(_UNAMBIGUOUS_DECIMAL.format(f"[{separator}]"), text) for text in texts)
    ]
    weights = np.zeros(len(texts))
    for row, text in enumerate(texts):
        # Spaces and apostrophes only ever group thousands.
        number = re.sub(r"(?<=\d)[ '\xa0\u202f](?=\d{3})|\s*%$", "", text)
        if grouped := _GROUPED_NUMBER.fullmatch(number):
            if not separators and not grouped[2] and number.count(grouped[1]) == 1:
                problem = f"{quote_excerpt(text)} could be a decimal or a number in the thousands."
                raise table.source.make_error(f"{problem} Write 1234 or 1.2340.", table.lines[row])
            if [grouped[1]] != separators[:1]:
                number = number.replace(grouped[1], "")
        weights[row] = parse_weight(number.replace(",", ".")) / (100 if text[-1] == "%" else 1)
    table.reject_rows(~((weights >= 0) & (weights < 1e300)), "a weight of 0 or more")
    return weights


def _reject_histogram(values: Floats) -> None:
    """Raise ``AmbiguousInputError`` if ``values`` look like ``networkx.degree_histogram``."""
    head, tail = np.array_split(values, 2)
    is_sparse_tail = len(tail) > 4 and (tail == 0).mean() > 1 / 3 and head.sum() > 3 * tail.sum()
    if values.max() >= len(values) or (values[0] == 0 < values[-1] and is_sparse_tail):
        cause = "these could be the counts of a histogram. If so, put each after its degree."
        raise AmbiguousInputError(cause, "degree-sequence")


def _validate_table(table: Table, degrees: Floats, weights: Floats, is_named: bool) -> None:
    """Raise ``AmbiguousInputError`` if the columns may be swapped, nodes, or cumulative."""
    row_count = len(table)
    if len(set(degrees)) < row_count:
        cause = "a degree occurs twice. Give it once, or give a graph to --like."
        raise AmbiguousInputError(cause, (1, 0), "degree-sequence")
    if not is_named and not (weights % 1).any() and np.ptp(weights):
        if (
            _is_increasing(weights)
            and not _is_increasing(degrees)
            and weights.max() < degrees.max()
        ):
            cause = "the second column looks like the degrees. Add a header, such as count,degree."
            raise AmbiguousInputError(cause, (1, 0), (0, 1))
        are_ids = degrees.max() <= row_count > 4 * degrees.min() or row_count >= 50
        is_graphical = weights.max() < row_count and (weights.sum() % 2 == 0 or row_count > 30)
        if are_ids and is_graphical and (weights == 0).mean() < 1 / 3:
            cause = "a row could be a node and its degree, or a degree and its count."
            raise AmbiguousInputError(cause, "degree-sequence", "degree-table")
    order = degrees.argsort()
    if not table.source.options.is_explicit and _is_cumulative(degrees[order], weights[order]):
        if not is_named:
            cause = "the weights look cumulative. Give each degree's own weight."
            raise AmbiguousInputError(cause, "degree-table")
        table.source.notes.append("the weights look cumulative, but were taken as they are")


def _is_increasing(values: Floats) -> bool:
    return bool((np.diff(values) > 0).all())


def _is_cumulative(degrees: Floats, weights: Floats) -> bool:
    """Return whether the ``weights`` of ascending ``degrees`` look like running totals."""
    steps = np.diff(weights)
    is_monotonic = (steps >= 0).all() or (steps <= 0).all()
    if len(set(weights)) < 3 or not is_monotonic or np.isclose(weights.sum(), (1, 100), 0.01).any():
        return False
    if degrees[0] and weights.all():
        # A power law or a geometric law may also fall from 1, but on a straight line in logs.
        for x in (np.log(degrees), degrees):
            slopes = np.diff(np.log(weights)) / np.diff(x)
            if np.ptp(slopes) <= 0.05 * abs(slopes[0]):
                return False
    total = 100 if weights.max() > 2 and (weights % 1).any() else 1
    # A long histogram has a tie in its tail, where a running total only levels off.
    is_leveling = len(steps) > 6 and steps.all() and abs(steps).max() > 4 * abs(steps[-1])
    return bool(np.isclose(weights.max(), total) or is_leveling)
