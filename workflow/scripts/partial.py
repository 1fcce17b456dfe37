"""Results and report from the bands that are done."""

from ulbdm_core.report.page import write_report
from ulbdm_core.results.gather import gather
from ulbdm_core.workflow.job import open_job

with open_job("config") as (config, plan):
    gather(config, plan, partial=True)
    write_report(config, plan)
