"""The files of the injection jobs, to each model's tables."""

from ulbdm_core.injections.jobs import gather_injections
from ulbdm_core.workflow.job import open_job

with open_job() as (config, plan):
    gather_injections(config, plan)
