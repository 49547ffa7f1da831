"""Compiles LaTeX in a plain A4 article, and reports what does not fit."""

import re
import subprocess

PAPER = r"""\documentclass[a4paper,%s]{article}
\usepackage{booktabs,longtable}
\begin{document}
%s
\end{document}
"""


def latex_faults(folder, options, body, pdf=False):
    """Compile some lines as `paper.ltx`. Return the log's lines on boxes that are too large."""
    (folder / "paper.ltx").write_text(PAPER % (options, "\n".join(body)), encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.ltx"]
    if not pdf:
        command.insert(1, "-draftmode")
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    return re.findall(r"Overfull.*\n.*|Float too large.*", done.stdout)
