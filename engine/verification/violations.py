"""Find and count the impossible steps of a history: those that no run of the model can have."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from engine.arrays import Floats, Ints, Mask
from engine.formatting import format_count, format_number
from engine.settings.run_settings import Settings
from engine.verification.ordering import (
    EdgeHistory,
    compute_newest_nodes,
    count_previous_occurrences,
    find_first_appearances,
    find_repeated_edges,
    get_line,
)
from engine.verification.result import Difference, Finding, join_phrases

_MAX_LISTED_NODES = 10
_MAX_SCORE = 3  # in standard deviations, for counts that match a hypothesis
_MIN_EVENTS = 5  # fewer lost links or linkless nodes identify no cause
_MIN_POISSON_NODES = 30
_MIN_LOG_RATIO = 2  # of the likelihoods of collisions and of a constant rate of loss


class Violations:
    """The impossible edges of ``history``, and the ranges of valid steps between them.

    The start graph of ``settings`` gives the number of start nodes, whose link counts are free.
    """

    def __init__(self, history: EdgeHistory, settings: Settings) -> None:
        self._history = history
        self._m = m = settings.target.links
        self._start_size = start_size = settings.start.nodes
        self._has_edge_moves = not settings.traits.picks_nodes
        edges = history.edges
        indices = np.arange(len(edges))
        newer = np.maximum(*edges.T)
        older = np.minimum(*edges.T)
        self._newest = newest = compute_newest_nodes(edges, start_size)
        adds_node = newer > newest
        self._arrivals = np.flatnonzero(adds_node)
        arrival = np.maximum.accumulate(indices * adds_node)  # of the newest node, at each edge
        is_loop = newer == older
        # An edge that adds a node is not a repeat, so a tree needs no sorting.
        is_repeat = is_loop if adds_node[1:].all() else find_repeated_edges(edges)
        self._is_simple = ~(is_loop | is_repeat)
        has_arrival = np.logical_or.accumulate(adds_node)
        is_grown = has_arrival | (np.cumsum(self._is_simple) > len(settings.start.edges))
        omits_newest_node = is_grown & (newer < newest)
        self._link_counts = np.bincount(newer[~omits_newest_node], minlength=history.node_count)
        link_totals = np.cumsum(~omits_newest_node)
        link_number = link_totals - link_totals[arrival] + 1
        is_excess = is_grown & ~omits_newest_node & ((link_number > m) | (newer < start_size))
        is_excess &= settings.traits.picks_nodes

        # A few isolated nodes may be unused ids, or start nodes that were never picked.
        isolated = history.isolated
        is_early = isolated <= min(start_size, history.node_count - 1)
        if is_early.sum() <= history.get_small_start_size(m):
            isolated = isolated[~is_early]
        self.isolated_count = len(isolated)  # of those that are not part of the start graph
        is_short = adds_node & ((self._link_counts[newer] < m) | (newer > newest + 1))
        is_short[self._arrivals] |= np.isin(newer[self._arrivals], isolated)

        self._masks = {  # by `Difference.kind`; an edge is reported as the first kind that it has
            "self_loop": is_loop,
            "repeated_edge": is_repeat & ~is_loop,
            "two_new_nodes": is_grown & (older > newest),
            "not_newest": omits_newest_node,
            "too_many_links": is_excess,
            "too_few_links": is_short,
        }
        self._is_invalid: Mask = np.logical_or.reduce(list(self._masks.values()))
        # The index of the first edge of each edge's step, and of the end of the list.
        is_in_node_move = has_arrival & ((indices - arrival < m) | is_excess)
        self._step_starts = np.append(np.where(is_in_node_move, arrival, indices), len(edges))
        # The number of edges before the first impossible step.
        self.valid_edge_count = int(self._step_starts[np.append(self._is_invalid, True).argmax()])

    @property
    def step_count(self) -> int:
        """The number of impossible steps. Each node with a faulty link counts once."""
        omits_newest_node = self._masks["not_newest"]
        is_faulty = self._link_counts < self._m
        is_faulty[: self._start_size] = False
        for kind in ("self_loop", "repeated_edge", "too_many_links"):
            is_faulty[self._history.edges[self._masks[kind] & ~omits_newest_node].max(axis=1)] = (
                True
            )
        return int(is_faulty.sum() + omits_newest_node.sum()) + self.isolated_count

    @cached_property
    def first(self) -> Difference | None:
        """The first violation, with step number 0, or None if all steps are possible."""
        history = self._history
        m = self._m
        if not self._is_invalid.any():
            reason = f"The file has {format_count(self.isolated_count, 'node')} with no edge."
            return Difference(0, None, "too_few_links", reason) if self.isolated_count else None
        index = int(self._is_invalid.argmax())
        kind = next(kind for kind, mask in self._masks.items() if mask[index])
        older, newer = sorted(history.edges[index].tolist())
        node = f"node {history.get_name(newer)}"
        edge = f"{history.get_name(newer)}–{history.get_name(older)}"
        link_count = self._link_counts[newer]
        if kind == "not_newest":
            newest = history.get_name(self._newest[index])
            reason = f"{edge} does not involve the newest node, {newest}"
        elif kind == "too_many_links" and newer < self._start_size:
            reason = f"{edge} adds no node, but every step of this model adds one"
        elif kind == "too_few_links" and link_count >= m:
            reason = f"the node before {node} has no link to an older node"
        else:
            reason = {
                "self_loop": f"{edge} is a self-loop",
                "repeated_edge": f"{edge} is a repeated edge",
                "two_new_nodes": f"{edge} joins two new nodes, but a step adds only one",
            }.get(kind, f"{node} adds {format_count(link_count, 'link')}, but m is {m}")
        return Difference(0, get_line(history.file, index), kind, f"Impossible step: {reason}.")

    def find_longest_valid_range(self) -> tuple[int, int]:
        """Return the first and the end index of the most edges of consecutive valid steps."""
        edges = self._history.edges
        # A link to a node that had no edge is not a choice by degree, so it also ends a range.
        first_edges = find_first_appearances(edges, self._history.node_count) // 2
        has_new_target = first_edges[edges.min(axis=1)] == np.arange(len(edges))
        breaks = np.flatnonzero(self._is_invalid | has_new_target)
        ends = self._step_starts[np.append(breaks[1:], len(edges))]
        # A range begins one node late, so that the newest node's neighbours are valid too.
        arrivals = np.append(self._arrivals, [len(edges)] * 2)
        begins = arrivals[self._arrivals.searchsorted(breaks, side="right") + 1]
        longest = np.argmax(ends - begins)
        return int(begins[longest]), int(ends[longest])

    def drop_invalid_edges(self, end: int) -> EdgeHistory:
        """Return the history without the self-loops and repeats before edge ``end``.

        They are kept if a node has no other edge there.
        """
        edges = self._history.edges
        prefix = edges[:end][self._is_simple[:end]]
        if len(np.unique(prefix)) < len(np.unique(edges[:end])):
            return self._history
        return self._history._replace(edges=np.vstack([prefix, edges[end:]]))

    def describe(self) -> Iterator[Finding]:
        """Yield the number of violations of each kind, and a cause if the counts identify one."""
        m = self._m
        link_counts = np.pad(self._link_counts[self._start_size :], (0, self.isolated_count))
        masks = self._masks
        links = f"{format_count(m, 'link')} to older nodes"
        excess_edges = self._history.edges[masks["too_many_links"] & self._is_simple]
        zero_count = np.count_nonzero(link_counts == 0)
        few_links = f"fewer than {links}, but at least 1" if zero_count else f"fewer than {links}"
        for count, predicate, summary in (
            (zero_count, "no link to an older node", "no link"),
            (np.count_nonzero(link_counts < m) - zero_count, few_links, "too few links"),
            (len(np.unique(excess_edges.max(axis=1))), f"more than {links}", "too many links"),
        ):
            if count:
                subject = f"{count:,} of {format_count(max(len(link_counts), int(count)), 'node')}"
                text = f"{subject} {'has' if count == 1 else 'have'} {predicate}."
                yield Finding(text, f"{format_count(int(count), 'node')} with {summary}")
        short_nodes = self._start_size + np.flatnonzero(link_counts < m)
        if 1 < len(short_nodes) <= _MAX_LISTED_NODES and not self.isolated_count:
            names = list(map(self._history.get_name, short_nodes.tolist()))
            yield Finding(f"Those with too few links are nodes {join_phrases(names)}.")
        if len(np.unique(link_counts)) > 2 and not self._has_edge_moves:
            yield Finding(
                f"Nodes have {link_counts.min():,} to {link_counts.max():,} links to older nodes, "
                f"{format_number(link_counts.mean(), 2)} on average."
            )
        for kind, noun, detail in (
            ("repeated_edge", "repeated edge", ""),
            ("self_loop", "self-loop", ""),
            ("not_newest", "edge", " between two older nodes"),
        ):
            if count := masks[kind].sum():
                phrase = format_count(count, noun) + detail
                yield Finding(f"In all, the file has {phrase}.", phrase)
        if not masks["not_newest"].any():
            yield from self._describe_cause(link_counts)

    def _describe_cause(self, link_counts: Ints) -> Iterator[Finding]:
        """Yield a cause only if it predicts the counts: their size, and where they occur."""
        m = self._m
        if len(self._arrivals) and link_counts.all() and link_counts.max(initial=0) <= m:
            lost, expected = self._count_collisions()
            # Collisions become rare as the network grows, so their timing is tested too.
            parts = (3 * np.cumsum(expected) / (expected.sum() + 1e-9)).astype(int)
            is_match = _matches_poisson_means(
                np.bincount(parts, lost), np.bincount(parts, expected)
            )
            # In a short run, a constant rate of loss would match those counts as well.
            log_ratio = lost @ np.log(np.maximum(expected / (expected.mean() + 1e-9), 1e-9))
            if lost.sum() >= _MIN_EVENTS and is_match and log_ratio >= _MIN_LOG_RATIO:
                yield Finding(
                    f"So {format_count(int(lost.sum()), 'link')} are missing or repeated; drawing "
                    f"targets with replacement would give about {expected.sum():,.0f}, at the same "
                    "stages of the run."
                )
        elif len(link_counts) >= _MIN_POISSON_NODES and link_counts.max() > m:
            observed = np.bincount(link_counts, minlength=link_counts.max() + 3)
            ratios = link_counts.mean() / np.arange(1, len(observed))
            expected = len(link_counts) * np.exp(np.cumsum(np.append(-ratios[0], np.log(ratios))))
            if observed[0] >= _MIN_EVENTS and _matches_poisson_means(observed, expected):
                yield Finding(
                    "These link counts follow a Poisson distribution, as when each old node gets "
                    "its own coin toss."
                )

    def _count_collisions(self) -> tuple[Ints, Floats]:
        """Return each node's lost links, and their expectation if m draws by degree may collide."""
        edges = self._history.edges
        newer = edges.max(axis=1)
        repeats = np.bincount(newer, self._masks["repeated_edge"]).astype(int)
        lost = (self._m - self._link_counts + repeats)[newer[self._arrivals]]
        # A link to a node of degree k adds 2k + 1 to the sum of the squared degrees.
        squares = np.cumsum(2 * count_previous_occurrences(edges.ravel()) + 1)
        endpoint_counts = np.maximum(2 * self._arrivals, 1)
        probability = squares[endpoint_counts - 1] / endpoint_counts**2  # that two draws collide
        return lost, self._m - (1 - (1 - probability) ** self._m) / probability


def _matches_poisson_means(observed: Ints | Floats, expected: Ints | Floats) -> bool:
    """Return whether each ``observed`` count is likely for a Poisson mean of ``expected``."""
    # The square root of a Poisson count has a standard deviation near 1/2.
    return bool((2 * np.abs(np.sqrt(observed + 0.5) - np.sqrt(expected + 0.5)) <= _MAX_SCORE).all())
