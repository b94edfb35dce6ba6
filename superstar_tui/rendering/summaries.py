"""A run as text: its model, its position against the baselines, and its measures."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from rich.cells import cell_len

from engine.formatting import format_node_name, format_number, format_precise_percent
from superstar_tui.rendering.tables import format_table
from superstar_tui.rendering.text import wrap_text

if TYPE_CHECKING:
    from engine import Measures, Settings
    from engine.measures.baselines import LikelihoodBaselines
    from engine.simulation.snapshot import RunSnapshot

_PRINT_WIDTH = 79
_BASELINE_PRECISION = 0.05  # of log P


def get_model_labels(settings: Settings) -> tuple[str, str, str]:
    """Return labels for the scheme, target and q of ``settings``. Unused ones are empty."""
    scheme = settings.new_scheme()
    return scheme.label, settings.aim, f"q {settings.q:g}" if scheme.traits.has_q else ""


def describe_likelihood(run: RunSnapshot, baselines: LikelihoodBaselines) -> list[str]:
    """Return variants of a text on the log P of ``run`` and its ``baselines``, longest first."""
    log_p = float(run.log_likelihood[-1])
    best, typical = baselines.best, baselines.typical
    # A sample need not have enough links to be connected, so it can exceed the best.
    is_exceeded = best is not None and typical is not None and typical > best
    long_parts = []
    short_parts = []
    for name, description, value in (
        ("best", "the best if connected" if is_exceeded else "the best possible", best),
        ("typical", "that of a typical random sample", typical),
    ):
        if value is not None:
            gap = abs(log_p - value)
            relation = f"{format_number(round(gap, 1), 2)} {'above' if log_p > value else 'below'}"
            if gap < _BASELINE_PRECISION:
                relation = "level with"
            long_parts.append(f"{relation} {description} ({value:.1f})")
            short_parts.append(f"{relation} {name}")
    if not long_parts:
        return [f"log P is {log_p:.2f}."]
    short = ", ".join(short_parts)
    return [
        f"log P is {log_p:.1f}: {' and '.join(long_parts)}.",
        f"log P is {log_p:.1f}: {short}.",
        short,
        short.replace(" above", " over").replace("level with", "at"),
    ]


def describe_followed_node(run: RunSnapshot, baselines: LikelihoodBaselines) -> list[str]:
    """Return variants of a text on the followed node's degree in ``run``, longest first.

    They compare it with the shortfall in ``baselines``, and with a Barabási–Albert hub.
    """
    node, degree, is_hub = run.followed
    name = format_node_name(run.graph.name(node))
    if not degree:
        return [f"Node {name} has not arrived yet."]
    lead = f"Node {name}{', the hub,' if is_hub else ''} has degree {degree:,}."
    m = run.settings.target.links
    ba_hub = f"BA's {m if m > 1 else ''}√N is {m * math.sqrt(run.graph.nodes):,.0f}."
    if baselines.shortfall is None:
        return [f"{lead} {ba_hub}", lead]
    short = f"{lead} No shortfall"
    reason = "the likeliest degrees have links enough"
    if baselines.shortfall > 0:
        short = f"{lead} The shortfall is {baselines.shortfall:,}"
        reason = "link ends that the likeliest degrees lack to connect"
    return [f"{short}: {reason}. {ba_hub}", f"{short}: {reason}.", f"{short}.", lead]


def build_measure_rows(
    measures: Measures, data: Sequence[int] | None = None, *, terse: bool = False
) -> list[tuple[str, str, str]]:
    """Return the name, value and description of each of ``measures``.

    ``data`` is the node count, edge count and largest degree of a graph that the run imitates.
    ``terse`` values fit a narrow column.
    """
    m = measures
    rows = []
    sizes = {"nodes": m.nodes, "edges": m.edges, "largest degree": m.max_degree}
    for index, (name, size) in enumerate(sizes.items()):
        rows.append((name, f"{size:,}", ""))
        if data:
            rows.append(("  in the data", f"{data[index]:,}", ""))

    plus_minus = "±" if terse else " ± "
    tail = "undefined", "too few degrees to fit"
    if m.gamma_tail is not None:
        exponent = f"{m.gamma_tail:.2f}{plus_minus}{m.gamma_tail_error:.2f}"
        tail = exponent, "best fit to the tail alone"
    path = format_number(m.mean_path_length, 5), "steps between two connected nodes"
    if m.mean_path_length_sampled:
        error = format_number(m.mean_path_length_error, 1 if terse else 2)
        length = f"{format_number(m.mean_path_length)}{plus_minus}{error}"
        path = length, "steps, sampled, ± one standard error"
    threshold = f"of degree ≥ {m.hub_threshold:.1f}" if m.hub_threshold else "needs a power law"
    transmission = format_precise_percent(m.transmission)
    rows += [
        ("components", _format_count(m.components), "parts with no link between them"),
        ("super-stars", _format_count(m.super_stars), "hubs far ahead of all the rest"),
        ("large nodes", _format_count(m.hubs), threshold),
        (
            "γ by likelihood",
            format_number(m.gamma_mle, 4),
            f"best fit to degrees from {m.k_min} up",
        ),
        ("γ by mean degree", format_number(m.gamma_mean, 4), "the power law with this mean"),
        ("γ of the tail", *tail),
        ("tail starts at", format_number(m.k_min_tail), "the degree that fits best"),
        ("assortativity", format_number(m.assortativity, 4), "below 0: big nodes link to small"),
        ("clustering", format_number(m.clustering, 4), "share of triples that are triangles"),
        ("mean path", *path),
        ("without the hub", format_precise_percent(m.without_hub), "are in the largest component"),
        (
            "attack to halve",
            format_precise_percent(m.attack_to_halve),
            "must go, if the largest go first",
        ),
        # These two are estimates, so a third digit would be noise.
        (
            "failure to halve",
            format_precise_percent(m.failure_to_halve, 2),
            "must go, if they go at random",
        ),
        (
            "outbreak",
            format_precise_percent(m.outbreak, 2),
            f"infected, if {transmission} of links transmit",
        ),
        ("degree entropy", format_number(m.degree_entropy, 4), "variety of degrees, in nats"),
        ("link entropy", format_number(m.link_entropy, 4), "variety of linked degree pairs"),
    ]
    if m.shows_target:
        reference = f"against {m.target}" if m.target else "needs a target"
        rows.append(("KS distance", format_number(m.ks_distance), reference))
        rows.append(("total variation", format_number(m.tv_distance), reference))
    return rows


def _format_count(count: int | None) -> str:
    return "undefined" if count is None else f"{count:,}"


def format_measure_report(measures: Measures, data: Sequence[int] | None = None) -> list[str]:
    """Return the lines of a table of ``measures``, and under it of the verdict if there is one."""
    table = format_table(build_measure_rows(measures, data), "<><")
    verdict = wrap_paragraph(str(measures.verdict or ""))
    return [*table, "", *verdict] if verdict else table


def wrap_paragraph(text: str) -> list[str]:
    """Return ``text`` as lines that fit an 80-column terminal."""
    return [row.plain for row in wrap_text(text, _PRINT_WIDTH)]


if TYPE_CHECKING:
    from engine import Measures


def format_measure_comparison(
    headings: Sequence[str], networks: Sequence[Measures], width: int
) -> list[str]:
    """Return a table with a column for each of ``networks``, under ``headings``.

    To fit ``width`` cells, the descriptions are dropped first, and then the table is split.
    """
    values = []
    descriptions = []
    for measures in networks:
        values.append({name: value for name, value, _ in build_measure_rows(measures, terse=True)})
        descriptions.append({(name, text) for name, _, text in build_measure_rows(measures)})
        if measures.shows_target:  # each network's distances may be to a different target
            values[-1]["  both against"] = measures.target or "-"
    names = dict.fromkeys(name for column in values for name in column)
    rows = [["", *headings], *([name, *(row.get(name, "-") for row in values)] for name in names)]
    shared = dict(set.intersection(*descriptions))  # those that are true of every network
    alignments = "<" + ">" * len(networks)
    lines = format_table([[*row, shared.get(row[0], "")] for row in rows], alignments + "<")
    if max(map(cell_len, lines)) > width:
        lines = format_table(rows, alignments)
    if max(map(cell_len, lines)) <= width or len(networks) == 1:
        return lines
    half = len(networks) // 2
    if half % 2 and len(networks) > 2:  # split between pairs: a network and its rewired form
        half += 1
    return [
        *format_measure_comparison(headings[:half], networks[:half], width),
        "",
        *format_measure_comparison(headings[half:], networks[half:], width),
    ]
