"""Lay out a figure once, so that it is legible at whatever width a journal asks for.

Matplotlib's constrained layout keeps panels apart, but it lets a long title run off the page and
lets tick labels collide. This module wraps, turns or thins such text, and makes the figure taller
where that takes more room. The width never changes.
"""

import math
import textwrap
from itertools import pairwise
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure as Canvas
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator, MaxNLocator
from matplotlib.transforms import Bbox

from mindgrid.viz.figure import COLUMN, SMALLEST_POINTS, legend

MOST_PASSES = 4
"""Each remedy moves the panels a little, which can crowd other text. Most figures need one pass."""
ROW_LABEL_SHARE = 0.36
"""The labels of a panel's rows may take this share of the figure's width."""
GAP_POINTS = 2
"""The least distance between two labels, and between a label and the edge of the figure."""
LINE_SPACING = 1.2
"""The height of a line of text as a multiple of its font size, as Matplotlib sets it."""


def lay_out(canvas: Canvas) -> None:
    """Place all parts of a figure and then freeze them, so that every format reuses the layout."""
    FigureCanvasAgg(canvas)
    for text in canvas.findobj(Text):
        if text.get_fontproperties().get_size_in_points() < SMALLEST_POINTS:
            text.set_fontsize(SMALLEST_POINTS)

    engine = canvas.get_layout_engine()
    if engine is None:
        # The figure placed its panels itself, so each can only give up some of its own area.
        _relieve_crowding(canvas, may_grow=False)
        for axes in canvas.axes:
            _make_room_for_names(axes, canvas)
        return

    _fit_figure_text(canvas)
    engine.execute(canvas)
    for _ in range(MOST_PASSES):
        if not _relieve_crowding(canvas, may_grow=True):
            break
        engine.execute(canvas)
    # With a layout engine, `savefig` would lay out and draw the figure again for each format.
    canvas.set_layout_engine(None)


def wrap_to_fit(text: Text, pixels: float) -> int:
    """Break a text into lines that are at most so long. Return how many lines that added."""
    content = text.get_text()
    wrapped = _wrapped(text, pixels)
    text.set_text(wrapped)
    return wrapped.count("\n") - content.count("\n")


def _wrapped(text: Text, pixels: float) -> str:
    content = text.get_text()
    if not content or _length(text, content) <= pixels:
        return content
    one_line = " ".join(content.split())
    n_letters = int(len(one_line) * pixels / _length(text, one_line)) + 2
    # A word is only broken if it is longer than any English one, as a file name may be.
    longest_word = min(max(map(len, one_line.split())), 16)
    while True:
        lines = textwrap.wrap(one_line, max(n_letters, longest_word), break_on_hyphens=False)
        content = "\n".join(lines)
        if n_letters <= longest_word or _length(text, content) <= pixels:
            return content
        n_letters -= 1


def _length(text: Text, content: str) -> float:
    """Return the length in pixels of the longest line of `content`, in the font of `text`."""
    renderer = text.get_figure(root=True).canvas.get_renderer()  # type: ignore[union-attr]
    font = text.get_fontproperties()
    lines = content.split("\n")
    return max(renderer.get_text_width_height_descent(line, font, False)[0] for line in lines)


def _line_inches(text: Text) -> float:
    return LINE_SPACING * text.get_fontproperties().get_size_in_points() / 72


def _grow(canvas: Canvas, inches: float) -> None:
    canvas.set_figheight(canvas.get_figheight() + inches)


def _fit_figure_text(canvas: Canvas) -> None:
    """Fit the text whose room does not depend on the layout: legends and the labels of rows."""
    gap = GAP_POINTS * canvas.dpi / 72
    width = canvas.bbox.width - 2 * gap
    is_narrow = canvas.get_figwidth() < 1.5 * COLUMN
    for old_legend in list(canvas.legends):
        box = old_legend.get_window_extent()
        is_at_side = box.x0 > 0.4 * width or box.x1 < 0.4 * width
        if box.width > width or (is_narrow and is_at_side):
            entries = [text.get_text() for text in old_legend.get_texts()]
            old_legend.remove()
            legend(canvas, [handle for handle in old_legend.legend_handles if handle], entries)

    for text in canvas.texts:
        if text.get_rotation() == 0:
            _grow(canvas, wrap_to_fit(text, width) * _line_inches(text))

    for axes in canvas.axes:
        if isinstance(axes.yaxis.get_major_locator(), FixedLocator):
            labels = axes.get_yticklabels()
            wrapped = [_wrapped(label, ROW_LABEL_SHARE * width) for label in labels]
            if wrapped != [label.get_text() for label in labels]:
                axes.set_yticks(axes.get_yticks(), wrapped)


def _relieve_crowding(canvas: Canvas, *, may_grow: bool) -> bool:
    """Mend whatever text collides in the present layout. Say whether anything changed."""
    boxes = {axes: axes.get_window_extent() for axes in canvas.axes}
    changed = False
    extra_inches_by_row: dict[int, float] = {}
    stretch_inches = 0.0
    for axes, box in boxes.items():
        room = _room_around(box, [other for other in boxes.values() if other is not box], canvas)
        extra_inches = 0.0
        for text in _titles_and_labels(axes):
            before = text.get_text()
            added_lines = wrap_to_fit(text, _room_for(text, box, room))
            changed |= text.get_text() != before
            if text is not axes.yaxis.label:
                extra_inches += max(added_lines, 0) * _line_inches(text)
        row = round(box.y1)
        extra_inches_by_row[row] = max(extra_inches_by_row.get(row, 0), extra_inches)

        if not axes.axison:
            continue
        if _crowding(axes.xaxis) > 1:
            changed |= _thin(axes.xaxis) or _turn(axes.xaxis)
        crowding = _crowding(axes.yaxis)
        if crowding > 1 and _thin(axes.yaxis):
            changed = True
        elif crowding > 1:
            # All rows of panels grow in proportion, so the whole column of them has to stretch.
            column = [other for other in boxes.values() if other.overlaps(_column_of(box))]
            column_inches = sum(other.height for other in column) / canvas.dpi
            stretch_inches = max(stretch_inches, 1.03 * (crowding - 1) * column_inches + 0.02)

    inches = sum(extra_inches_by_row.values()) + stretch_inches
    if may_grow and inches:
        _grow(canvas, inches)
    return changed or inches > 0


def _make_room_for_names(axes: Axes, canvas: Canvas) -> None:
    """Shrink a panel until the names of its rows and columns clear its neighbours and the edge."""
    if not (axes.axison and isinstance(axes.yaxis.get_major_locator(), FixedLocator)):
        return
    labels = [label for axis in (axes.xaxis, axes.yaxis) for _, label in _drawn_ticks(axis)]
    if not labels:
        return
    box = axes.get_window_extent()
    needed = Bbox.union([label.get_window_extent() for label in labels])
    left = 0.0
    for other in (each.get_window_extent() for each in canvas.axes):
        if other.x1 <= box.x0 and other.y0 < box.y1 and other.y1 > box.y0:
            left = max(left, other.x1)
    gap = GAP_POINTS * canvas.dpi / 72
    x0 = box.x0 + min(max(left + gap - needed.x0, 0), box.width / 2)
    y0 = box.y0 + min(max(gap - needed.y0, 0), box.height / 2)
    if (x0, y0) != (box.x0, box.y0):
        smaller = Bbox.from_extents(x0, y0, box.x1, box.y1)
        axes.set_position(smaller.transformed(canvas.transFigure.inverted()))


def _column_of(box: Bbox) -> Bbox:
    """Return a vertical line through a panel's middle, which meets every panel in its column."""
    middle = (box.x0 + box.x1) / 2
    return Bbox.from_extents(middle, -1e9, middle, 1e9)


def _titles_and_labels(axes: Axes) -> list[Text]:
    titles = {axes.get_title(side) for side in ("left", "center", "right")} - {""}
    texts = [
        child
        for child in axes.get_children()
        if isinstance(child, Text) and child not in axes.texts and child.get_text() in titles
    ]
    if axes.axison:
        texts += [axes.xaxis.label, axes.yaxis.label]
    return [text for text in texts if text.get_text() and text.get_visible()]


def _room_around(box: Bbox, others: list[Bbox], canvas: Canvas) -> Bbox:
    """Return the area that a panel's text may use: up to halfway to each neighbouring panel."""
    left, bottom, right, top = canvas.bbox.extents
    for other in others:
        is_beside = other.y0 < box.y1 and other.y1 > box.y0
        is_above_or_below = other.x0 < box.x1 and other.x1 > box.x0
        if is_beside and other.x1 <= box.x0:
            left = max(left, (other.x1 + box.x0) / 2)
        elif is_beside and other.x0 >= box.x1:
            right = min(right, (other.x0 + box.x1) / 2)
        elif is_above_or_below and other.y1 <= box.y0:
            bottom = max(bottom, (other.y1 + box.y0) / 2)
        elif is_above_or_below and other.y0 >= box.y1:
            top = min(top, (other.y0 + box.y1) / 2)
    return Bbox.from_extents(left, bottom, right, top).padded(-GAP_POINTS * canvas.dpi / 144)


def _room_for(text: Text, box: Bbox, room: Bbox) -> float:
    """Return how many pixels long a panel's title or axis label may be."""
    if text.get_rotation() % 180 == 90:
        middle = (box.y0 + box.y1) / 2
        return 2 * min(middle - room.y0, room.y1 - middle)
    if text.get_horizontalalignment() == "left":
        return room.x1 - box.x0
    if text.get_horizontalalignment() == "right":
        return box.x1 - room.x0
    middle = (box.x0 + box.x1) / 2
    return 2 * min(middle - room.x0, room.x1 - middle)


def _drawn_ticks(axis: Axis) -> list[tuple[float, Text]]:
    """Return the position and label of each major tick that has a label on the page."""
    low, high = sorted(axis.get_view_interval())
    margin = 1e-9 * (high - low)
    ticks = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=False)
    return [
        (position, label)
        for position, label in ticks
        if label.get_text() and low - margin <= position <= high + margin
    ]


def _crowding(axis: Any) -> float:
    """Return the room that neighbouring tick labels need, divided by the room that they have."""
    is_horizontal = axis.axis_name == "x"
    pixels_per_point = axis.get_figure(root=True).dpi / 72
    spans = []
    for _, label in _drawn_ticks(axis):
        box = label.get_window_extent()
        if not is_horizontal:
            spans.append(((box.y0 + box.y1) / 2, box.height + pixels_per_point / 2))
        elif label.get_rotation() in (0, 90):
            gap = GAP_POINTS if label.get_rotation() == 0 else 0
            spans.append(((box.x0 + box.x1) / 2, box.width + gap * pixels_per_point))
        else:
            # Slanted labels are parallel, so only their thickness counts. They end at their tick.
            n_lines = label.get_text().count("\n") + 1
            thickness = n_lines * _line_inches(label) * 72 * pixels_per_point
            spans.append((box.x1, thickness / math.sin(math.radians(label.get_rotation()))))
    crowding = 0.0
    for (first, first_size), (second, second_size) in pairwise(sorted(spans)):
        crowding = max(crowding, (first_size + second_size) / 2 / max(second - first, 1))
    return crowding


def _thin(axis: Axis) -> bool:
    """Drop about half the ticks of a numeric axis. Say whether any were dropped."""
    ticks = _drawn_ticks(axis)
    locator = axis.get_major_locator()
    if isinstance(locator, MaxNLocator) and len(ticks) > 3:
        locator.set_params(nbins=len(ticks) // 2 + 1)
        if len(_drawn_ticks(axis)) < len(ticks):
            return True
    # Subjects are often numbers too, but the label of a row or a bar is not its position.
    is_scale = all(_is_number(label.get_text(), position) for position, label in ticks)
    if len(ticks) <= 2 or (isinstance(locator, FixedLocator) and not is_scale):
        return False
    kept = ticks[::-2][::-1]  # Every second tick, always including the last.
    start, stop = axis.get_view_interval()
    axis.set_ticks([position for position, _ in kept], [label.get_text() for _, label in kept])
    axis.set_view_interval(start, stop, ignore=True)
    return True


def _is_number(text: str, value: float) -> bool:
    try:
        return math.isclose(float(text.replace("−", "-")), value, abs_tol=1e-9)
    except ValueError:
        return False


def _turn(axis: Axis) -> bool:
    """Slant the labels of a horizontal axis, or stand them upright. Say whether they changed."""
    labels = axis.get_majorticklabels()
    if labels[0].get_rotation() == 90:
        return False
    is_short = max(len(label.get_text()) for label in labels) <= 3
    upright = is_short or labels[0].get_rotation() >= 45
    for label in labels:
        label.set(rotation=90 if upright else 45, rotation_mode="anchor", ha="right")
        label.set(va="center" if upright else "top")
    return True
