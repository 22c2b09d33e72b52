"""From the bytes of a CSV file, as people and spreadsheets save it, to a sheet."""

import codecs
import contextlib
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from functools import partial

from local_eval.errors import UserError
from local_eval.problems.user_tables.csv_bulk import read_regular
from local_eval.problems.user_tables.layout import Row, find_table
from local_eval.problems.user_tables.sheet import Sheet

_SEPARATORS = ",;\t|"
_MARKS = (  # UTF-32 first, since its mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_CHARACTERS = 200_000
_STRAY_BYTES = {
    0xDC00 + b: bytes([b]).decode("cp1252", "backslashreplace") for b in range(128, 256)
}


def read_csv(content: bytes, name: str, decimal_mark: str | None) -> Sheet:
    text = _decode(content, name).replace("\ufeff", "").replace("\x1a", "")
    declared = re.match(r'"?sep=(.)"?[ ,;\t]*(?=[\r\n])', text)  # Excel's hint
    if declared:
        separator, text = declared[1], text[declared.end() :]
    else:
        sample = text[:_SAMPLE_CHARACTERS].encode()
        separator = max(_SEPARATORS, key=lambda candidate: _fit(sample, candidate))
    if '" ' in text:  # padding after a closing quote is no fault
        text = re.sub(rf'" +(?={re.escape(separator)}|\r|\n|$)', '"', text)
    utf8 = content if content.isascii() and len(text) == len(content) else text.encode()
    del text
    rows = _rows(utf8, separator, strict=True)
    read_bulk = partial(read_regular, utf8, separator, decimal_mark)
    try:
        return find_table(rows, name, "." if separator == "," else "", read_bulk)
    except csv.Error as error:
        raise UserError(f"{name}, {error}; check the quotes there") from None


def _decode(content: bytes, name: str) -> str:
    encoding = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and content[:200].count(0) > len(content[:200]) // 20:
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


def _rows(utf8: bytes, separator: str, strict: bool) -> Iterator[Row]:
    line = 1
    # Not a StringIO, which would take four bytes for each character.
    with io.TextIOWrapper(io.BytesIO(utf8), encoding="utf-8", newline="") as lines:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
        try:
            for cells in reader:
                yield line, cells
                line = reader.line_num + 1
        except csv.Error as error:
            raise csv.Error(f"row {line}: {error}") from None


def _fit(sample: bytes, separator: str) -> tuple[int, bool]:
    """How many rows agree on a width above one. A comma yields a tie: it may be a decimal one."""
    widths: Counter[int] = Counter()
    with contextlib.suppress(csv.Error):
        for _, cells in _rows(sample, separator, strict=False):
            widths[len(cells)] += 1
    return max((count for width, count in widths.items() if width > 1), default=0), separator != ","
