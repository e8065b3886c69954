"""Warnings about the measurement: the flaws that a fit found, and data sets that disagree."""

import math
from collections.abc import Iterator

import numpy as np

from ..core.arrays import Array
from ..core.summaries import Summary
from ..inference.average import Posterior
from ..model.field import BuiltIn
from ..model.symptoms import Cause, Symptom
from ..support.wording import numbered, with_interval
from . import findings
from .noise import local_sd

# In SDs: of a factor from its stated value, and of a set's χ² from its mean.
_STRAINED = 3.3
_ROUGH_FACTOR = 0.15


def _where(posterior: Posterior, rows: Array) -> str:
    data, x_name = posterior.problem.data, posterior.problem.field.labels[0]
    low, high = data.x[rows].min(), data.x[rows].max()
    parts = [data.sets[data.set_index[rows[0]]][0]] if data.sets else []
    if data.lines is not None and data.lines[rows].all():
        parts.append(numbered("line", data.lines[rows].tolist()))
    parts.append(
        f"{x_name} = {low:.4g}" if low == high else f"{x_name} from {low:.4g} to {high:.4g}"
    )
    return f"{numbered('row', (rows + 1).tolist())} ({', '.join(parts)})"


def too_many_bad_points(posterior: Posterior) -> Iterator[str]:
    if len(posterior.evidences.leading_system.bad_rows) > max(len(posterior.problem.data) / 5, 4):
        yield "No candidate fits, unless over a fifth of the points are bad."


def bad_points(posterior: Posterior, fitted: Array, with_causes: bool) -> Iterator[str]:
    """`with_causes` adds what the field knows of bad points at an end."""
    if findings.hypotheses(posterior.evidences).get("outliers", 0) <= findings.PROBABLE:
        return
    problem, chances = posterior.problem, findings.bad_probabilities(posterior.evidences)
    data, field = problem.data, problem.field
    bad = chances >= min(findings.PROBABLE, chances.max())
    verdict = (
        "Probably bad, and given little weight:"
        if chances.max() > findings.PROBABLE
        else "Some point is probably bad, and the likeliest is"
    )
    runs = []
    for end, side in enumerate(problem.outliers.ends):
        run = np.sort(side[np.cumprod(bad[side]) > 0])
        above = np.sum(data.y[run] - fitted[run]) > 0
        cause = field.cause_of_run(end % 2 == 0, above) if isinstance(field, BuiltIn) else ""
        runs += [(run, cause * with_causes)] if len(run) else []
        bad[run] = False
    singles = [(np.sort(rows[bad[rows]]), "") for rows in data.set_rows if bad[rows].any()]
    sd = data.marginal_sd if data.has_errors else local_sd(posterior, fitted)
    for rows, cause in runs + singles:
        errors = ((data.y - fitted) / sd)[rows]
        place = "above" if errors.min() > 0 else "below" if errors.max() < 0 else "from"
        chance = " to ".join(dict.fromkeys(f"{p:.2f}" for p in np.sort(chances[rows])[[0, -1]]))
        subject = "They lie up to" if len(rows) > 1 else "It lies"
        yield (
            f"{verdict} {_where(posterior, rows)}, with probability {chance}. "
            f"{subject} {np.abs(errors).max():.3g}σ {place} the fit. "
            f"{cause}{' ' * bool(cause)}If you trust every point, compare with --outliers no."
        )


def flaws_allowed_for(posterior: Posterior, fitted: Array) -> Iterator[str]:
    yield from _strained_factors(posterior, fitted)
    yield from _unstated(posterior)


def _unstated(posterior: Posterior) -> Iterator[str]:
    """Flaws that the user did not state, and whose size is clear."""
    problem, data = posterior.problem, posterior.problem.data
    chances = findings.hypotheses(posterior.evidences)

    def sizes(flaw: str, prior: float, names: list[str], usual: float) -> str:
        """Given that the flaw is there. Empty unless one of them is clearly not as usual."""
        if prior == 1 or chances.get(flaw, 0) <= findings.PROBABLE:
            return ""
        each = (posterior.quantities[name] for name in names)
        summaries = [Summary.of(draws[draws != usual]) for draws in each]
        sets = [f" for {name}" for name, _ in data.sets] if len(names) > 1 else [""]
        return ", ".join(
            with_interval(size.median, size.lower, size.upper) + whose
            for size, whose in zip(summaries, sets, strict=True)
            if usual < size.lower or usual > size.upper
        )

    names = data.names_by_set("background")
    if size := sizes("background", problem.background.probability, names, 0):
        yield (
            f"With probability {chances['background']:.2f} the data hold a constant background, "
            f"which is then {size}. The answer allows for it. If there can be none, it stands in "
            "for structure that the candidates miss; compare with --background no."
        )
    names = data.names_by_set("normalisation")
    if size := sizes("normalisation", problem.scale.probability, names, 1):
        what, then = "the data's scale is off", "The answer allows for it."
        if not problem.scale.sds[0]:
            what = "the data sets disagree in scale"
            then = f"The answer is on the scale of {data.sets[0][0]}."
        yield Symptom.of(
            Cause.SCALE,
            f"With probability {chances['normalisation']:.2f} {what}, and then by a factor of "
            f"{size}. {then} If you know the error of the scale, give it as --normalisation.",
        )
    for each in (each for each in problem.parameters.each if each.usual is not None):
        if size := sizes(each.name, each.probability, [each.name], each.usual or 0):
            yield (
                f"With probability {chances[each.name]:.2f} the {each.name} is not at "
                f"{each.usual:g}, and then it is at {size}. The answer allows for that. If you "
                f"know it, give it as --{each.name}."
            )


def _strained_factors(posterior: Posterior, fitted: Array) -> Iterator[str]:
    scale = posterior.problem.scale
    for entry, stated in zip(findings.data_sets(posterior, fitted), scale.sds, strict=True):
        name, factor, sd = entry["name"] or "the data", entry["factor"], entry["factor_sd"]
        # A scale that was only averaged over would be named again among the unstated flaws.
        kind, cause = ("stated", None) if scale.probability == 1 else ("usual", Cause.SCALE)
        if 0 < stated < abs(factor - 1) / _STRAINED:
            yield Symptom.of(
                cause,
                f"The scale of {name} disagrees with its {kind} error: it needs a factor of "
                f"{factor:.3g}, which is {abs(factor - 1) / stated:.1f} times that error from 1. "
                "Check its units, or fit with --normalisation free.",
            )
        elif sd > _ROUGH_FACTOR * abs(factor):
            remedy = "Give its error as --normalisation" if math.isinf(stated) else "Calibrate it"
            yield Symptom.of(
                cause,
                f"The factor of {name} is known only to {sd / abs(factor):.0%}, so it rests on the "
                f"prior and the intervals are rough. {remedy}, or add data of known scale that "
                "overlap it.",
            )


def disagreeing_sets(posterior: Posterior, fitted: Array) -> Iterator[str]:
    problem, strained = posterior.problem, []
    entries = findings.data_sets(posterior, fitted) if problem.data.sets else []
    for entry in sorted(entries, key=lambda entry: -entry["misfit"]):
        # The cube root of χ² is nearly Gaussian (Wilson and Hilferty).
        variance = 2 / (9 * entry["n_points"])
        if entry["misfit"] > max((1 - variance + _STRAINED * math.sqrt(variance)) ** 3, 1.2):
            strained.append(f"{entry['name']} has χ² = {entry['misfit']:.3g}")
    if strained:
        noisy = "its errors are too small" if problem.data.has_errors else "it is only noisier"
        yield Symptom.of(
            Cause.NOISE,
            f"The data sets disagree: {' and '.join(strained)} for each point. Fit such a set "
            "alone: if it then fits, it differs from the others in shape or scale; if not, "
            f"{noisy}.",
        )
