"""Load a kernel's machine code from the cache, or compile it.

This is the only module that imports numba, and it is imported only for a long job. Some private
parts of numba make loading faster. Any release may move them, so each use falls back to the public
API.
"""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numba
from numba.extending import register_jitable

from engine.kernels import code_cache
from engine.progress import Progress, Watcher

_PRIVATE_OPTIONS = {
    # Kernels allocate nothing, so reference counting is switched off: it would double their cost.
    "_nrt": False,
    # These two serve array expressions and callers in C. There are none, and compiling is quicker.
    "no_rewrites": True,
    "no_cfunc_wrapper": True,
}
_PRIVATE_API_ERRORS = (
    ImportError,
    AttributeError,
    TypeError,
)  # what using a private part that changed raises


def _resolve_private(name: str) -> Any:
    """Return the object ``name`` of ``numba.core``, such as ``runtime:rtsys``."""
    return resolve_name(f"numba.core.{name}")


try:

    class _EntryLocator(_resolve_private("caching:UserProvidedCacheLocator")):  # type: ignore[misc]
        """A cache locator that accepts a read-only entry, which numba's own would skip."""

        def ensure_cache_path(self) -> None:
            Path(self.get_cache_path()).mkdir(exist_ok=True)

    _LOCATOR = f"{__name__}.{_EntryLocator.__name__}"
except _PRIVATE_API_ERRORS:
    _LOCATOR = ""  # numba's own


def _get_options() -> dict[str, object]:
    options: dict[str, object] = {"error_model": "numpy"}
    with contextlib.suppress(*_PRIVATE_API_ERRORS):
        target_options = _resolve_private("cpu:CPUTargetOptions")
        options |= {
            name: value for name, value in _PRIVATE_OPTIONS.items() if hasattr(target_options, name)
        }
    return options


def register_helper(helper: Callable[..., Any]) -> None:
    """Let compiled kernels call ``helper``."""
    register_jitable(forceinline=True, **_get_options())(helper)


def load_or_compile(
    kernel: Callable[..., Any], arguments: tuple[Any, ...], watcher: Watcher
) -> Callable[..., Any]:
    """Return ``kernel`` compiled for the types of ``arguments``; report it to ``watcher``."""
    if numba.config.DISABLE_JIT:
        return kernel
    signature = tuple(numba.typeof(argument) for argument in arguments)
    dispatcher = _load_from_cache(kernel, signature) or _compile_to_cache(
        kernel, signature, watcher
    )
    dispatcher.disable_compile()
    code: Callable[..., Any] = dispatcher
    return code


def _load_from_cache(kernel: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    """Return a dispatcher with cached code for ``signature`` and this processor, or None."""
    name = code_cache.get_entry_prefix(kernel)
    for entry in code_cache.list_valid_entries(name):
        dispatcher = _create_dispatcher(kernel, entry)
        try:
            try:
                _load_overload(dispatcher, signature)
            except _PRIVATE_API_ERRORS:
                # This loads the code, or else compiles it into the entry, which changes its digest.
                dispatcher.compile(signature)
                code_cache.publish_entry(name, entry)
        except Exception:  # it was already damaged when its digest was taken
            code_cache.delete_path(entry)
            continue
        if dispatcher.signatures:
            return dispatcher
    return None


def _load_overload(dispatcher: Any, signature: tuple[Any, ...]) -> None:
    """Add the cached code for ``signature``, if there is any, to ``dispatcher``."""
    # The public API first imports all that a compile could need, SciPy included. That takes longer
    # than growing a million nodes, and finished code needs only numba's runtime.
    context = dispatcher.targetctx
    _resolve_private("runtime:rtsys").initialize(context)
    with _resolve_private("compiler_lock:global_compiler_lock"):
        code = dispatcher._cache._load_overload(signature, context)
    if code is not None:
        dispatcher.add_overload(code)


def _compile_to_cache(
    kernel: Callable[..., Any], signature: tuple[Any, ...], watcher: Watcher
) -> Any:
    """Return a dispatcher compiled for ``signature``, and cache its code if possible."""
    name = code_cache.get_entry_prefix(kernel)
    entry = code_cache.create_entry(name)
    note = "first use only"
    if entry is None:
        directory = code_cache.get_cache_directory().parent
        note = f"every time, as {directory} cannot be written: set NUMBA_CACHE_DIR to one that can"
    watcher(Progress(f"Compiling the fast code ({note})", stage="compiling"))
    dispatcher = _create_dispatcher(kernel, entry)
    # The kernels' loops are short or branch often, so a higher level only slows compilation.
    optimization_level = type(numba.config.OPT)(1)
    # Saving comes last, so a disk that fills meanwhile costs the entry and not the compile.
    with contextlib.suppress(OSError), _override_config(LOOP_VECTORIZE=0, OPT=optimization_level):
        dispatcher.compile(signature)
        if entry:
            code_cache.publish_entry(name, entry)
    return dispatcher


def _create_dispatcher(kernel: Callable[..., Any], entry: Path | None) -> Any:
    """Return an uncompiled dispatcher for ``kernel`` whose cache directory is ``entry``."""
    with _override_config(CACHE_DIR=str(entry or ""), CACHE_LOCATOR_CLASSES=_LOCATOR):
        return numba.njit(kernel, cache=entry is not None, nogil=True, **_get_options())


@contextlib.contextmanager
def _override_config(**settings: object) -> Iterator[None]:
    """Apply ``settings`` to numba temporarily, so that other users of numba are unaffected."""
    previous = {name: getattr(numba.config, name, None) for name in settings}
    vars(numba.config).update(settings)
    try:
        yield
    finally:
        vars(numba.config).update(previous)
