"""The panels alone, without the keys, the notices or the worker, showing any step of a run."""

import asyncio
import contextlib
from dataclasses import replace

from textual.app import App

from engine.events import Ranking
from superstar_tui.rendering.text import create_line
from superstar_tui.widgets.bars import StatusBar
from superstar_tui.widgets.dashboard import Dashboard
from superstar_tui.widgets.footer import describe_last_step
from superstar_tui.widgets.layout import ViewOptions
from superstar_tui.widgets.panel import Panel
from superstar_tui.workspace.run_list import RunList
from superstar_tui.workspace.workspace import Workspace
from tests.support.runs import ROOT

_LINES_BELOW = 2  # the views and the keys


def capture_state(run, overlay=None, required_parts=(), followed=None):
    """Return the screen state of ``run``, with the run ``overlay`` as its overlay."""
    workspace = Workspace(RunList.create(run, overlay, "nodes"))
    workspace.followed = followed
    return workspace.capture_state(required_parts)


def build_state(run, overlay=None):
    """Return the state that the panels get for ``run``, with the next move highlighted."""
    state = capture_state(run, overlay)
    return replace(state, ranking=Ranking(state.event), highlighted=state.event.move)


def is_settled(dashboard):
    """Return whether ``dashboard`` has drawn its sketch, baselines, verdict and "what if"."""
    has_sketch = dashboard.state.sketch is not None or "sketch" not in dashboard.required_parts
    is_judging = not dashboard.verdict_worker.is_finished
    is_querying = any(task.status.is_running for task in (dashboard.what_if, *dashboard.queries))
    return has_sketch and not is_judging and not is_querying


class LastMove(Panel):
    """The default notice."""

    DEFAULT_CSS = "LastMove { height: 1; padding: 0 1; }"

    def draw(self, state, width, height):
        return [create_line(describe_last_step(state, width))]


class PanelsApp(App):
    CSS_PATH = ROOT / "superstar_tui" / "app.tcss"

    def compose(self):
        self.dashboard = Dashboard()
        self.dashboard._verdicts.repaint_delay = self.dashboard._verdicts.debounce_delay = 0
        yield from (StatusBar(), self.dashboard, LastMove())

    async def show(
        self, growth, view="plots", *, overlay=None, followed=None, concealed=False, arithmetic=True
    ):
        """Draw a run, wait for the background tasks, and return the screen."""
        dashboard = self.dashboard
        dashboard.rearrange(ViewOptions(view, arithmetic), concealed=concealed)
        dashboard.show(capture_state(growth, overlay, dashboard.required_parts, followed))
        return await self.wait_until_settled()

    async def wait_until_settled(self):
        """Wait for the layout and the background tasks, and return the screen."""
        dashboard = self.dashboard
        await self.render_text()  # a panel starts its queries once it has a size
        async with asyncio.timeout(60):
            while not is_settled(dashboard) or dashboard.state.measures.is_running:
                await asyncio.sleep(0.002)
        return await self.render_text()

    async def render_text(self):
        for _ in range(2):  # a change of layout draws again
            await self.pilot.pause(0)
        strips = self.screen._compositor.render_strips()
        return "".join(strip.text.rstrip() + "\n" for strip in strips)

    def get_lines(self, panel_type):
        """Return the lines of the visible panel of ``panel_type``."""
        (panel,) = [panel for panel in self.query(panel_type) if panel.display]
        return [line.plain.rstrip() for line in panel._lines]

    def get_text(self, panel_type):
        return " ".join(" ".join(self.get_lines(panel_type)).split())


@contextlib.asynccontextmanager
async def run_panels(width=80, height=24):
    """Run the panels as they are laid out in a terminal of ``width`` by ``height``."""
    app = PanelsApp()
    async with app.run_test(size=(width, height - _LINES_BELOW)) as app.pilot:
        yield app
