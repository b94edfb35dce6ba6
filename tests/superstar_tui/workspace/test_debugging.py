"""Breakpoints, lockstep and the list of branches, without a screen."""

import random
from pathlib import Path

import numpy as np
import pytest

from engine import FileError, SettingError, load_run, save_run
from engine.graph_io.atomic_write import Reservation
from superstar_tui.workspace import autosave, branching, debugging, navigation, saving
from superstar_tui.workspace.backup import back_up_replaced_run
from superstar_tui.workspace.branching import DialJob
from superstar_tui.workspace.run_list import RunList
from superstar_tui.workspace.worker import Cancelled
from superstar_tui.workspace.workspace import Workspace
from tests.support.runs import ROOT, grow_run


def create_workspace(flags):
    """Return a workspace whose run counts as saved."""
    return Workspace(RunList.create(grow_run(flags)))


def force_other_move(workspace):
    event = workspace.growth.peek()
    move = next(move for move in reversed(event.candidates) if move != event.move)
    branching.force_move(workspace, event.step, move)


def list_moves(flags, step_count):
    """Return the kind and degrees of each move, from stepping one event at a time."""
    run = grow_run(flags)
    moves = [run.step().move for _ in range(step_count)]
    return [(move.kind, move.degrees) for move in moves]


@pytest.mark.parametrize("flags", ["--gamma 1.8", "--gamma 2 --q 0.5"])
@pytest.mark.parametrize(
    "advance",
    [
        navigation.continue_run,
        lambda workspace: navigation.run_to_size(workspace, 500),
        lambda workspace: navigation.step_forward(workspace, 200, use_breakpoints=True),
    ],
)
def test_run_stops_before_each_matching_move_in_both_directions(flags, advance):
    moves = list_moves(flags, 300)
    expected = [index for index, (kind, _) in enumerate(moves) if kind == "edge"][:4]
    workspace = create_workspace(flags)
    debugging.set_breakpoint(workspace, "k == 1")
    debugging.toggle_breakpoint(workspace, "k == 1")
    debugging.set_breakpoint(workspace, "move == 'edge'")
    for count, step in enumerate(expected, 1):
        assert f"step {step + 1}: breakpoint 2 (hit {count})" in advance(workspace).text
        assert workspace.growth.steps == step
    for step in reversed(expected[:-1]):
        navigation.continue_run(workspace, backwards=True)
        assert workspace.growth.steps == step
    assert navigation.continue_run(workspace, backwards=True).alert
    assert workspace.growth.steps == expected[0]
    assert [item.hit_count for item in workspace.runs.breakpoints] == [0, 7]


def test_new_run_stops_before_its_first_move_and_keeps_the_breakpoints():
    workspace = create_workspace("-n 9")
    debugging.set_breakpoint(workspace, "step == 1")
    assert (
        "Before step 1" in branching.start_run(workspace, grow_run("--gamma 3").settings, 50).text
    )
    assert workspace.growth.steps == 0


def test_breakpoint_that_the_scheme_cannot_evaluate_is_named_in_the_error():
    workspace = create_workspace("--scheme ba --fitness 1")
    debugging.set_breakpoint(workspace, "weight[0] > 9")
    branching.start_run(workspace, grow_run("").settings)
    with pytest.raises(SettingError, match=r"Breakpoint 1: .*B: turn it off"):
        navigation.run_to_size(workspace, 50)


def test_differences_are_visited_in_order_by_both_runs():
    pairs = zip(list_moves("--gamma 1.93", 90), list_moves("--gamma 1.94", 90), strict=True)
    expected = [index for index, (first, second) in enumerate(pairs) if first != second][:6]
    workspace = create_workspace("--gamma 1.93")
    DialJob([0.01])(workspace)
    for step, backwards in [(s, False) for s in expected] + [(s, True) for s in expected[-2::-1]]:
        navigation.go_to_difference(workspace, backwards=backwards)
        assert workspace.growth.steps == workspace.runs.overlay.steps == step


@pytest.mark.parametrize("seed", range(6))
def test_swap_lands_on_the_state_that_the_overlay_showed(seed):
    rng = random.Random(seed)
    workspace = create_workspace("--gamma 1.8 -n 40")
    branching.pin_run(workspace)
    jobs = [
        force_other_move,
        navigation.step_forward,
        navigation.step_back,
        branching.cycle_alignment,
        DialJob([0.01]),
        lambda workspace: navigation.run_to_size(workspace, rng.randint(20, 60)),
        lambda workspace: branching.switch_branch(workspace, rng.choice(workspace.runs.branches)),
    ]
    for job in rng.choices(jobs, k=20):
        job(workspace)
        workspace.sync_overlay()
        state = workspace.capture_state(())
        assert workspace.runs.alignment != "step" or state.overlay.steps[-1] == state.step
        branching.swap_with_overlay(workspace)
        workspace.sync_overlay()
        assert np.array_equal(workspace.growth.edges, state.overlay.graph.edges)


def test_cancelled_lockstep_rewinds_the_run_to_its_overlay():
    def cancel(_):
        raise Cancelled

    workspace = create_workspace("")
    DialJob([0.1])(workspace)
    workspace.growth.go_to(50_000)
    workspace.watcher = cancel
    with pytest.raises(Cancelled):
        workspace.sync_overlay()
    assert workspace.growth.steps == workspace.runs.overlay.steps < workspace.growth.furthest


def summarize_runs(runs):
    branches = [
        (
            name,
            run.edges.tolist(),
            run.furthest,
            run.bookmarks,
            run is runs.current,
            run is runs.overlay,
        )
        for run, name in runs.derive_names().items()
    ]
    return branches, runs.breakpoints, runs.watches, runs.overlay and runs.alignment


@pytest.mark.parametrize("compared_index", [None, 0, 2])
def test_save_restores_branches_annotations_and_the_comparison(compared_index):
    workspace = create_workspace("--gamma 2 -n 20")
    for step in (18, 19, 20):
        debugging.set_bookmark(workspace, step, f"[b]{step} 北京")
        force_other_move(workspace)
    branches = workspace.runs.branches
    branching.rename_branch(workspace, branches[2], "[/x] mine")
    branching.switch_branch(workspace, branches[1])
    debugging.set_breakpoint(workspace, "k > 1")
    debugging.set_watch(workspace, "n[1] / N")
    navigation.continue_run(workspace)
    branching.unpin_overlay(workspace)
    if compared_index is not None:
        branching.compare_branch(workspace, branches[compared_index])
    workspace.sync_overlay()
    saving.save_runs(workspace, Reservation(Path("all").absolute()))
    other = create_workspace("")
    saving.open_save(other, Path("all").absolute(), None)
    other.sync_overlay()
    assert summarize_runs(other.runs) == summarize_runs(workspace.runs)


@pytest.mark.parametrize("version", [2, 3])
def test_earlier_save_opens_with_its_overlay(version):
    path = ROOT / "tests" / "data" / f"format-{version}.superstar"
    saved = load_run(path)
    workspace = create_workspace("")
    saving.open_save(workspace, path, None)
    workspace.sync_overlay()
    assert np.array_equal(workspace.growth.edges, saved.edges)
    assert len(workspace.runs.branches) == 1 + len(saved.overlays)
    assert not saved.overlay or workspace.runs.overlay.furthest >= saved.overlay.run.furthest


@pytest.mark.parametrize(
    "edit",
    [
        lambda workspace, text: debugging.set_breakpoint(workspace, text),
        lambda workspace, text: debugging.set_watch(workspace, text),
        lambda workspace, text: debugging.set_bookmark(workspace, 0, text),
        lambda workspace, text: branching.rename_branch(workspace, workspace.growth, text),
    ],
)
def test_each_edit_alone_is_autosaved(edit):
    workspace = create_workspace("")
    assert workspace.write_checkpoints() == []
    for text in ("k", "N"):
        edit(workspace, text)
        (path,) = workspace.write_checkpoints()
        restored = RunList.from_saved_run(load_run(path))
        assert summarize_runs(restored) == summarize_runs(workspace.runs)


def test_deleted_branch_is_autosaved_or_else_kept(monkeypatch):
    workspace = create_workspace("-n 20")
    force_other_move(workspace)
    branch = workspace.growth
    with monkeypatch.context() as patch:
        Path("state").write_text("a file, where the directory should be")
        patch.setattr("tempfile.tempdir", str(Path("state").absolute()))
        with pytest.raises(FileError):
            branching.delete_branch(workspace, branch)
        Path("state").unlink()
    assert "autosaved" in branching.delete_branch(workspace, branch).text
    assert np.array_equal(load_run(autosave.find_latest()).edges, branch.edges)
    assert "only branch" in branching.delete_branch(workspace, workspace.growth).text
    assert not workspace.growth.forced and workspace.runs.overlay is None


def test_save_over_the_same_run_backs_up_its_notes():
    run = grow_run("-n 9")
    run.bookmarks[3] = "precious"
    save_run(run, "run")
    file = Reservation(Path("run").absolute(), back_up_replaced_run)
    saving.save_runs(create_workspace("-n 12"), file)
    assert load_run(file.backup_path).bookmarks == {3: "precious"}
