"""Jobs that edit the breakpoints, the watches, the bookmarks and the history's filter."""

from dataclasses import replace

from engine import Breakpoint
from engine.plotting.timeline import list_default_watches
from superstar_tui.workspace.navigation import go_to_step
from superstar_tui.workspace.screen_state import Notice
from superstar_tui.workspace.workspace import Workspace


def set_breakpoint(workspace: Workspace, expression: str, replaced: str = "") -> Notice:
    """Enable a breakpoint on ``expression``, instead of the one on ``replaced`` if there is one."""
    by_expression = {}
    for item in workspace.runs.breakpoints:
        if item.expression == expression:
            by_expression[expression] = replace(item, enabled=True)
        elif item.expression == replaced:
            by_expression.setdefault(expression, Breakpoint(expression))
        else:
            by_expression[item.expression] = item
    by_expression.setdefault(expression, Breakpoint(expression))
    workspace.edit_runs(replace(workspace.runs, breakpoints=tuple(by_expression.values())))
    number = list(by_expression).index(expression) + 1
    return Notice(f"Breakpoint {number}: {expression}. C continues to it, and V in reverse.")


def toggle_breakpoint(workspace: Workspace, expression: str) -> None:
    """Disable the breakpoint on ``expression``, or enable it."""
    breakpoints = tuple(
        replace(item, enabled=not item.enabled) if item.expression == expression else item
        for item in workspace.runs.breakpoints
    )
    workspace.edit_runs(replace(workspace.runs, breakpoints=breakpoints))


def delete_breakpoint(workspace: Workspace, expression: str) -> Notice:
    """Delete the breakpoint on ``expression``."""
    remaining = (item for item in workspace.runs.breakpoints if item.expression != expression)
    workspace.edit_runs(replace(workspace.runs, breakpoints=tuple(remaining)))
    return Notice(f"Deleted the breakpoint {expression}.")


def set_watch(workspace: Workspace, expression: str, replaced: str = "") -> Notice:
    """Watch ``expression``, instead of the watch ``replaced`` if there is one."""
    watches = [expression if text == replaced else text for text in _list_watches(workspace)]
    unique = dict.fromkeys([*watches, expression])
    workspace.edit_runs(replace(workspace.runs, watches=tuple(unique)))
    return Notice(f"Watching {expression}. W lists the watches.", view="watches")


def delete_watch(workspace: Workspace, expression: str) -> Notice:
    """Stop watching ``expression``. With no watch left, the default ones return."""
    watches = tuple(text for text in _list_watches(workspace) if text != expression)
    workspace.edit_runs(replace(workspace.runs, watches=watches))
    return Notice(
        f"No longer watching {expression}." if watches else "Back to the default watches."
    )


def _list_watches(workspace: Workspace) -> tuple[str, ...]:
    return workspace.runs.watches or list_default_watches(workspace.growth.settings)


def filter_history(workspace: Workspace, expression: str) -> Notice:
    """List only the steps that match ``expression`` in the history, or all if it is empty."""
    workspace.runs = replace(workspace.runs, history_filter=expression)
    text = f"the steps where {expression}" if expression else "every step"
    return Notice(f"The history lists {text}.", view="history")


def set_bookmark(workspace: Workspace, step: int, note: str) -> Notice:
    """Bookmark ``step`` of the run on screen, with ``note``."""
    growth = workspace.growth
    # A new dict, since the autosave thread may be reading the old one.
    growth.bookmarks = growth.bookmarks | {step: note}
    workspace.save_tracker.mark_edited(growth)
    return Notice(f"Bookmarked step {step:,}. Press ' to list the bookmarks.")


def delete_bookmark(workspace: Workspace, step: int) -> Notice:
    """Delete the bookmark at ``step``, and show its note for a last time."""
    growth = workspace.growth
    bookmarks = dict(growth.bookmarks)
    note = bookmarks.pop(step, "")
    growth.bookmarks = bookmarks
    workspace.save_tracker.mark_edited(growth)
    return Notice(f"Deleted the bookmark at step {step:,}.").extend(note and f"Its note: {note}")


def go_to_bookmark(workspace: Workspace, step: int) -> Notice:
    """Go to the bookmark at ``step``, and show its note."""
    notice = go_to_step(workspace, step)
    note = workspace.growth.bookmarks.get(step, "")
    return notice if notice.alert else Notice(f"Bookmark at step {step:,}.").extend(note)
