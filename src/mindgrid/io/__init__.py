"""Readers of EEG files."""
