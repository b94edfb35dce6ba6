"""The details of one node: the history of its links, and its rank by degree."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.kernels.randomness import draw_fitness
from engine.simulation.growth import Growth

_MAX_LISTED_GAINS = 6  # a hub has gained thousands, of which the first and the latest matter most


class HubChange(NamedTuple):
    """The step at which a node became the hub, and the previous hub: None at step 0."""

    step: int
    previous_hub: int | None


@dataclass(frozen=True)
class NodeDetails:
    """The details of a node at a run's current step. They reveal nothing of later steps.

    Attributes
    ----------
    birth_step : int
        The step that added it: 0 for a node of the start graph.
    initial_neighbours : tuple of int
        The nodes that it was linked to then.
    gain_count : int
        How many links it has gained since.
    gain_steps : tuple of int
        The steps at which it gained them; or, of many, the first few and as many of the latest.
    rank, tie_count : int
        One more than the number of nodes with a larger degree; and how many others have its own.
    fitness : float or None
        None if the model does not use it.
    hub_change : HubChange or None
        None unless it is the hub.
    """

    node: int
    degree: int
    birth_step: int
    initial_neighbours: tuple[int, ...]
    gain_count: int
    gain_steps: tuple[int, ...]
    rank: int
    tie_count: int
    fitness: float | None
    hub_change: HubChange | None


def compute_node_details(growth: Growth, node: int) -> NodeDetails | None:
    """Return the details of ``node``, or None if ``growth`` has not added it yet."""
    if node >= growth.nodes:
        return None
    log = growth.step_log
    birth_step = log.find_step_reaching(node + 1)
    endpoints = log.get_edges(growth.steps).ravel()
    indices = np.flatnonzero(endpoints == node)  # the other endpoint of each is at its index ^ 1
    initial_count = int(np.searchsorted(indices, 2 * log.get_edge_count(birth_step)))
    later = listed = indices[initial_count:]
    if len(later) > _MAX_LISTED_GAINS:
        listed = np.concatenate([later[: _MAX_LISTED_GAINS // 2], later[-_MAX_LISTED_GAINS // 2 :]])
    degree = len(indices)
    histogram = growth.histogram
    return NodeDetails(
        node=node,
        degree=degree,
        birth_step=birth_step,
        initial_neighbours=tuple(endpoints[indices[:initial_count] ^ 1].tolist()),
        gain_count=len(later),
        gain_steps=tuple(log.find_last_step_within(index // 2) + 1 for index in listed.tolist()),
        rank=1 + sum(count for k, count in histogram.items() if k > degree),
        tie_count=histogram[degree] - 1,
        fitness=_get_fitness(growth, node),
        hub_change=_find_hub_change(growth, node),
    )


def _get_fitness(growth: Growth, node: int) -> float | None:
    if not growth.step_log.scheme.has_fitness:
        return None
    return float(draw_fitness(growth.seed, node, 1)[0])  # without drawing a million others


def _find_hub_change(growth: Growth, node: int) -> HubChange | None:
    hubs = growth.history().hub[: growth.steps + 1]
    if hubs[-1] != node:
        return None
    other_hub_steps = np.flatnonzero(hubs != node)
    if not len(other_hub_steps):
        return HubChange(0, None)
    last = int(other_hub_steps[-1])
    return HubChange(last + 1, int(hubs[last]))
