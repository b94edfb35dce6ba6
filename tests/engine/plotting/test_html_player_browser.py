"""The HTML player in a real browser, and in a real Jupyter kernel."""

import json
import os
import shutil
from pathlib import Path

import networkx as nx
import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.wait import WebDriverWait

from engine import Growth, PowerLaw, plot
from tests.support.runs import grow_run
from tests.support.systems import SUPERSTAR, WINDOWS

pytestmark = pytest.mark.slow


class Browser(webdriver.Chrome):
    def open(self, path, width=1366):
        screen = {"width": width, "height": 700, "deviceScaleFactor": 1, "mobile": width < 500}
        self.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        self.get("about:blank")
        self.get(Path(path).resolve().as_uri())

    def find_one(self, selector):
        (result,) = self.find_elements("css selector", selector)
        return result

    @property
    def step(self):
        return int(self.find_one("section:not([hidden])").get_attribute("data-step"))

    def press(self, *keys):
        ActionChains(self).send_keys(*keys).perform()
        return self.step

    def touch(self, name, x_fraction=0.5):
        box = self.find_one(f"#{name}").rect
        point = {"x": box["x"] + x_fraction * box["width"], "y": box["y"] + box["height"] / 2}
        for kind, points in (("touchStart", [point]), ("touchEnd", [])):
            self.execute_cdp_cmd("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

    def wait_for_step(self, step):
        return WebDriverWait(self, 30, 0.05).until(
            lambda _: self.find_one("#position").text.startswith(f"Step {step} ")
        )


@pytest.fixture(scope="module")
def browser():
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("needs chromium and chromedriver: apt-get install chromium chromium-driver")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    flags = ["--headless", "--disable-dev-shm-usage", "--host-resolver-rules=MAP * ~NOTFOUND"]
    for flag in [*flags, "--no-sandbox"] if not WINDOWS and os.geteuid() == 0 else flags:
        options.add_argument(flag)
    # Given the driver's path, selenium downloads nothing and reports nothing.
    with Browser(options, webdriver.ChromeService(driver)) as instance:
        yield instance


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "growth.html"
    plot(grow_run("-n 6"), path, overlay=grow_run("-n 6 --scheme quota"))
    return path


def test_mouse_and_keys_change_step(browser, page):
    browser.open(page)
    for name, step in (("back", 0), ("step", 1), ("step", 2), ("back", 1), ("slider", 2)):
        browser.find_one(f"#{name}").click()
        assert browser.step == step
    keys = (Keys.RIGHT, Keys.END, Keys.RIGHT, Keys.LEFT, Keys.HOME)
    assert [browser.press(key) for key in keys] == [3, 4, 4, 3, 0]
    browser.press(Keys.SPACE)
    assert browser.wait_for_step(4) and browser.find_one("#play").text == "Play"
    assert browser.find_one("#slider").get_property("value") == "4"
    browser.find_one("#play").click()
    assert browser.find_one("#play").text == "Pause"
    browser.press(Keys.SPACE)
    assert browser.find_one("#play").text == "Play"


def test_phone_layout_fits_and_accepts_touch(browser, page):
    browser.open(page, 360)
    for name, x_fraction, step in (("step", 0.5, 1), ("slider", 0.95, 4), ("back", 0.5, 3)):
        browser.touch(name, x_fraction)
        assert browser.wait_for_step(step)
    assert browser.execute_script("return document.documentElement.scrollWidth") == 360
    images = browser.find_elements("css selector", "section:not([hidden]) img")
    assert len(images) == 4
    assert all(image.get_property("naturalWidth") > image.rect["width"] > 300 for image in images)


def test_buttons_are_disabled_at_ends_and_reload_keeps_step(browser, page):
    def get_enabled():
        return [browser.find_one(f"#{name}").is_enabled() for name in ("back", "step")]

    browser.open(page)
    assert get_enabled() == [False, True]
    browser.press(Keys.RIGHT, Keys.RIGHT)
    browser.refresh()
    assert browser.step == 2 and get_enabled() == [True, True]
    assert browser.find_one("#slider").get_property("value") == "2"
    browser.press(Keys.END)
    last = browser.find_one("section:not([hidden])").text
    assert get_enabled() == [True, False] and "next move" not in last and "▶" not in last


@pytest.mark.parametrize("width", [360, 1366])
def test_status_of_each_model_is_under_its_heading(browser, page, width):
    browser.open(page, width)
    blocks = browser.find_elements("css selector", "section:not([hidden]) .moves")
    for block, label in zip(blocks, ("likelihood", "quota"), strict=True):
        heading, status = (block.find_element("css selector", s) for s in ("h2", ".status"))
        assert heading.text.startswith(label) and heading.rect["y"] < status.rect["y"]
    assert browser.find_one("#slider").rect["width"] > 300


def test_long_name_wraps_no_number_on_phone(browser):
    start = nx.path_graph(["Llanfairpwllgwyngyllgogerychwyrndrobwll", "北京", "Ann"])
    growth = Growth(PowerLaw(2.5), start=start, scheme="ba", fitness=1, seed=1)
    growth.step()
    plot(growth, "a.html", "network")
    browser.open("a.html", 360)
    lines = browser.execute_script("""
        return [...document.querySelectorAll("section:not([hidden]) td")].map((cell) => {
            const range = document.createRange();
            range.selectNodeContents(cell);
            return [cell.textContent, range.getClientRects().length];
        })""")
    assert {count for text, count in lines if text[:1].isdigit()} == {1}
    assert browser.execute_script(
        "const t = document.querySelector('.table'); return t.scrollWidth <= t.clientWidth"
    )
    assert browser.execute_script("return document.documentElement.scrollWidth") == 360


def test_page_reports_skipped_steps(browser, page, monkeypatch):
    browser.open(page)
    assert "skips" not in browser.find_one("body").text
    monkeypatch.setattr("engine.plotting.frames.MAX_FRAMES", 4)
    plot(grow_run("-n 30"), "a.html", "network")
    browser.open("a.html")
    steps = [browser.press(Keys.RIGHT) for _ in range(3)]
    assert "it shows 3 of 28" in browser.find_one("#skipping").text and steps[-1] == 28
    browser.press(Keys.LEFT)
    assert browser.find_one("#position").text == f"Step {steps[1]} of 28; skips to 28"


def test_names_are_escaped_and_nothing_is_fetched(browser):
    names = ["</script>", "<b>$x$", '"><img src=x>', "$title &amp;", "<!--"]
    rule = Path("<i>$frames.py")
    rule.write_text("def weight(nodes):\n    return nodes.degree\n")
    growth = Growth(PowerLaw(2.5), start=nx.star_graph(names), rule=rule, seed=1)
    growth.step()
    plot(growth, "a.html")
    browser.get_log("performance")
    browser.open("a.html")
    assert set(names) < {cell.text for cell in browser.find_elements("tag name", "td")}
    assert rule.name in browser.find_one("h1").text and rule.name in browser.title
    assert browser.press(Keys.RIGHT) == 1 and browser.get_log("browser") == []
    log = (json.loads(entry["message"])["message"] for entry in browser.get_log("performance"))
    sent = [entry["params"] for entry in log if entry["method"] == "Network.requestWillBeSent"]
    fetched = [url for entry in sent if not (url := entry["request"]["url"]).startswith("data:")]
    assert fetched == [browser.current_url.removesuffix("#step=1")]


def test_two_players_in_notebook_are_independent(browser):
    import nbformat  # not at the top, as Wine cannot load it
    from nbclient import NotebookClient

    cells = [
        "from engine import Growth, PowerLaw, plot\n"
        "growth = Growth(PowerLaw(2.5))\ngrowth.run_to(4)\nplot(growth, 'a.html', 'network')",
        "plot(growth, 'b.html', 'network')",
        f"!{SUPERSTAR} grow -n 5 --plot a.png -o a.txt",
    ]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    NotebookClient(notebook, timeout=300).execute()
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    assert len(Path("a.txt").read_text().splitlines()) == 4

    players = (cell.outputs[-1].data["text/html"] for cell in notebook.cells[:2])
    Path("notebook.html").write_text(f"<!doctype html><meta charset=utf-8>{''.join(players)}")
    browser.open("notebook.html")
    for index, presses in enumerate((2, 1)):
        browser.switch_to.frame(index)
        assert browser.step == 0
        browser.find_one("h1").click()
        assert browser.press(*[Keys.RIGHT] * presses) == presses
        assert browser.execute_script("return innerHeight - document.body.scrollHeight") < 5
        browser.switch_to.default_content()
    browser.switch_to.frame(0)
    assert browser.step == 2
