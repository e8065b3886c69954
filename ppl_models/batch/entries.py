"""What a batch is to fit: files, `Data` objects or the rows of a matrix."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import zip_longest
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..model.data import Data, as_numbers
from ..model.kernel import MatrixKernel
from ..reading.parts import Parts, readable
from ..reading.reader import curve_name, picked_data, read_curves, read_data, source_name
from ..reading.rows import Selection
from ..reading.sources import STANDARD_INPUT, read_bytes
from ..support.errors import InputError, naming, require_choice
from .keys import fingerprint


@dataclass(frozen=True)
class Entry:
    """A file, a curve in one, or a row of a matrix. A fault in it fails only its own row."""

    name: str
    source: Path | Data | dict[str, Any] | InputError
    read_options: Mapping[str, Any]
    convert: partial[Data] | None
    kept: Array | None = None  # which rows of its table a source that is no file still holds

    def identity(self) -> str:
        """Changes with the content, so that a corrected file is fitted again."""
        content: Any = self.source
        if isinstance(content, Path):
            try:
                content = hashlib.sha256(read_bytes(content)).hexdigest()
            except InputError as error:
                content = str(error)
        content = str(content) if isinstance(content, InputError) else content
        conversion = self.convert.keywords if self.convert else {}
        cut = [] if self.kept is None else [self.kept]
        return fingerprint([self.name, content, self.read_options, conversion, *cut])

    def was_read_alike(self, row: Mapping[str, Any], options: dict[str, Any]) -> bool:
        """An upgrade, or an extra installed since, can read the same bytes differently."""
        if not isinstance(self.source, Path):
            return True
        if isinstance(data := self.task(options)[0], str):
            return "n_points" not in row
        return "n_points" in row and all(note in row.get("notes", note) for note in data.notes)

    def by_curve(self, kernel: object) -> list["Entry"]:
        """An entry for each curve of a file that holds several, read once for all of them."""
        if not isinstance(self.source, Path):
            return [self]
        is_piped = str(self.source) == STANDARD_INPUT  # and cannot be read again
        path = STANDARD_INPUT if is_piped else self.source
        selection, layout = self._options(kernel)
        try:
            with naming(path):
                curves = read_curves(path, selection, **layout)
        except InputError as error:
            return [replace(self, source=error) if is_piped else self]
        except MemoryError:
            return [self]
        if selection.curve is None and len(curves.tables) > 1:
            each = {name: Parts({name: table}) for name, table in curves.tables.items()}
            return [self._loaded(path, name, one, selection) for name, one in each.items()]
        return [self._loaded(path, "", curves, selection) if is_piped else self]

    def _loaded(self, path: str | Path, curve: str, parts: Parts, selection: Selection) -> "Entry":
        entry = replace(self, name=curve_name(self.name, curve))
        try:
            with naming(curve_name(str(path), curve)):
                data, kept = picked_data(path, parts, selection)
        except InputError as error:
            return replace(entry, source=error)
        return replace(entry, source=data, kept=kept)

    def _options(self, kernel: object) -> tuple[Selection, dict[str, Any]]:
        options = dict(self.read_options)
        layout = {name: options.pop(name, None) for name in ("sheet", "lines", "decimal")}
        layout["matrix_rows"] = len(kernel.matrix) if isinstance(kernel, MatrixKernel) else 0
        return Selection(**options), layout

    def task(self, options: dict[str, Any]) -> tuple[Data | str, dict[str, Any]]:
        """The data or why there are none, and their options: a matrix loses the rows they lost."""
        kernel, kept = options.get("kernel"), self.kept
        try:
            if not isinstance(self.source, Path):
                source = readable(self.source)
                data = source if isinstance(source, Data) else Data(**source)
            elif isinstance(kernel, MatrixKernel):
                selection, layout = self._options(kernel)
                with naming(self.source):
                    curves = read_curves(self.source, selection, **layout)
                    data, kept = picked_data(self.source, curves, selection)
            else:
                data = read_data(self.source, **self.read_options)
            if isinstance(kernel, MatrixKernel) and kept is not None:
                options = options | {"kernel": kernel.of_rows(kept)}
            return self.convert(data) if self.convert else data, options
        except InputError as error:
            return str(error), options
        except MemoryError:
            return "MemoryError: the file could not be read", options


def list_entries(
    curves: Any,
    x: Any = None,
    sigma: Any = None,
    names: Sequence[str] | None = None,
    read_options: Mapping[str, Any] | None = None,
    convert: partial[Data] | None = None,
    x_unit: str | None = None,
) -> list[Entry]:
    for name in read_options or {}:
        require_choice(name, read_data.__kwdefaults__ or {}, "name in read_options")
    sources: list[Any]
    if x is not None:
        x = as_numbers(x, "x")
        try:
            matrix = np.asarray(curves, dtype=float)
            errors = (
                None if sigma is None else np.broadcast_to(np.asarray(sigma, float), matrix.shape)
            )
        except (TypeError, ValueError):
            raise InputError(
                "with x, curves must be a matrix of numbers, and sigma one of its shape or one row"
            ) from None
        if matrix.ndim != 2 or matrix.shape[1] != len(x):
            raise InputError(
                f"the matrix has shape {matrix.shape}; it needs a row of {len(x)} values for each "
                "curve"
            )
        pairs = zip_longest(matrix, () if errors is None else errors)
        sources = [{"x": x, "y": y, "sigma": error, "unit": x_unit} for y, error in pairs]
    else:
        given = [curves] if isinstance(curves, str | PathLike | Data) else list(curves)
        if sigma is not None or not all(isinstance(c, str | PathLike | Data) for c in given):
            raise InputError(
                "curves must be paths or Data objects; for a matrix and its sigma, give x too"
            )
        sources = [c if isinstance(c, Data) else Path(c) for c in given]
    if names is None:
        names = [_name_of(s) or f"curve {i + 1}" for i, s in enumerate(sources)]
    if not sources or len(names) != len(sources):
        raise InputError(
            f"there are {len(sources)} curves and {len(names)} names; give at least one curve, "
            "and a name for each"
        )
    return [
        Entry(str(name), source, read_options or {}, convert)
        for name, source in zip(names, sources, strict=True)
    ]


def _name_of(source: object) -> str:
    if isinstance(source, Path):
        return source_name(STANDARD_INPUT) if str(source) == STANDARD_INPUT else str(source)
    return getattr(source, "source", "")
