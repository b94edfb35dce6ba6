"""Jobs that save and open runs, and the saving that is done as the process exits."""

import time
from pathlib import Path

from engine import FileError, Growth, load_run, system
from engine.formatting import format_count
from engine.graph_io.atomic_write import Reservation
from engine.graph_io.output_paths import choose_partial_path
from engine.simulation.serialization import has_saved_rule
from superstar_tui.rendering.glyphs import GLYPHS
from superstar_tui.workspace import autosave
from superstar_tui.workspace.navigation import describe_position, format_notes
from superstar_tui.workspace.run_list import RunList
from superstar_tui.workspace.screen_state import Notice
from superstar_tui.workspace.workspace import Workspace, format_regrow_hint

_SECONDS_PER_UNIT = {"day": 86_400, "hour": 3600, "minute": 60}
_MAX_OFFERED_AGE = 8 * _SECONDS_PER_UNIT["day"]  # so that last week's class is still offered


def save_runs(workspace: Workspace, file: Reservation) -> Notice:
    """Save every branch, bookmark, breakpoint and watch to ``file``."""
    runs = workspace.runs
    workspace.save_tracker.save(runs, file)
    if file is workspace.save_tracker.save_on_exit:
        workspace.unfinished_run = None  # the user has chosen to replace the earlier save
    summary = f"Saved all {len(runs.branches)} branches." if len(runs.branches) > 1 else "Saved."
    command = f"superstar {_quote_path(file.path)}"
    return Notice(f"{summary} Open it with: {command}\n{_describe_backup(file)}".strip())


def open_save(workspace: Workspace, path: Path, code: str | None) -> Notice:
    """Put the runs of the save ``path`` on screen. ``code`` names its rule or its scheme."""
    file = Reservation(path)
    if has_saved_rule(path):
        run = load_run(path, workspace.report_progress, rule=code)
    else:
        run = load_run(path, workspace.report_progress, scheme=code)
    runs = RunList.from_saved_run(run)
    workspace.save_tracker.mark_saved(*runs.branches, file=file)
    autosaved = workspace.replace_runs(runs)
    workspace.followed = None
    return Notice(f"Opened {path.name}.").extend(autosaved, describe_opened_run(runs).text)


def describe_opened_run(runs: RunList) -> Notice:
    """Return the notice for ``runs`` that were just opened. It must not delay the first frame."""
    run = runs.current
    notice = describe_position(run) if run.steps else Notice("")
    contents = [
        f"{len(runs.branches)} branches (T)" if len(runs.branches) > 1 else "",
        f"{format_count(len(run.bookmarks), 'bookmark')} (')" if run.bookmarks else "",
        f"{format_count(len(runs.breakpoints), 'breakpoint')} (B)" if runs.breakpoints else "",
    ]
    if any(contents):
        notice = notice.extend(f"It has {', '.join(filter(None, contents))}.")
    return notice.extend(*format_notes(run), run.settings.lacks or "", str(run.goal or ""))


def describe_new_run(run: Growth) -> Notice:
    """Return the notice for a new ``run``, which offers the latest autosave if that is recent.

    A user who lost a connection may not know that there are autosaves.
    """
    notice = describe_opened_run(RunList.create(run))
    saves = autosave.list_autosaves()
    if not saves or (age := int(time.time() - saves[0][1].st_mtime)) >= _MAX_OFFERED_AGE:
        return notice
    durations = (
        format_count(age // size, unit) for unit, size in _SECONDS_PER_UNIT.items() if age >= size
    )
    duration = next(durations, "a moment")
    return notice.extend(
        f"Press space to take the move ▶, or a to open the autosave of {duration} ago."
    )


def save_on_exit(workspace: Workspace, orderly: bool) -> list[str]:
    """Save what would be lost as the process exits, and return lines that name the files.

    Any thread may call this. Unless the exit is ``orderly``, ``--resume`` must restore the screen,
    so its runs are autosaved even if they are saved, or are a lesson's.
    """
    lines = []
    if workspace.pending_export:
        lines.append(f"The export to {workspace.pending_export} was not finished.")
    if workspace.save_tracker.save_on_exit:
        lines += _write_exit_save(workspace, workspace.save_tracker.save_on_exit).splitlines()
    try:
        paths = workspace.write_checkpoints(
            include_screen=not orderly and workspace.growth.furthest > 0
        )
    except FileError as error:
        return [*lines, f"Autosave failed: {error}{format_regrow_hint(workspace.growth)}"]
    if not paths:
        return lines
    latest_path = paths[-1]
    autosave.mark_latest(latest_path)
    autosave.prune_autosaves()
    other = ", and your own run beside it" if len(paths) > 1 else ""
    argument = (
        "" if latest_path.parent == autosave.get_directory() else f" {_quote_path(latest_path)}"
    )
    return [
        *lines,
        f"Autosaved to {latest_path}{other}",
        f"Continue with: superstar --resume{argument}",
    ]


def _write_exit_save(workspace: Workspace, file: Reservation) -> str:
    """Save the user's own runs to the ``file`` of ``--save``, and return the outcome as text."""
    runs = workspace.suspended_runs or workspace.runs
    unchanged = f"{file.path} was left as it was, since this run"
    if not (file.was_empty or any(run.furthest for run in runs.branches)):
        return f"{unchanged} has no steps."
    try:
        if runs.current is workspace.unfinished_run and not file.was_empty:
            partial_path = choose_partial_path(file.path)
            runs.save(Reservation(partial_path))
            return f"{unchanged} did not reach the size asked for.\nSaved to {partial_path}"
        workspace.save_tracker.save(runs, file)
    except FileError as error:
        return str(error)
    workspace.save_tracker.mark_saved(*runs.branches)
    return f"Saved to {file.path}\n{_describe_backup(file)}".strip()


def _describe_backup(file: Reservation) -> str:
    return f"The run that it held is now {file.backup_path}" if file.backup_path else ""


def _quote_path(path: Path) -> str:
    shell = system.get_shell()
    return shell.escape_unprintable(shell.quote(str(path)), ascii=GLYPHS.ascii)
