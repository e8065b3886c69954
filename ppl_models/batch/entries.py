"""What a batch is to fit: files, `Data` objects or the rows of a matrix."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..model.data import Data, as_numbers
from ..model.kernel import MatrixKernel
from ..reading.reader import read_curve, read_data, source_name
from ..reading.rows import select_data
from ..reading.sources import STANDARD_INPUT, read_bytes
from ..storage.journal import fingerprint
from ..support.errors import InputError, naming, require_choice


@dataclass(frozen=True)
class Entry:
    """A file or a row of a matrix. It is checked only when its turn comes, so it fails alone."""

    name: str
    source: Path | Data | dict[str, Any]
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
        conversion = self.convert.keywords if self.convert else {}
        cut = [] if self.kept is None else [self.kept]
        return fingerprint([self.name, content, self.read_options, conversion, *cut])

    def was_read_alike(self, row: Mapping[str, Any]) -> bool:
        """An upgrade, or an extra installed since, can read the same bytes differently."""
        if not isinstance(self.source, Path):
            return True
        if isinstance(data := self.load(), str):
            return "n_points" not in row
        return "n_points" in row and data.notes[0] in row.get("notes", data.notes[0])

    def load(self) -> Data | str:
        """The data, or the reason why there are none."""
        return self.task({})[0]

    def task(self, options: dict[str, Any]) -> tuple[Data | str, dict[str, Any]]:
        """The same, with the options for them: a response matrix loses the rows that they lost."""
        kernel, kept = options.get("kernel"), self.kept
        try:
            if not isinstance(self.source, Path):
                data = self.source if isinstance(self.source, Data) else Data(**self.source)
            elif isinstance(kernel, MatrixKernel):
                data, kept = _read_rows(self.source, **self.read_options)
            else:
                data = read_data(self.source, **self.read_options)
            if isinstance(kernel, MatrixKernel) and kept is not None:
                options = options | {"kernel": kernel.of_rows(kept)}
            return self.convert(data) if self.convert else data, options
        except InputError as error:
            return str(error), options


def _read_rows(path: Path, **selection: Any) -> tuple[Data, Array]:
    """As `read_data`, and for each row of the file's table, whether it is among the data."""
    layout = [selection.pop(name, None) for name in ("sheet", "lines", "decimal")]
    with naming(path):
        table = read_curve(path, *layout)
        data, rows = select_data(table, source_name(path), **selection)
    return data, np.isin(np.arange(len(table.values)), rows)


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
        # Standard input can be read only once.
        given = [read_data(c, **read_options or {}) if c == STANDARD_INPUT else c for c in given]
        sources = [c if isinstance(c, Data) else Path(c) for c in given]
    if names is None:
        names = [
            str(s) if isinstance(s, Path) else getattr(s, "source", "") or f"curve {i + 1}"
            for i, s in enumerate(sources)
        ]
    if not sources or len(names) != len(sources):
        raise InputError(
            f"there are {len(sources)} curves and {len(names)} names; give at least one curve, "
            "and a name for each"
        )
    return [
        Entry(str(name), source, read_options or {}, convert)
        for name, source in zip(names, sources, strict=True)
    ]
