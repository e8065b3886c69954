"""The evidence of any PyMC model."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Array
from ..core.integration import ModelEvidence, integrate
from ..sampling.compat import import_quietly
from ..support.errors import InputError, require_count
from .result import Result

if TYPE_CHECKING:
    import pymc as pm


def model_evidence(model: "pm.Model", draws: Any = None, *, seed: int = 0) -> ModelEvidence:
    """ln p(data) of a model with continuous variables and proper priors.

    Args:
        model: Any `pm.Model`. Its Potentials count as part of the likelihood.
        draws: Where to start: a `Result`, ArviZ's container, or arrays of draws by name. They may
            come from a similar model, and lack some variables.
        seed: Of everything random.

    Raises:
        InputError: If the model has no evidence, or the estimate cannot be trusted.
    """
    rng = np.random.default_rng(require_count(seed, "seed", 0))
    import_quietly("pymc")
    from ..sampling.unconstrained import Unconstrained

    start = None if draws is None else _by_name(draws)
    space = Unconstrained(model)
    return integrate(space.joint, space.guess(start, rng), space.prior(rng), rng)


def _by_name(draws: Any) -> dict[str, Array]:
    """With one row for each draw."""
    if isinstance(draws, Result):
        draws = draws.to_arviz(draws.best)
    draws = getattr(draws, "posterior", draws)
    if hasattr(draws, "data_vars"):
        by_name = (
            v.transpose("chain", "draw", ...)
            for v in draws.data_vars.values()
            if {"chain", "draw"} <= set(v.dims)
        )
        return {v.name: v.values.reshape(-1, *v.shape[2:]) for v in by_name}
    if not isinstance(draws, Mapping):
        raise InputError(
            "draws must be a Result, what pm.sample returns, or a dict of arrays with one row for "
            f"each draw, not {type(draws).__name__}"
        )
    return {name: np.asarray(values) for name, values in draws.items()}
