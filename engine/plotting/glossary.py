"""The HTML player's descriptions of its models, and of the terms in its tables and charts."""

from collections.abc import Collection, Iterator, Sequence

from engine.events import PROBABILITY_COLUMN
from engine.settings.run_settings import Settings

GlossaryEntry = tuple[str, str]  # a term and its definition

# Columns that need a longer definition than a scheme's own glossary gives.
_COLUMNS = {
    "move": "A node move adds a node and its links. An edge move gives the newest node one more.",
    "Q": "How well a move leaves the degrees fitting the target. A greedy step takes the largest "
    "Q. A random step draws a move, with a probability in proportion to its Q.",
    "weight": "How strongly a row's nodes attract the new link. Its probability is in proportion "
    "to that.",
    "fitness": "A number from 0 to 1 that a node is given at random at its birth, and keeps.",
    "behind": "By what fraction its score falls short of the best one's. A move that waits is of "
    "the kind that is not due.",
    "hits": "How often the rule gave this node in trial picks. A probability with ~ or < is "
    "estimated from that.",
    PROBABILITY_COLUMN: "The probability that this row is drawn at this step, so the move that is "
    "taken need not be the likeliest. Where a row is one node, it is the probability of being "
    "picked first.",
}


def describe_model(settings: Settings, label: str) -> GlossaryEntry:
    """Return the name and purpose of the model of ``settings``. ``label`` identifies its run."""
    goal = settings.new_scheme().goal
    # A scheme whose name is an abbreviation expands it in its glossary.
    full_name = _parse_scheme_glossary(settings).get(settings.scheme)
    if not full_name:
        return label, goal
    if label in ("", settings.scheme):
        return settings.scheme, f"{full_name}. {goal}"
    return label, f"{settings.scheme}, {full_name}. {goal}"


def build_glossary(
    runs: Sequence[Settings], columns: Collection[str], has_charts: bool
) -> list[GlossaryEntry]:
    """Return the terms of a page with these ``runs``, whose tables have these ``columns``."""
    entries = [("k", "A node's degree: its number of links. The hub has the most.")]
    terms = {term: text for run in runs for term, text in _parse_scheme_glossary(run).items()}
    for column, text in (terms | _COLUMNS).items():
        if column in columns and column != "k":
            entries.append((column, f"{text[:1].upper()}{text[1:].removesuffix('.')}."))
    for settings in runs:
        entries += _iter_setting_terms(settings)
    entries += _iter_fit_terms(runs[0], has_charts)
    return list(dict.fromkeys(entries))


def _parse_scheme_glossary(settings: Settings) -> dict[str, str]:
    parts = (line.partition(": ") for line in settings.new_scheme().glossary)
    return {term: meaning for term, _, meaning in parts}


def _iter_setting_terms(settings: Settings) -> Iterator[GlossaryEntry]:
    """Yield the definitions of the ``settings`` that a title may name."""
    yield "seed", "The number that fixes every random choice."
    if settings.target.links > 1:
        yield "m", "How many links a new node makes."
    if settings.traits.has_q:
        yield (
            "q",
            "The probability that a step is greedy: it takes the best move, not a random one.",
        )
    for parameter in settings.scheme_class.parameters:
        if parameter.name in settings.parameters:
            value = settings.parameters[parameter.name]
            meaning = parameter.help.removeprefix(f"{settings.scheme}: ")
            yield f"{parameter.name} {value:g}", f"A setting of the model: {meaning}."


def _iter_fit_terms(settings: Settings, has_charts: bool) -> Iterator[GlossaryEntry]:
    yield (
        "target",
        "The share of nodes that is wanted at each degree. In a power law it falls as k to the "
        "power −γ.",
    )
    yield (
        "log P",
        "The log of the probability that N draws from the target give exactly these degrees, for "
        "a network of N nodes. Nearer 0 is a better fit.",
    )
    if not has_charts:
        return
    yield "theory", "The share of nodes at each degree that a model tends to as it grows."
    yield (
        "best",
        "The highest log P that was found for N degrees with enough links for this run: the start "
        f"graph's {len(settings.start.edges):,}, and {settings.target.links} for each node since.",
    )
    yield (
        "typical",
        "The average log P of N draws from the target. They may have fewer links than a network "
        "needs, and so can beat the best.",
    )
