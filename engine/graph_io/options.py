"""The options that tell a reader what a file's content leaves ambiguous."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine import validation
from engine.errors import SettingError, format_option, require_type

# Each value of input_format, with the format's display name.
GRAPH_FORMATS = {
    "edgelist": "edge list",
    "weighted": "weighted edge list",
    "bipartite": "two-mode edge list",
    "across": "transposed edge list",
    "adjlist": "adjacency list",
    "matrix": "adjacency matrix",
    "metis": "METIS graph",
    "sif": "Cytoscape SIF",
    "mtx": "Matrix Market",
    "pajek": "Pajek",
    "dl": "UCINET DL",
    "gml": "GML",
    "graphml": "GraphML",
    "gexf": "GEXF",
    "json": "node-link JSON",
    "dot": "Graphviz DOT",
}
DEGREE_FORMATS = ("degree-table", "degree-sequence")
INPUT_FORMATS = (*GRAPH_FORMATS, *DEGREE_FORMATS)

Columns = str | Sequence[int | str]

_FORMATS_WITH_COLUMNS = (None, "edgelist", "weighted", "bipartite", *DEGREE_FORMATS)
_FORMAT_ALIASES = {"csv": "edgelist", "tsv": "edgelist", "net": "pajek", "matrix-market": "mtx"}


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file. With the defaults, its extension and content decide."""

    columns: tuple[int | str, ...] | None = None  # two numbers from 1, or headings
    input_format: str | None = None  # one of INPUT_FORMATS
    skip_lines: int = 0
    largest_component: bool = False

    @classmethod
    def from_arguments(
        cls,
        columns: Columns | None = None,
        input_format: str | None = None,
        skip_lines: int = 0,
        largest_component: bool = False,
    ) -> "ReadOptions":
        """Return validated options. ``columns`` may be text such as ``"2,3"``."""
        pair = None if columns is None else _parse_columns(columns)
        name = None if input_format is None else _parse_format(input_format)
        if pair and name not in _FORMATS_WITH_COLUMNS:
            option = format_option("columns")
            raise SettingError(f"{option} does not apply to the {name} format. Leave it out.")
        require_type("largest_component", largest_component, int | np.bool_, "True or False")
        skip_lines = validation.validate_integer(
            format_option("skip_lines"), skip_lines, 0, validation.MAX_FILE_BYTES
        )
        return cls(pair, name, skip_lines, bool(largest_component))

    @property
    def is_explicit(self) -> bool:
        """Whether the format or the columns are given, so that neither is detected."""
        return bool(self.input_format or self.columns)

    def to_flags(self) -> dict[str, str]:
        """Return the flag text of each option that is set."""
        flags = {
            "columns": ",".join(map(str, self.columns or ())),
            "input_format": self.input_format or "",
            "skip_lines": str(self.skip_lines or ""),
            "largest_component": "on" if self.largest_component else "",
        }
        return {name: text for name, text in flags.items() if text}


DEFAULT_READ_OPTIONS = ReadOptions()


def _parse_format(input_format: str) -> str:
    name = str(input_format).lower()
    name = _FORMAT_ALIASES.get(name, name)
    if name not in INPUT_FORMATS:
        raise SettingError(
            f"{format_option('input_format')} must be one of {', '.join(INPUT_FORMATS)}, "
            f"not {input_format!r}."
        )
    return name


def _parse_columns(columns: Columns) -> tuple[int | str, ...]:
    require_type("columns", columns, Sequence, 'a pair such as (2, 3) or "from,to"')
    parts = columns.split(",") if isinstance(columns, str) else columns
    texts = [str(part).strip() for part in parts]
    # No file has a billion columns, so a longer number is a heading.
    pair = tuple(int(text) if re.fullmatch(r"-?\d{1,9}", text) else text for text in texts)
    is_valid = all(column > 0 if isinstance(column, int) else column for column in pair)
    if len(pair) != 2 or pair[0] == pair[1] or not is_valid:
        raise SettingError(
            f"{format_option('columns')} must be two different columns, as numbers from 1 or "
            f"names in the header, such as 2,3 or from,to; not {columns!r}."
        )
    return pair
