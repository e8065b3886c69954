"""The built-in fields, one file or folder each. Light to import, since --help reads it."""

from ..support.flags import Flag, parse_number, parse_number_or_free
from . import electrons

# Each field's own flags: options of its class, or else of its converter in the registry.
FIELD_FLAGS: dict[str, tuple[Flag, ...]] = {
    "form-factor": electrons.FLAGS,
    "saxs": (),
    "laplace": (),
    "dls": (
        Flag("--angle DEGREES", "of scattering; it picks a file's column too", parse_number),
        Flag("--wavelength NM", "of the laser, in vacuum", parse_number),
        Flag("--temperature K", "of the sample", parse_number),
        Flag("--viscosity MPA_S", "of the solvent, in mPa·s or cP", parse_number),
        Flag("--refractive-index N", "of the solvent", parse_number),
    ),
    "abel": (
        Flag(
            "--centre X|free",
            "of symmetry (default: 0, weighed against free)",
            parse_number_or_free,
        ),
    ),
    "curve": (),
}
