"""All band files, to each model's results."""

from ulbdm_core.workflow.job import open_job
from ulbdm_core.workflow.summaries import make_results

with open_job() as job:
    make_results(job.config, job.plan)
