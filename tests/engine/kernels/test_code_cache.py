"""The cache of compiled code: corruption is repaired, and another process can fill it."""

import errno
import os
import random
import subprocess
import sys
import tempfile

import numpy as np
import pytest

from engine import Growth, PowerLaw
from engine.kernels import code_cache
from engine.simulation.precompile import build_compile_command
from tests.support.runs import ROOT
from tests.support.systems import requires_posix

pytestmark = pytest.mark.slow


def compute_dot_product(left, right):
    return left[0] * right[0] + left[1] * right[1]


def load_kernel(dtype=np.int64):
    """Load the test kernel as a new process would, and return the compilation messages."""
    from engine.kernels.compiler import load_or_compile

    arguments, updates = (np.array([2, 3], dtype), np.array([5, 7], dtype)), []
    assert load_or_compile(compute_dot_product, arguments, updates.append)(*arguments) == 31
    return [progress.task for progress in updates if progress.stage == "compiling"]


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def flip_bit(path):
    data = bytearray(path.read_bytes())
    data[random.Random(1).randrange(len(data))] ^= 4
    path.write_bytes(data)


def replace_with_directory(path):
    path.unlink()
    path.mkdir()


CORRUPTIONS = {
    "emptied": lambda path: os.truncate(path, 0),
    "truncated": lambda path: os.truncate(path, path.stat().st_size // 2),
    "zeroed": lambda path: path.write_bytes(bytes(path.stat().st_size)),
    "one bit": flip_bit,
    "deleted": os.unlink,
    "a directory": replace_with_directory,
}


@pytest.mark.parametrize("extension", ["nbi", "nbc"])
@pytest.mark.parametrize("corruption", CORRUPTIONS)
def test_corrupt_entry_is_recompiled_once(cache, corruption, extension):
    load_kernel()
    (path,) = cache.rglob(f"*.{extension}")
    CORRUPTIONS[corruption](path)
    assert load_kernel() == ["Compiling the fast code (first use only)"]
    assert load_kernel() == []
    assert len(list(code_cache.get_cache_directory().iterdir())) == 1


def test_entry_corrupted_before_publishing_is_replaced(cache):
    load_kernel()
    (path,) = cache.rglob("*.nbc")
    CORRUPTIONS["truncated"](path)
    code_cache.publish_entry(code_cache.get_entry_prefix(compute_dot_product), path.parents[1])
    assert (len(load_kernel()), load_kernel()) == (1, [])
    assert len(list(code_cache.get_cache_directory().iterdir())) == 1


def test_unfinished_entry_is_deleted():
    unfinished = code_cache.create_entry(code_cache.get_entry_prefix(compute_dot_product))
    (unfinished / "half.nbi.tmp").write_text("half")
    assert (len(load_kernel()), load_kernel(), unfinished.exists()) == (1, [], False)


def test_each_signature_has_its_own_entry():
    counts = [len(load_kernel(dtype)) for dtype in (np.int64, np.float32, np.int64, np.float32)]
    assert counts == [1, 1, 0, 0]


GROW_WITHOUT_PRIVATE_NAMES = """
import pkgutil, sys
from engine import Growth, PowerLaw
from engine.kernels import jit

def resolve_name(name, real=pkgutil.resolve_name):
    return real(name + "_moved" * (sys.argv[1] in name))

pkgutil.resolve_name = resolve_name
jit.force_compilation()
stages = set()
growth = Growth(PowerLaw(), seed=1, scheme="ba", power=0.5)
growth.watcher = lambda progress: stages.add(progress.stage)
growth.run_to(100)
print("compiling" in stages, growth.edges.sum())
"""


@pytest.mark.parametrize("moved", ["numba.core", "rtsys"])
def test_run_compiles_once_without_private_numba_api(moved):
    command = [sys.executable, "-c", GROW_WITHOUT_PRIVATE_NAMES, moved]
    printed = [subprocess.check_output(command, text=True).split() for _ in range(2)]
    growth = Growth(PowerLaw(), seed=1, scheme="ba", power=0.5)
    growth.run_to(100)
    assert printed == [["True", str(growth.edges.sum())], ["False", str(growth.edges.sum())]]


def test_public_numba_api_caches_each_signature(monkeypatch):
    from engine.kernels import compiler

    monkeypatch.setattr(compiler, "_load_overload", lambda dispatcher, _: dispatcher.moved)
    assert len(load_kernel()) == 1
    load_kernel(np.float32)
    entries = sorted(code_cache.get_cache_directory().iterdir())
    assert load_kernel() == load_kernel(np.float32) == []
    assert (
        code_cache.list_valid_entries(code_cache.get_entry_prefix(compute_dot_product)) == entries
    )


def test_file_at_cache_directory_path_is_replaced(cache):
    cache.mkdir()
    code_cache.get_cache_directory().write_text("")
    assert (len(load_kernel()), load_kernel()) == (1, [])


def test_unwritable_cache_is_reported_on_each_compilation(cache):
    cache.write_text("not a directory")
    for _ in range(2):
        (message,) = load_kernel()
        assert str(cache) in message and "NUMBA_CACHE_DIR" in message
    assert build_compile_command(Growth(PowerLaw()).settings) is None


def test_read_only_cache_is_loaded(monkeypatch):
    def raise_read_only(*_, **__):  # permissions would not stop root
        raise OSError(errno.EROFS, "Read-only file system")

    load_kernel()
    monkeypatch.setattr(tempfile, "TemporaryFile", raise_read_only)
    assert load_kernel() == []
    assert "cannot be written" in load_kernel(np.float32)[0]


@requires_posix("a umask")
def test_cache_permissions_follow_umask(cache):
    previous = os.umask(0o022)
    try:
        load_kernel()
    finally:
        os.umask(previous)
    assert {path.stat().st_mode & 0o777 for path in cache.rglob("*")} == {0o755, 0o644}


@requires_posix("/proc/cpuinfo")
def test_cache_directory_differs_by_processor(tmp_path, monkeypatch):
    def get_directory(text):
        (tmp_path / "cpuinfo").write_text(text)
        return code_cache.get_cache_directory()

    monkeypatch.setattr("engine.system.posix._CPU_INFO", tmp_path / "cpuinfo")
    x86 = "processor\t: 0\nmodel\t\t: 49\ncpu MHz\t\t: 2100\nflags\t\t: sse2 avx2\n\n"
    assert (
        get_directory(x86) == get_directory(x86.replace("2100", "3400")) == get_directory(x86 * 8)
    )
    arm = "processor\t: 0\nFeatures\t: fp asimd\nCPU part\t: 0xd0c\n"
    processors = [
        x86,
        x86.replace(" avx2", ""),
        x86.replace("49", "1"),
        arm,
        arm.replace("d0c", "d40"),
    ]
    assert len(set(map(get_directory, processors))) == len(processors)


LONG_RUN = """
from engine import Growth, PowerLaw
growth, stages = Growth(PowerLaw(2.2), scheme="ba"), set()
growth.watcher = lambda progress: stages.add(progress.stage)
growth.run_to(200_000), growth.history(), growth.sketch(), growth.force(0)
print(sorted(stages))
"""


def test_precompile_process_fills_cache_and_exits_with_parent(cache, monkeypatch):
    settings = Growth(PowerLaw(), scheme="ba").settings
    command = build_compile_command(settings)
    subprocess.run(command, stdin=subprocess.DEVNULL, check=True, timeout=60)
    assert build_compile_command(settings) == command  # it gave up, as its stdin had ended

    with subprocess.Popen(command, stdin=subprocess.PIPE) as child:
        assert child.wait(300) == 0
    assert build_compile_command(settings) is None
    assert build_compile_command(Growth(PowerLaw()).settings) is not None
    stages = subprocess.check_output([sys.executable, "-c", LONG_RUN], text=True, cwd=ROOT)
    assert stages == "['growing', 'other']\n"

    with monkeypatch.context() as second_machine:
        second_machine.setenv("NUMBA_CPU_NAME", "generic")
        assert build_compile_command(settings) == command
    flip_bit(next(cache.rglob("*.nbc")))
    assert build_compile_command(settings) == command
