"""Which electrodes of the 10-10 system are neighbours."""

from collections.abc import Collection

_LINES = [
    line.split()
    for line in (
        # From left to right.
        "AF7 AF3 AFz AF4 AF8",
        "F9 F7 F5 F3 F1 Fz F2 F4 F6 F8 F10",
        "FT9 FT7 FC5 FC3 FC1 FCz FC2 FC4 FC6 FT8 FT10",
        "T9 T7 C5 C3 C1 Cz C2 C4 C6 T8 T10",
        "TP9 TP7 CP5 CP3 CP1 CPz CP2 CP4 CP6 TP8 TP10",
        "P9 P7 P5 P3 P1 Pz P2 P4 P6 P8 P10",
        "PO9 PO7 PO3 POz PO4 PO8 PO10",
        # From front to back.
        "F9 FT9 T9 TP9 P9 PO9",
        "F5 FC5 C5 CP5 P5",
        "Fp1 AF3 F3 FC3 C3 CP3 P3 PO3 O1",
        "F1 FC1 C1 CP1 P1",
        "Fpz AFz Fz FCz Cz CPz Pz POz Oz Iz",
        "F2 FC2 C2 CP2 P2",
        "Fp2 AF4 F4 FC4 C4 CP4 P4 PO4 O2",
        "F6 FC6 C6 CP6 P6",
        "F10 FT10 T10 TP10 P10 PO10",
        # Around the head, overlapping at the front so that the ring closes.
        "Fp1 Fpz Fp2 AF8 F8 FT8 T8 TP8 P8 PO8 O2 Oz O1 PO7 P7 TP7 T7 FT7 F7 AF7 Fp1 Fpz Fp2",
    )
]
_MOST_STEPS = 2
"""How far away a neighbour may be. Two steps of the 10-10 system are one of the 10-20 system."""


def neighbours(channel: str, available: Collection[str]) -> tuple[str, ...]:
    """Return the nearest available electrode in front, behind, left and right, where one is near.

    For C3 they are FC3, CP3, C5 and C1 in a 10-10 cap, and F3, P3, T7 and Cz in a 10-20 cap.
    """
    nearest = set()
    for line in _LINES:
        positions = [position for position, name in enumerate(line) if name == channel]
        for position in positions:
            # Look outwards from the channel, in both directions along the line.
            for side in (line[:position][::-1], line[position + 1 :]):
                within_reach = [name for name in side[:_MOST_STEPS] if name in available]
                nearest.update(within_reach[:1])
    return tuple(sorted(nearest))
