# Fabri, Camilleri and Cassar: time-varying AR coefficients tell rest, left and right apart.
# Explained in docs/reference/papers.md.

study: kalman_three_mode

# SIMULATED signals, so that this runs offline. For real recordings: eegmmidb
dataset: simulated

subjects: [1, 2, 4, 7, 15, 42]
tasks: [rest, left, right]   # rest is the chapter's background mode
trials_per_task: 20
classes: [2, 3]              # the two-mode classifiers beside the three-mode one
channels: [C3, C4]

# The Hjorth derivation, at the chapter's sampling rate.
preprocess: {reference: laplacian, resample: 100}
# The filter runs over whole trials. A window is the stretch that one decision averages.
window: {length: 0.25, step: 0.25}

features: [raw]
classifiers:
  - {method: kalman_ar, order: 7, start: [arbitrary, em], estimate: [smoother, filter]}
splits:
  - {method: by_trial, folds: 5}

analyses:
  - {method: recommendation, inner_folds: 2}
  - breakdown
  - three_mode
  - poles
  - {method: arma_order, tasks: [left, right]}
  - arma_monte_carlo

jobs_by: [subject]
