"""One truth with its measurement, as every population draws it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

Function = Callable[[np.ndarray], np.ndarray]
Rng = np.random.Generator


@dataclass(frozen=True)
class Case:
    kernel: str
    x: np.ndarray
    signal: np.ndarray
    sigma: np.ndarray
    r: np.ndarray  # where the error and the band are judged
    function: np.ndarray | None  # None for sharp lines
    quantity: str
    value: float
    options: dict[str, Any] = field(default_factory=dict)
    lines: tuple[tuple[float, float], ...] = ()  # position and area


def between(rng: Rng, low: float, high: float) -> float:
    """Uniform in the logarithm."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def j0(t: np.ndarray) -> np.ndarray:
    return np.sinc(t / np.pi)
