"""The jobs that write a study's own folder. Their paths are fixed, so receipts hold their keys."""

import itertools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from mindgrid import __version__
from mindgrid.analysis.analysis import Analysis
from mindgrid.datasets.account import Account
from mindgrid.errors import MindgridError
from mindgrid.naming import listed
from mindgrid.project import PACKAGE, PUBLISHED
from mindgrid.study.plain import to_plain
from mindgrid.study.study import Study
from mindgrid.workflow.cache.keys import code_key, digest, method_key, watched_files
from mindgrid.workflow.job import OUTPUTS, Job, flag_of
from mindgrid.workflow.outputs.receipts import Receipt
from mindgrid.workflow.planning.analysis_jobs import AnalysisJobs, Placed
from mindgrid.workflow.planning.grid_jobs import GridJobs, stage_module, watched
from mindgrid.workflow.planning.samples import Samples
from mindgrid.workflow.planning.subjects import Subject


class SummaryJobs:
    """Plans `runs.parquet`, the tables, the figures, the report and the models."""

    def __init__(
        self,
        samples: Samples,
        cached: GridJobs,
        folder: Path,
        subjects: Sequence[Subject],
        redo: Collection[str],
    ) -> None:
        self._study, self._dataset = samples.study, samples.dataset
        self._cached, self._folder, self._subjects = cached, folder, subjects
        self._redo = redo
        self.jobs: dict[str, Job] = {}
        self.stale: set[str] = set()
        """The outputs that are missing, or were made from something else."""
        self.whole = True
        """Whether the summary waits for everything, or else `partial` leaves something out."""
        self.about: dict[str, Any] = {
            "title": self._dataset.title,
            # An analysis that reads no recording makes its own signals.
            "simulated": self._dataset.simulated or not subjects,
            "real_dataset": self._dataset.stands_in_for if subjects else "",
            "incomplete": None,
        }
        """What `notices` reads."""

    def add(
        self,
        analysed: AnalysisJobs,
        checksums: Mapping[str, str],
        warnings: Sequence[str],
        accounts: Mapping[str, Account],
    ) -> None:
        """Plan them, given where the runs and the cached analyses are."""
        study, about, has = self._study, self.about, self._cached.has
        placed = [run for runs in analysed.runs.values() for run in runs]
        sections, subject_tables, catalogue = (
            analysed.sections,
            analysed.subject_tables,
            analysed.catalogue,
        )
        if study.partial:
            placed = self._finished(placed)
            sections = {name: at for name, at in sections.items() if has(at[1])}
            subject_tables = [
                each for each in subject_tables if has(each[2]) and not about["incomplete"]
            ]
            self.whole = not about["incomplete"] and subject_tables == analysed.subject_tables
            if unfinished := sorted(
                {name for name, *_ in set(analysed.subject_tables) - set(subject_tables)}
            ):
                warnings = [
                    *warnings,
                    f"INCOMPLETE: not finished for every subject: {listed(unfinished)}.",
                ]

        provenance = self._provenance(checksums)
        results = {"study": to_plain(study), "runs": placed, "subjects": catalogue, **about}
        run_files = sorted({file for _, file, *_ in placed})
        data_files = sorted({file for entry in catalogue.values() for file in entry["files"]})
        # What cannot change a table stays out of the keys of the stages that make tables.
        settled = replace(study, jobs_by=(), figures=Study().figures, data_dir="")
        of_runs = digest([[run, *rest] for run, _, *rest in placed], about, to_plain(settled))

        analyses = [*map(method_key, study.analyses), *(key for key, _ in sections.values())]
        analyses += [key for _, key, _ in subject_tables]
        found = sorted({file for *_, file in [*sections.values(), *subject_tables]})
        methods = [*study.analyses, *study.features, *study.classifiers, *study.splits]
        tables = self._add(
            "tables",
            [of_runs, analyses, warnings, accounts],
            [*run_files, *(data_files if placed else ()), *found],
            {
                **results,
                "sections": sections,
                "subject_tables": subject_tables,
                "warnings": warnings,
                "accounts": accounts,
            },
            reads=list(PUBLISHED.glob("*.csv")),
        )
        drawers = [a.figures_module() for a in cast("Sequence[Analysis]", study.analyses)]
        figures = self._add(
            "figures",
            [tables.items, code_key(*drawers), to_plain(study.figures)],
            [tables.output],
            {"figures": to_plain(study.figures), **about},
            reads=list(study.figures.user_files()),
        )
        n_own = sum(not extra for _, _, extra, _ in placed)
        counts = {"n_runs": n_own, "n_extra_runs": len(placed) - n_own}
        self._add(
            "report",
            [figures.items, to_plain(study), provenance],
            [tables.output, figures.output, *run_files],
            {"study": to_plain(study), **counts, **provenance, **about},
            reads=list(filter(Path.is_file, (PACKAGE / "report" / "templates").rglob("[!.]*"))),
        )
        tables.watched |= watched("tables", methods)
        figures.watched |= watched_files(*drawers)
        if placed:
            # It waits for the trials too, since reading them together may refuse the study.
            inputs = [*run_files, *data_files]
            self._add(
                "collect", [of_runs, to_plain(study), provenance], inputs, results | provenance
            )
        if placed and self.whole:
            models = self._add("models", tables.items, [tables.output, *data_files], results)
            models.watched |= watched("models", methods)

    def _add(
        self,
        stage: str,
        made_from: object,
        inputs: list[str],
        work: dict[str, Any],
        reads: Sequence[Path] = (),
    ) -> Job:
        """Plan one job. `reads` are the files of mindgrid's own that it needs beside its code."""
        output, module = self._folder / OUTPUTS[stage], stage_module(stage)
        read = watched_files(user_files=tuple(reads))
        key = digest(made_from, code_key(module), sorted(read.values()))
        job = Job(
            stage=stage,
            title=f"{OUTPUTS[stage]} of the study",
            output=output.as_posix(),
            items=[key],
            inputs=inputs,
            flags={file: self.jobs[file].flag for file in inputs if file in self.jobs},
            watched=watched_files(module) | read,
            work=work,
        )
        self.jobs[job.output] = job
        receipt = Receipt.of(output)
        flags = (flag_of(job.output, digest(key, number)) for number in itertools.count())
        job.flag = flag_of(job.output, "".join(receipt.flag.split(".")[-2:-1]))
        current = receipt.key == key and job.has_receipt() and not self.stale.intersection(inputs)
        if not current or job.output in self._redo or receipt.damaged(self._folder):
            self.stale.add(job.output)
            # Snakemake makes what is missing, so a stale output gets a flag that is not there.
            job.flag = next(flag for flag in flags if not Path(flag).exists())
        return job

    def _finished(self, placed: Placed) -> Placed:
        finished = [place for place in placed if self._cached.has(place[1])]
        if all(extra for _, _, extra, _ in finished):
            raise MindgridError("partial: no run of this study has finished yet.")
        if len(finished) == len(placed):
            return placed
        self.about["incomplete"] = [len(finished), len(placed)]
        # A choice among some of the candidates is not the one that the study asks for.
        return [place for place in finished if not place[2]]

    def _provenance(self, checksums: Mapping[str, str]) -> dict[str, Any]:
        subjects = self._subjects
        sources = [source for subject in subjects for source in subject.sources()]
        return {
            "mindgrid": __version__,
            "citations": self._dataset.citations,
            "checksums": dict(sorted(checksums.items())),
            "subject_names": [subject.name for subject in subjects],
            "task_names": sorted({source.trial_set.task for source in sources}),
            "channels": list(
                dict.fromkeys(c for s in subjects for c in s.layouts[s.widest].channels)
            ),
            "rate": subjects[0].layouts[subjects[0].widest].rate if subjects else None,
            "trial_counts": sorted({len(source.sessions) for source in sources}),
        }
