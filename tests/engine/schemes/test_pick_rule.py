"""Rules that are a procedure, ``pick(nodes, rng)``, and the ``rng`` that they are given."""

import itertools
import json
import random
import re
import runpy
from collections import Counter
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy import stats
from scipy.special import gammaln

from engine import Growth, PowerLaw, RuleError, SettingError, check, load_run, save_run
from engine.formatting import compute_wilson_interval
from engine.schemes.step_random import StepRandom
from superstar_tui.cli.main import run
from tests.support.panels import run_panels
from tests.support.runs import ROOT, grow_run

RULES = ROOT / "docs" / "rules"
COPYING = RULES / "vertex_copying.py"


def write_pick_rule(*body):
    Path("p.py").write_text("\n".join(["def pick(nodes, rng):", *(f"    {x}" for x in body)]))
    return "p.py"


def test_rng_matches_published_splitmix64_output():
    rng = StepRandom(1234567)
    expected = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    assert [rng.getrandbits(64) for _ in expected] == expected


def test_rng_documented_methods_match_released_values():
    rng, items = StepRandom(1), list("abcde")
    rng.shuffle(items)
    drawn = [
        *(rng.random(), rng.uniform(2, 5), rng.randrange(1000), rng.randint(-9, 9)),
        *(rng.choice("xyz"), rng.choices("xyz", [1, 2, 3], k=3), rng.sample(range(99), 3)),
        *(rng.randrange(10**30), rng.getrandbits(70), "".join(items)),
    ]
    assert drawn == [
        0.44426470082635805,
        4.288683175735283,
        877,
        0,
        "x",
        ["z", "y", "z"],
        [45, 52, 44],
        167034989140551068845097332759,
        804815179374508800952,
        "badec",
    ]
    assert grow_run(f"--rule {COPYING} -m 2 -n 9", 1).edges[3:, 1].tolist() == [
        0,
        1,
        2,
        0,
        2,
        3,
        3,
        4,
        5,
        6,
        3,
        7,
    ]


def draw_permutation(rng):
    items = [0, 1, 2]
    rng.shuffle(items)
    return tuple(items)


@pytest.mark.parametrize(
    ("draw", "weights"),
    [
        (lambda rng: rng.randrange(9, 0, -4), {9: 1, 5: 1, 1: 1}),
        (lambda rng: rng.randint(-1, 1), {-1: 1, 0: 1, 1: 1}),
        (lambda rng: rng.randrange(3 * 10**30) // 10**30, {0: 1, 1: 1, 2: 1}),
        (lambda rng: rng.getrandbits(66) >> 64, dict.fromkeys(range(4), 1)),
        (lambda rng: rng.choices("abc", np.array([1, 0, 3.0]))[0], {"a": 1, "c": 3}),
        (lambda rng: rng.sample("ab", 1, counts=[1, 4])[0], {"a": 1, "b": 4}),
        (
            lambda rng: tuple(rng.sample(range(4), 3)),
            dict.fromkeys(itertools.permutations(range(4), 3), 1),
        ),
        (draw_permutation, dict.fromkeys(itertools.permutations(range(3)), 1)),
        (lambda rng: rng.gauss(0, 1) > 1, {True: 0.15866, False: 0.84134}),
    ],
)
def test_rng_methods_have_expected_distribution(draw, weights):
    rng = StepRandom(7)
    counts = Counter(draw(rng) for _ in range(3000))
    assert counts.keys() == weights.keys()
    expected = [3000 * weight / sum(weights.values()) for weight in weights.values()]
    assert stats.chisquare([counts[outcome] for outcome in weights], expected).pvalue > 1e-3


@pytest.mark.parametrize("kind", ["pick", "weight"])
def test_neighbours_match_networkx_after_rewinding(kind):
    observed = {}

    def record(nodes):
        if nodes is not observed.get("last"):
            observed[len(nodes)], observed["last"] = (
                [list(nodes.neighbours(n)) for n in nodes],
                nodes,
            )

    def pick(nodes, rng):
        return record(nodes) or rng.choice(nodes)

    def weight(nodes):
        return record(nodes) or nodes.degree

    growth = Growth(PowerLaw(m=2), seed=1, rule=locals()[kind], start="cycle:4")
    growth.run_to(40)
    for size in (39, 12, 4):
        growth.go_to(nodes=size)
        while_growing = observed.pop(size)
        growth.peek()
        graph = nx.Graph(growth.edges.tolist())
        assert while_growing == observed[size] == [list(graph[node]) for node in range(size)]


@pytest.mark.parametrize("m", [1, 3])
def test_edges_are_independent_of_interrupts_and_saving(m):
    whole_run = grow_run(f"--rule {COPYING} -m {m} -n 400", 3)
    assert nx.Graph(whole_run.edges.tolist()).number_of_edges() == len(whole_run.edges)

    def interrupt(progress):
        raise KeyboardInterrupt

    growth = Growth(PowerLaw(m=m), seed=3, rule=COPYING)
    growth.step()
    growth.watcher = interrupt
    with pytest.raises(KeyboardInterrupt):
        growth.run_to(400)
    growth.watcher = lambda progress: None
    growth.back(20)
    estimates = growth.peek()
    save_run(growth, "run")
    with pytest.raises(RuleError, match="holds no code"):
        load_run("run").run_to(400)
    with pytest.raises(SettingError, match=r"grown by pick\(nodes, rng\)"):
        load_run("run", rule=RULES / "rank.py")
    opened = load_run("run", rule=COPYING)
    assert opened.peek() == estimates
    opened.force(("join", estimates.move.nodes))
    opened.run_to(400)
    assert np.array_equal(opened.edges, whole_run.edges)


def test_probability_intervals_cover_exact_values():
    growth, is_covered = Growth(PowerLaw(), seed=2, rule=COPYING), []
    for size in range(10, 20):
        growth.run_to(size)
        graph = growth.to_networkx()
        for move in growth.peek().candidates:
            (pick,) = move.picks
            exact = (1 + sum(1 / graph.degree[other] for other in graph[pick.node])) / (2 * size)
            low, high = compute_wilson_interval(pick.weight, pick.total)
            assert pick.estimated and move.probability == pick.weight / 1000
            is_covered.append(low <= exact <= high)
    assert len(is_covered) > 100 and 0.88 < np.mean(is_covered) <= 1
    wilson = stats.binomtest(31, 1000).proportion_ci(method="wilson")
    assert compute_wilson_interval(31, 1000) == pytest.approx(wilson, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("r", [0.5, 0.7])
def test_redirection_exponent_matches_theory(r):
    """Its degrees have p_k ∝ Γ(k + a)/Γ(k + a + γ), with a = 1/r − 2 and γ = 1 + 1/r."""
    pick = runpy.run_path(str(RULES / "redirection.py"))["pick"]
    pick.__globals__["R"] = r
    growth = Growth(PowerLaw(), seed=1, rule=pick)
    growth.run_to(40_000)
    k, a, gammas = growth.degrees[:, None], 1 / r - 2, np.linspace(2.05, 3.5, 146)
    log_norm = np.log(gammas - 1) + gammaln(a + gammas) - gammaln(1 + a)
    log_p = log_norm + gammaln(k + a) - gammaln(k + a + gammas)
    # The fit's standard error is under 0.02, were the degrees independent.
    assert gammas[log_p.sum(axis=0).argmax()] == pytest.approx(1 + 1 / r, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("m", [1, 3])
def test_check_accepts_independent_program_and_rejects_other_model(m):
    rng, graph = random.Random(m), nx.complete_graph(m + 1)
    edges = list(graph.edges)
    for new in range(m + 1, 400):
        picked = set()
        while len(picked) < m:
            node = rng.randrange(new)
            picked.add(rng.choice(list(graph[node])) if rng.random() < 0.5 else node)
        edges += [(new, node) for node in picked]
        graph.add_edges_from(edges[-m:])
    assert check(edges, rule=COPYING, m=m).agrees
    assert not check(edges, rule=lambda nodes, rng: rng.choice(nodes), m=m).agrees


@pytest.mark.parametrize(
    ("result", "expected"),
    [
        ("None", "line 3: at step 18, the rule returned None, but a pick is one node"),
        ("20", "line 3: .* returned 20, but .* from 0 to 19"),
        ("-1", "returned -1"),
        ("1.0", "returned 1.0"),
        ("True", "returned True"),
        ("[0, 1]", r"returned \[0, 1\]"),
        ("nodes.neighbours(-1)", "line 3: .* IndexError: there is no node -1"),
        ("nodes.neighbours(0).pop()", "line 3: .* AttributeError"),
        ("rng.choice([])", "line 3: .* empty"),
        ("7", "at step 18, the rule gave only 1 different node in 10,000 calls, .* m = 2. Lower m"),
    ],
)
def test_invalid_pick_raises_rule_error_and_keeps_run(result, expected):
    file = write_pick_rule(
        "if len(nodes) == 20:", f"    return {result}", "return rng.choice(nodes)"
    )
    growth = Growth(PowerLaw(m=2), seed=1, rule=file)
    with pytest.raises(RuleError, match=expected):
        growth.run_to(50)
    assert (growth.nodes, growth.stop) == (20, "rule_error")


def test_pick_using_other_generator_warns():
    assert not grow_run(f"--rule {COPYING}").settings.notes
    for draw in ("import random; return random.choice(nodes)", "import numpy; numpy.random"):
        with pytest.warns(UserWarning, match="Draw from rng alone"):
            Growth(PowerLaw(), rule=write_pick_rule(draw))


def test_payoff_function_named_pick_is_payoff_rule():
    def pick(move, state):
        return move.q

    assert Growth(PowerLaw(), rule=pick).step().move.score_name == "payoff"


def test_trace_marks_estimates_and_excludes_rule_output(capsys):
    file = write_pick_rule("print('hello')", "return rng.choice(nodes)")
    assert run(["grow", "-n", "4", "--rule", file, "--trace", "t.jsonl"]) == 0
    assert "hello" not in capsys.readouterr().out
    moves = json.loads(Path("t.jsonl").read_text().splitlines()[-1])["candidates"]
    assert [move["tries"] for move in moves] == [1000] * 3
    assert sum(move["probability"] for move in moves) == pytest.approx(1)


@pytest.mark.slow
async def test_app_marks_probabilities_as_estimates():
    async with run_panels(160, 48) as screen:
        text = await screen.show(grow_run(f"--rule {COPYING} -n 30"))
        assert re.search(r"▶ #\d+ \d+ \d+ \d+ ~[\d.]+%", screen.get_text("MovesPanel"))
        assert "~ estimated" in text
