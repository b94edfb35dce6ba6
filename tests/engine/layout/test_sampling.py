"""Even samples."""

from hypothesis import given
from hypothesis import strategies as st

from engine.layout.sampling import compute_stride, sample_evenly


@given(st.integers(1, 10**6), st.integers(1, 3000))
def test_sample_is_even_and_stable_as_count_grows(count, max_size):
    sample, stride = sample_evenly(count, max_size), compute_stride(count, max_size)
    assert len(sample) <= max_size and (sample // stride).tolist() == list(range(len(sample)))
    larger_sample = sample_evenly(2 * count, max_size)
    assert set(larger_sample[larger_sample < count].tolist()) <= set(sample.tolist())
