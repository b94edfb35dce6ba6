"""``check``: of a million edges, and under a user's rule."""

import subprocess
from pathlib import Path

from tests.benchmarks.processes import create_command
from tests.benchmarks.timing import Row, time_medians
from tests.support.systems import SUPERSTAR

RULES = {
    "counts": "def payoff(move, state):\n    return move.counts[0] * (move.kind == 'node')\n",
    "paper": "def payoff(move, state):\n    return move.q\n",
    "root": "def weight(nodes):\n    return nodes.degree**0.5\n",
    "shared": "def weight(nodes):\n    return nodes.degree * (1 + 9 * nodes.shared)\n",
}


def prepare_growth(flags, name):
    return create_command(SUPERSTAR, "grow", "--seed", "1", "-o", name, *flags.split())


def prepare_check(arguments, code):
    def run_check():
        process = subprocess.run([SUPERSTAR, "check", *arguments.split()], capture_output=True)
        assert process.returncode == code, process

    return run_check


def iter_rows():
    growing, correct, wrong = time_medians(
        prepare_growth("-n 1e6", "g.edgelist"),
        prepare_check("g.edgelist", 0),
        prepare_check("g.edgelist --gamma 2.4", 4),
        repeats=3,
    )
    yield Row("`check` of 10⁶ greedy edges", correct, 5, "ms", "growing and writing them", growing)
    yield Row("the same under a wrong γ, which it finds", wrong, 6, "ms", "the same", growing)

    for model, code in (("", 0), ("--appeal 1", 4), ("--power 0.8 --ageing 0.3 --triads 0.5", 4)):
        prepare_growth(f"-n 333334 -m 3 --scheme ba {model}", "g.edgelist")()
        durations = time_medians(prepare_check("g.edgelist --scheme ba -m 3", code), repeats=1)
        name = f"ba {model}".strip()
        yield Row(f"`check` of 10⁶ edges of `{name}` as plain `ba`", *durations, 10_000)

    cases = [
        ("counts", "--q 0"),
        ("paper", ""),
        ("paper", "--q 0.5"),
        ("root", ""),
        ("shared", "-m 3"),
    ]
    for name, flags in cases:
        Path(f"{name}.py").write_text(RULES[name])
        model = f"--rule {name}.py {flags}"
        prepare_growth(f"-n 5000 --scheme ba {flags if '-m' in flags else ''}", "other.edgelist")()
        growing, *check_durations = time_medians(
            prepare_growth(f"-n 5000 {model}", "g.edgelist"),
            prepare_check(f"g.edgelist {model}", 0),
            prepare_check(f"other.edgelist {model}", 4),
            repeats=1,
        )
        label = f"the slower verdict on 5,000 nodes under `{model.strip()}`"
        yield Row(label, max(check_durations), 5, "ms", "growing by it", growing)
