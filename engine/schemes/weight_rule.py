"""Weight rules: each new node picks m older nodes in turn, in proportion to a weight."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from engine.arrays import Floats, Ints, ensure_capacity
from engine.errors import RuleError, SettingError
from engine.events import TIE_TOLERANCE, Candidate, Factor, Pick, Ranking
from engine.formatting import format_node_name, format_number, format_probabilities
from engine.graph import Graph
from engine.kernels.queries import compute_margin
from engine.kernels.randomness import draw_fitness, to_unit_interval
from engine.progress import Watcher
from engine.schemes.degree_scheme import log_or_minus_inf
from engine.schemes.moves import Move, MoveSet, StepContext, StepQuery
from engine.schemes.multisets import MAX_LISTED_MOVES
from engine.schemes.nodes import Adjacency, Nodes
from engine.schemes.resampling import ResampledPicks, ResampleRequest, resample_by_weight
from engine.schemes.rules import MAX_BATCH_STEPS, Rule
from engine.schemes.scheme_base import RANDOM_PICKS, SchemeBase
from engine.schemes.step_generators import BatchRequest, NodeStepGenerator, StepGenerator
from engine.schemes.user_code import contains_name
from engine.targets import Target


class NodeScheme(SchemeBase):
    """A scheme that is one method, ``weight``. It also runs a rule that defines that function."""

    traits = replace(RANDOM_PICKS, keeps_endpoints=True)
    score_name = "weight"
    glossary: ClassVar[tuple[str, ...]] = (
        SchemeBase.glossary[0],
        "age: 1 for the newest node, and so on",
        "fitness: drawn at birth, from 0 to 1",
        "weight: how strongly it attracts links",
    )

    def __init__(self, target: Target, q: float, node_weight: str | None) -> None:
        super().__init__(target, q, node_weight)
        validate_random_picks(target, q)
        self._fitness: Floats = np.zeros(0)
        self._fitness_count = 0
        self._adjacency = Adjacency()
        self._live_degrees: Floats = np.zeros(0)
        self._live_edges = 0  # the number of edges counted in `_live_degrees`

    def weight(self, nodes: Nodes) -> Floats:
        """Return a non-negative number for each of the older ``nodes``."""
        raise NotImplementedError(f"{type(self).__name__} must define weight(self, nodes)")

    def check_start(self, start: Graph) -> None:
        if start.nodes < self.target.links:
            raise SettingError(
                f"A new node cannot link to m = {self.target.links} of the start graph's "
                f"{start.nodes} nodes. Start from a larger graph, or lower m."
            )

    @cached_property
    def has_fitness(self) -> bool:
        # Inspect the code: observing calls would make the result depend on the steps computed.
        return contains_name("fitness", self.rule.function if self.rule else type(self))

    def fitness(self, nodes: int) -> Floats:
        """Return the fitness of each of the first ``nodes`` nodes."""
        if (cached_count := self._fitness_count) < nodes:
            fitness = ensure_capacity(self._fitness, nodes)
            fitness[cached_count:nodes] = draw_fitness(
                self.seed, cached_count, nodes - cached_count
            )
            self._fitness = fitness
            self._fitness_count = nodes
        return self._fitness[:nodes]

    # Growing

    def create_step_generator(self, graph: Graph, steps: int) -> StepGenerator:
        self._live_edges = 0
        self._adjacency = Adjacency()  # it may hold the edges of an interrupted batch
        return NodeStepGenerator(self.attach, self.seed, self.target.links, graph, steps)

    def attach(self, request: BatchRequest, random_bits: Ints) -> int:
        """Add a node for each row of ``random_bits`` to ``request.edges``, and return the count."""
        m = self.target.links
        new_node = request.graph.nodes
        edge_count = len(request.graph.edges)
        rows = random_bits[:MAX_BATCH_STEPS, :m].tolist()
        # Recounting the degrees for each batch would take O(N²) time.
        if self._live_edges != edge_count:
            self._live_degrees = request.graph.degrees.astype(float)
        degrees = self._live_degrees = ensure_capacity(self._live_degrees, new_node + len(rows))
        self._live_edges = 0
        self.fitness(new_node + len(rows))
        for row in rows:
            try:
                picked = self._draw_links(degrees[:new_node], request.edges[:edge_count], row)
            except RuleError:
                if new_node == request.graph.nodes:
                    raise
                break  # keep these steps; the next batch raises the error at its first step
            for node in picked:
                request.edges[edge_count] = new_node, node
                degrees[node] += 1
                edge_count += 1
            degrees[new_node] = m
            new_node += 1
        self._live_edges = edge_count
        return new_node - request.graph.nodes

    def _draw_links(self, degrees: Floats, edges: Ints, random_bits: list[int]) -> list[int]:
        """Draw the endpoints of one new node, using one of ``random_bits`` for each."""
        new_node = NewNode(self, degrees, edges)
        for bits in random_bits:
            weights = new_node.get_weights()
            cumulative = np.cumsum(weights / weights.max())  # their plain sum could overflow
            new_node.pick(
                int(cumulative.searchsorted(to_unit_interval(bits) * cumulative[-1], "right"))
            )
        return new_node.picked

    def _create_nodes_view(self, degrees: Floats, edges: Ints, picked: Sequence[int]) -> Nodes:
        if self._fitness_count < len(degrees):
            self.fitness(len(degrees))
        return Nodes(degrees, self._fitness, edges, picked, self._adjacency)

    def _get_next_step(self, edges: Ints) -> int:
        return (len(edges) - self.start_edges) // self.target.links + 1

    def checked_weights(self, nodes: Nodes, step: int) -> Floats:
        """Return a copy of the weights of ``nodes`` at ``step``. Raise ``RuleError`` if invalid."""
        return (self.rule or Rule(self.name, self.weight)).compute_weights(nodes, step)

    def resample(self, request: ResampleRequest) -> ResampledPicks | None:
        fitness = self.fitness(
            request.pick_history.start_node_count + len(request.pick_history.links)
        )
        return resample_by_weight(request, self.checked_weights, fitness)

    # Showing

    def list_moves_at(self, context: StepContext, watcher: Watcher) -> MoveSet:
        """List a move for each most likely node: the move taken, with that node as first pick."""
        new_node = NewNode(self, context.degrees, context.edges)
        taken = context.endpoints
        listed = sorted(
            {*taken, *_find_largest_indices(new_node.get_weights(), MAX_LISTED_MOVES).tolist()}
        )
        first_picks = new_node.describe(listed)
        picks = self.describe_picks(new_node, context)
        nodes = [_move_to_front(node, taken) for node in listed]
        log_weights = [log_or_minus_inf(pick.weight) for pick in first_picks]
        return MoveSet(
            [Move("node", tuple(context.degrees[list(endpoints)].tolist())) for endpoints in nodes],
            [pick.weight for pick in first_picks],
            lambda index: (Factor("weight", log_weights[index]),),
            [pick.chance for pick in first_picks],
            len(context.degrees),
            log_weights,
            nodes=nodes,
            picks=[picks if pick.node == taken[0] else (pick,) for pick in first_picks],
        )

    def describe_picks(self, new_node: NewNode, context: StepContext) -> tuple[Pick, ...]:
        """Return the picks of the step at ``context``, each with its conditional probability."""
        picks = []
        for node in context.endpoints:
            picks += new_node.describe([node])
            new_node.pick(node)
        return tuple(picks)

    def compute_link_probabilities(
        self, context: StepContext, watcher: Watcher
    ) -> dict[int, float]:
        weights = NewNode(self, context.degrees, context.edges).get_weights()
        sums = np.bincount(context.degrees, weights / weights.max())
        occupied = np.flatnonzero(np.bincount(context.degrees))
        return dict(zip(occupied.tolist(), (sums[occupied] / sums.sum()).tolist(), strict=True))

    def evaluate_query(self, query: StepQuery) -> Floats:
        m = self.target.links
        degrees = np.pad(query.degrees, (0, len(query.flags)))
        first_link = link = len(query.edges) - m * len(query.flags)
        values = np.full(len(query.offsets), np.nan)
        for index, offset in enumerate(query.offsets.tolist()):
            edges = query.edges[: first_link + m * offset]
            np.add.at(degrees, edges[link:].ravel(), np.int32(1))
            link = len(edges)
            weights = NewNode(self, degrees[: len(query.degrees) + offset], edges).get_weights()
            if query.asks_margins:
                best = weights.argmax()
                top = weights[best], np.delete(weights, best).max()
                values[index] = compute_margin(top)
            elif 0 <= (node := query.candidates[index, 1]) < len(weights):
                values[index] = weights[node]
            query.report(index + 1)
        return values

    def equation(self, move: Move, j: int) -> str:
        return "your rule" if self.rule else "its weight"

    @property
    def goal(self) -> str:
        return "Rule: a new node links at random, and a node of more weight has better odds."

    def explain_move(
        self, move: Candidate, ranking: Ranking, graph: Graph, counts: Mapping[int, int]
    ) -> str:
        def format_label(node: int) -> str:
            return format_node_name(graph.name(node))

        node = move.nodes[0]
        for pick in ranking.event.move.picks:
            if pick.node == node and pick.neighbour_of is not None:
                return (
                    f"Drawn to close a triangle: {format_label(node)} is a neighbour of "
                    f"{format_label(pick.neighbour_of)}, which the new node also links to."
                )

        first = " of being picked first" if len(move.nodes) > 1 else ""
        opening = f"{ranking.describe_outcome(move)}: {format_label(node)} had a probability of"
        if ranking.compute_log_gap(move) < TIE_TOLERANCE:
            summary = f"{opening} {format_probabilities(move.probability)[0]}{first}"
            return f"{summary}, {self._describe_lead(move, ranking, counts)}."
        most_likely = ranking.greedy_move
        probability, best = format_probabilities(move.probability, most_likely.probability)
        summary = f"{opening} {probability}{first}."
        name = format_label(most_likely.nodes[0])
        if not ranking.is_taken(move) or ranking.event.decided_by in ("replayed", "forced"):
            reason = self.reason(most_likely, move, counts)
            return f"{summary} The favourite, {name}, had {best}{reason}."
        # The draw is why this node won. What set the favourite ahead would say why it should lose.
        if most_likely.probability > 0.5 - TIE_TOLERANCE:
            return f"{summary} It was lucky: the favourite, {name}, had {best}."
        return (
            f"{summary} Most draws go to outsiders, as even the favourite, {name}, had just {best}."
        )

    def _describe_lead(self, move: Candidate, ranking: Ranking, counts: Mapping[int, int]) -> str:
        alternative = ranking.runner_up
        if alternative is None or ranking.compute_log_gap(alternative) < TIE_TOLERANCE:
            return "and no node had a better one"
        return f"ahead of the next best{self.reason(move, alternative, counts)}"

    def working(self, move: Candidate, graph: Graph) -> list[str]:
        lines = []
        for pick in move.picks:
            label = format_node_name(graph.name(pick.node))
            probability = f"{format_number(100 * pick.chance)}%"
            if pick.neighbour_of is None:
                summary = f"{format_number(pick.weight)}/{format_number(pick.total)}"
                lines += [
                    f"{label}: {self.weight_working(pick)}",
                    f"  probability = {summary} = {probability}",
                ]
            else:
                other = format_node_name(graph.name(pick.neighbour_of))
                lines += [
                    f"{label}: closes a triangle with {other}",
                    f"  probability = 1/{pick.total:.0f} neighbours = {probability}",
                ]
        return lines

    def weight_working(self, pick: Pick) -> str:
        """Format the calculation of the weight of ``pick``."""
        return f"weight = {format_number(pick.weight)}"


class NewNode:
    """The state of a new node while it picks among nodes with these ``degrees``."""

    def __init__(self, scheme: NodeScheme, degrees: Ints | Floats, edges: Ints) -> None:
        self.picked: list[int] = []
        self._scheme = scheme
        self._degrees = degrees.astype(float)  # a copy, since a rule may keep what it is shown
        self._edges = edges
        self._weights: Floats | None = None
        self._weights_accessed_picks = False

    def get_weights(self) -> Floats:
        """Return the weights for the next pick: 0 for the nodes already picked."""
        if self._weights is None:
            scheme = self._scheme
            nodes = scheme._create_nodes_view(self._degrees, self._edges, self.picked)
            self._weights = scheme.checked_weights(nodes, scheme._get_next_step(self._edges))
            self._weights[self.picked] = 0
            self._weights_accessed_picks = nodes.accessed_picks
        return self._weights

    def pick(self, node: int) -> None:
        """Exclude ``node``. The weights are recomputed only if they depend on the picks."""
        weights = self.get_weights()
        weights[node] = 0
        self.picked.append(node)
        if self._weights_accessed_picks or not weights.any():  # recomputing then raises the error
            self._weights = None

    def describe(self, nodes: Sequence[int]) -> list[Pick]:
        """Describe each of ``nodes`` as the next pick."""
        weights = self.get_weights()
        total = float(weights.sum())
        count = len(self._degrees)
        fitness = self._scheme.fitness(count) if self._scheme.has_fitness else None
        return [
            Pick(
                node,
                int(self._degrees[node]),
                age=count - node,
                fitness=None if fitness is None else float(fitness[node]),
                weight=float(weights[node]),
                total=total,
            )
            for node in nodes
        ]


def validate_random_picks(target: Target, q: float) -> None:
    """Reject a ``q`` or a ``target`` that conflicts with drawing m endpoints at random."""
    if q:
        raise SettingError(f"Picks of nodes are always random, so q cannot be {q:g}. Leave q out.")
    if target.links != target.k_min:
        raise SettingError("Picks of nodes add m links at once. Leave epsilon out.")


def _move_to_front(node: int, taken: tuple[int, ...]) -> tuple[int, ...]:
    """Return ``taken`` with ``node`` moved to the front, or else replacing the first pick."""
    if node in taken:
        return (node, *(other for other in taken if other != node))
    return (node, *taken[1:])


def _find_largest_indices(values: Floats, count: int) -> Ints:
    """Return the indices of the ``count`` largest ``values``. Ties go to the lowest index."""
    if len(values) <= count:
        return np.arange(len(values))
    threshold = np.partition(values, -count)[-count]
    above = np.flatnonzero(values > threshold)
    return np.append(above, np.flatnonzero(values == threshold)[: count - len(above)])
