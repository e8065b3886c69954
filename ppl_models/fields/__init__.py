"""The built-in fields, one file or folder each. Light to import, since --help reads it."""

from ..support.flags import Flag, parse_number_or_free
from . import dls, electrons

# Each field's own flags: options of its class, or else of its converter in the registry.
FIELD_FLAGS: dict[str, tuple[Flag, ...]] = {
    "form-factor": electrons.FLAGS,
    "saxs": (),
    "laplace": (),
    "recovery": (),
    "dls": dls.FLAGS,
    "abel": (
        Flag(
            "--centre X|free",
            "the x of the axis of symmetry (default: average over 0 and an unknown one)",
            parse_number_or_free,
        ),
    ),
    "curve": (),
}
