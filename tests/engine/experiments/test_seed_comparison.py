"""The comparison with other seeds, against runs grown singly and measured by networkx."""

import networkx as nx
import pytest

from engine import Growth, PowerLaw, load_run, save_run
from engine.experiments.seed_comparison import compare_seeds
from engine.simulation.snapshot import take_snapshot
from tests.support.runs import grow_run


def finish_comparison(run):
    *_, last = compare_seeds(take_snapshot(run))
    return last


def compute_metrics(run):
    network = nx.Graph(run.edges.tolist())
    hub = max(degree for _, degree in network.degree)
    return hub, run.log_likelihood, nx.average_shortest_path_length(network)


def test_metrics_and_ranks_match_consecutive_seeds():
    flags = "--scheme ba -m 2 -n 25"
    comparison = finish_comparison(grow_run(flags))
    expected, *others = (compute_metrics(grow_run(flags, seed)) for seed in range(1, 21))
    assert comparison.run_metrics == pytest.approx(expected)
    assert list(comparison.seed_metrics) == [pytest.approx(metrics) for metrics in others]
    hubs = [metrics[0] for metrics in others]
    counts = (
        sum(h < expected[0] for h in hubs),
        hubs.count(expected[0]),
        sum(h > expected[0] for h in hubs),
    )
    assert comparison.compute_rank(0) == counts


@pytest.mark.parametrize(
    ("flags", "is_fixed"),
    [
        ("-n 20", True),
        ("--scheme quota -n 20", True),
        ("--scheme asymptotic --q 1 -n 20", True),
        ("--scheme sample -n 20", False),
        # These give the same degrees for the seeds that are tried, but not for every seed.
        ("--q 0.99999 -n 20", False),
        ("--scheme ba -n 3", False),
    ],
)
def test_degrees_are_fixed_only_if_seed_independent(flags, is_fixed):
    comparison = finish_comparison(grow_run(flags))
    assert comparison.has_fixed_degrees == is_fixed
    assert not is_fixed or (
        comparison.matches_seed_degrees and comparison.compute_rank(1).tied == 19
    )


def test_random_greedy_rule_is_not_fixed():
    draws = iter(range(10**9))
    run = Growth(
        PowerLaw(),
        seed=1,
        rule=lambda move, _: (move.kind == "node") * (1 + next(draws) ** 2 % 101),
    )
    run.run_to(12)
    assert not finish_comparison(run).has_fixed_degrees


def test_dense_run_is_matched_between_node_moves():
    run = grow_run("--gamma 1.2 -n 12")
    while run.step().kind != "edge":
        pass
    comparison = finish_comparison(run)
    assert comparison.matches_seed_degrees and len(comparison.seed_metrics) == 19


def test_forced_move_counts_only_after_taken():
    run = grow_run("-n 10")
    run.force(("edge", (1,)))
    comparison = finish_comparison(run)
    assert (
        comparison.has_user_moves
        and comparison.has_fixed_degrees
        and not comparison.matches_seed_degrees
    )
    run.back()
    comparison = finish_comparison(run)
    assert not comparison.has_user_moves and comparison.matches_seed_degrees


def test_run_without_rule_code_reports_reason():
    run = Growth(PowerLaw(), seed=1, rule=lambda move, _: move.q)
    run.run_to(8)
    save_run(run, "ruled.superstar")
    comparison = finish_comparison(load_run("ruled.superstar"))
    assert not comparison.attempted_count and "holds no code" in comparison.failure_reason
    assert comparison.run_metrics == pytest.approx(compute_metrics(run))


def test_failing_seeds_are_counted_and_excluded():
    failing = []

    def weight(nodes):
        return 1 / 0 if failing else nodes.degree

    run = Growth(PowerLaw(), seed=1, rule=weight)
    run.run_to(8)
    curves = take_snapshot(run)
    failing.append(True)
    *_, comparison = compare_seeds(curves)
    assert (
        comparison.failed_count == 19
        and not comparison.seed_metrics
        and "ZeroDivision" in comparison.failure_reason
    )
