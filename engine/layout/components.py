"""Lay out any finished graph: each component by the algorithm that suits it, packed in rows."""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from engine.arrays import Floats, Ints
from engine.graph import Graph
from engine.layout.crossings import MAX_SMALL_GRAPH_NODES, count_crossings, reduce_crossings
from engine.layout.force_directed import compute_force_layout, compute_pivot_mds
from engine.layout.geometry import Positions, compute_extent, sample_positions
from engine.layout.tree import compute_tree_layout
from engine.progress import Watcher, ignore_progress

# The fraction of a component's bounding square that its nodes cover, and the padding around each
# node as a fraction of the mean spacing. A small graph needs space for labels.
_LARGE_GRAPH_SPACING = (0.04, 0.05)
_SMALL_GRAPH_SPACING = (0.015, 0.22)
_NEAR_TREE_RATIO = 0.05  # the maximum number of non-tree edges per node in a near-tree
_MAX_FORCE_ONLY_NODES = 500  # for a larger near-tree, the tree layout may have the fewest crossings
_RANDOM_START_COUNT = 3
# A small graph gets several layouts: these budgets divided by its size.
_START_BUDGET, _REFINEMENT_BUDGET = 5000, 600
_COMPONENT_MARGIN = 2.0
_ROTATIONS = np.exp(0.5j * np.pi * np.arange(45) / 45)  # tried, to minimise the bounding square


def compute_layout(graph: Graph, radii: Floats, watcher: Watcher = ignore_progress) -> Positions:
    """Return a deterministic position for each node of ``graph``, drawn with these ``radii``."""
    labels = graph.components()
    components = _group_by_label(np.arange(graph.nodes), labels)
    local_ids = np.zeros(graph.nodes, np.int32)
    for nodes in components:
        local_ids[nodes] = np.arange(len(nodes))
    edge_lists = _group_by_label(local_ids[graph.edges], labels[graph.edges[:, 0]], len(components))

    # In a graph with many components, the same few small ones recur.
    cached: dict[bytes, Positions] = {}
    positions = np.zeros(graph.nodes, complex)
    for nodes, edges in zip(components, edge_lists, strict=True):
        key = edges.tobytes() + radii[nodes].tobytes()
        if key not in cached:
            component = Graph(len(nodes), edges)
            layout = _compute_component_layout(component, radii[nodes], len(graph.edges), watcher)
            cached[key] = min((layout * rotation for rotation in _ROTATIONS), key=compute_extent)
        positions[nodes] = cached[key]
    _pack_in_rows(positions, radii, components)
    return positions


def _group_by_label(items: Ints, labels: Ints, min_group_count: int = 0) -> list[Ints]:
    ends = np.cumsum(np.bincount(labels, minlength=min_group_count))
    return np.split(items[np.argsort(labels, kind="stable")], ends[:-1])


def _compute_component_layout(
    graph: Graph, radii: Floats, total_edges: int, watcher: Watcher
) -> Positions:
    """Return the layout of a connected ``graph``, with work in proportion to ``total_edges``."""
    tree_layout = cache(partial(compute_tree_layout, graph, radii, watcher))
    non_tree_edges = len(graph.edges) - (graph.nodes - 1)
    if not non_tree_edges:
        return tree_layout()
    is_small = graph.nodes <= MAX_SMALL_GRAPH_NODES
    coverage, padding = _SMALL_GRAPH_SPACING if is_small else _LARGE_GRAPH_SPACING
    extent = math.sqrt(np.pi * (radii**2).sum() / coverage)
    padded_radii = radii + padding * extent / math.sqrt(graph.nodes)
    crossing_count = partial(count_crossings, edges=graph.edges)

    # The forces converge to a local minimum, so several starts are tried, the most promising first.
    rng = np.random.default_rng(0)
    starts: list[Callable[[], Positions]] = [partial(compute_pivot_mds, graph, rng), tree_layout]
    is_near_tree = non_tree_edges <= _NEAR_TREE_RATIO * graph.nodes
    if is_near_tree:
        starts.reverse()
    starts += [partial(sample_positions, graph.nodes, rng)] * _RANDOM_START_COUNT
    layouts = [
        compute_force_layout(graph, start(), padded_radii, extent, watcher)
        for start in starts[: max(_START_BUDGET // (total_edges + graph.nodes), 1)]
    ]
    if is_near_tree and graph.nodes > _MAX_FORCE_ONLY_NODES:
        layouts.append(tree_layout())
    if len(layouts) > 1:
        layouts.sort(key=crossing_count)

    del layouts[max(_REFINEMENT_BUDGET // total_edges, 1) :]
    budget_fraction = len(graph.edges) / total_edges / len(layouts)
    layouts = [
        reduce_crossings(graph, layout, radii, padded_radii, budget_fraction, rng, watcher)
        for layout in layouts
    ]
    return min(layouts, key=crossing_count) if len(layouts) > 1 else layouts[0]


def _pack_in_rows(positions: Positions, radii: Floats, components: list[Ints]) -> None:
    """Translate ``components`` into rows, the tallest first, so that they fill about a square."""
    sizes = []
    for nodes in components:
        x, y, radius = positions[nodes].real, positions[nodes].imag, radii[nodes]
        left, top = (x - radius).min(), (y + radius).max()
        sizes.append(((x + radius).max() - left, top - (y - radius).min()))
        positions[nodes] -= complex(left, top)
    widths, heights = np.transpose(sizes) + _COMPONENT_MARGIN
    row_width = max(widths.max(), math.sqrt((widths * heights).sum()))

    left = top = row_height = 0.0
    for index in np.argsort(-heights, kind="stable").tolist():
        if left + widths[index] > row_width:
            top -= row_height
            left = row_height = 0.0
        positions[components[index]] += complex(left, top)
        left += widths[index]
        row_height = max(row_height, heights[index])
