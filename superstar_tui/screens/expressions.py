"""The forms that take an expression: continue, a breakpoint, a watch, and the history's filter."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from engine import SettingError
from engine.simulation.expressions import PRESETS, VARIABLES, format_candidate, parse_condition
from engine.validation import parse_count
from superstar_tui.screens.form import COUNT_HINT, Field, FieldError, Form, Values
from superstar_tui.workspace import debugging, navigation
from superstar_tui.workspace.screen_state import ScreenState
from superstar_tui.workspace.worker import Job

_EXAMPLE = "Such as margin < 0.001 and k > 1."
_VARIABLE_NAMES = " ".join(
    f"{name}[{'i' if name in ('linked', 'weight') else 'k'}]" if variable.is_indexed else name
    for name, variable in VARIABLES.items()
)


def _create_form(
    title: str, fields: list[Field], create_job: Callable[[Values, bool], Job]
) -> Form:
    tip = f"Variables (? defines them): {_VARIABLE_NAMES}"
    return Form(title, fields, create_job, get_tip=lambda _: tip)


def _create_fields(state: ScreenState, text: str, hint: str) -> list[Field]:
    """Return the field for a condition, with the value ``text``, and the presets that fill it."""
    linked = f"linked[{state.run.followed.node}]"
    presets = {"(your own)": text} | {
        label: linked if preset.startswith("linked") else preset
        for label, preset in PRESETS.items()
    }
    preset_hint = "Choose with ↑↓. It fills in the condition, which you can then edit."
    return [
        Field("expression", "condition", f"{_EXAMPLE} {hint}", text),
        Field(
            "preset",
            "or a preset",
            preset_hint,
            choices=list(presets),
            is_list=True,
            fills=("expression", presets),
        ),
    ]


def _parse_expression(state: ScreenState, values: Values) -> str:
    """Return the form's expression in its normal form, if the run on screen can evaluate it."""
    try:
        return state.growth.validate_expression(parse_condition(values["expression"])).text
    except SettingError as error:
        raise FieldError("expression", str(error)) from None


def create_continue_form(last_values: Values, state: ScreenState) -> Form:
    """Return the form that continues to just before the nearest move that meets a condition.

    It opens with ``last_values`` and updates them, so that accepting it again finds the next one.
    """

    def create_job(values: Values, _: bool) -> Job:
        expression = _parse_expression(state, values)
        max_nodes = state.settings.check_nodes(parse_count(values["limit"]))
        last_values.update(expression=expression, direction=values["direction"])
        return partial(
            navigation.continue_run,
            expression=expression,
            backwards=values["direction"] != "forwards",
            max_nodes=max_nodes,
        )

    text = last_values.get("expression", next(iter(PRESETS.values())))
    direction = Field(
        "direction", "direction", "Change with ←→.", choices=("forwards", "backwards")
    )
    fields = [
        *_create_fields(state, text, "It stops before that move."),
        replace(direction, value=last_values.get("direction", "")),
        Field("limit", "give up at N", COUNT_HINT, str(navigation.get_search_limit(state.growth))),
    ]
    return _create_form("Continue until", fields, create_job)


def create_breakpoint_form(replaced: str, state: ScreenState) -> Form:
    """Return the form that edits the breakpoint on ``replaced``, or adds one if that is empty."""

    def create_job(values: Values, _: bool) -> Job:
        expression = _parse_expression(state, values)
        return partial(debugging.set_breakpoint, expression=expression, replaced=replaced)

    fields = _create_fields(state, replaced, "Runs stop before that move.")
    return _create_form(f"{'Edit the' if replaced else 'Add a'} breakpoint", fields, create_job)


def create_watch_form(replaced: str, state: ScreenState) -> Form:
    """Return the form that edits the watch ``replaced``, or adds one if that is empty."""

    def create_job(values: Values, _: bool) -> Job:
        expression = _parse_expression(state, values)
        return partial(debugging.set_watch, expression=expression, replaced=replaced)

    text = replaced or (format_candidate(state.highlighted) if state.highlighted else "")
    hint = "A number to plot against N, such as hub_degree / N or node[1]."
    fields = [Field("expression", "expression", hint, text)]
    return _create_form(f"{'Edit the' if replaced else 'Add a'} watch", fields, create_job)


def create_filter_form(state: ScreenState) -> Form:
    """Return the form that filters the history."""

    def create_job(values: Values, _: bool) -> Job:
        expression = values["expression"] and _parse_expression(state, values)
        return partial(debugging.filter_history, expression=expression)

    fields = _create_fields(state, state.history_filter, "Empty lists every step.")
    return _create_form("Filter the history", fields, create_job)
