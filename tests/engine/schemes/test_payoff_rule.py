"""Payoff rules, and user-defined targets and schemes."""

import math
import sys
from dataclasses import dataclass
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import engine
from engine import (
    Condition,
    FileError,
    Growth,
    Poisson,
    PowerLaw,
    RuleError,
    SettingError,
    SuperstarError,
    Table,
    check,
    load_run,
    measure,
    save_run,
)
from engine.schemes import SCHEMES
from engine.schemes.likelihood import Likelihood
from engine.settings.run_settings import reload_user_code, replace_start
from engine.simulation.summary import build_regrow_command, build_summary
from engine.targets import TARGETS
from engine.targets.base import CUSTOM_TARGETS
from superstar_tui.cli.main import run
from tests.support.runs import ROOT, grow_run

RULES = ROOT / "docs" / "rules"


def write_payoff_rule(*body):
    Path("rule.py").write_text("def payoff(move, state):\n" + "".join(f"    {x}\n" for x in body))
    return "rule.py"


@pytest.mark.parametrize("target", [PowerLaw(2.5), PowerLaw(1.8), Poisson(3)], ids=str)
@pytest.mark.parametrize("q", [1, 0.5])
def test_payoff_returning_q_grows_likelihood_edges(target, q):
    built_in, by_rule = Growth(target, q, 4), Growth(target, q, 4, rule=lambda move, state: move.q)
    built_in.run_to(70), by_rule.run_to(70)
    assert np.array_equal(built_in.edges, by_rule.edges)


def test_payoff_receives_candidates_and_read_only_state():
    calls = {}

    def payoff(move, state):
        calls.setdefault(state.edges, []).append((move, state))
        return move.q

    Growth(PowerLaw(1.8), seed=1, rule=payoff).go_to(20)
    plain = grow_run("--gamma 1.8")
    plain.go_to(12)
    moves, (state, *_) = zip(*calls[13], strict=True)
    for move, candidate in zip(moves, plain.peek().candidates, strict=True):
        assert isinstance(move, engine.Candidate) and move.to_dict() == candidate.to_dict()
        assert (move.factors, move.changes) == (candidate.factors, candidate.changes)
    assert (state.nodes, dict(state.histogram)) == (plain.nodes, plain.histogram)
    assert state.newest_degree == plain.degrees[-1]
    with pytest.raises(TypeError):
        state.histogram[1] = 0


@pytest.mark.slow
def test_example_payoff_rules_behave_as_documented():
    linear = Growth(PowerLaw(), 0, 1, rule=RULES / "krapivsky_redner.py")
    linear.run_to(40)
    weights = {k: k**1.2 * n for k, n in linear.histogram.items()}
    probabilities = {
        c.degrees[0]: c.probability for c in linear.peek().candidates if c.kind == "node"
    }
    assert probabilities == pytest.approx(
        {k: w / sum(weights.values()) for k, w in weights.items()}
    )
    assert check(linear.edges, q=0, rule=RULES / "krapivsky_redner.py").agrees

    capped = Growth(PowerLaw(), rule=RULES / "capped_hub.py")
    capped.run_to(100)
    assert capped.max_degree == 30 < grow_run("-n 100").max_degree
    assert check(capped.edges, rule=RULES / "capped_hub.py").agrees
    assert check(capped.edges).first_difference.expected.degrees == (30,)

    filling = Growth(Poisson(1), rule=RULES / "fill_the_gap.py")
    filling.run_to(50)
    best = filling.peek().move
    (k,) = best.degrees
    assert best.payoff == pytest.approx(
        50 * Poisson(1).p(k + 1) / (filling.histogram.get(k + 1, 0) + 1)
    )


@pytest.mark.parametrize(
    ("result", "message"),
    [
        ("1 / 0", "raised ZeroDivisionError"),
        ("-1", "returned -1"),
        ("float('nan')", "returned nan"),
        ("'3'", "returned '3'"),
        ("None", "returned None"),
        ("10 ** 400", "raised OverflowError"),
        ("exit(1)", "raised SystemExit"),
    ],
)
def test_invalid_payoff_reports_line_step_and_move_and_keeps_run(result, message):
    file = write_payoff_rule("if state.nodes == 20:", f"    return {result}", "return move.q")
    growth = Growth(PowerLaw(), seed=1, rule=file)
    with pytest.raises(RuleError, match=r"at step 19, for the move node 1, the rule") as error:
        growth.run_to(100)
    assert message in str(error.value) and "rule.py, line " in str(error.value)
    assert "line 3" in str(error.value) or "Overflow" in message
    assert np.array_equal(growth.edges, grow_run("-n 20").edges)
    growth.back(3)
    assert growth.step().step == 16


def test_payoff_may_return_any_scalar_and_import_sibling_module(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("beside_the_rule.py").write_text("from fractions import Fraction\nHALF = Fraction(1, 2)")
    file = write_payoff_rule(
        "from beside_the_rule import HALF", "return HALF if move.q > 1 else state.target.p(9)"
    )
    growth = Growth(PowerLaw(), rule=file)
    growth.step()
    payoffs = [move.payoff for move in growth.peek().candidates]
    assert payoffs == [PowerLaw().p(9), 0.5, PowerLaw().p(9)]


def test_invalid_rule_file_or_settings_are_rejected():
    for text, message in (("def payoff(:", "line 1: SyntaxError"), ("x = 1", "no function payoff")):
        Path("bad.py").write_text(text)
        with pytest.raises(FileError, match=message):
            Growth(PowerLaw(), rule="bad.py")
    with pytest.raises(SettingError, match="m = 2"):
        Growth(PowerLaw(m=2), rule=write_payoff_rule("return 1"))
    with pytest.raises(SettingError, match="replaces the scheme"):
        Growth(PowerLaw(), scheme="quota", rule="rule.py")
    stuck = Growth(PowerLaw(), rule=write_payoff_rule("return 0"))
    assert stuck.run_to(5) == "stuck" and "pays 0" in stuck.explain_stop()


def test_saved_run_excludes_code_and_needs_rule_to_grow(capsys):
    file = write_payoff_rule("print('thinking')", "return move.counts[0] * (move.kind == 'node')")
    whole_run = Growth(PowerLaw(), 0, 1, rule=file)
    whole_run.run_to(15)
    save_run(whole_run, "run.superstar")
    whole_run.run_to(30)
    assert b"thinking" not in Path("run.superstar").read_bytes()
    assert capsys.readouterr().out == ""

    Path(file).rename("moved.py")
    Path(file).write_text("raise SystemExit('a save ran code')")
    opened = load_run("run.superstar")
    opened.back(4)
    assert opened.step().edges == whole_run.history().record(10).edges
    with pytest.raises(RuleError, match="--rule"):
        opened.run_to(30)
    with pytest.raises(SettingError, match="runs no code"):
        reload_user_code(opened.settings)
    assert run(["grow", "--resume", "run.superstar", "-n", "30"]) == 2
    assert run(["grow", "--resume", "run.superstar", "-n", "30", "--rule", "moved.py"]) == 0
    assert capsys.readouterr().out.split() == list(map(str, whole_run.edges.ravel()))


@pytest.fixture
def registries():
    before = [dict(registry) for registry in (TARGETS, CUSTOM_TARGETS, SCHEMES)]
    yield
    for registry, old in zip((TARGETS, CUSTOM_TARGETS, SCHEMES), before, strict=True):
        registry.clear()
        registry.update(old)


def test_subclasses_keep_built_ins_and_their_saves_open_without_them(registries):
    @dataclass(frozen=True)
    class Steeper(PowerLaw):
        def log_p(self, k):
            return PowerLaw(self.gamma + 1).log_p(k)

    class Unnamed(Likelihood):
        pass

    class Named(Likelihood):
        name = "mine"

    assert (TARGETS["power-law"], SCHEMES["likelihood"]) == (PowerLaw, Likelihood)
    runs = {
        "target": Growth(Steeper(2), seed=1),
        "scheme": Growth(PowerLaw(), seed=1, scheme="mine"),
    }
    for name, growth in runs.items():
        growth.run_to(40)
        save_run(growth, name)
        assert load_run(name).settings.target == growth.settings.target
        assert load_run(name).run_to(50) == "reached" and build_regrow_command(growth) is None

    CUSTOM_TARGETS.clear()
    del SCHEMES["mine"]
    for name, growth in runs.items():
        save_run(load_run(name), "again")
        opened = load_run("again")
        assert np.array_equal(opened.edges, growth.edges)
        assert opened.log_likelihood == pytest.approx(growth.log_likelihood)
        assert build_summary(opened)["command"] is None and measure(opened).nodes == 40
        with pytest.raises(RuleError, match="holds no code"):
            opened.run_to(50)
    assert load_run("target", target=Steeper(2)).run_to(50) == "reached"
    with pytest.raises(SettingError, match="Give that target"):
        load_run("target", target=PowerLaw(2))


def test_saved_table_subclass_keeps_unsmoothed_form(registries):
    class Mine(Table):
        pass

    growth = Growth(Mine({1: 3, 2: 2, 5: 1}), scheme="quota", seed=1)
    growth.run_to(100)
    save_run(growth, "run")
    CUSTOM_TARGETS.clear()
    opened, before = build_summary(load_run("run")), build_summary(growth)
    assert opened["ks_distance"] == pytest.approx(before["ks_distance"]) and opened["misses"] == []


def test_scalar_only_target_is_rejected(registries):
    class Scalar(Poisson):
        def log_p(self, k):
            return -math.log(k * (k + 1))

    with pytest.raises(SettingError, match=r"Scalar.log_p must turn an array"):
        Growth(Scalar(1))


def test_changed_settings_continue_from_current_graph():
    old = Growth(PowerLaw(), seed=1, start=nx.florentine_families_graph())
    old.run_to(30)
    new = Growth.from_settings(replace_start(grow_run("--scheme quota").settings, old.graph()))
    new.run_to(50)
    assert np.array_equal(new.edges[: len(old.edges)], old.edges) and new.names(1) == "Medici"
    with pytest.raises(SettingError, match="does not fit"):
        replace_start(grow_run("-m 2").settings, old.graph())


@pytest.mark.parametrize("name", ["settings", "steps", "furthest", "edges", "seed"])
def test_history_attributes_are_read_only(name):
    with pytest.raises(SettingError, match=f"{name} cannot be assigned"):
        setattr(grow_run("-n 5"), name, None)


def list_public_calls():
    growth = grow_run("-n 6")
    growth_options = ["scheme", "start", "node_weight", "max_edges", "stop_below_one", "rule"]
    reading = ["columns", "input_format", "skip_lines", "largest_component"]
    Path("g.txt").write_text("0 1\n1 2\n")
    save_run(growth, "run")
    return [
        (Growth, {"target": PowerLaw()}, ["q", "seed", *growth_options]),
        (engine.superstar_graph, {"n": 5}, ["gamma", "q", "m", "cmax", "alpha", "epsilon"]),
        (Poisson, {"rate": 1}, []),
        (engine.Geometric, {"success": 0.5}, []),
        (Table, {"weights": {1: 1}}, ["m", "tail"]),
        (Condition, {"kind": "nodes", "value": 3}, ["comparison"]),
        (engine.like, {"graph": "g.txt"}, reading),
        (engine.read_graph, {"path": "g.txt"}, [*reading, "watcher"]),
        (measure, {"network": "g.txt"}, ["target", "watcher", *reading]),
        (check, {"edges": "g.txt"}, ["target", "q", "start", "watcher"]),
        (engine.export, {"growth": growth, "to": "g.csv"}, ["format"]),
        (save_run, {"growth": growth, "path": "other"}, ["overlay"]),
        (load_run, {"path": "run"}, ["watcher", "rule", "target"]),
        (engine.ba_gamma, {"m": 1}, []),
        (engine.ba_gamma_fit, {"m": 1}, []),
        (engine.relative_log_probability, {"histogram": {1: 2}, "optimal": {1: 2}, "gamma": 2}, []),
        (growth.run_to, {"nodes": 7}, []),
        (growth.go_to, {"step": 2}, []),
        (growth.back, {}, ["steps"]),
        (growth.force, {"move": 0}, []),
        (growth.run_until, {"condition": Condition("nodes", 8)}, ["max_nodes"]),
        (growth.set_max_edges, {"max_edges": 99}, []),
        (growth.sketch, {}, ["max_edges", "followed"]),
        (growth.history().record, {"step": 1}, []),
    ]


def test_wrong_argument_type_raises_superstar_error():
    rejected, unwrapped_errors = 0, []
    for call, arguments, optional in list_public_calls():
        for name in [*arguments, *optional]:
            for invalid_value in (
                None,
                "text",
                2.5,
                [1, 2],
                {"a": None},
                object(),
                (None, None),
                PowerLaw,
            ):
                try:
                    call(**arguments | {name: invalid_value})
                except SuperstarError:
                    rejected += 1
                except Exception as error:
                    unwrapped_errors.append(f"{call.__name__}({name}={invalid_value!r}): {error!r}")
    assert not unwrapped_errors, "\n".join(unwrapped_errors)
    assert rejected > 400
