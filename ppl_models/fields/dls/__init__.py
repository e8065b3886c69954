"""Dynamic light scattering. Light to import, since --help reads its flags."""

from ...support.flags import Flag, parse_number

FLAGS = (
    Flag("--angle DEGREES", "the scattering angle; it also picks a file's curve", parse_number),
    Flag("--wavelength NM", "the laser's wavelength in vacuum", parse_number),
    Flag("--temperature K", "the sample's temperature", parse_number),
    Flag("--viscosity MPA_S", "the solvent's viscosity, in mPa·s or cP", parse_number),
    Flag("--refractive-index N", "the solvent's refractive index", parse_number),
)
