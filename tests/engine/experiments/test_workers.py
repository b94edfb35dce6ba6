import subprocess
import sys

import loky
import psutil
import pytest

from engine import validation
from engine.experiments import sweep
from engine.experiments.workers import WORKER_DIED, LocalPool
from engine.system.memory import make_machine_limit


@pytest.mark.slow
@pytest.mark.parametrize("worker_count", [1, 2])
def test_worker_death_fails_only_its_task(worker_count):
    fatal, slow = "__import__('os')._exit(9)", "__import__('time').sleep(0.5)"
    with LocalPool(worker_count) as pool:
        results = dict(pool.map(eval, [slow, fatal, "1 + 1"]))
    assert results == {slow: None, fatal: WORKER_DIED, "1 + 1": 2}


@pytest.mark.slow
def test_close_kills_busy_workers():
    with LocalPool(2) as pool:
        results = pool.map(eval, ["__import__('time').sleep(600)", "__import__('os').getpid()"])
        _, pid = next(results)
    assert not psutil.pid_exists(pid)


@pytest.mark.parametrize(
    ("flags", "memory_gigabytes", "expected"),
    [
        ({"n": "1000"}, 100, 8),
        ({"n": "1000"}, 1, 3),
        ({"n": "1000,3e7"}, 8, 2),
        ({"n": "3e6", "gamma": "1.5"}, 8, 1),  # it fills its budget of 20 edges a node
        ({"n": "3e6", "gamma": "1.5", "scheme": "ba"}, 8, 8),
    ],
)
def test_default_worker_count_fits_cpus_and_memory(monkeypatch, flags, memory_gigabytes, expected):
    memory_bytes = memory_gigabytes * 10**9
    monkeypatch.setattr(loky, "cpu_count", lambda: 8)
    monkeypatch.setattr(validation, "get_memory_limit", lambda: make_machine_limit(memory_bytes))
    monkeypatch.setattr(validation, "get_edge_capacity", lambda: memory_bytes // 100)
    assert sweep.Sweep(flags, "t.csv", 20)._open_pool(None, None, print).capacity == expected


PARENT_SCRIPT = """
from engine.experiments.workers import LocalPool
tasks = ["__import__('os').getpid()", "__import__('time').sleep(600)"]
for _, pid in LocalPool(1).map(eval, tasks):
    print(pid, flush=True)
"""


@pytest.mark.slow
def test_worker_exits_when_parent_is_killed():
    with subprocess.Popen([sys.executable, "-c", PARENT_SCRIPT], stdout=subprocess.PIPE) as parent:
        worker = psutil.Process(int(parent.stdout.readline()))
        parent.kill()
        try:
            parent.communicate(timeout=30)  # the pipe closes only once the worker has exited
        except subprocess.TimeoutExpired:
            worker.kill()
            raise
