"""Results and report from the bands that are done."""

from ulbdm_core.run.job import open_job
from ulbdm_core.run.summaries import make_report, make_results

with open_job() as job:
    make_results(job.config, job.plan, partial=True)
    make_report(job.config, job.plan, partial=True)
