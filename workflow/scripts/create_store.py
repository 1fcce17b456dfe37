"""Fix the layout of a new band store."""

from ulbdm_core.progress.stages import create_store
from ulbdm_core.workflow.job import open_job

with open_job() as job:
    create_store(job.config, job.plan)
