# ./run --profile slurm. Each job asks for up to mpi.ranks tasks, and estimates its memory and run time.
executor: slurm
jobs: 100
# A job that ran out of memory or time is tried once more, with twice as much.
retries: 1
latency-wait: 60
show-failed-logs: true
# As in the default profile, which plain `snakemake --workflow-profile` would replace.
nolock: true
rerun-incomplete: true
# If your cluster needs them:
# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition
# On a cluster without accounting, where sacct never answers:
# slurm-status-command: squeue
