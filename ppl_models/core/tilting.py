"""Importance sampling of a Student-t vector inside a polyhedron.

The coordinates are drawn one after another from truncated normals (Genz 1992), shifted by
minimax tilting (Botev 2017), which keeps the weights even when the region is very improbable.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from .arrays import Array, matvec
from .gamma_kernel import log_gamma_draws

# The scale's proposal has this fraction of its prior shape: truncation can halve its curvature.
_SCALE_SHAPE_FRACTION = 0.6
_NEVER_BINDING = 1e6
# Twice the ln probability that a last step of Newton's method may gain.
_ROUGH, _SETTLED = 0.3, 1e-2


@dataclass(frozen=True)
class Tilted:
    """A sampler of u = z/η given margin + rows · u ≥ 0, with z ~ N(0, I), η² ~ Gamma(n, n)."""

    rows: Array  # (stack, c, d)
    margin: Array  # (stack, c)
    shape: float
    pivoted: Array  # (stack, c), the constraints that the sampler meets by construction
    rotation: Array  # (stack, d, d); in its coordinates they read lower · z ≥ η · bounds
    lower: Array
    bounds: Array
    shift: Array
    scale: Array
    log_saddle: Array  # (stack,), close above ln P(the pivoted constraints hold)
    # The saddle point and its curvature, as a mean and covariance of u inside the region.
    mean: Array
    covariance: Array

    @classmethod
    def of(cls, rows: Array, margin: Array, shape: float, guess: Array | None = None) -> "Tilted":
        """A `guess` of u shows which constraints really bind. Without one, a first pass does."""
        if guess is None:
            _, rotation, lower, bounds, start = _pivot(rows, margin, None)
            point, _ = _saddle_point(lower, bounds, start, shape, _ROUGH)
            guess = matvec(rotation.mT, point[:, :-1] / point[:, -1:])
        pivoted, rotation, lower, bounds, start = _pivot(rows, margin, guess)
        point, slack = _saddle_point(lower, bounds, start, shape, _SETTLED)
        z, scale = point[:, :-1], point[:, -1]
        shift, log_saddle, curvature = _at_saddle(lower, z, scale, slack, shape)
        back = rotation.mT / scale[:, None, None]
        covariance = back @ _solve(curvature, back.mT)
        return cls(
            rows, margin, shape, pivoted, rotation, lower, bounds, shift, scale, log_saddle,
            matvec(back, z), covariance,
        )  # fmt: skip

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """u (stack, d, count), η², and ln of weights whose mean is the region's probability."""
        stack, dimension = self.bounds.shape
        shape, proposal_shape = self.shape, _SCALE_SHAPE_FRACTION * self.shape
        log_relative = log_gamma_draws(rng, proposal_shape, (stack, count))
        log_relative = np.maximum(log_relative - math.log(proposal_shape), -300)
        log_square = log_relative + 2 * np.log(self.scale)[:, None]
        log_weights = _log_unit_gamma(log_square, shape)
        log_weights -= _log_unit_gamma(log_relative, proposal_shape)
        relative, scale = np.exp(log_relative / 2), np.exp(log_square / 2)
        z = np.empty((stack, dimension, count))
        for i in range(dimension):
            shift = self.shift[:, i, None] * relative
            earlier = (self.lower[:, i, None, :i] @ z[:, :i])[:, 0]
            log_tail = scipy.special.log_ndtr(earlier + shift - self.bounds[:, i, None] * scale)
            deviation = -scipy.special.ndtri_exp(
                log_tail - rng.standard_exponential((stack, count))
            )
            z[:, i] = shift + deviation
            log_weights += log_tail - shift * (shift / 2 + deviation)
        u = self.rotation.mT @ z / scale[:, None]
        if not self.pivoted.all():
            holds = (self.rows @ u >= -self.margin[:, :, None]) | self.pivoted[:, :, None]
            log_weights[~holds.all(axis=1)] = -np.inf
        return u, scale**2, log_weights


def _solve(matrices: Array, right: Array) -> Array:
    """Where the data lie far outside the cone, a curvature can be singular to rounding."""
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        scales = np.sqrt(np.diagonal(matrices, 0, 1, 2))[:, :, None]
        return np.linalg.pinv(matrices / scales / scales.mT) @ (right / scales) / scales


def _log_unit_gamma(log_value: Array, shape: float) -> Array:
    """Density of ln v for v ~ Gamma(shape, shape)."""
    return shape * (math.log(shape) + log_value - np.exp(log_value)) - math.lgamma(shape)


def _truncated(bound: Array) -> tuple[Array, Array, Array]:
    """Mean of a standard normal above `bound`, its distance from the bound, and its variance."""
    mean = math.sqrt(2 / math.pi) / scipy.special.erfcx(np.maximum(bound, -30) / math.sqrt(2))
    slack = mean - bound
    variance = 1 - mean * slack
    far = bound > 100  # where those differences cancel
    if far.any():
        square = bound[far] ** -2.0
        slack[far], variance[far] = (1 - 2 * square) / bound[far], square * (1 - 6 * square)
    return mean, slack, variance


def _bound_for(slack: Array, corrections: int) -> Array:
    """The bound above which a standard normal lies `slack` beyond it on average."""
    bound = 1 / slack - slack * (1 + 1 / (1 + slack) ** 2)
    for _ in range(corrections):
        _, reached, variance = _truncated(bound)
        bound = bound + (reached - slack) / variance
    return bound


def _pivot(
    rows: Array, margin: Array, guess: Array | None, spanning: bool = True
) -> tuple[Array, Array, Array, Array, Array]:
    """Triangularise d constraints, taking at each step the one least likely to hold."""
    stack, n_constraints, dimension = rows.shape
    lengths = np.linalg.norm(rows, axis=2)
    lengths[lengths == 0] = 1
    rest, level = rows / lengths[:, :, None], margin / lengths
    if not (spanning := spanning and n_constraints == dimension):
        # Constraints that never bind complete the directions that the real ones leave open.
        rest = np.concatenate([rest, np.tile(np.eye(dimension), (stack, 1, 1))], axis=1)
        level = np.concatenate([level, np.full((stack, dimension), _NEVER_BINDING)], axis=1)
    members, expected = np.arange(stack), level.copy()
    if guess is not None:
        expected += matvec(rest, guess)
    # By step first: the new axis, each row's part along it, and the row that it came from.
    rotation, along = np.empty((dimension, stack, dimension)), np.empty((dimension, *level.shape))
    pivots, (lengths, start) = np.empty((dimension, stack), int), np.empty((2, dimension, stack))
    # Without this, rounding would order equal constraints, and a change of units would show.
    priority = np.tile(1e-5 * np.arange(level.shape[1]), (stack, 1))
    for i in range(dimension):
        spread = np.sqrt(np.vecdot(rest, rest)) + 1e-300
        # Rows that the chosen ones already span come last.
        room = np.where(spread > 1e-11, expected, 1e30) / (spread + 1e-50)
        pivots[i] = (priority - room).argmax(axis=1)
        chosen = members, pivots[i]
        priority[chosen], lengths[i] = -np.inf, spread[chosen]
        if spanning and lengths[i].min() < 1e-14:  # an equality has tied some constraints together
            return _pivot(rows, margin, guess, spanning=False)
        rotation[i] = rest[chosen] / lengths[i, :, None]
        along[i] = matvec(rest, rotation[i])
        rest -= np.einsum("bc,bd->bcd", along[i], rotation[i])
        if guess is None:
            mean, start[i], _ = _truncated(-expected[chosen] / lengths[i])
            expected += along[i] * mean[:, None]
    chosen, lengths = (members[:, None], pivots.T), lengths.T
    slack = start.T if guess is None else np.maximum(np.abs(expected[chosen]) / lengths, 1e-9)
    lower = np.tril(along.transpose(1, 2, 0)[chosen]) / lengths[:, :, None]
    used = np.isinf(priority[:, :n_constraints])
    return used, rotation.swapaxes(0, 1).copy(), lower, -level[chosen] / lengths, slack


def _saddle_point(
    lower: Array, bounds: Array, slack: Array, shape: float, tolerance: float
) -> tuple[Array, Array]:
    """The saddle point (z, η), and the constraints' slack there.

    Minimising over the shifts leaves a concave function of (z, η) with a barrier at each
    constraint, which Newton's method climbs from inside.
    """
    stack, dimension = bounds.shape
    jacobian = np.concatenate([lower, -bounds[:, :, None]], axis=2)
    z = np.zeros((stack, dimension))
    for i in range(dimension):
        z[:, i] = slack[:, i] + bounds[:, i] - np.vecdot(lower[:, i, :i], z[:, :i])
    point, slack = np.column_stack([z, np.ones(stack)]), slack.copy()
    active = np.arange(stack)
    for _ in range(100):
        rows, here, room = jacobian[active], point[active], slack[active]
        mean, _, variance = _truncated(_bound_for(room, 1))
        scale = here[:, -1]
        gradient = matvec(rows.mT, mean) - here
        gradient[:, -1] += scale + 2 * shape * (1 / scale - scale)
        hessian = rows.mT @ (rows * ((1 - variance) / variance)[:, :, None])
        diagonal = np.einsum("bii->bi", hessian)
        diagonal += 1 + 1e-13 * diagonal
        hessian[:, -1, -1] += 2 * shape * (1 / scale**2 + 1) - 1
        step = _solve(hessian, gradient[:, :, None])[:, :, 0]
        change = matvec(rows, step)
        shrink = np.maximum(np.max(-change / room, axis=1, initial=0), -step[:, -1] / scale)
        length = 0.85 / np.maximum(shrink, 0.85)[:, None]
        point[active] += length * step
        slack[active] += length * change
        active = active[np.vecdot(gradient, step) > tolerance]
        if not len(active):
            break
    return point, slack


def _at_saddle(
    lower: Array, z: Array, scale: Array, slack: Array, shape: float
) -> tuple[Array, Array, Array]:
    """The minimax shifts, and the value and curvature."""
    dimension = z.shape[1]
    bound = _bound_for(slack, 3)
    mean, _, variance = _truncated(bound)
    above = np.maximum(bound, 0)
    # mean²/2 + ln Φ(−bound), arranged so that nothing cancels when the bound is large.
    far = slack * (above + slack / 2) + np.log(scipy.special.erfcx(above / math.sqrt(2)) / 2)
    barrier = np.where(bound > 0, far, mean**2 / 2 + scipy.special.log_ndtr(-bound))
    value = np.sum(barrier - z**2 / 2, axis=1) + shape * (2 * np.log(scale) - scale**2 + 1)
    curvature = lower.mT @ (lower * ((1 - variance) / variance)[:, :, None])
    curvature = curvature * (1 + 1e-13 * np.eye(dimension)) + np.eye(dimension)
    return z - mean, value, curvature
