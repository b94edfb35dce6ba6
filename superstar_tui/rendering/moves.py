"""A move as text: what it does, what decided it, and its score with the actual numbers."""

from collections.abc import Callable

from rich.cells import cell_len
from rich.text import Text

from engine import Candidate, Graph, PowerLaw, Record, Settings
from engine.formatting import (
    format_count,
    format_degrees,
    format_from_log,
    format_node_name,
    format_number,
)
from superstar_tui.rendering.glyphs import format_formula
from superstar_tui.rendering.text import create_line, format_columns, wrap_text


def describe_move(move: Candidate, graph: Graph) -> str:
    """Return a sentence that says which links ``move`` would add to ``graph``."""
    if move.nodes:
        labels = ", ".join(format_node_name(graph.name(node)) for node in move.nodes)
        return f"A new node links to {labels}."
    if len(move.degrees) > 1:
        degrees = format_degrees(move.degrees).replace(",", ", ")
        return f"A new node links to nodes of degrees {degrees}."
    k = move.degrees[0]
    count = move.counts[0]
    endpoint = "the one node" if count == 1 else f"one of the {format_count(count, 'node')}"
    if move.kind == "node":
        return f"A new node links to {endpoint} of degree {k}."
    if move.eligible[0] != count:
        endpoint = f"one of {move.eligible[0]:,} eligible (of {count:,})"
    newest = format_node_name(graph.name(graph.nodes - 1))
    return f"The newest node, {newest}, also links to {endpoint} of degree {k}."


def describe_decision(record: Record, settings: Settings, score_label: str = "Q") -> str:
    """Return what chose the move of ``record``, and note if its ``score_label`` is at most 1."""
    if record.differs:
        return "not the due move"
    scheme = settings.scheme_class
    decider = scheme.greedy_label if record.decided_by == "greedy" else record.decided_by
    if record.below_one and scheme.score_name == "Q":
        return f"{decider}, {score_label} ≤ 1"
    return decider


def describe_last_move(
    record: Record, settings: Settings, log_p_change: float, get_name: Callable[[int], str]
) -> list[str]:
    """Return variants of a sentence about the step of ``record``, from longest to shortest."""
    newest = format_node_name(get_name(record.edges[0][0]))
    labels = ", ".join(format_node_name(get_name(endpoint)) for _, endpoint in record.edges)
    k = record.degrees[0]
    endpoints = [f"node {labels} (degree {k} → {k + 1})", f"node {labels}"]
    if len(record.degrees) > 1:
        endpoints = [
            f"nodes {labels} (degrees {format_degrees(record.degrees)})",
            f"nodes {labels}",
            f"{len(record.edges)} nodes",
        ]
    verb = "joined" if record.kind == "node" else "also linked to"
    change = f", log P {'up' if log_p_change > 0 else 'down'} {format_number(abs(log_p_change), 2)}"
    return [
        f"Last: node {newest} {verb} {endpoint}, {describe_decision(record, settings)}{suffix}"
        for endpoint in endpoints
        for suffix in (change, "")
    ]


def explain_no_move(settings: Settings) -> str:
    """Return the advice for when no move is possible. It names only values in ``settings``."""
    if settings.rule:
        return "No move has a payoff above 0. Change your rule, and press R to reload it."
    remedy = "choose another target"
    if isinstance(settings.target, PowerLaw):
        remedy = "lower α or γ" if settings.target.cmax else "lower γ"
    return f"No move has a payoff above 0. Press o and {remedy}."


def format_factors(move: Candidate, score_name: str, width: int) -> list[Text]:
    """Return a line for each factor of the score of ``move``, in ``width`` cells."""
    rows = [
        [
            "×" if index else f"{score_name} =",
            format_formula(factor.symbol),
            format_from_log(factor.log_numerator) + "/" + format_from_log(factor.log_denominator),
            "= " + format_from_log(factor.log_numerator - factor.log_denominator),
        ]
        for index, factor in enumerate(move.factors)
    ]
    # From widest to narrowest: smaller gaps, then no quotients, then no alignment.
    layouts = (
        format_columns(rows, "><<<", 2),
        format_columns(rows, "><<<"),
        format_columns([row[:3] for row in rows], "><<"),
        [f"{operator:>3} {symbol} {fraction}" for operator, symbol, fraction, _ in rows],
    )
    for layout in layouts:
        if all(cell_len(text) <= width for text in layout):
            return list(map(create_line, layout))
    return [row for text in layout for row in wrap_text(text, width)]


def format_product(move: Candidate, score_name: str, width: int) -> list[Text]:
    """Return the score of ``move`` in few lines: all its symbols, and then all their values."""
    symbols = " × ".join(format_formula(factor.symbol) for factor in move.factors)
    values = " × ".join(
        format_from_log(factor.log_numerator - factor.log_denominator) for factor in move.factors
    )
    indent = len(f"{score_name} = ")
    unspaced = values.replace(" ", "")
    if len(unspaced) <= width - indent < len(values):  # it fits a line only without its spaces
        values = unspaced
    texts = (f"{score_name} = {symbols}", f"{'= ':>{indent}}{values}")
    return [row for text in texts for row in wrap_text(text, width, indent=indent)]
