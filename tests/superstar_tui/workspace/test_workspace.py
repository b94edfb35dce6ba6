"""The workspace and its jobs, without a screen: no work is lost, and no files accumulate."""

import random
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len

from engine import load_run, save_run
from engine.graph_io.atomic_write import Reservation
from superstar_tui.lessons.loader import read_lessons
from superstar_tui.lessons.page import set_up_page
from superstar_tui.workspace import autosave, branching, exporting, navigation, saving
from superstar_tui.workspace.autosave import Autosaver
from superstar_tui.workspace.backup import back_up_replaced_run
from superstar_tui.workspace.branching import DialJob
from superstar_tui.workspace.run_list import RunList
from superstar_tui.workspace.worker import Cancelled
from superstar_tui.workspace.workspace import Workspace
from tests.support.runs import grow_run
from tests.support.systems import requires_posix


def create_workspace(flags="", nodes=30, save_on_exit=None):
    """Return a workspace whose user has grown the run to ``nodes``."""
    workspace = Workspace(
        RunList.create(grow_run(flags)), save_on_exit and Reservation(save_on_exit)
    )
    workspace.grow(workspace.growth, nodes)
    return workspace


def autosave_now(workspace):
    Autosaver(workspace.write_checkpoints, pytest.fail).save_now()


def force_last_move(workspace):
    event = workspace.growth.peek()
    branching.force_move(workspace, event.step, event.candidates[-1])


def list_autosave_paths():
    return [path for path, _ in autosave.list_autosaves()]


def test_checkpoint_overwrites_one_file_and_evicts_none():
    older = {
        autosave.write_autosave(RunList.create(grow_run("")))
        for _ in range(autosave.MAX_FILE_COUNT)
    }
    workspace = create_workspace()
    for _ in range(5):
        navigation.step_forward(workspace)
        autosave_now(workspace)
        assert load_run(autosave.find_latest()).steps == workspace.growth.steps
    (checkpoint,) = set(list_autosave_paths()) - older
    written = checkpoint.stat().st_mtime_ns
    autosave_now(workspace)
    assert checkpoint.stat().st_mtime_ns == written
    checkpoint.unlink()  # as another copy of the app might
    autosave_now(workspace)
    assert checkpoint.exists()
    saving.save_runs(workspace, Reservation(Path("mine").absolute()))
    assert (
        saving.save_on_exit(workspace, orderly=True) == [] and set(list_autosave_paths()) == older
    )


def test_closed_run_and_new_run_have_separate_autosaves():
    workspace = create_workspace()
    autosave_now(workspace)
    branching.start_run(workspace, grow_run("--gamma 3").settings, 12)
    autosave_now(workspace)
    saving.save_on_exit(workspace, orderly=True)
    assert [load_run(path).nodes for path in list_autosave_paths()] == [12, 30]


def test_checkpoint_holds_every_branch_in_one_file():
    workspace = create_workspace()
    for _ in range(15):
        force_last_move(workspace)
        autosave_now(workspace)
    (path,) = list_autosave_paths()
    run = load_run(path)
    assert [len(overlay.run.forced) for overlay in run.overlays] == list(range(15))
    assert len(run.forced) == 15


@pytest.mark.parametrize("seed", range(12))
def test_exit_after_random_jobs_leaves_every_run_with_user_work_on_disk(seed):
    rng = random.Random(seed)
    path = Path("saved").absolute()
    workspace = create_workspace(nodes=12, save_on_exit=path if seed % 2 else None)
    jobs = [
        force_last_move,
        force_last_move,
        autosave_now,
        navigation.step_forward,
        navigation.step_back,
        branching.pin_run,
        branching.unpin_overlay,
        branching.swap_with_overlay,
        branching.cycle_alignment,
        lambda workspace: branching.switch_branch(workspace, rng.choice(workspace.runs.branches)),
        lambda workspace: branching.compare_branch(workspace, rng.choice(workspace.runs.branches)),
        lambda workspace: branching.delete_branch(workspace, rng.choice(workspace.runs.branches)),
        lambda workspace: branching.start_run(
            workspace, grow_run("", rng.randrange(99)).settings, 9
        ),
        lambda workspace: saving.save_runs(workspace, Reservation(path, back_up_replaced_run)),
    ]
    all_runs = set()
    for job in rng.choices(jobs, k=30):
        all_runs.update(workspace.runs.branches)
        job(workspace)
        workspace.sync_overlay()
    saving.save_on_exit(workspace, orderly=True)

    def list_all_edges(run):
        run.go_to(run.furthest)
        return run.edges.tolist()

    stored = []
    for file in filter(Path.exists, [path, *list_autosave_paths()]):
        stored += map(list_all_edges, RunList.from_saved_run(load_run(file)).branches)
    for edges in map(list_all_edges, all_runs):
        assert any(other[: len(edges)] == edges for other in stored)


def test_checkpoint_during_a_lesson_holds_only_the_users_run():
    workspace = create_workspace()
    set_up_page(workspace, next(page for page in read_lessons() if page.nodes))
    autosave_now(workspace)
    assert [load_run(path).nodes for path in list_autosave_paths()] == [30]


@pytest.mark.parametrize(
    ("temporary", "expected_text"), [("state", "failed"), (".", "Autosaved to")]
)
def test_autosaver_warns_once_about_a_failure(monkeypatch, temporary, expected_text):
    Path("state").write_text("a file, where the directory should be")
    monkeypatch.setattr("tempfile.tempdir", str(Path(temporary).absolute()))
    warnings = []
    autosaver = Autosaver(create_workspace().write_checkpoints, warnings.append)
    autosaver.save_now()
    autosaver.save_now()
    assert len(warnings) == 1 and expected_text in warnings[0]


@pytest.mark.parametrize("nodes", [2, 30])
def test_exit_save_of_an_empty_or_unfinished_run_keeps_the_existing_file(nodes):
    path = Path("keep").absolute()
    save_run(grow_run("-n 50"), path)
    workspace = create_workspace(nodes=nodes, save_on_exit=path)
    workspace.unfinished_run = workspace.growth if nodes > 2 else None
    assert "was left as it was" in saving.save_on_exit(workspace, orderly=True)[0]
    assert load_run(path).nodes == 50 and len(list_autosave_paths()) == (nodes > 2)
    assert [load_run(file).nodes for file in Path().glob("keep.partial")] == [30] * (nodes > 2)


def test_closed_run_is_autosaved_if_the_exit_save_will_overwrite_it():
    path = Path("keep").absolute()
    workspace = create_workspace(save_on_exit=path)
    saving.save_runs(workspace, Reservation(path))
    branching.start_run(workspace, grow_run("--gamma 3").settings, 12)
    saving.save_on_exit(workspace, orderly=True)
    assert load_run(path).nodes == 12 and [
        load_run(autosave_path).nodes for autosave_path in list_autosave_paths()
    ] == [30]


def test_dial_regrows_to_the_same_size_and_seed():
    workspace = create_workspace("--gamma 1.9 --q 0.5 --cmax 20 --start star:4", 60)
    DialJob([0.01, 0.1, 0.01, -0.1, 0.01])(workspace)
    runs = workspace.runs
    for run, gamma in ((runs.current, 1.93), (runs.overlay, 1.92)):
        expected = grow_run(f"--gamma {gamma} --q 0.5 --cmax 20 --start star:4 -n 60")
        assert run.settings.target.gamma == gamma and np.array_equal(run.edges, expected.edges)


def test_dial_keeps_only_its_last_run_and_those_with_user_work():
    workspace = create_workspace()
    for turn in range(20):
        DialJob([0.01])(workspace)
        navigation.step_forward(workspace)
        if turn == 9:
            force_last_move(workspace)
        autosave_now(workspace)
    saving.save_on_exit(workspace, orderly=True)
    (path,) = list_autosave_paths()
    branches = RunList.from_saved_run(load_run(path)).branches
    saved = [(run.settings.target.gamma, len(run.forced)) for run in branches]
    assert saved == [(2.5, 0), (2.59, 0), (2.6, 0), (2.6, 1), (2.69, 0), (2.7, 0)]


def test_regrown_run_stays_in_the_list_after_its_grace_steps():
    workspace = create_workspace(nodes=2)
    DialJob([0.01])(workspace)
    navigation.go_to_step(workspace, 150)
    for _ in range(3):
        DialJob([0.01])(workspace)
    gammas = [run.settings.target.gamma for run in workspace.runs.branches]
    assert gammas == [2.5, 2.51, 2.53, 2.54]


def test_dial_keeps_its_goal_after_an_early_stop():
    workspace = create_workspace("--gamma 2 --max-edges 90", 50)
    assert DialJob([-0.5])(workspace).alert and workspace.growth.nodes < 50
    DialJob([0.5])(workspace)
    assert workspace.growth.nodes == 50


def test_invalid_or_cancelled_dial_changes_nothing():
    def cancel(_):
        raise Cancelled

    for flags, expected_text in (("--gamma 1.05", "no further"), ("--target poisson:3", "moves γ")):
        workspace = create_workspace(flags, 3)
        runs = workspace.runs
        assert expected_text in DialJob([-0.1])(workspace).text and workspace.runs is runs
    workspace = create_workspace()
    runs, workspace.watcher = workspace.runs, cancel
    with pytest.raises(Cancelled):
        DialJob([0.1])(workspace)
    assert workspace.runs is runs


@requires_posix("sh")
@given(
    st.lists(st.text("ab-/ '\"$\\é日", min_size=1, max_size=70), min_size=1, max_size=5),
    st.integers(20, 80),
)
def test_wrapped_command_is_joined_by_a_real_shell(expected_text, width):
    lines = exporting.wrap_shell_command(shlex.join(["printf", "%s:", *expected_text]), width)
    assert all(cell_len(line) <= width for line in lines)
    pasted = subprocess.run(["sh", "-c", "\n".join(lines)], capture_output=True, encoding="utf-8")
    assert pasted.stdout == "".join(f"{word}:" for word in expected_text)
