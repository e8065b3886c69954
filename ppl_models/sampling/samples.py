"""Draws in chains, from the exact posterior or from one of PyMC's samplers."""

from dataclasses import dataclass, field

import numpy as np

from ..inference.draws import Draws
from ..posterior.single_model import SingleModel
from .estimate import SmcEstimate
from .regression import Regression, Variables
from .samplers import run_nuts

# Independent draws are split into chains only because ArviZ's diagnostics expect several.
_EXACT_CHAINS = 4


@dataclass(frozen=True)
class Sample:
    """Without `single`, the draws come from several and have no common x."""

    draws: Draws
    single: SingleModel | None = None
    chains: int = _EXACT_CHAINS
    statistics: Variables = field(default_factory=dict)

    @classmethod
    def exact(cls, single: SingleModel) -> "Sample":
        return cls(single.draw(single.settings.draws), single)

    @classmethod
    def smc(cls, single: SingleModel, run: SmcEstimate) -> "Sample":
        stages = {"beta": run.beta, "log_marginal_likelihood": run.running_log_evidence}
        # A chain that needed fewer stages keeps its final values, so that [:, -1] has them all.
        reached = np.maximum.accumulate(
            np.isfinite(run.beta) * np.arange(run.beta.shape[1]), axis=1
        )
        statistics: Variables = {
            name: (("chain", "stage"), np.take_along_axis(values, reached, axis=1))
            for name, values in stages.items()
        }
        return cls(single.adopt(run.phi, run.psi, run.x), single, len(run.phi), statistics)

    @classmethod
    def nuts(cls, single: SingleModel) -> "Sample":
        regression, count = Regression.of(single, poisson=True), single.settings.draws // 4
        phi, psi, x, sample_stats = run_nuts(regression, single.guide(), count, single.seed(9))
        statistics: Variables = {
            n: (("chain", "draw"), v) for n, v in sample_stats.items() if v.ndim == 2
        }
        return cls(single.adopt(phi, psi, x), single, len(phi), statistics)
