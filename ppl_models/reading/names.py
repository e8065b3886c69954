"""What a column's name says: its unit, and whether it is x, y or an error."""

import re
from collections.abc import Sequence
from typing import NamedTuple

_UNIT = re.compile(r"[(\[（]\s*((?:[^()\[\]（）]|\([^()]*\))+?)\s*[)\]）]\s*$")
_BARE_UNIT = re.compile(r"[,_ /]+([muµμn]?s|1/A+|A+\^?-1|(?:1/)?(?:nm|fm|Å)(?:\^?-1|⁻¹)?)$")
_X_UNITS = {
    f"1/{name}": rf"1/({forms})|({forms})(\^|\*\*)?[({{]?(-1|⁻¹)[)}}]?"
    for name, forms in (("Å", r"\\?aa?|å|ang\w*"), ("nm", "nm"), ("fm", "fm"))
}
_ERROR = r"err(ors?|eur|ore)?|unc(ert\w*)?|incert\w*|\w*fehler|\w*abweichung|st(d|dev|derr)|sdev"
_MAYBE_ERROR = r"sig(ma)?|σ|delta|δ|dev(iation)?|sd|sem?|esd"
_SIDES = {1: r"plus|up(per)?|hi(gh)?|pos|max", -1: r"minus|down|dn|lo(w|wer)?|neg|min"}
_X = r"x|q|q2|q²"
_UNIT_ALONE = re.compile(
    r"[(\[].*[)\]]|[kMGmµμunpf]?([smVAKgWTNJΩ]|Hz|eV|Pa|rad)|1/.+|.+-1|deg|°.?|%|a\.?u\.?|Å|min"
)
_CURVE_LABEL = re.compile(
    r"(.* )?(sample|specimen|subject|label|group|run|scan|series|curve|trace|sweep|(data ?)?set"
    r"|rep(licate|eat)?|batch|trial|experiment|condition|treatment|site|station|sensor|file(name)?"
    r"|name|id|units?)( ?(no|nr|num(ber)?|id|name))?"
)
_REMARK = re.compile(r"(.* )?(comments?|notes?|remarks?|flags?|quality|status|qc|operator|user)")
# Not Cv, which is a heat capacity.
RELATIVE_SD = re.compile(r"(?<![A-Za-z])(CV|cv|RSD|rsd)(?![A-Za-z])|[Cc]oeff\w*[ ._]+of[ _][Vv]ar")
TWO_THETA = r"(2|two) ?(th(eta)?|θ)|tth"
# Tried in order on the name in lower case, without its unit and with spaces between its words.
_ROLES = (
    ("index", 2, r"(index|idx|id|no|nr|n|row|point|unnamed( \d+)?|level 0)"),
    ("error", 2, rf"(.* )?([qxyif]?({_ERROR})[qxyif]?\d*|stat|syst?|statistical|systematic)( .*)?"),
    ("error", 2, r".*(±|误差|誤差|오차|погрешн|ошибк).*|[qxyi] ?dev|(d|δ|d?sig|sigma) ?[qxyif]"),
    ("error", 1, rf"(.* )?({_MAYBE_ERROR})\d*( .*)?|d ?sig(ma)?( .*)?"),
    ("error", 1, r"[sue][yfi]?|[dδσ]([yfi]) \1"),
    ("other", 2, r"(.* )?[yif]?(fit(ted)?|model|calc\w*|theo\w*|resid\w*|smooth\w*)( .*)?"),
    ("other", 1, r"(temp\w*|pressure|weights?|w|flag|mask|monitor|b(ack|k)g\w*|imag\w*)( .*)?"),
    ("other", 1, r"(.* )?(variance|i?var)"),
    ("x", 3, rf"({_X})( .*)?"),
    ("x", 2, r"(2? ?(theta|θ)|angle|time|tau|delay|lag|radius|freq\w*|wavelength|energy)( .*)?"),
    ("x", 2, rf"({TWO_THETA}|elapsed)( .*)?"),
    ("x", 1, r"(t|r|qeff|date|datetime|timestamp)( .*)?"),
    ("y", 2, r"(y|f ?[2²]|iq?|int|ge|value|form ?factor|cross ?section)( .*)?"),
    ("y", 1, r"f( .*)?"),
    ("y", 2, r"(.* )?(intensity|signal|amplitude|counts?)( .*)?"),
)


class Role(NamedTuple):
    kind: str = ""  # x, y, error, index or other; empty if the name says nothing
    strength: int = 0  # 1 for a name that means other things in other fields
    owner: int | None = None  # the column whose error this is, if the name says so


def canonical_unit(unit: str) -> str:
    spelled = unit.lower().replace(" ", "")
    return next((u for u, forms in _X_UNITS.items() if re.fullmatch(forms, spelled)), unit.strip())


def stated_unit(name: str) -> str | None:
    """The unit in a name such as "q (1/nm)", "t [ms]", "s,1/nm" or "time_ms"."""
    match = _UNIT.search(name) or _BARE_UNIT.search(name)
    return canonical_unit(match[1]) if match and match[1].lower() not in [*"qxtr"] else None


def in_mev(name: str) -> float | None:
    """The size of the keV, MeV or GeV that a name speaks of."""
    match = re.search(r"(?<![a-z])([kmg])ev(?![a-bd-z])", name.lower())
    return {"k": 1e-3, "m": 1.0, "g": 1e3}[match[1]] if match else None


def without_unit(name: str) -> str:
    return _UNIT.sub("", name).strip().lower()


def words(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", (_UNIT.sub("", name) or name)[:200])
    return " ".join(re.findall(r"[^\W_]+|±", spaced.replace("+/-", "±").lower()))


def is_worded(name: str) -> bool:
    """Unlike the names that programs make up, such as 0, V1 and Column 1."""
    return not re.fullmatch(r"(v|x|var|col(umn)?|f|arr)? ?\d+|[a-c]?", words(name))


def is_unit(text: str) -> bool:
    """Whether it is a common one, or stands in brackets."""
    return bool(_UNIT_ALONE.fullmatch(text))


def names_curves(name: str) -> bool:
    return bool(_CURVE_LABEL.fullmatch(words(name)))


def is_remark(name: str) -> bool:
    return bool(_REMARK.fullmatch(words(name)))


def is_part(name: str) -> bool:
    """Whether an error of this name adds to others."""
    return bool(side(name) or re.search(r"(?<![a-z])(stat|sys)", name.lower()))


def side(name: str) -> int:
    """1 for the upper of a pair of errors or edges, -1 for the lower, and 0 for neither."""
    if sign := re.search(r"^[-+−](?![-/])|(?<![-+/])[-+−]$", without_unit(name)):
        return 1 if sign[0] == "+" else -1
    ends = {s: rf"\b(d?[a-z]|err)?({names})\b" for s, names in _SIDES.items()}
    return next((s for s, pattern in ends.items() if re.search(pattern, words(name))), 0)


def role(name: str) -> Role:
    text = words(name)
    matched = next((Role(k, s) for k, s, pattern in _ROLES if re.fullmatch(pattern, text)), Role())
    if matched.kind != "error" and RELATIVE_SD.search(name):
        return Role("error", 1)
    if matched == Role("y", 1) and "hz" in name.lower():
        return Role("x", 2)
    if matched.strength < 2 and re.match(r"[^\W\d]\w?\(\s*[qxtrs]\s*\)", name, re.IGNORECASE):
        return Role("error" if re.match("d.[(]", name) else "y", 2)  # as in S(q)
    return Role("error", 2) if re.search(r"\w [-+−]$", without_unit(name)) else matched


def roles(names: Sequence[str]) -> list[Role]:
    """Each name in the light of the others: beside dsigma, sigma is no error but has one."""
    assigned = [role(name) for name in names]
    stems = [words(name).replace(" ", "") for name in names]
    places = {stem: i for i, stem in reversed(list(enumerate(stems))) if stem}
    first = next((i for i, stem in enumerate(stems) if stem and assigned[i].kind != "index"), 0)
    affix, ends = f"{_ERROR}|{_MAYBE_ERROR}", "|".join(_SIDES.values())
    for i, stem in enumerate(stems):
        for form in (rf"(?:{affix}|dsig|[due])(?:of|in)?(?P<of>.+?)", rf"(?P<of>.+?)(?:{affix})"):
            match = re.fullmatch(f"{form}(?:{ends})?", stem)
            # An error follows its column, except under a name that can mean nothing else.
            owner = places.get(match["of"]) if match else None
            if owner is not None and (owner < i or assigned[i] == Role("error", 2)):
                assigned[i] = Role("error", 2, owner)
                if (
                    owner > first
                    and assigned[owner].strength < 2
                    and assigned[owner].kind != "other"
                ):
                    assigned[owner] = Role("y", 2)
            elif match and assigned[i].kind == "error" and re.fullmatch(_X, match["of"]):
                assigned[i] = Role("error", 2, -1)
    kinds = [each.kind for each in assigned]
    i = next((i for i in range(first + 1, len(assigned) - 1) if kinds[i] != "x"), 0)
    if i and assigned[i] == Role("error", 1) and kinds[i + 1] == "error" and "y" not in kinds:
        assigned[i] = Role("y", 2)  # a cross section, a stress or a conductivity
    return assigned
