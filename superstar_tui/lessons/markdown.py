"""Parse a lesson file into sections, keeping the number of every line for error messages."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from markdown_it import MarkdownIt

from engine import FileError
from engine.graph_io.source import read_text

_PARSER = MarkdownIt("zero").enable(["heading", "list", "blockquote", "backticks", "emphasis"])
_SETTING = re.compile(
    r"[`*]*(?:--?)?([^\W\d][\w -]{0,24}?)[`*]*"  # a name, perhaps in bold, as code or as a flag
    r"\s*([:=])\**\s*(.*)"  # a separator, and the value
)
_CHECKBOX = re.compile(r"\[\s*([xX]?)\s*\]\s*(.*)")
# Markers that are not strict Markdown: a word processor's bullet, or one without its space.
_LOOSE_BULLET = re.compile(r"^(?:•|–(?= ?\S+ ?[:=])|[-*+](?=\[|\w+:))")
_LOOSE_HEADING = re.compile(r"^#+")
# An unclosed comment matches the rest of the file, so that the search stays linear.
COMMENT = re.compile(r"<!--.*?(-->|\Z)", re.DOTALL)
_ALIASES = {"γ": "gamma", "nodes": "n", "steps": "step", "watches": "watch", "breakpoint": "break"}
EXPRESSION_SETTINGS = ("watch", "break", "filter")
_STRAIGHT_QUOTES = str.maketrans("“”‘’", "\"\"''")


class LessonError(FileError):
    """An error in a lesson file. The message names the file and the line."""

    def __init__(self, path: Path, line_number: int, message: str) -> None:
        super().__init__(f"{path}, line {line_number}: {message}")


class Line(NamedTuple):
    """Text, and the number of the line that it comes from."""

    text: str
    number: int


Paragraph = list[Line]


@dataclass
class Section:
    """A heading and what follows it. One # begins a lesson, and more begin a page."""

    heading: Line
    is_lesson: bool
    settings: dict[str, Line] = field(default_factory=dict)
    text: list[Paragraph] = field(default_factory=list)
    choices: list[tuple[Paragraph, bool]] = field(default_factory=list)
    answer: list[Paragraph] = field(default_factory=list)


def normalize_setting_name(text: str) -> str:
    """Return the canonical name of the setting that is written as ``text``."""
    name = re.sub(r"[ -]", "_", text.strip().lstrip("-").lower())
    return _ALIASES.get(name, name)


def split_bold_spans(paragraph: str) -> Iterator[tuple[str, bool]]:
    """Yield each span of ``paragraph``, and whether it is bold: a `key` or a **term**."""
    depth = 0
    for token in _PARSER.parseInline(paragraph)[0].children or ():
        if token.tag == "strong":
            depth += token.nesting
        else:  # italics are not supported, so their markers stay in the text
            yield token.content or token.markup, depth > 0 or token.tag == "code"


def read_sections(path: Path, setting_names: Collection[str]) -> list[Section]:
    """Parse the file at ``path``. Prose that sets one of the ``setting_names`` is an error."""
    sections: list[Section] = []
    for marker, lines in _iter_blocks(path):
        text, number = lines[0]
        if marker.startswith("#"):
            sections.append(Section(lines[0], marker == "#"))
            continue
        if not sections:
            raise LessonError(
                path, number, "a lesson begins with its title, as in: # Why a hub forms"
            )
        section = sections[-1]
        is_list_item = marker not in ("", ">")
        if marker == ">":
            section.answer.append(lines)
        elif is_list_item and (checkbox := _CHECKBOX.fullmatch(text)):
            section.choices.append(([Line(checkbox[2], number), *lines[1:]], bool(checkbox[1])))
        elif is_list_item and not (section.text or section.choices or section.answer):
            _add_setting(path, section, lines[0])
            if lines[1:]:  # text that follows the list without a blank line
                _validate_prose(path, lines[1:], setting_names, is_list_item=False)
                section.text.append(lines[1:])
        else:
            _validate_prose(path, lines, setting_names, is_list_item)
            section.text.append([Line(f"{marker} {text}".lstrip(), number), *lines[1:]])
    return sections


def _iter_blocks(path: Path) -> Iterator[tuple[str, Paragraph]]:
    """Yield each block's marker (``##``, ``-``, ``1.``, ``>``, or "" for prose) and its lines."""

    def blank_comment(comment: re.Match[str]) -> str:
        if not comment[1]:
            number = comment.string.count("\n", 0, comment.start()) + 1
            raise LessonError(path, number, "this comment never ends. Close it with -->.")
        return "\n" * comment[0].count("\n")

    source = ""
    for line in COMMENT.sub(blank_comment, read_text(path)).split("\n"):
        line = _LOOSE_HEADING.sub(r"\g<0> ", " ".join(line.split()))
        source += _LOOSE_BULLET.sub("- ", line) + "\n"
    markers: list[str] = []  # of the enclosing blocks
    for token in _PARSER.parse(source):
        if token.nesting > 0:
            markers.append(token.info + token.markup)
        elif token.nesting < 0:
            markers.pop()
        elif token.map:
            numbered = enumerate(token.content.split("\n"), token.map[0] + 1)
            marker = ">" if ">" in markers else next(filter(None, reversed(markers)), "")
            yield marker, [Line(text, number) for number, text in numbered]


def _add_setting(path: Path, section: Section, line: Line) -> None:
    match = _SETTING.fullmatch(line.text)
    if not match:
        message = "the list under a heading holds settings, as in: - gamma: 2.5"
        raise LessonError(path, line.number, message)
    name = normalize_setting_name(match[1])
    if name in section.settings:
        message = f"{name} is set on line {section.settings[name].number} too. Set it once."
        raise LessonError(path, line.number, message)
    value = match[3]
    if name in EXPRESSION_SETTINGS:  # an expression may end in a quote of its own
        value = value.replace("`", "").translate(_STRAIGHT_QUOTES)
    else:
        value = value.strip("`\"'“”‘’ ")
    section.settings[name] = Line(value, line.number)


def _validate_prose(
    path: Path, lines: Paragraph, setting_names: Collection[str], is_list_item: bool
) -> None:
    """Reject a misplaced setting, but not prose such as "Q: the payoff" or "n = 12 here"."""
    for text, number in lines:
        match = _SETTING.fullmatch(text)
        if match and match[1].islower() and not text.startswith("**"):
            name, separator, value = normalize_setting_name(match[1]), match[2], match[3]
            if name in setting_names and (" " not in value or (is_list_item and separator == ":")):
                message = f"a setting stands in the list right under its heading, as: - {name}: "
                raise LessonError(path, number, message + value)
        is_list_item = False  # the other lines only continue the item
