"""The header of a saved run, and its conversion to and from ``Settings``.

The field names are the file format: see ``docs/saving.md``. A reader ignores unknown fields, so
an optional field can be added without a new version. A header is untrusted input.
"""

import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import msgspec
import numpy as np

from engine.arrays import Ints
from engine.errors import FileError, SettingError, format_option
from engine.graph import Graph, build_simple_graph
from engine.schemes import DEFAULT_SCHEME, SCHEMES
from engine.schemes.plugin_loader import SchemeSource, get_scheme_source
from engine.schemes.rules import Rule, RuleKind
from engine.settings.options import READ_OPTIONS
from engine.settings.run_settings import Settings, build_settings
from engine.settings.start_graph import is_named_start
from engine.simulation.conditions import Breakpoint
from engine.simulation.stopping import Goal
from engine.targets import TARGETS, Target
from engine.targets.base import is_built_in
from engine.targets.saved import SavedTarget

Count = Annotated[int, msgspec.Meta(ge=0)]

_READ_OPTION_NAMES = {option.name for option in READ_OPTIONS}
# Control characters, and the surrogates that do not encode a byte of a file name.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udc7f\udd00-\udfff]")


class MismatchError(SettingError):
    """The file is valid, but the caller's arguments do not match it."""


class StartEntry(msgspec.Struct, omit_defaults=True):
    """The start graph, whose edges are the first ``edges`` of each of its runs."""

    nodes: Count
    edges: Count
    names: list[str] | None = None
    source: Any = None  # a path or flag of the wrong type only costs the regrow command
    read_flags: dict[str, Any] = {}


class RuleEntry(msgspec.Struct):
    """The rule that decided the moves. Its file is never opened."""

    name: str
    path: Any
    digest: str | None
    kind: RuleKind


class SchemeSourceEntry(msgspec.Struct):
    """The file or entry point of a plug-in scheme. It is never loaded."""

    flag: Any
    digest: str | None


class SettingsEntry(msgspec.Struct, omit_defaults=True):
    """The settings that one or more runs share."""

    target: dict[str, Any]
    start: StartEntry
    q: float
    seed: int
    scheme: str
    node_weight: str | None
    max_edges: int | None
    stop_below_one: bool
    parameters: dict[str, float] = {}
    shows_target: bool | None = None
    own_target: bool = False
    own_scheme: bool = False
    rule: RuleEntry | None = None
    scheme_source: SchemeSourceEntry | None = None
    by_node: bool = False
    uses_fitness: bool = True


class RunEntry(msgspec.Struct, omit_defaults=True):
    """One run. Its first steps and edges may be stored only in the earlier run ``parent``."""

    settings: Count
    step: Count
    parent: Count | None = None
    shared_steps: Count = 0
    shared_edges: Count = 0
    is_branch: bool = False
    replayed_names: list[str] | None = None
    goal: Goal | None = None
    name: str = ""
    list_index: Count = 0
    is_shown: bool = True
    bookmarks: list[tuple[Count, str]] = []


class Header(msgspec.Struct, omit_defaults=True):
    """The content of ``run.json``. The first run is the current one, and the rest its overlays."""

    format: str
    version: int
    settings: list[SettingsEntry]
    runs: Annotated[list[RunEntry], msgspec.Meta(min_length=1)]
    breakpoints: list[Breakpoint] = []  # each validates its expression as it is decoded
    watches: list[str] = []


def migrate_header(old: dict[str, Any]) -> dict[str, Any]:
    """Return the format 4 equivalent of ``old``, a header in format 1, 2 or 3.

    Those formats mix a run's fields with its settings, so each of their records serves as both.
    """
    settings = [old, old["overlay"]] if old.get("overlay") else [old]
    runs = []
    for index, entry in enumerate(settings):
        if "table" in entry:
            entry["target"]["arguments"] |= entry["table"]
        if "rule" in entry:
            entry["rule"].setdefault("kind", "weight" if entry.get("by_node") else "payoff")
        names = entry.get("replayed", {}).get("names")
        runs.append(entry | {"settings": index, "replayed_names": names})
    return old | {"settings": settings, "runs": runs}


def encode_settings(settings: Settings, node_count: int) -> tuple[SettingsEntry, bytes | None]:
    """Return the entry for ``settings``, and a custom target's table up to ``node_count``."""
    target, start = settings.target, settings.start
    rule, source = settings.rule, settings.scheme_source
    table = None
    if is_built_in(type(target)) and not isinstance(target, SavedTarget):
        target_entry = {"kind": target.kind, "arguments": target.arguments()}
    else:
        tabulated = SavedTarget.from_target(target, node_count)
        target_entry, table = tabulated.header, tabulated.rows.astype("<f8").tobytes()
    names = list(start.names) if start.names else None
    entry = SettingsEntry(
        target=target_entry,
        start=StartEntry(start.nodes, len(start.edges), names, start.source, {**start.read_flags}),
        q=settings.q,
        seed=settings.seed,
        scheme=settings.scheme,
        node_weight=settings.node_weight,
        max_edges=settings.max_edges,
        stop_below_one=settings.stop_below_one,
        parameters=dict(settings.parameters),
        shows_target=None if settings.traits.uses_target else settings.shown_target is not None,
        own_target=table is not None,
        own_scheme=settings.scheme not in SCHEMES or not is_built_in(settings.scheme_class),
        rule=RuleEntry(rule.name, rule.path, rule.digest, rule.kind) if rule else None,
        scheme_source=SchemeSourceEntry(source.flag, source.digest) if source else None,
        by_node=settings.traits.keeps_endpoints,
        uses_fitness=settings.new_scheme().has_fitness,
    )
    return entry, table


def decode_settings(
    path: Path, entry: SettingsEntry, edges: Ints, target: Target, rule: Rule | None
) -> Settings:
    """Return the settings of a run with these ``edges``. ``rule`` is the caller's, if any."""
    options: dict[str, Any] = {
        "q": entry.q,
        "seed": entry.seed,
        "start": _decode_start(entry.start, edges),
        "node_weight": entry.node_weight,
        "max_edges": entry.max_edges,
        "stop_below_one": entry.stop_below_one,
    }
    saved_source = None
    if entry.scheme_source and _is_safe_in_command(entry.scheme_source.flag, {}):
        flag, digest = entry.scheme_source.flag, entry.scheme_source.digest
        saved_source = SchemeSource(sanitize_text(entry.scheme), flag, digest)
    if entry.scheme in SCHEMES:
        options["rule"] = entry.rule and _decode_rule(entry.rule, rule)
        settings = _decode_with_scheme(entry, target, options, saved_source)
    elif not entry.own_scheme:
        raise _create_unknown_class_error(path, "scheme", entry.scheme)
    else:
        # The scheme is not loaded, so the other settings are validated as those of a rule.
        substitute = Rule(entry.scheme, kind="weight") if entry.by_node else None
        settings = replace(
            build_settings(target, scheme=DEFAULT_SCHEME, rule=substitute, **options),
            scheme=sanitize_text(entry.scheme),
            rule=None,
            parameters={sanitize_text(name): value for name, value in entry.parameters.items()},
            saved_by_node=entry.by_node,
            scheme_source=saved_source,
        )
    return replace(
        settings, saved_with_fitness=entry.uses_fitness, gamma_given=bool(entry.shows_target)
    )


def _decode_start(entry: StartEntry, run_edges: Ints) -> Graph:
    """Return the start graph, whose edges are the first of ``run_edges``."""
    edges = run_edges[: entry.edges]
    require_consistent(edges.min() >= 0 and edges.max() + 1 == entry.nodes <= len(edges) + 1)
    require_consistent(entry.names is None or len(entry.names) == entry.nodes)
    start = Graph(entry.nodes, build_simple_graph(entry.nodes, edges).edges, entry.names)
    require_consistent(len(start.edges) == entry.edges)
    source, flags = entry.source, entry.read_flags
    if _is_safe_in_command(source, flags) and not (flags and is_named_start(source)):
        return replace(start, source=source, read_flags=flags)
    return start


def _decode_rule(entry: RuleEntry, rule: Rule | None) -> Rule:
    """Return the caller's ``rule``, or else the rule of ``entry`` without its function."""
    path = entry.path if _is_safe_in_command(entry.path, {}) else None
    saved = Rule(sanitize_text(entry.name), path=path, digest=entry.digest, kind=entry.kind)
    if rule is None:
        return saved
    if rule.kind != saved.kind:
        raise MismatchError(
            f"This run was grown by {saved.signature}, but {rule.name} is not such a rule."
        )
    return replace(rule, changed=_is_modified(rule.digest, saved.digest))


def _decode_with_scheme(
    entry: SettingsEntry, target: Target, options: dict[str, Any], saved: SchemeSource | None
) -> Settings:
    """Return the settings of a run whose scheme is built in, or was loaded by the user."""
    if "q" in SCHEMES[entry.scheme].traits.ignores:
        options["q"] = None
    options |= {"scheme": entry.scheme, "parameters": entry.parameters}
    source = get_scheme_source(entry.scheme)
    if source is None:
        return build_settings(target, **options)

    # The scheme's file may have been edited since, so an invalid setting does not imply damage.
    prefix = f"This run was grown by a scheme {source.name} that is unlike the one in {source.flag}"
    try:
        settings = build_settings(target, **options)
    except SettingError as error:
        raise MismatchError(f"{prefix}. {error}") from None
    if settings.traits.keeps_endpoints != entry.by_node:
        raise MismatchError(f"{prefix}: only one of them sees nodes. Give the earlier file.")
    changed = _is_modified(source.digest, saved.digest if saved else None)
    return replace(settings, scheme_source=replace(source, changed=changed))


def _is_modified(digest: str | None, saved_digest: str | None) -> bool:
    """Return whether both digests exist and differ. Code that has no file has no digest."""
    return bool(digest and saved_digest and digest != saved_digest)


def decode_target(
    path: Path, entry: SettingsEntry, table: bytes | None, target: Target | None
) -> Target:
    """Return the target of ``entry``, given its saved ``table`` and the caller's ``target``."""
    if entry.own_target:
        saved = SavedTarget(
            entry.target | {"label": sanitize_text(entry.target["label"])},
            np.frombuffer(table or b"", "<f8").reshape(entry.target["rows"], -1),
        )
        if target and not saved.matches(target):
            raise MismatchError(
                f"{path} was grown towards {saved}, not {target}. Give that target."
            )
        return target or saved.restore_original() or saved
    if entry.target["kind"] in TARGETS:
        built_in = decode_built_in_target(entry)
        if target and target != built_in:
            raise MismatchError(
                f"{path} holds its target, {built_in}. Omit {format_option('target')}."
            )
        return built_in
    if target is None:
        raise _create_unknown_class_error(path, "target", entry.target["kind"])
    return target


def decode_built_in_target(entry: SettingsEntry) -> Target:
    """Return the built-in target that the arguments in ``entry`` construct."""
    arguments = {**entry.target["arguments"]}
    if flags := arguments.get("flags"):
        # They must name one file of degrees, and otherwise only say how to read it.
        read_flags = {**flags}
        source = read_flags.pop("like" if "like" in flags else "target", None)
        if not _is_safe_in_command(source, read_flags):
            arguments["flags"] = None
    if "remarks" in arguments:
        arguments["remarks"] = tuple(map(sanitize_text, arguments["remarks"]))
    return TARGETS[entry.target["kind"]](**arguments)


def _create_unknown_class_error(path: Path, role: str, name: str) -> FileError:
    """Return the error for a format 1 file, which holds only the ``name`` of a user's class."""
    return FileError(
        f"{path} has the {role} {name!r}, which is not built in. Open it with load_run in a Python "
        f"program that defines that {role}. Saved again from there, it opens anywhere."
    )


def _is_safe_in_command(source: object, read_flags: dict[str, Any]) -> bool:
    """Return whether ``source`` and ``read_flags`` may appear in the regrow command.

    The run is complete without them, so if they may not, it still opens.
    """
    return read_flags.keys() <= _READ_OPTION_NAMES and all(
        isinstance(text, str) and text[:1] not in ("", "-") and not _UNPRINTABLE.search(text)
        for text in (source, *read_flags.values())
    )


def sanitize_text(text: str) -> str:
    """Return ``text`` with each unprintable character replaced by ``?``."""
    return _UNPRINTABLE.sub("?", text)


def require_consistent(condition: bool) -> None:
    """Raise the error that ``load_run`` reports as damage, unless ``condition`` is true."""
    if not condition:
        raise ValueError("the saved run is inconsistent")
