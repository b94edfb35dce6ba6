"""``grow --save`` when the run does not finish."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from engine import FileError, Growth, load_run, save_run
from engine.simulation import step_log
from engine.system import get_shell
from superstar_tui.cli import checkpoints, main
from superstar_tui.cli.main import run
from superstar_tui.cli.parser import parse_arguments
from superstar_tui.cli.plan import plan_run
from superstar_tui.workspace import autosave
from tests.support.runs import ROOT, grow_run
from tests.support.systems import requires_posix


@pytest.fixture
def grow(monkeypatch, capfd):
    """Grow with a checkpoint after each small batch, and call ``midway`` once past 100 nodes."""
    monkeypatch.setattr(checkpoints, "INTERVAL", 0)
    monkeypatch.setattr(step_log, "BATCH_SIZE", 40)
    go_to = Growth.go_to

    def call(arguments, on_midpoint=None):
        def go_to_via_midpoint(growth, step=None, *, nodes=None):
            if on_midpoint and nodes:
                go_to(growth, nodes=100)
                on_midpoint()
            return go_to(growth, step, nodes=nodes)

        monkeypatch.setattr(Growth, "go_to", go_to_via_midpoint)
        with contextlib.suppress(KeyboardInterrupt):
            main.run(f"grow {arguments} -o {os.devnull}".split())
        monkeypatch.setattr(Growth, "go_to", go_to)
        return capfd.readouterr().err

    return call


def read_saved_sizes():
    return {path.name: load_run(path).nodes for path in Path().iterdir() if path.suffix == ".run"}


def make_raiser(error):
    def fail():
        raise error

    return fail


@pytest.mark.parametrize(
    ("arguments", "expected_if_killed"),
    [
        ("--save new.run", {"old.run": 30, "new.run": 100}),
        ("--save old.run", {"old.run": 30, "old.checkpoint.run": 100}),
        ("--save old.run --resume old.run", {"old.run": 100}),
        (
            "--save old.run --resume old.run --force 4:edge:1",
            {"old.run": 30, "old.checkpoint.run": 100},
        ),
    ],
)
def test_checkpoint_keeps_earlier_save_until_run_finishes(grow, arguments, expected_if_killed):
    grow("-n 30 --save old.run")
    observed = []
    messages = grow(f"-n 200 {arguments}", lambda: observed.append(read_saved_sizes()))
    furthest = Path(max(expected_if_killed, key=expected_if_killed.get)).absolute()
    assert (
        observed == [expected_if_killed]
        and get_shell().join(["--resume", str(furthest)]) in messages
    )
    assert read_saved_sizes() == {"old.run": 30} | {arguments.split()[1]: 200}


@pytest.mark.parametrize("failure", [MemoryError, KeyboardInterrupt])
def test_failed_run_keeps_earlier_save_and_checkpoints(grow, monkeypatch, failure):
    monkeypatch.setattr(checkpoints, "INTERVAL", 999)
    grow("-n 30 --save a.run")
    for _ in range(2):
        assert "a.run is as it was" in grow("-n 200 --seed 1 --save a.run", make_raiser(failure))
    assert read_saved_sizes() == {"a.run": 30, "a.checkpoint.run": 100, "a.checkpoint2.run": 100}
    grow("-n 200 --resume a.checkpoint.run --save a.run")
    grow("-n 200 --seed 1 --save unbroken")
    assert Path("a.run").read_bytes() == Path("unbroken").read_bytes()


def test_checkpoint_failure_warns_once_and_run_continues(grow, monkeypatch):
    def fail_until_finished(growth, path):
        if growth.nodes < 200:
            raise FileError("The disk is full.")
        save_run(growth, path)

    monkeypatch.setattr(checkpoints, "save_run", fail_until_finished)
    assert grow("-n 200 --save a.run").count("The disk is full") == 1 and read_saved_sizes() == {
        "a.run": 200
    }


def test_rule_error_keeps_earlier_save(grow):
    grow("-n 30 --save a.run")
    Path("r.py").write_text(
        "def payoff(move, state):\n    return move.q if state.nodes < 9 else -1"
    )
    assert "a.run is as it was" in grow("-n 50 --rule r.py --save a.run --trace t")
    assert read_saved_sizes() == {"a.run": 30, "a.checkpoint.run": 9}
    assert Path("t").read_text().count("\n") == load_run("a.checkpoint.run").steps


@pytest.mark.parametrize("flags", ["--gamma 2.1 --stop-below-one", "--max-edges 20"])
def test_short_run_does_not_replace_save(flags):
    short = ["grow", "-n", "50", "--json", *flags.split(), "--save"]
    assert run(["grow", "-n", "40", "--json", "--save", "keep.superstar"]) == 0
    assert run([*short, "keep.superstar"]) == run([*short, "new.superstar"]) == 3
    assert load_run("keep.superstar").nodes == 40 > load_run("new.superstar").nodes


@pytest.mark.parametrize("has_earlier_save", [False, True])
@pytest.mark.parametrize("interval", [0, 999])
@pytest.mark.parametrize("other_content", ["run", "text", "table"])
def test_save_keeps_file_written_by_other_process(
    grow, monkeypatch, has_earlier_save, interval, other_content
):
    monkeypatch.setattr(checkpoints, "INTERVAL", interval)
    save_run(grow_run("-n 70", 2), "other")
    content = {
        "run": Path("other").read_bytes(),
        "text": b"notes",
        "table": (ROOT / "tests/data/sweep-0.1.csv").read_bytes(),
    }[other_content]
    if has_earlier_save:
        grow("-n 30 --save a.run")
    messages = grow("-n 200 --save a.run", lambda: Path("a.run").write_bytes(content))
    assert Path("a.run").read_bytes() == content and load_run("a.checkpoint.run").nodes == 200
    assert f"This run is saved as {Path('a.checkpoint.run').absolute()}" in messages


def test_checkpoint_replaced_by_other_process_is_kept(grow):
    grow("-n 30 --save a.run")
    other_content = grow_run("-n 70")
    grow("-n 200 --save a.run", lambda: save_run(other_content, "a.checkpoint.run"))
    assert read_saved_sizes() == {"a.run": 200, "a.checkpoint.run": 70}


def test_resume_without_size_reports_unfinished_goal(grow, capfd):
    grow("-n 200 --seed 1 --save a.run", make_raiser(KeyboardInterrupt))
    assert run(["grow", "--resume", "a.run", "--json", "-o", "g.txt"]) == 3
    out, err = capfd.readouterr()
    assert json.loads(out)["stop"] == "interrupted" and "short of the 200 nodes" in err
    assert run(["grow", "--resume", "a.run", "--json", "-n", "100"]) == 0
    grow("-n 200 --seed 1 --save a.run --resume")
    assert (
        read_saved_sizes() == {"a.run": 200} and run(["grow", "--resume", "a.run", "--json"]) == 0
    )


def test_interrupt_during_export_prints_resume_command(grow, monkeypatch):
    monkeypatch.setattr(
        "superstar_tui.cli.grow.export", lambda *_, **__: make_raiser(KeyboardInterrupt)()
    )
    *_, command, remark = grow("-n 50 --seed 1 --save a.run --trace t").splitlines()
    assert get_shell().join(["--seed", "1", "-o", str(Path(os.devnull).absolute())]) in command
    assert "--trace" not in command and "trace" in remark
    assert read_saved_sizes() == {"a.run": 50} and load_run("a.run").goal is None


@pytest.fixture
def existing_autosave():
    autosave.get_directory().mkdir(parents=True)
    path = autosave.get_directory() / "autosave-1.superstar"
    save_run(grow_run("--scheme ba --power 2 -n 9"), path)
    assert autosave.find_latest() == path
    return path


@pytest.mark.parametrize("picture", ["growth.gif", "sheet.png"])
def test_resume_after_interrupt_during_plot_keeps_run(
    picture, existing_autosave, grow, monkeypatch, capfd
):
    save_run(grow_run("-n 30"), "a.run")
    grow(
        "-n 200 --seed 5 --save a.run", make_raiser(KeyboardInterrupt)
    )  # leaves a stale checkpoint
    os.utime("a.checkpoint.run", (0, 0))
    drawn = []

    def plot(growth, *_, **__):
        drawn.append(growth.seed)
        if len(drawn) == 1:
            raise KeyboardInterrupt

    monkeypatch.setattr("superstar_tui.cli.grow.plot", plot)
    job = f"grow -n 60 --q 0.5 --save a.run --trace t --plot {picture}".split()
    with pytest.raises(KeyboardInterrupt):
        run(job)
    edges, messages = capfd.readouterr()
    saved, trace = load_run("a.run"), Path("t").read_text()
    assert len(edges.splitlines()) == len(saved.edges) and f"seed {saved.seed}" in messages

    assert run([*job, "--resume"]) == 0
    assert capfd.readouterr().out == edges and Path("t").read_text() == trace
    assert load_run("a.run").edges.tolist() == saved.edges.tolist()
    assert drawn == [saved.seed, saved.seed]


def test_seed_is_printed_before_svg_is_drawn(monkeypatch, capfd):
    monkeypatch.setattr("superstar_tui.cli.grow.export", lambda *_, **__: sys.exit())
    with pytest.raises(SystemExit):
        run(["grow", "-n", "9", "--seed", "7", "-o", "g.svg"])
    assert "seed 7" in capfd.readouterr().err


def test_resume_finds_numbered_checkpoint(grow):
    save_run(grow_run("-n 30"), "a.run")
    os.utime("a.run", (0, 0))
    grow("-n 200 --seed 5 --save a.run", make_raiser(KeyboardInterrupt))
    Path("a.checkpoint.run").rename("a.checkpoint2.run")
    assert "a.checkpoint2.run" in grow("-n 200 --save a.run --resume")
    assert load_run("a.run").seed == 5


def test_resume_uses_autosave_only_if_save_is_missing(existing_autosave, grow):
    assert f"Resuming {existing_autosave}" in grow("-n 20 --save a.run --resume")
    assert load_run("a.run").settings.scheme == "ba"
    save_run(grow_run("-n 30"), "b.run")
    app_plan = plan_run(parse_arguments(["--save", "b.run", "--resume"]), lambda _: None)
    assert app_plan.growth.nodes == 30


SIGNAL_SCRIPT = """
import os, sys
from engine.simulation import step_log
from superstar_tui.cli import checkpoints, main
step_log.BATCH_SIZE, number = 40, int(sys.argv.pop())
checkpoints.Checkpointer._handle_progress = lambda self, progress: (
    self._growth.nodes > 100 and os.kill(os.getpid(), number)
)
main.main()
"""


@requires_posix("signals")
@pytest.mark.slow
@pytest.mark.parametrize("name", ["SIGTERM", "SIGUSR1", "SIGUSR2", "SIGXCPU"])
def test_resume_command_printed_after_signal_finishes_job(name):
    files = ["g \udce9.csv", "t", "h", "r"]
    job = get_shell().split("grow -n 300 --q 0.5 --seed 1 --force 4:node:1 --force 250:node:1")
    job += ["-o", files[0], "--trace", "t", "--histogram", "h", "--save", "r"]
    assert run(job) == 0
    expected = [Path(file).read_bytes() for file in files]
    for file in files:
        Path(file).unlink()
    number = getattr(signal, name)
    command = [sys.executable, "-c", SIGNAL_SCRIPT, *job, str(int(number))]
    stopped = subprocess.run(command, capture_output=True, text=True)
    assert stopped.returncode == 128 + number and 100 < load_run("r").nodes < 300
    resume_command = f"{Path(sys.executable).parent}/{stopped.stderr.splitlines()[-1]}"
    subprocess.run(resume_command, shell=True, check=True, cwd="/")
    assert [Path(file).read_bytes() for file in files] == expected
