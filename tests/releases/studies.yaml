# Small studies of SIMULATED data. `stored` is in results.zip; the others bring out every table.

stored:
  study: stored
  subjects: [1, 3]
  tasks: [baseline, rotation]
  trials_per_task: 4
  channels: [C3, O1]
  window: {length: 2}
  features: [{method: burg, order: 2}]
  classifiers: [lda]
  splits: [{method: by_trial, folds: 2}]
  figures: {dpi: 50}

mental:
  study: mental
  subjects: [1, 3]
  tasks: [baseline, multiplication, rotation]
  trials_per_task: 6
  channels: [C3, O1]
  window: {length: 0.5, step: 2}
  features: [burg, ar_ls, mar_ls]
  classifiers: [{method: mlp, hidden_units: [2, 4, 20, 40], epochs: 5}, lda]
  splits: [{method: random_halves, repeats: 2}, {method: by_trial, folds: 2}]
  analyses: [huan_2004, {method: recommendation, inner_folds: 2}]

anderson:
  study: anderson
  subjects: [1]
  tasks: [baseline, multiplication]
  channels: [C3, O1]
  window: {length: 2}
  features: [burg, eigenvalues, mar_yw, {method: karhunen_loeve, of: mar_yw}]
  classifiers: [{method: sigmoid_net, hidden_units: [1, 2]}]
  splits: [{method: holdout, by: [window, trial], repeats: 2}]
  analyses: [anderson_1998, {method: order_selection, max_order: 3}]

cued:
  study: cued
  subjects: [1]
  tasks: [rest, left, right]
  trials_per_task: 6
  classes: [2, 3]
  channels: [C3, C4]
  preprocess: {resample: 50}
  window: {length: 1}
  features: [raw]
  classifiers:
    - {method: kalman_ar, order: 2}
    - {method: quasi_ar, order: 2}
    - {method: linear_ar, order: 2}
  splits: [{method: by_trial, folds: 2}]
  analyses:
    - {method: recommendation, inner_folds: 2}
    - breakdown
    - three_mode
    - nonlinearity
    - {method: poles, order: 2, iterations: 1}
    - {method: arma_order, max_order: 2}
    - {method: arma_monte_carlo, max_order: 2, models: 2, samples: 200}

# The first release does not have these methods.
imagery:
  study: imagery
  subjects: [1, 2, 3]
  tasks: [left, right]
  trials_per_task: 10
  channels: [C3, Cz, C4]
  preprocess: {bandpass: [[6, 35], [8, 30]]}
  window: {length: 1}
  features: [{method: filter_bank, bands: [[8, 13], [14, 30]]}, {method: lagged_covariance, lags: 1}]
  classifiers: [transfer, csp, tangent_space]
  splits: [{method: by_trial, folds: 2}]
  analyses: [{method: recommendation, inner_folds: 2}, explain, learning_curve, replay,
             {method: permutation, permutations: 19}]
