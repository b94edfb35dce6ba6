"""The settings form: the model options, for a new run or to extend the network on screen."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

from engine import SettingError, Settings
from engine.schemes import DEFAULT_SCHEME, SCHEMES
from engine.schemes.plugin_loader import find_scheme, list_installed_schemes, load_scheme
from engine.schemes.scheme_base import SchemeBase
from engine.settings.options import (
    OPTIONS,
    PARAMETER_OPTIONS,
    READ_OPTIONS,
    Option,
    list_scheme_options,
    parse_settings,
    to_options,
)
from engine.validation import parse_count
from superstar_tui.screens.form import COUNT_HINT, Field, FieldError, Form, Values
from superstar_tui.workspace import branching
from superstar_tui.workspace.screen_state import ScreenState
from superstar_tui.workspace.worker import Job

# Sets of option names.
_POWER_LAW_OPTIONS = {"gamma", "m", "cmax", "alpha", "epsilon"}
_FIRST_COLUMN_OPTIONS = {*_POWER_LAW_OPTIONS, "q", "seed", "scheme"}
_MAIN_OPTIONS = {"gamma", "q", "seed", "m", "scheme"}  # these are always visible
_TARGET_OPTION_GROUPS = (_POWER_LAW_OPTIONS, {"target"}, {"like"})
_BUILT_IN_OPTIONS = {option.name for option in OPTIONS}
_READ_OPTIONS = {option.name for option in READ_OPTIONS}
_DATA_FILE_OPTIONS = ("target", "like", "start")

# The scheme when none is chosen. The engine then selects one by the target, as for the commands.
_AUTOMATIC = "automatic"
_SCHEME_HINT = "The rule that picks moves. Automatic: quota for a file, else likelihood"
_ON_SCREEN = "the network on screen"


def create_settings_form(state: ScreenState) -> Form:
    """Return the form that starts a run with other settings, from scratch or from ``state``."""
    current = _get_initial_values(state.settings)
    options = list(_iter_options())

    def create_job(values: Values, _: bool) -> Job:
        flags = {option.name: values[option.name] for option in options if _is_set(option, values)}
        is_extension = values["from"] == _ON_SCREEN
        if is_extension and flags.pop("start", None) not in (None, current.get("start")):
            raise FieldError("start", f"Leave start empty to go on from {_ON_SCREEN}.")
        scheme_name = load_scheme(flags.get("scheme", DEFAULT_SCHEME))
        scheme = find_scheme(scheme_name) or state.settings.scheme_class
        node_count = parse_count(values["nodes"]) if values["nodes"] else None
        flags = _drop_obsolete_flags(flags, current, state.settings, scheme)
        settings = parse_settings(flags, node_count=node_count)
        if node_count is not None:
            settings.check_nodes(node_count)
            if is_extension and node_count < state.graph.nodes:
                message = f"To go on, ask for at least the {state.graph.nodes:,} there are."
                raise FieldError("nodes", message)
        job = branching.extend_network if is_extension else branching.start_run
        return partial(job, settings=settings, node_count=node_count)

    fields = [
        Field(
            option.name,
            option.flag.lstrip("-"),
            option.help + (". Change with ←→." if option.choices else "."),
            current.get(option.name, ""),
            option.default,
            option.choices,
            in_second_column=option.name not in _FIRST_COLUMN_OPTIONS and not _is_parameter(option),
            is_visible=partial(_is_visible, option),
        )
        for option in options
    ]
    create_field = partial(Field, in_second_column=True)
    more_hint = "Show cutoffs, other targets, start graphs and rules. Change with ←→."
    from_hint = "Start afresh, or go on from the network on screen with these settings. ←→"
    fields = [
        create_field("more", "more settings", more_hint, choices=("hidden", "shown")),
        *fields,
        create_field("from", "grow from", from_hint, choices=("the start graph", _ON_SCREEN)),
        create_field("nodes", "grow to N", COUNT_HINT, placeholder="stay at the start"),
    ]
    fields.sort(key=lambda field: field.in_second_column)
    return Form("New run", fields, create_job, _may_read_files, _get_tip)


def _get_initial_values(settings: Settings) -> Values:
    flags = to_options(settings)
    if "scheme" in flags:
        flags["scheme"] = settings.scheme  # its name, not its file
    if settings.lacks:  # a save must not get code executed just by naming it
        flags.pop("rule", None)
        if settings.scheme not in SCHEMES:
            for name in ("scheme", *settings.parameters):
                flags.pop(name, None)
    return flags


def _iter_options() -> Iterator[Option]:
    """Yield the model options, and the parameters of the plug-in schemes that are loaded.

    An option that is not free text gets all its choices, with the default first.
    """
    for option in OPTIONS:
        choices = ("on",) if option.type is bool else option.choices
        if option.name == "scheme":
            option = replace(option, default=_AUTOMATIC, help=_SCHEME_HINT)
            choices = (*choices, *SCHEMES, *list_installed_schemes())
        yield replace(option, choices=choices and tuple(dict.fromkeys((option.default, *choices))))
        if option.name == "scheme":
            parameters: dict[str, Option] = {}
            for scheme in SCHEMES.values():
                with suppress(SettingError):  # it is shown if that scheme is chosen
                    parameters |= {
                        parameter.name: parameter for parameter in list_scheme_options(scheme)
                    }
            yield from (parameters[name] for name in parameters if name not in _BUILT_IN_OPTIONS)


def _is_set(option: Option, values: Values) -> bool:
    return values[option.name] not in ("", *option.choices[:1])


def _is_parameter(option: Option) -> bool:
    return option in PARAMETER_OPTIONS or option.name not in _BUILT_IN_OPTIONS


def _is_visible(option: Option, values: Values) -> bool:
    """Return whether ``option`` is a main one, has a value, or is relevant to ``values``."""
    if option.name in _MAIN_OPTIONS or _is_set(option, values):
        return True
    parameters = SCHEMES.get(values["scheme"], SchemeBase).parameters
    if any(parameter.name == option.name for parameter in parameters):
        return True
    if option.name in _READ_OPTIONS:
        return _has_data_file(values)
    return values["more"] == "shown" and not _is_parameter(option)


def _drop_obsolete_flags(
    flags: Values, current: Values, settings: Settings, scheme: type[SchemeBase]
) -> Values:
    """Return ``flags`` without those left from the ``current`` run that an edit made meaningless.

    ``settings`` are the current run's, and ``scheme`` is the chosen one. An edited flag is never
    dropped, so that a contradiction is rejected instead of hidden.
    """
    edited = {name for name, text in flags.items() if text != current.get(name)}
    parameters = {parameter.name for parameter in scheme.parameters}
    obsolete = {*scheme.traits.ignores, *settings.parameters}
    # A new target replaces the other kinds. Every kind takes m, and a scheme's parameter may have
    # the name of one of the power law's.
    new_targets = edited - {"m"}
    if new_targets & {"target", "like"} or (new_targets - parameters) & _POWER_LAW_OPTIONS:
        obsolete.update(*(group for group in _TARGET_OPTION_GROUPS if not new_targets & group))
    if "scheme" in edited:
        obsolete.add("rule")
    if "cmax" not in flags:
        obsolete.add("alpha")
    obsolete -= parameters
    if "rule" in edited:
        obsolete |= {"scheme", *parameters}
    if not _has_data_file({name: flags[name] for name in flags.keys() - (obsolete - edited)}):
        obsolete |= _READ_OPTIONS
    return {name: text for name, text in flags.items() if name not in obsolete - edited}


def _has_data_file(flags: Values) -> bool:
    """Return whether ``flags`` name an existing file that the read options apply to."""
    # These may be incomplete names, such as ~nobo, on which pathlib would raise.
    names = filter(None, map(flags.get, _DATA_FILE_OPTIONS))
    return any(os.path.lexists(os.path.expanduser(name)) for name in names)  # noqa: PTH111


def _may_read_files(values: Values) -> bool:
    return any(values[name] for name in (*_DATA_FILE_OPTIONS, "rule"))


def _get_tip(values: Values) -> str:
    """Return advice if a file's degrees are the target of a scheme that will not match them."""
    if values["scheme"] == _AUTOMATIC:
        matches_data = not (values["q"] or values["rule"])
    else:
        matches_data = SCHEMES.get(values["scheme"], SchemeBase).traits.adjusts_target
    if values["like"] and not matches_data:
        return "Tip: set scheme to quota, which matches a file's degrees most closely."
    return ""
