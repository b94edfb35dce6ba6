"""A run's summary, and the command that grows it again."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from engine import system
from engine.errors import RuleError
from engine.events import Event
from engine.measures.baselines import (
    LikelihoodBaselines,
    compute_baselines,
    find_best_histogram,
    split_likelihood_difference,
)
from engine.measures.degrees import compute_distances, estimate_gamma_mle, find_super_star_degrees
from engine.schemes import SCHEMES
from engine.settings.options import (
    READ_OPTIONS,
    count_data_nodes,
    format_flags,
    get_option,
    to_options,
)
from engine.settings.run_settings import Settings
from engine.settings.start_graph import is_named_start
from engine.simulation.advice import find_dense_advice
from engine.simulation.forcing import format_force_flag
from engine.simulation.growth import Growth
from engine.targets import Table, log_likelihood
from engine.targets.base import is_built_in


def build_summary(growth: Growth) -> dict[str, Any]:
    """Return the summary of ``growth`` that ``superstar grow --json`` prints."""
    histogram = growth.histogram
    verdict = growth.verdict()
    best, typical, shortfall = compute_run_baselines(
        growth.settings, growth.nodes, growth.log_likelihood
    )
    return build_quick_summary(growth) | {
        "command": build_regrow_command(growth),
        "gamma_mle": estimate_gamma_mle(histogram, growth.settings.target.k_min),
        "misses": verdict.misses,
        "verdict": str(verdict),
        "log_likelihood_best": best,
        "log_likelihood_typical": typical,
        "shortfall": shortfall,
        "theory_misses": verdict.theory_misses,
        "super_stars": len(find_super_star_degrees(histogram)),
    }


def compute_run_baselines(
    settings: Settings, nodes: int, reached: float = -math.inf
) -> LikelihoodBaselines:
    """Return the log P baselines at ``nodes`` nodes. The best is never below ``reached``."""
    baselines = compute_baselines(settings.target, nodes, settings.least_degree_sum(nodes))
    if baselines.best is None:
        return baselines
    return baselines._replace(best=max(baselines.best, reached))


class DegreeGap(NamedTuple):
    """One degree's n_k, its n_k in the best histogram, and its part of best log P − log P."""

    count: int  # type: ignore[assignment]  # it hides `tuple.count`
    best_count: int
    gap: float


def compute_likelihood_gaps(
    settings: Settings, histogram: Mapping[int, int]
) -> dict[int, DegreeGap] | None:
    """Return, by k, the parts of the gap from ``histogram`` to the best; None if none is found."""
    target, nodes = settings.target, sum(histogram.values())
    result = find_best_histogram(target, nodes, settings.least_degree_sum(nodes))
    if result is None:
        return None
    is_best = log_likelihood(histogram, target) >= result.log_likelihood
    best = histogram if is_best else result.histogram
    return {
        k: DegreeGap(histogram.get(k, 0), best.get(k, 0), gap)
        for k, gap in split_likelihood_difference(histogram, best, target).items()
    }


def compute_likelihood_changes(
    settings: Settings, histogram: Mapping[int, int], changes: Iterable[tuple[int, int]]
) -> dict[int, float]:
    """Return, for each degree in a move's ``changes``, its part of the change in log P."""
    changed = dict(changes)
    after = Counter(histogram)
    after.update(changed)
    parts = split_likelihood_difference(histogram, after, settings.target)
    return {k: parts[k] for k in changed}


def get_data_size(settings: Settings) -> tuple[int, int, int] | None:
    """Return the linked nodes, edges and largest degree of the graph behind a ``like`` target."""
    target = settings.target
    if isinstance(target, Table) and target.edges and (node_count := count_data_nodes(target)):
        return node_count, target.edges, max(target.weights)
    return None


def format_dense_warning(growth: Growth) -> str:
    """Return the warning for a ``growth`` that has reached its size, but is dense."""
    edges_per_node = growth.edge_count / growth.nodes
    warning = f"Turning dense: {edges_per_node:.0f} edges a node, as edge moves win."
    return f"{warning} {find_dense_advice(growth.settings)}".rstrip()


def peek_event(growth: Growth) -> tuple[Event | None, str]:
    """Return the next event; or None and the reason, if a rule fails or is not loaded."""
    stop = growth.stop
    try:
        return growth.peek(), ""
    except RuleError as error:
        growth.stop = stop  # a peek must not change the stop reason
        return None, str(error)


def build_quick_summary(growth: Growth) -> dict[str, Any]:
    """Return the part of the summary that is quick enough to compute after every key."""
    histogram = growth.histogram
    target = growth.settings.target
    ks, total_variation = compute_distances(histogram, target)
    return {
        "nodes": growth.nodes,
        "edges": growth.edge_count,
        "steps": growth.steps,
        "max_degree": max(histogram),
        "log_likelihood": growth.log_likelihood,
        "seed": growth.seed,
        "stop": growth.stop,
        "ks_distance": ks,
        "tv_distance": total_variation,
        "ks_to_data": ks if isinstance(target, Table) else None,
    }


def build_regrow_command(growth: Growth) -> str | None:
    """Return the command that grows the current graph, or None if flags alone cannot."""
    settings = growth.settings
    if not _can_express_as_flags(settings) or (growth.step_log.replayed and growth.steps):
        return None
    options = to_options(settings)
    if growth.step_log.find_step_reaching(growth.nodes) == growth.steps:
        size = f"-n {growth.nodes}"
        default_budget: float = settings.default_budget(growth.nodes)
    else:  # edge moves have followed the last node, and -n would stop before them
        size = f"--steps {growth.steps}"
        default_budget = math.inf
    if growth.edge_count > (settings.max_edges or default_budget):
        options["max_edges"] = str(growth.edge_count)
    forced = [
        format_force_flag(growth.history().record(step), growth.step_log.keeps_endpoints)
        for step in growth.forced
        if step <= growth.steps
    ]
    command = " ".join(["superstar grow", size, format_flags(options), *forced])
    return system.get_shell().escape_unprintable(command)


def _can_name_code(settings: Settings) -> bool:
    if rule := settings.rule:
        return rule.path is not None and not rule.changed
    if source := settings.scheme_source:
        return not source.changed
    return settings.scheme in SCHEMES and is_built_in(settings.scheme_class)


def _can_express_as_flags(settings: Settings) -> bool:
    """Return whether flags can express everything in ``settings``."""
    target = settings.target
    start = settings.start
    if not (is_built_in(type(target)) and _can_name_code(settings) and start.source):
        return False
    flags = target.options()
    if flags is None:
        return False
    for name in flags.keys() & {parameter.name for parameter in settings.scheme_class.parameters}:
        if flags[name].removesuffix(".0") != get_option(name).default:
            return False  # the flag sets the scheme's parameter, so none is left for the target's
    # One set of read options must serve both files.
    read_flags = {o.name: flags[o.name] for o in READ_OPTIONS if o.name in flags}
    has_two_files = "like" in flags and not is_named_start(start.source)
    return not has_two_files or read_flags == start.read_flags
