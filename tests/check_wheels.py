"""Whether every dependency has a wheel on Windows and macOS: ``python -m tests.check_wheels``."""

import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from packaging.requirements import Requirement

PYTHONS = ("3.11", "3.12", "3.13", "3.14")
# pip's name for the platform, what markers see there, and the Pythons that the README claims.
SYSTEMS = [
    ("win_amd64", {"sys_platform": "win32", "platform_machine": "AMD64"}, PYTHONS),
    ("macosx_14_0_arm64", {"sys_platform": "darwin", "platform_machine": "arm64"}, PYTHONS),
    ("macosx_14_0_x86_64", {"sys_platform": "darwin", "platform_machine": "x86_64"}, PYTHONS[:3]),
]


def iter_requirements(markers):
    """Yield the requirements that apply under ``markers``, which pip would take from this host."""
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
    for requirement in map(Requirement, project["project"]["dependencies"]):
        if requirement.marker is None or requirement.marker.evaluate(markers):
            yield f"{requirement.name}{requirement.specifier}"


def main():
    failures = 0
    with tempfile.TemporaryDirectory() as directory:
        for platform, markers, pythons in SYSTEMS:
            for python in pythons:
                command = [sys.executable, "-m", "pip", "download", "-q", "-d", directory]
                command += ["--only-binary=:all:", "--platform", platform]
                command += ["--python-version", python, *iter_requirements(markers)]
                result = subprocess.run(command, capture_output=True, text=True)
                failures += result.returncode != 0
                outcome = result.stderr.splitlines()[-1] if result.returncode else "resolves"
                print(f"{platform}, Python {python}: {outcome}", flush=True)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
