"""Load a user's rule, call it, and validate its results."""

import contextlib
import inspect
import math
import os
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Real
from typing import Any, Literal, TypeAlias

import numpy as np

from engine.arrays import Floats
from engine.errors import ArgumentError, FileError, RuleError, SettingError
from engine.events import Candidate
from engine.schemes import user_code
from engine.schemes.nodes import Nodes
from engine.schemes.step_random import StepRandom
from engine.system.paths import PathLike, to_absolute_path
from engine.targets import Target

MAX_BATCH_STEPS = 128  # so that progress shows, and Esc is handled, however slow the rule
_MAX_REPR_LENGTH = 40  # characters of an invalid result

RuleKind = Literal["payoff", "weight", "pick"]
# Of a file's several functions, the first of these is its rule.
RULE_ARGUMENTS: dict[RuleKind, tuple[str, ...]] = {
    "payoff": ("move", "state"),
    "weight": ("nodes",),
    "pick": ("nodes", "rng"),
}
RULE_SIGNATURES = "payoff(move, state), weight(nodes) or pick(nodes, rng)"


@dataclass(frozen=True, slots=True)
class State:
    """The network as a rule sees it, just before a move. It is read-only.

    Attributes
    ----------
    nodes, edges : int
        How many there are.
    histogram : mapping
        n_k for each occupied degree k. Use ``histogram.get(k, 0)`` for any other.
    newest_degree : int
        j, the degree of the newest node.
    target : Target
    """

    nodes: int
    edges: int
    histogram: Mapping[int, int]
    newest_degree: int
    target: Target


RuleLike: TypeAlias = "Callable[..., Any] | PathLike | Rule | None"


@dataclass(frozen=True)
class Rule:
    """A user's function. ``path`` and ``digest`` are those of its file, if it was read from one.

    A saved run holds no code, so its rule has no ``function`` until one is given again.
    """

    name: str
    function: Callable[..., Any] | None = field(default=None, compare=False)
    path: str | None = None
    digest: str | None = None
    changed: bool = False  # whether the file differs from the one that a saved run was grown by
    kind: RuleKind = "payoff"

    @property
    def is_node_based(self) -> bool:
        """Whether it is shown nodes, and not degrees."""
        return self.kind != "payoff"

    @property
    def signature(self) -> str:
        """The call signature, such as ``weight(nodes)``."""
        return f"{self.kind}({', '.join(RULE_ARGUMENTS[self.kind])})"

    @property
    def notes(self) -> tuple[str, ...]:
        """The warnings to show the user."""
        notes = []
        if self.changed:
            notes.append(f"{self.name} has changed since this run was saved")
        if self.calls_random:
            fix = "Draw from rng alone" if self.kind == "pick" else "Leave the drawing to Superstar"
            notes.append(
                f"{self.name} calls random, so a seed will not repeat its run, and the "
                f"probabilities shown may not be those that decided. {fix}"
            )
        return tuple(notes)

    @property
    def calls_random(self) -> bool:
        """Whether its code, or that of a function which it calls, names a random generator."""
        return user_code.calls_random(self.function)

    def redirect_output(self) -> contextlib.AbstractContextManager[object]:
        """Return a context that sends a rule file's output to stderr, since stdout has edges."""
        if self.path or user_code.is_from_user_file(self.function):
            return contextlib.redirect_stdout(sys.stderr)
        return contextlib.nullcontext()

    def compute_payoffs(self, moves: list[Candidate], state: State, step: int) -> list[float]:
        """Call the rule on each of ``moves``. Raise ``RuleError`` for an invalid payoff."""
        assert self.function is not None
        values = []
        with self.redirect_output():
            for move in moves:
                try:
                    value: Any = self.function(move, state)
                    if type(value) is not float:
                        value = _to_float(value)
                except (Exception, SystemExit) as error:
                    raise self._wrap_exception(_describe_step(step, move), error) from error
                if type(value) is not float or not 0 <= value < math.inf:
                    problem = (
                        f"{_format_value(value)}, but a payoff must be a finite number, 0 or more"
                    )
                    raise self._create_result_error(
                        _describe_step(step, move), problem, move, state
                    )
                values.append(value)
        return values

    def compute_weights(self, nodes: Nodes, step: int) -> Floats:
        """Call the rule on ``nodes``. Raise ``RuleError`` unless a pick can be drawn from it."""
        assert self.function is not None
        with self.redirect_output(), np.errstate(all="ignore"):
            try:
                result = self.function(nodes)
            except (Exception, SystemExit) as error:
                raise self._wrap_exception(_describe_step(step), error) from error
            try:
                return _validate_weights(result, nodes)
            except _InvalidWeightsError as problem:
                raise self._create_result_error(_describe_step(step), str(problem), nodes) from None

    def pick(self, nodes: Nodes, rng: StepRandom, step: int) -> int:
        """Call the rule once, inside ``redirect_output``. Raise ``RuleError`` if it is no node."""
        assert self.function is not None
        rng_state = rng.getstate()
        try:
            node = self.function(nodes, rng)
        except (Exception, SystemExit) as error:
            raise self._wrap_exception(_describe_step(step), error) from error
        if isinstance(node, np.integer):
            node = int(node)
        if type(node) is int and 0 <= node < len(nodes):
            return node
        rng.setstate(rng_state)  # so that the rule takes the same path to its `return` again
        problem = (
            f"{_format_value(node)}, but a pick is one node: an int from 0 to {len(nodes) - 1:,}"
        )
        raise self._create_result_error(_describe_step(step), problem, nodes, rng)

    def create_error(
        self, problem: str, line: int | None = None, fix: str = "Correct the rule"
    ) -> RuleError:
        """Create an error that names the rule's file, and ``line`` or else its first line."""
        code = user_code.get_code(self.function)
        if code and not line:
            line = code.co_firstlineno
        return RuleError(f"{user_code.format_location(self._file, line)}: {problem}. {fix}.")

    def _wrap_exception(self, context: str, error: BaseException) -> RuleError:
        problem = f"{context}, the rule raised {user_code.format_exception(error)}"
        return self.create_error(problem, user_code.find_error_line(self._file, error))

    def _create_result_error(self, context: str, description: str, *arguments: object) -> RuleError:
        assert self.function is not None
        line = user_code.find_return_line(self.function, *arguments)
        return self.create_error(f"{context}, the rule returned {description}", line)

    @property
    def _file(self) -> str:
        if self.path:
            return self.path
        code = user_code.get_code(self.function)
        return code.co_filename if code else self.name


def resolve_rule(rule: RuleLike) -> Rule | None:
    """Return the ``Rule`` for ``rule``, a function or the path of a file that defines one."""
    if rule is None or isinstance(rule, Rule):
        return rule
    if isinstance(rule, str | os.PathLike):
        return load_rule(rule)
    if not callable(rule):
        raise ArgumentError(
            f"rule must be a function {RULE_SIGNATURES}, or a file's path, "
            f"not {type(rule).__name__}."
        )
    name = getattr(rule, "__name__", type(rule).__name__)
    if _accepts_arguments(rule, 2):
        # Both kinds take two arguments, and a payoff may have any name, even "pick".
        takes_rng = _get_argument_names(rule)[1:2] == ["rng"]
        return Rule(name, rule, kind="pick" if takes_rng else "payoff")
    if name == "payoff" or not _accepts_arguments(rule, 1):
        raise SettingError(
            f"The rule {name} must take two arguments: (move, state) or (nodes, rng); or (nodes)."
        )
    return Rule(name, rule, kind="weight")


def load_rule(path: PathLike) -> Rule:
    """Run the file at ``path``, and return its rule."""
    file = to_absolute_path(path)
    source, digest = user_code.read_code(file)
    module = user_code.run_code(file, source, digest, "rule")
    for kind, arguments in RULE_ARGUMENTS.items():
        function = vars(module).get(kind)
        if not callable(function):
            continue
        if not _accepts_arguments(function, len(arguments)):
            count = "one argument" if len(arguments) == 1 else "two arguments"
            raise SettingError(f"{file}: {kind} must take {count}: ({', '.join(arguments)}).")
        return Rule(file.name, function, str(file), digest, kind=kind)
    raise FileError(f"{file} has no function payoff, weight or pick. Add {RULE_SIGNATURES}.")


class _InvalidWeightsError(Exception):
    """A rule's result is not a valid array of weights. The message describes it."""


def _validate_weights(result: Any, nodes: Nodes) -> Floats:
    try:
        array = np.asarray(result)
    except ValueError:  # rows of different lengths
        array = np.asarray(None)
    requirement = f"there must be one number for each of the {len(nodes):,} nodes"
    if array.ndim == 0 or result is nodes:
        raise _InvalidWeightsError(f"{_format_value(result)}, but {requirement}")
    if array.shape != (len(nodes),):
        raise _InvalidWeightsError(f"an array of shape {array.shape}, but {requirement}")
    if array.dtype.kind not in "biuf":  # truth values, integers and floats
        raise _InvalidWeightsError(
            f"an array of shape {array.shape} holding {array.dtype}, but {requirement}"
        )

    weights = array.astype(float)
    if not (weights.min() >= 0 and math.isfinite(weights.sum())):
        node = int(weights.argmin() if weights.min() < 0 else weights.argmax())  # NaN is largest
        raise _InvalidWeightsError(
            f"{weights[node]:g} for node {node}, but weights must be 0 or more, with a finite sum"
        )
    weights[nodes._picked] = 0
    if not weights.any():
        link = len(nodes._picked) + 1
        raise _InvalidWeightsError(
            f"too few positive weights: none is left for the new node's link {link}"
        )
    return weights


def _describe_step(step: int, move: Candidate | None = None) -> str:
    if move is None:
        return f"at step {step:,}"
    return f"at step {step:,}, for the move {move.kind} {move.degrees[0]}"


def _format_value(value: object) -> str:
    return repr(value) if len(repr(value)) < _MAX_REPR_LENGTH else type(value).__name__


def _to_float(value: Any) -> Any:
    """Convert ``value`` to float if it is a real scalar, and otherwise return it unchanged."""
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    return float(value) if isinstance(value, Real | Decimal) else value


def _accepts_arguments(function: Callable[..., Any], count: int) -> bool:
    try:
        inspect.signature(function).bind(*[None] * count)
    except TypeError:
        return False
    except ValueError:  # some built-in functions have no signature to check
        pass
    return True


def _get_argument_names(function: Callable[..., Any]) -> list[str]:
    try:
        return list(inspect.signature(function).parameters)
    except ValueError:
        return []
