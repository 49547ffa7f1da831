"""Support for running a study from Python, and for reading its results there.

`given_data` saves the data that is passed to `run_study`. `study_results` has `load_results`, which
reads the features and predictions of single windows through `cached_windows`.
"""
