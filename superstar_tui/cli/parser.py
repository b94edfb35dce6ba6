"""Parse a command line. Each command's module declares its own flags; the model's are shared."""

import argparse
import os
import re
import sys
from collections.abc import Collection, Sequence
from importlib import import_module
from typing import Any, NoReturn

from engine import SettingError
from engine.schemes.plugin_loader import find_scheme, load_scheme
from engine.settings.options import (
    OPTIONS,
    PARAMETER_OPTIONS,
    READ_OPTIONS,
    create_reserved_name_error,
    list_scheme_options,
)
from superstar_tui.rendering.glyphs import sanitize_text

COMMANDS = ("grow", "stats", "plot", "check", "sweep", "reproduce")
COMMAND_COMES_FIRST = "The command must come first, as in: superstar grow --gamma 3 -n 1000"
TARGET_OPTIONS = ("gamma", "m", "cmax", "alpha", "epsilon", "target", "like")

_PARAMETER_PREFIX = "parameter "  # of the attributes that hold a plug-in scheme's flags
_METAVARS = {
    "like": "GRAPH",
    "start": "GRAPH",
    "max_edges": "E",
    "rule": "FILE",
    **{option.name: "X" for option in PARAMETER_OPTIONS},
    "columns": "A,B",
    "input_format": "FORMAT",
    "skip_lines": "N",
}


class _Parser(argparse.ArgumentParser):
    """A parser that raises ``SettingError``, and whose help suits any terminal."""

    def __init__(self, program: str, usage: str, description: str, epilog: str) -> None:
        super().__init__(program, usage, description, epilog, allow_abbrev=False)
        self.formatter_class = argparse.RawDescriptionHelpFormatter
        self.color = False  # Python 3.14 adds escape sequences, which `sanitize_text` replaces
        self.register("action", None, _StoreOnce)

    def error(self, message: str) -> NoReturn:
        raise SettingError(f"{message}. See {self.prog} --help.")

    def format_help(self) -> str:
        return sanitize_text(super().format_help())


class _StoreOnce(argparse.Action):
    """Rejects a flag that is given twice with different values."""

    def __call__(self, parser: Any, namespace: Any, value: Any, flag: str | None = None) -> None:
        previous = getattr(namespace, self.dest)
        if previous not in (None, value):
            parser.error(f"{flag} is given twice, as {previous} and {value}. Give it once")
        setattr(namespace, self.dest, value)


class _PrintVersion(argparse.Action):
    """Imports ``importlib.metadata``, which is slow, only when the version is requested."""

    def __call__(self, parser: Any, *_: object) -> None:
        from importlib.metadata import version

        sys.stdout.write(f"superstar {version('superstar-tui')}\n")
        parser.exit()


def parse_arguments(argv: Sequence[str]) -> argparse.Namespace:
    """Parse ``argv``. The result's ``run_command`` runs its ``command``, by default "app"."""
    command, program = "app", "superstar"
    if argv and argv[0] in COMMANDS:
        command, *argv = argv
        program += f" {command}"
    module = import_module(f"superstar_tui.cli.{command}")
    examples = "examples:\n  " + module.EXAMPLES.replace("\n", "\n  ")
    parser = _Parser(program, f"{program} {module.USAGE} [options]", module.ABOUT, examples)
    parser.add_argument("--version", action=_PrintVersion, nargs=0, help="show the version")
    parser.add_argument("--ascii", action="store_true", help="emit nothing but ASCII")
    module.add_flags(parser)
    parser.set_defaults(command=command, run_command=module.run)
    arguments, unknown = parse_with_schemes(parser, argv)
    if command == "app" and set(unknown) & set(COMMANDS):
        parser.error(COMMAND_COMES_FIRST)
    if unknown:
        parser.error(f"{unknown[0]!r} is not understood here")
    return arguments


def parse_with_schemes(
    parser: argparse.ArgumentParser, argv: Sequence[str], loaded_scheme: str | None = None
) -> tuple[argparse.Namespace, list[str]]:
    """Load the schemes that ``argv`` names, declare their parameters as flags, and parse.

    The parameters of ``loaded_scheme`` are flags too. Return the arguments and the unknown tokens.
    """
    names = _find_scheme_names(argv) if parser.get_default("takes_scheme") else []
    schemes = map(find_scheme, filter(None, [*map(load_scheme, names), loaded_scheme]))
    group = parser.add_argument_group("the scheme's own")
    declared_flags = {option.flag for option in OPTIONS}
    parameter_flags = {option.flag for option in PARAMETER_OPTIONS}
    for scheme in filter(None, schemes):
        for option in list_scheme_options(scheme):
            parameter_flags.add(option.flag)
            if option.flag in declared_flags:
                continue
            declared_flags.add(option.flag)
            help = f"{option.help} (default: {option.default})".replace("%", "%%")
            dest = _PARAMETER_PREFIX + option.name
            try:
                group.add_argument(option.flag, dest=dest, metavar="X", help=help)
            except argparse.ArgumentError:
                raise create_reserved_name_error(scheme.name, option.name) from None
    return parser.parse_known_intermixed_args(_attach_values(argv, parameter_flags))


def _attach_values(argv: Sequence[str], flags: Collection[str]) -> list[str]:
    """Rewrite ``--appeal -1,0`` as ``--appeal=-1,0``: argparse would take the value for a flag."""
    tokens = [""]
    for token in argv:
        if tokens[-1] == "--versus" or (tokens[-1] in flags and re.match(r"-[\d.]", token)):
            tokens[-1] += f"={token}"
        else:
            tokens.append(token)
    return tokens[1:]


def _find_scheme_names(argv: Sequence[str]) -> list[str]:
    """Return the values of ``--scheme`` in ``argv``. A sweep may list several."""
    names: list[str] = []
    for previous, token in zip(["", *argv], argv, strict=False):
        text = token.removeprefix("--scheme=")
        if previous == "--scheme" or text != token:
            # A file's name may contain a comma.
            names += [text] if os.path.lexists(text) else map(str.strip, text.split(","))
    return names


def add_model_flags(parser: argparse.ArgumentParser, only: Collection[str] | None = None) -> None:
    """Declare the model flags, or ``only`` some of them, and the flags for reading files."""
    model_group = parser.add_argument_group("target" if only else "model")
    reading_group = parser.add_argument_group("reading files")
    parser.set_defaults(takes_scheme=not only or "scheme" in only)
    for option in OPTIONS:
        group, help_suffix = model_group, "" if only else f" (default: {option.default})"
        if option in READ_OPTIONS:
            group = reading_group
            help_suffix = f": {', '.join(option.choices)}" if option.choices else ""
        elif only and option.name not in only:
            continue
        if option.type is bool:
            group.add_argument(option.flag, action="store_const", const="on", help=option.help)
        else:
            metavar = _METAVARS.get(option.name) or "|".join(option.choices) or option.name.upper()
            group.add_argument(option.flag, metavar=metavar, help=option.help + help_suffix)


def get_model_options(arguments: argparse.Namespace) -> dict[str, str]:
    """Return the text of each model flag that ``arguments`` has, by option name."""
    options = {option.name: getattr(arguments, option.name, None) for option in OPTIONS}
    for name, text in vars(arguments).items():
        if name.startswith(_PARAMETER_PREFIX):
            options[name.removeprefix(_PARAMETER_PREFIX)] = text
    return {name: text for name, text in options.items() if text is not None}
