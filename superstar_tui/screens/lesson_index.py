"""The index of the tour's lessons."""

from collections.abc import Sequence
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.content import Content
from textual.widgets import OptionList

from engine.formatting import format_count
from superstar_tui.rendering.glyphs import sanitize_text
from superstar_tui.rendering.text import format_columns
from superstar_tui.screens.form import Dialog


class LessonIndexScreen(Dialog[int]):
    """Dismissed with a lesson's index, or with the list's length to end the tour."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("escape,i,q,v,ctrl+c", "dismiss"),
        Binding("n,space", "select"),
        *(Binding(str(number), f"open_lesson({number - 1})") for number in range(1, 10)),
    ]

    def __init__(self, lessons: Sequence[tuple[str, int]], highlighted: int) -> None:
        """List ``lessons``, each a title and a page count, with the cursor at ``highlighted``."""
        super().__init__()
        self._lessons = lessons
        self._highlighted = highlighted

    def compose(self) -> ComposeResult:
        rows = [
            [str(number), title, format_count(pages, "page")]
            for number, (title, pages) in enumerate(self._lessons, 1)
        ]
        rows.append(["", "End the tour", ""])
        options = OptionList(*map(Content, format_columns(rows, "><>", 2)), classes="dialog")
        options.border_title = "Choose a lesson"
        options.border_subtitle = Content(sanitize_text("↑↓ enter, or a number: open  esc: close"))
        options.highlighted = self._highlighted
        yield options

    def action_select(self) -> None:
        self.query_one(OptionList).action_select()

    def action_open_lesson(self, lesson: int) -> None:
        if lesson < len(self._lessons):
            self.dismiss(lesson)

    def on_option_list_option_selected(self, message: OptionList.OptionSelected) -> None:
        self.dismiss(message.option_index)
