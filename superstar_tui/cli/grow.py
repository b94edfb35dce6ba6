"""``superstar grow``."""

import argparse
import contextlib
import json
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO

from engine import Growth, RuleError, SettingError, export, system
from engine.api import EXPORT_FORMATS, get_names_note, resolve_export_format
from engine.formatting import format_count, format_graph_size
from engine.graph_io.atomic_write import atomic_write
from engine.graph_io.output_paths import choose_partial_path
from engine.plotting.figure import get_image_format
from engine.plotting.plot import plot
from engine.simulation.serialization import describe_save
from engine.simulation.summary import build_summary, format_dense_warning, get_data_size
from engine.simulation.trace import write_trace
from engine.system.paths import to_absolute_path
from engine.system.shells import Shell
from superstar_tui.cli.checkpoints import Checkpointer
from superstar_tui.cli.errors import CLOSED_PIPE, report_errors
from superstar_tui.cli.output import clear_progress, print_message, show_progress
from superstar_tui.cli.plan import Plan, add_run_flags, plan_run
from superstar_tui.cli.resume import LATEST
from superstar_tui.rendering.glyphs import GLYPHS

EXIT_INCOMPLETE = 3
_STDOUT = "-"

USAGE = "-n N"
ABOUT = (
    "Grow a network without a screen. Data goes to stdout, messages to stderr.\n"
    "Exit codes: 1 file error, 2 bad arguments, 3 ended short of N, 130 Ctrl-C."
)
EXAMPLES = (
    "superstar grow -n 1e6 -o big.edgelist.gz\n"
    "superstar grow -n 10k --gamma 2.7 -m 3 --seed 1 -o g.graphml\n"
    "superstar grow -n 100 --q 0.5 --trace steps.jsonl --json\n"
    "superstar grow -n 1000 --gamma 2.2 --plot sheet.png --json\n"
    "superstar grow -n 100 --plot growth.html --json\n"
    "ssh host superstar grow -n 1e5 > local.edgelist"
)


def add_flags(parser: argparse.ArgumentParser) -> None:
    """Declare this command's flags."""
    add = parser.add_argument
    add("-o", "--output", metavar="FILE", help="the extension sets the format; .gz compresses")
    add("--format", choices=list(EXPORT_FORMATS), metavar="F", help=", ".join(EXPORT_FORMATS))
    add(
        "--names",
        action=argparse.BooleanOptionalAction,
        help="write node names, not ids (default: in CSV, but not in an edge list)",
    )
    add("--histogram", metavar="FILE", help="also write the histogram against the target, as CSV")
    add("--plot", metavar="FILE", help="also draw plots (.png .svg .pdf) or a film (.gif .html)")
    add("--trace", metavar="FILE", help="write each step as a line of JSON; - is stdout")
    add("--json", action="store_true", help="print a summary instead of the edges")
    add_run_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    """Grow the run, write the requested outputs, and return the exit code."""
    outputs, format = _parse_outputs(arguments)
    with show_progress() as watcher:
        plan = plan_run(arguments, watcher, outputs)
        growth = plan.growth
        names_note = format and get_names_note(growth, format, arguments.names)
        for note in filter(None, (*growth.settings.notes, names_note)):
            print_message(f"Note: {note}.")
        if arguments.resume == LATEST and plan.resumed:
            print_message(f"Resuming {plan.resumed.path}: {describe_save(plan.resumed)}.")

        data_writers: list[Callable[[], None]] = []
        picture_writers: list[Callable[[], None]] = []
        checkpointer = None
        if plan.save:
            format_command = partial(_format_resume_command, arguments, growth)
            checkpointer = Checkpointer(plan, plan.save, format_command)
            data_writers.append(checkpointer.save_final)
        # The reader of stdout may be slow, so stdout is written last.
        for flag, path in sorted(outputs.items(), key=lambda item: item[1] == _STDOUT):
            is_picture = flag == "--plot" or (flag == "-o" and format == "svg")
            writers = picture_writers if is_picture else data_writers
            writers.append(partial(_write_output, flag, path, plan, format, arguments.names))
        try:
            plan.execute()
            exit_codes = [code for code in map(report_errors, data_writers) if code is not None]
        except BaseException as error:
            if checkpointer and not isinstance(error, SettingError):  # a wrong flag saves nothing
                checkpointer.save_interrupted()
            raise
        all_failed = exit_codes and len(exit_codes) == len(data_writers)
        if not all_failed and CLOSED_PIPE not in exit_codes:
            _print_report(arguments, plan)
        # A picture can take long, so it comes last, where Ctrl-C costs no other output.
        exit_codes += filter(None, map(report_errors, picture_writers))
    return max(exit_codes, default=0 if growth.stop == "reached" else EXIT_INCOMPLETE)


def _parse_outputs(arguments: argparse.Namespace) -> tuple[dict[str, str], str | None]:
    """Return each output's path by its flag, and the graph's format if the graph is written."""
    outputs = _get_output_flags(arguments)
    if arguments.json:
        outputs["--json"] = _STDOUT
    for flag in ("--histogram", "--plot"):
        if outputs.get(flag) == _STDOUT:
            raise SettingError(f"{flag} needs a file name, not -.")
    if "--histogram" in outputs:
        resolve_export_format(arguments.histogram, "histogram")
    if "--plot" in outputs:
        get_image_format(arguments.plot, allow_animations=True)
    elif arguments.versus is not None:
        raise SettingError("--versus adds a second run to a picture. Add --plot FILE.")

    paths = filter(None, [*outputs.values(), arguments.save])
    if not any(
        path == _STDOUT or system.get_own_descriptor(to_absolute_path(path)) == 1 for path in paths
    ):
        outputs.setdefault("-o", _STDOUT)
    if "-o" not in outputs:
        if arguments.format or arguments.names is not None:
            flag = "--format" if arguments.format else "--names"
            raise SettingError(f"{flag} has nothing to write, as stdout is taken. Add -o FILE.")
        return outputs, None
    path = system.STDOUT if outputs["-o"] == _STDOUT else outputs["-o"]
    return outputs, resolve_export_format(path, arguments.format)


def _get_output_flags(arguments: argparse.Namespace) -> dict[str, str]:
    paths = {
        "-o": arguments.output,
        "--histogram": arguments.histogram,
        "--trace": arguments.trace,
        "--plot": arguments.plot,
    }
    return {flag: path for flag, path in paths.items() if path is not None}


def _write_output(flag: str, path: str, plan: Plan, format: str | None, names: bool | None) -> None:
    """Write the output of ``flag`` to ``path``, or beside an existing file if the run is short."""
    growth = plan.growth
    if growth.stop != "reached" and path != _STDOUT:
        partial_path = choose_partial_path(path)
        if partial_path != to_absolute_path(path):
            print_message(f"The run ended short, so {path} is as it was. Writing {partial_path}")
            path = str(partial_path)
    if flag == "--plot":
        _draw_plot(plan, path)
        return
    opened: contextlib.AbstractContextManager[IO[bytes]]
    if path == _STDOUT:
        clear_progress()
        opened = contextlib.nullcontext(sys.stdout.buffer)
    else:
        opened = atomic_write(path)
    with opened as file:
        if flag == "--trace":
            write_trace(growth, plan.first_step, file)
        elif flag == "--json":
            file.write(f"{json.dumps(build_summary(growth), allow_nan=False)}\n".encode())
        else:
            export(growth, file, format if flag == "-o" else "histogram", names=names)
        file.flush()


def _draw_plot(plan: Plan, path: str) -> None:
    if versus := plan.versus:
        with contextlib.suppress(RuleError):
            versus.go_to(nodes=max(plan.growth.nodes, versus.settings.start.nodes))
        if versus.stop != "reached":
            print_message(f"The run of --versus: {versus.explain_stop()}")
    plot(plan.growth, path, overlay=versus)


def _format_resume_command(
    arguments: argparse.Namespace, growth: Growth, resume: Path, save: Path | None
) -> str:
    """Return the command that continues from ``resume``, with the outputs of ``arguments``."""
    shell = system.get_shell()
    tokens = ["superstar", "grow", "--resume", str(resume)]
    if growth.goal:
        tokens += growth.goal.flag.split()
    tokens += ["--seed", str(growth.seed)]  # so that it is rejected if another run takes the name
    for move in arguments.force or []:
        tokens += ["--force", move]
    if source := growth.settings.scheme_source:
        tokens += ["--scheme", source.flag]
    paths = {"--rule": arguments.rule, **_get_output_flags(arguments), "--save": save}
    # A finished save does not record where its job began, so its trace cannot be written again.
    loses_trace = not growth.goal and paths.pop("--trace", None)
    for flag, path in paths.items():
        if path:
            tokens += [flag, path if path == _STDOUT else str(to_absolute_path(path))]
    if arguments.versus:
        # Windows PowerShell cannot pass on a double quote, so the flags inside get single ones.
        tokens.append(f"--versus={Shell().join(shell.split(arguments.versus))}")
    if arguments.format:
        tokens += ["--format", arguments.format]
    if arguments.names is not None:
        tokens.append("--names" if arguments.names else "--no-names")
    if arguments.json:
        tokens.append("--json")
    command = shell.escape_unprintable(shell.join(tokens), ascii=GLYPHS.ascii)
    return f"{command}\nIf the trace is missing, grow the run again." if loses_trace else command


def _print_report(arguments: argparse.Namespace, plan: Plan) -> None:
    """Describe the run. The JSON has the verdict, but a terminal is also told of an alarm."""
    growth = plan.growth
    if not arguments.json:
        size = format_graph_size(growth.nodes, growth.edge_count)
        print_message(f"Grew {size} with seed {growth.seed}; largest degree {growth.max_degree:,}.")
        if data := get_data_size(growth.settings):
            node_count, edge_count, max_degree = data
            size = f"{node_count:,} nodes with links and {format_count(edge_count, 'edge')}"
            print_message(f"The data has {size}; largest degree {max_degree:,}.")
    if not arguments.json or sys.stderr.isatty():
        verdict = growth.verdict()
        # A run that ended short must not be reported as matching its target.
        if verdict.alarming or (growth.stop == "reached" and not arguments.json):
            print_message("\n".join(verdict.sentences))
    if growth.goal and plan.resumed and not plan.goal:
        command = _format_resume_command(arguments, growth, plan.resumed.path, arguments.save)
        print_message(f"{growth.goal} To grow the rest:\n{command}")
    elif growth.stop != "reached":
        print_message(growth.explain_stop())
    elif growth.dense:
        print_message(format_dense_warning(growth))
