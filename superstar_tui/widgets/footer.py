"""The bottom of the screen: the notice, the names of the views, and the keys."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from rich.text import Text
from textual import events
from textual.content import Content
from textual.message import Message
from textual.widgets import Static

from engine import Progress
from superstar_tui.rendering.glyphs import sanitize_text
from superstar_tui.rendering.moves import describe_last_move
from superstar_tui.rendering.text import format_bar, format_key_hint, select_fitting, truncate_text
from superstar_tui.widgets.layout import VIEWS
from superstar_tui.widgets.panel import Lines, Panel
from superstar_tui.workspace.screen_state import Notice, ScreenState

VIEW_KEYS = dict(zip(VIEWS, "1234567890", strict=False))  # by name
NEXT_VIEW_KEY = "0-9"  # the key bar's label for the command that cycles the views
# In the order in which they are used, as the screen gets narrower.
_SHORT_VIEW_NAMES = {
    "attachment": "attach",
    "watches": "watch",
    "measures": "stats",
    "network": "net",
    "degrees": "deg",
}
_MIN_HEIGHT_FOR_VIEW_NAMES = 22  # a shorter screen needs that line for its panels
_MAX_OUTPUT_LINES = 3  # of a rule's output that are shown
_MAX_OUTPUT_LENGTH = 3000  # characters of it that are buffered
_MAX_NOTICE_LINES = 12  # half of the smallest common screen


class KeyHint(NamedTuple):
    """A key and its label. When space is short, the hint of highest ``rank`` is dropped first."""

    key: str
    label: str
    rank: int = 0


def get_key_bar_height(screen_height: int, in_lesson: bool) -> int:
    """Return 2 if there is space to name the views, which a lesson does not leave, and else 1."""
    return 2 if screen_height >= _MIN_HEIGHT_FOR_VIEW_NAMES and not in_lesson else 1


class KeyBar(Panel):
    """The views, and as many keys as fit. Each can be clicked."""

    @dataclass
    class Pressed(Message):
        """The label of ``key`` was clicked."""

        key: str

    def __init__(self, hints: Sequence[KeyHint]) -> None:
        super().__init__()
        self._hints = hints
        self._keys_by_cell: list[list[str]] = []  # for each line and column

    @property
    def line_count(self) -> int:
        """The height for the current screen size and state."""
        return get_key_bar_height(self.app.size.height, bool(self.state and self.state.in_lesson))

    def show(self, state: ScreenState) -> None:
        self.state = state
        self.styles.height = self.line_count
        self.redraw()

    def draw(self, state: ScreenState, width: int, height: int) -> Lines:
        self._keys_by_cell = []
        lines = [self._draw_views(state.view, width)] if height > 1 else []
        hints = [hint for hint in self._hints if not lines or hint.key != NEXT_VIEW_KEY]
        while hints and _measure_hints(hints, 2) > width:
            hints.remove(max(hints, key=lambda hint: hint.rank))
        return [*lines, self._draw_hints(hints)]

    def on_click(self, event: events.Click) -> None:
        if offset := event.get_content_offset(self):
            for keys in self._keys_by_cell[offset.y : offset.y + 1]:
                if offset.x < len(keys):
                    self.post_message(self.Pressed(keys[offset.x]))

    def _draw_views(self, current_view: str, width: int) -> Text:
        """Return a line of the views, with their names abbreviated to fit ``width``."""
        names = {name: name for name in VIEWS}
        for name, short_name in _SHORT_VIEW_NAMES.items():
            if _measure_hints(_list_view_hints(names), 1) > width:
                names[name] = short_name
        hints = _list_view_hints(names)
        current_key = VIEW_KEYS.get(current_view, "")
        gap = 2 if _measure_hints(hints, 2) <= width else 1
        name_length = max(map(len, VIEWS))
        while name_length and _measure_hints(hints, gap) > width:
            name_length -= 1
            hints = [KeyHint(hint.key, hint.label[:name_length]) for hint in hints]
        return self._draw_hints(hints, gap, current_key)

    def _draw_hints(self, hints: Sequence[KeyHint], gap: int = 2, current_key: str = "") -> Text:
        labels = [format_key_hint(hint.key, hint.label, hint.key == current_key) for hint in hints]
        keys = [
            hint.key
            for hint, label in zip(hints, labels, strict=True)
            for _ in range(gap + len(label))
        ]
        self._keys_by_cell.append(keys[gap:])
        return Text(" " * gap).join(labels)


def _list_view_hints(labels: dict[str, str]) -> list[KeyHint]:
    return [KeyHint(key, labels[name]) for name, key in VIEW_KEYS.items()]


def _measure_hints(hints: Sequence[KeyHint], gap: int) -> int:
    return sum(len(f"{hint.key} {hint.label}") + gap for hint in hints) - gap


def get_default_notice(state: ScreenState, speed: int | None, width: int) -> Notice:
    """Return the notice for when a job gave none. ``speed`` is None unless the run is playing."""
    if state.is_dense:
        density = len(state.graph.edges) / state.graph.nodes
        return Notice(f"Turning dense: {density:.0f} edges a node, as edge moves win.", True)
    if not speed and (note := state.growth.bookmarks.get(state.step)):
        return Notice(truncate_text(sanitize_text(f"Bookmark: {note}"), width))
    prefix = f"Playing {speed:,} steps a second (+ - p). " if speed else ""
    return Notice(prefix + describe_last_step(state, width - len(prefix)))


def describe_last_step(state: ScreenState, width: int) -> str:
    """Return the fullest sentence about the step that led to ``state`` that fits ``width``."""
    record = state.last_record
    if record is None:
        if state.event:
            return "This is the start graph. Press space to take the move marked ▶."
        return "This is the start graph. No move is possible."
    log_p_change = record.log_likelihood - float(state.history.log_likelihood[state.step - 1])
    variants = describe_last_move(record, state.settings, log_p_change, state.graph.name)
    return truncate_text(select_fitting(variants, width), width)


class OutputBuffer:
    """The tail of what a user's rule has printed."""

    _text = ""
    _line_count = 0  # including the lines that are no longer buffered

    def write(self, text: str) -> None:
        """Append ``text``."""
        self._text = (self._text + text)[-_MAX_OUTPUT_LENGTH:]
        self._line_count += text.count("\n")

    def pop_summary(self, width: int) -> str:
        """Clear the buffer, and return its last lines under a heading, cut to ``width`` cells."""
        lines = [
            truncate_text(text, width) for text in self._text.splitlines()[-_MAX_OUTPUT_LINES:]
        ]
        total = f" {self._line_count:,} lines, ending" if self._line_count > len(lines) else ""
        self._text = ""
        self._line_count = 0
        return "\n".join([f"Your rule printed{total}:", *lines]) if lines else ""


class NoticeBar(Static):
    """The latest notice, or the progress of long work.

    It occupies one line, and a longer notice covers its neighbours, so that no panel is resized.
    A second line covers the names of the views. More lines make a box over the panels.
    """

    _notice = Notice("")
    _layout_key: tuple[int, int, bool] | None = None  # the inputs of the current size and offset

    def show_notice(self, notice: Notice) -> None:
        """Show ``notice``."""
        self._notice = notice
        is_verbatim = notice.copy is not None
        text = sanitize_text(f"! {notice.text}" if notice.alert else notice.text)
        width = self.app.size.width - (0 if is_verbatim else 2)
        lines = Text(text).wrap(self.app.console, max(width, 1))[:_MAX_NOTICE_LINES]
        self.set_class(notice.alert, "alert")
        self._update_layout(len(lines), is_verbatim)
        text = "\n".join(row.plain.rstrip() for row in lines)
        if text != str(self.content):
            self.update(Content(text), layout=False)

    def show_progress(self, progress: Progress) -> None:
        """Show ``progress``, with a bar if it has a total."""
        text = progress.task
        if progress.total:
            fraction = progress.done / progress.total
            text += f" {format_bar(fraction, 16):<16} {progress.done:,} of {progress.total:,}"
        self.show_notice(Notice(f"{text}  Esc stops"))

    def collapse(self) -> None:
        """Truncate a notice that covers the panels to one line."""
        if self.has_class("boxed"):
            first_line = sanitize_text(self._notice.text.partition("\n")[0])
            width = self.app.size.width - len("!  ") - 1
            self.show_notice(Notice(truncate_text(first_line, width), self._notice.alert))

    def rewrap(self) -> None:
        """Wrap and position the notice again, after the screen was resized."""
        self.show_notice(self._notice)

    def _update_layout(self, line_count: int, is_verbatim: bool) -> None:
        rows_below = self.screen.query_one(KeyBar).line_count - 1
        layout_key = (line_count, rows_below, is_verbatim)
        if layout_key == self._layout_key:
            return  # a new layout of the screen is what makes a key slow
        self._layout_key = layout_key
        is_boxed = line_count > 1 + rows_below
        height = line_count + is_boxed
        self.set_class(is_boxed, "boxed")
        self.set_class(is_verbatim, "verbatim")
        self.border_title = "esc: close"
        self.styles.height = height
        # Its own line is the one above the position that the layout gives it.
        self.styles.offset = (0, -max(height - rows_below, 1))
