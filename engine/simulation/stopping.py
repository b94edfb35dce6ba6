"""When a run stops: its goal, the stopping rules, and the explanation of each."""

from dataclasses import dataclass
from typing import Literal

from engine import validation
from engine.errors import format_option
from engine.settings.run_settings import Settings
from engine.simulation.step_log import StepLog
from engine.targets import PowerLaw

StopReason = Literal["reached", "edge_budget", "below_one", "stuck", "interrupted", "rule_error"]
UNLIMITED = 2 * validation.MAX_EDGES  # a step or a size that no run reaches


def find_stop(log: StepLog, step: int, node_count: int, max_edges: int) -> tuple[int, StopReason]:
    """Return the last step of ``log`` within the three limits, and which rule ends it there."""
    if log.nodes >= node_count:
        step = min(step, log.find_step_reaching(node_count))
    stops: list[tuple[int, StopReason]] = [(step, "reached")]
    if log.below_one_step is not None:
        stops.append((log.below_one_step, "below_one"))
    if log.is_stuck:
        stops.append((log.steps, "stuck"))
    stops.append((log.find_last_step_within(max_edges), "edge_budget"))
    return min(stops, key=lambda stop: stop[0])


def describe_stop(
    stop: StopReason, settings: Settings, edge_count: int, dense_advice: str | None
) -> str:
    """Return the cause of ``stop`` and its fix, naming only options that apply to ``settings``.

    ``dense_advice`` is the advice for a run that has turned dense, and None for any other.
    """
    rule = settings.rule
    has_gamma = isinstance(settings.target, PowerLaw) and not rule
    gamma = format_option("gamma")
    if stop == "edge_budget":
        if edge_count + settings.target.links > validation.get_edge_capacity():
            limit = validation.get_memory_limit()
            return f"no more edges fit in memory: {limit}. To go on, {limit.fix}."
        cause = "the edge budget is spent."
        if dense_advice is not None:
            cause = (
                "it turned dense and spent its edge budget, as edge moves keep winning over new "
                "nodes."
            )
        fix = f"{dense_advice} Or raise" if dense_advice else "Raise"
        return f"{cause} {fix} {format_option('max_edges')} to go on."
    if stop == "below_one":
        fix = f"Turn {format_option('stop_below_one')} off"
        if has_gamma:
            fix += f", or raise {gamma},"
        return f"no {'payoff' if rule else 'Q'} is above 1. {fix} to go on."
    if stop == "stuck":
        if rule:
            return f"the rule {rule.name} pays 0 for every move. Make it pay more for one."
        fix = f"Try {format_option('scheme', 'quota')}"
        if has_gamma:
            fix = f"Lower {format_option('alpha')} or {gamma}"
        return f"every move has a payoff too small to compute. {fix}."
    return "it was interrupted. The graph so far is intact."


@dataclass(frozen=True)
class Goal:
    """A request to grow to a number of nodes or steps. A save keeps it until it is met.

    Attributes
    ----------
    size : int
    unit : {"nodes", "steps"}
    since : int
        The step that the job began at, which is where its trace begins.
    stop : str
        Why the run was short of it when it was saved.
    """

    size: int
    unit: Literal["nodes", "steps"]
    since: int
    stop: StopReason = "interrupted"

    @property
    def nodes(self) -> int | None:
        """``size`` if it counts nodes, and otherwise None."""
        return self.size if self.unit == "nodes" else None

    @property
    def steps(self) -> int | None:
        """``size`` if it counts steps, and otherwise None."""
        return self.size if self.unit == "steps" else None

    @property
    def flag(self) -> str:
        """The flag that requests it."""
        return f"{'-n' if self.unit == 'nodes' else '--steps'} {self.size}"

    def is_met(self, log: StepLog, step: int) -> bool:
        """Return whether the run of ``log`` has reached this size at ``step``."""
        return (log.get_node_count(step) if self.unit == "nodes" else step) >= self.size

    def __str__(self) -> str:
        return f"This run is short of the {self.size:,} {self.unit} that it was started for."
