"""The tables that the terminal and the report both show, as text cells."""

import math
import re
from dataclasses import dataclass

from ..core.summaries import WILD, Summary
from ..fields.design_priors import PRIORS
from ..model.choices.correlation import INSTRUMENT
from ..model.field import BuiltIn
from ..posterior.coefficients import best_polynomial, low_degree_probability
from ..posterior.findings import NAMED, PROBABLE
from ..record import Record
from ..support.wording import measured, percent, rounded, with_error, with_interval, with_unit

_MISSING = "–", "–", "does not exist"
_FEATURES = {
    "tail": "an exponential tail goes on beyond the cut-off",
    "broad": "a faint part spreads over the range measured",
    "step": "the function ends in a step",
    "lines": "the spectrum is sharp lines, not continuous",
}


@dataclass(frozen=True)
class TextTable:
    title: str
    rows: list[dict[str, str]]  # cells by their headings
    caption: str = ""


def number(value: float | None, form: str = ".4g") -> str:
    return "–" if value is None or math.isnan(value) else format(value, form)


def chance(value: float) -> str:
    return f"{value:.3f}" if value >= 0.001 else f"{value:.0e}" if value > 1e-99 else "0"


def grounds(record: Record) -> list[str]:
    """What the answer takes for granted, and the noise that it found."""
    positive = " The function is kept non-negative." * bool(record.posterior.settings.positive)
    lines, counts = [*record.notes, _noise(record) + positive], record.noise["kind"] == "counts"
    if linearisation := record.posterior.linearisation:
        rounds = f"{linearisation.rounds} round{'s' * (linearisation.rounds > 1)}"
        source = (
            "The evidence and the PyMC model are those of the linearised problem, which "
            f"{'converged' if linearisation.converged else 'DID NOT CONVERGE'} in {rounds}. "
        ) * bool(record.posterior.problem.linearised_at)
        source += (
            "The evidence and the probabilities are approximate: a Gaussian about the fitted mean "
            f"stands for each count (add {linearisation.log_evidence_change:+.2f} to ln p(y)). "
        ) * counts
        truth = "Poisson's likelihood" if counts else "the true measurement"
        lines.append(
            f"{source}Under {truth}, the effective sample size is "
            f"{percent(linearisation.effective_share)} of the draws"
            f"{'; the answer is reweighted to it' * linearisation.reweighted}."
        )
    return lines


def _noise(record: Record) -> str:
    noise, stated = record.noise, record.data.has_errors
    if noise["kind"] == "counts":
        return "Noise: Poisson counts."
    unit = "times the stated errors" if stated else "(SD, in the unit of y; no errors were stated)"
    (scale,) = rounded([record.noise_scale], noise["scale_lower"], noise["scale_upper"])
    text = f"Noise scale: {scale} {unit}."
    if "varying" in noise["kind"]:
        text += f" The SD runs from {noise['smallest_sd']:.2g} to {noise['largest_sd']:.2g}"
        text += (
            f", as the signal to the power {_ranged(noise, 'power')}." if noise["power"] else "."
        )
    if noise["correlation"]:
        text += f" Neighbours' errors are correlated by {_ranged(noise, 'correlation')}."
    if INSTRUMENT in noise["kind"]:
        text += " It has the form of a correlator's noise, with amounts fitted to the residuals."
    return text


def _ranged(figures: dict[str, float], name: str) -> str:
    digits = 3 if figures[name] > 0.98 else 2
    mean, low, high = (f"{figures[name + end]:.{digits}f}" for end in ("", "_lower", "_upper"))
    return f"{mean} ({low} to {high})" if low != high else f"about {mean}"


def search(record: Record) -> list[str]:
    evidences = record.evidences
    axis = record.posterior.problem.axis
    settings = record.posterior.settings
    best = evidences.best
    unit = record.units["r"]
    low = evidences.cutoff.min()
    high = evidences.cutoff.max()
    degree = f" (degree {best.order - 1})" if best.family in ("legendre", "chebyshev") else ""
    reach = f"{low:.4g}" + (f" to {high:.4g}" if high > low else "")
    searched = f"cut-off {reach}" if axis.cutoffs else f"interval {axis.start:.4g} to {reach}"
    least, most = evidences.table.order.min(), evidences.table.order.max()
    orders = f"orders {least} to {most}" if least < most else f"order {most}"
    lines = [f"Best candidate: {best}{degree}, with probability {chance(best.probability)}."]
    lines *= len(evidences.candidates) > 1
    lines += [
        f"Computed {len(evidences):,} evidences of {len(record.data):,} points by the "
        f"{settings.method} method: {orders}, {f'{searched} {unit}'.strip()}.",
    ]
    if record.log_evidence is not None:
        error = (
            f" ± {evidences.log_evidence_error:.2g}" if evidences.log_evidence_error > 1e-3 else ""
        )
        evidence = f"ln p(y) = {record.log_evidence:.3f}{error}"
        if record.given_constraints:
            value, spread = record.given_constraints
            evidence = evidence.replace("(y)", "(y, constraints)")
            evidence += f"; ln p(y | constraints) = {value:.2f}" + f" ± {spread:.2f}" * (
                spread > 5e-3
            )
        lines.append(f"Evidence: {evidence}.")
    return lines


def quantities(record: Record) -> TextTable:
    def row(name: str, s: Summary) -> dict[str, str]:
        mean, median, lower, upper = rounded((s.mean, s.median, s.lower, s.upper), s.lower, s.upper)
        cells = mean, measured(s.sd, s.sd), f"{lower} to {upper}"
        if s.caveat:
            cells = (f"median {median}", "–", cells[2]) if s.caveat == WILD else _MISSING
        headings = "quantity", "mean or median" if wild else "mean", "SD", "95 % interval", "unit"
        return dict(zip(headings, (name, *cells, s.unit), strict=True))

    # Those of a hypothesis say nothing if the answer hardly rests on it, or if they are fixed.
    summaries, chances = record.quantities, record.hypotheses
    asked = record.posterior.problem.asked_for(summaries)
    shown = {
        name: summary
        for name, summary in summaries.items()
        if name in asked or (summary.sd and chances.get(re.sub(r"_\d+$", "", name), 1) >= NAMED)
    }
    wild = any(summary.caveat == WILD for summary in shown.values())
    caption = "A median stands where a few extreme draws would make the SD change with the seed."
    return TextTable("Answer", [row(*entry) for entry in shown.items()], caption * wild)


def findings(record: Record) -> TextTable:
    rows = [
        {
            "finding": row["text"],
            "size": with_error(row["size"], row["size_sd"]) if row["size_sd"] is not None else "",
            "probability": _rough_chance(row["probability"]),
        }
        for row in record.findings
    ]
    if not any(row["size"] for row in rows):
        rows = [{key: row[key] for key in ("finding", "probability")} for row in rows]
    return TextTable("What kind of function it is", rows)


def coefficients(record: Record) -> TextTable:
    estimates, ready = record.coefficients, record.posterior.problem.field.name == "designs"

    if not ready and low_degree_probability(record.evidences) <= PROBABLE:
        estimates = None

    def term(i: int) -> str:
        if estimates and estimates.names:
            return " ".join(estimates.names[i].splitlines())
        return f"column {i + 1}" if ready else {0: "1", 1: "x"}.get(i, f"x^{i}")

    rows = [
        {"term": term(i), "mean": measured(mean, sd), "SD": number(sd, ".2g")}
        for i, (mean, sd) in enumerate(
            zip(estimates.mean, estimates.sd, strict=True) if estimates else ()
        )
    ]
    caption = (
        "They are correlated: take all digits and the covariance from the JSON or from Python."
    )
    best = best_polynomial(record.evidences)
    prior = f", under the {best.decay} prior" * (ready and best.decay in PRIORS)
    return TextTable(f"Coefficients of {best} alone{prior}", rows, caption * (len(rows) > 1))


def fourier_bessel(record: Record) -> TextTable:
    title, series = "Fourier–Bessel coefficients", record.fourier_bessel()
    if series is None:
        return TextTable(title, [])
    rows = [
        {"n": str(n), "aₙ": f"{mean:.4e}", "SD": f"{sd:.1e}"}
        for n, (mean, sd) in enumerate(zip(series.mean, series.sd, strict=True), 1)
    ]
    caption = (
        f"ρ(r) = Σ aₙ j₀(nπr/R) up to R = {series.radius:g} {record.units['r']}, for a charge of "
        f"{series.charge:.4g}. They are correlated: the covariance is in the JSON and in Python."
    )
    return TextTable(title, rows, caption)


def hypotheses(record: Record) -> TextTable:
    problem = record.posterior.problem
    meanings = {
        "outliers": "some points are bad" + _likeliest_row(record),
        "background": "a constant is added to the data",
        "normalisation": "the data's scale is not exact",
        "correlated": "neighbouring errors are correlated",
        "varying": "the errors differ in size",
        "signs": "some points have other signs than those shown",
        "counts": "the data are Poisson counts",
    }
    priors = {choice.name: choice.probability for choice in problem.switches}
    for each in (each for each in problem.parameters.each if each.usual is not None):
        meanings[each.name], priors[each.name] = f"it is not at {each.usual:g}", each.probability
    rows = [
        {
            "assumption": f"{name}: {meanings[name]}",
            "probability": "assumed" if priors.get(name) == 1 else _rough_chance(value),
        }
        for name, value in record.hypotheses.items()
    ]
    rows += [
        {"assumption": f"{name}: {_FEATURES[name]}", "probability": _rough_chance(value)}
        for name, value in record.features.items()
    ]
    return TextTable("What the answer averages over", rows)


def _likeliest_row(record: Record) -> str:
    worst = max(record.outliers, key=lambda point: point["probability"], default=None)
    return f", most probably row {worst['row']}" if worst else ""


def classic(record: Record) -> TextTable:
    rows = [
        {"quantity": row["quantity"], "value": with_error(row["value"], row["sd"])}
        | {key: row[key] for key in ("unit", "method")}
        for row in record.classic
    ]
    return TextTable("Classic estimates, to compare", rows)


def peaks(record: Record) -> TextTable:
    def cell(peak: dict[str, float], name: str) -> str:
        return with_interval(*(peak[f"{name}_{key}"] for key in ("median", "lower", "upper")))

    field = record.posterior.problem.field
    size = "share" if isinstance(field, BuiltIn) and field.has_relative_areas else "area"
    headings = {"position": with_unit("position", record.units["r"]), size: size}
    headings["width"] = f"SD of ln {field.labels[2]}"
    rows = [
        {"peak": str(peak["number"])}
        | {heading: cell(peak, name) for name, heading in headings.items()}
        | ({"probability": _rough_chance(peak["probability"])} if len(record.peaks) > 1 else {})
        for peak in record.peaks
    ]
    caption = "Medians and 95 % intervals. A sharp line has SD 0, but is drawn as a narrow peak."
    if len(rows) > 1:
        caption = "Medians, 95 % intervals, and the probability that each is a peak of its own."
    return TextTable("Peaks", rows, caption)


def _rough_chance(value: float) -> str:
    return "< 0.01" if value < 0.01 else "> 0.99" if value > 0.99 else f"{value:.2f}"


def outliers(record: Record, most: int | None = None) -> TextTable:
    points = record.outliers
    shown = sorted(sorted(points, key=lambda p: -p["probability"])[:most], key=lambda p: p["row"])
    places = [key for key in ("row", "set", "line") if any(point[key] for point in points)]
    rows = [
        {key: str(point[key] or "–") for key in places}
        | {"x": number(point["x"]), "y": number(point["y"])}
        | {"probability": _rough_chance(point["probability"])}
        for point in shown
    ]
    more = (
        f"{len(points) - len(shown)} more are in the report and the JSON."
        if len(points) > len(shown)
        else ""
    )
    return TextTable("Points that may be bad", rows, more)


def data_sets(record: Record) -> TextTable:
    rows = [
        {
            "data set": entry["name"],
            "points": str(entry["n_points"]),
            "factor": measured(entry["factor"], entry["factor_sd"]),
            "SD": number(entry["factor_sd"], ".2g"),
            "χ² for each point": number(entry["misfit"], ".3g"),
        }
        for entry in record.data_sets
    ]
    return TextTable("Data sets", rows if record.data.sets else [])


def sensitivity(record: Record) -> TextTable:
    study = record.study("sensitivity")
    asked = record.posterior.problem.asked_for(record.quantities)
    parts, chosen = set(record.quantities) - set(asked), len(record.evidences.candidates) > 1
    # A loaded result without the user's code has its quantities only as they were fitted.
    names = [
        name
        for name in study[0]
        if all(f"{name}_shift" in row for row in study) and name not in {*parts, *record.missing}
    ]
    fitted = record.quantities

    def cell(row: dict[str, float], name: str) -> str:
        figures, own = with_error(row[name], row[f"{name}_sd"]), fitted.get(name)
        if own and own.caveat and f"{name}_median" in row:
            figures = "median {}".format(*rounded([row[f"{name}_median"]], own.lower, own.upper))
        return f"{figures} ({row[f'{name}_shift']:+z.1f})"

    rows = [
        {"prior": row["prior"]}
        | (
            {"best": row["best"], "rank of the\nfit's best": str(row["rank_of_original"])}
            if chosen
            else {}
        )
        | ({"probability\nmoved": f"{row['probability_moved']:.2f}"} if chosen else {})
        | {name: cell(row, name) for name in names}
        for row in study
        if chosen or "p(k)" not in row["prior"]
    ]
    shifts = (
        "One prior changes at a time: the scale of a precision's Gamma prior, or the prior of the "
        "order. In brackets is the shift, in posterior SDs."
    )
    errors = " Scaling φ by 100 says that the stated errors are ten times too large or too small."
    return TextTable("Prior sensitivity", rows, shifts + errors * record.data.has_errors)


def predictive(record: Record) -> TextTable:
    rows = [
        {
            "statistic": f"{row['predictive']}: {row['statistic']}",
            "measured": number(row["measured"], ".3g"),
            "simulated (95 %)": f"{row['lower']:.3g} to {row['upper']:.3g}",
            "p": f"{row['p_value']:.2f}",
        }
        for row in record.study("predictive")
    ]
    caption = (
        "p is the chance that simulated data exceed the measured ones. Near 0 or 1, the model "
        "misses that feature."
    )
    return TextTable("Predictive checks", rows, caption)
