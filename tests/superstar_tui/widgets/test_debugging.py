"""The watches, the diff, the filtered history, and log P by degree."""

import re
from dataclasses import replace

import pytest

from engine.simulation.summary import compute_run_baselines
from superstar_tui.rendering.glyphs import GLYPHS
from superstar_tui.rendering.timeline import MARGIN, get_shades
from tests.support.driving import run_app
from tests.support.panels import run_panels
from tests.support.runs import grow_run

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("is_ascii", [False, True])
async def test_default_watches_show_edge_moves_and_the_hub_replacing_leaves(is_ascii):
    GLYPHS.ascii = is_ascii
    async with run_panels() as screen:
        await screen.show(grow_run("--gamma 1.93 -n 1000"), "watches", arithmetic=False)
        lines = screen.get_lines("WatchesPanel")
    rows = {line[: MARGIN - 1].strip(): line[MARGIN:].ljust(69) for line in lines}

    def sum_shades(name, columns):
        return sum(map(get_shades().index, rows[name][columns]))

    early, late = slice(15), slice(-15, None)
    assert sum_shades("leaf", early) > 10 and not sum_shades("leaf", late)
    assert sum_shades("edge", late) > 2 * sum_shades("edge", early)
    assert set(rows["Q = 1"][-30:-1]) == {"-" if is_ascii else "╌"}
    assert any(line.startswith("hub_degree = 820") for line in lines)


async def test_watches_go_to_a_step_by_key_and_by_click():
    async with run_app("-n 200") as user:
        await user.press("9")
        await user.press("left")
        assert 190 < user.growth.steps < 198
        await user.press("right")
        assert user.growth.steps == 198
        row = next(y for y, line in enumerate(user.lines) if "N└" in line)
        await user.pilot.click(offset=(user.lines[row].index("100") + 1, row))
        await user.press()
        assert user.growth.nodes == pytest.approx(100, abs=3)


@pytest.mark.parametrize(
    "flags", ["", "-n 40 -m 2", "-n 40 --scheme quota", "-n 40 --scheme ba --fitness 2"]
)
async def test_panels_draw_any_watch_and_overlay(flags):
    async with run_panels() as screen:
        for view, panel in ("diff", "DiffPanel"), ("watches", "WatchesPanel"):
            await screen.show(grow_run(flags), view, overlay=grow_run("-n 30"), arithmetic=False)
            assert len(screen.get_text(panel)) > 150
        for expression in ("edge[9]", "weight[0]", "1e308 * k", "0", "Q > 1", "1e-300 * N", "-Q"):
            screen.dashboard.show(replace(screen.dashboard.state, watches=(expression,)))
            await screen.wait_until_settled()
            assert screen.get_text("WatchesPanel").startswith(expression)


async def test_diff_shows_both_scores_and_ranks():
    runs = [grow_run(f"--gamma {gamma} -n 70") for gamma in (1.93, 1.94)]
    for run in runs:
        run.go_to(37)
    async with run_panels() as screen:
        await screen.show(runs[0], "diff", overlay=runs[1], arithmetic=False)
        text = screen.get_text("DiffPanel")
        strip = screen.get_lines("DiffPanel")[1]
    assert "node k=1 ▶ 0.93167 1 best 0.97020 2 0.57%" in text
    assert "node k=22● 0.93094 2 0.078% ▶ 0.97575 1 best" in text
    for run in runs:
        run.go_to(0)
    moves = [[run.step().move for _ in strip] for run in runs]
    agreements = [(a.kind, a.degrees) == (b.kind, b.degrees) for a, b in zip(*moves, strict=True)]
    assert [symbol == "=" for symbol in strip] == agreements


async def test_history_shows_scores_bookmarks_and_matches():
    run = grow_run("--gamma 1.94")
    run.go_to(86)
    best, second, *_ = sorted((move.q for move in run.peek().candidates), reverse=True)
    async with run_app("--gamma 1.94 -n 1000") as user:
        await user.submit_prompt("g", "87")
        await user.submit_prompt("M", "[/b]tie")
        await user.submit_prompt("/", "margin<0.001")
        await user.press("home")
        assert "101 of 1,085 match" in user.screen
        rows = [line[2:39].split() for line in user.lines[4:8]]
        assert [row[0] for row in rows] == ["87", "▲", "92", "154"] and "[/b]tie" in rows[1]
        assert float(rows[0][-2]) == pytest.approx(best, rel=1e-4)
        assert float(rows[0][-1]) == pytest.approx(1 - second / best, rel=0.05)
        await user.press("down", "down", "enter")
        assert user.state.event.step == 92
        await user.press("right")
        assert "log P" in user.lines[3]


@pytest.mark.parametrize("flags", ["-n 12", "--gamma 1.93 -n 1000", "-m 2 -n 300"])
async def test_degree_gaps_add_up_to_the_gap_shown(flags):
    run = grow_run(flags)
    async with run_panels() as screen:
        await screen.show(run, "degrees", arithmetic=False)
        heading, totals, *rows = screen.get_lines("DegreesPanel")
    end = heading.index("gap") + len("gap")
    parts = [float(row[:end].split()[-1]) for row in rows if re.match(r" *\d+ +\d", row)]
    parts += map(float, re.findall(r"below: gap (\S+)", rows[-1]))
    gap, change = map(float, totals.split()[-2:])
    best = compute_run_baselines(run.settings, run.nodes, run.log_likelihood).best
    assert sum(parts) == pytest.approx(gap, abs=1e-9)
    assert gap == pytest.approx(best - run.log_likelihood, abs=0.0051)
    assert change == pytest.approx(run.peek().log_likelihood - run.log_likelihood, abs=0.00051)
