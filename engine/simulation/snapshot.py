"""An immutable copy of a run's state, for charts and for other threads."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from engine.arrays import Floats, Ints
from engine.graph import Graph
from engine.settings.run_settings import Settings
from engine.simulation.growth import Growth

_MAX_POINTS = 200  # of a run's curve; a terminal has no more columns of dots


class FollowedNode(NamedTuple):
    """The node in focus. Its degree is 0 at a step before it is added."""

    node: int
    degree: int
    is_hub: bool


@dataclass(frozen=True, eq=False)
class RunSnapshot:
    """A run up to one step, as data that does not change when the run moves on.

    ``nodes`` and ``log_likelihood`` are sampled at a few hundred ``steps``, including the last.
    """

    label: str
    settings: Settings
    graph: Graph
    histogram: dict[int, int]
    followed: FollowedNode
    steps: Ints
    nodes: Ints
    log_likelihood: Floats
    edge_moves: int  # the number of steps since the newest node was added
    is_steered: bool  # some of its moves were forced or replayed

    def has_same_state(self, other: Self) -> bool:
        """Return whether ``other`` has the same settings and the same graph."""
        if self.settings is not other.settings:
            return False
        return np.array_equal(self.graph.edges, other.graph.edges)

    def compute_followed_degrees(self) -> Ints:
        """Return the followed node's degree at each of ``steps``."""
        start = self.settings.start
        extra_edges = self.settings.target.links - 1  # of a node move, beyond the one of any step
        edge_counts = len(start.edges) + self.steps + extra_edges * (self.nodes - start.nodes)
        endpoint_indices = np.flatnonzero(self.graph.edges.ravel() == self.followed.node)
        return np.searchsorted(endpoint_indices, 2 * edge_counts)


def take_snapshot(growth: Growth, label: str = "now", followed: int | None = None) -> RunSnapshot:
    """Return a snapshot of ``growth`` at its current step.

    Parameters
    ----------
    label : str
        The run's name in a legend.
    followed : int, optional
        The node to follow. By default the hub: the node that has held the largest degree longest.
    """
    history = growth.history()
    step = growth.steps
    # A power-of-two stride keeps the sampled steps fixed as the run lengthens. Early steps are
    # sampled more densely, for a log axis.
    stride = 1 << (step // _MAX_POINTS).bit_length()
    early = {min(round(1.25**power), step) for power in range(3 * (8 * stride).bit_length())}
    steps = np.array(sorted({*range(0, step, stride), *early, step}))
    graph = growth.graph()
    hub = int(history.hub[step])
    if followed is None or followed == hub:
        focus = FollowedNode(hub, int(history.max_degree[step]), True)
    else:
        focus = FollowedNode(followed, int(np.count_nonzero(graph.edges == followed)), False)
    return RunSnapshot(
        label,
        growth.settings,
        graph,
        growth.histogram,
        focus,
        steps,
        history.nodes[steps],
        history.log_likelihood[steps],
        step - growth.step_log.find_step_reaching(graph.nodes),
        growth.step_log.has_user_moves(step),
    )
