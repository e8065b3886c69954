"""Turns a file's bytes into lines of text, whatever encoding or workbook they came in."""

import codecs
import csv
import io
import warnings
import zipfile
from pathlib import Path
from typing import Any

from ..support import limits
from ..support.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
# Room for headers, footers and blank lines between rows.
_MAX_LINES = 2 * limits.MAX_ROWS + 10_000
_TOO_LARGE = f"is larger than the limit of {limits.MAX_FILE_BYTES >> 30} GiB; bin the data first"
TOO_LONG = f"has more than the limit of {limits.MAX_ROWS:,} rows; bin the data first"


def read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > limits.MAX_FILE_BYTES:
            raise InputError(_TOO_LARGE)
        with path.open("rb") as stream:
            content = stream.read() if path.is_file() else stream.read(limits.MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError("no such file; check the path") from None
    except IsADirectoryError:
        raise InputError("is a folder; name a file in it") from None
    except OSError as error:
        raise InputError(
            f"cannot be read ({error.strerror}); check the path and its permissions"
        ) from None
    if len(content) > limits.MAX_FILE_BYTES:
        raise InputError(_TOO_LARGE)
    return content


def read_lines(path: Path, sheet: str | None) -> tuple[list[str], list[str]]:
    """The lines, and notes on how they were read. A sheet's rows become lines with tabs."""
    content = read_bytes(path)
    if content.startswith(_OLD_EXCEL):
        raise InputError("is an old or encrypted Excel workbook; save it as .xlsx or .csv")
    if content.startswith(b"PK\x03\x04"):
        return _workbook(content, sheet)
    if sheet is not None:
        raise InputError("is not a workbook, so it has no sheets; leave out --sheet")
    text, notes = _decode(content)
    text = (
        text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "")
    )
    if not text.strip():
        raise InputError("is empty; it needs columns of x, y and, if known, the errors")
    count = text.count("\n")
    if count > _MAX_LINES or count - text.count("\n\n") > limits.MAX_ROWS + 10_000:
        raise InputError(TOO_LONG)
    return text.rstrip("\x1a").split("\n"), notes


def _decode(content: bytes) -> tuple[str, list[str]]:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    start = content[:4096]
    if encoding is None and start.count(0) > len(start) / 3:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    notes = []
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # Digits are the same in all legacy code pages, so only names can come out wrong.
        text = content.decode(encoding or "cp1252", errors="replace")
        notes.append(
            f"The file is not valid Unicode; names were read as {encoding or 'Windows-1252'}."
        )
    if "\0" in text.rstrip("\0"):
        raise InputError("is not a text table or an .xlsx workbook; export the data as CSV")
    return text.rstrip("\0"), notes


def _workbook(content: bytes, sheet: str | None) -> tuple[list[str], list[str]]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > limits.MAX_FILE_BYTES:
                raise InputError(_TOO_LARGE)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            titles = [page.title for page in book.worksheets]
            if sheet is not None and sheet not in titles:
                raise InputError(f"has no sheet {sheet!r}; choose from {', '.join(titles)}")
            visible = [page for page in book.worksheets if page.sheet_state == "visible"]
            wanted = visible if sheet is None else [book[sheet]]
            pages = {page.title: _sheet_lines(page) for page in wanted}
    except InputError:
        raise
    except Exception as error:  # a damaged archive can fail in any of openpyxl's parsers
        raise InputError(
            f"is not a readable .xlsx workbook ({error}); save it again, or as CSV"
        ) from None
    filled = [title for title, (_, numeric) in pages.items() if numeric >= 2] or list(pages)[:1]
    if len(filled) != 1:
        raise InputError(
            f"has data on several sheets ({', '.join(filled)}); choose one with --sheet"
        )
    return pages[filled[0]][0], [f"Read sheet {filled[0]!r}; line numbers are its row numbers."]


def _sheet_lines(page: Any) -> tuple[list[str], int]:
    """The rows as lines, and how many of them hold two or more numbers."""
    page.reset_dimensions()  # some programs record a wrong size
    text, numeric = io.StringIO(), 0
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in page.iter_rows():
        cells = [_cell_text(cell) for cell in row]
        numeric += sum(cell.lstrip("+-.")[:1].isdigit() for cell in cells) >= 2
        writer.writerow(cells)
    return text.getvalue().split("\n"), numeric


def _cell_text(cell: Any) -> str:
    # Only its format says that an error of 0.02 is 2 % of y. A quoted % is a mere label.
    if isinstance(cell.value, int | float) and cell.number_format.endswith(("0%", "0 %", "#%")):
        return f"{100 * cell.value:.15g}%"
    return "" if cell.value is None else " ".join(str(cell.value).split())
