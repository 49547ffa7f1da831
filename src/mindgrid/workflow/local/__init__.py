"""Runs jobs on this machine, in a pool of processes that have already imported the libraries."""
