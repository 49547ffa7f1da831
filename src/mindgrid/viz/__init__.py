"""The theme and the parts that all figures share. Each analysis draws its figures from these.

- `figure` has the theme, and makes empty figures, panels and legends.
- `curves`, `strips`, `heads` and `matrices` each draw one kind of plot.
- `labels` shortens long names, and `layout` keeps the text of a finished figure from colliding.
- `pdf_font` makes saving a PDF quicker.
"""
