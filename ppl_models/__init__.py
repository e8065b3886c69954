"""Recover a function from indirect, noisy data; the Bayesian evidence chooses the model."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Names load on first use, so that `--help` needs no NumPy and an exact fit no PyMC.
_HOMES = {
    "api": ("fit", "fit_designs", "simulate"),
    "batch": ("fit_batch",),
    "constraints": ("Constraint",),
    "data": ("Data",),
    "electrons": ("form_factor_data",),
    "errors": ("InputError",),
    "families": ("Family",),
    "files.netcdf": ("load",),
    "files.reader": ("read_data",),
    "kernels": ("Kernel",),
    "matrices": ("estimate", "log_evidence", "nested_log_evidence", "pymc_model", "smc_evidence"),
    "output.plots": (
        "plot_evidence",
        "plot_fit",
        "plot_predictive",
        "plot_residuals",
        "plot_smc",
        "plot_solution",
    ),
    "priors": ("Fixed", "Gamma", "Hyperpriors", "Jeffreys", "Uniform"),
    "result": ("Result",),
}
__all__ = sorted(name for names in _HOMES.values() for name in names)

if TYPE_CHECKING:
    from .api import fit as fit
    from .api import fit_designs as fit_designs
    from .api import simulate as simulate
    from .batch import fit_batch as fit_batch
    from .constraints import Constraint as Constraint
    from .data import Data as Data
    from .electrons import form_factor_data as form_factor_data
    from .errors import InputError as InputError
    from .families import Family as Family
    from .files.netcdf import load as load
    from .files.reader import read_data as read_data
    from .kernels import Kernel as Kernel
    from .matrices import estimate as estimate
    from .matrices import log_evidence as log_evidence
    from .matrices import nested_log_evidence as nested_log_evidence
    from .matrices import pymc_model as pymc_model
    from .matrices import smc_evidence as smc_evidence
    from .output.plots import plot_evidence as plot_evidence
    from .output.plots import plot_fit as plot_fit
    from .output.plots import plot_predictive as plot_predictive
    from .output.plots import plot_residuals as plot_residuals
    from .output.plots import plot_smc as plot_smc
    from .output.plots import plot_solution as plot_solution
    from .priors import Fixed as Fixed
    from .priors import Gamma as Gamma
    from .priors import Hyperpriors as Hyperpriors
    from .priors import Jeffreys as Jeffreys
    from .priors import Uniform as Uniform
    from .result import Result as Result


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(import_module(f".{module}", __name__), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
