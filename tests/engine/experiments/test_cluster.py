"""Sweeps on a Dask cluster. Everything listens on the loopback interface."""

import io
import subprocess
import sys
from pathlib import Path

import pytest

from engine import FileError
from engine.experiments.sweep import Sweep
from tests.support.runs import ROOT
from tests.support.systems import WINE

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(WINE, reason="Dask hangs on Wine's clock, which is finer than Windows'"),
]

FLAGS = {"n": "40", "q": "1,0.5", "seed": "5"}
# A worker that imports `engine` from its working directory, if at all.
WORKER = """
import asyncio, sys
from distributed import Worker
if sys.argv[2] == "none":
    sys.modules["engine"] = None
async def serve():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    async with Worker(sys.argv[1], nthreads=1, **local) as worker:
        await worker.finished()
asyncio.run(serve())
"""


@pytest.fixture
def cluster():
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=0,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
    ) as local:
        yield local


def test_sweep_waits_for_workers_and_writes_their_files_locally(cluster, request):
    messages = []

    def add_worker(message):
        messages.append(message)
        cluster.scale(1)

    Sweep(FLAGS, "t.csv", 2, graphs="g").run(scheduler=cluster.scheduler_address, notify=add_worker)
    assert len(messages) == 1 and "has no workers" in messages[0]
    assert "--nworkers -1 --nthreads 1" in messages[0]
    Path("g").rename("remote")
    request.getfixturevalue("in_process")
    Sweep(FLAGS, local := io.BytesIO(), 2, graphs="g").run()
    assert Path("t.csv").read_bytes() == local.getvalue()
    remote = {path.name: path.read_bytes() for path in Path("remote").iterdir()}
    assert remote == {path.name: path.read_bytes() for path in Path("g").iterdir()} != {}


@pytest.mark.parametrize(
    ("package", "problem"), [("none", "does not have Superstar"), ("other", "another version")]
)
def test_incompatible_worker_is_rejected_and_survives(cluster, package, problem):
    for source in (ROOT / "engine").rglob("*.py"):
        copy = source.relative_to(ROOT)
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_bytes(source.read_bytes() + b"\n# Another version.\n")
    address, workers = cluster.scheduler_address, []

    def start_worker(_):
        workers.append(subprocess.Popen([sys.executable, "-c", WORKER, address, package]))

    try:
        with pytest.raises(FileError, match=f"joined later .*{problem}"):
            Sweep(FLAGS, "late.csv").run(scheduler=address, notify=start_worker)
        with pytest.raises(FileError, match=f"worker at tcp://127.0.0.1.*{problem}"):
            Sweep(FLAGS, "t.csv").run(scheduler=address)
        assert workers[0].poll() is None and not Path("t.csv").exists()
        assert Path("late.csv").read_text().count("\n") == 1
    finally:
        for worker in workers:
            worker.kill()
            worker.wait()


def test_scheduler_version_mismatch_is_reported(cluster):
    """Imitate distributed 2024.8, whose ``identity`` takes no argument."""
    handlers = cluster.scheduler.handlers
    handlers["identity"] = lambda: {}
    handlers["versions"] = lambda: {"packages": {"distributed": "2024.8.0"}}
    with pytest.raises(FileError, match=r"has version 2024\.8\.0 of distributed"):
        Sweep(FLAGS, "t.csv").run(scheduler=cluster.scheduler_address)


def test_lost_scheduler_raises_file_error(cluster):
    with pytest.raises(FileError, match="Lost the Dask scheduler"):
        Sweep(FLAGS, "t.csv").run(
            scheduler=cluster.scheduler_address, notify=lambda _: cluster.close()
        )
