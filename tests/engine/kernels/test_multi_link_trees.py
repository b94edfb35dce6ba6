"""Steps decided by the trees must equal those of the linear scan over every degree, bit for bit."""

import hashlib

import networkx as nx
import numpy as np
import pytest

from engine import Growth, PowerLaw, Table, load_run, save_run
from engine.kernels import jit, multi_link_trees
from engine.kernels.degree_state import (
    BELOW_ONE,
    EDGE,
    LINKS,
    NODES,
    DegreeCounts,
    DegreeState,
    Moves,
    find_newest_neighbours,
)
from engine.kernels.multi_link import create_work_arrays, decide_multiple_links
from engine.kernels.payoffs import Model
from engine.progress import ignore_progress
from engine.schemes import asymptotic, likelihood
from engine.schemes.degree_scheme import create_degree_lists
from engine.schemes.step_generators import DegreeBatch
from tests.support.runs import grow_run

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def compiled(monkeypatch):
    monkeypatch.setattr(jit, "COMPILE_THRESHOLD", -1)


@pytest.fixture
def select_method(monkeypatch):
    """Return a function that selects the method. With coarse rounding, many steps are ambiguous."""

    def choose(name):
        rounding = {"scan": 1.0, "coarse": 1e-6, "trees": 2.0**-53}[name]
        monkeypatch.setattr(likelihood, "should_use_trees", lambda *_: name != "scan")
        monkeypatch.setattr(multi_link_trees, "ROUNDING", rounding)
        monkeypatch.setattr(asymptotic, "ROUNDING", rounding)

    return choose


@pytest.fixture
def fallback_sizes(monkeypatch):
    """The sizes at which the trees left a step with m > 1 to the linear scan."""
    sizes, copy = [], likelihood._copy_for_one_step
    monkeypatch.setattr(
        likelihood,
        "_copy_for_one_step",
        lambda state, m: sizes.append(state.scalars[NODES]) or copy(state, m),
    )
    return sizes


def hash_run(growth):
    flags = growth.step_log.get_flags(growth.steps)
    return hashlib.sha256(growth.edges.astype("<i4").tobytes() + flags.tobytes()).hexdigest()[:12]


# The edges and flags that release 0.2 gave, which had no trees for these.
RELEASED = {
    "--gamma 2.7 -m 2 --q 0 -n 30000": "b0058118e96d",
    "--gamma 2.7 -m 3 --q 0.5 -n 30000": "7d8ce05905e1",
    "--gamma 2.4 -m 4 --q 0.2 --node-weight uniform -n 10000": "2aaccf01f219",
    "--gamma 2.5 --scheme asymptotic -n 100000": "da012194be17",
    "--gamma 1.3 --scheme asymptotic --q 0.6 --start star:900 -n 30000": "1b6e23950b8c",
    "--gamma 30 --scheme asymptotic --q 0.5 --start complete:40 -n 3000": "6b3967934b11",
}


@pytest.mark.parametrize("flags", RELEASED)
def test_long_runs_keep_their_released_edges_and_flags(flags):
    assert hash_run(grow_run(flags)) == RELEASED[flags]


HUBS = nx.complete_bipartite_graph(5, 300)
MODELS = {
    "sparse": {"target": PowerLaw(2.7, m=2), "q": 0},
    "dense": {"target": PowerLaw(1.6, m=2), "q": 0.7},
    "Q near 1": {"target": PowerLaw(2.2, m=3), "q": 0.5, "node_weight": "uniform"},
    "cut off": {"target": PowerLaw(2.5, m=3, cmax=9), "q": 0.5},
    "hubs side by side": {"target": PowerLaw(2.1, m=4), "q": 0.3, "start": HUBS},
    "exact ties": {"target": Table(dict.fromkeys(range(2, 40), 1), m=2), "q": 0.8},
    "asymptotic": {"target": PowerLaw(1.2), "q": 0.2, "scheme": "asymptotic", "start": HUBS},
}


def grow_model(name, nodes):
    growth = Growth(**MODELS[name], seed=3, max_edges=8000)
    growth.run_to(growth.nodes + nodes)
    return growth


@pytest.mark.parametrize("name", MODELS)
def test_linear_scan_decides_only_ambiguous_steps(name, select_method, fallback_sizes):
    select_method("scan")
    expected = hash_run(grow_model(name, 800))
    select_method("trees")
    assert (hash_run(grow_model(name, 800)), fallback_sizes) == (expected, [])
    select_method("coarse")
    assert hash_run(grow_model(name, 800)) == expected
    assert name == "asymptotic" or len(fallback_sizes) > 50


@pytest.mark.parametrize("name", ["Q near 1", "asymptotic"])
def test_interpreted_trees_agree_with_compiled_ones(name, select_method, interpreted):
    select_method("trees")
    expected = hash_run(grow_model(name, 60))
    interpreted()
    assert hash_run(grow_model(name, 60)) == expected


@pytest.mark.parametrize("flags", ["-m 2 --q 0.1", "--scheme asymptotic"])
def test_stepping_and_resuming_agree_with_one_long_run(flags):
    growth = grow_run(f"{flags} -n 15000")
    for _ in range(20):
        growth.step()
    save_run(growth, "run.superstar")
    growth = load_run("run.superstar")
    for nodes in (15_100, 17_000, 20_000):
        growth.run_to(nodes)
    assert hash_run(growth) == hash_run(grow_run(f"{flags} -n 20000"))


def create_degree_state(growth):
    graph = growth.graph()
    scalars, *arrays = DegreeCounts(graph).to_degree_state(
        graph.nodes - 1, find_newest_neighbours(graph)
    )
    return DegreeState(scalars, *(np.pad(array, (0, 200)) for array in arrays))


def decide_on_copy(decide, state, steps):
    """Return the flags and degrees that ``decide`` takes from ``state``, and its result."""
    state = DegreeState(*(array.copy() for array in state))
    moves = Moves(np.zeros(steps, np.uint8), *np.zeros((2, 4 * steps), np.int32))
    result = decide(state, moves)
    return (moves.flags.tolist(), moves.degrees[: state.scalars[LINKS]].tolist()), result


def find_boundary(compute_outcome, low, high):
    """Return an integer between ``low`` and ``high`` at which ``compute_outcome`` changes."""
    first = compute_outcome(low)
    assert compute_outcome(high) != first
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if compute_outcome(middle) == first else (low, middle)
    return high


@pytest.mark.parametrize(
    ("flags", "column"),
    [
        ("-m 3 --q 0 -n 3000", 1),
        ("-m 2 --q 0 --gamma 1.7 --node-weight uniform -n 600", 0),
        ("--scheme asymptotic -n 3000", 0),
    ],
)
def test_draws_near_boundary_match_linear_scan(flags, column, select_method):
    growth, random = grow_run(flags), np.random.default_rng(0)
    state, scheme = create_degree_state(growth), growth.settings.new_scheme()

    def compute_outcome(bits):
        random_bits[-1, column] = bits
        return decide_on_copy(
            lambda s, moves: scheme.decide(
                s, DegreeBatch(moves, random_bits, 10**6, 3, ignore_progress)
            ),
            state,
            3,
        )

    for _ in range(12):
        random_bits = random.integers(2**50, size=(3, 6))
        select_method("scan")
        boundary_bits = find_boundary(
            compute_outcome, int(random.integers(2**53 - 2**50)), 2**53 - 1
        )
        near = [boundary_bits + offset for offset in (-(2**20), -3, -1, 0, 2, 2**20)]
        expected = [*map(compute_outcome, near)]
        select_method("trees")
        assert [*map(compute_outcome, near)] == expected


def decide_greedy_step(growth, p_tilde, by_trees):
    """Return the greedy step for ``p_tilde``, or None if it is ambiguous for the trees."""
    target, state = growth.settings.target, create_degree_state(growth)
    m, nodes = target.links, growth.nodes
    ratio = target.ratio(np.maximum(np.arange(len(state.counts), dtype=float), m))
    job = (np.zeros((1, 2 * m), np.int64), nodes + 1, Model(1.0, ratio, 0.3, np.array([p_tilde])))
    if by_trees:
        kernel, rest = (
            multi_link_trees.decide_by_trees,
            (multi_link_trees.create_forest(state, m, 1), nodes, -1),
        )
    else:
        lists, used = create_degree_lists(state)
        kernel, rest = decide_multiple_links, (create_work_arrays(lists, m), used)
    step, result = decide_on_copy(
        lambda *arguments: jit.compile_if_worthwhile(kernel, 0)(*arguments, *job, *rest), state, 1
    )
    return None if result == (0, True) else step


@pytest.mark.parametrize("bit", [EDGE, BELOW_ONE])
def test_payoff_near_tie_or_one_falls_back_to_linear_scan(bit):
    def step(bits, by_trees=False):
        return decide_greedy_step(growth, np.int64(bits).view(float), by_trees)

    # Here edge moves pay less than 1, so a rising p̃ first brings Q below 1, then lets them win.
    growth = grow_run("-m 3 --gamma 2.7 -n 300")
    boundary_bits = find_boundary(
        lambda bits: step(bits)[0][0] & bit, *np.array([1e-9, 1e3]).view(int).tolist()
    )
    assert step(boundary_bits - 1, True) is step(boundary_bits, True) is None
    for bits in (boundary_bits - 10**4, boundary_bits + 10**4):
        assert step(bits, True) == step(bits)


@pytest.mark.parametrize(
    ("outlier", "safe"), [(0, True), (1e-9, True), (1e-90, False), (1e90, False)]
)
def test_trees_are_not_used_if_products_can_overflow(outlier, safe):
    state, ratio = create_degree_state(grow_run("-m 3 --q 0 -n 30000")), np.ones(10_000)
    ratio[50] = outlier
    assert (
        multi_link_trees.should_use_trees(state, Model(0, ratio, 1, ratio), 3, 1000, 3000) == safe
    )
