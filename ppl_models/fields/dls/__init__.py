"""Dynamic light scattering. Light to import, since --help reads its flags."""

from ...support.flags import Flag, parse_number

FLAGS = (
    Flag("--angle DEGREES", "of scattering; it picks a file's column too", parse_number),
    Flag("--wavelength NM", "of the laser, in vacuum", parse_number),
    Flag("--temperature K", "of the sample", parse_number),
    Flag("--viscosity MPA_S", "of the solvent, in mPa·s or cP", parse_number),
    Flag("--refractive-index N", "of the solvent", parse_number),
)
