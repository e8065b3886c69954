"""The means, SDs and intervals that a result gives, each beside its estimate."""

import math
from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, groups, spread_indices, systematic_sample, take
from ..core.quadrature import composite_rule
from ..inference.average import Posterior
from ..inference.draws import Draws
from ..inference.reweighting import under_true_measurement
from ..model.curves import Curves, Lines, basis_edges, has_step
from ..model.field import functionals_of
from ..posterior.findings import LEAST_STEP
from ..posterior.peak_cuts import Layout, cuts
from ..posterior.peak_table import SHARP_SHARE, Peak
from ..tuning import SETTLED_SHIFT
from .figure import Figure, limit
from .ranking_figures import Printed, number
from .weighted import Estimate, Weighted

_PLACES = 7
_LEVELS = {"median": 0.5, "lower": 0.025, "upper": 0.975}
_NAMES = {"mean": "{}", "median": "{}", "sd": "SD of {}"}
_NAMES |= {end: f"{end} end of {{}}" for end in ("lower", "upper")}
# What the fit's grids may miss in the arcsine of a level's root: about 0.01 at 0.025.
_GRID_ANGLE = 0.03
# In SDs: what the two routes to one draw's value may differ by. Many draws can share that value.
_QUADRATURE = 1e-3
# A value that exists in a smaller share of the draws may be missing from either sample.
_LEAST_DEFINED = 0.02
# An SD of so many widths of the interval comes from a few wild draws.
_WILD = 10
# Draws that go through a non-linear measurement, which is costly.
_REWEIGHTED = 1000
# Where the function has all but vanished, its band is held to this share of the widest one.
_NARROWEST_BAND = 0.1


class Variable(NamedTuple):
    """Something that has a value in each draw."""

    name: str
    printed: Printed  # by statistic
    own: Array  # in the fit's draws
    sampled: Array  # in the check's
    least_sd: float = 0.0


def answer_figures(
    posterior: Posterior, printed: Printed, layout: Layout | None, sample: Weighted
) -> Iterator[Figure]:
    sample, shifts = _under_the_true_measurement(posterior, sample)
    own, draws, noise = posterior.draws, sample.draws, printed["noise"]
    scale = {end: noise[f"scale_{end}"] for end in ("lower", "upper")}
    if not own.table.is_from_earlier_release:
        scale["median"] = printed["noise_scale"]
    variables = [
        *(
            Variable(name, printed["quantities"][name], posterior.quantities[name], values)
            for name, values in _quantities(draws, shifts).items()
            if name in posterior.quantities and printed["quantities"][name]["lower"] is not None
        ),
        *_band(printed["solution"], own.curves, draws.curves),
        *_peaks(
            peak_rows(printed) if layout else [],
            *(of_peaks(layout, d.curves) for d in (own, draws)),
        ),
        Variable("noise scale", scale, own.phi**-0.5, draws.phi**-0.5),
    ]
    count = float(len(own))
    if posterior.settings.positive or posterior.linearisation:  # resampling repeats draws
        count = count**2 / np.sum(np.unique(own.phi, return_counts=True)[1] ** 2)
    for variable in variables:
        yield from compared(variable, sample, count)
    if "step" in printed["features"]:
        share, error = sample.mean(_ends_in_a_step(draws))
        error = math.hypot(error, math.sqrt(share * max(1 - share, 0) / count))
        yield Figure("p(step)", number(printed["features"]["step"]), share, error, 0.02)
    misses = [miss for variable in variables for miss in _misses_of_levels(variable)]
    slack = 2 / len(own)
    yield Figure("largest miss of an interval's level in the draws", np.max(misses), 0, 0, slack)


def _under_the_true_measurement(posterior: Posterior, sample: Weighted) -> tuple[Weighted, Array]:
    """The sample as the fit's draws were treated, and what each background takes up in it."""
    problem, linearisation = posterior.problem, posterior.linearisation
    if not (linearisation and (linearisation.reweighted or problem.backgrounds)):
        return sample, np.zeros((len(sample.draws), len(problem.backgrounds)))
    rng = np.random.default_rng([posterior.settings.seed, 20])
    draws = take(sample.draws, systematic_sample(sample.weights, _REWEIGHTED, rng))
    log_weights, shifts = under_true_measurement(draws)
    if not linearisation.reweighted:
        log_weights = np.zeros(len(draws))
    return Weighted(draws, log_weights), shifts


def _quantities(draws: Draws, shifts: Array) -> dict[str, Array]:
    problem, systems = draws.table.problem, draws.table.system[draws.entry]
    functionals = functionals_of(problem.field).items()
    by_name = {name: np.asarray(each(draws.curves), float) for name, each in functionals}
    amounts = draws.coefficients[:, : len(problem.components)].copy()
    amounts[:, : shifts.shape[1]] -= shifts
    by_name |= zip((each.name for each in problem.components), amounts.T, strict=True)
    if problem.scale.probability:
        names = problem.data.names_by_set("normalisation")
        by_name |= zip(names, draws.normalisations.T, strict=True)
    if usual := problem.parameters.typical:
        points = [system.hypothesis.estimates["parameters"] for system in draws.table.systems]
        boxes = np.array([point[1:] if point else [[*usual.values()]] * 2 for point in points])
        rng = np.random.default_rng([draws.table.settings.seed, 21])
        by_name |= zip(usual, rng.uniform(boxes[systems, 0], boxes[systems, 1]).T, strict=True)
    return by_name


def _band(solution: Printed, own: Curves, sampled: Curves) -> Iterator[Variable]:
    """At even steps, and where the function is largest."""
    top = np.nanargmax(np.abs(np.array(solution["mean"], float)))
    at = np.union1d(spread_indices(len(solution["r"]), _PLACES), top)
    r = np.array(solution["r"])[at]
    fitted, values = _values(own, r), _values(sampled, r)
    least_sd = _NARROWEST_BAND * max(map(_spread, fitted))
    for i, place, first, second in zip(at, r, fitted, values, strict=True):
        printed = {key: solution[key][i] for key in ("mean", "lower", "upper")}
        yield Variable(f"f({place:.6g})", printed, first, second, least_sd)


def _values(f: Curves, r: Array) -> Array:
    """(places, curves), by another route than calling them."""
    far, values = f.distances(r).max(), np.zeros((len(r), len(f)))
    for term in (*f.terms, *(f.beyond(far) if far else ())):
        cutoffs, which = np.unique(term.cutoffs, return_inverse=True)
        for row, u in zip(values, f.axis.fraction(r[:, None], cutoffs), strict=True):
            inside = f.axis.extrapolates | (np.abs(u - 0.5) <= 0.5 + 1e-12)
            basis = term.basis(u if f.axis.extrapolates else u.clip(0, 1)) * inside[:, None]
            row[term.members] += np.vecdot(basis[which], term.coefficients)
    return values


def peak_rows(printed: Printed) -> list[Printed]:
    """The probable and the possible ones, in order of place."""
    return sorted((*printed["peaks"], *printed["possible_peaks"]), key=itemgetter("number"))


def _peaks(
    rows: Sequence[Printed], own: Sequence[Peak], sampled: Sequence[Peak]
) -> Iterator[Variable]:
    for i, (row, fitted, resampled) in enumerate(zip(rows, own, sampled, strict=True), 1):
        for name, values in resampled.items():
            printed = {key: row[f"{name}_{key}"] for key in ("sd", *_LEVELS)} | {"mean": row[name]}
            yield Variable(f"{name} of peak {i}", printed, fitted[name], values)
        here, there = (1.0 * np.isfinite(each["position"]) for each in (fitted, resampled))
        yield Variable(f"p(peak {i})", {"mean": row["probability"]}, here, there)


def of_peaks(layout: Layout | None, f: Curves) -> list[Peak]:
    """Only where each starts and ends is found as in the fit."""
    if not layout:
        return []
    axis, powers, (starts, ends) = f.axis, np.arange(3), cuts(f, layout)
    moments, strongest = np.zeros((*starts.shape, 3)), np.zeros(starts.shape)
    for term in f.terms:
        start, end = starts[:, term.members], ends[:, term.members]
        if isinstance(term, Lines):
            r = axis.place(term.places, term.cutoffs[:, None])
            inside = (layout.edges[start, None] < r) & (r <= layout.edges[end, None])
            areas = inside * term.areas * axis.length(term.cutoffs)[:, None]
            moments[:, term.members] += np.sum(areas[..., None] * np.log(r)[..., None] ** powers, 2)
            cells = np.digitize(r, layout.edges[1:-1], right=True)  # lines in one are as one
            merged = np.einsum("pdl,dlk->pdk", areas, cells[:, :, None] == cells[:, None])
            strongest[:, term.members] = np.abs(merged).max(axis=2)
            continue
        for cutoff, within in groups(term.cutoffs):
            edges = axis.fraction(layout.edges, cutoff).clip(0, 1)
            u, steps = composite_rule(np.union1d(basis_edges(term.basis), edges))
            log_r = np.log(axis.place(u, cutoff))
            weights = (steps * axis.length(cutoff))[:, None] * log_r[:, None] ** powers
            below = np.array([term.basis(u).T * each @ (u[:, None] < edges) for each in weights.T])
            spans = below[:, :, end[:, within]] - below[:, :, start[:, within]]
            moments[:, term.members[within]] += np.einsum(
                "mkpd,dk->pdm", spans, term.coefficients[within]
            )
    area, first, second = np.moveaxis(moments, 2, 0)
    mean = np.where(starts < ends, first / area, np.nan)
    width = np.sqrt((second / area - mean**2).clip(0).round(12))
    width *= strongest <= SHARP_SHARE * np.abs(area)
    figures = np.exp(mean).clip(*layout.edges[[0, -1]]), area, width, abs(area) / abs(area).sum(0)
    names = "position", "area", "width", "share"
    return [dict(zip(names, each, strict=True)) for each in zip(*figures, strict=True)]


def _ends_in_a_step(draws: Draws) -> Array:
    table, steps = draws.table, np.zeros(len(draws))
    for index, basis in enumerate(table.bases):
        if has_step(basis.family):
            at = np.flatnonzero(table.basis_index[draws.entry] == index)
            coefficients = draws.centre[at, draws.first_own :][:, : basis.size]
            sizes = np.abs(basis(np.linspace(0, 1, 33)) @ coefficients.T)
            steps[at] = sizes[-1] > LEAST_STEP * sizes.max(axis=0, initial=0)
    return steps


def _spread(values: Array) -> float:
    """The SD, but for a few wild draws."""
    values = values[np.isfinite(values)]
    return float(values.clip(*np.quantile(values, [0.001, 0.999])).std()) if len(values) else 0.0


def compared(variable: Variable, sample: Weighted, count: float) -> Iterator[Figure]:
    """`count` is the effective number of the fit's draws."""
    name, printed, own, sampled, least_sd = variable
    defined = np.maximum(np.isfinite(own).mean(), sample.weights @ np.isfinite(sampled))
    if defined < _LEAST_DEFINED:
        if np.isfinite(own).any():
            yield Figure(name, math.nan, math.nan, math.inf, 0, matters=False)
        return
    own, count = own[np.isfinite(own)], count * np.isfinite(own).mean()
    # Both samples have a Monte Carlo error. A rare value may show in only one of them.
    variance = 1 / count + 1 / sample.effective_sample_size(sampled)
    mean = sample.mean(sampled)
    squares = sample.mean((sampled - mean.value) ** 2)
    sd = math.sqrt(squares.value)
    sd_of_squares = math.sqrt(sample.mean(((sampled - mean.value) ** 2 - squares.value) ** 2).value)
    # A few wild draws must not make an interval's ends pass whatever they are.
    width = np.ptp(np.quantile(own, [0.025, 0.975])) if len(own) else 0
    usual_sd = np.fmin.reduce([sd, own.std(), _WILD * width or math.inf])
    slack = SETTLED_SHIFT * max(usual_sd, least_sd) + 1e-9 * abs(np.median(own))
    for statistic in (key for key in _NAMES if key in printed):
        fit, step = number(printed[statistic]), 0.0
        if statistic == "mean":
            own_error = np.fmax(own.std(), sd) * math.sqrt(variance)
            estimate = Estimate(mean.value, math.hypot(mean.error, own_error))
        elif statistic == "sd":
            scatter = np.fmax(np.std((own - own.mean()) ** 2), sd_of_squares)
            own_error = scatter * math.sqrt(variance)
            estimate = Estimate(sd, math.hypot(squares.error, own_error) / (sd + own.std() or 1))
        else:
            estimate = _quantile(sample, sampled, _LEVELS[statistic], fit, count)
            step = _step(own, fit, estimate.value)
        # An error is infinite if the sample is too small for a quantile, or if wild draws overflow.
        known = math.isfinite(estimate.error) or abs(estimate.value - fit) <= slack + step
        yield Figure(_NAMES[statistic].format(name), fit, *estimate, slack + step, known, known)


def _step(draws: Array, start: float, towards: float) -> float:
    """To the next value that was drawn. A quantile on a grid, as of the cut-off, is no finer."""
    ahead = (draws - start) * np.sign(towards - start)
    ahead = ahead[ahead > 1e-9 * abs(start)]
    return float(ahead.min()) if len(ahead) else 0.0


def _quantile(sample: Weighted, values: Array, level: float, fit: float, count: float) -> Estimate:
    """Its error is that of the level, carried over to the side on which the fit's figure lies."""
    value = sample.quantile(values, level)
    below = sample.mean(np.where(np.isfinite(values), values < value, np.nan))
    # The arcsine gives a share a nearly Gaussian error, even far out in a tail.
    variance = max(below.error**2 / (level * (1 - level)), 1 / sample.effective_sample_size(values))
    angle = math.copysign(limit() * math.sqrt(variance + 1 / count) / 2 + _GRID_ANGLE, fit - value)
    farthest = np.sin(np.clip(math.asin(math.sqrt(level)) + angle, 0, np.pi / 2)) ** 2
    reach = abs(sample.quantile(values, farthest) - value)
    # A small sample says nothing of what lies beyond its last draw.
    unseen = farthest in (0, 1) and abs(fit - value) > reach
    return Estimate(value, math.inf if unseen else reach / limit())


def _misses_of_levels(variable: Variable) -> Iterator[float]:
    """Sampling alone could hardly tell a 90 % interval from one of 95 %. The fit's draws can."""
    own = variable.own[np.isfinite(variable.own)]
    for statistic in (key for key in _LEVELS if key in variable.printed and len(own)):
        end, level = number(variable.printed[statistic]), _LEVELS[statistic]
        rounding = 1e-9 * (abs(end) + variable.least_sd) + _QUADRATURE * _spread(own)
        below, above = np.sum(own < end - rounding), np.sum(own > end + rounding)
        excess = max(below - level * len(own), above - (1 - level) * len(own), 0)
        yield excess / len(variable.own)
