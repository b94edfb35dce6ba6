"""With m > 1, a greedy step's shortlist must give what the whole dynamic program gives."""

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

from engine import PowerLaw
from engine.kernels.multi_link import (
    _solve_node_moves,
    backtrack_multiset,
    compute_chain_payoffs,
    create_program,
    create_work_arrays,
    solve_program,
)
from engine.kernels.payoffs import Model, compute_tie_threshold


def find_greedy_picks(program, stages, m):
    picks = np.zeros(m, np.int64)
    backtrack_multiset(program, stages, True, compute_tie_threshold(program.best[0, m, 0]), picks)
    return picks.tolist()


def assert_shortlist_matches(sizes, m, ratio, rival_fraction=0.0):
    """Compare the two on the histogram with ``sizes`` from degree m on; return the stages used."""
    counts = np.array([0] * m + sizes + [1] * m + [0, 0], np.int32)
    occupied = np.flatnonzero(counts)
    model = Model(1.0, ratio(np.maximum(np.arange(len(counts), dtype=float), m)), 0.25, np.ones(1))
    full_program = create_program(len(occupied), m)
    solve_program(full_program, counts, model.ratio, occupied, False)
    best = model.p_new * full_program.best[0, m, 0]

    work = create_work_arrays(np.zeros((2, len(occupied)), np.int64), m)
    compute_chain_payoffs(work.chains, counts, model, occupied)
    assert work.chains.bound[m] >= best * (1 - 1e-13)
    pruned = _solve_node_moves(work, counts, model, occupied, rival_fraction * best, True)
    stages = work.chains.shortlist if pruned else occupied
    if rival_fraction > 1 + 1e-9:
        assert work.program.best[0, m, 0] <= full_program.best[0, m, 0]
    elif best:
        assert work.program.best[0, m, 0] == full_program.best[0, m, 0]
        assert find_greedy_picks(work.program, stages, m) == find_greedy_picks(
            full_program, occupied, m
        )
    return np.count_nonzero(work.program.pick_factors[:, 0])


SIZES = st.lists(st.sampled_from([0, 0, 1, 1, 2, 3, 4, 6, 50, 51, 10**6]), max_size=12)
RATIOS = st.sampled_from(
    [
        PowerLaw(1.5).ratio,
        PowerLaw(3).ratio,
        PowerLaw(30, cmax=8, alpha=3.3).ratio,  # payoffs below the range that may be pruned
        np.ones_like,  # exact ties
        lambda k: 1 + 4e-13 * (k % 4),  # ties within the tolerance, and just outside it
        lambda k: np.where(k % 3, 7.0, 0.0),
    ]
)


@given(SIZES, st.integers(2, 6), RATIOS, st.sampled_from([0, 0, 0.9, 1, 1 + 5e-13, 1.1]))
@example([], 2, np.ones_like, 0)
@settings(max_examples=250)
def test_shortlist_matches_full_program_exactly(sizes, m, ratio, rival):
    assert_shortlist_matches(sizes, m, ratio, rival)


def test_shortlist_is_short_for_histogram_near_target():
    target = PowerLaw(2.7, m=3)
    sizes = np.rint(1e5 * target.p(np.arange(3, 180))).astype(int).tolist()
    assert assert_shortlist_matches(sizes, 3, target.ratio) < 15
