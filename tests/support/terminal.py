"""A real terminal to run programs in: a pty, with pyte to keep its screen."""

import contextlib
import os
import select
import struct
import subprocess
import time
from pathlib import Path

import pyte
import pytest

from tests.support.systems import SUPERSTAR, WINDOWS

if not WINDOWS:
    import fcntl
    import pty
    import termios

ENTER, ESC, DOWN = "\r", "\x1b", "\x1b[B"


class _Screen(pyte.Screen):
    def report_device_status(self, *args, **kwargs):
        """Queries go unanswered, as on many terminals."""

    def select_graphic_rendition(self, *attrs, **kwargs):
        # pyte has no dim, so it is kept as blink, which nothing here uses.
        super().select_graphic_rendition(
            *(5 if attrs[0] == 2 else attrs[0], *attrs[1:]) if attrs else ()
        )


class Terminal:
    """With ``controlling`` off, closing it sends the program no hang-up signal."""

    def __init__(self, command, size=(80, 24), env=None, cwd=None, controlling=True):
        if WINDOWS:
            pytest.skip("needs POSIX: a pseudo-terminal")
        self.screen = _Screen(*size)
        self._stream = pyte.ByteStream(self.screen)
        self.output = b""
        self._parsed = 0
        self.fd, slave_fd = pty.openpty()
        self._set_size(*size)
        environment = os.environ | {"TERM": "xterm-256color", "LC_ALL": "C.UTF-8"} | (env or {})
        self.process = subprocess.Popen(
            [str(argument) for argument in command],
            stdin=slave_fd,
            stdout=slave_fd,
            stderr=slave_fd,
            cwd=cwd,
            env={name: value for name, value in environment.items() if value is not None},
            start_new_session=True,
            preexec_fn=(lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0)) if controlling else None,
        )
        os.close(slave_fd)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        self.close()

    def close(self):
        if self.fd is not None:
            os.close(self.fd)
            self.fd = None

    def send(self, keys):
        os.write(self.fd, keys.encode() if isinstance(keys, str) else keys)

    def resize(self, width, height):
        self.screen.resize(height, width)
        self._set_size(width, height)

    def read(self, timeout):
        """Return the first bytes that arrive within ``timeout``."""
        data = b""
        if select.select([self.fd], [], [], timeout)[0]:
            with contextlib.suppress(OSError):
                data = os.read(self.fd, 1 << 16)
        self.output += data
        return data

    def listen(self, seconds):
        """Return every byte that arrives within ``seconds``."""
        start, deadline = len(self.output), time.monotonic() + seconds
        while (remaining := deadline - time.monotonic()) > 0:
            self.read(remaining)
        return self.output[start:]

    def settle(self, quiet=0.3):
        """Read until nothing has come for ``quiet`` seconds, and return what came."""
        start = len(self.output)
        while self.read(quiet):
            pass
        return self.output[start:]

    @property
    def text(self):
        # pyte would print the last letter of the keyboard-protocol sequences.
        unparsed = self.output[self._parsed :].replace(b"\x1b[>25u", b"").replace(b"\x1b[<u", b"")
        self._stream.feed(unparsed)
        self._parsed = len(self.output)
        return "\n".join(self.screen.display)

    def expect(self, *texts, absent="\0", timeout=90):
        """Wait until the screen shows all of ``texts`` and not ``absent``, and return it."""
        deadline = time.monotonic() + timeout
        while absent in (screen_text := self.text) or not all(
            text in screen_text for text in texts
        ):
            has_exited = not self.read(1) and self.process.poll() is not None and not self.read(0)
            assert not has_exited and time.monotonic() < deadline, f"no {texts} on:\n{self.text}"
        return screen_text

    def wait(self, timeout=30):
        """Return the exit code, reading meanwhile so that the program is never blocked."""
        deadline = time.monotonic() + timeout
        while self.process.poll() is None:
            assert time.monotonic() < deadline, "the program did not end"
            self.read(0.02) if self.fd is not None else time.sleep(0.02)
        if self.fd is not None:
            self.settle(0.05)
        return self.process.returncode

    def _set_size(self, width, height):
        fcntl.ioctl(self.fd, termios.TIOCSWINSZ, struct.pack("HHHH", height, width, 0, 0))


def start_app(arguments="", command=(SUPERSTAR,), **options):
    """Start the app with ``arguments``, and wait for its first screen."""
    terminal = Terminal([*command, *arguments.split()], **options)
    try:
        terminal.expect("quit")
    except AssertionError:
        terminal.__exit__()
        raise
    return terminal


def wait_until(predicate):
    """Poll ``predicate`` until its result is true, and return that."""
    deadline = time.monotonic() + 90
    while not (result := predicate()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return result


def get_child_pids(pid):
    result = set()
    for status in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            if status.read_text().rpartition(") ")[2].split()[1] == str(pid):
                result.add(int(status.parent.name))
    return result
