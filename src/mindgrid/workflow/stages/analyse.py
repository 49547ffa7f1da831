"""Do an analysis that needs no fits, such as the quality check."""

from itertools import chain
from pathlib import Path

from mindgrid.analysis.section import Section, write_sections
from mindgrid.study.plain import from_plain
from mindgrid.study.study import Study
from mindgrid.workflow.cache.results import CachedResults
from mindgrid.workflow.job import Job


def run(job: Job) -> None:
    """Write the analysis's tables and findings. It sees only the settings that are in its key."""
    work = job.work
    analysis = from_plain(work["analysis"])
    views_by_subject = {subject: from_plain(views) for subject, views in work["views"].items()}
    seen = list(chain.from_iterable(views_by_subject.values()))
    study = Study(
        channels={view.channel_set: view.channels for view in seen},
        preprocess=tuple(dict.fromkeys(view.preprocess for view in seen)),
        window=tuple(dict.fromkeys(view.window for view in seen)),
    )
    subjects = {}
    for subject, views in views_by_subject.items():
        entries = []
        for view, trials in zip(views, work["trials"][subject], strict=True):
            entries.append({"view": study.views.index(view), "trials": trials})
        subjects[subject] = {"views": entries}
    results = CachedResults(study, {"subjects": subjects, "simulated": work["simulated"]})
    section = Section.of(analysis, analysis.run(results))
    write_sections(Path(job.output), [section], {"provenance": work})
