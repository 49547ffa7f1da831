import io
from dataclasses import replace

import pandas as pd
import pytest
from toy_results import NearestMean, ToyResults

from mindgrid.analysis.chance import Chance
from mindgrid.analysis.comparisons import Comparisons
from mindgrid.analysis.decision_time import DecisionTime
from mindgrid.analysis.leakage import Leakage
from mindgrid.analysis.recommendation.analysis import Recommendation
from mindgrid.analysis.section import Section
from mindgrid.report.drawing import draw_section
from mindgrid.splits.by_trial import ByTrial
from mindgrid.splits.random_halves import RandomHalves

ANALYSES = [Recommendation(), Chance(), Leakage(), Comparisons(), DecisionTime()]


@pytest.fixture(scope="module")
def results():
    classifiers = [NearestMean(), NearestMean(first=3)]
    return ToyResults([ByTrial(folds=3), RandomHalves(repeats=2)], (6, 6), classifiers, effect=2)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("analysis", ANALYSES, ids=lambda analysis: analysis.name)
def test_a_hundred_subjects_fit_a_page(results, analysis):
    section = Section.of(analysis, analysis.run(results))
    tables = [
        replace(
            t,
            frame=pd.concat(
                [t.frame.assign(subject=str(n)) for n in range(100)], ignore_index=True
            ),
        )
        if "subject" in t.frame
        else t
        for t in section.tables
    ]
    (figure,) = draw_section(replace(section, tables=tables))
    figure.canvas.savefig(io.BytesIO(), dpi=30)
    width, height = figure.canvas.get_size_inches()
    assert width <= 7.2
    assert height <= 9
    assert len(figure.canvas.legends[0].get_texts()) <= 4
