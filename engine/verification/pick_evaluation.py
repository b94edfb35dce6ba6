"""Evaluate a replay under a scheme that picks nodes, and describe the result."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from engine.arrays import Ints, Mask
from engine.formatting import format_count, format_number
from engine.plotting.charts import Chart
from engine.schemes.attachment import AttachmentModel, Preferential
from engine.settings.run_settings import Settings
from engine.verification.evaluation import SEED_ADVICE, Evaluation, build_link_chart, count_bins
from engine.verification.model_fitting import Fit, ModelFitter
from engine.verification.move_statistics import CONFIDENCE
from engine.verification.pick_statistics import (
    IS_NEW,
    LOG_AGE,
    LOG_DEGREE,
    MAX_NEW_AGE,
    MAX_SCORE,
    SENIORITY,
    TRIANGLES,
    PickComparison,
    compare_picks,
)
from engine.verification.replay import Scores, create_empty_scores
from engine.verification.result import Finding

_MAX_FINDINGS = 3
_SET_TABLE_SIZES = (8, 32)  # of a Python set of up to 4 integers, and of up to 18
_MAX_SET_ORDER_SCORE = 4.5  # in standard deviations; exceeded at random once in 300,000 runs


class PickEvaluation(Evaluation):
    """Compares the picks of a replay with the model's own draws."""

    @cached_property
    def picks(self) -> PickComparison | None:
        """The comparison, or None if there is no step or the model needs an unknown fitness."""
        if not self.replay.steps:
            return None
        return compare_picks(self.replay, self.settings, self.watcher, has_seed=self.has_seed)

    @property
    def is_tested(self) -> bool:
        return self.picks is not None

    @property
    def agrees(self) -> bool:
        return self.picks is None or self.picks.agrees

    @cached_property
    def scores(self) -> Scores:
        scores = create_empty_scores(self.replay)
        if self.picks:
            scores.differs[list(self.picks.redrawn.impossible_steps)] = True
        return scores

    @cached_property
    def fits(self) -> list[Fit]:
        """The models that fit picks which do not agree."""
        picks = self.picks
        # The fit matches the seven features, so it cannot explain only an absent kind of link.
        if picks and (picks.failed_features or picks.redrawn.impossible_steps):
            fits = ModelFitter(self.replay, self.settings, self.watcher).fit()
            # If the oldest or newest node is always taken, the nearest model is a distraction.
            return [fit for fit in fits if fit.agrees or not self.ranks.is_extreme]
        return []

    @property
    def explained_by(self) -> list[str]:
        return [_format_flags(fit, self.settings) for fit in self.fits if fit.agrees]

    @property
    def estimates(self) -> Mapping[str, object]:
        intervals = self.fits[0].intervals if self.fits else {}
        return {"fit": {name: tuple(interval) for name, interval in intervals.items()}}

    def build_charts(self) -> Sequence[Chart]:
        picks = self.picks
        if picks is None:
            return ()
        draw_count = picks.ages.shape[1] - 1
        return [
            build_link_chart(name, count_bins(values[:, 0]), count_bins(values[:, 1:]) / draw_count)
            for name, values in (("degree", picks.degrees), ("age", picks.ages))
        ]

    def describe(self, has_other_cause: bool) -> Iterator[Finding]:
        picks = self.picks
        if picks is None:
            text = (
                "Fitness cannot be seen in an edge list, so only the legality of each step is "
                "tested, and not which nodes were picked. If Superstar grew the file, give its "
                "--seed."
            )
            yield Finding(text, caveat=text)
        elif picks.agrees:
            yield from _describe_sensitivity(picks, len(self.replay.degrees))
        else:
            yield from self._describe_set_order()
            yield from self._describe_rejection(picks)
            if picks.redrawn.uses_fitness:
                yield SEED_ADVICE

    def _describe_rejection(self, picks: PickComparison) -> Iterator[Finding]:
        texts = dict.fromkeys(describe_feature(picks, item) for item in picks.failed_features)
        if flags := self.explained_by:
            best, *others = self.fits
            yield from map(Finding, list(texts)[:1])
            yield Finding(f"It fits {_format_fit(best)}.", f"fits {flags[0]}")
            for other in others:
                yield Finding(f"This many links cannot distinguish that from {_format_fit(other)}.")
        elif self.ranks.is_extreme:
            yield self.describe_rank_bias()
        else:
            deviations = (Finding(text, "its picks do not follow the weights") for text in texts)
            yield from [*_describe_absences(picks), *deviations][:_MAX_FINDINGS]
            if texts:
                yield Finding("No model of the attachment family was found that fits it.")
            for fit in self.fits:
                nearest = _format_flags(fit, self.settings)
                yield Finding(f"The nearest is {nearest}: {_format_fit(fit)}.")

    def _describe_set_order(self) -> Iterator[Finding]:
        """Test whether a node's index, modulo a set's table size, predicts that it gets a link.

        A Python set pops integers in the order of those remainders.
        """
        replay = self.replay
        nodes = np.unique(replay.edges[len(replay.start.edges) :, 1])
        nodes = nodes[nodes >= replay.start.nodes]
        for size in _SET_TABLE_SIZES:
            excess = ((size - 1) / 2 - nodes % size).sum()
            deviation = math.sqrt(len(nodes) * (size**2 - 1) / 12)
            # Age is independent of the remainder only over many multiples of the size.
            if len(nodes) >= 10 * size and excess > _MAX_SET_ORDER_SCORE * deviation:
                yield Finding(
                    f"Nodes whose numbers leave a low remainder on division by {size} get too many "
                    "links, as when a pick is popped from a Python set. networkx's "
                    "powerlaw_cluster_graph does that.",
                    "picks in the order of a Python set",
                )
                return


def _describe_sensitivity(picks: PickComparison, link_count: int) -> Iterator[Finding]:
    """Describe what agreeing ``picks`` show, and the largest error in a power that would pass."""
    subject = f"Its {format_count(link_count, 'link')}"
    if (sample_size := picks.ages[:, 0].size) < link_count:
        subject = f"A sample of {sample_size:,} of its {link_count:,} links"
    # A factor x^δ in the weights adds δ times the variance of log x to the sum of log x.
    deviations = np.sqrt(np.diag(picks.covariance))[[LOG_DEGREE, LOG_AGE]]
    errors = MAX_SCORE / deviations / max(1 - picks.redrawn.closes_triangle.mean(), 1e-9)
    if errors.min() > 1:  # the whole difference between preferential and uniform attachment
        text = f"{subject} cannot show even a large error in which nodes are picked."
        yield Finding(text, "too short to show even a large error")
        return
    power, ageing = (format_number(error, 1) if error < 1 else "1 or more" for error in errors)
    triangles = ", and close triangles," if picks.ages.shape[2] > 1 else ""
    yield Finding(
        f"{subject} go to nodes of each degree and age{triangles} as often as the model's would."
    )
    yield Finding(
        f"This many could still hide an error of {power} in the power of the degree, or {ageing} "
        "in that of the age.",
        f"could hide an error of {power} in the power",
    )


def _describe_absences(picks: PickComparison) -> Iterator[Finding]:
    if absence := picks.previous_node_absence:
        early_links = format_count(absence.observed, "early case")
        opening = f"After {early_links}, no" if absence.observed else "No"
        yield Finding(
            f"{opening} new node links to the previous node: 0 such links, where the model expects "
            f"about {absence.expected:,.0f}.",
            "no link to the previous node",
        )
    if absence := picks.max_degree_absence:
        yield Finding(
            f"No node passes degree {picks.max_degree:,}: nodes of that degree got 0 more links, "
            f"where the model expects about {absence.expected:,.0f}.",
            f"no node passes degree {picks.max_degree:,}",
        )


def describe_feature(picks: PickComparison, feature: int) -> str:
    """Return a sentence on how ``picks`` differ from the model's draws in ``feature``."""
    scores = picks.scores
    if feature == SENIORITY:
        side = "older" if scores[feature] > 0 else "newer"
        return f"Of the nodes of one degree, the {side} ones get too many links."
    if feature == TRIANGLES:
        observed = picks.triangles[:, 0].sum()
        expected = picks.triangles[:, 1:].mean(axis=1).sum()
        return (
            f"New nodes close too {'many' if observed > expected else 'few'} triangles: "
            f"{observed:,.0f}, where the model expects about {expected:,.0f}."
        )
    if feature not in (LOG_AGE, IS_NEW):
        degree = _find_best_threshold(picks.degrees)
        subset = f"those of degree {degree:,}{' or less' * bool(degree > picks.degrees.min())}"
        return _describe_link_count("nodes of low degree", subset, picks.degrees <= degree)
    age = (
        MAX_NEW_AGE
        if abs(scores[IS_NEW]) > abs(scores[LOG_AGE])
        else _find_best_threshold(picks.ages)
    )
    group = "new nodes" if age <= 4 * MAX_NEW_AGE else "younger nodes"
    return _describe_link_count(
        group, f"those up to {format_count(age, 'step')} old", picks.ages <= age
    )


def _find_best_threshold(values: Ints) -> int:
    """Return the x for which the count of ``values`` ≤ x differs most from that of the draws."""
    observed = np.bincount(values[:, 0].ravel(), minlength=int(values.max()) + 1).cumsum()
    expected = np.bincount(values.ravel()).cumsum() / values.shape[1]
    variance = expected * (1 - expected / observed[-1]) + 1  # binomial, and never 0
    return int(((observed - expected) ** 2 / variance).argmax())


def _describe_link_count(group: str, subset: str, is_member: Mask) -> str:
    observed = is_member[:, 0].sum()
    expected = is_member[:, 1:].sum() / (is_member.shape[1] - 1)
    return (
        f"For this model, {group} get too {'many' if observed > expected else 'few'} links: "
        f"{subset} got {observed:,}, where it expects about {expected:,.0f}."
    )


def _format_flags(fit: Fit, settings: Settings) -> str:
    """Return the flags that change ``settings`` into those of ``fit``."""
    is_same_scheme = settings.scheme == Preferential.name
    flags = [] if is_same_scheme else [f"--scheme {Preferential.name}"]
    previous = settings.parameters if is_same_scheme else {}
    for name, value in fit.model._asdict().items():
        if value != getattr(AttachmentModel(), name) or previous.get(name, value) != value:
            flags.append(f"--{name} {value:g}")
    return " ".join(flags)


def _format_fit(fit: Fit) -> str:
    """Return the weight formula of ``fit``, and its confidence intervals."""
    family = fit.model
    weight = _format_power("degree", family.power)
    if family.appeal:
        weight += f" {'+' if family.appeal > 0 else '−'} {abs(family.appeal):g}"
    if family.ageing:
        weight = f"({weight})" if family.appeal else weight
        weight += f" {'/' if family.ageing > 0 else '×'} {_format_power('age', abs(family.ageing))}"
    text = "a uniform choice, whatever the degree"
    if family.power or family.ageing:
        text = f"a choice in proportion to {weight}"
    if family.triads:
        text += f", with a probability of {family.triads:g} that a further link closes a triangle"
    intervals = []
    for name, (_, low, high) in fit.intervals.items():
        # Two significant digits of the interval's width, and at most four decimals.
        decimals = min(max(1 - math.floor(math.log10(max(high - low, 1e-4))), 0), 4)
        intervals.append(f"{name} {low:z.{decimals}f} to {high:z.{decimals}f}")
    return f"{text} ({CONFIDENCE:.1%} interval: {', '.join(intervals)})" if intervals else text


def _format_power(base: str, exponent: float) -> str:
    return {0.0: "1", 1.0: base}.get(exponent, f"{base}^{exponent:g}")
