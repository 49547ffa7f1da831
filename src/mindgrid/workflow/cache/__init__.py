"""The cache under `results/<dataset>/cache`: its keys, its paths and its file formats."""
