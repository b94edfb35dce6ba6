"""Install as a user would, and run from elsewhere: ``python -m tests.check_install [METHOD ...]``.

The methods are wheel, git, uv-wheel and uv-git; the git ones install what is committed.
"""

import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from tests.support.runs import ROOT
from tests.support.terminal import Terminal

METHODS = ("wheel", "git", "uv-wheel", "uv-git")


def run(*arguments, **options):
    subprocess.run([str(argument) for argument in arguments], check=True, **options)


def build_source(method, directory):
    if method.endswith("git"):
        return f"git+file://{ROOT}"
    run(sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", directory, ROOT)
    (wheel,) = directory.glob("*.whl")
    names = zipfile.ZipFile(wheel).namelist()
    assert {"engine/py.typed", "superstar_tui/py.typed"} <= set(names)
    assert not any(name.startswith(("tests", "screenshots")) for name in names)
    return wheel


def install(method, directory):
    """Return the installed command."""
    if method.startswith("uv"):
        tool_directories = {
            "UV_TOOL_DIR": str(directory / "tools"),
            "UV_TOOL_BIN_DIR": str(directory / "bin"),
        }
        uv = [sys.executable, "-m", "uv", "tool", "install", "-q", "--python", sys.executable]
        run(*uv, build_source(method, directory), env=os.environ | tool_directories)
    else:
        run(sys.executable, "-m", "venv", directory)
        run(directory / "bin" / "pip", "install", "-q", build_source(method, directory))
    return directory / "bin" / "superstar"


def run_commands(superstar, directory):
    (directory / "engine.py").write_text("raise SystemExit('an unrelated engine.py was imported')")
    run(superstar, "grow", "-n", "1e5", "-o", "g.edgelist", cwd=directory)
    assert (directory / "g.edgelist").read_text().count("\n") == 99_999
    run(superstar, "grow", "-n", "50", "--plot", "sheet.png", "--json", cwd=directory)
    assert (directory / "sheet.png").read_bytes().startswith(b"\x89PNG")
    run(superstar, "grow", "-n", "3", "--plot", "page.html", cwd=directory)
    assert "<section" in (directory / "page.html").read_text()
    run(superstar, "sweep", "-n", "50", "--q", "0,1", "-o", "runs.csv", cwd=directory)
    for flags, keys, expected_text in (([], " ", "step 1"), (["--tour"], "n", "page 2 of")):
        with Terminal([superstar, *flags], cwd=directory) as terminal:
            terminal.expect("quit")
            terminal.send(keys)
            terminal.expect(expected_text)
            terminal.send("q")
            assert terminal.wait() == 0


if __name__ == "__main__":
    os.environ.pop("PYTHONPATH", None)
    for method in sys.argv[1:] or METHODS:
        assert method in METHODS, f"choose from {METHODS}"
        with (
            tempfile.TemporaryDirectory() as install_directory,
            tempfile.TemporaryDirectory() as working_directory,
        ):
            os.environ["XDG_STATE_HOME"] = working_directory
            run_commands(install(method, Path(install_directory)), Path(working_directory))
        print(f"{method}: the app, the tour, grow and sweep all run")
