# Snakemake reads this profile by itself, also beside --profile. No result depends on it.

# Outputs are written atomically, so after a kill the same command can carry on.
rerun-incomplete: true

# The jobs are many and alike. Solving an integer program to order them costs more than it saves.
scheduler: greedy

# The report has the provenance.
quiet: [host]
