"""``superstar check`` on many files at once."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from engine.verification import api
from superstar_tui.cli.main import run
from tests.support.programs import grow_barabasi_albert
from tests.support.student import grow_by_attachment


def write_edges(name, edges):
    np.savetxt(name, edges, "%d")
    return name


@pytest.mark.parametrize("error", [ValueError("odd"), MemoryError(), RecursionError()])
def test_check_files_continues_after_any_exception(error, monkeypatch, capsys):
    read_original = api.read_edge_sequence

    def read(path, *arguments):
        if path == "first.txt":
            raise error
        return read_original(path, *arguments)

    monkeypatch.setattr(api, "read_edge_sequence", read)
    files = [write_edges(name, grow_by_attachment(30, 1)) for name in ("first.txt", "second.txt")]
    assert run(["check", *files, "--scheme", "ba", "--json"]) == 1
    first, second = map(json.loads, capsys.readouterr().out.splitlines())
    assert first["agrees"] is None and first["error"].endswith(".")
    assert second["agrees"] is True


@pytest.mark.slow
def test_check_gives_verdict_for_saturated_fit():
    grow = "grow -n 2000 --seed 0 --scheme ba -m 8 --ageing 2 -o a.txt"
    assert run(grow.split()) == 0
    assert run(["check", "a.txt", "--scheme", "ba", "-m", "8"]) == 4


def test_check_files_prints_short_rows_and_each_caveat_once(capsys):
    correct = grow_barabasi_albert(200, 2)
    files = [
        write_edges("ann.txt", correct),
        write_edges("bob.txt", sorted(map(sorted, correct))),
        write_edges("cy.txt", grow_barabasi_albert(200, 2, seed=1)),
        write_edges("di.txt", correct[:3]),
        write_edges("ed.txt", grow_barabasi_albert(200, 2, seed=2, bug="replacement")),
    ]
    Path("fay.txt").write_text("")
    assert run(["check", *files, "fay.txt", "--scheme", "ba", "-m", "2", "-n", "200"]) == 1
    table, rest = capsys.readouterr().out.split("\n\n")
    rows = [re.split(" {2,}", row) for row in table.splitlines()[1:]]
    assert [row[1] for row in rows] == [*["agrees"] * 3, *["does not agree"] * 2, "not checked"]
    assert rows[3][2:] == ["3", "must have 200 nodes"]
    assert (
        "nodes with too few links" in rows[4][3] and rows[5][2] == "there is no edge in this file"
    )
    assert max(map(len, table.splitlines())) < 80
    rest = " ".join(rest.split())
    assert "Of 6 files, 3 agree, 2 do not and 1 could not be checked." in rest
    assert "Identical edges: ann.txt and bob.txt." in rest
    assert rest.count("The tests are statistical") == 1


def test_check_files_json_has_all_fields_and_notes_copies(capsys):
    files = [write_edges(name, grow_by_attachment(30, 1)) for name in ("a.txt", "b.txt")]
    assert run(["check", *files, "--scheme", "ba", "--json"]) == 0
    first, second = map(json.loads, capsys.readouterr().out.splitlines())
    fields = "file steps agrees first_difference differing_steps q_fit q_interval explained_by"
    assert list(first) == [*fields.split(), "fit", "message", "notes"]
    assert (first["notes"], second["notes"]) == ([], ["has the same edges as a.txt"])
