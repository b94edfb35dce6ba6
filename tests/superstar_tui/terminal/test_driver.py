"""The app on a real pty: how it dies, what it sends, and what it survives."""

import base64
import json
import os
import re
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

from engine import load_run, save_run
from engine.simulation.precompile import build_compile_command
from superstar_tui.terminal.themes import THEMES
from superstar_tui.workspace import autosave
from superstar_tui.workspace.run_list import RunList
from tests.support.runs import grow_run
from tests.support.systems import SUPERSTAR
from tests.support.terminal import DOWN, ESC, start_app

termios = pytest.importorskip("termios", reason="needs POSIX: a pseudo-terminal, and signals")
pytestmark = pytest.mark.slow

CRASH_SCRIPT = (
    "from superstar_tui.workspace import navigation;"
    "from superstar_tui.cli.main import main;"
    "navigation.step_back = lambda self: 1 / 0; main()"
)
COLOUR = re.compile(rb"\x1b\[(?:[\d;]*;)?(?:[349][0-7]|[34]8;[\d;]+)(?:;[\d;]*)?m")


@pytest.fixture(scope="module", autouse=True)
def compiled():
    """Otherwise every app below would start a compiler, and kill it."""
    if command := build_compile_command(grow_run("").settings):
        with subprocess.Popen(command, stdin=subprocess.PIPE) as compiler:
            compiler.wait()


def list_autosaves():
    return sorted(autosave.get_directory().iterdir())


@pytest.mark.parametrize("mid_run", [False, True])
@pytest.mark.parametrize(
    ("exit_method", "code"), [("hang-up", 129), ("vanish", 129), ("terminate", 143), ("quit", 0)]
)
def test_every_exit_autosaves_run(exit_method, code, mid_run):
    with start_app("--seed 1 --q 0.5", controlling=exit_method != "vanish") as terminal:
        terminal.send("   ")
        terminal.expect("step 3")
        if mid_run:
            terminal.send("r3e7\r")
            terminal.expect("Growing")
        if exit_method == "quit":
            terminal.send("q")
        elif exit_method == "terminate":
            terminal.process.terminate()
        else:
            terminal.close()
        assert terminal.wait() == code
        if terminal.fd is not None:
            assert b"\x1b[?1049l" in terminal.output and "superstar --resume" in terminal.text
            assert termios.tcgetattr(terminal.fd)[3] & termios.ECHO
    (path,) = list_autosaves()
    saved, expected = load_run(path), grow_run("--q 0.5")
    assert saved.steps > 3 if mid_run else saved.steps == 3
    expected.go_to(saved.steps)
    assert np.array_equal(saved.edges, expected.edges)


@pytest.mark.parametrize("number", [signal.SIGXCPU, signal.SIGUSR1, signal.SIGUSR2])
def test_scheduler_signal_saves_run_and_restores_terminal(number):
    with start_app("-n 20") as terminal:
        terminal.expect("N 20")
        terminal.process.send_signal(number)
        assert terminal.wait() == 128 + number
        assert termios.tcgetattr(terminal.fd)[3] & termios.ECHO
    assert load_run(autosave.find_latest()).nodes == 20


def test_two_apps_saving_to_one_path_keep_both_runs():
    with start_app("--seed 1 -n 5") as first, start_app("--seed 2 -n 6") as second:
        first.expect("N 5")
        first.send("sshared\r")
        first.expect("Saved")
        second.send("sshared\r")
        second.expect("Overwrite")
        second.send("y")
        second.expect("Saved")
        first.send("s\r")
        first.expect("changed")
        first.send(ESC)
        first.expect(absent="changed")
        first.send("q")
        assert first.wait() == 0
    assert (load_run("shared").seed, load_run(autosave.find_latest()).seed) == (2, 1)


def test_save_on_exit_keeps_file_created_meanwhile():
    with start_app("--save notes -n 9") as terminal:
        terminal.expect("N 9")
        Path("notes").write_text("mine")
        terminal.send("q")
        assert terminal.wait() == 0 and "Another program" in terminal.text
    assert Path("notes").read_text() == "mine" and load_run(autosave.find_latest()).nodes == 9


def test_resume_finds_autosave_in_temporary_directory(monkeypatch):
    Path("tmp").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(Path("tmp").absolute()))
    older = autosave.write_autosave(RunList.create(grow_run("-n 5")))
    older.rename("kept")
    older.symlink_to("/dev/full")
    newer = autosave.write_autosave(RunList.create(grow_run("-n 9")), older)
    Path("kept").replace(older)
    with start_app("--resume", env={"TMPDIR": str(newer.parent)}) as terminal:
        terminal.expect("N 9")
    assert (
        autosave.write_autosave(RunList.create(grow_run("-n 12")), newer) == older
        and not newer.exists()
    )


def test_non_utf8_name_is_shown_and_copied_intact():
    Path("caf\udce9").write_text("a b\nb c\nc d\n")
    with start_app("--start caf\udce9 --like caf\udce9 --save \udcff --seed 1 -n 9") as terminal:
        terminal.expect("N 9")
        for keys, expected_text in (
            ("y", "Regrow"),
            ("o", "New run"),
            (ESC, "quit"),
            ("s\r", "Saved"),
        ):
            terminal.send(keys)
            screen_text = terminal.expect(expected_text, absent="\0" if keys == "o" else "New run")
            assert keys != "y" or "'\"'\"'" not in screen_text  # not quoted twice
        terminal.send("q")
        assert terminal.wait() == 0 and b"\\udc" not in terminal.output
    copied = base64.b64decode(re.search(rb"\x1b]52;c;(.*?)\a", terminal.output)[1]).decode()
    edges = subprocess.check_output(copied.replace("superstar", SUPERSTAR, 1), shell=True)
    assert edges.decode().split() == [str(end) for end in load_run("\udcff").edges.ravel()]


def test_saved_text_cannot_inject_escape_sequences():
    Path("g").write_text("a b\nb c\nc d\n")
    Path("rule.py").write_text("def payoff(move, state):\n    return move.q\n")
    save_run(grow_run("--start g --like g --columns 1,2 --rule rule.py -n 9"), "run")
    with zipfile.ZipFile("run") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    header, text = json.loads(members["run.json"]), "\x1b]0;title\a\x9b[/x]\ud800"
    (settings,) = header["settings"]
    settings["start"] |= {"source": text, "names": ["a", "b", "c", "\x9b[/x]"]}
    settings["rule"] |= {"name": text, "path": text}
    settings["target"]["arguments"] |= {"flags": {"like": text}, "remarks": [text]}
    with zipfile.ZipFile("run", "w") as archive:
        for name, data in (members | {"run.json": json.dumps(header)}).items():
            archive.writestr(name, data)
    with start_app("run") as terminal:
        escape = "\x1b[27u"  # on a busy machine, a bare ESC would merge with the next key
        for key in ("y", "b", "5", "6", "o", escape, "w", escape):
            terminal.send(key)
            terminal.settle(0.2)
        terminal.send("q")
        assert terminal.wait() == 0
    assert b"\x1b]0;title" not in terminal.output and "\x9b".encode() not in terminal.output


def test_signal_exits_while_output_is_blocked():
    with start_app("-n 50") as terminal:
        terminal.expect("N 50")
        termios.tcflow(
            os.open(f"/proc/{terminal.process.pid}/fd/2", os.O_RDWR | os.O_NOCTTY), termios.TCOOFF
        )
        terminal.send(" " * 200)
        terminal.listen(0.7)
        terminal.process.send_signal(signal.SIGHUP)
        assert terminal.process.wait(30) == 129
    assert load_run(autosave.find_latest()).nodes >= 50


def test_crash_autosaves_run_for_resume():
    with start_app("--seed 9", (sys.executable, "-c", CRASH_SCRIPT)) as terminal:
        terminal.send("  b")
        assert terminal.wait() == 1 and "ZeroDivisionError" in terminal.text
    with start_app("--resume") as terminal:
        terminal.expect("seed 9", "step 2")
        terminal.send("q")
        assert terminal.wait() == 0
    assert len(list_autosaves()) == 1


@pytest.mark.parametrize(
    ("keys", "expected_text", "nodes"), [(" ", "N 13", 13), ("tr3000\r", "Now at", 3000)]
)
def test_lesson_run_is_autosaved(keys, expected_text, nodes):
    with start_app("--tour") as terminal:
        terminal.expect("N 12")
        terminal.send(keys)
        terminal.expect(expected_text)
        terminal.close() if nodes == 13 else terminal.send("q")
        terminal.wait()
    assert load_run(autosave.find_latest()).nodes == nodes


def test_quit_during_export_reports_it_and_leaves_no_file():
    with start_app("-n 3e6") as terminal:
        terminal.expect("Now at")
        terminal.send("ebig.gexf.gz\r")
        terminal.expect("Writing")
        terminal.send("q")
        assert terminal.wait() == 0 and b"big.gexf.gz was not finished" in terminal.output
    assert [path.name for path in Path().iterdir()] == ["state"]


def test_saved_run_is_not_autosaved():
    with start_app("--save mine") as terminal:
        terminal.send("  q")
        assert terminal.wait() == 0
    assert load_run("mine").steps == 2 and not autosave.get_directory().exists()


def test_two_apps_keep_separate_autosaves_and_prune_oldest():
    oldest, *_ = (
        autosave.write_autosave(RunList.create(grow_run("")))
        for _ in range(autosave.MAX_FILE_COUNT - 1)
    )
    with start_app("--seed 11 -n 5") as first, start_app("--seed 12 -n 5") as second:
        for terminal in (first, second):
            terminal.expect("N 5")
        for terminal in (first, second):
            terminal.process.terminate()
        assert first.wait() == second.wait() == 143
    assert len(list_autosaves()) == autosave.MAX_FILE_COUNT and not oldest.exists()
    assert {load_run(path).seed for path in list_autosaves()} == {1, 11, 12}


def test_key_burst_is_handled_in_order():
    with start_app("--seed 1") as terminal:
        terminal.send("r129\x7f5\rbeout.txt\rq")
        assert terminal.wait() == 0
    assert len(Path("out.txt").read_text().splitlines()) == 123


def test_legacy_mouse_reports_and_invalid_bytes_are_tolerated():
    with start_app() as terminal:
        terminal.send(bytes.fromhex("1b5b4d438530") + b"\xff\xfe")
        terminal.send(b"\x1b[M \x23\x38\x1b[M#\x23\x38")  # a click on "space step"
        terminal.expect("step 1")
        terminal.send(" ")
        terminal.expect("step 2")


def test_resize_works_with_stale_env_and_open_dialog():
    with start_app(env={"COLUMNS": "80", "LINES": "24"}) as terminal:
        terminal.send("o")
        terminal.expect("New run")
        terminal.resize(160, 48)
        terminal.settle()
        terminal.send(ESC)
        terminal.expect("Fit: log P", "Network", "s save", absent="New run")
        terminal.resize(44, 14)
        terminal.send(" ")
        terminal.expect("step 1", "▶ node", "q quit")


@pytest.mark.parametrize(
    ("arguments", "env"), [("--ascii", {}), ("", {"LC_ALL": None, "LANG": "C", "LC_CTYPE": None})]
)
def test_ascii_mode_emits_only_ascii(arguments, env):
    with start_app(f"{arguments} -n 300 --gamma 2", env=env) as terminal:
        for keys in (
            "2",
            "3",
            "4",
            "5",
            "6",
            "1" + DOWN + "f",
            "?",
            ESC,
            "c",
            ESC,
            "eé.txt\r",
            ":",
            ESC,
            "t",
        ):
            terminal.send(keys)
            terminal.settle(0.25)
        terminal.expect("Lesson")
        terminal.send("q")
        assert terminal.wait() == 0 and terminal.output.isascii()


@pytest.mark.parametrize(
    ("first", "env"),
    [
        ("light", {"COLORTERM": "truecolor"}),
        ("dark", {"COLORTERM": None}),
        ("terminal", {"COLORTERM": None, "TERM": "xterm"}),
        ("terminal", {"NO_COLOR": "1"}),
    ],
    ids=["true", "256", "16", "none"],
)
def test_text_never_has_background_colour(first, env):
    with start_app(f"-n 50 --theme {first}", env=env) as terminal:
        for theme in sorted(THEMES, key=lambda theme: theme != first):
            start_offset = 0 if theme == first else len(terminal.output)
            if theme != first:
                terminal.send(f":\x1b[200~theme: {theme}\x1b[201~")
                terminal.expect(f"Theme: {theme}", absent="Back one")
                terminal.send("\r")
            for keys, expected_text in (("", "N 50"), ("o", "stay at the start")):
                terminal.send(keys)
                terminal.expect(expected_text, absent="Theme")
                terminal.settle(0.2)  # a change of theme takes two repaints
                terminal.expect(expected_text)
                cells = [cell for row in terminal.screen.buffer.values() for cell in row.values()]
                assert [c for c in cells if c.data.strip() and c.fg == c.bg != "default"] == []
                assert theme != "terminal" or cells[0].bg == "default"
            assert bool(COLOUR.search(terminal.output[start_offset:])) == ("NO_COLOR" not in env)
            terminal.send(ESC)
            terminal.expect(absent="stay at the start")


def test_copy_sends_command_by_osc_52():
    command = "superstar grow -n 2 --gamma 2.5 --seed 1"
    with start_app("--seed 1") as terminal:
        terminal.send("y")
        terminal.expect(command)
        terminal.settle()
        assert b"\x1b]52;c;" + base64.b64encode(command.encode()) in terminal.output


def test_output_stays_within_bandwidth_limits():
    with start_app("--q 0.5 -n 300") as terminal:
        terminal.expect("N 300")
        for keys, expected_text in (
            ("", "quit"),
            ("r", "Run to N"),
            (ESC, "quit"),
            (":", "Back one"),
            (ESC, "quit"),
        ):
            terminal.send(keys)
            terminal.expect(expected_text)
            terminal.settle(0.5)
            assert terminal.listen(0.7) == b""
        for view in "13":
            terminal.send(view)
            terminal.settle(0.5)
            for _ in range(4):
                terminal.send(" ")
                assert 0 < len(terminal.read(10) + terminal.settle(0.2)) <= 12_000
        terminal.send("1+++p")
        terminal.expect("Playing 100")
        assert 0 < len(terminal.listen(3)) <= 3 * 64_000


def test_fps_flag_limits_frames():
    with start_app("--fps 1") as terminal:
        terminal.send("++++p")
        terminal.expect("Playing")
        assert 0 < terminal.listen(3).count(b"Last:") <= 4


@pytest.mark.parametrize("env", [{}, {"NO_COLOR": "1"}], ids=["colour", "none"])
@pytest.mark.parametrize(("key", "second"), [("i", "2  Working out"), (":", "Continue until")])
def test_list_underlines_selected_line(key, second, env):
    def get_underlined_lines():
        lines = enumerate(terminal.text.splitlines())
        return [text for y, text in lines if terminal.screen.buffer[y][20].underscore]

    with start_app(env=env) as terminal:
        terminal.send(key)
        terminal.expect(second)
        while not any(second in line for line in get_underlined_lines()):
            terminal.send(DOWN)
            assert terminal.settle(0.5)
        assert len(get_underlined_lines()) == 1
