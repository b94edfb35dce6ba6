"""GraphML and GEXF, which have the same node and edge elements."""

from collections import deque
from xml.parsers import expat

from engine import validation
from engine.graph_io.builder import TOO_DEEP, GraphBuilder, parse_weight
from engine.graph_io.results import EdgeSequence
from engine.graph_io.source import CHUNK_SIZE, Source, quote_excerpt

# The GraphML attributes that are read, and the element that each belongs to.
_OWNER_BY_ATTRIBUTE = {"weight": "edge", "label": "node", "name": "node"}


def read_graphml(source: Source) -> EdgeSequence:
    """Read the nodes, labels and edges of ``source``, element by element, without a tree."""
    builder = GraphBuilder(source, "graphml")
    # Blank lines above the declaration would be an error to the parser.
    text = source.text.lstrip()
    blank_line_count = source.text.count("\n", 0, len(source.text) - len(text))
    # The text is already decoded, so the encoding that it declares no longer applies.
    parser = expat.ParserCreate("utf-8")
    # Innermost first, so that the parser closes one without running Python code.
    open_elements = deque[str]()
    owner_by_key: dict[str, str] = {}
    graph_count = 0

    def fail(problem: str) -> None:
        raise source.make_error(problem, blank_line_count + parser.CurrentLineNumber) from None

    def start_element(name: str, attributes: dict[str, str]) -> None:
        """Handle any element. This is the inner loop, so the common tags are tested first."""
        nonlocal graph_count
        open_elements.appendleft(name)
        depth = len(open_elements)
        tag = name.rpartition(":")[2] if ":" in name else name
        if depth > validation.MAX_NESTING:
            fail(TOO_DEEP)
        elif depth == 1:
            builder.input_format = tag
            if tag not in ("graphml", "gexf"):
                fail(f"this is {quote_excerpt(tag)} markup, not a graph in GraphML or GEXF.")
        elif tag == "data":
            owner = owner_by_key.get(attributes.get("key", ""))
            if owner and open_elements[1].rpartition(":")[2] == owner:
                capture_text(owner)
        elif tag == "node":
            builder.add_node(attributes["id"], attributes.get("label"))
        elif tag == "edge":
            builder.add_edge(attributes["source"], attributes["target"])
            if len(attributes) > 2:
                builder.weights[-1] = parse_weight(attributes.get("weight", "1"))
                builder.directed |= attributes.get("type") == "directed"
                builder.directed |= attributes.get("directed") == "true"
        elif tag == "NodeLabel":  # yEd keeps the label among the node's graphics
            if not next(reversed(builder.labels.values()), True):
                capture_text(tag)
        elif tag == "key":
            if owner := _OWNER_BY_ATTRIBUTE.get(attributes.get("attr.name", "").lower()):
                owner_by_key[attributes["id"]] = owner
        elif tag == "graph":
            builder.directed |= "directed" in attributes.values()
            graph_count += depth == 2  # not nested in a node
        elif tag == "hyperedge":
            fail("hyperedges are not supported. Convert them to edges.")

    def capture_text(owner: str) -> None:
        """Take the text up to the next end tag as the last edge's weight or node's label."""
        chunks: list[str] = []

        def end_element(_: str) -> None:
            value = "".join(chunks)
            if owner == "edge":
                builder.weights[-1] = parse_weight(value)
            else:
                node_id = next(reversed(builder.labels))
                builder.labels[node_id] = value if owner == "node" else value.strip()
            parser.CharacterDataHandler = None
            parser.EndElementHandler = open_elements.remove
            open_elements.popleft()

        parser.CharacterDataHandler = chunks.append
        parser.EndElementHandler = end_element

    parser.StartElementHandler = start_element
    parser.EndElementHandler = open_elements.remove
    parser.EntityDeclHandler = lambda *_: fail(
        "XML entities are not read, since they can expand without limit. Remove them."
    )
    try:
        for offset in range(0, len(text), CHUNK_SIZE):
            source.report_progress(offset)
            parser.Parse(text[offset : offset + CHUNK_SIZE])
        parser.Parse("", True)
    except expat.ExpatError as error:
        fail(
            f"the XML is malformed or truncated ({expat.ErrorString(error.code)}). Export it again."
        )
    except KeyError as error:
        fail(f"this {open_elements[0]} has no {error}. Add it.")
    if graph_count > 1:
        source.notes.append(f"read {graph_count} graphs as one")
    return builder.build_from_ids()
