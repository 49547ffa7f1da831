"""Finds what would make a saved figure illegible, by watching what Matplotlib really draws."""

import itertools
from unittest import mock

from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import Affine2D

from mindgrid.viz.layout import lay_out

SMALLEST_POINTS = 6
TOLERANCE_POINTS = 0.5
"""The box of a text has this much blank space around its letters."""


def faults_of(canvas):
    """Lay out a figure, and describe each text that is tiny, off the page or on top of another."""
    lay_out(canvas)
    drawn = {}
    draw = Text.draw

    def record(text, renderer):
        if text.get_visible() and text.get_text().strip():
            drawn[id(text)] = text
        draw(text, renderer)

    with mock.patch.object(Text, "draw", record):
        canvas.draw_without_rendering()

    faults = []
    outlines = [(text.get_text(), _outline(text, canvas.dpi)) for text in drawn.values()]
    for text in drawn.values():
        if text.get_fontsize() < SMALLEST_POINTS:
            faults.append(f"{text.get_text()!r} has {text.get_fontsize():.1f} pt")
    for content, outline in outlines:
        if not all(canvas.bbox.contains(x, y) for x, y in outline.vertices):
            faults.append(f"{content!r} runs off the page")
    boxes = {id(outline): outline.get_extents() for _, outline in outlines}
    for (one, first), (other, second) in itertools.combinations(outlines, 2):
        if boxes[id(first)].overlaps(boxes[id(second)]) and first.intersects_path(second):
            faults.append(f"{one!r} overlaps {other!r}")
    return faults


def _outline(text, dpi):
    """Return the rectangle that a text covers, turned as the text is."""
    box, angle = text.get_window_extent(), text.get_rotation()
    text.set_rotation(0)
    level = text.get_window_extent().padded(-TOLERANCE_POINTS * dpi / 72)
    text.set_rotation(angle)
    placed = Affine2D().translate(-0.5, -0.5).scale(level.width, level.height).rotate_deg(angle)
    placed.translate((box.x0 + box.x1) / 2, (box.y0 + box.y1) / 2)
    return Path.unit_rectangle().transformed(placed)
