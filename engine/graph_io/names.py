"""Escape a node's name for each format, so that it reads back as the same text."""

import html.entities
import re

from engine.errors import SettingError

# A CSV name that needs no quotes. The exceptions would read as a header, a total or a number.
CSV_BARE_NAME = re.compile(r"(?!(?i:source|total|sum|na|nan|null|none)\b|\d+\.\d*\b)[\w.-]++")

_XML_ESCAPES = str.maketrans(
    {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "'": "&#x27;"}
    # Parsers convert a literal tab or line end in an attribute to a space.
    | {character: f"&#{ord(character)};" for character in "\t\n\r"}
)
# Readers of edge lists take these for a delimiter, a quote, a comment or networkx's attributes.
_INVALID_IN_EDGE_LIST = re.compile(r"""^$|[\s#,;|"]|^(?:[%'{]|//)""")
_INVALID_IN_CSV = re.compile(r"^$|^\s|\s$|[\r\n]")
# A spreadsheet evaluates a cell that starts like this, unless an apostrophe precedes it.
_FORMULA = re.compile(r"(?!-\d+$)'*[=+@-]")
_ENTITY = re.compile(r"&(?:#(\d{1,7})|#[xX]([\da-fA-F]{1,6})|\w+);")


def escape_xml(name: str) -> str:
    """Return ``name`` as XML text or an attribute value."""
    return name.translate(_XML_ESCAPES)


def escape_gml(name: str) -> str:
    """Return ``name`` as the content of a GML string, which must be ASCII."""
    escaped = name.replace("&", "&amp;").replace('"', "&quot;")
    return re.sub("[^ -~]", lambda match: f"&#{ord(match[0])};", escaped)


def unescape_entities(text: str) -> str:
    """Decode the entities in ``text``. Unlike ``html.unescape``, this requires the semicolon."""

    def decode_entity(match: re.Match[str]) -> str:
        code = int(match[1]) if match[1] else int(match[2] or "0", 16)
        if 0 < code < 0xD800 or 0xE000 <= code <= 0x10FFFF:
            return chr(code)
        return html.entities.html5.get(match[0][1:], match[0])

    return _ENTITY.sub(decode_entity, text) if "&" in text else text


def validate_edge_list_name(name: str) -> str:
    """Return ``name``, or raise ``SettingError``: edge lists have no agreed way to quote it."""
    if _INVALID_IN_EDGE_LIST.search(name):
        alternative = "GraphML" if _INVALID_IN_CSV.search(name) else "CSV or GraphML"
        raise _make_name_error(name, "an edge list", alternative)
    return name


def quote_csv_name(name: str) -> str:
    """Return ``name`` as a CSV cell that a spreadsheet will not evaluate."""
    if _INVALID_IN_CSV.search(name):
        raise _make_name_error(name, "CSV", "GraphML")
    if _FORMULA.match(name):
        name = "'" + name
    return name if CSV_BARE_NAME.fullmatch(name) else '"' + name.replace('"', '""') + '"'


def _make_name_error(name: str, file_format: str, alternative: str) -> SettingError:
    return SettingError(
        f"The node name {name!r} would not read back from {file_format}. "
        f"Write {alternative}, or write ids instead of names."
    )


def replace_unprintable(text: str) -> str:
    """Return ``text`` with a ? for each character that a terminal or a picture cannot show."""
    return "".join(character if character.isprintable() else "?" for character in text)
