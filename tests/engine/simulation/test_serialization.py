"""Saved runs of every format open whole, and damaged ones are rejected."""

import functools
import json
import operator
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine import (
    Breakpoint,
    FileError,
    Growth,
    Overlay,
    PowerLaw,
    SettingError,
    like,
    load_run,
    save_run,
)
from engine.simulation.serialization import describe_save
from engine.simulation.stopping import Goal
from engine.simulation.summary import build_summary
from engine.system import get_shell
from tests.support.runs import DATA, NODE_VARIANTS, VARIANTS, grow_run

FIXTURE = DATA / "format-1.superstar"


def rewrite_archive(change, original=FIXTURE):
    with zipfile.ZipFile(original) as archive:
        members = {name: bytearray(archive.read(name)) for name in archive.namelist()}
    change(members)
    with zipfile.ZipFile("changed", "w") as archive:
        for name, data in members.items():
            archive.writestr(name, bytes(data))
    return "changed"


def test_load_run_format_1_opens_whole_and_continues():
    growth = load_run(FIXTURE)
    assert (growth.steps, growth.furthest, growth.forced) == (30, 40, {6: ("edge", (1,))})
    uninterrupted = grow_run("--gamma 2.2 --q 0.5 --cmax 12 --start path:3", seed=7)
    uninterrupted.go_to(5)
    uninterrupted.force(("edge", (1,)))
    growth.go_to(300), uninterrupted.go_to(300)
    assert np.array_equal(growth.edges, uninterrupted.edges)
    expected = np.loadtxt(DATA / "format-1-continued.edgelist", int)
    assert np.array_equal(growth.edges[: len(expected)], expected)


@pytest.mark.parametrize("target", [like(nx.karate_club_graph()), lambda k: 0.6**k * k])
def test_save_run_keeps_python_target_and_start(target):
    growth = Growth(target, 0.5, 3, start=nx.florentine_families_graph())
    growth.run_to(40)
    save_run(growth, "run.gz")
    resumed = load_run("run.gz")
    growth.run_to(200), resumed.run_to(200)
    assert nx.utils.graphs_equal(growth.to_networkx(), resumed.to_networkx())
    assert growth.peek() == resumed.peek()


def test_load_run_truncated_file_reports_damage():
    data = FIXTURE.read_bytes()
    for length in range(2, len(data), 7):
        Path("cut").write_bytes(data[:length])
        with pytest.raises(FileError, match="cut short"):
            load_run("cut")


def test_load_run_rejects_other_missing_and_newer_files():
    Path("edges.txt").write_text("0 1\n")
    with pytest.raises(FileError, match="not a saved Superstar run"):
        load_run("edges.txt")
    with pytest.raises(FileError, match="not a saved Superstar run"):
        load_run(rewrite_archive(lambda members: members.pop("run.json")))
    with pytest.raises(FileError, match="no such file"):
        load_run("nothing")
    newer = json.dumps({"format": "superstar-run", "version": 99}).encode()
    with pytest.raises(FileError, match=r"newer Superstar \(format version 99"):
        load_run(rewrite_archive(lambda members: members.update({"run.json": newer})))


@pytest.mark.parametrize("version", [1, 4])
@given(st.integers(0, 8), st.integers(0), st.integers(1, 255))
def test_load_run_with_changed_member_byte_rejects_or_is_valid(version, index, offset, mask):
    def change(members):
        member = list(members)[index % len(members)]
        members[member][offset % len(members[member])] ^= mask

    try:
        growth = load_run(rewrite_archive(change, DATA / f"format-{version}.superstar"))
    except FileError:
        return
    for run in (growth, *(run for run, _ in growth.overlays)):
        run.go_to(80)
        graph = nx.Graph(run.edges.tolist())
        assert nx.is_connected(graph) and graph.number_of_edges() == len(run.edges)


def test_load_run_format_2_opens_whole_and_continues():
    """A replayed file, branched and grown on by the sample scheme, with a rule's run as overlay."""
    growth = load_run(DATA / "format-2.superstar")
    assert (growth.replayed, list(growth.forced), growth.names(2)) == (2, [3], "Cy")
    overlay = growth.overlay.run
    assert (overlay.nodes, overlay.settings.rule.name) == (12, "<lambda>")
    growth.run_to(60)
    assert np.array_equal(growth.edges, np.loadtxt(DATA / "format-2-continued.edgelist", int))


@given(st.integers(0), st.integers(1, 255))
def test_load_run_with_changed_archive_byte_opens_or_reports_damage(offset, mask):
    data = bytearray((DATA / "format-2.superstar").read_bytes())
    data[offset % len(data)] ^= mask
    Path("flipped").write_bytes(data)
    try:
        assert load_run("flipped").overlay.run.nodes == 12
    except FileError as error:
        assert "damaged" in str(error) or "memory" in str(error)


@pytest.mark.parametrize("method", [8, 12, 14, 99])  # deflate, bzip2, LZMA, unknown
def test_load_run_with_wrong_compression_method_reports_damage(method):
    data = bytearray(FIXTURE.read_bytes())
    data[data.index(b"PK\x01\x02") + 10] = method
    Path("flipped").write_bytes(data)
    with pytest.raises(FileError, match="damaged"):
        load_run("flipped")


def list_json_paths(value, path=()):
    """Yield the path to every value inside the JSON `value`."""
    children = dict(enumerate(value)) if isinstance(value, list) else value
    for key, inner in children.items() if isinstance(children, dict) else ():
        yield (*path, key)
        yield from list_json_paths(inner, (*path, key))


@pytest.mark.parametrize(
    "value",
    [None, 7, ["x"], "--rule=x.py", "\x1b[2J\ud800", {"rule": "x.py"}, {"like": "g", "rule": "x"}],
    ids=ascii,
)
def test_header_fields_cannot_inject_flags_or_control_characters(value):
    Path("g").write_text("a b\nb c\nc d\n")
    growth = grow_run("--start g --like g --columns 1,2 -n 9")
    growth.goal = Goal(20, "nodes", 0)
    save_run(growth, "valid")
    text = zipfile.ZipFile("valid").read("run.json")
    for *parents, key in list_json_paths(json.loads(text)):
        header = json.loads(text)
        functools.reduce(operator.getitem, parents, header)[key] = value
        changed = {"run.json": json.dumps(header).encode()}
        try:
            run = load_run(rewrite_archive(lambda members: members.update(changed), "valid"))  # noqa: B023
        except FileError:
            continue
        command = build_summary(run)["command"] or ""
        assert not any(word.startswith("--rule") for word in get_shell().split(command)), key
        assert "".join([command, describe_save("changed"), *run.settings.notes]).isprintable(), key


def create_branches(flags, seed, forks):
    """Return a run and one branch for each (parent, step, candidate, length) in `forks`."""
    runs = [grow_run(flags, seed)]
    runs[0].go_to(30)
    for parent, step, candidate, length in forks:
        branch = runs[parent % len(runs)].copy()
        branch.go_to(step)
        branch.force(candidate % len(branch.peek().candidates))
        branch.go_to(branch.steps + length)
        branch.back(length // 3)
        runs.append(branch)
    return runs


@given(
    st.sampled_from(VARIANTS + NODE_VARIANTS),
    st.integers(0, 99),
    st.lists(st.tuples(*[st.integers(0, 25)] * 4), max_size=4),
)
@settings(max_examples=25)
def test_save_run_with_any_branches_restores_each(flags, seed, forks):
    runs = [*create_branches(flags, seed, forks), grow_run("--gamma 2.1 -m 2 -n 12")][::-1]
    save_run(runs[0], "run", overlay=[Overlay(run, i % 2 == 0) for i, run in enumerate(runs[1:])])
    save_run(load_run("run"), "resaved")
    loaded = load_run("resaved")
    assert [is_branch for _, is_branch in loaded.overlays] == [
        index % 2 == 0 for index in range(len(runs) - 1)
    ]
    assert loaded.overlay is loaded.overlays[-1]
    for run, restored in zip(runs, [loaded, *(run for run, _ in loaded.overlays)], strict=True):
        assert (restored.steps, restored.furthest) == (run.steps, run.furthest)
        assert restored.forced == run.forced
        run.go_to(60), restored.go_to(60)
        assert np.array_equal(restored.edges, run.edges)


def test_save_run_stores_shared_steps_once():
    trunk = grow_run("--scheme ba --power 1.1 -n 300")
    branches = [trunk.copy() for _ in range(3)]
    for candidate, branch in enumerate(branches):
        branch.force(candidate)
    save_run(trunk, "run", overlay=branches)
    members = zipfile.ZipFile("run").infolist()[1:]
    # Each edge takes 8 bytes and each step 1. Each branch adds one of each to the trunk.
    assert sum(member.file_size for member in members) <= 8 * 299 + 298 + 3 * 9


def test_load_run_gives_rule_to_every_branch():
    def payoff(move, state):
        return move.degrees[0]

    growth = Growth(PowerLaw(), 0.5, 1, rule=payoff)
    growth.run_to(9)
    save_run(growth, "run", overlay=[growth.copy(), grow_run(""), growth.copy()])
    loaded = load_run("run", rule=payoff)
    assert [run.run_to(20) for run, _ in loaded.overlays] == ["reached"] * 3


def test_load_run_ignores_unknown_header_fields():
    def add_fields(members):
        header = json.loads(members["run.json"])
        header["runs"][0]["colour"], header["layout"] = "red", ["table"]
        members["run.json"] = json.dumps(header).encode()

    assert load_run(rewrite_archive(add_fields, DATA / "format-4.superstar")).steps == 30


def test_load_run_format_4_opens_whole_and_continues():
    """The fixture has a run, two branches that fork at step 13, and a run of another model."""
    growth = load_run(DATA / "format-4.superstar")
    runs = [growth, *(run for run, _ in growth.overlays)]
    assert [(run.steps, run.furthest, list(run.forced)) for run in runs] == [
        (30, 40, []),
        (25, 25, [13]),
        (20, 20, [13]),
        (17, 17, []),
    ]
    assert [is_branch for _, is_branch in growth.overlays] == [True, True, False]
    assert runs[3].settings.parameters == {"power": 1.5} and growth.names(1) == "Bo"
    for run in runs:
        run.go_to(50)
    expected = np.loadtxt(DATA / "format-4-continued.edgelist", int)
    assert np.array_equal(np.vstack([run.edges for run in runs]), expected)


ANNOTATED = DATA / "format-4-annotated.superstar"


@pytest.mark.parametrize("is_resaved", [False, True])
def test_load_run_restores_names_bookmarks_breakpoints_and_watches(is_resaved):
    growth = load_run(ANNOTATED)
    if is_resaved:
        save_run(growth, "resaved")
        growth = load_run("resaved")
    assert growth.breakpoints == (
        Breakpoint("margin < 0.001", hit_count=2),
        Breakpoint("move == 'edge'", enabled=False),
    )
    assert growth.watches == ("Q", "node[hub_degree]")
    runs = [growth, *(run for run, _ in growth.overlays)]
    assert [(r.name, r.list_index, r.is_shown, r.bookmarks, r.fork) for r in runs] == [
        ("γ 1.94", 1, True, {38: "the hub wins", 50: ""}, None),
        ("leaf", 0, True, {38: "forced"}, (38, ("node", (1,)))),
        ("γ 1.93", 2, False, {}, None),
    ]
    assert growth.overlay.run is runs[1]


@pytest.mark.parametrize(
    "fields",
    [
        {"watches": ["open('marker', 'w')"]},
        {"watches": ["move"]},
        {"watches": [5]},
        {"breakpoints": [{"expression": "open('marker', 'w')"}]},
        {"breakpoints": [{"expression": "(" * 500}]},
        {"breakpoints": [{"expression": "Q", "hit_count": -1}]},
    ],
)
def test_load_run_rejects_invalid_expression_without_running_it(fields):
    def replace_fields(members):
        members["run.json"] = json.dumps(json.loads(members["run.json"]) | fields).encode()

    with pytest.raises(FileError, match="damaged"):
        load_run(rewrite_archive(replace_fields, ANNOTATED))
    assert not Path("marker").exists()


def test_load_run_removes_control_characters_from_names_and_notes():
    growth = grow_run("-n 5")
    growth.name, growth.bookmarks = "a\x1b[2J", {np.int64(2): "b\x07"}
    save_run(growth, "run")
    loaded = load_run("run")
    assert (loaded.name, loaded.bookmarks) == ("a?[2J", {2: "b?"})


@pytest.mark.parametrize(
    ("name", "value"), [("watches", ["margn"]), ("breakpoints", ["Q"]), ("bookmarks", {-1: ""})]
)
def test_save_run_rejects_attribute_that_could_not_be_loaded(name, value):
    growth = grow_run("")
    setattr(growth, name, value)
    with pytest.raises(SettingError):
        save_run(growth, "run")
    assert not Path("run").exists()
