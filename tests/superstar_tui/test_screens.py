"""Every view, against a picture in ``screens/``. To redraw them, and then read the diff:

REDRAW=1 pytest tests/superstar_tui/test_screens.py
"""

import os
from pathlib import Path

import pytest

from superstar_tui.rendering.glyphs import GLYPHS
from superstar_tui.widgets.layout import VIEWS
from superstar_tui.widgets.panel import Panel
from tests.support.panels import run_panels
from tests.support.runs import grow_run

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("interpreted")]

DIRECTORY = Path(__file__).with_name("screens")


@pytest.mark.parametrize("size", [(80, 24), (160, 48)])
async def test_views_match_their_approved_screens(size):
    star, tree = grow_run("--gamma 2.5 -n 300"), grow_run("--gamma 1.95 -n 300")
    diverging = [grow_run(f"--gamma {gamma} -n 100") for gamma in (1.93, 1.94)]
    for growth in diverging:
        growth.go_to(37)
    scenes = {view: (star, view, {}) for view in VIEWS} | {
        "first-screen": (grow_run(""), "plots", {}),
        "arithmetic": (star, "plots", {"arithmetic": True}),
        "overlay": (tree, "plots", {"overlay": star, "followed": 5}),
        "watches": (grow_run("--gamma 1.93 -n 1000"), "watches", {}),
        "diff": (diverging[0], "diff", {"overlay": diverging[1]}),
        "quota": (grow_run("--scheme quota --gamma 2.3 -n 300"), "network", {}),
    }
    async with run_panels(*size) as screen:
        screens = {
            name: await screen.show(growth, view, **{"arithmetic": False} | options)
            for name, (growth, view, options) in scenes.items()
        }
    for name, text in screens.items():
        path = DIRECTORY / f"{name.replace(' ', '-')}-{size[0]}x{size[1]}.txt"
        if os.environ.get("REDRAW"):
            path.write_text(text, encoding="utf-8")
        assert text == path.read_text(encoding="utf-8"), f"{path.name} differs. {__doc__}"


async def test_panels_draw_ascii_at_any_size():
    GLYPHS.ascii = True
    async with run_panels() as screen:
        for flags in ("--gamma 1.2 -n 12", "--scheme sample -m 4 -n 20"):
            for view in VIEWS:
                await screen.show(grow_run(flags), view, overlay=grow_run("-n 9"), followed=7)
                shown = [panel for panel in screen.query(Panel) if panel.display]
                for size in ((1, 1), (5, 3), (14, 4), (20, 9)):
                    lines = [
                        line
                        for panel in shown
                        for line in panel.draw(screen.dashboard.state, *size)
                    ]
                    assert lines and all(line.plain.isascii() for line in lines)
