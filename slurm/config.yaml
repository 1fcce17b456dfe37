# snakemake --profile slurm --configfile search.yaml
# ulbdm run search.yaml --profile slurm
#
# Account, partition and MPI launcher are keys of the configuration's `compute` section.
# Each job's memory and time come from its size, and grow with each retry.
executor: slurm
jobs: 200 # in the queue at once
retries: 2
latency-wait: 60 # seconds for a file to show on a network file system
# sacct where there is accounting, and else squeue.
__use_yte__: true
__definitions__:
  - from ulbdm_core.workflow.slurm import status_command
slurm-status-command: ?status_command()
