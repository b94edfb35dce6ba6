"""The forms that move through a run, or select a step or a node in it."""

import contextlib
from functools import partial

from engine import Graph, SettingError
from engine.validation import parse_count
from superstar_tui.screens.form import COUNT_HINT, Field, Form, Values
from superstar_tui.workspace import debugging, navigation
from superstar_tui.workspace.screen_state import ScreenState
from superstar_tui.workspace.worker import Job

_SLOW_SEARCH_SIZE = 100_000  # searching more names than this would block the screen
_MAX_NODE_DIGITS = 11  # more than any node id has; int() rejects thousands of digits


def create_run_form(state: ScreenState) -> Form:
    """Return the form that grows or rewinds to a node count."""

    def create_job(values: Values, _: bool) -> Job:
        node_count = state.settings.check_nodes(parse_count(values["nodes"]))
        return partial(navigation.run_to_size, node_count=node_count)

    default = max(1000, 10 ** len(str(state.graph.nodes)))  # the next power of ten
    field = Field("nodes", "nodes", f"{COUNT_HINT} A smaller N rewinds.", str(default))
    return Form("Run to N", [field], create_job)


def create_step_form(state: ScreenState) -> Form:
    """Return the form that goes to a step."""

    def create_job(values: Values, _: bool) -> Job:
        step = parse_count(values["step"], "The step")
        if step < 0:
            raise SettingError(f"The step must be 0 or more, not {step}.")
        return partial(navigation.go_to_step, step=step)

    last_step = state.history.steps
    hint = f"0 is the start; you have been as far as {last_step:,}. For a node count, use r."
    return Form("Go to step", [Field("step", "step", hint, str(last_step))], create_job)


def create_bookmark_form(state: ScreenState, step: int | None = None) -> Form:
    """Return the form that bookmarks ``step``, by default the current one, with a note."""
    marked_step = state.step if step is None else step

    def create_job(values: Values, _: bool) -> Job:
        return partial(debugging.set_bookmark, step=marked_step, note=values["note"])

    note = state.growth.bookmarks.get(marked_step, "")
    field = Field("note", "note", "It is saved with the run, and may be empty.", note)
    return Form(f"Bookmark step {marked_step:,}", [field], create_job)


def create_follow_form(state: ScreenState) -> Form:
    """Return the form that follows a node by its name."""
    graph = state.graph

    def create_job(values: Values, _: bool) -> Job:
        name = values["node"]
        return partial(navigation.follow_node, node=_find_node(graph, name) if name else None)

    hint = f"A node's name, such as {graph.name(0)}. Leave it empty to follow the hub."
    fields = [Field("node", "node", hint, placeholder="the hub")]
    return Form("Follow a node", fields, create_job, lambda _: graph.nodes > _SLOW_SEARCH_SIZE)


def _find_node(graph: Graph, name: str) -> int:
    """Return the node of ``graph`` called ``name``, which may have the # that the screen adds."""
    if name.startswith("#") and name not in (graph.names or ()):
        name = name[1:]
    if graph.names:
        with contextlib.suppress(ValueError):
            return graph.names.index(name)
    elif name.isdecimal() and len(name) <= _MAX_NODE_DIGITS and int(name) < graph.nodes:
        return int(name)
    names = f"{graph.name(0)!r} to {graph.name(graph.nodes - 1)!r}"
    raise SettingError(f"The network on screen has no node {name!r}. Its nodes run from {names}.")
