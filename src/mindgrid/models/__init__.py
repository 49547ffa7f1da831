"""Saved models: how they are trained and stored, and how they label recordings and streams."""
