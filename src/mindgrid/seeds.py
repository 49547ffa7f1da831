"""Random seeds that are computed from names, such as the subject, the tasks and the fold.

A result then does not depend on which process computes it, or on what was computed before.
"""

import hashlib
import json

import numpy as np


def seed_of(*coordinates: object) -> int:
    """Return a stable 32-bit hash of JSON values."""
    return int.from_bytes(hashlib.sha256(json.dumps(coordinates).encode()).digest()[:4])


def generator(*coordinates: object) -> np.random.Generator:
    """Return a random generator seeded by JSON values."""
    return np.random.default_rng(seed_of(*coordinates))
