"""The open runs, or branches: which is on screen, which it is compared with, and their names."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from engine import Breakpoint, Growth, Overlay, save_run
from engine.plotting.run_charts import derive_run_labels
from engine.system.paths import PathLike

# What the overlay has in common with the run on screen: its step, its N, or nothing.
Alignment = Literal["step", "nodes", "off"]


@dataclass(frozen=True)
class RunList:
    """The open runs, and the debugger's state that applies to them all.

    It is immutable, so the autosave thread never sees a partial update. Two lists are equal if
    they have the same runs in the same roles.

    Attributes
    ----------
    branches : tuple of Growth
        Every run, oldest first.
    current : Growth
        The one on screen.
    overlay : Growth or None
        The one that it is compared with.
    history_filter : str
        The expression that selects the history's rows, or "" for all. It is not saved.
    """

    branches: tuple[Growth, ...]
    current: Growth
    overlay: Growth | None = None
    alignment: Alignment = field(default="step", compare=False)
    breakpoints: tuple[Breakpoint, ...] = field(default=(), compare=False)
    watches: tuple[str, ...] = field(default=(), compare=False)
    history_filter: str = field(default="", compare=False)

    @classmethod
    def create(
        cls,
        current: Growth,
        overlay: Growth | None = None,
        alignment: Alignment = "step",
        **debugger_state: Any,
    ) -> "RunList":
        """Return a list of ``current`` and any ``overlay``. The other arguments are fields."""
        branches = (current, overlay) if overlay else (current,)
        return cls(branches, current, overlay, alignment, **debugger_state)

    @classmethod
    def from_saved_run(cls, run: Growth) -> "RunList":
        """Return a list of ``run`` and the overlays that it was saved with, which it gives up."""
        branches = sorted([*(saved.run for saved in run.overlays), run], key=lambda r: r.list_index)
        runs = cls(tuple(branches), run, breakpoints=run.breakpoints, watches=run.watches)
        if shown := run.overlay:
            alignment = "step" if shown.is_branch else infer_alignment(run, shown.run, "off")
            runs = runs.compare_with(shown.run, alignment)
        run.overlays = ()
        return runs

    def save(self, path: PathLike) -> None:
        """Save every run, with the breakpoints and the watches, to the file ``path``."""
        copies = {run: run.copy() for run in self.branches}
        for index, (run, copy) in enumerate(copies.items()):
            copy.list_index, copy.is_shown = index, run in (self.current, self.overlay)
        current = copies.pop(self.current)
        current.breakpoints, current.watches = self.breakpoints, self.watches
        overlays = [Overlay(copy, self.alignment == "step") for copy in copies.values()]
        save_run(current, path, overlay=overlays)

    def switch_to(self, run: Growth) -> "RunList":
        """Return the list with ``run`` on screen. If that is the overlay, the two change roles."""
        overlay = self.current if run is self.overlay else self.overlay
        return replace(self, branches=self._include(run), current=run, overlay=overlay)

    def compare_with(self, run: Growth | None, alignment: Alignment = "step") -> "RunList":
        """Return the list with ``run`` as the overlay, or with no overlay if it is None."""
        branches = self._include(run or self.current)
        return replace(self, branches=branches, overlay=run, alignment=alignment)

    def branch_to(self, run: Growth, alignment: Alignment = "step") -> "RunList":
        """Return the list with ``run`` on screen, and the current run as its overlay."""
        return self.switch_to(run).compare_with(self.current, alignment)

    def remove(self, run: Growth) -> "RunList":
        """Return the list without ``run``, which must not be its only run."""
        branches = tuple(other for other in self.branches if other is not run)
        runs = self.switch_to(self.overlay or branches[-1]) if run is self.current else self
        overlay = None if run is runs.overlay else runs.overlay
        return replace(runs, branches=branches, overlay=overlay)

    def _include(self, run: Growth) -> tuple[Growth, ...]:
        return self.branches if run in self.branches else (*self.branches, run)

    def derive_names(self) -> dict[Growth, str]:
        """Return a name for each run: the user's, or else its fork or its distinctive settings."""
        names = {}
        counts: Counter[str] = Counter()
        for run in self.branches:
            name = run.name or self._derive_default_name(run)
            counts[name] += 1
            names[run] = f"{name} ({counts[name]})" if counts[name] > 1 else name
        return names

    def _derive_default_name(self, run: Growth) -> str:
        if fork := run.fork:
            return f"fork at {fork[0]:,}"
        # The runs on screen come first, since the legend must distinguish those two.
        for other in (self.current, self.overlay, *self.branches):
            if not other or other.settings is run.settings:
                continue
            if labels := derive_run_labels(run.settings, other.settings):
                return labels[0]
        return "main"


def infer_alignment(first: Growth, second: Growth, default: Alignment = "step") -> Alignment:
    """Return the alignment that moves neither ``first`` nor ``second``, or else ``default``."""
    if first.settings.start.nodes == second.settings.start.nodes:
        if first.steps == second.steps:
            return "step"
    elif default == "step":  # their steps count from different sizes
        return "nodes"
    return "nodes" if first.nodes == second.nodes else default
