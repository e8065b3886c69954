"""Keeps users' names legible in plots, whatever their script."""

from functools import cache
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Text

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def letter(text: "Text", *stand_ins: str) -> str:
    """Draw it in any installed font that has its characters, or else draw a stand-in."""
    from matplotlib.font_manager import findfont

    usual = _characters(findfont(text.get_fontproperties()))
    for words in (text.get_text(), *stand_ins):
        missing = frozenset(map(ord, words.replace("\n", ""))) - usual
        family = _family_with(missing) if missing else None
        if family or not missing:
            # Names come from files, and a $ in one must not start mathematics.
            text.set(text=words, parse_math=False)
            if family:
                text.set_fontfamily([*text.get_fontfamily(), family])
            break
    return text.get_text()


def plain_powers(ax: "Axes") -> None:
    """Labels logarithmic axes in plain text. Typesetting them would double a report's drawing."""
    from matplotlib.ticker import LogFormatter

    class Plain(LogFormatter):
        axis: Any

        def __call__(self, value: float, position: int | None = None) -> str:
            if not value or not super().__call__(value, position):
                return "" if value else "0"
            low, high = sorted(self.axis.get_view_interval())
            if low > 1e-4 and high < min(30 * low, 1e5):
                return f"{value:g}"
            digits, power = f"{abs(value):.3e}".split("e")
            factor = "" if float(digits) == 1 else f"{float(digits):g} × "
            return f"{'−' * bool(value < 0)}{factor}10{str(int(power)).translate(_RAISED)}"

    for axis in (ax.xaxis, ax.yaxis):
        if axis.get_scale() != "linear":
            axis.set_major_formatter(Plain())
        if axis.get_scale() == "log":
            axis.set_minor_formatter(Plain())


@cache
def _characters(path: str) -> frozenset[int]:
    from matplotlib.ft2font import FT2Font

    try:
        return frozenset(FT2Font(path).get_charmap())
    except (OSError, RuntimeError):  # Matplotlib's list of fonts can be out of date
        return frozenset()


@cache
def _family_with(characters: frozenset[int]) -> str | None:
    from matplotlib.font_manager import fontManager

    # The font of last resort has a box for every character.
    fonts = [f for f in fontManager.ttflist if not f.name.replace(" ", "").count("LastResort")]
    fonts.sort(key=lambda font: (font.style != "normal", font.weight != 400, font.name))
    return next((font.name for font in fonts if characters <= _characters(font.fname)), None)
