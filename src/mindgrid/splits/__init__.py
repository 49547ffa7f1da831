"""The splits, which divide windows into training and test parts. The base class is in `split`.

- A config can name `by_trial`, `by_session`, `forward`, `holdout`, `across_subjects` and
  `random_halves`. `inner` adds the inner folds of nested cross-validation.
- `design` finds the blocks of trials that must stay together, and confounds with time.
- `folds` divides each task's blocks among folds.
- `overlap` finds training windows that share samples with a test window.
"""
