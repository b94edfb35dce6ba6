"""The manual's examples run, and it names what the product has."""

import doctest
import importlib
import os
import re
import shlex
import subprocess
from pathlib import Path
from statistics import fmean

import pytest

import engine
from engine.api import EXPORT_FORMATS
from engine.measures.robustness import measure_robustness
from engine.settings.options import OPTIONS
from engine.simulation.summary import build_summary
from superstar_tui.cli.parser import COMMANDS as SUBCOMMANDS
from superstar_tui.commands import COMMANDS
from tests.support import reference_page
from tests.support.runs import ROOT, grow_run
from tests.support.systems import SUPERSTAR, requires_posix
from tests.support.terminal import Terminal

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), ROOT / "CONTRIBUTING.md"]
AUTHORED_PAGES = [page for page in PAGES if page != reference_page.PAGE]


def list_shell_lines(page):
    blocks = re.findall(r"```sh\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    return [line for block in blocks for line in block.splitlines() if "pip install" not in line]


@requires_posix("the examples are written for sh")
@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(list_shell_lines, PAGES)), ids=lambda page: page.name)
def test_shell_examples(page, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(SUPERSTAR).parent}:{os.environ['PATH']}")
    for line in list_shell_lines(page):
        arguments = shlex.split(line)
        if arguments[0] == "superstar" and arguments[1] not in SUBCOMMANDS:
            with Terminal(arguments) as terminal:
                terminal.expect("page 1 of" if "--tour" in arguments else "Next move")
                terminal.send("q")
                assert terminal.wait() == 0
        else:
            result = subprocess.run(line, shell=True, capture_output=True, text=True)
            assert result.returncode == 0, result.stderr


@pytest.mark.slow
def test_python_examples():
    files = [file for file in (ROOT / "engine").rglob("*.py") if b">>> " in file.read_bytes()]
    modules = [file.relative_to(ROOT).with_suffix("").parts for file in files]
    names = [".".join(parts).removesuffix(".__init__") for parts in modules]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    results += [doctest.testfile(str(page), False, encoding="utf-8") for page in AUTHORED_PAGES]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 40


def test_links_resolve():
    for page in PAGES:
        for path, anchor in re.findall(
            r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
        ):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
                assert anchor in anchors, f"{page.name}: {path}#{anchor}"


def test_reference_page_matches_docstrings():
    advice = "run: python -m tests.support.reference_page"
    assert reference_page.PAGE.read_text("utf-8") == reference_page.build_page(), advice


def read_table_rows(page, heading):
    """Return the rows of the table in ``page`` whose first column is ``heading``."""
    text = (ROOT / "docs" / page).read_text("utf-8")
    lines = text[text.index(f"| {heading} |") :].split("\n\n")[0].splitlines()
    names, _, *rows = ([cell.strip(" `") for cell in line.split("|")[1:-1]] for line in lines)
    return [dict(zip(names, row, strict=True)) for row in rows]


def format_like_cell(value, cell):
    return f"{value:.{len(cell.partition('.')[2])}f}"


@pytest.mark.slow
def test_scheme_and_hub_tables_match_runs():
    for row in read_table_rows("models.md", "Target"):
        target = row.pop("Target").replace("γ =", "--gamma")
        measures = engine.measure(
            grow_run(f"-n 10000 {target} --scheme {row.pop('scheme')}")
        ).to_dict()
        assert row.pop("misses").split() == measures["misses"]
        assert all(
            cell in ("", format_like_cell(measures[name], cell)) for name, cell in row.items()
        ), row
    for row in read_table_rows("algorithm.md", "G"):
        report = build_summary(grow_run(f"-n 1000 --gamma {row.pop('G')}"))
        assert row == {name: format_like_cell(report[name], cell) for name, cell in row.items()}


@pytest.mark.slow
def test_robustness_table_matches_means_of_ten_seeds():
    for row in read_table_rows("consequences.md", "Flags"):
        flags = f"-n 1000 {row.pop('Flags')} --scheme {row.pop('scheme')}"
        runs = [
            measure_robustness(grow_run(flags, seed).graph())._asdict() for seed in range(1, 11)
        ]
        means = {name: fmean(run[name] for run in runs) for name in row}
        assert row == {name: format_like_cell(means[name], cell) for name, cell in row.items()}


def test_keys_flags_formats_and_fields_are_all_documented():
    growth = grow_run("-n 9")
    documented = {
        "app": [command.key for command in COMMANDS if not command.key[0].isdigit()],
        "models": [option.flag for option in OPTIONS],
        "files": EXPORT_FORMATS,
        "checking": engine.check(growth.edges).to_dict(),
        "measures": engine.measure(growth).to_dict(),
        "command-line": [*build_summary(growth), *growth.step().to_dict()],
    }
    for page, names in documented.items():
        text = (ROOT / "docs" / f"{page}.md").read_text("utf-8")
        assert [name for name in names if f"`{name}`" not in text] == []
