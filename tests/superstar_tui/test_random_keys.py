"""No key crashes the app, in any view of any kind of run.

``EXAMPLES`` raises the number of seeds, as it does for the property-based tests.
"""

import os
import random
from pathlib import Path

import networkx as nx
import pytest

from superstar_tui.commands import COMMANDS
from superstar_tui.widgets.layout import VIEWS
from tests.support.driving import launch_app
from tests.support.runs import ROOT

pytestmark = pytest.mark.slow

RUNS = {
    "named": "--start named.txt --seed 1",
    "replayed": "--replay wrong.txt --gamma 2.5",
    "replayed picks": "--replay wrong.txt --scheme ba --power 2",
    "forced": "--start named.txt --seed 1 --force 3:edge:1 -n 9",
    "versus": "--start named.txt --seed 1 -n 8 --versus '--scheme ba --fitness 1'",
    "node-picking": "--start named.txt --seed 1 --scheme ba -m 2 --ageing 1 --triads 0.5",
    "by a rule": f"--start named.txt --seed 1 --rule '{ROOT}/docs/rules/rank.py'",
}
VIEW_KEYS = [str(number % 10) for number in range(1, len(VIEWS) + 1)]
# These leave the app, the view or the run.
EXCLUDED_KEYS = {"q", "t", "i", "n", "v", *VIEW_KEYS}
ONE_LETTER = [
    command.key
    for command in COMMANDS
    if len(command.key) == 1 and command.key not in EXCLUDED_KEYS
]
NAMED_KEYS = ["up", "down", "left", "right", "end", "home", "tab", "enter"]
# Moving back and forth is what puts a view out of step with the run, so it comes up most.
KEYS = [*ONE_LETTER, *NAMED_KEYS, *["space", "b"] * 10]
SEEDS = range(int(os.environ.get("EXAMPLES", "60")) // 60 or 1)


@pytest.fixture(autouse=True)
def input_files(isolated):
    Path("named.txt").write_text("Ada [/b]\n[/b] 北京\n北京 7\n", encoding="utf-8")
    Path("wrong.txt").write_text("a b\nb c\nc d\nd e\nb f\n")


async def press_random_key(user, rng):
    key = rng.choice(KEYS)
    if key == "D":  # two runs that never differ would be searched to a million nodes
        await user.type(key)
        await user.wait_until(lambda: user.app.worker.is_idle or user.app.worker.is_slow)
        key = "escape"
    await user.press(key)
    if user.app.worker.is_playing or len(user.app.screen_stack) > 1:
        await user.press("escape")


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", RUNS)
async def test_app_survives_random_keys_in_every_view(kind, seed):
    rng = random.Random(f"{kind} {seed}")
    async with launch_app(RUNS[kind], rng.choice([(80, 24), (120, 36)])) as user:
        for view in rng.sample(VIEW_KEYS, len(VIEW_KEYS)):
            await user.press("space", "b", view)
            for _ in range(6):
                await press_random_key(user, rng)
            assert user.app.is_running and not user.app.return_code
        assert nx.is_connected(user.growth.to_networkx())


@pytest.mark.parametrize(
    ("kind", "keys", "link"),
    [("replayed", ["4"], "f–b"), ("named", ["space", "b", "4"], "4–")],
)
async def test_history_names_nodes_of_rewound_steps(kind, keys, link):
    async with launch_app(RUNS[kind], (120, 36)) as user:
        await user.press(*keys)
        assert user.growth.steps < user.growth.furthest and link in user.screen
