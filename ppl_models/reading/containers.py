"""Workbooks and NumPy files, which may hold several tables."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from ..support import limits
from ..support.errors import InputError
from .plausibility import MIN_ROWS
from .sources import TOO_LARGE, unread
from .table import Table

Part = TypeVar("Part")


def one_of(parts: Mapping[str, Part], sheet: str | None, noun: str) -> tuple[Part, str]:
    """The only part or the one named, and a note that says which."""
    listed = ", ".join(list(parts)[:12]) + ", …" * (len(parts) > 12)
    if sheet is None and len(parts) != 1:
        raise InputError(f"has data in several {noun}s ({listed}); choose one with --sheet")
    if (name := next(iter(parts)) if sheet is None else sheet) not in parts:
        raise InputError(f"has no {noun} {sheet!r}; choose from {listed}")
    return parts[name], f"Read {noun} {name!r}."


@contextmanager
def parsing(kind: str, content: bytes) -> Iterator[None]:
    """A damaged file can fail anywhere in another library's parser, with any exception."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and the like, which do not matter here
            if content.startswith(b"PK"):
                entries = zipfile.ZipFile(io.BytesIO(content)).infolist()
                if sum(entry.file_size for entry in entries) > limits.MAX_FILE_BYTES:
                    raise InputError(TOO_LARGE)
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"is not a readable {kind} ({error}); save it again, or as CSV") from None


def workbook_lines(content: bytes, sheet: str | None) -> tuple[list[str], list[str]]:
    """A sheet's rows become lines with tabs, since it can hold all that a text file can."""
    import openpyxl

    with parsing(".xlsx workbook", content):
        if "xl/workbook.xml" not in zipfile.ZipFile(io.BytesIO(content)).namelist():
            raise unread("a zip archive or a document other than an .xlsx workbook")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        pages = {p.title: p for p in book.worksheets if sheet or p.sheet_state == "visible"}
        wanted = {sheet: one_of(pages, sheet, "sheet")[0]} if sheet else pages
        read = {title: _sheet_lines(page) for title, page in wanted.items()}
    filled = [title for title, (_, numeric) in read.items() if numeric >= 2] or list(read)[:1]
    lines, note = one_of({title: read[title][0] for title in filled}, sheet, "sheet")
    return lines, [f"{note[:-1]}; line numbers are its row numbers."]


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


def numpy_table(content: bytes, sheet: str | None) -> Table:
    """A matrix, a structured array, or an archive's vectors under their names."""
    with parsing("NumPy file of numbers", content):
        loaded = np.load(io.BytesIO(content), allow_pickle=False)
        arrays = {"array": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    if any(array.dtype.kind == "c" for array in arrays.values()):
        raise InputError("holds complex numbers; save the real part, or each part as a column")
    parts: dict[str, list[tuple[str, Any]]] = {}
    for name, array in arrays.items():
        if array.ndim == 2:
            stacked = len(array) <= 3 and array.shape[1] >= MIN_ROWS  # as np.save(f, [x, y])
            parts[name] = [("", column) for column in (array if stacked else array.T)]
        elif array.ndim == 1 and array.dtype.names:
            parts[name] = [(field, array[field]) for field in array.dtype.names]
        elif array.ndim == 1:
            parts.setdefault(f"{len(array)}-rows", []).append((name, array))
    if not (parts := {name: part for name, part in parts.items() if len(part) > 1}):
        shapes = ", ".join(str(array.shape) for array in arrays.values())
        raise InputError(f"holds arrays of shape {shapes}; it needs x and y, of equal length")
    columns, note = one_of(parts, sheet, "table")
    table = Table.of(*zip(*columns, strict=True))
    table.notes += [note] * (len(parts) > 1)
    return table
