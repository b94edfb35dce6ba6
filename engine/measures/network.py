"""All the measures of one graph, including its degree pairs, assortativity and clustering."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from engine import validation
from engine.arrays import Ints, compute_histogram
from engine.graph import Graph
from engine.graph_io.results import DegreeSequence
from engine.kernels.jit import compile_if_worthwhile
from engine.measures.degrees import (
    compute_distances,
    compute_entropy,
    compute_hub_threshold,
    estimate_gamma_from_mean,
    estimate_gamma_mle,
    find_super_star_degrees,
    fit_tail,
)
from engine.measures.outbreaks import DEFAULT_TRANSMISSION
from engine.measures.paths import compute_mean_path_length, prune_trees
from engine.measures.robustness import measure_robustness
from engine.measures.verdict import Verdict
from engine.progress import Progress, Watcher
from engine.targets import PowerLaw, Target

_BLOCK_SIZE = 20_000  # nodes between two reports of progress


@dataclass(frozen=True, kw_only=True)
class Measures:
    """The measures of a network; ``docs/measures.md`` defines each. None means undefined.

    Attributes
    ----------
    nodes, edges, components, max_degree, assortativity, clustering, degree_entropy, link_entropy
    mean_path_length, mean_path_length_error, mean_path_length_sampled, hubs, hub_threshold
    k_min, gamma_mle, gamma_mean, gamma_tail, k_min_tail, gamma_tail_error
    target, ks_distance, tv_distance, misses, theory_misses, super_stars
    without_hub, attack_to_halve, failure_to_halve, outbreak, outbreak_error, transmission
    verdict : Verdict or None
    degree_pairs : array
        Rows of (lower degree, higher degree, how many edges join such a pair).
    """

    nodes: int
    edges: int
    components: int | None = None
    max_degree: int
    k_min: int
    gamma_mle: float | None
    gamma_mean: float | None
    assortativity: float | None = None
    clustering: float | None = None
    mean_path_length: float | None = None
    mean_path_length_error: float | None = None
    mean_path_length_sampled: bool = False
    degree_entropy: float | None
    link_entropy: float | None = None
    hubs: int | None
    hub_threshold: float | None
    ks_distance: float | None
    tv_distance: float | None
    target: str | None
    degree_pairs: Ints = field(
        default_factory=lambda: np.zeros((0, 3), np.int64), repr=False, compare=False
    )
    gamma_tail: float | None = None
    k_min_tail: int | None = None
    gamma_tail_error: float | None = None
    misses: list[str] | None = field(default=None, hash=False)
    verdict: Verdict | None = field(default=None, repr=False, compare=False)
    theory_misses: list[str] | None = field(default=None, hash=False)
    super_stars: int = 0
    without_hub: float | None = None
    attack_to_halve: float | None = None
    failure_to_halve: float | None = None
    outbreak: float | None = None
    outbreak_error: float | None = None
    transmission: float = DEFAULT_TRANSMISSION
    # False where `target` is a default that the model ignores: see `Settings.shown_target`.
    shows_target: bool = field(default=True, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Return every measure but ``degree_pairs`` and ``verdict``, ready for strict JSON."""
        return {item.name: getattr(self, item.name) for item in fields(self) if item.compare}


def attach_verdict(measures: Measures, verdict: Verdict) -> Measures:
    """Return ``measures`` with the fields that ``verdict`` determines."""
    return replace(
        measures, verdict=verdict, misses=verdict.misses, theory_misses=verdict.theory_misses
    )


def measure_graph(
    graph: Graph | DegreeSequence, target: Target | None, watcher: Watcher, transmission: float
) -> Measures:
    """Measure ``graph``. Without a ``target``, the power law fitted to it is used.

    If ``graph`` is only a degree sequence, the measures that need edges are None.
    """
    watcher(Progress("Measuring"))
    histogram = compute_histogram(graph.degrees)
    values, counts = np.array(list(histogram.items()), np.int64).reshape(-1, 2).T
    k_min = target.k_min if target else min(filter(None, histogram), default=1)
    estimate = estimate_gamma_mle(histogram, k_min)
    fitted = None
    if estimate and estimate <= validation.MAX_GAMMA and k_min <= validation.MAX_LINKS:
        fitted = PowerLaw(estimate, m=k_min)
    fitted_label = f"fitted γ {estimate:.3f}" if fitted else None
    threshold = compute_hub_threshold(histogram, target if isinstance(target, PowerLaw) else fitted)
    reference = target or fitted
    ks = total_variation = None
    if reference and any(histogram):
        ks, total_variation = compute_distances(histogram, reference)
    gamma_tail, k_min_tail, gamma_tail_error = fit_tail(histogram) or (None, None, None)
    measures = Measures(
        nodes=int(counts.sum()),
        edges=int(values @ counts) // 2,
        max_degree=max(histogram, default=0),
        k_min=k_min,
        gamma_mle=estimate,
        gamma_mean=estimate_gamma_from_mean(histogram, k_min),
        degree_entropy=compute_entropy(counts.astype(float)) if histogram else None,
        hubs=int(counts[values >= threshold].sum()) if threshold else None,
        hub_threshold=threshold,
        ks_distance=ks,
        tv_distance=total_variation,
        target=str(target) if target else fitted_label,
        gamma_tail=gamma_tail,
        k_min_tail=k_min_tail,
        gamma_tail_error=gamma_tail_error,
        super_stars=len(find_super_star_degrees(histogram)),
        transmission=transmission,
    )
    if not isinstance(graph, Graph):
        return measures

    pairs = count_degree_pairs(graph)
    components = graph.components()
    pruned_graph = prune_trees(graph, components, watcher)
    mean_path, error = compute_mean_path_length(pruned_graph, watcher)
    consequences = measure_robustness(graph, transmission, watcher)._asdict() if graph.nodes else {}
    return replace(
        measures,
        components=int(components.max(initial=-1)) + 1,
        assortativity=compute_assortativity(pairs),
        clustering=compute_transitivity(graph, pruned_graph.core, watcher),
        mean_path_length=mean_path,
        mean_path_length_error=error,
        mean_path_length_sampled=error is not None,
        link_entropy=compute_entropy(pairs[:, 2].astype(float)) if len(pairs) else None,
        degree_pairs=pairs,
        **consequences,
    )


def count_degree_pairs(graph: Graph) -> Ints:
    """Return rows of (lower degree, higher degree, edge count) for ``graph``."""
    degrees = graph.degrees
    a, b = degrees[graph.edges[:, 0]], degrees[graph.edges[:, 1]]
    keys, counts = np.unique(np.minimum(a, b) * graph.nodes + np.maximum(a, b), return_counts=True)
    return np.column_stack([*np.divmod(keys, max(graph.nodes, 1)), counts])


def compute_assortativity(pairs: Ints) -> float | None:
    """Return the Pearson correlation of the endpoint degrees in ``pairs``, or None if constant."""
    if not len(pairs) or pairs[:, :2].min() == pairs[:, :2].max():
        return None
    low, high, weight = pairs.T.astype(float)
    mean = np.average(low + high, weights=weight) / 2
    low, high = low - mean, high - mean
    return float(2 * (weight * low * high).sum() / (weight * (low * low + high * high)).sum())


def count_triangles(starts: Ints, heads: Ints, marks: Ints, first: int, last: int) -> int:
    """Count the triangles whose lowest node is from ``first`` to ``last`` − 1."""
    triangles = 0
    for node in range(first, last):
        for arc in range(starts[node], starts[node + 1]):
            marks[heads[arc]] = node
        for arc in range(starts[node], starts[node + 1]):
            for next_arc in range(starts[heads[arc]], starts[heads[arc] + 1]):
                if marks[heads[next_arc]] == node:
                    triangles += 1
    return triangles


def compute_transitivity(graph: Graph, core: Graph, watcher: Watcher) -> float | None:
    """Return the fraction of connected triples that are closed. ``core`` is the graph's 2-core."""
    from scipy.sparse import csr_array

    degrees = graph.degrees.astype(float)
    paths = float(degrees @ (degrees - 1)) / 2
    if not paths:
        return None
    if not core.nodes:
        return 0.0
    # Edges point to the end of higher degree, so no node has more than √(2E) to follow.
    rank = np.argsort(np.argsort(core.degrees, kind="stable"))[core.edges]
    endpoints = (np.minimum(*rank.T), np.maximum(*rank.T))
    arcs = csr_array((np.ones(len(rank), np.int8), endpoints), (core.nodes, core.nodes))
    starts, heads = arcs.indptr.astype(np.int64), arcs.indices.astype(np.int32)
    marks = np.full(core.nodes, -1, np.int32)
    cost = len(heads) + np.diff(starts)[heads].sum() / 3
    count = compile_if_worthwhile(count_triangles, cost, watcher)
    triangles = 0
    for first in range(0, core.nodes, _BLOCK_SIZE):
        watcher(Progress("Counting triangles", first, core.nodes))
        triangles += count(starts, heads, marks, first, min(first + _BLOCK_SIZE, core.nodes))
    return 3 * triangles / paths
