"""Detect how a text table is written: its comments, its delimiter and its punctuation.

Each step samples the first lines, and rewrites the text only if most of them have its form. Every
row stays on its line, so that messages count lines as an editor does.
"""

import re
from dataclasses import replace
from itertools import islice

from engine.graph_io.source import Source, quote_excerpt
from engine.graph_io.table import WHITESPACE, Table, split_table

ARROW = re.compile(r"<?(?:-{1,3}|={1,2})>|<--?|--|[→←↔⇒⟶]|[-–—]")

_SAMPLE_LINE_COUNT = 200
# A spreadsheet quotes a comment that has a comma, and writes its own errors as #REF! or #N/A.
_COMMENT = r'"[#%]+ |(?!#[A-Z/0]+[!?]|#N/A)[#%]|//|```|"?sep=.?"?$|[-=:|+ ]*(?:--|==)[-=:|+ ,;\t]*$'
_COMMENT_MARKERS = "#%/`=-"
_SECOND_CELL_HASHTAG = re.compile(
    r"(?m)^(?!%|#\W)[^\s,;|][^\t\n,;|#]*[\t ,;|]#[^\W\d](?![A-Z/]*[!?])"
)
_TRAILING_COMMENT = re.compile(r"(?m)^([\d \t,;|.+-]+)(?<=\s)(?:%.+|#\W.*|#$)")
_DIMACS_PROBLEM_LINE = re.compile(r"(?m)^p [a-z]+ +\d+ +\d+ *$")  # there, c starts a comment
_QUOTED_TEXT = re.compile('"[^"]*"')
_NUMERIC_LINE = re.compile(r"[\d\s,;|.+-]*")
# Only after a digit is a full stop a terminator, since a name may end in one.
_TERMINATOR = re.compile(r"(?:([;,|\\])|(?<=[\d )])(\.))(?=\s*+(?:$|[#%]|//))")
_TUPLE = re.compile(
    r"(?m)^ *+(?:[(\[]( *+[^][(),;|\s]++[,;|\t ][^][()\n]++)[)\]]|[<{]([^<>{}\n]++)[>}])[,;]? *+$"
)
_ROW_LABEL = re.compile(r"(?m)^(?!\d+ \d)([^\n:,;|{>]+):(?=\s|$)(?!.*(?:->|--))")
# Cytoscape's table of edges has the endpoints only in each edge's name, as in "a (pp) b".
_CYTOSCAPE_HEADER = re.compile(r'(?!.*(?i:source))(?=.*"shared interaction").*"shared name".*\n')
_CYTOSCAPE_ROW = re.compile(r'(?m)^.*?"([^"\n]+?) \(([^"()\n]+)\) ([^"\n]+)".*')
# The group is the arrow. Without spaces around it, it needs a simpler row, as names have dashes.
_ARROW_ROWS = (
    rf"[^,;|\t]+?\s({ARROW.pattern})(?:\s[^\t,;|]+|(?<!\s-)\s.*|$)",
    r"[^\s,;|]+?(<?(?:-{1,3}|={1,2})>|<--?|--|[→←↔⇒⟶])[^\s,;|]+",
    r"(?:0|[1-9]\d*)(-)(?:0|[1-9]\d*)",
)
# What may follow an edge: a decimal, or attributes as in [weight=2] or ": 5".
_EDGE_ATTRIBUTES = re.compile(r"(?m) +([-+]?\d*\.\d+|[({:].*|\[?\w+ ?=.*)$")
# Text before a delimiter that is already a row, as in 1,2,work;gym or a b 0,5.
_COMPLETE_ROW = re.compile(r"(?:[^,]*,){2}.*|[\d.]+ +[-\d.]+(?: .*)?|\S+ +\S+(?: +[-+\d.]+)+")


def read_table(source: Source) -> Table:
    """Return the rows of ``source``, without comments and without punctuation around cells."""
    text = _strip_terminators(strip_comments(source.text, _has_hashtags(source)))
    if _DIMACS_PROBLEM_LINE.search(text, 0, 10_000):
        text = re.sub(r"(?m)^[cpn]\b.*", "", text)
    if _most_lines_match(_TUPLE, text):
        text = _TUPLE.sub(r"\1\2", text)
    if _most_lines_match(r"\d+::\d+::.*", text):  # MovieLens
        text = text.replace("::", "\t")
    if _CYTOSCAPE_HEADER.match(text):
        text = "source\tinteraction\ttarget" + _CYTOSCAPE_ROW.sub(
            r"\1\t\2\t\3", text[text.index("\n") :]
        )
    if "{'" in text:  # networkx's attribute dictionaries contain delimiters
        text = re.sub(r"\{(?=')[^{\n]*'weight': 0(?:\.0)?[,}].*", "{0}", text)
        text = re.sub(r"\{'.*", "{...}", text)
    has_row_labels = all(map(_ROW_LABEL.match, _sample_lines(text)))
    if has_row_labels:
        text = re.sub("[][{}]", "", _ROW_LABEL.sub(r"\1," if "," in text else r"\1 ", text))
    text = _separate_arrows(text)
    quote = "'" if _most_lines_match(r"'[^']+'[\s,;|].*", text) else '"'
    delimiter = _detect_delimiter(_sample_lines(text))
    if delimiter == WHITESPACE and "#" in text:
        text = re.sub(r'(?m)[ \t]#(?:[ \t][^"\n]*)?$', "", text)
    table = split_table(source, text, delimiter, quote=quote)
    if not table:
        raise source.make_error("there is no edge in this file. Give a row for each edge.")
    return replace(table, has_row_labels=has_row_labels)


def strip_comments(text: str, keep_hashtags: bool = False) -> str:
    """Return ``text`` with its comments and horizontal rules blanked."""
    if not any(marker in text for marker in _COMMENT_MARKERS):
        return text
    exception = r"(?!#\w)" if keep_hashtags else ""
    # A pattern that starts with a literal newline is searched much faster than one with ^.
    text = re.sub(rf"(?m)\n[ \t]*+{exception}(?:{_COMMENT}).*", "\n", "\n" + text)[1:]
    return _TRAILING_COMMENT.sub(r"\1", text) if "#" in text or "%" in text else text


def _sample_lines(text: str) -> list[str]:
    """Return the start of each of the first non-blank lines, with x for any quoted text."""
    lines = islice(re.finditer(r"(?m)^.*[^\s,;|].*", text), _SAMPLE_LINE_COUNT)
    return [_QUOTED_TEXT.sub("x", line[0][:2000]).strip(" ") for line in lines]


def get_commented_header(table: Table) -> list[str]:
    """Return the cells of the last comment above ``table``, if there is one for each column."""
    above = table.source.text.split("\n", table.lines[0] - 1)[:-1]
    comments = [line.strip('#%/ \t"') for line in above if re.match(r'[\s"]*[#%/].*\w', line)]
    comment = re.sub(r"(?i)^(?:columns?|fields|format)\s*:", "", "".join(comments[-1:]))
    delimiter = next((mark for mark in "\t;|," if mark in comment), None)
    cells = [cell.strip(' "') for cell in comment.split(delimiter)]
    return cells if len(cells) == max(map(len, table.head)) else []


def _most_lines_match(pattern: str | re.Pattern[str], text: str) -> bool:
    lines = _sample_lines(text)
    return 2 * sum(bool(re.fullmatch(pattern, line)) for line in lines) > len(lines)


def _has_hashtags(source: Source) -> bool:
    """Return whether ``#word`` is a name: one is in column 2, or starts nearly all rows."""
    if "#" not in source.text:
        return False
    lines = _sample_lines(strip_comments(source.text[:100_000], keep_hashtags=True))
    untagged = [line for line in lines if not re.match(r"#\w", line)]
    if untagged and all(map(_NUMERIC_LINE.fullmatch, untagged)):
        return False
    if _SECOND_CELL_HASHTAG.search(source.text) or len(untagged) <= min(1, len(lines) - 2):
        source.notes.append("took words that start with # as names, not as comments")
        return True
    if hashtag := re.search(r"\n(#\w+)[,;\t]", source.text):
        source.notes.append(
            f"took {quote_excerpt(hashtag[1])} to start a comment (quote it if a name)"
        )
    return False


def _strip_terminators(text: str) -> str:
    """Remove a character that ends most rows and occurs nowhere else, as in ``0 1;``."""
    lines = _sample_lines(text)
    terminators = [match[0] for match in map(_TERMINATOR.search, lines) if match]
    if 2 * len(terminators) <= len(lines):
        return text
    mark = terminators[-1]
    pattern = re.compile(rf"(?m)\{mark}[\{mark} \t]{{0,99}}+(?:$|(?:[#%]|//).*)")
    return text if mark in pattern.sub("", "\n".join(lines)) else pattern.sub("", text)


def _separate_arrows(text: str) -> str:
    """Make the arrow that most rows have between their endpoints a column of its own."""
    for pattern in _ARROW_ROWS:
        if _most_lines_match(pattern, text):
            rows = list(filter(None, (re.fullmatch(pattern, line) for line in _sample_lines(text))))
            arrows = "|".join(sorted({row[1] for row in rows}, key=len, reverse=True))
            if pattern is _ARROW_ROWS[0]:
                arrows = rf"(?<=\s)(?:{arrows})(?=\s)"
            # A number beside the arrow is a whole node, so what precedes it is another column.
            if any(re.search(rf"\S \S*[^\d\s] +(?:{arrows})", row[0]) for row in rows):
                return re.sub(arrows, "\t\\g<0>\t", _EDGE_ATTRIBUTES.sub(r"\t\1", text))
            text = re.sub(arrows, r" \g<0> ", text).replace("\t", " ")
            return re.sub(r",(?= )|\[(?!\w+ ?=)|\]", " ", text)
    return text


def _detect_delimiter(lines: list[str]) -> str:
    """Return the delimiter that most of ``lines`` have, trying the rarest in names first."""
    lines = [line for line in lines if re.search(r"[\s,;|]", line)]
    body = lines[-20:]  # below any header
    if re.fullmatch(r"[\d\s.eE+-]*", "".join(body)):
        # Numbers are often aligned by a mixture of tabs and spaces.
        is_regular = len({line.count("\t") for line in body}) == 1
        if not is_regular or " " in "".join(body):
            return WHITESPACE
    for delimiter in "\t;|,":
        prefixes = [line.split(delimiter)[0] for line in lines if delimiter in line.strip()]
        is_inside_cell = delimiter != "\t" and all(map(_COMPLETE_ROW.fullmatch, prefixes))
        if 2 * len(prefixes) >= len(lines) and not is_inside_cell:
            return delimiter
    return WHITESPACE
