"""What-if scenarios: remove nodes, or start an outbreak. The graph is never modified."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto
from fractions import Fraction
from typing import Any, Self, TypeVar

import numpy as np

from engine.arrays import Floats, Ints
from engine.graph import Graph
from engine.kernels.jit import compile_if_worthwhile
from engine.kernels.percolation import NOT_INFECTED, merge_components
from engine.kernels.percolation import simulate_outbreak as _spread_infection
from engine.measures import sampling
from engine.measures.outbreaks import DEFAULT_TRANSMISSION, estimate_mean_outbreak
from engine.measures.robustness import (
    compute_attack_order,
    compute_removal_curve,
    draw_random_order,
    estimate_failure_curve,
)
from engine.progress import Progress, Watcher, ignore_progress

REMOVED = -1  # the component label of a removed node
_MICROSECONDS_PER_EDGE = 0.6  # interpreted, for a link


@dataclass(frozen=True, eq=False)
class Components:
    """The components that remain after a removal, numbered from 0 by descending size."""

    labels: Ints
    sizes: Ints

    @property
    def largest(self) -> int:
        """The size of the largest component, or 0 if no node remains."""
        return int(self.sizes[0]) if len(self.sizes) else 0


@dataclass(frozen=True, eq=False)
class Outbreak:
    """The course of one outbreak.

    Attributes
    ----------
    cases : array
        The infected nodes, in order of infection.
    totals : array
        The number infected by the end of each generation. Generation 0 is the first node.
    sources : array
        For each node among ``cases``, the node that infected it.
    """

    cases: Ints
    totals: Ints
    sources: Ints

    @property
    def last_generation(self) -> int:
        """The last generation in which a node is infected."""
        return len(self.totals) - 1

    def count_infected(self, generation: int) -> int:
        """Count the nodes infected by the end of ``generation``, which may be −1."""
        if generation < 0:
            return 0
        return int(self.totals[min(generation, self.last_generation)])


def find_components_without(
    graph: Graph, removed: Ints, watcher: Watcher = ignore_progress
) -> Components:
    """Return the components of ``graph`` without the nodes ``removed``."""
    watcher(Progress("Finding components"))
    remains = np.ones(graph.nodes, bool)
    remains[removed] = False
    firsts, seconds = graph.edges.T.astype(np.int32)
    is_intact = remains[firsts] & remains[seconds]
    # SciPy's search would hold the GIL throughout, and so delay the app's key handling.
    cost = len(firsts) * _MICROSECONDS_PER_EDGE
    join = compile_if_worthwhile(merge_components, cost, watcher, only_indexes=True)
    roots = np.arange(graph.nodes, dtype=np.int32)
    join(firsts[is_intact], seconds[is_intact], roots, np.ones(graph.nodes))
    while not np.array_equal(higher := roots[roots], roots):
        roots = higher

    sizes = np.bincount(roots[remains], minlength=graph.nodes)
    largest_first = sampling.argsort_stable(graph.nodes - sizes)[: np.count_nonzero(sizes)]
    labels = np.full(graph.nodes, REMOVED, np.int32)
    labels[largest_first] = np.arange(len(largest_first))
    return Components(labels[roots], sizes[largest_first])


def draw_open_edges(graph: Graph, transmission: float, seed: int) -> Ints:
    """Draw the edges of ``graph`` that transmit, each with probability ``transmission``.

    For the same ``seed``, an edge stays open as ``transmission`` rises and as the network grows.
    """
    draws = sampling.draw_integers(sampling.create_stream(seed), len(graph.edges))
    is_open = draws < math.ceil(transmission * sampling.DRAW_RANGE)
    return np.compress(is_open, graph.edges, axis=0)


def simulate_outbreak(
    edges: Ints, nodes: int, first: int, watcher: Watcher = ignore_progress
) -> Outbreak:
    """Return the outbreak from node ``first`` that crosses each of ``edges`` in one generation."""
    watcher(Progress("Spreading the outbreak"))
    tails, heads = sampling.sort_pairs(edges.ravel(), edges[:, ::-1].ravel())
    starts = np.concatenate([[0], np.cumsum(np.bincount(tails, minlength=nodes))])
    queue, generations, sources = np.full((3, nodes), NOT_INFECTED, np.int32)
    cost = len(edges) * _MICROSECONDS_PER_EDGE
    kernel = compile_if_worthwhile(_spread_infection, cost, watcher, only_indexes=True)
    cases = queue[: kernel(starts, heads, first, queue, generations, sources)]
    return Outbreak(cases, np.cumsum(np.bincount(generations[cases])), sources)


T = TypeVar("T")

_FRACTION_STEPS = 20  # random nodes are removed a twentieth at a time
_TRANSMISSION_STEP = 0.05
# The largest nodes are removed one by one, and then in increasing steps.
_REMOVAL_COUNTS = sorted(
    {*range(10), *(n * 10**p for n in (10, 15, 20, 30, 50, 70) for p in range(9))}
)


class FirstNode(Enum):
    """Which node is removed first, or infected first."""

    HUB = auto()
    FOLLOWED = auto()
    RANDOM = auto()


@dataclass(frozen=True)
class Scenario:
    """A removal of nodes, or an outbreak that starts at one.

    Attributes
    ----------
    count : int
        How many are removed: the hub or the followed node, and then the largest of the rest.
    fraction : Fraction
        How many are removed at random. A fraction suits networks of any size.
    seed : int
        Decides the random nodes, and which edges transmit.
    """

    first_node: FirstNode = FirstNode.HUB
    is_outbreak: bool = False
    count: int = 1
    fraction: Fraction = Fraction(1, 10)
    generation: int = 0
    transmission: float = DEFAULT_TRANSMISSION
    seed: int = 0

    def count_removed(self, nodes: int) -> int:
        """Count the nodes that are removed from a network of ``nodes`` nodes."""
        if self.first_node is FirstNode.RANDOM:
            return math.ceil(self.fraction * nodes)
        return min(self.count, nodes)

    def select_first_node(self, first_node: FirstNode) -> Self:
        """Return the initial scenario for ``first_node``. Selecting it again changes the seed."""
        seed = self.seed + 1 if first_node is self.first_node else self.seed
        return replace(self, first_node=first_node, count=1, generation=0, seed=seed)

    def step_removal(self, direction: int, nodes: int) -> Self:
        """Return the scenario that removes more (``direction`` 1) or fewer (−1) of ``nodes``."""
        if self.first_node is FirstNode.RANDOM:
            fractions = (Fraction(step, _FRACTION_STEPS) for step in range(_FRACTION_STEPS + 1))
            choices = [replace(self, fraction=fraction) for fraction in fractions]
        else:
            choices = [replace(self, count=count) for count in _REMOVAL_COUNTS]
        removed = self.count_removed(nodes)
        for choice in choices[::direction]:
            if (choice.count_removed(nodes) - removed) * direction > 0:
                return choice
        return self

    def step_generation(self, direction: int, last_generation: float) -> Self:
        """Return the scenario one generation later (``direction`` 1) or earlier (−1)."""
        generation = min(self.generation, last_generation) + direction
        return replace(self, generation=int(min(max(generation, 0), last_generation)))

    def step_transmission(self, direction: int) -> Self:
        """Return the scenario with a higher (``direction`` 1) or lower (−1) transmission."""
        transmission = round(self.transmission + direction * _TRANSMISSION_STEP, 2)
        return replace(self, transmission=min(max(transmission, 0.0), 1.0))


@dataclass(frozen=True, eq=False)
class Removal:
    """A network with some nodes removed.

    ``curve`` is that of the order in which they go, and ``mean_curve`` that of all random orders,
    if the order is random and the mean is known yet.
    """

    graph: Graph
    removed: Ints
    components: Components
    curve: Floats
    mean_curve: Floats | None = None


@dataclass(frozen=True, eq=False)
class OutbreakResult:
    """An outbreak at one of its generations.

    ``mean_fraction`` is the mean size of an outbreak from a random node, once that is known.
    """

    graph: Graph
    outbreak: Outbreak
    generation: int
    mean_fraction: float | None = None

    @property
    def infected(self) -> int:
        """The number of nodes infected so far."""
        return self.outbreak.count_infected(self.generation)

    @property
    def previously_infected(self) -> int:
        """The number infected in earlier generations."""
        return self.outbreak.count_infected(self.generation - 1)

    @property
    def is_over(self) -> bool:
        """Whether no more nodes will be infected."""
        return self.generation >= self.outbreak.last_generation


ScenarioResult = Removal | OutbreakResult


class ScenarioEvaluator:
    """Evaluates scenarios on one graph, and caches what the next scenario may reuse."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self._cache: dict[str, tuple[object, Any]] = {}

    def evaluate(
        self, scenario: Scenario, followed: int, watcher: Watcher = ignore_progress
    ) -> ScenarioResult:
        """Evaluate ``scenario`` quickly, omitting the mean unless it is cached.

        The hub replaces a ``followed`` node that the graph does not have.
        """
        order = self._get_order(scenario, followed)
        if scenario.is_outbreak:
            return self._evaluate_outbreak(scenario, int(order[0]), watcher)
        graph = self.graph
        removed = order[: scenario.count_removed(graph.nodes)]
        key = (scenario.first_node, scenario.seed, int(order[0]))
        curve = self._compute_cached(
            "curve", key, lambda: compute_removal_curve(graph, order, watcher)
        )
        mean_curve = self._get_cached("mean", scenario.first_node)
        return Removal(
            graph, removed, find_components_without(graph, removed, watcher), curve, mean_curve
        )

    def add_mean(
        self, result: ScenarioResult, scenario: Scenario, watcher: Watcher = ignore_progress
    ) -> ScenarioResult:
        """Return ``result`` with the mean over all seeds, as in ``stats``. This is slower."""
        graph = self.graph
        if isinstance(result, OutbreakResult):
            transmission = scenario.transmission
            fraction = self._compute_cached(
                "mean",
                transmission,
                lambda: estimate_mean_outbreak(graph, transmission, watcher)[0],
            )
            return replace(result, mean_fraction=fraction)
        if scenario.first_node is FirstNode.RANDOM:
            curve = self._compute_cached(
                "mean", scenario.first_node, lambda: estimate_failure_curve(graph, watcher)
            )
            return replace(result, mean_curve=curve)
        return result

    def _get_order(self, scenario: Scenario, followed: int) -> Ints:
        nodes = self.graph.nodes
        if scenario.first_node is FirstNode.RANDOM:
            # The links draw from the even streams, and the nodes from the odd.
            stream = 2 * scenario.seed + 1
            return self._compute_cached("random", stream, lambda: draw_random_order(nodes, stream))
        order = self._compute_cached("attack", None, lambda: compute_attack_order(self.graph))
        if scenario.first_node is FirstNode.FOLLOWED and followed < nodes:
            return np.insert(order[order != followed], 0, followed)
        return order

    def _evaluate_outbreak(
        self, scenario: Scenario, first: int, watcher: Watcher
    ) -> OutbreakResult:
        def compute() -> Outbreak:
            links = draw_open_edges(self.graph, scenario.transmission, 2 * scenario.seed)
            return simulate_outbreak(links, self.graph.nodes, first, watcher)

        outbreak = self._compute_cached(
            "outbreak", (first, scenario.transmission, scenario.seed), compute
        )
        fraction = self._get_cached("mean", scenario.transmission)
        return OutbreakResult(self.graph, outbreak, scenario.generation, fraction)

    def _get_cached(self, name: str, key: object) -> Any:
        """Return the cached value of ``name`` if it was computed for ``key``, or else None."""
        cached_key, value = self._cache.get(name, (None, None))
        return value if cached_key == key else None

    def _compute_cached(self, name: str, key: object, compute: Callable[[], T]) -> T:
        value: T | None = self._get_cached(name, key)
        if value is None:
            value = compute()
            self._cache[name] = (key, value)
        return value
