"""The contents of the HTML player, parsed without a browser."""

import re
import runpy
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

from engine import Growth, PowerLaw, RuleError, check, load_run, plot, save_run
from engine.events import PROBABILITY_COLUMN
from engine.plotting import html_player
from engine.schemes import SCHEMES
from tests.support.driving import launch_app
from tests.support.runs import ROOT, grow_run

pytestmark = pytest.mark.slow


@pytest.fixture
def few_frames(monkeypatch):
    monkeypatch.setattr("engine.plotting.frames.MAX_FRAMES", 4)


class PageParser(HTMLParser):
    """Collects the text nodes and image descriptions of each step of a page."""

    def __init__(self, path):
        super().__init__()
        self.frames, self._texts = {}, []
        self.feed(Path(path).read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        if tag == "section":
            self._texts = self.frames[int(attributes["data-step"].replace(",", ""))] = []
        self._texts += [attributes["alt"]] if tag == "img" else []

    def handle_endtag(self, tag):
        self._texts = [] if tag == "section" else self._texts

    def handle_data(self, text):
        self._texts.append(text)


def make_replayed_run():
    growth = check(grow_run("-n 30 --q 0").edges.tolist(), PowerLaw(2.5)).growth
    growth.go_to(growth.replayed)
    return growth


def make_rewound_run():
    save_run(grow_run("-n 50"), "a.superstar")
    growth = load_run("a.superstar")
    growth.back(20)
    return growth


def make_plugin_run():
    runpy.run_path(str(ROOT / "docs" / "own_scheme.py"))
    return grow_run("-n 30 --scheme recent")


RULES = ROOT / "docs" / "rules"


@pytest.mark.parametrize(
    "make",
    [
        "",
        "-n 30 -m 3",
        "-n 30 --q 0.5",
        "-n 30 --scheme quota",
        "-n 30 --scheme asymptotic",
        "-n 30 --scheme ba",
        "-n 30 --scheme ba -m 2 --power 0.7 --appeal 1 --fitness 1 --ageing 0.5 --triads 0.5",
        f"-n 30 --rule {RULES / 'capped_hub.py'}",
        f"-n 30 --rule {RULES / 'rank.py'}",
        make_replayed_run,
        make_rewound_run,
        make_plugin_run,
    ],
)
def test_page_matches_run_and_leaves_it_unchanged(make, few_frames, request):
    request.addfinalizer(lambda: SCHEMES.pop("recent", None))
    growth = make() if callable(make) else grow_run(make)
    original = growth.copy()
    plot(growth, "a.html", "network")
    frames = PageParser("a.html").frames
    assert (min(frames), max(frames)) == (0, growth.steps)
    for step, texts in frames.items():
        replica = original.copy()
        replica.go_to(step)
        size, _, status, *table, why = texts
        assert size.startswith(f"{replica.nodes} nodes, {len(replica.edges)} edge")
        log_p = float(re.search(r"log P = (−?[\d.]+)", status)[1].replace("−", "-"))
        assert log_p == pytest.approx(replica.log_likelihood, abs=0.005)
        if step == growth.steps:
            assert not table and why == "The run ends here."
            continue
        move = replica.peek().move
        numbers = [float(text) for text in table if text.replace(".", "").isdecimal()]
        assert move.score_name in table
        assert pytest.approx(np.exp(move.log_score), rel=1e-3) in numbers
        probabilities = [float(text.strip("<>%")) for text in table if text.endswith("%")]
        for reported in re.findall(r"([\d.]+)%", why):
            assert pytest.approx(float(reported), rel=0.05) in probabilities
    for name in ("steps", "furthest", "stop", "histogram"):
        assert getattr(growth, name) == getattr(original, name)
    growth.run_to(60), original.run_to(60)
    assert np.array_equal(growth.edges, original.edges)


def test_page_ends_with_error_of_failing_rule(few_frames):
    growth = Growth(PowerLaw(2.5), rule=lambda move, state: 1 / (4 - state.nodes))
    with pytest.raises(RuleError):
        growth.run_to(9)
    plot(growth, "a.html", "network")
    assert "ZeroDivisionError" in PageParser("a.html").frames[2][-1] and growth.stop == "rule_error"


@pytest.mark.parametrize("flags", ["-n 20000", "-n 300 --gamma 1.8"])
def test_large_page_drops_frames_until_within_size_limit(flags, monkeypatch):
    assert html_player.MAX_PAGE_BYTES < 3e6
    monkeypatch.setattr("engine.plotting.frames.MAX_FRAMES", 8)
    monkeypatch.setattr(html_player, "MAX_PAGE_BYTES", 300_000)
    growth = grow_run(flags)
    plot(growth, "a.html", overlay=grow_run(f"{flags} --seed 2"))
    steps = list(PageParser("a.html").frames)
    assert 200_000 < Path("a.html").stat().st_size <= 300_000
    assert 2 < len(steps) < 8 and (steps[0], steps[-1]) == (0, growth.steps)


def test_page_defines_its_models_and_terms(few_frames):
    plot(
        grow_run("-n 9 --q 0.5 --start cycle:5"),
        "a.html",
        overlay=grow_run("-n 9 --scheme ba --fitness 1"),
    )
    page = Path("a.html").read_text("utf-8")
    assert "the Barabási–Albert model" in page[: page.index("<nav>")]
    footer = page[page.index("<footer>") : page.index("</footer>")]
    terms = dict(re.findall(r"<b>(.*?):</b> (.*?)</p>", footer))
    headings = set(re.findall(r"<th>([\w.]+)</th>", page)) - {"to"}
    assert {"fitness", PROBABILITY_COLUMN, "Q"} <= headings <= terms.keys() and {
        "q",
        "fitness 1",
    } < terms.keys()
    assert "largest wins" not in page and "A random step" in terms["Q"]
    assert "the start graph&#x27;s 5, and 1 for each node since" in terms["best"]


async def test_app_film_export_shows_progress_and_escape_cancels():
    async with launch_app("-n 4 --versus '--scheme ba'") as user:
        await user.submit_prompt("e", "a.html")
        assert "ba: 4 nodes, 3 edges" in PageParser("a.html").frames[2]
        await user.submit_prompt("r", "200")
        await user.type("e", *"a.gif", "enter")
        await user.wait_until(lambda: "Drawing the film" in user.screen)
        await user.press("escape")
        assert "no file was changed" in user.screen and user.growth.nodes == 200
    assert not Path("a.gif").exists()
