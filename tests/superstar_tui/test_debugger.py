"""The debugger's keys and dialogs: breakpoints, watches, differences, branches and bookmarks."""

import re

import pytest

from engine import export
from engine.simulation.expressions import PRESETS, VARIABLES
from superstar_tui.cli.main import run
from tests.support.driving import launch_app, run_app
from tests.support.runs import grow_run

pytestmark = pytest.mark.slow


async def test_two_keys_reach_the_first_difference_between_two_gammas():
    async with launch_app("--gamma 1.93 --seed 1") as user:
        await user.press("]", "D")
        await user.wait_until(lambda: "▶ 0.93167" in user.screen)
        assert "differ at step 38" in user.screen and "▶ 0.97575" in user.screen
        new, old = user.state.event, user.state.overlay_event
        assert new.step == old.step == 38
        assert (old.move.degrees, new.move.degrees) == ((1,), (user.growth.max_degree,))
        await user.press("D", "E", "x")
        assert user.growth.steps == 37 and "γ 1.93" in user.lines[0]


async def test_break_flag_stops_the_run_and_keys_continue_from_there():
    flags = "--gamma 1.94 --seed 1 -n 1000 --break 'N > 5000' --break 'margin < 0.001'"
    async with launch_app(flags) as user:
        assert "Before step 87: breakpoint 2 (hit 1), margin < 0.001" in user.screen
        await user.press("3", "C")
        assert user.state.event.step == 92 and user.state.has_move_table
        assert "Before step 92" in user.screen
        await user.press(*"++++p")
        await user.wait_until(lambda: "Before step 154" in user.screen)
        assert not user.app.worker.is_playing
        await user.press("V", "B")
        assert user.growth.steps == 91 and re.search(r"2 +on +4 +margin", user.screen)
        await user.press("down", "space")
        assert re.search(r"2 +off +4 +margin", user.screen)
        await user.press("up", "enter", *"N == 200", "enter", "escape", "r", "enter")
        assert user.growth.nodes == 200
        await user.press("B", "d", "d")
        assert "There are none" in user.screen


async def test_break_flag_applies_to_forced_moves():
    async with launch_app("--seed 1 --force 12:edge:1 -n 30 --break 'step in (5, 20)'") as user:
        assert user.growth.steps == 4 and list(user.growth.forced) == [12]
    async with launch_app("--seed 1 --force 12:edge:1 -n 30 --break 'step > 99'") as user:
        assert user.growth.nodes == 30 and list(user.growth.forced) == [12]


@pytest.mark.parametrize(
    ("expression", "expected_text"),
    [("margn < 1", "Did you mean margin?"), ("__import__('os')", "column 1"), ("", "characters")],
)
def test_invalid_break_flag_is_one_error(expression, expected_text, capsys):
    assert run(["--break", expression]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "--break" in line and expected_text in line


async def test_continue_form_lists_presets_and_variables_and_stops_before_the_move():
    async with run_app("--gamma 1.94") as user:
        await user.press("c")
        assert all(label in user.screen for label in PRESETS)
        assert all(re.search(rf"\b{name}\b", user.screen) for name in VARIABLES)
        await user.press("enter")
        first_edge = user.growth.steps
        assert user.state.event.move.kind == "edge" and len(user.growth.edges) < user.growth.nodes
        await user.press("c", *["down"] * 7, "enter")
        assert user.growth.nodes == 100
        await user.submit_prompt("c", "hub_degre < 3")
        assert "unknown name hub_degre" in user.words
        await user.fill(expression="move == 'edge' and step < 0", limit="2000")
        assert "Not found before N = 2,000" in user.screen and user.growth.nodes == 100
        await user.fill("c", expression="edges < N", direction="backwards")
        assert user.growth.steps == first_edge
        await user.press("4", "home", "down", "enter")
        assert user.growth.steps == 1


async def test_long_search_shows_progress_and_escape_does_not_move_the_run():
    async with run_app("-m 8 --q 0.5 -n 20") as user:
        await user.type("c", *"Q < 0", "enter")
        await user.wait_until(lambda: "Searching" in user.screen and "Esc stops" in user.screen)
        await user.press("escape")
        assert "Stopped" in user.screen and user.growth.nodes == 20


async def test_watches_and_filter_are_edited_by_keys():
    async with run_app("-n 20") as user:
        await user.press("end", "P")
        row = "edge[{}]".format(*user.state.highlighted.degrees)
        assert user.state.view == "watches" and user.state.watches[-1] == row
        await user.press("W", "a", *"n[1]/N", "enter")
        assert user.state.watches[-2:] == (row, "n[1]/N") and len(user.app.screen_stack) == 1
        await user.press("W", "end", "up", "d", "escape")
        assert row not in user.state.watches and "n[1]/N" in user.state.watches
        await user.submit_prompt("/", "k > 1")
        assert (user.state.view, user.state.history_filter) == ("history", "k > 1")
        await user.press("/", "backspace", "enter")
        assert not user.state.history_filter


async def test_branches_and_bookmarks_show_user_text_literally_and_are_reopened():
    async with run_app("-n 20") as user:
        await user.submit_prompt("M", "[/b] tie")
        await user.press("end", "f", "x", "b", "end", "up", "f", "T")
        assert re.search(r"fork at 19 +19 +edge k=\d+ +20 ", user.screen)
        assert re.search(r"shown +fork at 19 \(2\)", user.screen) and re.search(
            "overlay +main", user.screen
        )
        await user.press("r", *"[/x]", "enter")
        assert re.search(r"shown +\[/x\]", user.screen)
        await user.press("up", "c", "T", "home", "enter")
        assert not user.growth.forced and user.state.overlay.label == "fork at 19"
        await user.submit_prompt("s", "all")
    async with launch_app("--resume all") as user:
        assert "It has 3 branches (T), 1 bookmark" in user.screen
        await user.press("'")
        assert re.search(r"18 +\[/b\] tie", user.screen)
        await user.press("enter")
        assert user.growth.steps == 18 and "[/b] tie" in user.screen
        await user.press("T", "end", "d")
        assert "Deleted [/x]" in user.screen and len(user.state.branches) == 2


@pytest.mark.parametrize("size", [(80, 24), (110, 30), (140, 40)])
async def test_diff_of_replay_shows_both_moves_untruncated(size):
    growth = grow_run("-n 40")
    growth.force(("node", (2,)))
    growth.run_to(100)
    export(growth, "mine.edgelist")
    async with launch_app("--replay mine.edgelist", size) as user:
        await user.press("0")
        assert "your file" in user.words and "the model" in user.words
        assert re.search(r"node k=26● 11\.350 1 (best )?▶ 11\.350 1", user.words)
        assert re.search(r"node k=2 ▶ 9\.0522 3 (20% )?9\.0522 3", user.words)
