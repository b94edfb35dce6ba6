"""A search on arrays gives what stepping through the run one event at a time gives."""

import functools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine import Growth, PowerLaw, SettingError, Table, check, load_run, save_run
from engine.kernels import jit
from engine.schemes import degree_scheme
from engine.simulation import search
from engine.simulation.expressions import VARIABLES
from tests.support.runs import NODE_VARIANTS, VARIANTS, grow_run
from tests.support.step_oracle import read_variables

QUOTA_VARIANTS = [
    "--scheme quota",
    "--scheme quota --gamma 2.1 -m 3",
    "--scheme sample --gamma 1.9",
    "--scheme sample --gamma 2.3 -m 2",
]
RULES = {
    "payoff": lambda move, state: move.counts[0] * (move.degrees[0] % 3) + (move.kind == "node"),
    "weight": lambda nodes: nodes.degree**2 / nodes.age,
    "pick": lambda nodes, rng: int(rng.random() * len(nodes)),
}
MODELS = [*VARIANTS, *NODE_VARIANTS, *QUOTA_VARIANTS, "--gamma 1.7 -m 2", *RULES]


@functools.cache
def create_case(model, seed, step_count=40):
    """Return a run of `model` with two forced moves, and the variables of each step."""
    if model in RULES:
        growth = Growth(PowerLaw(), 0.5 if model == "payoff" else None, seed, rule=RULES[model])
        step_count = 15 if model == "pick" else step_count
    else:
        growth = grow_run(model, seed)
    for step in (step_count // 4, step_count // 2):
        growth.go_to(step)
        growth.force(seed % len(growth.peek().candidates))
    growth.go_to(step_count)
    return growth, read_variables(growth)


def assert_variables_equal(growth, rows, steps=None):
    selected = rows if steps is None else [rows[step - 1] for step in steps]
    expected = {name: [row[name] for row in selected] for name in VARIABLES if name != "p"}
    for name, variable in VARIABLES.items():
        if not variable.is_indexed:
            actual = growth.evaluate_expression(name, steps).tolist()
            values = expected[name]
            assert actual == (values if variable.choices else pytest.approx(values, 1e-9, 1e-9)), (
                name
            )
    names = ["n", "linked"]
    if growth.settings.traits.keeps_endpoints:
        names += ["weight"] * (growth.nodes < 24)  # an event lists no more nodes than that
    else:
        names += ["edge", *["node"] * (growth.settings.target.links == 1)]
    for name in names:
        for index in ("1", "k + 1", "hub_degree", "n[2]"):
            values = [row[name][eval(index, {}, row)] for row in selected]
            actual = growth.evaluate_expression(f"{name}[{index}]", steps)
            np.testing.assert_allclose(actual, values, rtol=1e-9, err_msg=f"{name}[{index}]")


@pytest.mark.parametrize("model", MODELS)
def test_each_variable_equals_stepping(model):
    assert_variables_equal(*create_case(model, 1))
    assert_variables_equal(*create_case(model, 2, 14), steps=[9, 2, 3, 14, 9])


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        "--gamma 1.94 --q 0.9",
        "--gamma 2.2 -m 2 --q 0.9",
        "--scheme sample --gamma 2.1 -m 2",
        "--scheme asymptotic",
        "--scheme ba -m 2",
        "--scheme ba --fitness 1 --ageing 0.5",
    ],
)
def test_compiled_kernels_equal_stepping(model, interpreted):
    growth, rows = create_case(model, 1, 300)
    expected = growth.evaluate_expression("margin + Q + n[k]")
    interpreted()
    np.testing.assert_allclose(growth.evaluate_expression("margin + Q + n[k]"), expected, 1e-12)
    assert expected == pytest.approx([r["margin"] + r["Q"] + r["n"][r["k"]] for r in rows])


INTEGERS = st.recursive(
    st.sampled_from(["step", "N", "edges", "hub_degree", "k", "n[1]", "n[k]", "2", "3", "17"]),
    lambda terms: (
        st.builds("({} {} {})".format, terms, st.sampled_from("+-*"), terms)
        | st.builds("({} {} 3)".format, terms, st.sampled_from(["%", "//", "/", "**"]))
    ),
    max_leaves=3,
)
# No real value equals one of these bounds, so rounding cannot decide a comparison.
REAL_TESTS = st.builds(
    "{} {} {}".format,
    st.sampled_from(["Q", "margin", "-log_p / 10", "p[k] * N", "n[2] / N", "Q * (1 - margin)"]),
    st.sampled_from(["<", ">="]),
    st.integers(1, 200).map(lambda number: number * math.pi / 400),
)
CONDITIONS = st.recursive(
    REAL_TESTS
    | st.builds("{} {} {}".format, INTEGERS, st.sampled_from(["<", "<=", "==", "!="]), INTEGERS)
    | st.sampled_from(["move == 'edge'", "decided_by in ('forced', 'random')", "1 < k <= 4"]),
    lambda terms: (
        st.builds("({} {} {})".format, terms, st.sampled_from(["and", "or"]), terms)
        | st.builds("(not {})".format, terms)
    ),
    max_leaves=4,
)


@pytest.mark.slow
@given(st.sampled_from(MODELS), st.integers(1, 3), CONDITIONS, st.integers(0, 14))
@settings(max_examples=80)
def test_search_for_random_expression_equals_stepping(model, seed, text, position):
    original, rows = create_case(model, seed)
    p = dict(enumerate(original.settings.target.p(range(1, 99)), 1))
    p |= dict.fromkeys(range(original.settings.target.links), 0)
    expected = [row["step"] for row in rows if eval(text, {"p": p}, row)]
    assert original.find_steps(text) == expected

    growth = original.copy()
    growth.go_to(position)
    later = [step - 1 for step in expected if step - 1 > position]
    assert growth.run_to_breakpoint(["False", text], len(rows) - 1) == ([1] if later else [])
    assert growth.steps == min(later, default=len(rows) - 1)
    growth.go_to(position)
    earlier = [step - 1 for step in expected if step - 1 < position]
    assert growth.run_to_breakpoint([text], 0) == ([0] if earlier else [])
    assert growth.steps == max(earlier, default=0)


@pytest.mark.parametrize("model", ["--gamma 1.8", "--scheme sample --gamma 2.3 -m 2"])
def test_batch_boundaries_change_no_value(model, monkeypatch):
    monkeypatch.setattr(search, "_MAX_WINDOW", 17)
    monkeypatch.setattr(degree_scheme, "QUERY_BATCH_SIZE", 7)
    assert_variables_equal(*create_case(model, 1))


def test_find_steps_finds_the_near_ties_without_compiling(monkeypatch):
    monkeypatch.setattr(jit, "_compiled", {})
    monkeypatch.setattr(jit, "_interpreted_microseconds", jit._interpreted_microseconds.copy())
    jit._interpreted_microseconds.clear()
    growth = grow_run("--gamma 1.94 -n 1000")
    steps = growth.find_steps("margin < 0.001")
    assert (len(steps), steps[:3], growth.nodes, jit._compiled) == (101, [87, 92, 154], 1000, {})


def test_replayed_steps_equal_stepping():
    growth = check(grow_run("--gamma 2.1 --q 0.5 -n 30").edges, PowerLaw(2.5)).growth
    growth.go_to(growth.replayed + 5)
    assert_variables_equal(growth, read_variables(growth))
    assert growth.find_steps("differs") == growth.differences.tolist() != []


def test_table_target_with_zero_claims_equals_stepping():
    growth = Growth(Table({1: 5, 2: 3, 4: 1}), seed=1, start="star:9")
    growth.go_to(30)
    assert_variables_equal(growth, read_variables(growth))


@pytest.mark.parametrize(
    ("flags", "text", "reason"),
    [
        ("", "weight[0] > 1", r"Use node\[k\]"),
        ("--scheme ba --power 2", "False and edge[1]", r"Use weight\[i\]"),
        ("-m 2", "node[2]", r"node\[2, 2\]"),
        ("", "node[1, 1]", r"node\[1\]"),
    ],
)
def test_variable_that_the_model_lacks_is_explained(flags, text, reason):
    with pytest.raises(SettingError, match=reason):
        grow_run(flags).find_steps(text)


@pytest.mark.parametrize("model", ["payoff", "weight"])
def test_save_without_its_rule_has_all_variables_but_scores(model):
    growth = create_case(model, 1)[0]
    save_run(growth, "run")
    loaded = load_run("run")
    assert loaded.find_steps("n[k] > 2") == growth.find_steps("n[k] > 2") != []
    loaded.go_to(0)
    assert loaded.run_until("step == 39") and loaded.steps == 39
    with pytest.raises(SettingError, match=r"margin is not known.*--rule"):
        loaded.find_steps("margin < 1")


@pytest.mark.parametrize("steps", [[0], [-1], [12], [1.5], ["a"], [None], [10**30], [[1]], 3])
def test_evaluate_expression_rejects_invalid_steps(steps):
    growth = grow_run("")
    growth.go_to(10)
    with pytest.raises(SettingError, match="steps must be"):
        growth.evaluate_expression("Q", steps)


def test_evaluate_expression_without_steps_returns_empty_array():
    growth = grow_run("")
    assert growth.evaluate_expression("Q").shape == growth.evaluate_expression("move", []).shape
    assert growth.find_steps("Q > 0") == []


def test_watcher_can_cancel_a_search_and_the_run_stays_valid():
    growth = grow_run("-n 50")
    histogram, expected = growth.histogram, growth.find_steps("margin < 0.1")

    def cancel(progress):
        if progress.done:
            raise InterruptedError(progress)

    growth.watcher = cancel
    with pytest.raises(InterruptedError, match="Searching"):
        growth.find_steps("margin < 0.1")
    growth.watcher = lambda progress: None
    assert (growth.histogram, growth.find_steps("margin < 0.1")) == (histogram, expected)
