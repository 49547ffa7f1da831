"""The base class of analyses, and the tables and findings that they yield."""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Concatenate, Literal, ParamSpec, TypeVar

from mindgrid.study.method import Method
from mindgrid.study.parameters import parameter

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.evaluation.results import Results
    from mindgrid.splits.split import Split
    from mindgrid.study.study import Study

P = ParamSpec("P")
T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class Table:
    """A table, saved under `tables/`. Columns are snake_case, with units: `accuracy_percent`."""

    name: str
    """The name of its files, without a suffix. Pass users' text through `naming.slug` first."""
    title: str
    caption: str
    """Plain text: what the numbers are, and how to read them."""
    frame: pd.DataFrame
    """All that goes into the CSV file. Its index is not saved."""
    printed: tuple[str, ...] = ()
    """The few columns that a paper would print, for Markdown and LaTeX. Left out: all.

    Those that the frame lacks are skipped. Adjacent `low_…` and `high_…` print as one interval.
    """
    printed_frame: pd.DataFrame | None = None
    """Another layout of the same numbers, such as a wide one, to print in place of `frame`."""
    headings: Mapping[str, str] = field(default_factory=dict)
    """Headings for columns whose names do not explain themselves.

    What stands before a line break spans all neighbouring columns that have it.
    """
    decimals: int = 2
    """For Markdown, LaTeX and the report. CSV keeps every digit."""
    shown: bool = True
    """False saves it as CSV only: for the data behind a figure, or where it has nothing to say."""
    subject: str | None = None
    """Set where each subject has one such table: the report shows only the first few."""


@dataclass(frozen=True)
class Finding:
    """A plain sentence or two for the console and the first screen of the report."""

    kind: Literal["headline", "answer", "caution"]
    """The headline is the group's verdict. A study has at most one."""
    text: str
    about: str = ""
    """The name of the table or figure that it sums up. `report.outline` places it by this."""


@dataclass(frozen=True, kw_only=True)
class Analysis(Method, ABC):
    """One section of the report.

    Its figures are yielded by a function `draw(tables)`, which takes its tables' frames by name.
    That function is in the analysis's module, unless `figures_module` names another.

    The planner imports this class, so its module imports pandas and SciPy only when it runs.
    """

    title: ClassVar[str]
    needs: ClassVar[Literal["runs", "windows", "nothing"]] = "runs"
    """An analysis that needs no trained models is a Snakemake target of its own. Of the study's
    settings it sees only `channels`, `preprocess` and `window`, so it declares its own seed."""
    sees_every_view: ClassVar[bool] = False
    """If true, an analysis that needs "windows" gets every view, and not only the widest."""

    @abstractmethod
    def run(self, results: Results) -> Iterator[Table | Finding]:
        """Yield what applies to this study, which may be nothing."""

    def n_parts(self, study: Study) -> int:
        """Return how many jobs each subject's `run_subject` is divided among: 0 if it has none."""
        return 0

    def run_subject(self, results: Results, subject: str, part: int) -> Iterator[Table]:
        """Do the costly work on one subject, in a cached job that follows their fits.

        `results` holds that subject alone. `run` gets the tables from `results.subject_tables`.
        """
        return iter(())

    @classmethod
    def figures_module(cls) -> str:
        """Return the name of the module that draws its figures."""
        return cls.__module__

    def methods_sentences(self, study: Study, tables: Mapping[str, pd.DataFrame]) -> str | None:
        """Return what the methods paragraph says of this analysis, judged from its tables.

        "[@Varma 2006]" cites the entry of `citations` with that first author and year. The
        default, None, adds `describe()` and all citations to the sentence "We report …".
        """
        return None

    def extra_splits(self, study: Study) -> tuple[Split, ...]:
        """Return splits to train for this analysis alone, on comparisons of the fewest classes.

        Their fits stay out of `runs.parquet`.
        """
        return ()


def once(function: Callable[Concatenate[Results, P], T]) -> Callable[Concatenate[Results, P], T]:
    """Cache a function's value on its `results`, so that several analyses can share it."""

    @functools.wraps(function)
    def remembered(results: Results, /, *arguments: P.args, **keywords: P.kwargs) -> T:
        cache = vars(results).setdefault("_found", {})
        key = (function, arguments, *keywords.items())
        if key not in cache:
            cache[key] = function(results, *arguments, **keywords)
        return cache[key]

    return remembered


def significance_level() -> Any:
    """Declare the parameter `alpha` of an analysis that tests."""
    return parameter(0.05, "Significance level. Intervals cover 1 − alpha.", gt=0, lt=1)
