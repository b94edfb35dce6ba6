"""The mean size of an outbreak from one random node, if each edge transmits with probability T.

This is bond percolation (Newman, Phys. Rev. E 66, 016128, 2002): open each edge with probability T,
and the outbreak is the first node's component. Its mean fraction is E[Σs²] / N², where s runs over
the component sizes.
"""

import math
from typing import NamedTuple

import numpy as np

from engine import validation
from engine.arrays import Floats, Ints
from engine.graph import Graph
from engine.kernels.jit import compile_if_worthwhile
from engine.kernels.percolation import contract_leaves, merge_components
from engine.measures import sampling
from engine.progress import Progress, Watcher, ignore_progress

DEFAULT_TRANSMISSION = 0.3
OUTBREAK_TOLERANCE = 0.05  # the relative error allowed in the mean outbreak
CURVE_STEPS = 100  # a curve is for T = 0, 0.01, … 1

# Samples are drawn in rounds, until the tolerance is met. A round is long enough to include a rare
# merger of two large components. Only a network near the epidemic threshold needs many.
_SAMPLES_PER_ROUND = 96
_MAX_SAMPLES = 4096
_EDGES_PER_ROUND = 100_000  # a network with few edges has longer rounds, which are cheap
_CURVE_SAMPLES = 192
_MICROSECONDS_PER_EDGE = 0.6  # interpreted, for a link
_TASK = "Spreading outbreaks"


class _Core(NamedTuple):
    """The 2-core of a network, with its pendant trees folded into the node sizes."""

    sources: Ints
    targets: Ints
    sizes: Floats  # the mean number of nodes that each is joined to in its tree, itself included
    squares: float  # the mean Σs² with all the links of the core closed


def validate_transmission(transmission: object) -> float:
    """Return ``transmission`` as a float. Raise ``SettingError`` unless it is a probability."""
    return validation.validate_real("transmission", transmission, 0, 1)


def estimate_mean_outbreak(
    graph: Graph, transmission: float = DEFAULT_TRANSMISSION, watcher: Watcher = ignore_progress
) -> tuple[float, float]:
    """Return the mean fraction of ``graph`` that is ever infected, and its standard error.

    Pendant trees are summed exactly, so only the core's edges are sampled, and a forest has error
    0.
    """
    watcher(Progress(_TASK))
    core = _compute_core(graph.nodes, *sampling.sort_edges(graph), transmission, watcher)
    pairs = graph.nodes**2
    if not len(core.sources):
        return core.squares / pairs, 0.0

    round_size = min(max(_SAMPLES_PER_ROUND, _EDGES_PER_ROUND // len(graph.edges)), _MAX_SAMPLES)
    round_size = sampling.scale_sample_count(round_size, graph)
    max_samples = sampling.scale_sample_count(_MAX_SAMPLES, graph)
    cost = round_size * transmission * len(core.sources) * _MICROSECONDS_PER_EDGE
    join = compile_if_worthwhile(merge_components, cost, watcher, only_indexes=True)
    stream = sampling.create_stream()
    samples: list[float] = []
    while True:
        for _ in range(round_size):
            watcher(Progress(_TASK))
            draws = sampling.draw_integers(stream, len(core.sources))
            opened = np.flatnonzero(draws < math.ceil(transmission * sampling.DRAW_RANGE))
            parents = np.arange(len(core.sizes), dtype=np.int32)
            added = join(core.sources[opened], core.targets[opened], parents, core.sizes.copy())
            samples.append(core.squares + added)
        mean, error = _compute_mean_and_error(samples)
        if (
            len(samples) >= max_samples
            or sampling.TOLERANCE_STANDARD_ERRORS * error <= OUTBREAK_TOLERANCE * mean
        ):
            return mean / pairs, error / pairs


def estimate_outbreak_curve(graph: Graph, watcher: Watcher = ignore_progress) -> Floats:
    """Return the mean fraction ever infected at T = 0, 0.01, … 1. It is exact for a forest."""
    watcher(Progress(_TASK))
    edges = sampling.sort_edges(graph)
    has_cycles = len(_compute_core(graph.nodes, *edges, 0.0, watcher).sources) > 0
    squares = np.zeros(CURVE_STEPS + 1)
    if not has_cycles:
        for step in range(CURVE_STEPS + 1):
            watcher(Progress(_TASK, step, CURVE_STEPS + 1))
            squares[step] = _compute_core(graph.nodes, *edges, step / CURVE_STEPS, watcher).squares
        return squares / graph.nodes**2

    samples = sampling.scale_sample_count(_CURVE_SAMPLES, graph)
    stream = sampling.create_stream()
    for sample in range(samples):
        watcher(Progress(_TASK, sample, samples))
        squares += _sample_percolation_curve(graph.nodes, *edges, stream, samples, watcher)
    return squares / samples / graph.nodes**2


def _sample_percolation_curve(
    nodes: int, sources: Ints, targets: Ints, stream: np.random.PCG64, passes: int, watcher: Watcher
) -> Floats:
    """Return Σs² at each step of T, as each edge opens at its own random T and stays open."""
    steps = sampling.draw_integers(stream, len(sources)) * CURVE_STEPS // sampling.DRAW_RANGE
    order = sampling.argsort_stable(steps)
    boundaries = np.cumsum(np.bincount(steps, minlength=CURVE_STEPS))[:-1]
    cost = passes * len(sources) * _MICROSECONDS_PER_EDGE
    join = compile_if_worthwhile(merge_components, cost, watcher, only_indexes=True)
    parents = np.arange(nodes, dtype=np.int32)
    sizes = np.ones(nodes)
    batches = zip(
        np.split(sources[order], boundaries), np.split(targets[order], boundaries), strict=True
    )
    return np.cumsum([nodes, *(join(*batch, parents, sizes) for batch in batches)])


def _compute_core(
    nodes: int, sources: Ints, targets: Ints, transmission: float, watcher: Watcher
) -> _Core:
    cost = (nodes + len(sources)) * _MICROSECONDS_PER_EDGE
    fold = compile_if_worthwhile(contract_leaves, cost, watcher, only_indexes=True)
    degrees, neighbour_xor = np.zeros((2, nodes), np.int32)
    sizes = np.ones(nodes)
    added = fold(sources, targets, float(transmission), degrees, neighbour_xor, sizes)
    in_core = degrees > 0
    is_core_edge = in_core[sources] & in_core[targets]
    return _Core(sources[is_core_edge], targets[is_core_edge], sizes, nodes + added)


def _compute_mean_and_error(samples: list[float]) -> tuple[float, float]:
    # `fsum` is exact, where NumPy's sums depend on the processor.
    count = len(samples)
    mean = math.fsum(samples) / count
    variance = math.fsum((sample - mean) * (sample - mean) for sample in samples) / (count - 1)
    return mean, math.sqrt(variance / count)
