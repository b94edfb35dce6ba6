"""Jobs that move the run: to a step, a breakpoint or a difference. Notices say where it stops."""

import contextlib
from dataclasses import replace

from engine import Check, Growth, Progress, RuleError, SettingError
from engine.formatting import format_count, format_graph_size, format_node_name
from engine.simulation.expressions import to_mask
from engine.simulation.summary import format_dense_warning, get_data_size
from superstar_tui.workspace.screen_state import ANY_TABLE_VIEW, Notice
from superstar_tui.workspace.workspace import Workspace

_MIN_SEARCH_LIMIT = 10**6  # nodes


def step_forward(
    workspace: Workspace, step_count: int = 1, *, use_breakpoints: bool = False
) -> Notice | None:
    """Take ``step_count`` steps. With ``use_breakpoints``, stop early at a breakpoint."""
    growth = workspace.growth
    first_step = growth.steps
    with contextlib.suppress(RuleError):
        if not use_breakpoints:
            growth.go_to(first_step + step_count)
        elif hit := run_to_breakpoint(workspace, growth, step=first_step + step_count):
            return hit
    if first_step < growth.replayed <= growth.steps and not growth.forced:
        return Notice(f"The replay ends at step {growth.replayed:,}. Beyond it the model grows on.")
    return _describe_early_stop(growth)


def step_back(workspace: Workspace) -> Notice:
    """Rewind by one step."""
    growth = workspace.growth
    if not growth.steps:
        return Notice("This is the start graph: there is no step to undo.")
    growth.back()
    distance = format_count(growth.furthest - growth.steps, "step")
    return Notice(f"Rewound by {distance}. Going forward repeats the same future.")


def go_to_step(workspace: Workspace, step: int) -> Notice:
    """Grow or rewind to ``step``."""
    workspace.growth.go_to(step)
    return get_warning(workspace.growth) or describe_position(workspace.growth)


def run_to_size(workspace: Workspace, node_count: int, *, is_new_run: bool = False) -> Notice:
    """Grow or rewind to ``node_count`` nodes and report the verdict, or stop at a breakpoint."""
    growth = workspace.growth
    with contextlib.suppress(RuleError):  # the run stays where the rule failed, and explains why
        if hit := run_to_breakpoint(workspace, growth, nodes=node_count, is_new_run=is_new_run):
            return hit
    workspace.record_goal(growth, node_count)
    return describe_result(growth, with_notes=is_new_run)


def run_to_breakpoint(
    workspace: Workspace,
    run: Growth,
    expression: str = "",
    *,
    step: int | None = None,
    nodes: int | None = None,
    is_new_run: bool = False,
) -> Notice | None:
    """Move ``run`` to ``step`` or ``nodes``, but stop at an enabled breakpoint or ``expression``.

    If it stops there, count the hit and return a notice of it. The next move is already on screen,
    so it is passed, unless ``is_new_run``.
    """
    breakpoints = list(workspace.runs.breakpoints)
    enabled = [index for index, item in enumerate(breakpoints) if item.enabled]
    expressions = [breakpoints[index].expression for index in enabled]
    for index, text in zip(enabled, expressions, strict=True):
        try:
            run.validate_expression(text)
        except SettingError as error:  # it was set for a run of another scheme
            raise SettingError(f"Breakpoint {index + 1}: {error} (B: turn it off)") from None
    if expression:
        expressions.append(expression)
    if not expressions:
        run.go_to(step, nodes=nodes)
        return None
    matches = []
    if is_new_run and run.peek():
        values = (run.evaluate_expression(text, [run.steps + 1]) for text in expressions)
        matches = [index for index, value in enumerate(values) if to_mask(value)[0]]
    causes = []
    for match in matches or run.run_to_breakpoint(expressions, step, nodes=nodes):
        if match == len(enabled):
            causes.append(expression)
            continue
        index = enabled[match]
        item = breakpoints[index]
        item = breakpoints[index] = replace(item, hit_count=item.hit_count + 1)
        causes.append(f"breakpoint {index + 1} (hit {item.hit_count:,}), {item.expression}")
    if not causes:
        return None
    workspace.runs = replace(workspace.runs, breakpoints=tuple(breakpoints))
    return Notice(f"Before step {run.steps + 1:,}: {'; '.join(causes)}.", view=ANY_TABLE_VIEW)


def get_search_limit(growth: Growth) -> int:
    """Return the N at which a search from the current step of ``growth`` gives up by default."""
    return max(_MIN_SEARCH_LIMIT, 2 * growth.nodes)


def continue_run(
    workspace: Workspace,
    expression: str = "",
    *,
    backwards: bool = False,
    max_nodes: int | None = None,
) -> Notice:
    """Go to just before the nearest move that matches ``expression`` or an enabled breakpoint.

    If there is none before N = ``max_nodes``, or the search is cancelled, the run does not move.
    """
    growth = workspace.growth
    if not (expression or any(item.enabled for item in workspace.runs.breakpoints)):
        return Notice("No breakpoint is on. B sets one, and c continues until any condition.")
    max_nodes = max_nodes or get_search_limit(growth)
    searched = growth.copy()

    def report_progress(progress: Progress) -> None:
        # The run on screen does not move, so this must not be reported as growth.
        if not backwards and progress.stage != "compiling":
            progress = Progress("Searching", searched.nodes, max_nodes)
        workspace.report_progress(progress)

    searched.watcher = report_progress
    hit = None
    if backwards:
        hit = run_to_breakpoint(workspace, searched, expression, step=0)
    elif max_nodes > growth.nodes:
        hit = run_to_breakpoint(workspace, searched, expression, nodes=max_nodes)
    if hit:
        growth.go_to(searched.steps)
        return hit
    scope = _describe_search_scope(searched, backwards, max_nodes)
    subject = expression or "a breakpoint"
    return Notice(f"Not found {scope}: {subject}. Nothing has moved.", alert=True)


def _describe_search_scope(searched: Growth, backwards: bool, max_nodes: int) -> str:
    if backwards:
        return "in any earlier step"
    return f"before N = {max_nodes:,}" if searched.stop == "reached" else "before the run ends"


def follow_node(workspace: Workspace, node: int | None) -> Notice:
    """Follow ``node``, or the current hub if it is None."""
    workspace.followed = node
    if node is None:
        return Notice("Following the hub: whichever node has the largest degree.")
    label = format_node_name(workspace.growth.history().name(node))
    return Notice(f"Following node {label}. 7 plots its degree; z zooms; w picks another.")


def describe_result(growth: Growth, *, with_notes: bool = False) -> Notice:
    """Return a notice of where ``growth`` has stopped, and of the verdict on it.

    ``with_notes`` adds the corrections that were made to the user's input files.
    """
    warning = get_warning(growth)
    notice = warning or Notice("")
    if growth.steps:
        notice = warning or describe_position(growth)
        if data := get_data_size(growth.settings):
            nodes, edges, hub = data
            size = format_graph_size(nodes, edges)
            notice = notice.extend(f"Hub {growth.max_degree:,}; the data has {size}, hub {hub:,}.")
        if not warning:
            verdict = growth.verdict()
            details = verdict.sentences[1:]  # the first is the shape, which the top line has
            if not verdict.alarming:  # a match takes one line, to leave the panels uncovered
                notice = notice.extend(f"Verdict: {verdict.brief} (6 says why).")
            if verdict.alarming or verdict.adjusted:
                notice = notice.extend(*details)._replace(alert=verdict.alarming)
    return notice.extend(*format_notes(growth)) if with_notes else notice


def format_notes(growth: Growth) -> list[str]:
    """Return a sentence for each correction that was made to the input files of ``growth``."""
    return [f"Note: {note}." for note in growth.settings.notes]


def get_warning(growth: Growth) -> Notice | None:
    """Return a warning if ``growth`` has stopped short or is turning dense."""
    if growth.dense and growth.stop == "reached":
        return Notice(f"{format_dense_warning(growth)} (o: settings)", alert=True)
    return _describe_early_stop(growth)


def describe_position(growth: Growth) -> Notice:
    """Return a notice with the current size of ``growth``."""
    return Notice(f"Now at {format_graph_size(growth.nodes, growth.edge_count)}.")


def _describe_early_stop(growth: Growth) -> Notice | None:
    reason = growth.explain_stop()
    if not reason:
        return None
    if growth.stop != "rule_error":
        hint = "o: settings"
    elif growth.settings.lacks:
        hint = "a: open it again"
    else:
        hint = "R: reload the rule"
    return Notice(f"{reason} ({hint})", alert=True)


_REPLAY_KEYS = "f takes the due move; D goes to the next difference."


def describe_check(check: Check) -> Notice:
    """Return a notice with the findings of ``check``."""
    sentences = check.sentences
    first = check.first_difference
    if first and first.kind == "move":  # the top line names the model, and Why names both moves
        others = (sentence for sentence in sentences[1:] if not sentence.endswith(first.reason))
        location = f" (line {first.line:,})" if first.line else ""
        sentences = (f"Does not agree: step {first.step:,}{location} is not the due move.", *others)
    parts = [*sentences, *(f"Note: {note}." for note in check.notes)]
    if check.growth and len(check.growth.differences):
        parts.append(_REPLAY_KEYS)
    return Notice(" ".join(parts), alert=not check.agrees)


def go_to_difference(
    workspace: Workspace, *, backwards: bool = False, is_diff_shown: bool = False
) -> Notice:
    """Go to just before the next step at which two runs differ, or the previous if ``backwards``.

    A replay is compared with its model, unless the overlay has other settings or ``is_diff_shown``.
    """
    runs = workspace.runs
    growth, overlay = runs.current, runs.overlay
    # A branch of a replay has only the file's steps before its fork.
    related = (run for run in (growth, *runs.branches) if run.settings is growth.settings)
    replay = max(related, key=lambda run: run.replayed)
    if overlay and (
        is_diff_shown or not replay.replayed or overlay.settings is not growth.settings
    ):
        return _go_to_overlay_difference(workspace, overlay, backwards)
    if not replay.replayed:
        return Notice("That key compares two runs. Make one with f or ], or choose with T.")
    if replay is not growth:
        replay.go_to(growth.steps)
        workspace.runs = runs.branch_to(replay)
    return _go_to_replay_difference(workspace, backwards)


def _go_to_overlay_difference(workspace: Workspace, overlay: Growth, backwards: bool) -> Notice:
    growth = workspace.growth
    max_nodes = get_search_limit(growth)
    if not growth.run_to_difference(overlay, backwards=backwards, max_nodes=max_nodes):
        scope = _describe_search_scope(growth, backwards, max_nodes)
        return Notice(f"The moves do not differ {scope}. Nothing has moved.")
    workspace.runs = replace(workspace.runs, alignment="step")
    text = f"The moves differ at step {growth.steps + 1:,}. D: next difference; E: earlier one."
    return Notice(text, view="diff")


def _go_to_replay_difference(workspace: Workspace, backwards: bool) -> Notice:
    growth = workspace.growth
    steps = growth.differences
    if growth.run_to_difference(backwards=backwards):
        number = int(steps.searchsorted(growth.steps + 1)) + 1
        position = f"Difference {number:,} of {len(steps):,}, at step {growth.steps + 1:,}."
        return Notice(f"{position} {_REPLAY_KEYS}")
    if backwards:
        return Notice("No earlier step differs.")
    if growth.steps > growth.replayed:
        return Notice(f"The replay ended at step {growth.replayed:,}. E goes back to a difference.")
    growth.go_to(growth.replayed)
    check = workspace.check
    if check and check.growth is growth and check.differing_steps > len(steps):
        return Notice(f"The replay ends here, as the next step is impossible. {check}", alert=True)
    return Notice("No later step differs. The replay ends here; beyond it the model grows on.")
