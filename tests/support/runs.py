"""Runs to test on, and running the command line."""

import subprocess
from pathlib import Path

from engine import Growth
from engine.settings.options import parse_settings
from engine.system import get_shell
from superstar_tui.cli.parser import get_model_options, parse_arguments
from tests.support.systems import SUPERSTAR

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests" / "data"

VARIANTS = [
    "--gamma 2.5",
    "--gamma 1.8",
    "--gamma 2.1 --q 0.5",
    "--gamma 2.5 --q 0 --node-weight uniform --start star:9",
    "--gamma 2.47 --cmax 6 --alpha 3 --q 0.9 --start cycle:5",
    "--gamma 2.65 -m 2",
    "--gamma 2.2 -m 3 --q 0.5 --cmax 12",
    "-m 2 --epsilon 0.01",
    "--scheme asymptotic",
    "--scheme ba",
    "--scheme ba -m 3",
    "--target poisson:4 --q 0.7",
    "--target geometric:0.5",
]
# Models that pick nodes, and not degrees.
NODE_VARIANTS = [
    "--scheme ba --power 1.4",
    "--scheme ba -m 3 --start star:4",
    "--scheme ba -m 5 --start cycle:6",
    "--scheme ba -m 2 --fitness 1 --ageing 0.5",
    "--scheme ba -m 3 --power 0.7 --appeal -0.5 --ageing -1 --triads 0.6 --start path:5",
]


def grow_run(flags, seed=1):
    """Return a run with the model `flags`, grown to their -n if they have one."""
    arguments = parse_arguments(["grow", *get_shell().split(flags)])
    growth = Growth.from_settings(
        parse_settings({"seed": str(seed)} | get_model_options(arguments))
    )
    if arguments.nodes:
        growth.run_to(int(arguments.nodes))
    return growth


def run_superstar(arguments, **options):
    """Run the installed command with the shell text `arguments`."""
    command = [SUPERSTAR, *get_shell().split(arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300, **options)
