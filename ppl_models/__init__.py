"""Recover a function from indirect, noisy data; the Bayesian evidence chooses the model."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .support.version import __version__ as __version__

if TYPE_CHECKING:
    from .public import *  # noqa: F403


def __getattr__(name: str) -> Any:
    """The public names load on first use, so that `--help` needs no NumPy."""
    exported = {n: v for n, v in vars(import_module(".public", __name__)).items() if n[0] != "_"}
    globals().update(exported, __all__=sorted(exported))
    if name not in globals():
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return globals()[name]


def __dir__() -> list[str]:
    return [*__getattr__("__all__"), "__version__"]
