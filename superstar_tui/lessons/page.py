"""One page of a lesson: its text, and the runs that it shows instead of the user's."""

from dataclasses import dataclass
from typing import NamedTuple

from engine import Breakpoint, Candidate, Growth, Settings
from engine.events import Ranking
from superstar_tui.widgets.layout import ViewOptions
from superstar_tui.workspace.navigation import get_warning
from superstar_tui.workspace.run_list import Alignment, RunList
from superstar_tui.workspace.screen_state import Notice
from superstar_tui.workspace.workspace import Workspace

NAMED_ROWS = ("next", "best", "runner-up", "hub")
# A lesson's run is not the user's work until it is taken this many steps past its page.
_GRACE_STEPS = 1000


class QuizChoice(NamedTuple):
    """One answer to a quiz's question."""

    text: str
    is_correct: bool


@dataclass(frozen=True, eq=False)
class Page:
    """A validated page. Its texts still contain placeholders.

    Attributes
    ----------
    index, page_count : int
        Its index in its lesson, and that lesson's number of pages.
    alignment : str
        What the overlay keeps in common with the run on screen.
    watches, breakpoints : tuple of str
    history_filter : str
        Expressions, which are parsed and never executed.
    play : int or None
        The N to which the run grows while the student watches.
    nodes, step : int or None
        The size of the run. With neither, it is at its start graph.
    highlight : str
        One of ``NAMED_ROWS``, or a move such as "edge 3".
    only : range or None
        If given, the text is about this page's own run at these N, and no other.
    guess_move : bool
        Whether the table hides its scores until the student has guessed the best move.
    answer : tuple of str
        The paragraphs that follow a quiz's answer.
    """

    lesson: str
    title: str
    index: int
    page_count: int
    settings: Settings
    overlay: Settings | None
    alignment: Alignment
    watches: tuple[str, ...]
    breakpoints: tuple[str, ...]
    history_filter: str
    nodes: int | None
    step: int | None
    play: int | None
    view_options: ViewOptions
    scale: str
    highlight: str
    follow: int | None
    only: range | None
    guess_move: bool
    text: tuple[str, ...]
    choices: tuple[QuizChoice, ...]
    answer: tuple[str, ...]

    def grow_run(self, run: Growth) -> Growth:
        """Grow ``run`` to the page's size, and return it."""
        if self.nodes is not None:
            run.go_to(nodes=self.nodes)
        elif self.step:
            run.go_to(self.step)
        return run

    def find_highlighted_move(self, ranking: Ranking, hub_degree: int) -> Candidate | None:
        """Return the move to highlight, if ``ranking`` has it."""
        moves = {format_move_name(move): move for move in reversed(ranking.rows)}
        return {
            **moves,
            "next": ranking.event.move,
            "best": ranking.greedy_move,
            "runner-up": ranking.runner_up,
            "hub": next((move for move in ranking.rows if hub_degree in move.degrees), None),
        }.get(self.highlight)


def format_move_name(move: Candidate) -> str:
    """Return the name of ``move`` in a lesson file, such as ``edge 3`` or ``node 2,5``."""
    return f"{move.kind} {','.join(map(str, move.degrees))}"


def set_up_page(workspace: Workspace, page: Page) -> Notice | None:
    """Show the runs of ``page`` in ``workspace``, and keep the user's until the tour ends."""

    def create_run(settings: Settings) -> Growth:
        run = page.grow_run(workspace.create_run(settings))
        workspace.save_tracker.mark_saved(run, grace_steps=_GRACE_STEPS)
        return run

    overlay = create_run(page.overlay) if page.overlay else None
    runs = RunList.create(
        create_run(page.settings),
        overlay,
        page.alignment,
        breakpoints=tuple(map(Breakpoint, page.breakpoints)),
        watches=page.watches,
        history_filter=page.history_filter,
    )
    workspace.suspended_runs = workspace.suspended_runs or workspace.runs
    autosave_note = workspace.replace_runs(runs)
    workspace.followed = page.follow
    return Notice(autosave_note.strip()) if autosave_note else get_warning(runs.current)


def end_tour(workspace: Workspace) -> Notice:
    """Restore the user's runs in ``workspace``."""
    autosave_note = ""
    if workspace.suspended_runs:
        autosave_note = workspace.replace_runs(workspace.suspended_runs)
        workspace.suspended_runs = None
    return Notice(f"That was the tour. This is your own run; i lists the lessons.{autosave_note}")
