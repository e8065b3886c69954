"""All that differs between PyMC 5 with ArviZ 0.23 and PyMC 6 with ArviZ 1."""

import warnings
from functools import cache, partial
from importlib import import_module
from typing import Any

import numpy as np

from ..core.arrays import Array

_SUMMARY_COLUMNS = [
    *("mean", "sd", "eti95_lb", "eti95_ub", "ess_bulk", "ess_tail", "r_hat"),
    *("mcse_mean", "mcse_sd", "hdi_2.5%", "hdi_97.5%"),
]


def import_quietly(name: str) -> Any:
    with warnings.catch_warnings():
        # ArviZ 0.23 announces its successor on import, and PyMC 5 imports it.
        warnings.simplefilter("ignore", FutureWarning)
        return import_module(name)


def _statistics() -> Any:
    """ArviZ; of version 1 without the plots, which take as long again to load."""
    return import_quietly("arviz" if is_legacy() else "arviz_stats")


def load_arviz() -> None:
    _statistics()


@cache
def is_legacy() -> bool:
    from importlib.metadata import version

    return version("arviz").startswith("0.")


def container(groups: dict[str, Any]) -> Any:
    """ArviZ's own container of xarray datasets: an InferenceData or a DataTree."""
    if is_legacy():
        return _statistics().InferenceData(**groups)
    import xarray

    return xarray.DataTree.from_dict(groups)


def summary(data: Any, names: list[str]) -> Any:
    """`az.summary`, unrounded, with the same columns whatever the stack and its rcParams."""
    az, options = _statistics(), {"var_names": names, "round_to": "none"}
    if is_legacy():
        ends = {
            "eti95_lb": lambda v: np.quantile(v, 0.025),
            "eti95_ub": lambda v: np.quantile(v, 0.975),
        }
        return az.summary(data, hdi_prob=0.95, stat_funcs=ends, **options)[_SUMMARY_COLUMNS]
    table = az.summary(data, ci_prob=0.95, ci_kind="eti", **options)
    shortest = az.summary(data, ci_prob=0.95, ci_kind="hdi", kind="stats", **options)
    table["hdi_2.5%"], table["hdi_97.5%"] = shortest["hdi95_lb"], shortest["hdi95_ub"]
    return table[_SUMMARY_COLUMNS]


def psis_loo(log_likelihoods: Array) -> tuple[Array, Array]:
    """`az.loo`'s value and Pareto k for each datum; NaN if ArviZ cannot fit a tail.

    `log_likelihoods` has a row for each independent draw.
    """
    import xarray

    pointwise = xarray.Dataset({"y": (("chain", "draw", "datum"), log_likelihoods[None])})
    # Of the posterior, ArviZ reads only the number of draws.
    data = container({"posterior": pointwise.isel(datum=0), "log_likelihood": pointwise})
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        scale = {"scale": "log"} if is_legacy() else {}
        try:
            loo = _statistics().loo(data, pointwise=True, reff=1.0, **scale)
        except ValueError:
            values, shapes = np.full((2, log_likelihoods.shape[1]), np.nan)
            return values, shapes
    return np.array(loo.loo_i if is_legacy() else loo.elpd_i), np.array(loo.pareto_k)


def _elpd_data(pointwise: Array) -> Any:
    """What `az.compare` reads of a leave-one-out result."""
    import xarray

    each, count = xarray.DataArray(pointwise, dims="datum"), len(pointwise)
    total, error = float(pointwise.sum()), float(np.sqrt(count * pointwise.var()))
    common = {"se": error, "n_samples": 0, "n_data_points": count, "warning": False, "scale": "log"}
    if is_legacy():
        from arviz.stats.stats_utils import ELPDData

        return ELPDData({"elpd_loo": total, "p_loo": np.nan, "loo_i": each, **common})
    from arviz_stats import utils

    # Before ArviZ 1.3, one class with a `kind` served every estimator.
    loo = getattr(utils, "ELPDDataLOO", None) or partial(utils.ELPDData, kind="loo")
    return loo(elpd=total, p=np.nan, good_k=None, elpd_i=each, **common)


def compare(pointwise: dict[str, Array]) -> dict[str, dict[str, float]]:
    """`az.compare` of leave-one-out values, unrounded; `elpd_diff` is each elpd less the best."""
    if not pointwise:
        return {}
    loos = {name: _elpd_data(values) for name, values in pointwise.items()}
    # ArviZ wants two models; a model beside its own copy has the right numbers but for the weight.
    padded = loos if len(loos) > 1 else {**loos, "": next(iter(loos.values()))}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        options = {"ic": "loo", "scale": "log"} if is_legacy() else {"round_to": "none"}
        table = _statistics().compare(padded, method="stacking", **options)
    table = table.rename(columns={"elpd_loo": "elpd"})
    return {
        name: {
            "elpd_psis": float(row["elpd"]),
            "elpd_se": float(row["se"]),
            "elpd_diff": float(row["elpd"] - table["elpd"].max()),
            "elpd_diff_se": float(row["dse"]),
            "stacking_weight": float(row["weight"]) if len(loos) > 1 else 1.0,
        }
        for name, row in table.loc[list(loos)].iterrows()
    }
