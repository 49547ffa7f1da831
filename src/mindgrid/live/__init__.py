"""Feedback sessions over the Lab Streaming Layer (LSL): schedules, decoding, logs and replays.

- `session` turns samples and markers into commands and feedback. Start there.
- `receiving` feeds a session from the network, through the streams of `lsl`.
- `timing` finds gaps, the age of each sample, and the sample at which a marker falls.
- `display` shows a session, and `log` writes it to disk.
- `schedule` draws the order of a session's trials.
- `playing` plays a recording as a stream, in place of an amplifier.
"""
