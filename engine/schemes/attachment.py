"""The standard models of preferential attachment, as one family. They are not in the paper.

docs/models.md has their sources. With every setting at its default this is Barabási–Albert.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from engine.arrays import Floats, Ints
from engine.errors import SettingError, format_option
from engine.events import Candidate, Pick
from engine.formatting import format_number
from engine.graph import Graph, find_neighbours
from engine.kernels.attachment import (
    NodePool,
    WeightTables,
    attach_nodes,
    create_node_pool,
    query_weights,
    redraw_picks,
)
from engine.kernels.jit import compile_if_worthwhile
from engine.kernels.randomness import draw_fitness, draw_random_bits, to_unit_interval
from engine.kernels.selection import create_max_tree
from engine.schemes.degree_scheme import QUERY_BATCH_SIZE, TabulatedFunction
from engine.schemes.moves import Move, StepContext, StepQuery
from engine.schemes.nodes import Nodes
from engine.schemes.resampling import ResampledPicks, ResampleRequest
from engine.schemes.scheme_base import RANDOM_PICKS, Parameter, SchemeBase
from engine.schemes.step_generators import BatchRequest
from engine.schemes.weight_rule import NewNode, NodeScheme
from engine.targets import Target
from engine.targets.theory import AttachmentTheory

PARAMETERS = (
    Parameter("power", 1, 0, 10, "ba: weigh a node by its degree to this power"),
    Parameter("appeal", 0, -1e6, 1e6, "ba: add this to degree^power"),
    Parameter("fitness", 0, 0, 10, "ba: weigh it also by its fitness to this power"),
    Parameter("ageing", 0, -10, 10, "ba: divide its weight by its age to this power"),
    Parameter("triads", 0, 0, 1, "ba: probability that a further link closes a triangle"),
)
GLOSSARY_ENTRY = "ba: the Barabási–Albert model"  # a line for the glossary


class AttachmentModel(NamedTuple):
    """The parameters of one preferential attachment model."""

    power: float = 1
    appeal: float = 0
    fitness: float = 0
    ageing: float = 0
    triads: float = 0

    def compute_weight(
        self, k: Floats, fitness: Floats | float = 1, age: Floats | float = 1
    ) -> Floats:
        """Return the weight of nodes with degree ``k``, ``fitness`` and ``age``."""
        return (k**self.power + self.appeal) * fitness**self.fitness / age**self.ageing


class Preferential(SchemeBase):
    """The description, theory and resampling that both implementations of ``ba`` share."""

    name = "ba"  # `BarabasiAlbert` replaces this registration; its `variant` selects the class
    parameters = PARAMETERS
    traits = RANDOM_PICKS
    score_name = "weight"

    @property
    def model(self) -> AttachmentModel:
        """The model that the parameters choose."""
        return AttachmentModel(**self.parameter_values)

    @property
    def label(self) -> str:
        return super().label.replace("ba", "BA", 1) if self.name == "ba" else super().label

    @property
    def goal(self) -> str:
        model = self.model
        preferences = {
            "well-linked": model.power > 0,
            "fit": model.fitness > 0,
            "young": model.ageing > 0,
            "old": model.ageing < 0,
        }
        *others, last = [
            adjective for adjective, is_preferred in preferences.items() if is_preferred
        ] or [""]
        if model.triads:
            return "Rule: a new node links at random, and then may link to a friend of a friend."
        if not last:
            return "Rule: a new node links at random, and every node has the same weight."
        description = f"{', '.join(others)} and {last}" if others else last
        return f"Rule: a new node links at random, favouring {description} nodes."

    def equation(self, move: Move, j: int) -> str:
        return "preferential attachment"

    def resample(self, request: ResampleRequest) -> ResampledPicks | None:
        model = self.model
        m = self.target.links
        first, links, requested_steps = request.pick_history
        if model.fitness and not request.knows_fitness:
            return None
        capacity = first + len(links)
        unused = np.zeros(0)
        values = np.maximum(np.arange(capacity + 1.0), 1)  # no node has a degree or an age of 0
        tables = WeightTables(
            model.compute_weight(values),
            draw_fitness(self.seed, 0, capacity) ** model.fitness if model.fitness else unused,
            values**-model.ageing if model.ageing else unused,
        )
        pool = create_node_pool(request.start, tables, capacity, m, bool(model.triads))
        picks = np.zeros((len(requested_steps), request.draws, m), np.int32)
        random_bits = draw_random_bits(request.seed, 0, picks.size // m, m).reshape(
            len(requested_steps), -1, 2 * m
        )
        # With ageing a pick takes several attempts, and so costs more.
        cost = (40 if model.ageing else 10) * (picks.size + links.size)
        kernel = compile_if_worthwhile(redraw_picks, cost, request.watcher, only_indexes=True)
        kernel(request.pick_history, pool, tables, float(model.triads), random_bits, picks)
        triad_draws = to_unit_interval(cast(int, random_bits[:, :, m:]))
        return ResampledPicks(
            picks, (np.arange(m) > 0) & (triad_draws < model.triads), bool(model.fitness)
        )

    def get_theory(self) -> AttachmentTheory | None:
        model, m = self.model, self.target.links
        # Triads leave the degrees of plain attachment nearly as they are.
        if model._replace(triads=0) == AttachmentModel():
            return AttachmentTheory(m)
        if model.ageing or model.triads or model.power > 1:
            return None
        if model.fitness and model._replace(fitness=0) != AttachmentModel():
            return None
        return AttachmentTheory(m, model.power, model.appeal, model.fitness)


class NodeAttachment(Preferential, NodeScheme):
    """Grows any model of the family, node by node."""

    traits = NodeScheme.traits

    glossary = (*NodeScheme.glossary, GLOSSARY_ENTRY)

    def __init__(self, target: Target, q: float, node_weight: str | None) -> None:
        super().__init__(target, q, node_weight)
        self._by_degree = TabulatedFunction(lambda k: self.model.compute_weight(k), 1)
        self._by_age = TabulatedFunction(lambda age: 1 / age**self.model.ageing, 1)
        self._by_node: Floats = np.zeros(0)
        self._pool: NodePool | None = None
        self._pool_node_count = 0

    def check_start(self, start: Graph) -> None:
        super().check_start(start)
        model, m = self.model, self.target.links
        if model.triads and m < 2:
            raise SettingError(
                f"A triangle needs a second link, so triads needs {format_option('m', 2)} or more."
            )
        lowest = min(m, int(start.degrees.min()))
        if lowest**model.power + model.appeal <= 0:
            raise SettingError(
                f"appeal must be above {-(lowest**model.power):g}, not {model.appeal:g}: a node "
                f"of degree {lowest} would have no weight."
            )

    @property
    def has_fitness(self) -> bool:
        return bool(self.model.fitness)

    def checked_weights(self, nodes: Nodes, step: int) -> Floats:
        model = self.model
        fitness = nodes.fitness if model.fitness else 1
        age = nodes.age if model.ageing else 1
        return model.compute_weight(nodes.degree, fitness, age)

    def attach(self, request: BatchRequest, random_bits: Ints) -> int:
        model = self.model
        m = self.target.links
        steps = len(random_bits)
        nodes = request.graph.nodes
        edge_count = len(request.graph.edges)
        # An interruption leaves the pool inconsistent, so detach it during the update.
        pool, self._pool = self._pool, None
        if pool and self._pool_node_count == nodes and nodes + steps <= len(pool.degrees):
            tables = self._get_tables(pool.degrees[:nodes].max() + steps, nodes + steps)
        else:
            capacity = nodes + max(request.expected_steps, nodes // 2, steps)
            if model.fitness:
                self._by_node = self.fitness(capacity) ** model.fitness
            tables = self._get_tables(request.graph.degrees.max() + steps, nodes + steps)
            pool = create_node_pool(request.graph, tables, capacity, m, bool(model.triads))
        cost = (40 if model.ageing else 15) * m * request.expected_steps
        kernel = compile_if_worthwhile(attach_nodes, cost, request.watcher, only_indexes=True)
        kernel(pool, tables, float(model.triads), nodes, random_bits, request.edges[edge_count:])
        self._pool, self._pool_node_count = pool, nodes + steps
        return steps

    def evaluate_query(self, query: StepQuery) -> Floats:
        model, m = self.model, self.target.links
        node_count, step_count = len(query.degrees), len(query.flags)
        capacity = node_count + step_count
        tables = self._get_tables(int(query.degrees.max()) + step_count, capacity)
        weights = tables.by_degree[query.degrees]
        if model.fitness:
            tables = tables._replace(by_node=self.fitness(capacity) ** model.fitness)
            weights *= tables.by_node[:node_count]
        tree = (
            create_max_tree(weights, capacity)
            if query.asks_margins
            else create_max_tree(weights[:0], 0)
        )
        degrees = np.pad(query.degrees, (0, step_count))
        links = query.edges[-m * step_count :]
        nodes = query.candidates[:, 1:2].ravel().copy()
        values = np.full(len(query.offsets), np.nan)
        cost = 10 * m * step_count + (100 if query.asks_margins else 5) * query.expected_steps
        kernel = compile_if_worthwhile(query_weights, cost, query.watcher, only_indexes=True)
        for first in range(0, len(values), QUERY_BATCH_SIZE):
            rows = slice(first, min(first + QUERY_BATCH_SIZE, len(values)))
            node_counts = node_count + query.offsets[rows]
            links = links[
                kernel(degrees, tree, tables, links, node_counts, nodes[rows], values[rows]) :
            ]
            query.report(rows.stop)
        return values

    def _get_tables(self, largest: int, nodes: int) -> WeightTables:
        by_age = self._by_age.get_table(nodes) if self.model.ageing else np.zeros(0)
        return WeightTables(
            self._by_degree.get_table(largest + self.target.links), self._by_node, by_age
        )

    def describe_picks(self, new_node: NewNode, context: StepContext) -> tuple[Pick, ...]:
        m = self.target.links
        picks = list(super().describe_picks(new_node, context))
        if not (self.model.triads and context.is_seeded):
            return tuple(picks)
        # The step log does not record which picks closed a triangle, so repeat the step's draws.
        triad_draws = draw_random_bits(self.seed, context.step, 1, m)[0, m:]
        weighted_node = picks[0].node
        for link in range(1, m):
            available = np.setdiff1d(
                find_neighbours(context.edges, weighted_node), context.endpoints[:link]
            )
            if len(available) and to_unit_interval(int(triad_draws[link])) < self.model.triads:
                picks[link] = replace(
                    picks[link], weight=1, total=len(available), neighbour_of=weighted_node
                )
            else:
                weighted_node = picks[link].node
        return tuple(picks)

    def reason(self, move: Candidate, rival: Candidate, counts: Mapping[int, int]) -> str:
        """Name the factor of the weight that most favours ``move`` over ``rival``."""
        model = self.model
        pick = move.picks[0]
        other_pick = rival.picks[0]
        by_degree = model.compute_weight(np.array([pick.degree, other_pick.degree], float))
        by_fitness = (pick.fitness or 1) / (other_pick.fitness or 1)
        by_age = "being younger" if model.ageing > 0 else "being older"
        advantages = {
            "having more links": by_degree[0] / by_degree[1],
            "being fitter": by_fitness**model.fitness,
            by_age: (other_pick.age / pick.age) ** model.ageing,
        }
        dominant = max(advantages, key=advantages.__getitem__)
        has_other_advantage = sum(factor > 1 for factor in advantages.values()) > 1
        return f", {'mostly ' if has_other_advantage else ''}thanks to {dominant}"

    def weight_working(self, pick: Pick) -> str:
        def format_power(value: str, power: float) -> str:
            return value if power == 1 else f"{value}^{power:g}"

        model = self.model
        text = format_power(str(pick.degree), model.power)
        if model.appeal:
            text = f"({text} {'+' if model.appeal > 0 else '−'} {abs(model.appeal):g})"
        if model.fitness:
            text += f" × {format_power(format_number(pick.fitness), model.fitness)}"
        if model.ageing:
            sign = "/" if model.ageing > 0 else "×"
            text += f" {sign} {format_power(str(pick.age), abs(model.ageing))}"
        weight = format_number(pick.weight)
        return f"weight = {weight}" if text == weight else f"{text} = {weight}"
