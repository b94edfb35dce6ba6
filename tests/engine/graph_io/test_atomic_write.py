"""A failed or concurrent write never destroys the existing file."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from engine import FileError, SettingError, export, load_run, save_run
from engine.graph_io.atomic_write import (
    FileChangedError,
    Reservation,
    _next_cleanup_time,
    atomic_write,
)
from tests.support.runs import ROOT, grow_run
from tests.support.systems import WINDOWS, requires_posix


@requires_posix("/dev/fd")
@pytest.mark.parametrize("name", ["/dev/fd/{}", "/proc/self/fd/{}", "link"])
@pytest.mark.parametrize("mode", ["ab", "wb"])
def test_write_to_descriptor_keeps_offset(name, mode):
    with Path("log").open(mode, buffering=0) as log:
        Path("link").symlink_to(f"/dev/fd/{log.fileno()}")
        log.write(b"before\n")
        export(grow_run("-n 3"), name.format(log.fileno()))
        log.write(b"after\n")
    assert Path("log").read_text() == "before\n0 1\n2 1\nafter\n"


@requires_posix("/dev/fd")
def test_save_to_descriptor_requires_write_mode():
    with Path("run").open("ab") as appending, Path("run").open("rb") as reading:
        save_run(grow_run("-n 30"), f"/dev/fd/{appending.fileno()}")
        with pytest.raises(FileError, match="only for reading"):
            save_run(grow_run("-n 9"), f"/dev/fd/{reading.fileno()}")
    assert load_run("run").nodes == 30


@requires_posix("symbolic links")
@pytest.mark.parametrize("path", ["a.txt", "a.txt/g.txt"])
def test_write_rejects_symlink_loop(path):
    Path("a.txt").symlink_to("b.txt")
    Path("b.txt").symlink_to("a.txt")
    with pytest.raises(FileError, match="leads back to itself"):
        export(grow_run(""), path)


@pytest.mark.skipif(WINDOWS or os.geteuid() != 0, reason="only POSIX's root may give a file away")
def test_write_keeps_owner_and_mode():
    Path("g.txt").touch(0o640)
    os.chown("g.txt", 1234, 5678)
    export(grow_run(""), "g.txt")
    status = Path("g.txt").stat()
    assert (status.st_uid, status.st_gid, status.st_mode & 0o777) == (1234, 5678, 0o640)


@pytest.mark.slow
def test_write_removes_temporary_file_of_killed_process_only(tmp_path):
    script = (
        "from engine.graph_io.atomic_write import atomic_write\n"
        f"with atomic_write({str(tmp_path / 'theirs')!r}): print(flush=True); input()"
    )

    def write_and_count_temporary_files():
        _next_cleanup_time.clear()
        with atomic_write("ours"):
            pass
        return len(list(Path().glob(".*.part")))

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], cwd=ROOT, **pipes) as writer:
        writer.stdout.readline()
        assert write_and_count_temporary_files() == 1
        writer.kill()
    assert write_and_count_temporary_files() == 0


def test_write_removes_other_hosts_temporary_file_only_when_stale():
    recent, old, unrelated = (
        ".superstar-0123456789ab.part",
        ".superstar-ba9876543210.part",
        "my.part",
    )
    for name in (recent, old, unrelated):
        Path(name).touch()
        os.utime(name, None if name == recent else (0, 0))
    export(grow_run(""), "g.txt")
    assert {path.name for path in Path().iterdir()} == {recent, unrelated, "g.txt"}


def test_export_rejects_wrong_argument_types():
    growth = grow_run("")
    for arguments in (("g.txt", growth), (growth, 3), (growth, sys.stdout), (growth, "g", [])):
        with pytest.raises(SettingError):
            export(*arguments)


def test_reservation_detects_change_at_rename():
    reservation = Reservation(Path("f").absolute())
    for content in (b"first", b"again"):
        with atomic_write(reservation) as file:
            file.write(content)
    with pytest.raises(FileChangedError), atomic_write(reservation) as file:
        file.write(b"third")
        Path("f").write_bytes(b"other")
    assert [path.read_bytes() for path in Path().iterdir()] == [b"other"]
