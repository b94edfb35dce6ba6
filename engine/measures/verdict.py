"""The verdict: a network's shape, and whether its degrees are those that its model aims at.

``findings.py`` computes it as data, and this module formats that as text. Advice needs a trial run,
so it is added by ``engine.simulation``.
"""

import math
from dataclasses import dataclass

from engine.errors import format_option
from engine.formatting import format_count, format_distinct_from
from engine.measures.degrees import Histogram
from engine.measures.findings import (
    Adjustment,
    Comparison,
    Findings,
    NetworkShape,
    evaluate_graph,
    evaluate_run,
)
from engine.settings.run_settings import Settings
from engine.targets.base import Target, compute_fraction_above

MIN_VERDICT_NODES = 30  # a smaller network is a fair sample of nearly anything

_NAMES = {"exponent": "fitted exponent", "ks": "KS distance", "max_degree": "largest degree"}
_SHORT_NAMES = {"exponent": "exponent", "ks": "KS", "max_degree": "top degree", "tail": "tail"}
_MAX_LISTED_STARS = 3  # super-stars whose degrees fit on a line
_MAX_DECIMALS = 7  # of a percentage; one node in 10⁹
_NEAR_TREE_EDGE_RATIO = 1.1  # edges for each node


@dataclass(frozen=True)
class Verdict:
    """What a network is, and how its degrees compare with those that its model aims at.

    Attributes
    ----------
    comparisons : tuple of (name, value, low, high)
        The fitted exponent (for a power law), the KS distance, the largest degree and the
        number of nodes in the tail, each with the range that fair samples from the target give.
    sentences : tuple of str
        The network's shape, and then how it compares. After a miss come its cause, if that is
        known, and a change of flags, if one was found to work.
    brief : str
        The verdict in a few words. It begins with ``shape``.
    alarming : bool
        Whether it misses by enough to matter. A model that ignores the target is judged by its
        own theory.
    theory : tuple of (name, value, low, high), or None
        The KS distance and the largest degree against that theory, if the model has one.
    shape : str
        "super-star", "3 super-stars" and so on. It is empty if there is none.
    adjusted : bool
        Whether ``comparisons`` are with the target as it was adjusted to be connected.
    """

    comparisons: tuple[Comparison, ...]
    sentences: tuple[str, ...]
    brief: str
    alarming: bool
    theory: tuple[Comparison, ...] | None = None
    shape: str = ""
    adjusted: bool = False

    @property
    def misses(self) -> list[str]:
        """Those of "exponent", "ks", "max_degree" and "tail" that are outside their range."""
        return [comparison.name for comparison in self.comparisons if comparison.missed]

    @property
    def theory_misses(self) -> list[str] | None:
        """The same against the model's own theory. None if it has none."""
        if self.theory is None:
            return None
        return [comparison.name for comparison in self.theory if comparison.missed]

    def __str__(self) -> str:
        return " ".join(self.sentences)


def build_verdict(findings: Findings, advice: str = "") -> Verdict:
    """Format ``findings`` as a verdict, with any ``advice`` as its last sentence."""
    sentences = [_describe_shape(findings.shape)]
    if findings.ignores_target:
        sentences += _describe_theory(findings)
    elif findings.alarms:
        sentences += [_describe_miss(findings), *_describe_tail(findings), *_list_causes(findings)]
    else:
        sentences += _describe_match(findings)
    if advice:
        sentences.append(advice)
    return Verdict(
        comparisons=findings.target_comparisons,
        sentences=tuple(sentences),
        brief=_summarize(findings),
        alarming=bool(findings.alarms),
        theory=findings.theory_comparisons,
        shape=format_star_count(len(findings.shape.stars)),
        adjusted=findings.adjustment is not None,
    )


def compute_run_verdict(
    settings: Settings, histogram: Histogram, connected: bool = True
) -> Verdict:
    """Return the verdict, without advice, on a ``histogram`` grown with ``settings``."""
    return build_verdict(evaluate_run(settings, histogram, connected))


def compute_graph_verdict(histogram: Histogram, target: Target, connected: bool) -> Verdict:
    """Return the verdict on a ``histogram`` whose growth model is unknown."""
    return build_verdict(evaluate_graph(histogram, target, connected))


def format_star_count(stars: int) -> str:
    """Return ``super-star``, ``3 super-stars`` or "" for a count of ``stars``."""
    if stars == 1:
        return "super-star"
    return f"{stars} super-stars" if stars else ""


def _summarize(findings: Findings) -> str:
    """Summarise ``findings`` for the status line and tables: the shape, then any alarm."""
    stars = format_star_count(len(findings.shape.stars))
    if alarms := findings.alarms:
        missed = "the target" if len(alarms) > 1 else _SHORT_NAMES[alarms[0].name]
        text = "misses its theory" if findings.ignores_target else f"misses {missed}"
        return f"{stars}, {text}" if stars else text
    if stars:
        return stars
    if findings.ignores_target:
        return "fits its theory" if findings.theory_comparisons else "no theory"
    if findings.misses:
        return "near target"
    return "on adjusted target" if findings.adjustment else "on target"


def describe_adjustment(adjustment: Adjustment, decimals: int = 1) -> str:
    """Describe ``adjustment`` as in ``53.9% have degree 1, not 83.2%``."""
    actual = f"{adjustment.actual_fraction:.{decimals}%}"
    expected = f"{adjustment.target_fraction:.{decimals}%}"
    if actual == expected and decimals < _MAX_DECIMALS:
        return describe_adjustment(adjustment, decimals + 1)
    return f"{actual} have degree {adjustment.degree}, not {expected}"


# The shape


def _describe_shape(shape: NetworkShape) -> str:
    if shape.stars:
        return _describe_stars(shape.stars, next_degree=shape.next_degrees[0])
    first, second = shape.next_degrees
    if first == second:
        hubs = f"its largest degree is {first:,}"
    else:
        hubs = f"its two largest degrees are {first:,} and {second:,}"
    if shape.connected and shape.edges < shape.nodes:
        return f"It is a tree, and {hubs}."
    if shape.connected and shape.edges <= _NEAR_TREE_EDGE_RATIO * (shape.nodes - 1):
        return f"It is nearly a tree, and {hubs}."
    return f"Its mean degree is {2 * shape.edges / shape.nodes:.1f}, and {hubs}."


def _describe_stars(degrees: list[int], next_degree: int) -> str:
    next_text = f"the next has {next_degree:,}"
    if len(degrees) == 1:
        return f"It is a super-star: one node has {degrees[0]:,} links, and {next_text}."
    if degrees[0] == degrees[-1]:
        links = f"{degrees[0]:,} links each"
    elif len(degrees) > _MAX_LISTED_STARS:
        links = f"{degrees[-1]:,} to {degrees[0]:,} links"
    else:
        links = ", ".join(f"{k:,}" for k in degrees[:-1]) + f" and {degrees[-1]:,} links"
    return f"It has {len(degrees)} super-stars, with {links}; {next_text}."


# Against the target


def _describe_match(findings: Findings) -> list[str]:
    verb = "is close to" if findings.misses else "matches"
    if adjustment := findings.adjustment:
        lines = [f"It {verb} the adjusted target: to connect, {describe_adjustment(adjustment)}."]
        if adjustment.intact_from > adjustment.degree + 1:
            lines.append(f"The target's shape holds only from degree {adjustment.intact_from} up.")
        if findings.misses:
            lines.append(f"Beyond chance: {_format_misses(findings)}.")
        return lines
    nodes = findings.shape.nodes
    if findings.misses:
        misses = _format_misses(findings)
        if findings.hub_replaces_tail:
            differences = [f"It also differs elsewhere: {misses}."] if misses else []
            return [*_describe_tail(findings), *differences]
        if findings.excludes_stars:
            return [f"It differs from the target: {misses}."]
        return [f"It differs slightly from the target: {misses}."]
    if nodes < MIN_VERDICT_NODES:
        return [f"It is within chance of the target, but {nodes} nodes tell little."]
    name, value, *_ = next(item for item in findings.comparisons if math.isfinite(item.value))
    evidence = f"a KS distance of {value:.2g} is within chance"
    if name == "exponent":
        evidence = f"a fitted exponent of {value:.2f} is within chance of {findings.gamma:.8g}"
    return [f"It matches the target: {evidence}."]


def _describe_tail(findings: Findings) -> list[str]:
    """Return the sentence that says that the super-stars replace the tail, if they do."""
    if not findings.hub_replaces_tail:
        return []
    degree, observed, expected, _ = findings.tail
    subject = "The hub has" if len(findings.shape.stars) == 1 else "The hubs have"
    return [
        f"{subject} taken the tail's place: the target expects {expected:,.0f} nodes above degree "
        f"{degree:,}, and there {'is' if observed == 1 else 'are'} {observed:,}."
    ]


def _describe_miss(findings: Findings) -> str:
    nodes = findings.shape.nodes
    if findings.is_infeasible:
        # Fair samples are not graphical here, so their ranges would be meaningless.
        fraction = compute_fraction_above(findings.target, nodes - 1)
        return (
            f"It misses the target, as any network of {format_count(nodes, 'node')} must: "
            f"the target gives about {nodes * fraction:,.0f} of them more than "
            f"{format_count(nodes - 1, 'link')}."
        )
    target = "the target"
    if adjustment := findings.adjustment:
        target = f"the adjusted target, whose shape holds from degree {adjustment.intact_from} up"
    return f"It misses {target}: {_format_misses(findings)}."


def _list_causes(findings: Findings) -> list[str]:
    causes = []
    if findings.start_max_degree:
        causes.append(f"The start graph already has a degree of {findings.start_max_degree:,}.")
    if findings.exceeds_table_max_degree and not findings.start_max_degree:
        causes.append("A new node must link to old ones even when they are all full.")
    if findings.adjustment:
        causes.append(f"To connect the nodes, {describe_adjustment(findings.adjustment)}.")
    elif findings.required_mean_degree and findings.lacks_links:
        required = format_distinct_from(findings.required_mean_degree, findings.target.mean_degree)
        expected = format_distinct_from(findings.target.mean_degree, findings.required_mean_degree)
        causes.append(
            f"To connect the nodes takes a mean degree of {required}; the target's is {expected}."
        )
    if findings.fits_if_adjusted:
        quota = format_option("scheme", "quota")
        causes.append(f"It does match the target as {quota} adjusts it, to be connected.")
    return causes


# Against a model's own theory


def _describe_theory(findings: Findings) -> list[str]:
    if findings.theory_comparisons is None:
        if findings.target_was_given:
            return ["Its model ignores the target, and has no theory here to be judged by."]
        return ["Superstar knows no theory of this model's degrees to judge them by."]
    if not findings.alarms:
        hubs = _format_range(findings.theory_comparisons[-1])
        if findings.target_was_given:
            return [f"It ignores the target, and matches its theory (largest degree {hubs})."]
        return [f"It matches its model's theory, which allows a largest degree of {hubs}."]
    lines = [f"It misses its model's theory: {_format_misses(findings)}."]
    if m := findings.matching_m:
        links = format_count(m, "link")
        lines.append(f"It does match with {links} for each new node: try {format_option('m', m)}.")
    return lines


# Values and ranges


def _format_misses(findings: Findings) -> str:
    """List each measure outside its range. The first range says where the ranges come from."""
    source = "the theory allows" if findings.ignores_target else "fair samples give"
    clauses: list[str] = []
    for comparison in findings.misses:
        if comparison.name == "tail":
            degree, observed, expected, _ = findings.tail
            if not findings.hub_replaces_tail:
                clauses.append(
                    f"a tail of {format_count(observed, 'node')} above degree {degree:,} "
                    f"(the target expects {expected:,.0f})"
                )
            continue
        if comparison.name == "max_degree" and comparison.high == findings.shape.nodes - 1:
            comparison = comparison._replace(high=math.inf)  # limited only by the network's size
        limits = _format_range(comparison)
        value = _format_value(comparison, comparison.value).replace("inf", "none")
        prefix = "" if clauses else f"{source} "
        clauses.append(f"{_NAMES[comparison.name]} {value} ({prefix}{limits})")
    return ", ".join(clauses)


def _format_range(comparison: Comparison) -> str:
    low = _format_value(comparison, comparison.low)
    high = _format_value(comparison, comparison.high)
    if comparison.name == "ks":
        return f"at most {high}"
    if math.isinf(comparison.high):
        return f"{low} or more"
    return low if low == high else f"{low} to {high}"


def _format_value(comparison: Comparison, value: float) -> str:
    """Format ``value`` with enough digits to distinguish a miss from the limits of its range."""
    if comparison.name == "max_degree":
        return f"{value:,.0f}"
    style = "g" if comparison.name == "ks" else "f"
    for digits in range(2, 7):
        format_spec = f".{digits}{style}"
        limits = [format(comparison.low, format_spec), format(comparison.high, format_spec)]
        if format(comparison.value, format_spec) not in limits:
            break
    return format(value, format_spec)
