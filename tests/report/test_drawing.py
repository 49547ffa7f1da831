import re
import warnings
from unittest import mock

import numpy as np
import pytest
from figure_checks import faults_of
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from mindgrid.errors import MindgridError
from mindgrid.report.drawing import save_figure
from mindgrid.study.config import load_study
from mindgrid.study.figures import Figures
from mindgrid.viz.figure import Figure, new_canvas, panels, use_theme


@pytest.fixture(autouse=True)
def default_theme():
    use_theme()
    yield
    use_theme()


def pixels(folder, notices):
    canvas = new_canvas(4, 2)
    canvas.subplots().plot([1, 2], label="a legend at the very top")
    canvas.legend(loc="outside upper center")
    save_figure(
        Figure(name="f", title="", caption="", canvas=canvas), folder, Figures(dpi=96), notices
    )
    return np.asarray(Image.open(folder / "f.png").convert("L"))


def test_a_notice_is_added_above_a_figure_and_covers_none_of_it(tmp_path):
    plain, marked = pixels(tmp_path, []), pixels(tmp_path, ["SIMULATED data."])
    strip = len(marked) - len(plain)
    assert marked[:strip].min() < 150
    assert np.abs(marked[strip + 1 :].astype(int) - plain[1:]).mean() < 0.1
    assert (tmp_path / "f.pdf").read_bytes().startswith(b"%PDF")


def crowded_figure():
    canvas, all_axes = panels(2, columns=2, sharex=False, sharey=False)
    names = [f"a pipeline with a rather long name, number {n}" for n in range(12)]
    for axes in all_axes:
        axes.plot(range(12), range(12), label=names[0] * 2)
        axes.set_xticks(range(12), [f"session {n}" for n in range(12)])
        axes.set_yticks(range(12), names, fontsize=4)
        axes.set_title("A title that is much too long for one column of any journal " * 2)
    canvas.legend(loc="outside right center")
    return canvas


def test_crowded_text_is_made_legible_without_changing_the_width():
    use_theme(Figures(width_mm=89))
    with mock.patch("figure_checks.lay_out", FigureCanvasAgg), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert len(faults_of(crowded_figure())) > 20
    canvas = crowded_figure()
    assert faults_of(canvas) == []
    assert canvas.get_figwidth() * 25.4 == pytest.approx(89)


def test_a_style_and_a_width_reach_every_format_and_text_stays_text(tmp_path):
    style = tmp_path / "journal.mplstyle"
    style.write_text(
        "font.family: DejaVu Serif\nfont.size: 5\nsvg.fonttype: path\nsavefig.bbox: tight"
    )
    settings = Figures(style=str(style), width_mm=89, formats=("svg", "pdf"), dpi=254)
    use_theme(settings)
    canvas = new_canvas(7, 2)
    canvas.subplots().set_xlabel("Time in µs")
    save_figure(Figure(name="f", title="", caption="", canvas=canvas), tmp_path, settings, [])

    assert Image.open(tmp_path / "f.png").width in (889, 890)
    svg, pdf = (tmp_path / "f.svg").read_text("utf-8"), (tmp_path / "f.pdf").read_bytes()
    assert 'width="252.28' in svg and b"/MediaBox [ 0 0 252.28" in pdf  # 89 mm in points
    assert ">Time in µs</text>" in svg and "DejaVu Serif" in svg
    assert min(map(float, re.findall(r"font-size: ([\d.]+)px", svg))) == 6
    assert b"DejaVuSerif" in pdf and b"/Type3" not in pdf


def test_a_style_beside_the_config_is_found_and_a_misspelt_key_in_it_is_named(tmp_path):
    (tmp_path / "study.yaml").write_text("figures: {style: journal.mplstyle}")
    with pytest.raises(MindgridError, match=r"figures\.style.*does not exist"):
        load_study([tmp_path / "study.yaml"], {})
    (tmp_path / "journal.mplstyle").write_text("font.sise: 7")
    with pytest.raises(MindgridError, match=r"font\.sise"):
        use_theme(load_study([tmp_path / "study.yaml"], {}).figures)
