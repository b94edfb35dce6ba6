"""Load lesson files as pages, validating all that can be validated before they are shown."""

import difflib
import re
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import NoReturn, TypeVar

from engine import FileError, Growth, SettingError, Settings, SuperstarError
from engine.events import Ranking
from engine.measures.scenarios import Scenario
from engine.plotting.charts import HISTOGRAM_SCALES
from engine.simulation.expressions import parse_condition
from engine.system.paths import to_absolute_path
from engine.validation import parse_count, validate_integer
from superstar_tui.lessons.markdown import (
    EXPRESSION_SETTINGS,
    LessonError,
    Line,
    Paragraph,
    Section,
    read_sections,
)
from superstar_tui.lessons.page import NAMED_ROWS, Page, QuizChoice, format_move_name
from superstar_tui.lessons.placeholders import PLACEHOLDER, find_evaluator, suggest_placeholder
from superstar_tui.lessons.settings import (
    MAX_LESSON_NODES,
    MODEL_OPTIONS,
    NO_RULE_MESSAGE,
    SettingsParser,
)
from superstar_tui.widgets.layout import LIKELIHOOD_VIEW, NAMED_PANELS, VIEWS, ViewOptions
from superstar_tui.workspace.run_list import Alignment

BUILTIN_LESSONS = Path(__file__).with_name("builtin")
# The settings that give a second run, and how each keeps it aligned.
_ALIGNMENTS: dict[str, Alignment] = {"overlay": "off", "versus": "nodes", "diff": "step"}
PAGE_SETTINGS = (
    *("n", "step", "play", *_ALIGNMENTS, *EXPRESSION_SETTINGS),
    *("view", "show", "scale", "highlight", "follow", "take_out", "quiz", "only"),
)
_SETTING_NAMES = (*PAGE_SETTINGS, *MODEL_OPTIONS)
_SIZE_SETTINGS = {"n", "step"}  # either one on a page overrides both of its lesson's
_MAX_LISTED_MOVES = 8  # in the message about a highlight that does not exist

T = TypeVar("T")


def read_lessons(source: str | Path = BUILTIN_LESSONS) -> tuple[Page, ...]:
    """Return the pages of the file ``source``, or of that directory's ``.md`` files by name.

    Any error in a lesson raises ``LessonError``, which names the file and the line.
    """
    path = to_absolute_path(source)
    files = sorted(path.glob("[!.]*.md")) if path.is_dir() else [path]
    if not files:
        raise FileError(f"There is no lesson in {path}. A lesson's name ends in .md.")
    return tuple(page for file in files for page in _read_pages(file))


def _read_pages(path: Path) -> Iterator[Page]:
    if path.suffix.lower() == ".toml":
        raise LessonError(path, 1, "a lesson is a Markdown file, not TOML. See docs/teaching.md.")
    sections = read_sections(path, (*_SETTING_NAMES, "rule"))
    if not sections:
        message = "the file is empty. Begin it with a title, as in: # Why a hub forms"
        raise LessonError(path, 1, message)
    if not sections[0].is_lesson:  # the file's name is the default title
        sections.insert(0, Section(Line(path.stem, 1), is_lesson=True))
    lessons: list[list[Section]] = []
    for section in sections:
        _validate_setting_names(path, section)
        if section.is_lesson:
            lessons.append([])
        lessons[-1].append(section)
    settings_parser = SettingsParser(path)
    for lesson, *pages in lessons:
        if lesson.text or lesson.choices or lesson.answer or not pages:
            pages.insert(0, lesson)
        for index, section in enumerate(pages):
            yield _PageBuilder(path, lesson, section).build_page(settings_parser, index, len(pages))


def _validate_setting_names(path: Path, section: Section) -> None:
    for name, (text, number) in section.settings.items():
        if name == "rule":
            raise LessonError(path, number, NO_RULE_MESSAGE)
        if name not in _SETTING_NAMES:
            fix = f"There are: {', '.join(_SETTING_NAMES)}."
            for suggestion in difflib.get_close_matches(name, _SETTING_NAMES, 1):
                fix = f"Did you mean {suggestion}?"
            raise LessonError(path, number, f"there is no setting {name!r}. {fix}")
        if not text:
            raise LessonError(path, number, f"{name} has no value. Give one, or take the line out.")


class _PageBuilder:
    """Builds the page of ``section``, which inherits from ``lesson`` the settings that it lacks."""

    def __init__(self, path: Path, lesson: Section, section: Section) -> None:
        self._path, self._lesson, self._section = path, lesson, section
        overridden = _SIZE_SETTINGS if section.settings.keys() & _SIZE_SETTINGS else ()
        inherited = {name: line for name, line in lesson.settings.items() if name not in overridden}
        lines = inherited | section.settings
        self._lines = {name: line for name, line in lines.items() if line.text.lower() != "none"}
        self._overlay_names = [name for name in _ALIGNMENTS if name in self._lines]
        self._overlay_line = self._lines[self._overlay_names[0]] if self._overlay_names else None

    def build_page(self, settings_parser: SettingsParser, index: int, page_count: int) -> Page:
        section, lines = self._section, self._lines
        names = self._overlay_names
        if len(names) > 1:
            self._fail(names[1], f"{names[0]} and {names[1]} both give the second run. Keep one.")
        settings = settings_parser.parse_settings(lines)
        overlay = None
        if self._overlay_line:
            overlay = settings_parser.parse_overlay(lines, self._overlay_line)

        def parse_nodes(text: str) -> int:
            count = validate_integer("N", parse_count(text), 1, MAX_LESSON_NODES)
            return (overlay or settings).check_nodes(settings.check_nodes(count))

        def parse_step(text: str) -> int:
            return validate_integer("step", parse_count(text, "step"), 0, MAX_LESSON_NODES)

        def parse_expression(text: str) -> str:
            expression = parse_condition(text)
            return Growth.from_settings(settings).validate_expression(expression).text

        def parse_expressions(text: str) -> tuple[str, ...]:
            return tuple(dict.fromkeys(map(parse_expression, text.rstrip("; ").split(";"))))

        page = Page(
            lesson=self._lesson.heading.text,
            title="" if section.is_lesson else section.heading.text,
            index=index,
            page_count=page_count,
            settings=settings,
            overlay=overlay,
            alignment=_ALIGNMENTS[names[0]] if names else "off",
            watches=self._parse_value("watch", parse_expressions) or (),
            breakpoints=self._parse_value("break", parse_expressions) or (),
            history_filter=self._parse_value("filter", parse_expression) or "",
            nodes=self._parse_value("n", parse_nodes),
            step=self._parse_value("step", parse_step),
            play=self._parse_value("play", parse_nodes),
            view_options=self._build_view_options(),
            scale=self._parse_choice("scale", HISTOGRAM_SCALES) or HISTOGRAM_SCALES[0],
            highlight=self._parse_value("highlight", _parse_highlight) or "next",
            follow=self._parse_value("follow", lambda text: _parse_node(text, settings)),
            only=self._parse_value("only", _parse_range),
            guess_move=bool(self._parse_choice("quiz", ["move"])),
            text=tuple(map(self._join_paragraph, section.text)),
            choices=tuple(
                QuizChoice(self._join_paragraph(paragraph), is_correct)
                for paragraph, is_correct in section.choices
            ),
            answer=tuple(map(self._join_paragraph, section.answer)),
        )
        if not page.text:
            self._fail(section.heading, "this page has no text. Write some under its settings.")
        self._validate_quiz(page)
        self._validate_sizes(page)
        self._validate_against_run(page)
        return page

    def _build_view_options(self) -> ViewOptions:
        """Return the page's panels. Without ``show``, the text decides on the moves and Why."""
        view = self._parse_choice("view", [*VIEWS, LIKELIHOOD_VIEW])
        shown = self._parse_value("show", _parse_panels)
        names = shown or (["moves", "why"] if self._mentions_moves() else [])
        options = ViewOptions(
            view or "plots",
            show_arithmetic="why" in names,
            in_lesson=True,
            required_panels=tuple(NAMED_PANELS[name] for name in names),
            is_exclusive=bool(shown) and view is None,
        )
        count = self._parse_value("take_out", lambda text: parse_count(text, "take-out"))
        return options if count is None else options._replace(scenario=Scenario(count=count))

    def _mentions_moves(self) -> bool:
        paragraphs = (*self._section.text, *self._section.answer)
        text = " ".join(line.text for paragraph in paragraphs for line in paragraph)
        names_why = re.search(r"[\w,] Why\b", text)  # within a sentence, it can only be the panel
        if names_why or "{move" in text.lower() or "quiz" in self._lines:
            return True
        return "{next" in text.lower() and not self._overlay_line

    def _fail(self, source: Line | str, message: str) -> NoReturn:
        """Raise ``LessonError`` at the line ``source``, or at the setting with that name."""
        line = self._lines.get(source, self._section.heading) if isinstance(source, str) else source
        raise LessonError(self._path, line.number, message) from None

    def _parse_value(self, name: str, parse: Callable[[str], T]) -> T | None:
        try:
            return parse(self._lines[name].text) if name in self._lines else None
        except SuperstarError as error:
            self._fail(name, str(error))

    def _parse_choice(self, name: str, choices: Collection[str]) -> str | None:
        value = self._parse_value(name, str.lower)
        if value is not None and value not in choices:
            self._fail(name, f"{name} must be {' or '.join(choices)}, not {value!r}.")
        return value

    def _join_paragraph(self, paragraph: Paragraph) -> str:
        """Return the text of ``paragraph``, after validating its placeholders."""
        for line in paragraph:
            for match in PLACEHOLDER.finditer(line.text):
                text, name = match[0], match[1]
                if text in ("{", "}"):
                    fix = f"For a brace itself, write {text * 2}."
                    self._fail(line, f"this {text} has no partner. {fix}")
                if name is not None and find_evaluator(name) is None:
                    similar = suggest_placeholder(name)
                    fix = f"Did you mean {{{similar}}}?" if similar else "See docs/teaching.md."
                    self._fail(line, f"there is no figure {text!r}. {fix}")
                if "overlay_" in text.lower() and not self._overlay_line:
                    self._fail(line, f"{text} needs an overlay. Add one, as in: - overlay: gamma 2")
        return " ".join(line.text for line in paragraph)

    def _validate_quiz(self, page: Page) -> None:
        choices = self._section.choices
        marked = [paragraph[0] for paragraph, is_correct in choices if is_correct]
        if len(marked) > 1:
            cause = f"a quiz has one right choice, and line {marked[0].number} is marked [x] too."
            self._fail(marked[1], f"{cause} Change one to [ ].")
        if choices and (len(choices) < 2 or not marked):
            message = "a quiz needs two choices or more, with the right one marked: - [x] …"
            self._fail(choices[0][0][0], message)
        if page.guess_move and choices:
            self._fail("quiz", "this page has choices too. Keep one kind of quiz.")
        if page.guess_move and NAMED_PANELS["moves"] not in page.view_options.required_panels:
            self._fail("show", "a guess needs the table of moves. Add moves to this list.")
        if page.answer and not (choices or page.guess_move):
            message = "text after > is shown once a quiz is answered, but this page has no quiz."
            self._fail(self._section.answer[0][0], message)

    def _validate_sizes(self, page: Page) -> None:
        if page.nodes and page.step is not None:
            self._fail("step", "n and step both say how far to grow. Keep one.")
        if page.only and page.nodes and page.nodes not in page.only:
            self._fail("only", f"the page's own N, {page.nodes:,}, is outside this range.")
        if page.play and page.play <= (page.nodes or page.settings.start.nodes):
            self._fail("play", "this is the N to grow to, so make it more than n.")
        if page.play and page.guess_move:
            self._fail("play", "the network must stand still for a guess. Take this out.")

    def _validate_against_run(self, page: Page) -> None:
        """Grow the run of ``page``, if it names a node or a move that may not exist."""
        names_move = page.highlight not in NAMED_ROWS
        if not (names_move or page.follow is not None or page.guess_move):
            return
        growth = page.grow_run(Growth.from_settings(page.settings))
        if page.follow is not None and page.follow >= growth.nodes:
            self._fail("follow", f"the nodes on this page are 0 to {growth.nodes - 1}.")
        event = growth.peek()
        if event is None and page.guess_move:
            self._fail("quiz", "no move is possible on this page. Grow it less far.")
        moves = list(map(format_move_name, Ranking(event).rows)) if event and names_move else []
        if names_move and page.highlight not in moves:
            best = "; ".join(moves[:_MAX_LISTED_MOVES]) or "none"
            message = f"there is no move {page.highlight} on this page. Its best are: {best}."
            self._fail("highlight", message)


def _parse_panels(text: str) -> list[str]:
    names = list(dict.fromkeys(re.findall(r"[^\s,;]+", text.lower())))
    if not names or not NAMED_PANELS.keys() >= set(names):
        raise SettingError(f"show lists some of {', '.join(NAMED_PANELS)}; not {text!r}.")
    return names


def _parse_highlight(text: str) -> str:
    text = text.lower()
    if match := re.fullmatch(r"(node|edge)[ :]+([0-9]{1,9}(?:, ?[0-9]{1,9})*)", text):
        degrees = sorted(map(int, match[2].split(",")))
        return f"{match[1]} {','.join(map(str, degrees))}"
    if text not in NAMED_ROWS:
        names = ", ".join(NAMED_ROWS)
        raise SettingError(f"highlight must be {names}, or a move such as edge 3; not {text!r}.")
    return text


def _parse_node(text: str, settings: Settings) -> int | None:
    """Return the node that ``text`` gives by name or by id, or None for the hub."""
    names = settings.start.names or ()
    if text in names:
        return names.index(text)
    return None if text.lower() == "hub" else parse_count(text, "The node to follow")


def _parse_range(text: str) -> range:
    bounds = re.split(r"\s*(?:to|-|–|\.\.)\s*", text.lower())
    if len(bounds) == 2 and (sizes := range(parse_count(bounds[0]), parse_count(bounds[1]) + 1)):
        return sizes
    raise SettingError(f"only must be a range of N, such as 500 to 2000; not {text!r}.")
