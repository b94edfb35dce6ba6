"""Detect a file's format by its signature or its extension. Any other file is a table."""

import re
import reprlib
from collections.abc import Callable
from dataclasses import asdict
from typing import Any, TypeVar

import numpy as np

from engine.errors import FileError, SettingError, format_option
from engine.formatting import format_count
from engine.graph_io.adjacency_list import read_adjacency_list, read_sif
from engine.graph_io.adjacency_matrix import has_matrix_labels, read_matrix
from engine.graph_io.degree_table import holds_degrees, read_degree_sequence, read_degrees
from engine.graph_io.dialect import read_table
from engine.graph_io.dot import read_dot
from engine.graph_io.edge_list import (
    is_exported_csv,
    read_edge_list,
    read_exported_csv,
    read_transposed,
)
from engine.graph_io.gml import read_gml
from engine.graph_io.graphml import read_graphml
from engine.graph_io.header import split_header
from engine.graph_io.json_graph import read_json
from engine.graph_io.matrix_market import read_matrix_market
from engine.graph_io.metis import is_metis, read_metis
from engine.graph_io.options import DEGREE_FORMATS, ReadOptions
from engine.graph_io.pajek import read_pajek
from engine.graph_io.results import (
    AmbiguousInputError,
    DegreeSequence,
    DegreeTable,
    EdgeSequence,
    Reading,
)
from engine.graph_io.source import Source, open_source
from engine.graph_io.stored_work import detect_stored_content
from engine.graph_io.ucinet import read_dl
from engine.progress import Watcher
from engine.system.paths import PathLike

_Result = TypeVar("_Result")

_MAX_TRIALS = 10  # each reads the whole file
_HEAD_LENGTH = 20_000  # leaves space for comments above a signature
_SIGNATURES = {
    # The XML reader tells GraphML from GEXF, and rejects other markup.
    "graphml": r"\A<(?:\?xml|!|(?:\w+:)?(?:graphml|gexf|svg|graph|gxl|html)[\s>/])",
    "json": r'\A(?:(?://|```).*\n)?[\[{]\s*["\[{]|\A\[\s*\(|\A\{\s*(?:\d+|\'[^\']*\'): [\[{]',
    "mtx": r"\A%+ ?MatrixMarket",
    "dl": r"\Adl\b[\s,]++(?:(?:n[rcm]?|format)\s*+=|n[rc]? \d++\s++(?:nc|format|data|labels))",
    "pajek": r"^[ \t]{0,80}\*vertices\b",
    "dot": r"\A(?:\s++|(?:#|//).*+|/\*(?s:.*?)\*/)*+(?:strict\s++)?(?:di)?graph\b\s*+"
    r"""(?:"[^"]*+"|[\w.]++)?\s*+\{(?!')""",
    "gml": r'^(?:Creator ".{0,200}"\s|[ \t]{0,80})graph\s*\[(?!\d)',
    "adjlist": r"\A#.*\n# GMT .*\n#(?!.*\n.*\n.* \{)",  # the comments of networkx.write_adjlist
    "sif": r"\A(?:\S+[ \t](?:pp|pd|pr|rc|cr|gl|pm|mp)[ \t][^\d\s].*\n)++.*\Z",
}
# Other formats fail as tables, but these would pass for one: Git LFS, GDF, VNA, TGF and LGL.
_UNSUPPORTED = re.compile(
    r"(?i)version https://git-lfs|nodedef>|\*node data|1 .*\n2 .*\n(?:\d+ .*\n)*+#\n\d+ \d"
    r"|(?:# \S+\n(?:[^#\s]\S*(?: \d*\.\d+)?\n)++){3}"
)
_FORMAT_BY_EXTENSION = {".adjlist": "adjlist", ".sif": "sif", ".metis": "metis"}
_READERS: dict[str | None, Callable[[Source], EdgeSequence | DegreeSequence]] = {
    "graphml": read_graphml,
    "gexf": read_graphml,
    "json": read_json,
    "mtx": read_matrix_market,
    "dl": read_dl,
    "pajek": read_pajek,
    "dot": read_dot,
    "gml": read_gml,
    "adjlist": read_adjacency_list,
    "sif": read_sif,
    "metis": read_metis,
    "matrix": lambda source: read_matrix(read_table(source)),
    "across": lambda source: read_transposed(read_table(source)),
    "degree-table": read_degree_sequence,
    "degree-sequence": read_degree_sequence,
}


def read_graph_file(
    path: PathLike, options: ReadOptions, watcher: Watcher
) -> EdgeSequence | DegreeSequence:
    """Read the edges in ``path``, or its degrees if it has nothing else."""
    return _read_or_suggest(open_source(path, options, watcher), _read_source, _describe_result)


def read_degree_file(path: PathLike, options: ReadOptions) -> DegreeTable:
    """Read the weight of each degree in ``path``, which must not be a graph."""
    source = open_source(path, options)
    input_format = options.input_format or _detect_format(source)
    if options.largest_component or input_format not in (None, "across", *DEGREE_FORMATS):
        problem = "this file, or an option given for it, is for a graph and not a table of degrees."
        raise source.make_error(f"{problem} Give a graph to --like.")
    return _read_or_suggest(source, read_degrees, _describe_degrees)


def _read_or_suggest(
    source: Source,
    read: Callable[[Source], _Result],
    describe: Callable[[_Result, ReadOptions], str],
) -> _Result:
    """Return ``read(source)``. If that is ambiguous, raise a ``FileError`` of suggestions.

    It lists each reading that succeeds, with its result as ``describe`` summarizes it.
    """
    try:
        return read(source.apply_options(source.options))
    except AmbiguousInputError as error:
        # The trials run after this block, whose traceback holds all that was parsed.
        message, line, pending = error.cause, error.line, list(map(_to_keywords, error.readings))
    suggestions: dict[str, str] = {}
    for _ in range(_MAX_TRIALS):
        if not pending:
            break
        keywords = pending.pop(0)
        try:
            options = ReadOptions.from_arguments(**asdict(source.options) | keywords)
            summary = describe(read(source.apply_options(options)), options)
            flags = [format_option(*option) for option in sorted(keywords.items())]
            suggestions.setdefault(summary, (" " if flags[0][0] == "-" else ", ").join(flags))
        except AmbiguousInputError as error:
            # This reading leaves a second ambiguity, so combine it with each answer to that.
            combined = [keywords | _to_keywords(reading) for reading in error.readings]
            pending[:0] = [longer for longer in combined if longer != keywords]
        except (FileError, SettingError):
            pass
    if suggestions:
        message += "\nIf one of these readings is right, add its options:"
        width = max(map(len, suggestions.values()))
        for summary, text in suggestions.items():
            message += f"\n  {text:{width}}  {summary}"
    raise source.make_error(message, line)


def _to_keywords(reading: Reading) -> dict[str, Any]:
    if isinstance(reading, tuple):
        return {"columns": f"{reading[0] + 1},{reading[1] + 1}"}
    return {"input_format" if isinstance(reading, str) else "skip_lines": reading}


def _detect_format(source: Source) -> str | None:
    """Return the format whose signature or extension ``source`` has, or None for a table."""
    head = source.text[source.options.skip_lines :][:_HEAD_LENGTH].lstrip()
    for name, signature in _SIGNATURES.items():
        if re.search(signature, head, re.IGNORECASE | re.MULTILINE):
            return name
    if _UNSUPPORTED.match(head) or source.extension in (".tgf", ".lgl"):
        raise source.make_error(
            "this is a Git LFS pointer, or GDF, VNA, TGF or LGL, which Superstar does not read. "
            "Fetch the data, or export it as GraphML."
        )
    if detect_stored_content(head.encode()):
        raise source.make_error("this is a sweep table, not a graph. Draw it with superstar plot.")
    return _FORMAT_BY_EXTENSION.get(source.extension)


def _read_source(source: Source) -> EdgeSequence | DegreeSequence:
    """Read ``source`` in the format that its options name, or else in the detected one."""
    options = source.options
    if not options.is_explicit and is_exported_csv(source):
        return read_exported_csv(source)
    name = options.input_format or _detect_format(source)
    if options.columns and name in ("adjlist", "sif", "metis"):
        name = None  # these are tables too
    if name in _READERS:
        if options.columns and not options.input_format:
            problem = f"{format_option('columns')} does not apply to this file's format."
            raise source.make_error(f"{problem} Leave it out.")
        return _READERS[name](source)
    table = read_table(source)
    if not options.is_explicit:
        if is_metis(table):
            return read_metis(source)
        if has_matrix_labels(table):
            return read_matrix(table)
        if table.has_row_labels and table.widths.min() < table.width:
            return read_adjacency_list(source)
    header, table = split_header(table)
    if not options.is_explicit and holds_degrees(header, table):
        return read_degree_sequence(source)
    return read_edge_list(header, table)


def _describe_result(result: EdgeSequence | DegreeSequence, options: ReadOptions) -> str:
    """Summarize ``result`` as ``stats`` would count it under ``options``."""
    if isinstance(result, DegreeSequence):
        degrees = result.degrees
        return f"the degrees of {len(degrees):,} nodes, from {degrees.min():,} to {degrees.max():,}"
    graph = result.to_graph(options.largest_component)
    if not len(graph.edges):
        raise FileError("A reading without an edge is not suggested.")
    first = "-".join(reprlib.repr(graph.name(node)) for node in graph.edges[0].tolist())
    return f"{graph.nodes:,} nodes, {format_count(len(graph.edges), 'edge')}, first {first}"


def _describe_degrees(table: DegreeTable, _: ReadOptions) -> str:
    degrees = [degree for degree, weight in table.weights.items() if weight]
    mean = np.average(list(table.weights), weights=list(table.weights.values()))
    return f"degrees from {min(degrees):,} to {max(degrees):,}, with a mean of {mean:.4g}"
