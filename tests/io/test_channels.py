import mne
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mindgrid.io.channels import canonical, kind_of


@pytest.mark.parametrize(
    "name", ["C3", "C3..", "EEG C3", "c3", "EEG C3-REF", " eeg.c3 ", "C3-A2", "C3 (uV)", "RAW_C3"]
)
def test_spellings_of_a_site_are_one_channel(name):
    assert canonical(name) == "C3"


def test_old_temporal_names_are_the_new_ones():
    assert [canonical(name) for name in ("T3", "t4", "EEG T5", "T6.")] == ["T7", "T8", "P7", "P8"]


def test_a_bipolar_channel_is_neither_of_its_sites():
    assert [canonical(name) for name in ("FP1-F7", "EEG A2-A1")] == ["Fp1-F7", "A2-A1"]


def test_every_site_of_mnes_montage_is_eeg_and_gets_its_spelling_back():
    sites = set(mne.channels.make_standard_montage("biosemi64").ch_names)
    assert {canonical(site.upper()) for site in sites} == sites
    assert {kind_of(site) for site in sites} == {"eeg"}


@pytest.mark.parametrize(
    "name",
    [
        *("Sample Index", "timestamps", "Accel Channel 0", "AccX", "Gyro_Z", "Right AUX"),
        *("ECG ECG", "EKG", "EMGleft", "label", "Status", "Alpha_TP9", "EEG A2-A1", "EXG1"),
    ],
)
def test_other_signals_are_not_eeg(name):
    assert kind_of(name) == "other"


@given(st.text("ACEFGPRTzpe 0123.-_()µV", max_size=14))
def test_a_canonical_name_stays_as_it_is(name):
    assert canonical(canonical(name)) == canonical(name)
