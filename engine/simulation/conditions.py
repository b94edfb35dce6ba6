"""Stored expressions: a breakpoint, and the preset conditions that a run can be continued until."""

import math
from dataclasses import dataclass
from numbers import Real

from engine import validation
from engine.errors import SettingError
from engine.simulation.expressions import PRESETS, parse_condition

_EVENTS = {
    "edge_move": "an edge move",
    "below_one": "a step with best Q ≤ 1",
    "random_step": "a random step",
    "new_hub": "another node becomes the hub",
    "node_linked": "a given node gains a link",
}
_QUANTITIES = {"nodes": "N", "edges": "edges", "max_degree": "largest degree", "log_p": "log P"}
_KINDS = _EVENTS | _QUANTITIES
_COMPARISONS = (">=", "<=", ">", "<", "=")
_VARIABLE_NAMES = {"nodes": "N", "max_degree": "hub_degree"}


@dataclass(frozen=True)
class Breakpoint:
    """An expression at whose matching moves the app stops. A save keeps it.

    Attributes
    ----------
    expression : str
    enabled : bool
    hit_count : int
        How many times it has stopped the run.
    """

    expression: str
    enabled: bool = True
    hit_count: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "expression", parse_condition(self.expression).text)
        object.__setattr__(self, "enabled", bool(self.enabled))
        hit_count = validation.validate_integer("hit_count", self.hit_count, 0, 2**63)
        object.__setattr__(self, "hit_count", hit_count)


@dataclass(frozen=True)
class Condition:
    """A preset expression for ``run_until``. A comparison tests the graph after a step.

    Parameters
    ----------
    kind : str
        "edge_move", "below_one" (no Q is above 1), "random_step" or "new_hub"; "node_linked",
        which takes a node; or "nodes", "edges", "max_degree" or "log_p", which are compared.
    value : number, optional
        The node, or the value to compare with.
    comparison : {">=", "<=", ">", "<", "="}

    Examples
    --------
    >>> print(Condition("max_degree", 100, ">="))
    largest degree >= 100
    """

    kind: str
    value: float | None = None
    comparison: str = ">="

    def __post_init__(self) -> None:
        for value, choices in ((self.kind, _KINDS), (self.comparison, _COMPARISONS)):
            if not isinstance(value, str) or value not in choices:
                raise SettingError(f"A condition uses one of {', '.join(choices)}, not {value!r}.")
        if self.kind == "node_linked":
            validation.validate_integer("The node", self.value, 0, validation.MAX_NODES)
        elif self.kind in _QUANTITIES and not _is_finite_number(self.value):
            raise SettingError(
                f"Compare {_QUANTITIES[self.kind]} with a number, not {self.value!r}."
            )

    def __str__(self) -> str:
        if self.kind == "node_linked":
            return f"node {self.value:.0f} gains a link"
        compared = f" {self.comparison} {self.value:,.12g}" if self.kind in _QUANTITIES else ""
        return _KINDS[self.kind] + compared

    @property
    def is_comparison(self) -> bool:
        """Whether it describes the graph after a step, and not the step's move."""
        return self.kind in _QUANTITIES

    @property
    def expression(self) -> str:
        """The expression that it stands for."""
        if self.kind == "node_linked":
            return f"linked[{self.value:.0f}]"
        if self.kind in _EVENTS:
            return PRESETS[_EVENTS[self.kind]]
        operator = "==" if self.comparison == "=" else self.comparison
        return f"{_VARIABLE_NAMES.get(self.kind, self.kind)} {operator} {float(self.value or 0)}"


def _is_finite_number(value: object) -> bool:
    return isinstance(value, Real) and math.isfinite(value)
