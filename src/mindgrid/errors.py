"""The one exception that reaches users as a message, without a traceback."""

import difflib
from collections.abc import Iterable


class MindgridError(ValueError):
    """Raised for input that cannot work.

    Parameters
    ----------
    *problems : str
        One message for each problem. It names the file or key, the cause, and what to do.
    located : bool
        Whether the messages already say which job or fit failed.

    Attributes
    ----------
    problems : tuple of str
        The messages, each once.

    Examples
    --------
    >>> import numpy as np
    >>> from mindgrid import MindgridError
    >>> from mindgrid.functions import burg
    >>> try:
    ...     burg(np.zeros(5), order=6)
    ... except MindgridError as error:
    ...     print(error)
    order 6 needs windows of at least 8 samples, not 5. Lower `order`, or use longer windows.
    """

    def __init__(self, *problems: str, located: bool = False) -> None:
        self.located = located
        self.problems = tuple(dict.fromkeys(problems))
        super().__init__(*self.problems)

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return self.problems[0]
        return "\n  - ".join([f"{len(self.problems)} problems:", *self.problems])


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a hint for an unknown word: "Did you mean …?", or else the list of choices."""
    choices = {choice.casefold(): choice for choice in known}
    close = difflib.get_close_matches(word.casefold(), choices, n=1, cutoff=0.7)
    if close:
        return f"Did you mean '{choices[close[0]]}'?"
    names = list(choices.values())
    if not names:
        return "There is none to choose from."
    shown = names if len(names) <= 24 else [*names[:20], "…", names[-1]]
    return f"Choose from: {', '.join(shown)}."
