"""The first screen at 80×24: the goal, the names of the views, the bars, log P and the notices."""

import math
import os
import re
import time

import networkx as nx
import pytest

from engine import Growth, PowerLaw, measure
from engine.plotting.run_charts import build_likelihood_gap_chart, list_baseline_sizes
from engine.simulation.snapshot import take_snapshot
from engine.simulation.summary import compute_run_baselines
from superstar_tui.rendering.charts import get_shape_symbol
from superstar_tui.rendering.glyphs import GLYPHS
from superstar_tui.rendering.network import ROLE_STYLES, get_node_symbol
from superstar_tui.widgets.layout import VIEWS
from superstar_tui.widgets.network import NetworkPanel
from superstar_tui.workspace import autosave
from superstar_tui.workspace.run_list import RunList
from superstar_tui.workspace.saving import describe_new_run
from superstar_tui.workspace.screen_state import Notice
from tests.support.driving import launch_app, run_app
from tests.support.panels import run_panels
from tests.support.runs import grow_run

pytestmark = pytest.mark.usefixtures("interpreted")

EIGHTHS = " ▏▎▍▌▋▊▉█"


@pytest.mark.slow
async def test_first_screen_shows_the_goal_the_views_and_four_panels():
    async with run_app("-n 5") as user:
        assert user.lines[1].startswith(" Goal: make the degrees fit a power law")
        for text in ("Network", "Next move", "Share of nodes", "log P", "Why:", "f force"):
            assert text in user.screen
        keys = [word for word in user.lines[-2].split() if word.isdecimal()]
        assert keys == [str(number % 10) for number in range(1, len(VIEWS) + 1)]
        await user.pilot.click(offset=(user.lines[-2].index("history"), 22))
        await user.press()
        assert user.app.controls.dashboard.view == "history"


@pytest.mark.slow
async def test_notice_of_any_length_is_complete_and_moves_no_panel():
    async with run_app("-n 30") as user:
        network = user.app.query_one(NetworkPanel)
        region, before = network.region, user.lines[:16]
        for count in (5, 20, 35, 60):
            tokens = [f"w{number:03}" for number in range(count)]
            user.app.controls.notices.show_notice(Notice(" ".join(tokens)))
            await user.press()
            assert re.findall(r"w\d{3}", user.screen) == tokens and "q quit" in user.lines[-1]
            assert (network.region, user.lines[:16]) == (region, before)
            assert ("Why:" in user.screen) == (count <= 20)
        await user.press("down")
        assert "Why: Loses" in user.screen and "w000" in user.screen


@pytest.mark.slow
async def test_move_table_footnotes_define_only_visible_columns():
    async with run_panels() as screen:
        for flags in (
            "",
            "--q 0",
            "-m 3",
            "--scheme quota",
            "--scheme ba",
            "--scheme ba --ageing 1",
        ):
            await screen.show(grow_run(flags), arithmetic=False)
            heading, *lines = screen.get_lines("MovesPanel")
            terms = [match[1] for line in lines if (match := re.match(r"(\w+): ", line))]
            assert len(terms) >= 3 and set(terms) <= {"k", *heading.split()}, flags


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    ["-n 8", "-n 3000", "--q 0.5 -n 60", "--scheme quota -n 200", "--scheme ba --power 2 -n 9"],
)
async def test_move_table_bar_is_proportional_to_its_number(flags):
    growth = grow_run(flags)
    async with run_panels() as screen:
        for _ in range(6):
            growth.step()
            await screen.show(growth, arithmetic=False)
            rows = [
                re.search(r"([\d.e-]+)% ?(.*)$", line) for line in screen.get_lines("MovesPanel")
            ]
            numbers = [float(row[1]) for row in rows if row]
            lengths = [sum(map(EIGHTHS.index, row[2])) for row in rows if row]
            scale = max(lengths) / max(numbers)
            assert max(lengths) >= 16
            assert lengths == pytest.approx([scale * item for item in numbers], rel=0.1, abs=1)


@pytest.mark.slow
async def test_random_step_shows_its_probability_in_table_and_sentence():
    growth = grow_run("--q 0.5 -n 8")
    while growth.peek().decided_by != "random":
        growth.step()
    event = growth.peek()
    probability = f"{100 * event.move.q / sum(move.q for move in event.candidates):.2g}%"
    async with run_panels() as screen:
        await screen.show(growth, arithmetic=False)
        assert probability in next(line for line in screen.get_lines("MovesPanel") if "▶" in line)
        assert f"a probability of {probability}" in screen.get_text("WhyBar")


@pytest.mark.slow
async def test_likelihood_panel_shows_both_runs_on_separate_lines():
    star, tree = grow_run("-n 1000"), grow_run("--scheme ba -n 1000")
    async with run_panels() as screen:
        await screen.show(star, overlay=tree, arithmetic=False)
        text = screen.get_text("LikelihoodPanel")
        assert f"now {star.log_likelihood:.1f}" in text
        assert f"ba {tree.log_likelihood:.1f}" in text
        ends = [line.rpartition("│")[0][-1] for line in screen.get_lines("LikelihoodPanel")]
        assert ends.index("●") < ends.index("○")
        assert "scored by γ 2.5" in await screen.show(tree, arithmetic=False)


def test_likelihood_gap_equals_log_p_minus_the_best_at_each_size():
    growth = grow_run("--q 0.5 -n 150")
    snapshot = take_snapshot(growth)
    baselines_by_size = {
        size: compute_run_baselines(growth.settings, size) for size in list_baseline_sizes(snapshot)
    }
    line = next(
        s
        for s in build_likelihood_gap_chart(snapshot, None, baselines_by_size).series
        if s.shape == "line"
    )
    history = growth.history()
    assert len(line.x) > 10 and line.x[-1] == 150
    for size, gap in zip(line.x, line.y, strict=True):
        log_p = history.log_likelihood[: growth.steps + 1][
            history.nodes[: growth.steps + 1] == size
        ]
        assert min(abs(log_p - baselines_by_size[size].best - gap)) < 1e-6


def test_overlap_marker_differs_from_every_node_marker():
    for GLYPHS.ascii in (False, True):
        assert get_shape_symbol("both") not in map(get_node_symbol, ROLE_STYLES)


@pytest.mark.slow
async def test_settings_form_shows_a_field_once_it_is_relevant():
    def get_visible_labels():
        return {item.name for item in user.app.screen.query("Label") if item.display}

    nx.write_edgelist(nx.path_graph(5), "path.txt", data=False)
    async with run_app("--cmax 9 -n 5") as user:
        await user.press("o")
        assert get_visible_labels() == {
            "gamma",
            "q",
            "seed",
            "m",
            "scheme",
            "more",
            "from",
            "nodes",
            "cmax",
        }
        await user.fill(scheme="ba", accept=False)
        assert "fitness" in get_visible_labels() and "like" not in get_visible_labels()
        await user.fill(more="shown", accept=False)
        assert "like" in get_visible_labels() and "columns" not in get_visible_labels()
        await user.fill(like="path.txt", accept=False)
        assert "skip-lines" in user.screen and "grow to N" in user.screen


@pytest.mark.parametrize(
    ("hours", "age"), [(0, "a moment"), (0.5, "30 minutes"), (5, "5 hours"), (168, "7 days")]
)
def test_new_run_notice_offers_only_a_recent_autosave(hours, age):
    assert describe_new_run(grow_run("")).text == ""
    path = autosave.write_autosave(RunList.create(grow_run("-n 9")))
    os.utime(path, (time.time() - 3600 * hours - 1,) * 2)
    text = describe_new_run(grow_run("")).text
    assert text.endswith(f"a to open the autosave of {age} ago.") and len(text) <= 78
    os.utime(path, (time.time() - 3600 * 24 * 30,) * 2)
    assert describe_new_run(grow_run("")).text == ""


@pytest.mark.slow
async def test_open_form_opens_the_offered_autosave():
    autosave.write_autosave(RunList.create(grow_run("-n 9")))
    async with launch_app("") as user:
        assert "a to open the autosave" in user.screen
        await user.press("a", "enter")
        assert user.growth.nodes == 9


@pytest.mark.parametrize("target", [None, PowerLaw(2.5)])
@pytest.mark.parametrize("mean", [2, 4, 6, 10, 20])
@pytest.mark.slow
def test_random_graph_has_no_large_nodes_until_a_hub_is_added(mean, target):
    graph = nx.gnm_random_graph(500, 250 * mean, seed=mean)
    assert measure(graph, target).hubs == 0
    graph.add_edges_from((500, node) for node in range(500))
    assert measure(graph, target).hubs == 1


def test_hub_threshold_of_a_power_law_matches_the_paper():
    growth = Growth(PowerLaw(2.47), seed=1)
    growth.run_to(1000)
    assert math.isclose(measure(growth).hub_threshold, growth.histogram[1] ** (1 / 2.47) + 3)


@pytest.mark.slow
async def test_verdict_panel_names_the_reference_of_each_ks_distance():
    async with run_panels(160, 48) as screen:
        await screen.show(
            grow_run("--gamma 4 --scheme quota --start complete:40 -n 100"), "measures"
        )
        assert "is to the adjusted target. The table's is to γ 4" in screen.get_text("VerdictPanel")
        assert "KS distance" not in await screen.show(grow_run("--scheme ba -n 100"), "measures")
