"""The charts of a run and its overlay: degrees, log P with its baselines, and one node's degree."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import PurePath

import numpy as np

from engine.arrays import Floats, Ints
from engine.formatting import format_node_name
from engine.measures.baselines import LikelihoodBaselines
from engine.plotting.charts import (
    ALERT,
    NETWORK,
    NEUTRAL,
    NEW,
    TARGET,
    Chart,
    HistogramSeries,
    Series,
    build_histogram_chart,
    make_series,
)
from engine.settings.options import get_option, to_options
from engine.settings.run_settings import Settings
from engine.simulation.snapshot import RunSnapshot
from engine.simulation.summary import compute_run_baselines

BaselinesBySize = Mapping[int, LikelihoodBaselines]

_FORMULA_POINTS = 40
_SIZE_RATIO = math.sqrt(2)  # between consecutive sizes at which the baselines are computed
_MIN_AXIS_NODES = 10  # the minimum length of the N axis, so that it is fixed at first
_SYMBOLS = {"gamma": "γ", "alpha": "α", "epsilon": "ε"}


def derive_run_labels(first: Settings, second: Settings) -> tuple[str, str] | None:
    """Return a label for each of two runs from the options that differ, or None if none does."""
    both = (first, second)
    options = [to_options(settings) | {"scheme": settings.scheme} for settings in both]
    for values, settings in zip(options, both, strict=True):
        if settings.shown_target is None and first.target != second.target:
            values.pop("gamma")
    names = [
        name for name in options[0] | options[1] if options[0].get(name) != options[1].get(name)
    ]
    if not names:
        return None
    # The seed is named only if nothing else differs, and a default only if a label would be empty.
    names = [name for name in names if name != "seed"] or names
    first_label, second_label = (
        ", ".join(_format_option(name, values[name]) for name in names if name in values)
        or _format_default(names[0], settings)
        for values, settings in zip(options, both, strict=True)
    )
    return first_label, second_label


def _format_option(name: str, text: str) -> str:
    value = PurePath(text).name.removesuffix(".0")  # of a path, only the file's name
    if name == "scheme":
        return value
    return f"{_SYMBOLS.get(name, name.replace('_', ' '))} {value}"


def _format_default(name: str, settings: Settings) -> str:
    values = {parameter.name: parameter.default for parameter in settings.scheme_class.parameters}
    values["q"] = settings.q
    default = f"{values[name]:g}" if name in values else get_option(name).default
    text = _format_option(name, default)
    return f"no {text.removesuffix(default).strip()}" if default in ("none", "off") else text


def build_run_charts(
    run: RunSnapshot, overlay: RunSnapshot | None = None, *, scale: str = "log-log"
) -> tuple[Chart, Chart, Chart]:
    """Return the charts of degrees, log P and the followed node, with each run's label."""
    node_count = run.graph.nodes
    baselines = {
        n: compute_run_baselines(run.settings, n) for n in list_baseline_sizes(run, overlay)
    }
    baselines[round_node_count(node_count)] = compute_run_baselines(run.settings, node_count)
    return (
        build_degree_chart(run, overlay, scale, label=run.label),
        build_likelihood_chart(run, overlay, baselines, run.label),
        build_hub_chart(run, overlay, baselines, run.label if overlay else "the hub"),
    )


def build_degree_chart(
    run: RunSnapshot,
    overlay: RunSnapshot | None,
    scale: str = "log-log",
    changes: Sequence[tuple[int, int]] = (),
    label: str = "now",
) -> Chart:
    """Return the histograms of ``run`` and ``overlay``, against the target and each theory."""
    samples = [HistogramSeries(label, run.histogram)]
    target = run.settings.shown_target
    theory = run.settings.new_scheme().get_theory()
    theories = [("theory", theory)]
    if overlay:
        samples.insert(0, HistogramSeries(overlay.label, overlay.histogram, "ring", NEUTRAL))
        target = target or overlay.settings.shown_target
        other = overlay.settings.new_scheme().get_theory()
        if other != theory:
            theories = [(f"theory: {run.label}", theory), (f"theory: {overlay.label}", other)]
    curves = [(label, law) for label, law in theories if law]
    return build_histogram_chart(samples, target, scale, changes, curves)


def round_node_count(node_count: int) -> int:
    """Return ``node_count`` to four significant digits; more do not visibly change a baseline."""
    return round(node_count, 4 - len(str(node_count)))


def list_baseline_sizes(run: RunSnapshot, overlay: RunSnapshot | None = None) -> list[int]:
    """Return the sizes at which the charts need baselines: the run's, then a geometric series."""
    start = run.settings.start.nodes
    max_power = math.ceil(math.log(_get_axis_end(run, overlay), _SIZE_RATIO)) + 1
    series = (round(_SIZE_RATIO**power) for power in range(max_power, 1, -1))
    sizes = [round_node_count(run.graph.nodes), *series, start]
    return list(dict.fromkeys(max(size, start) for size in sizes))


def interpolate_baselines(run: RunSnapshot, baselines: BaselinesBySize) -> LikelihoodBaselines:
    """Return the baselines at the size of ``run``, interpolated between the nearest known ones.

    The search for the best can stop just short of it, so the run's own log P is a lower bound.
    """
    best, typical, shortfall = (
        _interpolate(baselines, name, run.graph.nodes) for name in LikelihoodBaselines._fields
    )
    return LikelihoodBaselines(
        None if best is None else max(best, float(run.log_likelihood[-1])),
        typical,
        None if shortfall is None else round(shortfall),
    )


def build_likelihood_chart(
    run: RunSnapshot, overlay: RunSnapshot | None, baselines: BaselinesBySize, label: str = ""
) -> Chart:
    """Return log P against N, between the best and the typical of ``baselines``."""
    end = _get_axis_end(run, overlay)
    best = _build_curve(baselines, "best", end)
    reached = np.interp(list(best), run.nodes, run.log_likelihood, right=-np.inf)
    series = [
        Series("", [0, end], [run.log_likelihood[0]] * 2, "none"),
        Series("best", list(best), np.maximum([*best.values()], reached).tolist(), "dashes", NEW),
        make_series("typical", _build_curve(baselines, "typical", end), "dotted", TARGET),
        *_build_run_series(label, run, overlay, lambda snapshot: snapshot.log_likelihood, NETWORK),
    ]
    title = "Log-likelihood, log P, against N"
    if run.settings.shown_target is None:  # then nothing else names the target of log P
        title = f"log P under {run.settings.target}, against N"
    return Chart(title, "nodes, N", "log P", series)


def build_likelihood_gap_chart(
    run: RunSnapshot, overlay: RunSnapshot | None, baselines: BaselinesBySize
) -> Chart:
    """Return log P minus the best against N, at the sizes in ``baselines``.

    Every log P falls as N grows, by far more than the curves differ. Subtracting the best leaves
    only that difference.
    """
    end = _get_axis_end(run, overlay)
    best = _build_curve(baselines, "best", end)
    typical = _build_curve(baselines, "typical", end)

    def compute_gaps(snapshot: RunSnapshot) -> dict[int, float]:
        node_count = snapshot.graph.nodes
        sizes = [size for size in best if snapshot.nodes[0] <= size < node_count]
        log_p = np.interp(sizes, snapshot.nodes, snapshot.log_likelihood).tolist()
        gaps = {size: value - best[size] for size, value in zip(sizes, log_p, strict=True)}
        if (last := _interpolate(baselines, "best", node_count)) is not None:
            gaps[node_count] = float(snapshot.log_likelihood[-1]) - last
        return gaps

    # The search for the best can stop just short of it, so the run's own log P is a lower bound.
    gaps = {size: min(gap, 0.0) for size, gap in compute_gaps(run).items()}
    typical_gaps = {size: value - best[size] for size, value in typical.items() if size in best}
    series = [
        Series("", [0, end], [0, -1], "none"),  # or rounding errors would fill the y axis
        make_series("best", dict.fromkeys(best, 0.0), "dashes", NEW),
        make_series("typical", typical_gaps, "dotted", TARGET),
        make_series("", gaps, "line", NETWORK),
    ]
    if overlay:
        series.append(make_series(overlay.label, compute_gaps(overlay), "rings", NEUTRAL))
    if run.graph.nodes in gaps:
        series.append(Series("", [run.graph.nodes], [gaps[run.graph.nodes]], "dot", NETWORK))
    return Chart("Fit: log P, and its gap to best", "nodes, N", "log P less the best", series)


def build_hub_chart(
    run: RunSnapshot,
    overlay: RunSnapshot | None,
    baselines: BaselinesBySize,
    label: str = "the hub",
) -> Chart:
    """Return the followed node's degree against N, with the shortfall and Barabási–Albert's m √N.

    The axes are linear for the hub, which has ``label`` in the legend, and logarithmic for another
    node, whose degree is far smaller.
    """
    start = run.settings.start.nodes
    end = _get_axis_end(run, overlay)
    is_log = not run.followed.is_hub
    if is_log:
        name = label = f"node {format_node_name(run.graph.name(run.followed.node))}"
        sizes = np.geomspace(start, end, _FORMULA_POINTS)
        limits = Series("", [start, end], [1, 1], "none")
    else:
        name = "the hub"
        sizes = np.linspace(start, end, _FORMULA_POINTS)
        limits = Series("", [0, end], [0, 0], "none")
    shortfall = {n: max(y, 0) for n, y in _build_curve(baselines, "shortfall", end).items()}
    m = run.settings.target.links
    ba_label = "BA: √N" if m == 1 else f"BA: {m}√N"
    series = [
        limits,
        Series(ba_label, sizes.tolist(), (m * sizes**0.5).tolist(), "dotted", TARGET),
        make_series("shortfall", shortfall if any(shortfall.values()) else {}, "dashes", NEW),
        *_build_run_series(label, run, overlay, RunSnapshot.compute_followed_degrees, ALERT),
    ]
    return Chart(f"Degree of {name} against N", "nodes, N", "degree", series, is_log, is_log)


def _build_run_series(
    label: str,
    run: RunSnapshot,
    overlay: RunSnapshot | None,
    get_values: Callable[[RunSnapshot], Floats | Ints],
    colour: int,
) -> list[Series]:
    """Return the values of ``run`` as a line that ends in a dot, and of ``overlay`` as rings."""
    x, y = run.nodes.tolist(), get_values(run).tolist()
    series = [Series(label, x, y, "line", colour)]
    if overlay:
        values = get_values(overlay).tolist()
        series.append(Series(overlay.label, overlay.nodes.tolist(), values, "rings", NEUTRAL))
    return [*series, Series("", x[-1:], y[-1:], "dot", colour)]


def _get_axis_end(run: RunSnapshot, overlay: RunSnapshot | None) -> int:
    return max(run.graph.nodes, overlay.graph.nodes if overlay else 0, _MIN_AXIS_NODES)


def _select_baseline(baselines: BaselinesBySize, name: str) -> dict[int, float]:
    values = ((size, getattr(baselines[size], name)) for size in sorted(baselines))
    return {size: value for size, value in values if value is not None}


def _interpolate(baselines: BaselinesBySize, name: str, node_count: int) -> float | None:
    """Return the baseline ``name`` at ``node_count``, or None outside the known sizes."""
    values = _select_baseline(baselines, name)
    size = round_node_count(node_count)
    if not values or not min(values) <= size <= max(values):
        return None
    return float(np.interp(size, list(values), list(values.values())))


def _build_curve(baselines: BaselinesBySize, name: str, end: int) -> dict[int, float]:
    """Return the baseline ``name`` by size, up to the size ``end``."""
    curve = {size: y for size, y in _select_baseline(baselines, name).items() if size < end}
    last = _interpolate(baselines, name, end)
    return curve if last is None else curve | {end: last}
