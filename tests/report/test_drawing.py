import numpy as np
from PIL import Image

from mindgrid.report.drawing import save_figure
from mindgrid.study.figures import Figures
from mindgrid.viz.figure import Figure, new_canvas


def pixels(folder, notices):
    canvas = new_canvas(4, 2)
    canvas.subplots().plot([1, 2], label="a legend at the very top")
    canvas.legend(loc="outside upper center")
    save_figure(Figure(name="f", title="", caption="", canvas=canvas), folder, Figures(dpi=96), notices)
    return np.asarray(Image.open(folder / "f.png").convert("L"))


def test_a_notice_is_added_above_a_figure_and_covers_none_of_it(tmp_path):
    plain, marked = pixels(tmp_path, []), pixels(tmp_path, ["SIMULATED data."])
    strip = len(marked) - len(plain)
    assert marked[:strip].min() < 150
    assert np.abs(marked[strip + 1 :].astype(int) - plain[1:]).mean() < 0.1
    assert (tmp_path / "f.pdf").read_bytes().startswith(b"%PDF")
