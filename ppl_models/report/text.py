"""A result as text for a terminal."""

import re
import textwrap

from ..record import Record
from . import check_tables, ranking, tables
from .tables import TextTable

_COLUMNS, _LINES = 100, 40  # of one screen
_SHORT_RANKING, _LISTED_POINTS = 5, 12
_WRAPPER = textwrap.TextWrapper(
    _COLUMNS, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
)


def printable(text: str) -> str:
    """Names from files must not carry control codes to the terminal."""
    return re.sub(
        r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]", lambda match: ascii(match[0])[1:-1], text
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
    lines = []
    for block in _side_by_side(widths):
        cells_of = (
            [row[0].ljust(widths[0]), *(row[i].rjust(widths[i]) for i in block)] for row in rows
        )
        lines += [f"  {'  '.join(cells)}".rstrip() for cells in cells_of]
    caption = [paragraph(table.caption, "  ")] if table.caption else []
    return "\n".join([printable(table.title), *lines, *caption])


def _side_by_side(widths: list[int]) -> list[list[int]]:
    """The columns after the first, in blocks that fit the screen beside it."""
    blocks: list[list[int]] = [[]]
    for i in range(1, len(widths)):
        if blocks[-1] and sum(widths[j] + 2 for j in (0, *blocks[-1], i)) > _COLUMNS:
            blocks.append([])
        blocks[-1].append(i)
    return blocks


def joined(*parts: str) -> str:
    return "\n\n".join(part for part in parts if part)


def answer(record: Record, warnings: list[str]) -> str:
    """The numbers, the warnings, and what both rest on."""
    rests_on = layout(tables.hypotheses(record)) or "What the answer rests on"
    numbers = tables.quantities, tables.classic, tables.findings, tables.peaks, tables.coefficients
    before, after = ([], warnings) if record.has_signal else (warnings, [])
    return joined(
        warning_lines(before),
        *(layout(table(record)) for table in numbers),
        warning_lines(after),
        "\n".join([rests_on, *(paragraph(line, "  ") for line in tables.grounds(record))]),
        layout(tables.data_sets(record)),
    )


def short_ranking(record: Record, used: int) -> str:
    """As long as the screen allows, after `used` lines of other text."""
    if len(record.evidences.candidates) == 1:
        return paragraph(f"All models belong to one candidate, {record.evidences.best}.")
    for count in range(_SHORT_RANKING, 0, -1):
        if used + (shown := layout(ranking.ranking(record, count))).count("\n") + 3 <= _LINES:
            return shown
    best = record.evidences.best
    return paragraph(f"The best candidate is {best}, with probability {best.probability:.2g}.")


def paper_tables(record: Record) -> str:
    """p(k, l | y) with each route to the evidence; then p(l | y) and p(k | y, l̂), in a row each."""
    marginals = (_on_its_side(table(record)) for table in (ranking.families, ranking.orders))
    record.compare()
    return joined(layout(check_tables.side_by_side(record)), *marginals)


def _on_its_side(table: TextTable) -> str:
    if not table.rows:
        return ""
    key, value = table.rows[0]
    # The space keeps the first heading apart from a family of that name.
    row = {f"{key} ": value} | {row[key]: row[value] for row in table.rows}
    return layout(TextTable("", [row])).lstrip("\n")


def details(record: Record) -> str:
    ranking_tables = ranking.with_models, ranking.families, ranking.orders
    checks = check_tables.smc, check_tables.average
    return joined(
        *(layout(table(record)) for table in ranking_tables),
        "\n".join(map(paragraph, tables.search(record))),
        layout(tables.outliers(record, _LISTED_POINTS)),
        *(layout(table(record)) for table in checks),
        paragraph(check_tables.not_checked(record)),
    )


def describe(record: Record) -> str:
    first = joined(answer(record, record.warnings), paragraph(check_tables.verdict(record)))
    if record.is_the_papers:
        return joined(paper_tables(record), first)
    return joined(first, short_ranking(record, first.count("\n") + 1))
