"""``superstar`` itself: check the terminal, and open the app on it."""

import argparse
import contextlib
import gc
import os
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NoReturn

from engine import RuleError, SettingError, system
from engine.simulation.expressions import parse_condition
from engine.validation import parse_number, validate_real
from superstar_tui.cli.output import show_progress
from superstar_tui.cli.parser import COMMAND_COMES_FIRST, COMMANDS
from superstar_tui.cli.plan import Plan, add_run_flags, plan_run
from superstar_tui.rendering.glyphs import GLYPHS
from superstar_tui.workspace import debugging, navigation, saving
from superstar_tui.workspace.precompiler import Precompiler
from superstar_tui.workspace.run_list import RunList
from superstar_tui.workspace.screen_state import Notice
from superstar_tui.workspace.worker import Job
from superstar_tui.workspace.workspace import Workspace

USAGE = "[FILE]"
ABOUT = (
    "Step through the growth of a scale-free network in the terminal.\n"
    "\n"
    "other commands, each with its own --help:\n"
    "  superstar grow        grow without a screen, and write the edges\n"
    "  superstar stats       measure a graph file or a saved run\n"
    "  superstar plot        draw graph files and saved runs\n"
    "  superstar check       find where your own program's edges leave the model\n"
    "  superstar sweep       many runs, one table\n"
    "  superstar reproduce   the paper's figures and claims"
)
EXAMPLES = (
    "superstar                      open the app\n"
    "superstar --tour               begin with the lessons\n"
    "superstar --tour week3.md      begin with a lesson of your own\n"
    "superstar --gamma 1.95 -n 1k   open it, grown to 1000 nodes\n"
    'superstar --versus "--scheme ba"   two models side by side\n'
    'superstar --break "Q < 1" -n 1k    stop before the first such move\n'
    "superstar class.superstar      open a saved run\n"
    "superstar --resume             bring back the latest autosave\n"
    "superstar --replay my.edges    step through your own program's edges\n"
    "ssh -t host superstar          use it on another machine"
)


def add_flags(parser: argparse.ArgumentParser) -> None:
    """Declare this command's flags."""
    add = parser.add_argument
    add("file", nargs="?", type=_parse_run_path, metavar="FILE", help="a saved run to open")
    add("--tour", nargs="?", const=True, metavar="FILE", help="begin with our lessons, or yours")
    add("--replay", metavar="EDGES", help="open your edge list where it first leaves the model")
    add(
        "--break",
        action="append",
        dest="breakpoints",
        metavar="EXPR",
        help='stop before each move that matches, as in "margin < 0.001"',
    )
    add("--fps", metavar="F", help="maximum frames per second (default: 10)")
    add("--theme", choices=("terminal", "dark", "light"), help="default: the terminal's colours")
    add("--no-braille", action="store_true", help="draw with blocks, for fonts without braille")
    add_run_flags(parser)


def run(arguments: argparse.Namespace) -> NoReturn:
    """Run the app, and exit the process."""
    fps = validate_real("--fps", parse_number(arguments.fps or "10", "--fps"), 0.2, 60)
    if arguments.file is not None:
        if arguments.resume is not None or arguments.replay is not None:
            raise SettingError(f"{arguments.file} names a run. Leave out --resume and --replay.")
        arguments.resume = arguments.file
    with _report_as_break_error():
        breakpoints = [parse_condition(text).text for text in arguments.breakpoints or ()]
    tour = arguments.tour or False
    if isinstance(arguments.tour, str):
        from superstar_tui.lessons.loader import read_lessons

        tour = read_lessons(arguments.tour)
    with show_progress() as watcher:
        plan = plan_run(arguments, watcher)
        with _report_as_break_error():
            for expression in breakpoints:
                plan.growth.validate_expression(expression)
        _validate_terminal()
        plan.growth.history()  # slow for a long run, and the first frame needs it
    # Left over from another window, these would pin the app to that window's size.
    for name in ("COLUMNS", "LINES"):
        os.environ.pop(name, None)
    # Textual holds a repaint back until its next tick, by default up to 17 ms.
    os.environ.setdefault("TEXTUAL_FPS", "250")
    GLYPHS.braille = not arguments.no_braille

    from superstar_tui.app import SuperstarApp
    from superstar_tui.terminal.exit_handler import ExitHandler
    from superstar_tui.terminal.native import NativeDriver

    gc.freeze()  # what was imported stays, so the garbage collector need not scan it again
    workspace, first_job = open_workspace(plan, breakpoints)
    workspace.input_files = [arguments.replay, arguments.tour]
    precompiler = Precompiler()
    app = SuperstarApp(
        workspace,
        first_job,
        fps=fps,
        theme=arguments.theme or "terminal",
        tour=tour,
        driver=NativeDriver,
        on_settings=precompiler.prepare,
    )
    exit_handler = ExitHandler(partial(saving.save_on_exit, workspace), precompiler.close)
    exit_handler.register_signals([*system.TERMINATION_SIGNALS, *NativeDriver.extra_exit_signals])
    try:
        exit_code, orderly = app.run() or 0, not app.return_code
    except BaseException:
        sys.excepthook(*sys.exc_info())  # the process exits below, so Python would not report it
        orderly = False
    exit_handler.save_and_exit(exit_code if orderly else 1, orderly=orderly)


def open_workspace(plan: Plan, breakpoints: Sequence[str] = ()) -> tuple[Workspace, Job | Notice]:
    """Return the workspace for ``plan``, and its first job or else its opening notice.

    ``breakpoints`` are expressions to enable, besides those of a saved run.
    """
    runs = RunList.from_saved_run(plan.growth)
    if plan.versus:
        runs = runs.compare_with(plan.versus, "nodes")
    workspace = Workspace(runs, plan.save)
    workspace.check = plan.check
    for expression in breakpoints:
        debugging.set_breakpoint(workspace, expression)
    if plan.resumed and not plan.save:
        workspace.save_tracker.mark_saved(*workspace.runs.branches, file=plan.resumed)
    if plan.goal is None:
        workspace.sync_overlay()
        if plan.check:
            return workspace, navigation.describe_check(plan.check)
        if plan.resumed:
            return workspace, saving.describe_opened_run(workspace.runs)
        return workspace, saving.describe_new_run(plan.growth)
    workspace.unfinished_run = plan.growth
    return workspace, partial(_execute_plan, plan)


def _execute_plan(plan: Plan, workspace: Workspace) -> Notice:
    growth, goal = plan.growth, plan.goal
    assert goal
    if any(item.enabled for item in workspace.runs.breakpoints):
        # The forced moves define the run, so the search begins again once they are taken.
        if plan.forced:
            replace(plan, goal=replace(goal, size=max(plan.forced), unit="steps")).execute()
            growth.go_to(plan.first_step)
        with contextlib.suppress(RuleError):  # the plan meets the error again, and reports it
            if hit := navigation.run_to_breakpoint(
                workspace, growth, step=goal.steps, nodes=goal.nodes, is_new_run=not plan.resumed
            ):
                growth.goal = None
                return hit
        plan = replace(plan, forced={})
    plan.execute()
    if plan.goal and plan.goal.nodes:
        workspace.record_goal(plan.growth, plan.goal.nodes)
    if plan.growth.stop == "reached":
        workspace.unfinished_run = None
    if plan.check and not plan.forced:
        return navigation.describe_check(plan.check)
    return navigation.describe_result(plan.growth, with_notes=True)


@contextlib.contextmanager
def _report_as_break_error() -> Iterator[None]:
    try:
        yield
    except SettingError as error:
        raise SettingError(f"--break: {error}") from None


def _parse_run_path(text: str) -> str:
    """Return ``text``, unless it is a bare word: that is probably a command, not a missing file."""
    if not text.isalpha() or os.path.lexists(text):
        return text
    if text in COMMANDS:
        raise argparse.ArgumentTypeError(COMMAND_COMES_FIRST)
    raise argparse.ArgumentTypeError(
        f"{text!r} is not understood here: it is neither a saved run nor a command"
    )


def _validate_terminal() -> None:
    if not all(map(os.isatty, (0, 1, 2))):
        raise SettingError(
            "The app needs a terminal, with nothing redirected; over SSH, use ssh -t. "
            "To grow a network without one: superstar grow -n 1000"
        )
    if os.environ.get("TERM") == "dumb":
        raise SettingError(
            "TERM is dumb, which means that the terminal cannot move its cursor. If it can, set "
            "TERM=xterm-256color. To grow a network without the app: superstar grow -n 1000"
        )
