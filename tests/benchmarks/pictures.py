"""Still pictures beside Graphviz's ``sfdp``: the time of a whole command, and the crossings."""

import shutil
from pathlib import Path

import networkx as nx

from engine import export
from engine.graph import from_networkx
from engine.plotting.static_scene import build_static_scene
from tests.benchmarks.processes import create_command
from tests.benchmarks.timing import Row, time_medians
from tests.support.pictures import compute_sfdp_points, count_crossings_brute_force, format_dot
from tests.support.runs import grow_run
from tests.support.systems import SUPERSTAR

TIMED = ("--gamma 2.5", "--scheme ba", "--gamma 1.95", "-m 3")
COUNTED = (*(f"--gamma {g}" for g in (1.93, 1.94, 1.95, 2.07, 2.5)), "--scheme ba", "-m 3")


def iter_rows():
    if not shutil.which("sfdp"):
        raise SystemExit("The group pictures needs Graphviz's sfdp. Install Graphviz.")
    yield from iter_time_rows()
    yield from iter_crossing_rows()


def iter_time_rows():
    for flags in TIMED:
        growth = grow_run(f"-n 10000 --seed 1 {flags}")
        export(growth, "g.edgelist")
        Path("g.dot").write_text(format_dot(growth.graph()))
        ours, theirs = time_medians(
            create_command(SUPERSTAR, "plot", "g.edgelist", "--show", "network", "-o", "ours.svg"),
            create_command("sfdp", "-Tsvg", "-o", "theirs.svg", "g.dot"),
            repeats=1,  # each takes many seconds, which evens out the noise
        )
        # The bar is 1.5 times sfdp's time, plus 3 s.
        bar = round(1.5 + 3000 / theirs, 2)
        yield Row(f"`plot` of 10⁴ nodes, `{flags}`", ours, bar, "ms", "`sfdp`", theirs)


def iter_crossing_rows():
    graphs = {f"`{flags}`": grow_run(f"-n 1000 --seed 1 {flags}").graph() for flags in COUNTED}
    graphs["Les Misérables"] = from_networkx(nx.les_miserables_graph())
    for name, graph in graphs.items():
        ours = count_crossings_brute_force(build_static_scene(graph, "").points, graph.edges)
        theirs = count_crossings_brute_force(compute_sfdp_points(graph), graph.edges)
        yield Row(f"crossings, {name}", ours, 1, "", "`sfdp`", theirs)
