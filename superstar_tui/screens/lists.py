"""The dialogs that list and edit the branches, breakpoints, watches and bookmarks."""

from collections.abc import Callable
from functools import partial
from typing import ClassVar, Generic, Protocol, TypeVar

from rich.cells import cell_len
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Vertical
from textual.content import Content
from textual.widgets import OptionList, Static

from engine import Growth
from engine.formatting import format_degrees
from engine.plotting.timeline import list_default_watches
from superstar_tui.rendering.glyphs import sanitize_text
from superstar_tui.rendering.text import align_row, truncate_text
from superstar_tui.screens import expressions, navigation
from superstar_tui.screens.form import Dialog, Field, Form, Values
from superstar_tui.workspace import branching, debugging
from superstar_tui.workspace.screen_state import ScreenState
from superstar_tui.workspace.worker import Job

Item = TypeVar("Item")

_DIALOG_WIDTH = 76
_FRAME_WIDTH = 5  # the border, the padding and the scroll bar
_GAP = 2  # cells between two columns


class DialogHost(Protocol):
    """What a list dialog needs of the app's controls."""

    def enqueue(self, job: Job | None) -> None:
        """Queue ``job``."""

    def open_form(
        self,
        create_form: Callable[[ScreenState], Form],
        on_submit: Callable[[Job | None], None] | None = None,
    ) -> None:
        """Open ``create_form(state)``, and pass its job to ``on_submit``, or else queue it."""


class ListDialog(Dialog[None], Generic[Item]):
    """A table of items that follows the screen state, with keys that act on the highlighted item.

    A subclass binds a key to ``apply('name')``, which calls its method ``name`` with that item.
    """

    DEFAULT_CSS = """
    ListDialog #heading { text-style: bold; }
    ListDialog OptionList, ListDialog OptionList:focus {
        max-height: 50vh;
        border: none;
        padding: 0;
        background: transparent;
        background-tint: transparent;
        scrollbar-size-vertical: 1;
        text-wrap: nowrap;
    }
    ListDialog OptionList:focus > .option-list--option-highlighted {
        color: ansi_black;
        background: ansi_cyan;
        text-style: underline;
    }
    ListDialog #hint { margin-top: 1; }
    """
    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape,q,ctrl+c", "dismiss")]
    heading: str
    columns: ClassVar[dict[str, str]]  # the alignment, < or >, by title
    text_column: int  # the index of the column that is truncated to fit
    keys: str
    hint: str

    def __init__(self, host: DialogHost, state: ScreenState) -> None:
        super().__init__()
        self._host = host
        self._state = state
        self._rows: dict[Item, list[str]] = {}
        self._options = OptionList()

    def list_rows(self, state: ScreenState) -> dict[Item, list[str]]:
        """Return the cells of each item."""
        raise NotImplementedError

    def select_item(self, item: Item) -> None:
        """Handle Enter, or a click, on ``item``."""
        raise NotImplementedError

    def get_initial_index(self, state: ScreenState) -> int:
        """Return the index of the row that is highlighted at first."""
        return 0

    def compose(self) -> ComposeResult:
        with Vertical(classes="dialog") as box:
            box.border_title = self.heading
            box.border_subtitle = Content(f"{self.keys}  esc: close")
            yield Static(id="heading")
            yield self._options
            yield Static(Content(sanitize_text(self.hint)), id="hint")

    def on_mount(self) -> None:
        self.watch(self.app, "screen_state", self._show_state)

    def on_resize(self) -> None:
        self._show_state(self._state)

    def _show_state(self, state: ScreenState) -> None:
        self._state = state
        self._rows = self.list_rows(state)
        table = [list(map(sanitize_text, row)) for row in (self.columns, *self._rows.values())]
        widths = [max(map(cell_len, column)) for column in zip(*table, strict=True)]
        available = min(self.app.size.width, _DIALOG_WIDTH) - _FRAME_WIDTH
        excess = max(sum(widths) + _GAP * (len(widths) - 1) - available, 0)
        widths[self.text_column] = max(widths[self.text_column] - excess, len("name"))
        sides = "".join(self.columns.values())
        heading, *lines = (
            Content(align_row(list(map(truncate_text, row, widths)), widths, sides, _GAP))
            for row in table
        )
        self.query_one("#heading", Static).update(heading if lines else "There are none.")
        index = self._options.highlighted
        self._options.set_options(lines)
        if lines:
            index = self.get_initial_index(state) if index is None else index
            self._options.highlighted = min(index, len(lines) - 1)

    def action_apply(self, method_name: str) -> None:
        if self._rows and self.is_current:
            getattr(self, method_name)(list(self._rows)[self._options.highlighted or 0])

    def on_option_list_option_selected(self) -> None:
        self.action_apply("select_item")

    def _submit_and_close(self, job: Job | None) -> None:
        if job:
            self._host.enqueue(job)
            self.dismiss()


class BranchList(ListDialog[Growth]):
    """The open runs."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("c,space", "apply('compare_branch')"),
        Binding("r", "apply('rename_branch')"),
        Binding("d,delete", "apply('delete_branch')"),
    ]
    heading = "Branches"
    columns: ClassVar = {
        "": "<",
        "name": "<",
        "fork": ">",
        "forced": "<",
        "N": ">",
        "hub": ">",
        "log P": ">",
    }
    text_column = 1
    keys = "enter: switch  c: compare  r: rename  d: delete"
    hint = "Fork is the step of the last forced move. Hub is the largest degree."

    def list_rows(self, state: ScreenState) -> dict[Growth, list[str]]:
        rows = {}
        for branch in state.branches:
            fork = ["-", "-"]
            if branch.fork:
                step, move = branch.fork
                fork = [f"{step:,}", f"{move.kind} k={format_degrees(move.degrees)}"]
            rows[branch.run] = [
                "shown" if branch.is_current else "overlay" if branch.is_overlay else "",
                branch.name,
                *fork,
                f"{branch.nodes:,}",
                f"{branch.hub_degree:,}",
                f"{branch.log_likelihood:.2f}",
            ]
        return rows

    def get_initial_index(self, state: ScreenState) -> int:
        return [branch.is_current for branch in state.branches].index(True)

    def select_item(self, item: Growth) -> None:
        self._submit_and_close(partial(branching.switch_branch, run=item))

    def compare_branch(self, run: Growth) -> None:
        """Make ``run`` the overlay."""
        self._submit_and_close(partial(branching.compare_branch, run=run))

    def rename_branch(self, run: Growth) -> None:
        """Ask for a new name for ``run``."""

        def create_job(values: Values, _: bool) -> Job:
            return partial(branching.rename_branch, run=run, name=values["name"])

        field = Field("name", "name", "Leave it empty for an automatic name.", run.name)
        self._host.open_form(lambda _: Form("Rename the branch", [field], create_job))

    def delete_branch(self, run: Growth) -> None:
        """Close ``run``."""
        self._host.enqueue(partial(branching.delete_branch, run=run))


class BreakpointList(ListDialog[str]):
    """The breakpoints, by expression."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("a", "add"),
        Binding("space", "apply('toggle_breakpoint')"),
        Binding("d,delete", "apply('delete_breakpoint')"),
    ]
    heading = "Breakpoints"
    columns: ClassVar = {"#": ">", "state": "<", "hits": ">", "condition": "<"}
    text_column = 3
    keys = "a: add  space: on or off  enter: edit  d: delete"
    hint = "c, C, V, p and r stop before a move that meets a condition that is on."

    def list_rows(self, state: ScreenState) -> dict[str, list[str]]:
        return {
            item.expression: [
                str(number),
                "on" if item.enabled else "off",
                f"{item.hit_count:,}",
                item.expression,
            ]
            for number, item in enumerate(state.breakpoints, 1)
        }

    def action_add(self) -> None:
        self.select_item("")

    def select_item(self, item: str) -> None:
        self._host.open_form(partial(expressions.create_breakpoint_form, item))

    def toggle_breakpoint(self, expression: str) -> None:
        """Disable or enable the breakpoint on ``expression``."""
        self._host.enqueue(partial(debugging.toggle_breakpoint, expression=expression))

    def delete_breakpoint(self, expression: str) -> None:
        """Delete the breakpoint on ``expression``."""
        self._host.enqueue(partial(debugging.delete_breakpoint, expression=expression))


class WatchList(ListDialog[str]):
    """The watched expressions."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("a", "add"),
        Binding("d,delete", "apply('delete_watch')"),
    ]
    heading = "Watches"
    columns: ClassVar = {"expression": "<"}
    text_column = 0
    keys = "a: add  enter: edit  d: delete"
    hint = "View 9 plots them against N. P watches the highlighted move's score."

    def list_rows(self, state: ScreenState) -> dict[str, list[str]]:
        return {text: [text] for text in state.watches or list_default_watches(state.settings)}

    def action_add(self) -> None:
        self.select_item("")

    def select_item(self, item: str) -> None:
        form = partial(expressions.create_watch_form, item)
        self._host.open_form(form, self._submit_and_close)

    def delete_watch(self, expression: str) -> None:
        """Stop watching ``expression``."""
        self._host.enqueue(partial(debugging.delete_watch, expression=expression))


class BookmarkList(ListDialog[int]):
    """The bookmarked steps of the run on screen."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("e", "apply('edit_note')"),
        Binding("d,delete", "apply('delete_bookmark')"),
    ]
    heading = "Bookmarks of this branch"
    columns: ClassVar = {"step": ">", "note": "<"}
    text_column = 1
    keys = "enter: go there  e: edit the note  d: delete"
    hint = "M bookmarks the step on screen."

    def list_rows(self, state: ScreenState) -> dict[int, list[str]]:
        return {step: [f"{step:,}", note] for step, note in sorted(state.growth.bookmarks.items())}

    def select_item(self, item: int) -> None:
        self._submit_and_close(partial(debugging.go_to_bookmark, step=item))

    def edit_note(self, step: int) -> None:
        """Ask for a new note for ``step``."""
        self._host.open_form(partial(navigation.create_bookmark_form, step=step))

    def delete_bookmark(self, step: int) -> None:
        """Delete the bookmark at ``step``."""
        self._host.enqueue(partial(debugging.delete_bookmark, step=step))
