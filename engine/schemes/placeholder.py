"""The placeholder for a saved run's rule or scheme, when its code is not loaded."""

from dataclasses import replace
from typing import Any

from engine.arrays import Floats
from engine.events import Candidate
from engine.graph import Graph
from engine.progress import Watcher
from engine.schemes.likelihood import Likelihood
from engine.schemes.moves import MoveSet, StepContext
from engine.schemes.nodes import Nodes
from engine.schemes.scheme_base import SchemeBase
from engine.schemes.weight_rule import NodeScheme

NOT_LOADED = "What chose these moves is not loaded"


def create_placeholder_scheme(
    name: str, is_node_based: bool, has_fitness: bool
) -> type[SchemeBase]:
    """Return an unregistered scheme class called ``name``, which can show a run but not grow it.

    It lists the nodes by degree if ``is_node_based``, and otherwise the paper's moves with their Q.
    ``has_fitness`` says whether the saved run's fitness values are shown and exported.
    """
    base: Any = NodeScheme if is_node_based else Likelihood
    shown = "the nodes are listed by degree" if is_node_based else "only the paper's Q is shown"

    class Placeholder(base):  # type: ignore[misc]
        goal = f"{NOT_LOADED}."
        score_name = "degree" if is_node_based else "Q"

        def checked_weights(self, nodes: Nodes, step: int) -> Floats:
            return nodes.degree.copy()

        def list_moves_at(self, context: StepContext, watcher: Watcher) -> MoveSet:
            move_set: MoveSet = super().list_moves_at(context, watcher)
            chosen = move_set.find_chosen_index(context)
            probabilities = [float(index == chosen) for index in range(len(move_set.moves))]
            return replace(
                move_set,
                probabilities=probabilities,
                greedy_override=None if is_node_based else chosen,
            )

        def explain_move(self, *_: object) -> str:
            return f"{NOT_LOADED}, so {shown}."

        def working(self, move: Candidate, graph: Graph) -> list[str]:
            return ["Their weights are not known."] if is_node_based else []

    # A name in the class body would register the class.
    Placeholder.name = name
    Placeholder.has_fitness = is_node_based and has_fitness
    return Placeholder
