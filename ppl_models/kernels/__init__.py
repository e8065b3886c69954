"""Kernels: how the unknown function turns into data."""

from ..errors import InputError, require_choice
from .abel import Abel
from .base import Kernel
from .curve import Curve, Designs
from .laplace import Laplace
from .scattering import FormFactor, Saxs

KERNELS: dict[str, Kernel] = {
    k._name: k for k in (FormFactor(), Saxs(), Laplace(), Abel(), Curve())
}
DESIGNS = Designs()


def resolve_kernel(kernel: object) -> Kernel:
    if isinstance(kernel, Kernel):
        return kernel
    if callable(kernel):
        raise InputError("a kernel function needs its interval: pass Kernel(h, (lower, upper))")
    if kernel == DESIGNS._name:
        return DESIGNS
    return KERNELS[require_choice(kernel, KERNELS, "kernel")]
