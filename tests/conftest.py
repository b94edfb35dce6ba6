import os

import pytest
from hypothesis import HealthCheck, settings

from engine.kernels import jit
from superstar_tui.rendering.glyphs import GLYPHS

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("EXAMPLES", "60")),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    """Each test has its own working directory and autosaves, and a terminal that has Unicode."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.setenv("LC_ALL", "C.UTF-8")
    monkeypatch.delenv("NO_COLOR", raising=False)
    monkeypatch.setattr(GLYPHS, "ascii", False)
    monkeypatch.setattr(GLYPHS, "braille", True)


@pytest.fixture
def interpreted(monkeypatch):
    """Run no compiled code, until the returned function is called; after it, nothing else."""
    compiled = jit._compiled
    monkeypatch.setattr(jit, "_compiled", {})
    monkeypatch.setattr(jit, "_interpreted_microseconds", jit._interpreted_microseconds.copy())
    monkeypatch.setattr(jit, "COMPILE_THRESHOLD", float("inf"))

    def compile_from_now_on():
        monkeypatch.setattr(jit, "_compiled", compiled)
        monkeypatch.setattr(jit, "COMPILE_THRESHOLD", -1)

    return compile_from_now_on
