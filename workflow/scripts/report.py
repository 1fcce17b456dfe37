"""The results, to the report."""

from ulbdm_core.run.job import open_job
from ulbdm_core.run.summaries import make_report

with open_job() as job:
    make_report(job.config, job.plan)
