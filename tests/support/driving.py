"""Drive the app in this process, by its real keys."""

import asyncio
import contextlib
import gc

from textual.events import Key, Resize
from textual.geometry import Size
from textual.keys import _character_to_key

from engine.errors import use_flag_names
from engine.system import get_shell
from superstar_tui.app import SuperstarApp
from superstar_tui.cli.app import open_workspace
from superstar_tui.cli.parser import parse_arguments
from superstar_tui.cli.plan import plan_run
from superstar_tui.terminal.driver import wait_for_key_handled
from superstar_tui.widgets.background import VerdictCache
from superstar_tui.widgets.panel import Panel
from superstar_tui.workspace.run_list import RunList
from superstar_tui.workspace.workspace import Workspace
from tests.support.panels import is_settled
from tests.support.runs import grow_run

VerdictCache.repaint_delay = VerdictCache.debounce_delay = 0  # they only debounce fast typing


class AppUser:
    def __init__(self, app, pilot):
        self.app, self.pilot = app, pilot

    @property
    def growth(self):
        return self.app.controls.workspace.growth

    @property
    def state(self):
        return self.app.controls.dashboard.state

    @property
    def lines(self):
        return [strip.text for strip in self.app.screen._compositor.render_strips()]

    @property
    def screen(self):
        return "\n".join(self.lines)

    @property
    def words(self):
        """The screen's text with borders and line breaks removed."""
        return " ".join(self.screen.replace("║", " ").split())

    async def type(self, *keys):
        """Press keys, without waiting for the worker. The pilot's own way sleeps after each."""
        for key in keys:
            character = " " if key == "space" else key if len(key) == 1 else None
            self.app.post_message(Key(_character_to_key(key) if len(key) == 1 else key, character))
            await wait_for_key_handled(self.app)

    async def press(self, *keys):
        """Press keys, and wait for all the work that they start."""
        for key in keys[:-1]:
            await self.type(key)
            # A key may act on what is on screen, so it waits for that as a person would.
            await self.wait_until(lambda: self.app.worker.is_idle)
            await wait_for_key_handled(self.app)
        await self.type(*keys[-1:])
        # Drawing may ask the worker for more, and a change of layout draws again.
        idle_rounds = 0
        while idle_rounds < 2:
            await self.wait_until(
                lambda: self.app.worker.is_idle if self.app.worker.is_playing else self._is_idle()
            )
            await self.pilot.pause(0)
            idle_rounds = idle_rounds + 1 if self._is_idle() or self.app.worker.is_playing else 0

    def _is_idle(self):
        return (
            self.app.worker.is_idle
            and is_settled(self.app.controls.dashboard)
            and self._is_laid_out()
        )

    def _is_laid_out(self):
        """Return whether the deferred layout is done, and each panel has drawn at its size."""
        screen, dashboard = self.app.screen, self.app.controls.dashboard
        if (
            dashboard.screen is screen
            and dashboard.size.area
            and dashboard._fitted_size != dashboard.size
        ):
            return False
        if screen._layout_required or any(panel._layout_required for panel in screen.query(Panel)):
            return False
        shown = [panel for panel in screen.query(Panel) if panel.state and panel.size.area]
        return all(len(panel._lines) == panel.size.height for panel in shown)

    async def resize(self, width, height):
        self.app._driver._size = size = Size(width, height)
        self.app.post_message(Resize(size, size))
        await self.wait_until(lambda: self.app.screen.size == size)
        await self.press()

    async def submit_prompt(self, key, text, *extra_keys):
        """Open a prompt, type over its default, and accept."""
        await self.press(key, *text, *extra_keys, "enter")

    async def fill(self, *keys, accept=True, **values):
        """Press the key that opens a form, if it is not open; set fields by name; and accept."""
        await self.press(*keys)
        for name, value in values.items():
            self.app.screen.query_one(f"#{name}").value = value
        await self.press(*["enter"] * accept)
        await self.wait_until(lambda: "Reading…" not in self.screen)
        await self.press()

    async def wait_until(self, predicate):
        async with asyncio.timeout(120):
            while not predicate():
                await self.pilot.pause(0.005)


def run_app(flags="", size=(80, 24), **options):
    """Run the app on the run of ``flags``, already grown, with seed 1 and no notice."""
    return drive_app(SuperstarApp(Workspace(RunList.create(grow_run(flags))), **options), size)


def launch_app(arguments, size=(80, 24)):
    """Run the app as ``superstar ARGUMENTS`` opens it."""
    parsed = parse_arguments(get_shell().split(arguments))
    plan = plan_run(parsed, lambda _: None)
    return drive_app(SuperstarApp(*open_workspace(plan, parsed.breakpoints or ())), size)


@contextlib.asynccontextmanager
async def drive_app(app, size):
    # As in the real process: collecting garbage among all that pytest has loaded would take most
    # of the time.
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000)
    try:
        with use_flag_names():  # as `main` does
            async with app.run_test(size=size) as pilot:
                user = AppUser(app, pilot)
                await user.press()
                yield user
    finally:
        gc.set_threshold(*thresholds)
