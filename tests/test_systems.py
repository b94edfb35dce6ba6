"""What could differ between Linux, macOS and Windows. ``.ci/windows`` runs these under Wine."""

import json
import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len

from engine import FileError, export, load_run, system
from engine.experiments.table import read_table
from engine.system.paths import is_same_file
from engine.system.shells import Cmd, PowerShell, Shell
from superstar_tui.cli import main
from superstar_tui.workspace import autosave
from superstar_tui.workspace.exporting import wrap_shell_command
from tests.support.runs import grow_run, run_superstar
from tests.support.systems import SUPERSTAR, requires_windows
from tests.support.terminal import wait_until
from tests.support.windows_console import Console

SLOW = pytest.mark.slow
SPECIAL_ARGUMENTS = [
    "plain",
    r"C:\Users\José\my runs\a.txt",
    r"\\server\share\R&D (old)\100%OS%\$HOME`s.txt",
    r"C:\%OS%\it's;a,b^c!@{d}#.txt",
    "C:\\a folder\\",
    "1,2",
    "--versus=--scheme ba --start 'a b.txt'",
]
ECHO = "import json, sys; print(json.dumps(sys.argv[1:]))"


def test_autosaves_are_isolated_from_users(tmp_path):
    assert autosave.get_directory().is_relative_to(tmp_path)
    assert autosave.list_autosaves() == []


# Shells


@pytest.mark.parametrize("shell", [Shell(), Cmd(), PowerShell()], ids=type)
@given(st.lists(st.text("a1 \\/:%$`'&,é北", max_size=12).map("{}.txt".format), max_size=4))
def test_shell_split_inverts_join(shell, arguments):
    assert shell.split(shell.join(arguments)) == arguments


def test_windows_shells_quote_plain_path_alike():
    arguments = ["--start", r"C:\Users\José\my runs\a.txt", "-m", "3"]
    assert Cmd().join(arguments) == PowerShell().join(arguments)
    assert Shell().split(Cmd().join(arguments)) == arguments


@SLOW
@pytest.mark.skipif(not shutil.which("pwsh"), reason="needs PowerShell 7")
def test_powershell_receives_pasted_arguments(monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    Path("echo.py").write_text(ECHO)
    shell = PowerShell()
    on_one_line = shell.join(["python", "echo.py", *SPECIAL_ARGUMENTS])
    lines = wrap_shell_command(shell.join(["python", "echo.py", *SPECIAL_ARGUMENTS[:4]]), 60, shell)
    assert len(lines) > 1 and max(map(cell_len, lines)) <= 60
    Path("pasted.ps1").write_text("\n".join([on_one_line, *lines]), "utf-8")
    output = subprocess.check_output(["pwsh", "-NoProfile", "-File", "pasted.ps1"], text=True)
    assert list(map(json.loads, output.splitlines())) == [SPECIAL_ARGUMENTS, SPECIAL_ARGUMENTS[:4]]


@SLOW
@requires_windows("cmd")
@pytest.mark.parametrize("argument", SPECIAL_ARGUMENTS)
def test_cmd_receives_quoted_argument(argument):
    Path("echo.py").write_text(ECHO)
    command = f"{Cmd().quote(sys.executable)} echo.py {Cmd().quote(argument)}"
    assert json.loads(subprocess.check_output(command, shell=True)) == [argument]


@SLOW
@requires_windows("cmd")
def test_get_shell_detects_parent_shell():
    script = "from engine import system; print(type(system.get_shell()).__name__)"
    assert (
        subprocess.check_output(f'"{sys.executable}" -c "{script}"', shell=True).strip() == b"Cmd"
    )


def test_shell_lines_never_split_argument_for_powershell():
    assert wrap_shell_command(f"superstar --start {'x' * 50}", 40, PowerShell()) == []


# Streams


@SLOW
def test_json_is_only_stdout_content():
    assert json.loads(run_superstar("grow -n 30 --json").stdout)["nodes"] == 30


@SLOW
def test_dash_reads_stdin():
    edges = run_superstar("grow -n 30 --seed 1").stdout
    assert json.loads(run_superstar("stats - --json", input=edges).stdout)["nodes"] == 30
    assert run_superstar("check - --gamma 2.5", input=edges).returncode == 0


@SLOW
def test_piped_output_is_utf8():
    export(grow_run("-n 30"), "g.txt")
    assert "γ by likelihood".encode() in subprocess.check_output([SUPERSTAR, "stats", "g.txt"])


@SLOW
def test_closed_pipe_exits_quietly():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([SUPERSTAR, "grow", "-n", "900", "--trace", "-"], **pipes) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@SLOW
@requires_windows("its shells do not expand wildcards")
def test_wildcard_expands_to_files():
    for name in ("a[1].txt", "b.txt"):
        export(grow_run("-n 30"), name)
    result = run_superstar("check *.txt --gamma 2.5")
    assert result.returncode == 0 and "a[1].txt" in result.stdout and "b.txt" in result.stdout


# Files


def test_input_is_not_overwritten_under_other_case(capsys):
    export(grow_run("-n 30"), "Data.txt")
    before = Path("Data.txt").read_bytes()
    if not Path("data.txt").exists():  # as it is on a disk that ignores case
        os.link("Data.txt", "data.txt")
    assert main.run(["grow", "--like", "Data.txt", "-o", "data.txt"]) == 2
    assert "would overwrite" in capsys.readouterr().err
    assert Path("data.txt").read_bytes() == before


@pytest.mark.parametrize("ignores_case", [True, False])
def test_same_file_follows_case_sensitivity(ignores_case, monkeypatch):
    monkeypatch.setattr(system, "IGNORES_CASE", ignores_case)
    assert is_same_file(Path("New.txt"), Path("new.txt")) == ignores_case


@pytest.mark.parametrize("separator", ["/", os.sep])
def test_write_rejects_trailing_separator(separator):
    with pytest.raises(FileError, match="it is a directory"):
        export(grow_run(""), f"new{separator}", "edgelist")
    assert not Path("new").exists()


@requires_windows("its rules for names")
@pytest.mark.parametrize("name", ["what?.txt", "run 12:30.txt"])
def test_write_rejects_forbidden_windows_name(name):
    with pytest.raises(FileError, match="a name cannot hold"):
        export(grow_run(""), name)


def test_write_waits_for_reader_to_close():
    export(grow_run("-n 5"), "g.txt")
    threading.Timer(0.2, Path("g.txt").open("rb").close).start()  # noqa: SIM115
    export(grow_run("-n 3"), "g.txt")
    assert Path("g.txt").read_text() == "0 1\n2 1\n"


@SLOW
@requires_windows("an open file cannot be replaced")
def test_write_to_open_file_keeps_it_and_reports_cause():
    Path("g.txt").write_text("old")
    with Path("g.txt").open("rb"), pytest.raises(FileError, match="Close any program"):
        export(grow_run(""), "g.txt")
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("g.txt", "old")]


@SLOW
def test_discard_removes_temporary_file_before_exit():
    script = (
        "import os\n"
        "from engine.graph_io.atomic_write import atomic_write, discard_temporary_files\n"
        "with atomic_write('g.txt'): discard_temporary_files(); os._exit(7)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 7
    assert list(Path().iterdir()) == []


@SLOW
def test_concurrent_saves_to_one_path_lose_no_run():
    command = [SUPERSTAR, "grow", "-n", "300", "--json", "--save", "run.superstar", "--seed"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    jobs = [subprocess.Popen([*command, str(seed)], **quiet) for seed in range(3)]
    messages = [job.communicate()[1] for job in jobs]
    saved_runs = [load_run(path) for path in Path().glob("*.superstar")]
    assert {run.nodes for run in saved_runs} == {300} and not list(Path().glob(".*"))
    # A job replaces a save only if that was there when it began. If not, it says where its own is.
    for seed, (job, message) in enumerate(zip(jobs, messages, strict=True)):
        assert job.returncode == 0 or (
            b"is saved as" in message and seed in [r.seed for r in saved_runs]
        )


# Windows' console

WAITING_RULE = """
import os, time

def payoff(move, state):
    if state.nodes > 20:
        open("grown", "a").close()
        while os.path.exists("wait"):
            time.sleep(0.01)
    return 1.0
"""


@SLOW
@requires_windows("its console")
@pytest.mark.parametrize("event", ["ctrl-c", "ctrl-break", "close"])
def test_console_event_saves_unfinished_run(event):
    Path("rule.py").write_text(WAITING_RULE)
    Path("wait").touch()
    with Console("grow -n 50 --rule rule.py -o g.txt --save run.superstar", "log") as console:
        wait_until(Path("grown").exists)
        console.send(event)
        assert console.process.wait(30) == 130
    assert "To finish the job" in Path("log").read_text("utf-8")
    assert load_run("run.superstar").goal.size == 50 and not Path("g.txt").exists()


@SLOW
@requires_windows("its console")
def test_ctrl_c_keeps_sweep_rows():
    Path("rule.py").write_text(WAITING_RULE)
    Path("wait").touch()
    with Console("sweep -n 9,10,50 --rule rule.py -o t.csv --workers 1", "log") as console:
        wait_until(Path("grown").exists)
        console.send("ctrl-c")
        assert console.process.wait(30) == 130
    assert Path("log").read_text("utf-8").startswith("The finished rows are kept")
    assert [row["n"] for row in read_table(Path("t.csv"))[1].values()] == ["9", "10"]


@SLOW
@requires_windows("its console")
@pytest.mark.parametrize(("ending", "code"), [("q", 0), ("close", 130)])
def test_app_in_console_takes_keys_and_autosaves(ending, code):
    with Console("--seed 7") as console:
        console.send("     ")
        wait_until(autosave.list_autosaves)  # the app writes one every ten seconds
        autosave.find_latest().unlink()
        console.send(ending)
        assert console.process.wait(30) == code
    assert load_run(autosave.find_latest()).steps == 5
