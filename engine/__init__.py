"""Likelihood-driven growth of scale-free "super-star" networks.

After M. Small, Y. Li, T. Stemler and K. Judd, Phys. Rev. E 91, 042801 (2015).

This package holds the mathematics and the files. It prints nothing. ``engine.public_api`` lists
its public names and their members. The modules behind them are private, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from engine.api import export, measure, superstar_graph
from engine.errors import FileError, GrowthStopped, RuleError, SettingError, SuperstarError
from engine.events import Candidate, Claim, Event, Factor, Pick, Record
from engine.graph import Graph
from engine.graph_io.reader import read_graph
from engine.measures.degrees import ba_gamma, ba_gamma_fit, relative_log_probability
from engine.measures.network import Measures
from engine.measures.verdict import Verdict
from engine.progress import Progress, Watcher
from engine.schemes import Move
from engine.schemes.nodes import Nodes
from engine.schemes.rules import State
from engine.settings.options import like
from engine.settings.run_settings import Settings
from engine.simulation.conditions import Breakpoint, Condition
from engine.simulation.growth import Growth, Overlay
from engine.simulation.history import History
from engine.simulation.serialization import load_run, save_run
from engine.simulation.sketch import Sketch
from engine.targets import Geometric, Poisson, PowerLaw, Table, Target

# Imported on first use, so that they do not delay the app's first frame.
_LAZY_MODULES = {
    "check": "verification.api",
    "Check": "verification.result",
    "Difference": "verification.result",
    "plot": "plotting.plot",
}
if TYPE_CHECKING:
    from engine.plotting.plot import plot
    from engine.verification.api import check
    from engine.verification.result import Check, Difference
else:

    def __getattr__(name: str) -> object:
        if name not in _LAZY_MODULES:
            raise AttributeError(f"module 'engine' has no attribute {name!r}")
        return getattr(import_module(f"engine.{_LAZY_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted([*globals(), *_LAZY_MODULES])


__all__ = [
    "Breakpoint",
    "Candidate",
    "Check",
    "Claim",
    "Condition",
    "Difference",
    "Event",
    "Factor",
    "FileError",
    "Geometric",
    "Graph",
    "Growth",
    "GrowthStopped",
    "History",
    "Measures",
    "Move",
    "Nodes",
    "Overlay",
    "Pick",
    "Poisson",
    "PowerLaw",
    "Progress",
    "Record",
    "RuleError",
    "SettingError",
    "Settings",
    "Sketch",
    "State",
    "SuperstarError",
    "Table",
    "Target",
    "Verdict",
    "Watcher",
    "ba_gamma",
    "ba_gamma_fit",
    "check",
    "export",
    "like",
    "load_run",
    "measure",
    "plot",
    "read_graph",
    "relative_log_probability",
    "save_run",
    "superstar_graph",
]
