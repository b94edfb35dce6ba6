"""``Growth``: a run with its current step, and the operations that move it."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from engine import validation
from engine.arrays import Floats, Ints
from engine.errors import GrowthStopped, ReadOnlyError, RuleError, require_type
from engine.events import Candidate, Event
from engine.formatting import format_graph_size
from engine.graph import Graph
from engine.kernels.degree_state import EDGE, FORCED
from engine.measures.verdict import Verdict, compute_run_verdict
from engine.progress import Progress, Watcher, ignore_progress, validate_watcher
from engine.schemes import Move
from engine.schemes.plugin_loader import load_scheme
from engine.schemes.rules import RuleLike
from engine.settings.run_settings import Settings, build_settings
from engine.settings.start_graph import StartLike, validate_edge_budget
from engine.simulation.advice import compute_verdict_with_advice, find_dense_advice
from engine.simulation.conditions import Breakpoint, Condition
from engine.simulation.cursor import Cursor
from engine.simulation.expressions import Expression, Values, parse_condition
from engine.simulation.forcing import create_branch, resolve_move
from engine.simulation.history import History, HistoryCache
from engine.simulation.search import Bounds, Search
from engine.simulation.sketch import Sketch, SketchBuilder
from engine.simulation.step_log import BATCH_SIZE, DIFFERS, StepLog, count_links_per_step
from engine.simulation.stopping import UNLIMITED, Goal, StopReason, describe_stop, find_stop
from engine.simulation.variables import validate_variables
from engine.targets import Target, log_likelihood
from engine.validation import validate_integer

if TYPE_CHECKING:
    import networkx as nx


def compute_birth_steps(log: StepLog, step: int) -> tuple[Ints, Ints]:
    """Return the step that added each node, and each edge, up to ``step``. The start's is 0."""
    start = log.settings.start
    flags = log.get_flags(step)
    steps = np.arange(1, step + 1, dtype=np.int32)
    nodes = steps[flags & EDGE == 0]
    edges = np.repeat(steps, count_links_per_step(flags, log.settings.target.links))
    return np.pad(nodes, (start.nodes, 0)), np.pad(edges, (len(start.edges), 0))


class Overlay(NamedTuple):
    """A run that is shown beside another, and saved with it.

    Attributes
    ----------
    run : Growth
    is_branch : bool
        Whether the app keeps it at the same step as the other run. If not, it keeps its own step.
    """

    run: Growth
    is_branch: bool = False


class Growth:
    """A growing network that can be stepped, run, rewound and branched.

    The same settings and seed give the same edges, however the run is moved through.

    Parameters
    ----------
    target : Target or callable
        The degree distribution to grow towards, or a function giving the weight of degree k.
    q : float, optional
        The probability that a step is greedy, not random. By default 1, or 0 in "asymptotic" and
        "ba". The "quota" and "sample" schemes have no q.
    seed : int, optional
        Drawn if absent, and kept as ``seed``.
    scheme : {"likelihood", "quota", "sample", "asymptotic", "ba"}, optional
        Or the name of a scheme of your own, or the path of a .py file that defines one. The
        default is "likelihood", the paper's rule. For a ``Table`` it is "quota", unless ``q``,
        ``node_weight``, ``stop_below_one`` or ``rule`` is given.
    start : str, path or networkx graph, optional
        "edge", "path:n", "cycle:n", "star:n", "complete:n", or a connected graph, whose last
        node counts as the newest. To say how a file is read, pass what ``read_graph`` returns.
    node_weight : {"tail", "uniform"}, optional
        The choice of p̃. By default "tail" for power laws without ε, and otherwise "uniform".
    max_edges : int, optional
        The edge budget. By default a run to N may use 20 N edges, or more if the target needs them.
    stop_below_one : bool
        End the run when no Q exceeds 1, as the paper's text has it.
    rule : callable or path, optional
        A function, or a Python file that defines one. ``payoff(move, state)`` is given each
        ``Candidate`` and the ``State``, and what it returns replaces Q. ``weight(nodes)``
        is given the ``Nodes``, and each link is drawn in proportion to what it returns.
        ``pick(nodes, rng)`` returns the node to link to; its second argument must have that name.
        If a rule fails, ``RuleError`` is raised and the run is kept as far as it got.
    **parameters : float, optional
        The scheme's parameters. In "ba" a node's weight is (degree^``power`` + ``appeal``) ×
        η^``fitness`` / age^``ageing``, where η is the node's fitness, and each link after the
        first closes a triangle with probability ``triads``. ``power`` is 1 by default, the rest 0.

    Attributes
    ----------
    name : str
        The run's name in the app's list of branches.
    bookmarks : dict
        A note, which may be empty, by step.
    breakpoints : tuple of Breakpoint
    watches : tuple of str
        Expressions that the app plots. A save holds all four of these.
    overlays : tuple of Overlay
        Other runs that are saved and opened with this one.
    stop : str
        Why the last move through the run ended: "reached", "edge_budget", "below_one", "stuck",
        "interrupted" or "rule_error".

    Examples
    --------
    >>> from engine import PowerLaw
    >>> growth = Growth(PowerLaw(2.5), seed=1)
    >>> round(growth.step().move.q, 4)
    1.0733
    >>> growth.run_to(1000)
    'reached'
    >>> growth.max_degree
    533

    References
    ----------
    M. Small, Y. Li, T. Stemler and K. Judd, "Growing optimal scale-free networks via
    likelihood", Phys. Rev. E 91, 042801 (2015).
    """

    def __init__(
        self,
        target: Target | Callable[[int], float],
        q: float | None = None,
        seed: int | None = None,
        *,
        scheme: str | None = None,
        start: StartLike = None,
        node_weight: str | None = None,
        max_edges: int | None = None,
        stop_below_one: bool = False,
        rule: RuleLike = None,
        **parameters: float | None,
    ) -> None:
        scheme = load_scheme(scheme)
        settings = build_settings(
            target,
            q,
            seed,
            scheme=scheme,
            start=start,
            node_weight=node_weight,
            max_edges=max_edges,
            stop_below_one=stop_below_one,
            rule=rule,
            parameters=parameters,
        )
        for note in settings.rule.notes if settings.rule else ():
            warnings.warn(f"{note}.", stacklevel=2)
        self._initialize(StepLog(settings), 0, 0)

    @classmethod
    def from_settings(cls, settings: Settings) -> Self:
        """Return a new run with ``settings``, which are already validated."""
        require_type("settings", settings, Settings, "another run's settings")
        return cls.from_step_log(StepLog(settings), 0, 0)

    @classmethod
    def from_step_log(cls, log: StepLog, step: int, furthest: int) -> Self:
        """Return a run at ``step`` of the existing step log ``log``."""
        growth = cls.__new__(cls)
        growth._initialize(log, step, furthest)
        return growth

    def _initialize(self, log: StepLog, step: int, furthest: int) -> None:
        self.name = ""
        self.list_index = 0  # its position in the app's list of branches
        self.is_shown = True  # if false, it is only in that list, and is never the `overlay`
        self.bookmarks: dict[int, str] = {}
        self.breakpoints: tuple[Breakpoint, ...] = ()
        self.watches: tuple[str, ...] = ()
        self.overlays: tuple[Overlay, ...] = ()
        self.goal: Goal | None = None  # of the command that grows it
        self.stop: StopReason = "reached"
        self._rule_error = ""
        self._watcher: Watcher = ignore_progress
        self._settings = log.settings  # except for an edge budget that is changed later
        self._step = step
        self._attach(log, furthest)

    def _attach(self, log: StepLog, furthest: int) -> None:
        """Switch to the step log ``log``, and discard what was computed from the previous one."""
        self._cursor: Cursor | None = None
        self._peeked: Event | None = None
        history = HistoryCache(log)
        self._sketch_builder = SketchBuilder(log, history)
        self._history_cache, self._log, self._furthest = history, log, furthest

    def __setattr__(self, name: str, value: object) -> None:
        attribute = getattr(type(self), name, None)
        if isinstance(attribute, property) and attribute.fset is None:
            raise ReadOnlyError(
                f"{name} cannot be assigned: the history would disagree. Move with go_to, or start "
                "a new Growth."
            )
        super().__setattr__(name, value)

    @property
    def step_log(self) -> StepLog:
        """The step log. It is internal, and may run ahead of the current step."""
        return self._log

    @property
    def overlay(self) -> Overlay | None:
        """The one of ``overlays`` that is shown, or None. Assigning replaces them all."""
        return next((other for other in reversed(self.overlays) if other.run.is_shown), None)

    @overlay.setter
    def overlay(self, overlay: Overlay | None) -> None:
        self.overlays = () if overlay is None else (overlay,)

    @property
    def settings(self) -> Settings:
        """Everything that determines the run."""
        return self._settings

    @property
    def watcher(self) -> Watcher:
        """A function that receives the ``Progress`` of long work, and may raise to cancel it."""
        return self._watcher

    @watcher.setter
    def watcher(self, watcher: Watcher) -> None:
        self._watcher = validate_watcher(watcher)

    # The current graph

    @property
    def steps(self) -> int:
        """The number of steps taken to reach the current graph."""
        return self._step

    @property
    def furthest(self) -> int:
        """The furthest step that has been reached."""
        return self._furthest

    @property
    def names(self) -> Callable[[int], str] | None:
        """A function that returns each node's name, or None if nodes have only ids."""
        names = self._log.get_names(self.steps)
        return names.get_name if names else None

    @property
    def seed(self) -> int:
        """The seed, given or drawn."""
        return self.settings.seed

    @property
    def nodes(self) -> int:
        """N, the number of nodes."""
        return self._log.get_node_count(self.steps)

    @property
    def edge_count(self) -> int:
        """The number of edges."""
        return self._log.get_edge_count(self.steps)

    @property
    def edges(self) -> Ints:
        """The ``(E, 2)`` edges in creation order, read-only; grown ones as (newer, older)."""
        return self._log.get_int64_edges(self.steps)

    @property
    def degrees(self) -> Ints:
        """The degree of every node."""
        return self._get_cursor().degrees.astype(np.int64)

    @property
    def fitness(self) -> Floats | None:
        """The fitness of every node, or None if the model does not use it."""
        return self._log.get_fitness(self.steps)

    @property
    def histogram(self) -> dict[int, int]:
        """n_k for each occupied degree k, ascending."""
        return self._get_cursor().histogram

    @property
    def max_degree(self) -> int:
        """The largest degree."""
        return max(self.histogram)

    @property
    def log_likelihood(self) -> float:
        """log P (Eq. 3)."""
        return log_likelihood(self.histogram, self.settings.target)

    @property
    def dense(self) -> bool:
        """Whether the graph has several times the edges that its target calls for."""
        grown_edges = self.edge_count - len(self.settings.start.edges)
        max_sparse_edges = self.settings.target.edges_per_node * self.nodes
        return self.settings.scheme_class.turns_dense and grown_edges > max_sparse_edges

    def explain_stop(self) -> str:
        """Return why the last move ended short, and what to try. Empty if it did not."""
        if self.stop == "rule_error":
            suffix = (
                "" if self.settings.lacks else f" The run is kept as far as step {self.steps:,}."
            )
            return self._rule_error + suffix
        if self.stop == "reached":
            return ""
        advice = (
            find_dense_advice(self.settings) if self.stop == "edge_budget" and self.dense else None
        )
        cause = describe_stop(self.stop, self.settings, self.edge_count, advice)
        return f"Growth stopped at {format_graph_size(self.nodes, self.edge_count)}: {cause}"

    def verdict(self) -> Verdict:
        """Return what the current network is, and whether it has the degrees aimed at."""
        if self.stop != "reached" or self.dense:  # explain_stop or the warning has the advice
            return compute_run_verdict(self.settings, self.histogram)
        return compute_verdict_with_advice(self.settings, self.histogram, self.watcher)

    def graph(self) -> Graph:
        """Return the current graph, which later steps do not change."""
        return Graph(self.nodes, self.edges, self._log.get_names(self.steps))

    def to_networkx(self) -> nx.Graph[int]:
        """Return the graph with ``birth`` on nodes and edges, and any ``label`` or ``fitness``."""
        import networkx as nx

        graph: nx.Graph[int] = nx.Graph()
        node_births, edge_births = compute_birth_steps(self._log, self.steps)
        graph.add_nodes_from((n, {"birth": b}) for n, b in enumerate(node_births.tolist()))
        rows = zip(self._log.get_edges(self.steps).tolist(), edge_births.tolist(), strict=True)
        graph.add_edges_from((u, v, {"birth": b}) for (u, v), b in rows)
        if names := self._log.get_names(self.steps):
            nx.set_node_attributes(graph, dict(enumerate(names)), "label")
        if (fitness := self.fitness) is not None:
            nx.set_node_attributes(graph, dict(enumerate(fitness.tolist())), "fitness")
        return graph

    def history(self) -> History:
        """Return what every step up to the furthest did."""
        return self._history_cache.get_history(self.furthest, self.watcher)

    def sketch(self, max_edges: int = 2000, followed: int | None = None) -> Sketch:
        """Return a layout of the graph, with a sample of its edges if it has over ``max_edges``.

        ``followed`` is a node to mark.
        """
        max_edges = validate_integer("max_edges", max_edges, 0, UNLIMITED)
        if followed is not None:
            followed = validate_integer("followed", followed, 0, UNLIMITED)
        return self._sketch_builder.build_sketch(
            self._get_cursor(), max_edges, self.watcher, followed
        )

    def link_shares(self) -> dict[int, float]:
        """Return, by k, the probability that a random step links to a node of degree k."""
        if self.peek() is None:
            return {}
        return self._log.scheme.compute_link_probabilities(self._get_cursor().context, self.watcher)

    # Moving

    def peek(self) -> Event | None:
        """Return the next event, without taking it. None if no move has a payoff."""
        step = self.steps + 1
        if self._peeked is None or self._peeked.step != step:
            self._extend(step)
            if self._log.steps < step:
                return None
            self._peeked = self._get_cursor().build_next_event(self.watcher)
        return self._peeked

    def step(self) -> Event:
        """Take one step, and return it. Raise ``GrowthStopped`` if a stopping rule forbids it."""
        event = self.peek()
        if self.go_to(self.steps + 1) != "reached" or event is None:
            raise GrowthStopped(self.explain_stop())
        return event

    def back(self, steps: int = 1) -> None:
        """Undo steps, as far back as the start graph. Going forward repeats the same future."""
        self.go_to(max(self.steps - validate_integer("steps", steps, 0, UNLIMITED), 0))

    def go_to(self, step: int | None = None, *, nodes: int | None = None) -> StopReason:
        """Go back or forward to a step, or to the step that adds the ``nodes``-th node."""
        return self._move(*self._get_bounds(step, nodes))

    def _get_bounds(self, step: int | None, nodes: int | None) -> Bounds:
        """Return the limits of a move to ``step`` or to ``nodes``, of which one must be None."""
        if nodes is not None and step is None:
            nodes = self.settings.check_nodes(nodes)
            return UNLIMITED, nodes, self._get_edge_budget(nodes)
        step = validate_integer(
            "The step", step if nodes is None else None, 0, validation.MAX_EDGES
        )
        if step > self._log.steps + BATCH_SIZE:
            validation.require_memory(step, f"Step {step:,}")
        return step, UNLIMITED, self._get_edge_budget()

    def run_to(self, nodes: int) -> StopReason:
        """Grow until there are at least ``nodes`` nodes, and return why it stopped."""
        if self.settings.check_nodes(nodes) <= self.nodes:
            return self._set_step(self.steps, "reached")
        return self.go_to(nodes=nodes)

    def set_max_edges(self, max_edges: int | None) -> None:
        """Change the edge budget. It decides where a run ends, never what it does."""
        budget = validate_edge_budget(max_edges, self._log.get_edge_count(self.furthest))
        self._settings = replace(self.settings, max_edges=budget)

    def _get_edge_budget(self, node_count: int | None = None) -> int:
        """Return the edge limit for growing to ``node_count``. Steps already taken are exempt."""
        default = self.settings.default_budget(node_count) if node_count else UNLIMITED
        budget = min(self.settings.max_edges or default, validation.get_edge_capacity())
        return max(budget, self._log.get_edge_count(self.furthest))

    def _extend(self, step: int, node_count: int = UNLIMITED, max_edges: int = UNLIMITED) -> bool:
        """Append one batch to the log without moving, and return whether there was one."""
        try:
            return self._log.extend(step, node_count, max_edges, self.watcher)
        except RuleError as error:
            self.stop, self._rule_error = "rule_error", str(error)
            raise

    def _move(self, step: int, node_count: int, max_edges: int) -> StopReason:
        """Move towards ``step`` or ``node_count`` by batches, which an interruption keeps."""
        bounds = step, node_count, max_edges
        try:
            while self._extend(*bounds):
                self._report_growth(find_stop(self._log, *bounds)[0], bounds)
        except RuleError:
            self._set_step(find_stop(self._log, *bounds)[0], "rule_error")
            raise
        return self._set_step(*find_stop(self._log, *bounds))

    def _report_growth(self, step: int, bounds: Bounds) -> None:
        """Move to ``step`` on the way to ``bounds``, and tell the watcher."""
        self._set_step(step, "interrupted")
        done = self.nodes if bounds[0] == UNLIMITED else step
        self.watcher(Progress("Growing", done, min(bounds[:2]), "growing"))

    def _set_step(self, step: int, stop: StopReason) -> StopReason:
        self._furthest = max(self._furthest, step)
        self._step, self.stop = step, stop
        return stop

    # Searching

    def validate_expression(self, expression: str | Expression) -> Expression:
        """Return ``expression`` parsed. Raise ``SettingError`` if this run cannot evaluate it."""
        if not isinstance(expression, Expression):
            expression = Expression(expression)
        validate_variables(expression, self.settings)
        return expression

    def evaluate_expression(
        self, expression: str | Expression, steps: Iterable[int] | None = None
    ) -> Values:
        """Return the value of ``expression`` at each of ``steps``, as an array.

        By default those are steps 1 … ``furthest``. They may also include the next step.
        """
        return self._create_search().evaluate(self.validate_expression(expression), steps)

    def find_steps(self, expression: str | Expression) -> list[int]:
        """Return the steps, up to the furthest, at which ``expression`` is true.

        Examples
        --------
        >>> from engine import PowerLaw
        >>> growth = Growth(PowerLaw(1.94), seed=1)
        >>> growth.run_to(1000)
        'reached'
        >>> growth.find_steps("margin < 0.001")[:3]
        [87, 92, 154]
        """
        return self._create_search().find_steps(
            self.validate_expression(parse_condition(expression))
        )

    def find_differences(self, other: Growth | None = None) -> list[int]:
        """Return the steps, of those that both runs have reached, at which their moves differ.

        Moves differ in their kind or their degrees; if both models pick nodes, in their nodes.
        Without ``other``, a replayed run is compared with its model.
        """
        require_type("other", other, Growth | None, "a Growth")
        return self._create_search().find_differences(other._create_search() if other else None)

    def run_until(
        self,
        condition: str | Expression | Condition,
        *,
        backwards: bool = False,
        max_nodes: int = 1_000_000,
    ) -> bool:
        """Go to just after the nearest step that meets ``condition``; return whether there is one.

        ``condition`` is an expression or a ``Condition``. Forwards, the search gives up at
        ``max_nodes`` nodes or where a stopping rule ends the run; ``stop`` tells which.
        """
        offset = 0
        if isinstance(condition, Condition):
            # A comparison is of the graph after a step, which the next step's variables describe.
            offset = int(condition.is_comparison)
            condition = condition.expression
        expression = self.validate_expression(parse_condition(condition))
        search, bounds = self._create_search(), self._get_search_bounds(backwards, max_nodes)
        step = search.find_match(expression, offset, bounds, backwards)
        self._set_step(self.steps if step is None else step, search.stop)
        return step is not None

    def run_to_breakpoint(
        self,
        expressions: Sequence[str | Expression],
        step: int | None = None,
        *,
        nodes: int | None = None,
    ) -> list[int]:
        """Move as ``go_to`` does, but stop before the first move met that matches an expression.

        The move that is next at the start is skipped, and the one that is next at the end counts.
        Return the indices of the ``expressions`` that match, or an empty list if none did.
        """
        require_type("expressions", expressions, list | tuple, "a list of expressions")
        parsed = [self.validate_expression(parse_condition(text)) for text in expressions]
        bounds = self._get_bounds(step, nodes)
        advance = partial(self._report_growth, bounds=bounds)
        if parsed and (hit := self._create_search().find_breakpoint(parsed, bounds, advance)):
            self._set_step(hit[0], "reached")
            return hit[1]
        self._move(*bounds)
        return []

    def run_to_difference(
        self, other: Growth | None = None, *, backwards: bool = False, max_nodes: int = 1_000_000
    ) -> bool:
        """Move this run and ``other`` to just before the nearest step at which their moves differ.

        Return whether there is one. The arguments are those of ``find_differences`` and
        ``run_until``.
        """
        require_type("other", other, Growth | None, "a Growth")
        search, bounds = self._create_search(), self._get_search_bounds(backwards, max_nodes)
        other_search = other._create_search() if other else None
        other_max_edges = (other or self)._get_edge_budget(bounds[1])
        step = search.find_difference(other_search, other_max_edges, bounds, backwards)
        if step is None:
            self.stop = search.stop
            return False
        for run in (self, other or self):
            run._set_step(step, "reached")
        return True

    def _get_search_bounds(self, backwards: bool, max_nodes: int) -> Bounds:
        max_nodes = validate_integer("max_nodes", max_nodes, -UNLIMITED, UNLIMITED)
        _, *limits = self._get_bounds(None, max(max_nodes, self.nodes))
        return 0 if backwards else UNLIMITED, limits[0], limits[1]

    def _create_search(self) -> Search:
        return Search(
            self._log,
            self.steps,
            self.furthest,
            self._history_cache,
            self._get_cursor,
            self._extend,
            self.watcher,
        )

    # Branching

    def force(self, move: int | Candidate | tuple[str, tuple[int, ...]]) -> Event:
        """Take ``move`` instead of the chosen one. Later steps are dropped; a ``copy`` keeps them.

        ``move`` is one of the next event's candidates, its index, or ``(kind, degrees)``. In a
        model that sees nodes, ``("join", nodes)`` makes those the new node's first picks.
        """
        event = self.peek()
        if event is None:
            self.stop = "stuck"
            raise GrowthStopped(self.explain_stop())
        resolved = resolve_move(move, event, self.degrees, self.settings.target.links)
        if self.edge_count + len(resolved.move.degrees) > self._get_edge_budget():
            self.stop = "edge_budget"
            raise GrowthStopped(self.explain_stop())
        branch = create_branch(self._log, self.settings, event, resolved, self.watcher)
        self._attach(branch, self.steps + 1)
        self.bookmarks = {step: note for step, note in self.bookmarks.items() if step <= self.steps}
        return self.step()

    @property
    def forced(self) -> dict[int, Move]:
        """The moves that were forced, by step, up to the furthest."""
        steps = (np.flatnonzero(self._log.get_flags(self.furthest) & FORCED) + 1).tolist()
        records = map(self.history().record, steps) if steps else ()
        return {record.step: Move(record.kind, record.degrees) for record in records}

    @property
    def fork(self) -> tuple[int, Move] | None:
        """The last forced step with its move, where this branch left its parent; or None."""
        return max(self.forced.items(), default=None)

    @property
    def replayed(self) -> int:
        """How many steps, all at the start, came from a user's edge list."""
        return self._log.replayed

    @property
    def differences(self) -> Ints:
        """The replayed steps that the model would not have taken. See ``check``."""
        return np.flatnonzero(self._log.get_flags(self._log.replayed) & DIFFERS) + 1

    def copy(self) -> Self:
        """Return a run at the same step that moves independently. It costs almost nothing."""
        duplicate = object.__new__(type(self))
        vars(duplicate).update(vars(self))
        duplicate._cursor = None
        duplicate.bookmarks = dict(self.bookmarks)
        return duplicate

    __copy__ = copy

    def _get_cursor(self, step: int | None = None) -> Cursor:
        """Return the cursor, moved to ``step`` or else to the current step."""
        # Detached while it moves, so that an interruption cannot leave half a histogram.
        cursor = self._cursor or Cursor(self._log)
        self._cursor = None
        cursor.move_to(self.steps if step is None else step)
        self._cursor = cursor
        return cursor
