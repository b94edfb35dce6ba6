"""Recompute from a list of edges the per-step values that growth does not store."""

import math
from typing import NamedTuple

from engine.arrays import Flags, Floats, Ints
from engine.kernels.degree_state import EDGE
from engine.kernels.jit import jitable


class StepArrays(NamedTuple):
    """The state after each step; entry 0 is the state before the first."""

    log_likelihood: Floats
    max_degree: Ints
    hub: Ints  # the node that has held the largest degree longest
    nodes: Ints


def find_endpoint_degrees(edges: Ints, degrees: Ints, linked_degrees: Ints) -> None:
    """Add ``edges`` to ``degrees``; write each endpoint's prior degree to ``linked_degrees``."""
    for link in range(len(edges)):
        linked_degrees[link] = degrees[edges[link, 1]]
        degrees[edges[link, 0]] += 1
        degrees[edges[link, 1]] += 1


def compute_history(
    flags: Flags,
    edges: Ints,
    m: int,
    log_p: Floats,
    degrees: Ints,
    counts: Ints,
    linked_degrees: Ints,
    series: StepArrays,
) -> None:
    """Fill ``series`` from its first entry, and ``linked_degrees`` with each endpoint's degree."""
    first_link = unscored = 0
    for k in range(1, m):  # log P leaves out a start graph's nodes until they reach degree m
        unscored += counts[k]
    for step in range(len(flags)):
        newest = edges[first_link, 0]
        links = 1
        nodes = series.nodes[step]
        hub = series.hub[step]
        if flags[step] & EDGE:
            gain = _increment_degree(log_p, degrees, counts, newest)
        else:
            nodes += 1
            links = degrees[newest] = m
            counts[m] += 1
            gain = log_p[m] + math.log((nodes - unscored) / counts[m])
        for link in range(first_link, first_link + links):
            k = linked_degrees[link] = degrees[edges[link, 1]]
            endpoint_gain = _increment_degree(log_p, degrees, counts, edges[link, 1])
            # An endpoint below degree m is not in log P, and enters it as a new node does.
            if k >= m:
                gain += endpoint_gain
            elif k == m - 1:
                unscored -= 1
                gain += log_p[m] + math.log((nodes - unscored) / counts[m])
        for link in range(first_link, first_link + links):
            for node in (edges[link, 1], newest):
                if degrees[node] > degrees[hub]:
                    hub = node
        first_link += links
        series.log_likelihood[step + 1] = series.log_likelihood[step] + gain
        series.max_degree[step + 1] = degrees[hub]
        series.hub[step + 1] = hub
        series.nodes[step + 1] = nodes


@jitable
def _increment_degree(log_p: Floats, degrees: Ints, counts: Ints, node: int) -> float:
    """Increment the degree of ``node``, and return the change in log P (Eq. 3)."""
    k = degrees[node]
    degrees[node] = k + 1
    counts[k + 1] += 1
    gain: float = log_p[k + 1] - log_p[k] + math.log(counts[k] / counts[k + 1])
    counts[k] -= 1
    return gain
