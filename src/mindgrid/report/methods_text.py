"""The methods paragraph of a paper, written from a study's config and from what it produced."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, cast

from mindgrid.analysis.analysis import Analysis
from mindgrid.analysis.section import Section
from mindgrid.classifiers.pairing import pipelines
from mindgrid.features.feature import Feature, Layout
from mindgrid.naming import listed
from mindgrid.report.bibtex import as_bibtex, citation_keys
from mindgrid.report.latex import escape
from mindgrid.report.plain_words import plain_text
from mindgrid.report.tables import escape_markdown
from mindgrid.study.method import Method
from mindgrid.study.study import Study
from mindgrid.study.view import channel_sets

_SNAKEMAKE = (
    "Mölder F, Jablonski KP, Letcher B, et al. (2021). Sustainable data analysis with Snakemake. "
    "F1000Research 10, 33."
)
_MOST_NAMED = 20
"""More channels or tasks than this are counted, and not listed."""
_SETS_OF_TASKS = {2: "pair", 3: "triple"}
_MARK = "\ue000"
"""Encloses the numbers of cited references in the paragraph. No text uses this character."""


@dataclass
class Methods:
    """A paragraph and its references, which can be written as text, Markdown or LaTeX."""

    paragraph: str = ""
    references: list[str] = field(default_factory=list)

    def cite(self, citations: Sequence[str]) -> str:
        """Add some references, and return the mark that cites them in the paragraph."""
        for citation in citations:
            if citation not in self.references:
                self.references.append(citation)
        places = sorted({self.references.index(citation) for citation in citations})
        return f"{_MARK}{','.join(map(str, places))}{_MARK}" if places else ""

    def as_text(self) -> str:
        """Return the paragraph, citing by number."""
        return self._written(lambda places: f" [{', '.join(str(n + 1) for n in places)}]")

    def files(self) -> dict[str, str]:
        """Return `methods.md`, `methods.tex` and `references.bib`, by name."""
        keys = citation_keys(self.references)
        latex = self._written(
            lambda places: f"~\\cite{{{','.join(keys[n] for n in places)}}}", escape
        )
        numbered = [f"{n}. {escape_markdown(text)}" for n, text in enumerate(self.references, 1)]
        markdown = self._written(
            lambda places: f" [{', '.join(str(n + 1) for n in places)}]", escape_markdown
        )
        return {
            "methods.md": "\n".join(["# Methods", "", markdown, "", *numbered, ""]),
            "methods.tex": f"% Cites the entries of references.bib.\n{latex}\n",
            "references.bib": as_bibtex(self.references),
        }

    def _written(self, cited: Callable[[list[int]], str], safe: Callable[[str], str] = str) -> str:
        """Return the paragraph. `cited` formats each citation, and `safe` escapes the text."""
        # The pieces alternate between text and the numbers of references.
        pieces = self.paragraph.split(_MARK)
        pieces[::2] = [safe(text) for text in pieces[::2]]
        pieces[1::2] = [cited([int(n) for n in marked.split(",")]) for marked in pieces[1::2]]
        return "".join(pieces)


def methods_text(study: Study, facts: Mapping[str, Any], sections: Sequence[Section]) -> Methods:
    """Describe what a study did. `facts` has what planning found: subjects, channels and so on."""
    methods = Methods()
    tables = {section.name: {t.name: t.frame for t in section.tables} for section in sections}
    sentences: list[str] = []
    if facts["subject_names"]:
        sentences += [*_data(study, facts, methods), *_views(study, facts)]
    if study.features:
        sentences += _decoding(study, facts, methods, tables.get("pairs", {}).get("accuracy"))
    sentences += _analyses(study, tables, methods)
    sentences.append(
        f"The analysis ran in mindgrid {facts['mindgrid']}, a Snakemake workflow"
        f"{methods.cite([_SNAKEMAKE])}, with seed {study.seed}."
    )
    methods.paragraph = plain_text(" ".join(filter(None, sentences)))
    return methods


def _data(study: Study, facts: Mapping[str, Any], methods: Methods) -> Iterator[str]:
    n_subjects = len(facts["subject_names"])
    fewest, most = facts["trial_counts"][0], facts["trial_counts"][-1]
    yield (
        f"We analysed {facts['title']}{methods.cite(facts['citations'])}: "
        f"{n_subjects} subject{'s' if n_subjects > 1 else ''}, with "
        f"{fewest if fewest == most else f'{fewest} to {most}'} trials of each task "
        f"({listed(facts['task_names'], _MOST_NAMED)}), on {_channels(study, facts)}."
    )
    if facts["simulated"]:
        yield "No person was recorded: the signals are simulated."
    yield study.recordings.describe()


def _channels(study: Study, facts: Mapping[str, Any]) -> str:
    def named(channels: Sequence[str]) -> str:
        if len(channels) > _MOST_NAMED:
            return f"{len(channels)} channels"
        return listed(list(channels), _MOST_NAMED) if channels else "all EEG channels"

    sets = channel_sets(study.channels)
    if len(sets) == 1:
        return named(facts["channels"])
    phrases = [f"{name} ({named(channels)})" for name, channels in sets.items()]
    return f"{len(sets)} sets of channels: {'; '.join(phrases)}"


def _views(study: Study, facts: Mapping[str, Any]) -> Iterator[str]:
    """Describe each preprocessing and each window, as the alternatives that they are."""
    if len(study.preprocess) == 1:
        yield study.preprocess[0].describe()
    else:
        yield f"We compared {len(study.preprocess)} ways of preprocessing."
        for number, preprocess in enumerate(study.preprocess):
            yield f"({chr(ord('a') + number % 26)}) {preprocess.describe()}"
    windows = [
        f"{window.length:g} s, one every {window.step or window.length:g} s"
        for window in study.window
    ]
    in_turn = ", in turn," if len(windows) > 1 else ""
    has_one_rate = len({preprocess.resample for preprocess in study.preprocess}) == 1
    rate = f", at {facts['rate']:g} Hz" if has_one_rate else ""
    yield f"Trials were cut{in_turn} into windows of {', and of '.join(windows)}{rate}."
    counts = [len(channel_sets(study.channels)), len(study.preprocess), len(windows)]
    if sum(count > 1 for count in counts) > 1:
        yield f"Each of the {len(study.views)} combinations of these was analysed by itself."


def _decoding(
    study: Study, facts: Mapping[str, Any], methods: Methods, accuracies: Any
) -> Iterator[str]:
    """Describe the pipelines and splits. `accuracies` is the table that says which splits ran."""

    def named(alternatives: Sequence[Method]) -> str:
        return _described(alternatives, methods)

    def resolved(feature: Method) -> Method:
        # The value of a parameter that was left out depends on the channels and the window.
        if len(study.views) > 1:
            return feature
        n_times = study.window[0].in_samples(facts["rate"])[0]
        layout = Layout(channels=tuple(facts["channels"]), rate=facts["rate"], n_times=n_times)
        return cast("Feature", feature).resolved(layout)

    for pipeline in study.pipelines:
        yield (
            f"The pipeline “{pipeline.name}” represented each window by "
            f"{named([resolved(pipeline.features)])}, and classified it by "
            f"{named([pipeline.classifier])}."
        )
    named_pairs = {pipeline.labels for pipeline in study.pipelines}
    features_of: dict[str, list[Method]] = {}
    for feature, classifier in pipelines(study):
        if (feature.label, classifier.label) not in named_pairs:
            features_of.setdefault(classifier.label, []).append(feature)
    # Classifiers that were given the same features share a sentence.
    classifiers_of: dict[tuple[str, ...], list[Method]] = {}
    for method in study.classifiers:
        if method.label in features_of:
            labels = tuple(feature.label for feature in features_of[method.label])
            classifiers_of.setdefault(labels, []).append(method)
    for number, classifiers in enumerate(classifiers_of.values()):
        features = [resolved(feature) for feature in features_of[classifiers[0].label]]
        also = "also " if number or study.pipelines else ""
        in_turn = ", in turn," if len(features) > 1 else ""
        yield f"Each window was {also}represented{in_turn} by {named(features)}."
        yield f"These features were classified by {named(classifiers)}."

    sets = listed([_SETS_OF_TASKS.get(n, f"set of {n}") for n in study.classes])
    has_one_set = study.classes in ((), (len(facts["task_names"]),))
    each_set = "" if has_one_set else f" and each {sets} of tasks"
    splits = [
        split
        for split in study.splits
        if accuracies is None or split.label in set(accuracies["split"])
    ]
    yield f"For each subject{each_set}, accuracy was estimated by {named(splits)}."
    fitted = "Everything that learns from data was fitted on the training part alone"
    if any(getattr(classifier, "adapts", False) for classifier in study.classifiers):
        fitted += ", except that an adaptive classifier also read earlier test windows, unlabelled"
    yield f"{fitted}."


def _analyses(
    study: Study, tables: Mapping[str, Mapping[str, Any]], methods: Methods
) -> Iterator[str]:
    """Describe the analyses that produced a table, in their own sentences where they have some."""
    without_sentences = []
    for analysis in cast("Sequence[Analysis]", study.analyses):
        if not tables.get(analysis.name):
            continue
        sentences = analysis.methods_sentences(study, tables[analysis.name])
        if sentences is not None:
            yield _with_citations(sentences, analysis, methods)
        elif analysis.describe() != analysis.label:
            without_sentences.append(analysis)
    if without_sentences:
        yield f"We also report {_described(without_sentences, methods)}."


def _with_citations(text: str, analysis: Analysis, methods: Methods) -> str:
    """Replace each "[@Varma 2006]" by a mark that cites that entry of the analysis's citations."""

    def cite(match: re.Match[str]) -> str:
        author, year = match.groups()
        entries = [c for c in analysis.citations if c.startswith(author) and f"({year})" in c]
        return methods.cite(entries[:1]) or match[0]

    return re.sub(r" ?\[@([^\]]+) (\d{4})\]", cite, text)


def _described(alternatives: Sequence[Method], methods: Methods) -> str:
    """List some methods in a sentence, each with its references."""
    phrases = []
    for phrase, method in _merged_phrases(alternatives).items():
        citations = [citation for part in method.walk() for citation in part.citations]
        phrases.append(phrase + methods.cite(citations))
    return f"{'; '.join(phrases[:-1])}; and {phrases[-1]}" if len(phrases) > 1 else phrases[0]


def _merged_phrases(alternatives: Sequence[Method]) -> dict[str, Method]:
    """Describe methods, merging those whose phrases differ in one number: "2, 4 or 6 units"."""
    merged: list[tuple[list[list[str]], Method]] = []  # The choices for each word of a phrase.
    for method in alternatives:
        words = method.describe().split()
        for choices, other in merged:
            if other.name != method.name or len(words) != len(choices):
                continue
            differing = [place for place, word in enumerate(words) if choices[place] != [word]]
            if len(differing) <= 1 and all(words[i].replace(".", "").isdigit() for i in differing):
                for place in differing:
                    choices[place].append(words[place])
                break
        else:
            merged.append(([[word] for word in words], method))
    phrases = {}
    for choices, method in merged:
        words = [listed(choice, len(choice)).replace(" and ", " or ") for choice in choices]
        phrases[" ".join(words)] = method
    return phrases
