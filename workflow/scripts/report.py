"""The results, to the report."""

from ulbdm_core.progress.stages import record_settings
from ulbdm_core.report.page import write_report
from ulbdm_core.workflow.job import open_job

with open_job("config") as job:
    write_report(job.config, job.plan)
    record_settings(job.config, job.plan, "report")
