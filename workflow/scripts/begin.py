"""Set aside the results that the settings no longer describe, and record those of one stage."""

from ulbdm_core.progress.stages import begin
from ulbdm_core.workflow.job import open_job

with open_job("config") as job:
    begin(job.config, job.plan, job.name)
