"""A study's folder: which files mindgrid wrote there, and whether they are up to date."""
