"""Runs `mindgrid` or `snakemake` in a fork of the test's process, which saves their imports."""

import multiprocessing
import os
import sys
import tempfile

import snakemake.cli

import mindgrid.cli
from mindgrid.workflow.events import listener


def run(words, folder):
    """Return a command's exit status, and all that it printed."""
    with tempfile.TemporaryFile("w+", encoding="utf-8") as printed:
        process = multiprocessing.get_context("fork").Process(
            target=_become, args=(list(map(str, words)), folder, printed)
        )
        process.start()
        process.join()
        printed.seek(0)
        return process.exitcode, printed.read()


def _become(words, folder, printed):
    os.chdir(folder)
    listener.cache_clear()  # An earlier test may have configured it in this process.
    for stream in (1, 2):
        os.dup2(printed.fileno(), stream)
    sys.argv, sys.stdout, sys.stderr = words, printed, printed
    sys.exit({"mindgrid": mindgrid.cli.main, "snakemake": snakemake.cli.main}[words[0]]())
