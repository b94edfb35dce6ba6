"""The charts of attack, failure and outbreak: of single networks, or averaged over runs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.graph import Graph
from engine.measures.outbreaks import estimate_outbreak_curve
from engine.measures.robustness import compute_attack_curve, estimate_failure_curve
from engine.plotting.charts import NEUTRAL, Chart, Series, Shape
from engine.plotting.error_bands import UNIT_INTERVAL, build_mean_series
from engine.progress import Watcher

_CURVE_FUNCTIONS = {
    "attack": compute_attack_curve,
    "failure": estimate_failure_curve,
    "outbreak": estimate_outbreak_curve,
}
ROBUSTNESS_PANELS = tuple(_CURVE_FUNCTIONS)

_REMOVAL_LABELS = ("share of nodes removed", "largest component, share of nodes")
_TITLES_AND_LABELS = {
    "attack": ("Attack: the largest nodes go first", *_REMOVAL_LABELS),
    "failure": ("Failure: nodes go at random", *_REMOVAL_LABELS),
    "outbreak": (
        "Outbreak from one random node",
        "transmission: probability for each link",
        "share of nodes infected",
    ),
}
_POINT_COUNT = 300  # more would not be visible, and would only enlarge a PDF
_FRAGMENTED = 0.02  # an attack is plotted until the largest component is this small
_STEEP_FALL = 0.05  # a fall within this fraction of a linear x axis would hide behind the y axis


class RobustnessCurve(NamedTuple):
    """One fraction against another, both from 0 to 1."""

    x: Floats
    y: Floats


class CurveSet(NamedTuple):
    """The curves of one network, or of the repeats of one model, and the style of their mean."""

    label: str
    curves: Sequence[RobustnessCurve]
    shape: Shape
    colour: int


def compute_robustness_curve(panel: str, graph: Graph, watcher: Watcher) -> RobustnessCurve:
    """Return the curve of ``graph`` for one of ``ROBUSTNESS_PANELS``, at a few hundred points."""
    fractions = _CURVE_FUNCTIONS[panel](graph, watcher)
    last = len(fractions) - 1
    # The first few removals have the largest effect, so the points are densest there.
    spaced = [np.linspace(0, last, _POINT_COUNT), np.geomspace(1, last, _POINT_COUNT)]
    indices = np.unique(np.round(spaced).astype(int))
    return RobustnessCurve(indices / last, fractions[indices])


def build_robustness_chart(
    panel: str,
    curve_sets: Sequence[CurveSet],
    transmission: float | None = None,
    notes: Sequence[str] = (),
) -> Chart:
    """Return a chart with the mean of each of ``curve_sets``, and a band if it has several curves.

    A ``transmission`` is marked on the x axis of the ``panel`` "outbreak".
    """
    all_curves = [curve for curve_set in curve_sets for curve in curve_set.curves]
    x_max = max(map(_find_attack_end, all_curves)) if panel == "attack" else 1.0
    log_x = panel == "attack" and any(
        0 < x[np.argmax(y <= 0.5)] <= _STEEP_FALL * x_max for x, y in all_curves
    )
    series = []
    for label, curves, shape, colour in curve_sets:
        x = curves[0].x
        x = np.append(x[x < x_max], x_max)
        if log_x:
            x = x[1:]  # a log axis has no 0, so the curve starts once the hub is removed
        # Runs that ended short differ in size, and so in their x values.
        values = np.array([np.interp(x, *curve) for curve in curves])
        runs = dict(zip(x.tolist(), values.T.tolist(), strict=True))
        line = build_mean_series(label, runs, shape, colour, UNIT_INTERVAL)
        series.append(line if len(curves) > 1 else line._replace(band=()))
        if log_x:
            series.append(Series("", line.x[:1], line.y[:1], "dot", colour))
    if log_x:
        notes = [*notes, "Each curve starts with the hub alone removed."]

    guides = []
    if panel != "outbreak":
        x_min = min(line.x[0] for line in series)
        guides.append(Series("", [x_min, x_min], [0, 1], "none"))
        guides.append(Series("", [x_min, x_max], [0.5, 0.5], "guide", NEUTRAL))
    elif transmission is not None:
        y = [min(curve.y[0] for curve in all_curves), 1]
        guides.append(Series(f"T = {transmission:g}", [transmission] * 2, y, "guide", NEUTRAL))
    # Small outbreaks differ by orders of magnitude, which only a log axis shows.
    log_y = panel == "outbreak"
    labels = _TITLES_AND_LABELS[panel]
    return Chart(*labels, [*guides, *series], log_x, log_y, notes=notes)


def _find_attack_end(curve: RobustnessCurve) -> float:
    """Return the fraction removed at which the network is fragmented: for a tree, a few percent."""
    one_node = curve.x[1]
    is_fragmented = curve.y <= max(_FRAGMENTED, one_node)
    return max(float(curve.x[is_fragmented.argmax()]), min(2 * one_node, 1), _FRAGMENTED)
