"""The model flags as text, for the command line, the settings form and sweeps."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from engine import system
from engine.arrays import compute_histogram
from engine.errors import FileError, SettingError, format_flag, format_option
from engine.graph import Graph, extract_largest_component, from_networkx
from engine.graph_io.options import DEGREE_FORMATS, INPUT_FORMATS, Columns, ReadOptions
from engine.graph_io.reader import load_graph, read_degree_table
from engine.progress import Watcher, ignore_progress
from engine.schemes import DEFAULT_SCHEME, SCHEMES, Parameter, SchemeBase
from engine.schemes.plugin_loader import find_scheme
from engine.settings.run_settings import NODE_WEIGHTS, Settings, build_settings, get_default_scheme
from engine.settings.start_graph import NAMED_STARTS, get_default_start, is_named_start, read_start
from engine.system.paths import to_absolute_path
from engine.targets import TARGETS, PowerLaw, Table, Target
from engine.validation import parse_count, parse_number

_NAMED_TARGETS = ", ".join(f"{t.kind}:{t.parameter}" for t in TARGETS.values() if t.parameter)
_POWER_LAW_NAMES = ("gamma", "cmax", "alpha", "epsilon", "m")
_SETTINGS_KEYWORDS = {field.name for field in fields(Settings)} - {"target"}
_SCHEME_NAMES = tuple(dict.fromkeys([DEFAULT_SCHEME, "quota", "sample", "ba", *SCHEMES]))


@dataclass(frozen=True)
class Option:
    """One model flag. ``type`` is the type of its value; a ``bool`` is true if it is present.

    A sweep may give a list of values for any flag but one that ``is_single_valued``.
    """

    name: str
    type: type
    default: str
    help: str
    choices: tuple[str, ...] = ()
    is_single_valued: bool = False

    @property
    def flag(self) -> str:
        """Its spelling on the command line."""
        return format_flag(self.name)

    def parse(self, text: str) -> Any:
        """Return the value that ``text`` represents."""
        if self.type is int:
            return parse_count(text, self.flag.lstrip("-"))
        return parse_number(text, self.name) if self.type is float else self.type(text)


READ_OPTIONS = (
    Option("columns", str, "by content", "a file's two columns of nodes: 2,3 or from,to", (), True),
    Option("input_format", str, "by content", "what kind of file it is", INPUT_FORMATS, True),
    Option("skip_lines", int, "0", "lines to skip at the top of a file", (), True),
    Option("largest_component", bool, "off", "keep only a graph file's largest component"),
)
_MAIN_OPTIONS = (
    Option("gamma", float, "2.5", "exponent γ of the power law to aim for, above 1"),
    Option("q", float, "1", "probability of taking the best Q, not a random move"),
    Option("seed", int, "drawn", "the same seed and settings give the same network"),
    Option("m", int, "1", "links that each new node brings; the lowest degree"),
    Option("cmax", int, "none", "degree past which the power law falls off faster"),
    Option("alpha", float, "2", "past cmax the exponent is alpha × γ; above 1"),
    Option("epsilon", float, "none", "with m: link one at a time, with p_k = ε below m"),
    Option(
        "scheme",
        str,
        DEFAULT_SCHEME,
        "how to move (quota for --like or a table), or a .py file",
        _SCHEME_NAMES,
    ),
)
_ADVANCED_OPTIONS = (
    Option("target", str, "power law", f"{_NAMED_TARGETS}, or a file of degree and weight"),
    Option("like", str, "none", "aim for the degrees of the graph in this file"),
    Option("start", str, "edge", f"{NAMED_STARTS}, or a graph file"),
    Option("node_weight", str, "by target", "p̃, the divisor of node payoffs", NODE_WEIGHTS),
    Option("max_edges", int, "20 × N", "edge budget: a dense run ends here"),
    Option("stop_below_one", bool, "off", "end the run when no Q is above 1"),
    Option("rule", str, "none", "Python file with a function payoff, weight or pick"),
    *READ_OPTIONS,
)
# A scheme's parameter may override these optional flags of the power law. The other flags,
# and the size of a run, are reserved.
_SHARED_NAMES = {"alpha", "epsilon"}
_RESERVED_NAMES = {
    "n",
    *(option.name for option in (*_MAIN_OPTIONS, *_ADVANCED_OPTIONS)),
} - _SHARED_NAMES


def _create_option(parameter: Parameter) -> Option:
    return Option(parameter.name, float, f"{parameter.default:g}", parameter.help)


# One flag for each name, though several schemes may have a parameter of that name.
PARAMETER_OPTIONS = tuple(
    {
        parameter.name: _create_option(parameter)
        for scheme in SCHEMES.values()
        for parameter in scheme.parameters
        if parameter.name not in _RESERVED_NAMES | _SHARED_NAMES
    }.values()
)
OPTIONS = (*_MAIN_OPTIONS, *PARAMETER_OPTIONS, *_ADVANCED_OPTIONS)  # without a plug-in's parameters
_OPTIONS_BY_NAME = {option.name: option for option in OPTIONS}


def list_scheme_options(scheme: type[SchemeBase] | None) -> list[Option]:
    """Return the flags for the parameters of ``scheme``. Each overrides any of its name."""
    if scheme is None:
        return []
    for parameter in scheme.parameters:
        if parameter.name in _RESERVED_NAMES:
            raise create_reserved_name_error(scheme.name, parameter.name)
    return [_create_option(parameter) for parameter in scheme.parameters]


def create_reserved_name_error(scheme: str, parameter: str) -> SettingError:
    """Return the error for a ``parameter`` of ``scheme`` whose name is reserved."""
    return SettingError(
        f"The {scheme} scheme has a parameter {parameter}, but Superstar has its own use for that "
        "name. Rename the parameter."
    )


def get_option(name: str) -> Option:
    """Return the option ``name``. An unknown one is a plug-in's parameter, and so a float."""
    return _OPTIONS_BY_NAME.get(name) or Option(name, float, "its default", "")


def parse_read_options(options: Mapping[str, str]) -> ReadOptions:
    """Return the options for reading a graph file that are among the flags ``options``."""
    read_options = _parse_all_read_options(options)
    is_table_format = read_options.input_format in DEGREE_FORMATS and "target" in options
    return replace(read_options, input_format=None) if is_table_format else read_options


def _parse_all_read_options(options: Mapping[str, str]) -> ReadOptions:
    values = {o.name: o.parse(options[o.name]) for o in READ_OPTIONS if o.name in options}
    return ReadOptions.from_arguments(**values)


def parse_settings(
    options: Mapping[str, str],
    *,
    node_count: int | None = None,
    grows_to_data_size: bool = False,
    reads_graph: bool = False,
    watcher: Watcher = ignore_progress,
) -> Settings:
    """Build settings from ``options``, the text of each flag by its name.

    ``reads_graph`` says that the command has a graph file of its own for the read options.
    A start graph of more than ``node_count`` nodes is rejected before it is built. With
    ``grows_to_data_size``, that count is the size of the graph behind ``like``, if there is one.
    """
    general, parameters = split_parameters(options)
    values = {name: get_option(name).parse(text) for name, text in general.items()}
    is_start_file = not is_named_start(values.get("start", "edge"))
    target = parse_target(general, reads_graph=reads_graph or is_start_file, watcher=watcher)
    if grows_to_data_size:
        node_count = count_data_nodes(target) or node_count
    if is_start_file:
        values["start"] = read_start(values["start"], parse_read_options(options), watcher)
    keywords = {name: values[name] for name in values.keys() & _SETTINGS_KEYWORDS}
    return build_settings(target, parameters=parameters, node_count=node_count, **keywords)


def count_data_nodes(target: Target) -> int:
    """Return the number of linked nodes in the graph behind ``target``, or 0 if it has none."""
    if isinstance(target, Table) and target.nodes and target.edges:
        return round(sum(target.weights.values()))
    return 0


def split_parameters(options: Mapping[str, str]) -> tuple[dict[str, str], dict[str, float]]:
    """Split ``options`` into the general flags and the values of scheme parameters."""
    scheme = find_scheme(options.get("scheme", DEFAULT_SCHEME))
    parameter_names = {option.name for option in (*PARAMETER_OPTIONS, *list_scheme_options(scheme))}
    general_names = _OPTIONS_BY_NAME.keys() - parameter_names
    general = {name: text for name, text in options.items() if name in general_names}
    others = (name for name in options if name not in general)
    return general, {name: parse_number(options[name], name) for name in others}


def parse_target(
    options: Mapping[str, str], *, reads_graph: bool = False, watcher: Watcher = ignore_progress
) -> Target:
    """Build the target that the flags ``options`` describe.

    The read options are for graph files, and ``reads_graph`` says that the command reads one
    besides. They go to a table of degrees if there is none, or if they name a table's format.
    """
    read_options = _parse_all_read_options(options)
    text = options.get("target")
    kind, _, value = (text or "").partition(":")
    target_class: Any = TARGETS.get(kind.lower())
    is_table = text is not None and not (target_class and target_class.parameter)
    _reject_two_targets(options)
    m = parse_count(options.get("m", "1"), "m")
    if "like" in options:
        return like(load_graph(options["like"], read_options, watcher), m=m)
    if reads_graph:
        is_table_format = read_options.input_format in DEGREE_FORMATS
        read_options = ReadOptions(
            input_format=read_options.input_format if is_table_format else None
        )
    if is_table:
        return _read_table(options["target"], read_options, m)
    for name in read_options.to_flags():
        raise SettingError(
            f"{format_flag(name)} says how to read a file, but none is read. "
            "Leave it out, or give a file to --start or --like."
        )
    if text is None:
        names = options.keys() & _POWER_LAW_NAMES
        return PowerLaw(**{name: _OPTIONS_BY_NAME[name].parse(options[name]) for name in names})
    if m != 1:
        raise SettingError(
            f"{kind} and m = {m} describe different targets: the first has nodes of "
            "degree 1. Leave m out, or give --target a table whose degrees start at m."
        )
    target: Target = target_class(
        parse_number(value, f"The {target_class.parameter} after {kind}:")
    )
    return target


def _reject_two_targets(options: Mapping[str, str]) -> None:
    """Reject ``target`` or ``like`` together with any other target option but m."""
    names = [
        name for name in ("target", "like", *_POWER_LAW_NAMES) if name in options and name != "m"
    ]
    if len(names) > 1 and names[0] not in _POWER_LAW_NAMES:
        raise SettingError(
            f"{names[0]} and {names[1]} describe different targets. Give only one of them."
        )


def _read_table(path: str, read_options: ReadOptions, m: int) -> Table:
    if not os.path.lexists(to_absolute_path(path)):
        raise FileError(f"There is no target {path!r}. Use {_NAMED_TARGETS} or a file.")
    weights, notes = read_degree_table(path, read_options)
    return Table(
        weights,
        m=m,
        flags={"target": str(to_absolute_path(path)), **read_options.to_flags()},
        remarks=notes,
    )


def reject_read_options(read_options: ReadOptions, subject: str) -> None:
    """Reject the ``read_options`` that apply only to a graph file, which ``subject`` is not."""
    for name in read_options.to_flags().keys() - {"largest_component"}:
        raise SettingError(
            f"{format_option(name)} says how to read a graph file, but this is {subject}. "
            "Leave it out."
        )


def to_graph(source: Any, read_options: ReadOptions, watcher: Watcher = ignore_progress) -> Graph:
    """Convert ``source``, which is a path, a ``Graph`` or a networkx graph, to a ``Graph``."""
    if isinstance(source, str | os.PathLike):
        return load_graph(source, read_options, watcher)
    reject_read_options(read_options, "a graph")
    graph = source if isinstance(source, Graph) else from_networkx(source)
    if not read_options.largest_component:
        return graph
    return replace(
        extract_largest_component(graph), read_flags={**graph.read_flags, **read_options.to_flags()}
    )


def like(
    graph: Any,
    *,
    m: int = 1,
    columns: Columns | None = None,
    input_format: str | None = None,
    skip_lines: int = 0,
    largest_component: bool = False,
) -> Table:
    """Return the degree distribution of ``graph`` as a target.

    Parameters
    ----------
    graph : path, Graph or networkx graph
    m : int
        The links that each new node brings; see ``Table``.
    columns, input_format, skip_lines, largest_component
        See ``read_graph``.
    """
    read_options = ReadOptions.from_arguments(columns, input_format, skip_lines, largest_component)
    loaded = to_graph(graph, read_options)
    weights = compute_histogram(loaded.degrees)
    flags = {"like": loaded.source, **loaded.read_flags} if loaded.source else None
    edges = len(loaded.edges)
    if not edges:
        raise SettingError("The graph to imitate has no edge. Give it at least one.")
    return Table(weights, m=m, nodes=loaded.nodes, edges=edges, flags=flags, remarks=loaded.notes)


def to_options(settings: Settings) -> dict[str, str]:
    """Return the flags that give ``settings``. A target or start made in Python has none."""
    target = settings.target
    options = {**(target.options() or {}), **settings.start.read_flags}
    for parameter in settings.scheme_class.parameters:
        options.pop(parameter.name, None)  # the flag is the scheme's, and not the target's
    if settings.scheme_source:
        options["scheme"] = settings.scheme_source.flag
    elif settings.scheme != DEFAULT_SCHEME or get_default_scheme(target) != DEFAULT_SCHEME:
        options["scheme"] = settings.scheme
    options |= {name: repr(value) for name, value in settings.parameters.items()}
    if settings.q != settings.traits.default_q:
        options["q"] = repr(settings.q)
    if settings.start.source and settings.start.source != get_default_start(target):
        options["start"] = settings.start.source
    if settings.node_weight and settings.node_weight != target.node_weight:
        options["node_weight"] = settings.node_weight
    if settings.max_edges:
        options["max_edges"] = str(settings.max_edges)
    if settings.stop_below_one:
        options["stop_below_one"] = "on"
    if settings.rule and settings.rule.path:
        options["rule"] = settings.rule.path
    return options | {"seed": str(settings.seed)}


def format_flags(options: Mapping[str, str]) -> str:
    """Format the flags ``options`` as they would be typed in a shell."""
    tokens = []
    for name, text in options.items():
        option = get_option(name)
        tokens += [option.flag] if option.type is bool else [option.flag, text]
    return system.get_shell().join(tokens)
