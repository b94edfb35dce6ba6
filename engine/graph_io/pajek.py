"""Pajek: sections that start with ``*``, over nodes that are numbered from 1."""

import re
from collections.abc import Iterator

import numpy as np

from engine.arrays import Floats, Ints
from engine.graph_io.builder import GraphBuilder, is_symmetric
from engine.graph_io.dialect import strip_comments
from engine.graph_io.names import unescape_entities
from engine.graph_io.results import EdgeSequence
from engine.graph_io.source import Source, quote_excerpt
from engine.graph_io.table import Table, split_table

_SECTION = re.compile(r"\n[ \t]*+\*([A-Za-z]*+)(.*)")
_VERTEX_LABEL = re.compile(r"""(?m)^[ \t]*\S+[ \t]*(?:"(.*?)"(?!\S)|'(.*?)'(?!\S)|(\S*))""")
# Sections of a project file that describe the nodes, each under its own *Vertices line.
_NODE_DATA_SECTIONS = ("partition", "vector", "permutation", "cluster", "hierarchy")


def read_pajek(source: Source) -> EdgeSequence:
    """Read the vertices of ``source``, and every section of edges or arcs."""
    builder = GraphBuilder(source, "pajek")
    node_count = left_count = 0
    labels: dict[int, str] = {}
    parts = [(np.zeros((0, 2), np.int32), np.zeros(0), np.zeros(0, np.int32))]
    for keyword, arguments, text, line in _iterate_sections(source):
        if node_count and keyword in ("network", "vertices"):
            source.notes.append("read only the first of several networks")
            break
        if keyword != "vertices" and ":" in text:
            text = re.sub(r"(?m)^[ \t]*\d+:", "", text)  # "2: 1 5" is an edge of relation 2
        if keyword.endswith("list"):
            text = text.replace("-", "")  # the sign of a negative tie
        table = split_table(source, text, first_line=line)
        builder.directed |= keyword.startswith("arcs") and bool(table)
        if keyword == "vertices":
            # "*Vertices 32 18" has 32 nodes, of which 18 are in the first of two modes.
            node_count = builder.parse_count("".join(arguments[:1]), line)
            if arguments[1:] and arguments[1].isdecimal():
                left_count = builder.parse_count(arguments[1], line) % max(node_count, 1)
            nodes = table.parse_nodes(table.get_column(0), node_count).tolist()
            texts = (unescape_entities("".join(groups)) for groups in _VERTEX_LABEL.findall(text))
            labels = dict(zip(nodes, texts, strict=False))
        elif keyword in ("edges", "arcs", "links"):
            pairs = table.parse_nodes(table.get_columns((0, 1)), node_count)
            weights = np.nan_to_num(table.numbers[table.get_column(2)], nan=1)
            parts.append((pairs, weights, table.lines))
        elif keyword in ("edgeslist", "arcslist"):
            rows, columns, codes = table.get_filled_cells()
            neighbors = table.parse_nodes(codes, node_count, rows)
            pairs = np.column_stack([neighbors[columns == 0][rows], neighbors])[columns > 0]
            parts.append((pairs, np.ones(len(pairs)), table.lines[rows[columns > 0]]))
        elif keyword == "matrix":
            parts.append(_parse_matrix(table, node_count, left_count, line))
        elif node_count and table:  # what precedes the vertices is a title
            problem = f"a Pajek {quote_excerpt(keyword)} section is not supported. Remove it."
            raise source.make_error(problem, line)
    if not node_count:
        raise source.make_error("a Pajek file needs a line such as *Vertices 34. Add it.")
    pairs, builder.weights, builder.lines = map(np.concatenate, zip(*parts, strict=True))
    builder.detail = "two-mode" if left_count else ""
    return builder.build_from_numbers(node_count, pairs, labels)


def _iterate_sections(source: Source) -> Iterator[tuple[str, list[str], str, int]]:
    """Yield the keyword, arguments, text and line number of each section of the network."""
    preamble, *parts = _SECTION.split("\n" + strip_comments(source.text))
    line = preamble.count("\n") + 1
    previous = ""
    for keyword, arguments, text in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        keyword = keyword.lower()
        is_node_data = keyword == "vertices" and previous in _NODE_DATA_SECTIONS
        if not is_node_data and keyword not in _NODE_DATA_SECTIONS:
            yield keyword, arguments.split(), text, line
        line += text.count("\n") + 1
        previous = keyword


def _parse_matrix(
    table: Table, node_count: int, left_count: int, line: int
) -> tuple[Ints, Floats, Ints]:
    """Return the pairs, weights and lines of a matrix, whose rows may span several lines."""
    height, width = left_count or node_count, node_count - left_count
    rows, _, codes = table.get_filled_cells()
    values = table.numbers[codes]
    if len(values) != height * width or not width or np.isnan(values).any():
        problem = f"this *Matrix needs {height:,} rows of {width:,} numbers. Correct it."
        raise table.source.make_error(problem, line)
    indices = np.flatnonzero(values)
    pairs = np.column_stack([indices // width, indices % width + left_count])
    is_kept = (pairs[:, 0] <= pairs[:, 1]) | (not is_symmetric(pairs))
    return pairs[is_kept], values[indices[is_kept]], table.lines[rows[indices[is_kept]]]
