"""Load schemes from a Python file, or from an installed package's entry point.

Only ``load_scheme`` runs code, and it is called only on what the user has typed or passed. The
text of a save, a lesson or a table can therefore name a scheme, but never get one loaded.
"""

import inspect
import os
import warnings
from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path
from typing import Any

from engine.errors import FileError, format_option
from engine.schemes import user_code
from engine.schemes.rules import RULE_ARGUMENTS, Rule
from engine.schemes.scheme_base import SCHEMES, Parameter, SchemeBase
from engine.system.paths import to_absolute_path
from engine.targets.base import is_built_in

ENTRY_POINTS = "superstar.schemes"


@dataclass(frozen=True)
class SchemeSource:
    """Where the scheme ``name`` came from. In a run that is opened without it, it has no class."""

    name: str
    flag: str  # what --scheme takes: a file's full path, or an entry point's name
    digest: str | None = None  # of the file
    scheme: type[SchemeBase] | None = field(default=None, compare=False)
    changed: bool = False  # whether the file differs from the one that a saved run was grown by

    @property
    def notes(self) -> tuple[str, ...]:
        """The warnings about this scheme: the same as for a rule."""
        rule = Rule(Path(self.flag).name, changed=self.changed)
        for kind in RULE_ARGUMENTS:
            if self.scheme and kind in vars(self.scheme):
                return replace(rule, function=getattr(self.scheme, kind), kind=kind).notes
        return rule.notes


_LOADED: dict[str, SchemeSource] = {}  # by flag


def is_scheme_file(text: str) -> bool:
    """Return whether the ``scheme`` option treats ``text`` as a file's path."""
    return text.lower().endswith(".py") and text not in SCHEMES


def load_scheme(scheme: Any) -> Any:
    """Load the file or installed scheme that ``scheme`` names, if any, and return it as text.

    Any other value is returned unchanged, for settings validation to reject.
    """
    if isinstance(scheme, os.PathLike):
        scheme = os.fspath(scheme)
    if not isinstance(scheme, str) or scheme in SCHEMES:
        return scheme
    source = (
        _load_file(to_absolute_path(scheme))
        if is_scheme_file(scheme)
        else _load_entry_point(scheme)
    )
    if source and source.scheme:
        _LOADED[source.flag] = source
        SCHEMES[source.name] = source.scheme
    return scheme


def get_scheme_source(scheme: str) -> SchemeSource | None:
    """Return the source of the loaded scheme whose name or file is ``scheme``, or None."""
    if scheme in SCHEMES:
        return next(
            (source for source in _LOADED.values() if source.scheme is SCHEMES[scheme]), None
        )
    return _LOADED.get(str(to_absolute_path(scheme)) if is_scheme_file(scheme) else scheme)


def find_scheme(scheme: str) -> type[SchemeBase] | None:
    """Return the class of the built-in or loaded scheme whose name or file is ``scheme``."""
    source = get_scheme_source(scheme)
    return source.scheme if source else SCHEMES.get(scheme)


def list_installed_schemes() -> list[str]:
    """List the scheme names that installed packages provide, without loading them."""
    from importlib.metadata import entry_points  # it is slow to import, and seldom needed

    return sorted(entry_points(group=ENTRY_POINTS).names)


def _load_entry_point(name: str) -> SchemeSource | None:
    from importlib.metadata import entry_points

    for entry in entry_points(group=ENTRY_POINTS, name=name):
        location = f"The installed scheme {name} ({entry.value})"
        try:
            scheme = entry.load()
        except (Exception, SystemExit) as error:
            problem = user_code.format_exception(error)
            raise FileError(f"{location} cannot be loaded: {problem}. Install it again.") from error
        if not _is_scheme(scheme):
            raise FileError(f"{location} is not a scheme. Make its entry point name the class.")
        _validate_class(scheme, location)
        return SchemeSource(scheme.name, name, scheme=scheme)
    return None


def _load_file(file: Path) -> SchemeSource:
    code, digest = user_code.read_code(file)
    loaded = _LOADED.get(str(file))
    if loaded and loaded.digest == digest:
        return loaded
    registered = dict(SCHEMES)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* still means the built-in")  # rejected below
            module = user_code.run_code(file, code, digest, "scheme")
    finally:  # a class registers itself, but a rejected one must not stay registered
        for name in SCHEMES.keys() - registered.keys():
            del SCHEMES[name]
        SCHEMES.update(registered)

    classes = {
        value
        for value in vars(module).values()
        if _is_scheme(value) and value.__module__ == module.__name__
    }
    if not classes:
        raise FileError(
            f"{file} defines no scheme. Add a class that derives from PickScheme, NodeScheme or "
            f"PayoffScheme. For a plain function, use {format_option('rule')}."
        )
    named = [cls for cls in classes if "name" in vars(cls)] or list(classes)
    if len(named) > 1:
        names = " and ".join(sorted(cls.__name__ for cls in named))
        raise FileError(f"{file} defines several schemes, {names}. Give each its own file.")
    _validate_class(named[0], str(file))
    return SchemeSource(named[0].name, str(file), digest, named[0])


def _is_scheme(value: object) -> bool:
    return inspect.isclass(value) and issubclass(value, SchemeBase)


def _validate_class(scheme: Any, location: str) -> None:
    if problem := _find_class_error(scheme):
        raise FileError(f"{location}: {scheme.__name__} {problem}.")


def _find_class_error(scheme: Any) -> str | None:
    name = vars(scheme).get("name")
    if not isinstance(name, str) or not name.strip() or name.lower().endswith(".py"):
        return f'has no name. Give it one, as in name = "{scheme.__name__.lower()}"'
    if name in SCHEMES and is_built_in(SCHEMES[name]):
        return f"has the name of the built-in scheme {name}. Give it another"
    if inspect.isabstract(scheme):
        return f"lacks the method {min(scheme.__abstractmethods__)}. Add it"
    parameters = scheme.parameters
    if not isinstance(parameters, tuple | list) or not all(
        isinstance(parameter, Parameter) for parameter in parameters
    ):
        return "must list its parameters, as in parameters = [Parameter(...)]"
    names = [parameter.name for parameter in parameters]
    for parameter in parameters:
        if not str(parameter.name).isidentifier():
            return f"has a parameter {parameter.name!r}. Name it with letters, digits and _ alone"
        if names.count(parameter.name) > 1:
            return f"has two parameters called {parameter.name}. Rename one"
        are_numbers = all(
            isinstance(value, Real) for value in (parameter.default, parameter.low, parameter.high)
        )
        if not (are_numbers and parameter.low <= parameter.default <= parameter.high):
            return f"gives {parameter.name} no default within its limits. List default, low, high"
    return None
