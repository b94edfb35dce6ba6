"""The entry point: prepare the process, handle signals, and run a command."""

import gc
import io
import os
import signal
import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

_SIGNAL_EXIT_BASE = 128  # plus the signal's number, as in shells
_RESEND_DELAY = 0.05  # seconds, by when the code that dropped the interrupt has returned


def main() -> NoReturn:
    """Run the ``superstar`` command, and exit."""
    # Nothing here gains from a pool of BLAS threads, and starting one slows every command.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports and payoff tables make many objects and no garbage, so collect it rarely.
    gc.set_threshold(200_000)
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # closed by the shell
            setattr(sys, name, Path(os.devnull).open("w", encoding="utf-8"))  # noqa: SIM115
    signal_handler = _SignalHandler()
    try:
        signal_handler.register([signal.SIGINT, signal.SIGTERM])  # before the slow imports
        from engine import system, validation

        signal_handler.register(system.TERMINATION_SIGNALS)
        system.install_close_handler()
        system.prepare_output()
        if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
            sys.stdout.reconfigure(errors="backslashreplace")
        validation.guard_library_loading()
        exit_code = run(system.expand_wildcards(sys.argv[1:]))
    except KeyboardInterrupt:
        exit_code = _SIGNAL_EXIT_BASE + signal_handler.received[0]
    if any(thread.name == "compiler" for thread in threading.enumerate()):
        os._exit(exit_code)  # a normal exit would free what that thread is still using
    gc.freeze()  # otherwise the exit scans all of numba for garbage, which takes 0.2 s
    sys.exit(exit_code)


class _SignalHandler:
    """Raises ``KeyboardInterrupt`` for the first signal that it receives."""

    def __init__(self) -> None:
        self.received: list[int] = []
        self._default_unraisablehook = sys.unraisablehook
        sys.unraisablehook = self._resend_lost_signal

    def register(self, signals: Sequence[int]) -> None:
        for number in signals:
            if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
                signal.signal(number, self._handle_signal)

    def _handle_signal(self, number: int, _: object) -> None:
        self.received.append(number)
        if len(self.received) == 1:  # a second must not abort the save that the first began
            raise KeyboardInterrupt

    def _resend_lost_signal(self, unraisable: "sys.UnraisableHookArgs") -> None:
        # Python drops an exception that is raised in a finalizer.
        if unraisable.exc_type is not KeyboardInterrupt or not self.received:
            self._default_unraisablehook(unraisable)
            return
        timer = threading.Timer(_RESEND_DELAY, signal.raise_signal, self.received[:1])
        self.received.clear()
        timer.start()


def run(argv: Sequence[str]) -> int:
    """Run the command line ``argv``, and return its exit code."""
    from engine import system
    from engine.errors import use_flag_names
    from superstar_tui.cli.errors import report_errors
    from superstar_tui.cli.parser import parse_arguments
    from superstar_tui.rendering.glyphs import GLYPHS

    GLYPHS.ascii = "--ascii" in argv or not (system.supports_unicode() and _has_utf8_streams())
    exit_code = 0

    def run_command() -> None:
        nonlocal exit_code
        try:
            arguments = parse_arguments(argv)
            exit_code = arguments.run_command(arguments)
        finally:
            sys.stdout.flush()

    with use_flag_names():
        return report_errors(run_command) or exit_code


def _has_utf8_streams() -> bool:
    """Return whether stdout and stderr use UTF-8. PYTHONIOENCODING can override the locale."""
    encodings = (getattr(stream, "encoding", None) for stream in (sys.stdout, sys.stderr))
    return all("utf" in encoding.lower() for encoding in encodings if encoding)
