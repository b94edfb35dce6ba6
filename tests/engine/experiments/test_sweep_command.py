"""The ``sweep`` command: its graph files, its output check and its closing messages."""

import csv
from pathlib import Path

import networkx as nx
import pytest

from superstar_tui.cli import main

pytestmark = pytest.mark.usefixtures("in_process")


@pytest.fixture
def sweep(capfd):
    def run_sweep(arguments, code=0):
        assert main.run(f"sweep --seed 1 -o t.csv {arguments}".split()) == code
        return capfd.readouterr().err

    return run_sweep


def read_rows():
    return list(csv.DictReader(Path("t.csv").read_text().splitlines()))


@pytest.mark.parametrize("format", ["edgelist", "graphml"])
def test_graph_files_match_their_commands(sweep, format):
    sweep(f"-n 20,30 --q 0.5 --repeats 2 --graphs a/b --format {format}")
    assert sorted(row["file"] for row in read_rows()) == sorted(map(str, Path("a/b").iterdir()))
    assert len(read_rows()) == 4
    for row in read_rows():
        main.run([*row["command"].split()[1:], "-o", f"alone.{format}"])
        assert Path(row["file"]).read_bytes() == Path(f"alone.{format}").read_bytes()
        assert len(getattr(nx, f"read_{format}")(row["file"])) == int(row["n"])


def test_missing_graphs_are_regrown_and_moved_directory_is_followed(sweep):
    sweep("-n 20 --repeats 3")
    assert "3 runs, 0 of them done" in sweep("-n 20 --repeats 3 --graphs g")
    table = Path("t.csv").read_text()
    Path(read_rows()[1]["file"]).unlink()
    assert "3 runs, 2 of them done" in sweep("-n 20 --repeats 3 --graphs g")
    assert Path("t.csv").read_text() == table
    Path("g").rename("h")
    assert "3 runs, 3 of them done" in sweep("-n 20 --repeats 3 --graphs h")
    assert all(Path(row["file"]).is_file() for row in read_rows())


def test_inputs_with_same_name_get_distinct_graph_files(sweep):
    for directory, text in (("a", "x y\ny z\nz x\n"), ("b", "x y\ny z\nz w\nw x\n")):
        Path(directory).mkdir()
        Path(directory, "s.txt").write_text(text)
    assert "--names" in sweep("-n 9 --start a/s.txt,b/s.txt --graphs g")
    assert "--names" not in sweep("-n 9 --start a/s.txt,b/s.txt --graphs g --names")
    assert ["w" in nx.read_edgelist(row["file"]) for row in read_rows()] == [False, True]


@pytest.mark.parametrize(
    ("arguments", "code", "expected"),
    [("--format gml", 2, "--graphs"), ("--graphs taken", 1, "not a directory")],
)
def test_invalid_graph_flags_write_nothing(sweep, arguments, code, expected):
    Path("taken").touch()
    assert expected in sweep(arguments, code) and list(Path().iterdir()) == [Path("taken")]


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("", "The repeats all share one degree sequence"),
        ("--scheme quota", "--scheme sample"),
        ("--q 1,0.3", "In 1 of 2 combinations"),
        ("--scheme sample", None),
        ("--q 0", None),
    ],
)
def test_summary_reports_fixed_degree_sequence(sweep, flags, expected):
    for _ in ("grown now", "read from the table"):
        message = sweep(f"-n 60 --repeats 3 {flags}")
        assert expected in message if expected else "degree sequence" not in message


def test_ambiguous_list_gets_note(sweep):
    assert "read as a list, 20 and 100; for one number, write 20100" in sweep("-n 20,100")
    assert "list" not in sweep("-n 100,110")


def test_read_flags_apply_only_to_runs_that_read_files(sweep):
    Path("s.txt").write_text("7 a b\n8 b c\n9 c a\n")
    sweep("-n 9 --start edge,s.txt --columns 2,3")
    assert [(row["columns"], row["stop"]) for row in read_rows()] == [
        ("", "reached"),
        ("2,3", "reached"),
    ]


def test_summary_excludes_super_star_from_misses(sweep):
    assert "1 missed the target" in sweep("-n 300 --gamma 1.8,3.5")
    assert "exponent" in read_rows()[0]["misses"].split()
    assert (read_rows()[1]["misses"], read_rows()[1]["verdict"]) == ("max_degree", "super-star")


@pytest.mark.parametrize(
    "arguments",
    [
        "--like k.svg --plot k.svg",
        "--start edge,k.svg --plot k.svg",
        "--start k.svg -o k.svg",
        "-o same.svg --plot same.svg",
        "-o run.superstar",
        "--plot table.svg",
    ],
)
def test_output_never_replaces_input_or_stored_work(sweep, arguments):
    Path("k.svg").write_text("0 1\n1 2\n")
    assert main.run(["grow", "-n", "5", "--save", "run.superstar"]) == 0
    sweep("-n 5")
    Path("t.csv").rename("table.svg")
    before = {path: path.read_bytes() for path in Path().glob("*.*")}
    assert main.run(["sweep", "-n", "9", *arguments.split()]) == 2
    assert {path: path.read_bytes() for path in Path().glob("*.*")} == before


@pytest.mark.parametrize("name", ["claims.csv", "figure1.csv", "figure1.png"])
def test_reproduce_never_replaces_sweep_table(sweep, name):
    sweep("-n 5")
    table = Path("t.csv").rename(name).read_bytes()
    assert main.run(["reproduce", "1", "-o", "."]) == 2
    assert Path(name).read_bytes() == table and not Path("figure1-runs.csv").exists()


def test_csv_graphs_hold_start_names_by_default(sweep):
    Path("s.txt").write_text("x y\ny z\n")
    sweep("-n 5 --start s.txt --graphs g --format csv")
    assert "x,y" in Path(read_rows()[0]["file"]).read_text()
    sweep("-n 5 --start s.txt --graphs g --format csv --no-names")
    assert "x,y" not in Path(read_rows()[0]["file"]).read_text()


def test_like_defaults_to_data_size_and_quota(sweep):
    graph = nx.karate_club_graph()
    nx.write_edgelist(graph, "club.txt", data=False)
    sweep("--like club.txt")
    (row,) = read_rows()
    assert (row["n"], row["scheme"]) == ("34", "quota")
    assert int(row["edges"]) == pytest.approx(graph.number_of_edges(), rel=0.1)
