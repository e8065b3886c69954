"""What a fit of ready design matrices says of new rows, and of how it scaled the columns."""

from collections.abc import Mapping

import numpy as np

from ..core.arrays import Array, slices
from ..core.summaries import Band, band_ends
from ..fields.design_priors import ORTHONORMAL, RIDGE, intercept_of
from ..fields.designs import Design, StandardisedDesign
from ..inference.average import Posterior
from ..inference.draws import Draws
from ..inference.evidences import Evidences
from ..model.problem import Problem
from ..support.errors import InputError
from .findings import NAMED
from .noise import new_measurements
from .single_model import SingleModel

_MEANINGS = {RIDGE: "independent coefficients", ORTHONORMAL: "Zellner and Siow's"}


def predict_rows(
    posterior: Posterior, rows: Mapping[str, Array], level: float, errors: Array | None = None
) -> Band:
    """A x at each design's new rows; or, with their stated `errors`, new measurements there."""
    draws, count, parts = posterior.draws, len(next(iter(rows.values()))), []
    _require_no_components(posterior.problem, measured=errors is not None)
    rng = np.random.default_rng([posterior.settings.seed, 8])
    backgrounds = len(posterior.problem.backgrounds)
    for s in slices(count, 1024):
        block = {name: matrix[s] for name, matrix in rows.items()}
        values = _signal(draws, draws.coefficients, block)
        mean = _signal(draws, draws.centre, block).mean(axis=0)
        if errors is not None:
            # Linear in the normalisation, as the fit was.
            factors = draws.normalisations[:, :1]
            values = factors.mean() * (values - mean) + factors * mean
            values += draws.coefficients[:, :backgrounds].sum(axis=1, keepdims=True)
            values = new_measurements(draws, 0 * mean, values, errors[s], rng)
            mean = factors.mean() * mean + draws.centre[:, :backgrounds].mean(axis=0).sum()
        parts.append((mean, *band_ends(values, level)))
    return Band(np.arange(1.0, count + 1), *np.concatenate(parts, axis=1))


def design_at_rows(single: SingleModel, rows: Mapping[str, Array]) -> Array:
    """The design matrix of a candidate's PyMC model, for new rows."""
    _require_no_components(single.problem, measured=True)
    table, entry = single.evidences.table, single.stack.entry[0]
    own = rows[table.families[table.family[entry]].name][:, : table.order[entry]]
    background = np.ones((len(own), len(single.system.components)))
    return np.asarray(np.column_stack([background, own]) * single.stack.prior_factor.scales[0])


def _require_no_components(problem: Problem, measured: bool) -> None:
    """A background is the same in every row. A component that adds only to y is not part of A x."""
    for component in problem.components[len(problem.backgrounds) :]:
        if measured or component.function:
            raise InputError(
                f"{component} is not known at new rows; make it a column of each design, and fit "
                "again"
            )


def _signal(draws: Draws, coefficients: Array, rows: Mapping[str, Array]) -> Array:
    values = np.zeros((len(draws), len(next(iter(rows.values())))))
    for term in draws.terms(coefficients):
        family, size = term.basis
        values[term.members] = term.coefficients @ rows[family.name][:, :size].T
    return values


def saturation_warnings(evidences: Evidences) -> list[str]:
    """Where nothing but the prior tells the noise from the signal."""
    table, data = evidences.table, evidences.table.problem.data
    if not table.problem.noise_is_unknown or table.bounds_the_noise:
        return []
    share = float(evidences.probability @ (table.order[evidences.entry] >= len(data)))
    subject = "Candidates with at least as many functions as data"
    if isinstance(table.families[0], Design):
        subject = "Designs with at least as many columns as rows"
    return [
        f"{subject} hold {share:.0%} of the probability. They may fit any y exactly, so the noise "
        "scale may be far too small and the intervals too narrow. State sigma, or a prior of the "
        "noise."
    ] * (share >= NAMED)


def scaling_notes(evidences: Evidences) -> list[str]:
    """Nothing for columns that were taken as they are."""
    table, treated = evidences.table, dict[str, list[str]]()
    for family in table.families:
        if isinstance(family, StandardisedDesign):
            treated.setdefault(_treatment(family), []).append(family.name)
    if not treated:
        return []
    whose = {how: f" of {', '.join(names)}" * (len(treated) > 1) for how, names in treated.items()}
    scaled = "; ".join(f"the columns{whose[how]} were {how}" for how in treated)
    chances = np.bincount(table.decay[evidences.entry], evidences.probability, len(table.decays))
    priors = ", and ".join(
        f"{name} ({_MEANINGS[name]})" + f" with probability {chance:.2f}" * (len(chances) > 1)
        for name, chance in zip(table.decays, chances, strict=True)
    )
    return [
        f"For the prior, {scaled}. Coefficients are those of the columns as given.",
        f"The prior on the scaled columns is {priors}.",
    ]


def _treatment(design: StandardisedDesign) -> str:
    alone = "divided by their root mean squares"
    if (intercept := intercept_of(design.matrix)) is None:
        return f"{alone}, and not centred, as none is constant"
    how = "centred and divided by their SDs"
    if not design.centred:
        how = "divided by their SDs, and not centred, as the coefficients are positive"
    if intercept >= design.min_order:
        how += f" (below order {intercept + 1}, which brings the constant: {alone})"
    return how
