"""Manages a study's folder, `results/<dataset>/<study>`.

`receipts` moves outputs into the folder, and records which files mindgrid wrote. `marks` labels the
outputs that are out of date. `folder` prepares the folder before a run, and tidies up after it.
"""
