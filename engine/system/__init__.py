"""All that differs between Linux, macOS and Windows, apart from the app's terminal.

``posix.py`` and ``windows.py`` define the same names, and other code uses them from here without
testing the platform. ``posix.py`` documents each name.
"""

import sys

if sys.platform == "win32":
    from engine.system.windows import *  # noqa: F403
else:
    from engine.system.posix import *  # noqa: F403
