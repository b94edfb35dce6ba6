"""Save the run and exit promptly, however the app ends."""

import os
import signal
import threading
from collections.abc import Callable, Iterable
from functools import partial
from typing import NoReturn

from engine.graph_io.atomic_write import discard_temporary_files
from superstar_tui.rendering.glyphs import sanitize_text
from superstar_tui.terminal.driver import AppDriver, run_with_timeout, write_to_terminal

_SIGHUP_EXIT_CODE = 129  # the exit code after SIGHUP


class ExitHandler:
    """Calls ``save_work(orderly)``, prints the lines that it returns, and calls ``clean_up``."""

    def __init__(
        self, save_work: Callable[[bool], list[str]], clean_up: Callable[[], None]
    ) -> None:
        self._save_work, self._clean_up = save_work, clean_up
        self._exit_lock = threading.Lock()

    def register_signals(self, signals: Iterable[int]) -> None:
        """Handle ``signals``, and the loss of the terminal."""
        for number in signals:
            signal.signal(number, lambda received, _: self._abort(128 + received))
        AppDriver.on_lost = lambda: self._abort(_SIGHUP_EXIT_CODE)

    def save_and_exit(self, exit_code: int, *, orderly: bool) -> NoReturn:
        """Save and exit with ``exit_code``, once the app has returned."""
        self._exit_lock.acquire()
        self._exit_process(exit_code, self._save_work(orderly))

    def _abort(self, exit_code: int) -> None:
        # The event loop may be stuck on a dead link, so nothing here relies on it.
        if self._exit_lock.acquire(blocking=False):
            lines = self._save_work(False)
            if AppDriver.current:
                AppDriver.current.restore_terminal()
            self._exit_process(exit_code, lines)

    def _exit_process(self, exit_code: int, lines: list[str]) -> NoReturn:
        run_with_timeout(
            partial(write_to_terminal, "".join(f"{sanitize_text(line)}\n" for line in lines))
        )
        discard_temporary_files()
        self._clean_up()
        # A normal exit would wait for, or free the memory of, a thread that is compiling.
        os._exit(exit_code)
