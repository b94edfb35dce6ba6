"""The lock on a side file."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from engine import FileError
from engine.graph_io.atomic_write import atomic_write
from engine.graph_io.locking import lock_file
from tests.support.systems import requires_posix


@pytest.mark.parametrize(
    "name_length", [8, pytest.param(255, marks=requires_posix("a path of over 260 characters"))]
)
def test_lock_outlives_replacement_of_file_and_leaves_no_side_file(name_length):
    path = Path("t" * name_length)
    with lock_file(path):
        with atomic_write(path) as file:
            file.write(b"rows")
        with pytest.raises(FileError, match="Another process"), lock_file(path):
            pass
        with lock_file(Path("other")):
            pass
    assert list(Path().iterdir()) == [path]


def test_lock_excludes_concurrent_writers_though_side_file_is_removed():
    path = Path("counter")
    path.write_text("0")

    def increment(_):
        with lock_file(path, timeout=60):
            path.write_text(str(int(path.read_text()) + 1))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(increment, range(60)))
    assert path.read_text() == "60"
