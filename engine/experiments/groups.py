"""A sweep's rows by their settings: grouping the repeats of each combination, and labelling."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from engine import system
from engine.errors import FileError
from engine.experiments.table import COLUMN_TYPES, IMPLICIT_SCHEME, Row
from engine.schemes import Traits
from engine.schemes.plugin_loader import find_scheme
from engine.settings.options import OPTIONS, get_option

if TYPE_CHECKING:
    import pandas as pd

Item = TypeVar("Item")

NO_VALUE = "none"  # as a sweep's flags spell it
# Runs that differ only in their seed are repeats, and how a file is read belongs to the file.
SETTINGS = (
    "n",
    *(option.name for option in OPTIONS if option.name != "seed" and not option.is_single_valued),
)
_OPTIONS_BY_FLAG = {option.flag: option for option in OPTIONS}
_SYMBOLS = {"n": "N", "gamma": "γ", "alpha": "α", "epsilon": "ε", "cmax": "C_max"}
# These depend on the degrees alone, and two degree sequences almost never agree in all of them.
_DEGREE_COLUMNS = ("edges", "max_degree", "degree_entropy", "log_likelihood")


@dataclass(frozen=True)
class Group:
    """The repeats of one combination. ``settings`` has the text of those that vary in the sweep.

    Runs that ended short of N are networks of another size, so they form a separate group.
    """

    settings: Mapping[str, str]
    rows: Sequence[Row]
    is_incomplete: bool = False
    is_rewired: bool = False

    @property
    def label(self) -> str:
        """Such as ``γ = 2.5, quota``. It is empty if nothing distinguishes this group."""
        return self.format_label(self.settings)

    @property
    def traits(self) -> Traits | None:
        """The traits of the runs' scheme, if that is loaded."""
        scheme = find_scheme(self.rows[0]["scheme"])
        return scheme.traits if scheme else None

    @property
    def samples_degrees(self) -> bool:
        """Whether the runs' scheme aims at degrees that it samples from the seed."""
        return bool(self.traits and self.traits.needs_seed)

    def format_label(self, names: Iterable[str]) -> str:
        """Return the label with only the settings in ``names``."""
        parts = [format_setting(name, self.settings[name]) for name in names]
        if self.is_incomplete:
            parts.append("ended short of N")
        if self.is_rewired:
            parts.append("rewired")
        return ", ".join(parts)

    def get_values(self, column: str) -> list[float]:
        """Return the value of ``column`` in each run where it is defined."""
        cells = (row.get(column) for row in self.rows)
        return list(filter(math.isfinite, (float(c) for c in cells if c not in (None, ""))))

    def ignores(self, name: str) -> bool:
        """Return whether the setting ``name`` has no effect on the edges of these runs."""
        traits = self.traits
        return bool(traits and not {"gamma": traits.uses_target, "q": traits.has_q}.get(name, True))

    def has_fixed_degrees(self) -> bool:
        """Return whether all repeats share one degree sequence, other than by coincidence."""
        columns = list(map(self.get_values, _DEGREE_COLUMNS))
        return not self.samples_degrees and all(
            # A spreadsheet rounds the values.
            len(values) == len(self.rows) > 1
            and math.isclose(min(values), max(values), rel_tol=1e-8)
            for values in columns
        )


def group_rows(rows: Sequence[Row]) -> list[Group]:
    """Group the ``rows`` by their varying settings, in order of first appearance."""
    settings = tabulate_settings(rows)
    varying = settings.loc[:, settings.nunique() > 1]
    if {"n", "like"} <= set(varying) and varying.drop_duplicates(["n", "like"])["like"].is_unique:
        del varying["n"]  # it follows from the data
    is_short = [row.get("stop") != "reached" for row in rows]
    # Escaped, since pandas cannot index by a path that is not UTF-8.
    keys = varying.assign(stop=is_short).map(ascii)
    groups = []
    for _, frame in keys.groupby(list(keys.columns), sort=False):
        first = frame.index[0]
        values = dict(zip(varying.columns, varying.loc[first], strict=True))
        groups.append(Group(values, [rows[index] for index in frame.index], is_short[first]))
    return groups


def tabulate_settings(rows: Sequence[Row], extra_names: Iterable[str] = ()) -> pd.DataFrame:
    """Return the normalized text of each setting in the commands of ``rows``, or ``extra_names``.

    A command omits a default that follows from another setting, such as the start graph from m,
    where the cells would show two settings that vary.
    """
    import pandas as pd

    commands = list(map(parse_command, rows))
    used = set(extra_names).union(*commands)
    # A name that is no column belongs to a plug-in's parameter.
    names = [name for name in SETTINGS if name in used] + sorted(used - COLUMN_TYPES.keys())
    cells = [
        [normalize_value(name, flags.get(name, row.get(name))) for name in names]
        for row, flags in zip(rows, commands, strict=True)
    ]
    return pd.DataFrame(cells, columns=names, dtype=object)


def parse_command(row: Row) -> dict[str, str]:
    """Return the flags of the command in ``row``, with ``n`` and without the implicit scheme."""
    flags = {}
    try:
        _, _, _, flags["n"], *arguments = system.get_shell().split(row["command"])
        tokens = iter(arguments)
        for flag in tokens:
            # An unknown flag can only be a parameter of a plug-in, which is named before it.
            is_plugin = flags.get("scheme") not in (None, *get_option("scheme").choices)
            if is_plugin and flag.startswith("--"):
                option = get_option(flag.removeprefix("--").replace("-", "_"))
            else:
                option = _OPTIONS_BY_FLAG[flag]
            flags[option.name] = "on" if option.type is bool else next(tokens)
    except (ValueError, KeyError, StopIteration):
        raise FileError(
            f"The table has a command that is not understood: {row['command']}. Delete its row."
        ) from None
    if flags.get("scheme") == IMPLICIT_SCHEME:  # only some commands name it
        del flags["scheme"]
    return flags


def is_numeric_setting(name: str) -> bool:
    """Return whether the setting ``name`` is a number, as every plug-in's parameter is."""
    return COLUMN_TYPES.get(name, float) in (int, float)


def normalize_value(name: str, value: object) -> str:
    """Return one spelling for a ``value`` of setting ``name``: ``2`` for 2.0, ``none`` for None."""
    if COLUMN_TYPES.get(name) is bool:
        return "on" if value == "on" else "off"
    text = NO_VALUE if value in (None, "") else str(value)
    kind, colon, number = text.rpartition(":")
    if colon or is_numeric_setting(name):
        with contextlib.suppress(ValueError):
            return f"{kind}{colon}{float(number):.12g}"
    return text


def format_setting_name(name: str) -> str:
    """Return the symbol or name that a figure shows for the setting ``name``."""
    return _SYMBOLS.get(name, name.replace("_", "-"))


def format_setting_value(name: str, text: str) -> str:
    """Return the value ``text`` for display: a count with commas, a file without its directory."""
    if COLUMN_TYPES.get(name) is int and text.isdecimal():
        return f"{int(text):,}"
    return Path(text).name if Path(text).is_absolute() else text


def format_setting(name: str, text: str) -> str:
    """Return setting ``name`` with the value ``text``: ``γ = 2.5``, ``no C_max`` or ``quota``."""
    if text == NO_VALUE:
        return f"no {format_setting_name(name)}"
    value = format_setting_value(name, text)
    if name in ("scheme", "target", "rule"):
        return value
    return format_setting_name(name) + (" = " if is_numeric_setting(name) else " ") + value


def format_shared_settings(groups: Sequence[Group]) -> str:
    """Return the settings that all ``groups`` have in common, and that affect at least one."""
    settings = tabulate_settings([group.rows[0] for group in groups])
    return ", ".join(
        format_setting(name, settings[name].iloc[0])
        for name in settings.columns
        if settings[name].nunique() == 1 and not all(group.ignores(name) for group in groups)
    )


def subsample_evenly(items: Sequence[Item], max_count: int) -> list[Item]:
    """Return all ``items``, or ``max_count`` of them, evenly spaced from the first to the last."""
    count = min(len(items), max_count)
    return [items[round(index * (len(items) - 1) / max(count - 1, 1))] for index in range(count)]
