"""What the app adds to Textual's terminal driver on every system."""

import asyncio
import contextlib
import threading
import time
from collections.abc import Callable
from typing import Any, ClassVar

from textual import events
from textual.app import App
from textual.driver import Driver
from textual.message import Message

from superstar_tui.rendering.glyphs import GLYPHS, to_ascii_cells

# The output rate of animation on an 80×24 screen, with headroom under 64 KB/s for a burst.
_BYTES_PER_SECOND_PER_CELL = 44_000 / (80 * 24)
_LEAVE_APP_MODE = (
    "\x1b[?1000l\x1b[?1003l\x1b[?1015l\x1b[?1006l\x1b[?1016l\x1b[?1004l\x1b[?2004l\x1b[?2048l"
    "\x1b[<u\x1b[?7h\x1b[0m\x1b[?1049l\x1b[?25h"
)
_WRITE_TIMEOUT = 0.2  # seconds, for a terminal that may be stuck


class AppDriver(Driver):
    """Keeps keys in order, meters the output, and can restore the terminal at once.

    Each system's driver derives from this first, and then from Textual's own for that system.
    """

    current: ClassVar["AppDriver | None"] = None
    on_lost: ClassVar[Callable[[], None]]  # called if the terminal closes without a signal
    extra_exit_signals: ClassVar[tuple[int, ...]] = ()  # that end the app, but no other command

    output_flushed_time = 0.0  # when what has been written will have passed down a slow link
    exit_event: threading.Event
    _in_app_mode = False
    _pending_key: Message | None = None  # a key that may not have had its effect yet

    def start_application_mode(self) -> None:
        AppDriver.current = self
        super().start_application_mode()  # type: ignore[safe-super]
        self._in_app_mode = True

    def write(self, data: str) -> None:
        if GLYPHS.ascii:
            data = to_ascii_cells(data)
        # A file's name may hold bytes that are not UTF-8. Each becomes a "?", in its one cell.
        encoded = data.encode(errors="replace")
        rate = _BYTES_PER_SECOND_PER_CELL * max(self._app.size.area, 80 * 24)
        now = time.monotonic()
        self.output_flushed_time = min(
            max(self.output_flushed_time, now) + len(encoded) / rate, now + 1
        )
        super().write(encoded.decode())  # type: ignore[safe-super]

    def suspend(self) -> bool:
        """Stop the process until the shell continues it. Return False if that is unsupported."""
        return False

    def restore_terminal(self) -> None:
        """Leave application mode without Textual, with a timeout in case the terminal blocks."""

        def restore() -> None:
            self._restore_input()  # first, since a stuck terminal may never take the text
            write_to_terminal(_LEAVE_APP_MODE)

        if self._in_app_mode:
            run_with_timeout(restore)

    def _restore_input(self) -> None:
        """Restore the terminal's echo and line editing."""

    def _post_message_in_order(self, message: Message) -> None:
        """Post ``message`` from the input thread, once the previous key has been handled.

        A laggy link delivers keys in bursts, and Textual would route them all at once: the digits
        of "r 1000" would switch views before the prompt had opened.
        """
        # Waiting for each key of a held dial would leave them queued up here.
        if not (_is_dial_key(self._pending_key) and _is_dial_key(message)):
            self._wait_until_handled()
        super().process_message(message)
        self._pending_key = message if isinstance(message, events.Key | events.Paste) else None

    def _wait_until_handled(self) -> None:
        if self._pending_key and not self.exit_event.is_set():
            with contextlib.suppress(Exception):
                asyncio.run_coroutine_threadsafe(
                    wait_for_key_handled(self._app), self._loop
                ).result(0.5)
        self._pending_key = None


def _is_dial_key(message: object) -> bool:
    return isinstance(message, events.Key) and message.character in ("[", "]", "{", "}")


def write_to_terminal(text: str) -> None:
    """Write ``text`` past Python's buffers, whose locks another thread may hold."""
    with contextlib.suppress(OSError), open(2, "wb", buffering=0, closefd=False) as terminal:
        terminal.write(text.encode())


def run_with_timeout(action: Callable[[], None]) -> None:
    """Call ``action``, which may block on the terminal, and wait at most ``_WRITE_TIMEOUT``."""
    thread = threading.Thread(target=action, daemon=True)
    thread.start()
    thread.join(_WRITE_TIMEOUT)


async def wait_for_key_handled(app: App[Any]) -> None:
    """Wait until ``app`` has handled the key that was just posted."""
    # A key goes down to the focus and bubbles up; what it causes may make the trip again.
    for _ in range(3):
        screen = app.screen
        for node in (app, screen, *(screen.focused or screen).ancestors_with_self):
            reached = asyncio.Event()
            if node.call_later(reached.set):
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(reached.wait(), 0.1)
