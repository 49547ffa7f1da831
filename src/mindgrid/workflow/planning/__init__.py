"""Checks a study against its data, and expands it into jobs. `plan.py` is the place to start."""
