"""Compare a degree histogram with its target or theory, and record the results as data."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Literal, NamedTuple

from engine import validation
from engine.arrays import compute_histogram
from engine.measures.degrees import (
    Histogram,
    compute_distances,
    estimate_gamma_mle,
    find_super_star_degrees,
)
from engine.measures.ranges import (
    StartHistogram,
    compute_exponent_range,
    compute_ks_limit,
    compute_max_degree_range,
    compute_min_count,
    compute_model_ranges,
)
from engine.settings.run_settings import Settings
from engine.targets import PowerLaw, Target
from engine.targets.base import compute_fraction_above
from engine.targets.derived import AdjustedTarget, RawTable, make_connectable
from engine.targets.theory import AttachmentTheory

_COUNT_TOLERANCE = 2  # nodes by which a count may be off, however narrow its range
_EXCESS_LINK_TOLERANCE = 0.1  # the fraction of excess edges that a `sample` run can have at random
_EMPTY_DEGREE_THRESHOLD = 0.95  # a degree with this fraction of the nodes above it counts as empty
# The ranges narrow without limit as N grows. A value outside one is still close, and no alarm, if
# the exponent is off by at most a twentieth of γ, or the KS distance is one node in a hundred.
_CLOSE_EXPONENT = 0.05
_CLOSE_KS = 0.01
_TAIL_RANKS = 10  # how many of the largest degrees, after the super-stars, the tail test tries


class Comparison(NamedTuple):
    """One measure of a network, and the range from ``low`` to ``high`` that it should be in."""

    name: Literal["exponent", "ks", "max_degree", "tail"]
    value: float
    low: float
    high: float

    @property
    def missed(self) -> bool:
        """Whether the value is outside the range."""
        return not self.low <= self.value <= self.high


class TailCount(NamedTuple):
    """The number of nodes above ``degree``, its expected value, and its lower limit."""

    degree: int
    observed: int
    expected: float
    low: int


class NetworkShape(NamedTuple):
    """The properties of a network that do not depend on its model."""

    nodes: int
    edges: int
    connected: bool
    stars: list[int]  # the super-stars' degrees, the largest first
    next_degrees: list[int]  # the two largest degrees among the other nodes


class Adjustment(NamedTuple):
    """How a target is changed so that a connected network can match it."""

    degree: int  # the lowest that the target asks for
    target_fraction: float  # of the nodes, at that degree
    actual_fraction: float
    intact_from: int  # the target's shape is kept from this degree up


@dataclass(frozen=True)
class Findings:
    """A network's shape, its comparisons, and what is known of the cause of a miss."""

    shape: NetworkShape
    target: Target  # as it was given
    # Both are against the adjusted target, if there is an `adjustment`.
    target_comparisons: tuple[Comparison, ...]
    tail: TailCount
    adjustment: Adjustment | None = None

    # For a model that ignores the target:
    ignores_target: bool = False
    target_was_given: bool = True
    theory_comparisons: tuple[Comparison, ...] | None = None
    matching_m: int | None = None  # another m at which the network does match the theory

    # For the others:
    star_is_expected: bool = False  # then the largest degree may be above its range
    without_stars: tuple[Comparison, ...] | None = None  # if the stars alone cause the alarms
    required_mean_degree: float | None = None  # to be connected, if the target's mean is lower
    start_max_degree: int | None = None  # of the start graph, if that is above the range
    exceeds_table_max_degree: bool = False  # links had to go to nodes at the table's highest degree
    fits_if_adjusted: bool = False  # a file's network matches the adjusted target

    @property
    def gamma(self) -> float | None:
        """The target's exponent, if it is a power law."""
        return self.target.gamma if isinstance(self.target, PowerLaw) else None

    @property
    def max_degree(self) -> Comparison:
        """The comparison of the largest degree with the target's range."""
        return self.target_comparisons[-2]

    @property
    def hub_replaces_tail(self) -> bool:
        """Whether expected super-stars stand above a tail that has too few nodes."""
        return self.star_is_expected and self.tail.observed < self.tail.low

    @property
    def excludes_stars(self) -> bool:
        """Whether expected super-stars exceed a fair sample's hub, or replace its tail."""
        is_too_large = self.max_degree.value > self.max_degree.high
        return self.hub_replaces_tail or (self.star_is_expected and is_too_large)

    @property
    def comparisons(self) -> tuple[Comparison, ...]:
        """The comparisons with what its model aims at."""
        if self.ignores_target:
            return self.theory_comparisons or ()
        return self.target_comparisons

    @property
    def misses(self) -> list[Comparison]:
        """The comparisons that are outside their range."""
        return [comparison for comparison in self.comparisons if comparison.missed]

    @property
    def alarms(self) -> list[Comparison]:
        """The misses that are neither close nor explained by expected super-stars."""
        judged = self.comparisons
        if self.excludes_stars and not self.ignores_target:
            judged = (self.without_stars or judged)[:-2]
        return [
            comparison
            for comparison in judged
            if comparison.missed and not self._is_close(comparison)
        ]

    @property
    def is_infeasible(self) -> bool:
        """Whether nearly every fair sample has a degree that no network of this size can."""
        return self.max_degree.low >= self.shape.nodes

    @property
    def lacks_links(self) -> bool:
        """Whether the target has so few links that having to be connected can explain a miss."""
        # A super-star would hold the excess edges.
        if self.required_mean_degree is None or self.shape.stars:
            return False
        return self.required_mean_degree > (1 + _EXCESS_LINK_TOLERANCE) * self.target.mean_degree

    def _is_close(self, comparison: Comparison) -> bool:
        if comparison.name == "exponent" and self.gamma:
            return abs(comparison.value - self.gamma) <= _CLOSE_EXPONENT * self.gamma
        return comparison.name == "ks" and comparison.value <= _CLOSE_KS and not self.ignores_target


def evaluate_run(settings: Settings, histogram: Histogram, connected: bool = True) -> Findings:
    """Return the findings on a ``histogram`` that is assumed to be grown with ``settings``."""
    scheme = settings.new_scheme()
    findings = _evaluate_target(settings.target, histogram, connected)
    linked = _drop_isolated(histogram)
    if not scheme.traits.uses_target:
        findings = replace(
            findings, ignores_target=True, target_was_given=settings.shown_target is not None
        )
        theory = scheme.get_theory()
        return _apply_theory(findings, linked, theory, settings) if theory else findings

    nodes = sum(linked.values())
    min_degree_sum = settings.least_degree_sum(nodes)
    findings = _apply_required_mean(findings, nodes, min_degree_sum)
    if scheme.traits.adjusts_target:
        findings = _apply_adjustment(findings, linked, min_degree_sum)
    largest = findings.max_degree
    start_max_degree = int(settings.start.degrees.max())
    if largest.value >= start_max_degree > largest.high:
        return replace(findings, star_is_expected=False, start_max_degree=start_max_degree)
    return findings


def evaluate_graph(histogram: Histogram, target: Target, connected: bool) -> Findings:
    """Return the findings on a ``histogram`` whose growth model is unknown."""
    findings = _evaluate_target(target, histogram, connected)
    m = target.links
    nodes = findings.shape.nodes
    if findings.alarms and connected and min(histogram) >= m:
        min_degree_sum = m * (2 * nodes - m - 1)
        findings = _apply_required_mean(findings, nodes, min_degree_sum)
        adjusted = _apply_adjustment(findings, histogram, min_degree_sum)
        return replace(findings, fits_if_adjusted=not adjusted.alarms)
    return findings


def compare_with_target(histogram: Histogram, target: Target) -> tuple[Comparison, ...]:
    """Compare the non-isolated nodes of ``histogram`` with fair samples from ``target``.

    The largest degree and then the tail come last.
    """
    nodes = sum(_drop_isolated(histogram).values())
    comparisons = []
    law = target.target if isinstance(target, AdjustedTarget) else target
    fitted = sum(count for k, count in histogram.items() if k >= target.k_min)
    if isinstance(law, PowerLaw) and fitted:
        exponent = estimate_gamma_mle(histogram, target.k_min) or math.inf
        comparisons.append(
            Comparison("exponent", exponent, *compute_exponent_range(target, fitted, target.k_min))
        )
    limit = max(compute_ks_limit(target, nodes), _COUNT_TOLERANCE / nodes + 1e-12)
    tail = _count_tail(histogram, target)
    return (
        *comparisons,
        Comparison("ks", compute_distances(histogram, target)[0], 0.0, min(limit, 1.0)),
        Comparison("max_degree", max(histogram), *compute_max_degree_range(target, nodes)),
        Comparison("tail", tail.observed, tail.low, nodes),
    )


def _count_tail(histogram: Histogram, target: Target) -> TailCount:
    """Count the nodes above each of the largest degrees that follow the hub or the super-stars.

    Return the first count that is too low for ``target``, or else the first. Each is a test of an
    order statistic, so reading the degree from ``histogram`` does not bias it.
    """
    linked = _drop_isolated(histogram)
    nodes = sum(linked.values())
    ranked = _iterate_descending(linked)
    first = min(len(find_super_star_degrees(histogram)) or 1, nodes - 1)
    counts = []
    for degree in islice(ranked, first, first + min(_TAIL_RANKS, 1 + nodes // 10)):
        observed = sum(count for k, count in linked.items() if k > degree)
        expected = nodes * compute_fraction_above(target, degree)
        low = min(compute_min_count(expected, nodes), max(round(expected) - _COUNT_TOLERANCE, 0))
        counts.append(TailCount(degree, observed, expected, low))
    return next((tail for tail in counts if tail.observed < tail.low), counts[0])


def _drop_isolated(histogram: Histogram) -> Histogram:
    return {k: count for k, count in histogram.items() if k}


def _iterate_descending(histogram: Histogram) -> Iterator[int]:
    """Yield the degree of each node of ``histogram``, the largest first."""
    return (k for k in sorted(histogram, reverse=True) for _ in range(histogram[k]))


def _sum_degrees(histogram: Histogram) -> int:
    return sum(k * count for k, count in histogram.items())


def _evaluate_target(target: Target, histogram: Histogram, connected: bool) -> Findings:
    """Return the findings that do not depend on the growth model."""
    stars = find_super_star_degrees(histogram)
    next_degrees = list(islice(_iterate_descending(histogram), len(stars), len(stars) + 2))
    nodes = sum(histogram.values())
    raw_target = target.as_given
    findings = Findings(
        NetworkShape(nodes, _sum_degrees(histogram) // 2, connected, stars, next_degrees),
        raw_target,
        _compare_as_network(histogram, raw_target, nodes),
        _count_tail(histogram, raw_target),
        # A power law's likeliest connected networks have one: that is the paper's result.
        star_is_expected=bool(stars) and isinstance(raw_target, PowerLaw),
    )
    if findings.excludes_stars and findings.alarms:
        # Under a steep law, a few huge degrees are enough to drag the fitted exponent down.
        ordinary = {k: count for k, count in histogram.items() if k < stars[-1]}
        excluding_stars = replace(findings, without_stars=compare_with_target(ordinary, raw_target))
        if not excluding_stars.alarms:
            return excluding_stars
    return findings


def _apply_required_mean(findings: Findings, nodes: int, min_degree_sum: int) -> Findings:
    """Record the mean degree that node moves alone give, if that of the target is lower."""
    mean = findings.target.mean_degree
    if mean < 2 * findings.target.links and mean * nodes < min_degree_sum - 0.5:
        return replace(findings, required_mean_degree=min_degree_sum / nodes)
    return findings


def _compare_as_network(histogram: Histogram, target: Target, nodes: int) -> tuple[Comparison, ...]:
    """Call ``compare_with_target``, and limit the largest degree's range to ``nodes`` − 1.

    A sample of degrees, unlike a network, may exceed that limit, and then keeps the full range.
    """
    *others, largest, tail = compare_with_target(histogram, target)
    if max(largest.low, largest.value) < nodes:
        largest = largest._replace(high=min(largest.high, nodes - 1.0))
    return (*others, largest, tail)


# Schemes that aim at exact degrees


def _apply_adjustment(findings: Findings, histogram: Histogram, min_degree_sum: int) -> Findings:
    """Recompute ``findings`` for a scheme that adjusts a target with too few edges."""
    raw_target = findings.target
    nodes = sum(histogram.values())
    findings = replace(findings, star_is_expected=False)
    if findings.required_mean_degree or findings.misses:
        adjusted = _adjust_target(histogram, raw_target, min_degree_sum)
        if isinstance(adjusted, AdjustedTarget):
            m = raw_target.links
            lowest = next((k for k in range(m, 2 * m) if raw_target.p(k) > 0), m)
            target_fraction = float(raw_target.p(lowest))
            actual_fraction = histogram.get(lowest, 0) / nodes
            findings = replace(
                findings,
                target_comparisons=_compare_as_network(histogram, adjusted, findings.shape.nodes),
                tail=_count_tail(histogram, adjusted),
                adjustment=Adjustment(
                    lowest, target_fraction, actual_fraction, adjusted.first_unchanged_degree
                ),
            )
    largest = findings.max_degree
    if isinstance(raw_target, RawTable) and largest.value > largest.high >= max(raw_target.weights):
        return replace(findings, exceeds_table_max_degree=True)
    return findings


def _adjust_target(histogram: Histogram, target: Target, min_degree_sum: int) -> Target:
    """Return ``target`` adjusted so that a connected network of this size can match it.

    A heavy tail has part of its mean in degrees too rare to occur among N nodes, and those edges
    must go to the common degrees. So in a network with almost no excess edges, connectivity fixes
    the fraction at the lowest degree, and the scale factor is computed from that fraction.
    """
    nodes = sum(histogram.values())
    limiting = make_connectable(target)
    if _sum_degrees(histogram) > (1 + _EXCESS_LINK_TOLERANCE) * min_degree_sum:
        return limiting
    for k in range(target.links, max(histogram)):
        above = sum(count for degree, count in histogram.items() if degree > k) / nodes
        if above < _EMPTY_DEGREE_THRESHOLD:
            target_fraction = compute_fraction_above(target, k)
            if above > target_fraction > 0:
                return AdjustedTarget(target, above / target_fraction)
            break
    return limiting


# Models with a theory of their own


def _apply_theory(
    findings: Findings, histogram: Histogram, theory: AttachmentTheory, settings: Settings
) -> Findings:
    nodes = sum(histogram.values())
    if _sum_degrees(histogram) == settings.least_degree_sum(nodes):
        start = tuple(compute_histogram(settings.start.degrees).items())
    else:
        start = _infer_start(histogram, theory.m)
    findings = replace(findings, theory_comparisons=_compare_with_theory(histogram, theory, start))

    # A file may have been grown with another m than the one that was given, or left at 1.
    m = _infer_m(histogram)
    weights_are_positive = m**theory.power + theory.appeal > 0
    if findings.alarms and m != theory.m and m <= validation.MAX_LINKS and weights_are_positive:
        other = _compare_with_theory(histogram, replace(theory, m=m), _infer_start(histogram, m))
        if not any(comparison.missed for comparison in other):
            return replace(findings, matching_m=m)
    return findings


def _compare_with_theory(
    histogram: Histogram, theory: AttachmentTheory, start: StartHistogram
) -> tuple[Comparison, ...]:
    ks_limit, *hub_range = compute_model_ranges(theory, start, sum(histogram.values()))
    return (
        Comparison("ks", compute_distances(histogram, theory)[0], 0.0, ks_limit),
        Comparison("max_degree", max(histogram), *hub_range),
    )


def _infer_start(histogram: Histogram, m: int) -> StartHistogram:
    """Infer another program's start graph of ``m`` + 1 nodes from the edge count.

    Superstar and igraph link them all. networkx makes them a star, which gives larger hubs.
    """
    start_edges = _sum_degrees(histogram) // 2 - m * (sum(histogram.values()) - m - 1)
    halfway = (m + m * (m + 1) / 2) / 2
    if start_edges < halfway:
        return ((1, m), (m, 1))
    return ((m, m + 1),)


def _infer_m(histogram: Histogram) -> int:
    """Return the m at which attachment from m + 1 linked nodes best gives this edge count."""
    nodes = sum(histogram.values())
    total = _sum_degrees(histogram)
    choices = range(1, min(nodes, validation.MAX_LINKS + 2))
    return min(choices, key=lambda m: abs(m * (2 * nodes - m - 1) - total))
