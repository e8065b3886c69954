"""The tables of the candidates, the families and the orders."""

import math
import textwrap
from dataclasses import replace

from ..inference.evidences import Candidate, Evidences
from ..record import Record
from ..sampling.figure import ROUGH, evidence_name, with_new_places
from ..tuning import RANKED
from .tables import TextTable, chance, number

_FORM_WIDTH = 60  # a dozen features would push the table off the page
_UNCONFIRMED = (
    "? marks an evidence that is not confirmed. That of an improbable candidate is often rough."
)


def ranking(record: Record, count: int = RANKED) -> TextTable:
    evidences, several = record.evidences, len(record.evidences.candidates) > 1
    # The checks that earlier releases saved have no such figure.
    sampled = any(row["figure"].startswith(evidence_name("")) for row in record.average_check)
    rows = [
        {
            "basis family l": f"{c.family}{' *' * (c == evidences.best and several)}",
            "order k": str(c.order),
            "p(k,l|y)": chance(c.probability),
            "ln evidence" if evidences.marginal else "ln density at the mode": _with_its_error(
                evidences, c
            ),
        }
        | ({"by importance sampling": _sampled(record, c)} if sampled else {})
        for c in _ranked(record, count)
    ]
    title = f"Leading candidates, of {len(evidences.candidates):,} (* is the best)"
    caption = _UNCONFIRMED * any("?" in row.get("by importance sampling", "") for row in rows)
    return TextTable(title if several else "The only candidate", rows, caption)


def _with_its_error(evidences: Evidences, candidate: Candidate) -> str:
    """If it was sampled, and the error shows in its digits."""
    error = evidences.error_of(candidate) if math.isfinite(candidate.log_evidence) else 0
    return number(candidate.log_evidence, ".2f") + f" ± {error:.2f}" * (error >= 0.01)


def _sampled(record: Record, candidate: Candidate) -> str:
    """The independent estimate of its ln evidence, with its error."""
    rows, name = {row["figure"]: row for row in record.studies["average"]}, evidence_name(candidate)
    if not (row := rows.get(with_new_places(name), rows.get(name))):
        return "–"
    if not math.isfinite(row["estimate"]):
        return "? –"
    mark, error = "? " * (row["verdict"] == ROUGH), row["standard_error"]
    return f"{mark}{row['estimate']:.2f} ± {max(error, 0.01):.2f}"


def with_models(record: Record) -> TextTable:
    table, listed = ranking(record), _ranked(record, RANKED)
    for row, c in zip(table.rows, listed, strict=True):
        row |= {} if record.posterior.problem.axis.log else {"cut-off": number(c.cutoff)}
        form = textwrap.shorten(c.form or "–", _FORM_WIDTH, placeholder=" …")
        row |= {"prior": c.decay} | ({"form": form} if any(o.form for o in listed) else {})
    rule = "The best is the most probable family, then its most probable order. "
    caption = rule * (record.evidences.marginal and len(listed) > 1)
    caption += (
        "A candidate's evidence averages over its models. The last columns describe the most "
        f"probable, with the name of its prior on the coefficients. {table.caption}"
    )
    return replace(table, caption=caption.strip())


def _ranked(record: Record, count: int) -> list[Candidate]:
    return list(dict.fromkeys([*record.evidences.candidates[:count], record.evidences.best]))


def families(record: Record) -> TextTable:
    probabilities = record.evidences.family_probabilities.items()
    rows = [{"family": name, "p(l|y)": chance(p)} for name, p in probabilities]
    return TextTable("Families", rows * (len(rows) > 1))


def orders(record: Record) -> TextTable:
    probabilities = record.evidences.order_probabilities().items()
    rows = [{"k": str(k), "p(k|y, best l)": chance(p)} for k, p in probabilities if p >= 0.001]
    return TextTable(f"Orders of {record.evidences.best.family}", rows * (len(probabilities) > 1))
