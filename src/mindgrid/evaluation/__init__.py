"""Fit and test pipelines, and describe the results.

- `comparison` holds the features of the tasks that one classifier is to tell apart.
- `run` fits and tests one fold of them, and `agreement` computes that fold's AUC and kappa.
- `results` is the interface through which analyses read a study's results.
- `decisions` turns a stream of scores into commands, for live decoding and its replay.
"""
