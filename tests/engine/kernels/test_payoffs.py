"""Every Q, probability and greedy choice against Eq. 3 by brute force."""

import math
import random

import mpmath as mp
import networkx as nx
import pytest

from engine import Geometric, Growth, Poisson, PowerLaw
from engine.schemes import multisets
from tests.support import oracle

MODELS = {
    "plain": (PowerLaw(2.5), oracle.create_power_law(2.5), "tail"),
    "dense": (PowerLaw(1.6), oracle.create_power_law(1.6), "tail"),
    "uniform": (PowerLaw(2.2), oracle.create_power_law(2.2), "uniform"),
    "steep": (PowerLaw(30), oracle.create_power_law(30), "tail"),
    "cmax": (PowerLaw(2.1, cmax=4, alpha=3), oracle.create_power_law(2.1, cmax=4, alpha=3), "tail"),
    "far cmax": (PowerLaw(2.1, cmax=40), oracle.create_power_law(2.1, cmax=40), "tail"),
    "floor": (
        PowerLaw(m=3, epsilon=0.01),
        oracle.create_power_law(2.5, 3, epsilon=0.01),
        "uniform",
    ),
    "poisson": (Poisson(4), oracle.create_poisson(4), "uniform"),
    "poisson tail": (Poisson(4), oracle.create_poisson(4), "tail"),
    "geometric": (Geometric(0.5), oracle.create_geometric(0.5), "uniform"),
    "m=2": (PowerLaw(2.4, m=2), oracle.create_power_law(2.4, 2), "tail"),
    "m=3 cmax": (PowerLaw(2.2, m=3, cmax=6), oracle.create_power_law(2.2, 3, cmax=6), "tail"),
    "m=4": (PowerLaw(2.7, m=4), oracle.create_power_law(2.7, 4), "uniform"),
}


def create_random_graph(rng, min_degree):
    while True:
        size = rng.randint(min_degree + 1, 11)
        graph = nx.gnp_random_graph(size, rng.uniform(0.2, 0.9), rng.randrange(10**6))
        if nx.is_connected(graph) and min(k for _, k in graph.degree) >= min_degree:
            return graph


def assert_next_event_matches(growth, distribution):
    graph, q = nx.Graph(growth.edges.tolist()), growth.settings.q
    expected = oracle.compute_payoffs(graph, distribution, growth.settings.node_weight)
    event, best, total = (
        growth.peek(),
        oracle.find_greedy_move(expected),
        mp.fsum(expected.values()),
    )
    listed = [(c.kind, c.degrees) for c in event.candidates]
    assert listed == [move for move in expected if move in listed]
    assert event.candidate_count == len(expected)
    assert listed[event.greedy] == best
    assert event.decided_by == "random" or event.chosen == event.greedy
    assert event.below_one == (expected[best] <= 1 + 1e-12)
    nodes = sorted((v for (kind, _), v in expected.items() if kind == "node"), reverse=True)
    threshold = (
        nodes[: multisets.MAX_LISTED_MOVES][-1] * (1 + 1e-9) if distribution.links > 1 else 0
    )
    assert all(move in listed for move, v in expected.items() if v > threshold or move[0] == "edge")
    for candidate, move in zip(event.candidates, listed, strict=True):
        assert candidate.q == pytest.approx(float(expected[move]), rel=1e-11)
        assert math.prod(f.value for f in candidate.factors) == pytest.approx(
            candidate.q, rel=1e-11
        )
        probability = q * (move == best) + (1 - q) * expected[move] / total
        assert candidate.probability == pytest.approx(float(probability), rel=1e-9)
        if candidate.kind == "edge":
            others = nx.non_neighbors(graph, len(graph) - 1)
            assert candidate.eligible == (sum(graph.degree[v] == move[1][0] for v in others),)
    for k, fraction in growth.link_shares().items():
        links = mp.fsum(v * move[1].count(k) / len(move[1]) for move, v in expected.items())
        assert fraction == pytest.approx(float(links / total), rel=1e-8, abs=1e-12)
    return event


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_events_match_brute_force(model):
    target, distribution, node_weight = MODELS[model]
    rng, cases = random.Random(model), set()
    for seed in range(24):
        start = create_random_graph(rng, distribution.links)
        growth = Growth(target, (1, 0.5, 0)[seed % 3], seed, start=start, node_weight=node_weight)
        for _ in range(5):
            event = assert_next_event_matches(growth, distribution)
            cases |= {candidate.equation for candidate in event.candidates}
            growth.step()
            after = mp.log(distribution.compute_probability(growth.degrees.tolist()))
            assert event.log_likelihood == growth.log_likelihood == pytest.approx(float(after))
    edge_cases = {f"Eq. 5, {case}" for case in ("k = j − 1", "k = j", "k = j + 1", "|k − j| > 1")}
    node_cases = {"Eq. 4, k = 1", "Eq. 4, k > 1"} if distribution.links == 1 else {"Eq. B3"}
    assert cases == edge_cases | node_cases


@pytest.mark.parametrize("hub_is_newest", [False, True])
@pytest.mark.parametrize("model", ["plain", "dense", "uniform", "geometric"])
def test_events_match_brute_force_with_outlying_hub(model, hub_is_newest):
    target, distribution, node_weight = MODELS[model]
    start = nx.star_graph(20)
    start.add_edges_from([(1, 21), (21, 22), (2, 23)])
    order = [*range(1, 24), 0] if hub_is_newest else range(24)
    graph = nx.Graph()
    graph.add_nodes_from(order)
    graph.add_edges_from(start.edges)
    for q in (1, 0.3):
        growth = Growth(target, q, 5, start=graph, node_weight=node_weight)
        for _ in range(25):
            assert assert_next_event_matches(growth, distribution) == growth.step()


@pytest.mark.slow
@pytest.mark.parametrize("model", ["poisson", "geometric", "dense"])
def test_long_greedy_runs_follow_the_tie_rule(model):
    target, distribution, node_weight = MODELS[model]
    growth = Growth(target, seed=2, node_weight=node_weight)
    growth.go_to(250)
    for step in range(250):
        growth.go_to(step)
        best = oracle.find_greedy_move(
            oracle.compute_payoffs(nx.Graph(growth.edges.tolist()), distribution, node_weight)
        )
        assert (growth.peek().kind, growth.peek().degrees) == best


def test_eq_b3_equals_eq_4_for_one_link():
    growth = Growth(PowerLaw(2.3), q=0.5, seed=4)
    for nodes in (2, 3, 10, 200):
        growth.run_to(nodes)
        scheme, state = growth.step_log.scheme, growth._get_cursor().state
        ratio, p_1 = scheme._ratio.get_table(nodes + 2), float(growth.settings.target.p(1))
        by_b3 = multisets.Multisets(state, ratio, 1, p_1, growth.watcher).find_best(None)
        weight = math.exp(scheme.compute_log_node_weights(nodes, 1)[0])
        by_eq_4 = {c.degrees: c.q * weight for c in growth.peek().candidates if c.kind == "node"}
        assert by_b3 == pytest.approx(by_eq_4, rel=1e-12)


def test_events_match_brute_force_with_ten_links():
    growth, distribution = (
        Growth(PowerLaw(2.6, m=10), q=0.5, seed=3),
        oracle.create_power_law(2.6, 10),
    )
    while growth.nodes < 17:
        assert assert_next_event_matches(growth, distribution) == growth.step()
    assert growth.peek().candidate_count > len(growth.peek().candidates)


def test_asymptotic_payoffs_match_eq_6_and_7():
    gamma, cases = 2.3, set()
    growth, z = Growth(PowerLaw(gamma), seed=1, scheme="asymptotic"), float(mp.zeta(gamma))
    for _ in range(400):
        n, j = growth.nodes, int(growth.degrees[-1])
        for candidate in growth.step().candidates:
            (k,) = candidate.degrees
            near, far = n + z * (j + 1) ** gamma, n + z * (k + 1) ** gamma
            if candidate.kind == "node":
                q = (n + 1) / (n + z * 2**gamma) if k == 1 else (n + 1) / (n + z) * n / far
            elif k == j:
                q = n * (n - z * j**gamma) / (near * (n + 2 * z * (j + 1) ** gamma))
            else:
                q = {j - 1: n / near, j + 1: n / (n + z * (j + 2) ** gamma)}.get(
                    k, n * n / near / far
                )
            cases.add((candidate.equation, q < 0))
            assert candidate.q == pytest.approx(max(q, 0), rel=1e-11)
            assert math.prod(f.value for f in candidate.factors) == pytest.approx(candidate.q)
    assert len(cases) == 6  # Eq. 6, the four cases of Eq. 7, and the clamp


def test_overflowing_payoff_has_finite_log_q():
    growth = Growth(Poisson(6), seed=1, node_weight="tail")
    growth.run_to(400)
    move = growth.peek().move
    expected = oracle.compute_payoffs(
        nx.Graph(growth.edges.tolist()), oracle.create_poisson(6), "tail"
    )
    assert move.q == math.inf
    assert move.log_q == pytest.approx(float(mp.log(expected[move.kind, move.degrees])))
    assert growth.peek().to_dict()["candidates"][0]["q"] is None
