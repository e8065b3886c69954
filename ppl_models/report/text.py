"""A result as text for a terminal."""

import re
import textwrap

from ..record import Record
from . import check_tables, tables
from .tables import TextTable

_LISTED_POINTS = 12
_WRAPPER = textwrap.TextWrapper(
    100, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
)


def printable(text: str) -> str:
    """Names from files must not carry control codes to the terminal."""
    return re.sub(
        r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]", lambda found: ascii(found[0])[1:-1], text
    )


def paragraph(text: str, lead: str = "") -> str:
    return _WRAPPER.fill(printable(lead + text))


def warning_lines(warnings: list[str]) -> str:
    return "\n".join(paragraph(warning, "WARNING: ") for warning in warnings)


def layout(table: TextTable) -> str:
    if not table.rows:
        return ""
    depth = max(name.count("\n") for name in table.rows[0])
    headings = [("\n" * (depth - name.count("\n")) + name).split("\n") for name in table.rows[0]]
    cells = (*zip(*headings, strict=True), *(row.values() for row in table.rows))
    rows = [[*map(printable, row)] for row in cells]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  " + "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]
    caption = [paragraph(table.caption, "  ")] if table.caption else []
    return "\n".join([printable(table.title), *lines, *caption])


def describe(record: Record) -> str:
    """The answer and its warnings come last, where a terminal leaves them in view."""
    parts = [
        "\n".join(map(paragraph, record.notes)),
        *(layout(table(record)) for table in (tables.ranking, tables.families, tables.orders)),
        "\n".join(map(paragraph, tables.headline(record))),
        layout(tables.hypotheses(record)),
        layout(tables.outliers(record, _LISTED_POINTS)),
        layout(tables.data_sets(record)),
        layout(tables.peaks(record)),
        layout(tables.coefficients(record)),
        layout(tables.quantities(record)),
        layout(check_tables.smc(record)),
        layout(check_tables.average(record)),
        warning_lines(record.warnings),
    ]
    return "\n\n".join(part for part in parts if part)
