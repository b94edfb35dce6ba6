"""Jobs that add, compare, rename and close branches: by forcing, new settings or regrowing."""

import math
from dataclasses import dataclass, replace

from engine import Candidate, Growth, PowerLaw, SettingError, Settings, SuperstarError
from engine.events import Ranking
from engine.settings.options import to_options
from engine.settings.run_settings import reload_user_code, replace_settings, replace_start
from engine.simulation.summary import peek_event
from superstar_tui.workspace import autosave
from superstar_tui.workspace.navigation import describe_result, get_warning, run_to_size
from superstar_tui.workspace.run_list import Alignment, infer_alignment
from superstar_tui.workspace.screen_state import Notice
from superstar_tui.workspace.workspace import Workspace

# The next regrown run replaces an earlier one, unless the user has taken this many more steps.
_REGROWN_GRACE_STEPS = 100
_DIAL_DECIMALS = 10  # so that 2.2 + 0.1 equals the 2.3 that a user would type
_MAX_NAME_LENGTH = 40  # characters; a legend has to hold two names
_ALIGNMENT_TEXTS: dict[Alignment, str] = {
    "step": "Both runs keep to the same step.",
    "nodes": "Both runs keep to the same N.",
    "off": "The overlay stays where it is.",
}
_NO_OVERLAY = Notice("There is no overlay. Make one with f, k or ], or choose a branch with T.")


def force_move(workspace: Workspace, step: int, candidate: Candidate) -> Notice:
    """Take ``candidate``, from the table of ``step``, on a new branch.

    If it is a replayed move that differs from the due move, take the due move instead.
    """
    event, _ = peek_event(workspace.growth)
    if event is None or event.step != step or candidate not in event.candidates:
        return Notice("The run has moved on. Highlight the move again.", alert=True)
    due_move = event.candidates[event.greedy] if event.differs else None
    if due_move and candidate == event.move:
        candidate = due_move
    if candidate == event.move or Ranking(event).is_taken(candidate):
        return Notice("That is the chosen move. Highlight another with ↑↓, then press f.")
    branch = workspace.growth.copy()
    branch.force(candidate)
    branch.name = ""
    workspace.runs = workspace.runs.branch_to(branch)
    if candidate == due_move:
        return Notice("Took the due move. Your file's run is the overlay; x returns to it.")
    return Notice("Forced, on a new branch. x returns to the run you left; T lists them all.")


def pin_run(workspace: Workspace) -> Notice:
    """Add a copy of the current run to the list, as the overlay."""
    workspace.runs = workspace.runs.compare_with(workspace.save_tracker.copy_run(workspace.growth))
    return Notice("Pinned a copy as the overlay. o starts a run to compare; L holds it still.")


def unpin_overlay(workspace: Workspace) -> Notice:
    """Stop comparing with the overlay, which stays in the list."""
    if not workspace.runs.overlay:
        return _NO_OVERLAY
    workspace.runs = workspace.runs.compare_with(None)
    return Notice("Unpinned. That run is still among the branches: T lists them.")


def swap_with_overlay(workspace: Workspace) -> Notice:
    """Swap the current run with the overlay, which is at the step that the screen shows of it."""
    overlay = workspace.runs.overlay
    return switch_branch(workspace, overlay) if overlay else _NO_OVERLAY


def cycle_alignment(workspace: Workspace) -> Notice:
    """Select the next way for the overlay to follow the run on screen."""
    runs = workspace.runs
    if not runs.overlay:
        return _NO_OVERLAY
    alignments = list(_ALIGNMENT_TEXTS)
    alignment = alignments[(alignments.index(runs.alignment) + 1) % len(alignments)]
    workspace.runs = replace(runs, alignment=alignment)
    return Notice(_ALIGNMENT_TEXTS[alignment]).extend(
        "" if alignment == "step" else "The diff view still keeps to the step."
    )


def switch_branch(workspace: Workspace, run: Growth) -> Notice:
    """Put ``run`` on screen, at the step where it is."""
    runs = workspace.runs = workspace.runs.switch_to(run)
    name = runs.derive_names()[run]
    return Notice(f"Now on {name}, at step {run.steps:,}, with N = {run.nodes:,}.")


def compare_branch(workspace: Workspace, run: Growth) -> Notice:
    """Make ``run`` the overlay."""
    growth = workspace.growth
    if run is growth:
        return Notice("That branch is on screen. Choose another to compare it with.")
    runs = workspace.runs = workspace.runs.compare_with(run, infer_alignment(growth, run))
    name = runs.derive_names()[run]
    return Notice(f"Comparing with {name}. {_ALIGNMENT_TEXTS[runs.alignment]} D: next difference")


def rename_branch(workspace: Workspace, run: Growth, name: str) -> None:
    """Give ``run`` the start of ``name``, or its automatic name if that is empty."""
    run.name = name[:_MAX_NAME_LENGTH]
    workspace.save_tracker.mark_edited(run)


def delete_branch(workspace: Workspace, run: Growth) -> Notice:
    """Close ``run``, after an autosave if it has unsaved work."""
    runs = workspace.runs
    if run not in runs.branches or len(runs.branches) == 1:
        return Notice("The only branch cannot be deleted. o starts a new run.")
    name = runs.derive_names()[run]
    if workspace.save_tracker.has_unsaved_work(run):
        # Unlike replace_runs, this fails if nothing can be written, and so the branch is kept.
        autosave.write_autosave(runs if run is runs.current else runs.branch_to(run))
        autosave.prune_autosaves()
        notice = Notice(f"Deleted {name}. It was autosaved first: a opens it again.")
    else:
        notice = Notice(f"Deleted {name}.")
    workspace.edit_runs(runs.remove(run))
    return notice


def _is_annotated(run: Growth) -> bool:
    """Return whether ``run`` has more than its settings give: a fork, a name or a bookmark."""
    return bool(run.fork or run.name or run.bookmarks)


def start_run(workspace: Workspace, settings: Settings, node_count: int | None = None) -> Notice:
    """Start a run with ``settings``, and grow it to ``node_count`` nodes if that is given.

    It replaces the current run, unless that has a fork, a name or a bookmark. If ``settings`` only
    raise an exhausted edge budget, resume the current run instead.
    """
    growth = workspace.growth
    autosaved = ""
    if _is_budget_increase(growth, settings):
        growth.set_max_edges(settings.max_edges)
        growth.go_to(growth.steps)
    else:
        runs = workspace.runs.switch_to(workspace.create_run(settings))
        autosaved = workspace.replace_runs(runs if _is_annotated(growth) else runs.remove(growth))
        workspace.followed = None
    notice = _grow_new_run(workspace, node_count)
    runs = workspace.runs
    if runs.overlay and runs.alignment == "step":  # a run of the overlay's size leaves it there
        workspace.runs = replace(runs, alignment=infer_alignment(runs.current, runs.overlay))
    return notice.extend("" if notice.text else "New run.", autosaved)


def _is_budget_increase(growth: Growth, settings: Settings) -> bool:
    """Return whether ``growth`` has exhausted its edge budget, and ``settings`` only raise it."""
    if growth.stop != "edge_budget" or (settings.max_edges or 0) <= growth.edge_count:
        return False
    no_budget = {"max_edges": ""}
    return to_options(growth.settings) | no_budget == to_options(settings) | no_budget


def extend_network(
    workspace: Workspace, settings: Settings, node_count: int | None = None
) -> Notice:
    """Start a run with ``settings`` from the network on screen, which becomes the overlay."""
    old_run = workspace.growth
    settings = replace_start(settings, old_run.graph())
    if node_count:
        settings.check_nodes(node_count)
    workspace.runs = workspace.runs.branch_to(workspace.create_run(settings), "off")
    return _grow_new_run(workspace, node_count).extend(
        f"Went on from N = {old_run.nodes:,}; steps count from there. The old run is the overlay."
    )


def _grow_new_run(workspace: Workspace, node_count: int | None) -> Notice:
    if node_count:
        return run_to_size(workspace, node_count, is_new_run=True)
    return describe_result(workspace.growth, with_notes=True)


@dataclass
class DialJob:
    """A job that adds each of ``increments`` to the scheme's parameter, or else to γ."""

    increments: list[float]

    def __call__(self, workspace: Workspace) -> Notice:
        settings = workspace.growth.settings
        target = settings.target
        if not (settings.scheme_class.parameters or isinstance(target, PowerLaw)):
            return Notice(f"The dial moves γ, which {target} does not have. Press o for settings.")
        valid_settings = []
        warning = None
        for increment in self.increments:
            try:
                settings = _increment_parameter(settings, increment)
                valid_settings.append(settings)
            except SettingError as error:
                warning = Notice(f"The dial goes no further: {error}", alert=True)
        # Of a held key's many values, only the last two are seen: as the overlay and the run.
        notices = [regrow_run(workspace, settings) for settings in valid_settings[-2:]]
        return warning or notices[-1]


def _increment_parameter(settings: Settings, increment: float) -> Settings:
    """Add ``increment`` to the first parameter that was set, or the scheme's first, or γ."""
    scheme = settings.new_scheme()
    target = settings.target
    if scheme.parameters:
        name = next(iter(settings.parameters), scheme.parameters[0].name)
        value = round(scheme.value(name) + increment, _DIAL_DECIMALS)
        return replace_settings(settings, parameters={**settings.parameters, name: value})
    assert isinstance(target, PowerLaw)
    gamma = round(target.gamma + increment, _DIAL_DECIMALS)
    return replace(settings, target=replace(target, gamma=gamma))


def reload_rule(workspace: Workspace) -> Notice:
    """Read the rule's file again, and regrow the run with it."""
    try:
        notice = regrow_run(workspace, reload_user_code(workspace.growth.settings))
    except SuperstarError as error:
        return Notice(f"{error} The run on screen is unchanged.", alert=True)
    return Notice(f"Reloaded the rule. {notice.text}", notice.alert)


def regrow_run(workspace: Workspace, settings: Settings) -> Notice:
    """Grow a run with ``settings`` to the current N, and make the current run its overlay.

    The screen changes only once the new run is complete, so Esc or an error leaves the old one.
    """
    old_run = workspace.growth
    new_run = workspace.create_run(settings)
    workspace.grow(new_run, workspace.get_goal(old_run))
    workspace.regrown_steps[new_run] = new_run.furthest

    runs = workspace.runs
    replaced = runs.overlay
    runs = runs.branch_to(new_run, infer_alignment(old_run, new_run, "off"))
    if replaced and replaced.settings is not old_run.settings and not _is_annotated(replaced):
        extra_steps = replaced.furthest - workspace.regrown_steps.get(replaced, -math.inf)
        if extra_steps <= _REGROWN_GRACE_STEPS:
            runs = runs.remove(replaced)
            if workspace.save_tracker.has_unsaved_work(replaced):  # such as a new breakpoint
                workspace.save_tracker.mark_edited(new_run)
    workspace.runs = runs

    notice = get_warning(new_run) or Notice(
        f"Hub {old_run.max_degree:,} → {new_run.max_degree:,}, "
        f"edges {old_run.edge_count:,} → {new_run.edge_count:,}. The run before is the overlay."
    )
    return notice.extend("Its forced moves were not repeated." if old_run.fork else "")
