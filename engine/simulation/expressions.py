"""The expression language over steps: its variables, its parser, and its evaluation on arrays.

Saves and lessons hold expressions, so their text is untrusted. It is parsed by ``ast`` and turned
into NumPy calls, and never executed. Every number is a double, so no operation can take long.
"""

import ast
import difflib
import functools
import warnings
from collections.abc import Callable, Iterable
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Mask
from engine.errors import SettingError, require_type
from engine.events import Candidate, DecidedBy, MoveKind

Values = NDArray[Any]
Lookup = Callable[..., Values]  # returns a variable's values, given its name and any indices
_Evaluator = Callable[[Lookup], Any]

WINNERS = ("leaf", "middle", "hub", "edge")
MAX_LENGTH = 1000  # characters
_MAX_DEPTH = 100
_MAX_QUOTED_LENGTH = 40  # characters of an expression in an error message


class Variable(NamedTuple):
    """A variable of the language. It has ``choices`` if its values are text."""

    description: str
    is_indexed: bool = False
    is_boolean: bool = False
    choices: tuple[str, ...] = ()


VARIABLES = {
    "step": Variable("the number of the move, from 1"),
    "N": Variable("the number of nodes before the move"),
    "edges": Variable("the number of edges before the move"),
    "hub": Variable("the node that has held the largest degree longest"),
    "hub_degree": Variable("the largest degree before the move"),
    "log_p": Variable("log P before the move"),
    "n": Variable("how many nodes have that degree before the move", is_indexed=True),
    "p": Variable("the target's probability of that degree", is_indexed=True),
    "move": Variable("the kind of move taken", choices=get_args(MoveKind)),
    "k": Variable("the degree that the move links to; the highest, if several"),
    "Q": Variable("the score of the move taken"),
    "margin": Variable("1 − the second-best score over the best; 1 for an only move"),
    "decided_by": Variable("how the move was chosen", choices=get_args(DecidedBy)),
    "winner": Variable("what a new node links to, or an edge move", choices=WINNERS),
    "below_one": Variable("whether no Q is above 1", is_boolean=True),
    "new_hub": Variable("whether the move makes another node the hub", is_boolean=True),
    "differs": Variable("whether the model forbids a replayed move", is_boolean=True),
    "linked": Variable("whether that node gains a link", is_indexed=True, is_boolean=True),
    "node": Variable("the score of a new node's move to that degree", is_indexed=True),
    "edge": Variable("the score of the edge move to that degree", is_indexed=True),
    "weight": Variable("the score of that node, in a model that picks nodes", is_indexed=True),
}
PRESETS = {
    "an edge move": "move == 'edge'",
    "a step with best Q ≤ 1": "below_one",
    "a random step": "decided_by == 'random'",
    "another node becomes the hub": "new_hub",
    "a given node gains a link": "linked[0]",
    "N reaches a value": "N >= 100",
    "the edges reach a value": "edges >= 100",
    "the largest degree reaches a value": "hub_degree >= 100",
    "log P falls to a value": "log_p <= -20",
}


def to_mask(values: Values) -> Mask:
    """Return the truth of each of ``values``. NaN, the score of an absent move, is false."""
    return values if values.dtype == bool else np.abs(values) > 0


_FUNCTIONS = {"abs": np.abs, "log": np.log, "min": np.minimum, "max": np.maximum}
_ARITHMETIC: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_COMPARISONS: dict[type, np.ufunc] = {
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.In: np.equal,
    ast.NotIn: np.not_equal,
}
# What to write in place of an operator of another language.
_OPERATOR_FIXES = {"&": "and", "|": "or", "!": "not", "~": "not", "^": "**", "=": "=="}
_TEXT_PROBLEM = "text can only be tested for equality, as in move == 'edge'."


class _Term(NamedTuple):
    """A compiled subexpression. If its values are text, they are among ``choices``."""

    evaluate: _Evaluator
    is_boolean: bool = False
    choices: tuple[str, ...] = ()


class Expression:
    """The parsed form of ``text``. Invalid text raises a ``SettingError`` that locates the error.

    Attributes
    ----------
    text : str
    result_type : {"bool", "number", "text"}
    variables : set of str
        The names that it uses.
    """

    def __init__(self, text: str) -> None:
        require_type("An expression", text, str, 'text such as "margin < 0.001"')
        self.text = " ".join(text.split())
        self.variables: set[str] = set()
        self.node_index_counts: set[int] = set()  # of each `node[…]`; a run needs m
        term = self._compile(self._parse(), 0)
        self._evaluate = term.evaluate
        self.result_type: Literal["bool", "number", "text"] = (
            "text" if term.choices else "bool" if term.is_boolean else "number"
        )

    @property
    def dtype(self) -> type:
        """The type of the items that ``evaluate`` returns."""
        return {"bool": bool, "number": float, "text": str}[self.result_type]

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return f"Expression({self.text!r})"

    def evaluate(self, lookup: Lookup, step_count: int) -> Values:
        """Return the value at each of ``step_count`` steps, whose variables ``lookup`` gives."""
        with np.errstate(all="ignore"):
            values = np.broadcast_to(self._evaluate(lookup), step_count)
        return values.astype(self.dtype)

    def _parse(self) -> ast.expr:
        text = self.text
        if not 0 < len(text) <= MAX_LENGTH:
            raise SettingError(
                f"An expression must have 1 to {MAX_LENGTH:,} characters, such as margin < 0.001."
            )
        for index, character in enumerate(text):
            if not (character.isascii() and character.isprintable()):
                raise self._create_error(index, f"{character!r} is not allowed.")
        try:
            with warnings.catch_warnings(action="ignore"):  # such as for an invalid escape
                return ast.parse(text, mode="eval").body
        except SyntaxError as error:
            index = min((error.offset or len(text) + 1) - 1, len(text))
            problem = error.msg.partition(". ")[0].partition(";")[0]
            if text[index : index + 1] in _OPERATOR_FIXES:
                problem = f"write {_OPERATOR_FIXES[text[index]]} here"
            raise self._create_error(index, f"{problem}.") from None
        except (RecursionError, MemoryError):  # the parser's own limits on nesting
            raise self._create_error(0, "it is nested too deeply.") from None

    def _create_error(self, location: int | ast.expr, problem: str) -> SettingError:
        """Return the error for ``problem`` at ``location``, a node or an index in the text."""
        index = location if isinstance(location, int) else location.col_offset
        end = max(index + _MAX_QUOTED_LENGTH // 2, _MAX_QUOTED_LENGTH)
        start = end - _MAX_QUOTED_LENGTH
        excerpt = "…" * (start > 0) + self.text[start:end] + "…" * (end < len(self.text))
        return SettingError(f"In {excerpt!r}, at column {index + 1}: {problem}")

    def _compile(self, node: ast.expr, depth: int) -> _Term:
        """Return the term for ``node``. Any syntax that is not matched here is rejected."""
        if depth > _MAX_DEPTH:
            raise self._create_error(node, "it is nested too deeply.")
        depth += 1
        match node:
            case ast.Constant(bool(value)):
                return _Term(lambda _: np.bool_(value), is_boolean=True)
            case ast.Constant(int(value) | float(value)):
                number = np.float64(str(value))  # float() of a huge integer would overflow
                return _Term(lambda _: number)
            case ast.Constant(str(value)):
                return _Term(lambda _: np.str_(value), choices=(value,))
            case ast.Name():
                return self._compile_variable(node, [], depth)
            case ast.Subscript(ast.Name() as name, index):
                indices = index.elts if isinstance(index, ast.Tuple) else [index]
                return self._compile_variable(name, indices, depth)
            case ast.UnaryOp(ast.Not(), operand):
                evaluate = self._compile_number(operand, depth).evaluate
                return _Term(lambda lookup: ~to_mask(evaluate(lookup)), is_boolean=True)
            case ast.UnaryOp(operator, operand) if type(operator) in _ARITHMETIC:
                return self._compile_call(_ARITHMETIC[type(operator)], [operand], depth)
            case ast.BinOp(left, operator, right) if type(operator) in _ARITHMETIC:
                return self._compile_call(_ARITHMETIC[type(operator)], [left, right], depth)
            case ast.Call(ast.Name(name), arguments, []) if name in _FUNCTIONS:
                if len(arguments) != (count := _FUNCTIONS[name].nin):
                    raise self._create_error(node, f"write {name}({', '.join('xy'[:count])}).")
                return self._compile_call(_FUNCTIONS[name], arguments, depth)
            case ast.BoolOp(operator, operands):
                terms = [self._compile_number(operand, depth) for operand in operands]
                return _combine_terms(terms, is_and=isinstance(operator, ast.And))
            case ast.Compare():
                return self._compile_comparisons(node, depth)
        raise self._create_syntax_error(node)

    def _create_syntax_error(self, node: ast.expr) -> SettingError:
        """Return the error for ``node``, which is Python but not part of the language."""
        match node:
            case ast.Call(ast.Name(name)) if name in VARIABLES and VARIABLES[name].is_indexed:
                return self._create_error(node, f"write its index in brackets, as in {name}[1].")
            case ast.Call():
                return self._create_error(node, f"the only functions are {', '.join(_FUNCTIONS)}.")
            case ast.BinOp() | ast.UnaryOp():
                start = node.left.end_col_offset if isinstance(node, ast.BinOp) else node.col_offset
                index = len(self.text) - len(self.text[start:].lstrip(" )"))
                fix = _OPERATOR_FIXES.get(self.text[index])
                return self._create_error(
                    index, f"write {fix} here." if fix else "unknown operator."
                )
        problem = "use only numbers, variables, arithmetic, comparisons, and, or and not."
        return self._create_error(node, problem)

    def _compile_number(self, node: ast.expr, depth: int) -> _Term:
        """Return the term for ``node``, which must not be text."""
        term = self._compile(node, depth)
        if term.choices:
            raise self._create_error(node, _TEXT_PROBLEM)
        return term

    def _compile_call(self, function: np.ufunc, arguments: list[ast.expr], depth: int) -> _Term:
        operands = [self._compile_number(argument, depth).evaluate for argument in arguments]
        return _Term(lambda lookup: function(*(x(lookup) for x in operands), dtype=float))

    def _compile_variable(self, node: ast.Name, indices: list[ast.expr], depth: int) -> _Term:
        name = node.id
        variable = VARIABLES.get(name)
        is_text_value = any(name in other.choices for other in VARIABLES.values())
        if is_text_value and not (indices or (variable and not variable.is_indexed)):
            index_hint = f", or give it an index, as in {name}[1]" if variable else ""
            raise self._create_error(node, f"put '{name}' in quotes{index_hint}.")
        if variable is None:
            raise self._create_error(node, f"unknown name {name}. {_suggest(name, VARIABLES)}")
        if variable.is_indexed != bool(indices) or (len(indices) > 1 and name != "node"):
            usage = f"one index, as in {name}[1]" if variable.is_indexed else "no index"
            raise self._create_error(node, f"{name} takes {usage}.")
        self.variables.add(name)
        if name == "node":
            self.node_index_counts.add(len(indices))
        operands = [self._compile_number(index, depth).evaluate for index in indices]
        return _Term(
            lambda lookup: lookup(name, *(x(lookup) for x in operands)),
            variable.is_boolean,
            variable.choices,
        )

    def _compile_comparisons(self, node: ast.Compare, depth: int) -> _Term:
        """Return the term for a chain such as ``0 < k <= 3``. Each operand is evaluated once."""
        operands = [node.left]
        tests: list[tuple[np.ufunc, int, range]] = []  # a function, and indices in `operands`
        for operator, right in zip(node.ops, node.comparators, strict=True):
            if type(operator) not in _COMPARISONS:
                raise self._create_error(right, "compare with == or !=, not with is.")
            left_index = len(operands) - 1
            if not isinstance(operator, ast.In | ast.NotIn):
                operands.append(right)
            elif isinstance(right, ast.Tuple | ast.List) and right is node.comparators[-1]:
                operands += right.elts
            else:
                raise self._create_error(right, "in needs a list, as in k in (1, 2).")
            right_indices = range(left_index + 1, len(operands))
            tests.append((_COMPARISONS[type(operator)], left_index, right_indices))
        terms = [self._compile(operand, depth) for operand in operands]
        for compare, left_index, right_indices in tests:
            for index in right_indices:
                pair = [(terms[i].choices, operands[i]) for i in (left_index, index)]
                self._validate_comparison(compare, pair)

        def evaluate(lookup: Lookup) -> Any:
            values = [term.evaluate(lookup) for term in terms]
            result: Any = np.True_
            for compare, left_index, right_indices in tests:
                # `in` needs one item to be equal, and `not in` needs all to be unequal.
                join = np.logical_and if compare is np.not_equal else np.logical_or
                matches = (compare(values[left_index], values[index]) for index in right_indices)
                result = result & functools.reduce(join, matches, np.bool_(join.identity))
            return result

        return _Term(evaluate, is_boolean=True)

    def _validate_comparison(
        self, compare: np.ufunc, operands: list[tuple[tuple[str, ...], ast.expr]]
    ) -> None:
        """Reject a comparison of text, unless it tests for a value that the text can have."""
        # The operand with more choices is the variable, so the other is the likely mistake.
        (values, node), (choices, text_node) = sorted(operands, key=lambda pair: len(pair[0]))
        is_equality = compare in (np.equal, np.not_equal)
        if not choices or (is_equality and {*values} & {*choices}):
            return
        if not is_equality or len(choices) == 1:
            raise self._create_error(text_node, _TEXT_PROBLEM)
        source = ast.unparse(node)
        suggestion = _suggest(source, map(repr, choices))
        raise self._create_error(node, f"{ast.unparse(text_node)} is never {source}. {suggestion}")


def _combine_terms(terms: list[_Term], *, is_and: bool) -> _Term:
    """Join ``terms`` by ``and`` or ``or``. As in Python, the value is that of the deciding term."""

    def evaluate(lookup: Lookup) -> Any:
        values = terms[0].evaluate(lookup)
        for term in terms[1:]:
            is_undecided = to_mask(values) == is_and
            if is_undecided.any():
                values = np.where(is_undecided, term.evaluate(lookup), values)
        return values

    return _Term(evaluate, all(term.is_boolean for term in terms))


def _suggest(name: str, valid_names: Iterable[str]) -> str:
    """Return a sentence with the one of ``valid_names`` that is near ``name``, or with them all."""
    names = list(valid_names)
    by_lowercase = {valid.lower(): valid for valid in reversed(names)}
    matches = difflib.get_close_matches(name.lower(), by_lowercase, 1)
    if matches:
        return f"Did you mean {by_lowercase[matches[0]]}?"
    return f"Use one of {', '.join(names)}."


def parse_condition(expression: str | Expression) -> Expression:
    """Return ``expression`` parsed. Its value must be a number or a truth value, and not text."""
    if not isinstance(expression, Expression):
        expression = Expression(expression)
    if expression.result_type == "text":
        raise SettingError(f"{expression} is text. Compare it, as in move == 'edge'.")
    return expression


def format_candidate(candidate: Candidate) -> str:
    """Return the expression for the score of ``candidate``, such as ``node[3]``."""
    if candidate.nodes:
        return f"weight[{candidate.nodes[0]}]"
    return f"{candidate.kind}[{', '.join(map(str, candidate.degrees))}]"
