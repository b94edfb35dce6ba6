"""The keys that create, open, save and export runs."""

import re
import shlex
from pathlib import Path
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest

from engine import load_run, save_run
from superstar_tui.cli.main import run
from superstar_tui.commands import COMMANDS
from superstar_tui.workspace import autosave
from superstar_tui.workspace.workspace import Workspace
from tests.support.driving import launch_app, run_app
from tests.support.runs import grow_run
from tests.support.systems import requires_posix

pytestmark = pytest.mark.slow


async def test_dial_regrows_on_one_key_and_merges_repeated_keys():
    async with run_app("--gamma 1.93 -n 1000") as user:
        assert "t tour" in user.lines[-1]
        await user.press("]")
        assert "γ 1.94" in user.lines[0] and "Hub 820 → 90" in user.screen
        for key in "]]]]]]}}{[":
            user.app.action_command(key)
        await user.press()
        assert np.array_equal(user.growth.edges, grow_run("--gamma 2.09 -n 1000").edges)
        assert "○ γ 2.1 " in user.screen
        await user.press("u")
        assert "○" not in user.screen


async def test_named_node_is_followed_and_exported_by_name():
    nx.write_edgelist(nx.path_graph(["Ann", "Bob", "Cy"]), "people", data=False)
    async with run_app("--start people -n 12") as user:
        await user.submit_prompt("w", "Eve")
        assert "no node 'Eve'" in user.words
        await user.press(*"Bob", "enter")
        node, degree, _ = user.state.run.followed
        assert (node, degree) == (1, user.growth.degrees[1])
        await user.fill("e", path="named.txt", names="names")
        assert nx.read_edgelist("named.txt").degree["Bob"] == degree
        await user.submit_prompt("w", "")
        assert user.app.controls.workspace.followed is None


async def test_settings_form_suggests_quota_and_drops_only_obsolete_values():
    nx.write_edgelist(nx.barabasi_albert_graph(60, 2, seed=1), "data", data=False)
    async with run_app("--q 0.5 --cmax 9 --alpha 3 --node-weight uniform") as user:
        await user.fill("o", accept=False, like="data", columns="1,2")
        labels = ("gamma", "largest-component", "‹ automatic ›", "grow to N", "scheme to quota")
        assert all(label in user.screen for label in labels), user.screen
        await user.fill(scheme="quota", q="0.7")
        assert "q means nothing to the quota scheme" in user.words and "Tip" not in user.screen
        await user.fill(q="0.5", nodes="60")
        assert user.growth.settings.scheme == "quota" and "the data has 60 nodes" in user.words
        await user.fill("o", gamma="2.3", scheme="likelihood", nodes="2000")
        assert "It misses the target" in user.words and "--scheme quota" in user.words


@pytest.mark.parametrize(
    ("values", "scheme"),
    [
        ({"like": "data"}, "quota"),
        ({"target": "table.csv"}, "quota"),
        ({"like": "data", "scheme": "likelihood"}, "likelihood"),
        ({"like": "data", "q": "0.5"}, "likelihood"),
        ({"gamma": "2.2"}, "likelihood"),
    ],
)
async def test_settings_form_selects_the_command_lines_default_scheme(values, scheme):
    nx.write_edgelist(nx.barabasi_albert_graph(60, 2, seed=1), "data", data=False)
    Path("table.csv").write_text("degree,count\n1,60\n2,30\n3,10\n")
    async with run_app() as user:
        for changes in (values, {}):  # accepting the form again keeps the scheme
            old_run = user.growth
            await user.fill("o", **changes)
            assert user.growth is not old_run and user.growth.settings.scheme == scheme


async def test_save_after_two_forced_moves_at_one_step_reopens_all_three_runs():
    def list_edges(user):
        return [run.edges.tolist() for run in user.app.controls.workspace.runs.branches]

    async with run_app("-n 20") as user:
        await user.press("end", "f", "x", "b", "end", "up", "f")
        expected = list_edges(user)
        await user.submit_prompt("s", "three.superstar")
        assert "Saved all 3 branches" in user.words and len(set(map(str, expected))) == 3
    async with launch_app("--resume three.superstar") as user:
        assert list_edges(user) == expected and "It has 3 branches" in user.words


async def test_export_and_save_forms_reject_inputs_and_stored_work():
    Path("start.txt").write_text("a b\nb c\n")
    save_run(grow_run("-n 9"), "run.txt")
    assert run(["sweep", "-n", "9", "--workers", "1", "-o", "table.csv"]) == 0
    contents = {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}
    async with run_app("--start start.txt -n 12") as user:
        for key, name, reason in (
            ("e", "start.txt", "the input"),
            ("s", "start.txt", "the input"),
            ("e", "run.txt", "saved run"),
            ("e", "table.csv", "sweep table"),
            ("s", "table.csv", "sweep table"),
        ):
            await user.fill(key, path=name)
            assert reason in user.words and "Press y" not in user.words
            await user.press("escape")
    assert {path: path.read_bytes() for path in contents} == contents


async def test_save_form_moves_only_a_different_run_to_the_autosaves():
    save_run(grow_run("-n 9", 2), "run.superstar")
    async with run_app("-n 12") as user:
        await user.submit_prompt("s", "run.superstar")
        await user.press("y", "space", "s", "enter")
    assert load_run("run.superstar").nodes == 13
    assert [load_run(path).seed for path, _ in autosave.list_autosaves()] == [2]


async def test_extended_network_is_saved_and_reopened_with_its_overlay():
    async with run_app("-n 40") as user:
        old = user.growth
        await user.fill("o", gamma="2", nodes="60", **{"from": "the network on screen"})
        new = user.growth
        assert new.nodes == 60 and np.array_equal(new.edges[:39], old.edges)
        await user.submit_prompt("s", "class.superstar")
        assert "Saved all 2 branches" in user.words
        await user.press("u")
        await user.fill("o", nodes="9")
        await user.press("s", *"class.superstar", "enter")
        assert "Overwrite" in user.screen  # it holds another run
        await user.press("escape")
        await user.submit_prompt("a", "missing")
        assert "Open a saved run" in user.screen and "no such file" in user.words
        await user.press(*"class.superstar", "enter")
        assert np.array_equal(user.growth.edges, new.edges) and "○ γ 2.5" in user.screen
        await user.press("a")
        assert "γ 2, seed 1, step" in user.screen
        await user.press("enter")
        assert user.growth.nodes == 9
    assert np.array_equal(load_run("class.superstar").overlay.run.edges, old.edges)


async def test_export_form_writes_plots_and_screenshots():
    async with run_app("-n 30") as user:
        await user.press("]")
        await user.submit_prompt("e", "slide.png")
        assert Path("slide.png").read_bytes().startswith(b"\x89PNG")
        await user.fill("e", picture="histogram")
        assert "End it in .png" in user.words
        await user.fill(path="plot.svg")
        await user.fill("e", path="screen.svg", picture="screen")
    plot, screen = (
        "".join(ElementTree.parse(name).getroot().itertext()).replace("\xa0", " ")
        for name in ("plot.svg", "screen.svg")
    )
    assert "2.51" in plot and re.search(r"2\.5\b", plot)
    assert "Next move" in screen and "or a picture" not in screen


@requires_posix("a shell that can continue a word on the next line")
async def test_wrapped_command_on_screen_reproduces_the_run():
    directory = Path("a folder with a name so long that it cannot fit on one line of the screen")
    directory.mkdir()
    (directory / "start").write_text("a b\nb c\n")
    async with run_app(f"--start '{directory}/start' --q 0.5 -n 20") as user:
        await user.press("end", "f", "space", "y", "y")
        first = next(n for n, line in enumerate(user.lines) if "Open the app here" in line)
        pasted = shlex.split("\n".join(user.lines[first + 1 : -1]).replace("\\\n", ""))
        assert pasted == shlex.split(user.app.clipboard) and pasted[1] != "grow"
    async with launch_app(shlex.join(pasted[1:])) as other:
        assert np.array_equal(other.growth.edges, user.growth.edges)


async def test_copied_command_reproduces_the_run():
    Path("my start").write_text("a b\nb c\n")
    async with run_app("--start 'my start' --q 0.5 -n 20") as user:
        await user.press("end", "f", "space", "y", "y")
        copied = user.app.clipboard
    async with launch_app(copied.removeprefix("superstar ")) as other:
        assert np.array_equal(other.growth.edges, user.growth.edges)


async def test_reload_applies_a_fixed_rule_and_keeps_the_run_on_error():
    rule = Path("rule.py")
    rule.write_text("def payoff(move, state):\n    return move.q / (state.nodes < 20)\n")
    async with run_app("--rule rule.py") as user:
        await user.submit_prompt("r", "50")
        assert user.growth.nodes == 20 and "line 2" in user.words and "R: reload" in user.words
        await user.press(*"234567", "1", "space", "f")
        for broken in ("def payoff(:\n", "def payoff(move, state):\n    return -1\n"):
            rule.write_text(broken)
            await user.press("R")
            assert user.growth.nodes == 20 and "unchanged" in user.words
        rule.write_text("def payoff(move, state):\n    return move.q\n")
        await user.press("R")
        assert np.array_equal(user.growth.edges, grow_run("-n 50").edges) and "○" in user.screen
        await user.submit_prompt("s", "ruled")
        await user.submit_prompt("a", "ruled")
        await user.press("space", "R", "o")
        assert user.growth.nodes == 50 and "rule.py" not in user.app.screen.query_one("#rule").value


async def test_replay_jumps_between_differences_and_branches():
    user_run = grow_run("")
    for step in (12, 30):
        user_run.go_to(step - 1)
        user_run.force(user_run.peek().candidates[-1])
    user_run.go_to(40)
    Path("mine").write_text("".join(f"v{u} v{v}\n" for u, v in user_run.edges) + "x y\n")
    async with launch_app("--replay mine") as user:
        assert user.growth.steps == 11 and "line 13" in user.words and "v12" in user.screen
        await user.press("D")
        assert user.growth.steps == 29 and "Difference 2 of 2" in user.words
        await user.press("j")
        assert user.growth.steps == 40 and "two new nodes" in user.words
        await user.press("E", "J", "f")
        assert user.growth.histogram == grow_run("-n 14").histogram and "○" in user.screen
        await user.press("x")
        assert user.growth.steps == 12 and user.growth.replayed == 40


async def test_replay_opens_with_a_short_notice_and_the_equation():
    user_run = grow_run("-n 40")
    user_run.force(("node", (2,)))
    Path("mine").write_text("".join(f"{u} {v}\n" for u, v in user_run.edges))
    async with launch_app("--replay mine") as user:
        assert "step 39 (line 40) is not the due move. In all, 1 of 39 steps" in user.words
        assert "Eq. 4, k > 1" in user.words
        assert user.app.controls.notices.size.height <= 3 and "Due: node move" in user.screen


async def test_replay_with_only_statistical_errors_opens_on_link_charts():
    user_run = grow_run("--scheme ba --power 0 -n 400")
    Path("mine").write_text("".join(f"{u} {v}\n" for u, v in user_run.edges))
    async with launch_app("--replay mine --scheme ba") as user:
        assert "explained by --power 0" in user.words
        assert "Links by degree" in user.screen and "Links by age" in user.screen
        assert "expected" in user.screen and "Working" not in user.screen
        await user.press("}")  # a regrown run is no longer the file
        assert "Links by" not in user.screen and "link probability" in user.screen


async def test_first_screen_state_is_captured_once(monkeypatch):
    calls, snapshot = [], Workspace.capture_state
    monkeypatch.setattr(
        Workspace, "capture_state", lambda *args: calls.append(1) or snapshot(*args)
    )
    async with launch_app("", (160, 48)) as user:
        assert "step 0" in user.screen and len(calls) == 1


def test_manual_lists_every_key():
    table = (Path(__file__).parents[2] / "docs" / "app.md").read_text("utf-8")
    keys = {command.key for command in COMMANDS if not command.key[0].isdigit()}
    assert {key for key in keys if f"`{key}`" not in table} == set()
