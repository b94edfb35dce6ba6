"""Every speed and size figure, beside its peer from the same run: ``python -m tests.benchmarks``.

Each module here that has ``iter_rows()`` is a group. Name groups to run only those.
"""

import os
import sys
import tempfile
from importlib import import_module
from pathlib import Path

for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[name] = "1"


def main():
    others = sorted(path.stem for path in Path(__file__).parent.glob("[!_]*.py"))
    names = dict.fromkeys(["growth", "processes", *others])
    modules = {name: import_module(f"tests.benchmarks.{name}") for name in names}
    groups = {name: module for name, module in modules.items() if hasattr(module, "iter_rows")}
    if not groups.keys() >= set(sys.argv[1:]):
        return f"The groups are {', '.join(groups)}."
    missed = 0
    print("| Work | Ours | Peer | Ratio | Bar | Met |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as directory:
        os.chdir(directory)
        # Every command finds its bytecode ready after the warm-up, as it does once installed.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ.update(XDG_STATE_HOME=directory, PYTHONPYCACHEPREFIX=f"{directory}/bytecode")
        for name in sys.argv[1:] or groups:
            for row in groups[name].iter_rows():
                print(row, flush=True)
                missed += not row.meets_bar
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
