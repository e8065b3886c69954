"""A batch's finished rows, kept on disk one by one so that a killed run can resume."""

import hashlib
import json
import os
import types
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass, make_dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from scipy.special import expit

from ..model.data import Data
from ..model.field import Field
from ..model.kernel import Kernel, MatrixKernel
from ..model.nonlinear_kernel import NonLinearKernel
from ..model.parameter import checked_parameters, looks_like_priors
from .atomic import write_error

# It made the rows that name no version, and stays in every key so that rows outlive an upgrade.
_FIRST_VERSION = "0.1.0"
_FIRST_OPTIONS = (
    "charge constraints families decays min_order max_order cutoff interval positive background "
    "priors order_prior family_prior method prior_samples draws seed"
)
# The quantiles by which a parameter's prior is recognised.
_LEVELS = expit(np.linspace(-12, 12, 49))


class Journal:
    """One line of JSON for each row, under a key made from the curve and the settings."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._stream: BinaryIO | None = None
        self.rows: dict[str, dict[str, Any]] = {}

    def __enter__(self) -> "Journal":
        if self._path is not None:
            try:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                self._stream = self._path.open("ab", buffering=0)
                lines = self._path.read_bytes().split(b"\n")
            except OSError as error:
                raise write_error(self._path, error) from None
            for line in lines:
                # A kill can cut the last line short; that row is simply fitted again.
                with suppress(ValueError, KeyError, TypeError):
                    entry = json.loads(line)
                    self.rows[entry["key"]] = _with_version(entry["row"])
            if lines[-1]:
                self._append(b"\n")
        return self

    def __exit__(self, *_: object) -> None:
        if self._stream is not None:
            self._stream.close()

    def add(self, key: str, row: dict[str, Any]) -> None:
        self.rows[key] = row
        self._append(json.dumps({"key": key, "row": row}).encode() + b"\n")

    def _append(self, content: bytes) -> None:
        if self._stream is not None and self._path is not None:
            try:
                while content:
                    content = content[self._stream.write(content) :]
                os.fsync(self._stream.fileno())
            except OSError as error:
                raise write_error(self._path, error) from None


def _with_version(row: dict[str, Any]) -> dict[str, Any]:
    # A user's quantity, from before the table had a column of that name.
    if not isinstance(row.get("version", ""), str):
        ends = ("", "_sd", "_lower", "_upper", "_unit")
        renamed = {f"version{end}": f"version_quantity{end}" for end in ends}
        row = {renamed.get(name, name): value for name, value in row.items()}
    return row if "version" in row else row | {"version": _FIRST_VERSION}


def run_key(
    kernel: object, unit: str | None, options: Mapping[str, Any], given: Collection[str]
) -> str:
    """Options added since format 1 count only if `given`, so that its journals still resume."""
    names = _FIRST_OPTIONS.split()
    first = make_dataclass("Settings", names)(*(options[name] for name in names))
    later = [(name, options[name]) for name in sorted(given) if name not in names]
    # Left out, it is hashed as False, but now leaves the choice to the field.
    later += [("background", False)] if "background" in given and not options["background"] else []
    return fingerprint([_FIRST_VERSION, kernel, unit, first, *later])


def fingerprint(value: Any) -> str:
    """A hash of data, settings and users' functions that is the same in every process."""
    return hashlib.sha256(repr(_described(value, ())).encode(errors="backslashreplace")).hexdigest()


def _described(value: Any, path: tuple[int, ...]) -> Any:
    if id(value) in path or len(path) > 30:
        return "..."

    def within(*parts: Any) -> list[Any]:
        return [_described(part, (*path, id(value))) for part in parts]

    if isinstance(value, np.ndarray):
        return value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, Mapping):
        return within(*sorted(value.items(), key=lambda item: str(item[0])))
    if isinstance(value, list | tuple):
        return within(*value)
    if isinstance(value, types.CodeType):
        return [value.co_code, *within(value.co_consts, value.co_names)]
    if isinstance(value, types.FunctionType):
        known = value.__globals__
        used = {name: known[name] for name in value.__code__.co_names if name in known}
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return within(value.__code__, value.__defaults__, cells, used)
    if isinstance(value, Field):
        return [type(value).__name__, *within(_field_state(value))]
    if isinstance(value, Data):  # as format 1 hashed it, and then what has been added
        members = (getattr(value, f.name) for f in fields(value) if not f.kw_only)
        added = (
            [] if value.resolution is None and not value.sets else [value.resolution, value.sets]
        )
        return ["Data", *within(*members, *added, *filter(None, [value.conditions]))]
    if hasattr(value, "to_numpy"):  # a pandas column shows only its ends
        return within(value.to_numpy())
    if is_dataclass(value) and not isinstance(value, type):
        return [type(value).__name__, *within(*(getattr(value, f.name) for f in fields(value)))]
    # An object that shows only its address never matches, so its curves are fitted again.
    return repr(value)


def _field_state(field: Field) -> dict[str, Any]:
    """Its attributes, and whatever a user's subclass defines."""
    state = _with_quantiles(dict(vars(field)))
    if type(field) is Kernel:  # under the names that format 1 hashed
        options = {"quantities": state.pop("quantities"), **state.pop("defaults")}
        return state | {f"_{name}": value for name, value in options.items()}
    if isinstance(field, MatrixKernel):  # not our own code, so that rows outlive an upgrade
        return {name: value for name, value in state.items() if name != "_function"}
    for kind in set(type(field).__mro__) - set(NonLinearKernel.__mro__):
        defined = {n: v for n, v in vars(kind).items() if not n.startswith("__")}
        state[kind.__qualname__] = _with_quantiles(defined)
    return state


def _with_quantiles(attributes: dict[str, Any]) -> dict[str, Any]:
    """In place of the parameters' priors, which show only their addresses."""
    if not looks_like_priors(attributes.get("parameters")):
        return attributes
    priors = checked_parameters(attributes["parameters"])
    return attributes | {"parameters": {p.name: (p.unit, p.quantile(_LEVELS)) for p in priors}}
