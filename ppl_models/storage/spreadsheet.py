"""Tables as CSV or xlsx, in which users' text stays text."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence

Cell = str | float | int | None

# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_CONVERTED = re.compile(
    r"\s*[=+\-@'].*|[\t\r\n].*|[\s\d.,:/%$€£()e+-]*\d[\s\d.,:/%$€£()e+-]*|true|false|#.*"
    r"|(\d+[-/ ]?)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-/ ]?\d+",
    re.IGNORECASE | re.DOTALL,
)


def as_csv(rows: Iterable[Sequence[Cell]]) -> bytes:
    """With a byte-order mark if it is not ASCII, since Excel would otherwise guess a code page."""
    text = io.StringIO()
    # Quotes keep a semicolon inside its cell where that is the spreadsheet's separator.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    for row in rows:
        writer.writerow(
            [f"'{c}" if isinstance(c, str) and _CONVERTED.fullmatch(c) else _blank(c) for c in row]
        )
    content = text.getvalue()
    return content.encode("ascii" if content.isascii() else "utf-8-sig", errors="backslashreplace")


def as_xlsx(rows: Iterable[Sequence[Cell]]) -> bytes:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("results")

    def text_cell(text: str) -> object:
        clean = ILLEGAL_CHARACTERS_RE.sub("\ufffd", text.encode(errors="backslashreplace").decode())
        cell = WriteOnlyCell(sheet, clean)
        cell.data_type = "s"
        return cell

    for row in rows:
        sheet.append([text_cell(c) if isinstance(c, str) else _blank(c) for c in row])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _blank(cell: Cell) -> Cell:
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell
