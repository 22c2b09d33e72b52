"""From the bytes of a CSV file, as people and spreadsheets save it, to a table of text."""

import codecs
import csv
import io
import re
import unicodedata
from collections import Counter
from typing import NamedTuple

from local_eval.errors import UserError

_SEPARATORS = ",;\t|"
_MARKS = (  # UTF-32 first, since its mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_CHARACTERS = 200_000
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))
_STRAY_BYTES = {
    0xDC00 + b: bytes([b]).decode("cp1252", "backslashreplace") for b in range(128, 256)
}


class Row(NamedTuple):
    line: int
    cells: list[str]


class TextTable(NamedTuple):
    """``rows`` starts with the header, if the file has one. All rows have the same length."""

    rows: list[Row]
    separator: str


def read_table(content: bytes, name: str) -> TextTable:
    text = _decode(content, name).translate(_INVISIBLE)
    declared = re.match(r'"?sep=(.)"?\s*?\r?\n', text)  # Excel's hint
    if declared:
        text = "\n" + text[declared.end() :]
    separator = declared[1] if declared else max(_SEPARATORS, key=lambda s: _fit(text, s))
    try:
        rows = _split(text, separator, strict=True)
    except csv.Error as error:
        raise UserError(f"{name}, {error}; check the quotes there") from None
    if not rows:
        raise UserError(f"{name} is empty")

    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    if width < 2:
        raise UserError(f"{name} has one column; separate features and target by , ; | or tabs")
    filled = [sum(map(bool, row.cells)) for row in rows]
    typical = Counter(filled).most_common(1)[0][0]
    # A title or note has few cells filled. A header may lack one name, that of the row index.
    start = next(
        i
        for i, count in enumerate(filled)
        if count >= max(min(typical - 1, 3), 2) or count >= typical
    )
    rows = [row for row in rows[start:] if not _is_comment(row)]
    for line, cells in rows:
        if any(cells[width:]) or len(cells) < max(i for i, c in enumerate(rows[0].cells) if c) + 1:
            raise UserError(f"{name}, row {line}: {len(cells)} cells, but other rows have {width}")
    padded = [(cells + [""] * width)[:width] for _, cells in rows]
    used = [i for i, column in enumerate(zip(*padded)) if any(column)]
    table = [Row(row.line, [cells[i] for i in used]) for row, cells in zip(rows, padded)]
    return TextTable(table, separator)


def _decode(content: bytes, name: str) -> str:
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise UserError(f"{name} is a spreadsheet or an archive; save it as CSV")
    encoding = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in content[:200]:
        encoding = (
            "utf-16-be" if content[:200:2].count(0) > content[1:200:2].count(0) else "utf-16-le"
        )
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise UserError(f"{name} is not valid {encoding}; save it as UTF-8") from None
    # The code page need not be known. Text only ever names a category, categories are numbered
    # as they first appear, and in the usual two-byte codes no byte looks like , ; " or a tab.
    # Valid UTF-8 is kept, since another program may have appended or edited some of the rows.
    return content.decode(errors="surrogateescape").translate(_STRAY_BYTES)


def _split(text: str, separator: str, strict: bool = False) -> list[Row]:
    """The rows that are not blank, with their cells trimmed."""
    if strict:  # padding after a closing quote is no fault
        text = re.sub(rf'" +(?={re.escape(separator)}|\r|\n|$)', '"', text)
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=strict
    )
    rows, line = [], 1
    try:
        for cells in reader:
            cells = [
                c.strip() if c.isascii() else unicodedata.normalize("NFKC", c).strip()
                for c in cells
            ]
            if any(cells):
                rows.append(Row(line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise csv.Error(f"row {line}: {error}") from None
    return rows


def _fit(text: str, separator: str) -> tuple[int, bool]:
    """How many rows agree on a width above one. A comma yields a tie: it may be a decimal one."""
    widths = Counter(len(row.cells) for row in _split(text[:_SAMPLE_CHARACTERS], separator))
    return max((count for width, count in widths.items() if width > 1), default=0), separator != ","


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith("# ") and not any(row.cells[1:])
