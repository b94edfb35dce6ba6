"""What the readers return and raise."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from engine.arrays import Ints
from engine.errors import FileError
from engine.graph import Graph, build_simple_graph, extract_largest_component

ColumnIndices = tuple[int, int]
Reading = str | int | ColumnIndices


@dataclass(frozen=True, eq=False)
class EdgeSequence:
    """A file's edges in its own order, including self-loops and duplicates."""

    nodes: int
    edges: Ints  # shape (E, 2), of node indices from 0
    names: Sequence[str] | None  # None if the file numbers its nodes from 0
    lines: Ints | None  # each edge's line number; None if the format is not line-based
    notes: tuple[str, ...]  # what the reader assumed
    directed: bool
    weighted: bool  # whether the edges have any data besides their endpoints
    input_format: str | None = None
    read_as: str | None = None  # the format and layout, for display

    def name(self, node: int) -> str:
        """Return the file's name for ``node``."""
        return self.names[node] if self.names else str(node)

    def to_graph(self, largest_component: bool) -> Graph:
        """Return the simple graph of these edges, or only its ``largest_component``."""
        dropped = {"directed": self.directed, "weighted": self.weighted}
        graph = build_simple_graph(self.nodes, self.edges, self.names, notes=self.notes, **dropped)
        return extract_largest_component(graph) if largest_component else graph


class DegreeTable(NamedTuple):
    """The weight of each degree, and notes on what the reader assumed."""

    weights: dict[int, float]
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class DegreeSequence:
    """The degree of every node, from a file without edges. The other fields are as in ``Graph``."""

    degrees: Ints
    notes: tuple[str, ...]
    source: str
    input_format: str
    read_as: str


class DegreesOnlyError(FileError):
    """A file that was opened as a graph holds only degrees, which are in ``sequence``."""

    sequence: DegreeSequence


class AmbiguousInputError(Exception):
    """The ``cause`` of an ambiguity at ``line``, and the ``readings`` to try, likeliest first.

    A reading is a value of ``input_format`` or ``skip_lines``, or two column indices from 0.
    """

    def __init__(self, cause: str, *readings: Reading, line: int | None = None) -> None:
        self.cause, self.readings, self.line = cause, readings, line
