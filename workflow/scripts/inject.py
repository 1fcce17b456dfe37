"""Some batches of injections, from the store to their file."""

from ulbdm_core.injections.jobs import inject
from ulbdm_core.workflow.job import open_job, with_progress

with open_job() as job:
    inject(job.config, job.plan, int(job.name), with_progress(map, f"injections {job.name}"))
