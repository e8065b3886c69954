"""All that differs between PyMC 5 with ArviZ 0.23 and PyMC 6 with ArviZ 1."""

import warnings
from typing import Any


def import_arviz() -> Any:
    with warnings.catch_warnings():
        # ArviZ 0.23 announces its successor on import.
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
    return arviz


def _is_legacy() -> bool:
    return bool(import_arviz().__version__.startswith("0."))


def container(groups: dict[str, Any]) -> Any:
    """ArviZ's own container of xarray datasets: an InferenceData or a DataTree."""
    if _is_legacy():
        return import_arviz().InferenceData(**groups)
    import xarray

    return xarray.DataTree.from_dict(groups)


def summary(data: Any, names: list[str]) -> Any:
    """`az.summary`, unrounded, with 95 % intervals."""
    level = {"hdi_prob" if _is_legacy() else "ci_prob": 0.95}
    return import_arviz().summary(data, var_names=names, round_to="none", **level)


def compare(loos: dict[str, Any]) -> dict[str, dict[str, float]]:
    """`az.compare`, unrounded, by model; `elpd_diff` is each elpd less the best one."""
    if not loos:
        return {}
    # ArviZ wants two models; a model beside its own copy has the right numbers but for the weight.
    padded = loos if len(loos) > 1 else {**loos, "": next(iter(loos.values()))}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        unrounded = {} if _is_legacy() else {"round_to": "none"}
        table = import_arviz().compare(padded, method="stacking", **unrounded)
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
