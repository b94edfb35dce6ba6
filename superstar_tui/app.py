"""The Textual app: it connects the keys to the commands, and the worker to the widgets."""

import os
import traceback
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from rich.text import Text
from textual import on
from textual.app import App, ComposeResult, SystemCommand
from textual.binding import Binding, BindingType
from textual.command import CommandPalette
from textual.driver import Driver
from textual.message import Message
from textual.reactive import var
from textual.screen import Screen
from textual.widgets import Input

from engine import Settings
from superstar_tui import screens
from superstar_tui.commands import COMMANDS, open_help
from superstar_tui.controls import Controls
from superstar_tui.lessons.page import Page
from superstar_tui.rendering.glyphs import GLYPHS, sanitize_text
from superstar_tui.terminal.driver import AppDriver
from superstar_tui.terminal.themes import TERMINAL, THEMES
from superstar_tui.widgets.bars import StatusBar
from superstar_tui.widgets.dashboard import Dashboard
from superstar_tui.widgets.footer import (
    KeyBar,
    KeyHint,
    OutputBuffer,
    get_default_notice,
    get_key_bar_height,
)
from superstar_tui.widgets.layout import ContentFlags, ViewOptions
from superstar_tui.widgets.moves import MovesPanel
from superstar_tui.widgets.panel import NodeClicked, StepSelected
from superstar_tui.workspace import navigation
from superstar_tui.workspace.autosave import Autosaver
from superstar_tui.workspace.screen_state import Notice, ScreenState
from superstar_tui.workspace.worker import GrowthWorker, Job, Update
from superstar_tui.workspace.workspace import Workspace

_COMMANDS_BY_KEY = {command.key: command for command in COMMANDS}
_TEXTUAL_KEY_NAMES = {
    "esc": "escape",
    "+": "plus,equals_sign",
    "-": "minus",
    "D": "D,j",
    "E": "E,J",
    "<": "less_than_sign,comma",
    ">": "greater_than_sign,full_stop",
}


class SuperstarApp(App[int]):
    """A debugger for network growth. Its return value is the process's exit code."""

    CSS_PATH = "app.tcss"
    TITLE = "Superstar"
    BINDINGS: ClassVar[list[BindingType]] = [
        *(
            Binding(_TEXTUAL_KEY_NAMES.get(key, key), f"command({key!r})")
            for key in _COMMANDS_BY_KEY
        ),
        Binding("ctrl+c", "interrupt"),
        Binding("left", "arrow('<')"),
        Binding("right", "arrow('>')"),
    ]
    screen_state: var[ScreenState | None] = var(None)  # the latest, for a dialog to watch

    @dataclass
    class Updated(Message):
        """Another thread has posted an ``update``."""

        update: Update

    def __init__(
        self,
        workspace: Workspace,
        startup: Job | Notice | None = None,
        *,
        fps: float = 10,
        theme: str = "terminal",
        tour: bool | Sequence[Page] = False,
        driver: type[Driver] | None = None,
        on_settings: Callable[[Settings], object] = lambda _: None,
    ) -> None:
        """Create the app for ``workspace``.

        ``startup`` is the first job, or else the first notice. ``tour`` is the pages of a lesson
        to start with, or True for the built-in lessons. ``on_settings`` is called with the
        settings of each run that is drawn.
        """
        # Textual's own handling of NO_COLOR would draw the terminal theme black on black.
        super().__init__(driver_class=driver, ansi_color="NO_COLOR" in os.environ or None)
        self.animation_level = "none"
        self.register_theme(TERMINAL)
        self.theme = self._parsed_theme = THEMES[theme]
        self.stylesheet.set_variables(self.get_css_variables())
        self._fps = fps
        self._startup = startup
        self._tour = tour
        self._on_settings = on_settings
        self.worker = GrowthWorker(workspace, self._post_update, self._get_next_frame_time)
        self.autosaver = Autosaver(
            workspace.write_checkpoints,
            lambda text: self._post_update(Update(None, Notice(text, True))),
        )
        self.controls = Controls(self, workspace, self.worker)
        self._rule_output = OutputBuffer()

    def compose(self) -> ComposeResult:
        controls = self.controls
        hints = [KeyHint(key, label, rank) for key, _, _, label, rank in COMMANDS if label]
        yield from (
            StatusBar(),
            controls.dashboard,
            controls.notices,
            controls.lesson_panel,
            KeyBar(hints),
        )

    def on_mount(self) -> None:
        self.set_class(GLYPHS.ascii, "ascii")
        dashboard = self.controls.dashboard
        workspace = self.controls.workspace
        if check := workspace.check:
            dashboard.content_flags = ContentFlags(is_replay=True)
            if check.first_difference:  # the Why panel shows both moves
                dashboard.view_options = ViewOptions(show_arithmetic=True)
            elif not check.agrees:  # no single step is wrong, so show the bias of all steps
                dashboard.view_options = ViewOptions("attachment")
        width, height = self.size
        bar_height = 2 + get_key_bar_height(height, in_lesson=False)  # with status and notice
        dashboard.fit_to_size(width, height - bar_height)
        self.worker.required_parts = dashboard.required_parts
        notice = self._startup if isinstance(self._startup, Notice) else None
        self._apply_update(Update(workspace.capture_state(dashboard.required_parts), notice))
        if callable(self._startup):
            self.worker.submit(self._startup)
        if self._tour:
            self.controls.lesson_panel.pages = () if self._tour is True else self._tour
            self.controls.lesson_panel.toggle()
        self.worker.start()
        self.autosaver.start()

    def on_unmount(self) -> None:
        self.autosaver.close()
        self.worker.close()

    def refresh_css(self, animate: bool = True) -> None:
        # Textual would parse every rule again before the first frame, for the theme it already has.
        if self.theme != self._parsed_theme:
            self._parsed_theme = self.theme
            super().refresh_css(animate)

    def action_command(self, key: str) -> None:
        view_options = self.controls.dashboard.view_options
        _COMMANDS_BY_KEY[key].run(self.controls)
        self.controls.last_key = key
        if self.controls.dashboard.view_options != view_options:
            self._collapse_notice()

    def action_arrow(self, key: str) -> None:
        if self.controls.is_what_if_active:
            self.action_command(key)

    def action_suspend_process(self) -> None:
        if isinstance(self._driver, AppDriver):
            self.autosaver.save_now()  # a stopped process cannot save, and may never be continued
            if not self._driver.suspend():
                notice = Notice("There is no shell to suspend to. q quits.")
                self.controls.notices.show_notice(notice)

    def action_interrupt(self) -> None:
        self.controls.handle_interrupt()

    def get_system_commands(self, screen: Screen[object]) -> Iterable[SystemCommand]:
        for command in COMMANDS:
            if command.key != ":":
                title = sanitize_text(f"{command.help} ({command.key})")
                yield SystemCommand(title, "", partial(self.action_command, command.key))
        for topic in screens.help.TOPICS:
            title = sanitize_text(f"Explain: {topic}")
            yield SystemCommand(title, "", partial(open_help, self.controls, topic))
        for name, theme in THEMES.items():
            yield SystemCommand(f"Theme: {name}", "", partial(setattr, self, "theme", theme))

    def action_command_palette(self) -> None:
        if len(self.screen_stack) == 1:
            self.push_screen(CommandPalette(id="--command-palette"))

    def on_descendant_focus(self) -> None:
        for editor in self.screen.query(Input):
            editor.cursor_blink = False  # blinking would send bytes over an idle connection

    def on_resize(self) -> None:
        self.call_after_refresh(self.controls.notices.rewrap)

    @on(Updated)
    def _receive_update(self, message: Updated) -> None:
        if self.is_running:  # a job may finish while the panels are being unmounted
            self._apply_update(message.update)

    def _apply_update(self, update: Update) -> None:
        state, notice, progress, exception = update
        if exception:
            raise exception
        if state:
            self._on_settings(state.settings)
            self.controls.dashboard.show(state)
            self.screen_state = state
        if notice and notice.view:
            self.controls.show_view(notice.view)
        if progress:
            self.controls.notices.show_progress(progress)
        elif shown := self._complete_notice(state, notice) if state else notice:
            self.controls.notices.show_notice(shown)
        if notice and notice.copy:
            self.copy_to_clipboard(notice.copy)

    def _complete_notice(self, state: ScreenState, notice: Notice | None) -> Notice:
        """Return ``notice`` or else the default one, over what the user's code has printed."""
        width = self.size.width - 2  # less the bar's padding
        if not (notice and notice.text):
            speed = self.worker.speed if self.worker.is_playing else None
            notice = get_default_notice(state, speed, width)
        has_user_code = state.settings.rule or state.settings.scheme_source
        if has_user_code and (output := self._rule_output.pop_summary(width)):
            return notice._replace(text=f"{notice.text}\n{output}")
        return notice

    @on(Dashboard.RequirementsChanged)
    def _update_required_parts(self) -> None:
        old_parts = self.worker.required_parts
        self.worker.required_parts = self.controls.dashboard.required_parts
        if self.worker.required_parts - old_parts:
            self.worker.request_state()

    @on(MovesPanel.Highlighted)
    def _collapse_notice(self) -> None:
        self.controls.notices.collapse()

    @on(StepSelected)
    def _go_to_step(self, message: StepSelected) -> None:
        self.controls.run_now(partial(navigation.go_to_step, step=message.step))

    @on(NodeClicked)
    def _follow_node(self, message: NodeClicked) -> None:
        self.controls.follow_clicked_node(message.node)

    @on(KeyBar.Pressed)
    def _run_clicked_command(self, message: KeyBar.Pressed) -> None:
        self.action_command(message.key)

    def _print(self, text: str, stderr: bool = False) -> None:
        # Textual's public API posts a message per write, and a rule may print millions of times.
        self._rule_output.write(text)

    def _fatal_error(self) -> None:
        # Textual's own report lists every local variable, which is slow and never ASCII.
        self.panic(
            Text(sanitize_text(f"Superstar has hit a bug of its own.\n{traceback.format_exc()}"))
        )

    def _post_update(self, update: Update) -> None:
        self.post_message(self.Updated(update))

    def _get_next_frame_time(self, last_frame_time: float) -> float:
        """Return the earliest time for a frame, given ``fps`` and the bytes that were sent."""
        driver = AppDriver.current
        return max(last_frame_time + 1 / self._fps, driver.output_flushed_time if driver else 0)
