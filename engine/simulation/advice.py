"""Advice on a run's degrees. Each change of flags is tried, and only one that works is named.

The changes that are tried give the same degrees for every seed, so one trial settles each.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine import validation
from engine.arrays import compute_histogram
from engine.errors import SettingError, format_option
from engine.measures.degrees import Histogram, compute_distances
from engine.measures.findings import Findings, evaluate_run
from engine.measures.ranges import compute_max_degree_range
from engine.measures.verdict import Verdict, build_verdict, describe_adjustment, format_star_count
from engine.progress import Progress, Watcher, ignore_progress
from engine.schemes import DEFAULT_SCHEME
from engine.settings.run_settings import Settings, build_settings
from engine.settings.start_graph import build_start_graph
from engine.simulation.step_log import StepLog
from engine.simulation.stopping import UNLIMITED, find_stop
from engine.targets import PowerLaw, Target
from engine.targets.bins import compute_bins

# A trial has at most this many nodes, which take a fraction of a second. The quota scheme only
# comes closer to its target as N grows, so its trial stands for any larger run that can hold the
# target's degrees. The paper's rule does not, and is advised only at a size that was tried.
_MAX_TRIAL_NODES = 10_000
_DENSE_TRIAL_NODES = 500  # nodes; well away from γ = 2, a run is dense by then or never
_MAX_ADJUSTMENT = 0.05  # as a KS distance; fixing the tail is worth that much at low degrees
_SPARSE_GAMMA = 2.5  # the default, far above the paper's transition


class Remedy(NamedTuple):
    """A change of flags to try."""

    flags: str
    settings: Settings
    nodes: int
    cost: str  # what it gives up, as a clause that follows "but"


def compute_verdict_with_advice(
    settings: Settings, histogram: Histogram, watcher: Watcher = ignore_progress
) -> Verdict:
    """Return the verdict on ``histogram``, with the first change of flags that fixes a miss."""
    findings = evaluate_run(settings, histogram)
    if findings.alarms and not findings.ignores_target:
        distance, _ = compute_distances(histogram, settings.target)
        for remedy in _generate_remedies(settings, findings):
            if outcome := _evaluate_remedy(remedy, distance, watcher):
                is_same_target = remedy.settings.target == settings.target
                return build_verdict(findings, _format_advice(remedy, outcome, is_same_target))
    return build_verdict(findings)


def find_dense_advice(settings: Settings) -> str:
    """Return the advice for a dense run with ``settings``: empty if no trial stays sparse."""
    if settings.rule:
        return "Make the rule pay less for edge moves."
    for remedy in _generate_sparse_remedies(settings):
        sparse_edge_count = math.ceil(remedy.settings.target.edges_per_node * remedy.nodes)
        budget = len(settings.start.edges) + sparse_edge_count
        if _grow_trial(replace(remedy.settings, max_edges=budget), remedy.nodes):
            return f"Try {remedy.flags}: it stays sparse, but {remedy.cost}."
    return ""


def _generate_remedies(settings: Settings, findings: Findings) -> Iterator[Remedy]:
    """Yield the changes to try for ``findings``, from the smallest to the largest."""
    nodes = findings.shape.nodes
    target = settings.target
    # A user's own code is never run unasked, and only the paper's rule is known to be greedy.
    is_papers_rule = settings.scheme == DEFAULT_SCHEME and not settings.rule
    can_try_full_size = is_papers_rule and nodes <= _MAX_TRIAL_NODES

    if can_try_full_size and settings.q < 1:
        cost = "every seed gives the same degrees"
        yield Remedy(format_option("q", 1), replace(settings, q=1.0), nodes, cost)
    quota = _create_quota_remedy(settings, nodes)
    if quota is None:
        return
    if findings.start_max_degree:
        default_start = build_start_graph(None, target)
        cost = "it gives up your start graph"
        without_start = f"leaving out {format_option('start')}"
        if can_try_full_size and settings.q == 1:
            yield Remedy(without_start, replace(settings, start=default_start), nodes, cost)
        flags = " and ".join(filter(None, [quota.flags, without_start]))
        yield Remedy(flags, replace(quota.settings, start=default_start), nodes, cost)
    if quota.flags:
        yield quota
    if isinstance(target, PowerLaw) and target.cmax is None:
        yield from _generate_cutoff_remedies(quota, target)
    if not quota.flags:  # in a small network the first and last nodes count for too much
        yield Remedy(
            format_option("n", 10 * nodes), quota.settings, 10 * nodes, "it is ten times as large"
        )


def _generate_cutoff_remedies(quota: Remedy, target: PowerLaw) -> Iterator[Remedy]:
    """Yield a mild cut-off, then √N, up to which any degrees can form a simple graph."""
    for cmax in sorted({quota.nodes // 10, math.isqrt(quota.nodes)}, reverse=True):
        if cmax > 2 * target.m:
            capped = replace(quota.settings, target=replace(target, cmax=cmax))
            cost = f"it gives up the power law above degree {cmax:,}"
            if quota.flags:
                cost += f", and {quota.cost}"
            flags = f"{format_option('cmax', cmax)} {quota.flags}".strip()
            yield Remedy(flags, capped, quota.nodes, cost)


def _generate_sparse_remedies(settings: Settings) -> Iterator[Remedy]:
    target = settings.target
    nodes = settings.start.nodes + _DENSE_TRIAL_NODES
    if isinstance(target, PowerLaw) and target.gamma < _SPARSE_GAMMA and not target.epsilon:
        steeper = replace(settings, target=replace(target, gamma=_SPARSE_GAMMA))
        flags = f"a higher {format_option('gamma')}, such as {_SPARSE_GAMMA}"
        yield Remedy(flags, steeper, nodes, "it aims at a steeper law")
    quota = _create_quota_remedy(settings, nodes)
    if quota and quota.flags and math.isfinite(target.as_given.mean_degree):
        yield quota


def _create_quota_remedy(settings: Settings, nodes: int) -> Remedy | None:
    """Return the same run under the quota scheme. Its flags are empty if it already is."""
    try:
        quota = build_settings(
            settings.target,
            seed=0,
            scheme="quota",
            start=settings.start,
            max_edges=settings.max_edges,
        )
    except SettingError:
        return None
    if settings.scheme == quota.scheme:
        return Remedy("", quota, nodes, "")
    in_use = {
        format_option("scheme", settings.scheme): settings.scheme != DEFAULT_SCHEME,
        format_option("q"): settings.q != settings.traits.default_q,
        format_option("node_weight"): settings.node_weight
        not in (None, settings.target.node_weight),
        format_option("stop_below_one"): settings.stop_below_one,
        format_option("rule"): settings.rule is not None,
    }
    flags = format_option("scheme", "quota")
    if conflicts := " and ".join(flag for flag, used in in_use.items() if used):
        flags += f" in place of {conflicts}"
    if settings.rule:
        cost = "it gives up your rule"
    elif settings.scheme == DEFAULT_SCHEME:
        cost = "it is not the paper's rule"
    else:
        cost = "every seed gives the same degrees"
    return Remedy(flags, quota, nodes, cost)


def _evaluate_remedy(remedy: Remedy, current_distance: float, watcher: Watcher) -> Findings | None:
    """Return the findings on ``remedy``, or None if it stops short, misses, or is no better."""
    settings = remedy.settings
    target = settings.target.as_given
    if compute_max_degree_range(target, remedy.nodes)[0] >= remedy.nodes:
        return None
    budget = settings.max_edges or settings.default_budget(remedy.nodes)
    if _estimate_edge_count(target, remedy.nodes) > budget:
        return None
    trial_nodes = min(remedy.nodes, settings.start.nodes + _MAX_TRIAL_NODES)
    histogram = _grow_trial(settings, trial_nodes, watcher)
    if histogram is None:
        return None
    findings = evaluate_run(settings, histogram)
    # A run can match an adjusted target, and yet be further from the one that was asked for.
    distance, _ = compute_distances(histogram, target)
    is_worse = findings.adjustment and distance > max(current_distance, _MAX_ADJUSTMENT)
    return None if findings.alarms or is_worse else findings


def _estimate_edge_count(target: Target, nodes: int) -> float:
    """Estimate the edges of a network of ``nodes`` nodes that follows ``target``."""
    bins = compute_bins(target)
    widths = np.diff(np.minimum(bins.bounds, nodes - 1))
    return nodes * max(float(widths @ bins.survival[:-1]) / 2, target.links)


def _grow_trial(
    settings: Settings, nodes: int, watcher: Watcher = ignore_progress
) -> Histogram | None:
    """Return the histogram of a run to ``nodes``, or None if it stops short."""

    def forward_progress(progress: Progress) -> None:
        if progress.stage != "growing":  # that would be mistaken for the user's own run
            watcher(progress)

    log = StepLog(settings)
    budget = min(
        settings.max_edges or settings.default_budget(nodes), validation.get_edge_capacity()
    )
    while log.extend(UNLIMITED, nodes, budget, forward_progress):
        pass
    step, stop = find_stop(log, UNLIMITED, nodes, budget)
    return (
        compute_histogram(np.bincount(log.get_edges(step).ravel())) if stop == "reached" else None
    )


def _format_advice(remedy: Remedy, outcome: Findings, is_same_target: bool) -> str:
    verb = "comes close to" if outcome.misses else "matches"
    gain = f"it {verb} {'the' if is_same_target else 'that'} target"
    cost = remedy.cost
    if adjustment := outcome.adjustment:
        gain += f" from degree {adjustment.intact_from} up"
        cost += f", and about {describe_adjustment(adjustment, decimals=0)}"
    elif outcome.excludes_stars:
        stars = format_star_count(len(outcome.shape.stars))
        gain += f" apart from its {stars}"
        if outcome.hub_replaces_tail:
            gain += " and its missing tail"
    return f"Try {remedy.flags}: {gain}, but {cost}."
