"""Draws in chains, from the exact posterior or from one of PyMC's samplers."""

from dataclasses import dataclass, field

import numpy as np

from ..search.draws import Draws
from ..search.variant import Variant
from .estimate import SmcEstimate
from .regression import Regression, Variables
from .samplers import run_nuts

# Independent draws are split into chains only because ArviZ's diagnostics expect several.
_EXACT_CHAINS = 4


@dataclass(frozen=True)
class Sample:
    """Without `variant`, the draws come from several and have no common x."""

    draws: Draws
    variant: Variant | None = None
    chains: int = _EXACT_CHAINS
    statistics: Variables = field(default_factory=dict)

    @classmethod
    def exact(cls, variant: Variant) -> "Sample":
        return cls(variant.draw(variant.settings.draws), variant)

    @classmethod
    def smc(cls, variant: Variant, run: SmcEstimate) -> "Sample":
        stages = {"beta": run.beta, "log_marginal_likelihood": run.running_log_evidence}
        # A chain that needed fewer stages keeps its final values, so that [:, -1] has them all.
        reached = np.maximum.accumulate(
            np.isfinite(run.beta) * np.arange(run.beta.shape[1]), axis=1
        )
        statistics: Variables = {
            name: (("chain", "stage"), np.take_along_axis(values, reached, axis=1))
            for name, values in stages.items()
        }
        return cls(variant.adopt(run.phi, run.psi, run.x), variant, len(run.phi), statistics)

    @classmethod
    def nuts(cls, variant: Variant) -> "Sample":
        regression, count = Regression.of(variant), variant.settings.draws // 4
        phi, psi, x, found = run_nuts(regression, variant.guide(), count, variant.seed(9))
        statistics: Variables = {n: (("chain", "draw"), v) for n, v in found.items() if v.ndim == 2}
        return cls(variant.adopt(phi, psi, x), variant, len(phi), statistics)
