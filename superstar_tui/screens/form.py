"""A modal form: labelled fields, Enter to accept, and validation errors shown inline."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import ClassVar, TypeVar

from rich.cells import cell_len
from rich.text import Text
from textual import events, on
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Grid, Vertical, VerticalScroll
from textual.content import Content
from textual.message import Message
from textual.reactive import reactive
from textual.screen import ModalScreen
from textual.widget import Widget
from textual.widgets import Input, Label, Static

from engine import SuperstarError
from superstar_tui.rendering.glyphs import sanitize_text
from superstar_tui.rendering.text import create_line
from superstar_tui.workspace.worker import Job

Result = TypeVar("Result")
Values = dict[str, str]  # by field name

COUNT_HINT = "1000, 1e6, 1,000,000 and 10k all work."
_TWO_COLUMN_WIDTH = 72  # cells
_MAX_LIST_HEIGHT = 10  # a longer list scrolls


class Dialog(ModalScreen[Result]):
    """A box of class ``dialog``, centred over the panels."""

    DEFAULT_CSS = """
    Dialog, Dialog:ansi { align: center middle; background: transparent; }
    Dialog .dialog {
        width: 76;
        max-width: 100%;
        height: auto;
        max-height: 100%;
        padding: 0 1;
        background: $background;
        border: double $primary;
        border-title-style: bold;
        scrollbar-size-vertical: 1;
    }
    """


class ConfirmationRequired(SuperstarError):
    """Raised with a yes-or-no prompt. The form is accepted if the user presses y."""


class FieldError(SuperstarError):
    """A validation error that moves the focus to the field ``field_name``."""

    def __init__(self, field_name: str, message: str) -> None:
        super().__init__(message)
        self.field_name = field_name


@dataclass(frozen=True)
class Field:
    """A line of text or, with ``choices``, one of a few values. ``is_list`` shows them all."""

    name: str
    label: str
    help: str
    value: str = ""
    placeholder: str = ""
    choices: Sequence[str] = ()
    is_list: bool = False
    in_second_column: bool = False  # of a long form, where the screen is wide enough for two
    is_visible: Callable[[Values], bool] | None = None  # None means always
    fills: tuple[str, Mapping[str, str]] | None = None  # another field, and its text by choice

    @property
    def height(self) -> int:
        """The number of lines that the field takes."""
        return min(len(self.choices), _MAX_LIST_HEIGHT) if self.is_list else 1


class Choice(Widget, can_focus=True):
    """The editor of a field with choices. The arrow keys or a click change its value."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("left", "cycle(-1)"),
        Binding("right,space", "cycle(1)"),
        Binding("up", "move(-1)"),
        Binding("down", "move(1)"),
    ]
    ALLOW_SELECT = False
    value = reactive("", init=False)

    @dataclass
    class Changed(Message):
        """The field ``name`` has the new ``value``."""

        name: str
        value: str

    def __init__(self, field: Field) -> None:
        super().__init__(id=field.name)
        self._choices = field.choices
        self._is_list = field.is_list
        self.set_reactive(Choice.value, field.value or field.choices[0])
        self.styles.height = field.height

    @property
    def _index(self) -> int:
        return self._choices.index(self.value)

    @property
    def _top_row(self) -> int:
        return max(self._index + 1 - _MAX_LIST_HEIGHT, 0)

    def render(self) -> Text:
        style = "reverse" if self.has_focus else "bold"
        if not self._is_list:
            return Text.assemble((sanitize_text(f"‹ {self.value} ›"), style))
        rows = [
            create_line(f"▶ {choice}", style)
            if choice == self.value
            else create_line(f"  {choice}")
            for choice in self._choices[self._top_row :][:_MAX_LIST_HEIGHT]
        ]
        for row in rows:
            row.truncate(self.size.width, overflow="ellipsis")
        return Text("\n").join(rows)

    def watch_value(self) -> None:
        self.post_message(self.Changed(self.id or "", self.value))

    def action_cycle(self, offset: int) -> None:
        self.value = self._choices[(self._index + offset) % len(self._choices)]

    def action_move(self, offset: int) -> None:
        """Move by ``offset`` within a list, and otherwise to an adjacent field."""
        if self._is_list:
            self.action_cycle(offset)
        elif offset < 0:
            self.screen.focus_previous()
        else:
            self.screen.focus_next()

    def on_click(self, event: events.Click) -> None:
        self.action_cycle(self._top_row + event.y - self._index if self._is_list else 1)


class _FieldScroll(VerticalScroll, can_focus=False, inherit_bindings=False):
    """Scrolls to the focus on a small screen, and leaves the arrow keys to the form."""


class Form(Dialog[Job]):
    """A dialog that is dismissed with a job for the worker, or with None if it is cancelled."""

    DEFAULT_CSS = """
    Form #rows { height: auto; max-height: 70vh; scrollbar-size-vertical: 1; }
    Form Grid { grid-size: 2; grid-columns: 16 1fr; }
    Form Label { width: 1fr; height: 1; }
    Form Label.current { text-style: bold; color: $primary; }
    Form Input, Form Choice { width: 1fr; }
    Form Input > .input--selection { text-style: reverse; }
    Form Input > .input--placeholder { text-style: italic; color: $text-muted; }
    Form Input:ansi > .input--placeholder { text-style: dim italic; }
    Form #message { height: auto; min-height: 1; margin-top: 1; }
    Form #tip { text-style: bold; }
    Form.long Grid { grid-columns: 18 1fr; }
    Form.long.wide #rows { layout: horizontal; }
    Form.long.wide #first { width: 28; grid-columns: 10 1fr; padding-right: 1; }
    """
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("escape,ctrl+c", "cancel", priority=True),
        Binding("enter", "accept", priority=True),
        Binding("y", "confirm(True)", priority=True),
        Binding("n", "confirm(False)", priority=True),
        Binding("up", "app.focus_previous"),
        Binding("down", "app.focus_next"),
    ]

    def __init__(
        self,
        title: str,
        fields: Sequence[Field],
        create_job: Callable[[Values, bool], Job],
        is_slow: Callable[[Values], bool] = lambda _: False,
        get_tip: Callable[[Values], str] = lambda _: "",
    ) -> None:
        """Create a form of ``fields``.

        ``create_job(values, is_confirmed)`` returns the job, or raises a ``SuperstarError`` to
        show. It runs on another thread if ``is_slow(values)``. ``get_tip(values)`` returns a
        suggestion to show under the fields.
        """
        super().__init__(classes="long" if any(field.in_second_column for field in fields) else "")
        self._title = title
        self._fields = {field.name: field for field in fields}
        self._create_job = create_job
        self._is_slow = is_slow
        self._get_tip = get_tip
        self._focus_before_prompt: Widget | None = None  # set while a confirmation is pending
        self._keeps_error = False  # the focus is moving to the field that the error is about

    def compose(self) -> ComposeResult:
        self.on_resize()
        with Vertical(classes="dialog") as box:
            box.border_title = Content(sanitize_text(self._title))
            tab_hint = "tab: next field  " if len(self._fields) > 1 else ""
            box.border_subtitle = Content(f"{tab_hint}enter: accept  esc: cancel")
            with _FieldScroll(id="rows"):
                columns = groupby(self._fields.values(), lambda field: field.in_second_column)
                for is_second, fields in columns:
                    yield _create_column(list(fields), "second" if is_second else "first")
            yield Static(id="message")
            yield Static(id="tip")

    def on_resize(self) -> None:
        self.set_class(self.app.size.width >= _TWO_COLUMN_WIDTH, "wide")

    @on(events.Mount)
    @on(Input.Changed)
    @on(Choice.Changed)
    def _update_fields(self) -> None:
        """Show the tip, and hide the fields that do not apply, except the focused one."""
        values = self._get_values()
        text = sanitize_text(self._get_tip(values))
        tip = self.query_one("#tip", Static)
        tip.display = bool(text)
        if text != str(tip.content):
            tip.update(Content(text))
        for column in self.query(Grid):
            heights = []
            for label, editor in zip(column.children[::2], column.children[1::2], strict=True):
                field = self._fields[editor.id or ""]
                is_visible = not field.is_visible or field.is_visible(values) or editor.has_focus
                label.display = editor.display = is_visible
                if is_visible:
                    heights.append(field.height)
            _set_row_heights(column, heights)

    @on(Choice.Changed)
    def _fill_field(self, message: Choice.Changed) -> None:
        if fills := self._fields[message.name].fills:
            name, texts = fills
            self.query_one(f"#{name}", Input).value = texts[message.value]

    def on_descendant_focus(self, event: events.DescendantFocus) -> None:
        self._focus_before_prompt = None
        for label in self.query(Label):
            label.set_class(label.name == event.widget.id, "current")
        if not self._keeps_error:
            self._show_message(self._fields[event.widget.id or ""].help)
        self._keeps_error = False

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        """Leave y and n to the editors unless a confirmation is pending."""
        return action != "confirm" or self._focus_before_prompt is not None

    def action_cancel(self) -> None:
        if self.is_current:
            self.dismiss()

    def action_confirm(self, is_confirmed: bool) -> None:
        if is_confirmed:
            self._submit(lambda: self._create_job(self._get_values(), True))
        else:
            self.set_focus(self._focus_before_prompt)

    def action_accept(self) -> None:
        values = self._get_values()
        if self._focus_before_prompt:
            return
        if self._is_slow(values):
            self._show_message("Reading…")
            self.run_worker(self._submit_in_background(values), exclusive=True)
        else:
            self._submit(lambda: self._create_job(values, False))

    async def _submit_in_background(self, values: Values) -> None:
        future = asyncio.ensure_future(asyncio.to_thread(self._create_job, values, False))
        await asyncio.wait([future])  # unlike awaiting it, this leaves an exception to _submit
        self._submit(future.result)

    def _submit(self, get_job: Callable[[], Job]) -> None:
        """Dismiss the form with ``get_job()``, or show its error and focus the field at fault."""
        try:
            job = get_job()
        except SuperstarError as error:
            self._show_message(f"! {error}", alert=True)
            editor = self.focused
            if isinstance(error, ConfirmationRequired):
                self._focus_before_prompt = editor
                self.set_focus(None)
            elif isinstance(error, FieldError) and not (editor and editor.id == error.field_name):
                self._keeps_error = True
                self.set_focus(self.query_one(f"#{error.field_name}"))
            elif isinstance(editor, Input):
                editor.select_all()
        else:
            if self.is_current:
                self.dismiss(job)

    def _get_values(self) -> Values:
        editors = [*self.query(Input), *self.query(Choice)]
        return {editor.id or "": editor.value.strip() for editor in editors}

    def _show_message(self, text: str, *, alert: bool = False) -> None:
        message = self.query_one("#message", Static)
        message.set_class(alert, "alert")
        text = sanitize_text(text)
        # A new layout of the form is what makes a key slow.
        has_same_height = message.size.height == 1 and cell_len(text) <= message.size.width
        message.update(Content(text), layout=not has_same_height)


def _create_column(fields: Sequence[Field], column_id: str) -> Grid:
    """Return a grid with a label and an editor, whose id is its name, for each of ``fields``."""
    column = Grid(id=column_id)
    for field in fields:
        column.compose_add_child(Label(Content(sanitize_text(field.label)), name=field.name))
        column.compose_add_child(
            Choice(field)
            if field.choices
            else Input(field.value, sanitize_text(field.placeholder), id=field.name, compact=True)
        )
    _set_row_heights(column, [field.height for field in fields])
    return column


def _set_row_heights(column: Grid, heights: Sequence[int]) -> None:
    """Give ``column`` explicit ``heights``, since Textual is slow to compute them."""
    if column.styles.height is None or column.styles.height.value != sum(heights):
        column.styles.grid_rows = " ".join(map(str, heights))
        column.styles.height = sum(heights)
