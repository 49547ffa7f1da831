# The study to start from for steady-state visual evoked potentials (SSVEP). It is explained in
# docs/how-to/ssvep.md, and every key in config/README.md.
#
#   mindgrid run --cores all          writes results/<dataset>/ssvep/report.html
#   mindgrid run --cores all models   saves each subject's pipeline, for `mindgrid predict`

study: ssvep
paradigm: ssvep

# SIMULATED signals, so that this runs offline. For real recordings, give a sample sheet, a BIDS
# folder or moabb:<Name>. `mindgrid inspect FILE` shows a recording's channels and events.
dataset: simulated
simulation: {subjects: 3}   # only `simulated` reads this

# A task's name is its flicker frequency in Hz. A task with any other name is rest.
# recordings:
#   events: {1: 30, 2: 20, 3: rest}
#   interval: [0.5, 2.5]

# Left out: all EEG channels. With a large cap, name those over the visual cortex.
# channels: [PO3, POz, PO4, O1, Oz, O2]

# The harmonics carry information, so there is no low-pass. The classifiers remove mains hum
# themselves. Causal filters let the saved model run in `mindgrid live`.
preprocess:
  bandpass: [3, null]
  causal: true

window: {length: 2}

pipelines:
  CCA: {features: raw, classifier: cca}
  Filter-bank CCA: {features: raw, classifier: fbcca}
  Trained detector: {features: raw, classifier: trained_ssvep}

# With recordings from several days, `by_session` says more about tomorrow's accuracy.
splits:
  - {method: by_trial, folds: 5}

analyses:
  # Another pipeline is recommended only if it is clearly better for that person.
  - {method: recommendation, favourite: trained_ssvep}
