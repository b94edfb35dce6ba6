"""The public API is what its list says, and every count that it returns is safe in arithmetic."""

import copy
import inspect
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import engine
from engine import Growth, PowerLaw
from engine.public_api import PUBLIC_API
from tests.support.runs import NODE_VARIANTS, VARIANTS, grow_run

MEMBERS = {
    getattr(import_module(module), name): members.split()
    for module, names in PUBLIC_API.items()
    for name, members in names.items()
    if members
}
# The arguments of the methods that need some and return counts.
ARGUMENTS = {"neighbours": [0], "record": [1], "links_by_degree": [1], "changes": [1]}
MUTATORS = {"step", "back", "go_to", "copy"}


def walk_values(value, path, depth=5):
    """Yield (path, value) for everything that is reachable from `value` through the public API."""
    yield path, value
    if isinstance(value, Mapping):
        children = {"keys": list(value), "values": list(value.values())}
    elif members := [name for cls in type(value).__mro__ for name in MEMBERS.get(cls, ())]:
        children = {name: getattr(value, name) for name in members}
    elif isinstance(value, tuple | list):
        children = dict(enumerate(value[:8]))
        depth += 1
    else:
        children = {"data": value.data} if sparse.issparse(value) else {}
    for name, child in children.items() if depth else ():
        if inspect.ismethod(child):
            arguments = ARGUMENTS.get(name, [])
            try:
                inspect.signature(child).bind(*arguments)
            except TypeError:
                continue
            child = None if name in MUTATORS else child(*arguments)
        yield from walk_values(child, f"{path}.{name}", depth - 1)


def find_narrow_integers(value):
    """Return the paths of the NumPy integers reachable from `value` that are not int64."""
    numeric = {
        path: item.dtype
        for path, item in walk_values(value, type(value).__name__)
        if isinstance(item, np.ndarray | np.generic)
    }
    return [path for path, dtype in numeric.items() if dtype.kind in "iu" and dtype != np.int64]


def test_exported_names_equal_the_list():
    assert set(engine.__all__) == set(PUBLIC_API["engine"])
    assert set(PUBLIC_API["engine.schemes"]) <= set(import_module("engine.schemes").__all__)


@pytest.mark.parametrize("cls", MEMBERS, ids=lambda cls: cls.__name__)
def test_listed_members_exist(cls):
    fields = [field for base in cls.__mro__ for field in inspect.get_annotations(base)]
    instance_names = dir(grow_run("")) if cls is Growth else ()
    documented = (cls.__doc__ or "").replace(",", " ").split()  # attributes set by __init__
    assert set(MEMBERS[cls]) <= {*dir(cls), *fields, *instance_names, *documented}


@pytest.mark.parametrize(
    "flags", ["", "--scheme quota -m 2", "--scheme ba --fitness 1 -m 2 --start cycle:4"]
)
def test_run_and_measures_return_only_int64(flags):
    growth = grow_run(f"{flags} -n 12")
    growth.force(0)
    engine.save_run(growth, "run", overlay=growth.copy())
    for value in (growth, engine.load_run("run"), engine.measure(growth)):
        assert find_narrow_integers(value) == []


@pytest.mark.parametrize("name", ["g.edgelist", "g.csv", "g.graphml", "g.gml"])
def test_read_graph_and_check_return_only_int64(name):
    engine.export(grow_run("--q 0.5 -n 12"), name)
    graph = engine.read_graph(name, largest_component=True)
    growth = Growth(PowerLaw(), start=name)
    growth.step()
    for value in (graph, engine.like(name), engine.check(Path(name)), growth):
        assert find_narrow_integers(value) == []


def test_rule_arguments_hold_only_int64():
    narrow, calls = [], []

    def record(kind, arguments, result):
        calls.append(kind)
        narrow.extend(find_narrow_integers(arguments))
        return result

    for m, rule in (
        (1, lambda move, state: record("payoff", (move, state), 1.0)),
        (2, lambda nodes: record("weight", nodes, nodes.degree + nodes.shared)),
        (2, lambda nodes, rng: record("pick", nodes, len(nodes.picked))),
    ):
        Growth(PowerLaw(m=m), seed=1, rule=rule).run_to(5)
    assert set(calls) == {"payoff", "weight", "pick"} and narrow == []


def test_adjacency_squared_has_the_degrees_on_its_diagonal():
    graph = grow_run("-n 1000").graph()
    adjacency = graph.adjacency()
    expected = [degree for _, degree in sorted(nx.Graph(graph.edges.tolist()).degree)]
    assert (adjacency @ adjacency).diagonal().tolist() == expected and max(expected) == 533


@pytest.mark.slow
def test_second_moment_of_a_large_super_star_does_not_overflow():
    growth = grow_run("-n 200000")
    expected = sum(k * k * count for k, count in growth.histogram.items()) / growth.nodes
    assert (growth.degrees**2).mean() == expected and round(expected) == 17_175
    assert (growth.history().max_degree ** 2)[-1] == growth.max_degree**2
    assert (growth.edges**2).max() == 199_999**2


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, Growth.copy])
@pytest.mark.parametrize("flags", [*VARIANTS[::3], NODE_VARIANTS[-1], "--scheme sample"])
def test_copy_moves_independently(duplicate, flags, interpreted):
    original, expected = grow_run(flags), grow_run(flags)
    original.go_to(10), expected.go_to(30)
    histogram = original.histogram
    other = duplicate(original)
    other.go_to(30)
    assert np.array_equal(other.edges, expected.edges)
    other.go_to(3)
    other.force(0)
    other.set_max_edges(500)
    assert (original.steps, original.furthest, original.histogram) == (10, 10, histogram)
    original.go_to(30)
    assert np.array_equal(original.edges, expected.edges) and original.settings.max_edges is None
    assert other.steps == 4
