"""One module for each kind of job. Its function `run(job)` writes the job's output.

- `download`, `trials` and `features` turn recordings into feature vectors.
- `prepare` compiles the classifiers, and `train` fits and tests them.
- `analyse` does the analyses that train no classifier, and `analyse_subject` the costly part of the
  others, for one subject at a time.
- `collect`, `tables`, `figures`, `report` and `models` each write a ZIP archive into the cache.
- `publish` unpacks those archives into the study's folder.

A stage's settings are in the dict `job.work`, which the planner fills in.
"""
