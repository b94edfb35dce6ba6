"""No output of any command replaces an input, a saved run or a sweep table."""

import gzip
import lzma
import os
from pathlib import Path

import pytest

from engine import FileError, SettingError, export, load_run, plot, save_run
from engine.graph_io.output_paths import choose_partial_path
from engine.graph_io.stored_work import SAVED_RUN, SWEEP_TABLE, detect_stored_work
from superstar_tui.cli import main
from superstar_tui.workspace import autosave
from tests.support.runs import ROOT, grow_run
from tests.support.systems import requires_posix

EDGES = b"0 1\n1 2\n1 3\n"
# Each command writes to {}, whose name has the extension beside it.
WRITERS = [
    ("grow -n 9 -o {}", ".csv"),
    ("grow -n 9 -o {}", ".csv.gz"),
    ("grow -n 9 --histogram {}", ".csv"),
    ("grow -n 9 --trace {}", ".jsonl"),
    ("grow -n 9 --plot {}", ".svg"),
    ("grow -n 9 --plot {}", ".html"),
    ("plot in.txt -o {}", ".svg"),
    ("check in.txt --plot {}", ".svg"),
    ("sweep -n 9 --plot {}", ".svg"),
]


def run(command):
    return main.run(command.split())


def read_directory():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


def assert_rejected(command, message, capsys):
    before = read_directory()
    assert run(command) == 2
    output, error = capsys.readouterr()
    assert message in error and error.count("\n") == 1 and not output
    assert read_directory() == before


@pytest.fixture
def stored_work():
    """Return the content of a saved run and of a sweep table, by kind."""
    Path("in.txt").write_bytes(EDGES)
    save_run(grow_run("-n 9"), "run.superstar")
    table = ROOT / "tests/data/sweep-0.1.csv"
    return {SAVED_RUN: Path("run.superstar").read_bytes(), SWEEP_TABLE: table.read_bytes()}


@pytest.mark.parametrize("kind", [SAVED_RUN, SWEEP_TABLE])
@pytest.mark.parametrize(("command", "extension"), WRITERS)
def test_output_never_replaces_stored_work(command, extension, kind, stored_work, capsys):
    encode = gzip.compress if extension.endswith(".gz") else bytes
    Path(f"work{extension}").write_bytes(encode(stored_work[kind]))
    assert_rejected(command.format(f"work{extension}"), f"would overwrite the {kind}", capsys)


@pytest.mark.parametrize(
    ("command", "kind"),
    [("grow -n 9 --save", SWEEP_TABLE), ("--save", SWEEP_TABLE), ("sweep -n 9 -o", SAVED_RUN)],
)
def test_stored_work_never_replaces_other_kind(command, kind, stored_work, capsys):
    Path("work.csv").write_bytes(stored_work[kind])
    assert_rejected(f"{command} work.csv", f"would overwrite the {kind}", capsys)


@pytest.mark.parametrize(
    "link", [None, os.link, pytest.param(os.symlink, marks=requires_posix("symbolic links"))]
)
@pytest.mark.parametrize(
    "command",
    [
        "grow -n 9 --like k.svg -o {}",
        "grow -n 9 --start k.svg --trace {}",
        "grow -n 9 --target k.svg --plot {}",
        "grow -n 9 --versus=--like=k.svg --plot {}",
        "--replay k.svg --save {}",
        "plot k.svg -o {}",
        "check k.svg --plot {}",
        "check in.txt --like k.svg --plot {}",
        "sweep -n 9 --like k.svg --plot {}",
        "sweep -n 9 --start edge,k.svg -o {}",
    ],
)
def test_output_never_replaces_input(command, link, capsys):
    for name in ("k.svg", "in.txt"):
        Path(name).write_bytes(EDGES)
    if link:
        link("k.svg", "link.svg")
    assert_rejected(command.format("link.svg" if link else "k.svg"), "overwrite the input", capsys)


@pytest.mark.parametrize("kind", [SAVED_RUN, SWEEP_TABLE])
@pytest.mark.parametrize("write", [export, plot])
def test_python_call_never_replaces_stored_work(write, kind, stored_work):
    Path("work.svg").write_bytes(stored_work[kind])
    before = read_directory()
    with pytest.raises(SettingError, match=kind):
        write(grow_run("-n 3"), "work.svg")
    assert read_directory() == before


def test_detect_stored_work_sees_through_compression_and_encoding(stored_work):
    table = stored_work[SWEEP_TABLE]
    for content in (lzma.compress(table), table.decode().replace(",", ";").encode("utf-16")):
        Path("work").write_bytes(content)
        assert detect_stored_work(Path("work")) == SWEEP_TABLE


def test_detect_stored_work_ignores_graph_with_column_names_as_nodes(stored_work):
    names = stored_work[SWEEP_TABLE].decode().splitlines()[0].split(",")
    Path("graph.csv").write_text("".join(f"hub,{name}\n" for name in names))
    assert detect_stored_work(Path("graph.csv")) is None


def test_ordinary_outputs_can_be_written_again(capsys):
    for _ in range(2):
        assert run("grow -n 30 --json -o g.csv --histogram h.csv --trace t") == 0
    Path("summary.json").write_text(capsys.readouterr().out)
    assert not any(map(detect_stored_work, Path().iterdir()))


@pytest.mark.parametrize(
    ("flags", "is_backed_up"),
    [
        ("-n 30 --seed 2", True),
        ("-n 20 --seed 1", True),
        ("-n 30 --seed 1 --gamma 2.51", True),
        ("-n 60 --resume run --force 4:edge:1", True),
        ("-n 30 --seed 1", False),
        ("-n 60 --seed 1", False),
        ("-n 60 --resume run", False),
    ],
)
def test_save_moves_different_run_to_autosaves(flags, is_backed_up, capsys):
    run("grow -n 30 --seed 1 --save run")
    original = Path("run").read_bytes()
    assert run(f"grow {flags} --save run") == 0
    backups = [path for path, _ in autosave.list_autosaves()]
    assert [path.read_bytes() for path in backups] == [original] * is_backed_up
    assert all(str(path) in capsys.readouterr().err for path in backups)
    assert load_run("run").nodes == int(flags.split()[1])


def test_save_keeps_both_runs_if_backup_fails(monkeypatch):
    def fail(_):
        raise FileError("The disk is full.")

    monkeypatch.setattr(autosave, "archive_save", fail)
    run("grow -n 30 --seed 1 --save a.run")
    assert run("grow -n 30 --seed 2 --save a.run") == 1
    assert (load_run("a.run").seed, load_run("a.checkpoint.run").seed) == (1, 2)


def test_short_run_writes_beside_existing_outputs(capsys):
    outputs = "-o g.txt.gz --histogram g.histogram.csv --trace t"
    assert run(f"grow -n 50 {outputs}") == 0
    complete = read_directory()
    assert run(f"grow -n 50 --max-edges 20 {outputs}") == 3
    files = read_directory()
    assert complete.items() <= files.items() and "g.partial.txt.gz" in capsys.readouterr().err
    assert files.keys() - complete == {"g.partial.txt.gz", "g.partial.histogram.csv", "t.partial"}
    assert gzip.decompress(files["g.partial.txt.gz"]).count(b"\n") == 20


def test_choose_partial_path_returns_first_unused_name():
    for expected in ("v1.2.txt", "v1.2.partial.txt", "v1.2.partial2.txt"):
        assert choose_partial_path("v1.2.txt").name == expected
        Path(expected).write_bytes(EDGES)


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--format csv", "Source,Target\nAnn,Bo\n"),
        ("--format csv --no-names", "Source,Target\n0,1\n"),
        ("", "0 1\n"),
        ("--names", "Ann Bo\n"),
    ],
)
def test_csv_has_start_graph_names_by_default(flags, expected, capsys):
    Path("start.csv").write_text("Source,Target\nAnn,Bo\n")
    assert run(f"grow -n 2 --start start.csv {flags}") == 0
    assert capsys.readouterr().out == expected
