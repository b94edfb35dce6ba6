"""The driver for Windows' console."""

import sys

assert sys.platform == "win32"

from textual.drivers import win32
from textual.drivers.windows_driver import WindowsDriver
from textual.message import Message

from superstar_tui.terminal.driver import AppDriver


class ConsoleDriver(AppDriver, WindowsDriver):
    """Textual's own, with what the app adds everywhere."""

    _input_mode = 0  # the console's, before the app began

    def start_application_mode(self) -> None:
        self._input_mode = win32.get_console_mode(sys.__stdin__ or sys.stdin)
        super().start_application_mode()

    def process_message(self, message: Message) -> None:
        self._post_message_in_order(message)

    def _restore_input(self) -> None:
        win32.set_console_mode(sys.__stdin__ or sys.stdin, self._input_mode)
