"""NXcanSAS, as NeXus defines it: attributes name the data sets that hold each part of a curve."""

import io
import re
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..support.errors import InputError
from .cansas import ERROR_OF_Q, Columns, data_sets, frames
from .containers import parsing
from .parts import Parts
from .sizes import require_small_array
from .sources import unread
from .table import Table


def nxcansas_tables(content: bytes, sheet: str | None) -> Parts:
    import h5py

    if b"SASdata" not in content:
        if b"ppl-models result" in content:
            raise InputError("is a saved result, not data; open it with the report command or load")
        raise unread("an HDF5 or netCDF file other than NXcanSAS")
    tables: list[tuple[str, Table]] = []

    def visit(path: str, node: Any) -> None:
        if isinstance(node, h5py.Group) and "SASdata" in _names(node, "canSAS_class", "NX_class"):
            tables.extend((path.split("/")[-1], table) for table in _curves(node))

    with parsing("NXcanSAS file", content), h5py.File(io.BytesIO(content)) as file:
        file.visititems(visit)
    return data_sets(tables, sheet)


def _names(node: Any, *attributes: str) -> list[str]:
    """In the first of these that it has. Writers give several as an array, or with commas."""
    value = next((node.attrs[name] for name in attributes if name in node.attrs), ())
    texts = (v.decode() if isinstance(v, bytes) else str(v) for v in np.ravel(value).tolist())
    return [name.strip() for text in texts for name in text.split(",") if name.strip()]


def _values(node: Any) -> Array:
    if node.external or node.is_virtual:
        raise InputError(f"keeps {node.name} in another file; save all data in one")
    require_small_array(node.shape)
    return np.asarray(node[()], float)


def _linked(group: Any, name: str, *attributes: str) -> list[str]:
    """The data sets that an attribute of `name` points to. Early files have it on the group."""
    return _names(group[name], *attributes) or _names(group, *(f"{name}_{a}" for a in attributes))


def _curves(group: Any) -> list[Table]:
    """None for an image."""
    signal, axes = (*_names(group, "signal"), "I")[0], _names(group, "I_axes", "axes")
    q = "Q" if "Q" in group or not axes else axes[-1]
    if signal not in group or q not in group or axes.count(q) > 1 or "Qx" in group:
        return []
    errors, errors_of_q = (_linked(group, n, "uncertainties", "uncertainty") for n in (signal, q))
    sources = {"Q": q, "I": signal, "Idev": (*errors, "Idev")[0]}
    sources["Mask"] = (*_names(group, "mask"), "Mask")[0]
    sources |= _resolutions(group, _linked(group, q, "resolutions", "resolution"), errors_of_q)
    for name in (name for name in errors_of_q[:1] if name not in sources.values()):
        sources[ERROR_OF_Q] = name
    factor, notes = _scaling(group, signal)
    columns: Columns = {}
    for part, name in sources.items():
        if name in group:
            values = _values(group[name]) * (factor if part in ("I", "Idev") else 1)
            if values.ndim == len(axes) > 1 and q in axes:
                values = np.moveaxis(values, axes.index(q), -1)
            columns[part] = "".join(_names(group[name], "units", "unit")), values
    shapes = [shape for shape in _names(group[q], "resolutions_description") if shape != "Gaussian"]
    tables = frames(columns)
    for table in tables:
        table.notes += notes
        for shape in shapes[: "Qdev" in columns]:
            table.warnings.append(f"The resolution is described as {shape!r}, but taken as an SD.")
    return tables


def _resolutions(group: Any, names: list[str], errors_of_q: list[str]) -> dict[str, str]:
    """One is a Gaussian's SD, and two are a slit's width and length, unless named otherwise."""
    for name in (name for name in names if name not in group):
        raise InputError(f"names {name!r} as the resolution, but lacks it; export the file again")
    if not names:
        return {name: name for name in ("Qdev", "dQw", "dQl") if name not in errors_of_q}
    usual = ["Qdev"] if len(names) == 1 else ["dQw", "dQl"]
    spellings = {"dQl": "^dql$|length", "dQw": "^dqw$|slit.?width", "Qdev": "^qdev$"}
    by_part = {p: n for n in names for p, form in spellings.items() if re.search(form, n.lower())}
    others = [name for name in names if name not in by_part.values()]
    return by_part | dict(
        zip((part for part in usual if part not in by_part), others, strict=False)
    )


def _scaling(group: Any, signal: str) -> tuple[Array | float, list[str]]:
    """The factor on I and its errors, and a note of it."""
    if not (names := _names(group[signal], "scaling_factor")):
        return 1.0, []
    if (name := names[0]) not in group:
        raise InputError(f"names {name!r} as the scaling factor, but lacks it; export it again")
    factor = _values(group[name])
    note = f"Multiplied I and its errors by the file's scaling factor, {name!r}."
    if _names(group[name], "uncertainties"):
        note += " Its own error is not used; give that as --normalisation."
    for_each_frame = factor.shape == group[signal].shape[:-1]
    return factor[..., None] if for_each_frame else factor, [note]
