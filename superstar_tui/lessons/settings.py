"""A lesson's model settings: the flags of the command line, except the one that names code."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from engine import Settings, SuperstarError
from engine.settings.options import OPTIONS, parse_settings
from engine.validation import parse_count, validate_integer
from superstar_tui.lessons.markdown import LessonError, Line, normalize_setting_name

MODEL_OPTIONS = {option.name: option for option in OPTIONS if option.name != "rule"}
NO_RULE_MESSAGE = "a lesson cannot name a rule, since it never runs code. Take this out."
# A lesson may come from anyone, so opening one must not take gigabytes.
MAX_LESSON_NODES = 1_000_000
_MAX_COMPLETE_GRAPH_NODES = 2_000  # two million edges
# The options that may name a file, each with the pattern of its other values, such as poisson:3.
_NON_FILE_VALUES = {"like": "", "target": r"[A-Za-z]+:[^/\\]*", "start": r"edge|[a-z]+:[^/\\]*"}
_BOOLEANS = {"yes": "on", "on": "on", "true": "on", "no": "", "off": "", "false": ""}

# A comma separates two settings only before a name or a flag, since a number may contain one.
_SETTING_SEPARATOR = re.compile(r"[,;]\s*(?=[^\W\d]|-)|\s(?=--)")
_VALUE_SEPARATOR = re.compile(r"\s*[:=]\s*|\s+")


class SettingsParser:
    """Builds ``Settings`` from the lines of the lesson file ``path``, reading each graph once."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._cache: dict[frozenset[tuple[str, str]], Settings] = {}

    def parse_settings(self, lines: Mapping[str, Line]) -> Settings:
        """Return new settings from the model options among ``lines``. The default seed is 1."""
        options = {
            name: text
            for name, line in lines.items()
            if name in MODEL_OPTIONS and (text := self._to_flag_value(name, line))
        }
        result = self._try_parse(options)
        if isinstance(result, Settings):
            return replace(result)  # the guide identifies a page's run by this object

        def rank_culprit(name: str) -> tuple[bool, bool, int]:
            without = self._try_parse({key: text for key, text in options.items() if key != name})
            return isinstance(without, Settings), without != result, lines[name].number

        # The error names no line, so blame the last option whose removal fixes it, or changes it.
        raise LessonError(self._path, lines[max(options, key=rank_culprit)].number, result)

    def parse_overlay(self, lines: Mapping[str, Line], changes: Line) -> Settings:
        """Return the settings of ``lines`` with ``changes``, such as "gamma 1.93, cmax none"."""
        lines = dict(lines)
        for change in _SETTING_SEPARATOR.split(changes.text):
            name, *value = _VALUE_SEPARATOR.split(change.strip(), maxsplit=1)
            name = normalize_setting_name(name)
            if name not in MODEL_OPTIONS or not any(value):
                fix = "list the settings that differ, as in: gamma 1.93, q 0.5"
                message = NO_RULE_MESSAGE if name == "rule" else fix
                raise LessonError(self._path, changes.number, message)
            lines[name] = Line(value[0], changes.number)
        return self.parse_settings(lines)

    def _try_parse(self, options: dict[str, str]) -> Settings | str:
        """Return the settings for ``options``, or the message of their error."""
        key = frozenset(options.items())
        if key not in self._cache:
            shape, _, size = options.get("start", "").partition(":")
            try:
                if shape == "complete":
                    validate_integer(
                        "The n of complete:n", parse_count(size), 2, _MAX_COMPLETE_GRAPH_NODES
                    )
                self._cache[key] = parse_settings(
                    {"seed": "1"} | options, node_count=MAX_LESSON_NODES
                )
            except SuperstarError as error:
                return str(error)
        return self._cache[key]

    def _to_flag_value(self, name: str, line: Line) -> str:
        """Return the command line's text for the option ``name``, or "" to omit the option."""
        text = line.text
        if text.lower() == "none":
            return ""
        if MODEL_OPTIONS[name].type is bool:
            if text.lower() not in _BOOLEANS:
                raise LessonError(self._path, line.number, f"{name} is yes or no, not {text!r}.")
            return _BOOLEANS[text.lower()]
        if name not in _NON_FILE_VALUES or re.fullmatch(_NON_FILE_VALUES[name], text):
            return text
        file = self._path.parent / os.path.expanduser(text)  # noqa: PTH111 (pathlib may raise)
        if not os.path.isfile(file):  # noqa: PTH113 (pathlib may raise)
            message = f"there is no file {str(file)!r}. A path goes from the lesson's directory."
            raise LessonError(self._path, line.number, message)
        return str(file)
