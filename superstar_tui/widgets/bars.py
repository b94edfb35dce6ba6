"""The lines above and below the panels: the status, the goal, and Why's sentence."""

from rich.text import Text

from engine.formatting import format_count
from engine.plotting.charts import ALERT, NETWORK, NEW
from engine.simulation.summary import get_data_size
from superstar_tui.rendering.summaries import get_model_labels
from superstar_tui.rendering.text import COLOURS, create_line, truncate_text, wrap_text
from superstar_tui.widgets.panel import Lines, Panel
from superstar_tui.workspace.screen_state import ScreenState

# The order in which fields are dropped from a status line that is too long.
_DROP_ORDER = ("seed", "edges", "hub", "verdict", "target", "q", "scheme")
_DROP_ORDER_WITH_DATA = ("seed", "target", "q", "step", "verdict", "hub", "edges", "scheme")
_ARITHMETIC_HINT = "(m: the maths)"
_MODEL_STYLE = f"bold {COLOURS[NETWORK]}"
_VERDICT_STYLE = f"bold {COLOURS[NEW]}"


class StatusBar(Panel):
    """The model, the network's size and shape, and how it compares with the target."""

    def draw(self, state: ScreenState, width: int, height: int) -> Lines:
        settings = state.settings
        scheme, target, q = get_model_labels(settings)
        data = get_data_size(settings)  # with --like, its values are shown next to the run's
        _, data_edges, data_hub = [f" (data {value:,})" for value in data] if data else [""] * 3
        fields = {
            "scheme": create_line(scheme, _MODEL_STYLE),
            "target": create_line(target, _MODEL_STYLE),
            "q": create_line("" if settings.q == 1 else q, _MODEL_STYLE),
            "seed": create_line(f"seed {settings.seed}"),
            "step": create_line(f"step {state.step:,}"),
            "nodes": create_line(f"N {state.graph.nodes:,} nodes", "bold"),
            "edges": create_line(format_count(len(state.graph.edges), "edge") + data_edges),
            "hub": create_line(f"hub k={max(state.run.histogram):,}{data_hub}"),
        }
        abbreviations = {}
        if verdict := state.verdict:
            abbreviations["verdict"] = create_line(verdict.shape, _VERDICT_STYLE)
            fields["verdict"] = create_line(verdict.brief, _VERDICT_STYLE)
            if verdict.alarming:
                fields["verdict"].stylize(COLOURS[ALERT], start=len(verdict.shape))
        for dropped in ("", *(_DROP_ORDER_WITH_DATA if data else _DROP_ORDER)):
            fields[dropped] = abbreviations.get(dropped, Text())
            for separator in ("   ", "  "):
                status = Text(separator).join(filter(None, fields.values()))
                if status.cell_len <= width:
                    return [status]
        return [status]


class GoalBar(Panel):
    """The scheme's objective, in one line."""

    def draw(self, state: ScreenState, width: int, height: int) -> Lines:
        text = create_line(state.settings.new_scheme().goal, "bold")
        text.highlight_regex(r"^\w+:", COLOURS[NETWORK])
        return [text]


class WhyBar(Panel):
    """Why the highlighted move wins or loses, in a sentence."""

    def draw(self, state: ScreenState, width: int, height: int) -> Lines:
        if not state.why:
            return []
        lines = wrap_text(f"Why: {state.why}", width)
        if len(lines) > height:
            lines = wrap_text(state.why, width)
        if len(lines) > height:
            last_line = truncate_text(f"{lines[height - 1].plain} …", width - len(" (m)"))
            return [*lines[: height - 1], create_line(f"{last_line} (m)")]
        lines[0].highlight_regex("^Why:", _MODEL_STYLE)
        if lines[-1].cell_len + 1 + len(_ARITHMETIC_HINT) <= width:
            lines[-1].append(f" {_ARITHMETIC_HINT}", "dim")
        elif len(lines) < height:
            lines.append(create_line(_ARITHMETIC_HINT, "dim"))
        return lines
