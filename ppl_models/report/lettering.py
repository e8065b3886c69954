"""Keeps users' names legible in plots, whatever their script."""

from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.text import Text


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
