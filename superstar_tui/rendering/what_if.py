"""The outcome of a "what if" scenario as text. A run and its overlay are "left" and "right"."""

from collections.abc import Iterable, Sequence

from engine.formatting import format_count, format_node_name, format_precise_percent
from engine.measures.scenarios import FirstNode, OutbreakResult, Removal, Scenario, ScenarioResult

_MEAN_DIGITS = 2  # a mean is an estimate, as in the table of measures


def describe_outcomes(scenario: Scenario, outcomes: Sequence[ScenarioResult]) -> str:
    """Return a sentence on the ``outcomes`` of ``scenario``: the run's, and then any overlay's."""
    if removals := [outcome for outcome in outcomes if isinstance(outcome, Removal)]:
        return _describe_removals(scenario, removals)
    outbreaks = [outcome for outcome in outcomes if isinstance(outcome, OutbreakResult)]
    return _describe_outbreaks(scenario, outbreaks)


def list_headlines(outcome: ScenarioResult) -> list[str]:
    """Return variants of the caption over the picture of ``outcome``, from longest to shortest."""
    percentage = _format_percentage(outcome)
    if isinstance(outcome, Removal):
        return [f"largest component {percentage}", f"largest {percentage}", percentage]
    return [f"{outcome.infected:,} infected ({percentage})", f"{percentage} infected", percentage]


def _format_percentage(outcome: ScenarioResult) -> str:
    """Return the percentage of nodes that are in the largest component, or are infected."""
    node_count = outcome.components.largest if isinstance(outcome, Removal) else outcome.infected
    return format_precise_percent(node_count / outcome.graph.nodes)


def _describe_removals(scenario: Scenario, removals: Sequence[Removal]) -> str:
    first, last = removals[0], removals[-1]
    condition = _describe_removed_nodes(scenario, removals)
    means = " and ".join(
        format_precise_percent(float(removal.mean_curve[len(removal.removed)]), _MEAN_DIGITS)
        for removal in removals
        if removal.mean_curve is not None and len(removal.removed)
    )
    suffix = f"; on average it has {means}." if means else "."
    component_count = len(first.components.sizes)
    percentage = _format_percentage(first)
    if last is not first:
        return (
            f"{condition}, the largest component has {percentage} of the nodes on the left "
            f"({format_count(component_count, 'component')}) and {_format_percentage(last)} on the "
            f"right ({len(last.components.sizes):,}){suffix}"
        )
    size = f"{first.components.largest:,} of the {first.graph.nodes:,} nodes ({percentage}){suffix}"
    if not component_count:
        return f"{condition}, nothing is left."
    if component_count == 1:
        return f"{condition}, there is one component, which has {size}"
    return f"{condition}, there are {component_count:,} components, and the largest has {size}"


def _describe_removed_nodes(scenario: Scenario, removals: Sequence[Removal]) -> str:
    counts = [len(removal.removed) for removal in removals]
    count = max(counts)
    if not count:
        return "With nothing taken out"
    if scenario.first_node is FirstNode.RANDOM:
        if count == min(counts):
            return f"Without {format_count(count, 'random node')}"
        return f"Without {counts[0]:,} and {counts[1]:,} random nodes"
    if scenario.first_node is FirstNode.HUB:
        return "Without the hub" if count == 1 else f"Without the {count:,} largest nodes"
    node = _format_nodes(removal.graph.name(int(removal.removed[0])) for removal in removals)
    if count == 1:
        return f"Without {node}"
    others = "the largest other" if count == 2 else f"the {count - 1:,} largest others"
    return f"Without {node} and {others}"


def _describe_outbreaks(scenario: Scenario, outcomes: Sequence[OutbreakResult]) -> str:
    origin = _format_nodes(
        outcome.graph.name(int(outcome.outbreak.cases[0])) for outcome in outcomes
    )
    if scenario.first_node is FirstNode.HUB:
        origin = "the hub"
    last_generation = max(outcome.outbreak.last_generation for outcome in outcomes)
    if not last_generation:
        course = f"From {origin} it dies out at once, with"
    elif not scenario.generation:
        return (
            f"An outbreak starts at {origin}, and each link transmits it with probability "
            f"T = {format_precise_percent(scenario.transmission)}: press > for the next generation."
        )
    elif all(outcome.is_over for outcome in outcomes):
        course = f"From {origin} it ends after {format_count(last_generation, 'generation')}, with"
    else:
        course = f"From {origin}, generation {scenario.generation:,} leaves"

    first, last = outcomes[0], outcomes[-1]
    percentage = _format_percentage(first)
    size = f"{first.infected:,} of the {first.graph.nodes:,} nodes infected ({percentage})"
    if last is not first:
        size = f"{percentage} infected on the left and {_format_percentage(last)} on the right"
    if any(outcome.mean_fraction is None for outcome in outcomes):
        return f"{course} {size}."
    means = " and ".join(
        format_precise_percent(outcome.mean_fraction, _MEAN_DIGITS) for outcome in outcomes
    )
    return f"{course} {size}; the mean outbreak, from a random node, ends at {means}."


def _format_nodes(names: Iterable[str]) -> str:
    """Return a phrase for one node of each network, with one name if their ``names`` are equal."""
    left, *right = dict.fromkeys(map(format_node_name, names))
    return f"node {left} ({right[0]} on the right)" if right else f"node {left}"
