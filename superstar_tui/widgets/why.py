"""Why the highlighted move wins or loses, and its equation with the actual numbers."""

from rich.text import Text

from engine.formatting import format_degrees, format_from_log
from superstar_tui.rendering.moves import describe_move, format_factors, format_product
from superstar_tui.rendering.text import create_line, wrap_text
from superstar_tui.widgets.panel import Lines, TextPanel
from superstar_tui.workspace.screen_state import ScreenState

_SYMBOL_NOTES = {
    "p_": "p_k: the target's share of degree k",
    "1/p̃": "1/p̃: the weight of a new node",
}


class WhyPanel(TextPanel):
    """The reason in a sentence, a line for each factor of the score, and what the move does."""

    def show(self, state: ScreenState) -> None:
        if self.state is None or state.highlighted is not self.state.highlighted:
            self.reset_scroll()
        super().show(state)

    def draw_content(self, state: ScreenState, width: int) -> tuple[Lines, Lines]:
        move = state.highlighted
        ranking = state.ranking
        if move is None or ranking is None:
            self.set_titles("Why")
            return [], [create_line("There is no move to explain.")]
        name = move.score_name
        reason = []
        if ranking.event.differs and not state.concealed:
            for label, other in ("Yours", ranking.event.move), ("Due", ranking.greedy_move):
                text = f"{label}: {other.kind} move, k={format_degrees(other.degrees)}, {name}"
                reason += wrap_text(
                    f"{text} = {ranking.format_score(other.log_score)}", width, "bold"
                )
        reason += wrap_text(state.why, width)
        free_height = self.size.height - len(reason)

        score = "?" if state.concealed else ranking.format_score(move.log_score)
        custom = [] if state.concealed else state.settings.new_scheme().working(move, state.graph)
        if move.payoff is not None:
            self.set_titles(f"Why: payoff = {score} by your rule")
            total = create_line(f"  = {format_from_log(move.log_q, 4)}")
            arithmetic = [create_line("The paper's Q:"), *format_factors(move, "Q", width), total]
        elif custom:
            self.set_titles(f"Why: {name} = {score}")
            arithmetic = [row for text in custom for row in wrap_text(text, width, indent=2)]
        else:
            self.set_titles(f"Why: {name} = {score}", move.equation)
            arithmetic = format_factors(move, name, width)
            if len(arithmetic) > free_height:
                arithmetic = min(arithmetic, format_product(move, name, width), key=len)

        if len(arithmetic) > free_height and not ranking.event.differs:
            return [], arithmetic + reason  # the user opened this panel for the arithmetic
        description = wrap_text(describe_move(move, state.graph), width)
        if len(arithmetic) + len(description) + 2 > free_height:  # 2 for the blank lines
            return [], reason + arithmetic
        sections = filter(None, (reason, arithmetic, description))
        return [], [row for section in sections for row in (Text(), *section)][1:]

    def draw_footnotes(self, state: ScreenState, width: int, max_height: int) -> Lines:
        """Return the definitions of the symbols in the arithmetic, if they fit."""
        move = state.highlighted
        if move is None or state.concealed:
            return ()
        symbols = " ".join(factor.symbol for factor in move.factors)
        notes = [
            create_line(text, "dim") for symbol, text in _SYMBOL_NOTES.items() if symbol in symbols
        ]
        if len(notes) > max_height or any(note.cell_len > width for note in notes):
            return ()
        return notes
