"""Quoting for each kind of shell, so that a printed command can be pasted."""

import os
import re
import shlex
from abc import ABC, abstractmethod
from collections.abc import Iterable

_UNPRINTABLE = "[\x01-\x09\x0b-\x1f\x7f-\x9f\udc80-\udcff]+"
_NOT_ASCII = "[^\n -~]+"


class Shell:
    """sh, bash, zsh and their like."""

    continuation = "\\"  # at the end of a line, it continues the command on the next
    can_split_arguments = True  # whether the continuation may split an argument

    def quote(self, argument: str) -> str:
        """Return ``argument`` quoted so that the shell passes it on unchanged."""
        return shlex.quote(argument)

    def join(self, arguments: Iterable[str]) -> str:
        """Return the command line for ``arguments``."""
        return " ".join(map(self.quote, arguments))

    def split(self, text: str) -> list[str]:
        """Return the arguments of the command ``text``. An unclosed quote raises ``ValueError``."""
        return shlex.split(text)

    def escape_unprintable(self, command: str, *, ascii: bool = False) -> str:
        """Return ``command`` with unprintable bytes escaped, and if ``ascii`` all non-ASCII."""

        def escape_bytes(match: re.Match[str]) -> str:
            # `quote` has put every such character between single quotes.
            octal = "".join(f"\\{byte:03o}" for byte in os.fsencode(match[0]))
            return f"""'"$(printf '{octal}')"'"""

        return re.sub(_NOT_ASCII if ascii else _UNPRINTABLE, escape_bytes, command)


class _WindowsShell(Shell, ABC):
    """What cmd and PowerShell share. In double quotes, nearly every argument suits both."""

    can_split_arguments = False

    def quote(self, argument: str) -> str:
        if re.fullmatch(r"[\w+=:./-]+", argument, re.ASCII):
            return argument
        return f'"{self._escape(argument)}"'

    def split(self, text: str) -> list[str]:
        lexer = shlex.shlex(self._unescape(text), posix=True)
        lexer.whitespace_split = True
        lexer.commenters = ""
        lexer.escape = ""  # a backslash belongs to a path
        return list(lexer)

    def escape_unprintable(self, command: str, *, ascii: bool = False) -> str:
        return command  # names are Unicode here, and cannot hold control characters

    @abstractmethod
    def _escape(self, text: str) -> str:
        """Return ``text`` escaped for use between double quotes."""

    @abstractmethod
    def _unescape(self, text: str) -> str:
        """Return the command ``text`` without the escapes that ``_escape`` added."""


class Cmd(_WindowsShell):
    """The Command Prompt."""

    continuation = "^"

    def _escape(self, text: str) -> str:
        # A program reads \" as a literal quote, so backslashes before a quote are doubled.
        text = re.sub(r'(\\+)(?="|$)', r"\1\1", text)
        # cmd expands %name% even between quotes, but has no variable with a quote in its name.
        return re.sub(r"(\\*)%", r'\1\1"%"', text.replace('"', '""'))

    def _unescape(self, text: str) -> str:
        return re.sub(r'(\\*)\1"%"', r"\1%", text)


class PowerShell(_WindowsShell):
    """Windows PowerShell, and PowerShell 7."""

    continuation = "`"

    def _escape(self, text: str) -> str:
        return re.sub(r'[`$"“”„]', r"`\g<0>", text)

    def _unescape(self, text: str) -> str:
        return re.sub(r"`([`$“”„])", r"\1", text)
