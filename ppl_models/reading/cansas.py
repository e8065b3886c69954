"""canSAS XML, through SasView's sasdata, and the columns that it shares with NXcanSAS.

That reader walks the file, and the curves are taken as they pass: left to finish, it would turn
NaN into 0, drop and sort rows, and convert units, all without a word.
"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..support.errors import InputError
from ..support.wording import numbered
from .containers import as_parts, parsing
from .parts import Parts
from .sources import TO_A_PROFILE
from .table import Table

Columns = dict[str, tuple[str, Any]]  # the unit and the values of each
ERROR_OF_Q = "error of x"  # as `find_resolution` knows a column that is no smearing
_KNOWN = ("Q", "I", "Idev", "dQl", "Qdev", ERROR_OF_Q, "dQw", "Mask")


def cansas_tables(content: bytes, sheet: str | None) -> Parts:
    curves: dict[Any, tuple[str, Columns]] = {}
    with parsing("canSAS file", content), tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.xml")
        path.write_bytes(content)
        _reader(curves).read(str(path))
        tables = [(title, table) for title, columns in curves.values() for table in frames(columns)]
    return data_sets(tables, sheet)


def data_sets(tables: list[tuple[str, Table]], sheet: str | None) -> Parts:
    """By their titles if those tell them apart, and else by number."""
    if not tables:
        raise InputError(f"holds no curve I(Q). If it is a two-dimensional image, {TO_A_PROFILE}")
    titles = [title for title, _ in tables]
    distinct = all(titles) and len(set(titles)) == len(titles)
    named = {t if distinct else str(i): table for i, (t, table) in enumerate(tables, 1)}
    return as_parts(named, sheet, "data set")


def _reader(curves: dict[Any, tuple[str, Columns]]) -> Any:
    try:
        from sasdata.dataloader.readers import cansas_reader
    except ImportError:
        raise InputError(
            "is a canSAS file, which needs sasdata: install this package with its [sas] extra"
        ) from None

    class Xml(cansas_reader.Reader):
        def is_cansas(self, ext: Any = None) -> bool:
            return True  # many instruments' files, and some of its own, fail the schema

        def _get_node_value(self, node: Any, tagname: str) -> Any:
            if "Idata" not in self.names:
                return super()._get_node_value(node, tagname)
            return float((node.text or "").strip() or "nan"), node.get("unit", "")

        def process_1d_data_object(self, tagname: str, value: Any, unit: str, _: Any) -> None:
            title = str(self.current_datainfo.title or "")
            columns = curves.setdefault(self.current_dataset, (title, {}))[1]
            columns.setdefault(tagname, (unit, []))[1].append(value)

        def data_cleanup(self) -> None:
            pass

    return Xml()


def frames(columns: Columns) -> list[Table]:
    """Each array has Q along its last axis. A column of zeros says that there is none."""
    arrays = {
        name: np.squeeze(np.array(columns[name][1], float)) for name in _KNOWN if name in columns
    }
    if not {"Q", "I"} <= set(arrays):
        return []
    if any(array.shape[-1:] != arrays["Q"].shape[-1:] for array in arrays.values() if array.ndim):
        raise InputError("has columns of unequal length; give each point the same entries")
    stacks = map(np.atleast_2d, np.broadcast_arrays(*arrays.values()))
    rows = (stack.reshape(-1, stack.shape[-1]) for stack in stacks)
    units = {name: columns[name][0] for name in arrays}
    return [_frame(dict(zip(arrays, each, strict=True)), units) for each in zip(*rows, strict=True)]


def _frame(arrays: dict[str, Array], units: dict[str, str]) -> Table:
    columns = {n: c for n, c in arrays.items() if n in ("Q", "I") or np.nan_to_num(c).any()}
    masked, width = columns.pop("Mask", None), columns.pop("dQw", None)
    names = [n if units[n] in ("", "none") else f"{n} ({units[n]})" for n in columns]
    table = Table.of(names, list(columns.values()))
    if width is not None:
        table.warnings.append("The slit's width, dQw, is not used.")
    if "Idev" not in columns:
        table.warnings.append("Idev is missing or zero, so there are no errors.")
    if masked is not None:
        left_out = numbered("row", table.line_numbers[masked != 0])
        table.notes.append(f"Left out {left_out}, which the file masks.")
        table.keep(masked == 0)
    return table
