"""Fill the compile cache from another process, so that a model's first long run need not wait."""

import json
import os
import sys
import threading
from pathlib import Path

from engine import system
from engine.kernels import code_cache, jit
from engine.layout.incremental import CLEARANCE_NODE_COUNT
from engine.settings.run_settings import Settings, replace_settings
from engine.simulation.growth import Growth
from engine.targets import PowerLaw
from engine.targets.base import is_built_in

_RANDOM_KERNEL_NODES = 20_000  # random steps have a kernel of their own by this N

# The child finds this copy of the engine, whatever its working directory holds.
_CHILD_SCRIPT = (
    f"import sys; sys.path[0] = sys.argv[1]; from {__name__} import _serve; "
    "_serve(sys.argv[2], int(sys.argv[3]))"
)


def build_compile_command(settings: Settings) -> list[str] | None:
    """Return the command that compiles the kernels for a long run with ``settings``.

    The process prints nothing, runs at a low priority, and ends as soon as its stdin closes: give
    it a pipe, and it cannot outlive its parent. It may be killed at any time, and several may run.

    Returns
    -------
    list of str or None
        None if the cache already has the code or cannot be written, or if the run is grown by a
        user's own code. Finding that out takes a few milliseconds, and does not import numba.
    """
    if settings.rule or settings.lacks or not is_built_in(settings.scheme_class):
        return None
    # Compiled code depends only on the scheme, and on whether a node brings one link or several.
    scheme = settings.scheme
    links = min(settings.target.links, 2)
    if _is_cached(scheme, links) or not code_cache.is_writable():
        return None
    return [sys.executable, "-c", _CHILD_SCRIPT, str(Path(__file__).parents[2]), scheme, str(links)]


def fill_cache(scheme: str, links: int) -> None:
    """Compile the kernels for ``scheme`` with m = ``links``, by exercising them on small runs.

    This process compiles every kernel that it uses from then on, so it should do nothing else.
    """
    compiled = jit.force_compilation()
    growth = Growth(PowerLaw(m=links), seed=0, scheme=scheme)
    growth.run_to(CLEARANCE_NODE_COUNT + 1)  # the nodes before it are placed without a kernel
    growth.history()
    growth.peek()
    growth.sketch()
    growth.find_steps("margin + Q + n[1]")
    growth.force(0)
    if growth.settings.traits.has_q:
        Growth(PowerLaw(m=links), q=0, seed=0, scheme=scheme).run_to(_RANDOM_KERNEL_NODES)
    # A parameter that is not at its default may need a kernel of its own.
    for parameter in growth.settings.scheme_class.parameters[:1]:
        settings = replace_settings(growth.settings, parameters={parameter.name: parameter.high})
        variant = Growth.from_settings(settings)
        variant.run_to(20)
        variant.find_steps("margin")
    names = json.dumps([*map(code_cache.get_entry_prefix, compiled)])
    _get_manifest_path(scheme, links).write_text(names, "utf-8")


def _serve(scheme: str, links: int) -> None:
    # On Windows, loading a library would hang while another thread waits for descriptor 0.
    parent_pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def exit_on_stdin_close() -> None:
        while os.read(parent_pipe, 1024):
            pass
        os._exit(0)

    threading.Thread(target=exit_on_stdin_close, daemon=True).start()
    system.lower_priority()
    fill_cache(scheme, links)


def _get_manifest_path(scheme: str, links: int) -> Path:
    """Return the file that lists the kernels which this model uses."""
    return code_cache.get_cache_directory() / f"kernels-of-{scheme}-{links}.json"


def _is_cached(scheme: str, links: int) -> bool:
    try:
        names = json.loads(_get_manifest_path(scheme, links).read_bytes())
        return all(map(code_cache.list_valid_entries, names))
    except (OSError, ValueError, TypeError):
        return False
