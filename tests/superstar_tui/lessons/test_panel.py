"""The lesson panel shows each page with the panels that it mentions, and tracks the run."""

import math
import re
import threading
from pathlib import Path

import pytest

from engine import SuperstarError
from superstar_tui.lessons import panel, placeholders
from superstar_tui.lessons.loader import read_lessons
from superstar_tui.lessons.placeholders import render_paragraph
from superstar_tui.widgets.panel import Panel
from tests.support.driving import run_app
from tests.support.panels import build_state
from tests.support.runs import grow_run

PAGES = read_lessons()
# Patterns that refer to a panel, and the panels that they may mean.
PANELS_BY_PATTERN = {
    r"table of moves|▶|\brow\b|highlighted|\{move|`↑↓`": {"MovesPanel"},
    r"table of degrees": {"DegreesPanel"},
    r"(?<!\*)Why (?!do)|Eq\. [45]": {"WhyPanel"},
    r"histogram": {"HistogramPanel"},
    r"its plot|\{best\}": {"LikelihoodPanel"},
    r"Eq\. 9": {"AttachmentPanel"},
    r"climb together|line climbs": {"HubPanel"},
    r"\b[Ll]eft\b|\(right\)|Watch|beside the run": {"NetworkPanel", "WhatIfNetworkPanel"},
    r"\bplot\b|○": {
        "HistogramPanel",
        "LikelihoodPanel",
        "HubPanel",
        "AttachmentPanel",
        "WatchesPanel",
    },
    r"\*\*diff\*\*|the columns": {"DiffPanel"},
    r"the history": {"HistoryPanel"},
    r"The band": {"WatchesPanel"},
    r"\btable\b": {"MovesPanel", "DegreesPanel"},
}


def test_placeholders_match_hand_computed_values():
    # A hub of degree 4, one node of degree 2, and four leaves.
    state = build_state(grow_run("-n 6"), grow_run("-n 3 --gamma 3"))
    zeta = 1.3414872573
    probability = 30 / zeta**6 * (2 * 4) ** -2.5
    expected = {
        "N": "6",
        "hub_share": "80%",
        "n_1": "4",
        "above_1": "2",
        "expected_above_1": f"{6 - 6 / zeta:.3g}",
        "p_hub": f"{4**-2.5 / zeta:.3g}",
        "climb_hub": f"{(4 / 5) ** 2.5:.3g}",
        "P": f"{probability:.2g}",
        "log_p": f"{math.log(probability):.2f}",
        "factor_1": f"{2**-2.5 * 4 / 2:.3f}",
        "factor_3": placeholders.UNDEFINED,
        "ends_needed": "10",
        "ends_likeliest": "7",
        "next": "the node move at degree 4",
        "move_quota": placeholders.UNDEFINED,
        "overlay_gamma": "3",
        "overlay_edges": "2",
    }
    assert {name: placeholders.format_placeholder(name, state) for name in expected} == expected
    assert render_paragraph("{{[b]}} `{N}`", state).plain == "{[b]} 6"


@pytest.mark.parametrize(
    "flags", ["", "-n 9 -m 3", "-n 30 --scheme quota", "-n 9 --scheme ba", "--target poisson:3"]
)
def test_every_placeholder_is_formatted_for_every_model(flags):
    state = build_state(grow_run(flags))
    names = [
        *placeholders.RUN_VALUES,
        *(f"next{rest}" for rest in placeholders.MOVE_VALUES),
        "overlay_hub",
    ]
    names += [f"{stem}_{k}" for stem in placeholders.DEGREE_VALUES for k in (1, 9_999_999, "hub")]
    assert not {placeholders.format_placeholder(name, state) for name in names} & {
        "",
        "nan",
        "inf",
        "None",
    }


def assert_page_is_consistent(user, page):
    lesson_panel = user.app.controls.lesson_panel
    text, rest = " ".join(page.text + page.answer), "\n".join(user.lines[: lesson_panel.region.y])
    shown = [panel for panel in user.app.controls.dashboard.query(Panel) if panel.display]
    assert page.title in user.screen and " below (" not in "".join(
        x.plain for x in lesson_panel._lines
    )
    assert lesson_panel.outer_size.height == 6 or user.app.size.width < 80
    for pattern, panels in PANELS_BY_PATTERN.items():
        assert not re.search(pattern, text) or panels & {type(panel).__name__ for panel in shown}, (
            pattern
        )
    assert [mark for mark in re.findall("[●○◆▶]", text) if mark not in rest] == []
    assert not re.search("…|Too small|Growing", rest + lesson_panel._lines[0].plain)
    assert "1/p̃" not in text or re.search("× +1/p̃", rest)
    verdict = "misses" if user.app.size.width >= 80 else "super-star"  # narrow: only the shape
    assert "**verdict**" not in text or verdict in user.lines[0]
    assert not page.guess_move or " below (" not in rest


@pytest.mark.slow
@pytest.mark.parametrize("size", [(60, 20), (80, 24)])
async def test_every_page_fits_and_mentions_only_visible_panels(size):
    async with run_app("--gamma 3 -n 77", size) as user:
        await user.press("?", "t")
        for page in PAGES:
            await user.wait_until(lambda: not user.app.controls.dashboard.has_running_task)
            await user.press("escape")
            for _ in range(2 if page.guess_move or page.choices else 1):
                try:
                    assert_page_is_consistent(user, page)
                except AssertionError as error:
                    raise AssertionError(user.screen) from error
                await user.press("n")
            if page.index + 1 == page.page_count:
                assert "Choose a lesson" in user.screen
                await user.press("n")
        assert "Lesson" not in user.screen and user.growth.nodes == 77


@pytest.mark.slow
async def test_debugging_lesson_keys_stop_where_its_text_says():
    async with run_app("-n 77", tour=PAGES[-PAGES[-1].page_count :]) as user:
        await user.press("D")
        assert "Diff of step 38: the moves differ" in user.screen
        assert "0 of 37 steps so far differ" in user.screen
        await user.press("n", "n")
        for key, step in ("C", 43), ("C", 113), ("V", 43):
            await user.press(key)
            assert user.state.event.step == step and "A breakpoint stops" in user.words
        await user.press("n")
        assert "399 of 1,522 match" in user.screen
        await user.press("n", "n", "n")
        state = user.state
        assert state.graph.nodes == 77
        assert not (state.watches or state.breakpoints or state.history_filter)


@pytest.mark.slow
async def test_lesson_index_responds_to_keys_and_mouse():
    Path("l.md").write_text("# One\nFirst.\n# Two [/b]\nSecond.\n# Three\nThird.\n")
    async with run_app("-n 77", tour=read_lessons("l.md")) as user:
        await user.press("i", "9", "escape")
        assert "First." in user.words and "Choose" not in user.words
        await user.press("i", "3")
        assert "Third." in user.words
        await user.press("t", "i", "up", "enter")
        assert "Lesson 2: Two [/b]" in user.words
        for label, then in (("1  One", "First."), ("End the tour", "N 77")):
            await user.press("i")
            y = next(y for y, line in enumerate(user.lines) if label in line)
            await user.pilot.click(offset=(user.lines[y].index(label), y))
            await user.press()
            assert then in user.words


@pytest.mark.slow
async def test_page_plays_to_its_size_with_versus_run():
    Path("l.md").write_text(
        "# L\n## A\n- n: 5\n- play: 40\n- versus: --scheme ba\n\nAt {N} and {overlay_N}.\n"
        "## B\n- play: 1e6\n\nLong.\n## C\n- n: 9\n- overlay: gamma 3\n\nAt {N} and {overlay_N}.\n"
    )
    async with run_app(tour=read_lessons("l.md")) as user:
        await user.type("+", "+", "+", "+")
        await user.wait_until(lambda: not user.app.worker.is_playing)
        await user.press()
        assert "At 40 and 40." in user.words
        await user.press("p")
        await user.wait_until(lambda: user.growth.nodes > 40)
        await user.press("n", "n", "space")
        assert "At 10 and 9." in user.words and not user.app.worker.is_playing


@pytest.mark.slow
async def test_page_without_show_displays_moves_only_if_mentioned():
    Path("l.md").write_text(
        "# L\n- n: 12\n- view: hub\n## A\nOdd. Why is that?\n## B\nQ is {move_score}.\n"
        "## C\nNow read Why.\n"
    )
    async with run_app(size=(60, 20), tour=read_lessons("l.md")) as user:
        await user.press()
        assert "Degree of the hub" in user.screen
        for _ in "BC":
            await user.press("n")
            assert "▶ node" in user.screen and "Why: Q" in user.screen
        await user.press("2")
        assert "Degrees against" in user.screen


@pytest.mark.slow
async def test_click_selects_wrapped_quiz_choice():
    choices = f"- [ ] one\n- [x] {'long ' * 14}(x) two\n- [ ] three\n"
    Path("l.md").write_text(f"# L\nWhich?\n{choices}")
    async with run_app(tour=read_lessons("l.md")) as user:
        await user.press()
        y = next(y for y, line in enumerate(user.lines) if line.startswith("║ (x) two"))
        await user.pilot.click(offset=(5, y))
        await user.press("n")
        assert "Right." in user.words


@pytest.mark.slow
async def test_page_text_tracks_run_and_grades_quizzes():
    Path("l.md").write_text(
        "# L\n- n: 12\n## Live\n- highlight: node 2\n- only: 5 to 14\n\nN={N} k={move_degree}.\n"
        "## Guess\n- n: 6\n- quiz: move\n\nWhich?\n"
        "## Choose\nWhich?\n- [ ] one\n- [x] two\n> Because.\n"
    )
    async with run_app(tour=read_lessons("l.md")) as user:
        await user.press()
        assert "N=12 k=2." in user.words
        await user.press("down")
        assert "N=12 k=1." in user.words
        await user.press("space", "space")
        assert "N=14 k=2." in user.words
        for keys in (["space"], ["]"], ["f"]):
            await user.press(*keys)
            assert "N=" not in user.words and "shows another" in user.words
            await user.press("v")
            assert "N=12 k=2." in user.words
        await user.press("t", "space", "t")
        assert "N=12 k=2." in user.words

        await user.press("n")
        assert "2.856" not in user.screen
        await user.press("down", "down", "n")
        assert "Right." in user.words and "2.856" in user.screen
        await user.press("n")
        await user.press("n")
        assert "Not quite. The answer is: two Because." in user.words
        await user.press("v")
        await user.press("n")
        await user.press("n")
        await user.press("down", "n")
        assert "Right. Because." in user.words


@pytest.mark.slow
@pytest.mark.parametrize("fails", [False, True])
async def test_early_key_skips_quiz_only_if_page_fails(monkeypatch, fails):
    Path("l.md").write_text("# L\n## A\nFirst.\n## B\n- quiz: move\n\nWhich?\n## C\nLast.\n")
    set_up_page, release = panel.set_up_page, threading.Event()

    def set_up_after_release(workspace, page):
        if page.guess_move and release.wait(60) and fails:
            raise SuperstarError("No such network.")
        return set_up_page(workspace, page)

    monkeypatch.setattr(panel, "set_up_page", set_up_after_release)
    async with run_app(tour=read_lessons("l.md")) as user:
        await user.type("n", "n")
        release.set()
        await user.press()
        assert ("No such network." if fails else "Which?") in user.words
        await user.press("n")
        assert ("Last." if fails else "Right.") in user.words
