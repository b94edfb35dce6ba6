"""The built-in lessons' claims hold at every size that their pages allow."""

import math
from functools import cache
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

from engine import Growth
from engine.measures.degrees import compute_link_factor
from engine.measures.scenarios import Scenario, ScenarioEvaluator
from engine.plotting.charts import compute_asymptotic_attachment
from engine.simulation.summary import compute_run_baselines
from superstar_tui.lessons import placeholders
from superstar_tui.lessons.loader import read_lessons
from tests.support.panels import build_state
from tests.support.runs import grow_run

PAGES = read_lessons()


@cache
def grow_cached(flags, nodes):
    return grow_run(f"{flags} -n {nodes}")


def get_baselines(run):
    return compute_run_baselines(run.settings, run.nodes, run.log_likelihood)


def count_above(run, k):
    return sum(count for degree, count in run.histogram.items() if degree > k)


def compute_expected(run, k):
    return run.nodes * float(run.settings.target.p(k))


def compute_expected_above(run, k):
    return run.nodes - sum(compute_expected(run, degree) for degree in range(1, k + 1))


def get_link_factor(run, k):
    return compute_link_factor(run.histogram, run.settings.target, k)


def count_degrees(run):
    return np.bincount(np.ravel(run.edges))


def find_hub_move(run):
    moves = run.peek().candidates
    return next(c for c in moves if c.kind == "node" and c.degrees == (run.max_degree,))


def force_on_copy(run, move):
    run = run.copy()
    run.force(move)
    return run


def compute_hub_gain(run, nodes):
    """Return the fraction of the next ``nodes`` nodes that link to the hub."""
    later = run.copy()
    later.run_to(run.nodes + nodes)
    return (later.max_degree - run.max_degree) / nodes


def follows_power_law(run, _):
    drops = [count_above(run, k - 1) / count_above(run, 2 * k - 1) for k in (2, 4, 8, 16)]
    return drops == pytest.approx([2 ** (run.settings.target.gamma - 1)] * 4, rel=0.25)


def has_fragile_and_contagious_hubs(run, other):
    def measure_attack_and_outbreak(growth):
        graph = nx.Graph(growth.edges.tolist())
        graph.remove_nodes_from(np.argsort(-count_degrees(growth), kind="stable")[:10].tolist())
        shown = ScenarioEvaluator(growth.graph()).evaluate(
            Scenario(is_outbreak=True, generation=99), 0
        )
        return max(map(len, nx.connected_components(graph))) / growth.nodes, shown.infected

    (remaining, infected), (other_remaining, other_infected) = (
        measure_attack_and_outbreak(run),
        measure_attack_and_outbreak(other),
    )
    has_similar_size = len(run.edges) == pytest.approx(len(other.edges), rel=0.05)
    return has_similar_size and remaining < 0.5 < other_remaining and infected > 2 * other_infected


def has_degree_proportional_probabilities(run, _):
    return all(
        c.probability == pytest.approx(c.degrees[0] * c.counts[0] / (2 * len(run.edges)))
        for c in run.peek().candidates
    )


def takes_best_move(run, _):
    return run.peek().move.q == pytest.approx(max(c.q for c in run.peek().candidates))


def fills_largest_deficit(run, _):
    gap = max(range(1, 20), key=lambda k: compute_expected(run, k) - run.histogram.get(k, 0))
    event = run.peek()
    edges_pay_little = all(c.q < event.move.q / 5 for c in event.candidates if c.kind == "edge")
    return (event.move.kind, event.move.degrees) == ("node", (gap - 1,)) and edges_pay_little


def has_multinomial_likelihood(run, _):
    terms = (n * math.log(compute_expected(run, k) / run.nodes) for k, n in run.histogram.items())
    orders = math.lgamma(run.nodes + 1) - sum(math.lgamma(n + 1) for n in run.histogram.values())
    return run.log_likelihood == pytest.approx(orders + sum(terms))


def has_q_equal_to_factor_product(run, _):
    def compute_q(move):
        q = 1 / (compute_expected_above(run, run.nodes) / run.nodes) if move.kind == "node" else 1
        for k, change in move.changes:
            n, p = run.histogram.get(k, 0), compute_expected(run, k) / run.nodes
            q *= math.prod(p / (n + i + 1) for i in range(change))
            q *= math.prod((n - i) / p for i in range(-change))
        return q

    return all(move.q == pytest.approx(compute_q(move)) for move in run.peek().candidates)


def has_edge_q_equal_to_likelihood_ratio(run, _):
    edges = [move for move in run.peek().candidates if move.kind == "edge"]
    ratios = [
        math.exp(force_on_copy(run, move).log_likelihood - run.log_likelihood) for move in edges
    ]
    return edges and ratios == pytest.approx([move.q for move in edges])


def is_hub_still_growing(run, _):
    return compute_hub_gain(run, 150) > 0


def is_likelier_than_quota(run, _):
    spread = grow_cached("--scheme quota", run.nodes)
    return get_baselines(run).shortfall > 0 and run.log_likelihood > spread.log_likelihood


@cache
def is_greedy_far_from_best():
    run = grow_cached("", 100_000)
    return run.log_likelihood < get_baselines(run).best - 30


def is_hub_cheapest_endpoint(run, _):
    rarer = [compute_expected(run, k) / compute_expected(run, k + 1) for k in run.histogram]
    return min(rarer) == rarer[-1] < 1.01 and is_likelier_than_quota(run, _)


def has_larger_shortfall_and_hub_when_steeper(run, _):
    steep, baseline = grow_cached("--gamma 3", run.nodes), grow_cached("", run.nodes)
    return (
        get_baselines(steep).shortfall > get_baselines(baseline).shortfall
        and steep.max_degree > baseline.max_degree
    )


def jumps_at_seventh_gamma_step(run, _):
    runs = [grow_cached(f"--gamma {gamma / 100}", run.nodes) for gamma in range(200, 189, -1)]
    jumps = [b.max_degree / a.max_degree for a, b in pairwise(runs)]
    assert all(get_baselines(growth).shortfall < 0 for growth in runs)
    return jumps.pop(6) > 9 and all(0.8 < jump < 1.25 for jump in jumps)


def takes_edge_moves_below_one(run, _):
    run = run.copy()
    moves = [run.step().move for _ in range(100)]
    edges = [move for move in moves if move.kind == "edge"]
    return sum(move.q < 1 for move in moves) > 80 and sum(move.q < 1 for move in edges) > 25


def has_delayed_giant_hub(*_):
    sizes = (500, 1000, 1900, 2100, 3000)
    runs = [grow_cached("--gamma 1.94", nodes) for nodes in sizes]
    hubs, payoffs = [run.max_degree for run in runs], [find_hub_move(run).q for run in runs]
    return hubs[0] == hubs[2] < hubs[3] - 100 and hubs[4] > 1000 and payoffs[:3] > payoffs[1:]


def has_saturating_attachment(run, _):
    a = compute_asymptotic_attachment(
        np.array([2.0, 4, 200, 400]), run.histogram, run.settings.target
    )
    return a[1] / a[0] > 2 and a[3] / a[2] < 1.1


def has_power_with_majority_hub(run, _):
    hubs = [
        grow_cached(f"--scheme ba --power {p / 10}", run.nodes).max_degree for p in range(10, 16)
    ]
    return hubs[1] < run.nodes / 2 < hubs[-1]


def is_overtaken_by_fittest(run, _):
    start, end = (grow_run(f"--scheme ba --fitness 5 -n {nodes}", seed=24) for nodes in (30, 150))
    behind = count_degrees(start)[22] < start.max_degree / 2
    return run.fitness[:50].argmax() == 22 == count_degrees(end).argmax() and behind


def has_depleted_tail(run, star):
    expected_count = compute_expected_above(run, 1)
    return (
        count_above(run, 1) < expected_count / 3
        and count_above(star, 1) > 0.9 * expected_count
        and run.log_likelihood < star.log_likelihood
        and len(run.edges) == len(star.edges)
    )


def has_documented_claims(run, _):
    moves = run.peek().candidates
    best = max((c for c in moves if c.kind == "node"), key=lambda c: c.claims[-1].value)
    taken = run.peek().move
    return (taken.kind == "edge" or taken == best) and all(
        (c.claims[-1].degree, c.claims[-1].count) == (c.degrees[0], count_above(run, c.degrees[0]))
        for c in moves
        if c.kind == "node"
    )


@cache
def list_events_cached(gamma):
    run = grow_run(f"--gamma {gamma}")
    return [run.step() for _ in range(1800)]


def list_events(run):
    """Return the events of ``run`` up to its step, by stepping, without the search."""
    return list_events_cached(run.settings.target.gamma)[: run.steps]


def list_losing_edge_moves(run):
    return [e.step for e in list_events(run) if e.move.kind == "edge" and e.move.q < 1]


def get_payoffs(event):
    return {(move.kind, *move.degrees): move.q for move in event.candidates}


def list_leaf_payoffs(run):
    return np.array([get_payoffs(event)["node", 1] for event in list_events(run)])


def begins_alike(*_):
    runs = [grow_cached(f"--gamma {gamma}", 1000) for gamma in (1.93, 1.94)]
    begins_same = np.array_equal(*(run.edges[:38] for run in runs))
    return begins_same and [run.max_degree for run in runs] == [820, 90]


def has_reversible_first_difference(run, other):
    payoffs, other_payoffs = get_payoffs(run.peek()), get_payoffs(other.peek())
    later, other_later = run.copy(), other.copy()
    moves = [[growth.step().move.degrees for _ in range(2)] for growth in (later, other_later)]
    return (
        (run.steps, moves) == (37, [[(1,), (22,)], [(22,), (1,)]])
        and later.histogram == other_later.histogram
        and payoffs["node", 22] / payoffs["node", 1] > 0.999
        and all((q < other_payoffs[move]) == (move[0] == "node") for move, q in payoffs.items())
    )


def has_losing_edge_moves(*_):
    run = grow_cached("--gamma 1.93", 1000)
    steps, log_p = np.array(list_losing_edge_moves(run)), run.history().log_likelihood
    return np.count_nonzero(steps > 40) > 1 and (log_p[steps] < log_p[steps - 1]).all()


def has_documented_match_counts(*_):
    run = grow_cached("--gamma 1.93", 1000)
    steps, other_steps = map(list_losing_edge_moves, (run, grow_cached("--gamma 1.94", 1000)))
    return (len(steps), steps[0], len(other_steps), other_steps[0]) == (399, 43, 27, 717)


def loses_leaves_to_edge_moves(run, _):
    payoffs = list_leaf_payoffs(run)
    late = list_events(run)[grow_cached("--gamma 1.93", 400).steps :]
    moves = [(event.kind, *event.degrees) for event in late]
    return (
        payoffs[:200].max() > 1 > payoffs[300:].max()
        and payoffs[-200:].mean() < payoffs[100:300].mean()
        and ("node", 1) not in moves
        and sum(kind == "edge" for kind, _ in moves) > len(moves) / 3
        and compute_hub_gain(run, 200) > 0.95
    )


def keeps_leaves_winning(run, other):
    payoffs, other_payoffs = (list_leaf_payoffs(growth)[-500:] for growth in (run, other))
    late_moves = [(event.kind, *event.degrees) for event in list_events(run)[-100:]]
    return (
        np.abs(payoffs - 1).max() < 0.05
        and 1.01 < payoffs.mean() / other_payoffs.mean() < 1.1
        and len(run.edges) < len(other.edges)
        and ("node", 1) in late_moves
        and compute_hub_gain(run, 200) == 0
    )


# Each page's claim, as a predicate on its run and its overlay.
CLAIMS = {
    "A network grows": lambda run, _: np.median(count_degrees(run)) == 1,
    "Scale-free": follows_power_law,
    "Why anyone cares": has_fragile_and_contagious_hubs,
    "The rich get richer": lambda run, _: (
        has_degree_proportional_probabilities(run, _) and count_degrees(run).argmax() < 10
    ),
    "Another way to grow": takes_best_move,
    "Your turn": fills_largest_deficit,
    "Keeping score": lambda run, _: (
        run.max_degree > 3 * sorted(run.histogram)[-2]
        and run.log_likelihood > 1.15 * get_baselines(run).best
        and is_greedy_far_from_best()
    ),
    "A super-star": lambda run, _: (
        run.max_degree > 0.4 * run.nodes and compute_expected_above(run, run.max_degree) < 0.1
    ),
    "The links must go somewhere": is_hub_cheapest_endpoint,
    "Two ways to a hub": lambda run, ba: (
        run.max_degree > 5 * ba.max_degree and run.log_likelihood > ba.log_likelihood
    ),
    "The target": lambda run, _: (
        compute_expected(run, 4) / compute_expected(run, 1) == pytest.approx(4**-2.5)
    ),
    "What log P is": has_multinomial_likelihood,
    "One payoff, by hand": has_q_equal_to_factor_product,
    "An edge move": has_edge_q_equal_to_likelihood_ratio,
    "Why Q grows": lambda run, _: run.peek().move.q > 2 * grow_cached("", 12).peek().move.q,
    "Is that log P good?": lambda run, _: (
        get_baselines(run).best < get_baselines(grow_cached("", 12)).best
    ),
    "The cheapest place": lambda run, _: (
        compute_expected(run, run.max_degree + 1) > 0.99 * compute_expected(run, run.max_degree)
        and is_likelier_than_quota(run, _)
    ),
    "Who gets the next link": is_hub_still_growing,
    "The hub runs away": lambda run, _: (
        1 <= run.max_degree / get_baselines(run).shortfall < 1.3
        and grow_cached("--scheme ba", run.nodes).max_degree < 3 * math.sqrt(run.nodes)
    ),
    "What if γ rises?": has_larger_shortfall_and_hub_when_steeper,
    "A steeper target": has_larger_shortfall_and_hub_when_steeper,
    "Greedy is not the best": lambda run, _: (
        run.max_degree > 1.5 * get_baselines(run).shortfall > 0
        and run.log_likelihood < get_baselines(run).best - 5
    ),
    "Find the one press": jumps_at_seventh_gamma_step,
    "A giant with no shortfall": lambda run, other: (
        run.max_degree > 5 * other.max_degree
        and max(get_baselines(run).shortfall, get_baselines(other).shortfall) < 0
        and len(run.edges) - run.nodes > 3 * (len(other.edges) - other.nodes)
    ),
    "Too many edge moves": takes_edge_moves_below_one,
    "Nowhere else to go": lambda run, _: (
        get_link_factor(run, 1) < get_link_factor(run, run.max_degree) < 1
        and compute_hub_gain(run, 200) > 0.95
    ),
    "One press higher": lambda run, _: (
        get_link_factor(run, 1) > get_link_factor(run, run.max_degree)
        and run.max_degree == grow_cached("--gamma 1.94", 500).max_degree
        and find_hub_move(run).q > find_hub_move(grow_cached("--gamma 1.93", run.nodes)).q
    ),
    "What comes next?": has_delayed_giant_hub,
    "The giant was only late": lambda run, _: (
        has_delayed_giant_hub() and compute_hub_gain(run, 200) > 0.95
    ),
    "A cutoff": lambda run, other: run.max_degree == 100 < other.max_degree,
    "Several large nodes": lambda run, _: run.max_degree <= 25 and count_above(run, 17) > 1,
    "Probabilities, not payoffs": lambda run, _: (
        has_degree_proportional_probabilities(run, _) and run.max_degree < 3 * math.sqrt(run.nodes)
    ),
    "Which fits better?": lambda run, ba: (
        run.log_likelihood > ba.log_likelihood and ba.histogram[1] < 0.95 * compute_expected(ba, 1)
    ),
    "Two rules for a link": has_saturating_attachment,
    "The rich get much richer": lambda run, ba: (
        run.max_degree > 0.85 * run.nodes > 10 * ba.max_degree
    ),
    "Turn the power": has_power_with_majority_hub,
    "A giant, but no power law": has_depleted_tail,
    "The fit get richer": lambda run, ba: (
        run.fitness[count_degrees(run).argmax()] > 0.99 and run.max_degree > 5 * ba.max_degree
    ),
    "A latecomer wins": is_overtaken_by_fittest,
    "Two giants": has_depleted_tail,
    "Greedy misses the tail": lambda run, _: (
        count_above(run, 15) < compute_expected_above(run, 15) / 5
    ),
    "Quotas and claims": has_documented_claims,
    "The tail is filled": lambda run, _: (
        abs(count_above(run, 15) - compute_expected_above(run, 15)) < 1
    ),
    "And the shortfall?": lambda run, greedy: (
        run.max_degree < greedy.max_degree / 5
        and run.histogram[1] < 0.7 * compute_expected(run, 1)
        and run.log_likelihood < 3 * greedy.log_likelihood
    ),
    "Diff two runs": begins_alike,
    "A false lead": has_reversible_first_difference,
    "Set a breakpoint": has_losing_edge_moves,
    "Count the matches": has_documented_match_counts,
    "Watch it happen": loses_leaves_to_edge_moves,
    "The cause": keeps_leaves_winning,  # its 775 links are tested with the scaled payoffs, below
}


def choose_steps(page, run):
    """Return the page's step, the next few, and a sample of the range that it allows."""
    if page.only is None:
        return [run.steps]
    own, sizes = run.steps, page.only[:: max(len(page.only) // 5, 1)]
    steps = []
    for nodes in (*sizes, page.only[-1]):
        run.go_to(nodes=nodes)
        steps.append(run.steps)
    return sorted({*steps, *range(own, min(own + 5, steps[-1]))})


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.title)
def test_page_claim_holds_over_its_size_range(page):
    run = page.grow_run(Growth.from_settings(page.settings))
    other = page.overlay and page.grow_run(Growth.from_settings(page.overlay))
    assert (page.alignment != "off") == bool(other)
    for step in choose_steps(page, run):
        run.go_to(step)
        if page.alignment == "step":
            other.go_to(step)
        elif other:
            other.go_to(nodes=run.nodes)
        assert CLAIMS[page.title](run, other), run.nodes
        text = placeholders.render_paragraph(
            " ".join(page.text + page.answer), build_state(run, other)
        )
        assert placeholders.UNDEFINED not in text.plain


@pytest.mark.parametrize("k", [1, 2, 820])
def test_link_factor_equals_likelihood_ratio_of_one_more_link(k):
    run = grow_cached("--gamma 1.93", 1000)
    target, changed_histogram = run.settings.target, dict(run.histogram)
    changed_histogram[k] -= 1
    changed_histogram[k + 1] = changed_histogram.get(k + 1, 0) + 1
    before, later = (
        sum(n * math.log(target.p(d)) - math.lgamma(n + 1) for d, n in counts.items())
        for counts in (run.histogram, changed_histogram)
    )
    assert get_link_factor(run, k) == pytest.approx(math.exp(later - before))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("gamma", "node_moves_times", "hub"),
    [(1.93, 1, 820), (1.93, 1e9, 61), (1.94, 1, 90), (1.94, 0.95, 775)],
)
def test_giant_hub_depends_on_edge_move_payoffs(gamma, node_moves_times, hub):
    run = grow_run(f"--gamma {gamma}")
    scale = {"node": node_moves_times, "edge": 1}
    while run.nodes < 1000:
        run.force(max(run.peek().candidates, key=lambda move: move.q * scale[move.kind]))
    assert run.max_degree == hub


def test_first_lesson_is_short_and_defines_its_terms():
    core = PAGES[: PAGES[0].page_count]
    assert len(core) == 10 and core[0].play and core[-1].overlay.scheme == "ba"
    text = " ".join(" ".join(page.text + page.answer) for page in PAGES)
    text = placeholders.PLACEHOLDER.sub("", text)
    terms = ("scale-free", "shortfall", "log P", "Eq. 4", "Eq. 5", "Eq. 9", "weight", "greedy")
    for term in (*terms, "quota"):
        assert text.index(term) == text.index(f"**{term}**") + 2, term
    assert text.index("paper") == text.index("paper by Small") and "**j**" in text
