# The study of Huan and Palaniappan (2004):
# 4 subjects × 10 task pairs × 6 feature sets × (5 hidden sizes + LDA) = 1440 runs.
# docs/reference/papers.md maps the paper's tables and figures to the output files.

study: huan_2004

# SIMULATED signals, so that this runs offline. For the paper's recordings: keirn_aunon
dataset: simulated
# The paper's subjects 1 to 4, and their first ten trials of every task.
subjects: [1, 3, 5, 6]
trials_per_task: 10
channels: [C3, C4, P3, P4, O1, O2]

# The paper's own rate, so that a window is 125 samples on any data set.
preprocess: {resample: 250}
window: {length: 0.5, step: 0.5}

# Five prefixes are the paper's "segmentation": samples 1–25, 1–50, … 1–125.
features:
  - {method: burg, order: 6, prefixes: [1, 5]}
  - {method: aar_lms, order: 6, prefixes: [1, 5]}
  - {method: ar_ls, order: 6, prefixes: [1, 5]}
classifiers:
  - {method: mlp, hidden_units: [20, 40, 60, 80, 100], error_goal: 0.01, epochs: 10000}
  - {method: lda, covariance: total}

# One random half trains. Windows of one trial fall on both sides, which flatters accuracy.
# For an honest figure beside it, add:  - {method: by_trial, folds: 5}
splits:
  - {method: random_halves, parts: 2, repeats: 1}

analyses: [huan_2004]
jobs_by: [subject, features]
