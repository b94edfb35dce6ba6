"""The panel that shows the lessons, and tracks the current page."""

from collections.abc import Callable, Sequence

from rich.cells import cell_len
from rich.text import Text
from textual import events

from engine import Candidate, Event
from engine.events import TIE_TOLERANCE
from superstar_tui import screens
from superstar_tui.lessons.page import Page, end_tour, set_up_page
from superstar_tui.lessons.placeholders import describe_move, render_paragraph
from superstar_tui.rendering.glyphs import sanitize_text
from superstar_tui.rendering.summaries import get_model_labels
from superstar_tui.rendering.text import wrap_text
from superstar_tui.widgets.charts import HistogramPanel
from superstar_tui.widgets.dashboard import Dashboard
from superstar_tui.widgets.layout import ViewOptions
from superstar_tui.widgets.moves import MovesPanel
from superstar_tui.widgets.panel import TextPanel
from superstar_tui.workspace.screen_state import Notice, ScreenState
from superstar_tui.workspace.worker import Job
from superstar_tui.workspace.workspace import Workspace

_MIN_HEIGHT = 6  # with the border
_MAX_HEIGHT_FRACTION = 0.4  # of the screen's height
_MAX_LINE_WIDTH = 110  # cells: a longer line of prose is hard to read
_STEP_VIEWS = ("history", "watches", "diff")  # whose keys go to a step, so they take the focus
_BORDER = 2  # rows, or columns


class LessonPanel(TextPanel):
    """Sets each page up in the real app, and renders the page again whenever the screen changes.

    Attributes
    ----------
    pages : sequence of Page
        The lessons. If there are none when the tour begins, the built-in ones are read.
    """

    def __init__(
        self, dashboard: Dashboard, submit: Callable[[Job], None], play_to: Callable[[int], None]
    ) -> None:
        super().__init__()
        self._dashboard = dashboard
        self._submit = submit
        self._play_to = play_to
        self.pages: Sequence[Page] = ()
        self.display = self.can_focus = False  # Textual would give a hidden panel the focus too
        self._page_index = self._choice_index = 0
        self._choice_by_row: dict[int, int] = {}
        self._feedback = ""  # the result of the quiz, once it is answered
        self._loaded_page: Page | None = None  # set by the worker
        # Whether the student has replaced that page's runs since.
        self._has_replaced_runs: Callable[[], bool] = lambda: False
        self._failed_page: Page | None = None  # a page that the worker could not set up
        self._highlighted_event: Event | None = None
        self._height = _MIN_HEIGHT

    @property
    def _page(self) -> Page:
        return self.pages[self._page_index]

    @property
    def _lesson_starts(self) -> list[int]:
        """The index of each lesson's first page."""
        return [page_index for page_index, page in enumerate(self.pages) if not page.index]

    @property
    def _lesson_index(self) -> int:
        return self._lesson_starts.index(self._page_index - self._page.index)

    @property
    def _is_choosing(self) -> bool:
        return bool(self._page.choices) and not self._feedback

    def toggle(self) -> None:
        """Begin the tour, leave it to explore, or come back to the page that was left."""
        if self.display:
            self.display = self.can_focus = False
            self._dashboard.rearrange(ViewOptions(self._dashboard.view))
            self._submit(lambda _: Notice("Explore freely. Press t to come back to the lesson."))
            return
        self._load_lessons()
        self._open_page(self._page_index)

    def choose_lesson(self, offset: int = 0) -> None:
        """Open the index, with the cursor ``offset`` lessons after the current one."""
        self._load_lessons()
        starts = self._lesson_starts

        def handle_choice(lesson: int | None) -> None:
            if lesson == len(starts):
                self._end_tour()
            elif lesson is not None:
                self._open_page(starts[lesson])

        lessons = [(self.pages[start].lesson, self.pages[start].page_count) for start in starts]
        self.app.push_screen(
            screens.lesson_index.LessonIndexScreen(lessons, self._lesson_index + offset),
            handle_choice,
        )

    def turn_page(self, pages: int) -> None:
        """Go forward if ``pages`` is positive, and otherwise back."""
        if not self.display:
            self._submit(lambda _: Notice("That key turns the tour's pages. Press t for the tour."))
        elif pages > 0:
            self._go_forward()
        else:
            self._go_back()

    def _go_forward(self) -> None:
        """Answer the page's quiz, if one is waiting, or else turn the page."""
        state = self._dashboard.state
        page = self._page
        if state is None or not self._is_ready(state):
            is_quiz = page.guess_move or page.choices
            if is_quiz and self._failed_page is not page:
                return  # the student has not seen the question yet
        elif not self._has_left_page(state) and self._grade_quiz(state):
            self._dashboard.rearrange(page.view_options, keep_table=True)
            return
        if page.index + 1 < page.page_count:
            self._open_page(self._page_index + 1)
        elif len(self._lesson_starts) > 1:
            self.choose_lesson(offset=1)
        else:
            self._end_tour()

    def _go_back(self) -> None:
        """Set the page up again, if the student has left its run, or else turn back."""
        state = self._dashboard.state
        if state is not None and self._is_ready(state) and self._has_left_page(state):
            self._open_page(self._page_index)
        else:
            self._open_page(max(self._page_index - 1, 0))

    def show(self, state: ScreenState) -> None:
        if self.display and self._is_ready(state):
            self._apply_highlight(state)
        super().show(state)

    def draw_content(self, state: ScreenState, width: int) -> tuple[Sequence[Text], Sequence[Text]]:
        page = self._page
        width = min(width, _MAX_LINE_WIDTH)
        has_index = len(self._lesson_starts) > 1
        next_key = "n: next" if has_index or page.index + 1 < page.page_count else "n: finish"
        back_key = "v: back"
        if not self._is_ready(state):
            rows = wrap_text("Growing this page's network…", width)
        elif self._has_left_page(state):
            rows = wrap_text(_describe_departure(page), width)
            back_key = "v: set up again"
        else:
            rows = self._render_rows(state, width)
            if self._is_choosing or state.concealed:
                next_key = self._format_quiz_keys()
        index_key = "i: index  " if has_index else ""
        self.set_titles(self._format_title(width), f"{next_key}  {back_key}  {index_key}t: explore")
        self._fit_height(len(rows))
        return [], rows

    def _format_quiz_keys(self) -> str:
        panel = self if self._is_choosing else self._dashboard.query_one(MovesPanel)
        return f"{panel.arrow_keys}: choose  n: answer"

    def _format_title(self, width: int) -> str:
        """Return the lesson and the page, with the lesson's name if it fits in ``width``."""
        page = self._page
        lesson = f"Lesson {self._lesson_index + 1}" if len(self._lesson_starts) > 1 else "Lesson"
        position = f"page {page.index + 1} of {page.page_count}"
        if page.title:
            position += f": {page.title}"
        full_title = f"{lesson}: {page.lesson}, {position}"
        if cell_len(sanitize_text(full_title)) <= width - _BORDER:
            return full_title
        return f"{lesson}, {position}"

    def _fit_height(self, rows: int) -> None:
        """Resize for ``rows``. Within a page it only grows, so the panels above do not move."""
        max_height = max(int(self.screen.size.height * _MAX_HEIGHT_FRACTION), _MIN_HEIGHT)
        self._height = min(max(self._height, rows + _BORDER), max_height)
        self.styles.height = self._height
        has_to_scroll = rows + _BORDER > max_height
        self.can_focus = self._is_choosing or has_to_scroll

    def action_move(self, rows: int) -> None:
        if self._is_choosing:
            self._choice_index = min(max(self._choice_index + rows, 0), len(self._page.choices) - 1)
        super().action_move(rows)

    def on_click(self, event: events.Click) -> None:
        """Select the quiz choice under the pointer."""
        offset = event.get_content_offset(self)
        if offset and self._is_choosing:
            self._choice_index = self._choice_by_row.get(
                offset.y + self._top_row, self._choice_index
            )
            self.redraw()

    def _open_page(self, page_index: int) -> None:
        page = self.pages[page_index]
        self._page_index = page_index
        self.display = True
        self._loaded_page = self._failed_page = self._highlighted_event = None
        self._feedback = ""
        self._choice_index = 0
        self._height = _MIN_HEIGHT
        self.reset_scroll()
        self._dashboard.query_one(HistogramPanel).scale = page.scale
        options = page.view_options
        keep_table = MovesPanel in options.required_panels or options.view not in _STEP_VIEWS
        self._dashboard.rearrange(options, concealed=page.guess_move, keep_table=keep_table)
        self.can_focus = bool(page.choices)
        if page.choices:
            self.screen.set_focus(self)

        def load_page(workspace: Workspace) -> Notice | None:
            try:
                notice = set_up_page(workspace, page)
            except BaseException:
                self._failed_page = page
                raise
            runs = workspace.runs
            self._has_replaced_runs = lambda: workspace.runs != runs
            self._loaded_page = page
            return notice

        self._submit(load_page)
        if page.play:
            self._play_to(page.play)

    def _load_lessons(self) -> None:
        from superstar_tui.lessons.loader import read_lessons  # the first frame does not need it

        self.pages = self.pages or read_lessons()

    def _end_tour(self) -> None:
        self.display = self.can_focus = False
        self._page_index = 0
        self._dashboard.query_one(HistogramPanel).scale = HistogramPanel.scale
        self._dashboard.rearrange(ViewOptions())
        self._submit(end_tour)

    def _is_ready(self, state: ScreenState) -> bool:
        """Return whether ``state`` derives from this page's run, and not from an earlier one."""
        return self._loaded_page is self._page and (
            state.settings is self._page.settings or self._has_replaced_runs()
        )

    def _has_left_page(self, state: ScreenState) -> bool:
        """Return whether the page's text may be false in ``state``."""
        sizes = self._page.only
        return sizes is not None and (self._has_replaced_runs() or state.graph.nodes not in sizes)

    def _apply_highlight(self, state: ScreenState) -> None:
        """Highlight the page's move, once at each step."""
        ranking = state.ranking
        if ranking is None or ranking.event is self._highlighted_event or state.concealed:
            return
        self._highlighted_event = ranking.event
        move = self._page.find_highlighted_move(ranking, max(state.run.histogram))
        if move is not None and move is not state.highlighted:
            table = self._dashboard.query_one(MovesPanel)
            table.reset_scroll(ranking.rows.index(move))
            table.handle_cursor_move()

    def _grade_quiz(self, state: ScreenState) -> bool:
        """Grade the quiz, and return whether one was pending."""
        choices = self._page.choices
        if self._is_choosing:
            self._feedback = "**Right.**"
            if not choices[self._choice_index].is_correct:
                answer = next(choice.text for choice in choices if choice.is_correct)
                self._feedback = f"**Not quite.** The answer is: {answer}"
        elif state.concealed and state.highlighted:
            self._feedback = _grade_guess(state.highlighted, state)
        else:
            return False
        self.reset_scroll()
        return True

    def _render_rows(self, state: ScreenState, width: int) -> list[Text]:
        """Return the page's rows, and record the quiz choice that each belongs to."""
        rows: list[Text] = []
        self._choice_by_row = {}
        for index, paragraph in enumerate(self._get_paragraphs()):
            text = render_paragraph(paragraph, state)
            choice = index - len(self._page.text)  # the choices follow the text
            if self._is_choosing and choice == self._choice_index:
                text.stylize("reverse")
            for row in text.wrap(self.app.console, width):
                if choice >= 0:
                    self._choice_by_row[len(rows)] = choice
                rows.append(row)
        return rows

    def _get_paragraphs(self) -> list[str]:
        page = self._page
        if self._feedback:
            return [" ".join([self._feedback, *page.answer[:1]]), *page.answer[1:]]
        paragraphs = list(page.text)
        for index, choice in enumerate(page.choices):
            box = "(x)" if index == self._choice_index else "( )"
            paragraphs.append(f"{box} {choice.text}")
        return paragraphs


def _grade_guess(guess: Candidate, state: ScreenState) -> str:
    """Return the feedback on ``guess``. It names its step, so it stays true after the next."""
    ranking = state.ranking
    assert ranking is not None
    name = state.settings.scheme_class.score_name
    best = ranking.greedy_move
    ties_with_best = abs(ranking.compute_log_gap(guess)) < TIE_TOLERANCE and guess.kind == best.kind
    if guess is best or ties_with_best:
        feedback = "**Right.**"
    else:
        feedback = f"**Not quite:** yours had {name} = {ranking.format_score(guess.log_score)}."
    return (
        f"{feedback} For step {state.step + 1:,} the first choice is "
        f"{describe_move(best)}, with {name} = {ranking.format_score(best.log_score)}."
    )


def _describe_departure(page: Page) -> str:
    assert page.only is not None
    run = ", ".join(filter(None, get_model_labels(page.settings)))
    return (
        f"This page is about one run ({run}) from N = {page.only[0]:,} to {page.only[-1]:,}, and "
        "the screen now shows another. Explore as you like, and press v to set the page up again."
    )
