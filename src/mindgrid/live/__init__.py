"""Feedback sessions over the Lab Streaming Layer (LSL): schedules, decoding, logs and replays."""
