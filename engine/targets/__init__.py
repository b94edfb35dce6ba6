"""Target degree distributions. Importing a target's module here registers it."""

from engine.targets.base import TARGETS, Target, log_likelihood
from engine.targets.light_tails import Geometric, Poisson
from engine.targets.power_law import PowerLaw
from engine.targets.tabulated import Table

__all__ = ["TARGETS", "Geometric", "Poisson", "PowerLaw", "Table", "Target", "log_likelihood"]
