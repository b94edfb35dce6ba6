"""Evaluate a replay under a scheme that chooses degrees, and search for flags that explain it."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from engine import validation
from engine.errors import SettingError
from engine.formatting import format_percent
from engine.kernels.degree_state import BELOW_ONE, EDGE
from engine.kernels.scoring import BEST_IS_EDGE, DIRECTION, IS_BEST, PROBABILITY
from engine.measures.verdict import Verdict
from engine.plotting.charts import Chart
from engine.settings.run_settings import NODE_WEIGHTS, Settings
from engine.simulation.summary import peek_event
from engine.targets import PowerLaw
from engine.verification.evaluation import (
    BIN_COUNT,
    SEED_ADVICE,
    Evaluation,
    build_link_chart,
    count_bins,
)
from engine.verification.formula_cases import describe_differing_cases, describe_untested_cases
from engine.verification.move_statistics import (
    CONFIDENCE,
    Interval,
    RandomStepTest,
    compute_log_likelihood,
    fit_q,
    matches_model,
)
from engine.verification.replay import Scores, create_empty_scores, is_interpreted, score_replay
from engine.verification.result import Finding

_MAX_CHART_STEPS = 400  # each takes a payoff table
_MAX_CHART_COST = 2 * 10**7  # and a pass over the nodes

_GAMMA_RADIUS = 0.5
_GAMMA_SPACINGS = (0.1, 0.02, 0.01, 0.001, 0.0001)
_MAX_GRID_SIZE = 25
_TRIAL_STEPS = 5000  # at q < 1, this many steps rank the values of γ
_MIN_RANDOM_STEPS = 20  # fewer differences are bugs, not a lower q

# An interpreted scheme is slow, so it may score the replay once more, and a few extra steps.
_EXTRA_STEPS = 500
_INTERPRETED_TRIALS = 15  # the values of γ that this budget is divided among
_PROBE_STEPS = 30  # enough to show whether a setting has any effect on it


class MoveEvaluation(Evaluation):
    """Scores each move of a replay against the payoffs of all moves at its step."""

    @property
    def is_tested(self) -> bool:
        return self.replay.steps > 0 and (self.has_seed or not self.settings.traits.needs_seed)

    @cached_property
    def scores(self) -> Scores:
        if not self.is_tested:
            return create_empty_scores(self.replay)
        return score_replay(self.replay, self.settings, self.watcher, self.replay.steps)

    @cached_property
    def _verdict(self) -> Verdict:
        return self.growth.verdict()

    @property
    def _has_endpoint_bias(self) -> bool:
        """Any node of the chosen degree is legal, but a random model must take one at random."""
        return self.settings.q < 1 and self.ranks.is_biased

    @cached_property
    def agrees(self) -> bool:
        if self._has_endpoint_bias:
            return False
        if self.is_tested:
            return matches_model(self.scores, self.settings)
        return not (self.replay.steps and self._verdict.misses)

    @cached_property
    def _q_fit(self) -> Interval | None:
        has_random_steps = self.settings.q < 1 and self.settings.traits.has_q
        return fit_q(self.scores) if has_random_steps and self.is_tested else None

    @property
    def estimates(self) -> Mapping[str, object]:
        fit = self._q_fit
        return {"q_fit": fit.value, "q_interval": (fit.low, fit.high)} if fit else {}

    @cached_property
    def explained_by(self) -> list[str]:
        settings = self.settings
        if not self.is_tested or self._has_endpoint_bias:  # no flag changes the choice of a node
            return []
        if not self.agrees:
            return _FlagSearch(self).find_flags()
        # An agreeing file may end exactly where --stop-below-one would end it.
        is_applicable = not (settings.stop_below_one or "stop_below_one" in settings.traits.ignores)
        if is_applicable and not (self.scores.flags & BELOW_ONE).any():
            event = peek_event(self.growth)[0]
            if event and event.below_one:
                return ["--stop-below-one"]
        return []

    def build_charts(self) -> Sequence[Chart]:
        """Return the charts, from the payoff tables of a sample of the steps."""
        if not self.is_tested:
            return ()
        growth = self.growth.copy()
        q = self.settings.q
        step_count = growth.replayed
        sample_size = min(_MAX_CHART_STEPS, _MAX_CHART_COST // step_count + 1)
        sample = np.sort(np.random.default_rng(0).permutation(step_count)[:sample_size])
        observed, expected = np.zeros((2, 2, BIN_COUNT))  # by degree, and by age
        for step in sample.tolist():
            growth.go_to(step)
            event = peek_event(growth)[0]
            if event is None:
                continue
            expected_degrees = event.candidates[event.greedy].degrees
            probabilities = (
                q
                * np.bincount(expected_degrees, minlength=growth.max_degree + 1)
                / len(expected_degrees)
            )
            for degree, probability in growth.link_shares().items() if q < 1 else ():
                probabilities[degree] += (1 - q) * probability
            degrees = growth.degrees
            ages = np.arange(len(degrees), 0, -1)
            endpoints = growth.step_log.get_added_edges(step + 1)[:, 1]
            # The nodes of one degree share its probability equally.
            weights = len(endpoints) * probabilities[degrees] / np.bincount(degrees)[degrees]
            observed += [count_bins(degrees[endpoints]), count_bins(ages[endpoints])]
            expected += [count_bins(degrees, weights), count_bins(ages, weights)]
        suffix = f", in {len(sample):,} of the steps" if len(sample) < step_count else ""
        return list(map(build_link_chart, ("degree", "age"), observed, expected, [suffix] * 2))

    def describe(self, has_other_cause: bool) -> Iterator[Finding]:
        settings = self.settings
        if not self.is_tested:
            text = (
                "The scheme's moves depend on draws that the file does not hold, so only the "
                "legality of each step and the final degrees are tested."
            )
            yield Finding(text, caveat=text)
            summary = "its final degrees miss the target" if self._verdict.misses else ""
            yield Finding(self._verdict.sentences[1], summary)  # the comparison with the target
        elif settings.q < 1:
            yield from self._describe_random_steps()
        elif not self.agrees:
            yield from self._describe_greedy_differences(has_other_cause)
        if self._has_endpoint_bias:
            yield self.describe_rank_bias()
        elif self.ranks.is_biased:
            bias = self.describe_rank_bias().text
            yield Finding(f"Note: any node of the right degree is legal. {bias}")
        elif self.agrees and self.ranks.undetected_fraction < 1:
            yield Finding(
                "Of the nodes of one degree it favours neither the old nor the new, though an "
                f"error in {self.ranks.undetected_fraction:.0%} of the links could hide."
            )
        if self.is_tested and self.agrees:
            yield from describe_untested_cases(self.replay, settings)
        elif self.is_tested and settings.traits.needs_seed:
            yield SEED_ADVICE

    def _describe_greedy_differences(self, has_other_cause: bool) -> Iterator[Finding]:
        if not has_other_cause:
            yield from describe_differing_cases(self.replay, self.scores, self.settings)
        if self.scores.differs.sum() > 1:
            yield Finding(_describe_pattern(self.scores, self.settings.target.links))
        # A greedy program with a bug can resemble a random one, so this is only a suggestion.
        for flag in () if has_other_cause else _FlagSearch(self).find_q():
            yield Finding(f"If your program is meant to take random steps, try {flag}.")

    def _describe_random_steps(self) -> Iterator[Finding]:
        q = self.settings.q
        if fit := self._q_fit:
            verb = "includes" if fit.contains(q) else "excludes"
            yield Finding(
                f"The q that fits best is {fit.value:.3f}; its {CONFIDENCE:.1%} interval, "
                f"{fit.low:.3g} to {fit.high:.3g}, {verb} {q:g}.",
                "" if fit.contains(q) else f"its q is {fit.value:.2f}",
            )
        test = RandomStepTest(self.scores)
        subject = f"{test.step_count:,} steps that did not take the best move"
        if not test.kinds_agree:
            text = (
                f"Of the {subject}, {test.edge_count:,} are edge moves; the model expects about "
                f"{test.expected_edge_count:,.0f}."
            )
        elif not test.agrees:
            side = "low" if test.deviation > 0 else "high"
            text = f"The {subject} link to {side} degrees more often than the model would."
        elif not self.agrees:
            return
        elif test.max_deviation > 0.5:
            text = "Too few steps left the best move to show whether they were drawn correctly."
        else:
            text = (
                f"The {subject} are spread over degrees as the model says; this many could still "
                f"hide an error that moves {format_percent(test.max_deviation)} of them."
            )
        yield Finding(text, "" if test.agrees else "its moves do not follow the probabilities")


def _describe_pattern(scores: Scores, m: int) -> str:
    """Count the differing steps of a greedy run by how they differ from the expected moves."""
    rows = scores.rows[scores.differs]
    is_edge = scores.flags[scores.differs] & EDGE != 0
    is_edge_expected = rows[:, BEST_IS_EDGE] > 0
    direction = np.where(is_edge | (m == 1), rows[:, DIRECTION], 0)  # several degrees have none
    categories = {  # a step is counted in the first that applies
        "came when nothing was above 1": rows[:, IS_BEST] > 0,
        "took a node move where an edge move was due": is_edge_expected & ~is_edge,
        "took an edge move where a node move was due": is_edge & ~is_edge_expected,
        "linked to a higher degree than was due": direction > 0,
        "linked to a lower degree than was due": direction < 0,
        "took the right kind of move, but to other degrees": direction == 0,
    }
    labels = list(categories)
    counts = Counter(np.argmax(list(categories.values()), axis=0).tolist())
    parts = [f"{count:,} {labels[index]}" for index, count in counts.most_common()]
    return f"Their pattern: {'all ' * (len(parts) == 1)}{'; '.join(parts)}."


class _BudgetExceededError(Exception):
    """The search has scored as many steps of an interpreted scheme as it may."""


class _FlagSearch:
    """Tries nearby models on the replay of an ``evaluation`` that does not agree."""

    def __init__(self, evaluation: MoveEvaluation) -> None:
        self._replay = replay = evaluation.replay
        self._settings = settings = evaluation.settings
        self._scores = evaluation.scores
        self._score_steps = partial(score_replay, replay, watcher=evaluation.watcher)
        self._is_interpreted = is_interpreted(settings)
        self._step_budget = math.inf
        self._trial_steps = _TRIAL_STEPS if settings.q < 1 else replay.steps
        if self._is_interpreted:
            self._step_budget = replay.steps + _EXTRA_STEPS
            self._trial_steps = max(replay.steps // _INTERPRETED_TRIALS, _PROBE_STEPS)

    def find_flags(self) -> list[str]:
        """Return the changes of flag, each of which alone makes the replay agree."""
        with suppress(_BudgetExceededError):
            flags = [
                flag for flag, variant in self._iter_variants() if self._is_explanation(variant)
            ]
            if flags := flags or self._find_gamma():
                return flags
        return self.find_q() if self._settings.q < 1 else []

    def find_q(self) -> list[str]:
        """Return the flag for a round q that fits, if the other moves could be random draws."""
        settings = self._settings
        scores = self._scores
        if not settings.traits.has_q:
            return []
        if settings.q == 1:
            if scores.differs.sum() < _MIN_RANDOM_STEPS:
                return []
            if self._is_interpreted:  # its rows already have the probabilities
                scores = scores._replace(differs=scores.rows[:, PROBABILITY] == 0)
            else:
                scores = self._score(replace(settings, q=0.0), self._replay.steps)
        if scores.differs.any() or not RandomStepTest(scores).agrees:
            return []
        fit = fit_q(scores)
        q = next(filter(fit.contains, (round(fit.value, digits) for digits in range(1, 7))))
        return [f"--q {q:g}"]

    def _iter_variants(self) -> Iterator[tuple[str, Settings]]:
        settings = self._settings
        if settings.stop_below_one:
            yield "leaving out --stop-below-one", replace(settings, stop_below_one=False)
        for weight in NODE_WEIGHTS:
            if settings.node_weight not in (None, weight):
                yield f"--node-weight {weight}", replace(settings, node_weight=weight)
        for name in settings.scheme_class.mistaken_for if settings.q == 1 else ():
            yield f"--scheme {name}", replace(settings, scheme=name, stop_below_one=False)

    def _score(self, settings: Settings, step_count: int) -> Scores:
        if self._step_budget <= 0:
            raise _BudgetExceededError
        scores = self._score_steps(settings, max_steps=step_count, stop_early=True)
        self._step_budget -= len(scores.rows)
        return scores

    def _is_explanation(self, settings: Settings) -> bool:
        return self._has_effect(settings) and matches_model(
            self._score(settings, self._replay.steps), settings
        )

    def _has_effect(self, settings: Settings) -> bool:
        """Return False if an interpreted scheme seems to ignore what ``settings`` changes."""
        if not self._is_interpreted or settings.stop_below_one != self._settings.stop_below_one:
            return True
        rows = self._score_steps(settings, max_steps=_PROBE_STEPS).rows
        return not np.array_equal(rows, self._scores.rows[:_PROBE_STEPS])

    def _find_gamma(self) -> list[str]:
        """Return the flag for a γ that explains the replay, from ever finer grids."""
        settings = self._settings
        target = settings.target
        if type(target) is not PowerLaw or not settings.traits.uses_target:
            return []

        def build_variants(gammas: list[float]) -> dict[float, Settings]:
            variants = {}
            for gamma in gammas:
                with suppress(SettingError):
                    variants[gamma] = replace(settings, target=replace(target, gamma=gamma))
            return variants

        if not all(map(self._has_effect, build_variants([target.gamma + 0.1]).values())):
            return []
        low = target.gamma - _GAMMA_RADIUS
        high = target.gamma + _GAMMA_RADIUS
        # Random steps cannot determine γ to more than two decimals.
        for spacing in _GAMMA_SPACINGS if settings.q == 1 else _GAMMA_SPACINGS[:3]:
            first = round(max(low, 1) / spacing)
            last = round(min(high, validation.MAX_GAMMA) / spacing)
            stride = (last - first) // _MAX_GRID_SIZE + 1
            variants = build_variants(
                [round(n * spacing, 4) for n in range(first, last + 1, stride)]
            )
            fits = {gamma: self._measure_fit(variant) for gamma, variant in variants.items()}
            best = [gamma for gamma in fits if fits[gamma] == max(fits.values())]  # q = 1 has ties
            if not best:
                break
            nearest = min(best, key=lambda gamma: abs(gamma - target.gamma))
            if nearest != target.gamma and self._is_explanation(variants[nearest]):
                return [f"--gamma {nearest:g}"]
            low = best[0] - stride * spacing
            high = best[-1] + stride * spacing
        return []

    def _measure_fit(self, settings: Settings) -> float:
        """Return the number of initial steps that agree at q = 1, or else the log-likelihood."""
        scores = self._score(settings, self._trial_steps)
        if settings.q == 1:
            return int(np.append(scores.differs, True).argmax())
        return -math.inf if scores.differs.any() else compute_log_likelihood(scores, settings.q)
