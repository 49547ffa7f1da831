"""Turns the analyses' tables, figures and findings into files.

- `tables` saves a table, with the columns that `table_layout` chooses and the LaTeX of `latex`.
- `drawing` draws and saves figures, from the parts in `mindgrid.viz`.
- `page` writes the HTML report, in the order that `outline` sets.
- `methods_text` writes the methods paragraph, and `bibtex` its references.
- `plain_words` puts labels into words, and `notices` flags simulated or incomplete results.
"""
