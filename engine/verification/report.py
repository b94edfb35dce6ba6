"""Connect the stages of a check, and assemble its verdict, differences and explanations."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Ints
from engine.errors import SettingError
from engine.events import Event, exp_or_inf
from engine.formatting import format_count
from engine.graph_io.results import EdgeSequence
from engine.progress import Watcher
from engine.settings.run_settings import Settings, replace_settings
from engine.settings.start_graph import build_start_graph
from engine.simulation.summary import peek_event
from engine.targets import PowerLaw
from engine.verification.evaluation import Evaluation
from engine.verification.move_evaluation import MoveEvaluation
from engine.verification.ordering import (
    EdgeHistory,
    classify_order,
    drop_reverse_edges,
    get_line,
    infer_history,
    iter_node_ids,
    order_by_appearance,
    order_by_id,
    split_first_run,
)
from engine.verification.pick_evaluation import PickEvaluation
from engine.verification.replay import build_replay
from engine.verification.result import Check, Difference, Finding
from engine.verification.start_inference import (
    InferredStart,
    find_largest_known_start,
    infer_start_graph,
    match_start_nodes,
)
from engine.verification.violations import Violations

_MIN_LARGER_START = 5  # nodes; any growth begins with a smaller path or star
_MIN_RANGE_STEPS = 30  # a shorter range, selected as the longest, is not representative
_MIN_LINK_COUNT_FRACTION = 0.9  # of the nodes, for their link count to be the program's m

_MAX_SPARE_ROWS = 5  # a matrix is often allocated a little larger than its graph
_EDGE_KINDS = ("self_loop", "repeated_edge")  # impossible in a start graph too
_RANDOMNESS_CAVEAT = (
    "The tests are statistical: a correct program is rejected less than once in 200 runs, and a "
    "short history can hide a small error."
)
_ORDER_ADVICE = (
    "Write each edge at the moment it is added. Another order works only if the nodes are numbered "
    "by birth, and each adds the same number of links."
)
_ORDER_PROBLEMS = {
    "sorted": (
        "The list is sorted by node, not in creation order, so its steps cannot be rebuilt. "
        f"{_ORDER_ADVICE}",
        "sorted, not in creation order",
    ),
    "shuffled": (
        "The list is not a whole history in creation order: many edges join two new nodes, or "
        f"leave out the newest. {_ORDER_ADVICE}",
        "not in creation order",
    ),
    "start": (
        "None of the list's oldest nodes has a link to an older node. If it is only the later part "
        "of a history, give the whole run, with the start graph's edges first.",
        "its oldest nodes add no links",
    ),
}


class Request(NamedTuple):
    """The model to check against, and what the user specified with it."""

    settings: Settings
    has_seed: bool
    has_start: bool
    node_count: int | None  # that the file must have
    watcher: Watcher


@dataclass
class Analysis:
    """The results for one history and one start graph. Each is computed on first use."""

    request: Request
    history: EdgeHistory
    start: InferredStart
    order_problem: str | None = None  # see `classify_order`; if there is one, no step is tested

    def __post_init__(self) -> None:
        self.settings = replace(self.request.settings, start=self.start.graph, max_edges=None)
        order = match_start_nodes(self.history, self.settings)
        self.has_start_graph = order is not None
        if order is not None:
            self.history = self.history.permute_first_nodes(order)
        self.violations = Violations(self.history, self.settings)

    @cached_property
    def initial_evaluation(self) -> Evaluation | None:
        """That of the steps before the first impossible one. None if there is no start graph."""
        if not self.has_start_graph:
            return None
        begin = len(self.start.graph.edges)
        end = self.violations.valid_edge_count
        return self._evaluate(self.history, begin, end, self.request.has_seed)

    @cached_property
    def main_evaluation(self) -> Evaluation | None:
        """That of the longest range of valid steps, from the network that the file has before it.

        An impossible step therefore does not hide a wrong weight or payoff after it.
        """
        initial = self.initial_evaluation
        if not self.violations.first:
            return initial if initial and initial.replay.steps else None
        begin, end = self.violations.find_longest_valid_range()
        candidates = [initial] if initial else []
        if end - begin > (len(initial.replay.degrees) if initial else 0):
            # A seed gives each step's draws by its number, which impossible steps shift.
            candidates = [self._evaluate(self.history, begin, end, has_seed=False)]
            # A program may or may not count its self-loops and repeated edges in its degrees.
            history = self.violations.drop_invalid_edges(begin)
            if dropped_count := len(self.history.edges) - len(history.edges):
                range_ = (begin - dropped_count, end - dropped_count)
                candidates.append(self._evaluate(history, *range_, has_seed=False))
        candidates = list(filter(_is_informative, candidates))
        agreeing = (item for item in candidates if item.agrees)
        explained = (item for item in candidates if item.explained_by)
        return next(chain(agreeing, explained, candidates), None)

    @property
    def complete_evaluation(self) -> Evaluation | None:
        """That of all steps. None if one is impossible, or their order is unknown."""
        return None if self.order_problem or self.violations.first else self.initial_evaluation

    @property
    def agrees(self) -> bool:
        """Whether the history is a run of the model."""
        return bool(self.complete_evaluation and self.complete_evaluation.agrees)

    @property
    def explained_by(self) -> list[str]:
        """The changes of flag, other than m, each of which would explain the whole history."""
        return self.complete_evaluation.explained_by if self.complete_evaluation else []

    def _evaluate(self, history: EdgeHistory, begin: int, end: int, has_seed: bool) -> Evaluation:
        watcher = self.request.watcher
        replay = build_replay(history, self.settings, begin, end, watcher)
        evaluation_class = PickEvaluation if self.settings.traits.picks_nodes else MoveEvaluation
        settings = replace(self.settings, start=replay.start)
        return evaluation_class(replay, settings, has_seed, watcher)


def _is_informative(evaluation: Evaluation) -> bool:
    """Return whether a range between impossible steps is long enough, and can be tested."""
    try:
        replace_settings(evaluation.settings)
    except SettingError:  # the model is undefined on the network before the range
        return False
    return evaluation.replay.steps >= _MIN_RANGE_STEPS and evaluation.is_tested


def analyze_edges(file: EdgeSequence, request: Request, has_sorted_links: bool) -> Analysis:
    """Analyse ``file``. With ``has_sorted_links``, the order of each node's links is unknown."""
    settings = request.settings
    history = infer_history(file, settings)
    start = (
        InferredStart(settings.start) if request.has_start else infer_start_graph(history, settings)
    )
    analysis = Analysis(request, history, start)
    if not (analysis.agrees or analysis.violations.first or request.has_start):
        analysis = _try_larger_start(analysis, history)

    # A sorted list can be a valid history, so only a test that it passes confirms its order.
    evaluation = analysis.initial_evaluation
    if not (evaluation and analysis.agrees and evaluation.is_tested):
        later = history.link_counts[analysis.start.graph.nodes :]
        has_edge_moves = not settings.traits.picks_nodes and (later > settings.target.links).any()
        is_sorted = has_sorted_links and has_edge_moves
        analysis.order_problem = (
            "sorted" if is_sorted else classify_order(history, analysis.settings)
        )
    return analysis


def _try_larger_start(analysis: Analysis, history: EdgeHistory) -> Analysis:
    """Try a start graph whose nodes are also valid steps, as those of a path are at m = 1."""
    min_size = max(analysis.start.graph.nodes + 1, _MIN_LARGER_START)
    larger = find_largest_known_start(history, analysis.settings, min_size)
    evaluation = analysis.initial_evaluation
    if larger is None or evaluation is None:
        return analysis
    differing_edges = evaluation.replay.first_edges[evaluation.scores.differs]
    if not len(differing_edges):
        other = Analysis(analysis.request, history, larger)
        return other if other.agrees else analysis
    # Each step is scored by itself, so the others stay correct. But these may be real errors.
    if differing_edges.max() < len(larger.graph.edges):
        analysis.start = analysis.start._replace(alternative_size=larger.graph.nodes)
    return analysis


class Report(NamedTuple):
    """A ``Check``, with what a table of many files shows of it."""

    check: Check
    summary: str
    caveats: list[str]  # worded identically for all files that have them
    node_count: int
    history: EdgeHistory


def build_report(file: EdgeSequence, request: Request) -> Report:
    """Check ``file`` against the model of ``request``."""
    file, appended = split_first_run(_drop_spare_rows(file))
    file, has_sorted_links = drop_reverse_edges(file)
    analysis = analyze_edges(file, request, has_sorted_links)
    explained_by = analysis.explained_by
    builder = _ReportBuilder(analysis)
    link_counts = None if analysis.agrees or explained_by else _count_other_links(file, request)
    if link_counts is None:
        builder.add_steps()
    else:
        m = int(link_counts.argmax())
        builder.add_link_count(m, link_counts)
        if other_request := _replace_link_count(request, m):
            other = analyze_edges(file, other_request, has_sorted_links)
            explained_by = [f"-m {m} {flags}" for flags in other.explained_by]
            if other.agrees:
                explained_by = [f"-m {m}"]
            elif not explained_by:
                builder.add_findings(Finding(f"With -m {m} it does not agree either."))
    if appended:
        explained_by = []
        builder.add_difference(appended, "holds more than one run")
    return builder.build(explained_by)


def _count_other_links(file: EdgeSequence, request: Request) -> Ints | None:
    """Return the histogram of later nodes' link counts, if nearly all are equal but not m."""
    target = request.settings.target
    for history in (
        *(order_by_id(file, ids) for ids in iter_node_ids(file)),
        order_by_appearance(file),
    ):
        histogram = np.bincount(history.count_later_links(history.link_counts[-1]), minlength=1)
        mode = histogram.argmax()
        if mode and histogram[mode] >= max(2, _MIN_LINK_COUNT_FRACTION * histogram.sum()):
            return None if mode in (target.links, target.k_min) else histogram
    return None


def _replace_link_count(request: Request, m: int) -> Request | None:
    """Return ``request`` with ``m`` links per node, or None if its model does not allow that."""
    settings = request.settings
    if type(settings.target) is PowerLaw:
        with suppress(SettingError):
            target = replace(settings.target, m=m)
            start = settings.start if request.has_start else build_start_graph(None, target)
            return request._replace(settings=replace_settings(settings, target=target, start=start))
    return None


def _drop_spare_rows(file: EdgeSequence) -> EdgeSequence:
    """Remove a few empty rows from the end of a matrix. In other formats they would be nodes."""
    size = int(file.edges.max()) + 1
    if file.input_format != "matrix" or not 0 < file.nodes - size <= _MAX_SPARE_ROWS:
        return file
    note = f"ignored {format_count(file.nodes - size, 'empty row')} at the end of the matrix"
    names = file.names and file.names[:size]
    return replace(file, nodes=size, names=names, notes=(*file.notes, note))


class _ReportBuilder:
    """Collects the findings of an analysis, in the order in which they are printed."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self._violation = analysis.violations.first
        self._initial = None if analysis.order_problem else analysis.initial_evaluation
        self._main = self._initial
        self._differences: list[Difference] = []
        self._findings: list[Finding] = []
        self._summaries: list[str] = []
        if self._initial:
            self._add_first_differences(self._initial)

    def add_findings(self, *findings: Finding) -> None:
        """Add related ``findings``, of which a table shows only the first summary."""
        self._findings += findings
        self._summaries += [finding.summary for finding in findings if finding.summary][:1]

    def add_difference(self, difference: Difference, summary: str = "") -> None:
        """Add ``difference``, and its ``summary`` for a table."""
        self._differences.append(difference)
        numbers = {"step": difference.step, "line": difference.line}
        location = ", ".join(f"{name} {number:,}" for name, number in numbers.items() if number)
        prefix = f"{location.capitalize()}: " if location else ""
        self.add_findings(Finding(prefix + difference.reason, summary))

    def add_steps(self) -> None:
        """Add the counts of violations, and the tests of the valid steps."""
        analysis = self._analysis
        if kind := analysis.order_problem:
            reason, summary = _ORDER_PROBLEMS[kind]
            self.add_difference(Difference(0, None, kind, reason), summary)
            return
        violation = self._violation
        if not self._initial:
            # Without --start any start graph is allowed, so a violation is the better reason.
            if violation and (violation.kind in _EDGE_KINDS or not analysis.request.has_start):
                self.add_difference(violation)
            else:
                self.add_difference(_describe_missing_start(analysis), "not from the start graph")
        if violation:
            self.add_findings(*analysis.violations.describe())
        self._main = analysis.main_evaluation
        if self._main:
            self._add_evaluation(self._main)
        elif violation:
            text = "Between the impossible steps, the choice of nodes could not be tested."
            self.add_findings(Finding(text))
        self._add_start_warning()

    def add_link_count(self, link_count: int, histogram: Ints) -> None:
        """Report that later nodes add ``link_count`` links, the mode of ``histogram``, not m."""
        m = self._analysis.settings.target.links
        links = format_count(link_count, "link")
        subject = "every node adds"
        if histogram.max() < histogram.sum():
            subject = f"{histogram.max():,} of {histogram.sum():,} nodes add"
        reason = f"Past the first few, {subject} {links}, but m is {m}."
        kind = "too_few_links" if link_count < m else "too_many_links"
        self.add_difference(Difference(0, None, kind, reason), f"nodes add {links}, not {m}")

    def _add_first_differences(self, evaluation: Evaluation) -> None:
        """Add the first step that is not due and the first impossible one; go to the earlier."""
        growth = evaluation.growth
        differs = evaluation.scores.differs
        if violation := self._violation:
            event = peek_event(growth)[0] if growth.settings.q == 1 else None
            due = event.candidates[event.greedy] if event else None
            violation = replace(violation, step=len(differs) + 1, expected=due)
        if differs.any():
            growth.go_to(int(differs.argmax()))
            event = growth.peek()
            assert event is not None, "the replay has this step"
            edge_index = int(evaluation.replay.first_edges[growth.steps])
            line = get_line(self._analysis.history.file, edge_index)
            self.add_difference(_describe_move(event, line, growth.settings))
        if violation:
            self.add_difference(violation)

    def _add_evaluation(self, evaluation: Evaluation) -> None:
        replay = evaluation.replay
        flags = evaluation.explained_by
        findings = []
        if self._violation:
            node = replay.start.nodes
            name = replay.names[node] if replay.names and node < len(replay.names) else node
            subject = f"The longest run of possible steps ({replay.steps:,}, from node {name} on)"
            if evaluation.agrees:
                self.add_findings(Finding(f"{subject} shows no other error."))
                return
            findings.append(Finding(f"{subject} does not agree either."))
        if count := int(evaluation.scores.differs.sum()):
            verb = "differs" if count == 1 else "differ"
            text = f"In all, {count:,} of {replay.steps:,} steps {verb}."
            self.add_findings(*findings, Finding(text, f"{format_count(count, 'step')} {verb}"))
            findings = []
        has_other_cause = flags or self._violation or self._analysis.start.alternative_size
        findings += evaluation.describe(bool(has_other_cause))
        if flags and self._violation:
            findings.append(Finding(f"Those steps are explained by {', or by '.join(flags)}."))
        self.add_findings(*findings)

    def _add_start_warning(self) -> None:
        start = self._analysis.start
        if start.alternative_size:
            reason = f"if the run began from the first {start.alternative_size:,} nodes, no step "
            reason += "is impossible" if self._violation else "differs"
        elif start.is_inferred and not (start.shape or self._violation):
            links = format_count(self._analysis.settings.target.links, "link")
            reason = (
                f"the first {start.graph.nodes:,} nodes were taken for it, since only after them "
                f"does every node add {links}. If the run began from fewer, some are errors"
            )
        else:
            return
        text = f"The start graph is uncertain: {reason}. Give --start to settle it."
        self.add_findings(Finding(text, "start graph uncertain"))

    def build(self, explained_by: list[str]) -> Report:
        """Return the report, given the flags in ``explained_by`` that explain the whole file."""
        analysis = self._analysis
        settings = analysis.settings
        initial, main = self._initial, self._main
        if explained_by and analysis.agrees:
            text = "No Q is above 1 where the file ends: --stop-below-one explains that."
            self.add_findings(Finding(text))
        elif explained_by:
            suffix = (
                ", in place of the rule" if settings.rule and settings.traits.picks_nodes else ""
            )
            text = f"The whole file is explained by {', or by '.join(explained_by)}{suffix}."
            self._summaries = []
            self.add_findings(Finding(text, f"explained by {explained_by[0]}"))
        node_count = analysis.history.node_count + analysis.violations.isolated_count
        required = analysis.request.node_count
        if required not in (None, node_count):
            reason = f"It has {format_count(node_count, 'node')}, but must have {required:,}."
            self.add_difference(Difference(0, None, "size", reason))
            if analysis.agrees:
                self._summaries = []
            self._summaries.insert(0, f"must have {required:,} nodes")

        notes = list(analysis.history.file.notes)
        caveats = [f"Note: {note}." for note in notes]
        start = analysis.start
        if start.is_inferred and initial:
            edges = format_count(len(start.graph.edges), "edge")
            shape = start.shape or f"which join {start.graph.nodes:,} nodes"
            notes.append(f"took the start graph from the file: its first {edges}, {shape}")
            caveats.append("Note: took the start graph from the file. Give --start to require one.")
        if main and main.is_tested and settings.q < 1:
            caveats.append(_RANDOMNESS_CAVEAT)
        caveats += [finding.caveat for finding in self._findings if finding.caveat]

        agrees = analysis.agrees and not self._differences
        differing_steps = sum(int(item.scores.differs.sum()) for item in {initial, main} if item)
        if not analysis.order_problem:
            differing_steps += analysis.violations.step_count
        fields: dict[str, Any] = {**main.estimates, "charts": main.build_charts} if main else {}
        check = Check(
            steps=initial.replay.steps if initial else 0,
            agrees=agrees,
            sentences=(self._format_verdict(agrees), *(item.text for item in self._findings)),
            first_difference=next(iter(self._differences), None),
            differing_steps=differing_steps,
            explained_by=tuple(explained_by),
            growth=initial.growth if initial else None,
            notes=tuple(notes),
            **fields,
        )
        summary = "; ".join(self._summaries) or format_count(check.steps, "step")
        return Report(check, summary, caveats, node_count, analysis.history)

    def _format_verdict(self, agrees: bool) -> str:
        settings = self._analysis.settings
        scheme = settings.new_scheme()
        target = f"m {settings.target.links}" if scheme.traits.picks_nodes else str(settings.target)
        q = f", q {settings.q:g}" if scheme.traits.has_q else ""
        model = f"{scheme.title} ({target}{q})"
        if not (agrees and self._initial):
            return f"Does not agree with {model}."
        step_count = self._initial.replay.steps
        if not step_count:
            return "The file holds only the start graph, so there is no step to test."
        subject = "its one step" if step_count == 1 else f"each of the {step_count:,} steps"
        quality = "best" if settings.q == 1 and self._initial.is_tested else "legal"
        return f"Agrees with {model}: {subject} is a {quality} move."


def _describe_missing_start(analysis: Analysis) -> Difference:
    start = analysis.start.graph
    subject = "edge is" if len(start.edges) == 1 else f"{len(start.edges):,} edges are"
    reason = (
        f"The first {subject} not the start graph{f', {start.source}' if start.source else ''}. "
        "The file must begin with its edges. If the run began from another graph, give --start."
    )
    return Difference(0, get_line(analysis.history.file, 0), "start", reason)


def _describe_move(event: Event, line: int | None, settings: Settings) -> Difference:
    """Describe the move of ``event``, which is possible but which the model would not take."""
    taken = event.move
    due = event.candidates[event.greedy]
    values = [exp_or_inf(move.log_score) for move in (taken, due)]
    digits = next((n for n in range(4, 14) if len({f"{value:.{n}g}" for value in values}) > 1), 4)
    taken_text, due_text = (
        f"the {move.kind} move to degree{'s' * (len(move.degrees) > 1)} "
        f"{', '.join(map(str, move.degrees))} "
        f"({'Q =' if move.score_name == 'Q' else move.score_name} {value:.{digits}g})"
        for move, value in zip((taken, due), values, strict=True)
    )
    if settings.stop_below_one and event.below_one:
        reason = f"It took {taken_text}, but nothing was above 1, so --stop-below-one ends the run."
        return Difference(event.step, line, "below_one", reason, taken)
    if settings.q < 1:
        reason = f"It took {taken_text}, whose probability is 0."
        if settings.traits.picks_nodes:
            reason = "It links to a node whose weight is 0."
        return Difference(event.step, line, "no_chance", reason, taken)
    reason = f"It took {taken_text}, but {due_text} was due."
    if taken.claims and taken.kind != due.kind:
        newest, other = (taken if taken.kind == "edge" else due).claims
        reason += (
            " An edge move is due exactly when both of its endpoints have a claim of 1 or more; "
            f"here the newest node's is {newest.value:.6g}, and the other's {other.value:.6g}."
        )
    return Difference(event.step, line, "move", reason, taken, due)
