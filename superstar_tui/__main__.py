"""``python -m superstar_tui``."""

import sys
from pathlib import Path

if __name__ == "__main__":
    # `-m` searches the current directory first, where an unrelated engine.py would shadow ours.
    sys.path.insert(0, str(Path(__file__).parents[1]))
    from superstar_tui.cli.main import main

    main()
