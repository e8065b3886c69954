"""How a table separates its cells and spells its numbers."""

import csv
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

from ..support.errors import InputError

# A spreadsheet's error values start with # too, but are cells.
_COMMENT = re.compile(r"\s*(#(?!N/A|DIV/0|VALUE!|REF!|NAME\?|NUM!|NULL!)|%|!|//)")
_TRAILING_COMMENT = re.compile(r"\s#(?!N/A|DIV/0|VALUE!|REF!|NAME\?|NUM!|NULL!).*")
_JOINED_NEGATIVE = re.compile(r"(?<=[EeDd][-+]\d\d)-(?=[\d.])")
_PLAIN = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|nan|inf|infinity)", re.IGNORECASE)
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other} '’]\d{{3}})+([{mark}]\d+)?")
    for mark, other in ((".", ","), (",", "."))
}
_SPREADSHEET_NEGATIVE = re.compile(r"\((\d[\d.,]*)\)|(\d[\d.,]*)-")
DELIMITERS = ("\t", ";", ",", "|", None)


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


@dataclass(frozen=True)
class Dialect:
    delimiter: str | None  # None for runs of white space
    decimal: str

    def split(self, line: str) -> list[str]:
        line = _TRAILING_COMMENT.sub("", line) if "#" in line and self.delimiter != "\t" else line
        if self.delimiter is None:
            return [
                cell.strip('"')
                for cell in re.findall(r'"[^"]*"|\S+', _JOINED_NEGATIVE.sub(" -", line))
            ]
        cells = line.split(self.delimiter)
        if '"' in line and len(line) < csv.field_size_limit():
            cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        cells = [_TRAILING_COMMENT.sub("", cell).strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def number(self, cell: str) -> float | None:
        if not cell.isascii():
            cell = re.sub("[−–]", "-", unicodedata.normalize("NFKC", cell)).strip(" \u200b")
        if cell.endswith("%") and cell.count("%") == 1:
            hundredfold = self.number(cell[:-1].rstrip())
            return None if hundredfold is None else hundredfold / 100
        if negative := _SPREADSHEET_NEGATIVE.fullmatch(cell):
            cell = f"-{negative[1] or negative[2]}"
        if _GROUPED[self.decimal].fullmatch(cell):
            cell = re.sub(rf"[^-+\d{self.decimal}]", "", cell)
        if self.decimal == ",":
            if "." in cell or cell.endswith(","):
                return None
            cell = cell.replace(",", ".")
        return float(cell.lower().replace("d", "e")) if _PLAIN.fullmatch(cell) else None

    def count_numbers(self, cells: list[str]) -> int:
        return sum(self.number(cell) is not None for cell in cells)


def detect(sample: list[tuple[int, str]], decimal: str | None) -> Dialect:
    """The dialect under which most of the numbered lines become rows of numbers."""
    fits = {}
    for delimiter in DELIMITERS:
        if delimiter is None or any(delimiter in line for _, line in sample):
            rows = [Dialect(delimiter, ".").split(line) for _, line in sample]
            has_commas = any("," in cell for cells in rows for cell in cells)
            for mark in [decimal] if decimal else ".," if has_commas else ".":
                fits[Dialect(delimiter, mark)] = _fit(Dialect(delimiter, mark), rows)
    best = max(fits, key=lambda dialect: fits[dialect])
    if not fits[best][0]:
        raise InputError(
            "has no rows of two or more numbers; it needs columns of x, y and, if known, the errors"
        )
    rival = Dialect(best.delimiter, "," if best.decimal == "." else ".")
    if fits.get(rival) == fits[best]:
        for number, line in sample:
            for cell in best.split(line):
                one, other = best.number(cell), rival.number(cell)
                if one is not None and other is not None and abs(one - other) > 0:
                    raise InputError(
                        f"line {number}: {cell!r} could mean {one:g} or {other:g}; "
                        "state the decimal mark with --decimal point or --decimal comma"
                    )
    return best


def _fit(dialect: Dialect, rows: list[list[str]]) -> tuple[float, int]:
    """How numeric the rows are; then, to break ties, how many share one width."""
    shares, widths = [], Counter[int]()
    for cells in rows:
        count = dialect.count_numbers(cells)
        if count >= 2:
            # A label such as "run 5" is one cell if a delimiter sets it apart.
            labels = sum(cell[:1].isalpha() and dialect.number(cell) is None for cell in cells)
            shares.append(
                count / (sum(map(bool, cells)) - labels * (dialect.delimiter is not None))
            )
            widths[len(cells)] += 1
    # Rows that are mostly words, such as a header of "run 1", "run 2", count only if all are.
    numeric = sum(share for share in shares if share > 0.5) or sum(shares) / 1000
    return round(numeric, 9), max(widths.values(), default=0)
