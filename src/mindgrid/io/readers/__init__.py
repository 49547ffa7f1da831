"""A reader for each format that describes its own signals."""
