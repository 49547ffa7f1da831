"""Saved models: how they are trained and stored, and how they label recordings and streams.

- `model` has the public class `Model`, and `recipe` the description of what it was trained on.
- `refit` trains a model on all of a subject's trials, and `archive` saves and loads it.
- `recordings` cuts a new recording into windows, and `events` finds its tasks' events.
- `decoder` labels a stream as it arrives.
- `scoring` scores the windows of both recordings and streams.
"""
