"""A released seed keeps its edges and its flags, byte for byte, on every processor."""

import hashlib
import json
import os
import subprocess
import sys

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine import Geometric, Poisson, PowerLaw, Table
from engine.kernels.randomness import draw_fitness
from engine.targets import portable
from tests.support.released_runs import compute_digests
from tests.support.runs import DATA, ROOT

TARGETS = [
    PowerLaw(2.5, m=9),
    PowerLaw(1.0001, m=5, cmax=40, alpha=3),
    PowerLaw(30, m=20),
    PowerLaw(m=3, epsilon=0.01),
    Table({5: 7, 6: 3, 11: 2, 300: 0.1}, m=5),
    Table({2: 1, 3: 1}, m=2, tail=2.7),
    Poisson(4),
    Geometric(0.3),
]


def compute_ratio_digest():
    tables = [target.ratio(np.arange(target.links, 5000.0)) for target in TARGETS]
    return hashlib.sha256(np.concatenate(tables).astype("<f8").tobytes()).hexdigest()[:16]


@pytest.mark.slow
def test_run_digests_equal_released_digests():
    released = json.loads((DATA / "released_digests.json").read_text())
    corrected = json.loads((DATA / "corrected_digests.json").read_text())
    assert compute_digests() == released | corrected


def test_target_ratios_are_bit_exact():
    assert compute_ratio_digest() == "b6f55e4786c9d313"


@pytest.mark.slow
def test_target_ratios_are_identical_without_simd():
    features = np.show_config("dicts")["SIMD Extensions"].get("found", [])
    script = f"import runpy; print(runpy.run_path({__file__!r})['compute_ratio_digest']())"
    environment = os.environ | {"NPY_DISABLE_CPU_FEATURES": " ".join(features)}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, cwd=ROOT)
    assert printed.decode().strip() == compute_ratio_digest()


@pytest.mark.parametrize("target", TARGETS, ids=str)
def test_target_ratio_matches_log_p_difference(target):
    k = np.arange(target.links, 400.0)
    assert np.log(target.ratio(k)) == pytest.approx(
        target.log_p(k + 1) - target.log_p(k), abs=1e-12
    )


def test_target_ratio_follows_overridden_log_p():
    class Halving(PowerLaw):
        def log_p(self, k):
            return -k * np.log(2)

    assert Halving().ratio(np.array([1.0, 7.0])) == pytest.approx([0.5, 0.5])


def is_within_one_ulp(actual, exact):
    return abs(mpmath.mpf(float(actual)) - exact) <= np.spacing(abs(float(exact)))


@given(st.floats(-745, 709), st.floats(1e-300, 1e300) | st.integers(1, 10**9).map(float))
def test_portable_exp_and_log_are_within_one_ulp(x, y):
    with mpmath.workdps(40):
        assert is_within_one_ulp(portable.exp(np.array([x]))[0], mpmath.exp(x))
        assert is_within_one_ulp(portable.log(np.array([y]))[0], mpmath.log(y))


@given(st.lists(st.floats(-900, 30), min_size=1, max_size=40))
def test_portable_log_of_sum_matches_mpmath(logs):
    exact = mpmath.log(mpmath.fsum(map(mpmath.exp, logs)))
    assert portable.log_of_sum(np.array(logs)) == pytest.approx(float(exact), abs=1e-12)


def test_draw_fitness_returns_released_values():
    assert draw_fitness(1, 3, 2).tolist() == [0.7229766233068682, 0.17808739170166132]
