"""The files of the injection jobs, to each model's tables."""

from ulbdm_core.workflow.job import open_job
from ulbdm_core.workflow.summaries import make_injection_tables

with open_job() as job:
    make_injection_tables(job.config, job.plan)
