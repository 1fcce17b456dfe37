"""Some batches of injections, from the store to their file."""

from ulbdm_core.injections.jobs import inject
from ulbdm_core.injections.schedule import schedule
from ulbdm_core.workflow.job import open_job, with_progress

with open_job() as job:
    batches = len(schedule(job.config, job.plan)[job.index].batches)
    inject(job.config, job.plan, job.index, with_progress(map, f"injections {job.index}", batches))
