"""All band files, to each model's results."""

from ulbdm_core.results.gather import gather
from ulbdm_core.workflow.job import open_job

with open_job("config") as (config, plan):
    gather(config, plan)
