"""Posterior draws in ArviZ's container, with named dimensions."""

from typing import Any

import numpy as np
import xarray as xr

from .. import __version__, limits
from ..core.arrays import Array
from ..core.spectrum import LOG_2PI
from ..errors import InputError
from ..fitting.ensemble import Ensemble, draw_prior
from ..fitting.predictive import with_noise
from ..fitting.search import Fitted
from ..fitting.single import Single, conditional_form
from . import compat

# Independent draws are split into chains only because ArviZ's diagnostics expect several.
EXACT_CHAINS = 4
_PRIOR_DRAWS = 1000

Variables = dict[str, tuple[tuple[str, ...], Array]]


def fits_pointwise(draws: int, n_data: int) -> bool:
    return draws * n_data <= limits.MAX_POINTWISE_VALUES


def convert(
    fitted: Fitted,
    ensemble: Ensemble,
    chains: int,
    r: Array,
    single: Single | None = None,
    sample_stats: dict[str, tuple[tuple[str, ...], Array]] | None = None,
) -> Any:
    """All groups. Without `single`, the draws come from several candidates and have no common x."""
    models, data = fitted.models, fitted.models.problem.data
    if not fits_pointwise(len(ensemble), len(data)):
        raise InputError(
            f"{len(ensemble):,} draws of {len(data):,} data are too many for ArviZ's pointwise "
            f"groups (the limit is {limits.MAX_POINTWISE_VALUES:,} values); lower draws or bin "
            "the data"
        )
    rows, rng = np.arange(len(data)), np.random.default_rng([models.settings.seed, 6])
    signal = ensemble.signal(models, models.problem.transform, rows)
    coords = {"datum": rows, "r": r}
    groups = {
        "posterior": _dataset(_parameters(fitted, ensemble, r, single), chains, coords),
        "posterior_predictive": _dataset(
            {"y": (("datum",), with_noise(data, signal, ensemble.phi, rows, rng))}, chains, coords
        ),
        "log_likelihood": _log_likelihood(fitted, ensemble, signal, chains),
        "observed_data": xr.Dataset({"y": ("datum", data.y.copy())}, {"datum": rows}),
        "constant_data": xr.Dataset(
            {"position": ("datum", data.x.copy()), "sigma": ("datum", data.marginal_sd.copy())},
            {"datum": rows},
        ),
    }
    if models.proper:
        prior = draw_prior(
            models, fitted.table, min(_PRIOR_DRAWS, len(ensemble)), single.row if single else None
        )
        simulated = with_noise(
            data, prior.signal(models, models.problem.transform, rows), prior.phi, rows, rng
        )
        groups["prior"] = _dataset(_parameters(fitted, prior, r, single), 1, coords)
        groups["prior_predictive"] = _dataset({"y": (("datum",), simulated)}, 1, coords)
    if sample_stats:
        statistics = xr.Dataset(sample_stats)
        groups["sample_stats"] = statistics.assign_coords(
            {d: np.arange(n) for d, n in statistics.sizes.items()}
        )
    for group in groups.values():
        group.attrs |= {"inference_library": "ppl-models", "inference_library_version": __version__}
    return compat.container(groups)


def for_loo(fitted: Fitted, ensemble: Ensemble, single: Single) -> Any:
    """Only what `az.loo` reads."""
    models = fitted.models
    signal = ensemble.signal(models, models.problem.transform, np.arange(len(models.problem.data)))
    posterior = _dataset(
        {"x": (("column",), single.model_coefficients(ensemble))}, EXACT_CHAINS, {}
    )
    log_likelihood = _log_likelihood(fitted, ensemble, signal, EXACT_CHAINS)
    return compat.container({"posterior": posterior, "log_likelihood": log_likelihood})


def summarise(fitted: Fitted, ensemble: Ensemble, chains: int, single: Single | None) -> Any:
    """`az.summary` of the parameters and the derived quantities that vary."""
    variables = _parameters(fitted, ensemble, None, single)
    varying = [
        name
        for name, (_, v) in variables.items()
        if np.isfinite(v).all() and np.ptp(v, axis=0).any()
    ]
    with np.errstate(all="ignore"):
        return compat.summary(
            compat.container({"posterior": _dataset(variables, chains, {})}), varying
        )


def _parameters(
    fitted: Fitted, ensemble: Ensemble, r: Array | None, single: Single | None
) -> Variables:
    models = fitted.models
    variables: Variables = {"phi": ((), ensemble.phi)}
    if single:
        x = single.model_coefficients(ensemble)[:, models.problem.n_background :]
        variables |= {"psi": ((), ensemble.psi), "x": (("coefficient",), x)}
    else:
        variables["order"] = ((), models.space.order[ensemble.series])
    for name, values in ensemble.quantities(models).items():
        variables[
            f"{name}_quantity" if name in (*variables, "f", "r", "chain", "draw") else name
        ] = ((), values)
    if r is not None:
        variables["f"] = (("r",), ensemble.curves(models)(r))
    return variables


def _log_likelihood(fitted: Fitted, ensemble: Ensemble, signal: Array, chains: int) -> xr.Dataset:
    """With a covariance, each datum's density given the others, which is what LOO needs."""
    data, phi = fitted.models.problem.data, ensemble.phi[:, None]
    residuals, sd = conditional_form(data, (data.y - signal).T)
    values = (np.log(phi) - LOG_2PI - phi * residuals.T**2) / 2 - np.log(sd)
    return _dataset({"y": (("datum",), values)}, chains, {"datum": np.arange(len(data))})


def _dataset(variables: Variables, chains: int, coords: dict[str, Array]) -> xr.Dataset:
    shaped = {}
    for name, (dims, values) in variables.items():
        usable = len(values) // chains * chains
        shaped[name] = (
            ("chain", "draw", *dims),
            values[:usable].reshape(chains, -1, *values.shape[1:]).copy(),
        )
    dataset = xr.Dataset(shaped)
    labels = {
        d: coords.get(d, np.arange(n) + (d == "coefficient")) for d, n in dataset.sizes.items()
    }
    return dataset.assign_coords(labels)
