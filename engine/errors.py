"""The errors that a user can cause, and how their messages spell the name of an option."""

from collections.abc import Iterator
from contextlib import contextmanager
from types import UnionType

# Not a context variable, since the app's worker threads must see it too.
_uses_flag_names = False


class SuperstarError(Exception):
    """Base of every error whose message can be shown to a user unchanged."""


class SettingError(SuperstarError, ValueError):
    """A value is out of range, or two values contradict each other."""


class ArgumentError(SettingError, TypeError):
    """An argument of a Python call has the wrong type."""


class ReadOnlyError(SettingError, AttributeError):
    """A read-only attribute of a run was assigned."""


class FileError(SuperstarError):
    """A file cannot be read, parsed or written."""


class GrowthStopped(SuperstarError):
    """A step was requested, but a stopping rule forbids it."""


class RuleError(SuperstarError):
    """A user's rule failed, or a saved run lacks the code that it needs to grow."""


def require_type(name: str, value: object, expected: type | UnionType, example: str) -> None:
    """Raise ``ArgumentError`` with ``name`` and ``example`` unless ``value`` is ``expected``."""
    if not isinstance(value, expected):
        raise ArgumentError(f"{name} must be {example}, not {type(value).__name__}.")


@contextmanager
def use_flag_names() -> Iterator[None]:
    """Make ``format_option`` return command-line flags, in every thread, inside the block."""
    global _uses_flag_names
    previous, _uses_flag_names = _uses_flag_names, True
    try:
        yield
    finally:
        _uses_flag_names = previous


def format_flag(keyword: str, value: object = None) -> str:
    """Return the flag for ``keyword``, with any ``value``: ``--max-edges``, or ``-m 2``."""
    flag = f"-{keyword}" if keyword in ("m", "n") else "--" + keyword.replace("_", "-")
    return flag if value is None or value is True else f"{flag} {value}"


def format_option(keyword: str, value: object = None) -> str:
    """Return the option ``keyword``, with any ``value``, as the current caller would write it.

    That is ``scheme='quota'`` in Python, and ``--scheme quota`` under ``use_flag_names``.
    """
    if _uses_flag_names:
        return format_flag(keyword, value)
    return keyword if value is None else f"{keyword}={value!r}"
