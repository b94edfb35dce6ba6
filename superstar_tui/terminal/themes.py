"""The themes. The default uses the terminal's own colours, so it suits any depth and background."""

from dataclasses import replace

from textual.theme import BUILTIN_THEMES, Theme

_ANSI = BUILTIN_THEMES["ansi-dark"]

TERMINAL: Theme = replace(
    _ANSI,
    name="terminal",
    primary="ansi_cyan",
    variables=_ANSI.variables
    | {
        "ansi-background": "ansi_default",
        "ansi-foreground": "ansi_default",
        "scrollbar": "ansi_cyan",
        **{f"scrollbar-background{state}": "ansi_default" for state in ("", "-hover", "-active")},
        "border": "ansi_cyan",
        "border-blurred": "ansi_default",
        **{
            f"{part}-{layer}": "ansi_default"
            for part in ("block-cursor", "block-cursor-blurred", "input-cursor", "input-selection")
            for layer in ("foreground", "background")
        },
        **{
            f"{part}-text-style": "reverse"
            for part in ("block-cursor", "block-cursor-blurred", "input-cursor")
        },
    },
)

THEMES = {"terminal": TERMINAL.name, "dark": "textual-dark", "light": "textual-light"}
