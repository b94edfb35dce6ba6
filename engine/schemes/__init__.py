"""Growth schemes, and the base classes for a custom one. Defining a scheme registers it."""

from engine.schemes.moves import Move
from engine.schemes.payoff_rule import PayoffScheme
from engine.schemes.pick_rule import PickScheme
from engine.schemes.scheme_base import (
    DEFAULT_SCHEME,
    SCHEMES,
    Parameter,
    SchemeBase,
    Traits,
    Wording,
)
from engine.schemes.weight_rule import NodeScheme

# isort: split
# Importing these registers the other built-in schemes, after the default one.
from engine.schemes import asymptotic, barabasi_albert, quota  # noqa: F401

__all__ = [
    "DEFAULT_SCHEME",
    "SCHEMES",
    "Move",
    "NodeScheme",
    "Parameter",
    "PayoffScheme",
    "PickScheme",
    "SchemeBase",
    "Traits",
    "Wording",
]
