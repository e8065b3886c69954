"""What a result gives and no check has confirmed, in words."""

from collections.abc import Iterator

from ..fields.curve import Curve
from ..fields.registry import ChargeDensity
from ..model.field import functionals_of
from ..record import Record
from ..sampling.figure import ROUGH, evidence_name
from ..support.wording import percent
from ..tuning import RANKED

# A smaller share of the posterior is not worth a mention on the first screen.
_NOTEWORTHY = 0.005
# The choices whose errors stand at their best size, with an approximate weight for all others.
_FITTED = "outliers", "varying", "correlated"


def unchecked(record: Record) -> list[str]:
    return [*reservations(record), *_further(record)]


def reservations(record: Record) -> Iterator[str]:
    """What bears on the answer and the ranking."""
    if record.posterior.settings.method != "exact":
        yield "the ranking and the answer, which rest on this method's approximation"
        return
    if not record.average_check:
        yield "all sums over models: the ranking, the probabilities, the quantities and the band"
        return
    if "new places" not in record.studies:
        yield "whatever has no row in the check of the average, which an earlier release made"
    posterior, evidences, table = record.posterior, record.evidences, record.evidences.table
    if (trusted := 1 - record.checked_share) > _NOTEWORTHY:
        kind = "features" if table.has_features.any() else "peaks"
        yield f"the sampled places of {kind}, in {percent(trusted)} of the posterior"
    if any(row["position"] is not None for row in record.findings):
        yield "the findings that have a place"
    if table.is_from_earlier_release:
        yield "the noise scale and the priors of the hypotheses, which an earlier release saved"
    if posterior.linearisation:
        yield "how near the evidences are to those of the true likelihood"
    if len(posterior.problem.parameters.each) > 1:
        yield "the sampled values of the kernel's parameters"
    fitted = [any(s.hypothesis.estimates[name] for name in _FITTED) for s in table.systems]
    if (share := float(evidences.system_probabilities @ fitted)) > _NOTEWORTHY:
        yield f"the fitted size of outliers or unequal errors, in {percent(share)} of the posterior"
    field = posterior.problem.field
    yield from (name for name in field.quantities if name not in functionals_of(field))
    rough = [row["figure"] for row in record.studies["average"] if row["verdict"] == ROUGH]
    if ends := [name for name in rough if not name.startswith(evidence_name(""))]:
        yield f"{', '.join(ends)}, for lack of effective draws"


def _further(record: Record) -> Iterator[str]:
    """The further figures of the report and the JSON."""
    problem, count = record.posterior.problem, len(record.evidences.candidates)
    rough = {row["figure"] for row in record.studies.get("average", []) if row["verdict"] == ROUGH}
    if names := [str(c) for c in record.evidences.leading() if evidence_name(c) in rough]:
        yield f"the evidence of {', '.join(names)}, which the search has left rough"
    if count > RANKED:
        yield f"the evidence of candidates beyond the first {RANKED}, but for gross errors"
    yield "which model of each candidate is the most probable"
    yield "models that the search has left out, and the ranges of the order and the cut-off"
    yield "the kernel, the bases and the formulas of the quantities, which both routes use"
    if problem.constraints:
        yield "ln p(y | constraints)"
    if isinstance(problem.field, ChargeDensity):
        yield "the Fourier–Bessel coefficients"
    if isinstance(problem.field, Curve):
        yield "the coefficients of a single candidate"
    if not all(check.covers_positivity for check in record.checks):
        yield "the sampler of positive functions, which both routes use"
    if record.peaks:
        earlier = record.evidences.table.is_from_earlier_release
        yield "the table of peaks" if earlier else "where the spectrum is cut into peaks"
    if record.classic:
        yield "the classic estimates"
    if record.linearisation:
        yield "the diagnostics of the linearisation"
    yield "the kind of noise and its parameters, but for its scale"
    yield "the fitted values, the residuals and the table of data sets"
    yield "the Monte Carlo errors, leave-one-out, the sensitivity and the predictive checks"
