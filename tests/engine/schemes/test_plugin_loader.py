"""Schemes loaded from a file or an installed package."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest

from engine import Growth, PowerLaw, RuleError, SettingError, load_run, plot, save_run
from engine.schemes import SCHEMES, NodeScheme, PayoffScheme, Traits, plugin_loader
from engine.settings.options import parse_settings
from engine.settings.run_settings import reload_user_code
from engine.simulation.summary import build_regrow_command
from engine.system import get_shell
from superstar_tui.cli.main import run
from tests.support.driving import run_app
from tests.support.runs import grow_run

WALK = """
from pathlib import Path
from engine.schemes import Parameter, PickScheme
Path("ran").touch()

class Walk(PickScheme):
    name = "walk"
    parameters = [Parameter("{0}", 1, 0, 9, "links to walk, 100% at random")]

    def pick(self, nodes, rng):
        node = rng.choice(nodes)
        for _ in range(int(self.value("{0}"))):
            node = rng.choice(nodes.neighbours(node))
        return node
"""


def unload_schemes():
    """Reset the scheme registry to that of a new process."""
    plugin_loader._LOADED.clear()
    for name in SCHEMES.keys() - {"likelihood", "asymptotic", "quota", "sample", "ba"}:
        del SCHEMES[name]
    Path("ran").unlink(missing_ok=True)


@pytest.fixture(autouse=True)
def walk_file():
    Path("walk.py").write_text(WALK.format("length"))
    yield
    unload_schemes()


def read_edges(file):
    return np.loadtxt(file, int)


@pytest.mark.parametrize("name", ["length", "power", "alpha"])
def test_parameter_becomes_flag_in_regrow_command(name):
    Path("walk.py").write_text(WALK.format(name))
    growth = Growth(PowerLaw(m=2), seed=1, scheme=Path("walk.py"), **{name: 3})
    growth.run_to(60)
    arguments = get_shell().split(build_regrow_command(growth))[1:]
    unload_schemes()
    assert run([*arguments, "-o", "a.txt"]) == 0 and f"--{name}" in arguments
    assert np.array_equal(read_edges("a.txt"), growth.edges)
    assert not np.array_equal(grow_run("--scheme walk.py -m 2 -n 60").edges, growth.edges)
    assert grow_run("--scheme ba --power 2").settings.parameters == {"power": 2}
    assert grow_run("--cmax 9 --alpha 3").settings.target.alpha == 3


@pytest.mark.parametrize("name", ["gamma", "seed", "steps", "json"])
def test_reserved_parameter_name_rejects_only_that_scheme(name, capsys):
    Path("walk.py").write_text(WALK.format(name))
    assert run(["grow", "-n", "9", "--scheme", "walk.py"]) == 2
    assert f"parameter {name}, but" in capsys.readouterr().err
    assert run(["grow", "-n", "9"]) == 0


def test_save_loads_no_code_and_resumes_with_scheme(capsys):
    flags = ["--scheme", "walk.py", "--length", "2", "-m", "3", "--seed", "4"]
    assert run(["grow", "-n", "300", *flags, "-o", "whole.txt"]) == 0
    assert run(["grow", "-n", "99", *flags, "--save", "r.superstar"]) == 0
    unload_schemes()
    opened = load_run("r.superstar")
    opened.back(5)
    assert opened.peek() and opened.fitness is None
    assert opened.settings.new_scheme().title == "the walk scheme"
    with pytest.raises(RuleError, match=r"add --scheme .*walk\.py"):
        opened.run_to(300)
    with pytest.raises(SettingError, match="runs no code"):
        reload_user_code(opened.settings)
    with pytest.raises(SettingError, match="run only if"):  # as a lesson or a table would ask
        parse_settings({"scheme": "walk.py"})
    save_run(opened, "again.superstar")
    assert not Path("ran").exists()

    resume = ["grow", "--resume", "again.superstar", "-n", "300", "--scheme", "walk.py"]
    assert run([*resume, "--length", "3"]) == 2
    assert run([*resume, "-o", "resumed.txt"]) == 0
    assert np.array_equal(read_edges("resumed.txt"), read_edges("whole.txt"))

    Path("walk.py").write_text(WALK.format("length") + "# edited")
    assert "walk.py has changed" in load_run("r.superstar", scheme="walk.py").settings.notes[0]
    Path("walk.py").write_text(WALK.format("other"))
    with pytest.raises(SettingError, match="unlike the one in"):
        load_run("r.superstar", scheme="walk.py")


def test_scheme_calling_random_gets_note():
    assert not grow_run("--scheme walk.py").settings.notes
    Path("walk.py").write_text("import random" + WALK.format("length").replace("rng.", "random."))
    assert "Draw from rng alone" in grow_run("--scheme walk.py").settings.notes[0]


def test_run_keeps_scheme_class_until_reloaded():
    growth = Growth(PowerLaw(), seed=1, scheme="walk.py", length=2)
    Path("walk.py").write_text(WALK.format("length").replace("return node", "return 0"))
    fresh = Growth.from_settings(reload_user_code(growth.settings))
    growth.set_max_edges(99)
    growth.force(0)
    assert fresh.run_to(30) == growth.run_to(30) and fresh.settings.parameters == {"length": 2}
    assert fresh.max_degree == 29 > growth.max_degree


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("class Walk(PickScheme)", "class Walk", "defines no scheme"),
        ('name = "walk"', "pass", "Walk has no name"),
        ('"walk"', '"ba"', "the built-in scheme ba"),
        ("= [Parameter", "= [tuple(Parameter", "line 8: SyntaxError"),
        ("[Parameter(", "[(", "must list its parameters"),
        ("1, 0, 9", "10, 0, 9", "no default within"),
        ("return node", "return node\nclass B(Walk): name = 'b'", "several schemes, B and Walk"),
        ('self.value("length")', 'self.value("long")', "line 12: .*no parameter 'long'"),
        ("def pick", "def choose", "must define pick"),
    ],
)
def test_invalid_scheme_file_reports_cause(old, new, message, capsys):
    Path("walk.py").write_text(WALK.format("length").replace(old, new))
    assert run(["grow", "-n", "9", "--scheme", "walk.py"]) in (1, 3)
    assert (
        re.search(message, capsys.readouterr().err) and SCHEMES["ba"].__name__ == "BarabasiAlbert"
    )


def test_installed_scheme_loads_only_when_named(monkeypatch, capsys):
    record = Path("site/walks-1.dist-info")
    record.mkdir(parents=True)
    Path("site/installed_walk.py").write_text(WALK.format("length"))
    (record / "METADATA").write_text("Name: walks\nVersion: 1\n")
    entries = "[superstar.schemes]\nwalk = installed_walk:Walk\nbroken = nowhere:Scheme\n"
    (record / "entry_points.txt").write_text(entries)
    monkeypatch.syspath_prepend(Path("site").resolve())
    assert run(["grow", "-n", "9", "--scheme", "wlak"]) == 2 and not Path("ran").exists()
    assert "sample, walk, not" in capsys.readouterr().err
    assert run(["grow", "-n", "9", "--scheme", "broken"]) == 1
    assert run(["grow", "-n", "9", "--scheme", "walk", "--length", "2", "--save", "r"]) == 0
    assert "--scheme walk --length 2.0" in build_regrow_command(load_run("r"))
    unload_schemes()
    assert "add --scheme walk " in load_run("r").settings.lacks
    assert load_run("r", scheme="walk").run_to(20) == "reached"


@pytest.mark.slow
def test_sweep_varies_parameter_and_its_table_runs_no_code(capsys, monkeypatch):
    monkeypatch.setattr("engine.experiments.run_curves._MIN_PARALLEL_EDGES", 1)
    flags = ["--scheme", "walk.py", "--length", "0,1", "-n", "99", "--seed", "1"]
    flags += ["--workers", "2", "--plot", "s.svg", "--show", "attack"]
    assert run(["sweep", *flags, "-o", "s.csv"]) == 0
    assert "length" in capsys.readouterr().err
    with Path("s.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row, length in zip(rows, (0, 1), strict=True):
        alone = grow_run(f"--scheme walk.py --length {length} -n 99")
        assert (float(row["length"]), int(row["max_degree"])) == (length, alone.max_degree)
    unload_schemes()
    assert run(["plot", "s.csv", "-o", "a.svg"]) == 0 and "length" in Path("a.svg").read_text(
        "utf-8"
    )
    assert run(["plot", "s.csv", "--show", "attack", "-o", "b.svg"]) == 1
    assert "runs no code" in capsys.readouterr().err and not Path("ran").exists()


@pytest.mark.slow
def test_plot_labels_parameter_set_by_one_run():
    runs = [Growth(PowerLaw(), seed=1, scheme="walk.py", length=item) for item in (None, 3)]
    for item in runs:
        item.run_to(30)
    plot(runs[0], "a.svg", overlay=runs[1])
    assert "length 1" in Path("a.svg").read_text("utf-8") and "length 3" in Path("a.svg").read_text(
        "utf-8"
    )


def get_fitness(nodes):
    return nodes.fitness


def test_fitness_is_exported_only_if_the_code_reads_it():
    class Plain(NodeScheme):
        name = "plain"

        def weight(self, nodes):
            return self.compute_weight(nodes)

        def compute_weight(self, nodes):
            return nodes.degree

    class Fit(Plain):
        name = "fit"

        def compute_weight(self, nodes):
            return get_fitness(nodes)

    for model, has_fitness in [
        ({"scheme": "plain"}, False),
        ({"scheme": "fit"}, True),
        ({"rule": lambda nodes: nodes.age}, False),
        ({"rule": lambda nodes: get_fitness(nodes)}, True),
        ({"rule": lambda nodes, rng: int(nodes.fitness.argmax())}, True),
    ]:
        growth = Growth(PowerLaw(), **model)
        save_run(growth, "r")
        assert ("fitness" in growth.to_networkx().nodes[0]) == has_fitness
        assert (load_run("r").fitness is not None) == has_fitness


def test_scheme_traits_set_default_q_and_reject_ignored_settings():
    class Custom(PayoffScheme):
        name = "custom"
        traits = Traits(default_q=0.25, ignores=("stop_below_one",))

        def payoff(self, move, state):
            return move.q

    assert Growth(PowerLaw(), seed=1, scheme="custom").settings.q == 0.25
    with pytest.raises(SettingError, match="means nothing"):
        Growth(PowerLaw(), scheme="custom", stop_below_one=True)


@pytest.mark.slow
async def test_app_sets_parameter_and_loads_saved_scheme_only_on_request():
    Path("walk.py").write_text(WALK.format("alpha"))
    async with run_app("--scheme walk.py --alpha 2 -n 20") as user:
        await user.fill("o", m="2", nodes="30")
        assert user.growth.settings.parameters == {"alpha": 2} and user.growth.nodes == 30
        await user.submit_prompt("s", "r.superstar")
        await user.fill("o", scheme="ba")
        assert (user.growth.settings.scheme, user.growth.settings.parameters) == ("ba", {})
        unload_schemes()
        await user.fill("a", path="r.superstar")
        assert user.growth.settings.lacks
        await user.press("R")
        await user.fill("o", nodes="9")
        assert user.growth.nodes == 9 and not Path("ran").exists()
        await user.fill("a", path="r.superstar", rule="walk.py")
        await user.press("space")
        assert user.growth.nodes == 31
