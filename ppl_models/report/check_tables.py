"""The tables of the checks, of the comparison and of a sampler's posterior."""

import textwrap
from typing import Any

import numpy as np

from ..record import Record
from ..sampling.checks import Check, overall, worst
from ..support.wording import measured, percent
from .tables import TextTable, chance, number
from .unchecked import reservations, unchecked

_MODEL_WIDTH = 70  # a dozen features or bad rows would fill the screen
_UNRELIABLE = " ! marks a Pareto k above 0.7."
_SUMMARY_COLUMNS = ("mean", "sd", "eti95_lb", "eti95_ub", "ess_bulk", "ess_tail", "r_hat")


def verdict(record: Record) -> str:
    """All checks in a few sentences. They give no ln evidence: a candidate has only one."""
    if not (checks := record.checks):
        return "SMC check: not run, so nothing above has been checked by sampling."
    first, average = checks[0], [row["verdict"] for row in record.studies.get("average", [])]
    outcome = "DISAGREES" if overall(checks)["biased"] else worst([c.verdict for c in checks])
    sentences = [f"SMC check: {outcome}."]
    if not record.is_the_papers:
        difference = f"{first.smc.log_evidence - first.exact:+z.2f} ± {first.combined_error:.2f}"
        sentences.append(
            f"For the most probable model of {first.candidate} ({_model_of(record, first)}), "
            f"sequential Monte Carlo's ln evidence less the exact one is {difference}."
        )
    if len(checks) > 1:
        agreeing = sum(check.smc_agrees for check in checks)
        sentences.append(f"{agreeing} of {len(checks)} candidates agree.")
    if average:
        sentences.append(
            f"Importance sampling confirms {average.count('agrees')} of {len(average)} reported "
            f"numbers, over {percent(record.checked_share)} of the posterior."
        )
    if limits := list(reservations(record)):
        sentences.append(f"Not checked: {'; '.join(limits)}.")
    return " ".join(sentences) + _left_out(record)


def _model_of(record: Record, check: Check) -> str:
    """What sets the candidate's most probable model apart from its others."""
    candidate, evidences = check.candidate, record.evidences
    words = [f"cut-off {candidate.cutoff:.3g}"] * bool(np.ptp(evidences.cutoff))
    words += [f"prior {candidate.decay}"] * (candidate.decay not in ("flat", "smooth"))
    if outskirts := record.posterior.problem.outskirts:
        words.append(candidate.form or f"no {outskirts.name}")
    else:
        words += [candidate.form] * bool(candidate.form)
    words += [candidate.assumes or "data as stated"] * (len(evidences.table.systems) > 1)
    return textwrap.shorten("; ".join(words) or "its only one", _MODEL_WIDTH, placeholder=" …")


def _left_out(record: Record) -> str:
    untruncated = not all(check.covers_positivity for check in record.checks)
    return " PyMC has no model for this positivity, so SMC leaves it out." * untruncated


def not_checked(record: Record) -> str:
    return f"Not checked: {'; '.join(unchecked(record))}." * bool(record.checks)


def smc(record: Record) -> TextTable:
    checks = record.checks
    rows = [
        {
            "best model of": str(c.candidate),
            "exact": _cell(c.exact, c.exact_error, ".3f", negligible=5e-4),
            "SMC estimate": f"{c.smc.log_evidence:.3f}",
            "standard error": f"{c.smc.standard_error:.3f}",
            "z": f"{c.standardised_difference:+.1f}",
            "verdict": c.smc_verdict,
            "which model": _model_of(record, c),
        }
        for c in checks
    ]
    caption = "The ln evidence of each candidate's most probable model."
    if record.posterior.settings.method == "exact":
        caption += f" These models hold {percent(record.smc_share)} of the posterior."
    if len(record.evidences) > len(record.evidences.candidates):
        caption += " The ranking's value differs, as it averages over all the candidate's models."
    if record.noise["kind"] == "counts":
        caption += " SMC's model has Gaussians in the place of the counts, and so another scale."
    elif record.linearisation:
        caption += " All belong to the linearised problem."
    caption += _left_out(record)
    if len(rows) > 1:
        together = overall(checks)
        caption += (
            f" Over {len(rows)} checks, z has mean {together['mean']:+.2f}, rms "
            f"{together['rms']:.2f} and largest size {together['largest']:.1f}; "
            f"{together['limit']:.1f} is allowed for this many. Verdict: "
            f"{'SMC agrees' if together['agrees'] else 'SMC DOES NOT CONFIRM ALL'}."
        )
    return TextTable("SMC check", rows, caption)


def average(record: Record) -> TextTable:
    rows = [
        {
            "number": row["figure"],
            "fit": _to_its_error(row["fit"], row["standard_error"]),
            "estimate": _to_its_error(row["estimate"], row["standard_error"]),
            "error": number(row["standard_error"] or None, ".2g"),
            "verdict": row["verdict"],
        }
        for row in record.average_check
    ]
    caption = "This is importance sampling, with the candidate and all its choices as unknowns."
    return TextTable("Check of the average", rows, caption)


def _to_its_error(value: float, error: float) -> str:
    return measured(value, max(error, 1e-7 * abs(value))) if error else number(value, ".2g")


def _cell(value: float, error: float, form: str, negligible: float = 0) -> str:
    return number(value, form) + (f" ± {error:{form}}" if error > negligible else "")


def side_by_side(record: Record) -> TextTable:
    """The paper's table, where each candidate is one model."""
    rows = [
        {
            "candidate (l, k)": row["candidate"],
            "p(k,l|y)": chance(row["probability"]),
            "ln evidence,\nanalytic": number(row["log_evidence"], ".2f"),
            "ln evidence,\nby SMC": _cell(row["smc_estimate"], row["smc_error"], ".2f"),
            "elpd,\nby ArviZ": _by_arviz(row),
            "elpd,\nexact": number(row["elpd_exact"], ".1f"),
        }
        for row in record.comparison
    ]
    caption = "elpd is the leave-one-out ln density of the data." + _UNRELIABLE * any(
        row["pareto_k_high"] > 0 for row in record.comparison
    )
    title = f"Leading candidates, of {len(record.evidences.candidates):,}"
    return TextTable(title, rows, caption)


def _by_arviz(row: dict[str, Any]) -> str:
    """Earlier releases did not save it."""
    return number(row.get("elpd_arviz"), ".1f") + ("!" if row["pareto_k_high"] > 0 else " ")


def by_evidence(record: Record) -> TextTable:
    rows = [
        {
            "candidate": row["candidate"],
            "prior\nprobability": number(row["prior_probability"], ".2g"),
            "ln\nevidence": number(row["log_evidence"], ".2f"),
            "Bayes\nfactor": number(row["bayes_factor"], ".2g"),
            "posterior\nprobability": chance(row["probability"]),
        }
        for row in record.comparison
    ]
    caption = (
        "The posterior probability goes as the prior times the Bayes factor, which is against the "
        "first row."
    )
    return TextTable("Comparison by evidence", rows * (len(rows) > 1), caption)


def by_prediction(record: Record) -> TextTable:
    refits = any(row["refitted"] > 0 for row in record.comparison)
    rows = [
        {
            "candidate": row["candidate"],
            "elpd": _cell(row["elpd_psis"], row["elpd_se"], ".1f"),
            "elpd\ndifference": _cell(row["elpd_diff"], row["elpd_diff_se"], "z.1f"),
            **({"elpd by\nArviZ alone": _by_arviz(row)} if refits else {}),
            "largest\nPareto k": number(row["pareto_k_max"], ".2f"),
            "points\nrefitted": number(row["refitted"], ".0f"),
            "stacking\nweight": number(row["stacking_weight"], ".2f"),
        }
        for row in record.comparison
    ]
    caption = (
        "Leave-one-out of each candidate's most probable model. In elpd, refitted points have "
        "their exact value, and the rest ArviZ's estimate. Stacking weights are not "
        "probabilities: they are az.compare's mixture for prediction."
    )
    caption += _UNRELIABLE * any(row["pareto_k_high"] > 0 for row in record.comparison)
    if any(row["pareto_k_high"] > row["refitted"] for row in record.comparison):
        caption += " This method or prior allows no refit, so those rows are unreliable."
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
