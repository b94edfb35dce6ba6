"""GML: nested lists of keys and values."""

import re

from engine import validation
from engine.graph_io.builder import TOO_DEEP, GraphBuilder
from engine.graph_io.names import unescape_entities
from engine.graph_io.results import EdgeSequence
from engine.graph_io.source import Source

# A comment, the end of a list, a key with its value, or an invalid character.
_TOKEN = re.compile(r'#[^\n]*|(\])|([A-Za-z_]\w*+)\s*+(\[|"[^"]*+"|[^\s\[\]"]++)|(\S)')
_ITEM_DEPTH = 2  # as in graph [ node [ ... ] ]


def read_gml(source: Source) -> EdgeSequence:
    """Read the nodes, labels and edges of the graph in ``source``."""
    builder = GraphBuilder(source, "gml")
    open_keys: list[str] = []
    item: dict[str, str] = {}  # the values of the open node or edge
    for token in source.iterate_tokens(_TOKEN):
        closing, key, value, invalid = token.groups()
        if invalid or (closing and not open_keys):
            raise source.make_token_error(token, f"{token[0]!r} is not valid GML here. Correct it.")
        if value == "[":
            open_keys.append(key.lower())
            if len(open_keys) > validation.MAX_NESTING:
                raise source.make_error(TOO_DEEP)
        elif value and len(open_keys) == _ITEM_DEPTH:
            item[key.lower()] = unescape_entities(value[1:-1]) if value[0] == '"' else value
        elif value:
            builder.directed |= (key, value) == ("directed", "1")
        elif closing:
            kind = open_keys.pop()
            if len(open_keys) == _ITEM_DEPTH - 1:
                try:
                    _add_item(builder, kind, item)
                except KeyError as error:
                    problem = f"this {kind} has no {error}. Add it."
                    raise source.make_token_error(token, problem) from None
                item = {}
    if open_keys:
        raise source.make_error("the GML is truncated: a [ is never closed. Export it again.")
    return builder.build_from_ids()


def _add_item(builder: GraphBuilder, kind: str, item: dict[str, str]) -> None:
    if kind == "node":
        builder.add_node(item["id"], item.get("label") or item.get("name"))
    elif kind == "edge":
        builder.add_edge(item["source"], item["target"], item.get("weight", item.get("value", 1)))
