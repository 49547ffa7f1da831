"""Give each channel one spelling, and tell its type from its name."""

import re
import unicodedata
from functools import cache
from typing import Literal

Kind = Literal["eeg", "eog", "other"]

# The rows of the 10-05 system, from front to back.
_ROWS = "N|NFp|Fp|AFp|AF|AFF|F|FF[CT]|FC|FT|FCC|FTT|C|T|CCP|TTP|[CT]PP?|P|PPO|POO?|O|OI|I"
_SITE = re.compile(rf"({_ROWS})(z|(?:10|[1-9])h?)|[AM][12]", re.IGNORECASE | re.ASCII)
# The 10-10 system renamed these four sites of the 10-20 system.
_RENAMED = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}

# What devices put around a site's name: a unit, a prefix, a reference, or the name again.
_UNIT = re.compile(r"\s*[(\[]\s*(?:[uμmn]?V|microvolts?)\s*[)\]]$|[ _][uμm]V$", re.IGNORECASE)
_PREFIX = re.compile(r"^(?:EEG|RAW)[ ._:-]*(?=[a-z])", re.IGNORECASE)
_REFERENCE = re.compile(r" ?[-_:] ?(?:REF|LE|AR|AVG?|CAR|[AM](?:1|2|12))$", re.IGNORECASE)
_REPEATED = re.compile(r"^(\w+) (?=\1)", re.IGNORECASE)

_EOG = re.compile(
    r"EOG|^(?:[HV]EO[LRUD]?|LOC|ROC|[LIS]O[12LR]?|E[12]-[AM][12])\b"
    r"|^(?:[LR]?[HV]?|left|right)[ _]?eye[ _]?(?:[LRHV\d]|left|right|up|down)?$",
    re.IGNORECASE,
)
_NOT_EEG = re.compile(
    r"E[CK]G|EMG|AUX|\bEXG ?\d|^[AM][12]-[AM][12]$|^(?:MOT|PM|FE|MC)\.|RawCq|trig|^(?:BIP|DC) ?\d"
    r"|(?<![a-z])(?:acc[xyz]?|accel\w*|gyr\w*|mag[xyz]?|magnet\w*|[xy]|(?<!\d)z(?!\d)|ppg|gsr"
    r"|eda|erg|resp\w*|pleth?|pulse|hr|spo2|sao2|temp\w*|photo\w*|photic|misc|batt\w*|analog|digital|other"
    r"|unused|not used|unnamed|index|idx|id|row|samples?\w*|count\w*|packet\w*|package\w*|seq\w*"
    r"|frame|time\w*|date\w*|status|sti|stim\w*|mark\w*|events?\w*|labels?|class|target|di[gn]|ttl"
    r"|task|condition|trial|epoch|subject|session|valid\w*|interpolated?|quality|cq|eq|hsi|gnd"
    r"|imp|impedance\w*|audio|mic|sound|snor\w*|(?:air)?flow|pupil\w*|gaze\w*|force|sync\w*"
    r"|delta|theta|alpha|beta|gamma|pow|func|headbandon)(?![a-z])",
    re.IGNORECASE,
)


@cache
def canonical(name: str) -> str:
    """Return the one spelling of a channel's name.

    A site gets its 10-05 spelling: `C3..`, `EEG C3`, `c3` and `EEG C3-REF` give `C3`, and `T3`
    gives `T7`. Any other name keeps its words, in a fixed letter case: `Right AUX`, `Fp1-F7`.
    """
    # A step can uncover work for an earlier one, as in `EEG C3-REF.`.
    while _simplify(name) != name:
        name = _simplify(name)
    return name


@cache
def is_site(name: str) -> bool:
    """Return whether a name is a position of the 10-05 system, an earlobe or a mastoid."""
    return _SITE.fullmatch(canonical(name)) is not None


@cache
def kind_of(name: str) -> Kind:
    """Return the type that a channel's name suggests, which is `eeg` by default."""
    if is_site(name):
        return "eeg"
    if _EOG.search(name) or _EOG.search(canonical(name)):
        return "eog"
    return "other" if _NOT_EEG.search(canonical(name)) else "eeg"


def _simplify(name: str) -> str:
    """Apply one round of `canonical`: strip a unit, a prefix and a reference, and fix the case."""
    name = " ".join(unicodedata.normalize("NFKC", name).split())
    name = _UNIT.sub("", name).strip(" .'\"") or name
    name = _REPEATED.sub("", name)
    bare = _PREFIX.sub("", name)
    if _SITE.match(bare) or name[3:4] == " ":
        name = bare
    unreferenced = _REFERENCE.sub("", name)
    # One ear against the other is a signal of its own, and not that ear's.
    if _SITE.fullmatch(unreferenced) and not re.fullmatch(r"(?i)[AM][12]\W+[AM][12]", name):
        name = unreferenced
    return re.sub(r"[^\W_]+", lambda word: _spell(word[0]), name)


def _spell(word: str) -> str:
    site = _SITE.fullmatch(word)
    if site and site[1]:
        spelling = site[1].upper().replace("FP", "Fp") + site[2].lower()
        return _RENAMED.get(spelling, spelling)
    # Short words are mostly abbreviations: ECG, AUX, HEOG.
    return word.upper() if sum(map(str.isalpha, word)) <= 4 else word.capitalize()
