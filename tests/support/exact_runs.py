"""Write ``tests/data/exact_greedy_runs.json``: ``python -m tests.support.exact_runs``.

The runs are those of ``engine/reference.py``, given targets whose numbers have 40 digits.
"""

import json
import random
from collections import Counter
from pathlib import Path

import mpmath as mp
import networkx as nx

from engine import reference
from tests.support import oracle

PATH = Path(__file__).parents[1] / "data" / "exact_greedy_runs.json"

# The flags of each run, and for how many of its first steps every payoff is kept.
RUNS = {
    "-n 1000 --gamma 2.5": 6,
    "-n 1000 --gamma 1.93": 6,
    "-n 1000 --gamma 1.94": 0,
    "-n 1000 --gamma 1.95": 0,
    "-n 1000 --gamma 2.07": 0,
    "-n 10000 --gamma 2.47": 0,
    "-n 1000 --gamma 2.5 --node-weight uniform": 0,
    "-n 1000 --gamma 2.47 --cmax 25": 0,
    "-n 1000 --gamma 2.47 --cmax 400": 0,
    "-n 400 --gamma 2.65 -m 2": 4,
    "-n 200 --gamma 2.2 -m 3": 0,
    "-n 1000 --target poisson:3.37": 0,
}


def parse_model(flags):
    """Return N, the target, and p̃ as a function of the size, for `flags`."""
    tokens = flags.split()
    options = dict(zip(tokens[::2], tokens[1::2], strict=True))
    if "--target" in options:
        law = oracle.create_poisson(mp.mpf(options["--target"].removeprefix("poisson:")))
    else:
        cmax = int(options.get("--cmax", 0)) or None
        law = oracle.create_power_law(mp.mpf(options["--gamma"]), int(options.get("-m", 1)), cmax)
    uniform = "--target" in options or options.get("--node-weight") == "uniform"
    return int(options["-n"]), law, (lambda n: mp.mpf(1) / (n + 1)) if uniform else law.tail


def compute_exact_run(flags):
    nodes, law, p_tilde = parse_model(flags)
    graph, rng = nx.complete_graph(law.links + 1), random.Random(0)
    steps, at_most_one, first_steps = 0, 0, []

    def compute_log_likelihood():
        return float(mp.log(law.compute_probability([k for _, k in graph.degree])))

    while len(graph) < nodes:
        payoffs = reference.payoffs(graph, law.p, p_tilde(len(graph)), law.links)
        move = reference.choose(payoffs, 1, rng)
        reference.take(graph, move, rng)
        steps, at_most_one = steps + 1, at_most_one + (payoffs[move] <= 1)
        if steps <= RUNS[flags]:
            listed = [
                {"kind": a, "degrees": [*ks], "q": float(q)} for (a, ks), q in payoffs.items()
            ]
            chosen = list(payoffs).index(move)
            first_steps.append(
                {"candidates": listed, "chosen": chosen, "log_likelihood": compute_log_likelihood()}
            )
    histogram = sorted(Counter(k for _, k in graph.degree).items())
    return {
        "flags": flags,
        "nodes": len(graph),
        "edges": graph.number_of_edges(),
        "steps": steps,
        "steps_with_best_q_at_most_1": at_most_one,
        "log_likelihood": compute_log_likelihood(),
        "histogram": {str(k): n for k, n in histogram},
    } | ({"first_steps": first_steps} if first_steps else {})


if __name__ == "__main__":
    lines = ",\n".join(json.dumps(compute_exact_run(flags)) for flags in RUNS)
    PATH.write_text(f"[\n{lines}\n]\n")
