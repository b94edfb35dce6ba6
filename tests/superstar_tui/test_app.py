"""The app, driven by keys."""

import gc
import random
import re
import threading
import weakref
from pathlib import Path

import igraph
import networkx as nx
import numpy as np
import pytest

from engine import load_run
from superstar_tui.cli.main import run
from superstar_tui.commands import COMMANDS
from superstar_tui.widgets.layout import VIEWS
from superstar_tui.workspace import autosave
from superstar_tui.workspace.saving import save_on_exit
from superstar_tui.workspace.worker import Update
from tests.support.driving import launch_app, run_app
from tests.support.runs import VARIANTS, grow_run

pytestmark = pytest.mark.slow


async def test_app_steps_runs_and_exports_a_readable_edge_list():
    async with run_app() as user:
        assert "1.073" in user.screen and "Why: This is the only move" in user.screen
        await user.press("m")
        assert "Eq. 4, k = 1" in user.screen
        await user.press("space", "space", "space")
        assert "step 3" in user.lines[0] and re.search("Last: node #?4 joined", user.screen)
        await user.submit_prompt("r", "10,000")
        assert "Now at 10,000 nodes" in user.screen
        await user.submit_prompt("e", "out.edgelist")
        assert str(Path("out.edgelist").absolute()) in user.screen.replace(" \n ", "")
        assert "superstar grow -n 10000 --gamma 2.5 --seed 1" in user.words
    assert nx.is_tree(nx.read_edgelist("out.edgelist"))
    assert igraph.Graph.Read_Edgelist("out.edgelist", False).vcount() == 10_000
    assert run(["grow", "-n", "10000", "--gamma", "2.5", "--seed", "1", "-o", "again.txt"]) == 0
    assert Path("again.txt").read_text() == Path("out.edgelist").read_text()


async def test_highlight_updates_why_and_histogram_markers():
    async with run_app("-n 6") as user:
        await user.press("m")
        assert "n₄/p₄" in user.screen and "= 2.856" in user.screen and "▼4 ▲1 ▲5" in user.screen
        await user.press("end")
        assert (
            "Eq. 5, k = j" in user.screen and "= 0.06250" in user.screen and "▼1 ▲2" in user.screen
        )
        await user.pilot.click("MovesPanel", offset=(5, 3))
        await user.press()
        assert "= 2.205" in user.screen
        for scale in ("linear", "cumulative", "log-binned", "log-log"):
            await user.press("l")
            assert f"l: {scale}" in user.screen


@pytest.mark.parametrize("view", "1235")
async def test_view_is_identical_after_returning_to_a_step(view):
    async with run_app("--gamma 2 --q 0.5 -n 30") as user:
        await user.press(view, "space")
        first, step = user.lines[:-3], user.growth.steps
        await user.press("space", "down", "space", "b", "b")
        assert user.lines[:-3] == first
        await user.submit_prompt("r", "3000")
        assert user.lines[:-3] != first
        await user.submit_prompt("g", str(step))
        assert user.lines[:-3] == first
        await user.submit_prompt("e", "a.txt")
        assert len(Path("a.txt").read_text().splitlines()) == step + 1


@pytest.mark.parametrize("flags", VARIANTS)
async def test_views_draw_every_model_variant(flags):
    async with run_app(f"{flags} -n 40", (132, 30)) as user:
        await user.press("home", "f")
        await user.press(*([] if user.growth.forced else ["down", "f"]), "space")
        assert len(user.growth.forced) == 1
        for key, title in zip(
            "2345", ("Degrees against", "Networks", "FORCED", "Eq. 9"), strict=True
        ):
            await user.press(key)
            assert title in user.screen and ("Why: " in user.screen or key == "3")
        await user.press("6")
        await user.wait_until(lambda: "assortativity" in user.screen)
        before = user.growth.settings
        await user.press("o", "enter")
        await user.wait_until(lambda: user.growth.steps == 0)
        assert vars(user.growth.settings) | {"start": None} == vars(before) | {"start": None}
        assert np.array_equal(user.growth.edges, before.start.edges)


async def test_force_creates_a_branch_and_swap_restores_the_original():
    async with run_app("-n 20") as user:
        await user.press("f")
        assert "That is the chosen move" in user.screen
        await user.press("end", "f")
        assert "Forced" in user.screen and "○ main" in user.screen
        await user.submit_prompt("s", "branch")
        await user.press("y")
        assert "--force 19:edge:" in user.app.clipboard
        await user.press("x")
        assert np.array_equal(user.growth.edges, grow_run("-n 21").edges)
        await user.press("u")
        assert "○" not in user.screen
    assert list(load_run("branch").forced) == [19]


async def test_closing_an_unsaved_run_writes_an_autosave(monkeypatch):
    monkeypatch.setattr(autosave, "INTERVAL", 3600)  # a periodic autosave would add a file

    def list_forced_counts():
        return sorted(len(load_run(path).forced) for path in autosave.get_directory().glob("*"))

    async with run_app("-n 20") as user:
        for _ in range(3):
            await user.press("end", "f", "space")
        await user.press("T", "up", "d", "escape")
        assert list_forced_counts() == [2]
        await user.press("t", "space", "n")
        assert list_forced_counts() == [2]
        await user.press("t", "1")
        await user.submit_prompt("o", "2.2", "shift+tab", *"40")
        await user.press("t")
        assert list_forced_counts() == [0, 2] and "autosaved" in user.screen
        assert "Autosaved" in save_on_exit(user.app.controls.workspace, orderly=True)[0]
    assert list_forced_counts() == [0, 2, 3] and len(load_run(autosave.find_latest()).forced) == 3


async def test_settings_form_resumes_the_run_when_only_the_edge_budget_rises():
    async with run_app("--gamma 1.4") as user:
        await user.submit_prompt("r", "100")
        await user.fill("o", max_edges="9000")
        assert len(user.growth.edges) == 2000
        await user.submit_prompt("r", "100")
        assert user.growth.nodes == 100


async def test_pinned_run_stays_as_overlay_of_a_new_run():
    async with run_app("-n 200") as user:
        await user.press("k")
        await user.submit_prompt("o", "1.95", "shift+tab", *"200")
        assert "γ 1.95" in user.lines[0] and "N 200 " in user.lines[0] and "○ γ 2.5" in user.screen
        await user.fill("o", target="poisson:3")
        await user.wait_until(lambda: "Poisson λ 3" in user.lines[0])


async def test_play_changes_speed_and_pauses():
    async with run_app() as user:
        await user.press("+", "p")
        await user.wait_until(lambda: "Playing 10 steps" in user.screen and user.growth.steps > 2)
        await user.type("+", "+", "+")
        await user.wait_until(lambda: user.growth.steps > 500)
        await user.press("p")
        paused = user.growth.steps
        await user.pilot.pause(0.3)
        assert user.growth.steps == paused and "Playing" not in user.screen


async def test_long_run_accepts_keys_and_stops_on_escape():
    async with run_app("-m 8 --q 0.5") as user:
        await user.type("r", *"1e6", "enter")
        await user.wait_until(lambda: "Growing" in user.screen and user.growth.nodes > 300)
        await user.type("b", "?")
        assert "What you are watching" in user.screen
        await user.type("escape")
        await user.press("escape")
        assert "intact" in user.screen and user.growth.nodes < 1e6
        assert user.growth.steps == user.growth.furthest
        uninterrupted = grow_run("-m 8 --q 0.5")
        uninterrupted.go_to(user.growth.steps)
        assert np.array_equal(user.growth.edges, uninterrupted.edges)


async def test_export_cancelled_by_escape_leaves_no_file():
    async with run_app("-n 3000000") as user:
        await user.type("e", *"big.gexf.gz", "enter")
        await user.wait_until(lambda: "Writing" in user.screen)
        await user.press("escape")
        assert "no file was changed" in user.screen
    assert not list(Path().iterdir())


async def test_form_shows_errors_inline_without_interpreting_markup():
    Path("[").mkdir()
    Path("[/b].csv").write_text("precious")
    async with run_app() as user:
        await user.submit_prompt("r", "[/x]")
        assert "not '[/x]'" in user.words
        await user.press("escape")
        await user.submit_prompt("o", "0.5")
        assert "gamma must be above 1" in user.words
        await user.press("escape")
        await user.submit_prompt("e", "[/b].csv")
        assert "Overwrite" in user.screen
        await user.press("enter", "n")
        assert Path("[/b].csv").read_text() == "precious"
        await user.press("enter", "y")
        assert "Wrote" in user.screen and Path("[/b].csv").read_text() == "Source,Target\n0,1\n"


@pytest.mark.parametrize(
    ("flags", "expected_text"),
    [("--gamma 1.4", "turned dense"), ("--gamma 2.1 --stop-below-one", "no Q is above 1")],
)
async def test_notice_explains_an_early_stop(flags, expected_text):
    async with run_app(flags) as user:
        await user.submit_prompt("r", "300")
        assert expected_text in user.words and "gamma" in user.words


async def test_views_draw_a_run_with_no_possible_move():
    async with run_app("-m 20 --cmax 20 --gamma 2 --alpha 50", (160, 48)) as user:
        await user.press(*"23456", "1", "space", "f")
        assert "No move has a payoff" in user.screen


@pytest.mark.parametrize("flags", ["", "-n 1000000", "--gamma 1.8 -n 400", "-m 3 -n 500"])
async def test_views_truncate_no_text_at_common_sizes(flags):
    async with run_app(flags) as user:
        for number, view in enumerate(VIEWS, 1):
            await user.press(str(number % 10))
            if view == "measures":
                await user.wait_until(lambda: "assortativity" in user.screen)
            for size in ((120, 36), (200, 60), (80, 24)):
                await user.resize(*size)
                assert "…" not in user.screen and "q quit" in user.lines[-1], user.screen


async def test_palette_and_key_bar_run_commands():
    async with run_app() as user:
        titles = [command.title for command in user.app.get_system_commands(user.app.screen)]
        assert all(
            any(command.help in title for title in titles)
            for command in COMMANDS
            if command.key != ":"
        )
        await user.press(":", *"take the move")
        await user.wait_until(lambda: "Step: take" in user.screen and "Back one" not in user.screen)
        await user.press("enter")
        await user.wait_until(lambda: user.growth.steps == 1)
        await user.pilot.click("KeyBar", offset=(3, 1))
        await user.wait_until(lambda: user.growth.steps == 2)
        await user.press(":", *"claim")
        await user.wait_until(lambda: "and claim" in user.screen and "Back one" not in user.screen)
        await user.press("enter")
        await user.wait_until(lambda: "a node is missing" in user.words)


@pytest.mark.parametrize("seed", range(3))
async def test_random_keys_and_resizes_leave_a_valid_graph(seed):
    rng = random.Random(seed)
    keys = [
        *"bpfkxuyldtnv1234567890?+-rgcos[]{}wajRhHFAO<>()BCVWP/M'TDEL",
        "space",
        "enter",
        "escape",
        "tab",
        "down",
        "up",
        "end",
    ]
    async with run_app("--gamma 2 --q 0.5") as user:
        for _ in range(25):
            await user.type(*rng.choices(keys, k=4), *["escape"] * (rng.random() < 0.6))
            if rng.random() < 0.4:
                await user.resize(rng.randint(1, 170), rng.randint(1, 50))
        await user.press("escape", "escape")
        graph = user.growth.to_networkx()
        assert nx.is_connected(graph) and graph.number_of_edges() == len(user.growth.edges)


@pytest.mark.parametrize("flags", ["", "-n 9", "-n 41", "-m 3 -n 500"])
async def test_default_screen_has_four_panels_at_every_network_size(flags):
    async with run_app(flags) as user:
        titles = ("Network", "Next move", "Share of nodes", "log P", "Why: ")
        assert all(title in user.screen for title in titles) and "KS" not in user.screen


async def test_network_marks_eligible_nodes_and_follows_a_clicked_node():
    async with run_app("-n 12", (120, 40)) as user:
        for _ in user.state.event.candidates:
            move, degrees = user.app.controls.dashboard.state.highlighted, user.growth.degrees
            eligible = {node for node in range(12) if degrees[node] == move.degrees[0]}
            eligible -= {11, *user.growth.to_networkx()[11]} if move.kind == "edge" else set()
            marked = {int(a or b) for a, b in re.findall(r"[o◎]#(\d+)|#(\d+)[o◎]", user.screen)}
            assert marked == eligible - {1, 11}  # the hub and the newest keep their own marks
            await user.press("down")
        row = next(row for row, line in enumerate(user.lines) if "#7" in line)
        await user.pilot.click(offset=(user.lines[row].index("#7"), row))
        await user.press()
        assert user.state.run.followed.node == 7 and "#7 k=1" in user.screen


async def test_versus_overlay_tracks_the_node_count():
    async with launch_app("--seed 1 --q 0.9 -n 50 --versus '--scheme quota'") as user:
        other = user.app.controls.workspace.runs.overlay
        for keys in (["3"], ["r", *"300", "enter"], ["b"], ["r", *"20", "enter"]):
            await user.press(*keys)
            expected = grow_run(f"--scheme quota -n {user.growth.nodes}")
            assert np.array_equal(other.edges, expected.edges)
            assert f"k={expected.max_degree}" in user.screen and "quota" in user.lines[2]


async def test_next_difference_returns_to_the_replay_after_a_branch():
    growth = grow_run("-n 20")
    for nodes in (30, 50):
        growth.force(("node", (2,)) if growth.peek().move.degrees != (2,) else ("node", (1,)))
        growth.run_to(nodes)
    np.savetxt("mine", growth.edges, "%d")
    async with launch_app("--replay mine") as user:
        await user.press("f", "D")
        assert "Difference 2 of 2" in user.screen and user.growth.steps == max(growth.forced) - 1


async def test_notice_shows_rule_output_and_offers_no_step_at_zero_payoff():
    Path("r.py").write_text("def payoff(move, state):\n    print('[/seen]')\n    return 0\n")
    async with launch_app("--rule r.py") as user:
        assert "[/seen]" in user.screen and "Press space" not in user.screen


async def test_picture_export_announces_its_task(monkeypatch):
    is_drawn = threading.Event()
    monkeypatch.setattr("superstar_tui.workspace.exporting.plot", lambda *_, **__: is_drawn.wait(9))
    async with run_app() as user:
        await user.type("e", *"a.png", "enter")
        await user.wait_until(lambda: "Drawing the picture" in user.screen)
        is_drawn.set()


async def test_update_after_exit_draws_nothing():
    async with run_app() as user:
        app, before, dashboard = user.app, user.state, user.app.controls.dashboard
        await user.press("space")
    app._receive_update(app.Updated(Update(before)))
    assert dashboard.state.step == 1


@pytest.mark.parametrize("view", "156")
async def test_old_snapshot_is_freed_without_garbage_collection(view, request):
    """Each holds a copy of all the degrees, and the command rarely runs the garbage collector."""
    request.addfinalizer(gc.enable)
    async with run_app("-n 100") as user:
        await user.press(view)
        gc.disable()
        snapshots = []
        for key in ["space", "b", "]"] * 4:
            await user.type(key)
            await user.press(key)
            snapshots.append(weakref.ref(user.state.run))
        assert sum(snapshot() is not None for snapshot in snapshots) <= 2
