"""The classifiers, which learn to tell tasks apart. Start with the base class in `classifier`.

- On feature vectors: `lda`, `shrinkage_lda`, `qda`, `logistic`, `svm`, `mlp` (trained by
  `backprop`) and `sigmoid_net` (trained by `pattern_kernel`).
- On covariance matrices, with helpers in `covariances`: `csp`, `fbcsp`, `tangent_space` and
  `transfer`.
- On a window's samples, with helpers in `signals`: `kalman_ar` and `quasi_ar`; `erp_covariance` and
  `toeplitz_lda` for evoked responses; `cca` and `trained_ssvep` for SSVEP; and `deep`, with
  `deep_networks` and `pretrained`, for braindecode's networks.
- Made of other classifiers, with the base class in `combination`: `ensemble` and `tuned`.
- `estimator` wraps any scikit-learn classifier.
- `pairing` lists the pairs of a feature method and a classifier that a study fits.
"""
