"""What the tests need to know of the system that they run on."""

import ctypes
import shutil
import sys
import sysconfig

import pytest

WINDOWS = sys.platform == "win32"
WINE = WINDOWS and hasattr(ctypes.cdll.ntdll, "wine_get_version")
SUPERSTAR = shutil.which("superstar", path=sysconfig.get_path("scripts"))


def requires_posix(feature):
    """Return a mark that skips a test on Windows, which lacks ``feature``."""
    return pytest.mark.skipif(WINDOWS, reason=f"needs POSIX: {feature}")


def requires_windows(feature):
    """Return a mark that skips a test except on Windows, which has ``feature``."""
    return pytest.mark.skipif(not WINDOWS, reason=f"needs Windows: {feature}")
