"""Generate the text of each graph format, in batches of nodes and edges."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from xml.parsers import expat

import numpy as np

from engine.arrays import Floats, Ints
from engine.graph_io.names import escape_gml, escape_xml, quote_csv_name, validate_edge_list_name
from engine.progress import Progress, Watcher

CSV_HEADER = "Source,Target\n"

_BATCH_SIZE = 20_000  # rows between two progress reports

NodeFormatter = Callable[[int], str]


@dataclass(frozen=True)
class ExportedGraph:
    """A graph with the attributes that the richer formats hold.

    ``name`` is None if the nodes have only ids. ``find_births`` returns the step that added each
    node and each edge, and is called only for the formats that hold them.
    """

    nodes: int
    edges: Ints
    find_births: Callable[[], tuple[Ints, Ints]]
    name: NodeFormatter | None
    watcher: Watcher
    fitness: Floats | None = None

    def make_formatter(self, escape: Callable[[str], str]) -> NodeFormatter:
        """Return a function from a node to its id, or to its name passed through ``escape``."""
        get_name = self.name
        return (lambda node: escape(get_name(node))) if get_name else str

    def include_fitness(self, text: str) -> str:
        """Return ``text`` if the nodes have a fitness, and otherwise an empty string."""
        return "" if self.fitness is None else text

    def format_nodes(
        self, template: str, format_id: NodeFormatter, format_label: NodeFormatter
    ) -> Iterator[str]:
        """Yield ``template`` for each node, with {0} id, {1} label, {2} birth and {3} fitness."""
        for batch in self._iterate_batches(self.nodes, "Writing nodes"):
            nodes = range(self.nodes)[batch]
            births = self._births[0][batch].tolist()
            # Without a fitness the template has no {3}, so any list of this length will do.
            fitness = births if self.fitness is None else self.fitness[batch].tolist()
            ids, labels = map(format_id, nodes), map(format_label, nodes)
            yield "".join(map(template.format, ids, labels, births, fitness))

    def format_edges(self, template: str, format_id: NodeFormatter) -> Iterator[str]:
        """Yield ``template`` for each edge, with {0} index, {1} and {2} endpoints and {3} birth."""
        for batch in self._iterate_batches(len(self.edges), "Writing edges"):
            endpoints = (map(format_id, column) for column in self.edges[batch].T.tolist())
            indices, births = range(len(self.edges))[batch], self._births[1][batch].tolist()
            yield "".join(map(template.format, indices, *endpoints, births))

    def format_pairs(self, delimiter: str, escape: Callable[[str], str]) -> Iterator[str]:
        """Yield the endpoints of each edge around ``delimiter``. Names pass through ``escape``."""
        if self.name:
            return self.format_edges(f"{{1}}{delimiter}{{2}}\n", self.make_formatter(escape))
        batches = self._iterate_batches(len(self.edges), "Writing edges")
        return (format_integer_pairs(self.edges[batch], delimiter) for batch in batches)

    @cached_property
    def _births(self) -> tuple[Ints, Ints]:
        return self.find_births()

    def _iterate_batches(self, total: int, task: str) -> Iterator[slice]:
        for start in range(0, total, _BATCH_SIZE):
            self.watcher(Progress(task, start, total))
            yield slice(start, start + _BATCH_SIZE)


def generate_edge_list(graph: ExportedGraph) -> Iterator[str]:
    """Yield ``graph`` as bare ``u v`` lines."""
    return graph.format_pairs(" ", validate_edge_list_name)


def generate_csv(graph: ExportedGraph) -> Iterator[str]:
    """Yield ``graph`` as a CSV table of edges, for spreadsheets."""
    yield CSV_HEADER
    yield from graph.format_pairs(",", quote_csv_name)


def generate_gml(graph: ExportedGraph) -> Iterator[str]:
    """Yield ``graph`` as GML, with a ``birth`` for each node and edge."""
    yield "graph [\n  directed 0\n"
    node = '  node [ id {0} label "{1}" birth {2}' + graph.include_fitness(" fitness {3:.16e}")
    yield from graph.format_nodes(node + " ]\n", str, graph.make_formatter(escape_gml))
    yield from graph.format_edges("  edge [ source {1} target {2} birth {3} ]\n", str)
    yield "]\n"


def generate_gexf(graph: ExportedGraph) -> Iterator[str]:
    """Yield ``graph`` as dynamic GEXF. Everything starts at its birth, for Gephi's timeline."""
    yield (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2">\n'
        '<graph mode="dynamic" defaultedgetype="undirected" timeformat="double">\n'
    )
    yield graph.include_fitness(
        '<attributes class="node" mode="static">'
        '<attribute id="fitness" title="fitness" type="double"/></attributes>\n'
    )
    yield "<nodes>\n"
    values = graph.include_fitness(
        '><attvalues><attvalue for="fitness" value="{3}"/></attvalues></node>'
    )
    format_node = graph.make_formatter(escape_xml)
    node = '<node id="{0}" label="{1}" start="{2}"' + (values or "/>") + "\n"
    yield from graph.format_nodes(node, format_node, format_node)
    yield "</nodes>\n<edges>\n"
    edge = '<edge id="{0}" source="{1}" target="{2}" start="{3}"/>\n'
    yield from graph.format_edges(edge, format_node)
    yield "</edges>\n</graph>\n</gexf>\n"


def generate_graphml(graph: ExportedGraph) -> Iterator[str]:
    """Yield ``graph`` as GraphML, with a ``birth`` for each node and edge."""
    label = keys = ""
    format_id: NodeFormatter = str
    if graph.name:
        label = '<data key="label">{1}</data>'
        keys = '<key id="label" for="node" attr.name="label" attr.type="string"/>\n'
        format_id = _assign_ids(list(map(graph.name, range(graph.nodes)))).__getitem__
    keys += graph.include_fitness(
        '<key id="nf" for="node" attr.name="fitness" attr.type="double"/>\n'
    )
    yield (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n{keys}'
        '<key id="nb" for="node" attr.name="birth" attr.type="int"/>\n'
        '<key id="eb" for="edge" attr.name="birth" attr.type="int"/>\n'
        '<graph edgedefault="undirected">\n'
    )
    fitness = graph.include_fitness('<data key="nf">{3}</data>')
    node = '<node id="{0}">' + label + '<data key="nb">{2}</data>' + fitness + "</node>\n"
    yield from graph.format_nodes(node, format_id, graph.make_formatter(escape_xml))
    edge = '<edge source="{1}" target="{2}"><data key="eb">{3}</data></edge>\n'
    yield from graph.format_edges(edge, format_id)
    yield "</graph>\n</graphml>\n"


def _assign_ids(names: list[str]) -> list[str]:
    """Return ``names``, with a unique id such as ``Ann_Lee`` for each that the schema forbids."""
    used_ids = set(names)
    for node, name in enumerate(names):
        if not _is_name_token(name):
            node_id = "".join(c if _is_name_token(c) else "_" for c in name) or "_"
            while node_id in used_ids:
                node_id += f"_{node}"
            used_ids.add(node_id)
            names[node] = node_id
    return names


def _is_name_token(text: str) -> bool:
    """Return whether ``text`` is an XML NMTOKEN: letters, digits and ``. - _ :``."""
    if not re.fullmatch(r"(?a)(?:[-.:\w]|[^\0-\x7f])+", text):
        return False
    try:
        # XML has its own list of non-ASCII letters, which the parser knows.
        return text.isascii() or bool(expat.ParserCreate().Parse(f"<_{text}/>", True))
    except expat.ExpatError:
        return False


def format_integer_pairs(pairs: Ints, delimiter: str) -> str:
    """Return ``pairs`` as lines of text, several times as fast as Python formats them.

    Each number is looked up four characters at a time, from right to left. The NUL bytes that
    stand for its leading zeros are then deleted.
    """
    final_groups, leading_groups = _build_digit_tables(delimiter)
    group_count = len(str(pairs.max())) // 4 + 1
    groups = np.empty((*pairs.shape, group_count), np.int32)
    quotient = pairs // 1000
    # A number below 1000 is its own index. A larger one takes its last digits from the next
    # thousand entries, which are zero-padded. The loop below does the same with four digits.
    index = np.minimum(pairs, pairs - 1000 * quotient + 1000)
    index[:, 1] += 2000  # the second of a pair uses the entries that end the line
    groups[..., -1] = final_groups.take(index)
    for position in reversed(range(group_count - 1)):
        number, quotient = quotient, quotient // 10_000
        index = np.minimum(number, number - 10_000 * quotient + 10_000)
        groups[..., position] = leading_groups.take(index)
    return groups.tobytes().translate(None, b"\0").decode()


@cache
def _build_digit_tables(delimiter: str) -> tuple[Ints, Ints]:
    """Return a table of three digits and ``delimiter`` or a newline, and one of four digits.

    Each has its numbers twice: padded with NUL, and then with zeros for when more digits precede.
    """
    final_groups = "".join(
        f"{number:{padding}>3}{suffix}"
        for suffix in (delimiter, "\n")
        for padding in ("\0", "0")
        for number in range(1000)
    )
    numbers = np.arange(10_000)[:, None]
    powers = np.array([1000, 100, 10, 1])
    digits = (numbers // powers % 10 + ord("0")).astype(np.uint8)
    leading_groups = np.vstack([digits * (numbers >= powers), digits])
    return np.frombuffer(final_groups.encode(), np.int32), leading_groups.view(np.int32).ravel()
