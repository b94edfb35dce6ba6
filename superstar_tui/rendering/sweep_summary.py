"""The summary that a sweep ends with: a table of means and standard deviations."""

import math
from collections.abc import Sequence
from dataclasses import replace

from engine.experiments.groups import Group, subsample_evenly
from engine.formatting import format_number
from engine.plotting.error_bands import compute_mean_and_deviation, format_run_counts
from superstar_tui.rendering.tables import format_table

_COLUMNS = ("max_degree", "mean_path_length", "without_hub", "outbreak")
_MAX_ROWS = 12
_MAX_LABELS = 2  # in one sentence


def format_sweep_summary(groups: Sequence[Group]) -> list[str]:
    """Return a heading, and a line for each of ``groups`` or for an even subsample of them."""
    shown = _select_groups(groups)
    rows = [["", *_COLUMNS]]
    for group in shown:
        label = replace(group, is_incomplete=False).label or "all"
        cells = [format_mean(group.get_values(column)) for column in _COLUMNS]
        rows.append([f"{label} *" if group.is_incomplete else label, *cells])
    run_counts = [len(group.rows) for group in shown]
    heading = f"Mean ± standard deviation of {format_run_counts(run_counts)}"
    if max(run_counts) == 1:
        heading = "One run each; for means and deviations, add --repeats"
    if len(shown) < len(groups):
        heading += f" ({len(shown)} of {len(groups):,} combinations)"
    lines = [*_describe_fixed_degrees(groups), "", f"{heading}:", *format_table(rows, "<>>>>")]
    if any(group.is_incomplete for group in shown):
        lines.append("* runs that ended short of N")
    return lines


def _describe_fixed_degrees(groups: Sequence[Group]) -> list[str]:
    """Return a warning if the seed does not change the degrees in some of ``groups``."""
    labels = [group.label for group in groups if group.has_fixed_degrees()]
    if not labels:
        return []
    prefix = "The"
    if len(labels) < len(groups):
        listing = f" ({' and '.join(labels)})" if len(labels) <= _MAX_LABELS else ""
        prefix = f"In {len(labels):,} of {len(groups):,} combinations{listing}, the"
    text = "repeats all share one degree sequence, and differ only in which nodes are linked."
    if not any(group.samples_degrees for group in groups):
        text += " For degrees that vary as independent samples do, use --scheme sample."
    return [f"{prefix} {text}"]


def _select_groups(groups: Sequence[Group]) -> Sequence[Group]:
    """Return at most ``_MAX_ROWS`` of ``groups``, by subsampling the setting with most values."""
    if len(groups) <= _MAX_ROWS:
        return groups
    values = {
        name: list(dict.fromkeys(group.settings[name] for group in groups))
        for name in groups[0].settings
    }
    name = max(values, key=lambda name: len(values[name]))
    selected = subsample_evenly(values[name], max(_MAX_ROWS * len(values[name]) // len(groups), 2))
    return subsample_evenly([g for g in groups if g.settings[name] in selected], _MAX_ROWS)


def format_mean(values: Sequence[float]) -> str:
    """Return the mean and deviation of ``values`` to the same decimal, as in ``3.56 ± 0.04``."""
    if not values:
        return "-"
    mean, deviation = compute_mean_and_deviation(values)
    if len(values) == 1:
        return format_number(mean)
    if deviation <= 1e-9 * abs(mean):  # the remainder is rounding error
        return f"{format_number(mean)} ± 0"
    first_decimal = -math.floor(math.log10(deviation))
    # A deviation that begins with 1 or 2 would lose much by rounding, so it keeps a second digit.
    has_second_digit = deviation * 10**first_decimal < 3
    decimals = max(first_decimal + has_second_digit, 0)
    return f"{mean:,.{decimals}f} ± {deviation:,.{decimals}f}"
