"""The flags for reading work wherever a graph is read, and nowhere else."""

import csv
import json
import os
from pathlib import Path

import networkx as nx
import pytest

from engine import SettingError, like, read_graph
from engine.system import get_shell
from superstar_tui.cli.main import run
from tests.support.graph_files import write_file
from tests.support.systems import requires_posix

# A triangle with a tail, and a pair apart, under a line that is no part of the table.
CONTACTS = "4 5\ntime,who,whom\n20,a,b\n40,b,c\n60,c,a\n80,c,d\n90,y,z\n"
FLAGS = ["--skip-lines", "1", "--columns", "who,whom", "--largest-component"]


@pytest.fixture
def run_command(capsys):
    write_file(CONTACTS, "contacts.csv")

    def run_command(*arguments):
        assert run(list(arguments)) == 0
        return capsys.readouterr().out

    return run_command


def test_stats_prints_detected_format(run_command):
    assert run_command("stats", "contacts.csv", *FLAGS).splitlines()[:2] == [
        "Read as: edge list (columns 'who' and 'whom')",
        "First edges: 'a'-'b', 'b'-'c', 'c'-'a'",
    ]
    fields = json.loads(
        run_command("stats", "contacts.csv", *FLAGS, "--like", "contacts.csv", "--json")
    )
    assert (fields["nodes"], fields["edges"], fields["input_format"]) == (4, 4, "edgelist")
    assert fields["ks_distance"] == pytest.approx(0, abs=1e-12)


def test_suggested_flags_give_suggested_counts(run_command, capsys):
    assert run(["stats", "contacts.csv", "--skip-lines", "1"]) == 1
    suggestions = [line for line in capsys.readouterr().err.splitlines() if line.startswith("  --")]
    assert suggestions[0] == "  --columns 2,3  6 nodes, 5 edges, first 'a'-'b'"
    for flags, summary in (suggestion.strip().split("  ") for suggestion in suggestions):
        output = run_command("stats", "contacts.csv", "--skip-lines", "1", *flags.split(), "--json")
        assert summary.startswith("{nodes} nodes, {edges} edges".format(**json.loads(output)))


def test_degree_format_applies_only_to_target(run_command):
    write_file("0 2\n1 2\n2 3\n3 1\n", "degrees.txt")
    target = ["--target", "degrees.txt", "--input-format", "degree-sequence"]
    fields = json.loads(run_command("stats", "contacts.csv", *FLAGS, *target, "--json"))
    assert fields["tv_distance"] == pytest.approx(0, abs=1e-12)


@requires_posix("/dev/fd")
def test_stats_reads_a_pipe(run_command):
    read_end, write_end = os.pipe()
    os.write(write_end, b"3 2\n2\n1 3\n2\n")
    os.close(write_end)
    assert "Read as: METIS graph" in run_command("stats", f"/dev/fd/{read_end}")
    os.close(read_end)


@pytest.mark.parametrize("flag", ["--start", "--like"])
def test_regrow_command_keeps_reading_flags(run_command, flag):
    grow = ["grow", "-n", "20", "--seed", "1", flag, "contacts.csv", *FLAGS]
    command = json.loads(run_command(*grow, "--json", "-o", "first.txt"))["command"]
    run_command(*get_shell().split(command)[1:], "-o", "again.txt")
    assert Path("first.txt").read_text() == Path("again.txt").read_text()


@pytest.mark.slow
def test_sweep_does_not_split_columns_flag(run_command):
    run_command("sweep", "-n", "10", "--start", "contacts.csv", *FLAGS, "-o", "table.csv")
    (row,) = csv.DictReader(Path("table.csv").read_text().splitlines())
    assert (row["columns"], row["nodes"]) == ("who,whom", "10")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("grow -n 9 --columns 1,2", "--columns says how to read a file, but none is read"),
        ("grow -n 9 --start path:3 --largest-component", "but none is read"),
        ("grow -n 9 --start contacts.csv --columns who,whom", "--largest-component"),
        ("grow -n 9 --like contacts.csv --columns who,whom -m 2", "an m of at most 1"),
        ("grow -n 9 --target poisson:3 -m 2", "has nodes of degree 1"),
        ("grow -n 9 --target degrees.txt -m 2 --start path:3", "complete:3 or lower m."),
        ("grow -n 9 -m 2 --start path:3", "lower m, or give epsilon."),
        ("stats contacts.csv --columns 0,1", "numbers from 1"),
        ("stats contacts.csv --columns 2,9", "2,9 does not fit"),
        ("stats contacts.csv --columns who,where", "who,where does not fit"),
        ("stats contacts.csv --input-format xls", "must be one of"),
        ("stats contacts.csv --input-format gml --columns 1,2", "does not apply"),
        ("stats contacts.csv --skip-lines 99", "leaves nothing"),
    ],
)
def test_inapplicable_flag_is_rejected(capsys, arguments, message):
    write_file(CONTACTS.partition("\n")[2], "contacts.csv")
    write_file("degree,weight\n2,3\n3,1\n", "degrees.txt")
    assert run(arguments.split()) != 0
    assert message in capsys.readouterr().err


def test_named_target_accepts_matching_m(run_command):
    arguments = ["grow", "-n", "20", "--seed", "1", "--target", "geometric:0.5"]
    assert run_command(*arguments, "-m", "1") == run_command(*arguments)


def test_like_accepts_path_graph_and_networkx_graph():
    keyarguments = {"columns": (2, 3), "skip_lines": 1, "largest_component": True}
    disconnected = nx.Graph(["ab", "bc", "ca", "cd", "yz"])
    for target in (
        like(write_file(CONTACTS), **keyarguments),
        like(read_graph("file", **keyarguments)),
        like(disconnected, largest_component=True),
    ):
        assert (target.weights, target.nodes, target.edges) == ({1: 1, 2: 2, 3: 1}, 4, 4)
    assert like(nx.cycle_graph(5), m=2).links == 2


@pytest.mark.parametrize(
    "call",
    [
        lambda: read_graph(5),
        lambda: read_graph("file", columns=2),
        lambda: read_graph("file", skip_lines="1"),
        lambda: read_graph("file", largest_component="no"),
        lambda: read_graph("file", watcher=1),
        lambda: like([(1, 2)]),
        lambda: like(nx.path_graph(3), columns=(1, 2)),
    ],
)
def test_wrong_argument_type_raises_setting_error(call):
    with pytest.raises(SettingError):
        call()


def test_read_graph_reports_progress(monkeypatch):
    monkeypatch.setattr("engine.graph_io.table.CHUNK_SIZE", 1000)
    reports = []
    read_graph(
        write_file("".join(f"{n} {n // 2}\n" for n in range(1, 9000))), watcher=reports.append
    )
    assert any(0 < report.done < report.total for report in reports)
