"""Whole commands: their time, and their peak memory."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from engine.api import EXPORT_FORMATS
from tests.benchmarks.timing import Row, time_medians
from tests.support.systems import SUPERSTAR

NETWORKX = (
    "import networkx as nx;"
    "nx.write_edgelist(nx.barabasi_albert_graph(10**6, 1), 'peer.edgelist', data=False)"
)
# igraph imports pyplot if it is installed, which takes longer than the rest of the script.
IMPORT_IGRAPH = "import sys; sys.modules['matplotlib'] = None; import igraph;"
IGRAPH = IMPORT_IGRAPH + (
    "igraph.Graph.Barabasi(10**6, 1, implementation='bag').write_edgelist('peer.edgelist')"
)
# A child's peak starts from its parent's size, so a small process stands between.
PEAK = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], capture_output=True, "
    "check=True);print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def create_command(*arguments, **options):
    return lambda: subprocess.run(arguments, capture_output=True, check=True, **options)


def create_uncached_command(*arguments):
    def run_command():
        with tempfile.TemporaryDirectory() as cache:
            create_command(*arguments, env=os.environ | {"NUMBA_CACHE_DIR": cache})()

    return run_command


def measure_peak_megabytes(arguments):
    report = subprocess.check_output([sys.executable, "-c", PEAK, SUPERSTAR, *arguments.split()])
    return int(report) * 1024 / 1e6


def iter_rows():
    yield from iter_time_rows()
    yield from iter_memory_rows()


def iter_time_rows():
    million = (SUPERSTAR, "grow", "-n", "1e6", "-o", "g.edgelist")
    ours, first, by_igraph, by_networkx = time_medians(
        create_command(*million),
        create_uncached_command(*million),
        create_command(sys.executable, "-c", IGRAPH),
        create_command(sys.executable, "-c", NETWORKX),
        repeats=5,
    )
    yield Row("`grow -n 1e6 -o g.edgelist`", ours, 0.2, "ms", "networkx script", by_networkx)
    yield Row("the same", ours, 0.5, "ms", "igraph script", by_igraph)
    yield Row("the same on an empty compile cache", first, 5, "ms", "igraph script", by_igraph)
    yield Row(
        "`grow -n 1000`", *time_medians(create_command(SUPERSTAR, "grow", "-n", "1000")), 1000
    )

    many_links = (SUPERSTAR, "grow", "-n", "1e4", "-m", "20")
    ours, first = time_medians(
        create_command(*many_links), create_uncached_command(*many_links), repeats=3
    )
    yield Row("`grow -n 1e4 -m 20`", ours, 10_000)
    yield Row("the same on an empty compile cache", first, 15_000)

    trace = create_command(
        SUPERSTAR, "grow", "--steps", "1e4", "--seed", "1", "--trace", "t.jsonl", "--json"
    )
    trace()
    lines = [json.loads(line) for line in Path("t.jsonl").read_text().splitlines()]
    ours, theirs = time_medians(trace, lambda: [json.dumps(line) for line in lines], repeats=5)
    yield Row("`grow --steps 1e4 --trace t.jsonl`", ours, 2, "ms", "`json.dumps` alone", theirs)


def iter_memory_rows():
    yield Row(
        "peak memory of `grow -n 1e7`", measure_peak_megabytes("grow -n 1e7 --json"), 1000, "MB"
    )
    measure_peak_megabytes("grow -n 1e6 -o warm.svg")
    small, large = (measure_peak_megabytes(f"grow -n {size} -o g.svg") for size in ("1e6", "1e7"))
    yield Row("memory for each further edge of `grow -o g.svg`", (large - small) / 9, 100, "B")
    base = measure_peak_megabytes("grow -n 1e6 --json")
    added = {
        name: measure_peak_megabytes(f"grow -n 1e6 -o g{known.extensions[0]}") - base
        for name, known in EXPORT_FORMATS.items()
    }
    worst = max(added, key=added.get)
    yield Row(f"memory that exporting 10⁶ nodes adds, at worst ({worst})", added[worst], 200, "MB")
