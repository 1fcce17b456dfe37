"""The files of the injection jobs, to each model's tables."""

from ulbdm_core.run.job import open_job
from ulbdm_core.run.summaries import make_injection_tables

with open_job() as job:
    make_injection_tables(job.config, job.plan)
