import pickle

import pytest

from engine.experiments.workers import LocalPool, run_task


@pytest.fixture
def in_process(monkeypatch):
    """Run a local pool's tasks in this process, in reverse order, which saves starting a worker."""

    def map_in_process(_pool, function, tasks):
        for task in reversed(tasks):
            yield task, run_task(*pickle.loads(pickle.dumps((function, task))))

    monkeypatch.setattr(LocalPool, "map", map_in_process)
