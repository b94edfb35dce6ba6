"""Graphs in JSON: nodes and links, a list of edges, or the neighbours of each node.

The last two may also be Python literals, with tuples and single quotes.
"""

import ast
import contextlib
import json
import unicodedata
import warnings
from itertools import filterfalse
from typing import Any

from engine.graph_io.builder import TOO_DEEP, GraphBuilder
from engine.graph_io.results import AmbiguousInputError, EdgeSequence
from engine.graph_io.source import Source, quote_excerpt

_ENDPOINT_KEYS = (("source", "target"), ("from", "to"))
_MAX_LITERAL_LENGTH = 5_000_000  # Python's parser needs some 200 times as much memory


def read_json(source: Source) -> EdgeSequence:
    """Read whichever form ``source`` has. The edges keep their order."""
    builder = GraphBuilder(source, "json")
    graph = _parse_json(source)
    for wrapper in ("elements", "graph"):
        if isinstance(graph, dict) and "nodes" not in graph:
            graph = graph.get(wrapper) or graph
    if isinstance(graph, list):
        graph = _convert_list(source, list(map(_unwrap_data, graph)))
    if isinstance(graph, dict):
        edges, nodes = graph.get("edges", graph.get("links")), graph.get("nodes", [])
        if isinstance(nodes, dict):  # JSON Graph Format keeps each node under its id
            nodes = [{"id": key, "data": node} for key, node in nodes.items()]
        if isinstance(edges, list) and isinstance(nodes, list):
            builder.directed = graph.get("directed") is True
            return _read_node_link(builder, nodes, edges)
        if all(isinstance(neighbors, list) for neighbors in graph.values()):
            builder.detail, builder.is_mirrored = "only lists of neighbours", True
            for node, neighbors in graph.items():
                builder.labels |= dict.fromkeys(map(_to_name, (node, *neighbors)))
                for neighbor in neighbors:
                    builder.add_edge(_to_name(node), _to_name(neighbor))
            # In a table such as {"from": [0, 1], "to": [1, 2]}, no key is among the values.
            if set(map(_to_name, graph)).intersection(builder.endpoints[1::2]):
                return builder.build_from_ids(is_declared=False)
    raise source.make_error(
        'this JSON is not a graph. Give a list of pairs, or an object with "nodes" and "edges", '
        "as networkx.node_link_data returns."
    )


def _convert_list(source: Source, items: list[Any]) -> dict[Any, Any] | None:
    """Return the top-level list ``items`` as node-link data or as each node's neighbours."""
    edges = list(filter(_get_endpoints, items))
    if all(isinstance(item, dict) for item in items):  # Cytoscape.js mixes nodes and edges
        return {"edges": edges, "nodes": list(filterfalse(_get_endpoints, items))}
    lists = [item for item in items if isinstance(item, list)]
    if len(edges) < len(items) or any(edge[3:] for edge in lists):
        return dict(enumerate(items)) if _is_adjacency_list(items) else None
    if any(int in map(type, edge[2:]) for edge in lists) and not source.options.input_format:
        cause = "lists of three numbers could be weighted edges, a matrix or neighbours."
        raise AmbiguousInputError(f"{cause} Only weighted edges are read.", "json")
    return {"edges": edges}


def _read_node_link(builder: GraphBuilder, nodes: list[Any], edges: list[Any]) -> EdgeSequence:
    """Read ``edges``, which refer to any ``nodes`` by id or by index."""
    values = []
    for edge in map(_unwrap_data, edges):
        pair = _get_endpoints(edge)
        if not pair or any(value in (None, "") or value != value for value in pair):
            problem = f'the edge {quote_excerpt(_to_name(edge))} has no "source" or "target".'
            raise builder.source.make_error(f"{problem} Add it.")
        values += pair
        data = edge if isinstance(edge, dict) else [*edge, 1][2]
        weight = data.get("weight", data.get("value", 1)) if isinstance(data, dict) else data
        builder.add_edge(_to_name(pair[0]), _to_name(pair[1]), weight)
    if not nodes:
        builder.detail = "only a list of edges"
        return builder.build_from_ids(is_declared=False)

    records = [
        node if isinstance(node, dict) else {"key": node} for node in map(_unwrap_data, nodes)
    ]
    ids = [
        _to_name(record.get("id", record.get("key", record.get("name", index))))
        for index, record in enumerate(records)
    ]
    # In D3's older files, the nodes have only names, and the edges go by index.
    has_ids = any("id" in record or "key" in record for record in records)
    are_indices = all(type(value) is int and 0 <= value < len(ids) for value in values)
    if are_indices and not (has_ids and set(ids).issuperset(builder.endpoints)):
        if has_ids and set(ids).intersection(builder.endpoints):
            builder.source.notes.append("took the endpoints as indices of nodes, not as ids")
        if len(set(ids)) < len(ids):
            ids = list(map(str, range(len(ids))))
        builder.endpoints = [ids[value] for value in values]
    for node_id, record in zip(ids, records, strict=True):
        builder.add_node(node_id, _to_name(record.get("label") or record.get("name") or ""))
    return builder.build_from_ids()


def _is_adjacency_list(rows: list[Any]) -> bool:
    """Return whether ``rows`` is like ``[[1, 2], [0], [0]]``, with each edge from both ends."""
    if not all(isinstance(row, list) and all(type(v) is int for v in row) for row in rows):
        return False
    arcs = {(u, v) for u, row in enumerate(rows) for v in row}
    return len(arcs) == sum(map(len, rows)) and all((v, u) in arcs for u, v in arcs)


def _parse_json(source: Source) -> Any:
    text = source.text
    try:
        return json.loads(text)
    except RecursionError:
        raise source.make_error(TOO_DEEP) from None
    except ValueError as error:
        problem = f"the JSON is malformed or truncated ({error}). Export it again."
    with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
        if "'" not in text and '"' not in text and "{" not in text:
            return json.loads(text.replace("(", "[").replace(")", "]"))
        if len(text) <= _MAX_LITERAL_LENGTH:
            # The round trip leaves only JSON's types, and converts tuples and sets to lists.
            return json.loads(json.dumps(ast.literal_eval(text.strip()), default=list))
    raise source.make_error(problem)


def _unwrap_data(item: Any) -> Any:
    """Return ``item`` merged with its "data", where Cytoscape.js keeps the fields."""
    has_data = isinstance(item, dict) and isinstance(item.get("data"), dict)
    return item["data"] | item if has_data else item


def _get_endpoints(edge: Any) -> list[Any]:
    """Return the two endpoints of ``edge``, or an empty list."""
    if isinstance(edge, list) and len(edge) > 1:
        return edge[:2]
    for keys in _ENDPOINT_KEYS:
        if isinstance(edge, dict) and edge.keys() >= set(keys):
            # After a D3 layout, each endpoint is the node object itself.
            nodes = map(edge.get, keys)
            return [n.get("id", n.get("name")) if isinstance(n, dict) else n for n in nodes]
    return []


def _to_name(value: Any) -> str:
    if type(value) is int:
        return str(value)
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    # JSON can escape a lone surrogate, or a combining accent.
    return unicodedata.normalize("NFC", text.encode(errors="replace").decode())
