"""Charts as plain data, and the charts of degrees: their distribution, attachment and mixing."""

import itertools
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.events import Event
from engine.measures.degrees import Histogram
from engine.targets import Table, Target

# Every series has a distinct shape, so that colour is never the only signal.
# "none" draws nothing: it only extends the axes to its points.
Shape = Literal[
    "line", "dashes", "dotted", "rings",  # curves; "rings" is a chain of them, for an overlay
    "dash-dots", "guide",  # curves for matplotlib only; a guide is a faint reference line
    "speck", "dot", "ring", "square", "cross", "up", "down",  # points
    "none",
]  # fmt: skip

# Indices into a renderer's palette, named for what the colour shows.
NETWORK, TARGET, NEW, NEUTRAL, ALERT = range(5)
# matplotlib's palette has more: black, two more hues, and a sequential scale for ordered values.
BLACK, _PINK, _SKY_BLUE = range(5, 8)
SEQUENTIAL_COLOURS = range(8, 20)
DISTINCT_COLOURS = (NETWORK, ALERT, NEW, TARGET, _PINK, _SKY_BLUE)

HISTOGRAM_SCALES = ("log-log", "linear", "cumulative", "log-binned")
_TITLES = {"cumulative": "Share of nodes of degree ≥ k", "log-binned": "Share by degree k, in bins"}
_BINS_PER_DECADE = 5  # so degrees 1, 2 and 3 keep a bin each, and a tail has few empty bins
_MAX_TABLE_POINTS = 5000  # a longer table of degrees is drawn as a curve
_LOG_AXIS_MARGIN = 0.7  # a log axis ends at this fraction of the lowest point
_THEORY_STYLES: tuple[tuple[Shape, int], ...] = (("dashes", NEW), ("dotted", NEUTRAL))


class Series(NamedTuple):
    """Points, or a line through them. An empty label omits it from the legend.

    ``band`` has the lower and the upper y of a region that matplotlib shades behind it, if any.
    """

    label: str
    x: Sequence[float]
    y: Sequence[float]
    shape: Shape = "dot"
    colour: int = 0
    band: Sequence[Sequence[float]] = ()


@dataclass(frozen=True)
class Chart:
    """Series on one pair of axes. Each series is drawn over the previous ones.

    ``axis_markers`` are drawn on the x axis itself, where they hide no data; their y is unused.
    Only matplotlib draws ``x_tick_labels``, for the x values 0, 1, 2, …, and ``notes``, which are
    sentences above the legend.
    """

    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    log_x: bool = False
    log_y: bool = False
    axis_markers: Sequence[Series] = ()
    x_tick_labels: Sequence[str] = ()
    notes: Sequence[str] = ()


class HistogramSeries(NamedTuple):
    """The degree histogram of one network, and the style of its points."""

    label: str
    histogram: Histogram
    shape: Shape = "dot"
    colour: int = NETWORK


def make_series(label: str, values: Mapping[Any, float], shape: Shape, colour: int) -> Series:
    """Return a series with a point for each item of ``values``."""
    return Series(label, list(values), list(values.values()), shape, colour)


def compute_degree_fractions(scale: str, histogram: Mapping[int, float]) -> dict[float, float]:
    """Return the points of ``histogram`` on ``scale``, as fractions of all the nodes.

    A log axis omits degree 0, but those nodes count towards the total.
    """
    degrees = sorted(histogram)
    counts = np.array([histogram[degree] for degree in degrees])
    total = counts.sum()
    if scale == "cumulative":
        counts = np.cumsum(counts[::-1])[::-1]
    fractions: dict[float, float] = dict(zip(degrees, (counts / total).tolist(), strict=True))
    if scale != "linear":
        fractions.pop(0, None)
    if scale == "log-binned" and fractions:
        return _compute_log_bins(fractions)
    return fractions


def _compute_log_bins(fractions: dict[float, float]) -> dict[float, float]:
    """Return the density of ``fractions`` in logarithmic bins, at each bin's geometric centre.

    So a power law keeps its slope, and lies on the same line as without bins.
    """
    min_degree = min(fractions)
    powers = np.arange(_BINS_PER_DECADE * math.log10(max(fractions) + 1) + 2)
    starts = np.unique(np.round(10 ** (powers / _BINS_PER_DECADE)))
    # The first bin starts at the minimum degree, or impossible degrees would dilute it.
    starts = np.append(min_degree, starts[starts > min_degree])
    sums = np.histogram(list(fractions), starts, weights=list(fractions.values()))[0]
    centres = np.sqrt(starts[:-1] * (starts[1:] - 1))
    densities = sums / np.diff(starts)
    return dict(zip(centres[sums > 0].tolist(), densities[sums > 0].tolist(), strict=True))


def build_histogram_chart(
    samples: Sequence[HistogramSeries],
    target: Target | None,
    scale: str,
    changes: Sequence[tuple[int, int]] = (),
    theories: Sequence[tuple[str, Target]] = (),
) -> Chart:
    """Return the degree distributions of ``samples`` on ``scale``, against any ``target``.

    ``changes`` are a move's (degree, change in count) pairs, to mark on the axis. ``theories``
    are up to two more labelled curves: the limiting distributions of the runs' models.
    """
    is_log = scale != "linear"
    title = _TITLES.get(scale, "Share of nodes by degree k")
    # A table has gaps and a last degree, so it is drawn as points.
    weights = target.weights if isinstance(target, Table) else {}
    histograms = [sample.histogram for sample in samples]
    points = [compute_degree_fractions(scale, histogram) for histogram in histograms]
    table = compute_degree_fractions(scale, weights) if len(weights) <= _MAX_TABLE_POINTS else {}
    limit = max(map(_compute_linear_limit, histograms))
    if not is_log and max(itertools.chain(table, *points)) > limit:
        # On a linear axis a hub would compress every other degree into the first column.
        title = f"Share by degree k, up to {limit:,}"
        table, *points = (
            {k: y for k, y in fractions.items() if k <= limit} for fractions in (table, *points)
        )
        changes = [(k, change) for k, change in changes if k <= limit]

    min_degree = target.links if target else max(min(map(min, histograms)), 1)
    max_degree = math.ceil(max(*itertools.chain(table, dict(changes), *points), 10, 2 * min_degree))
    # At most 0.1, so that a log axis spans a decade.
    min_fraction = min([0.1, *(y for fractions in points for y in fractions.values())])
    floor = min_fraction * _LOG_AXIS_MARGIN if is_log else 0

    def build_curve(label: str, law: Target, shape: Shape, colour: int) -> Series:
        k = _sample_degrees(law.links, max_degree, is_log)
        values = law.share_above(k - 1) if scale == "cumulative" else law.p(k)
        return Series(label, *_clip_curve(k, values, floor), shape, colour)

    series = [Series("", [min_degree, max_degree], [1, min_fraction] if is_log else [0, 0], "none")]
    if visible := {k: y for k, y in table.items() if y >= floor}:
        series.append(make_series("target", visible, "cross", TARGET))
    elif target:
        series.append(build_curve("target", target.as_given, "line", TARGET))
    for theory, style in zip(theories, _THEORY_STYLES, strict=False):
        series.append(build_curve(*theory, *style))
    for sample, fractions in zip(samples, points, strict=True):
        series.append(make_series(sample.label, fractions, sample.shape, sample.colour))
    markers = [
        make_series("", {k: 0 for k, change in changes if change < 0}, "down", ALERT),
        make_series("", {k: 0 for k, change in changes if change > 0}, "up", NEW),
    ]
    y_label = "share per degree" if scale == "log-binned" else "share of nodes"
    return Chart(title, "degree", y_label, series, is_log, is_log, markers if changes else ())


def _compute_linear_limit(histogram: Histogram) -> int:
    """Return a degree well above the 99th percentile of ``histogram``."""
    tail = compute_degree_fractions("cumulative", histogram)
    return 10 + 2 * int(max((k for k, fraction in tail.items() if fraction >= 0.01), default=0))


def _sample_degrees(low: int, high: int, is_log: bool) -> Floats:
    """Return enough integer degrees from ``low`` to ``high`` to draw a smooth curve."""
    spaced = np.geomspace(low, high, 120) if is_log else np.linspace(low, high, 120)
    return np.union1d(spaced.round(), range(low, min(high, 30)))


def _clip_curve(k: Floats, values: Floats, floor: float) -> tuple[list[float], list[float]]:
    """Return the x and y of the part of a curve above ``floor``, extended to where it meets it."""
    above = np.flatnonzero(values >= floor)
    start, end = (above[0], above[-1] + 1) if len(above) else (0, 0)
    x, y = k[start:end].tolist(), values[start:end].tolist()
    if x and end < len(k) and values[end] > 0:
        fraction = math.log(y[-1] / floor) / (math.log(y[-1]) - math.log(values[end]))
        x, y = [*x, x[-1] * (k[end] / x[-1]) ** fraction], [*y, floor]
    return x, y


def build_attachment_chart(
    histogram: Histogram,
    target: Target,
    link_probabilities: dict[int, float],
    event: Event,
    q: float,
) -> Chart:
    """Return one node's probability of the next link: in ``event``, by Eq. 9, and in BA.

    ``link_probabilities`` are those of a random step, summed over the nodes of each degree. With
    a nonzero ``q`` the greedy step's are shown too.
    """
    k = _sample_degrees(min(histogram), max(*histogram, min(histogram) + 1), is_log=True)
    preferential = compute_preferential_attachment(k, histogram)
    # Far below the BA line a probability is negligible, and would only compress the rest.
    floor = 1e-3 * preferential[0] / k[0]

    def build_series(label: str, k: Any, values: Any, shape: Shape, colour: int) -> Series:
        points = {int(x): float(y) for x, y in zip(k, values, strict=True) if y > floor}
        return make_series(label, points, shape, colour)

    label = "this step, if random" if q else "this step"
    per_node = [probability / histogram[k] for k, probability in link_probabilities.items()]
    asymptotic = compute_asymptotic_attachment(k, histogram, target)
    series = [
        build_series("BA", k, preferential, "dashes", NEUTRAL),
        build_series("Eq. 9", k, asymptotic, "line", TARGET),
        build_series(label, link_probabilities, per_node, "dot", NETWORK),
    ]
    if q:
        counts = Counter(event.candidates[event.greedy].degrees)
        per_node = [count / counts.total() / histogram[k] for k, count in counts.items()]
        series.append(build_series("if greedy", counts, per_node, "square", NEW))
    return Chart("Attachment", "degree", "probability for one node", series, True, True)


def compute_asymptotic_attachment(k: Floats, histogram: Histogram, target: Target) -> Floats:
    """Return Eq. 9: proportional to k^γ / (N/ζ + (k+1)^γ), that is to (1/p_k) / (N + 1/p_{k+1})."""
    degrees, counts = np.array(list(histogram.items()), float).T

    def compute_log_weight(k: Floats) -> Floats:
        k = np.maximum(k, target.links)  # undefined below m, where only start nodes can be
        log_denominator: Floats = np.logaddexp(np.log(counts.sum()), -target.log_p(k + 1))
        return -target.log_p(k) - log_denominator

    log_total = np.logaddexp.reduce(compute_log_weight(degrees) + np.log(counts))
    probabilities: Floats = np.exp(compute_log_weight(k) - log_total)
    return probabilities


def compute_preferential_attachment(k: Floats, histogram: Histogram) -> Floats:
    """Return the Barabási–Albert probability for a node of degree ``k``: proportional to k."""
    return k / sum(degree * count for degree, count in histogram.items())


def build_degree_pair_chart(pairs: Ints, title: str = "Which degrees link") -> Chart:
    """Return Fig. 4d–f: a point for each of ``pairs`` of (degree, degree, edge count)."""
    symmetric = np.vstack([pairs, pairs[:, [1, 0, 2]]])
    classes: list[tuple[str, Shape]] = [("1–9 edges", "speck"), ("10–99", "ring"), ("100+", "dot")]
    class_indices = np.digitize(symmetric[:, 2], [10, 100])
    series = []
    for index, (label, shape) in enumerate(classes):
        points = symmetric[class_indices == index, :2]
        # No chart can resolve points in the same cell, and a dense graph has a million of them.
        cells = (np.log(points) * 40).astype(np.int64) @ np.array([1000, 1])
        x, y = points[np.unique(cells, return_index=True)[1]].T.tolist()
        series.append(Series(label, x, y, shape, index))
    return Chart(title, "degree at one end", "degree at the other", series, True, True)
