"""``superstar stats``."""

import argparse
import json
import reprlib
import shutil
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from engine import Graph, Growth, Measures, SuperstarError, Table, Target, Watcher, measure, system
from engine.graph_io.names import replace_unprintable
from engine.graph_io.results import DegreeSequence, DegreesOnlyError
from engine.measures.rewiring import describe_rewiring, rewire_graph
from engine.plotting.charts import build_degree_pair_chart
from engine.settings.options import (
    PARAMETER_OPTIONS,
    parse_read_options,
    parse_target,
    split_parameters,
)
from engine.simulation.serialization import open_network
from superstar_tui.cli.errors import FILE_ERROR
from superstar_tui.cli.measure_flags import (
    add_rewire_flag,
    add_transmission_flag,
    parse_transmission,
)
from superstar_tui.cli.output import create_console, print_message, show_progress
from superstar_tui.cli.parser import TARGET_OPTIONS, add_model_flags, get_model_options
from superstar_tui.rendering.glyphs import sanitize_text
from superstar_tui.rendering.summaries import (
    format_measure_comparison,
    format_measure_report,
    wrap_paragraph,
)

USAGE = "FILE..."
ABOUT = (
    "Measure graph files or saved runs, side by side. Without target flags, a saved run\n"
    "is compared with its own target, and a graph with the power law that fits it."
)
EXAMPLES = (
    "superstar stats g.edgelist --plot\n"
    "superstar stats star.edgelist ba.edgelist --rewire\n"
    "superstar stats g.graphml --gamma 2.7 -m 3 --json\n"
    "superstar stats g.edgelist --scheme ba -m 3\n"
    "superstar stats contacts.dat --columns 2,3 --largest-component"
)
_MODEL_OPTIONS = ("scheme", *(option.name for option in PARAMETER_OPTIONS))
_MAX_HEADING_LENGTH = 20  # characters; files with longer names are numbered instead


class _Report(NamedTuple):
    """The output for one file. Its network is not kept, since there may be many."""

    file: str
    input_format: str | None
    read_as: str | None
    first_edges: str
    target: Target | None
    measures: Measures
    rewired: Measures | None
    rewiring_note: str | None

    def to_dict(self) -> dict[str, Any]:
        """Return the fields that ``--json`` prints."""
        fields = self.measures.to_dict()
        fields |= {"input_format": self.input_format, "read_as": self.read_as}
        if self.rewired:
            fields["rewired"] = self.rewired.to_dict() | {"note": self.rewiring_note}
        elif self.rewiring_note:
            fields["rewired"] = None
        return fields


def add_flags(parser: argparse.ArgumentParser) -> None:
    """Declare this command's flags."""
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="a graph file, a saved run, or - for stdin"
    )
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print JSON instead of a table")
    form.add_argument("--plot", action="store_true", help="also draw which degrees link")
    add_rewire_flag(parser)
    add_transmission_flag(parser)
    add_model_flags(parser, (*TARGET_OPTIONS, *_MODEL_OPTIONS))


def run(arguments: argparse.Namespace) -> int:
    """Measure the files, and print a table or JSON. An unreadable file does not stop the others."""
    options, parameters = split_parameters(get_model_options(arguments))
    read_options = parse_read_options(options)
    keywords: dict[str, Any] = {
        "transmission": parse_transmission(arguments),
        "scheme": options.get("scheme"),
        **parameters,
    }
    keywords = {name: value for name, value in keywords.items() if value is not None}
    is_single_file = len(arguments.files) == 1
    reports, entries = [], []
    with show_progress() as watcher:
        target = None
        if options.keys() & TARGET_OPTIONS:
            target = parse_target(options, reads_graph=True, watcher=watcher)
        # Distances are to the unsmoothed table, so its smoothing is not reported.
        target_notes = target.remarks if isinstance(target, Table) else ()
        for note in target_notes:
            print_message(f"Note: {note}.")
        for file in arguments.files:
            network: Growth | Graph | DegreeSequence
            try:
                network = open_network(system.STDIN if file == "-" else file, watcher, read_options)
            except DegreesOnlyError as error:
                network = error.sequence
            except SuperstarError as error:
                if is_single_file:
                    raise
                prefix = "" if Path(file).name in str(error) else f"{file}: "
                print_message(f"superstar: {prefix}{error}")
                entries.append({"file": file, "error": str(error)})
                continue
            for note in () if isinstance(network, Growth) else network.notes:
                if note not in target_notes:
                    print_message(
                        f"Note: {note}." if is_single_file else f"Note on {file}: {note}."
                    )
            reports.append(_build_report(file, network, target, keywords, arguments, watcher))
            entries.append({"file": file, **reports[-1].to_dict()})

    if arguments.json:
        print(json.dumps(reports[0].to_dict() if is_single_file else entries, allow_nan=False))
    elif is_single_file and not arguments.rewire:
        _print_report(reports[0])
        if not (reports[0].target or keywords.keys() & _MODEL_OPTIONS):
            print("\nFor a verdict on its degrees, give --gamma, --target, --like or --scheme ba.")
    elif reports:
        _print_comparison(reports)
    if arguments.plot:
        _print_charts(reports, show_names=not is_single_file)
    return 0 if len(reports) == len(entries) else FILE_ERROR


def _build_report(
    file: str,
    network: Growth | Graph | DegreeSequence,
    target: Target | None,
    keywords: Mapping[str, Any],
    arguments: argparse.Namespace,
    watcher: Watcher,
) -> _Report:
    """Measure the ``network`` read from ``file``, passing ``keywords`` to ``measure``."""
    measures = measure(network, target, watcher, **keywords)
    if arguments.gamma is not None:
        measures = replace(measures, shows_target=True)
    origin: tuple[str | None, str | None, str]
    if isinstance(network, Growth):
        origin = "saved-run", "saved run", ""
        target = target or network.settings.target
        network = network.graph()
    else:
        first_edges = _format_first_edges(network) if isinstance(network, Graph) else ""
        origin = network.input_format, network.read_as, first_edges
    rewired_measures = note = None
    if arguments.rewire and isinstance(network, Graph):
        rewired_graph = rewire_graph(network, watcher)
        note = describe_rewiring(network, rewired_graph)
        # Rewiring keeps the degrees, and therefore the verdict.
        rewired_measures = replace(
            measure(rewired_graph, target, watcher, **keywords),
            misses=measures.misses,
            theory_misses=measures.theory_misses,
            shows_target=measures.shows_target,
        )
    elif arguments.rewire:
        note = "it holds only degrees, so there are no edges to rewire"
    return _Report(file, *origin, target, measures, rewired_measures, note)


def _print_report(report: _Report) -> None:
    print(sanitize_text(f"Read as: {report.read_as}"))
    if report.first_edges:
        print(sanitize_text(f"First edges: {report.first_edges}"))
    target = report.target
    data_size = None  # of the graph given to --like
    if isinstance(target, Table) and target.nodes and target.edges:
        data_size = target.nodes, target.edges, max(target.weights)
    print(*format_measure_report(report.measures, data_size), sep="\n")


def _print_comparison(reports: Sequence[_Report]) -> None:
    names = [replace_unprintable(Path(report.file).name) for report in reports]
    is_numbered = len(set(names)) < len(names) or max(map(len, names)) > _MAX_HEADING_LENGTH
    if is_numbered:
        names = [f"[{number}]" for number in range(1, len(names) + 1)]
    headings, columns, notes, verdicts = [], [], [], []
    for name, report in zip(names, reports, strict=True):
        file = f"{name} {report.file}" if is_numbered else report.file
        edges = report.first_edges and f"; first edges {report.first_edges}"
        print(sanitize_text(f"{replace_unprintable(file)}: {report.read_as}{edges}"))
        headings.append(name)
        columns.append(report.measures)
        if report.rewired:
            headings.append("rewired")
            columns.append(report.rewired)
        if report.rewiring_note:
            notes.append(f"{name}: {report.rewiring_note}.")
        if report.measures.verdict:
            verdicts.append(f"{name}: {report.measures.verdict}")
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    print("", *format_measure_comparison(headings, columns, width), sep="\n")
    for paragraph in notes + verdicts:
        print("", *wrap_paragraph(paragraph), sep="\n")


def _print_charts(reports: Sequence[_Report], show_names: bool) -> None:
    from superstar_tui.rendering.charts import render_captioned_chart

    screen = create_console()
    for report in reports:
        if report.measures.components is None:
            print_message(
                f"Note: {report.file} holds only degrees, so --plot has no edges to draw."
            )
            continue
        name = f": {replace_unprintable(report.file)}" if show_names else ""
        for measures, suffix in ((report.measures, ""), (report.rewired, ", rewired")):
            if measures:
                chart = build_degree_pair_chart(measures.degree_pairs)
                chart = replace(chart, title=chart.title + name + suffix)
                screen.print(
                    "", *render_captioned_chart(chart, min(screen.width, 72), 20), sep="\n"
                )


def _format_first_edges(graph: Graph) -> str:
    """Format the first edges of ``graph`` by node name, so that a misread file is evident."""
    return ", ".join(
        "-".join(reprlib.repr(graph.name(node)) for node in edge)
        for edge in graph.edges[:3].tolist()
    )
