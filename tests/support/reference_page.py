"""Write docs/reference.md from the public API list: ``python -m tests.support.reference_page``."""

import inspect
import re
from importlib import import_module
from pathlib import Path

from engine.public_api import PUBLIC_API
from tests.support.runs import ROOT

PAGE = ROOT / "docs" / "reference.md"
INTRODUCTION = """# Python reference

Every public name of `engine` and `engine.schemes`. Programs written against these keep working in
later releases; a member that is not listed here is private. Every integer array is int64.
[Python](python.md) shows how the names fit together. Each parameter and attribute is explained in a
docstring: follow the name's link, or use `help`. This page is generated from
[the list](../engine/public_api.py) by `python -m tests.support.reference_page`."""
SCHEMES_INTRODUCTION = """Import these from `engine.schemes`, to write
[a scheme of your own](rules.md#a-scheme-of-your-own). Every scheme has the members of `Wording`."""
# These objects have no docstring of their own.
DESCRIPTIONS = {
    "Watcher": "A function of one `Progress`, called during long work. It may raise to cancel it.",
    "DEFAULT_SCHEME": 'The name of the paper\'s rule, `"likelihood"`.',
    "SCHEMES": "Each scheme's class, by its name.",
}


def get_summary(documented):
    """Return the first paragraph of the docstring of `documented`, as one line of Markdown."""
    return " ".join(inspect.getdoc(documented).split("\n\n")[0].replace("``", "`").split())


def format_parameters(function):
    """Return the parameters of `function` in parentheses, without their annotations."""
    signature = inspect.signature(function)
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in signature.parameters.values()
        if parameter.name != "self" and not parameter.name.startswith("_")
    ]
    text = str(signature.replace(parameters=parameters, return_annotation=signature.empty))
    return re.sub(r"<function (\w+) at \w+>", r"\1", text)


def format_members(cls, names):
    """Return a line for the data attributes among `names`, and one for each other member."""
    attributes, lines = [], []
    for name in names:
        member = getattr(cls, name, None)
        getter = getattr(member, "fget", None) or getattr(member, "func", None)
        if getter and getter.__doc__:
            lines.append(f"  - `{name}`: {get_summary(getter)}")
        elif inspect.isfunction(member) or inspect.ismethod(member):
            lines.append(f"  - `{name}{format_parameters(member)}`: {get_summary(member)}")
        else:
            attributes.append(f"`{name}`")
    return [f"  - Attributes: {', '.join(attributes)}", *lines] if attributes else lines


def format_entry(module, name):
    if name in DESCRIPTIONS:
        return f"- `{name}`: {DESCRIPTIONS[name]}"
    value = getattr(import_module(module), name)
    is_called = not inspect.isclass(value) or "Parameters\n" in value.__doc__
    path = Path(inspect.getsourcefile(inspect.unwrap(value))).relative_to(ROOT).as_posix()
    call = f"`{format_parameters(value)}`" if is_called else ""
    members = format_members(value, PUBLIC_API[module][name].split())
    return "\n".join([f"- [`{name}`](../{path}){call}: {get_summary(value)}", *members])


def build_page():
    """Return the text of the page."""

    def format_entries(module, predicate):
        return "\n".join(format_entry(module, n) for n in filter(predicate, PUBLIC_API[module]))

    sections = [
        INTRODUCTION,
        "## Functions",
        format_entries("engine", str.islower),
        "## Classes",
        format_entries("engine", lambda name: not name.islower()),
        "## Schemes",
        SCHEMES_INTRODUCTION,
        format_entries("engine.schemes", None),
    ]
    return "\n\n".join(sections) + "\n"


if __name__ == "__main__":
    PAGE.write_text(build_page(), "utf-8")
