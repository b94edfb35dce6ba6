"""The base classes of the panels: fixed lines of text, and a list that scrolls."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from rich.segment import Segment
from rich.style import Style
from rich.text import Text
from textual import events
from textual.binding import Binding, BindingType
from textual.content import Content
from textual.geometry import Region, Size
from textual.message import Message
from textual.strip import Strip
from textual.widget import Widget

from superstar_tui.rendering.glyphs import sanitize_text
from superstar_tui.rendering.text import create_line
from superstar_tui.workspace.screen_state import ScreenState

TITLE_MARGIN = 4  # cells of a border that its title cannot use

Lines = Sequence[Text]


@dataclass
class NodeClicked(Message):
    """The user has clicked a node to follow. ``node`` is None to follow the hub again."""

    node: int | None


@dataclass
class StepSelected(Message):
    """The user wants to go to the graph after ``step``."""

    step: int


class Panel(Widget):
    """Draws lines of text, and repaints only those that changed, to save bandwidth over SSH."""

    ALLOW_SELECT = False
    required_parts: ClassVar[tuple[str, ...]] = ()  # the optional fields of the state that it draws
    uses_baselines: ClassVar[bool] = False

    def __init__(self) -> None:
        super().__init__()
        self.state: ScreenState | None = None
        self._lines: list[Text] = []
        self._drawn_size = Size()
        self._line_format = (0, Style())  # the width and the base style
        self._titles = ("", Text())

    def draw(self, state: ScreenState, width: int, height: int) -> Lines:
        """Return the lines that show ``state`` in ``width`` by ``height`` cells."""
        raise NotImplementedError

    def show(self, state: ScreenState) -> None:
        """Draw ``state``."""
        self.state = state
        self.redraw()

    def redraw(self) -> None:
        """Draw the current state again."""
        old = self._lines
        self._draw_lines()
        changed_rows = [
            Region(0, y, self._drawn_size.width, 1)
            for y, new in enumerate(self._lines)
            if y >= len(old) or new != old[y] or new.style != old[y].style
        ]
        if changed_rows:
            self.refresh(*changed_rows)

    def _draw_lines(self) -> None:
        if self.state and self.display and self.size.area:
            width, height = self._drawn_size = self.size
            self._lines = [*self.draw(self.state, width, height), *[Text()] * height][:height]

    def set_titles(self, title: str, subtitle: str | Text = "", short_title: str = "") -> None:
        """Label the border. ``short_title`` replaces a ``title`` that would be truncated."""
        width, height = self.size
        if short_title and len(sanitize_text(title)) > width - TITLE_MARGIN:
            title = short_title
        if isinstance(subtitle, str):
            subtitle = Text(sanitize_text(subtitle))
        title = sanitize_text(title)
        if (title, subtitle) != self._titles:
            self._titles = (title, subtitle)
            # Textual's public setters would send the entire panel again.
            self._border_title = Content(title)
            self._border_subtitle = Content.from_rich_text(subtitle)
            self.refresh(*(Region(-1, y, width + 2, 1) for y in (-1, height)))

    def on_resize(self) -> None:
        self.redraw()

    def render_lines(self, crop: Region) -> list[Strip]:
        if self.size != self._drawn_size:  # or the old lines would be sent first, at the new size
            self._draw_lines()
        style = self.rich_style  # too slow to look up for every line
        # The terminal's default colours need not be sent with every segment.
        is_default = all(not colour or colour.is_default for colour in (style.color, style.bgcolor))
        self._line_format = (self.size.width, Style() if is_default else style)
        return super().render_lines(crop)

    def render_line(self, y: int) -> Strip:
        width, base_style = self._line_format
        # A line's own style is lost in rendering unless it is a span.
        text = Text.assemble(*self._lines[y : y + 1], end="")
        text.truncate(width, overflow="ellipsis", pad=True)
        segments = Segment.apply_style(text.render(self.app.console), base_style)
        return Strip(segments, width).simplify()


class ListPanel(Panel, can_focus=True):
    """Rows under a fixed heading. Only the visible rows are built, so there may be millions."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("up", "move(-1)"),
        Binding("down", "move(1)"),
        Binding("pageup", "page(-1)"),
        Binding("pagedown", "page(1)"),
        Binding("home", "move(-10_000_000_000)"),
        Binding("end", "move(10_000_000_000)"),
    ]
    has_cursor: ClassVar[bool] = False
    context_rows = 0  # after the cursor, that are kept visible

    def __init__(self) -> None:
        super().__init__()
        self.cursor = self._top_row = self._row_count = self._heading_height = 0
        self._page_size = 1

    @property
    def arrow_keys(self) -> str:
        """The keys that move in this list, given where the focus is."""
        return "↑↓" if self.has_focus else "tab, ↑↓"

    def prepare_rows(self, state: ScreenState, width: int) -> tuple[Lines, int]:
        """Prepare to draw ``state`` in ``width`` cells. Return the heading and the row count."""
        raise NotImplementedError

    def draw_row(self, state: ScreenState, index: int) -> Text:
        """Return the row at ``index``."""
        raise NotImplementedError

    def draw_footnotes(self, state: ScreenState, width: int, max_height: int) -> Lines:
        """Return at most ``max_height`` lines for the space that the rows leave empty."""
        return ()

    def describe_hidden_rows(self, visible: range) -> str:
        """Return a suffix for the count of the rows that are not ``visible``."""
        return ""

    def handle_cursor_move(self) -> None:
        """Handle a move of the cursor by the user."""

    def reset_scroll(self, cursor: int = 0) -> None:
        """Scroll to the top and set the ``cursor``, so that a step always looks the same."""
        self.cursor = cursor
        self._top_row = 0
        self._row_count = cursor + 1  # until the rows are counted again

    def draw(self, state: ScreenState, width: int, height: int) -> Lines:
        heading, row_count = self.prepare_rows(state, width)
        self._row_count = row_count
        self._heading_height = len(heading)
        overflows = row_count > height - len(heading)  # then one line counts the hidden rows
        page_size = self._page_size = max(height - len(heading) - overflows, 1)
        # Scroll no further than is needed to show the cursor, and never past the last row.
        if self.has_cursor:
            self.cursor = max(min(self.cursor, row_count - 1), 0)
            min_top_row = self.cursor + self.context_rows - page_size + 1
            self._top_row = min(max(self._top_row, min_top_row), self.cursor)
        top = self._top_row = max(min(self._top_row, row_count - page_size), 0)
        rows = [self.draw_row(state, index) for index in range(row_count)[top : top + page_size]]
        if self.has_cursor and rows:
            rows[self.cursor - top].stylize_before("reverse")
        if overflows:
            hidden = {"above": top, "below": row_count - top - len(rows)}
            counts = ", ".join(f"{count:,} {side}" for side, count in hidden.items() if count)
            counts += self.describe_hidden_rows(range(top, top + len(rows)))
            rows.append(create_line(f"{counts} ({self.arrow_keys})", "dim"))
        elif free_height := page_size - len(rows):
            footnotes = self.draw_footnotes(state, width, free_height)
            rows += [*[Text()] * (free_height - len(footnotes)), *footnotes]
        return [*heading, *rows]

    def action_move(self, rows: int) -> None:
        if self.has_cursor:
            self.cursor = max(min(self.cursor + rows, self._row_count - 1), 0)
        else:
            self._top_row += rows
        self.redraw()
        self.handle_cursor_move()

    def action_page(self, page_count: int) -> None:
        self.action_move(page_count * self._page_size)

    def on_focus(self) -> None:
        self.call_later(self.redraw)

    on_blur = on_focus

    def on_mouse_scroll_down(self) -> None:
        self.action_move(1)

    def on_mouse_scroll_up(self) -> None:
        self.action_move(-1)

    def on_click(self, event: events.Click) -> None:
        offset = event.get_content_offset(self)
        if self.has_cursor and offset and 0 <= offset.y - self._heading_height < self._page_size:
            self.action_move(self._top_row + offset.y - self._heading_height - self.cursor)


class TextPanel(ListPanel):
    """A list with few enough rows to build them all at once."""

    _rows: Lines = ()

    def draw_content(self, state: ScreenState, width: int) -> tuple[Lines, Lines]:
        """Return the heading and the rows that show ``state`` in ``width`` cells."""
        raise NotImplementedError

    def prepare_rows(self, state: ScreenState, width: int) -> tuple[Lines, int]:
        heading, self._rows = self.draw_content(state, width)
        return heading, len(self._rows)

    def draw_row(self, state: ScreenState, index: int) -> Text:
        return self._rows[index]
