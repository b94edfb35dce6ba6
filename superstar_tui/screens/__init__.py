"""The modal screens: one generic form, the prompts that are built from it, and help.

Each module is imported on first access, since the first frame needs none.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from superstar_tui.screens import expressions as expressions
    from superstar_tui.screens import files as files
    from superstar_tui.screens import help as help
    from superstar_tui.screens import lesson_index as lesson_index
    from superstar_tui.screens import lists as lists
    from superstar_tui.screens import navigation as navigation
    from superstar_tui.screens import settings as settings
else:
    _MODULES = ("expressions", "files", "help", "lesson_index", "lists", "navigation", "settings")

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(name)
        return import_module(f"{__name__}.{name}")
