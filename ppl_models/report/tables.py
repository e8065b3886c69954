"""The tables that the terminal and the report both show, as text cells."""

import math
from dataclasses import dataclass
from typing import Any

from ..record import Record
from ..sampling.checks import overall
from ..search.summaries import Summary

_RANKED_ROWS = 10


@dataclass(frozen=True)
class TextTable:
    title: str
    header: list[str]
    rows: list[list[str]]
    caption: str = ""


def number(value: float | None, form: str = ".4g") -> str:
    return "–" if value is None or math.isnan(value) else format(value, form)


def chance(value: float) -> str:
    return f"{value:.3f}" if value >= 0.001 else f"{value:.0e}" if value > 1e-99 else "0"


def measured(value: float, error: float) -> str:
    """`value` to the second digit of its error."""
    if not (math.isfinite(value) and error > 0 and value):
        return number(value, ".6g")
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
    return f"{value:#.{min(max(digits, 2), 15)}g}".rstrip(".").replace(".e", "e")


def _quantity_row(name: str, summary: Summary) -> list[str]:
    mean, lower, upper = (
        measured(v, summary.sd) for v in (summary.mean, summary.lower, summary.upper)
    )
    return [name, mean, measured(summary.sd, summary.sd), f"{lower} to {upper}", summary.unit]


def headline(record: Record) -> list[str]:
    scores, axis, settings = record.scores, record.posterior.problem.axis, record.posterior.settings
    best, unit, low, high = scores.best, record.units["r"], scores.cutoff.min(), scores.cutoff.max()
    degree = f" (degree {best.order - 1})" if best.family in ("legendre", "chebyshev") else ""
    reach = f"{low:.4g}" + (f" to {high:.4g}" if high > low else "")
    searched = f"cut-off {reach}" if axis.cutoffs else f"interval {axis.start:.4g} to {reach}"
    lines = [
        f"Best candidate: {best}{degree}, with probability {chance(best.probability)}.",
        f"Compared {len(scores):,} models of {len(record.data):,} points by the "
        f"{settings.method} method: orders {scores.space.order.min()} to "
        f"{scores.space.order.max()}, "
        f"{f'{searched} {unit}'.strip()}{', with positivity' if settings.positive else ''}.",
        f"Noise scale: {record.noise_scale:.4g} "
        + (
            "times the stated errors."
            if record.data.has_errors
            else "(SD, in the unit of y; no errors were stated)."
        ),
    ]
    if record.log_evidence is not None:
        error = f" ± {scores.log_evidence_error:.2g}" if scores.log_evidence_error > 1e-3 else ""
        lines.append(f"Evidence: ln p(y) = {record.log_evidence:.3f}{error}.")
    return lines


def quantities(record: Record) -> TextTable:
    rows = [_quantity_row(name, summary) for name, summary in record.quantities.items()]
    return TextTable(
        "Derived quantities", ["quantity", "mean", "SD", "95 % interval", "unit"], rows
    )


def ranking(record: Record) -> TextTable:
    shown = record.scores.candidates[:_RANKED_ROWS]
    rows = [
        [
            f"{c.family}{' *' * (c == record.scores.best)}",
            str(c.order),
            chance(c.probability),
            number(c.log_evidence, ".2f"),
            number(c.cutoff),
            c.decay,
        ]
        for c in shown + [record.scores.best] * (record.scores.best not in shown)
    ]
    score = "ln evidence" if record.log_evidence is not None else "ln height"
    caption = (
        "* is the best: the most probable family, then its most probable order. "
        * (record.log_evidence is not None)
        + "Each row sums over cut-offs and decay profiles, and shows the most probable of them."
    )
    return TextTable(
        "Ranked candidates", ["family", "k", "p(k,l|y)", score, "cut-off", "decay"], rows, caption
    )


def families(record: Record) -> TextTable:
    return TextTable(
        "Families",
        ["family", "p(l|y)"],
        [[n, chance(p)] for n, p in record.scores.family_probabilities.items()],
    )


def orders(record: Record) -> TextTable:
    rows = [
        [str(k), chance(p)]
        for k, p in record.scores.order_probabilities(record.scores.best.family).items()
        if p >= 0.001
    ]
    return TextTable(f"Orders of {record.scores.best.family}", ["k", "p(k|y, best l)"], rows)


def smc(record: Record) -> TextTable:
    checks = record.checks
    rows = [
        [
            str(c.candidate),
            f"{c.exact:.3f}" + (f" ± {c.exact_error:.3f}" if c.exact_error > 5e-4 else ""),
            f"{c.smc.log_evidence:.3f}",
            f"{c.smc.standard_error:.3f}",
            f"{c.standardised_difference:+.1f}",
            c.verdict,
        ]
        for c in checks
    ]
    caption = "ln evidence of each candidate's most probable cut-off and decay profile."
    if len(checks) > 1:
        found = overall(checks)
        caption += (
            f" Over {found['count']} checks, z has mean {found['mean']:+.2f}, rms "
            f"{found['rms']:.2f} and largest size {found['largest']:.1f}; {found['limit']:.1f} is "
            "allowed for this many. Verdict: "
            f"{'SMC agrees' if found['agrees'] else 'SMC DOES NOT CONFIRM ALL'}."
        )
    return TextTable(
        "SMC check",
        ["candidate", "exact", "SMC estimate", "standard error", "z", "verdict"],
        rows,
        caption,
    )


def comparison(record: Record) -> TextTable:
    def cells(row: dict[str, Any]) -> list[str]:
        def with_error(value: str, error: str, form: str) -> str:
            return number(row[value], form) + (f" ± {row[error]:{form}}" if row[error] > 0 else "")

        return [
            row["candidate"],
            number(row["log_evidence"], ".2f"),
            number(row["bayes_factor"], ".2g"),
            chance(row["probability"]),
            number(row["variant_log_evidence"], ".2f"),
            with_error("smc_estimate", "smc_error", ".2f"),
            number(row["elpd_exact"], ".1f"),
            with_error("elpd_psis", "elpd_se", ".1f"),
            with_error("elpd_diff", "elpd_diff_se", ".1f"),
            number(row["pareto_k_max"], ".2f") + "!" * (row["pareto_k_high"] > 0),
            number(row["stacking_weight"], ".2f"),
        ]

    header = [
        "candidate",
        "ln\nevidence",
        "Bayes\nfactor",
        "posterior\nprobability",
        "variant's\nln evid.",
        "SMC\nestimate",
        "exact\nelpd",
        "ArviZ\nelpd",
        "elpd\ndifference",
        "Pareto\nk",
        "stacking\nweight",
    ]
    caption = (
        "Stacking weights are not probabilities: they are az.compare's mixture for prediction. "
        "The columns from the fifth on are for each candidate's most probable cut-off and decay "
        "profile. ! marks a Pareto k above 0.7, where ArviZ's LOO is unreliable: prefer the "
        "exact one."
    )
    return TextTable("Comparison", header, [cells(row) for row in record.comparison], caption)


def sensitivity(record: Record) -> TextTable:
    changes = record.study("sensitivity")
    names = [key.removesuffix("_shift") for key in changes[0] if key.endswith("_shift")]
    rows = [
        [
            row["prior"],
            row["best"],
            str(row["rank_of_original"]),
            f"{row['probability_moved']:.2f}",
            *(
                f"{measured(row[n], row[f'{n}_sd'])} ± {row[f'{n}_sd']:.2g} "
                f"({row[f'{n}_shift']:+.1f})"
                for n in names
            ),
        ]
        for row in changes
    ]
    caption = (
        "One prior changes at a time. In brackets is the shift of the mean, in SDs of the fit."
    )
    if record.data.has_errors:
        caption += (
            " Scaling φ by 100 says that the stated errors are ten times too large or too small."
        )
    return TextTable(
        "Prior sensitivity",
        ["prior", "best", "rank of the\nfit's best", "probability\nmoved", *names],
        rows,
        caption,
    )


def predictive(record: Record) -> TextTable:
    rows = [
        [
            f"{row['predictive']}: {row['statistic']}",
            number(row["measured"], ".3g"),
            f"{row['lower']:.3g} to {row['upper']:.3g}",
            f"{row['p_value']:.2f}",
        ]
        for row in record.study("predictive")
    ]
    caption = (
        "p is the chance that simulated data exceed the measured ones. Near 0 or 1, the model "
        "misses that feature."
    )
    return TextTable(
        "Predictive checks", ["statistic", "measured", "simulated (95 %)", "p"], rows, caption
    )


def posterior_summary(frame: Any, title: str) -> TextTable:
    rows = [
        [str(name), *(number(float(v), ".0f" if "ess" in c else ".4g") for c, v in row.items())]
        for name, row in frame.iterrows()
    ]
    caption = (
        f"Largest R-hat {frame['r_hat'].max():.3f}, smallest bulk ESS {frame['ess_bulk'].min():.0f}"
    )
    divergences = frame.attrs.get("divergences")
    caption += "." if divergences is None else f", {divergences} divergences."
    if frame["r_hat"].max() > 1.01 or frame["ess_bulk"].min() < 400 or divergences:
        caption += " The sampler had trouble here: prefer the exact draws."
    return TextTable(title, ["", *frame.columns], rows, caption)
