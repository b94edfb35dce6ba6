"""Computations that are too slow for a key press. Each runs in a Textual worker.

A newer screen state cancels the worker of an older one, and results arrive on the event loop.
"""

import asyncio
import math
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Generic, TypeVar

from textual.widget import Widget
from textual.worker import Worker, get_current_worker

from engine import Measures, Progress, Settings, Sketch, SuperstarError, Verdict, Watcher, measure
from engine.experiments.seed_comparison import SeedComparison, compare_seeds
from engine.measures.baselines import LikelihoodBaselines
from engine.measures.scenarios import OutbreakResult, Scenario, ScenarioEvaluator
from engine.measures.verdict import MIN_VERDICT_NODES, compute_run_verdict
from engine.plotting.run_charts import list_baseline_sizes, round_node_count
from engine.plotting.what_if import group_nodes
from engine.simulation.advice import compute_verdict_with_advice
from engine.simulation.snapshot import RunSnapshot
from engine.simulation.summary import compute_run_baselines
from superstar_tui.workspace.screen_state import ScreenState, TaskStatus, WhatIfResult
from superstar_tui.workspace.worker import Cancelled

T = TypeVar("T")

_MAX_CACHED_BASELINES = 2000
# How far the run may move from a verdict's step, as a fraction of that step.
_DISPLAY_TOLERANCE = 0.1  # before the verdict is hidden
_DEBOUNCE_TOLERANCE = 0.05  # before it is recomputed at once, without waiting for a pause
_REFRESH_TOLERANCE = 0.002  # before it is recomputed at all
_STALE_RESULT_TIMEOUT = 0.25  # seconds that an old "what if" result stays, to prevent flicker
_SEED_START_DELAY = 0.2  # seconds, so that a run that is playing starts no work on other seeds


class VerdictCache:
    """Holds the log P baselines and the latest verdict of the run on screen."""

    repaint_delay = 0.04  # seconds left for drawing the screen before any work starts
    debounce_delay = 0.25  # seconds without a key, after which a recent verdict is recomputed

    def __init__(self) -> None:
        self._settings: Settings | None = None
        self._baselines: dict[int, LikelihoodBaselines] = {}
        self._verdict: tuple[int, Verdict] | None = None  # with its step

    def get_baselines(self, state: ScreenState) -> dict[int, LikelihoodBaselines]:
        """Return the cached baselines that the charts of ``state`` need, by N."""
        cached = self._baselines if self._settings is state.settings else {}
        return {n: cached[n] for n in list_baseline_sizes(state.run, state.overlay) if n in cached}

    def get_verdict(
        self, state: ScreenState, tolerance: float = _DISPLAY_TOLERANCE
    ) -> Verdict | None:
        """Return the latest verdict, if its step is within ``tolerance`` of that of ``state``."""
        if not (self._verdict and self._settings is state.settings and _has_verdict(state)):
            return None
        step, verdict = self._verdict
        return verdict if abs(step - state.step) <= tolerance * step else None

    async def update(
        self, state: ScreenState, with_baselines: bool, on_change: Callable[[], object]
    ) -> None:
        """Compute what is missing for ``state``, and call ``on_change`` after each new result."""
        await asyncio.sleep(self.repaint_delay)
        settings = state.settings
        if self._settings is not settings:
            self._settings = settings
            self._baselines = {}
            self._verdict = None
        if with_baselines:
            if await self._add_baselines(settings, list_baseline_sizes(state.run, state.overlay)):
                on_change()
            # Prefetch the sizes that the next key may lead to, so that it needs one repaint.
            sizes = (max(state.graph.nodes + change, settings.start.nodes) for change in (1, -1))
            await self._add_baselines(settings, list(map(round_node_count, sizes)))
        if _has_verdict(state) and not self.get_verdict(state, _REFRESH_TOLERANCE):
            # After a jump there is no delay, so that nothing is sent once the screen is idle.
            if self.get_verdict(state, _DEBOUNCE_TOLERANCE):
                await asyncio.sleep(self.debounce_delay)
            verdict = await asyncio.to_thread(compute_run_verdict, settings, state.run.histogram)
            self._verdict = (state.step, verdict)
            on_change()

    async def _add_baselines(self, settings: Settings, sizes: list[int]) -> bool:
        """Compute the baselines of ``sizes`` that are not cached. Return whether there were any."""
        if len(self._baselines) > _MAX_CACHED_BASELINES:
            self._baselines = {}
        missing = [size for size in sizes if size not in self._baselines]
        for size in missing:
            self._baselines[size] = await asyncio.to_thread(compute_run_baselines, settings, size)
        return bool(missing)


def _has_verdict(state: ScreenState) -> bool:
    return state.step > 0 and state.graph.nodes >= MIN_VERDICT_NODES


class BackgroundTask(Generic[T]):
    """Runs a generator in a worker of ``owner``, and calls ``on_change`` after each result.

    Attributes
    ----------
    status : TaskStatus
        The latest result, and whether more will follow.
    runs : list of RunSnapshot
        The runs that ``status`` describes. It is empty when the task is reset.
    """

    reports_progress = False
    _worker: Worker[None]

    def __init__(self, owner: Widget, on_change: Callable[[], object]) -> None:
        self.status: TaskStatus[T] = TaskStatus()
        self.runs: list[RunSnapshot] = []
        self._owner = owner
        self._on_change = on_change
        # With one thread, new work waits until cancelled work has stopped. And asyncio waits for
        # its default executor at exit, though a user's rule may never return.
        self._executor = ThreadPoolExecutor(1, "background task")

    def generate_results(self, runs: Sequence[RunSnapshot], watcher: Watcher) -> Iterator[T]:
        """Yield ever more complete results for ``runs``. This is iterated on another thread."""
        raise NotImplementedError

    def update(self, state: ScreenState, is_visible: bool) -> None:
        """Discard the result if ``state`` has other runs, and then restart if ``is_visible``."""
        if not self._is_current(state):
            self.reset()
            if is_visible:
                self._start(state)

    def stop(self) -> None:
        """Cancel the work, and keep its latest result."""
        if self.status.is_running:
            self._worker.cancel()
            self.status = TaskStatus(self.status.result, is_stopped=True)

    def reset(self) -> None:
        """Cancel the work, and release its result and its runs."""
        self.stop()
        self.status = TaskStatus()
        self.runs = []

    def _is_current(self, state: ScreenState) -> bool:
        runs = state.runs
        return len(runs) == len(self.runs) and all(map(RunSnapshot.has_same_state, runs, self.runs))

    def _start(self, state: ScreenState) -> None:
        self.runs = state.runs
        self.status = TaskStatus(self.status.result, is_running=True)
        self._worker = self._owner.run_worker(self._run, group=str(id(self)), exclusive=True)

    async def _run(self) -> None:
        # A finished worker keeps its function and its exception until the next garbage
        # collection. So this takes no snapshot as an argument, and does not raise when cancelled.
        worker = get_current_worker()
        loop = asyncio.get_running_loop()
        messages = set()

        def show_progress(message: str) -> None:
            if not worker.is_cancelled:
                self._set_status(TaskStatus(is_running=True, message=message))

        def watch(progress: Progress) -> None:
            if worker.is_cancelled:
                raise Cancelled
            if self.reports_progress:
                percentage = f" {10 * progress.done // progress.total}0%" if progress.done else ""
                if (message := f"{progress.task}…{percentage}") not in messages:
                    messages.add(message)
                    loop.call_soon_threadsafe(show_progress, message)

        results = self.generate_results(self.runs, watch)
        latest = None
        message = ""
        try:
            while result := await loop.run_in_executor(self._executor, next, results, None):
                latest = result
                self._set_status(TaskStatus(latest, is_running=True))
        except (asyncio.CancelledError, Cancelled):
            return
        except MemoryError:
            message = "Out of memory: this network is too large for that."
        except SuperstarError as error:
            message = str(error)
        self._set_status(TaskStatus(latest, message=message))

    def _set_status(self, status: TaskStatus[T]) -> None:
        self.status = status
        self._on_change()


class MeasureTask(BackgroundTask[list[Measures]]):
    """Measures the run and its overlay."""

    reports_progress = True
    # A pinned overlay does not change while the run moves, so it is measured only once.
    _overlay_cache: tuple[RunSnapshot, Measures] | None = None

    def generate_results(
        self, runs: Sequence[RunSnapshot], watcher: Watcher
    ) -> Iterator[list[Measures]]:
        run, *overlays = runs
        measures = replace(
            measure(run.graph, run.settings.target, watcher),
            verdict=compute_verdict_with_advice(run.settings, run.histogram, watcher),
            shows_target=run.settings.shown_target is not None,
        )
        yield [measures, *(self._measure_overlay(overlay, watcher) for overlay in overlays)]

    def _measure_overlay(self, overlay: RunSnapshot, watcher: Watcher) -> Measures:
        if not (self._overlay_cache and overlay.has_same_state(self._overlay_cache[0])):
            self._overlay_cache = overlay, measure(overlay.graph, overlay.settings.target, watcher)
        return self._overlay_cache[1]


class WhatIfTask(BackgroundTask[WhatIfResult]):
    """Evaluates the "what if" scenario on the run and its overlay."""

    _evaluators: Sequence[ScenarioEvaluator] = ()  # they cache what the next scenario can reuse
    _sketches: Sequence[Sketch] = ()
    _request = (Scenario(), 0)  # the scenario and the followed node

    def get_last_generation(self, scenario: Scenario) -> float:
        """Return the last generation of the outbreaks of ``scenario``, or infinity if unknown."""
        result = self.status.result
        if result is None or replace(result.scenario, generation=scenario.generation) != scenario:
            return math.inf
        return max(
            outcome.outbreak.last_generation
            for outcome in result.outcomes
            if isinstance(outcome, OutbreakResult)
        )

    def update(self, state: ScreenState, is_visible: bool) -> None:
        """Evaluate the scenario of ``state`` if it or the runs have changed, while visible."""
        if not (is_visible and state.sketch):  # if visible, the next state will have the sketch
            self.reset()
            self._evaluators = self._sketches = ()
            return
        request = (state.scenario, state.run.followed.node)
        if not self._is_current(state):
            self._evaluators = [ScenarioEvaluator(run.graph) for run in state.runs]
        elif request == self._request:
            return
        self._request = request
        self._sketches = [sketch for sketch in (state.sketch, state.overlay_sketch) if sketch]
        self._start(state)
        if stale := self.status.result:
            self._owner.set_timer(_STALE_RESULT_TIMEOUT, partial(self._discard_result, stale))

    def _discard_result(self, stale: WhatIfResult) -> None:
        if self.status.result is stale:
            self._set_status(replace(self.status, result=None))

    def generate_results(
        self, runs: Sequence[RunSnapshot], watcher: Watcher
    ) -> Iterator[WhatIfResult]:
        return _evaluate_scenario(*self._request, self._evaluators, self._sketches, watcher)


def _evaluate_scenario(
    scenario: Scenario,
    followed: int,
    evaluators: Sequence[ScenarioEvaluator],
    sketches: Sequence[Sketch],
    watcher: Watcher,
) -> Iterator[WhatIfResult]:
    """Yield the outcomes of ``scenario``, and then the same with their means, which take longer."""
    outcomes = [evaluator.evaluate(scenario, followed, watcher) for evaluator in evaluators]
    result = WhatIfResult(scenario, outcomes, list(map(group_nodes, outcomes)), sketches)
    yield result
    pairs = zip(evaluators, outcomes, strict=True)
    yield result._replace(
        outcomes=[evaluator.add_mean(outcome, scenario, watcher) for evaluator, outcome in pairs]
    )


class OtherSeedsTask(BackgroundTask[list[SeedComparison]]):
    """Grows other seeds for the run and its overlay. It continues while hidden, until they move."""

    def generate_results(
        self, runs: Sequence[RunSnapshot], watcher: Watcher
    ) -> Iterator[list[SeedComparison]]:
        time.sleep(_SEED_START_DELAY)
        watcher(Progress("Waiting"))
        iterators = [compare_seeds(run, watcher) for run in runs]
        comparisons = list(map(next, iterators))
        yield comparisons.copy()
        # The runs alternate, so that each has some seeds if the user stops early.
        for _ in range(max(comparison.planned_count for comparison in comparisons)):
            for index, iterator in enumerate(iterators):
                comparisons[index] = next(iterator, comparisons[index])
                yield comparisons.copy()
