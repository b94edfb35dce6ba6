"""Whether a run is typical: its rank among runs of the same model from other seeds."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from engine import validation
from engine.errors import RuleError
from engine.graph import Graph
from engine.measures.paths import compute_mean_path_length, prune_trees
from engine.measures.scenarios import find_components_without
from engine.progress import Watcher, ignore_progress
from engine.settings.run_settings import Settings
from engine.simulation.growth import Growth
from engine.simulation.snapshot import RunSnapshot

# With 19 others, a run ranks highest one time in 20. For large runs it is one in 10.
_SEED_COUNT = 19
_SEED_COUNT_IF_LARGE = 9
_LARGE_EDGE_COUNT = 200_000
_BUDGET_FACTOR = 2  # another seed may use this multiple of the run's edges to reach its N
_TIE_TOLERANCE = 1e-9  # sums that differ by a smaller fraction differ only by rounding


class RunMetrics(NamedTuple):
    """The metrics by which runs are compared."""

    hub: float
    log_likelihood: float
    path_length: float


class Rank(NamedTuple):
    """The number of other seeds whose metric is lower than a run's, equal, and higher."""

    lower: int
    tied: int
    higher: int

    @property
    def is_outside(self) -> bool:
        """Whether the run is beyond every one of them."""
        return not self.tied and not (self.lower and self.higher)


@dataclass(frozen=True)
class SeedComparison:
    """A run compared with the other seeds that have been grown so far.

    Attributes
    ----------
    planned_count, failed_count : int
        The number of seeds to grow, and the number that did not reach the run's size.
    has_fixed_degrees : bool
        Whether every seed gives the same degrees: the scheme draws nothing that affects them, and
        the seeds that were grown confirm it.
    matches_seed_degrees : bool
        Whether the run has the degrees of the first other seed.
    has_user_moves : bool
        Whether some of the run's moves were forced or replayed. None of the other seeds' are.
    failure_reason : str
        Why no other seed can be grown, or why the last one that failed did.
    """

    run_metrics: RunMetrics
    planned_count: int
    has_user_moves: bool
    seed_metrics: tuple[RunMetrics, ...] = ()
    failed_count: int = 0
    has_fixed_degrees: bool = False
    matches_seed_degrees: bool = False
    failure_reason: str = ""

    @property
    def attempted_count(self) -> int:
        """The number of seeds grown so far, to the run's size or short of it."""
        return len(self.seed_metrics) + self.failed_count

    def compute_rank(self, index: int) -> Rank:
        """Return the run's rank by the field of ``RunMetrics`` at ``index``."""
        reference, *values = self.get_values(index)
        unequal = [
            v
            for v in values
            if not math.isclose(v, reference, rel_tol=_TIE_TOLERANCE, abs_tol=_TIE_TOLERANCE)
        ]
        lower = sum(value < reference for value in unequal)
        return Rank(lower, len(values) - len(unequal), len(unequal) - lower)

    def get_values(self, index: int) -> list[float]:
        """Return the metric at ``index`` of the run, and then of each other seed."""
        return [metrics[index] for metrics in (self.run_metrics, *self.seed_metrics)]

    def is_disjoint_from(self, other: "SeedComparison", index: int) -> bool:
        """Return whether the values at ``index`` here and in ``other`` span disjoint ranges."""
        values = self.get_values(index)
        other_values = other.get_values(index)
        return min(values) > max(other_values) or max(values) < min(other_values)


def compare_seeds(run: RunSnapshot, watcher: Watcher = ignore_progress) -> Iterator[SeedComparison]:
    """Yield the comparison for ``run`` alone, and again as each subsequent seed is grown."""
    settings = run.settings
    seed_count = _SEED_COUNT_IF_LARGE if len(run.graph.edges) > _LARGE_EDGE_COUNT else _SEED_COUNT
    if settings.lacks or not run.steps[-1]:
        seed_count = 0
    path_length = _compute_path_length(run.graph, watcher)
    metrics = RunMetrics(max(run.histogram), float(run.log_likelihood[-1]), path_length)
    comparison = SeedComparison(
        metrics, seed_count, run.is_steered, failure_reason=settings.lacks or ""
    )
    yield comparison

    first_degrees = None
    is_fixed = seed_count > 0 and not settings.draws_degrees
    for offset in range(1, seed_count + 1):
        other = Growth.from_settings(_offset_seed(run, offset))
        other.watcher = watcher
        if _grow_to_match(run, other):
            first_degrees = first_degrees or other.histogram
            is_fixed = is_fixed and other.histogram == first_degrees
            path_length = _compute_path_length(other.graph(), watcher)
            comparison = replace(
                comparison,
                seed_metrics=(*comparison.seed_metrics, _collect_metrics(run, other, path_length)),
                has_fixed_degrees=is_fixed,
                matches_seed_degrees=run.histogram == first_degrees,
            )
        else:
            comparison = replace(
                comparison,
                failed_count=comparison.failed_count + 1,
                failure_reason=other.explain_stop(),
            )
        yield comparison


def _collect_metrics(run: RunSnapshot, other: Growth, path_length: float) -> RunMetrics:
    log_p = other.log_likelihood
    if other.histogram == run.histogram:  # the run's is a running sum, with its own rounding
        log_p = float(run.log_likelihood[-1])
    return RunMetrics(other.max_degree, log_p, path_length)


def _offset_seed(run: RunSnapshot, offset: int) -> Settings:
    settings = run.settings
    seed = (settings.seed + offset) % (validation.MAX_SEED + 1)
    # A dense run may have spent the budget of a far larger N than it reached.
    budget = max(settings.default_budget(run.graph.nodes), _BUDGET_FACTOR * len(run.graph.edges))
    return replace(settings, seed=seed, max_edges=budget)


def _grow_to_match(run: RunSnapshot, other: Growth) -> bool:
    """Grow ``other`` to the N and the edge moves of ``run``. Return whether it got there."""
    nodes = run.graph.nodes
    try:
        if other.go_to(nodes=nodes) != "reached":
            return False
        other.go_to(other.steps + run.edge_moves)
    except RuleError:
        return False
    if other.nodes > nodes:  # it makes fewer edge moves at this N
        other.go_to(other.step_log.find_step_reaching(nodes + 1) - 1)
    return True


def _compute_path_length(graph: Graph, watcher: Watcher) -> float:
    components = find_components_without(graph, np.zeros(0, np.int32), watcher)
    mean, _ = compute_mean_path_length(prune_trees(graph, components.labels, watcher), watcher)
    return mean or 0.0
