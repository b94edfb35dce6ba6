"""Run Superstar in a Windows console of its own, and type on it, press Ctrl-C or close it.

``Console`` starts this file as a script. That runs the product's ``main``, beside a thread that
does to the console whatever the test writes into the directory ``commands``.
"""

import ctypes
import os
import subprocess
import sys
import threading
import time
from itertools import count
from pathlib import Path

_CTRL_C, _CTRL_BREAK, _CLOSE = 0, 1, 2


class Console:
    """With ``log``, the command's stderr goes to that file, and not to the console."""

    def __init__(self, arguments, log=""):
        self._command_numbers = count()
        Path("commands").mkdir()
        command = [sys.executable, __file__, log, *arguments.split()]
        self.process = subprocess.Popen(command, creationflags=subprocess.CREATE_NO_WINDOW)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    def send(self, text):
        """Send ``text``: keys to type, or "ctrl-c", "ctrl-break" or "close"."""
        Path("command").write_text(text)
        Path("command").rename(f"commands/{next(self._command_numbers)}")


def _execute_commands():
    kernel = ctypes.WinDLL("kernel32")
    # Wine sends only Ctrl-C. For any event, Windows starts this function in each process.
    handle_event = ctypes.WinDLL("kernelbase").CtrlRoutine
    for number in count():
        file = Path(f"commands/{number}")
        while not file.exists():
            time.sleep(0.02)
        command = file.read_text()
        if command == "ctrl-c":
            kernel.GenerateConsoleCtrlEvent(_CTRL_C, 0)
        elif command == "ctrl-break":
            handle_event(_CTRL_BREAK)
        elif command == "close":
            handle_event(_CLOSE)
            os._exit(99)  # as Windows does once the handlers have returned
        else:
            _type_keys(kernel, command)


def _type_keys(kernel, keys):
    from textual.drivers import win32

    # Keys that are typed before the app reads them would be echoed, and wait for Enter.
    while win32.get_console_mode(sys.stdin) != win32.ENABLE_VIRTUAL_TERMINAL_INPUT:
        time.sleep(0.02)
    records = (win32.INPUT_RECORD * len(keys))()
    for record, key in zip(records, keys, strict=True):
        record.EventType = 1  # a key
        record.Event.KeyEvent.bKeyDown = True
        record.Event.KeyEvent.wRepeatCount = 1
        record.Event.KeyEvent.uChar.UnicodeChar = key
    handle = win32.GetStdHandle(win32.STD_INPUT_HANDLE)
    kernel.WriteConsoleInputW(handle, records, len(keys), ctypes.byref(ctypes.c_ulong()))


if __name__ == "__main__":
    from superstar_tui.cli.main import main

    ctypes.WinDLL("kernel32").SetConsoleCtrlHandler(None, False)  # pytest's workers may ignore it
    if log := sys.argv.pop(1):
        os.dup2(os.open(log, os.O_WRONLY | os.O_CREAT), 2)
        sys.stderr = os.fdopen(2, "w", closefd=False)
    threading.Thread(target=_execute_commands, daemon=True).start()
    main()
