"""The results, to the report."""

from ulbdm_core.workflow.job import open_job
from ulbdm_core.workflow.summaries import make_report

with open_job() as job:
    make_report(job.config, job.plan)
