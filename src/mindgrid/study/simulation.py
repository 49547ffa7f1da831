"""The config's `simulation` section."""

from dataclasses import dataclass

from mindgrid.study.parameters import parameter

MAX_SUBJECTS = 100_000


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """What the `simulated` data set makes."""

    subjects: int | None = parameter(
        None,
        "How many subjects exist. Left out: as many as in the real data set.",
        ge=1,
        le=MAX_SUBJECTS,
    )
    effect: float = parameter(
        1.0, "Scales every difference between tasks. 0 gives none.", ge=0, le=1e6
    )
    seed: int = parameter(0, "Seeds the signals. The study's own `seed` never changes them.", ge=0)
