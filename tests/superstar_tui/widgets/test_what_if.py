"""The view "what if" and the key for "Is this run typical?", by their real keys."""

import re
import threading
from pathlib import Path

import networkx as nx
import pytest

from engine import Growth, PowerLaw, measure
from engine.formatting import format_precise_percent
from superstar_tui.app import SuperstarApp
from superstar_tui.rendering.glyphs import GLYPHS
from superstar_tui.widgets.what_if import WhatIfNetworkPanel
from superstar_tui.workspace.run_list import RunList
from superstar_tui.workspace.workspace import Workspace
from tests.support.driving import drive_app, launch_app, run_app
from tests.support.runs import grow_run

pytestmark = pytest.mark.slow


def compute_component_sizes(run, nodes):
    network = nx.Graph(run.edges.tolist())
    network.remove_nodes_from(nodes)
    return sorted(map(len, nx.connected_components(network)), reverse=True)


def format_expected_summary(run, nodes):
    sizes = compute_component_sizes(run, nodes)
    largest = f"the largest has {sizes[0]} of the {run.nodes} nodes"
    return f"there are {len(sizes)} components, and {largest}"


async def wait_for_comparison(user):
    await user.wait_until(lambda: not user.app.controls.dashboard.has_running_task)
    await user.press()
    return " ".join(re.sub("[│┃]", " ", user.screen).split())


async def test_what_if_summary_tracks_keys_and_steps_without_changing_the_run():
    async with run_app("--scheme ba -n 80") as user:
        run = user.growth
        edges = run.edges.copy()
        largest = sorted(range(80), key=lambda node: -run.degrees[node])
        await user.press("8")
        assert f"Without the hub, {format_expected_summary(run, largest[:1])}" in user.words
        assert format_precise_percent(measure(run).without_hub) in user.words
        await user.press(">", "right", ">", "left")
        assert (
            f"Without the 3 largest nodes, {format_expected_summary(run, largest[:3])}"
            in user.words
        )
        await user.submit_prompt("w", str(largest[4]))
        assert (
            f"Without node #{largest[4]}, {format_expected_summary(run, largest[4:5])}"
            in user.words
        )
        await user.press("A")
        assert "Without 8 random nodes" in user.words and "on average" in user.words
        assert user.growth is run and run.furthest == 78 and (run.edges == edges).all()

        await user.press("H", "b")
        assert (
            format_expected_summary(run, [run.degrees.argmax()]) in user.words and run.nodes == 79
        )


async def test_outbreak_steps_both_ways_and_shows_the_mean():
    async with run_app("-n 60") as user:
        run = user.growth
        await user.press("O", ">")
        assert f"ends at {format_precise_percent(measure(run).outbreak, 2)}" in user.words
        await user.press(*")" * 15)
        assert f"leaves {run.max_degree + 1} of the 60 nodes infected" in user.words
        hub = int(run.degrees.argmax())
        last = nx.eccentricity(nx.Graph(run.edges.tolist()), hub)
        await user.press()
        for _ in range(last + 2):
            await user.press(">")
        assert f"ends after {last} generations, with 60 of the 60" in user.words
        await user.press("<")
        assert f"generation {last - 1} leaves" in user.words and "T = 100%" in user.words


async def test_what_if_click_selects_a_node_in_both_networks():
    async with launch_app("-n 12 --seed 1 --versus=--scheme=ba") as user:
        await user.press("8")
        left, right = (
            format_precise_percent(measure(grow_run(f"{f} -n 12")).without_hub)
            for f in ("", "--scheme ba")
        )
        assert re.search(
            f"has {left} of the nodes on the left .* and {right} on the right", user.words
        )
        panel = user.app.query_one(WhatIfNetworkPanel)
        row, text = next(
            (y, line.plain) for y, line in enumerate(panel._lines) if y and "A" in line.plain[:24]
        )
        await user.pilot.click(panel, (text.index("A") + 1, row + 1))
        await user.press()
        node = user.state.run.followed.node
        assert user.state.is_following and f"Without node #{node}, the largest" in user.words


async def test_what_if_and_seed_comparison_handle_the_start_graph_in_ascii():
    GLYPHS.ascii = True
    async with run_app() as user:
        await user.press("8", ">", ">")
        assert "Without the 2 largest nodes, nothing is left." in user.words
        await user.press("<", "<")
        assert (
            "With nothing taken out, there is one component" in user.words
            and user.screen.count("A") > 2
        )
        await user.press("h")
        assert "The start graph is the same for every seed" in await wait_for_comparison(user)


async def test_seed_comparison_describes_only_the_run_on_screen():
    async with launch_app("-n 40 --seed 1 --versus=--scheme=ba") as user:
        await user.press("h")
        text = await wait_for_comparison(user)
        assert "likelihood: The degrees are the same for every seed" in text
        assert "ba: The degrees" not in text
        hubs = [grow_run("--scheme ba -n 40", seed).max_degree for seed in range(1, 21)]
        assert re.search(rf"ba {hubs[0]} \D+above {sum(hub < hubs[0] for hub in hubs)}\b", text)

        await user.press("h")
        assert "Next move" in user.screen
        await user.submit_prompt("r", "20")
        await user.type("h")
        assert not user.app.controls.dashboard.state.other_seeds.result
        assert f"likelihood {user.growth.max_degree} " in await wait_for_comparison(user)


async def test_seed_comparison_accepts_keys_and_stops_on_escape_or_exit():
    release = threading.Event()

    def weight(nodes):
        if threading.current_thread().name.startswith("background task"):
            release.wait(60)
        return nodes.degree

    def wait_until_stopped():
        app.controls.dashboard._other_seeds._executor.submit(lambda: None).result(60)

    run = Growth(PowerLaw(), seed=1, rule=weight)
    run.run_to(300)
    app = SuperstarApp(Workspace(RunList.create(run)))
    async with drive_app(app, (80, 24)) as user:
        await user.press("h")
        await user.wait_until(lambda: "0 of 19" in user.screen)
        await user.press("2")
        assert "Table of degrees" in user.screen and "0 of 19" not in user.screen
        await user.press("h", "escape")
        assert "Stopped after 0 seeds" in user.screen
        release.set()
        wait_until_stopped()
        await user.press()
        assert "Stopped after 0 seeds" in user.screen
        release.clear()
        await user.press("h")
        await user.wait_until(lambda: "0 of 19" in user.screen)
    assert app.controls.dashboard._other_seeds._worker.is_cancelled
    release.set()
    wait_until_stopped()


async def test_seed_comparison_of_an_atypical_replay_cites_no_luck_and_keeps_minus_signs():
    GLYPHS.ascii = True
    Path("path.txt").write_text("".join(f"{node} {node + 1}\n" for node in range(29)))
    async with launch_app("--replay path.txt --gamma 2.5") as user:
        await user.submit_prompt("r", "30")
        await user.press("h")
        text = (await wait_for_comparison(user)).replace(" | | ", " ")
        assert "Its hub, log P and path length are beyond all 19" in text and "Luck" not in text
        assert re.search(r"log P [- ]* -\d+ -", text)
