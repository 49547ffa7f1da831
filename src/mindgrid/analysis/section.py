"""What one analysis found, and the file that carries it from job to job."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from mindgrid import parquet
from mindgrid.analysis.analysis import Analysis, Finding, Table
from mindgrid.study.study import Study

_FRAMES = ("frame", "printed_frame")
"""The fields of a `Table` that hold data frames. The others are stored as JSON."""


@dataclass(frozen=True)
class Section:
    """The tables and findings of one analysis."""

    name: str
    title: str
    tables: Sequence[Table]
    findings: Sequence[Finding]

    @classmethod
    def of(
        cls, analysis: Analysis, found: Iterable[Table | Finding], study: Study | None = None
    ) -> "Section":
        """Gather what an analysis yields. Given the study, name the pipelines in its tables."""
        found = list(found)
        tables = [each for each in found if isinstance(each, Table)]
        findings = [each for each in found if isinstance(each, Finding)]
        if study is not None:
            tables = [_with_pipeline_column(table, study) for table in tables]
        return cls(analysis.name, analysis.title, tables, findings)


def _with_pipeline_column(table: Table, study: Study) -> Table:
    """Add the column `pipeline` to a table that has `features` and `classifier`."""
    frame = table.frame
    if "pipeline" in frame or "features" not in frame or "classifier" not in frame:
        return table
    pairs = list(zip(frame["features"].fillna(""), frame["classifier"].fillna(""), strict=True))
    # A row that sums up others has no pipeline of its own.
    names = {pair: study.pipeline_name(*pair) if all(pair) else "" for pair in set(pairs)}
    return replace(table, frame=frame.assign(pipeline=[names[pair] for pair in pairs]))


def write_sections(path: Path, sections: Sequence[Section], about: Mapping[str, Any]) -> None:
    """Write one row for each table, with its frames in Arrow's format so that types survive."""
    packed: dict[str, list[bytes | None]] = {field: [] for field in _FRAMES}
    described = []
    for section in sections:
        tables = []
        for table in section.tables:
            for field in _FRAMES:
                packed[field].append(_as_bytes(getattr(table, field)))
            tables.append(vars(table) | dict.fromkeys(_FRAMES))
        findings = [vars(finding) for finding in section.findings]
        described.append([section.name, section.title, tables, findings])
    rows = pa.table({field: pa.array(packed[field], pa.large_binary()) for field in _FRAMES})
    parquet.write(path, rows, {**about, "sections": described})


def read_sections(path: Path) -> list[Section]:
    """Read what `write_sections` wrote."""
    rows, about = parquet.read(path)
    packed_tables = iter(rows.to_pylist())
    sections = []
    for name, title, described_tables, findings in about["sections"]:
        tables = []
        for described in described_tables:
            frames = {field: _as_frame(packed) for field, packed in next(packed_tables).items()}
            tables.append(Table(**described | frames))
        sections.append(Section(name, title, tables, [Finding(**each) for each in findings]))
    return sections


def _as_bytes(frame: Any) -> bytes | None:
    if frame is None:
        return None
    content = pa.Table.from_pandas(frame, preserve_index=False)
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, content.schema) as writer:
        writer.write_table(content)
    return bytes(sink.getvalue().to_pybytes())


def _as_frame(packed: bytes | None) -> Any:
    return None if packed is None else pa.ipc.open_stream(packed).read_pandas()
