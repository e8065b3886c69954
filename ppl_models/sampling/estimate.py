"""What an SMC run found, and the verdict on it. Loads without PyMC."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from ..core.arrays import Array, logsumexp

# The chance that a set of checks of correct evidences is flagged all the same.
FALSE_ALARM = 0.002
# With a larger standard error, lying within a few of them confirms nothing.
CONCLUSIVE_ERROR = 0.5


@dataclass(frozen=True, eq=False)
class SmcEstimate:
    """The evidence by sequential Monte Carlo, with the final particles of each chain."""

    log_evidence: float
    standard_error: float
    phi: Array  # (chain, draw)
    psi: Array
    x: Array  # (chain, draw, coefficient)
    beta: Array  # (chain, stage), padded with NaN
    running_log_evidence: Array

    def __repr__(self) -> str:
        return (
            f"SmcEstimate(log_evidence={self.log_evidence:.3f}, "
            f"standard_error={self.standard_error:.3f})"
        )

    def agrees_with(self, exact: float, *, error: float = 0.0, comparisons: int = 1) -> bool:
        """Whether `exact`, known to within `error`, is confirmed, as one of several checks."""
        combined = math.hypot(self.standard_error, error)
        allowed = tolerated_errors(len(self.phi), comparisons) * combined + 1e-6
        return combined <= CONCLUSIVE_ERROR and abs(self.log_evidence - exact) <= allowed


def tolerated_errors(chains: int, comparisons: int) -> float:
    """Student's t quantile, as the error comes from few chains, with Bonferroni's allowance."""
    return float(scipy.special.stdtrit(chains - 1, 1 - FALSE_ALARM / (2 * comparisons)))


def pool_chains(log_evidences: Array, least_variances: Array) -> tuple[float, float]:
    """Each chain's evidence is unbiased, not its logarithm, so the evidences are averaged."""
    count = len(log_evidences)
    # By luck, a few chains can scatter less than their own weights allow.
    variance = max(np.var(log_evidences, ddof=1), least_variances.mean())
    return float(logsumexp(log_evidences)) - math.log(count), math.sqrt(variance / count)


def thinned(estimate: SmcEstimate, draws: int) -> SmcEstimate:
    kept = {name: getattr(estimate, name)[:, :draws].copy() for name in ("phi", "psi", "x")}
    return replace(estimate, **kept)
