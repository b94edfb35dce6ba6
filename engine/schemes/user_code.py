"""Run a user's Python file, locate its errors, and inspect the names that it uses."""

import contextlib
import hashlib
import inspect
import random
import re
import sys
import traceback
import types
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from engine.errors import FileError
from engine.system.paths import make_file_error

_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState)
_RANDOM_MODULES = ("random", "numpy.random", "secrets")
_RANDOM_SOURCE = re.compile(r"\b(?:(?:np\.|numpy\.|import )random|from random import)\b")
_LIBRARIES = {*sys.stdlib_module_names, "engine", "networkx", "numba", "numpy", "scipy"}


def read_code(file: Path) -> tuple[bytes, str]:
    """Return the source of ``file``, and a digest by which a saved run detects changes."""
    try:
        source = file.read_bytes()
    except OSError as error:
        raise make_file_error("read", file, error) from None
    return source, hashlib.sha256(source).hexdigest()[:16]


def run_code(file: Path, source: bytes, digest: str, kind: str) -> types.ModuleType:
    """Run ``source`` from ``file`` as a new module. ``kind`` is "rule" or "scheme"."""
    module = types.ModuleType(f"superstar_{kind}_{digest}")
    module.__file__ = str(file)
    sys.modules[module.__name__] = module  # dataclasses, among others, look it up by name
    if str(file.parent) not in sys.path:  # so that it can import sibling modules, as a script can
        sys.path.append(str(file.parent))
    try:
        with contextlib.redirect_stdout(sys.stderr):
            exec(compile(source, str(file), "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        location = format_location(str(file), find_error_line(str(file), error))
        raise FileError(
            f"{location}: {format_exception(error)}. Correct the {kind}'s file."
        ) from error
    return module


def is_from_user_file(function: object) -> bool:
    """Return whether ``run_code`` defined ``function``."""
    module = str(getattr(function, "__module__", ""))
    return module.startswith(("superstar_rule_", "superstar_scheme_"))


# Error locations


def format_location(file: str, line: int | None) -> str:
    """Format ``file`` and ``line`` as in ``rule.py, line 3``."""
    return f"{file}, line {line}" if line else file


def format_exception(error: BaseException) -> str:
    """Format the type and message of ``error`` on one line."""
    text = error.msg if isinstance(error, SyntaxError) else str(error)
    return " ".join(f"{type(error).__name__}: {text}".split()).rstrip(".: ")


def find_error_line(file: str, error: BaseException) -> int | None:
    """Return the last line of ``file`` in the traceback of ``error``."""
    if isinstance(error, SyntaxError) and error.filename == file:
        return error.lineno
    frames = traceback.walk_tb(error.__traceback__)
    lines = [line for frame, line in frames if frame.f_code.co_filename == file]
    return lines[-1] if lines else None


def find_return_line(function: Callable[..., Any], *arguments: object) -> int | None:
    """Call ``function`` with ``arguments``, and return the number of the line that returns."""
    code = get_code(function)
    lines = []

    def record_return(frame: types.FrameType, event: str, _: object) -> None:
        if event == "return" and frame.f_code is code:
            lines.append(frame.f_lineno)

    previous_profiler = sys.getprofile()
    sys.setprofile(record_return)
    try:
        with contextlib.suppress(Exception):
            function(*arguments)
    finally:
        sys.setprofile(previous_profiler)
    return lines[-1] if lines else None


def get_code(function: Any) -> types.CodeType | None:
    """Return the code object of ``function``, unwrapping ``partial`` and decorators."""
    function = inspect.unwrap(getattr(function, "func", function))
    return getattr(function, "__code__", None) or getattr(function.__call__, "__code__", None)


# Static inspection, for the warning about `random` and for whether fitness is exported


def calls_random(function: object) -> bool:
    """Return whether ``function``, or one that it names in its file, uses a random generator."""
    for value in _find_reachable(function, _iterate_file_references):
        if isinstance(getattr(value, "__self__", value), _GENERATORS):
            return True
        if inspect.ismodule(value) and value.__name__ in _RANDOM_MODULES:
            return True
        if getattr(value, "__name__", "") == "default_rng":
            return True
        if inspect.isfunction(value) and _has_random_in_source(value):
            return True
    return False


def contains_name(name: str, value: object) -> bool:
    """Return whether ``value``, or any user code that it references, contains ``name``."""
    functions = filter(inspect.isfunction, _find_reachable(value, _iterate_user_references))
    codes = (code for function in functions for code in _list_code_objects(function))
    return any(name in code.co_names or name in code.co_consts for code in codes)


def _has_random_in_source(function: types.FunctionType) -> bool:
    """Return whether the source of ``function`` uses ``np.random``, or imports ``random``."""
    try:
        return bool(_RANDOM_SOURCE.search(inspect.getsource(function)))
    except (OSError, SyntaxError, TokenError):  # there is no file, or it has since been edited
        return False


def _find_reachable(root: object, get_references: Callable[[Any], Iterable[object]]) -> list[Any]:
    """Return ``root`` and everything reachable from it through ``get_references``."""
    objects = [root]
    visited_ids = {id(root)}
    for value in objects:  # the list grows during iteration
        for reference in get_references(value):
            if id(reference) not in visited_ids:
                visited_ids.add(id(reference))
                objects.append(reference)
    return objects


def _iterate_file_references(value: object) -> Iterator[object]:
    if not inspect.isfunction(value):
        return
    for target in _iterate_named_objects(value):
        if not inspect.isfunction(target) or target.__module__ == value.__module__:
            yield target


def _iterate_user_references(value: Any) -> Iterator[object]:
    """Yield what ``value`` wraps and, if it is user code, the objects that it references."""
    is_wrapper = callable(value) or isinstance(value, property | cached_property | classmethod)
    for wrapped in ("__func__", "__self__", "__wrapped__", "func", "fget"):
        if is_wrapper and hasattr(value, wrapped):
            yield getattr(value, wrapped)
    if not _is_user_defined(value):
        return
    if inspect.isfunction(value):
        yield from _iterate_named_objects(value)
    elif inspect.isclass(value):
        yield from (*vars(value).values(), *value.__bases__)
    else:
        yield from (type(value), *getattr(value, "__dict__", {}).values())


def _is_user_defined(value: object) -> bool:
    module = value.__name__ if inspect.ismodule(value) else getattr(value, "__module__", None)
    package = str(module or "builtins").partition(".")[0]
    return package == "__main__" or package not in _LIBRARIES


def _iterate_named_objects(function: types.FunctionType) -> Iterator[object]:
    for code in _list_code_objects(function):
        yield from map(function.__globals__.get, code.co_names)
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # a variable that has no value yet
            yield cell.cell_contents


def _list_code_objects(function: types.FunctionType) -> list[types.CodeType]:
    """Return the code of ``function``, with that of its lambdas and comprehensions."""
    codes = [function.__code__]
    for code in codes:  # the list grows during iteration
        codes += filter(inspect.iscode, code.co_consts)
    return codes
