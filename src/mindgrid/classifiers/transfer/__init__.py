"""The classifier `transfer`, which learns from other people and adapts to each session."""
