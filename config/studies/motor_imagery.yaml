# The study to start from for cued motor imagery. Explained in docs/how-to/motor-imagery.md, and every
# key in config/README.md.
#
#   mindgrid run --cores all          writes results/<dataset>/motor_imagery/report.html
#   mindgrid run --cores all models   saves each subject's pipeline, for `mindgrid predict`

study: motor_imagery

# SIMULATED signals, so that this runs offline. For real recordings: eegmmidb, a sample sheet or
# a BIDS folder. `mindgrid inspect FILE` shows a recording's channels and events.
dataset: simulated
simulation: {subjects: 4}   # only `simulated` reads this

# If a file holds many trials, say which events start them and how long they last:
# recordings:
#   events: {769: left, 770: right}
#   interval: [0.5, 4]

tasks: [left, right]

# Over the motor cortex, and away from the eyes, which follow the cue. Name those that you have.
channels: [FC3, FCz, FC4, C3, Cz, C4, CP3, CPz, CP4]

# The mu and beta rhythms.
preprocess:
  bandpass: [6, 35]

# One decision a trial: make it as long as the imagery lasts.
window: {length: 3}

# One pipeline: with few trials, choosing among several is mostly luck. It also learns from the
# study's other people, so name all that you have, and it adapts to each session without labels.
features: [filter_bank]
classifiers: [transfer]

# With recordings from several days, `by_session` says more about tomorrow's accuracy.
splits:
  - {method: by_trial, folds: 5}

analyses: [explain, learning_curve]
