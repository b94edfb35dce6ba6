"""Split a sweep table into rows."""

import csv
import io
import re


def split_rows(text: str) -> list[tuple[int, list[str]]]:
    """Return the line number and stripped cells of every row of ``text``, even a blank one.

    No line counts as a comment, since rewriting the table would lose it. Raises ``csv.Error``.
    """
    text = re.sub(r'\A"?sep=.*', "", text)  # Excel's declaration of the delimiter
    delimiter = max(",;\t|", key=text.lstrip().partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    return [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
