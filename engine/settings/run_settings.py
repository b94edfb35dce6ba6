"""The settings that determine a run, validated together before any work."""

import math
import secrets
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from engine import system
from engine.errors import ArgumentError, SettingError, format_option, require_type
from engine.graph import Graph
from engine.schemes import (
    DEFAULT_SCHEME,
    SCHEMES,
    NodeScheme,
    PayoffScheme,
    PickScheme,
    SchemeBase,
    Traits,
)
from engine.schemes.placeholder import create_placeholder_scheme
from engine.schemes.plugin_loader import (
    SchemeSource,
    find_scheme,
    get_scheme_source,
    is_scheme_file,
    list_installed_schemes,
    load_scheme,
)
from engine.schemes.rules import Rule, RuleKind, RuleLike, load_rule, resolve_rule
from engine.settings.start_graph import (
    StartLike,
    build_start_graph,
    validate_edge_budget,
    validate_start_size,
)
from engine.targets import PowerLaw, Table, Target
from engine.targets.base import is_built_in
from engine.targets.saved import SavedTarget
from engine.validation import MAX_NODES, MAX_SEED, require_memory, validate_integer, validate_real

NODE_WEIGHTS = ("tail", "uniform")
_DEFAULT_EDGES_PER_NODE = 20  # the edge budget: a run that needs more has long since turned dense
_SCHEME_BY_RULE_KIND: dict[RuleKind, type[SchemeBase]] = {
    "payoff": PayoffScheme,
    "weight": NodeScheme,
    "pick": PickScheme,
}


@dataclass(frozen=True)
class Settings:
    """A run's settings, with every default filled in. They are immutable.

    Attributes
    ----------
    target, q, seed, scheme, start, node_weight, max_edges, stop_below_one, rule
        See ``Growth``.
    parameters : mapping
        The scheme's parameters that were given, such as ``power``.
    notes : tuple of str
        What was dropped from, or changed in, the user's files.
    """

    target: Target
    q: float
    seed: int
    scheme: str
    start: Graph
    node_weight: str | None
    max_edges: int | None
    stop_below_one: bool
    rule: Rule | None = None
    parameters: Mapping[str, float] = field(default_factory=dict, hash=False)
    saved_by_node: bool = field(default=False, repr=False)  # for a scheme that is not loaded
    # Whether the user typed γ, even as its default. It changes what is shown, never an edge.
    gamma_given: bool = field(default=False, repr=False, compare=False)
    saved_with_fitness: bool = field(default=True, repr=False, compare=False)  # as saved_by_node
    scheme_source: SchemeSource | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        # `replace(settings, scheme=...)` must not keep the class of the previous scheme.
        if self.scheme_source and self.scheme_source.name != self.scheme:
            object.__setattr__(self, "scheme_source", None)
        if self.start.edges.dtype != np.int64:
            start = replace(self.start, edges=self.start.edges.astype(np.int64))
            object.__setattr__(self, "start", start)

    @property
    def traits(self) -> Traits:
        """The options that the scheme accepts, and what it aims at."""
        return self.scheme_class.traits

    @property
    def shown_target(self) -> Target | None:
        """The target to name and to draw. None if the scheme ignores it and none was given.

        Such a run still has the default ``target``, which holds its m and scores its log P.
        """
        is_default = self.target == PowerLaw(m=self.target.links) and not self.gamma_given
        if is_default and not self.traits.uses_target:
            return None
        return self.target

    @property
    def aim(self) -> str:
        """The shown target as text. Without one it is only an m above 1, or else empty."""
        if target := self.shown_target:
            return str(target)
        return f"m {self.target.links}" if self.target.links > 1 else ""

    @property
    def notes(self) -> tuple[str, ...]:
        """What was dropped from, or changed in, the user's files."""
        target = self.target
        notes = [*self.start.notes]
        if self.traits.adjusts_target and isinstance(target, Table):
            notes += target.remarks  # such a scheme smooths nothing
        else:
            notes += target.notes
        if self.start.degrees.min() < target.links:
            notes.append(f"log P leaves a node out until its degree reaches m = {target.links}")
        if self.rule:
            notes += self.rule.notes
        if self.scheme_source:
            notes += self.scheme_source.notes
        return tuple(notes)

    @property
    def lacks(self) -> str | None:
        """Why this run cannot grow, if it was opened without the code that it was grown by."""
        if self.rule and self.rule.function is None:
            missing_code = f"the rule {self.rule.name}"
            file = system.get_shell().quote(self.rule.path or "FILE.py")
            remedy = f"add --rule {file} (in Python, rule=)"
        elif self._loaded_scheme is None:
            missing_code = f"the scheme {self.scheme!r}"
            remedy = "add --scheme with its file, or open it in a program that defines that scheme"
            if self.scheme_source:
                flag = system.get_shell().quote(self.scheme_source.flag)
                remedy = f"add --scheme {flag} (in Python, scheme=)"
        elif isinstance(self.target, SavedTarget):
            missing_code = f"a target of its own, {self.target}"
            remedy = "open it in Python with load_run(path, target=...)"
        else:
            return None
        return (
            f"This run was grown with {missing_code}, and a save holds no code. "
            f"To grow it, {remedy}."
        )

    @property
    def lacks_scheme(self) -> bool:
        """Whether the code that scores the moves, a rule or a scheme, is not loaded."""
        return self.rule.function is None if self.rule else self._loaded_scheme is None

    @property
    def _loaded_scheme(self) -> type[SchemeBase] | None:
        """The scheme's class, if loaded. Its file may have been reloaded, so the source wins."""
        return self.scheme_source.scheme if self.scheme_source else SCHEMES.get(self.scheme)

    @cached_property
    def scheme_class(self) -> type[SchemeBase]:
        """The class that decides the moves."""
        if self.rule and self.rule.function:
            return _SCHEME_BY_RULE_KIND[self.rule.kind]
        if self._loaded_scheme and not self.rule:
            return self._loaded_scheme.variant(self.parameters, self.start, self.target.links)
        # The code is not loaded, so a placeholder shows what it can.
        is_node_based = self.rule.is_node_based if self.rule else self.saved_by_node
        return create_placeholder_scheme(self.scheme, is_node_based, self.saved_with_fitness)

    @property
    def keeps_quotas(self) -> bool:
        """Whether the scheme is quota or sample, whose moves have claims and not Qs."""
        return self.traits.adjusts_target

    @property
    def draws_degrees(self) -> bool:
        """Whether the seed changes the degrees, and not only who is linked to whom."""
        return self.q < 1 or self.traits.needs_seed

    def least_degree_sum(self, nodes: int) -> int:
        """Return the sum of the degrees at ``nodes`` nodes, if no edge move is ever taken."""
        return 2 * (len(self.start.edges) + self.target.links * (nodes - self.start.nodes))

    def new_scheme(self) -> SchemeBase:
        """Return a new instance of the scheme, ready to decide moves."""
        scheme = self.scheme_class(self.target, self.q, self.node_weight)
        scheme.seed = self.seed
        scheme.start_edges = len(self.start.edges)
        scheme.parameter_values = self.parameters
        scheme.rule = self.rule
        return scheme

    def default_budget(self, nodes: int) -> int:
        """Return the edge budget of a run to ``nodes`` when ``max_edges`` is not given."""
        edges_per_node = max(_DEFAULT_EDGES_PER_NODE, math.ceil(self.target.edges_per_node))
        return max(
            edges_per_node * nodes,
            len(self.start.edges) + edges_per_node * (nodes - self.start.nodes),
        )

    def check_nodes(self, nodes: int) -> int:
        """Return ``nodes``, or raise if this run cannot reach it or memory cannot hold it."""
        nodes = validate_integer("N", nodes, 1, MAX_NODES)
        validate_start_size(self.start.nodes, len(self.start.edges), nodes)
        require_memory(nodes * self.target.links, f"N = {nodes:,}")
        return nodes


def draw_seed() -> int:
    """Return a random seed that is short enough to read off the screen and type again."""
    return secrets.randbelow(1_000_000)


def _validate_custom_target(target: Target) -> None:
    degrees = np.arange(3.0) + target.links
    for method in (target.log_p, target.log_tail):
        requirement = (
            f"{type(target).__name__}.{method.__name__} must turn an array of degrees into logs"
        )
        try:
            logs = method(degrees.copy())
        except (TypeError, ValueError) as error:
            raise ArgumentError(
                f"{requirement}, so use NumPy's functions in it. It raised: {error}"
            ) from error
        if np.shape(logs) != degrees.shape or not (np.asarray(logs) <= 1e-9).all():
            raise SettingError(f"{requirement}, each 0 or less. For {degrees} it gave {logs!r}.")


def _validate_target(target: Target | Callable[[int], float]) -> Target:
    if not isinstance(target, Target):
        if isinstance(target, type) or not callable(target):
            raise ArgumentError(
                f"The target must be one like PowerLaw(2.5) or a weight function, not {target!r}."
            )
        target = Table.from_function(target)
    if not is_built_in(type(target)):
        _validate_custom_target(target)
    return target


def _get_scheme_class(scheme: str) -> type[SchemeBase]:
    if scheme_class := find_scheme(scheme):
        return scheme_class
    if is_scheme_file(scheme):
        raise SettingError(
            f"{scheme} is code, which is run only if you give it to {format_option('scheme')}."
        )
    names = ", ".join(sorted({*SCHEMES, *list_installed_schemes()} - {scheme}))
    raise SettingError(f"scheme must be one of {names}, not {scheme!r}. Or name a .py file.")


def get_default_scheme(target: object) -> str:
    """Return the scheme for ``target`` if neither a scheme nor an option of the paper's is given.

    The paper's rule loses the hubs and tails of real data, which "quota" reproduces.
    """
    return "quota" if isinstance(target, Table) else DEFAULT_SCHEME


def build_settings(
    target: Target | Callable[[int], float],
    q: float | None = None,
    seed: int | None = None,
    *,
    scheme: str | None = None,
    start: StartLike = None,
    node_weight: str | None = None,
    max_edges: int | None = None,
    stop_below_one: bool = False,
    rule: RuleLike = None,
    parameters: Mapping[str, object] | None = None,
    node_count: int | None = None,
) -> Settings:
    """Return ``Settings`` with defaults filled in, or raise if any is invalid. See ``Growth``.

    A plug-in ``scheme`` must have been loaded by ``load_scheme``. A start graph of more than
    ``node_count`` nodes is rejected before it is built.
    """
    require_type("stop_below_one", stop_below_one, int | np.bool_ | None, "True or False")
    if scheme is None:
        uses_papers_rule = stop_below_one or any(x is not None for x in (q, node_weight, rule))
        scheme = DEFAULT_SCHEME if uses_papers_rule else get_default_scheme(target)
    target = _validate_target(target)
    require_type("scheme", scheme, str, 'a name such as "quota"')
    require_type("node_weight", node_weight, str | None, '"tail" or "uniform"')
    if rule is not None and scheme != DEFAULT_SCHEME:
        raise SettingError(f"A rule replaces the scheme. Leave out {scheme} or the rule.")
    scheme_class = _get_scheme_class(scheme)
    source = get_scheme_source(scheme)
    name = source.name if source else scheme
    if node_weight not in (None, *NODE_WEIGHTS):
        raise SettingError(
            f"{format_option('node_weight')} must be tail or uniform, not {node_weight!r}."
        )
    validated_parameters = _validate_parameters(parameters or {}, scheme_class, rule is not None)
    rule = resolve_rule(rule)

    traits = _SCHEME_BY_RULE_KIND[rule.kind].traits if rule else scheme_class.traits
    is_set = {"q": q is not None, "node_weight": node_weight, "stop_below_one": stop_below_one}
    for keyword in traits.ignores:
        if is_set.get(keyword):
            model_name = f"a {rule.kind} rule" if rule else f"the {name} scheme"
            raise SettingError(
                f"{format_option(keyword)} means nothing to {model_name}. Leave it out."
            )
    if "node_weight" not in traits.ignores:
        node_weight = node_weight or target.node_weight

    graph = build_start_graph(start, target, node_count, max_edges)
    settings = Settings(
        target=target,
        q=traits.default_q if q is None else validate_real("q", q, 0, 1),
        seed=draw_seed() if seed is None else validate_integer("seed", seed, 0, MAX_SEED),
        scheme=name,
        start=graph,
        node_weight=node_weight,
        max_edges=validate_edge_budget(max_edges, len(graph.edges)),
        stop_below_one=bool(stop_below_one),
        rule=rule,
        parameters=validated_parameters,
        scheme_source=source,
    )
    _validate_against_scheme(settings)
    return settings


def _validate_against_scheme(settings: Settings) -> None:
    """Reject a start graph, or a table's lowest degree, that the scheme cannot grow."""
    target = settings.target
    if isinstance(target, Table) and settings.traits.uses_target:
        lowest = min(target.weights)
        if lowest < target.m:
            raise SettingError(
                f"With m = {target.m} every node has {target.m} links or more, but the target has "
                f"degree {lowest}. Give an m of at most {lowest}, or compare with "
                f"{format_option('scheme', 'ba')}, which takes any m."
            )
    settings.new_scheme().check_start(settings.start)


def _validate_parameters(
    values: Mapping[str, object], scheme: type[SchemeBase], has_rule: bool
) -> dict[str, float]:
    """Return the ``values`` that are not None, in the order that ``scheme`` declares them."""
    declared = {parameter.name: parameter for parameter in scheme.parameters}
    for name in values.keys() - declared.keys():
        owners = [
            key
            for key, scheme_class in SCHEMES.items()
            if name in (p.name for p in scheme_class.parameters)
        ]
        if not owners:
            raise ArgumentError(
                f"There is no option {name!r}. See help(Growth) for those there are."
            )
        if values[name] is not None:
            model_name = "the rule" if has_rule else f"the {scheme.name} scheme"
            raise SettingError(
                f"{name} is a setting of the {owners[0]} scheme, and means nothing to "
                f"{model_name}. Leave it out, or use {format_option('scheme', owners[0])}."
            )
    return {
        # Adding 0 turns −0 into 0.
        name: validate_real(name, values[name], parameter.low, parameter.high) + 0.0
        for name, parameter in declared.items()
        if values.get(name) is not None
    }


def replace_settings(settings: Settings, **changes: Any) -> Settings:
    """Return ``settings`` with ``changes`` applied, and validated against the scheme again."""
    settings = replace(settings, **changes)
    validate_edge_budget(settings.max_edges, len(settings.start.edges))
    if settings._loaded_scheme is None:
        raise SettingError(str(settings.lacks))
    parameters = _validate_parameters(
        settings.parameters, settings._loaded_scheme, bool(settings.rule)
    )
    settings = replace(settings, parameters=parameters)
    _validate_against_scheme(settings)
    return settings


def replace_start(settings: Settings, graph: Graph) -> Settings:
    """Return ``settings`` with ``graph``, the current graph of a run, as the start graph."""
    names = graph.names and list(graph.names)
    start = build_start_graph(Graph(graph.nodes, graph.edges, names), settings.target)
    return replace_settings(settings, start=start)


def reload_user_code(settings: Settings) -> Settings:
    """Return ``settings`` with the file of the rule or the scheme loaded again."""
    rule = settings.rule
    source = settings.scheme_source
    # A save names a path, and must never cause code to run.
    if source and source.digest:
        if source.scheme is None:
            raise SettingError(f"A save runs no code, so open it again with {source.flag}.")
        return _replace_user_code(settings, load_scheme(source.flag), None)
    if rule is None or rule.path is None:
        raise SettingError(
            "This run has no rule file to reload. Name one in the settings, as rule."
        )
    if rule.function is None:
        raise SettingError(f"A save runs no code, so open it again with its rule, {rule.path}.")
    return _replace_user_code(settings, DEFAULT_SCHEME, load_rule(rule.path))


def _replace_user_code(settings: Settings, scheme: str, rule: Rule | None) -> Settings:
    """Return ``settings`` for the edited ``scheme`` or ``rule``, keeping what still applies."""
    scheme_class = _SCHEME_BY_RULE_KIND[rule.kind] if rule else _get_scheme_class(scheme)
    names = {parameter.name for parameter in scheme_class.parameters}
    has_same_traits = scheme_class.traits == settings.traits
    reloaded = build_settings(
        settings.target,
        settings.q if has_same_traits and scheme_class.traits.has_q else None,
        settings.seed,
        scheme=scheme,
        start=settings.start,
        node_weight=settings.node_weight if has_same_traits else None,
        max_edges=settings.max_edges,
        stop_below_one=settings.stop_below_one and has_same_traits,
        rule=rule,
        parameters={name: value for name, value in settings.parameters.items() if name in names},
    )
    return replace(reloaded, gamma_given=settings.gamma_given)
