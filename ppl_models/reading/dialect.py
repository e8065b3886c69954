"""How a table separates its cells and spells its numbers."""

import csv
import math
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from ..support.errors import InputError
from .dates import TIME, is_time
from .names import is_unit

# A spreadsheet's error values start with # too, and so do its overflows, but they are cells.
_HASH = r"#(?!##+[,;\t]\s*[-+.\d]|N/A|DIV/0|VALUE!|REF!|NAME\?|NUM!|NULL!)"
COMMENT = re.compile(rf"\s*({_HASH}+:?|%+|!|//)")
_TRAILING_COMMENT = re.compile(rf"\s{_HASH}.*")
_JOINED_NEGATIVE = re.compile(r"(?<=[EeDd][-+]\d\d)-(?=[\d.])")
_SIZE = r"(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?"
_PLAIN = re.compile(rf"[-+]?({_SIZE}|nan|inf|infinity)")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other} '’]\d{{3}})+([{mark}]\d+)?")
    for mark, other in ((".", ","), (",", "."))
}
_SPREADSHEET_NEGATIVE = re.compile(r"\((\d[\d.,]*)\)|(\d[\d.,]*)-")
PLUS_MINUS = re.compile(r"±|\+/?-|\\pm")
_ERROR = re.compile(rf"\((\d+)\)|\((\d*\.\d+)\)|±({_SIZE})(%?)|\+({_SIZE})/?-({_SIZE})")
_MEASURED = re.compile(
    rf"\(?([-+]?\d*\.?(\d*))(e[-+]?\d+)?(?<=\d)((?:{_ERROR.pattern})+)\)?(?P<power>e[-+]?\d+)?"
)
_WITH_UNIT = re.compile(
    r"(?P<number>.*?[\d.)])(?![eEdD][-+]?\d)\s*(?P<unit>(?:[^\W\d_]|[°$€£¥/]|(?<=\s)1/)[^\s,;|]{0,15})"
)
_PRICE = re.compile(r"(?P<sign>-?)(?P<unit>[$€£¥]) ?(?P<number>.+)")
# The share of a column's cells that must be written alike for it to have a unit.
_ALIKE = 0.9
MISSING = re.compile(r"|n/?a[nt]?|null|none|-+|\?|\*+|#[A-Z/0]+[!?]?|#+", re.IGNORECASE)


class Cell(NamedTuple):
    value: float
    error: float | None = None  # written within the cell
    lopsided: bool = False
    percent: bool = False  # then the value has been divided by 100
    unit: str = ""  # or TIME, and then only the whole column can give the value


@dataclass(frozen=True)
class Dialect:
    delimiter: str | None  # None for runs of white space
    decimal: str

    def split(self, line: str) -> list[str]:
        if self.delimiter != "\t" and '"' not in line:
            line = _TRAILING_COMMENT.sub("", line)
        if self.delimiter is None:
            line = " ".join(_JOINED_NEGATIVE.sub(" -", line).split())
        line = line.rstrip(self.delimiter)  # a spreadsheet may write thousands
        try:
            row = next(csv.reader([line], delimiter=self.delimiter or " ", skipinitialspace=True))
        except csv.Error:  # a cell of over 128 kB is no number
            return [line]
        cells = [(_TRAILING_COMMENT.sub("", c) if "#" in c else c).strip() for c in row]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def read(self, text: str) -> Cell | None:
        return _read(self.decimal, text)

    def count_numbers(self, cells: list[str]) -> int:
        return sum(self.read(cell) is not None for cell in cells)

    def unit_of(self, column: list[str]) -> str | None:
        """The one that its cells carry: empty for plain numbers, and None for text."""
        units = Counter(cell.unit for cell in map(self.read, column) if cell)
        if 2 * units[""] >= len(column):
            return ""
        filled = sum(not MISSING.fullmatch(text) for text in column)
        shared = (unit for unit, count in units.items() if count >= _ALIKE * filled)
        return next(filter(None, shared), None)


@lru_cache(maxsize=8192)  # finding the dialect and the layout reads each cell several times
def _read(decimal: str, text: str) -> Cell | None:
    if cell := _number(decimal, text):
        return cell
    if is_time(text):
        return Cell(math.nan, unit=TIME)
    match = len(text) < 200 and (_PRICE.fullmatch(text) or _WITH_UNIT.fullmatch(text))
    if match and (cell := _number(decimal, match.groupdict().get("sign", "") + match["number"])):
        return cell._replace(unit=match["unit"])
    return None


def _number(decimal: str, text: str) -> Cell | None:
    if decimal == "." and _PLAIN.fullmatch(text):
        return Cell(float(text))
    if not text.isascii():
        text = re.sub("[−–]", "-", unicodedata.normalize("NFKC", text)).strip(" \u200b")
    percent = text.endswith("%") and not PLUS_MINUS.search(text[1:])
    text = text[: len(text) - percent].strip().lower().replace("d", "e").removeprefix("±")
    if negative := _SPREADSHEET_NEGATIVE.fullmatch(text):
        text = f"-{negative[1] or negative[2]}"
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(rf"[^-+\d{decimal}]", "", text)
    if decimal == ",":
        if "." in text or text.endswith(","):
            return None
        text = text.replace(",", ".")
    if _PLAIN.fullmatch(text):
        return Cell(float(text) / (100 if percent else 1), percent=percent)
    return None if percent or len(text) > 200 else _with_error(text)


def _with_error(text: str) -> Cell | None:
    """1.23(4), 1.2 ± 0.1, (1.2 ± 0.1)e3, 1.2 ± 5% or 1.2 +0.1 -0.2. Several add in quadrature."""
    match = _MEASURED.fullmatch(PLUS_MINUS.sub("±", re.sub(r"[\s$^_{}]", "", text)))
    if not match or (match[3] and match["power"]) or (match[4][0] == "(" and text[0] == "("):
        return None
    own, power = match[3] or match["power"] or "", match["power"] or ""
    if power and text[0] != "(" and match[4][-1] != ")":
        return None
    value, parts, lopsided = float(match[1] + own), [], False
    places = len(match[2]) if "." in match[1] else 0
    for digits, written, size, percent, up, down in _ERROR.findall(match[4]):
        if digits or written:
            parts.append(float(f"{written or digits}e{int(own[1:] or 0) - places * bool(digits)}"))
        else:
            scale = abs(value) / 100 if percent else float(f"1{power}")
            parts.append(scale * (float(size or up) + float(size or down)) / 2)
            lopsided |= up != down
    return Cell(value, math.hypot(*parts), lopsided)


def detect(sample: list[tuple[int, str]], decimal: str | None) -> Dialect:
    """The dialect under which most of the numbered lines become rows of numbers."""
    fits = {}
    for delimiter in ("\t", ";", ",", "|", None):
        if delimiter is None or any(delimiter in line for _, line in sample):
            rows = [Dialect(delimiter, ".").split(line) for _, line in sample]
            for mark in decimal or (".," if _may_use_commas(delimiter, rows) else "."):
                fits[Dialect(delimiter, mark)] = _fit(Dialect(delimiter, mark), rows)
    best = max(fits, key=lambda dialect: fits[dialect])
    if not fits[best][0]:
        raise InputError(
            "has no rows of two or more numbers; it needs columns of x, y and, if known, the "
            "errors. Dates are best written as YYYY-MM-DD"
        )
    rival = Dialect(best.delimiter, "," if best.decimal == "." else ".")
    for number, line in sample if fits.get(rival) == fits[best] else ():
        for cell in best.split(line):
            one, other = best.read(cell), rival.read(cell)
            if one and other and abs(one.value - other.value) > 0:
                raise InputError(
                    f"line {number}: {cell!r} could mean {one.value:g} or {other.value:g}; "
                    "state the decimal mark with --decimal point or --decimal comma"
                )
    return best


def _may_use_commas(delimiter: str | None, rows: list[list[str]]) -> bool:
    """Even with no comma in sight, 2.222 may be thousands: between semicolons, or above 868."""
    cells = [(i, cell) for row in rows for i, cell in enumerate(row)]
    grouped = {i for i, cell in cells if delimiter != "," and _GROUPED[","].fullmatch(cell)}
    return delimiter == ";" or any("," in c or (i in grouped and c.isdigit()) for i, c in cells)


def _fit(dialect: Dialect, rows: list[list[str]]) -> tuple[float, int]:
    """How numeric the rows are; then, to break ties, how many share one width."""
    shares, widths = [], Counter[int]()
    for cells in rows:
        if (count := dialect.count_numbers(cells)) >= 2:
            # A label such as "run 5" is one cell if a delimiter sets it apart.
            words = [cell for cell in cells if cell[:1].isalpha() and not dialect.read(cell)]
            labels = len(words) if dialect.delimiter else sum(map(is_unit, words))
            # Splitting a date from its time makes no more numbers.
            clocks = max(sum(map(is_time, cells)) - 1, 0) if ":" in "".join(cells) else 0
            shares.append((count - clocks) / (sum(map(bool, cells)) - labels - clocks))
            widths[len(cells)] += 1
    # Rows that are mostly words, such as a header of "run 1", "run 2", count only if all are.
    numeric = sum(share for share in shares if share > 0.5) or sum(shares) / 1000
    return round(numeric, 9), max(widths.values(), default=0)
