"""Plain warnings about a finished fit: one for each cause, and the gravest first."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ..core import estimators
from ..core.arrays import softmax
from ..inference.average import Posterior
from ..inference.linearising import linearisation_warnings
from ..model.field import BuiltIn
from ..model.hypothesis import Signal
from ..model.symptoms import Cause, Symptom, cause_of, one_for_each_cause
from ..tuning import SETTLED_SHIFT
from .existence import has_signal, missing_quantities
from .findings import PROBABLE
from .flaw_warnings import bad_points, disagreeing_sets, flaws_allowed_for, too_many_bad_points
from .limit_warnings import limit_warnings
from .noise_warnings import misfits, noise_warnings, root_errors
from .quantity_warnings import quantity_warnings
from .regression import saturation_warnings
from .residuals import corrected, good_rows

NO_SIGNAL = "There is no signal"
# Effective samples that cannot show a spread.
_FEW = 4
# An error of the ln evidence of peaks at which their sampler may also have missed a mode.
_ROUGH_SHAPES = 0.9


class Diagnosis(NamedTuple):
    warnings: list[str]
    missing: dict[str, str]  # why, for each quantity that does not exist


def diagnose(posterior: Posterior, signal: Signal) -> Diagnosis:
    fitted = signal.fitted
    misfit = next(iter([*misfits(posterior, fitted), *too_many_bad_points(posterior)]), "")
    # A kernel that can fit nothing leaves a function of zero too.
    seen = bool(misfit) or has_signal(posterior, fitted)
    missing = missing_quantities(posterior, seen)
    warnings = (
        _warnings(posterior, signal, misfit, missing) if seen else _no_signal(posterior, signal)
    )
    return Diagnosis(one_for_each_cause(warnings), missing)


def _no_signal(posterior: Posterior, signal: Signal) -> Iterator[str]:
    """Whatever else could be said of the function would follow from that."""
    field = posterior.problem.field
    sought = field.sought if isinstance(field, BuiltIn) else BuiltIn.sought
    yield (
        f"{NO_SIGNAL}: no {sought} stands out from the noise. The function is at most as large as "
        "its band, and has no shape or size to quote. Check the columns and the measurement."
    )
    yield from posterior.problem.data.warnings
    yield from saturation_warnings(posterior.evidences)
    yield from bad_points(posterior, signal.fitted, with_causes=False)


def _warnings(
    posterior: Posterior, signal: Signal, misfit: str, missing: Mapping[str, str]
) -> Iterator[str]:
    data, field = posterior.problem.data, posterior.problem.field
    flawless = corrected(posterior, signal, good_rows(posterior))
    advice = field.advice(flawless, posterior.draws.curves)
    advice = [advice] if isinstance(advice, str) else list(advice or ())
    limits = list(limit_warnings(posterior))

    # The data may not be what they were taken for, or the fit may have failed.
    yield from data.warnings
    yield from field.cautions(data, posterior.settings) if isinstance(field, BuiltIn) else ()
    yield from linearisation_warnings(posterior)
    yield from disagreeing_sets(posterior, signal.fitted)
    if misfit:
        usual = "Check the kernel, the columns and the units, or add families."
        yield Symptom.of(Cause.NOISE, f"{misfit} {limits.pop(0) if limits else usual}")
    # The answer may be biased, or its intervals too narrow.
    yield from root_errors(posterior.problem)
    yield from advice
    yield from limits
    yield from quantity_warnings(posterior, missing)
    yield from saturation_warnings(posterior.evidences)
    yield from _method(posterior)
    yield from _rough_figures(posterior)
    # The answer mostly allows for these.
    explained = Cause.FIRST_POINTS in map(cause_of, advice + limits)
    yield from bad_points(posterior, signal.fitted, with_causes=not explained)
    yield from flaws_allowed_for(posterior, signal.fitted)
    if not limits:  # which would leave their own mark on the residuals
        yield from noise_warnings(posterior, signal.fitted)


def _rough_figures(posterior: Posterior) -> Iterator[str]:
    if not posterior.complete:
        yield (
            "The search did not settle, so the probabilities and intervals are rough. State what "
            "you know with --outliers, --background or --normalisation, or give any parameters of "
            "the kernel narrower priors."
        )
    if posterior.step_shift > SETTLED_SHIFT:
        yield (
            f"The cut-off grid has not settled: its last halving moved a quantity by "
            f"{posterior.step_shift:.2g} of its SD. Compare several seeds."
        )
    evidences, table = posterior.evidences, posterior.evidences.table
    error = evidences.probability @ (table.weight_error * table.has_peaks)[evidences.entry]
    if error > _ROUGH_SHAPES:
        yield (
            f"The shapes of the peaks are hard to sample (± {error:.1f} in ln evidence), so the "
            "results can move with the seed by a good part of their intervals. Compare several "
            "seeds, and quote the range that they span."
        )
    yield from _rough_positivity(posterior)
    yield from _features(posterior)


def _rough_positivity(posterior: Posterior) -> Iterator[str]:
    if not posterior.settings.positive:
        return
    evidences = posterior.evidences
    if evidences.evaluation_error > 0.3:
        yield (
            f"The evidence under positivity is only good to ± {evidences.evaluation_error:.1f} in "
            "ln, so probabilities and intervals are rough. Compare several seeds."
        )
    lost = softmax(evidences.log_prior + evidences.untruncated)[~evidences.converged].sum()
    if lost > 0.01:
        yield (
            "Some candidates are so rarely positive that their prior could not be normalised, and "
            "were left out. Use a non-negative family such as b-spline, or fewer orders."
        )


def _features(posterior: Posterior) -> Iterator[str]:
    evidences, table = posterior.evidences, posterior.evidences.table
    chances = evidences.probability * table.has_features[evidences.entry]
    if chances.sum() > PROBABLE and (effective := chances.sum() ** 2 / (chances @ chances)) < _FEW:
        yield (
            f"The features rest on {effective:.1f} effective samples, so their places and "
            "probabilities are rough and the band may be too narrow. Compare several seeds."
        )
    if chances @ (table.order == table.top_order)[evidences.entry] > PROBABLE:
        yield (
            "The fit uses as many features as it can, and may have missed more. Fit a part of the "
            "range at a time."
        )


def _method(posterior: Posterior) -> Iterator[str]:
    method, evidences = posterior.settings.method, posterior.evidences
    if method == "exact":
        return
    yield (
        f"Method {method} reports its one best candidate at one value of φ and ψ, so the intervals "
        "ignore those choices and are too narrow. The exact method averages over them."
    )
    if not evidences.marginal:
        yield f"Method {method} has no evidence: its probabilities only compare densities at modes."
    row = evidences.row_of(evidences.best)
    yield from estimators.cautions(
        method,
        evidences.converged[row],
        evidences.on_boundary[row],
        evidences.effective_samples[row],
    )
