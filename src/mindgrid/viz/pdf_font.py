"""Make writing a PDF quick, by letting it embed its font from a smaller file.

For each PDF, Matplotlib cuts the letters that it needs out of DejaVu Sans. That parses the font's
rules for thousands of letters in many scripts, and takes about as long as laying out the figure
and drawing it twice. A copy that has only the usual letters gives the same glyphs far sooner.
Text with any other letter keeps the whole font.
"""

from functools import cache
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure as Canvas
from matplotlib.font_manager import findfont
from matplotlib.text import Text

from mindgrid.storage import atomically

_LETTERS = frozenset(map(chr, [*range(0x100), *map(ord, "–—‘’“”†…−≤≥→αβδηθμρσ")]))


def use_small_font(canvas: Canvas) -> None:
    """Point a finished figure's text at the smaller font file, wherever that has its letters."""
    small_files = {}
    for text in canvas.findobj(Text):
        if text.get_text() and _LETTERS.issuperset(text.get_text()):
            font = text.get_fontproperties()
            face = (*font.get_family(), font.get_style(), font.get_weight(), font.get_stretch())
            if face not in small_files:
                small_files[face] = _small_copy(Path(findfont(font)))
            if small_files[face]:
                font.set_file(small_files[face])


@cache
def _small_copy(original: Path) -> Path | None:
    """Return the smaller copy of one of Matplotlib's own fonts, and None for any other font."""
    if not original.name.startswith("DejaVu") or matplotlib.get_data_path() not in str(original):
        return None
    copy = Path(matplotlib.get_cachedir(), f"mindgrid-cut-{matplotlib.__version__}-{original.name}")
    if not copy.exists():
        from fontTools import subset

        # The font's plain table of kerning pairs replaces its far larger positioning rules.
        options = subset.Options(layout_features=[], legacy_kern=True, glyph_names=True)
        options.notdef_outline = True
        options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH"]
        subsetter = subset.Subsetter(options)
        subsetter.populate(text="".join(_LETTERS))
        with subset.load_font(str(original), options) as font, atomically(copy) as draft:
            subsetter.subset(font)
            font.save(draft)
    return copy
