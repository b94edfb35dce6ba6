"""Finishing a table that a kill, a spreadsheet or an earlier release has left."""

import csv
import io
import re
from pathlib import Path

import pytest

from engine import FileError, system
from engine.experiments.sweep import Sweep
from engine.experiments.table import read_table
from engine.graph_io.locking import lock_file
from tests.support.runs import DATA

pytestmark = pytest.mark.usefixtures("in_process")

FLAGS = {"n": "30,40", "gamma": "2.2", "q": "0.5"}
TABLE = Path("out.csv")


def parse_csv(data):
    return list(csv.reader(io.StringIO(data.decode())))


def run_sweep(flags=FLAGS, seed=7):
    Sweep(flags | {"seed": str(seed)}, TABLE, 2).run()
    return TABLE.read_bytes()


def resave(rows, cell=str, encoding="utf-8", ending="\r\n", **dialect):
    text = io.StringIO()
    csv.writer(text, lineterminator=ending, **dialect).writerows(map(cell, r) for r in rows)
    TABLE.write_bytes(text.getvalue().encode(encoding))


def localize_to_german(cell):
    number = re.fullmatch(r"-?\d+\.\d+", cell)
    return cell.replace(".", ",") if number else {"False": "FALSCH"}.get(cell, cell)


@pytest.mark.parametrize(
    "form",
    [
        {"encoding": "utf-8-sig", "cell": lambda cell: cell.replace("False", "FALSE")},
        {"delimiter": ";", "cell": localize_to_german, "encoding": "cp1252"},
        {"cell": localize_to_german, "quoting": csv.QUOTE_ALL, "ending": "\r"},
        {"delimiter": "\t", "encoding": "utf-16"},
        {"cell": lambda cell: cell or "NA"},
        {"ending": ",,\n,,,\n"},
    ],
)
@pytest.mark.slow
def test_spreadsheet_saved_table_resumes(form):
    complete = run_sweep()
    header, *rows = parse_csv(complete)
    resave([row[::-1] for row in (header, rows[3], rows[0])], **form)
    sweep = Sweep(FLAGS, TABLE, 2)
    assert (len(sweep.missing), sweep.seed) == (2, 7)
    sweep.run()
    assert TABLE.read_bytes() == complete


def test_rounded_seed_is_restored_and_garbled_row_regrown():
    complete = run_sweep(seed=2**63)
    header, *rows = parse_csv(complete)
    rows[0][header.index("seed")] = "9.22337E+18"
    rows[1][header.index("gamma")] = "02. Feb"
    rows[2][header.index("ks_distance")] = "2,48073E+16"
    resave([header, *rows])
    sweep = Sweep(FLAGS, TABLE, 2)
    assert (len(sweep.missing), sweep.seed) == (2, 2**63) and "garbled" in sweep.notes[0]
    sweep.run()
    assert TABLE.read_bytes() == complete


def test_user_columns_are_kept_and_user_rows_rejected():
    header, *rows = parse_csv(run_sweep())
    resave([["remark", *header], ["odd, this", *rows[1]]])
    assert [row[-1] for row in parse_csv(run_sweep())] == ["remark", "", "odd, this", "", ""]
    for ending in ("\r\n", ""):
        resave([header, rows[0], ["mean", *[""] * (len(header) - 2), "35"]])
        TABLE.write_bytes(TABLE.read_bytes().rstrip() + ending.encode())
        with pytest.raises(FileError, match="line 3: this is not a run's row"):
            Sweep(FLAGS, TABLE)


@pytest.mark.parametrize("released", [False, True])
def test_truncated_table_yields_only_complete_rows(released):
    Path("start.txt").write_text("0 1\n")
    flags = FLAGS | {"start": "start.txt"}
    complete = (DATA / "sweep-0.1.csv").read_bytes() if released else run_sweep(flags, seed=123)
    complete = b"".join(complete.splitlines(keepends=True)[:2])
    TABLE.write_bytes(complete)
    ((command, row),) = read_table(TABLE)[1].items()
    for size in [*range(0, len(complete) - 40, 7), *range(len(complete) - 40, len(complete))]:
        TABLE.write_bytes(complete[:size])
        assert read_table(TABLE)[1] == ({command: row} if size == len(complete) - 1 else {}), size


def test_first_release_table_resumes_with_column_order():
    header, *rows = parse_csv((DATA / "sweep-0.1.csv").read_bytes())
    resave([header, *rows[:3]], ending="\n")
    sweep = Sweep(FLAGS, TABLE, 2)
    assert len(sweep.missing) == 1 and "earlier release" in sweep.notes[0]
    sweep.run()
    finished = [row[: len(header)] for row in parse_csv(TABLE.read_bytes())]
    assert finished[:4] == [header, *rows[:3]]
    for name in ("seed", "steps", "edges", "max_degree", "command"):
        assert finished[4][header.index(name)] == rows[3][header.index(name)]


@pytest.mark.parametrize(
    ("flag", "text", "change"),
    [
        ("like", "0 1\n1 2\n1 3\n", "3 4\n"),
        ("rule", "def payoff(move, state):\n    return move.q", " * 2\n"),
        ("start", "0 1\n1 2\n", "2 0\n"),
        ("target", "degree,weight\n1,5\n2,3\n", "3,1\n"),
    ],
)
def test_changed_input_file_is_detected(flag, text, change):
    source, flags = Path("input"), {"n": "9", flag: "input"}
    source.write_text(text)
    complete = run_sweep(flags)
    planned = Sweep(flags | {"n": "10"}, "other.csv")
    source.write_text(text + change)
    for sizes in ("9", "11"):
        with pytest.raises(FileError, match="input has changed"):
            Sweep(flags | {"n": sizes}, TABLE)
    assert [row["stop"] for row in planned.run()] == ["error"]
    assert "input has changed" in Path("other.csv").read_text()
    source.write_text(text)
    assert len(Sweep(flags, TABLE, 2).missing) == 0 and TABLE.read_bytes() == complete


def test_concurrent_sweeps_are_locked_out_and_keep_both_rows():
    later = Sweep({"n": "9"}, TABLE)
    complete = run_sweep()
    with lock_file(TABLE.absolute()), pytest.raises(FileError, match="Another process"):
        later.run()
    later.run()
    assert TABLE.read_bytes().startswith(complete) and len(parse_csv(TABLE.read_bytes())) == 6


LIKE_EDGES = b"0 1\n0 2\n0 3\n1 2\n3 4\n4 5\n4 6\n0 7\n7 8\n2 9\n9 10\n0 11\n"


@pytest.fixture
def released_like_rows():
    """Return the rows of release 0.4's ``sweep --like data.txt``, and store the first in TABLE."""
    path = Path("data.txt").absolute()
    path.write_bytes(LIKE_EDGES)
    header, *rows = parse_csv((DATA / "sweep-0.4-like.csv").read_bytes())
    records = [dict(zip(header, row, strict=True)) for row in rows]
    for record in records:
        record["like"] = str(path)
        record["command"] = record["command"].replace(
            "DATA_PATH", system.get_shell().quote(str(path))
        )
    resave([header, records[0].values()], ending="\n")
    return records


@pytest.mark.parametrize("flags", [{}, {"n": "1000"}, {"n": "1000", "scheme": "likelihood"}])
def test_released_like_table_resumes_with_its_scheme_and_size(released_like_rows, flags):
    sweep = Sweep({"like": "data.txt"} | flags, TABLE, 2)
    assert len(sweep.missing) == 1
    assert any("release 0.4" in note for note in sweep.notes) == ("scheme" not in flags)
    sweep.run()
    stored, added = csv.DictReader(TABLE.read_text().splitlines())
    assert released_like_rows[0].items() <= stored.items()
    for column in ("n", "scheme", "seed", "edges", "mean_path_length", "assortativity"):
        assert added[column] == released_like_rows[1][column]
    assert len(Sweep({"like": "data.txt"} | flags, TABLE, 3).missing) == 1


def test_released_like_row_is_not_reused_for_quota(released_like_rows):
    Sweep({"like": "data.txt", "n": "1000", "scheme": "quota"}, TABLE).run()
    rows = csv.DictReader(TABLE.read_text().splitlines())
    assert [row["scheme"] for row in rows] == ["likelihood", "quota"]
