"""Every key is documented, and the pages that say so are current."""

import dataclasses

import jsonschema
import pytest
import yaml

from mindgrid.project import ROOT
from mindgrid.study import reference, registry
from mindgrid.study.parameters import config_fields
from mindgrid.study.study import Study
from mindgrid.study.validation import hints

SECTIONS = {f"## `{k}`": cls for k, cls in hints(Study).items() if dataclasses.is_dataclass(cls)}
METHODS = [
    (f"### `{name}`", package, name)
    for package in ("features", "classifiers", "splits", "analysis")
    for name in registry.TABLES[package]
]


def test_the_reference_and_the_schema_are_current():
    for path, content in reference.files().items():
        assert path.read_text() == content, "run: python -m mindgrid.study.reference"


def test_every_key_has_a_row_with_a_meaning_under_its_own_heading():
    page = (ROOT / "config" / "README.md").read_text()
    classes = {"## Study": Study, **SECTIONS} | {h: registry.load(p, n) for h, p, n in METHODS}
    for heading, cls in classes.items():
        part = page.split(f"\n{heading}\n")[1].split("\n#")[0]
        rows = {line.split("`")[1]: line for line in part.splitlines() if line.startswith("| `")}
        assert set(rows) == {field.name for field in config_fields(cls)}, heading
        assert all(len(row.split(" | ")[-1]) > 10 for row in rows.values()), heading
        # A dataclass without a docstring gets its signature as one.
        assert not cls.__doc__.startswith(f"{cls.__name__}("), heading


def test_the_schema_accepts_the_shipped_studies_and_refuses_a_typo():
    validator = jsonschema.Draft7Validator(reference.schema())
    for path in ROOT.glob("config/**/*.yaml"):
        validator.validate(yaml.safe_load(path.read_text()))
    with pytest.raises(jsonschema.ValidationError):
        validator.validate({"features": [{"method": "burg", "ordre": 6}]})
