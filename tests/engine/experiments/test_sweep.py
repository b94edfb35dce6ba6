import csv
import io
import json
import os
import signal
import subprocess
import time
from collections import Counter
from pathlib import Path

import pytest

from engine import FileError, SettingError
from engine.experiments.grid import expand_values
from engine.experiments.sweep import Sweep
from engine.experiments.workers import LocalPool
from superstar_tui.cli import main
from tests.support.systems import SUPERSTAR, requires_posix

MAP_IN_WORKERS = LocalPool.map
FLAGS = {"n": "20,50", "gamma": "1.3:2.5:0.6", "q": "1,0.5", "seed": "5", "max_edges": "150"}


def read_rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def count_stops(results):
    return Counter(row["stop"] for row in results)


@pytest.fixture
def table(in_process):
    output = io.BytesIO()
    Sweep(FLAGS, output, repeats=2).run()
    return output.getvalue()


@pytest.mark.parametrize(
    ("name", "text", "values"),
    [
        ("gamma", "1.9:1.93:0.01,3", ["1.90", "1.91", "1.92", "1.93", "3"]),
        ("n", "1,000,000", ["1000000"]),
        ("n", "2,500", ["2500"]),
        ("n", "1,234,567", ["1234567"]),
        ("n", "12,500,000", ["12500000"]),
        ("n", "500,1000", ["500", "1000"]),
        ("n", "50,100,200", ["50", "100", "200"]),
        ("n", "5,100,1000", ["5", "100", "1000"]),
        ("n", "1,000,10,000", ["1000", "10000"]),
        ("n", "50,000,100,000", ["50000", "100000"]),
        ("n", "100,500,1,000,2,500", ["100", "500", "1000", "2500"]),
        ("n", "1,000:2,500:1,500", ["1000", "2500"]),
        ("max_edges", "2,500,none", ["2500", None]),
        ("cmax", "5,100,1,000", ["5", "100", "1000"]),
        ("n", "100,200", ["100", "200"]),
        ("n", "1k:3k:1k", ["1000", "2000", "3000"]),
        ("cmax", "20:21,none", ["20", "21", None]),
        ("target", "poisson:2:4:2,geometric:0.5", ["poisson:2.0", "poisson:4.0", "geometric:0.5"]),
    ],
)
def test_expand_values_parses_lists_and_ranges(name, text, values):
    assert expand_values(name, text) == values


@pytest.mark.parametrize(
    "flags",
    [
        {"gamma": "3:2:0.1"},
        {"gamma": "2:3:0"},
        {"gamma": "2,1"},
        {"gamma": "2:3:1e-9"},
        {"seed": "1,2"},
        {"n": "12,500"},
        {"n": "12,500,25,000"},
        {"n": "10,000,15,500"},
        {"n": "10", "max_edges": "5,000,17,500"},
    ],
)
def test_invalid_grid_raises_before_any_work(flags):
    with pytest.raises(SettingError):
        Sweep({"n": "10"} | flags, "out.csv", repeats=2)
    assert not Path("out.csv").exists()


@pytest.mark.slow
def test_rows_are_independent_of_worker_count(table, monkeypatch):
    monkeypatch.setattr(LocalPool, "map", MAP_IN_WORKERS)
    stops = count_stops(Sweep(FLAGS, "out.csv", repeats=2).run(workers=2))
    assert Path("out.csv").read_bytes() == table
    assert sum(stops.values()) == len(read_rows("out.csv")) == 24 and stops["edge_budget"] > 0


def test_row_command_regrows_same_run(table, capsys):
    row = list(csv.DictReader(table.decode().splitlines()))[-1]
    main.run([*row["command"].split()[1:], "--json"])
    summary = json.loads(capsys.readouterr().out)
    for name in ("nodes", "edges", "max_degree", "log_likelihood", "seed", "stop"):
        assert str(summary[name]) == row[name]


@pytest.mark.slow
def test_resume_runs_only_missing_trials(table):
    lines = table.splitlines(keepends=True)
    Path("out.csv").write_bytes(b"".join([lines[0], lines[9], lines[2], lines[5][:40]]))
    without_seed = {name: text for name, text in FLAGS.items() if name != "seed"}
    sweep = Sweep(without_seed, "out.csv", repeats=2)
    assert (len(sweep.missing), sweep.seed) == (22, 5)
    sweep.run()
    assert Path("out.csv").read_bytes() == table


def test_unrelated_file_is_not_overwritten():
    Path("out.csv").write_text("precious\n")
    with pytest.raises(FileError, match="not a table"):
        Sweep(FLAGS, "out.csv")
    assert Path("out.csv").read_text() == "precious\n"


def test_failed_run_is_recorded_and_retried(in_process):
    Path("start.txt").write_text("0 1\n")
    flags = {"n": "20", "start": "start.txt,edge", "seed": "1"}
    sweep = Sweep(flags, "out.csv")
    Path("start.txt").rename("away")
    assert count_stops(sweep.run(workers=1)) == {"error": 1, "reached": 1}
    assert "no start graph" in read_rows("out.csv")[0]["error"]
    Path("away").rename("start.txt")
    assert count_stops(Sweep(flags, "out.csv").run(workers=1)) == {"reached": 2}


# Without waiting, the sweep takes under a second, and could end before a busy machine signals it.
WAITING_RULE = """
import os, time

def payoff(move, state):
    while os.path.exists("wait") and os.path.isdir("g") and len(os.listdir("g")) > 10:
        time.sleep(0.01)
    return 1.0
"""


@requires_posix("signals")
@pytest.mark.slow
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_interrupted_sweep_resumes_without_loss(name, in_process, capsys):
    signal_number = getattr(signal, name)
    Path("rule.py").write_text(WAITING_RULE)
    Path("wait").touch()
    arguments = "sweep -n 30 --q 0.5 --repeats 40 -o out.csv --graphs g --workers 1 --rule rule.py"
    process = subprocess.Popen(
        [SUPERSTAR, *arguments.split()], stderr=subprocess.PIPE, start_new_session=True
    )
    while not Path("out.csv").exists() or len(read_rows("out.csv")) < 3:
        assert process.poll() is None
        time.sleep(0.01)
    os.killpg(process.pid, signal_number) if signal_number == signal.SIGINT else process.kill()
    # The pipe closes only once every worker has gone too.
    stderr = process.communicate(timeout=30)[1]
    assert b"Traceback" not in stderr and b"Warning" not in stderr
    assert process.returncode == (130 if signal_number == signal.SIGINT else -signal_number)
    finished = read_rows("out.csv")
    Path("wait").unlink()
    assert len(finished) < 40 and main.run(arguments.split()) == 0
    assert f"40 runs, {len(finished)} of them done before" in capsys.readouterr().err
    assert len(read_rows("out.csv")) == 40 and all(row in read_rows("out.csv") for row in finished)
    assert {row["file"] for row in read_rows("out.csv")} == set(map(str, Path("g").iterdir()))
