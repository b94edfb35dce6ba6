import errno
import gzip
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pyte
import pytest

from engine import Progress, load_run, system
from superstar_tui.cli import main, output
from superstar_tui.cli.parser import COMMANDS
from tests.support.runs import VARIANTS, grow_run, run_superstar
from tests.support.systems import SUPERSTAR, requires_posix
from tests.support.terminal import Terminal

REQUIRES_DEVICES = requires_posix("the files in /dev")


@pytest.fixture
def run(capfd):
    """Run a command in this process: (exit code, stdout, stderr)."""

    def call(arguments):
        code = main.run(arguments.split())
        return code, *capfd.readouterr()

    return call


def parse_strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_grow_writes_edges_to_stdout_and_messages_to_stderr(run):
    code, out, err = run("grow -n 1k --seed 4")
    assert code == 0 and "seed 4" in err and "super-star" in err
    assert out == "".join(f"{u} {v}\n" for u, v in grow_run("-n 1000", 4).edges.tolist())


@pytest.mark.parametrize("flags", VARIANTS)
def test_grow_summary_trace_and_command_match_run(run, flags):
    _, out, _ = run(f"grow --steps 40 {flags} --json --trace t.jsonl.gz -o a.txt")
    summary = parse_strict_json(out)
    trace = [
        parse_strict_json(line)
        for line in gzip.decompress(Path("t.jsonl.gz").read_bytes()).splitlines()
    ]
    growth = grow_run(flags, summary["seed"])
    assert trace == [growth.step().to_dict() for _ in range(40)]
    assert summary["log_likelihood"] == trace[-1]["log_likelihood"]
    assert (summary["nodes"], summary["edges"]) == (growth.nodes, len(growth.edges))
    assert run(summary["command"].removeprefix("superstar"))[1] == Path("a.txt").read_text()


def test_forced_moves_are_traced_saved_and_regrown(run):
    _, out, _ = run("grow -n 30 --force 4:edge:1 --trace t --save r --json -o a.txt")
    assert parse_strict_json(Path("t").read_text().splitlines()[3])["decided_by"] == "forced"
    assert load_run("r").forced == {4: ("edge", (1,))}
    assert (
        run(parse_strict_json(out)["command"].removeprefix("superstar"))[1]
        == Path("a.txt").read_text()
    )


def test_resumed_run_equals_uninterrupted_run(run):
    run("grow -n 100 --q 0.5 --seed 3 --save r --json")
    assert run("grow -n 300 --resume r --trace t")[1] == run("grow -n 300 --q 0.5 --seed 3")[1]
    assert (
        parse_strict_json(Path("t").read_text().splitlines()[0])["step"] == load_run("r").steps + 1
    )


def test_grow_keeps_inputs_and_forced_resume_keeps_length(run):
    run("grow -n 100 --save r -o g.csv")
    assert run("grow -n 9 --like g.csv --histogram g.csv")[0] == 2
    assert run("grow -n 9 --save g.csv")[0] == 2
    assert run("grow --resume r -o r --format csv")[0] == 2
    assert run("grow --resume r --force 5:edge:1 --save r")[0] == 0
    assert load_run("r").steps == 98 and Path("g.csv").read_text().count("\n") == 100


@pytest.mark.slow
def test_grow_tolerates_closed_streams():
    assert subprocess.run(f"{SUPERSTAR} grow -n 9 -o g.txt >&- 2>&-", shell=True).returncode == 0
    assert Path("g.txt").read_text().count("\n") == 8


def test_short_run_writes_graph_and_can_resume(run):
    code, out, err = run("grow -n 100 --gamma 1.3 --save r")
    assert (code, out.count("\n")) == (3, 2000) and "dense" in err and "higher --gamma" in err
    assert run("grow -n 100 --resume r --max-edges 5000 --json")[0] == 0


@pytest.mark.parametrize(
    ("arguments", "code", "expected_message"),
    [
        ("", 2, "superstar grow"),
        ("grwo", 2, "grwo"),
        ("--gamma 3 grow", 2, "must come first"),
        ("grow", 2, "-n 1000"),
        ("grow -n 1", 2, "N = 1 is below"),
        ("grow -n -5", 2, "-5"),
        ("grow -n 1e12", 2, "1000000000000"),
        ("grow -n 1e9 -m 20", 2, "memory"),
        ("grow -n 9 --gamma 1", 2, "gamma must be above 1"),
        ("grow -n 9 --gamma nan", 2, "nan"),
        ("grow -n 9 --gamma 2,5", 2, "'2,5'"),
        ("grow -n 9 --gamma 2 --gamma 3", 2, "twice"),
        ("grow -n 9 --start complete:20000", 2, "N = 9 is below"),
        ("grow -n 9 --versus=--start=complete:20000 --plot a.png", 2, "N = 9 is below"),
        ("grow --start star:4e7", 2, "-n 1000"),
        ("grow -n 9 --q 2", 2, "not 2"),
        ("grow -n 9 --steps 3", 2, "only one"),
        ("grow -n 9 --target poisson:3 -m 2", 2, "different targets"),
        ("grow -n 9 --target poisson:3 --like x", 2, "different targets"),
        ("grow -n 9 --target poisson", 2, "λ"),
        ("grow -n 9 --target poison:3", 1, "poisson:λ"),
        ("grow -n 9 --scheme ba --node-weight tail", 2, "node-weight"),
        ("grow -n 9 --force 1:edge:1", 2, "not a candidate"),
        ("grow -n 9 --force 99:node:1", 2, "ends before"),
        ("grow -n 9 --json --format csv", 2, "-o FILE"),
        ("grow -n 9 --json --trace -", 2, "both write"),
        ("grow -n 9 -o a.txt --save ./a.txt", 2, "both write"),
        pytest.param(
            "grow -n 9 --json -o /dev/stdout", 2, "both write to stdout", marks=REQUIRES_DEVICES
        ),
        ("grow -n 9 --json --names", 2, "-o FILE"),
        pytest.param("grow -n 9 -o /dev/fd/987", 1, "bad file descriptor", marks=REQUIRES_DEVICES),
        ("grow -n 9 -o a.gml --format csv", 2, "contradicts"),
        ("grow -n 1e8 -o nowhere/a.txt", 1, "no directory"),
        ("grow -n 9 -o .", 1, "is a directory"),
        ("grow --resume", 1, "no autosave"),
        ("stats [/nothing]", 1, f"[{os.sep}nothing]"),
        ("sweep --workers 2 --scheduler x", 2, "not both"),
        ("reproduce 9", 2, "1 to 8"),
        ("--fps 0", 2, "fps"),
    ],
)
def test_bad_input_prints_one_line_and_writes_nothing(run, arguments, code, expected_message):
    result, out, err = run(arguments)
    assert (result, out, err.count("\n")) == (code, "", 1) and expected_message in err
    assert not list(Path().iterdir())


def test_app_names_term_when_it_is_dumb(run, monkeypatch):
    monkeypatch.setattr(os, "isatty", lambda _: True)
    monkeypatch.setenv("TERM", "dumb")
    code, _, err = run("")
    assert code == 2 and "TERM is dumb" in err


@pytest.mark.parametrize(
    ("flags", "expected_scheme"),
    [("--like g.txt", "quota"), ("--like g.txt --q 0.5", "likelihood"), ("-n 9", "likelihood")],
)
def test_default_scheme_depends_on_target_and_flags(run, flags, expected_scheme):
    Path("g.txt").write_text("0 1\n1 2\n1 3\n3 4\n")
    run(f"grow {flags} --save r")
    assert load_run("r").settings.scheme == expected_scheme


def test_stats_agree_for_graph_file_and_saved_run(run):
    nx.write_edgelist(nx.cycle_graph(5, nx.DiGraph), "c.txt")
    measures = parse_strict_json(run("stats c.txt --json")[1])
    assert (measures["mean_path_length"], measures["assortativity"]) == (1.5, None)
    assert "undefined" in run("stats c.txt --plot")[1]
    run("grow -n 1000 --gamma 2.47 --cmax 25 --save r -o g.gexf")
    saved = parse_strict_json(run("stats r --json")[1])
    exported = parse_strict_json(run("stats g.gexf --json --gamma 2.47 --cmax 25")[1])
    assert {name for name in saved if saved[name] != exported[name]} == {"input_format", "read_as"}


def test_grow_prints_notes_on_input_files(run):
    Path("g.csv").write_text("Source,Target\na,b\nb,a\na,c\na,d\n")
    _, _, err = run("grow -n 50 --like g.csv --start g.csv --scheme likelihood -o out.gml")
    assert "dropped 1 repeated edge" in err and "smoothed" in err and "The data has 4 nodes" in err
    assert "--names" not in err and "--names" in run("grow -n 9 --start g.csv")[2]
    assert run("grow -n 4 --start g.csv --names")[1] == "a b\na c\na d\n"
    assert list(nx.read_gml("out.gml"))[:5] == ["a", "b", "c", "d", "4"]


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_has_examples_and_is_ascii(command, capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")  # Python 3.14 would then colour the help
    with pytest.raises(SystemExit, match="0"):
        main.run(f"{command} --ascii --help".split())
    out = capsys.readouterr().out
    assert "examples:" in out and out.isascii() and "[0m" not in out


@pytest.mark.slow
@pytest.mark.parametrize(
    "setting",
    [pytest.param({"LC_ALL": "C"}, marks=requires_posix("locales")), {"PYTHONIOENCODING": "ascii"}],
)
def test_help_spells_greek_letters_without_unicode(setting):
    result = run_superstar("--help", env=os.environ | setting)
    assert result.returncode == 0 and "exponent gamma" in result.stdout and result.stdout.isascii()


@pytest.mark.parametrize(
    ("error", "expected_message"),
    [
        (MemoryError(), "Out of memory"),
        (ImportError("libx.so: failed to map segment from shared object"), "Out of memory"),
        (
            OSError(errno.EMFILE, "Too many open files"),
            f"open files. {system.FIX_BY_ERRNO[errno.EMFILE]}",
        ),
        (OSError(errno.EACCES, "Permission denied", "/some/file"), "Cannot use /some/file"),
    ],
)
def test_system_error_reports_its_cause(run, monkeypatch, error, expected_message):
    def fail(_):
        raise error

    monkeypatch.setattr("superstar_tui.cli.stats.run", fail)
    code, _, err = run("stats g.txt")
    assert code == 1 and expected_message in err and "nodes" not in err and "write" not in err


def test_grow_accepts_null_device_as_output(run):
    code, out, _ = run(f"grow -n 3 -o {os.devnull} --histogram {os.devnull}")
    assert (code, out) == (0, "") and not list(Path().iterdir())


@REQUIRES_DEVICES
def test_grow_accepts_standard_streams_as_paths(run):
    _, out, err = run("grow -n 3 --seed 1 -o /dev/stdout --trace /dev/stderr --histogram /dev/null")
    assert out == "0 1\n2 1\n" and parse_strict_json(err.splitlines()[0])["step"] == 1


@pytest.mark.slow
@requires_posix("ulimit")
def test_library_guard_raises_memory_error():
    script = """
import re, resource, engine.validation
used = int(re.search(r"VmSize:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024
resource.setrlimit(resource.RLIMIT_AS, (used + 60 * 10**6,) * 2)
engine.validation.guard_library_loading()
try:
    import scipy.linalg
except MemoryError:
    print("refused")
"""
    assert subprocess.check_output([sys.executable, "-c", script], timeout=60) == b"refused\n"


@requires_posix("a pseudo-terminal")
def test_message_erases_progress_bar(monkeypatch):
    master_fd, slave_fd = os.openpty()
    monkeypatch.setattr(output, "_BAR_DELAY", 0)
    monkeypatch.setenv("TERM", "xterm")
    with os.fdopen(slave_fd, "w") as terminal:
        monkeypatch.setattr(sys, "stderr", terminal)
        with output.show_progress() as watch:
            watch(Progress("Growing", 1, 2))
            output.print_message("Done.")
        sent = b""
        while b"Done.\r\n" not in sent:
            sent += os.read(master_fd, 1000)
    os.close(master_fd)
    screen = pyte.Screen(80, 2)
    pyte.ByteStream(screen).feed(sent)
    assert (
        b"50%" in sent and not screen.cursor.hidden and "".join(screen.display).strip() == "Done."
    )


@pytest.mark.slow
def test_version_flag_prints_version():
    assert run_superstar("--version").stdout.startswith("superstar 0.")


@pytest.mark.parametrize(
    "arguments", ["grow -n 1e5", "grow -n 900 --trace -", "sweep -n 9 --repeats 999"]
)
@pytest.mark.slow
def test_closed_pipe_exits_quietly(arguments):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([SUPERSTAR, *arguments.split()], **pipes) as process:
        process.stdout.readline()
        process.stdout.close()
        expected_message = [line for line in process.stderr if not line.startswith(b"Compiling")]
    assert (process.returncode, expected_message) == (0, [])


@pytest.mark.slow
@requires_posix("ulimit")
def test_full_disk_prints_one_message_and_leaves_no_file():
    def limit_file_size():
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    result = run_superstar("grow -n 1000 -o g.gml", preexec_fn=limit_file_size)
    assert (result.returncode, result.stderr.count("\n")) == (1, 1) and not list(Path().iterdir())
    with Path("/dev/full").open("w") as full:
        result = subprocess.run([SUPERSTAR, "grow", "-n", "9"], stdout=full, stderr=subprocess.PIPE)
    assert result.returncode == 1 and b"no space left" in result.stderr


@REQUIRES_DEVICES
@pytest.mark.slow
def test_failed_output_does_not_affect_others(run):
    names = {"-o": "g.txt", "--save": "r", "--trace": "t", "--histogram": "h", "--plot": "p.svg"}
    command = "grow -n 30 --seed 1 --json " + " ".join(map(" ".join, names.items()))
    _, summary, _ = run(command)
    expected_files = {name: Path(name).read_bytes() for name in names.values()}
    for failing in (["r", "h", "p.svg"], ["g.txt", "t"], list(expected_files)):
        for name in expected_files:
            Path(name).unlink()
        for name in failing:
            Path(name).symlink_to("/dev/full")
        code, out, err = run(command)
        assert (code, out, err.count("no space left")) == (1, summary, len(failing))
        assert all(f"/{name}: no space" in err for name in failing)
        assert all(
            Path(name).read_bytes() == expected_files[name]
            for name in expected_files.keys() - failing
        )


@pytest.mark.slow
@requires_posix("ulimit")
def test_file_size_limit_and_full_stdout_affect_only_their_outputs():
    def limit_file_size():
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    result = run_superstar(
        "grow -n 1000 --save r --histogram /dev/null", preexec_fn=limit_file_size
    )
    assert (result.returncode, result.stdout.count("\n")) == (1, 999)
    assert "ulimit -f" in result.stderr and ".gz" not in result.stderr
    with Path("/dev/full").open("w") as full:
        command = f"{SUPERSTAR} grow -n 9 --trace - -o g.txt --save /dev/full".split()
        result = subprocess.run(command, stdout=full, stderr=subprocess.PIPE)
    assert (result.returncode, result.stderr.count(b"no space left")) == (1, 2)
    assert Path("g.txt").read_text().count("\n") == 8


@pytest.mark.parametrize(
    ("flags", "other_flags"),
    [
        ("--gamma 2.47 --cmax 6 --alpha 2 --q 0.9 --start cycle:5", "--seed 2"),
        ("--scheme ba", "--scheme quota"),
        ("--gamma 2.50 --q 1 -m 1 --scheme likelihood --start edge --node-weight tail", "-m 2"),
        ("--target Poisson:3.0", "--target poisson:4"),
        ("--like g.csv --start ./g.csv --columns 1,2 --skip-lines 0", "--like other.csv"),
        ("--target poisson:3", "--gamma 2.5"),
        ("--q 0.5", "--stop-below-one"),
    ],
)
def test_resume_accepts_only_matching_flags(run, flags, other_flags):
    Path("g.csv").write_text("Source,Target\na,b\na,c\na,d\n")
    expected_edges = run(f"grow -n 30 --seed 1 {flags}")[1]
    run(f"grow -n 20 --seed 1 {flags} --save r")
    Path("g.csv").unlink()
    assert run(f"grow -n 30 --seed 1 {flags} --resume r")[:2] == (0, expected_edges)
    code, _, err = run(f"grow -n 30 {other_flags} --resume r")
    assert code == 2 and f"Leave out {other_flags.split()[0]}" in err


@pytest.mark.parametrize(
    ("arguments", "task", "expected_names"),
    [("-n 2e7 --q 0 --save r --json", "Growing ━", ["r"]), ("-n 3e6 -o g.gexf.gz", "Writing", [])],
)
@pytest.mark.slow
def test_ctrl_c_during_progress_bar_exits_130(arguments, task, expected_names):
    with Terminal([SUPERSTAR, "grow", *arguments.split()]) as terminal:
        terminal.expect(task, "%")
        terminal.process.send_signal(signal.SIGINT)
        assert terminal.wait() == 130 and "Traceback" not in terminal.text
    assert [path.name for path in Path().iterdir()] == expected_names


@pytest.mark.slow
def test_small_run_imports_no_heavy_library():
    script = (
        "import sys; from superstar_tui.cli.main import run; run('grow -n 1000 --json'.split());"
        "print({'numba', 'scipy', 'networkx', 'textual', 'rich'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).endswith("set()\n")


@pytest.mark.slow
@requires_posix("XDG_CACHE_HOME")
def test_first_compile_is_announced_once_and_cached(tmp_path):
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": ""}
    first, second = (
        run_superstar("grow -n 1e5 --seed 1 --json", env=environment) for _ in range(2)
    )
    assert (first.stderr.count("Compiling"), second.stderr) == (1, "")
    assert first.stdout == second.stdout and list(tmp_path.glob("cache/superstar/**/*.nbi"))
    environment["XDG_CACHE_HOME"] = "/dev/null/nowhere"
    assert run_superstar("grow -n 1e5 --seed 1 --json", env=environment).stdout == first.stdout
