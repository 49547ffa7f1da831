"""The classifier `transfer`, which learns from other people and adapts to each session.

- `classifier` fits and scores. Start there.
- `alignment` turns each person's covariance matrices into comparable vectors. `logarithm` and
  `tridiagonal_kernel` compute the matrix logarithm for it.
- `people` sets up the regressions on the subject and on other people, and `ridge` solves them.
- `running_mean` adapts the scores to a test session.
"""
