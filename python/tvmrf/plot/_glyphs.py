"""One warning for all the characters that the font lacks, in place of matplotlib's one for each."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, TypeVar

from tvmrf._runtime.messages import listing, warn

if TYPE_CHECKING:
    from matplotlib.artist import Artist

Drawing = TypeVar("Drawing", bound="Artist")


def with_glyphs_checked(drawing: Drawing) -> Drawing:
    """Warn once if the fonts cannot draw the text in `drawing`, and return it."""
    from matplotlib import font_manager, rcParams
    from matplotlib.text import Text

    missing = {ord(c) for text in drawing.findobj(Text) for c in text.get_text() if c != "\n"}
    for family in rcParams["font.family"]:
        path = font_manager.findfont(font_manager.FontProperties(family=[family]))
        missing -= font_manager.get_font(path).get_charmap().keys()
    if missing:
        warn(
            f"The plot's font lacks {listing(map(chr, sorted(missing)))}, which may show as boxes. "
            "Add a font that has them to matplotlib.rcParams['font.family']."
        )
        # matplotlib warns when the figure is shown or saved, long after we have returned. So the
        # filter has to stay, but it covers only these characters.
        codes = "|".join(map(str, sorted(missing)))
        warnings.filterwarnings("ignore", f"Glyph ({codes}) ", UserWarning)
        warnings.filterwarnings("ignore", "Matplotlib currently does not support", UserWarning)
    return drawing
