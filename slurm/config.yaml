# snakemake --profile slurm --configfile search.yaml
# ulbdm run search.yaml --profile slurm
#
# Account, partition and MPI launcher are keys of the configuration's `compute` section.
# Each job's memory and time come from its size, and grow with each retry.
executor: slurm
jobs: 200 # in the queue at once
retries: 2
latency-wait: 60 # seconds for a file to show on a network file system
# squeue needs no accounting. Where Slurm forgets jobs too soon for it, the plugin turns to sacct.
slurm-status-command: squeue
