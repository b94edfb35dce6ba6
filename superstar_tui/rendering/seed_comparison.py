"""Runs compared with other seeds: a strip plot for each metric, and what the sample supports."""

from collections.abc import Sequence
from typing import NamedTuple

from rich.cells import cell_len
from rich.text import Text

from engine.experiments.seed_comparison import Rank, SeedComparison
from engine.formatting import format_count
from engine.plotting.charts import ALERT, NETWORK, NEUTRAL
from engine.simulation.snapshot import RunSnapshot
from superstar_tui.rendering.glyphs import sanitize_text
from superstar_tui.rendering.text import COLOURS, align_row, create_line, truncate_text
from superstar_tui.rendering.ticks import Axis, build_linear_axis

# The name and the number format of each metric, in the order of the engine's fields.
_METRICS = (("hub", ",.0f"), ("log P", ",.1f"), ("path length", ".2f"))
_ALL_METRICS = _HUB, _LOG_P, _PATH_LENGTH = range(len(_METRICS))
_MIN_SEED_COUNT = 5  # with fewer, over a third of all runs would lie outside their range
_RANK_WIDTH = len("above 10 of 19, 1 tied")
_MIN_WIDTH_FOR_RANKS = 70
_TICK_SPACING = 9  # cells
SEED_MARKER = "|"
RUN_MARKERS = (("●", f"bold {COLOURS[ALERT]}"), ("○", f"bold {COLOURS[NEUTRAL]}"))


class ComparedRun(NamedTuple):
    """A run, its name on screen, and its comparison with other seeds."""

    name: str
    run: RunSnapshot
    comparison: SeedComparison


def draw_strip_plots(runs: Sequence[ComparedRun], width: int) -> list[list[Text]]:
    """Return a plot for each metric: its axis, over a line of markers for each of ``runs``."""
    names = [truncate_text(sanitize_text(run.name), width // 3) for run in runs]
    labels = [
        [format(run.comparison.run_metrics[metric], number_format) for run in runs]
        for metric, (_, number_format) in enumerate(_METRICS)
    ]
    label_width = max(len(label) for row in labels for label in row)
    name_width = max(*map(cell_len, names), len("path length") - label_width - 1)
    margin = name_width + label_width + 2
    has_ranks = width >= _MIN_WIDTH_FOR_RANKS
    axis_width = max(width - margin - has_ranks * (_RANK_WIDTH + 1), 2)

    plots = []
    for metric, (title, _) in enumerate(_METRICS):
        values = [run.comparison.get_values(metric) for run in runs]
        axis = build_linear_axis(
            min(map(min, values)), max(map(max, values)), axis_width // _TICK_SPACING
        )
        lines = [Text.assemble((title.ljust(margin), "bold"), _draw_axis(axis, axis_width))]
        for index, run in enumerate(runs):
            run_cell, *seed_cells = (_to_cell(value, axis, axis_width) for value in values[index])
            strip = "".join(SEED_MARKER if x in seed_cells else " " for x in range(axis_width))
            row = Text.assemble(
                align_row([names[index], labels[metric][index]], [name_width, label_width], "<>"),
                " ",
                (strip[:run_cell], COLOURS[NETWORK]),
                create_line(*RUN_MARKERS[index]),
                (strip[run_cell + 1 :], COLOURS[NETWORK]),
                f" {_describe_rank(run.comparison.compute_rank(metric))}" if has_ranks else "",
            )
            lines.append(row)
        plots.append(lines)
    return plots


def _to_cell(value: float, axis: Axis, width: int) -> int:
    return round((width - 1) * (value - axis.low) / (axis.high - axis.low))


def _draw_axis(axis: Axis, width: int) -> Text:
    text = ""
    for position, number in zip(axis.positions, axis.labels, strict=True):
        label = f" {number} "  # without the spaces, a minus sign would merge with the line
        start = min(max(_to_cell(position, axis, width) - len(label) // 2, 0), width - len(label))
        if start >= len(text):
            text = text.ljust(start, "─") + label
    return create_line(text.ljust(width, "─"), "dim")


def _describe_rank(rank: Rank) -> str:
    seed_count = sum(rank)
    if not seed_count:
        return ""
    for count, relation in zip(rank, ("above", "the same as", "below"), strict=True):
        if count == seed_count:
            return f"{relation} all {count}" if count > 1 else f"{relation} the other"
    ties = f", {rank.tied} tied" if rank.tied else ""
    return f"above {rank.lower} of {seed_count}{ties}"


def summarize_comparisons(runs: Sequence[ComparedRun], *, terse: bool) -> list[str]:
    """Return a paragraph for each of ``runs``, and one on how two runs differ."""
    summarize = _summarize_tersely if terse else _summarize_fully
    if len(runs) == 1:
        return [summarize(runs[0])]
    paragraphs = [f"{run.name}: {summarize(run)}" for run in runs]
    contrast = _compare_runs(*runs, terse=terse)
    # In a short panel the end may be hidden, and the contrast matters most.
    return contrast + paragraphs if terse else paragraphs + contrast


def _summarize_fully(compared: ComparedRun) -> str:
    _, run, comparison = compared
    seed_count = len(comparison.seed_metrics)
    if not run.steps[-1]:
        return "The start graph is the same for every seed. Press r to grow it."
    if not seed_count and comparison.failure_reason:
        return f"No other seed could be grown to this size. {comparison.failure_reason}"

    sentences = []
    if comparison.has_fixed_degrees:
        sentences.append("The degrees are the same for every seed: only the wiring varies.")
        if comparison.has_user_moves:
            effect = "kept" if comparison.matches_seed_degrees else "changed"
            sentences.append(f"This run's forced or replayed moves have {effect} them.")
    elif comparison.has_user_moves:
        sentences.append("It has forced or replayed moves, and the other seeds have none.")

    outliers = _find_outliers(comparison)
    metrics = outliers or _list_varying_metrics(comparison)
    subject = f"Its {_join_metric_names(metrics)} {'are' if len(metrics) > 1 else 'is'}"
    if seed_count < _MIN_SEED_COUNT:
        sentences.append(
            f"{format_count(seed_count, 'other seed')}: too few to say if it is typical."
        )
    elif outliers:
        sentences.append(f"{subject} beyond all {seed_count} other seeds.")
        if not comparison.has_user_moves:  # otherwise the run is not a fair sample
            odds = (seed_count + 1) // 2
            sentences.append(f"Luck alone does that to a measure in 1 run in {odds}.")
    else:
        sentences.append(f"{subject} typical: in the range of {seed_count} other seeds.")
    if short_count := comparison.failed_count:
        sentences.append(f"Left out: {format_count(short_count, 'seed')} that stopped short.")
    return " ".join(sentences)


def _summarize_tersely(compared: ComparedRun) -> str:
    _, run, comparison = compared
    seed_count = len(comparison.seed_metrics)
    if not run.steps[-1]:
        return "Not grown yet."
    if not seed_count and comparison.failure_reason:
        return "No other seed could be grown."
    if comparison.has_fixed_degrees:
        if comparison.matches_seed_degrees:
            return "The degrees are the same for every seed."
        return "Every seed gives other degrees than these."
    if seed_count < _MIN_SEED_COUNT:
        return "Too few seeds to tell."
    if outliers := _find_outliers(comparison):
        return f"Beyond all {seed_count} seeds in {_join_metric_names(outliers)}."
    return f"In the range of {seed_count} other seeds."


def _compare_runs(first: ComparedRun, second: ComparedRun, *, terse: bool) -> list[str]:
    """Return at most one paragraph on the metrics in which the two runs' ranges are disjoint."""
    if (
        min(len(first.comparison.seed_metrics), len(second.comparison.seed_metrics))
        < _MIN_SEED_COUNT
    ):
        return []
    sizes = first.run.graph.nodes, second.run.graph.nodes
    if sizes[0] != sizes[1]:
        return [f"The runs differ in size: N is {sizes[0]:,} and {sizes[1]:,}."]
    metrics = list(_ALL_METRICS)
    caveat = ""
    if first.run.settings.target != second.run.settings.target:
        metrics.remove(_LOG_P)
        caveat = "" if terse else " Each log P is by its own target."
    disjoint = [
        metric for metric in metrics if first.comparison.is_disjoint_from(second.comparison, metric)
    ]
    if not disjoint:
        return [f"Their seeds overlap in {_join_metric_names(metrics)}.{caveat}"]
    names = _join_metric_names(disjoint, "or")
    if terse:
        return [f"No overlap in {names}."]
    return [f"Their seeds do not overlap in {names}: the gap is not luck.{caveat}"]


def _list_varying_metrics(comparison: SeedComparison) -> Sequence[int]:
    """Return the metrics in which the run of ``comparison`` can differ from the other seeds."""
    if comparison.has_fixed_degrees and comparison.matches_seed_degrees:
        return [_PATH_LENGTH]
    return _ALL_METRICS


def _find_outliers(comparison: SeedComparison) -> list[int]:
    metrics = _list_varying_metrics(comparison)
    return [metric for metric in metrics if comparison.compute_rank(metric).is_outside]


def _join_metric_names(metrics: Sequence[int], conjunction: str = "and") -> str:
    *names, last = (_METRICS[metric][0] for metric in metrics)
    return f"{', '.join(names)} {conjunction} {last}" if names else last
