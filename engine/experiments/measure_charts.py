"""The chart of one measure of a sweep: lines against a numeric setting, or strips of dots."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from typing import NamedTuple

import numpy as np

from engine.experiments.chart_layout import ChartLayout
from engine.experiments.groups import Group, format_setting, format_setting_value
from engine.experiments.table import Row
from engine.plotting.charts import BLACK, NEUTRAL, Chart, Series, Shape
from engine.plotting.error_bands import UNBOUNDED, UNIT_INTERVAL, build_mean_series, describe_bands


class MeasureSpec(NamedTuple):
    """A measure's title, its axis label, and the bounds of its values."""

    title: str
    y_label: str
    bounds: tuple[float, float] = (0, math.inf)


MEASURE_SPECS = {  # by column
    "max_degree": MeasureSpec("Largest degree", "links"),
    "super_stars": MeasureSpec("Super-stars", "nodes"),
    "hubs": MeasureSpec("Large nodes", "nodes"),
    "hub_threshold": MeasureSpec("Where large nodes begin", "degree"),
    "mean_path_length": MeasureSpec("Mean path length", "links between two nodes"),
    "assortativity": MeasureSpec("Assortativity", "correlation of degrees", (-1, 1)),
    "clustering": MeasureSpec("Clustering", "fraction of triples closed", UNIT_INTERVAL),
    "without_hub": MeasureSpec("Without the hub", "fraction in largest component", UNIT_INTERVAL),
    "attack_to_halve": MeasureSpec(
        "Attack that halves it", "fraction of nodes removed", UNIT_INTERVAL
    ),
    "failure_to_halve": MeasureSpec(
        "Failure that halves it", "fraction of nodes removed", UNIT_INTERVAL
    ),
    "outbreak": MeasureSpec("Outbreak", "fraction of nodes infected", UNIT_INTERVAL),
    "gamma_mle": MeasureSpec("Exponent, by likelihood", "fitted γ"),
    "gamma_mean": MeasureSpec("Exponent, by mean degree", "fitted γ"),
    "gamma_tail": MeasureSpec("Exponent of the tail", "fitted γ"),
    "k_min_tail": MeasureSpec("Where the tail starts", "degree"),
    "degree_entropy": MeasureSpec("Degree entropy", "nats"),
    "link_entropy": MeasureSpec("Link entropy", "nats"),
    "ks_distance": MeasureSpec("KS distance to the target", "distance", UNIT_INTERVAL),
    "tv_distance": MeasureSpec("Total variation from the target", "distance", UNIT_INTERVAL),
    "log_likelihood": MeasureSpec("Likelihood", "log P", UNBOUNDED),
    "nodes": MeasureSpec("Nodes", "nodes"),
    "edges": MeasureSpec("Edges", "edges"),
    "components": MeasureSpec("Connected components", "components"),
    "steps": MeasureSpec("Steps", "steps"),
}

REFERENCE_LINES: tuple[Shape, ...] = ("dashes", "dotted", "dash-dots", "line", "rings")
_MAX_MARKERS = 25  # on one line; more would overlap
# Values that span this ratio get a log axis. Against N a smaller one does, since a power of N is
# a straight line on two log axes.
_LOG_RATIO = 100
_LOG_RATIO_AGAINST_N = 10
_STRIP_WIDTH = 0.5  # as a fraction of the distance between two strips


class MeasureChartBuilder:
    """Builds the chart of ``column`` for the groups of ``layout`` in which it is defined."""

    def __init__(self, column: str, layout: ChartLayout) -> None:
        self._column = column
        self._layout = layout
        self._groups = [group for group in layout.groups if group.get_values(column)]
        self._groups_by_line: dict[str, list[Group]] = {}
        for group in sorted(self._groups, key=layout.line.get_index):
            self._groups_by_line.setdefault(layout.get_line_label(group), []).append(group)

    def build_chart(self, references: Mapping[str, Row]) -> Chart:
        """Return the chart, with a level for each other network in ``references``, by label."""
        layout, column = self._layout, self._column
        if layout.x.is_numeric:
            x_values = [x for x in map(layout.get_x, layout.groups) if x is not None]
            x_range = (min(x_values), max(x_values))
            series, x_names, notes = list(self._iter_lines(x_range)), [], []
        else:
            x_names = [_name_strip(layout.x.name, value) for value in layout.x.values]
            x_range = (-0.5, len(x_names) - 0.5)
            series, notes = list(self._iter_strips()), ["Each dot is a run."]
        groups = [group for group in self._groups if not group.is_incomplete] or self._groups
        notes.append(describe_bands([len(group.get_values(column)) for group in groups]))
        for (label, row), shape in zip(references.items(), cycle(REFERENCE_LINES)):
            if row.get(column) is None:
                notes.append(f"{label} has no such value.")
            else:
                series.append(Series(label, x_range, [row[column]] * 2, shape, BLACK))
        title, y_label, _ = MEASURE_SPECS[column]
        ratio = _LOG_RATIO_AGAINST_N if layout.x.name == "n" else _LOG_RATIO
        return Chart(
            title,
            "" if x_names else layout.x_label,
            y_label,
            series,
            _spans_ratio(x_range, ratio),
            _spans_ratio([y for line in series for y in line.y], ratio),
            x_tick_labels=x_names,
            notes=notes,
        )

    def _iter_lines(self, x_range: tuple[float, float]) -> Iterator[Series]:
        """Yield each line, and a level across ``x_range`` for each group without an x."""
        for label, groups in self._groups_by_line.items():
            line_shape, point_shape, colour = self._layout.get_line_style(groups[0])
            groups_by_x = {}
            for group in groups:
                level = dict.fromkeys(x_range, group)
                if (x := self._layout.get_x(group)) is not None:
                    groups_by_x[x] = group
                elif label and len(groups) == 1:
                    yield self._build_means(label, level, line_shape, colour)
                else:  # in the style of the line beside it, it would be mistaken for that line
                    level_colour = colour if label else NEUTRAL
                    yield self._build_means(group.label, level, "dotted", level_colour)
            if not groups_by_x:
                continue
            points = self._build_means(label, groups_by_x, point_shape, colour)
            if groups[
                0
            ].is_incomplete:  # such runs have other sizes, so they get no line and no band
                yield points._replace(band=())
            elif len(groups_by_x) == 1:
                yield points
            else:
                yield points._replace(shape=line_shape)
                if len(groups_by_x) <= _MAX_MARKERS:
                    yield Series("", points.x, points.y, "dot", colour)

    def _iter_strips(self) -> Iterator[Series]:
        """Yield each group's mean and a dot for each run, in strips clustered by x value."""
        layout = self._layout
        clusters = defaultdict(list)
        for label, groups in self._groups_by_line.items():
            for group in groups:
                clusters[layout.x.get_index(group)].append((label, group))
        for centre, cluster in sorted(clusters.items()):
            spacing = 1 / (len(cluster) + 0.5) if len(cluster) > 1 else 1
            for index, (label, group) in enumerate(cluster):
                left = centre + spacing * (index - (len(cluster) - 1 + _STRIP_WIDTH) / 2)
                right = left + spacing * _STRIP_WIDTH
                _, shape, colour = layout.get_line_style(group)
                yield self._build_means("", {left: group, right: group}, "line", colour)
                # The dots are spread across the strip in seed order, so that none is hidden.
                values = group.get_values(self._column)
                x = np.linspace(left, right, len(values) + 2)[1:-1].tolist()
                yield Series(label, x, values, shape, colour)

    def _build_means(
        self, label: str, groups_by_x: Mapping[float, Group], shape: Shape, colour: int
    ) -> Series:
        values = {x: group.get_values(self._column) for x, group in groups_by_x.items()}
        return build_mean_series(label, values, shape, colour, MEASURE_SPECS[self._column].bounds)


def _name_strip(setting: str, text: str) -> str:
    if setting in ("like", "start"):
        return format_setting_value(setting, text)
    return format_setting(setting, text) if setting else "all runs"


def _spans_ratio(values: Sequence[float], ratio: float) -> bool:
    return min(values) > 0 and max(values) >= ratio * min(values)
