"""The scene and the chart of a "what if" result: a node removal or an outbreak."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from engine.arrays import Flags, Floats, Ints
from engine.formatting import format_count, format_node_name, format_precise_percent
from engine.layout.sampling import sample_evenly, sort_by_hash
from engine.measures.scenarios import REMOVED as REMOVED_STATE
from engine.measures.scenarios import FirstNode, OutbreakResult, Removal, Scenario, ScenarioResult
from engine.plotting.charts import ALERT, NETWORK, NEUTRAL, TARGET, Chart, Series, Shape
from engine.plotting.scene import AREA_PER_EDGE, NetworkScene, NodeMarker, build_growth_scene
from engine.simulation.sketch import Sketch

# The roles of the nodes. The largest components have a letter each.
COMPONENT_LETTERS = ("A", "B", "C", "D")
REMOVED, SMALL_COMPONENT, ISOLATED = "removed", "small_component", "isolated"
INDEX_CASE, NEW_CASE, PREVIOUS_CASE = "index_case", "new_case", "previous_case"
SUSCEPTIBLE = "susceptible"

_MAX_MARKERS = 16_000  # of one role: more than the largest terminal shows
_MIN_MARKERS = 5  # so that a small group is still visible in a dense scene
_AREA_PER_MARKER = 16  # in square dots. A character covers 8, and about half of a scene is empty.
_MAX_CURVE_POINTS = 400
_MIN_ATTACK_RANGE = 10  # removed nodes on the x axis


@dataclass(frozen=True, eq=False)
class NodeGroups:
    """A result's nodes by role. Computing this takes O(N) time, and drawing it does not.

    Attributes
    ----------
    legend : dict
        The meaning of each role, in order of priority.
    role_indices : array
        Each node's role, as an index into ``legend``.
    sizes, samples : dict
        The number of nodes in each role, and a sample of them in pseudorandom order.
    """

    legend: dict[str, str]
    role_indices: Flags
    sizes: dict[str, int]
    samples: dict[str, Ints]


def group_nodes(result: ScenarioResult) -> NodeGroups:
    """Group the nodes by their state in ``result``."""
    legend, role_indices = (
        _group_by_component(result) if isinstance(result, Removal) else _group_by_infection(result)
    )
    sizes = {}
    samples = {}
    for index, role in enumerate(legend):
        members = np.flatnonzero(role_indices == index)
        sizes[role] = len(members)
        samples[role] = sort_by_hash(members[sample_evenly(len(members), _MAX_MARKERS)])
    return NodeGroups(legend, role_indices, sizes, samples)


def _group_by_component(removal: Removal) -> tuple[dict[str, str], Flags]:
    labels, sizes = removal.components.labels, removal.components.sizes
    nontrivial_count = int(np.count_nonzero(sizes > 1))
    legend = {REMOVED: "taken out"}
    for letter, size in zip(COMPONENT_LETTERS, sizes[:nontrivial_count].tolist(), strict=False):
        legend[letter] = (
            format_count(size, "node") if letter == COMPONENT_LETTERS[0] else f"{size:,}"
        )
    small_index = len(legend)
    legend |= {SMALL_COMPONENT: "other components", ISOLATED: "alone"}

    # Components are labelled from the largest down, which is the order of their letters.
    role_indices = np.minimum(labels + 1, small_index).astype(np.uint8)
    role_indices[labels >= nontrivial_count] = small_index + 1
    role_indices[labels == REMOVED_STATE] = 0
    return legend, role_indices


def _group_by_infection(outbreak_result: OutbreakResult) -> tuple[dict[str, str], Flags]:
    legend = {
        INDEX_CASE: "first case",
        NEW_CASE: "new case",
        PREVIOUS_CASE: "earlier case",
        SUSCEPTIBLE: "susceptible",
    }
    roles = list(legend)
    cases = outbreak_result.outbreak.cases
    role_indices = np.full(outbreak_result.graph.nodes, roles.index(SUSCEPTIBLE), np.uint8)
    role_indices[cases[: outbreak_result.infected]] = roles.index(NEW_CASE)
    role_indices[cases[: outbreak_result.previously_infected]] = roles.index(PREVIOUS_CASE)
    role_indices[cases[0]] = roles.index(INDEX_CASE)
    return legend, role_indices


def build_what_if_scene(
    result: ScenarioResult, groups: NodeGroups, sketch: Sketch, resolution: int, *, has_colour: bool
) -> NetworkScene:
    """Return the scene of ``sketch`` with each node in its role from ``groups``.

    ``resolution`` is as for ``build_growth_scene``. Without colour, the nodes of the largest
    components are marked with their letters.
    """
    scene = build_growth_scene(sketch, resolution, name=result.graph.name)
    nodes = scene.drawn_nodes
    marked_roles = [REMOVED, INDEX_CASE, NEW_CASE, PREVIOUS_CASE]
    marked_roles += () if has_colour else COMPONENT_LETTERS
    counts = {role: size for role, size in groups.sizes.items() if role in marked_roles}
    note = "some links" if scene.edge_sampling_note else ""
    has_edges = scene.area_per_node >= AREA_PER_EDGE  # in a dense scene they would hide the colours
    if not has_edges:
        # Each role gets the same fraction of the markers as it has of the nodes.
        counts = {
            role: max(
                round(size / result.graph.nodes * resolution**2 / _AREA_PER_MARKER), _MIN_MARKERS
            )
            for role, size in counts.items()
        }
        is_sampled = any(count < groups.sizes[role] for role, count in counts.items())
        note = "no links; some nodes marked" if is_sampled else "no links drawn"
    return replace(
        scene,
        edges_by_role=_classify_edges(result, groups, scene) if has_edges else {},
        nodes_by_role={
            role: nodes[groups.role_indices[nodes] == index]
            for index, role in enumerate(groups.legend)
        },
        node_markers=_build_markers(result, groups, sketch, counts),
        # In a dense scene without colour, only the marked roles can be distinguished.
        legend_entries={
            role: meaning
            for role, meaning in groups.legend.items()
            if groups.sizes[role] and (has_edges or has_colour or role in marked_roles)
        },
        edge_sampling_note=note,
    )


def _build_markers(
    result: ScenarioResult, groups: NodeGroups, sketch: Sketch, counts: dict[str, int]
) -> tuple[NodeMarker, ...]:
    """Return markers for the first node affected, each lettered component, and ``counts`` more."""
    markers: dict[int, NodeMarker] = {}

    def add_marker(role: str, node: int, name: str = "") -> None:
        x, y = sketch.points[node].tolist()
        markers.setdefault(node, NodeMarker(role, node, x, y, name))

    role, affected = (
        (REMOVED, result.removed)
        if isinstance(result, Removal)
        else (INDEX_CASE, result.outbreak.cases)
    )
    for node in affected[:1].tolist():
        add_marker(role, node, format_node_name(result.graph.name(node)))
    for role, members in groups.samples.items():
        if role in COMPONENT_LETTERS:  # at the node nearest to the component's median point
            points = sketch.points[members]
            add_marker(role, int(members[np.hypot(*(points - np.median(points, 0)).T).argmin()]))
    for role, count in counts.items():
        for node in groups.samples[role][:count].tolist():
            add_marker(role, node)
    return tuple(markers.values())


def _classify_edges(
    result: ScenarioResult, groups: NodeGroups, scene: NetworkScene
) -> dict[str, Ints]:
    """Return by role the edges that a removal leaves, or all edges and those that transmitted."""
    edges = np.vstack(list(scene.edges_by_role.values()))
    roles = list(groups.legend)
    if isinstance(result, Removal):
        endpoint_roles = groups.role_indices[edges]
        return {
            role: edges[(endpoint_roles == index).all(axis=1)]
            for index, role in enumerate(roles)
            if role != REMOVED
        }
    secondary = result.outbreak.cases[1 : result.infected]
    infections = np.column_stack([secondary, result.outbreak.sources[secondary]])
    is_new = groups.role_indices[secondary] == roles.index(NEW_CASE)
    return {SUSCEPTIBLE: edges, PREVIOUS_CASE: infections[~is_new], NEW_CASE: infections[is_new]}


def build_what_if_chart(
    scenario: Scenario, results: Sequence[ScenarioResult], labels: Sequence[str]
) -> Chart:
    """Return the curve and current point of each of ``results``: the run's and the overlay's."""
    styles: list[tuple[Shape, int, Shape, int]] = [
        ("line", NETWORK, "dot", ALERT),
        ("dotted", NEUTRAL, "ring", NEUTRAL),
    ]
    end = _compute_axis_end(scenario, results)
    curves = []
    points = []
    for result, label, style in zip(results, labels, styles, strict=False):
        x_step = 1.0
        if isinstance(result, OutbreakResult):
            totals = result.outbreak.totals
            fractions = np.pad(totals, (0, end + 1 - len(totals)), "edge") / result.graph.nodes
            index = min(result.generation, end)
        else:
            fractions, index = result.curve[: end + 1], len(result.removed)
            if scenario.first_node is FirstNode.RANDOM:
                x_step = 100 / result.graph.nodes
        curves.append(_build_percent_series("", fractions, x_step, *style[:2]))
        points.append(Series(label, [index * x_step], [100 * fractions[index]], *style[2:]))
    means = _build_mean_series(results[0], end) if len(results) == 1 else []
    series = [Series("", [0], [0], "none"), *means, *curves[::-1], *points[::-1]]

    if scenario.is_outbreak:
        title = f"Outbreak at T = {format_precise_percent(scenario.transmission)}"
        return Chart(title, "generation", "% infected so far", series)
    title, x_label = "Attack", "nodes taken out"
    if scenario.first_node is FirstNode.RANDOM:
        title, x_label = "Failure", "% of nodes taken out"
    return Chart(title, x_label, "% in largest component", series)


def _compute_axis_end(scenario: Scenario, results: Sequence[ScenarioResult]) -> int:
    """Return the number of generations, or of removals, that the curves show."""
    outbreaks = [result.outbreak for result in results if isinstance(result, OutbreakResult)]
    if outbreaks:
        return max(*(outbreak.last_generation for outbreak in outbreaks), 2)
    node_count = max(result.graph.nodes for result in results)
    if scenario.first_node is FirstNode.RANDOM:
        return node_count
    # A super-star fragments after one removal, which an axis of all N removals would not show.
    removed_count = max(scenario.count_removed(node_count), _MIN_ATTACK_RANGE)
    return int(10 ** math.ceil(math.log10(removed_count)))


def _build_mean_series(result: ScenarioResult, end: int) -> list[Series]:
    if isinstance(result, OutbreakResult) and result.mean_fraction is not None:
        return [
            Series("mean outbreak", [0, end], [100 * result.mean_fraction] * 2, "dashes", TARGET)
        ]
    if isinstance(result, Removal) and result.mean_curve is not None:
        x_step = 100 / result.graph.nodes
        return [_build_percent_series("mean", result.mean_curve, x_step, "dashes", TARGET)]
    return []


def _build_percent_series(
    label: str, fractions: Floats, x_step: float, shape: Shape, colour: int
) -> Series:
    count = min(len(fractions), _MAX_CURVE_POINTS)
    indices = np.linspace(0, len(fractions) - 1, count).round().astype(int)
    x, y = indices * x_step, 100 * fractions[indices]
    return Series(label, x.tolist(), y.tolist(), shape, colour)
