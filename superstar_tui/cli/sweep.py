"""``superstar sweep``."""

import argparse
import sys
from collections.abc import Sequence

from engine import SettingError, system
from engine.api import EXPORT_FORMATS
from engine.experiments.chart_layout import choose_layout
from engine.experiments.grid import list_sweep_inputs
from engine.experiments.groups import group_rows
from engine.experiments.sweep import Sweep
from engine.experiments.table import Row
from engine.experiments.table_figure import (
    MEASURE_PANELS,
    TABLE_SCALE,
    TableFigure,
    reject_network_panels,
)
from engine.formatting import format_count
from engine.graph_io.output_paths import validate_output_paths
from engine.graph_io.stored_work import SWEEP_TABLE
from engine.plotting.figure import FigureOptions, get_image_format
from engine.plotting.panels import FigureSpec, parse_panel_names
from engine.progress import ignore_progress
from engine.system.paths import to_absolute_path
from engine.validation import parse_count
from superstar_tui.cli.measure_flags import add_transmission_flag, parse_transmission
from superstar_tui.cli.output import print_message, show_progress
from superstar_tui.cli.parser import add_model_flags, get_model_options
from superstar_tui.rendering.sweep_summary import format_sweep_summary

USAGE = "-n N"
ABOUT = (
    "Grow and measure many runs, one CSV row each. -n and the model flags take lists\n"
    "(1,0.5 or 20,none) and ranges (low:high:step). Run it again to finish it."
)
EXAMPLES = (
    "superstar sweep -n 10k --gamma 1.9:3:0.01 --q 1,0.5 --repeats 100 -o runs.csv\n"
    "superstar sweep -n 1000 --target poisson:2:8:2,geometric:0.3\n"
    "superstar sweep -n 10k --scheme sample --repeats 20 --graphs nets -o nets.csv\n"
    "superstar sweep --scheme likelihood,ba --repeats 10 -o runs.csv --plot runs.pdf"
)


def add_flags(parser: argparse.ArgumentParser) -> None:
    """Declare this command's flags."""
    add = parser.add_argument
    add("-n", "--nodes", metavar="N", help="the sizes to grow to (default: the data's, or 1000)")
    add("-o", "--output", metavar="FILE", help="the CSV to write or finish (default: stdout)")
    add("--repeats", metavar="R", help="runs of each combination, with seeds counting up")
    add("--graphs", metavar="DIR", help="also write each run's network to this directory")
    add(
        "--format",
        choices=list(EXPORT_FORMATS),
        metavar="F",
        help="of the networks: " + ", ".join(EXPORT_FORMATS),
    )
    add(
        "--names",
        action=argparse.BooleanOptionalAction,
        help="write node names, not ids (default: in CSV, but not in an edge list)",
    )
    add("--plot", metavar="FILE", help="also draw the table: a name ending in .png, .svg or .pdf")
    add("--show", metavar="A,B", help="the measures and panels to draw; see superstar plot")
    add("--workers", metavar="W", help="processes (default: one for each CPU, memory permitting)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    add_transmission_flag(parser)
    add_model_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    """Run the sweep. Return 1 if any run failed; one that ends short of N has not."""
    workers = None if arguments.workers is None else parse_count(arguments.workers, "workers")
    flags = get_model_options(arguments)
    if arguments.nodes:
        flags["n"] = arguments.nodes
    output = (
        system.STDOUT if arguments.output in (None, "-") else to_absolute_path(arguments.output)
    )
    outputs = {"-o": arguments.output or "-", "--plot": arguments.plot}
    validate_output_paths(outputs, list_sweep_inputs(flags), {"-o": SWEEP_TABLE})
    sweep = Sweep(
        flags,
        sys.stdout.buffer if output == system.STDOUT else output,
        parse_count(arguments.repeats or "1", "repeats"),
        graphs=arguments.graphs,
        format=arguments.format,
        names=arguments.names,
        transmission=parse_transmission(arguments),
    )
    panel_names = parse_panel_names(arguments.show, MEASURE_PANELS)
    if arguments.plot is not None:  # a figure that cannot be drawn is rejected before any run
        get_image_format(arguments.plot)
        reject_network_panels(panel_names)
        choose_layout([trial.to_row() for trial in sweep.trials.values() if not trial.repeat])
    elif panel_names:
        raise SettingError("--show says what to draw. Add --plot FILE.")
    for note in sweep.notes:
        print_message(f"Note: {note}.")

    # Rows on the terminal show the progress, and a bar would corrupt them.
    is_quiet = system.get_own_descriptor(output) == 1 and sys.stdout.isatty()
    with show_progress() as watcher:
        try:
            rows = sweep.run(
                workers,
                arguments.scheduler,
                ignore_progress if is_quiet else watcher,
                notify=print_message,
            )
        except KeyboardInterrupt:
            if not system.is_stream(output):
                print_message(
                    "The finished rows are kept. Run the same command again to do the rest."
                )
            raise
    finished = [row for row in rows if row["stop"] != "error"]
    print_message(_describe_outcome(arguments, sweep, finished))
    if finished:
        print_message("\n".join(format_sweep_summary(group_rows(finished))))
    if finished and arguments.plot is not None:
        with show_progress() as watcher:
            figure = TableFigure(
                finished, FigureSpec([], TABLE_SCALE, watcher=watcher), allow_code=True
            )
            figure.write(arguments.plot, panel_names, FigureOptions())
    return int(len(finished) < len(rows))


def _describe_outcome(arguments: argparse.Namespace, sweep: Sweep, finished: Sequence[Row]) -> str:
    """Return a few sentences on how the runs of ``sweep`` ended, given its ``finished`` rows."""
    total = len(sweep.trials)
    sentences = [
        f"{format_count(total, 'run')}, {total - len(sweep.missing):,} of them done before."
    ]
    if arguments.seed is None:
        sentences.append(f"Seeds count up from {sweep.seed}.")
    if arguments.graphs and finished:
        sentences.append(f"The networks are in {arguments.graphs}: see the file column.")
    if short := sum(row["stop"] != "reached" for row in finished):
        sentences.append(f"{short:,} ended short of N: see the stop column.")
    if missed := sum("misses" in str(row.get("verdict")) for row in finished):
        sentences.append(f"{missed:,} missed the target, or their theory: see the verdict column.")
    if failed := total - len(finished):
        sentences.append(
            f"{failed:,} failed: see the error column, and run it again to retry them."
        )
    return " ".join(sentences)
