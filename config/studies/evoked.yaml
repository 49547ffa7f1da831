# The study to start from for evoked responses, such as the P300 or the N170. It is explained in
# docs/how-to/evoked.md, and every key in config/README.md.
#
#   mindgrid run --cores all          writes results/<dataset>/evoked/report.html
#   mindgrid run --cores all models   saves each subject's pipeline, for `mindgrid predict`

study: evoked
paradigm: evoked

# SIMULATED signals, so that this runs offline. For real recordings, give a sample sheet, a BIDS
# folder or moabb:<Name>. `mindgrid inspect FILE` shows a recording's channels and events.
dataset: simulated
simulation: {subjects: 3}   # only `simulated` reads this

# Say which events are which task, and where an epoch lies around its event. Epochs may overlap.
# recordings:
#   events: {1: nontarget, 2: target}
#   interval: [-0.1, 0.7]

preprocess:
  bandpass: [0.5, 24]
  # baseline: [null, 0]   # subtracts each epoch's mean before its event
  # resample: 128         # saves time and memory with many channels or a high rate
  # causal: true          # for a model that is to run in `mindgrid live`

# One decision an epoch: make the window as long as the interval.
window: {length: 0.8}

pipelines:
  xDAWN + Toeplitz LDA:
    features: raw
    classifier:
      method: ensemble
      of: [{method: xdawn, clip: 2.5, c: 0.1}, toeplitz_lda]
  # The field's usual pipelines, to compare with:
  # xDAWN: {features: raw, classifier: xdawn}
  # ERP covariances: {features: raw, classifier: erp_covariance}
  # Binned LDA: {features: binned_amplitudes, classifier: shrinkage_lda}

# A training epoch that overlaps a test epoch is left out, and contiguous folds lose the fewest.
# With recordings from several days, `by_session` says more about tomorrow's accuracy.
splits:
  - {method: by_trial, folds: 5, contiguous: true}
