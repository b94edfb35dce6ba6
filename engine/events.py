"""A step as an event: its candidate moves, their ranking, and their table as text.

The app, the web page and the notebook each lay out the same ``MoveTable``.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from html import escape
from typing import Any, Literal

from engine.formatting import (
    compute_wilson_interval,
    count_distinguishing_digits,
    format_degrees,
    format_from_log,
    format_node_name,
    format_number,
    format_probabilities,
)

MoveKind = Literal["node", "edge"]
DecidedBy = Literal["greedy", "random", "forced", "replayed"]

TIE_TOLERANCE = 1e-11  # in logs
ENDPOINT_COLUMN = "to"  # the heading of the column that says where a move links to
PROBABILITY_COLUMN = "prob."
# The columns that mean the same in every scheme. A scheme's glossary has the others.
COLUMN_GLOSSARY = (
    "n_k: how many nodes have degree k",
    "eligible: those open to this link",
    "behind: how far it trails the best",
    f"{PROBABILITY_COLUMN}: probability of being drawn",
)
_MAX_DIGITS = 7  # in a table's column
_MAX_NAMED_DEGREES = 3  # of an alternative; more would make the sentence too long
_MAX_UNROUNDED_COUNT = 10**9  # of moves; with m links there can be far more
_MAX_HTML_ROWS = 30


def exp_or_inf(log: float) -> float:
    """Return ``exp(log)``, or infinity on overflow, which a light-tailed target can cause."""
    try:
        return math.exp(log)
    except OverflowError:
        return math.inf


@dataclass(frozen=True, slots=True)
class Factor:
    """One fraction in the product that makes a Q, such as ``p_2/(n_2+1)``.

    Attributes
    ----------
    symbol : str
    log_numerator, log_denominator : float
        Logs, because a p_k far out in a tail can be too small for a floating-point number.
    """

    symbol: str
    log_numerator: float
    log_denominator: float = 0.0

    @property
    def value(self) -> float:
        """The fraction's value."""
        return exp_or_inf(self.log_numerator - self.log_denominator)


@dataclass(frozen=True, slots=True, order=True)
class Claim:
    """The priority of one degree for the next link, in the quota and sample schemes.

    Attributes
    ----------
    degree : int
        k, the degree of the node that would gain the link.
    quota : float
        T_k, how many nodes should have a degree above k.
    count : int
        C_k, how many do, with those that earlier picks of the same move have raised.
    """

    degree: int
    quota: float
    count: int

    @property
    def value(self) -> float:
        """The claim itself: quota / (count + ½)."""
        return self.quota / (self.count + 0.5)

    @property
    def owed(self) -> bool:
        """Whether the claim is 1 or more, within the tolerance for ties."""
        return self.value >= 1 - 1e-12


@dataclass(frozen=True, slots=True)
class Pick:
    """One node as a choice of the new node, in a model that sees nodes.

    Attributes
    ----------
    node, degree, age : int
        The node's number, its degree before the step, and how many nodes have come after it,
        including the new node.
    fitness : float or None
        None if the model does not use it.
    weight, total : float
        Its weight, and that of all the nodes that could be picked at this turn.
    neighbour_of : int or None
        If the pick closes a triangle, the earlier pick among whose neighbours it was drawn.
    estimated : bool
        True for a ``pick`` rule. Then ``weight`` counts the trial picks that gave this node, and
        ``total`` those that gave any node which could be picked.
    """

    node: int
    degree: int
    age: int
    fitness: float | None
    weight: float
    total: float
    neighbour_of: int | None = None
    estimated: bool = False

    @property
    def chance(self) -> float:
        """The probability of this pick: weight / total."""
        return self.weight / self.total if self.total else 0.0


@dataclass(frozen=True, slots=True)
class Candidate:
    """A move that could be taken.

    Attributes
    ----------
    kind : "node" or "edge"
        A new node arrives with its links, or the newest node gains one more.
    degrees : tuple of int
        The degree of each endpoint: one, or m for a node move with m > 1. They ascend, unless
        ``nodes`` gives their order.
    counts, eligible : tuple of int
        For each of those degrees, n_k and how many of the n_k nodes could be the endpoint.
    q, log_q : float
        The scheme's payoff, and its natural log: the paper's Q, a Barabási–Albert weight, or a
        claim. ``q`` is ``inf`` if only the log fits in a double.
    probability : float
        The probability that this step takes this move.
    factors : tuple of Factor
        Their product is ``q``.
    changes : tuple of (degree, change)
        What the move would do to the histogram.
    equation : str
        The rule, and the case of it, that gives ``q``.
    claims : tuple of Claim
        In the quota and sample schemes: for a node move one for each endpoint, in the order
        picked; for an edge move the newest node's, then the endpoint's. The last ranks the move.
    payoff : float or None
        What a user's rule returned. It replaces ``q``, which stays the paper's Q.
    nodes : tuple of int
        In a model that sees nodes, the endpoints themselves, in the order picked. The move then
        stands for its first pick: ``q`` is that node's weight, and ``probability`` its
        probability of being picked.
    picks : tuple of Pick
        That first pick; and in the move that is taken, the others too.
    score_name : str
        What moves are ranked by: "Q", "payoff", "claim", "weight" or "hits".
    """

    kind: MoveKind
    degrees: tuple[int, ...]
    counts: tuple[int, ...]
    eligible: tuple[int, ...]
    q: float
    log_q: float
    probability: float
    factors: tuple[Factor, ...]
    changes: tuple[tuple[int, int], ...]
    equation: str
    claims: tuple[Claim, ...] = ()
    payoff: float | None = None
    nodes: tuple[int, ...] = ()
    picks: tuple[Pick, ...] = ()
    score_name: str = "Q"

    @property
    def log_score(self) -> float:
        """The log of what the move is ranked by: a rule's ``payoff``, or else ``q``."""
        if self.payoff is None:
            return self.log_q
        return math.log(self.payoff) if self.payoff else -math.inf

    @property
    def figures(self) -> dict[str, float]:
        """The numbers behind a claim or a node's weight, by name."""
        if self.claims:
            last = self.claims[-1]
            newest = {"newest": self.claims[0].value} if self.kind == "edge" else {}
            return {"quota": last.quota, "count": last.count, "claim": last.value} | newest
        if not self.picks:
            return {}
        pick = self.picks[0]
        fitness = {} if pick.fitness is None else {"fitness": pick.fitness}
        return {"node": pick.node, "age": pick.age} | fitness

    def to_dict(self) -> dict[str, Any]:
        """Return this move as a trace lists it. A claim is not a Q, so its ``q`` is None."""
        log_q = math.nan if self.claims else self.log_q
        row = {
            "kind": self.kind,
            "degrees": list(self.degrees),
            "q": _to_json_number(exp_or_inf(log_q)),
            "log_q": _to_json_number(log_q),
            "probability": self.probability,
            **self.figures,
        }
        if self.nodes:
            row["nodes"] = list(self.nodes)
        if self.picks and self.picks[0].estimated:
            row["tries"] = int(self.picks[0].total)
        return row if self.payoff is None else row | {"payoff": self.payoff}


def _to_json_number(value: float) -> float | None:
    return value if math.isfinite(value) else None


@dataclass(frozen=True, slots=True)
class Record:
    """What a step did.

    Attributes
    ----------
    step : int
        Its number, from 1.
    kind, degrees
        Those of the move taken.
    edges : tuple of (newest node, endpoint)
        The edges added, in the order of ``degrees``.
    decided_by : "greedy", "random", "forced" or "replayed"
        A replayed step was read from a user's edge list.
    below_one : bool
        Whether the best Q was at most 1.
    log_likelihood : float
        log P after the move.
    differs : bool
        Whether a replayed step is not one that the model would take.
    """

    step: int
    kind: MoveKind
    degrees: tuple[int, ...]
    edges: tuple[tuple[int, int], ...]
    decided_by: DecidedBy
    below_one: bool
    log_likelihood: float
    differs: bool = field(default=False, kw_only=True)


@dataclass(frozen=True, slots=True)
class Event(Record):
    """A step together with the moves it chose from.

    Attributes
    ----------
    candidates : tuple of Candidate
        Node moves, then edge moves, each by ascending degree. With m > 1 only the best node
        moves are listed, and always the chosen one. A model that sees nodes lists the likeliest
        nodes and those taken, oldest first.
    chosen : int
        The index of the move taken; ``move`` is that candidate.
    greedy : int
        The index of the move that a greedy step would take.
    candidate_count : int
        How many moves there were in all.
    greedy_chance : float or None
        The run's q. None if it was opened without its code, so that no probability is known.
    """

    candidates: tuple[Candidate, ...]
    chosen: int
    greedy: int
    candidate_count: int
    greedy_chance: float | None = field(default=1.0, kw_only=True)

    @property
    def move(self) -> Candidate:
        """The candidate that was taken."""
        return self.candidates[self.chosen]

    def _repr_html_(self) -> str:
        """Return the payoff table as HTML, for Jupyter."""
        return _format_event_html(self)

    def to_dict(self) -> dict[str, Any]:
        """Return this event as a line of a trace, ready for strict JSON."""
        rows = [candidate.to_dict() for candidate in self.candidates]
        return build_trace_line(self, rows, self.candidate_count, self.chosen)


def build_trace_line(
    step: Record, rows: list[dict[str, Any]], count: int, chosen: int
) -> dict[str, Any]:
    """Return the trace line for ``step``, which lists ``rows`` of its ``count`` candidates."""
    return {
        "step": step.step,
        "candidates": rows,
        "candidate_count": count,
        "chosen": chosen,
        "decided_by": step.decided_by,
        "below_one": step.below_one,
        "edges": [list(edge) for edge in step.edges],
        "log_likelihood": step.log_likelihood,
    }


def _round_log_score(move: Candidate) -> float:
    """Return the log score of ``move`` without rounding error, so that ties keep their order."""
    return round(move.log_score, 11)


class Ranking:
    """An event's candidates, best first.

    A replayed move that differs comes second. Nodes that are taken come first, since they are
    seldom among the likeliest.

    Attributes
    ----------
    rows : list of Candidate
    greedy_move : Candidate
        The move that a greedy step takes.
    is_estimated : bool
        Whether the probabilities come from trial picks.
    """

    def __init__(self, event: Event) -> None:
        self.event = event
        self.greedy_move = event.candidates[event.greedy]
        self.is_estimated = any(pick.estimated for pick in event.move.picks)
        first = []
        if event.move.nodes:
            by_node = {move.nodes[0]: move for move in event.candidates}
            first = [by_node[node] for node in event.move.nodes]
        elif event.differs and event.chosen != event.greedy:
            first = [self.greedy_move, event.move]
        pinned = set(map(id, first))
        rest = (move for move in event.candidates if id(move) not in pinned)
        self.rows = [*first, *sorted(rest, key=self._get_sort_key)]
        self._digits = min(
            count_distinguishing_digits(move.log_score for move in self.rows), _MAX_DIGITS
        )

    def _get_sort_key(self, move: Candidate) -> tuple[bool, float, bool]:
        return not self.is_comparable(move), -_round_log_score(move), not self.is_taken(move)

    def is_comparable(self, move: Candidate) -> bool:
        """Return whether the score of ``move`` counts. A quota decides the kind of move first."""
        return not move.claims or move.kind == self.greedy_move.kind

    def is_taken(self, move: Candidate) -> bool:
        """Return whether ``move`` is the step's move, or has the same nodes in another order."""
        taken = self.event.move
        return move is taken or (bool(move.nodes) and set(move.nodes) == set(taken.nodes))

    @property
    def runner_up(self) -> Candidate | None:
        """The best alternative to the greedy move."""
        alternatives = (
            move for move in self.rows if move is not self.greedy_move and self.is_comparable(move)
        )
        return max(alternatives, key=_round_log_score, default=None)

    def get_alternative(self, move: Candidate) -> Candidate | None:
        """Return the move to compare ``move`` with."""
        if move is not self.greedy_move:
            return self.greedy_move
        return self.event.move if self.event.differs else self.runner_up

    def compute_log_gap(self, move: Candidate) -> float:
        """Return the log of the greedy move's score divided by that of ``move``."""
        best = self.greedy_move.log_score
        return 0.0 if move.log_score == best else best - move.log_score  # both may be −inf

    def compute_relative_score(self, move: Candidate) -> float:
        """Return the score of ``move`` as a fraction of the greedy move's: 0 if not comparable."""
        return math.exp(-max(self.compute_log_gap(move), 0)) if self.is_comparable(move) else 0.0

    def format_deficit(self, move: Candidate) -> str:
        """Format the percentage by which ``move`` scores less than the greedy move."""
        percent = -100 * math.expm1(-max(self.compute_log_gap(move), 0))
        return (
            ">99%"
            if percent > 99 and move.log_score > -math.inf
            else f"{format_number(percent, 2)}%"
        )

    def format_score(self, log: float) -> str:
        """Format the score whose logarithm is ``log``, so that the best two are distinguishable."""
        if self.is_estimated:  # then it is a count of hits
            return f"{math.exp(log):,.0f}"
        return format_from_log(log, self._digits)

    def is_random_step(self, q: float) -> bool:
        """Return whether the step is decided by a random draw, given the greedy probability q."""
        return not q or (q < 1 and self.event.decided_by in ("random", "replayed"))

    def may_be_greedy(self, q: float) -> bool:
        """Return whether the step could be greedy. A replayed file does not record that."""
        return q > 0 and self.event.decided_by != "random"

    def compute_probability(self, move: Candidate, q: float) -> float:
        """Return the probability of ``move``, conditional on what is known of the step.

        ``move.probability`` is from before it was decided whether the step is greedy. Once the step
        is known to be random, the greedy move loses the probability ``q`` that it had from that.
        """
        if self.may_be_greedy(q):
            return move.probability
        if move is self.greedy_move:
            return (move.probability - q) / (1 - q)
        return move.probability / (1 - q)

    # Text

    def is_drawn(self, move: Candidate, q: float) -> bool:
        """Return whether ``move`` is explained by its probability, not by a comparison."""
        event = self.event
        if event.differs and (move is event.move or move is self.greedy_move):
            return False
        return self.is_random_step(q)

    def describe_outcome(self, move: Candidate) -> str:
        """Describe whether a random step took ``move``."""
        if not self.is_taken(move):
            return "Not taken"
        decided_by = self.event.decided_by
        return {"replayed": "Your move", "forced": "Forced"}.get(decided_by, "Drawn at random")

    def describe_probability(self, move: Candidate, q: float) -> str:
        """Describe the probability of ``move`` beside that of the most likely move."""
        probability = self.compute_probability(move, q)
        max_probability = max(self.compute_probability(row, q) for row in self.rows)
        opening = f"{self.describe_outcome(move)}: it had a probability of"
        if math.isclose(probability, max_probability, rel_tol=TIE_TOLERANCE):
            return f"{opening} {format_probabilities(probability)[0]}, the best of any."
        formatted, best = format_probabilities(probability, max_probability)
        return f"{opening} {formatted}, against {best} for the likeliest."

    def describe_comparison(self, move: Candidate, reason: Callable[[Candidate], str]) -> str:
        """Compare ``move`` with its alternative, using ``reason`` or else the two scores."""
        alternative = self.get_alternative(move)
        wins = move is self.greedy_move
        if alternative is None:
            return "This is the only move of its kind."
        if abs(self.compute_log_gap(alternative if wins else move)) < TIE_TOLERANCE:
            opening = self.format_opening(move, "ties with", alternative)
            if self.event.decided_by == "replayed" and not self.event.differs:
                return f"{opening}, so either is right."
            first = "the lower degree" if move.kind == alternative.kind else "the node move"
            return f"{opening}, and a tie goes to {first}."
        opening = self.format_opening(move, "beats" if wins else "loses to", alternative)
        return f"{opening}{reason(alternative) or self._format_scores(move, alternative)}."

    def _format_scores(self, move: Candidate, alternative: Candidate) -> str:
        logs = (move.log_score, alternative.log_score)
        digits = max(self._digits, count_distinguishing_digits(logs))
        formatted, other_formatted = (format_from_log(log, digits) for log in logs)
        return f": its {move.score_name} is {formatted}, against {other_formatted}"

    def format_opening(self, move: Candidate, verb: str, alternative: Candidate) -> str:
        """Return the start of a sentence that compares ``move`` with ``alternative``."""
        if self.event.differs and move is self.event.move:
            return f"Your move {verb} the due one"
        if self.event.differs and move is self.greedy_move:
            return f"The due move {verb} yours"
        name = f"k={format_degrees(alternative.degrees)}"
        if len(alternative.degrees) > _MAX_NAMED_DEGREES:
            name = "the runner-up" if move is self.greedy_move else "the best move"
        elif alternative.kind != move.kind:
            name = f"{alternative.kind} {name}"
        return f"{verb.capitalize()} {name}"


class MoveTable:
    """The rows of ``event``, in the order of its ``ranking``. ``name`` gives a node's name."""

    def __init__(self, event: Event, name: Callable[[int], str] = str) -> None:
        self.event = event
        self.ranking = Ranking(event)
        self._get_name = name

    def select_rows(self, count: int) -> list[Candidate]:
        """Return the first ``count`` moves, and any later one that is taken or greedy."""
        return [
            move
            for rank, move in enumerate(self.ranking.rows)
            if rank < count or move is self.event.move or move is self.ranking.greedy_move
        ]

    def get_marker(self, move: Candidate) -> str:
        """Return ▶ if ``move`` is taken, and ✓ if the model would have taken it instead."""
        if self.ranking.is_taken(move):
            return "▶"
        return "✓" if self.event.differs and move is self.ranking.greedy_move else ""

    def list_notes(self, listed: int) -> list[str]:
        """Return the notes for a table of ``listed`` rows, the most important first."""
        event = self.event
        notes = []
        if event.differs:
            notes.append("▶ yours  ✓ due")
        if self.ranking.is_estimated:
            notes.append("~ estimated")
        count = event.candidate_count
        if listed < count:
            total = f"{count:,}" if count < _MAX_UNROUNDED_COUNT else format_number(count)
            notes.append(f"{listed} of {total} {'nodes' if event.move.nodes else 'moves'}")
        return notes

    def format_cells(self, move: Candidate) -> dict[str, str]:
        """Return the cells of ``move`` by column heading. Not every row has every column."""
        if move.nodes:
            cells = self._format_pick_cells(move.picks[0])
        else:
            cells = {"move": move.kind, ENDPOINT_COLUMN: f"k={format_degrees(move.degrees)}"}
            cells |= self._format_count_cells(move)
        q = self.event.greedy_chance
        if q is None and move.nodes:
            return cells
        cells[move.score_name] = self.ranking.format_score(move.log_score)
        if move.payoff is not None:
            cells["Q"] = format_from_log(move.log_q, 4)
        if q is None:  # the rule or scheme is not loaded
            return cells
        if self.ranking.is_random_step(q):
            return cells | {PROBABILITY_COLUMN: self._format_probability(move, q)}
        # A greedy step is deterministic, so it shows each move's deficit.
        return cells | {"behind": self._format_deficit(move)}

    def _format_pick_cells(self, pick: Pick) -> dict[str, str]:
        cells = {
            ENDPOINT_COLUMN: format_node_name(self._get_name(pick.node)),
            "k": str(pick.degree),
            "age": str(pick.age),
        }
        if pick.fitness is not None:
            cells["fitness"] = f"{pick.fitness:.2f}"
        return cells

    def _format_count_cells(self, move: Candidate) -> dict[str, str]:
        if move.claims:
            return {name: format_number(value, 4) for name, value in move.figures.items()}
        if len(self.event.candidates[0].degrees) > 1:  # a node move then has m counts
            return {}
        return {"n_k": str(move.counts[0]), "eligible": str(move.eligible[0])}

    def _format_probability(self, move: Candidate, q: float) -> str:
        (probability,) = format_probabilities(self.ranking.compute_probability(move, q))
        if not self.ranking.is_estimated:
            return probability
        if move.probability:
            return f"~{probability}"
        _, upper_bound = format_probabilities(*compute_wilson_interval(0, move.picks[0].total))
        return f"<{upper_bound}"

    def _format_deficit(self, move: Candidate) -> str:
        if move is self.ranking.greedy_move:
            return "best"
        if not self.ranking.is_comparable(move):
            return "waits"
        is_tied = self.ranking.compute_log_gap(move) < TIE_TOLERANCE
        return "tied" if is_tied else self.ranking.format_deficit(move)


def list_columns(rows: list[dict[str, str]]) -> list[str]:
    """Return the column headings of ``rows``, in order."""
    names = list(dict.fromkeys(name for row in rows for name in row))
    # Only some rows have a "newest", which must not come after the column that summarizes a row.
    return sorted(names, key=lambda name: name == "behind")


def _format_event_html(event: Event) -> str:
    """Return the table of the moves of ``event`` as HTML, with the equation of each."""
    table = MoveTable(event)
    moves = table.select_rows(_MAX_HTML_ROWS)
    cells = [table.format_cells(move) for move in moves]
    names = list_columns(cells)
    rows = [
        _format_html_row(
            "td",
            [table.get_marker(move), *(row.get(name, "") for name in names), move.equation],
            bold=table.ranking.is_taken(move),
        )
        for move, row in zip(moves, cells, strict=True)
    ]
    opening = f"Step {event.step:,}: ▶ is the move taken ({event.decided_by})"
    caption = "; ".join([opening, *table.list_notes(len(moves))])
    return (
        f"<table>\n<caption>{escape(caption)}</caption>\n"
        f"<thead>{_format_html_row('th', ['', *names, 'by'])}</thead>\n"
        f"<tbody>\n{''.join(rows)}</tbody>\n</table>"
    )


def _format_html_row(tag: str, texts: Iterable[str], bold: bool = False) -> str:
    style = ' style="font-weight: bold"' if bold else ""
    return f"<tr{style}>{''.join(f'<{tag}>{escape(text)}</{tag}>' for text in texts)}</tr>\n"
