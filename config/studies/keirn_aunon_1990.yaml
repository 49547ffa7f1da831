# Keirn and Aunon's (1990) baseline, as Anderson, Stolz and Shamsunder (1998) describe it:
# 5 subjects × 10 task pairs × 2 windows × 3 feature sets × 5 folds = 1500 runs.
# The nested estimate of each subject's best method adds 4500 trainings.
# docs/reference/papers.md says where it departs from the original.

study: keirn_aunon_1990

# SIMULATED signals, so that this runs offline. For the paper's recordings: keirn_aunon
dataset: simulated
# The five subjects who have ten trials of every task.
subjects: [1, 3, 4, 5, 6]
trials_per_task: 10
channels: [C3, C4, P3, P4, O1, O2]

preprocess: {resample: 250, reject_blinks: true}
# Their quarter-second and two-second windows, each overlapping by half.
window:
  - {length: 0.25, step: 0.125}
  - {length: 2, step: 1}

features:
  - {method: band_power, spectrum: [periodogram, ar], asymmetry: all}
  - {method: burg, order: 6}
classifiers:
  - {method: qda}
splits:
  - {method: by_trial, folds: 5}
