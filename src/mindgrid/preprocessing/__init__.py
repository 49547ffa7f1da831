"""From recordings to preprocessed trials, and from trials to windows."""
