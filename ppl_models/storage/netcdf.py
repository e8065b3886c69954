"""The saved result: a netCDF-4 file of plain arrays and one JSON attribute (docs/files.md)."""

import hashlib
import io
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..model.components import Component
from ..model.field import Field
from ..record import Record
from ..support.errors import InputError, naming
from .guard import Target
from .migrations import FORMAT_VERSION, migrate
from .packing import pack, unpack
from .schema import Saved

FORMAT = "ppl-models result"
_COMPRESSED = {"compression": "gzip", "compression_opts": 1}
_DAMAGED = "is damaged or is not a saved result; restore it from a copy, or run the fit again"


def encode(record: Record) -> bytes:
    """Built in memory: the HDF5 library does not survive a full disk reliably."""
    import h5netcdf

    metadata, groups = pack(record)
    text = json.dumps(metadata)
    values_of = {g: {name: v for name, (_, v) in arrays.items()} for g, arrays in groups.items()}
    content = io.BytesIO()
    with h5netcdf.File(content, "w") as file:
        file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, metadata=text)
        file.attrs.update(checksum=_checksum(text, values_of))
        for group_name, arrays in groups.items():
            group = file.create_group(group_name)
            for name, (dims, values) in arrays.items():
                for dim, size in zip(dims, values.shape, strict=True):
                    if dim not in group.dimensions:
                        group.dimensions[dim] = size
                packing = _COMPRESSED if values.size > 1000 else {}
                group.create_variable(name, dims, data=_storable(values), **packing)
    return content.getvalue()


def decode(
    path: Target, kernel: Field | None = None, components: Sequence[Component] = ()
) -> Record:
    with naming(path):
        if not Path(path).is_file():
            raise InputError("no such file; give the result.nc that --out or save wrote")
        try:
            metadata, groups = _read(path)
        except InputError:
            raise
        except PermissionError:
            raise InputError("cannot be read; check its permissions") from None
        except Exception:  # HDF5 reports damage through many kinds of exception
            raise InputError(_DAMAGED) from None
        return unpack(metadata, groups, kernel, components)


def _read(path: Target) -> tuple[dict[str, Any], Saved]:
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        attributes = {name: _plain(value) for name, value in file.attrs.items()}
        if attributes["format"] != FORMAT:
            raise InputError(_DAMAGED)
        if attributes["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"was saved in format version {attributes['format_version']} by a newer "
                f"ppl-models, and this one reads up to version {FORMAT_VERSION}; upgrade "
                "ppl-models"
            )
        groups = {
            name: {key: values[...] for key, values in group.items() if not values.is_scale}
            for name, group in file.items()
        }
    if _checksum(attributes["metadata"], groups) != attributes["checksum"]:
        raise InputError(_DAMAGED)
    migrate(attributes["format_version"], metadata := json.loads(attributes["metadata"]), groups)
    return metadata, groups


def _plain(value: Any) -> Any:
    value = np.asarray(value).item() if np.size(value) == 1 else value
    return value.decode() if isinstance(value, bytes) else value


def _storable(values: Array) -> Array:
    return np.ascontiguousarray(values, {"b": "i1", "i": "<i8"}.get(values.dtype.kind, "<f8"))


def _checksum(text: str, groups: Saved) -> str:
    digest = hashlib.sha256(text.encode())
    for group in sorted(groups):
        for name, values in sorted(groups[group].items()):
            digest.update(f"{group}/{name}{values.shape}".encode())
            digest.update(np.ascontiguousarray(values, "<f8").tobytes())
    return digest.hexdigest()
