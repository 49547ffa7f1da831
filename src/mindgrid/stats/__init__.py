"""Statistical tests and confidence intervals on arrays and tables.

- `significance` has the basic tools: t-tests, Wilcoxon's test and Holm's correction.
- `trial_accuracy` tests a balanced accuracy against chance, counting blocks and not windows.
- `contrasts` pairs up the scores of configurations that differ on one axis of the grid.
- `groups` compares groups of people or conditions, and correlates scores with a covariate.
"""
