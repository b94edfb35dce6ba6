"""Pick rules: the user's function returns one node, and is called for each edge."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from engine.arrays import Floats, Ints
from engine.events import PROBABILITY_COLUMN, Candidate, Ranking
from engine.formatting import (
    compute_wilson_interval,
    format_count,
    format_node_name,
    format_probabilities,
)
from engine.graph import Graph
from engine.kernels.randomness import draw_random_bits
from engine.progress import Watcher
from engine.schemes.moves import Move, MoveSet, StepContext
from engine.schemes.nodes import Nodes
from engine.schemes.resampling import MAX_DRAWS, ResampledPicks, ResampleRequest, iterate_steps
from engine.schemes.rules import Rule
from engine.schemes.step_generators import BatchRequest
from engine.schemes.step_random import StepRandom
from engine.schemes.weight_rule import NodeScheme

# Enough trials to estimate each probability to within 0.03, in a few milliseconds.
TRIAL_COUNT = 1000
# A rule that returns a new node only once in 500 calls is wrongly rejected once in 10^9 edges.
_MAX_REPEATS = 10_000


class PickScheme(NodeScheme):
    """A scheme that is one method, ``pick``. It also runs a rule that defines that function.

    Its probabilities are unknown, so a node's weight is its count in trial picks.
    """

    score_name = "hits"
    glossary = (
        *NodeScheme.glossary[:-1],
        f"hits: times picked in {TRIAL_COUNT:,} tries",
        f"{PROBABILITY_COLUMN}: estimated from the hits",
    )

    def pick(self, nodes: Nodes, rng: StepRandom) -> int:
        """Return one of the older ``nodes`` to link to. Draw all random numbers from ``rng``."""
        raise NotImplementedError(f"{type(self).__name__} must define pick(self, nodes, rng)")

    @cached_property
    def _picker(self) -> Rule:
        return self.rule or Rule(self.name, self.pick, kind="pick")

    @cached_property
    def _step_random(self) -> StepRandom:
        """The generator that every step reseeds, since creating one takes longer than a step."""
        return StepRandom(0)

    # Growing

    def attach(self, request: BatchRequest, random_bits: Ints) -> int:
        with self._picker.redirect_output():
            return super().attach(request, random_bits)

    def _draw_links(self, degrees: Floats, edges: Ints, random_bits: list[int]) -> list[int]:
        self._step_random.seed(random_bits[0])
        create_view = partial(self._create_nodes_view, degrees, edges)
        return self._pick_distinct_nodes(create_view, self._step_random, self._get_next_step(edges))

    def _pick_distinct_nodes(
        self, create_view: Callable[[Sequence[int]], Nodes], rng: StepRandom, step: int
    ) -> list[int]:
        """Call the rule with ``rng`` until it has returned m distinct nodes."""
        m = self.target.links
        picked: list[int] = []
        while len(picked) < m:
            nodes = create_view(picked)
            for _ in range(_MAX_REPEATS):
                node = self._picker.pick(nodes, rng, step)
                if node not in picked:
                    break
            else:
                count_text = format_count(len(picked), "different node")
                raise self._picker.create_error(
                    f"at step {step:,}, the rule gave only {count_text} in {_MAX_REPEATS:,} "
                    f"calls, but a new node needs m = {m}",
                    fix="Lower m, or let the rule reach more nodes",
                )
            picked.append(node)
        return picked

    def resample(self, request: ResampleRequest) -> ResampledPicks | None:
        if self.has_fitness and not request.knows_fitness:
            return None
        rng = StepRandom(request.seed)
        draws = range(min(request.draws, MAX_DRAWS))
        fitness = self.fitness(
            request.pick_history.start_node_count + len(request.pick_history.links)
        )
        with self._picker.redirect_output():
            picks = [
                [self._pick_distinct_nodes(step.nodes, rng, step.number) for _ in draws]
                for step in iterate_steps(request, fitness)
                if step.is_requested
            ]
        drawn = np.array(picks, np.int32)
        return ResampledPicks(drawn, np.zeros(drawn.shape, bool), self.has_fitness)

    # Showing

    def checked_weights(self, nodes: Nodes, step: int) -> Floats:
        """Count how often each of ``nodes`` is returned in 1,000 trial picks at ``step``."""
        # Growth never uses the step's last random value, so the trials are independent of it.
        random_bits = draw_random_bits(self.seed, step - 1, 1, self.target.links)
        rng = StepRandom(int(random_bits[0, -1]))
        with self._picker.redirect_output():
            trial_picks = [self._picker.pick(nodes, rng, step) for _ in range(TRIAL_COUNT)]
        return np.bincount(trial_picks, minlength=len(nodes)).astype(float)

    def list_moves_at(self, context: StepContext, watcher: Watcher) -> MoveSet:
        move_set = super().list_moves_at(context, watcher)
        estimates = [tuple(replace(p, estimated=True) for p in picks) for picks in move_set.picks]
        return replace(move_set, picks=estimates)

    def equation(self, move: Move, j: int) -> str:
        return f"estimated from {TRIAL_COUNT:,} tries"

    @property
    def goal(self) -> str:
        return "Rule: your code picks each node to link to. The probabilities are estimates."

    def explain_move(
        self, move: Candidate, ranking: Ranking, graph: Graph, counts: Mapping[int, int]
    ) -> str:
        pick = move.picks[0]
        label = format_node_name(graph.name(pick.node))
        opening = f"{ranking.describe_outcome(move)}: in {TRIAL_COUNT:,} tries of the rule, {label}"
        subject = "its probability" + (" of being picked first" if len(move.nodes) > 1 else "")
        if not pick.weight:
            _, high = format_probabilities(*compute_wilson_interval(0, pick.total))
            return f"{opening} never came up, so {subject} is likely under {high}."
        times = "once" if pick.weight == 1 else f"{pick.weight:,.0f} times"
        (estimate,) = format_probabilities(pick.chance)
        return f"{opening} came up {times}, so {subject} is estimated at {estimate}."

    def working(self, move: Candidate, graph: Graph) -> list[str]:
        lines = []
        for pick in move.picks:
            trials = f"{pick.total:,.0f} tries"
            if pick.total < TRIAL_COUNT:
                trials = f"the {trials} that gave a new node"
            low, high = format_probabilities(*compute_wilson_interval(pick.weight, pick.total))
            label = format_node_name(graph.name(pick.node))
            lines.append(f"{label}: {pick.weight:,.0f} of {trials}")
            lines.append(f"  probability: {low} to {high} (95% sure)")
        return lines
