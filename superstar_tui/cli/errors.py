"""Turn an error into a message and an exit code."""

import contextlib
import errno
import os
import sys
from collections.abc import Callable

from engine import SettingError, SuperstarError, system
from engine.system.paths import describe_os_error, make_file_error
from engine.validation import get_memory_limit
from superstar_tui.cli.output import print_message

CLOSED_PIPE = 0  # stdout's reader has left, which ends a command quietly
FILE_ERROR = 1
BAD_ARGUMENTS = 2

# Writes to files report their own errors, so one of these without a file name came from stdout.
_WRITE_ERRNOS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EBADF)
# How the dynamic loader reports that there is no memory for a library.
_MEMORY_MESSAGES = ("failed to map segment", "cannot allocate memory", "cannot map zero-fill")


def report_errors(action: Callable[[], object]) -> int | None:
    """Call ``action``. If it fails, other than by a bug, print why and return the exit code."""
    try:
        action()
        return None
    except SuperstarError as error:
        print_message(f"superstar: {error}")
        return BAD_ARGUMENTS if isinstance(error, SettingError) else FILE_ERROR
    except Exception as error:
        is_closed_pipe = isinstance(error, OSError) and system.is_closed_pipe(error)
        message = _describe_system_error(error)
        if message is None:
            raise
    # Past the handler, the traceback no longer holds the memory that the action had taken.
    _flush_or_discard_stdout()
    if is_closed_pipe:
        return CLOSED_PIPE
    print_message(f"superstar: {message}")
    return FILE_ERROR


def _describe_system_error(error: BaseException) -> str | None:
    """Return the cause and the fix if ``error`` comes from the system, or None for a bug."""
    if _is_out_of_memory(error):
        limit = get_memory_limit()
        return f"Out of memory: {limit}. Work on a smaller graph, or {limit.fix}."
    if isinstance(error, RuntimeError) and "can't start new thread" in str(error):
        return f"The system allows no more threads. {system.FIX_BY_ERRNO[errno.EAGAIN]}"
    if not isinstance(error, OSError):
        return None
    if error.filename:
        return str(make_file_error("use", error.filename, error))
    if error.errno in _WRITE_ERRNOS:
        return str(make_file_error("write", "stdout", error))
    fix = system.FIX_BY_ERRNO.get(error.errno or 0, "")
    return f"The system reports: {describe_os_error(error)}. {fix}".strip()


def _is_out_of_memory(error: BaseException | None) -> bool:
    while error:  # libraries wrap it in errors of their own
        message = str(error).lower() if isinstance(error, ImportError | OSError) else ""
        if isinstance(error, MemoryError) or any(text in message for text in _MEMORY_MESSAGES):
            return True
        error = error.__cause__ or error.__context__
    return False


def _flush_or_discard_stdout() -> None:
    """Drop what stdout cannot take: Python flushes it at exit, and would report the error again."""
    try:
        sys.stdout.flush()
    except OSError:
        with contextlib.suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
