"""The table of moves: every candidate for the next step."""

from collections.abc import Sequence

from rich.cells import cell_len
from rich.text import Text
from textual.message import Message

from engine import Candidate
from engine.events import (
    COLUMN_GLOSSARY,
    ENDPOINT_COLUMN,
    PROBABILITY_COLUMN,
    TIE_TOLERANCE,
    MoveTable,
    Ranking,
    list_columns,
)
from engine.formatting import format_node_name
from engine.plotting.charts import ALERT, NETWORK, NEW
from engine.simulation.snapshot import RunSnapshot
from superstar_tui.rendering.moves import describe_decision, explain_no_move
from superstar_tui.rendering.network import get_node_symbol
from superstar_tui.rendering.text import (
    COLOURS,
    align_row,
    create_line,
    format_bar,
    truncate_text,
    wrap_text,
)
from superstar_tui.widgets.panel import TITLE_MARGIN, Lines, ListPanel
from superstar_tui.workspace.screen_state import ScreenState

_ENDPOINT_COLUMN = "to "  # the trailing space is over the followed node's marker
_CONCEALED_COLUMNS = ("Q", "weight", "hits", "payoff", "claim", PROBABILITY_COLUMN, "behind")
# Columns are dropped in this order, each unless it leaves more than this many cells for the bar.
_DROP_ORDER = {
    "eligible": 9,
    "weight": 9,
    "hits": 9,
    "newest": 5,
    "quota": 4,
    "n_k": 2,
    "count": 2,
    "age": 2,
}
_MIN_BAR_WIDTH = 3
_MIN_ENDPOINT_WIDTH = 5  # so that the other columns do not shift as the degrees grow
_MAX_NAME_WIDTH = 10  # in the endpoint column, so that a long name leaves space for the numbers
_MIN_FOOTNOTE_LINES = 3  # fewer would look like more rows of the table


class MovesPanel(ListPanel):
    """The candidate moves, best first. The chosen move has a ▶, and the cursor starts on it.

    A bar draws the number before it, from 0: the move's probability, or its gap to the best.
    """

    has_cursor = True
    _table: MoveTable | None = None
    _concealed = False
    _moves: Sequence[Candidate] = ()
    _widths: dict[str, int]  # by heading
    _bar_width = 0

    class Highlighted(Message):
        """The user has highlighted another candidate."""

    @property
    def ranking(self) -> Ranking | None:
        """The ranking of the moves, if there are any."""
        return self._table.ranking if self._table else None

    @property
    def highlighted_move(self) -> Candidate | None:
        """The move under the cursor, if there is one."""
        return self._moves[self.cursor] if self._table else None

    def load_moves(self, state: ScreenState, concealed: bool) -> None:
        """List the next moves of ``state``, unranked if ``concealed``, unless they are listed."""
        event = state.event
        if event is None:
            self._table = None
        elif not self._table or event is not self._table.event or concealed != self._concealed:
            self._table = MoveTable(event, state.graph.name)
            self._concealed = concealed
            self._moves = event.candidates if concealed else self._table.ranking.rows
            chosen = next(index for index, move in enumerate(self._moves) if move is event.move)
            self.reset_scroll(0 if concealed else chosen)

    def handle_cursor_move(self) -> None:
        self.post_message(self.Highlighted())

    def prepare_rows(self, state: ScreenState, width: int) -> tuple[Lines, int]:
        table = self._table
        if table is None:
            self._widths = {}
            self.set_titles("Next move")
            return wrap_text(state.event_error or explain_no_move(state.settings), width), 0
        decision = describe_decision(table.event, state.settings, "best Q")
        self.set_titles(
            f"Next move: {'your guess' if state.concealed else decision}",
            _format_subtitle(table, state.run, width - TITLE_MARGIN),
        )
        # Size the columns for the rows that may be visible, and for the first and the last.
        moves = self._moves
        nearby = moves[max(self.cursor - self.size.height, 0) : self.cursor + self.size.height]
        rows = [_format_cells(table, move, state.run) for move in (moves[0], *nearby, moves[-1])]
        self._widths = {
            name: max(len(name), *(len(row.get(name, "")) for row in rows))
            for name in list_columns(rows)
        }
        self._fit_columns(moves[0], width)
        heading = self._align_cells({name: name for name in self._widths})
        return [create_line(f"  {heading}", "bold")], len(moves)

    def _fit_columns(self, first_move: Candidate, width: int) -> None:
        """Drop and narrow columns until they and a bar fit ``width``."""
        widths = self._widths

        def get_free_width() -> int:
            return width - 1 - sum(widths.values()) - len(widths)

        lists_nodes = bool(first_move.nodes)
        endpoint_width = widths[_ENDPOINT_COLUMN] = min(
            max(widths[_ENDPOINT_COLUMN], _MIN_ENDPOINT_WIDTH),
            _MAX_NAME_WIDTH if lists_nodes else width,
        )
        for name, bar_width in _DROP_ORDER.items():
            is_score = name == "weight" and not lists_nodes
            if get_free_width() <= bar_width and not is_score:
                widths.pop(name, None)
        if len(first_move.degrees) > 1 and not lists_nodes:  # truncate a list of degrees for a bar
            deficit = max(_MIN_BAR_WIDTH - get_free_width(), 0)
            widths[_ENDPOINT_COLUMN] = max(endpoint_width - deficit, _MIN_ENDPOINT_WIDTH)
        self._bar_width = max(get_free_width() - 1, 0)

    def draw_footnotes(self, state: ScreenState, width: int, max_height: int) -> Lines:
        """Return the definitions of the visible columns, from left to right, as far as they fit."""
        glossary = (*COLUMN_GLOSSARY, *state.settings.scheme_class.glossary)
        definitions = {text.partition(":")[0]: text for text in glossary}
        terms = dict.fromkeys("k" if name == _ENDPOINT_COLUMN else name for name in self._widths)
        notes = [create_line(definitions[term], "dim") for term in terms if term in definitions]
        is_too_wide = any(note.cell_len > width for note in notes)
        if is_too_wide or max_height < min(len(notes), _MIN_FOOTNOTE_LINES):
            return ()
        return notes[:max_height]

    def draw_row(self, state: ScreenState, index: int) -> Text:
        table = self._table
        assert table
        move = self._moves[index]
        cells = _format_cells(table, move, state.run)
        if state.concealed:
            return create_line(
                "  " + self._align_cells(cells | dict.fromkeys(_CONCEALED_COLUMNS, "?"))
            )
        marker = table.get_marker(move)
        style = "bold" if marker else ""
        if marker and table.event.differs:  # the due move, and the one that was taken instead
            style += f" {COLOURS[NEW if marker == '✓' else ALERT]}"
        text = create_line(f"{marker or ' '} {self._align_cells(cells)} ", style)
        return text.append(self._draw_bar(move, table.ranking, state.settings.q))

    def _draw_bar(self, move: Candidate, ranking: Ranking, q: float) -> Text:
        if PROBABILITY_COLUMN in self._widths:
            value = ranking.compute_probability(move, q)
            max_value = ranking.compute_probability(ranking.greedy_move, q)
            style = COLOURS[NETWORK if move.kind == "node" else NEW]
        elif "behind" in self._widths:
            # In a large network the scores are nearly equal, so the bars show their gaps, relative
            # to the largest visible gap.
            value = _compute_relative_gap(move, ranking)
            visible = self._moves[self._top_row : self._top_row + self._page_size]
            max_value = max(_compute_relative_gap(other, ranking) for other in visible)
            style = f"dim {COLOURS[ALERT]}"
        else:
            return Text()
        return Text(
            format_bar(value / (max_value or 1), self._bar_width), f"not reverse not bold {style}"
        )

    def _align_cells(self, cells: dict[str, str]) -> str:
        cells[_ENDPOINT_COLUMN] = truncate_text(
            cells[_ENDPOINT_COLUMN], self._widths[_ENDPOINT_COLUMN]
        )
        row = [cells.get(name, "") for name in self._widths]
        return align_row(row, list(self._widths.values()), "<" + ">" * (len(row) - 1))


def _compute_relative_gap(move: Candidate, ranking: Ranking) -> float:
    """Return the fraction by which ``move`` trails the best, or 0 if the table shows none."""
    if not ranking.is_comparable(move) or ranking.compute_log_gap(move) < TIE_TOLERANCE:
        return 0.0
    return 1 - ranking.compute_relative_score(move)


def _format_cells(table: MoveTable, move: Candidate, run: RunSnapshot) -> dict[str, str]:
    """Return the cells of ``move``, with the followed node's marker if it could link to that."""
    node, degree, is_hub = run.followed
    if move.nodes:
        could_link = node == move.nodes[0]
    else:
        could_link = degree in move.degrees and move.eligible == move.counts
    cells = table.format_cells(move)
    cells[ENDPOINT_COLUMN] += (
        get_node_symbol("hub" if is_hub else "followed") if could_link else " "
    )
    return {
        _ENDPOINT_COLUMN if name == ENDPOINT_COLUMN else name: text for name, text in cells.items()
    }


def _format_subtitle(table: MoveTable, run: RunSnapshot, width: int) -> str:
    parts = table.list_notes(len(table.event.candidates))
    node, degree, is_hub = run.followed
    if degree:
        name = truncate_text(format_node_name(run.graph.name(node)), 16)
        parts.append(
            f"{get_node_symbol('hub')} hub {name}"
            if is_hub
            else f"{get_node_symbol('followed')} {name}"
        )
    while parts and cell_len("  ".join(parts)) > width:
        parts.pop()
    return "  ".join(parts)
