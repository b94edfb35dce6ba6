"""The values of the expression language's variables at recorded steps, computed on request."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from engine.arrays import Flags, Floats, Ints, Mask
from engine.errors import SettingError
from engine.kernels.degree_state import BELOW_ONE, EDGE, FORCED, RANDOM, DegreeState
from engine.kernels.jit import compile_if_worthwhile
from engine.kernels.queries import QueryJob, query_counts
from engine.progress import Progress, Watcher
from engine.schemes.degree_scheme import run_query
from engine.schemes.moves import StepQuery
from engine.settings.run_settings import Settings
from engine.simulation.cursor import Cursor
from engine.simulation.expressions import WINNERS, Expression, Values
from engine.simulation.history import History
from engine.simulation.step_log import DIFFERS, REPLAYED, StepLog
from engine.validation import MAX_EDGES

_SCORES = {"Q", "margin", "node", "edge", "weight"}


def validate_variables(expression: Expression, settings: Settings) -> None:
    """Raise ``SettingError`` if a run with ``settings`` lacks a variable of ``expression``."""
    picks_nodes = settings.traits.keeps_endpoints
    m = settings.target.links
    for name in sorted(expression.variables & _SCORES):
        if settings.lacks_scheme:
            raise SettingError(f"{name} is not known. {settings.lacks}")
        if picks_nodes and name in ("node", "edge"):
            raise SettingError(
                f"This model scores nodes, not degrees, so it has no {name}[k]. "
                "Use weight[i] for the score of node i."
            )
        if name == "node" and expression.node_index_counts != {m}:
            raise SettingError(
                f"With m = {m}, node takes one degree for each link, as in node{[m] * m}."
            )
        if not picks_nodes and name == "weight":
            raise SettingError(
                "This model scores degrees, not nodes, so it has no weight[i]. "
                "Use node[k] or edge[k] for the score of a move to degree k."
            )


class StepVariables:
    """The variables at ``steps``, which ascend. The graph's are known even for the next step.

    ``get_cursor`` returns a cursor at a step. ``progress`` is that of the search before ``steps``.
    """

    def __init__(
        self,
        log: StepLog,
        history: History,
        get_cursor: Callable[[int], Cursor],
        steps: Ints,
        progress: Progress,
        watcher: Watcher,
    ) -> None:
        self._log = log
        self._m = log.settings.target.links
        self._history = history
        self._get_cursor = get_cursor
        self._steps = steps
        self._last_step = min(int(steps[-1]), log.steps)
        self._progress = progress
        self._watcher = watcher
        self._cache: dict[str, Values] = {}

    def evaluate(self, expression: Expression) -> Values:
        """Return the value of ``expression`` at each step."""
        return expression.evaluate(self.get_values, len(self._steps))

    def get_values(self, name: str, *indices: Values) -> Values:
        """Return the values of the variable ``name``, at its ``indices`` if it has any."""
        if indices:
            columns = np.column_stack(np.broadcast_arrays(self._steps, *indices)[1:]).astype(float)
            is_valid = (columns == np.floor(columns)) & (columns >= 0) & (columns <= MAX_EDGES)
            return self._compute_indexed(name, np.where(is_valid, columns, -1).astype(np.int64))
        if name not in self._cache:
            self._cache[name] = self._compute(name)
        return self._cache[name]

    def _compute(self, name: str) -> Values:
        before = self._steps - 1
        computations: dict[str, Callable[[], Values]] = {
            "step": lambda: self._steps,
            "N": lambda: self._history.nodes[before],
            "edges": self._count_edges,
            "hub": lambda: self._history.hub[before],
            "hub_degree": lambda: self._history.max_degree[before],
            "log_p": lambda: self._history.log_likelihood[before],
            "move": lambda: np.where(self._flags & EDGE, "edge", "node"),
            "k": lambda: self.linked_degrees[:, -1],
            "Q": self._compute_taken_scores,
            "margin": lambda: self._query_scheme(np.zeros((len(before), 0), np.int64)),
            "decided_by": lambda: np.select(
                [self._flags & bit != 0 for bit in (REPLAYED, FORCED, RANDOM)],
                ["replayed", "forced", "random"],
                "greedy",
            ),
            "winner": self._classify_winners,
            "below_one": lambda: self._flags & BELOW_ONE != 0,
            "new_hub": lambda: self._history.hub[self._steps] != self._history.hub[before],
            "differs": lambda: self._flags & DIFFERS != 0,
        }
        return computations[name]()

    def _compute_indexed(self, name: str, indices: Ints) -> Values:
        """Return the values of ``name`` at ``indices``, in which −1 stands for any invalid one."""
        index = indices[:, 0]
        if name == "p":
            target = self._log.settings.target
            degrees, inverse = np.unique(index, return_inverse=True)
            is_valid = degrees >= target.links
            return np.where(is_valid, target.p(np.maximum(degrees, target.links)), 0)[inverse]
        if name == "linked":
            edges = self._log.get_edges(self._last_step)[self._link_indices]
            is_linked: Values = (edges == index[:, None, None]).any(axis=(1, 2))
            return is_linked
        candidates = self._build_candidates(name == "edge", np.sort(indices))
        if name == "n":
            return run_query(self._build_query(candidates), self._m, self._query_counts)
        return self._query_scheme(candidates)

    @property
    def _cursor(self) -> Cursor:
        return self._get_cursor(int(self._steps[0]) - 1)

    @cached_property
    def _flags(self) -> Flags:
        return self._log.get_flags(self._last_step)[self._steps - 1]

    def _count_edges(self) -> Ints:
        start = self._log.settings.start
        edge_counts = len(start.edges) + self._steps - 1
        if self._m > 1:  # every step adds one edge, and a node move adds m − 1 more
            edge_counts += (self._m - 1) * (self.get_values("N") - start.nodes)
        return edge_counts

    @cached_property
    def _link_indices(self) -> Ints:
        """A row of m edge indices for each step. An edge move repeats its one edge."""
        is_node_move = self._flags[:, None] & EDGE == 0
        indices: Ints = self.get_values("edges")[:, None] + np.arange(self._m) * is_node_move
        return indices

    @cached_property
    def linked_degrees(self) -> Ints:
        """A row of m ascending degrees for each step: those that its move links to."""
        return np.sort(self._history.get_linked_degrees()[self._link_indices]).astype(np.int64)

    @cached_property
    def linked_nodes(self) -> Ints:
        """A row of m nodes for each step: its endpoints, in the order linked."""
        nodes: Ints = self._log.get_edges(self._last_step)[self._link_indices, 1]
        return nodes

    def _classify_winners(self) -> Values:
        k = self.get_values("k")
        leaf, middle, hub, edge = WINNERS
        cases = [self._flags & EDGE != 0, k <= self._m, k == self.get_values("hub_degree")]
        return np.select(cases, [edge, leaf, hub], middle)

    def _compute_taken_scores(self) -> Floats:
        taken = self.linked_nodes if self._log.keeps_endpoints else self.linked_degrees
        return self._query_scheme(self._build_candidates(self._flags & EDGE != 0, taken))

    def _build_candidates(self, is_edge: bool | Mask, endpoints: Ints) -> Ints:
        candidates = np.empty((len(self._steps), self._m + 1), np.int64)
        candidates[:, 0], candidates[:, 1:] = is_edge, endpoints
        return candidates

    def _query_scheme(self, candidates: Ints) -> Floats:
        return self._cursor.search_scheme.evaluate_query(self._build_query(candidates))

    def _query_counts(self, state: DegreeState, job: QueryJob, query: StepQuery) -> int:
        cost = 10 * self._m * query.expected_steps
        return compile_if_worthwhile(query_counts, cost, query.watcher)(state, job, self._m)

    def _build_query(self, candidates: Ints) -> StepQuery:
        log, progress = self._log, self._progress
        first = int(self._steps[0])
        cursor = self._cursor
        return StepQuery(
            self._steps - first,
            candidates,
            cursor.state,
            cursor.degrees.copy(),
            log.get_flags(self._last_step)[first - 1 :],
            self._history.get_linked_degrees()[log.get_edge_count(first - 1) :],
            log.get_edges(self._last_step),
            max(progress.total - progress.done, len(self._steps)),
            lambda done: self._watcher(progress._replace(done=progress.done + done)),
            self._watcher,
        )
