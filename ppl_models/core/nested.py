"""The evidence of every leading set of columns from one triangular factorisation per λ.

The R factor of [A y; √λ I 0] holds det(AᵀA + λI) and Q(λ) for all orders at once.
"""

import math

import numpy as np

from .arrays import Array, groups, logsumexp, slices, take
from .evidence import DEPTH, SCAN_STEP, integrate, peak_excess, safe_step
from .gamma_kernel import GammaKernel
from .linear import LOG_2PI, LinearModels
from .r_factors import leading

# One QR serves this range of ln λ: within it, the matrices left to Cholesky have a condition
# number below e^ANCHOR_SPAN whatever that of A.
ANCHOR_SPAN = 12.0
_MAX_NODES = 1500
_LOW_ORDERS = 12
# Larger temporaries come fresh from the system each time, which costs more than factorising them.
_SMALL_BLOCK = 16_000


def nested_evidence(
    factor: Array, n_data: int, noise: GammaKernel, coefficients: GammaKernel
) -> Array | None:
    """ln evidence of orders 1 … k, from the R factor of [A y] and Gamma priors for each order.

    Returns None where one grid for all orders would cost more than an SVD for each, or be less
    accurate: with no more data than columns, Q(λ) can sink into the R factor's rounding errors.
    """
    if len(factor) > max(n_data, _LOW_ORDERS + 1):
        return None
    # Low orders would need a long grid, while their SVDs cost next to nothing.
    count = min(len(factor) - 1, _LOW_ORDERS)
    low, high = slice(count), slice(count, None)
    factors = _each_order(leading(factor, count))
    models = LinearModels.of(factors, n_data, take(noise, low), take(coefficients, low))
    low_orders = integrate(models).log_evidence
    if count == len(factor) - 1:
        return low_orders
    rest = _on_one_grid(factor, high, n_data, take(noise, high), take(coefficients, high))
    return None if rest is None else np.concatenate([low_orders, rest])


def _each_order(factor: Array) -> Array:
    """The R factors of orders 1 … k, padded with zeros to one size."""
    kept = np.tri(len(factor) - 1, len(factor))
    padded = factor * kept[:, :, None]
    padded[:, :, :-1] *= kept[:, None, :-1]
    padded[:, -1, -1] = np.sqrt((1 - kept) @ factor[:, -1] ** 2)
    return padded


def _on_one_grid(
    factor: Array, tier: slice, n_data: int, noise: GammaKernel, coefficients: GammaKernel
) -> Array | None:
    orders = np.arange(1, len(factor))[tier]
    shape = n_data / 2 + noise.shape + coefficients.shape
    sharpness = coefficients.shape + orders / 2
    tails = np.cumsum(factor[::-1, -1] ** 2)[::-1]
    log_floor = np.log(noise.rate + tails[orders] / 2)
    anchors: dict[int, tuple[Array, Array]] = {}
    # Beyond `start`, the prior of ψ pulls every log-integrand down by at least `pull` a unit of t.
    excess = 8 * shape / (shape - sharpness[-1])
    start = float(np.max(np.log(excess * (noise.rate + tails[0] / 2) / coefficients.rate)))
    pull = shape * excess / (1 + excess)

    def terms(t: Array) -> tuple[Array, Array]:
        """The log-integrand (nodes, orders), and a bound on it to the left of each node."""
        log_det, misfit = np.empty((2, len(t), len(factor) - 1))
        for index, nodes in groups(np.floor((t - start) / ANCHOR_SPAN - 1e-9).astype(int)):
            origin = start + index * ANCHOR_SPAN
            if index not in anchors:
                anchors[index] = _anchor(factor, origin)
            log_det[nodes], misfit[nodes] = _ridge_terms(*anchors[index], origin, t[nodes])
        rising = coefficients.shape * t[:, None] - log_det[:, tier] / 2
        rate = noise.rate + coefficients.rate * np.exp(t)[:, None] + misfit[:, tier] / 2
        return rising - shape * np.log(rate), rising - shape * log_floor

    block = np.arange(0, ANCHOR_SPAN, SCAN_STEP)
    t = start - block
    values, bound = terms(t)
    # The bound is concave, so it climbs no faster beyond the start than just before it.
    falling = pull - (bound[0] - bound[1]) / SCAN_STEP
    while np.any(bound[-1] > values.max(axis=0) - DEPTH + math.log(min(coefficients.shape, 1))):
        if len(t) > 100:
            return None
        new = t[-1] - SCAN_STEP - block
        further, bound = terms(new)
        t, values = np.append(t, new), np.vstack([values, further])
    if falling.min() < 0.25 or not np.isfinite(values).all():
        return None
    threshold = values.max(axis=0) - DEPTH
    matters = np.flatnonzero(np.any(values > threshold - peak_excess(sharpness), axis=1))
    upper = t[matters[0]] + SCAN_STEP + max(np.max((values[0] - threshold) / falling), 0)
    lower = max(t[matters[-1]] - SCAN_STEP, t[-1])
    count = int((upper - lower) / safe_step(sharpness[-1])) + 2
    if count > _MAX_NODES:
        return None
    grid = np.linspace(lower, upper, count)
    constant = noise.log_norm + coefficients.log_norm + math.lgamma(shape) - n_data / 2 * LOG_2PI
    return constant + logsumexp(terms(grid)[0], axis=0) + math.log(grid[1] - grid[0])


def _anchor(factor: Array, t: float) -> tuple[Array, Array]:
    """The R factor T at λ, and M such that the Gram matrix at cλ is Tᵀ(I + (c − 1) M) T."""
    order = len(factor) - 1
    rotation, upper = np.linalg.qr(np.vstack([factor, math.exp(t / 2) * np.eye(order, order + 1)]))
    penalty = rotation[order + 1 :]
    return upper, penalty.T @ penalty


def _ridge_terms(upper: Array, penalty: Array, origin: float, t: Array) -> tuple[Array, Array]:
    size, change = len(upper), np.expm1(t - origin)[:, None]
    pivots, along_y = np.empty((2, len(t), size))
    for s in slices(len(t), _SMALL_BLOCK // size**2):
        flat = change[s] * penalty.ravel()
        flat[:, :: size + 1] += 1
        lower = np.linalg.cholesky(flat.reshape(-1, size, size))
        pivots[s], along_y[s] = lower.diagonal(0, 1, 2), upper[:, -1] @ lower
    log_det = 2 * np.log(pivots[:, :-1] * np.abs(upper.diagonal()[:-1])) - t[:, None]
    return log_det.cumsum(axis=1), (along_y[:, :0:-1] ** 2).cumsum(axis=1)[:, ::-1]
