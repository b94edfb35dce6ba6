"""The app as a process: killed, stopped and continued, and with a compiler beside it."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from engine import load_run
from superstar_tui.workspace import autosave
from superstar_tui.workspace.autosave import Autosaver
from superstar_tui.workspace.run_list import RunList
from superstar_tui.workspace.workspace import Workspace
from tests.support.runs import grow_run
from tests.support.systems import SUPERSTAR
from tests.support.terminal import ESC, Terminal, get_child_pids, start_app, wait_until

termios = pytest.importorskip("termios", reason="needs POSIX: a pseudo-terminal, and signals")
pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")]

FAST_AUTOSAVE_SCRIPT = (
    "from superstar_tui.workspace import autosave; autosave.INTERVAL = 0.2;"
    "from superstar_tui.cli.main import main; main()"
)
CTRL_Z = "\x1a"


def get_process_state(pid):
    """Return the state of ``pid``: T when stopped, Z or X when it has exited."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0]
    except (FileNotFoundError, ProcessLookupError):
        return "X"


def read_saved_steps():
    return [load_run(path).steps for path, _ in autosave.list_autosaves()]


def test_sigkill_keeps_autosave_and_stops_compiler():
    empty_cache_env = {"NUMBA_CACHE_DIR": str(Path("cache").absolute())}
    with start_app(
        "--seed 1", (sys.executable, "-c", FAST_AUTOSAVE_SCRIPT), env=empty_cache_env
    ) as terminal:
        for steps in (2, 4):
            terminal.send("  ")
            terminal.expect(f"step {steps}")
            wait_until(lambda: read_saved_steps() == [steps])  # noqa: B023
        terminal.settle(0.5)
        written = autosave.find_latest().stat().st_mtime_ns
        assert terminal.listen(0.6) == b"" and autosave.find_latest().stat().st_mtime_ns == written
        (compiler,) = wait_until(lambda: get_child_pids(terminal.process.pid))
        terminal.process.kill()
        wait_until(lambda: get_process_state(compiler) in "ZX")
    assert read_saved_steps() == [4] and not list(Path("cache").rglob("kernels-of-*"))


def test_new_model_starts_new_compiler_and_quit_stops_it():
    with start_app(env={"NUMBA_CACHE_DIR": str(Path("cache").absolute())}) as terminal:
        (first,) = wait_until(lambda: get_child_pids(terminal.process.pid))
        terminal.send("o")
        terminal.expect("New run")
        terminal.send("\t\t\t2\r")
        terminal.expect("m 2")
        (second,) = wait_until(lambda: get_child_pids(terminal.process.pid) - {first})
        terminal.send("q")
        assert terminal.wait() == 0
    # A killed process is gone only once it has had its turn on a core.
    wait_until(lambda: get_process_state(first) in "ZX" and get_process_state(second) in "ZX")
    assert not list(Path("cache").rglob("kernels-of-*"))  # neither ended by finishing


def test_autosaver_saves_every_ten_seconds(monkeypatch):
    waits, workspace = [], Workspace(RunList.create(grow_run("")))
    autosaver = Autosaver(workspace.write_checkpoints, pytest.fail)

    def wait(seconds):
        waits.append((seconds, read_saved_steps()))
        workspace.growth.step()
        return len(waits) == 3

    monkeypatch.setattr(autosaver._closed, "wait", wait)
    autosaver.start()
    wait_until(lambda: len(waits) == 3)
    assert waits == [(10, []), (10, [1]), (10, [2])]


def test_suspend_restores_shell_and_fg_redraws():
    with Terminal(["bash", "--norc", "--noediting", "-i"], env={"PS1": "ready> "}) as shell:
        shell.send(f"{SUPERSTAR} --seed 1\r")
        shell.expect("quit")
        (pid,) = get_child_pids(shell.process.pid)
        try:
            for step, stop in enumerate((CTRL_Z, signal.SIGTSTP, signal.SIGSTOP), 1):
                shell.send(" r")
                shell.expect(f"step {step}", "Run to N")
                shell.send(stop) if stop == CTRL_Z else os.kill(pid, stop)
                shell.expect("Stopped", "ready>")
                assert termios.tcgetattr(shell.fd)[3] & termios.ECHO
                assert step > 1 or read_saved_steps() == [1]
                shell.send("bg; sleep 0.3; jobs; echo over$?\r")
                shell.expect("over0")
                wait_until(lambda: get_process_state(pid) == "T")
                shell.screen.reset()
                shell.send("fg\r")
                shell.expect(f"step {step}", "Run to N", "q quit")
                shell.send(ESC)
                shell.expect(absent="Run to N")
            shell.send(" " + CTRL_Z)
            shell.expect("Stopped")
            shell.send("kill %1\r")
            wait_until(lambda: get_process_state(pid) in "ZX")
        finally:
            if get_process_state(pid) not in "ZX":
                os.kill(pid, signal.SIGKILL)
    assert read_saved_steps() == [4]


def test_ctrl_z_without_job_control_keeps_app_running():
    with start_app() as terminal:
        terminal.send(CTRL_Z)
        terminal.expect("no shell")
        terminal.send(" ")
        terminal.expect("step 1")


INTERRUPT_IN_FINALIZER_SCRIPT = """
import signal, time
from superstar_tui.cli import main

class Garbage:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

def run(_):
    Garbage()
    for _ in range(1000):
        time.sleep(0.01)
    return 0

main.run = run
main.main()
"""


def test_ctrl_c_in_finalizer_is_not_lost():
    result = subprocess.run(
        [sys.executable, "-c", INTERRUPT_IN_FINALIZER_SCRIPT], capture_output=True
    )
    assert (result.returncode, result.stderr) == (130, b"")
