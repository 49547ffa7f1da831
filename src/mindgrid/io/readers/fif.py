"""FIF, as MNE saves continuous recordings and epochs."""

import dataclasses
import re
import warnings
from pathlib import Path

import mne

from mindgrid.errors import MindgridError
from mindgrid.io.contents import Contents, cut_short, truncated
from mindgrid.io.files import check_sources
from mindgrid.io.raw import from_epochs, from_raw, readable
from mindgrid.study.reading import Reading


def read(path: Path, reading: Reading) -> Contents:
    """Open a continuous recording or epochs. Inactive SSP projectors are not applied."""
    # MNE reads up to where a file breaks off, and only warns.
    with warnings.catch_warnings(record=True) as caught, mne.utils.catch_logging():
        warnings.simplefilter("always")
        try:
            raw = mne.io.read_raw_fif(path, allow_maxshield="yes", verbose="warning")
        except ValueError as error:
            if "No raw data" not in str(error):
                raise
            if re.search(r"[-_](ave|cov|ica|fwd|inv|trans)\.fif", path.name):
                raise MindgridError(
                    f"{path} holds neither a signal nor epochs. List the file that it came from."
                ) from error
            raw, epochs = None, mne.read_epochs(path, proj=False, preload=False, verbose="warning")
    is_cut = any("Invalid tag" in str(warning.message) for warning in caught)
    if raw is None:
        if is_cut:
            raise truncated(path, "it ends within its epochs")
        return from_epochs(epochs, reading.label_column)
    check_sources(path, raw.filenames)
    if not is_cut:
        return from_raw(raw)
    contents = readable(path, from_raw(raw))
    warning = cut_short(contents.n_times / contents.rate, "whatever followed, and its events")
    return dataclasses.replace(contents, warnings=[warning])
