"""The classic estimate of Rg, from the slope of ln I against q² at low q."""

from typing import NamedTuple

import numpy as np

from ..model.data import Data

REACH = 1.3  # q · Rg
_FEWEST_POINTS = 5


class Guinier(NamedTuple):
    rg: float
    sd: float
    last_q: float


def guinier(data: Data) -> Guinier | None:
    """From the first point to the last that keeps q · Rg within reach; None if too few do."""
    rows = np.argsort(data.x, kind="stable")
    rows = rows[: int(np.argmin(np.append(data.y[rows] > 0, False)))]
    if len(rows) < _FEWEST_POINTS:
        return None
    q, y = data.x[rows], data.y[rows]
    u, v, w = (q / q[-1]) ** 2, np.log(y / y[0]), (y / data.marginal_sd[rows]) ** 2
    count, total = np.arange(1, len(q) + 1), np.cumsum(w)
    su, sv, suu, suv, svv = (np.cumsum(w * a) for a in (u, v, u * u, u * v, v * v))
    with np.errstate(all="ignore"):
        spread, tilt = suu - su**2 / total, suv - su * sv / total
        rg = np.sqrt(-3 * tilt / spread) / q[-1]
        misfit = (svv - sv**2 / total - tilt**2 / spread) / (count - 2)
        sd = 1.5 * np.sqrt(np.maximum(misfit, data.has_errors) / spread) / (rg * q[-1] ** 2)
        within = np.flatnonzero((q * rg <= REACH) & (count >= _FEWEST_POINTS))
    if not len(within):
        return None
    return Guinier(float(rg[within[-1]]), float(sd[within[-1]]), float(q[within[-1]]))
