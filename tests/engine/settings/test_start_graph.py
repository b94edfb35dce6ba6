"""A start graph that cannot be used is rejected before anything large is allocated."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from engine import Graph, Growth, PowerLaw, SettingError, superstar_graph
from engine.settings.options import parse_settings


@pytest.mark.parametrize(
    ("create", "message"),
    [
        (lambda: superstar_graph(100, start="complete:5000"), "below the start graph's 5,000"),
        (lambda: parse_settings({"start": "star:2e7"}, node_count=10), "below the start graph"),
        (lambda: Growth(PowerLaw(), start="cycle:1e7", max_edges=50), "max_edges must"),
        (lambda: Growth(PowerLaw(), start="complete:1e7"), "of memory"),
        (lambda: Growth(PowerLaw(), start=Graph(10**7, np.array([[0, 1]]))), "only 1 edge"),
    ],
)
def test_oversized_start_is_rejected_without_allocation(create, message):
    tracemalloc.start()
    try:
        with pytest.raises(SettingError, match=message):
            create()
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak_bytes < 5_000_000


def test_start_larger_than_the_data_is_rejected_before_it_is_built():
    Path("data.edgelist").write_text("0 1\n1 2\n2 3\n")
    options = {"like": "data.edgelist", "start": "star:4e7"}
    with pytest.raises(SettingError, match="N = 4 is below the start graph's 40,000,000 nodes"):
        parse_settings(options, grows_to_data_size=True)
