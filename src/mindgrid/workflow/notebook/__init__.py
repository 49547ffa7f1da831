"""Studies from Python: data that is given in memory, and the results as an object."""
