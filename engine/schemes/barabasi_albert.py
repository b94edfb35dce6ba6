"""Plain Barabási–Albert growth: m distinct endpoints, each in proportion to its degree.

``attachment.py`` grows the same model, but draws other edges from a seed, and a released seed must
keep its edges. So the plain model draws a degree here, and leaves the node to the wiring.
"""

import math
from collections import Counter
from collections.abc import Mapping
from functools import cache

import numpy as np

from engine.arrays import Ints
from engine.events import Candidate, Factor, Ranking
from engine.graph import Graph
from engine.kernels.degree_state import LINKS, NODES, RANDOM, DegreeState, Moves, add_node
from engine.kernels.jit import as_non_negative, compile_if_worthwhile, jitable
from engine.kernels.queries import (
    NO_SCORES,
    QueryJob,
    apply_listed_step,
    compute_margin,
    has_candidate,
    insert_score,
    is_list_full,
)
from engine.kernels.randomness import to_unit_interval
from engine.progress import Watcher
from engine.schemes.attachment import GLOSSARY_ENTRY, AttachmentModel, NodeAttachment, Preferential
from engine.schemes.degree_scheme import DegreeScheme, get_occupied_degrees
from engine.schemes.moves import Move, MoveSet, StepContext, StepQuery, get_histogram
from engine.schemes.multisets import count_multisets, find_best_paths
from engine.schemes.scheme_base import SchemeBase
from engine.schemes.step_generators import DegreeBatch
from engine.schemes.weight_rule import validate_random_picks
from engine.targets import Target


def decide_preferential(
    state: DegreeState, moves: Moves, random_bits: Ints, max_nodes: int, m: int, degree_sum: int
) -> int:
    """Decide a step for each row of ``random_bits``. ``degree_sum`` is Σ k n_k."""
    counts = state.counts
    steps: int = min(len(random_bits), max_nodes - state.scalars[NODES])
    for step in range(steps):
        picks = moves.degrees[state.scalars[LINKS] : state.scalars[LINKS] + m]
        remaining = degree_sum
        for link in range(m):
            position = int(to_unit_interval(random_bits[step, link]) * remaining)
            k = m
            while position >= k * int(counts[k]):
                position -= k * int(counts[k])
                k += 1
            # The picked node is excluded until the step's other endpoints are drawn.
            counts[k] -= 1
            remaining -= k
            index = link  # the picks are kept in ascending order
            while index and picks[index - 1] > k:
                picks[index] = picks[index - 1]
                index -= 1
            picks[index] = k
        for link in range(m):
            counts[picks[link]] += 1
        add_node(state, moves, m)
        moves.flags[step] = RANDOM
        degree_sum += 2 * m
    return steps


def query_preferential(state: DegreeState, job: QueryJob, m: int) -> int:
    """Compute each candidate's weight Π C(n_k, c_k) k^c_k, or else each margin."""
    used = job.used
    for step in range(len(job.values)):
        if is_list_full(job, m, used):
            return step
        if not job.candidates.shape[1]:
            job.values[step] = compute_margin((1.0, _find_second_fraction(state, job, used, m)))
        elif not job.candidates[step, 0] and has_candidate(state, job, step):  # it has no edge move
            weight = 1.0
            picks = previous = 0
            for k in job.candidates[step, 1:]:
                picks = picks + 1 if k == previous else 0
                weight = weight * k * (state.counts[k] - picks) / (picks + 1)
                previous = k
            job.values[step] = weight
        else:
            job.values[step] = math.nan
        used = apply_listed_step(state, job, step, m, used)
    return len(job.values)


@jitable
def _compute_gain(counts: Ints, k: int, picks: int) -> float:
    """Return the factor by which a further pick of degree ``k`` multiplies a move's weight."""
    gain: float = k * (counts[as_non_negative(k)] - picks) / (picks + 1)
    return gain


@jitable
def _find_second_fraction(state: DegreeState, job: QueryJob, used: int, m: int) -> float:
    """Return the second-best weight over the best, or 0 if there is only one move.

    Each further pick of a degree gains less. So the best move takes the m largest gains, and the
    second best exchanges one pick for another degree.
    """
    occupied, picks = job.lists[0, :used], job.lists[1, :used]
    for index in range(used):
        picks[index] = 0
    top = NO_SCORES
    for link in range(m + 1):  # the last pass only finds the gains of the unpicked
        top = NO_SCORES
        best_index = 0
        for index in range(used):
            gain = _compute_gain(state.counts, occupied[index], picks[index])
            if gain > top[1]:
                best_index = index if gain > top[0] else best_index
                top = insert_score(top, gain)
        if link < m:
            picks[best_index] += 1
    fraction = 0.0
    for index in range(used):
        if picks[index]:
            loss = _compute_gain(state.counts, occupied[index], picks[index] - 1)
            fraction = max(fraction, (top[1] if index == best_index else top[0]) / loss)
    return fraction


def compute_set_probability(degrees: tuple[int, ...], degree_sum: int) -> float:
    """Return the probability that draws without replacement give nodes of these ``degrees``.

    By inclusion and exclusion over the subsets S of them it is Σ (−1)^|S| r / (r + degree of S),
    where r is the degree of all other nodes. The terms nearly cancel, so they are summed as
    integers.
    """
    other_degree_sum = degree_sum - sum(degrees)
    unit = 1 << 1000  # fixed-point scale: the largest that still divides into a double
    if len(degrees) == 1 or not other_degree_sum:
        return sum(degrees) / degree_sum
    signs = Counter({0: 1})  # by the degree of S, the sum of (−1)^|S|
    for k in degrees:
        signs.subtract({total + k: sign for total, sign in signs.items()})
    return (
        sum(
            sign * other_degree_sum * unit // (other_degree_sum + total)
            for total, sign in signs.items()
        )
        / unit
    )


class BarabasiAlbert(Preferential, DegreeScheme):
    """A move stands for all the nodes of its degrees, so its weight is k n_k if m = 1."""

    name = "ba"
    glossary = (DegreeScheme.glossary[0], "weight: the total over those nodes", GLOSSARY_ENTRY)

    def __init__(self, target: Target, q: float, node_weight: str | None) -> None:
        super().__init__(target, q, node_weight)
        validate_random_picks(target, q)

    @classmethod
    def variant(cls, given: Mapping[str, float], start: Graph, m: int) -> type[SchemeBase]:
        is_plain = AttachmentModel(**given) == AttachmentModel()
        # `decide_preferential` looks at no degree below m.
        return cls if is_plain and start.degrees.min() >= m else NodeAttachment

    def decide(self, state: DegreeState, batch: DegreeBatch) -> int:
        m = self.target.links
        kernel = compile_if_worthwhile(
            decide_preferential, (10 + 4 * m) * m * batch.expected_steps, batch.watcher
        )
        return kernel(
            state, batch.moves, batch.random_bits, batch.max_nodes, m, _compute_degree_sum(state)
        )

    def list_moves(self, state: DegreeState, taken: Move, watcher: Watcher) -> MoveSet:
        m, degree_sum = self.target.links, _compute_degree_sum(state)
        counts = {k: int(state.counts[k]) for k in get_occupied_degrees(state).tolist()}
        listed = (
            [(k,) for k in counts]
            if m == 1
            else sorted({taken.degrees, *_find_best_multisets(counts, m)})
        )
        payoffs, probabilities = [], []
        for degrees in listed:
            node_sets = math.prod([math.comb(counts[k], degrees.count(k)) for k in set(degrees)])
            payoffs.append(float(node_sets * math.prod(degrees)))
            probabilities.append(node_sets * compute_set_probability(degrees, degree_sum))
        moves = [Move("node", degrees) for degrees in listed]
        count = count_multisets(list(counts.values()), m)
        return MoveSet(
            moves,
            payoffs,
            lambda index: _build_factors(counts, listed[index]),
            probabilities,
            count,
            list(map(math.log, payoffs)),
        )

    def evaluate_query_batch(self, state: DegreeState, job: QueryJob, query: StepQuery) -> int:
        m = self.target.links
        cost = (m + 1) * query.expected_steps * (max(job.used, 20) if query.asks_margins else 10)
        return compile_if_worthwhile(query_preferential, cost, query.watcher)(state, job, m)

    def explain_move(
        self, move: Candidate, ranking: Ranking, graph: Graph, counts: Mapping[int, int]
    ) -> str:
        if ranking.event.candidate_count == 1 or not ranking.is_drawn(move, self.q):
            return super().explain_move(move, ranking, graph, counts)
        summary = ranking.describe_probability(move, self.q)
        if len(move.degrees) > 1:
            return f"{summary} Each link picks a node in proportion to its degree."
        return f"{summary} A degree's probability is its nodes' share of all the link ends."

    def compute_link_probabilities(
        self, context: StepContext, watcher: Watcher
    ) -> dict[int, float]:
        degree_sum = _compute_degree_sum(context.state)
        return {k: k * count / degree_sum for k, count in get_histogram(context.state).items()}


def _compute_degree_sum(state: DegreeState) -> int:
    degrees = get_occupied_degrees(state)
    return int(np.dot(degrees, state.counts[degrees]))


def _build_factors(counts: dict[int, int], degrees: tuple[int, ...]) -> tuple[Factor, ...]:
    """Return one factor for each of ``degrees``, the i-th of its value: k (n_k − i) / (i + 1)."""
    return tuple(
        Factor(
            f"{k}·(n_{k}−{i})/{i + 1}" if i else f"{k}·n_{k}",
            math.log(k * (counts[k] - i)),
            math.log(i + 1),
        )
        for k, picks in Counter(degrees).items()
        for i in range(picks)
    )


def _find_best_multisets(counts: dict[int, int], m: int) -> list[tuple[int, ...]]:
    """Return the multisets of ``m`` degrees with the largest weight Π C(n_k, c_k) k^c_k."""
    weights = [
        [float(math.comb(count, c) * k**c) for c in range(min(count, m) + 1)]
        for k, count in counts.items()
    ]
    # suffix_best[i][n]: the largest weight of n picks from the i-th degree on.
    suffix_best = [[1.0] + [0.0] * m]
    for row in reversed(weights):
        next_best = suffix_best[-1]
        suffix_best.append(
            [max(w * next_best[n - c] for c, w in enumerate(row[: n + 1])) for n in range(m + 1)]
        )
    suffix_best.reverse()

    @cache
    def list_branches(stage: int, remaining: int, _: int) -> list[tuple[int, int, float, float]]:
        row = weights[stage][: remaining + 1]
        return [
            (c, 0, weight, suffix_best[stage + 1][remaining - c]) for c, weight in enumerate(row)
        ]

    return find_best_paths(list(counts), m, list_branches)
