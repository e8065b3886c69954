"""The evidences and probabilities that a result gives, each beside its estimate.

Figures are read from the result's JSON object, so a fault anywhere on the way to it shows.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..core.arrays import Array, softmax
from ..inference.evidences import Evidences
from ..model.peaks import is_sharp
from ..model.table import ModelTable
from ..posterior.findings import NAMED
from ..posterior.structure import forms
from ..tuning import RANKED
from .estimate import CONCLUSIVE_ERROR
from .figure import Figure, evidence_name
from .weighted import Weighted

Printed = Mapping[str, Any]
# What the fit's own grids and its window may miss: in ln evidence, and in a probability.
_GRID_LN_EVIDENCE, _GRID_PROBABILITY = 0.1, 0.02
# A probability that is lower by both routes agrees, and gets no row.
_LEAST_PROBABILITY = 1e-3


def name_of(candidate: Printed) -> str:
    return f"{candidate['family']} k={candidate['order']}"


def number(value: float | None) -> float:
    """JSON has null for what is not finite."""
    return math.nan if value is None else value


def listed(printed: Printed) -> list[Printed]:
    """The candidates of the ranking that have an evidence."""
    ranked = {name_of(each): each for each in (*printed["candidates"][:RANKED], printed["best"])}
    return [each for each in ranked.values() if each["log_evidence"] is not None]


def entries_of(table: ModelTable, family: str, order: int | None = None) -> Array:
    own = np.array([each.name == family for each in table.families])[table.family]
    return np.asarray(own if order is None else own & (table.order == order))


def evidence_figures(
    evidences: Evidences, printed: Printed, sample: Weighted, priors: Array
) -> Iterator[Figure]:
    """ln p(y), and then ln p(y | k, l) of each ranked candidate. `priors` are the entries'."""
    table, total = evidences.table, sample.log_total()
    error = math.hypot(total.error, evidences.evaluation_error)
    yield Figure("ln p(y)", number(printed["log_evidence"]), total.value, error, _GRID_LN_EVIDENCE)
    log_masses = evidences.log_prior + evidences.log_evidence
    for candidate in listed(printed):
        own = entries_of(table, candidate["family"], candidate["order"])
        rows = np.flatnonzero(own[evidences.entry])
        system = table.system[evidences.entry[rows[log_masses[rows].argmax()]]]
        log_prior = float(np.log(priors[own & (table.system == system)].sum()))
        mass = sample.log_total(own[sample.draws.entry])
        fit_error = np.linalg.norm(softmax(log_masses[rows]) * np.nan_to_num(evidences.error[rows]))
        error = math.hypot(mass.error, fit_error)
        # The search resolves a candidate only as far as the answer needs.
        shares = np.exp([mass.value, candidate["log_evidence"] + log_prior] - np.array(total.value))
        yield Figure(
            evidence_name(name_of(candidate)),
            candidate["log_evidence"],
            mass.value - log_prior,
            error,
            _GRID_LN_EVIDENCE,
            matters=bool(np.ptp(shares) > _GRID_PROBABILITY),
            precise=error <= CONCLUSIVE_ERROR,
        )


class Probabilities:
    """Each is of an event that holds for some entries of the table."""

    def __init__(self, evidences: Evidences, printed: Printed, sample: Weighted) -> None:
        self._evidences, self._printed, self._sample = evidences, printed, sample
        self._table = evidences.table
        self._chances = np.bincount(sample.draws.entry, sample.weights, len(self._table))

    def figures(self) -> Iterator[Figure]:
        for name, fit, *event in (*self._of_the_ranking(), *self._of_flaws(), *self._of_forms()):
            if not (np.maximum(number(fit), self._share(*event)) < _LEAST_PROBABILITY):
                yield self._figure(f"p({name})", number(fit), *event)
        yield from self._of_bad_rows()
        yield self._of_the_order()

    def _share(self, holds: Array, given: Array | bool = True) -> float:
        return float(
            np.sum(self._chances * holds, where=given) / np.sum(self._chances, where=given)
        )

    def _figure(self, name: str, fit: float, holds: Array, given: Array | bool = True) -> Figure:
        evidences, values = self._evidences, np.where(given, 1.0 * holds, np.nan)
        share, error = self._sample.mean(values[self._sample.draws.entry])
        # Under positivity the fit's evidences have errors of their own.
        weights = evidences.probability * np.isfinite(values[evidences.entry])
        pulls = weights / weights.sum() * (values[evidences.entry] - share) * evidences.error
        error = math.hypot(error, np.linalg.norm(np.nan_to_num(pulls)))
        # An event that no proposed model has would seem to have no error.
        error = max(error, 1 / (self._sample.draws.row.max() + 1))
        slack = _GRID_PROBABILITY + _GRID_LN_EVIDENCE * share * (1 - share)
        return Figure(name, fit, share, error, slack)

    def _of_the_ranking(self) -> Iterator[tuple[Any, ...]]:
        table, printed, best = self._table, self._printed, self._printed["best"]
        for each in printed["candidates"]:
            own = entries_of(table, each["family"], each["order"])
            yield name_of(each), each["probability"], own
            if name_of(each) == name_of(best) and each != best:
                yield "the best candidate", best["probability"], own
        for family in (each.name for each in table.families):
            fit = printed["family_probabilities"].get(family, 0)
            yield f"family {family}", fit, entries_of(table, family)
        own = entries_of(table, best["family"])
        for order in np.unique(table.order[own]).tolist():
            fit = printed["order_probabilities"].get(str(order), 0)
            yield f"k={order} | {best['family']}", fit, table.order == order, own

    def _of_flaws(self) -> Iterator[tuple[Any, ...]]:
        table = self._table
        values = [system.hypothesis.values for system in table.systems]
        for name, fit in self._printed["hypotheses"].items():
            # A parameter with a usual value goes by its own name.
            holds = [bool(each.get(name, each["parameters"])) for each in values]
            yield name, fit, np.array(holds)[table.system]

    def _of_forms(self) -> Iterator[tuple[Any, ...]]:
        table, features = self._table, self._printed["features"]
        if outskirts := table.problem.outskirts:
            yield outskirts.name, features.get(outskirts.name), table.outskirts > 0
        if "lines" in features:
            unused = np.arange(table.shapes.shape[1]) >= table.order[:, None]
            sharp = (is_sharp(table.shapes) | unused).all(axis=1)
            yield "lines", features["lines"], sharp & table.has_peaks & ~table.has_bumps
        findings = {row["text"]: row["probability"] for row in self._printed["findings"]}
        if findings:
            each = forms(self._evidences)
            yield from (
                (text, findings[text], holds) for _, text, holds in each if text in findings
            )

    def _of_bad_rows(self) -> Iterator[Figure]:
        """A row that is not named is said to be less probable than those that are."""
        table = self._table
        named = {point["row"]: point["probability"] for point in self._printed["outliers"]}
        bad = [
            {1 + row for rows in s.hypothesis.values["outliers"] for row in rows}
            for s in table.systems
        ]
        for row in sorted(set(named).union(*bad)):
            holds = np.array([row in rows for rows in bad])[table.system]
            figure = self._figure(f"p(row {row} is bad)", named.get(row, NAMED), holds)
            if row in named or figure.estimate > NAMED:
                yield figure

    def _of_the_order(self) -> Figure:
        """The ranking must fall, and the best must be the first of the most probable family."""
        printed, best = self._printed, self._printed["best"]
        chances = np.array([number(each["probability"]) for each in printed["candidates"]])
        families, orders = printed["family_probabilities"], printed["order_probabilities"]
        leads = [
            np.max(chances - np.minimum.accumulate(chances)),
            max(map(number, families.values())) - number(families.get(best["family"])),
            max(map(number, orders.values())) - number(orders.get(str(best["order"]))),
        ]
        return Figure("largest lead over one that is ranked higher", np.max(leads), 0, 0, 1e-9)
