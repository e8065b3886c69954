"""Recover a function from indirect, noisy data; the Bayesian evidence chooses the model."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .support.version import __version__ as __version__

# Names load on first use, so that `--help` needs no NumPy and an exact fit no PyMC.
_HOMES = {
    "api.fitting": ("fit", "fit_designs", "load", "simulate"),
    "api.matrices": (
        "estimate",
        "log_evidence",
        "nested_log_evidence",
        "pymc_model",
        "smc_evidence",
    ),
    "api.plots": (
        "plot_evidence",
        "plot_fit",
        "plot_predictive",
        "plot_residuals",
        "plot_smc",
        "plot_solution",
    ),
    "api.result": ("Result",),
    "batch.running": ("fit_batch",),
    "core.priors": ("Fixed", "Gamma", "Hyperpriors", "Jeffreys", "Uniform"),
    "fields.electrons.conversion": ("form_factor_data",),
    "model.axis": ("Axis",),
    "model.components": ("Component",),
    "model.constraints": ("Constraint",),
    "model.data": ("Data",),
    "model.families": ("Family",),
    "model.field": ("Field",),
    "model.kernel": ("Kernel",),
    "reading.reader": ("read_data",),
    "support.errors": ("InputError",),
}
__all__ = sorted(name for names in _HOMES.values() for name in names)

if TYPE_CHECKING:
    from .api.fitting import fit as fit
    from .api.fitting import fit_designs as fit_designs
    from .api.fitting import load as load
    from .api.fitting import simulate as simulate
    from .api.matrices import estimate as estimate
    from .api.matrices import log_evidence as log_evidence
    from .api.matrices import nested_log_evidence as nested_log_evidence
    from .api.matrices import pymc_model as pymc_model
    from .api.matrices import smc_evidence as smc_evidence
    from .api.plots import plot_evidence as plot_evidence
    from .api.plots import plot_fit as plot_fit
    from .api.plots import plot_predictive as plot_predictive
    from .api.plots import plot_residuals as plot_residuals
    from .api.plots import plot_smc as plot_smc
    from .api.plots import plot_solution as plot_solution
    from .api.result import Result as Result
    from .batch.running import fit_batch as fit_batch
    from .core.priors import Fixed as Fixed
    from .core.priors import Gamma as Gamma
    from .core.priors import Hyperpriors as Hyperpriors
    from .core.priors import Jeffreys as Jeffreys
    from .core.priors import Uniform as Uniform
    from .fields.electrons.conversion import form_factor_data as form_factor_data
    from .model.axis import Axis as Axis
    from .model.components import Component as Component
    from .model.constraints import Constraint as Constraint
    from .model.data import Data as Data
    from .model.families import Family as Family
    from .model.field import Field as Field
    from .model.kernel import Kernel as Kernel
    from .reading.reader import read_data as read_data
    from .support.errors import InputError as InputError


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(import_module(f".{module}", __name__), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
