"""The driver for Linux and macOS, and so for SSH. It fixes some defects of Textual's own."""

import sys

assert sys.platform != "win32"

import codecs
import contextlib
import os
import re
import select
import signal
import termios
import time
from collections.abc import Callable

from textual import events
from textual._xterm_parser import XTermParser
from textual.drivers.linux_driver import LinuxDriver

from superstar_tui.terminal.driver import AppDriver

_LEGACY_MOUSE = re.compile(rb"\x1b\[M(.)(.)(.)", re.DOTALL)
_PARTIAL_LEGACY_MOUSE = re.compile(rb"\x1b(?:\[(?:M.{0,2})?)?\Z", re.DOTALL)
_TERMINAL_DESCRIPTOR = 0


def convert_legacy_mouse(data: bytes) -> bytes:
    """Rewrite the legacy mouse reports in ``data``, whose bytes are not UTF-8, in the SGR form."""

    def rewrite(report: re.Match[bytes]) -> bytes:
        button, x, y = (max(byte[0] - 32, 0) for byte in report.groups())
        if button & 0b1100011 == 3:  # a release
            return b"\x1b[<%d;%d;%dm" % (button - 3, x, y)
        return b"\x1b[<%d;%d;%dM" % (button, x, y)

    return _LEGACY_MOUSE.sub(rewrite, data)


def stop_job() -> bool:
    """Stop the whole job as Ctrl-Z would, and return once it is continued.

    Return False at once if no shell could continue it, as under ``ssh -t host superstar``:
    the system then discards the signal.
    """
    continued = []
    handlers = {
        signal.SIGTSTP: signal.signal(signal.SIGTSTP, signal.SIG_DFL),
        signal.SIGCONT: signal.signal(signal.SIGCONT, lambda *_: continued.append(True)),
    }
    # A wrapper such as `uv run` must stop too, or the shell would go on waiting for it.
    os.killpg(os.getpgrp(), signal.SIGTSTP)
    time.sleep(0.05)  # another thread may be the one that takes the signal
    for number, handler in handlers.items():
        signal.signal(number, handler)
    return bool(continued)


def is_in_foreground() -> bool:
    """Return whether this process may use the terminal, as it always may without job control."""
    with contextlib.suppress(OSError):
        return os.tcgetpgrp(_TERMINAL_DESCRIPTOR) == os.getpgrp()
    return True


def wait_for_foreground() -> None:
    """Stop again each time that ``bg`` continues the process."""
    while not is_in_foreground():
        time.sleep(0.05)  # for the signal that `kill %1` sends along with its SIGCONT
        if not is_in_foreground():
            os.kill(os.getpid(), signal.SIGSTOP)


class PosixDriver(AppDriver, LinuxDriver):
    """Tolerates any input, can be suspended, and notices a lost terminal."""

    extra_exit_signals = (signal.SIGQUIT,)

    _is_suspending = False

    def suspend(self, stop: Callable[[], bool] = stop_job) -> bool:
        """Release the terminal, call ``stop``, take the terminal again, and return its result."""
        self._is_suspending = True
        self.suspend_application_mode()
        self._in_app_mode = False
        stopped = stop()
        wait_for_foreground()
        self.resume_application_mode()
        self._is_suspending = False
        # Textual sends only what has changed, and believes that the old screen is still there.
        self._app.refresh(layout=True)
        return stopped

    def _sigtstp_application(self, *_: object) -> None:
        def stop() -> bool:
            os.kill(os.getpid(), signal.SIGSTOP)
            return True

        self._schedule_suspend(stop)

    def _sigcont_application(self, *_: object) -> None:
        """Set the terminal up again: after a SIGSTOP, the shell has reset it."""
        self._schedule_suspend(lambda: True)

    def _schedule_suspend(self, stop: Callable[[], bool]) -> None:
        def suspend() -> None:
            wait_for_foreground()
            self.suspend(stop)

        # Textual does its work in the signal handler, in the middle of whatever was going on.
        if self._in_app_mode and not self._is_suspending:
            self._is_suspending = True
            self._loop.call_soon_threadsafe(suspend)

    def run_input_thread(self) -> None:
        parser = XTermParser(False)
        decode = codecs.getincrementaldecoder("utf-8")("ignore").decode
        while not self.exit_event.is_set():
            data = self._read_input(0.05)
            while _PARTIAL_LEGACY_MOUSE.search(data) and (more := self._read_input(0.02)):
                data += more
            text = decode(convert_legacy_mouse(data))
            messages = [*(parser.feed(text) if text else ()), *parser.tick()]
            if not data:  # not sooner, or the waiting would slow the key's own repaint
                self._wait_until_handled()
            for message in messages:
                if isinstance(message, events.Key) and message.key == "ctrl+z":
                    self._request_suspend()
                else:
                    self._post_message_in_order(message)

    def restore_terminal(self) -> None:
        if is_in_foreground():
            super().restore_terminal()

    def _restore_input(self) -> None:
        with contextlib.suppress(OSError, termios.error):
            if self.attrs_before:
                termios.tcsetattr(self.fileno, termios.TCSANOW, self.attrs_before)

    def _request_suspend(self) -> None:
        # It works in every dialog, and must not be waited for: it ends the input thread.
        self._wait_until_handled()
        if not self._is_suspending:
            self._is_suspending = True
            self._app.call_later(self._app.action_suspend_process)

    def _read_input(self, timeout: float) -> bytes:
        if not select.select([self.fileno], [], [], timeout)[0]:
            return b""
        try:
            if data := os.read(self.fileno, 4096):
                return data
        except BlockingIOError:
            return b""
        except OSError:
            pass
        # The terminal has gone without a hang-up signal. Textual would spin here for ever.
        AppDriver.on_lost()
        self.exit_event.wait()
        return b""
