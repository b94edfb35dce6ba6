"""The run that the flags request, shared by the app and ``grow``: validated first, grown after."""

from __future__ import annotations

import argparse
import contextlib
import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from engine import FileError, Growth, RuleError, SettingError, Settings, Watcher, load_run
from engine.graph_io.atomic_write import Reservation
from engine.graph_io.output_paths import list_input_files, validate_output_paths
from engine.graph_io.stored_work import SAVED_RUN
from engine.schemes.plugin_loader import get_scheme_source
from engine.settings.options import parse_settings, to_options
from engine.simulation.forcing import MoveSpec, parse_forced_moves
from engine.simulation.serialization import is_saved_run
from engine.simulation.stopping import Goal
from engine.simulation.summary import get_data_size
from engine.system import get_shell
from engine.system.paths import to_absolute_path
from engine.validation import MAX_EDGES, MAX_NODES, parse_count, validate_integer
from superstar_tui.cli.parser import add_model_flags, get_model_options, parse_with_schemes
from superstar_tui.cli.resume import LATEST, find_file_to_resume, validate_resume_options
from superstar_tui.workspace.backup import back_up_replaced_run

if TYPE_CHECKING:
    from engine import Check


@dataclass(frozen=True)
class Plan:
    """A run, how far to grow it, and where to save it."""

    growth: Growth
    goal: Goal | None
    forced: Mapping[int, MoveSpec]  # by step
    first_step: int  # where the job begins, or began before it was interrupted
    save: Reservation | None
    resumed: Reservation | None
    check: Check | None  # of the edge list that is being replayed
    versus: Growth | None  # a second run, still at its start graph

    def execute(self) -> None:
        """Take the forced moves, then grow to the goal.

        If a rule fails, the run stops there, and its ``explain_stop`` says why.
        """
        growth, goal = self.growth, self.goal
        if goal is None:
            if growth.goal:  # resumed, and as short as it was
                growth.stop = growth.goal.stop
            return
        with contextlib.suppress(RuleError):
            for step, move in self.forced.items():
                if growth.go_to(step - 1) != "reached":
                    return
                if goal.nodes and growth.nodes >= goal.nodes:
                    raise SettingError(
                        f"Step {step} cannot be forced: the run ends before it. Raise N."
                    )
                growth.force(move)
            if growth.go_to(goal.steps, nodes=goal.nodes) == "reached":
                growth.goal = None


def add_run_flags(parser: argparse.ArgumentParser) -> None:
    """Declare the flags that ``plan_run`` reads."""
    add = parser.add_argument
    add("-n", "--nodes", metavar="N", help="grow to N nodes: 1000, 1e6, 1,000,000 or 10k")
    add("--steps", metavar="S", help="grow to step S instead")
    add("--force", action="append", metavar="STEP:KIND:K", help="force a move: 12:edge:3")
    add("--versus", metavar="FLAGS", help='a second run to draw beside it, such as "--scheme ba"')
    add("--save", metavar="FILE", help="save the run there at the end")
    add(
        "--resume",
        nargs="?",
        const=LATEST,
        metavar="FILE",
        help="continue a saved run; by default --save's, or the latest autosave",
    )
    add_model_flags(parser)


def plan_run(
    arguments: argparse.Namespace, watcher: Watcher, outputs: Mapping[str, str | None] = {}
) -> Plan:
    """Validate ``arguments`` and the ``outputs`` (paths by flag), and open or create the run."""
    # The flags that need no file come first, so that an error in one costs no slow reading.
    goal = _parse_goal(arguments)
    forced = parse_forced_moves(arguments.force or [])
    if goal and goal.steps is not None and goal.steps < max(forced, default=0):
        raise SettingError(f"--steps must be at least {max(forced)}, not {goal.steps}.")
    options = get_model_options(arguments)
    replay_path = getattr(arguments, "replay", None)  # only the app has that flag
    outputs = {**outputs, "--save": arguments.save}
    kinds = {"--save": SAVED_RUN}
    # The resumed file is not listed: it is a saved run, which only --save may replace.
    validate_output_paths(outputs, [*list_input_files(options), replay_path], kinds)
    save = None if arguments.save is None else _reserve_save_file(arguments.save)

    check = resumed = None
    if arguments.resume is not None:
        if replay_path:
            raise SettingError("--replay and --resume each open a run. Give only one of them.")
        resumed = Reservation(find_file_to_resume(arguments.resume, arguments.save))
        growth = _resume_run(resumed, options, watcher)
    elif replay_path:
        from engine.verification.api import check_file  # only a replay waits for this import

        check = check_file(replay_path, options, watcher)
        if check.growth is None:
            raise FileError(f"{replay_path} cannot be replayed. {check}")
        growth = check.growth
    else:
        needs_size = not goal and arguments.command == "grow"
        if needs_size and "like" not in options:
            raise SettingError("Say how many nodes to grow, as in: superstar grow -n 1000")
        settings = parse_settings(
            options,
            watcher=watcher,
            node_count=goal.nodes if goal else None,
            grows_to_data_size=needs_size,
        )
        growth = Growth.from_settings(replace(settings, gamma_given="gamma" in options))
        if needs_size and (size := get_data_size(settings)):
            goal = Goal(size[0], "nodes", 0)
    growth.watcher = watcher

    if forced and not goal:
        goal = Goal(max(growth.steps, *forced), "steps", 0)
    needs_growing = goal and not goal.is_met(growth.step_log, growth.furthest)
    if growth.settings.lacks and (forced or needs_growing):
        raise SettingError(growth.settings.lacks)
    if goal and goal.nodes:
        growth.settings.check_nodes(goal.nodes)
    versus = None
    if arguments.versus is not None:
        changes = _parse_versus_flags(arguments.versus, growth.settings.scheme)
        validate_output_paths(outputs, list_input_files(changes), kinds)
        versus = _create_versus_run(growth.settings, changes, goal.nodes if goal else None, watcher)

    first_step = min([growth.steps, *(step - 1 for step in forced)])
    if growth.goal and growth.goal.stop == "interrupted":
        first_step = min(first_step, growth.goal.since)
    if goal:
        goal = growth.goal = replace(goal, since=first_step)  # a checkpoint records it
    resumes_own_save = arguments.resume == LATEST and save and resumed and resumed.matches(save)
    if resumes_own_save and not needs_growing:
        first_step = 0  # the job only writes its files again, and its trace began with the run
    # Forcing again the moves that a resumed run has taken would only regrow the same run.
    if {step: move for step, move in forced.items() if step <= growth.furthest} == growth.forced:
        forced = {step: move for step, move in forced.items() if step > growth.furthest}
    return Plan(growth, goal, forced, first_step, save, resumed, check, versus)


def _parse_goal(arguments: argparse.Namespace) -> Goal | None:
    nodes, steps = arguments.nodes, arguments.steps
    if nodes is not None and steps is not None:
        raise SettingError("-n and --steps both say where to stop. Give only one of them.")
    if nodes is not None:
        return Goal(validate_integer("N", parse_count(nodes), 1, MAX_NODES), "nodes", 0)
    if steps is not None:
        return Goal(
            validate_integer("--steps", parse_count(steps, "--steps"), 0, MAX_EDGES), "steps", 0
        )
    return None


def _reserve_save_file(path: str) -> Reservation:
    if path == "-":
        raise SettingError("--save needs a file name, not -.")
    save = Reservation(to_absolute_path(path), back_up_replaced_run)
    if not (save.was_empty or is_saved_run(save)):
        raise SettingError(f"{save.path} exists, and is not a saved run. Give --save another name.")
    return save


def _resume_run(file: Reservation, options: dict[str, str], watcher: Watcher) -> Growth:
    # These three may be given again. Every other option must agree with the saved run.
    max_edges = options.pop("max_edges", None)
    rule = options.pop("rule", None)
    scheme = options.pop("scheme") if get_scheme_source(options.get("scheme", "")) else None
    growth = load_run(file, watcher, rule=rule, scheme=scheme)
    validate_resume_options(options, growth.settings, file.path)
    if max_edges is not None:
        growth.set_max_edges(parse_count(max_edges, "--max-edges"))
    return growth


def _parse_versus_flags(text: str, scheme: str) -> dict[str, str]:
    """Return the model options in ``text``, which may set the parameters of ``scheme``."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
    add_model_flags(parser)
    fix = 'Give it model flags in quotes, such as --versus "--scheme ba".'
    try:
        arguments, unknown = parse_with_schemes(parser, get_shell().split(text), scheme)
    except SettingError:  # from a scheme that the flags name
        raise
    except (argparse.ArgumentError, ValueError) as error:
        raise SettingError(f"--versus is not understood: {error}. {fix}") from None
    options = get_model_options(arguments)
    if unknown or not options:
        cause = f"cannot take {unknown[0]!r}" if unknown else "is empty"
        raise SettingError(f"--versus {cause}. {fix}")
    return options


def _create_versus_run(
    settings: Settings, changes: dict[str, str], node_count: int | None, watcher: Watcher
) -> Growth:
    """Return a run with ``changes``, and as many options of ``settings`` as are compatible.

    For example, q is dropped under ``--scheme quota``.
    """
    options = to_options(settings)
    optional = [name for name in options if name not in changes and name != "seed"]
    errors = []
    for count in range(len(optional) + 1):
        for dropped in itertools.combinations(optional, count):
            inherited = {name: text for name, text in options.items() if name not in dropped}
            try:
                versus_settings = parse_settings(
                    inherited | changes, node_count=node_count, watcher=watcher
                )
                growth = Growth.from_settings(versus_settings)
            except SettingError as error:
                errors.append(error)
            else:
                growth.watcher = watcher
                return growth
    raise SettingError(f"In --versus: {errors[0]}")
