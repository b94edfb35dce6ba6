"""The help screen."""

from collections.abc import Sequence
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import VerticalScroll
from textual.content import Content
from textual.widgets import Static

from superstar_tui.rendering.glyphs import sanitize_text
from superstar_tui.rendering.text import format_columns
from superstar_tui.screens.form import Dialog
from superstar_tui.screens.help_text import INTRODUCTION, REFERENCE

TOPICS = (*INTRODUCTION, *REFERENCE)


class HelpScreen(Dialog[bool]):
    """Dismissed with True if the user asks for the tour."""

    DEFAULT_CSS = """
    HelpScreen VerticalScroll.dialog { width: 96; }
    HelpScreen Static { margin-bottom: 1; }
    """
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("escape,q,question_mark,enter,ctrl+c", "dismiss(False)"),
        Binding("t", "dismiss(True)"),
        Binding("space", "page"),
    ]

    def __init__(self, keys: Sequence[tuple[str, str]], topic: str = "") -> None:
        """Create the help, with the table of ``keys``, scrolled to the heading ``topic``."""
        super().__init__()
        self._keys = keys
        self._topic = topic

    def compose(self) -> ComposeResult:
        keys = {"Keys": "\n".join(row.rstrip() for row in format_columns(self._keys, "><", 2))}
        with VerticalScroll(classes="dialog") as box:
            box.border_title = "Help"
            box.border_subtitle = Content(
                sanitize_text("↑↓ space: keys and more  t: tour  esc: close")
            )
            for heading, text in (INTRODUCTION | keys | REFERENCE).items():
                section = Static(
                    Content.assemble((sanitize_text(heading), "bold"), "\n", sanitize_text(text))
                )
                if heading == self._topic:
                    self.call_after_refresh(section.scroll_visible, animate=False, top=True)
                yield section

    def action_page(self) -> None:
        self.query_one(VerticalScroll).scroll_page_down(animate=False)
