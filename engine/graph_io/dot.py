"""Graphviz DOT. pydot parses it at 1.6 ms an edge, which is too slow for a large graph."""

import re
from itertools import product

from engine import validation
from engine.graph_io.builder import TOO_DEEP, GraphBuilder, parse_weight
from engine.graph_io.results import EdgeSequence
from engine.graph_io.source import Source

_STRING = r'"(?:[^"\\]|\\.)*+"|<(?:[^<>]|<[^<>]*+>)*+>'
_ID = rf"(?:{_STRING}|-?(?:[\w.]|[^\s\0-\x7f])++)"
_NODE = rf"({_ID})(?:\s*+:\s*+{_ID})*+"  # with its ports
_TOKEN = re.compile(
    r"(?ims)//[^\n]*|/\*.*?\*/|^[ \t]*+#[^\n]*"
    rf"|(?P<keyword>(?:strict|node|edge)\b|(?:di|sub)?graph\b(?:\s*+{_ID})?|{_ID}\s*+=\s*+{_ID}|;)"
    rf'|(?P<link>--|->)|(?P<nodes>{_NODE}(?:\s*+,\s*+{_NODE})*+)|(?P<attributes>\[(?:{_STRING}|[^]"])*+\])'
    r"|(?P<open>\{)|(?P<close>\})|(?P<invalid>\S)"
)
_ATTRIBUTE = re.compile(rf"(?s)({_ID})\s*+=\s*+({_ID})")


def read_dot(source: Source) -> EdgeSequence:
    """Read the nodes, labels and edges of ``source``, including those of its subgraphs."""
    builder = GraphBuilder(source, "dot")
    labels, weights = builder.labels, builder.weights
    # An operand is a list of nodes or a subgraph. An edge operator links two of them.
    operand: list[str] = []
    tails: list[str] = []  # the operand before a pending edge operator
    members: list[str] = []  # the nodes of the innermost subgraph
    scopes: list[tuple[list[str], list[str]]] = []  # the tails and members of the outer ones
    statement_start = 0  # the index of the current statement's first edge
    for token in source.iterate_tokens(_TOKEN):
        kind, text = token.lastgroup, token[0]
        if kind == "invalid" or (kind == "close" and not scopes) or (kind == "link" and tails):
            raise source.make_token_error(token, f"{text!r} is not valid DOT here. Correct it.")
        if kind == "link":
            tails = operand
            builder.directed |= text == "->"
        elif kind == "open":
            scopes.append((tails, members))
            tails, members = [], []
            if len(scopes) > validation.MAX_NESTING:
                raise source.make_error(TOO_DEEP)
        elif kind == "keyword":
            operand, statement_start = [], len(weights)
        elif kind == "attributes":
            attributes = {_unquote(key): _unquote(value) for key, value in _ATTRIBUTE.findall(text)}
            if edge_count := len(weights) - statement_start:
                weights[statement_start:] = [parse_weight(attributes.get("weight", 1))] * edge_count
            elif attributes.get("label", r"\N") != r"\N":
                labels.update(dict.fromkeys(operand, attributes["label"]))
        elif kind:
            if kind == "nodes":
                operand = list(map(_unquote, re.findall(_NODE, text, re.DOTALL)))
            else:
                operand = list(dict.fromkeys(members))
                tails, members = scopes.pop()
            if not tails:
                statement_start = len(weights)
            if len(weights) + len(tails) * len(operand) > validation.MAX_FILE_NODES:
                raise source.make_error("this has too many edges. Use a smaller graph.")
            for tail, head in product(tails, operand):
                builder.add_edge(tail, head)
            labels.update({node: labels.get(node) for node in operand})
            members += operand
            tails = []
    if scopes:
        raise source.make_error("the DOT is truncated: a { is never closed. Export it again.")
    return builder.build_from_ids(is_declared=False)


def _unquote(text: str) -> str:
    return text[1:-1].replace('\\"', '"').replace("\\\n", "") if text[0] in '"<' else text
