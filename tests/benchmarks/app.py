"""The app on a pty at 80×24: how soon it answers, how much it sends, and how soon it ends."""

import random
import statistics
import sys
import tempfile
import time

from superstar_tui.workspace import autosave
from tests.benchmarks.timing import Row, time_medians
from tests.support.systems import SUPERSTAR
from tests.support.terminal import Terminal, get_child_pids, start_app

KEY_BAR = 0.21  # 33 ms, on a machine that shows an empty Textual app in 155 ms
EMPTY_APP = (
    "from textual.app import App; from textual.widgets import Label\n"
    "class Empty(App):\n def compose(self): yield Label('quit')\n"
    "Empty().run()"
)


def wait_for_texts(terminal, *texts):
    """Read raw bytes until they hold all of ``signs``, since keeping a screen takes time too."""
    start = len(terminal.output)
    while not all(text.encode() in terminal.output[start:] for text in texts):
        assert terminal.read(60)


def time_first_frame(launch):
    command, *texts = launch
    start = time.perf_counter()
    with Terminal(command) as terminal:
        wait_for_texts(terminal, *texts)
        return 1000 * (time.perf_counter() - start)


def time_repaint(terminal, keys, text):
    """Milliseconds from ``keys`` to the last byte that they cause, and how many bytes that is."""
    size, start = len(terminal.output), time.perf_counter()
    terminal.send(keys)
    wait_for_texts(terminal, text)
    end = time.perf_counter()
    while terminal.read(0.12):
        end = time.perf_counter()
    return 1000 * (end - start), len(terminal.output) - size


def open_app(nodes, *flags):
    terminal = Terminal([SUPERSTAR, "--seed", "1", "-n", nodes, *flags])
    terminal.expect("Now at")
    terminal.settle(1)
    return terminal


def measure_output_rate(terminal, keys, text):
    terminal.send(keys)
    wait_for_texts(terminal, text)
    return max(len(terminal.listen(1)) for _ in range(4)) / 1000


def time_first_long_run(cache):
    """Milliseconds to grow 10⁶ nodes, after looking at the first screen until all is compiled."""
    with start_app("--seed 1", env={"NUMBA_CACHE_DIR": cache}) as terminal:
        terminal.listen(1)
        while get_child_pids(terminal.process.pid):
            terminal.listen(0.2)
        return time_repaint(terminal, "r1e6\r", "Now at")[0]


def time_slowest_key_during_autosave():
    with open_app("1e7") as terminal:
        times, end = [], time.monotonic() + autosave.INTERVAL + 2
        while time.monotonic() < end:
            times.append(time_repaint(terminal, " ", "step ")[0])
        return max(times[1:])


def iter_rows():
    with tempfile.TemporaryDirectory() as directory:
        ours, theirs = time_medians(
            ([SUPERSTAR], "quit", "1.073", "target"),
            ([sys.executable, "-c", EMPTY_APP], "quit"),
            clock=time_first_frame,
        )
        yield Row("first frame, fully drawn", ours, 2, "ms", "empty Textual app", theirs)
        cold, warm = time_first_long_run(directory), time_first_long_run(directory)
        yield Row("first long run on an empty cache", cold, 1.25, "ms", "on a full cache", warm)
    peer = ("ms", "empty Textual app's first frame", theirs)
    slowest = time_slowest_key_during_autosave()
    yield Row("slowest key while 10⁷ nodes are autosaved", slowest, 3 * KEY_BAR, *peer)
    sizes = []
    for nodes, name in (("100", "100"), ("1e6", "10⁶")):
        with open_app(nodes) as terminal:
            for key, action in ((" ", "step"), ("b", "back")):
                times, sent = zip(
                    *(time_repaint(terminal, key, "step ") for _ in range(60)), strict=True
                )
                sizes += sent
                slow = statistics.quantiles(times, n=20)[-1]
                title = f"key to repaint, {action}, N = {name}, 95th percentile"
                yield Row(title, slow, KEY_BAR, *peer)
    with open_app("1e6") as terminal:
        times = []
        for step in [0, 999_998, *random.Random(1).sample(range(10**6), 18)]:
            time_repaint(terminal, f"g{step}", "Go to step")
            times.append(time_repaint(terminal, "\r", "Now at")[0])
        yield Row("going to a step of a 10⁶-node run, worst of 20", max(times), 250)
        yield Row("sent for a step, at most", max(sizes) / 1000, 12, "KB")
        yield Row("sent in 3 s while idle", len(terminal.listen(3)), 0, "B")
    with open_app("100", "--q", "0.5") as terminal:
        yield Row(
            "sent while playing, busiest second",
            measure_output_rate(terminal, "+++p", "Playing"),
            64,
            "KB",
        )
        yield Row(
            "sent while running, busiest second",
            measure_output_rate(terminal, "r5e7\r", "Growing"),
            64,
            "KB",
        )
        start = time.perf_counter()
        terminal.close()
        terminal.wait()
        yield Row(
            "hang-up in mid-run to saved and gone", 1000 * (time.perf_counter() - start), 3000
        )
