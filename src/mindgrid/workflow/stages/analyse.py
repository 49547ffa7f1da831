"""Do an analysis that trains no classifier, such as the check of signal quality.

Such an analysis reads the preprocessed trials or no data at all, so its job does not wait for
training. The stage `tables` later saves its result as CSV, Markdown and LaTeX.
"""

from itertools import chain
from pathlib import Path

from mindgrid.analysis.section import Section, write_sections
from mindgrid.study.plain import from_plain
from mindgrid.study.study import Study
from mindgrid.workflow.cache.results import CachedResults
from mindgrid.workflow.job import Job


def run(job: Job) -> None:
    """Run the analysis, and write its tables and findings to one Parquet file."""
    work = job.work
    analysis = from_plain(work["analysis"])
    views_by_subject = {subject: from_plain(views) for subject, views in work["views"].items()}
    all_views = list(chain.from_iterable(views_by_subject.values()))
    # The analysis gets a study that holds nothing but the views. The config's other settings are
    # not in this job's cache key, so changing one would not rerun an analysis that had read it.
    study = Study(
        channels={view.channel_set: view.channels for view in all_views},
        preprocess=tuple(dict.fromkeys(view.preprocess for view in all_views)),
        window=tuple(dict.fromkeys(view.window for view in all_views)),
    )
    # `CachedResults` needs each view's number in that study, and where its trials are cached.
    subjects = {}
    for subject, views in views_by_subject.items():
        view_entries = []
        for view, trials in zip(views, work["trials"][subject], strict=True):
            view_entries.append({"view": study.views.index(view), "trials": trials})
        subjects[subject] = {"views": view_entries}
    results = CachedResults(study, {"subjects": subjects, "simulated": work["simulated"]})
    section = Section.of(analysis, analysis.run(results))
    write_sections(Path(job.output), [section], {"provenance": work})
