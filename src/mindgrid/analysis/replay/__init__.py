"""The analysis `replay`, which decodes held-out recordings as a live decoder would."""
