# The study of Anderson, Stolz and Shamsunder (1998):
# 4 subjects × 4 representations × 3 hidden sizes × 2 splits × 30 repeats = 2880 runs.
# docs/reference/papers.md maps the paper's tables and figures to the output files.

study: anderson_1998

# SIMULATED signals, so that this runs offline. For the paper's recordings: keirn_aunon
dataset: simulated
subjects: [1, 2, 3, 4]
tasks: [baseline, multiplication]
trials_per_task: 10
channels: [C3, C4, P3, P4, O1, O2]

# The paper's "one second" is 256 samples at 250 Hz.
preprocess: {resample: 250, reject_blinks: true}
window: {length: 1.024, step: 0.5}

features:
  - {method: burg, order: 6}
  - {method: eigenvalues, order: 6}
  - {method: mar_yw, order: 6}
  - {method: karhunen_loeve, of: {method: mar_yw, order: 6}, threshold: 0.01}
classifiers:
  - {method: sigmoid_net, hidden_units: [1, 2, 5]}

# A tenth tests, and the network keeps another tenth to pick its best epoch: 80/10/10.
# By window, overlapping windows fall on both sides, which flatters accuracy.
splits:
  - {method: holdout, by: [window, trial], test: 0.1, repeats: 30}

analyses:
  - {method: anderson_1998}
  - {method: order_selection}
  # Each inner fold of the nested estimate adds a training to every run by trial: 2880 in all.
  - {method: recommendation, inner_folds: 2}
jobs_by: [subject, features]
