# The Bayes rule over quasi-AR models tells left hand, right hand and feet apart.
# Explained in docs/reference/papers.md.

study: quasi_ar

# SIMULATED signals, so that this runs offline. For real recordings: eegmmidb
dataset: simulated

subjects: [1, 4, 15, 42]
tasks: [left, right, feet]
classes: 3
channels: [C3, Cz, C4]

# The small Laplacian, at the paper's pass band and sampling rate.
preprocess: {reference: laplacian, bandpass: [1.5, 60], resample: 128}
window: {length: 1, step: 0.5}

# On one, two and three channels, each beside the same rule over linear models.
features: [raw]
classifiers:
  - {method: quasi_ar, order: 10, channels: [C4]}
  - {method: linear_ar, order: 10, channels: [C4]}
  - {method: quasi_ar, order: 10, channels: [C3, C4]}
  - {method: linear_ar, order: 10, channels: [C3, C4]}
  - {method: quasi_ar, order: 10, channels: [C3, Cz, C4]}
  - {method: linear_ar, order: 10, channels: [C3, Cz, C4]}
splits:
  - {method: by_trial, folds: 5, repeats: 5}

analyses: [breakdown, nonlinearity]

jobs_by: [subject]
