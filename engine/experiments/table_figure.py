"""The panels of a figure of sweep tables, with other networks marked in each."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import cycle

from engine.api import measure
from engine.errors import SettingError, format_option
from engine.experiments.chart_layout import AS_GROWN, ChartLayout, choose_layout
from engine.experiments.groups import Group, format_setting_name, format_shared_settings
from engine.experiments.measure_charts import MEASURE_SPECS, REFERENCE_LINES, MeasureChartBuilder
from engine.experiments.run_curves import compute_run_curves, reject_user_code
from engine.experiments.table import Row
from engine.formatting import format_count
from engine.measures.outbreaks import DEFAULT_TRANSMISSION
from engine.plotting.charts import BLACK, Chart, HistogramSeries, Shape, build_histogram_chart
from engine.plotting.error_bands import describe_bands, format_run_counts
from engine.plotting.figure import FigureOptions, Panel, write_figure
from engine.plotting.panels import FigureSpec, LabelledNetwork
from engine.plotting.robustness_charts import (
    ROBUSTNESS_PANELS,
    CurveSet,
    build_robustness_chart,
    compute_robustness_curve,
)

# The column of each panel. `outbreak` is the panel of curves, so that column has another name.
MEASURE_PANELS = {name.replace("outbreak", "outbreak_size"): name for name in MEASURE_SPECS}
DEFAULT_TABLE_PANELS = ("max_degree", "mean_path_length", "without_hub", "outbreak_size")
TABLE_SCALE = "log-binned"  # unbinned, the tails of several models cannot be told apart
_DEGREE_PANELS = ("degrees", "histogram")
_REFERENCE_POINTS: tuple[Shape, ...] = ("cross", "up", "ring", "down", "square")


def reject_network_panels(names: Sequence[str]) -> None:
    """Raise ``SettingError`` if a panel in ``names`` cannot be averaged over runs."""
    for name in names:
        if name not in (*MEASURE_PANELS, *_DEGREE_PANELS, *ROBUSTNESS_PANELS):
            raise SettingError(
                f"The panel {name} is of single networks, and a table has many. Show a measure "
                "such as max_degree, or give superstar plot a graph file or a saved run."
            )


@dataclass
class TableFigure:
    """The data and options of a sweep's figure.

    Attributes
    ----------
    rows : sequence of Row
        The rows of the runs that did not fail.
    spec : FigureSpec
        The panels' options, and other networks to mark in each.
    against : str or None
        The setting on the x axis.
    rewire : bool
        Whether each run is also drawn with its edges rewired at random.
    allow_code : bool
        Whether the user has just named the rule and scheme files of ``rows``.
    """

    rows: Sequence[Row]
    spec: FigureSpec
    against: str | None = None
    rewire: bool = False
    allow_code: bool = False

    def write(self, path: str, names: Sequence[str], options: FigureOptions) -> list[Panel]:
        """Write and return the panels in ``names``, or else the default ones that have data."""
        names = names or [
            name for name in DEFAULT_TABLE_PANELS if self._get_values(MEASURE_PANELS[name])
        ]
        grown = choose_layout(self.rows, self.against)
        transmission = self._validate_panels(names)
        layout = self._load_networks(grown, names, transmission)
        references = {
            network.label: self._measure_network(network, transmission)
            for network in self.spec.networks
            if MEASURE_PANELS.keys() & names
        }
        panels: list[Panel] = []
        for name in names:
            if column := MEASURE_PANELS.get(name):
                chart = MeasureChartBuilder(column, layout).build_chart(references)
                suffix = f", at transmission {transmission:g}" if column == "outbreak" else ""
                notes = [*chart.notes, *_describe_rewiring(layout.groups)]
                panels.append(replace(chart, title=chart.title + suffix, notes=notes))
            elif name in _DEGREE_PANELS:
                panels.append(self._build_degree_panel(grown))
            elif name in ROBUSTNESS_PANELS:
                panels.append(self._build_curve_panel(name, layout))
            else:
                panels += self.spec.build_panels([name])
        write_figure(path, panels, format_shared_settings(grown.groups), options, self.spec.watcher)
        return panels

    def _get_values(self, column: str) -> list[float]:
        return Group({}, self.rows).get_values(column)

    def _validate_panels(self, names: Sequence[str]) -> float:
        """Reject ``names`` that cannot be drawn, and return the transmission to measure with."""
        if not self.spec.networks:
            reject_network_panels(names)
        for name in names:
            if name in MEASURE_PANELS and not self._get_values(MEASURE_PANELS[name]):
                raise SettingError(
                    f"No run in the table has a value of {name}: it is undefined, or an earlier "
                    "release wrote the rows. Show another measure, or sweep into a new table."
                )
        transmissions = self._get_values("transmission")
        if self.spec.transmission is not None:
            transmissions.insert(0, self.spec.transmission)
        if "outbreak_size" in names and len(set(transmissions)) > 1:
            raise SettingError(
                f"The outbreaks would be for different transmissions, {min(transmissions):g} and "
                f"{max(transmissions):g}. Sweep again with one {format_option('transmission')}, "
                "or show outbreak, which draws them all."
            )
        return next(iter(transmissions), DEFAULT_TRANSMISSION)

    def _load_networks(
        self, layout: ChartLayout, names: Sequence[str], transmission: float
    ) -> ChartLayout:
        """Compute the curves for the panels in ``names``. Return ``layout`` with rewired groups."""
        rows: Sequence[Row] = ()
        if self.rewire and MEASURE_PANELS.keys() & names:
            rows = self.rows
        elif {*_DEGREE_PANELS, *ROBUSTNESS_PANELS} & set(names):
            rows = [row for group in layout.curve_groups for row in group.rows]
        if not self.allow_code:
            for row in rows:
                reject_user_code(row)
        curve_names = [name for name in names if name in ROBUSTNESS_PANELS]
        self._curves = compute_run_curves(
            rows, curve_names, transmission if self.rewire else None, self.spec.watcher
        )
        groups = []
        for group in layout.groups:
            groups.append(group)
            if self.rewire and group.rows[0]["command"] in self._curves:
                rows = [self._curves[row["command"]][1].row for row in group.rows]
                groups.append(replace(group, rows=rows, is_rewired=True))
        return replace(layout, groups=groups)

    def _measure_network(self, network: LabelledNetwork, transmission: float) -> Row:
        """Return the measures of a ``network`` that is not in the table, by column."""
        row = measure(network.source, None, self.spec.watcher, transmission=transmission).to_dict()
        if run := network.run:
            return row | {"log_likelihood": run.log_likelihood, "steps": run.steps}
        # A graph's distances are to the power law that fits it, which is not the runs' target.
        return row | {"ks_distance": None, "tv_distance": None}

    def _build_degree_panel(self, layout: ChartLayout) -> Chart:
        samples = []
        for group in layout.curve_groups:
            counts: Counter[int] = Counter()
            for row in group.rows:
                counts.update(self._curves[row["command"]][0].histogram)
            _, shape, colour = layout.get_curve_style(group)
            samples.append(HistogramSeries(self._get_label(group), counts, shape, colour))
        for network, shape in zip(self.spec.networks, cycle(_REFERENCE_POINTS)):
            samples.append(HistogramSeries(network.label, network.histogram, shape, BLACK))
        run_counts = [len(group.rows) for group in layout.curve_groups]
        notes = [f"Mean of {format_run_counts(run_counts)}.", *_describe_subsample(layout)]
        return replace(build_histogram_chart(samples, None, self.spec.scale), notes=notes)

    def _build_curve_panel(self, name: str, layout: ChartLayout) -> Chart:
        groups = layout.curve_groups
        curve_sets = []
        for group in groups:
            shape, _, colour = layout.get_curve_style(group)
            runs = [self._curves[row["command"]][group.is_rewired] for row in group.rows]
            curves = [run.curves[name] for run in runs]
            curve_sets.append(CurveSet(self._get_label(group), curves, shape, colour))
        for network, shape in zip(self.spec.networks, cycle(REFERENCE_LINES)):
            curve = compute_robustness_curve(name, network.graph, self.spec.watcher)
            curve_sets.append(CurveSet(network.label, [curve], shape, BLACK))
        notes = [describe_bands([len(group.rows) for group in groups])]
        notes += _describe_subsample(layout) + _describe_rewiring(groups)
        return build_robustness_chart(name, curve_sets, self.spec.transmission, notes)

    def _get_label(self, group: Group) -> str:
        """Return the label of ``group``. If nothing varies, it needs one only beside other data."""
        return group.label or (
            AS_GROWN if self.rewire else "the sweep" if self.spec.networks else ""
        )


def _describe_subsample(layout: ChartLayout) -> list[str]:
    """Return a note if ``layout`` has curves for only some x values."""
    shown, total = len(layout.curve_values), len(layout.x.values)
    name = format_setting_name(layout.x.name)
    return [f"Shown: {shown} of the {total:,} values of {name}."] if shown < total else []


def _describe_rewiring(groups: Sequence[Group]) -> list[str]:
    """Return a note if some rewired networks among ``groups`` are not connected."""
    counts = [n for group in groups if group.is_rewired for n in group.get_values("components")]
    disconnected = sum(count > 1 for count in counts)
    total = format_count(len(counts), "rewired network")
    return [f"Not connected: {disconnected:,} of the {total}."] if disconnected else []
