"""Compile a model's kernels in a child process, before its first long run needs them."""

import contextlib
import subprocess
import threading

from engine import Settings
from engine.simulation.precompile import build_compile_command

_DELAY = 0.2  # seconds, so that the screen is drawn first


class Precompiler:
    """Runs at most one child process, which exits when this process does, as its stdin closes."""

    def __init__(self) -> None:
        self._settings: Settings | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._is_closed = False
        self._lock = threading.RLock()

    def prepare(self, settings: Settings) -> None:
        """Schedule the compilation of the model of ``settings``, and return immediately."""
        if settings is not self._settings:
            self._settings = settings
            timer = threading.Timer(_DELAY, self._compile, [settings])
            timer.daemon = True
            timer.start()

    def close(self) -> None:
        """Kill the child process, and start no other."""
        with self._lock:
            self._is_closed = True
            self._kill_process()

    def _compile(self, settings: Settings) -> None:
        if settings is not self._settings:  # superseded during the delay
            return
        # If no process can be started, the app compiles in its own process when it has to.
        with contextlib.suppress(OSError):
            command = build_compile_command(settings)
            with self._lock:
                is_started = self._process and self._process.args == command
                if self._is_closed or not command or is_started:
                    return
                self._kill_process()
                process = self._process = subprocess.Popen(
                    command,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )
            process.wait()

    def _kill_process(self) -> None:
        # The child has a low priority, so on a busy machine it is slow even to exit. Only the
        # thread that started it waits for that.
        if self._process:
            self._process.kill()
