"""The driver for the system that this runs on."""

import sys

if sys.platform == "win32":
    from superstar_tui.terminal.windows import ConsoleDriver as NativeDriver
else:
    from superstar_tui.terminal.posix import PosixDriver as NativeDriver

__all__ = ["NativeDriver"]
