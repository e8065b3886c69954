"""Decides which columns hold x, y and the errors."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..support.errors import InputError

Column = str | int

_UNIT = re.compile(r"[(\[（]\s*([^()\[\]（）]+?)\s*[)\]）]\s*$")
# In order of precedence. The last are too short to be trusted unless another column is named y.
_X_NAMES = (r"x", r"q|q\^?2|q²", r"(2)?theta|angle|θ", r"time|tau|delay|lag|qeff|radius", r"t|s|r")
_Y_NAMES = (
    r"y|f|f\^?2|f²|i|iq|int|intensity|signal|amplitude|counts?|value|ge|form ?factor"
    r"|cross ?section|dsigma"
)
_ERROR_WORDS = (
    r"^(err|sig(?!nal)|unc(ert|$)|std|stdev|dev(iation)?$|sd|delta|δ|σ|incert|±)"
    r"|(err|errors?|sig|sigma|unc|std|[qxyi]dev|sd|fehler|abweichung)$|^(sem?|e|u|stat|syst?)$"
)
_COUNTER_NAMES = r"|index|idx|id|no|nr|n|#|row|point|unnamed"
_X_UNITS = {
    "1/Å": r"1/(a|å|ang\w*)|(a|å|ang\w*)\^?\(?(-1|⁻¹)\)?",
    "1/nm": r"1/nm|nm\^?\(?(-1|⁻¹)\)?",
    "1/fm": r"1/fm|fm\^?\(?(-1|⁻¹)\)?",
}


def canonical_unit(unit: str) -> str:
    spelled = unit.lower().replace(" ", "")
    return next(
        (name for name, forms in _X_UNITS.items() if re.fullmatch(forms, spelled)), unit.strip()
    )


def stated_unit(name: str) -> str | None:
    """The unit in a name such as "q (1/nm)", "t [ms]" or "time_ms"."""
    found = _UNIT.search(name) or re.search(
        r"[_ /]([muµn]?s|(?:1/)?(?:nm|fm|A|Å)(?:\^?-1)?)$", name
    )
    return (
        canonical_unit(found[1]) if found and found[1].lower() not in ("q", "x", "t", "r") else None
    )


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+(?:\^2)?|±", _UNIT.sub("", name.strip()).lower()) or [""]


def _x_rank(name: str) -> int | None:
    return next(
        (i for i, names in enumerate(_X_NAMES) if re.fullmatch(names, _words(name)[0])), None
    )


def role(name: str) -> str | None:
    """ "x", "y", "error", "x-error", or None for a name that says nothing."""
    words = _words(name)
    of_x = rf"(d|delta|δ|sigma|sig|err)?({'|'.join(_X_NAMES[:3])})(dev|err|error|sigma)?"
    if words[0] != "dsigma" and (
        any(re.search(_ERROR_WORDS, w) for w in words)
        or re.fullmatch(r"[dsue][yfi]|d[qxt]|[dδσ]([yfi])\1", "".join(words))
    ):
        about_x = any(re.fullmatch(of_x, w) or w == "dt" for w in words)
        return (
            "x-error" if about_x and not any(re.fullmatch(_Y_NAMES, w) for w in words) else "error"
        )
    if re.fullmatch(_Y_NAMES, words[0]) or re.fullmatch(_Y_NAMES, " ".join(words)):
        return "y"
    return None if _x_rank(name) is None else "x"


def is_counter(values: Array) -> bool:
    return len(values) > 2 and values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))


@dataclass(frozen=True)
class Choice:
    x: int
    y: int
    errors: tuple[int, ...]  # added in quadrature
    warnings: tuple[str, ...] = ()

    def describe(self, names: Sequence[str]) -> str:
        errors = " and ".join(label(names, i) for i in self.errors)
        summed = " in quadrature" * (len(self.errors) > 1)
        source = f"errors from {errors}{summed}" if errors else "no errors"
        return f"x from {label(names, self.x)}, y from {label(names, self.y)}, {source}"


def label(names: Sequence[str], index: int) -> str:
    return f"column {index + 1}" + (f" ({names[index]!r})" if names[index] else "")


def find_column(names: Sequence[str], column: Column) -> int:
    """By name, with or without its unit and in any case, or by position counted from 1."""
    text = str(column).strip()
    if not (text.isdigit() and (isinstance(column, int) or 1 <= int(text) <= len(names))):
        for form in (
            str.strip,
            lambda n: n.strip().lower(),
            lambda n: _UNIT.sub("", n).strip().lower(),
        ):
            matches = [i for i, name in enumerate(names) if name and form(name) == form(text)]
            if len(matches) > 1:
                raise InputError(f"more than one column is named {text!r}; choose by position")
            if matches:
                return matches[0]
    elif 1 <= int(text) <= len(names):
        return int(text) - 1
    known = ", ".join(label(names, i) for i in range(min(len(names), 12)))
    raise InputError(f"there is no column {text!r}; positions count from 1, and there are {known}")


def choose_columns(
    names: Sequence[str],
    values: Array,
    x: Column | None,
    y: Column | None,
    errors: Column | Sequence[Column] | None,
) -> Choice:
    """Columns that are not given are found by their names, or else by their order.

    `errors` may be empty, to use none.
    """
    roles = [role(name) for name in names]
    given = [errors] if isinstance(errors, Column) else errors
    error_columns = None if given is None else tuple(find_column(names, c) for c in given)
    x_column, y_column = (None if c is None else find_column(names, c) for c in (x, y))
    taken = [c for c in (x_column, y_column, *(error_columns or ())) if c is not None]
    if len(set(taken)) < len(taken):
        raise InputError("one column is chosen twice; x, y and the errors need a column each")
    free = [i for i in range(len(names)) if i not in taken and np.isfinite(values[:, i]).any()]
    sample = values[:50]
    warnings: list[str] = []
    if x_column is None:
        x_column = _find_x(names, roles, sample, free, y_column is None, warnings)
        counters = [i for i in range(x_column) if roles[i] is None and is_counter(sample[:, i])]
        free = [i for i in free if i != x_column and i not in counters]
    if y_column is None:
        y_column = _find_y(names, roles, free, x_column, warnings)
        free.remove(y_column)
    if error_columns is None:
        error_columns = _find_errors(names, roles, free, y_column, taken, warnings)
    return Choice(x_column, y_column, error_columns, tuple(warnings))


def _require_numbers(
    names: Sequence[str], roles: list[str | None], free: list[int], wanted: str
) -> None:
    named = [i for i, kind in enumerate(roles) if kind == wanted]
    if named and not set(named) & set(free) and len(free) <= 2:
        raise InputError(
            f"{label(names, named[0])} holds no plain numbers; convert it, or choose others with "
            "--columns"
        )
    if not free:
        raise InputError("two columns of numbers are needed, x and y; check the separators")


def _find_x(
    names: Sequence[str],
    roles: list[str | None],
    sample: Array,
    free: list[int],
    needs_y: bool,
    warnings: list[str],
) -> int:
    _require_numbers(names, roles, free, "x")
    trusted = len(_X_NAMES) - ("y" not in roles)
    named = sorted(
        (rank, i)
        for i in free
        if roles[i] == "x" and (rank := _x_rank(names[i])) is not None and rank < trusted
    )
    if named:
        column = named[0][1]
        if column == free[-1] and needs_y and "y" not in roles:
            warnings.append(
                f"Took {label(names, column)} for x because of its name; --columns chooses "
                "otherwise."
            )
        return column
    first = free[0]
    if len(free) > 2 and is_counter(sample[:, first]):
        named_counter = any(names) and re.fullmatch(_COUNTER_NAMES, _words(names[first])[0])
        if named_counter and roles[free[2]] != "error":
            return free[1]
        if not any(names) and len(free) > 3:
            warnings.append(
                f"Took column {first + 1} for x, though it only counts rows; --columns chooses "
                "otherwise."
            )
    column = next((i for i in free if roles[i] in (None, "x")), first)
    if needs_y and roles[column] == "y" and roles.count("y") == 1:
        raise InputError(
            f"no column looks like x, and {label(names, column)} is named like y; add x, or "
            "choose with --columns"
        )
    if column != first and roles[column] is None:
        warnings.append(
            f"Took {label(names, column)} for x, as {label(names, first)} is not named like one; "
            "--columns chooses otherwise."
        )
    return column


def _find_y(
    names: Sequence[str], roles: list[str | None], free: list[int], x: int, warnings: list[str]
) -> int:
    _require_numbers(names, roles, free, "y")
    ranked = sorted(free, key=lambda i: i < x)
    for kind in ("y", None, "error", "x"):
        fitting = [i for i in ranked if roles[i] == kind]
        if fitting:
            rivalled = any(roles) and len(fitting) > 1 and kind != "error"
            if rivalled and (kind == "y" or "error" not in roles[fitting[0] + 1 : fitting[0] + 2]):
                warnings.append(
                    f"Several columns could be y; took {label(names, fitting[0])}. --columns "
                    "chooses otherwise."
                )
            return fitting[0]
    return ranked[0]


def _find_errors(
    names: Sequence[str],
    roles: list[str | None],
    free: list[int],
    y: int,
    taken: list[int],
    warnings: list[str],
) -> tuple[int, ...]:
    later = [i for i in free if i > y]
    if not any(roles):
        if any(names) and later:
            warnings.append(
                f"Took {label(names, later[0])} for the errors by its position; --columns chooses "
                "otherwise."
            )
        return tuple(later[:1])
    named = sorted((i for i in free if roles[i] == "error"), key=lambda i: i < y)
    parts = [i for i in named if {"stat", "sys", "syst"} & set(_words(names[i]))]
    if named:
        return tuple(parts if named[0] in parts else named[:1])
    empty = [i for i, kind in enumerate(roles) if kind == "error" and i != y and i not in taken]
    unknown = [i for i in later if roles[i] is None]
    if empty or unknown:
        reason = "holds no plain numbers" if empty else "is not named like an error"
        warnings.append(
            f"Fitted without errors: {label(names, (empty or unknown)[0])} {reason}. "
            "If it holds the errors, name it in --columns."
        )
    return ()
