"""The noise that a fit found: its kind and parameters, its local size, and new data with it."""

from collections import Counter
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.summaries import Summary
from ..inference.average import Posterior
from ..inference.draws import Draws
from ..model.choices.correlation import INSTRUMENT, Correlation, Strength
from ..model.choices.sizes import POWER, Sizes
from ..model.system import System
from .findings import PROBABLE

# NumPy draws no larger counts. Only a prior can reach them.
_LARGEST_MEAN = 1e18


def describe_noise(posterior: Posterior, sd: Array) -> dict[str, Any]:
    """The keys are those of docs/noise.md. `sd` is the local size."""
    evidences, draws, kinds = posterior.evidences, posterior.draws, Counter[str]()
    for system, share in zip(evidences.table.systems, evidences.system_probabilities, strict=True):
        kinds[_kind(system)] += share
    ((kind, probability),) = kinds.most_common(1)
    scale = Summary.of(draws.phi**-0.5)
    description = {"kind": kind, "probability": min(float(probability), 1.0)}
    description |= {"scale_lower": scale.lower, "scale_upper": scale.upper}
    description |= {"smallest_sd": float(sd.min()), "largest_sd": float(sd.max())}
    powers, rng = list[float](), np.random.default_rng([posterior.settings.seed, 18])
    for system, members in draws.by_system():
        if system.hypothesis.values[Sizes.name] == POWER:
            profile = system.hypothesis.estimates[Sizes.name]
            powers += rng.normal(profile.mean[0], profile.root[0, 0], len(members)).tolist()
    correlations = [each.of_neighbours for each in found_correlations(draws)]
    for name, each in (("correlation", correlations), ("power", powers)):
        summary = Summary.of(np.array(each)) if len(each) > PROBABLE * len(draws) else None
        for key, figure in ((name, "mean"), (f"{name}_lower", "lower"), (f"{name}_upper", "upper")):
            description[key] = getattr(summary, figure, None)
    return description


def found_correlations(draws: Draws) -> list[Strength]:
    """That of each draw which has one, if most have."""
    values = [system.hypothesis.values[Correlation.name] for system in draws.table.systems]
    strengths = [
        values[i] for i in draws.table.system[draws.entry] if isinstance(values[i], Strength)
    ]
    return strengths if len(strengths) > PROBABLE * len(draws) else []


def _kind(system: System) -> str:
    problem, values = system.problem, system.hypothesis.values
    if problem.is_counted:
        return "counts"
    kinds = [name for name in (Correlation.name, Sizes.name) if values[name]]
    if values[Correlation.name] == INSTRUMENT:
        kinds[0] = INSTRUMENT
    if problem.noise.correlated:
        kinds.insert(0, "stated covariance")
    return " and ".join(kinds) or "independent"


def local_sd(posterior: Posterior, fitted: Array) -> Array:
    """The SD of each datum's error, if it is no bad point."""
    problem, evidences = posterior.problem, posterior.evidences
    if problem.is_counted:
        return np.sqrt(problem.counts.about(fitted).values)
    pairs = zip(evidences.table.systems, evidences.system_probabilities, strict=True)
    variances = sum(share * system.point_noise.sd**2 for system, share in pairs)
    return np.asarray(posterior.noise_scale * np.sqrt(variances))


def with_noise(draws: Draws, signal: Array, rows: Array, rng: np.random.Generator) -> Array:
    """Data (draws, rows) like those that were measured."""
    if draws.table.problem.is_counted:
        return _counted(signal, rng)
    noise = np.empty(signal.shape)
    for system, members in draws.by_system():
        noise[members] = system.point_noise.unshared.of_rows(rows).simulate(len(members), rng)
    return signal + noise / np.sqrt(draws.phi)[:, None]


def standardised_errors(draws: Draws, signal: Array, y: Array, rows: Array) -> Array:
    """Those of such data, which each draw takes to be uncorrelated and of unit variance."""
    problem, errors = draws.table.problem, y - signal
    if problem.is_counted:
        return errors / np.sqrt(problem.counts.about(signal).values)
    for system, members in draws.by_system():
        errors[members] = system.point_noise.unshared.of_rows(rows).whiten(errors[members].T).T
    return errors * np.sqrt(draws.phi)[:, None]


def new_measurements(
    draws: Draws,
    x: Array,
    signal: Array,
    errors: Array,
    rng: np.random.Generator,
    data_set: int = 0,
) -> Array:
    """Data (draws, x) with these stated errors, and with none where those are zero."""
    if draws.table.problem.is_counted:
        return np.where(errors > 0, _counted(signal, rng), signal)
    noise, mean = rng.standard_normal(signal.shape) * errors, signal.mean(axis=0)
    for system, members in draws.by_system():
        factors, slopes = size_factors(system, x, mean, data_set)
        noise[members] *= factors * np.exp(
            rng.standard_normal((len(members), len(slopes))) @ slopes
        )
    return signal + noise / np.sqrt(draws.phi)[:, None]


def size_factors(system: System, x: Array, signal: Array, data_set: int = 0) -> tuple[Array, Array]:
    """The factors on stated errors at new points, and a root (terms, x) of their ln's covariance.

    They are interpolated in what they depend on, and beyond the data they stay as they end.
    """
    problem, profile = system.problem, system.hypothesis.estimates[Sizes.name]
    rows, known, new = problem.data.set_rows[data_set], problem.data.x, x
    table = np.log(system.point_noise.sd / problem.noise.sd)[:, None]
    if profile:
        table = np.column_stack([table, problem.sizes.columns(profile) @ profile.root])
    if profile and profile.signal is not None:
        known, new = np.log(profile.signal), np.log(np.abs(signal).clip(1e-300))
    rows = rows[np.argsort(known[rows], kind="stable")]
    logs = np.array([np.interp(new, known[rows], column) for column in table[rows].T])
    return np.exp(logs[0]), logs[1:]


def _counted(means: Array, rng: np.random.Generator) -> Array:
    return 1.0 * rng.poisson(np.clip(np.nan_to_num(means), 0, _LARGEST_MEAN))
