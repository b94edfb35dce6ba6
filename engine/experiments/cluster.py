"""A worker pool on a Dask cluster, whose workers must have this exact release of Superstar.

A worker shuts down when it receives a task that it cannot unpickle, and so may the scheduler. So
Dask is given only functions of the standard library, and ours are serialized inside plain bytes.
"""

import asyncio
import contextlib
import hashlib
import logging
import pickle
import pkgutil
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from importlib import metadata
from pathlib import Path
from typing import Any

from engine.errors import FileError, SettingError
from engine.experiments.workers import WORKER_DIED, Failure, Task, WorkerPool, run_task

_CONNECT_TIMEOUT = 5  # seconds, as are the next two
_REPLY_TIMEOUT = 30
_VERSION_TIMEOUT = 2


def _identify_release() -> str:
    """Return the version and a digest of the engine's code, since checkouts may share a version."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_text("utf-8").encode())
    version = "of unknown version"
    with contextlib.suppress(metadata.PackageNotFoundError):
        version = metadata.version("superstar-tui")
    return f"{version} (code {digest.hexdigest()[:8]})"


RELEASE = _identify_release()


class DaskPool(WorkerPool):
    """The workers of the scheduler at ``address``. ``notify`` is told when there are none."""

    capacity = 2000  # so that a huge sweep does not overload the scheduler

    def __init__(self, address: str, notify: Callable[[str], None]) -> None:
        super().__init__()
        if not address.strip():  # Dask would start a cluster of its own
            raise SettingError("The scheduler's address is empty. Give one like tcp://host:8786.")
        try:
            from distributed import Client
        except ImportError:
            raise SettingError(
                "A scheduler needs Dask. In the clone, run: pip install '.[cluster]'"
            ) from None
        self._address = address
        self._notify = notify
        self._has_workers = True
        with contextlib.ExitStack() as stack:
            _silence_dask(stack)
            with self._translate_errors(
                f"No Dask scheduler answers at {address!r}. Check the address, and that it runs."
            ):
                self._client = Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
            stack.callback(run_task, self._client.close, _CONNECT_TIMEOUT)
            self._validate_workers()
            self._executor = self._client.get_executor(pure=False)
            self.push(stack.pop_all())

    def _validate_workers(self) -> None:
        with self._translate_errors():
            replies = self._client.run(
                pkgutil.resolve_name,
                f"{__name__}:RELEASE",
                on_error="return",
                callback_timeout=_REPLY_TIMEOUT,
            )
        for worker, reply in sorted(replies.items()):
            if not isinstance(reply, OSError):  # that worker has just left
                _validate_release(f"The Dask worker at {worker}", reply)

    def _submit(self, function: Callable[[Task], Any], task: Task) -> Future[Any]:
        call = pickle.dumps(_DeferredCall(pickle.dumps((function, task))))
        with self._translate_errors():
            future: Future[Any] = self._executor.submit(pickle.loads, call)
        return future

    def _wait(self, futures: Iterable[Future[Any]]) -> set[Future[Any]]:
        if done := super()._wait(futures):
            return done
        # The tasks stay queued, since an adaptive cluster starts workers only when it has some.
        with self._translate_errors():
            has_workers = bool(self._client.nthreads(callback_timeout=_REPLY_TIMEOUT))
        if self._has_workers and not has_workers:
            self._notify(
                f"The scheduler at {self._address} has no workers. Waiting for one; "
                f"start it with: dask worker {self._address} --nworkers -1 --nthreads 1"
            )
        self._has_workers = has_workers
        return done

    def _get_result(self, future: Future[Any]) -> Any:
        from distributed import KilledWorker

        with self._translate_errors():
            error = future.exception()
        if isinstance(error, KilledWorker):
            return WORKER_DIED
        if error and not isinstance(error, ImportError | AttributeError):
            return Failure(f"The worker failed: {error!r}")
        release, result = (error, b"") if error else future.result()
        _validate_release("A Dask worker that joined later", release)
        return pickle.loads(result)

    @contextlib.contextmanager
    def _translate_errors(self, message: str = "") -> Iterator[None]:
        """Turn any exception into a ``FileError``: by default, that the scheduler is lost."""
        try:
            yield
        except Exception as error:  # Dask has a dozen errors for this, some of them plain Exception
            raise FileError(
                _describe_version_mismatch(self._address)
                or message
                or f"Lost the Dask scheduler at {self._address}. "
                "Check that it still runs, then run the same command again."
            ) from error


class _DeferredCall:
    """A call that runs when it is unpickled, so that a missing package fails only its task."""

    def __init__(self, payload: bytes) -> None:
        self._payload = payload

    def __reduce__(self) -> tuple[Any, ...]:
        return _run_if_same_release, (RELEASE, self._payload)


def _run_if_same_release(release: str, payload: bytes) -> tuple[str, bytes | None]:
    return RELEASE, pickle.dumps(run_task(*pickle.loads(payload))) if release == RELEASE else None


def _describe_version_mismatch(address: str) -> str:
    """Return a message if the scheduler at ``address`` runs another version of Dask, or else "".

    Only the simplest request is sure to be understood, so this uses no client.
    """
    import distributed

    async def fetch_version() -> Any:
        async with distributed.rpc(address, timeout=_VERSION_TIMEOUT) as scheduler:
            return (await scheduler.versions())["packages"]["distributed"]

    with ThreadPoolExecutor(1) as executor:  # in a notebook, this thread has an event loop already
        version = executor.submit(asyncio.run, asyncio.wait_for(fetch_version(), _VERSION_TIMEOUT))
    if version.exception() or version.result() == distributed.__version__:
        return ""
    return (
        f"The Dask scheduler at {address} has version {version.result()} of distributed, and this "
        f"machine has {distributed.__version__}. Install one version on both, and on the workers."
    )


def _validate_release(worker: str, reply: object) -> None:
    """Raise ``FileError`` unless ``reply``, a worker's release or its import error, is ours."""
    if reply == RELEASE:
        return
    missing_module = reply.name if isinstance(reply, ModuleNotFoundError) else None
    if isinstance(reply, str):
        problem = f"has another version of Superstar: {reply}"
    elif missing_module in ("engine", "engine.experiments"):
        problem = "does not have Superstar installed"
    elif missing_module == __name__:
        problem = "has an older version of Superstar"
    else:
        problem = f"cannot load Superstar ({type(reply).__name__}: {reply})"
    raise FileError(
        f"{worker} {problem}. Install this one, {RELEASE}, on every worker, and restart them."
    )


def _silence_dask(stack: contextlib.ExitStack) -> None:
    """Until ``stack`` closes, hide the tracebacks that Dask logs for errors reported here."""
    stack.enter_context(warnings.catch_warnings())
    warnings.filterwarnings("ignore", module="distributed")
    for name in ("distributed", "distributed.client", "tornado", "asyncio"):
        logger = logging.getLogger(name)
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL + 1)
