"""The quota and sample schemes, which grow the degrees that were asked for. Not in the paper."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from engine.arrays import Floats, Ints
from engine.events import Candidate, Claim, Factor, Ranking
from engine.formatting import format_count, format_number
from engine.graph import Graph
from engine.kernels.degree_state import LARGEST, NODES, DegreeState
from engine.kernels.jit import compile_if_worthwhile
from engine.kernels.payoffs import compute_tie_threshold
from engine.kernels.queries import QueryJob
from engine.kernels.quota import (
    MARGIN,
    NO_CLAIM,
    Quotas,
    create_claim_tree,
    decide_by_quota,
    query_claims,
)
from engine.kernels.randomness import DEGREE_STREAM, draw_for_nodes
from engine.kernels.scoring import ScoreJob, estimate_scoring_cost, score_claims
from engine.progress import Watcher
from engine.schemes.degree_scheme import (
    DegreeScheme,
    get_occupied_degrees,
    list_edge_moves,
    log_or_minus_inf,
)
from engine.schemes.moves import Move, MoveSet, StepQuery, get_histogram, get_newest_degree
from engine.schemes.multisets import count_multisets
from engine.schemes.scheme_base import Traits
from engine.schemes.step_generators import DegreeBatch
from engine.targets import Table, Target
from engine.targets.derived import make_connectable


class Quota(DegreeScheme):
    """Each link goes to the degree that is furthest behind its quota N · S_k."""

    name = "quota"
    traits = Traits(
        ignores=("q", "node_weight", "stop_below_one"), has_q=False, adjusts_target=True
    )
    score_name = "claim"
    greedy_label = "by quota"
    glossary = (
        DegreeScheme.glossary[0],
        "quota: nodes wanted above degree k",
        "count: nodes there are above degree k",
        "claim: from 1 up, one is missing there",
        "newest: the newest node's own claim",
    )

    def __init__(self, target: Target, q: float, node_weight: str | None) -> None:
        super().__init__(target, q, node_weight)
        self._tail_probabilities: Floats = np.zeros(0)

    def compute_tail_probabilities(self, degrees: Floats) -> Floats:
        """Return S_k at ``degrees``, scaled up if the target's mean is below 2m."""
        m = self.target.links
        probabilities = self.target.as_given.share_above(degrees)
        excess_mean = self.target.as_given.mean_degree - m  # edges gained after the first m
        if 1e-12 < excess_mean < m and not self._is_target_connectable():
            return probabilities * (m / excess_mean)
        return probabilities

    def _is_target_connectable(self) -> bool:
        """Return whether the target's graph has at least the edges that node moves give.

        A tree's mean degree is just under 2, yet node moves grow it: scaling would only add a
        cycle.
        """
        target = self.target
        if not (isinstance(target, Table) and target.nodes and target.edges):
            return False
        m = target.links
        min_degree_sum = m * (2 * target.nodes - m - 1)  # of growth from a complete graph of m + 1
        return 2 * target.edges >= min_degree_sum

    def build_quotas(self, state: DegreeState, new_node_count: int) -> Quotas:
        """Build the tables for ``state``, valid for ``new_node_count`` more nodes."""
        largest = int(state.scalars[LARGEST])
        size = 1 << (largest + MARGIN).bit_length()
        if len(self._tail_probabilities) < size:
            self._tail_probabilities = self.compute_tail_probabilities(np.arange(size + 0.0))
        above = np.zeros(size, np.int64)
        above[: largest + 1] = state.scalars[NODES] - np.cumsum(state.counts[: largest + 1])
        return Quotas(self._tail_probabilities[:size], above, np.zeros(0, np.int64))

    def decide(self, state: DegreeState, batch: DegreeBatch) -> int:
        quotas, m = self.build_quotas(state, len(batch.moves.flags)), self.target.links
        size = len(quotas.expected)
        kernel = compile_if_worthwhile(
            decide_by_quota, 50 * m * batch.expected_steps + size, batch.watcher
        )
        return kernel(state, batch.moves, batch.max_nodes, m, quotas, create_claim_tree(size))

    def list_moves(self, state: DegreeState, taken: Move, watcher: Watcher) -> MoveSet:
        m = self.target.links
        j = get_newest_degree(state)
        current_claims = self._compute_claims(state)
        counts = Counter(get_histogram(state))
        greedy_picks = _pick_endpoints(current_claims, counts, m)
        claims = _list_node_claims(current_claims, counts, greedy_picks, taken)
        # An edge move has two claims: the newest node's, and then its endpoint's.
        edges = {
            move: (
                current_claims[j],
                _increment_count(current_claims[move.degrees[0]], move.degrees[0] == j),
            )
            for move in list_edge_moves(state, list(current_claims))
        }
        greedy_move = _to_node_move(greedy_picks)
        if edges and current_claims[j].owed:
            best = _find_largest_claim([move_claims[-1] for move_claims in edges.values()])
            if best.owed:
                greedy_move = Move("edge", (best.degree,))
        claims |= edges
        last = [move_claims[-1] for move_claims in claims.values()]
        return MoveSet(
            list(claims),
            [claim.value for claim in last],
            lambda index: (_to_factor(last[index]),),
            [float(move == greedy_move) for move in claims],
            count_multisets(list(counts.values()), m) + len(edges),
            [log_or_minus_inf(claim.value) for claim in last],
            greedy_override=list(claims).index(greedy_move),
            claims=list(claims.values()),
        )

    def _compute_claims(self, state: DegreeState) -> dict[int, Claim]:
        """Return the claim of each occupied degree of ``state``, before the step's first edge."""
        degrees = get_occupied_degrees(state).tolist()
        quotas = self.build_quotas(state, 1)
        required = quotas.expected[degrees]
        if not len(quotas.draws):  # then it holds fractions, not node counts
            required = required * state.scalars[NODES]
        rows = zip(degrees, required.tolist(), quotas.above[degrees].tolist(), strict=True)
        return {k: Claim(k, quota, count) for k, quota, count in rows}

    def equation(self, move: Move, j: int) -> str:
        return "claim = quota / (count + ½)"

    def score(
        self, state: DegreeState, job: ScoreJob, expected_steps: int, watcher: Watcher
    ) -> int:
        kernel = compile_if_worthwhile(
            score_claims, estimate_scoring_cost(job, expected_steps), watcher
        )
        return kernel(state, job, self.target.links, self.build_quotas(state, len(job.scores)))

    def evaluate_query_batch(self, state: DegreeState, job: QueryJob, query: StepQuery) -> int:
        m = self.target.links
        cost = m * query.expected_steps * (2 * max(job.used, 20) if query.asks_margins else 20)
        kernel = compile_if_worthwhile(query_claims, cost, query.watcher)
        return kernel(state, job, m, self.build_quotas(state, len(job.values)))

    @property
    def goal(self) -> str:
        return f"{self._goal_prefix}, by linking where they fall short."

    def explain_move(
        self, move: Candidate, ranking: Ranking, graph: Graph, counts: Mapping[int, int]
    ) -> str:
        """Explain ``move``. The kind of move is decided first, and then the largest claim."""
        alternative = ranking.get_alternative(move)
        greedy_move = ranking.greedy_move
        if alternative and alternative.kind != move.kind:
            verb = "goes before" if move is greedy_move else "comes after"
            edge = move if move.kind == "edge" else alternative
            clause = (
                _explain_edge_chosen(greedy_move)
                if greedy_move.kind == "edge"
                else _explain_edge_rejected(edge)
            )
            return f"{ranking.format_opening(move, verb, alternative)}: {clause}."
        if move.kind == "edge" and move is greedy_move and not ranking.event.differs:
            return f"Goes before any new node: {_explain_edge_chosen(move)}."
        return super().explain_move(move, ranking, graph, counts)

    def reason(self, move: Candidate, rival: Candidate, counts: Mapping[int, int]) -> str:
        winner, loser = sorted((move, rival), key=lambda candidate: -candidate.log_score)
        winning = winner.claims[-1]
        losing = loser.claims[-1]
        above = f"above degree {winning.degree:,}"
        qualifier = (
            ", after the rest of the move"
            if _format_count_qualifier(winner) or _format_count_qualifier(loser)
            else ""
        )
        if not winning.owed:
            return (
                f": degrees {winning.degree:,} and {losing.degree:,} both have enough nodes above "
                f"them, but {winning.degree:,} has the thinner margin{qualifier}"
            )
        missing = f"{_describe_deficit(winning)} missing {above}"
        if not losing.owed:
            return f": {missing}, and none above {losing.degree:,}{qualifier}"
        return f": {missing}, a stronger claim than the lack above {losing.degree:,}{qualifier}"

    def working(self, move: Candidate, graph: Graph) -> list[str]:
        *previous, last = move.claims
        lines = []
        for number, claim in enumerate(previous, 1):
            label = "newest" if move.kind == "edge" else f"link {number}"
            ratio = f"{format_number(claim.quota, 5)}/({claim.count}+½)"
            lines.append(f"{label}, k={claim.degree}: {ratio} = {format_number(claim.value, 4)}")
        count = f"{format_count(last.count, 'node')} above degree {last.degree}"
        ratio = f"{format_number(last.quota, 5)} / ({last.count} + ½)"
        return [
            *lines,
            f"quota = {self._format_quota(last, graph.nodes)}",
            f"count = {count}{_format_count_qualifier(move)}",
            f"claim = {ratio} = {format_number(last.value, 4)}",
        ]

    def _format_quota(self, claim: Claim, nodes: int) -> str:
        return (
            f"{nodes} × {format_number(claim.quota / nodes, 4)} = {format_number(claim.quota, 5)}"
        )


class Sample(Quota):
    """As quota, but each node draws a degree, and the quota counts the draws so far."""

    name = "sample"
    traits = replace(Quota.traits, needs_seed=True)

    def __init__(self, target: Target, q: float, node_weight: str | None) -> None:
        super().__init__(target, q, node_weight)
        self._counted_nodes = 0
        self._draw_counts: Ints = np.zeros(0, np.int64)  # of the first `_counted_nodes` nodes

    def compute_tail_probabilities(self, degrees: Floats) -> Floats:
        # Rounding must not let the probabilities rise, since the draws bisect them.
        return np.minimum.accumulate(make_connectable(self.target.as_given).share_above(degrees))

    def build_quotas(self, state: DegreeState, new_node_count: int) -> Quotas:
        above, nodes = super().build_quotas(state, new_node_count).above, int(state.scalars[NODES])
        bins = len(self._tail_probabilities) + 1
        if len(self._draw_counts) != bins:  # longer tables separate draws that shared a bin
            self._counted_nodes, self._draw_counts = 0, np.zeros(bins, np.int64)
        change = np.bincount(
            self._draw_degrees(*sorted((self._counted_nodes, nodes))), minlength=bins
        )
        draw_counts = self._draw_counts + (change if nodes > self._counted_nodes else -change)
        self._counted_nodes, self._draw_counts = nodes, draw_counts
        required = nodes - np.cumsum(draw_counts[: len(above)], dtype=float)
        return Quotas(
            required,
            above,
            np.minimum(self._draw_degrees(nodes, nodes + new_node_count), len(above)),
        )

    def _format_quota(self, claim: Claim, nodes: int) -> str:
        return f"{format_number(claim.quota, 5)} drew a degree above {claim.degree}"

    def _draw_degrees(self, first: int, last: int) -> Ints:
        """Return the degrees that nodes ``first`` to ``last`` − 1 draw, from a separate stream."""
        uniform = draw_for_nodes(self.seed, DEGREE_STREAM, first, last - first)
        return np.maximum(np.searchsorted(-self._tail_probabilities, -uniform), self.target.links)


def _describe_deficit(claim: Claim) -> str:
    """Describe the deficit of ``claim``, which is owed iff its rounded quota exceeds its count."""
    required = max(math.floor(claim.quota + 0.5), claim.count + 1)
    deficit = required - claim.count
    if required == 1:
        return "the one node wanted is"
    return f"{deficit:,} of the {required:,} nodes wanted {'is' if deficit == 1 else 'are'}"


def _explain_edge_chosen(edge: Candidate) -> str:
    newest, other = (claim.degree for claim in edge.claims)
    if newest == other:
        return f"nodes are missing above degree {newest:,}, and one extra link lifts two there"
    return (
        f"nodes are missing above degree {newest:,} and above {other:,}, "
        "and one extra link supplies both"
    )


def _explain_edge_rejected(edge: Candidate) -> str:
    """Explain why ``edge`` is not taken: it needs a deficit above both endpoints' degrees."""
    newest, other = edge.claims
    rule = "an extra link must fill a gap at both its ends"
    if newest.owed and newest.degree == other.degree:
        return f"{rule}, but only one node is missing above degree {newest.degree:,}"
    satisfied = other if newest.owed else newest
    return f"{rule}, but no node is missing above degree {satisfied.degree:,}"


def _format_count_qualifier(move: Candidate) -> str:
    """Return a qualifier if the last count of ``move`` includes a node that it has just raised."""
    *previous, last = move.claims
    return " by then" if any(claim.degree == last.degree for claim in previous) else ""


def _increment_count(claim: Claim, previous: int) -> Claim:
    return Claim(claim.degree, claim.quota, claim.count + previous) if previous else claim


def _find_largest_claim(claims: list[Claim]) -> Claim:
    """Return the largest of ``claims``. Ties go to the lowest degree."""
    threshold = compute_tie_threshold(max(NO_CLAIM, *(claim.value for claim in claims)))
    return min(claim for claim in claims if max(claim.value, NO_CLAIM) >= threshold)


def _pick_endpoints(
    current_claims: dict[int, Claim], available: Counter[int], m: int
) -> tuple[Claim, ...]:
    """Pick ``m`` endpoints in turn from ``available``, and return the claim of each."""
    picked: Counter[int] = Counter()
    move_claims = []
    for _ in range(m):
        move_claims.append(
            _find_largest_claim(
                [_increment_count(current_claims[k], picked[k]) for k in available - picked]
            )
        )
        picked[move_claims[-1].degree] += 1
    return tuple(move_claims)


def _list_node_claims(
    current_claims: dict[int, Claim],
    counts: Counter[int],
    greedy_picks: tuple[Claim, ...],
    taken: Move,
) -> dict[Move, tuple[Claim, ...]]:
    """Return the claims of the node moves that vary only the last of ``greedy_picks``."""
    *previous, _ = greedy_picks
    used = Counter(pick.degree for pick in previous)
    claims = {}
    for k in counts - used:
        move_claims = (*previous, _increment_count(current_claims[k], used[k]))
        claims[_to_node_move(move_claims)] = move_claims
    if taken.kind == "node" and taken not in claims:
        claims[taken] = _pick_endpoints(current_claims, Counter(taken.degrees), len(greedy_picks))
    return dict(sorted(claims.items()))


def _to_node_move(move_claims: tuple[Claim, ...]) -> Move:
    return Move("node", tuple(sorted(claim.degree for claim in move_claims)))


def _to_factor(claim: Claim) -> Factor:
    k = claim.degree
    return Factor(f"T_{k}/(C_{k}+½)", log_or_minus_inf(claim.quota), math.log(claim.count + 0.5))
