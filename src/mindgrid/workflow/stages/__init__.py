"""One module for each kind of job. Its function `run(job)` writes the job's output."""
