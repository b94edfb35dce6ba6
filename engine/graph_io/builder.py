"""Build an ``EdgeSequence`` from what a reader has parsed: number the nodes, drop zero weights."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import numpy as np

from engine import validation
from engine.arrays import Ints
from engine.formatting import format_count
from engine.graph_io.options import GRAPH_FORMATS
from engine.graph_io.results import EdgeSequence
from engine.graph_io.source import Source, quote_excerpt
from engine.graph_io.table import Table

MAX_NAME_LENGTH = 100_000
TOO_DEEP = f"this is nested more than {validation.MAX_NESTING} levels deep. Flatten the graph."

# An integer in any notation. Not 1.000, which may be a thousand, nor 1.2E+11, which is rounded.
_INTEGER = re.compile(
    r"[+-]?\d{1,99}(?:[.,](?:0{1,2}|0{4,}))?|\d(?:\.\d{1,20})?[eE]\+(?:0?\d|10)", re.ASCII
)
_MERGED_NOTE = "merged nodes that have the same id"
_MAX_NAMES_TO_COMPARE = 50_000  # searching more for typos would slow the reading


@dataclass(eq=False, repr=False)
class NumberedNames(Sequence[str]):
    """Names that are the nodes' ``ids``, formatted on demand, except where ``labels`` has one.

    In a two-mode graph, the first ``left_count`` are L1, L2, … and the others R1, R2, ….
    """

    ids: range | Ints
    labels: Mapping[int, str] = field(default_factory=dict)
    left_count: int = 0

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, index: Any) -> Any:
        node = range(len(self))[index]
        if isinstance(node, range):
            return list(map(self.__getitem__, node))
        if self.left_count:
            return f"L{node + 1}" if node < self.left_count else f"R{node + 1 - self.left_count}"
        return self.labels.get(node) or str(self.ids[node])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, NumberedNames | list) and list(self) == list(other)

    def __repr__(self) -> str:
        return repr(list(self))


@dataclass
class GraphBuilder:
    """Collects what a reader learns about ``source``, and builds its ``EdgeSequence``."""

    source: Source
    input_format: str
    detail: str = ""  # the layout, for display
    directed: bool = False
    weighted: bool = False
    lines: Ints | None = None  # one for each pair
    weights: Any = field(default_factory=list)  # none, or a number for each pair; 0 is no edge
    is_mirrored: bool = False  # whether the format may list each edge from both endpoints
    labels: dict[str, str | None] = field(default_factory=dict)  # by id, from ``add_node``
    endpoints: list[str] = field(default_factory=list)  # from ``add_edge``

    def build(self, node_count: int, pairs: Ints, names: Sequence[str] | None) -> EdgeSequence:
        """Return the sequence for ``pairs`` of node indices, which are below ``node_count``."""
        source = self.source
        if not node_count:
            raise source.make_error("there is no edge in this file. Give a row for each edge.")
        if isinstance(names, list):
            self._validate_names(names)
        if names and all(name == str(index) for index, name in enumerate(names)):
            names = None
        pairs = pairs.reshape(-1, 2)
        weights = np.asarray(self.weights) if len(self.weights) else np.ones(len(pairs), np.bool_)
        is_edge = weights != 0
        if zero_count := int(np.count_nonzero(np.diff(pairs[~is_edge]))):
            source.notes.append(f"skipped {format_count(zero_count, 'pair')} of weight 0")
        if self.is_mirrored and is_symmetric(pairs[is_edge]):
            self.directed = False
            is_edge &= pairs[:, 0] <= pairs[:, 1]
        member = source.member and f"{quote_excerpt(source.member)} in the archive"
        details = "; ".join(filter(None, (self.detail, member)))
        return EdgeSequence(
            node_count,
            pairs if is_edge.all() else pairs[is_edge],
            names,
            None if self.lines is None else self.lines[is_edge],
            tuple(source.notes),
            self.directed,
            self.weighted or bool((weights != is_edge).any()),
            self.input_format,
            GRAPH_FORMATS[self.input_format] + (details and f" ({details})"),
        )

    def add_node(self, node_id: str, label: str | None = None) -> None:
        """Declare the node ``node_id``, whose name is ``label`` if that is given."""
        if node_id in self.labels and _MERGED_NOTE not in self.source.notes:
            self.source.notes.append(_MERGED_NOTE)
        self.labels[node_id] = label

    def add_edge(self, source_id: str, target_id: str, weight: object = 1) -> None:
        """Add an edge between two node ids. A ``weight`` that is not a number is not 0."""
        self.endpoints += source_id, target_id
        self.weights.append(1 if weight == 1 else parse_weight(weight))

    def build_from_ids(self, is_declared: bool = True) -> EdgeSequence:
        """Build from the added nodes and edges. If ``is_declared``, edges cannot add nodes."""
        labels = self.labels
        if not is_declared:
            labels |= {node_id: labels.get(node_id) for node_id in self.endpoints}
        indices = {node_id: index for index, node_id in enumerate(labels)}
        try:
            pairs = np.fromiter(map(indices.__getitem__, self.endpoints), np.int32)
        except KeyError as error:
            problem = f"the endpoint {quote_excerpt(error.args[0])} is not among the nodes."
            raise self.source.make_error(f"{problem} Add that node, or remove the edge.") from None
        if not is_declared and not any(labels.values()):
            return self._build_from_names(list(labels), pairs)
        names = [label or node_id for node_id, label in labels.items()]
        return self.build(len(names), pairs, names if self._are_unique(names) else list(labels))

    def build_from_numbers(
        self, node_count: int, pairs: Ints, labels: Mapping[int, str], left_count: int = 0
    ) -> EdgeSequence:
        """Build from ``pairs`` of indices. A node without one of ``labels`` is numbered from 1.

        In a two-mode graph, ``left_count`` nodes are in the first mode, and come first.
        """
        self.parse_count(str(node_count))
        if left_count:
            self.detail = f"two-mode, {left_count:,} by {node_count - left_count:,}"
        texts = list(filter(None, labels.values()))
        self._validate_names(texts)
        # The label "7" collides with the seventh node, if that has no label.
        numbers = {int(text) for text in texts if text.isdecimal() and len(text) < 10}
        texts += [str(n) for n in numbers if 0 < n <= node_count and not labels.get(n - 1)]
        ids = range(1, node_count + 1)
        if texts and self._are_unique(texts):
            return self.build(node_count, pairs, NumberedNames(ids, labels))
        return self.build(node_count, pairs, NumberedNames(ids, left_count=left_count))

    def build_from_codes(self, table: Table, pairs: Ints) -> EdgeSequence:
        """Build from ``pairs`` of codes in ``table``, where the nodes are not declared."""
        codes = pairs.ravel()
        if codes.size and codes.min() >= len(table.words):
            is_node = np.zeros(len(table.numbers), np.bool_)
            is_node[codes] = True
            ids = np.flatnonzero(is_node) - len(table.words)
            names = NumberedNames(ids) if ids[-1] >= len(ids) else None
            return self.build(len(ids), (np.cumsum(is_node, dtype=np.int32) - 1).take(codes), names)
        nodes, indices = factorize(codes)
        return self._build_from_names(table.get_texts(nodes), indices)

    def _build_from_names(self, names: list[str], pairs: Ints) -> EdgeSequence:
        """Build from ``pairs`` of indices into ``names``, which are in order of appearance.

        If all are integers, 7.0 is the node 7, and unless one is negative they are sorted.
        """
        if all(name.isdecimal() or parse_integer(name) is not None for name in names):
            # 007 keeps its zeros, since it may be another node than 7.
            spellings = [name if name.isdecimal() else str(parse_integer(name)) for name in names]
            names = list(dict.fromkeys(spellings))
            if all(map(str.isdecimal, names)):
                names.sort(key=Decimal)
            indices = {name: index for index, name in enumerate(names)}
            pairs = np.array([indices[name] for name in spellings], np.int32)[pairs]
        elif len(names) <= _MAX_NAMES_TO_COMPARE:
            self._note_similar_names(names)
        return self.build(len(names), pairs, names)

    def parse_count(self, text: str, line: int | None = None) -> int:
        """Return the node count that ``text`` declares on ``line``, within the limit."""
        if not text.isdecimal() or Decimal(text) > validation.MAX_FILE_NODES:
            problem = f"the number of nodes must be at most {validation.MAX_FILE_NODES:,}"
            raise self.source.make_error(f"{problem}, not {quote_excerpt(text)}.", line)
        return int(text)

    def _are_unique(self, labels: list[str]) -> bool:
        if has_duplicates := len(set(labels)) < len(labels):
            self.source.notes.append("some nodes share a label, so all are named by their ids")
        return not has_duplicates

    def _validate_names(self, names: list[str]) -> None:
        if len(max(names, key=len, default="").encode()) > MAX_NAME_LENGTH:
            problem = f"a name may have at most {MAX_NAME_LENGTH:,} bytes. Shorten it."
            raise self.source.make_error(problem)

    def _note_similar_names(self, names: list[str]) -> None:
        """Note two ``names`` that differ only in case or a final full stop, as a typo would."""
        seen: dict[str, str] = {}
        for name in sorted(names):
            key = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
            if (other := seen.setdefault(key, name)) != name:
                note = f"kept {quote_excerpt(other)} and {quote_excerpt(name)} as different nodes"
                self.source.notes.append(note)
                return


def factorize(codes: Ints) -> tuple[Ints, Ints]:
    """Return the distinct ``codes`` in order of appearance, and each code's index among them."""
    lookup = np.full(codes.max(initial=0) + 1, len(codes), np.int32)
    np.minimum.at(lookup, codes, np.arange(len(codes), dtype=np.int32))
    distinct = codes[np.sort(lookup[lookup < len(codes)])]
    lookup[distinct] = np.arange(len(distinct))
    return distinct, lookup[codes]


def parse_integer(text: str) -> int | None:
    """Return the integer that ``text`` spells as 7, 7.0 or 7.0e+00, or else None."""
    if not _INTEGER.fullmatch(text):
        return None
    value = Decimal(text.replace(",", "."))
    return int(value) if value == int(value) else None


def parse_weight(value: object) -> float:
    """Return ``value`` as a number, or NaN if it is not one."""
    try:
        return float(str(value))
    except ValueError:
        return np.nan


def is_symmetric(pairs: Ints) -> bool:
    """Return whether ``pairs`` has (v, u) as often as (u, v), for all u and v."""
    u, v = pairs.astype(np.int64).T
    return np.array_equal(np.sort(u << 32 | v), np.sort(v << 32 | u))
