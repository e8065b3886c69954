"""canSAS XML and NXcanSAS, through SasView's sasdata.

Its readers walk the file, and the curves are taken as they pass: left to finish, they would turn
NaN into 0, drop and sort rows, and convert units, all without a word.
"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ..support.errors import InputError
from .containers import one_of, parsing
from .sources import unread
from .table import Table

# For each data set: its title, and the unit and values of each column.
Curves = dict[Any, tuple[str, dict[str, tuple[str, list[Any]]]]]


def cansas_table(content: bytes, sheet: str | None) -> Table:
    is_hdf5, curves = content.startswith(b"\x89HDF"), Curves()
    if is_hdf5 and b"SASdata" not in content:
        if b"ppl-models result" in content:
            raise InputError("is a saved result, not data; open it with the report command or load")
        raise unread("an HDF5 or netCDF file other than NXcanSAS")
    with parsing("canSAS file", content), tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.h5" if is_hdf5 else "data.xml")
        path.write_bytes(content)
        _reader(is_hdf5, curves).read(str(path))
        tables = [(title, table) for title, found in curves.values() for table in _frames(found)]
    if not tables:
        raise InputError("holds no curve I(Q); average a two-dimensional image radially first")
    titles = [title for title, _ in tables]
    distinct = all(titles) and len(set(titles)) == len(titles)
    named = {t if distinct else str(i): table for i, (t, table) in enumerate(tables, 1)}
    table, note = one_of(named, sheet, "data set")
    table.notes += [note] * (len(named) > 1)
    return table


def _reader(is_hdf5: bool, curves: Curves) -> Any:
    try:
        from sasdata.dataloader.readers import cansas_reader, cansas_reader_HDF5
    except ImportError:
        raise InputError(
            "is a canSAS file, which needs sasdata: install this package with its [sas] extra"
        ) from None

    def keep(reader: Any, title: Any, name: str, unit: str, values: Any) -> None:
        columns = curves.setdefault(reader.current_dataset, (str(title or ""), {}))[1]
        columns.setdefault(name, (unit, []))[1].append(values)

    class Xml(cansas_reader.Reader):
        def is_cansas(self, ext: Any = None) -> bool:
            return True  # many instruments' files, and some of its own, fail the schema

        def _get_node_value(self, node: Any, tagname: str) -> Any:
            if "Idata" not in self.names:
                return super()._get_node_value(node, tagname)
            return float((node.text or "").strip() or "nan"), node.get("unit", "")

        def process_1d_data_object(self, tagname: str, value: Any, unit: str, _: Any) -> None:
            keep(self, self.current_datainfo.title, tagname, unit, value)

        def data_cleanup(self) -> None:
            pass

    class Hdf5(cansas_reader_HDF5.Reader):
        def process_1d_data_object(self, values: Any, key: str, unit: str) -> None:
            parts = dict.fromkeys(self.q_resolution_names[:1], "Qdev")
            parts |= dict.fromkeys(self.q_names, "Q") | {"dQl": "dQl", "dQw": "dQw"}
            parts |= {self.i_name: "I", self.i_uncertainties_name: "Idev", self.mask_name: "Mask"}
            keep(self, self.i_node.parent.name.split("/")[-1], parts.get(key, key), unit, values)

        def send_to_output(self) -> None:
            pass

    return Hdf5() if is_hdf5 else Xml()


def _frames(found: dict[str, tuple[str, list[Any]]]) -> list[Table]:
    """An optional column of zeros is how these formats say that there is none."""
    known = (name for name in ("Q", "I", "Idev", "dQl", "Qdev", "dQw", "Mask") if name in found)
    arrays = {name: np.squeeze(np.array(found[name][1], float)) for name in known}
    if not {"Q", "I"} <= set(arrays):
        return []
    if any(array.shape[-1:] != arrays["Q"].shape[-1:] for array in arrays.values() if array.ndim):
        raise InputError("has columns of unequal length; give each point the same entries")
    tables = []
    for frame in zip(*map(np.atleast_2d, np.broadcast_arrays(*arrays.values())), strict=True):
        pairs = zip(arrays, frame, strict=True)
        columns = {n: c for n, c in pairs if n in ("Q", "I") or np.nan_to_num(c).any()}
        masked, width = columns.pop("Mask", None), columns.pop("dQw", None)
        units = [found[name][0] for name in columns]
        names = [
            f"{n} ({u})" if u and u != "none" else n for n, u in zip(columns, units, strict=True)
        ]
        tables.append(table := Table.of(names, list(columns.values())))
        table.warnings += ["The slit's width, dQw, is not used."] * (width is not None)
        table.warnings += ["Idev is missing or zero, so there are no errors."] * (
            "Idev" not in columns
        )
        if masked is not None:
            table.keep(masked == 0)
            table.notes.append(f"Left out {np.count_nonzero(masked)} rows that the file masks.")
    return tables
