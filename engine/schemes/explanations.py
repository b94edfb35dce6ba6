"""Explain why one move has a larger Q than another.

An edge raises a node from degree k to k + 1, and that multiplies P by two parts: p_{k+1} / p_k, the
target's, and n_k / (n_{k+1} + 1), the counts'. Their product is 1 or more just when degree k + 1
is *short of nodes compared with degree k*: the target's proportions call for one more there. A node
that is alone at its degree, as a hub is, has only the target's part: how much *rarer* it gets.
"""

import math
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from engine.events import Candidate
from engine.formatting import count_distinguishing_digits, format_from_log
from engine.targets import Target

_NEGLIGIBLE_LOG_RATIO = math.log(1.1)  # a change in p_k of under 10% is called negligible
_ROUNDING = 1e-12  # in logs


class _Increment(NamedTuple):
    """One node going from ``degree`` to the next, with the logs of the two ratios."""

    degree: int
    log_target_ratio: float
    log_count_ratio: float
    has_unique_degree: bool  # no other node has its degree, or the next

    @property
    def gain(self) -> float:
        return self.log_target_ratio + self.log_count_ratio

    @property
    def reduces_deficit(self) -> bool:
        """Whether the next degree is short of nodes, compared with this one."""
        return self.gain >= -_ROUNDING


def explain_likelihood_difference(
    move: Candidate, alternative: Candidate, counts: Mapping[int, int], target: Target
) -> str:
    """Return a clause on why the better of two moves wins, or "" if only the scores show it."""
    winner, loser = sorted((move, alternative), key=lambda item: -item.log_q)
    if loser.log_q == -math.inf:
        return ""
    if winner.kind != loser.kind:
        return _explain_move_kind(winner, loser, sum(counts.values()))

    # What both moves do cancels, so it is applied first.
    shared = _get_incremented_degrees(winner) & _get_incremented_degrees(loser)
    updated_counts = Counter(counts)
    if winner.kind == "node":
        updated_counts[target.links] += 1
    updated_counts.subtract(shared)
    updated_counts.update(k + 1 for k in shared.elements())
    better, worse = (
        _compute_increments(_get_incremented_degrees(item) - shared, updated_counts, target)
        for item in (winner, loser)
    )
    if len(better) > 1:
        return _explain_multiple_links(better, worse, "its" if winner is move else "the winner's")

    clause = _explain_single_link(better[0], worse[0], counts)
    current = [
        _compute_increments(Counter([item[0].degree]), counts, target)[0]
        for item in (better, worse)
    ]
    if _get_count_conditions(*current) != _get_count_conditions(better[0], worse[0]):
        return f": {clause}, after the rest of the move"
    return f": {clause}"


def _get_count_conditions(better: _Increment, worse: _Increment) -> tuple[bool, bool, bool]:
    """Return the conditions of ``_explain_single_link`` that depend on the counts."""
    return better.reduces_deficit, worse.reduces_deficit, better.gain > worse.gain


def _explain_single_link(better: _Increment, worse: _Increment, counts: Mapping[int, int]) -> str:
    """Compare two moves that differ in the endpoint of one edge."""
    k = better.degree
    other = worse.degree
    if better.reduces_deficit:
        deficit = f"degree {k + 1:,} is short of nodes compared with degree {k:,}"
        if worse.reduces_deficit:
            return f"{deficit}, more than {other + 1:,} is compared with {other:,}"
        if worse.has_unique_degree:
            return f"{deficit}, while a link would just make {_describe_node(other, counts)} rarer"
        return f"{deficit}, but {other + 1:,} is not, compared with {other:,}"

    hardly_rarer = -better.log_target_ratio < _NEGLIGIBLE_LOG_RATIO
    if better.has_unique_degree and worse.has_unique_degree:
        return _explain_unique_degrees(better, worse, counts)
    if better.has_unique_degree and (
        hardly_rarer or better.log_target_ratio > worse.log_target_ratio
    ):
        ratio = format_from_log(-better.log_target_ratio, 2)
        rarer = f"makes {_describe_node(k, counts)} only {ratio} times as rare"
        if hardly_rarer:
            rarer = f"hardly makes {_describe_node(k, counts)} rarer"
        enough = f"degree {other + 1:,} has enough nodes compared with {other:,}"
        return f"one more link {rarer}, and {enough}"
    if worse.has_unique_degree:
        return (
            f"moving a node from degree {k:,} to {k + 1:,} costs the fit less than "
            f"making {_describe_node(other, counts)} rarer"
        )
    return (
        f"neither degree {k + 1:,} nor {other + 1:,} is short of nodes compared with the one "
        f"below, but {k + 1:,} comes nearer"
    )


def _explain_unique_degrees(
    better: _Increment, worse: _Increment, counts: Mapping[int, int]
) -> str:
    logs = (-better.log_target_ratio, -worse.log_target_ratio)
    # The digits also tell the smaller from 1, or it would seem to get no rarer at all.
    digits = max(
        count_distinguishing_digits(logs, min_digits=2),
        count_distinguishing_digits((min(logs), 0), min_digits=2),
    )
    smaller, larger = (format_from_log(log, digits + 1) for log in logs)
    return (
        f"one more link makes {_describe_node(better.degree, counts)} only {smaller} times as "
        f"rare, but {_describe_node(worse.degree, counts)} {larger} times"
    )


def _describe_node(degree: int, counts: Mapping[int, int]) -> str:
    is_the_hub = degree == max(counts) and counts[degree] == 1
    return "the hub" if is_the_hub else f"a degree-{degree:,} node"


def _explain_multiple_links(better: list[_Increment], worse: list[_Increment], owner: str) -> str:
    """Compare two moves that differ in several edges, by the ratio that most favours the winner."""
    by_target = sum(increment.log_target_ratio for increment in better) - sum(
        increment.log_target_ratio for increment in worse
    )
    by_counts = sum(increment.log_count_ratio for increment in better) - sum(
        increment.log_count_ratio for increment in worse
    )
    if by_target >= by_counts:
        return f": taken together, {owner} links do less to make their nodes rare"
    return f": taken together, {owner} links do more to thin out crowded degrees"


def _explain_move_kind(winner: Candidate, loser: Candidate, nodes: int) -> str:
    """Compare a node move with an edge move. The node move's Q has a factor 1 / ((N + 1) p̃)."""
    node_move, edge_move = (winner, loser) if winner.kind == "node" else (loser, winner)
    log_node_weight = -node_move.factors[-1].log_denominator - math.log(nodes + 1)
    log_p_difference = node_move.log_q - log_node_weight - edge_move.log_q
    if abs(log_p_difference) < _ROUNDING:
        fits = "the two fit the target equally well"
    elif log_p_difference > 0:
        fits = "the new node fits the target better than the extra link"
    else:
        fits = "the extra link fits the target better than the new node"
    if winner is node_move and log_p_difference < _ROUNDING:
        return f": {fits}, but the rule gives new nodes a bonus"
    if winner is edge_move and log_p_difference > -_ROUNDING:
        return f": {fits}, but the rule marks new nodes down"
    return f": {fits}"


def _compute_increments(
    degrees: Counter[int], counts: Mapping[int, int], target: Target
) -> list[_Increment]:
    """Increment one node of each of ``degrees`` in turn, starting from ``counts``."""
    n = Counter(counts)
    increments = []
    for k in degrees.elements():
        log_p, log_p_next = target.log_p(np.array([k, k + 1], float)).tolist()
        has_unique_degree = n[k] == 1 and not n[k + 1]
        increments.append(
            _Increment(k, log_p_next - log_p, math.log(n[k] / (n[k + 1] + 1)), has_unique_degree)
        )
        n[k] -= 1
        n[k + 1] += 1
    return increments


def _get_incremented_degrees(move: Candidate) -> Counter[int]:
    """Return the degrees of the nodes that gain an edge in ``move``, including the newest."""
    if move.kind == "node":
        return Counter(move.degrees)
    # Without the endpoint's step up, what is left of the changes is the newest node's.
    remaining = Counter(dict(move.changes))
    remaining.update({move.degrees[0]: 1, move.degrees[0] + 1: -1})
    return Counter([move.degrees[0], min(remaining, key=remaining.__getitem__)])
