"""The numbers and directions in what ``check`` says, each against an independent calculation."""

import math
import re
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from engine import Growth, PowerLaw, check
from engine.progress import ignore_progress
from engine.verification.pick_evaluation import describe_feature
from engine.verification.pick_statistics import compare_picks
from tests.support.programs import CAP, grow_barabasi_albert, replay_edges
from tests.support.student import grow_by_attachment, grow_by_likelihood

CASES = {-1: "k = j − 1", 0: "k = j", 1: "k = j + 1", 2: "|k − j| > 1"}


def check_ba(edges, m=1, **model):
    return check(edges, scheme="ba", m=m, **model)


def parse_numbers(pattern, result):
    return [float(item.replace(",", "")) for item in re.search(pattern, str(result)).groups()]


def grow_edges(nodes, m, seed=0, **model):
    growth = Growth(PowerLaw(m=m), seed=seed, scheme="ba", **model)
    growth.run_to(nodes)
    return growth.edges


def grow_with_age_bias(nodes, choose, fraction):
    """Draw degrees correctly, but let ``choose`` take the node in a ``fraction`` of steps."""
    rng = np.random.default_rng(0)
    degrees = np.zeros(nodes, int)
    degrees[:2] = 1
    edges = [(1, 0)]
    for new in range(2, nodes):
        old = rng.choice(nodes, p=degrees / degrees.sum())
        if rng.random() < fraction:
            old = choose(np.flatnonzero(degrees == degrees[old]))
        edges.append((new, int(old)))
        degrees[[new, old]] += 1
    return edges


@pytest.mark.parametrize(("choose", "side"), [(min, "older"), (max, "newer")])
@pytest.mark.slow
def test_age_bias_within_degree_has_correct_direction(choose, side):
    settings = Growth(PowerLaw(), scheme="ba").settings
    history = replay_edges(grow_with_age_bias(600, choose, fraction=0.5), settings)
    picks = compare_picks(history, settings, ignore_progress)
    message = " ".join(describe_feature(picks, feature) for feature in picks.failed_features)
    assert re.findall(r"the (\w+) ones get too many links", message) == [side]

    def choose_with_bias(nodes):
        return choose(nodes) if rng.random() < 0.5 else nodes[rng.integers(len(nodes))]

    rng = np.random.default_rng(0)
    result = check(grow_by_likelihood(250, 2.2, 0.5, choose=choose_with_bias), PowerLaw(2.2), 0.5)
    assert f"it favours the {side} ones" in str(result)
    assert (parse_numbers(r"on average (\d+)% of the others are older", result)[0] < 50) == (
        choose is min
    )


def compute_fisher_information(edges):
    """Return the summed variances of a uniform pick's log degree and log age, at m = 1."""
    degrees = np.ones(2)
    totals = np.zeros(2)
    for new, old in edges[1:]:
        logs = np.log([degrees, new - np.arange(new)])
        totals += logs.var(axis=1)
        degrees[old] += 1
        degrees = np.append(degrees, 1)
    return totals


def test_sensitivity_matches_exact_variances():
    edges = grow_by_attachment(500, 1, power=0)
    result = check_ba(edges, power=0)
    in_degree, in_age = 3.8 / np.sqrt(compute_fisher_information(edges))
    message = parse_numbers(
        r"error of (\S+) in the power of the degree, or (\S+) in that of", result
    )
    assert message == [float(f"{in_degree:.1g}"), float(f"{in_age:.1g}")]
    assert message[0] != message[1]


def test_fit_interval_matches_fisher_information():
    """The Fisher information for the power is the variance of log k."""
    edges = grow_by_attachment(1500, 1, power=0)
    fisher, _ = compute_fisher_information(edges)
    result = check_ba(edges)
    (level,) = parse_numbers(r"\(([\d.]+)% interval", result)
    value, _, high = result.fit["power"]  # no power is below 0
    half_width = stats.norm.interval(level / 100)[1] / math.sqrt(fisher)
    assert level == 99.9 and high - value == pytest.approx(half_width, rel=0.1)


@pytest.mark.slow
def test_q_interval_matches_likelihood_ratio():
    result = check(grow_by_likelihood(150, 2.5, 0.5), q=0.5)
    (level,) = parse_numbers(r"its ([\d.]+)% interval", result)
    replay = result.growth
    probabilities = []  # of each step's move, if the step is greedy and if it is random
    for step in range(result.steps):
        replay.go_to(step)
        event = replay.peek()
        is_best = event.chosen == event.greedy
        probabilities.append((is_best, 2 * event.move.probability - is_best))

    def compute_log_likelihood(q):
        return np.log(np.array(probabilities) @ [q, 1 - q]).sum()

    drops = [
        compute_log_likelihood(result.q_fit) - compute_log_likelihood(end)
        for end in result.q_interval
    ]
    assert level == 99.9
    assert drops == pytest.approx([stats.chi2.ppf(level / 100, 1) / 2] * 2, rel=0.01)


@pytest.mark.slow
def test_check_detects_excluded_previous_node():
    edges = grow_barabasi_albert(1000, 4, bug="previous")
    assert "No new node links to the previous node" in str(check_ba(edges, 4))
    edges[edges.index(next(edge for edge in edges if edge[0] == 6))] = (6, 5)
    result = check_ba(edges, 4)
    assert not result.agrees and "After 1 early case, no new node links" in str(result)
    # The previous node has 4 of about 8t ends, and gets 4 tries.
    due = sum(2 / t for t in range(7, 1000))
    assert parse_numbers(r"expects about (\d+)", result)[0] == pytest.approx(due, abs=2)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_check_detects_degree_cap(seed):
    result = check_ba(grow_barabasi_albert(3000, 1, seed, bug="cap"))
    assert not result.agrees and f"No node passes degree {CAP}" in str(result)


@pytest.mark.parametrize(("m", "ageing"), [(1, 5), (3, 3), (8, 2), (2, -3)])
@pytest.mark.slow
def test_fit_reports_only_ageing_for_strong_ageing(m, ageing):
    result = check_ba(grow_edges(300, m, ageing=ageing), m)
    assert result.explained_by == (f"--ageing {ageing}",)
    (_, low, high), *others = result.fit.values()
    assert low < ageing < high and not others


@pytest.mark.parametrize(
    ("case", "factor"), [(-1, 1.3), (0, 1.3), (1, 1.3), (2, 1.1), (1, 0.7), (2, 0.7)]
)
@pytest.mark.slow
def test_check_names_faulty_case_of_eq_5_with_direction(case, factor):
    result = check(grow_by_likelihood(70, 1.8, scale={case: factor}), PowerLaw(1.8))
    verb, size = ("took", "large") if factor > 1 else ("passed over", "small")
    formula = f'"Eq. 5, {CASES[case]}"'
    expected = f"All {result.differing_steps} {verb} {formula}, so your Q there is too {size}"
    assert expected in str(result)


@pytest.mark.slow
def test_suggested_run_covers_untested_cases():
    result = check(grow_by_likelihood(60, 2.5))
    assert result.agrees and all(f'"Eq. 5, {case}"' in str(result) for case in CASES.values())
    nodes, gamma = parse_numbers(r"a run of (\d+) nodes or more at --gamma (\d\.\d)", result)
    advised = check(grow_by_likelihood(int(nodes), gamma), PowerLaw(gamma))
    assert advised.agrees and "No step was decided" not in str(advised)
    for case in CASES:
        faulty = grow_by_likelihood(int(nodes), gamma, scale={case: 0.5})
        assert not check(faulty, PowerLaw(gamma)).agrees


def test_untested_cases_match_payoff_tables():
    result = check(grow_by_likelihood(40, 1.8), PowerLaw(1.8))
    replay = result.growth
    used = Counter()
    for step in range(result.steps):
        replay.go_to(step)
        used[replay.peek().move.equation] += 1
    unused = {f"Eq. 5, {case}" for case in CASES.values()} - used.keys()
    assert 0 < len(unused) < 4 and set(re.findall(r'"([^"]+)"', str(result))) == unused
