# snakemake --profile profiles/slurm, or mindgrid run --profile profiles/slurm
# Start it on a login node. docs/how-to/cluster.md explains each choice.

executor: slurm

# If your cluster has no default account or partition, name them here.
# default-resources:
#   slurm_account: my-lab
#   slurm_partition: short

# No submission asks for more time than its partition allows. For lower limits, in minutes and MB:
# resources:
#   runtime: 60
#   mem_mb: 8000

# Submissions in the queue at one time. Each group below is divided into about as many.
jobs: 24

# CPUs of one submission, and of the work that stays on the login node.
cores: 1
local-cores: 1

# Most jobs take seconds, so several share a submission.
groups:
  trials: signals
  features: signals
  train: training
  analyse_subject: controls
  collect: summary
  tables: summary
  figures: summary
  page: summary

# Each retry has twice the memory and three times the time.
retries: 2

# Snakemake retries a submission whose node failed. If SLURM did so too, it could run twice.
slurm-no-requeue: true

# Outputs are whole or absent, so one failed job need not cost the rest of its submission.
keep-incomplete: true

# Seconds until a file that a node wrote must show on the login node.
latency-wait: 60
slurm-init-seconds-before-status-checks: 10

# Otherwise the job's command, with paths and --config values, passes through one more shell.
slurm-pass-command-as-script: true
