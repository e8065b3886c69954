"""The tables of the checks, of the comparison and of a sampler's posterior."""

from typing import Any

from ..record import Record
from ..sampling.checks import overall, worst
from ..support.wording import measured
from .tables import TextTable, chance, number

_SUMMARY_COLUMNS = ("mean", "sd", "eti95_lb", "eti95_ub", "ess_bulk", "ess_tail", "r_hat")


def _percent(share: float) -> str:
    return f"{100 * share:.0f} %" if share >= 0.095 else f"{100 * share:.1f} %"


def verdict(record: Record) -> str:
    """All checks in a sentence or two."""
    if not (checks := record.checks):
        return "SMC check: not run."
    first, average = checks[0], [row["verdict"] for row in record.average_check]
    outcome = "DISAGREES" if overall(checks)["biased"] else worst([c.verdict for c in checks])
    exact = _cell(first.exact, first.exact_error, ".2f", negligible=5e-3)
    text = (
        f"SMC check: {outcome}. The likeliest model of {first.candidate} has ln evidence "
        f"{exact}, and {first.smc.log_evidence:.2f} ± {first.smc.standard_error:.2f} by SMC."
    )
    if len(checks) > 1:
        text += f" {sum(check.smc_agrees for check in checks)} of {len(checks)} candidates agree."
    if average:
        trusted = _on_trust(record)
        extent = "" if trusted else f", over {_percent(record.checked_share)} of the posterior,"
        text += f" The check of the average{extent} {worst(average).replace('INC', 'is INC')}."
        text += trusted
    return text + _unchecked(record)


def _on_trust(record: Record) -> str:
    share = 1 - record.checked_share
    sampled = "features" if record.evidences.table.has_features.any() else "peaks"
    text = (
        f" It trusts the sampled places of {sampled}, which hold {_percent(share)} of the"
        " posterior."
    )
    return text * (share > 0.005)


def _unchecked(record: Record) -> str:
    own_scores = record.posterior.settings.method != "exact"
    untruncated = not all(check.covers_positivity for check in record.checks)
    return (
        " The method ranks by its own scores, which are not checked." * own_scores
        + " PyMC has no model for this positivity, so both figures leave it out." * untruncated
    )


def smc(record: Record) -> TextTable:
    checks = record.checks
    rows = [
        {
            "candidate": str(c.candidate),
            "exact": _cell(c.exact, c.exact_error, ".3f", negligible=5e-4),
            "SMC estimate": f"{c.smc.log_evidence:.3f}",
            "standard error": f"{c.smc.standard_error:.3f}",
            "z": f"{c.standardised_difference:+.1f}",
            "verdict": c.smc_verdict,
        }
        for c in checks
    ]
    problem = ", in the linearised problem" * bool(record.linearisation)
    caption = f"ln evidence of each candidate's most probable model{problem}."
    if record.posterior.settings.method == "exact":
        caption += f" That is {_percent(record.smc_share)} of the posterior."
    caption += _unchecked(record)
    if assumed := dict.fromkeys(filter(None, (c.candidate.assumes for c in checks))):
        caption += f" They assume: {', or else '.join(assumed)}."
    if len(rows) > 1:
        found = overall(checks)
        caption += (
            f" Over {len(rows)} checks, z has mean {found['mean']:+.2f}, rms "
            f"{found['rms']:.2f} and largest size {found['largest']:.1f}; {found['limit']:.1f} is "
            "allowed for this many. Verdict: "
            f"{'SMC agrees' if found['agrees'] else 'SMC DOES NOT CONFIRM ALL'}."
        )
    return TextTable("SMC check", rows, caption)


def average(record: Record) -> TextTable:
    rows = [
        {
            "figure": row["figure"],
            "fit": measured(row["fit"], row["standard_error"]),
            "estimate": measured(row["estimate"], row["standard_error"] or 0.5),
            "standard error": number(row["standard_error"] or None, ".2g"),
            "verdict": row["verdict"],
        }
        for row in record.average_check
    ]
    caption = "This is importance sampling, with the candidate and all its choices as unknowns."
    return TextTable("Check of the average", rows, caption + _on_trust(record))


def _cell(value: float, error: float, form: str, negligible: float = 0) -> str:
    return number(value, form) + (f" ± {error:{form}}" if error > negligible else "")


def by_evidence(record: Record) -> TextTable:
    rows = [
        {
            "candidate": row["candidate"],
            "prior\nprobability": number(row["prior_probability"], ".2g"),
            "ln\nevidence": number(row["log_evidence"], ".2f"),
            "Bayes\nfactor": number(row["bayes_factor"], ".2g"),
            "posterior\nprobability": chance(row["probability"]),
            "model's\nln evid.": number(row["variant_log_evidence"], ".2f"),
            "SMC\nestimate": _cell(row["smc_estimate"], row["smc_error"], ".2f"),
        }
        for row in record.comparison
    ]
    caption = (
        "The posterior probability goes as the prior times the Bayes factor, which is against the "
        "first row. The last two columns are for each candidate's most probable model."
    )
    return TextTable("Comparison by evidence", rows * (len(rows) > 1), caption)


def by_prediction(record: Record) -> TextTable:
    rows = [
        {
            "candidate": row["candidate"],
            "elpd": _cell(row["elpd_psis"], row["elpd_se"], ".1f"),
            "elpd\ndifference": _cell(row["elpd_diff"], row["elpd_diff_se"], "z.1f"),
            "largest\nPareto k": number(row["pareto_k_max"], ".2f")
            + "!" * (row["pareto_k_high"] > row["refitted"]),
            "points\nrefitted": number(row["refitted"], ".0f"),
            "stacking\nweight": number(row["stacking_weight"], ".2f"),
        }
        for row in record.comparison
    ]
    caption = (
        "Leave-one-out of each candidate's most probable model. Refitted points have their exact "
        "value, whatever their Pareto k; the rest have ArviZ's estimate. Stacking weights are not "
        "probabilities: they are az.compare's mixture for prediction."
    )
    if any(row["pareto_k_high"] > row["refitted"] for row in record.comparison):
        caption += " ! marks an unreliable row: this method or prior allows no refit."
    return TextTable("Comparison by prediction", rows * (len(rows) > 1), caption)


def posterior_summary(frame: Any, title: str) -> TextTable:
    rows = [
        {"": str(name)}
        | {c: number(float(row[c]), ".0f" if "ess" in c else ".4g") for c in _SUMMARY_COLUMNS}
        for name, row in frame.iterrows()
    ]
    r_hat, ess = frame["r_hat"].max(), frame["ess_bulk"].min()
    divergences = frame.attrs.get("divergences")
    caption = f"Largest R-hat {r_hat:.3f}, smallest bulk ESS {ess:.0f}"
    caption += "." if divergences is None else f", {divergences} divergences."
    if r_hat > 1.01 or ess < 400 or divergences:
        caption += " The sampler had trouble here: prefer the exact draws."
    return TextTable(title, rows, caption)
