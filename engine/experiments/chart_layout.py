"""The layout of a sweep's charts: the settings of the x axis and the lines, and their styles."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from engine.errors import SettingError, format_option
from engine.experiments.groups import (
    NO_VALUE,
    SETTINGS,
    Group,
    format_setting_name,
    group_rows,
    is_numeric_setting,
    normalize_value,
    subsample_evenly,
    tabulate_settings,
)
from engine.experiments.table import Row
from engine.plotting.charts import DISTINCT_COLOURS, SEQUENTIAL_COLOURS, Shape
from engine.targets import TARGETS

AS_GROWN = "as grown"  # the label of runs that differ from others only in not being rewired
_MAX_VARYING_SETTINGS = 2
_MAX_LISTED_VALUES = 8  # in a message
_LINE_SHAPES: tuple[Shape, ...] = ("line", "dashes", "dash-dots")  # dotted is for rewired runs
_POINT_SHAPES: tuple[Shape, ...] = ("dot", "square", "down", "up")


class GroupStyle(NamedTuple):
    """How a group is drawn, as a line and as points."""

    line: Shape
    point: Shape
    colour: int


class Dimension:
    """The setting ``name`` across ``groups``. The name is "" where too few settings vary.

    Attributes
    ----------
    values : list of str
        The numbers in ascending order, and then the other values.
    numbers : dict
        The number in each value that has one.
    number_count : int
        How many of them lie on one scale. Different kinds of target share none.
    """

    def __init__(self, name: str, groups: Sequence[Group]) -> None:
        self.name = name
        texts = dict.fromkeys(map(self.get_value, groups))
        self.numbers = {text: x for text in texts if (x := _parse_number(name, text)) is not None}
        self.values = sorted(texts, key=lambda text: self.numbers.get(text, math.inf))
        kinds = {text.rpartition(":")[0] for text in self.numbers}
        self.number_count = len(self.numbers) if len(kinds) == 1 else 0
        self.is_numeric = self.number_count > 1

    def get_value(self, group: Group) -> str:
        """Return the text of this setting in ``group``."""
        return group.settings.get(self.name, "")

    def get_index(self, group: Group) -> int:
        """Return the index in ``values`` of the value in ``group``."""
        return self.values.index(self.get_value(group))


@dataclass(frozen=True)
class ChartLayout:
    """The groups of a figure, the setting on its x axis, and the setting that separates its lines.

    If ``x`` is not numeric, each of its values gets a strip of dots.
    """

    groups: Sequence[Group]
    x: Dimension
    line: Dimension

    @property
    def x_label(self) -> str:
        """The label of a numeric x axis."""
        if self.x.name == "target":
            kind = self.x.values[0].partition(":")[0]
            return f"{kind} target: {TARGETS[kind].parameter}"
        return "nodes, N" if self.x.name == "n" else format_setting_name(self.x.name)

    @property
    def curve_values(self) -> list[str]:
        """The x values that get curves: all, or an even subsample if they are too many."""
        max_count = max(len(SEQUENTIAL_COLOURS) // len(self.line.values), 2)
        return subsample_evenly(self.x.values, max_count) if self.x.is_numeric else self.x.values

    @property
    def curve_groups(self) -> list[Group]:
        """The groups that get curves, by line and then by x value."""
        return sorted(
            (group for group in self.groups if self.x.get_value(group) in self.curve_values),
            key=lambda group: (self.line.get_index(group), self.x.get_index(group)),
        )

    def get_x(self, group: Group) -> float | None:
        """Return the x coordinate of ``group``, or None if the setting does not apply to it."""
        if group.ignores(self.x.name):
            line = self.line.get_value(group)
            peers = [peer for peer in self.groups if self.line.get_value(peer) == line]
            if Dimension(self.x.name, peers).number_count == 1:
                return None
        return self.x.numbers.get(self.x.get_value(group))

    def get_line_label(self, group: Group) -> str:
        """Return the label that distinguishes the line of ``group``."""
        label = group.format_label(filter(None, [self.line.name]))
        return label or (AS_GROWN if any(other.is_rewired for other in self.groups) else "")

    def get_line_style(self, group: Group) -> GroupStyle:
        """Return the style of ``group`` in the chart of a measure."""
        dimension = self.line if self.line.name or self.x.is_numeric else self.x
        index, count = dimension.get_index(group), len(dimension.values)
        is_scale = dimension.is_numeric and count > len(DISTINCT_COLOURS)
        return _create_style(group, index, _choose_colour(index, count, is_scale))

    def get_curve_style(self, group: Group) -> GroupStyle:
        """Return the style of the curve of ``group``, which must distinguish both settings."""
        values = self.curve_values
        index = values.index(self.x.get_value(group))
        colour = _choose_colour(index, len(values), self.x.is_numeric)
        return self.get_line_style(group)._replace(colour=colour)


def choose_layout(rows: Sequence[Row], against: str | None = None) -> ChartLayout:
    """Put ``against`` on the x axis, or else the numeric setting of ``rows`` with most values."""
    groups = group_rows(rows)
    names = list(groups[0].settings)
    dimensions = [Dimension(name, groups) for name in names]
    if len(names) > _MAX_VARYING_SETTINGS:
        dimensions.sort(key=lambda dimension: len(dimension.values))
        example = " ".join(
            f"--where {dimension.name}={dimension.get_value(groups[0])}"
            for dimension in dimensions[:-_MAX_VARYING_SETTINGS]
        )
        raise SettingError(
            f"{len(names)} settings vary ({', '.join(names)}), and a figure can show "
            f"{_MAX_VARYING_SETTINGS}. Once the table is written, draw a part of it, as in: "
            f"superstar plot TABLE {example}"
        )
    x_name = against and _resolve_setting(against, [*SETTINGS, *names])
    if against is not None and x_name not in names:
        fix = f"Choose {' or '.join(names)}" if names else f"Omit {format_option('against')}"
        raise SettingError(f"{against} does not vary independently in these runs. {fix}.")
    dimensions.sort(key=lambda dimension: (dimension.name != x_name, -dimension.number_count))
    x, line, *_ = dimensions + [Dimension("", groups)] * 2
    return ChartLayout(groups, x, line)


def filter_rows(rows: Sequence[Row], conditions: Sequence[str]) -> list[Row]:
    """Return the ``rows`` that meet all ``conditions``, such as ``q=1`` or ``scheme=ba,quota``."""
    settings = tabulate_settings(rows, SETTINGS)
    for condition in conditions:
        name, equals, values = condition.partition("=")
        if not equals:
            raise SettingError(
                f"{format_option('where')} takes a setting and its value, as in q=1, not "
                f"{condition!r}."
            )
        name = _resolve_setting(name, list(settings.columns))
        allowed = [normalize_value(name, value.strip()) for value in values.split(",")]
        texts = list(settings[name].unique())
        # A file may be given by the end of its path.
        suffixes = tuple(f"/{value}" for value in allowed)
        matches = [t for t in texts if t in allowed or Path(t).as_posix().endswith(suffixes)]
        if not matches:
            examples = ", ".join(subsample_evenly(texts, _MAX_LISTED_VALUES))
            raise SettingError(f"No run has {condition}. Choose a value such as {examples}.")
        settings = settings[settings[name].isin(matches)]
    return [rows[index] for index in settings.index]


def _resolve_setting(text: str, names: Sequence[str]) -> str:
    """Return the one of ``names`` that the user means by ``text``."""
    name = text.strip().lstrip("-").replace("-", "_")
    if name not in names:
        name = name.lower().replace("nodes", "n").replace("γ", "gamma")
    if name not in names:
        raise SettingError(f"There is no setting {text!r}. Choose from {', '.join(names)}.")
    return name


def _choose_colour(index: int, count: int, is_scale: bool) -> int:
    """Return the colour of value ``index`` of ``count``: a shade on a scale, or a distinct hue."""
    if is_scale:
        return SEQUENTIAL_COLOURS[round(index * (len(SEQUENTIAL_COLOURS) - 1) / max(count - 1, 1))]
    return DISTINCT_COLOURS[index % len(DISTINCT_COLOURS)]


def _create_style(group: Group, index: int, colour: int) -> GroupStyle:
    if group.is_rewired:
        return GroupStyle("dotted", "ring", colour)
    if group.is_incomplete:
        return GroupStyle("rings", "cross", colour)
    return GroupStyle(
        _LINE_SHAPES[index % len(_LINE_SHAPES)], _POINT_SHAPES[index % len(_POINT_SHAPES)], colour
    )


def _parse_number(name: str, text: str) -> float | None:
    """Return the number in the value ``text`` of setting ``name``, such as the 4 of poisson:4."""
    kind, _, number = text.partition(":")
    if name == "target" and kind in TARGETS and number:
        return float(number)
    return float(text) if is_numeric_setting(name) and text not in ("", NO_VALUE) else None
