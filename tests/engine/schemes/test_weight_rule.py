"""Weight rules, and schemes that are defined in one file."""

import runpy
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from engine import Growth, PowerLaw, RuleError, SettingError, check, load_run, save_run
from engine.events import Ranking
from engine.schemes import SCHEMES, PayoffScheme
from superstar_tui.cli.main import run
from tests.support.panels import run_panels
from tests.support.runs import ROOT, grow_run

RULES = ROOT / "docs" / "rules"


def write_weight_rule(*body):
    lines = ["import numpy as np", "def weight(nodes):", *(f"    {line}" for line in body)]
    Path("w.py").write_text("\n".join(lines))
    return "w.py"


def test_weight_rule_node_view_matches_networkx():
    calls = []

    def weight(nodes):
        calls.append([nodes.degree, nodes.age, nodes.fitness, nodes.shared])
        return nodes.degree

    growth = Growth(PowerLaw(m=3), seed=1, rule=weight)
    growth.run_to(30)
    picks, fitness = growth.edges[-3:, 1].tolist(), growth.fitness
    growth.back()
    graph, (degree, age, seen_fitness, shared) = growth.to_networkx(), calls[-1]
    assert degree.tolist() == [graph.degree[node] for node in range(29)]
    assert age.tolist() == list(range(29, 0, -1)) and np.array_equal(seen_fitness, fitness[:29])
    assert shared.tolist() == [len(set(graph[node]) & set(picks[:2])) for node in range(29)]
    assert not any(array.flags.writeable for array in calls[-1])


def test_weight_rule_equal_to_ba_grows_ba_edges():
    rule = Growth(
        PowerLaw(m=2), seed=5, rule=write_weight_rule("return nodes.degree * nodes.fitness")
    )
    rule.run_to(400)
    assert np.array_equal(rule.edges, grow_run("--scheme ba -m 2 --fitness 1 -n 400", 5).edges)


def test_example_weight_rules_behave_as_documented():
    ranked = grow_run(f"--rule {RULES}/rank.py -n 3000").degrees
    top = np.sort(ranked)[::-1][:30]
    assert np.polyfit(np.log(np.arange(1, 31)), np.log(top), 1)[0] == pytest.approx(-0.75, abs=0.12)
    friendly = grow_run(f"--rule {RULES}/friends_of_friends.py -m 3 -n 400").to_networkx()
    plain = grow_run("--scheme ba -m 3 -n 400").to_networkx()
    assert nx.average_clustering(friendly) > 5 * nx.average_clustering(plain)


@pytest.mark.parametrize(
    ("result", "message"),
    [
        ("nodes.degree[1:]", r"an array of shape \(19,\)"),
        ("1.0", "returned 1.0, but there must be one number for each of the 20 nodes"),
        ("[[1], [1, 2]]", "one number for each"),
        ("nodes.degree.astype(str)", "holding"),
        ("-nodes.degree", "must be 0 or more"),
        ("nodes.degree * np.nan", "nan for node 0"),
        ("nodes.degree / 0", "inf for node 0"),
        ("nodes.age == 1", "too few positive weights: none is left for the new node's link 2"),
        ("nodes.degree.sort()", "raised ValueError"),
    ],
)
def test_invalid_weights_report_file_line_and_step_and_keep_run(result, message):
    file = write_weight_rule("if len(nodes) == 20:", f"    return {result}", "return nodes.degree")
    growth = Growth(PowerLaw(m=2), seed=1, rule=file)
    with pytest.raises(RuleError, match=message) as error:
        growth.run_to(50)
    assert "w.py, line 4: at step 18" in str(error.value)
    assert (growth.nodes, growth.stop) == (20, "rule_error")


@pytest.mark.parametrize(
    "source",
    [
        "import numpy as np\ndef weight(nodes): return np.random.rand(len(nodes))",
        "from random import uniform as u\ndef weight(nodes): return [u(1, 2) for _ in nodes.age]",
        "import numpy\nR = numpy.random.default_rng()\ndef f(n): return R.uniform(1, 2, n)\n"
        "def weight(nodes): return f(len(nodes))",
        "import random\ndef payoff(move, state): return random.random() * move.q",
    ],
)
def test_rule_calling_random_warns(source, capsys):
    Path("r.py").write_text(source)
    with pytest.warns(UserWarning, match="r.py calls random"):
        Growth(PowerLaw(), rule="r.py")
    assert run(["grow", "-n", "20", "--rule", "r.py", "--trace", "t.jsonl", "--json"]) == 0
    assert "r.py calls random" in capsys.readouterr().err
    assert all(not grow_run(f"--rule {file}").settings.notes for file in RULES.glob("*.py"))


def test_saved_weight_run_opens_without_code_and_grows_with_it():
    whole_run = grow_run(f"--rule {write_weight_rule('return nodes.fitness')} -m 2 -n 15")
    save_run(whole_run, "run")
    opened = load_run("run")
    opened.back(3)
    assert opened.step().move.probability == 1 and np.array_equal(
        opened.fitness, whole_run.fitness[:13]
    )
    with pytest.raises(RuleError, match="holds no code"):
        opened.run_to(30)
    with pytest.raises(SettingError, match="grown by weight"):
        load_run("run", rule=RULES / "capped_hub.py")
    again = load_run("run", rule="w.py")
    assert again.run_to(30) == whole_run.run_to(30) and np.array_equal(again.edges, whole_run.edges)


@pytest.fixture
def custom_schemes():
    """Register the manual's example and a payoff scheme."""
    runpy.run_path(str(ROOT / "docs" / "own_scheme.py"))

    class Modest(PayoffScheme):
        name, score_name = "modest", "merit"

        def payoff(self, move, state):
            return move.counts[0] / move.degrees[0] if move.kind == "node" else 0

    yield
    for name in ("recent", "modest"):
        SCHEMES.pop(name, None)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "settings", "title"),
    [("recent", {"memory": 5}, "recent scheme with memory 5"), ("modest", {"q": 0}, "modest")],
)
async def test_custom_scheme_grows_displays_saves_and_checks(custom_schemes, name, settings, title):
    growth = Growth(PowerLaw(), seed=1, scheme=name, **settings)
    assert growth.run_to(400) == "reached"

    event, scheme = growth.peek(), growth.settings.new_scheme()
    assert f"<th>{scheme.score_name}</th>" in event._repr_html_()
    explanation = scheme.explain_move(event.move, Ranking(event), growth.graph(), growth.histogram)
    async with run_panels(160, 48) as screen:
        await screen.show(growth)
        assert (
            scheme.score_name in screen.get_text("MovesPanel") and "probability of" in explanation
        )
        assert screen.get_text("StatusBar").startswith(name)

    result = check(growth.edges, scheme=name, **settings)
    assert result.agrees and title in str(result)
    assert not check(grow_run("--scheme ba -n 400").edges, scheme=name, **settings).agrees

    save_run(growth, "run")
    opened = load_run("run")
    assert opened.run_to(450) == growth.run_to(450) and np.array_equal(opened.edges, growth.edges)
    scheme_class = SCHEMES.pop(name)
    save_run(load_run("run"), "again")
    SCHEMES[name] = scheme_class
    assert load_run("again").settings.parameters == growth.settings.parameters
