"""Warnings about the measurement: the flaws that a fit found, and data sets that disagree."""

import math
from collections.abc import Iterator

import numpy as np

from ..core.arrays import Array
from ..inference.average import Posterior
from ..model.field import BuiltIn
from ..model.hypothesis import Signal
from ..support.wording import numbered, with_error
from . import findings
from .noise import local_sd

# In SDs: of a factor from its stated value, and of a set's χ² from its mean.
_STRAINED = 3.3
_ROUGH_FACTOR = 0.15


def flaw_warnings(posterior: Posterior, signal: Signal) -> Iterator[str]:
    chances = findings.hypotheses(posterior.evidences)
    if chances.get("outliers", 0) > findings.PROBABLE:
        yield from _bad_points(posterior, signal.fitted)
    yield from _unstated(posterior, chances)
    yield from _data_sets(posterior, signal.fitted)
    if not posterior.complete:
        yield (
            "The search did not settle, so the probabilities and intervals are rough. State what "
            "you know: --outliers, --background, --normalisation, or narrower priors for any "
            "parameters of the kernel."
        )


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


def _bad_points(posterior: Posterior, fitted: Array) -> Iterator[str]:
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
        runs += [(run, cause)] if len(run) else []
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
            f"{subject} {np.abs(errors).max():.3g} errors {place} the fit. "
            f"{cause}{' ' * bool(cause)}If you trust every point, compare with --outliers no."
        )
    if len(posterior.evidences.leading_system.bad_rows) > max(len(data) / 5, 4):
        yield (
            "Over a fifth of the points count as bad, so more probably the model is at fault. "
            "Check the kernel, the columns and the errors."
        )


def _unstated(posterior: Posterior, chances: dict[str, float]) -> Iterator[str]:
    """Flaws that the user did not state."""
    problem, data = posterior.problem, posterior.problem.data

    def sizes(*names: str) -> str:
        found = (posterior.quantities[name] for name in names)
        return ", ".join(with_error(draws.mean(), draws.std()) for draws in found)

    if problem.background.probability < 1 and chances.get("background", 0) > findings.PROBABLE:
        yield (
            f"The data hold a constant background, with probability {chances['background']:.2f}: "
            f"{sizes(*data.names_by_set('background'))}. The answer allows for it. If there can be "
            "none, it stands in for structure that the candidates miss; compare with "
            "--background no."
        )
    if problem.scale.probability < 1 and chances.get("normalisation", 0) > findings.PROBABLE:
        chance, factors = chances["normalisation"], data.names_by_set("normalisation")
        if problem.scale.sds[0]:
            yield (
                f"The data's scale is off, with probability {chance:.2f}, by {sizes(*factors)} "
                "times. The answer allows for it. If its error is known, give that as "
                "--normalisation."
            )
        else:
            yield (
                f"The data sets disagree in scale, with probability {chance:.2f}. The answer is on "
                f"the scale of {data.sets[0][0]}; against it, the rest have factors of "
                f"{sizes(*factors[1:])}. If the errors of their scales are known, give those as "
                "--normalisation."
            )
    for parameter in problem.parameters.each:
        if parameter.probability < 1 and chances[name := parameter.name] > findings.PROBABLE:
            yield (
                f"The {name} is probably not at {parameter.usual:g} but at {sizes(name)} "
                f"(probability {chances[name]:.2f}), and the answer allows for that. If you "
                f"know it, give it as --{name}."
            )


def _data_sets(posterior: Posterior, fitted: Array) -> Iterator[str]:
    problem, data = posterior.problem, posterior.problem.data
    for entry, stated in zip(findings.data_sets(posterior, fitted), problem.scale.sds, strict=True):
        name, factor, sd = entry["name"] or "the data", entry["factor"], entry["factor_sd"]
        if 0 < stated < abs(factor - 1) / _STRAINED:
            kind = "stated" if problem.scale.probability == 1 else "usual"
            yield (
                f"The scale of {name} disagrees with its {kind} error: it needs a factor of "
                f"{factor:.3g}, which is {abs(factor - 1) / stated:.1f} times that error from 1. "
                "Check its units, or make its --normalisation free."
            )
        if sd > _ROUGH_FACTOR * abs(factor):
            remedy = "State its --normalisation" if math.isinf(stated) else "Calibrate it"
            yield (
                f"The factor of {name} is known only to {sd / abs(factor):.0%}, so it rests on the "
                f"prior and the intervals are rough. {remedy}, or add data of known scale that "
                "overlap it."
            )
        # The cube root of χ² is nearly Gaussian (Wilson and Hilferty).
        variance = 2 / (9 * entry["n_points"])
        limit = max((1 - variance + _STRAINED * math.sqrt(variance)) ** 3, 1.2)
        if data.sets and entry["misfit"] > limit:
            yield (
                f"The data sets disagree: {name} has χ² = {entry['misfit']:.3g} for each point. "
                "Fit it alone: if it then fits, it differs from the others in shape, or in scale "
                "by more than is stated; if not, its errors are too small."
            )
