"""Priors of the noise precision φ and the coefficients' precision ψ."""

from dataclasses import astuple, dataclass, fields

from ..support.errors import InputError, require_choice, require_positive

# Beyond this the evidence's normalising constants cancel to fewer than seven digits.
MAX_SHAPE = 1e7


@dataclass(frozen=True)
class Gamma:
    """Density ∝ v^(shape − 1) exp(−rate · v)."""

    shape: float
    rate: float

    def __post_init__(self) -> None:
        require_positive(self.shape, "the shape of a Gamma prior")
        require_positive(self.rate, "the rate of a Gamma prior")
        if self.shape > MAX_SHAPE:
            raise InputError(
                f"the shape of a Gamma prior must be at most {MAX_SHAPE:g}; "
                "to pin φ and ψ, use Fixed priors with method 'fixed'"
            )


@dataclass(frozen=True)
class Uniform:
    """Constant density between two positive bounds."""

    lower: float
    upper: float

    def __post_init__(self) -> None:
        require_positive(self.lower, "the lower bound of a Uniform prior")
        require_positive(self.upper, "the upper bound of a Uniform prior")
        if self.upper <= self.lower:
            raise InputError("the upper bound of a Uniform prior must exceed its lower bound")


@dataclass(frozen=True)
class Jeffreys:
    """Density ∝ 1/v. It is improper, so it has a mode but no evidence."""


@dataclass(frozen=True)
class Fixed:
    """A known value, for `method="fixed"`."""

    value: float

    def __post_init__(self) -> None:
        require_positive(self.value, "a Fixed precision")


Prior = Gamma | Uniform | Jeffreys | Fixed
_KINDS = {kind.__name__.lower(): kind for kind in (Gamma, Uniform, Jeffreys, Fixed)}


@dataclass(frozen=True)
class Hyperpriors:
    """The priors of φ (`noise`) and ψ (`coefficients`). None takes its scale from the data."""

    noise: Prior | None = None
    coefficients: Prior | None = None

    def __post_init__(self) -> None:
        for name, prior in (("noise", self.noise), ("coefficients", self.coefficients)):
            if prior is not None and not isinstance(prior, Prior):
                raise InputError(
                    f"the {name} prior must be Gamma, Uniform, Jeffreys or Fixed, not {prior!r}"
                )

    @property
    def proper(self) -> bool:
        return not any(isinstance(p, Jeffreys) for p in (self.noise, self.coefficients))

    @property
    def conjugate(self) -> bool:
        """Whether both are Gamma distributions, as positivity and SMC need."""
        return all(p is None or isinstance(p, Gamma) for p in (self.noise, self.coefficients))


def parse_prior(text: str) -> Prior:
    """Read `gamma:SHAPE,RATE`, `uniform:LOWER,UPPER`, `jeffreys` or `fixed:VALUE`."""
    name, _, arguments = text.partition(":")
    kind = _KINDS[require_choice(name.strip().lower(), _KINDS, "prior")]
    try:
        numbers = [float(part) for part in arguments.split(",") if part.strip()]
    except ValueError:
        numbers = None
    if numbers is None or len(numbers) != len(fields(kind)):
        form = f"{name}:" + ",".join(field.name.upper() for field in fields(kind))
        raise InputError(f"cannot read the prior {text!r}; write {form.rstrip(':')}")
    prior: Prior = kind(*numbers)
    return prior


def format_prior(prior: Prior) -> str:
    """The inverse of `parse_prior`."""
    numbers = ",".join(repr(float(number)) for number in astuple(prior))
    return f"{type(prior).__name__.lower()}:{numbers}".rstrip(":")
