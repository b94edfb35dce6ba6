"""``check`` of moves: on an independent implementation, and on the engine's own runs."""

import json
import random
import re
from collections import Counter
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from engine import Growth, Poisson, PowerLaw, SuperstarError, check, export, load_run, save_run
from engine.kernels.scoring import IS_BEST, OFFSET, PROBABILITY, WIDTH
from engine.settings.options import to_options
from engine.simulation.summary import build_regrow_command
from engine.verification.api import check_file
from engine.verification.replay import score_replay
from superstar_tui.cli.main import run
from tests.support import oracle
from tests.support.programs import replay_edges
from tests.support.runs import NODE_VARIANTS, VARIANTS, grow_run
from tests.support.student import BUGS, grow_by_attachment, grow_by_likelihood


def shuffle_labels(edges, seed=0):
    """Return ``edges`` with random node names, and a random endpoint first."""
    rng = random.Random(seed)
    names = [f"v{n}" for n in rng.sample(range(10**6), 1 + max(map(max, edges)))]
    return [tuple(rng.sample([names[u], names[v]], 2)) for u, v in edges]


def write_edges(edges, name="edges.txt"):
    Path(name).write_text("# mine\n" + "".join(f"{u} {v}\n" for u, v in edges))
    return name


def iter_wrong_steps(edges, law):
    """Yield each step that is not a best move by Eq. 3, with its Q and the best Q."""
    graph = nx.Graph(edges[:1])
    for step, (u, v) in enumerate(edges[1:], 1):
        payoffs = oracle.compute_payoffs(graph, law, "tail")
        taken = payoffs["edge" if u in graph else "node", (graph.degree[v],)]
        if taken < max(payoffs.values()) * (1 - 1e-12):
            yield step, float(taken), float(max(payoffs.values()))
        graph.add_edge(u, v)


@pytest.mark.parametrize("gamma", [1.7, 1.95, 2.5])
def test_check_accepts_correct_implementation(gamma):
    edges = grow_by_likelihood(60, gamma)
    result = check(write_edges(shuffle_labels(edges)), PowerLaw(gamma))
    assert (result.agrees, result.steps, result.first_difference) == (True, len(edges) - 1, None)


@pytest.mark.parametrize("bug", BUGS)
def test_check_finds_each_bug_at_brute_force_step(bug):
    edges = grow_by_likelihood(30, 1.7, bug=bug)[:70]
    wrong = list(iter_wrong_steps(edges, oracle.create_power_law(1.7)))
    result = check(write_edges(shuffle_labels(edges)), PowerLaw(1.7))
    first = result.first_difference
    assert (first.step, first.took.q, first.expected.q) == pytest.approx(wrong[0])
    assert (result.agrees, first.line) == (False, first.step + 2)
    assert result.growth.differences.tolist() == [step for step, *_ in wrong]
    assert result.differing_steps == len(wrong)


@pytest.mark.parametrize(
    "flags",
    [
        *VARIANTS,
        *NODE_VARIANTS,
        "--scheme quota --gamma 2",
        "--scheme quota -m 3 --gamma 2.2",
        "--scheme sample -m 2",
        "--start path:6 --gamma 1.6",
    ],
)
def test_check_accepts_engine_runs_with_shuffled_labels(flags):
    growth = grow_run(flags)
    growth.go_to(60)
    result = check_file(
        write_edges(shuffle_labels(growth.edges.tolist())), to_options(growth.settings)
    )
    assert result.agrees, result
    assert (result.steps, result.growth.histogram) == (60, growth.histogram)


@settings(max_examples=20)
@given(
    st.sampled_from([*VARIANTS[:8], "--scheme quota -m 2 --gamma 2.1", "--scheme sample"]),
    st.lists(st.integers(0, 99), min_size=8, max_size=8),
)
def test_score_replay_matches_payoff_table_for_forced_moves(flags, choices):
    growth = grow_run(flags)
    events = [growth.force(choice % len(growth.peek().candidates)) for choice in choices]
    model = growth.settings
    history = replay_edges(growth.edges, model)
    scores = score_replay(history, model, growth.watcher, 8)
    for event, row in zip(events, scores.rows, strict=True):
        due, move = event.candidates[event.greedy], event.move
        tied = move.q >= due.q * (1 - 1e-12)
        assert row[IS_BEST] == (tied and (move.kind == due.kind or not move.claims))
        if model.q < 1 and not tied:
            assert row[PROBABILITY] * (1 - model.q) == pytest.approx(move.probability)
            if event.candidate_count == len(event.candidates):
                preceding = [
                    c for c in event.candidates[: event.chosen] if c.q < due.q * (1 - 1e-12)
                ]
                assert row[OFFSET] / row[WIDTH] == pytest.approx(
                    sum(c.q for c in preceding) / move.q
                )


def test_check_accepts_any_tied_move():
    growth, ties = Growth(Poisson(3), seed=1), 0
    for _ in range(40):
        event = growth.peek()
        tied = [c for c in event.candidates if c.q >= event.move.q * (1 - 1e-12)]
        ties += len(tied) > 1
        growth.force(tied[-1])
    assert ties > 2 and check(growth.edges, Poisson(3)).agrees


@pytest.mark.parametrize("rule", [None, lambda move, state: move.q])
def test_check_rejects_move_with_slightly_lower_payoff(rule):
    def compute_leaf_advantage(gamma):
        payoffs = oracle.compute_payoffs(nx.path_graph(3), oracle.create_power_law(gamma), "tail")
        return float(payoffs["node", (1,)] / payoffs["node", (2,)]) - 1

    tie_gamma = brentq(compute_leaf_advantage, 1.3, 1.5, xtol=1e-14)
    to_a_leaf, to_the_middle = [(0, 1), (2, 1), (3, 2)], [(0, 1), (2, 1), (3, 1)]
    for gamma in (tie_gamma - 3e-9, tie_gamma + 3e-9):
        lead = compute_leaf_advantage(gamma)
        assert 1e-10 < abs(lead) < 1e-8
        assert check(to_a_leaf, PowerLaw(gamma), rule=rule).agrees == (lead > 0)
        assert check(to_the_middle, PowerLaw(gamma), rule=rule).agrees == (lead < 0)


@pytest.mark.parametrize(
    ("extra", "kind", "expected"),
    [
        ((19, 19), "self_loop", "self-loop"),
        (None, "repeated_edge", "repeated edge"),
        ((20, 21), "two_new_nodes", "two new nodes"),
        ((17, 18), "not_newest", "does not involve the newest node, 19"),
    ],
)
def test_check_reports_kind_of_impossible_step(extra, kind, expected):
    edges = grow_by_likelihood(20, 2.5)
    result = check(write_edges([*edges, extra or edges[-1][::-1], (22, 1)]))
    first = result.first_difference
    assert (result.agrees, first.kind, first.step, first.line) == (False, kind, 19, 21)
    assert expected in first.reason


def test_check_reports_missing_link_and_wrong_start():
    edges = grow_run("-m 3 -n 12").edges.tolist()
    del edges[7]
    first = check(edges, PowerLaw(m=3)).first_difference
    assert (first.kind, first.step, first.line) == ("too_few_links", 1, 7)
    assert check(grow_by_likelihood(20, 2.5), start="cycle:4").first_difference.kind == "start"


@pytest.mark.parametrize(
    "flags", ["-n 12", "-n 80", "-n 60 --gamma 1.8", "-n 60 -m 2", "-n 80 --q 0"]
)
def test_check_restores_sorted_list_only_without_edge_moves(flags):
    growth = grow_run(flags)
    edges, options = growth.edges.tolist(), to_options(growth.settings)
    orders = [sorted(map(sorted, edges)), list(growth.to_networkx().edges)]
    if growth.nodes > 12:
        orders.append(sorted(edges, key=lambda e: str(e[0])))
        unnumbered = sorted(map(sorted, shuffle_labels(edges)))
        assert check_file(write_edges(unnumbered), options).first_difference.kind == "sorted"
    for order in orders:
        result = check_file(write_edges(order), options)
        if growth.steps > growth.nodes - growth.settings.start.nodes:
            assert result.first_difference.kind == "sorted"
        else:
            assert (result.agrees, result.steps) == (True, growth.steps)
            assert "numbered by birth" in result.notes[0]


@pytest.mark.parametrize(
    ("program", "model", "flags"),
    [
        ({"gamma": 1.9, "uniform": True}, {"target": PowerLaw(1.9)}, "--node-weight uniform"),
        ({"gamma": 2.3}, {}, "--gamma 2.3"),
        ({"gamma": 2}, {"target": PowerLaw(2), "stop_below_one": True}, "--stop-below-one"),
        ({"gamma": 2.5, "q": 0.5}, {"q": 0.99}, "--q 0.5"),
    ],
)
def test_check_suggests_flag_of_nearby_model(program, model, flags):
    result = check(grow_by_likelihood(120, **program), **model)
    assert not result.agrees and flags in result.explained_by[0] and flags in str(result)


@pytest.mark.parametrize(("choose", "word"), [(min, "oldest"), (max, "newest")])
def test_endpoint_bias_is_note_if_greedy_and_error_if_random(choose, word):
    greedy = check(grow_by_likelihood(200, 1.9, choose=choose), PowerLaw(1.9))
    drawn = check(grow_by_likelihood(200, 2.2, 0.5, choose=choose), PowerLaw(2.2), 0.5)
    assert (greedy.agrees, drawn.agrees, drawn.explained_by) == (True, False, ())
    assert f"always takes the {word}" in str(greedy) and f"always takes the {word}" in str(drawn)
    assert "favours neither" in str(check(grow_by_likelihood(200, 1.9), PowerLaw(1.9)))


@pytest.mark.parametrize("bug", BUGS)
def test_difference_pattern_matches_payoff_tables(bug):
    result = check(grow_by_likelihood(60, 1.7, bug=bug)[:150], PowerLaw(1.7))
    growth, counts = result.growth, Counter()
    for step in growth.differences:
        growth.go_to(step - 1)
        took, due = growth.peek().move, growth.peek().candidates[growth.peek().greedy]
        by_kind = {"node": "where an edge move was due", "edge": "where a node move was due"}[
            took.kind
        ]
        by_degree = "higher" if took.degrees > due.degrees else "lower"
        counts[by_degree if took.kind == due.kind else by_kind] += 1
    pattern = next(item for item in result.sentences if item.startswith("Their pattern"))
    assert all(
        re.search(rf" {count} [a-z ]*{expected}", pattern) for expected, count in counts.items()
    )
    assert (" all " in pattern) == (len(counts) == 1)


def test_flag_search_limits_calls_of_interpreted_rule():
    calls = Counter()

    def score_uniformly(move, state):
        calls[name] += 1
        return move.counts[0] if move.kind == "node" else 0

    for name in ("ba", "uniform"):
        edges = grow_by_attachment(600, 1, power=int(name == "ba"))
        assert check(edges, q=0, rule=score_uniformly).agrees == (name == "uniform")
    assert calls["ba"] < 3 * calls["uniform"]
    payoffs = check(grow_by_likelihood(120, 2.3), rule=lambda move, state: move.q)
    assert payoffs.explained_by == ("--gamma 2.3",)


def test_check_does_not_explain_greedy_bug_by_lower_q():
    result = check(grow_by_likelihood(100, 1.9, bug="a missed case of Eq. 5"), PowerLaw(1.9))
    assert not result.agrees and not result.explained_by
    assert "meant to take random steps, try --q 0.5" in str(
        check(grow_by_likelihood(120, 2.5, 0.5))
    )


@pytest.mark.slow
def test_check_fits_q_and_rejects_wrong_payoff():
    edges = grow_by_likelihood(500, 2.2, q=0.6)
    result = check(edges, PowerLaw(2.2), 0.6)
    assert result.agrees and result.q_interval[0] < 0.6 < result.q_interval[1]
    assert result.q_fit == pytest.approx(0.6, abs=0.06)
    assert not check(edges, PowerLaw(2.2), 0.3).agrees
    faulty = check(grow_by_likelihood(500, 1.9, q=0, bug="no edge moves"), PowerLaw(1.9), 0)
    assert not faulty.agrees and "0 are edge moves" in str(faulty)
    uniform_edges = [(node, random.Random(node).randrange(node)) for node in range(1, 500)]
    assert not check(uniform_edges, scheme="ba").agrees


def test_replay_keeps_names_and_edges_after_branch_and_save():
    edges = shuffle_labels(grow_by_likelihood(30, 1.7, bug="no edge moves"))
    replay = check(edges, PowerLaw(1.7), seed=5).growth
    event = replay.peek()
    assert (event.decided_by, event.differs, event.chosen != event.greedy) == (
        "replayed",
        True,
        True,
    )
    branch, node_count = replay.copy(), replay.nodes
    branch.force(event.greedy)
    branch.run_to(40)
    assert branch.histogram == grow_run("-n 40 --gamma 1.7").histogram
    assert [branch.names(node_count - 1), branch.names(node_count)] == [
        replay.names(node_count - 1),
        str(node_count),
    ]

    save_run(branch, "both.superstar", overlay=replay)
    loaded = load_run("both.superstar")
    for run_ in (branch, loaded, loaded.overlay.run):
        run_.run_to(60)
    assert np.array_equal(loaded.edges, branch.edges) and build_regrow_command(loaded) is None
    export(loaded.overlay.run, "mine.graphml")
    assert all(nx.read_graphml("mine.graphml").has_edge(*edge) for edge in edges)


def test_command_prints_text_or_json_and_exits_0_or_4(capsys):
    assert run(["check", write_edges(grow_by_likelihood(20, 2.5))]) == 0
    assert capsys.readouterr().out.startswith("Agrees")
    assert run(["check", write_edges([(0, 1), (1, 2), (2, 3)]), "--json"]) == 4
    report = json.loads(capsys.readouterr().out)
    first = report["first_difference"]
    assert (report["steps"], report["agrees"], report["q_fit"]) == (2, False, None)
    assert (first["step"], first["line"], first["took"]["degrees"]) == (2, 4, [1])
    assert first["expected"]["q"] == pytest.approx(1.202882025131124)


def test_command_continues_after_unreadable_file(capsys):
    correct, wrong = (
        write_edges(grow_by_likelihood(20, 2.5), "a.txt"),
        write_edges([(0, 1), (1, 1)], "b.txt"),
    )
    assert run(["check", correct, wrong]) == 4
    rows = capsys.readouterr().out.splitlines()[1:3]
    assert [row[:13] for row in rows] == ["a.txt  agrees", "b.txt  does n"]
    assert run(["check", "lost.txt", correct, wrong, "--json"]) == 1
    reports = list(map(json.loads, capsys.readouterr().out.splitlines()))
    outcomes = [(report["file"], report["agrees"], "error" in report) for report in reports]
    assert outcomes == [("lost.txt", None, True), (correct, True, False), (wrong, False, False)]
    assert run(["check", correct, wrong, "--gamma", "0"]) == 2


PAIRS = st.lists(st.tuples(st.integers(0, 7), st.integers(0, 7)), max_size=8)


@settings(max_examples=60)
@given(
    st.sampled_from([*VARIANTS, *NODE_VARIANTS, "--scheme quota -m 2", "--scheme sample"]),
    st.none() | st.integers(0, 12),
    PAIRS,
    st.sampled_from([list, sorted, shuffle_labels]),
)
def test_check_returns_result_or_one_error_for_any_pairs(flags, steps, pairs, reorder):
    growth = grow_run(flags)
    growth.go_to(steps or 0)
    edges = [] if steps is None else growth.edges.tolist()
    edges += [[growth.nodes - 1 + u // 3, v] for u, v in pairs] if edges else pairs
    try:
        result = check_file(write_edges(edges and reorder(edges)), to_options(growth.settings))
    except SuperstarError as error:
        assert str(error).splitlines()[0].endswith(".")  # suggested readings may follow
        return
    json.dumps(result.to_dict(), allow_nan=False)
    assert not (result.agrees and result.first_difference)
    assert len(result.charts()) in (0, 2)
    if replay := result.growth:
        assert str(replay.verdict())
        for step in range(result.steps):
            replay.go_to(step)
            assert replay.peek().decided_by == "replayed"
