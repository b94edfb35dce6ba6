"""The followed node's details, which the screen calls its card."""

from collections.abc import Callable, Iterator

from engine.formatting import format_count, format_node_name, format_number
from engine.simulation.node_details import NodeDetails
from superstar_tui.rendering.text import create_line, truncate_text, wrap_text
from superstar_tui.widgets.panel import Lines, TextPanel
from superstar_tui.workspace.screen_state import ScreenState

_MAX_LISTED_NEIGHBOURS = 4  # of the nodes that it linked to at its birth
_MAX_NAME_WIDTH = 20  # cells


class NodeDetailsPanel(TextPanel):
    """The degree, rank and history of the followed node, which by default is the hub."""

    required_parts = ("node_details",)

    def draw_content(self, state: ScreenState, width: int) -> tuple[Lines, Lines]:
        def format_name(node: int) -> str:
            return truncate_text(format_node_name(state.graph.name(node)), _MAX_NAME_WIDTH)

        if state.run.followed.node >= state.graph.nodes:
            self.set_titles("The followed node")
            return [], wrap_text("It is not yet born at this step.", width)
        details = state.node_details
        if details is None:  # the state was captured before this panel became visible
            return [], [create_line("Looking it up…", "dim")]
        hint = "w: another node, or the hub" if state.is_following else ""
        self.set_titles(
            f"{'Hub' if details.hub_change else 'Node'} {format_name(details.node)}", hint
        )
        sentences = _describe_node(details, state.graph.nodes, format_name)
        return [], [row for sentence in sentences for row in wrap_text(sentence, width, indent=1)]


def _describe_node(
    details: NodeDetails, node_count: int, format_name: Callable[[int], str]
) -> Iterator[str]:
    """Yield the sentences for ``details``, in a network of ``node_count`` nodes."""
    ties = f", tied with {format_count(details.tie_count, 'other')}" if details.tie_count else ""
    yield f"Degree {details.degree:,}: rank {details.rank:,} of {node_count:,}{ties}."
    if lead := details.hub_change:
        if lead.previous_hub is None:
            yield "The hub from the start."
        else:
            previous_hub = format_name(lead.previous_hub)
            yield f"The hub since step {lead.step:,}, when it overtook {previous_hub}."
    if details.fitness is not None:
        yield f"Fitness {format_number(details.fitness)}, of at most 1."

    neighbours = ", ".join(map(format_name, details.initial_neighbours[:_MAX_LISTED_NEIGHBOURS]))
    if len(details.initial_neighbours) > _MAX_LISTED_NEIGHBOURS:
        neighbours += f" and {len(details.initial_neighbours) - _MAX_LISTED_NEIGHBOURS:,} more"
    if details.birth_step:
        yield f"Born at step {details.birth_step:,}; joined {neighbours}."
    else:
        yield f"In the start graph, linked to {neighbours}."

    if not details.gain_count:
        yield "No new link since."
        return
    steps = [f"{step:,}" for step in details.gain_steps]
    separator = "; " if "," in steps[-1] else ", "
    gained = f"Gained {format_count(details.gain_count, 'link')}"
    if len(steps) == details.gain_count:
        yield f"{gained}, at {'steps' if len(steps) > 1 else 'step'} {separator.join(steps)}."
    else:
        half = len(steps) // 2
        first, last = separator.join(steps[:half]), separator.join(steps[half:])
        yield f"{gained}, first at steps {first} and last at {last}."
