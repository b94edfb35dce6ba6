"""Force-directed layout of a connected graph: edges attract, and all nodes repel each other."""

from collections.abc import Callable

import numpy as np

from engine.arrays import Floats
from engine.graph import Graph
from engine.layout.geometry import (
    Positions,
    clip_lengths,
    compute_extent,
    compute_separation,
    sample_positions,
)
from engine.progress import Progress, Watcher

Repulsion = Callable[[Positions, Floats], Positions]  # the field at each of some point charges

_PIVOT_COUNT = 40  # nodes whose distances to all others approximate those between all pairs
_MAX_ITERATIONS, _ITERATIONS_PER_NODE = 200, 5
# The maximum displacement in one iteration, as a fraction of the layout's extent.
_INITIAL_STEP, _FINAL_STEP = 0.05, 0.004
_MOMENTUM = 0.6  # speeds up the slow unfolding of long chains
_DAMPING = 0.8  # without it, two adjacent nodes would oscillate
_MAX_PAIRWISE_NODES = 300  # for more, a grid is faster than summing over all pairs
_CELLS_PER_NODE, _MAX_GRID_SIZE = 16, 256
_OUTLIER_FACTOR = 1.1  # times the 95th percentile of the distances from the centre
_OUTLIER_SHRINKAGE = 0.75  # the fraction of an outlier's excess distance that is removed
_SEPARATION_BUDGET = 200_000  # nodes times iterations. A large graph may keep some overlaps.


def compute_force_layout(
    graph: Graph, initial: Positions, radii: Floats, extent: float, watcher: Watcher
) -> Positions:
    """Return equilibrium positions about ``extent`` across, at which discs of ``radii`` fit."""
    iterations = min(_MAX_ITERATIONS, _ITERATIONS_PER_NODE * graph.nodes)
    is_small = graph.nodes <= _MAX_PAIRWISE_NODES
    repulsion = _compute_pairwise_repulsion if is_small else _build_grid_repulsion(graph.nodes)
    positions = initial / compute_extent(initial)
    velocities = np.zeros_like(positions)
    for iteration, step in enumerate(np.geomspace(_INITIAL_STEP, _FINAL_STEP, iterations)):
        watcher(Progress("Laying out the network", iteration, iterations))
        velocities = _MOMENTUM * velocities + _compute_displacements(graph, positions, repulsion)
        velocities = clip_lengths(velocities, step * compute_extent(positions))
        positions += velocities
    positions = _shrink_outliers(positions)
    positions *= extent / compute_extent(positions)

    # Separating the discs without the forces would reorder dense regions and add many crossings.
    # So the forces fade out over the first half of these iterations.
    iterations = min(iterations, 2 * _SEPARATION_BUDGET // graph.nodes)
    for iteration, strength in enumerate(np.linspace(1, -1, iterations)):
        watcher(Progress("Spreading the nodes", iteration, iterations))
        if strength > 0:
            displacements = _compute_displacements(graph, positions, repulsion)
            positions += clip_lengths(displacements, strength**2 * radii.min())
        separation = compute_separation(positions, radii)
        if strength <= 0 and not separation.any():
            break
        positions += separation
    return positions


def _compute_displacements(graph: Graph, positions: Positions, repulsion: Repulsion) -> Positions:
    """Return each node's step towards the position at which its forces would balance.

    Edges are springs. A node's charge is proportional to its degree, which distributes the edges
    evenly, and gives fewer crossings than distributing the nodes evenly.
    """
    source, target = graph.edges.T
    degrees = graph.degrees
    charges = degrees / degrees.sum()
    springs = positions[target] - positions[source]
    # The total repulsion is scaled to the total attraction, so that the layout keeps its size.
    forces = 2 * (np.abs(springs) ** 2).sum() * charges * repulsion(positions, charges)
    np.add.at(forces, source, springs)
    np.add.at(forces, target, -springs)
    displacements: Positions = _DAMPING * forces / degrees
    return displacements


def _shrink_outliers(positions: Positions) -> Positions:
    """Return ``positions`` with outliers moved inwards, so that they do not set the scale."""
    positions -= positions.mean()
    distances = np.abs(positions)
    threshold = _OUTLIER_FACTOR * np.quantile(distances, 0.95)
    excess = np.maximum(distances - threshold, 0)
    scales: Floats = 1 - _OUTLIER_SHRINKAGE * excess / np.maximum(distances, threshold)
    return positions * scales


def compute_pivot_mds(graph: Graph, rng: np.random.Generator) -> Positions:
    """Return positions whose distances approximate path lengths (Brandes and Pich's PivotMDS)."""
    from scipy.sparse.csgraph import shortest_path

    pivots = rng.choice(graph.nodes, min(_PIVOT_COUNT, graph.nodes), replace=False)
    squares = shortest_path(graph.adjacency(), "D", unweighted=True, indices=pivots) ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    # einsum adds in a fixed order, whereas a matrix product depends on the number of threads.
    axes = np.linalg.eigh(np.einsum("in,jn->ij", squares, squares))[1][:, -2:]
    y, x = np.einsum("pa,pn->an", axes, squares)
    positions: Positions = (x + 1j * y) / compute_extent(x + 1j * y)
    # Without jitter, nodes with the same neighbours would never separate.
    return positions + 0.01 * sample_positions(graph.nodes, rng)


def _compute_pairwise_repulsion(positions: Positions, charges: Floats) -> Positions:
    """Return the field of the other ``charges`` at each position. It falls as 1 / distance."""
    offsets = positions[:, None] - positions
    squares = offsets.real**2 + offsets.imag**2 + 1e-12
    field: Positions = (offsets * (charges / squares)).sum(axis=1)
    return field


def _build_grid_repulsion(node_count: int) -> Repulsion:
    """Return a function that approximates the pairwise field by a convolution on a grid."""
    from scipy import fft

    size = fft.next_fast_len(min(round((_CELLS_PER_NODE * node_count) ** 0.5), _MAX_GRID_SIZE))
    padded = 2 * size  # or the convolution would wrap around
    steps = np.fft.fftfreq(padded, 1 / padded)
    offsets = steps[:, None] + 1j * steps
    kernel = fft.fft2((offsets / np.maximum(np.abs(offsets) ** 2, 1)).astype(np.complex64))

    def compute_repulsion(positions: Positions, charges: Floats) -> Positions:
        cell_size = compute_extent(positions) / (size - 2)
        dx, column = np.modf((positions.real - positions.real.min()) / cell_size)
        dy, row = np.modf((positions.imag - positions.imag.min()) / cell_size)
        # Each charge is distributed over the four corners of its cell, with bilinear weights.
        corners = (column * padded + row).astype(int) + np.c_[[0, 1, padded, padded + 1]]
        weights = np.array([(1 - dx) * (1 - dy), (1 - dx) * dy, dx * (1 - dy), dx * dy])
        grid = np.bincount(corners.ravel(), (weights * charges).ravel(), padded**2)
        grid_field = fft.ifft2(fft.fft2(grid.astype(np.float32).reshape(padded, -1)) * kernel)
        field: Positions = (grid_field.ravel()[corners] * weights).sum(axis=0) / cell_size
        return field

    return compute_repulsion
