"""A user's target as a saved run holds it: tabulated values, and no code."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from engine.arrays import Floats
from engine.targets.base import CUSTOM_TARGETS, Target, get_qualified_name

_MIN_ROWS = 4096  # even a small run keeps this many, which identify its target
_PROPERTIES = ("links", "k_min", "node_weight", "edges_per_node")


@dataclass(frozen=True, eq=False)
class SavedTarget(Target):
    """Enough of a target to show and measure a run, extrapolated at its final slope."""

    header: dict[str, Any]
    rows: Floats = field(repr=False)  # by k from 0: log p_k, log S_k; and both again as given

    @classmethod
    def from_target(cls, target: Target, nodes: int) -> SavedTarget:
        """Tabulate ``target`` up to the largest degree that a run of ``nodes`` nodes reads."""
        if isinstance(target, SavedTarget):
            return target
        try:
            arguments = json.loads(json.dumps(target.arguments()))
        except (TypeError, ValueError):
            arguments = None
        label = str(target)
        if " object at 0x" in label:  # the class does not define ``__str__``
            label = type(target).__name__
        header = {"class": get_qualified_name(type(target)), "arguments": arguments, "label": label}
        header |= {name: np.array(getattr(target, name)).item() for name in _PROPERTIES}
        forms = [target]
        last = nodes
        if target.as_given is not target:
            forms.append(target.as_given)
            last = max(last, target.cutoff or 0)  # a table is kept in full
        k = np.arange(max(last + 4, _MIN_ROWS), dtype=float)  # payoffs read a little further
        rows = [
            row
            for form in forms
            for row in (np.append(-np.inf, form.log_p(k[1:])), form.log_tail(k))
        ]
        return cls(header | {"rows": len(rows)}, np.array(rows))

    @cached_property
    def as_given(self) -> Target:
        if len(self.rows) > 2:
            return SavedTarget(self.header, self.rows[2:])
        return self

    def restore_original(self) -> Target | None:
        """Return the target itself, if this program defines its class and the values agree."""
        try:
            target = CUSTOM_TARGETS[self.header["class"]](**self.header["arguments"])
        except (LookupError, TypeError, ValueError):
            return None
        return target if self.matches(target) else None

    def matches(self, target: Target) -> bool:
        """Return whether ``target`` is the distribution that was saved."""
        log_p = target.log_p(np.arange(1.0, _MIN_ROWS))
        is_close = np.allclose(log_p, self.rows[0, 1:_MIN_ROWS], rtol=1e-9, atol=0)
        return bool(is_close) and target.links == self.links

    def _extrapolate(self, row: Floats, k: Floats) -> Floats:
        last = len(row) - 1
        clamped = np.minimum(k, last)
        slope = (row[last // 2] - row[last]) / np.log(2) if np.isfinite(row[last]) else 0.0
        values: Floats = row[clamped.astype(np.intp)] - slope * np.log(np.maximum(k / last, 1))
        return values

    def log_p(self, k: Floats) -> Floats:
        return self._extrapolate(self.rows[0], k)

    def log_tail(self, n: Floats) -> Floats:
        return self._extrapolate(self.rows[1], n)

    @property
    def links(self) -> int:
        return int(self.header["links"])

    @property
    def k_min(self) -> int:
        return int(self.header["k_min"])

    @property
    def node_weight(self) -> str:
        return str(self.header["node_weight"])

    @property
    def edges_per_node(self) -> float:
        return float(self.header["edges_per_node"])

    def __str__(self) -> str:
        return str(self.header["label"])
