"""Windows. ``posix.py`` says what each name is for, and this file only why it differs."""

import sys

assert sys.platform == "win32"

import contextlib
import ctypes
import errno
import glob
import io
import os
import platform
import signal
import time
from collections.abc import Iterator, Sequence
from ctypes import wintypes
from functools import cache
from pathlib import Path

import psutil

from engine.system.memory import MemoryLimit, make_machine_limit
from engine.system.shells import Cmd, PowerShell, Shell

_KERNEL32 = ctypes.WinDLL("kernel32", use_last_error=True)

# Files

# Windows has no paths for these. No file can have such a name.
STDIN = Path("<stdin>")
STDOUT = Path("<stdout>")
FIX_BY_ERRNO = {
    errno.EACCES: "Close any program that has it open, and check its permissions.",
    errno.EFBIG: "Choose another disk.",
    errno.EMFILE: "Close some programs.",
    errno.EAGAIN: "Close some programs.",
}
FORBIDDEN_NAME_CHARACTERS = '<>:"|?*'
IGNORES_CASE = True
TEMPORARY_DIRECTORIES: Sequence[str] = (os.path.expandvars(r"%LOCALAPPDATA%\Temp"),)

_REPLACE_TIMEOUT = 2.0  # seconds, for a reader or a virus scanner to close a file


def get_own_descriptor(path: Path) -> int | None:
    return {STDIN: 0, STDOUT: 1}.get(path)


def is_stream(path: Path) -> bool:
    with contextlib.suppress(OSError):
        return path in (STDIN, STDOUT) or (path.exists() and not path.is_file())
    return False


def validate_writable_descriptor(descriptor: int) -> None:
    os.fstat(descriptor)


def is_closed_pipe(error: OSError) -> bool:
    # It is an "invalid argument". So is a bad name, but then the error has the name.
    return isinstance(error, BrokenPipeError) or (
        error.errno == errno.EINVAL and error.filename is None
    )


def is_own_file(path: Path) -> bool:
    return True  # each user has a temporary directory


def to_long_path(directory: Path) -> Path:
    # Without this prefix, a path may have only 260 characters.
    name = str(directory.resolve())
    if name.startswith("\\\\?\\"):
        return Path(name)
    if name.startswith("\\\\"):
        return Path(f"\\\\?\\UNC\\{name[2:]}")
    return Path(f"\\\\?\\{name}")


def replace(source: Path, target: Path) -> None:
    # A file cannot be replaced while any program has it open.
    deadline = time.monotonic() + _REPLACE_TIMEOUT
    while time.monotonic() < deadline:
        with contextlib.suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(0.01)
    source.replace(target)


def copy_ownership(old: os.stat_result, descriptor: int) -> None:
    """Do nothing: a file inherits its permissions from its directory."""


def sync_directory(directory: Path) -> None:
    """Do nothing: a directory cannot be flushed."""


# Processes

TERMINATION_SIGNALS: Sequence[int] = (signal.SIGINT, signal.SIGTERM)

_CTRL_C = 0
_CTRL_BREAK = 1
_CLOSE_TIMEOUT = 30  # seconds; Windows itself waits only about five


def _on_console_event(event: int) -> bool:
    """Raise SIGINT for the console ``event``. Windows calls this in a thread of its own."""
    if event == _CTRL_C:
        return False  # Python's own handler makes it SIGINT
    signal.raise_signal(signal.SIGINT)  # only this one wakes the main thread from a wait
    if event != _CTRL_BREAK:
        time.sleep(_CLOSE_TIMEOUT)  # the process is ended when this returns
    return True


_CONSOLE_HANDLER = ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)(_on_console_event)


def install_close_handler() -> None:
    _KERNEL32.SetConsoleCtrlHandler(_CONSOLE_HANDLER, True)


@contextlib.contextmanager
def ignore_sigint_in_children() -> Iterator[None]:
    _KERNEL32.SetConsoleCtrlHandler(None, True)  # a setting that children inherit
    try:
        yield
    finally:
        _KERNEL32.SetConsoleCtrlHandler(None, False)


def is_process_running(pid: int) -> bool:
    return bool(psutil.pid_exists(pid))


def lower_priority() -> None:
    psutil.Process().nice(psutil.BELOW_NORMAL_PRIORITY_CLASS)


def iter_memory_limits(root: Path) -> Iterator[MemoryLimit]:
    yield make_machine_limit(psutil.virtual_memory().total)


def get_processor_features() -> list[str]:
    return [platform.processor()]


# The command line

_SHELLS: dict[str, type[Shell]] = {"cmd": Cmd, "powershell": PowerShell, "pwsh": PowerShell}


@cache
def get_shell() -> Shell:
    # The nearest shell among the processes that led to this one. Launchers stand in between.
    with contextlib.suppress(psutil.Error, OSError):
        for parent in psutil.Process().parents():
            for program in parent.cmdline()[:1]:
                if kind := _SHELLS.get(Path(program).stem.lower()):
                    return kind()
    return PowerShell()


def expand_wildcards(arguments: Sequence[str]) -> list[str]:
    # The shells leave this to each program. Brackets are no wildcards here.
    expanded = []
    for argument in arguments:
        matches = []
        if "*" in argument or "?" in argument:
            matches = sorted(glob.glob(argument.replace("[", "[[]")))  # noqa: PTH207 (it may be absolute)
        expanded += matches or [argument]
    return expanded


def prepare_output() -> None:
    # A console takes Unicode, but for a pipe or a file Python picks a code page that has no γ.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and "PYTHONIOENCODING" not in os.environ:
            stream.reconfigure(encoding="utf-8", errors=stream.errors)


def supports_unicode() -> bool:
    return True
