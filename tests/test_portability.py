"""Platform-specific code stays in its modules, and text files have an explicit encoding."""

import ast
import re

from tests.support.runs import ROOT

PLATFORM_MODULES = re.compile(r"engine\.system\.|superstar_tui\.terminal\.(posix|windows|native)")
PLATFORM_SPECIFIC_CODE = re.compile(
    r"sys\.platform|os\.name\b|platform\.system|\"/(dev|proc|tmp)\b|\bSIG(?!INT|TERM|_)[A-Z]+\)"
    r"|import (fcntl|termios|resource|msvcrt|shlex)|hasattr\((os|signal),"
)


def iter_sources():
    for package in ("engine", "superstar_tui"):
        for path in (ROOT / package).rglob("*.py"):
            yield ".".join(path.relative_to(ROOT).with_suffix("").parts), path.read_text("utf-8")


def test_platform_specific_code_is_only_in_platform_modules():
    modules = [module for module, text in iter_sources() if PLATFORM_SPECIFIC_CODE.search(text)]
    assert "engine.system.posix" in modules
    assert [module for module in modules if not PLATFORM_MODULES.match(module)] == []


def test_text_files_are_opened_as_utf8():
    """The default encoding on Windows is not UTF-8."""
    for module, text in iter_sources():
        for call in ast.walk(ast.parse(text)):
            if isinstance(call, ast.Call) and isinstance(call.func, ast.Attribute):
                source = ast.unparse(call)
                is_text = call.func.attr in ("read_text", "write_text") or re.search(
                    r"\.open\(('[rwax]')?\)$", source
                )
                assert not is_text or "utf-8" in source, (module, source)
