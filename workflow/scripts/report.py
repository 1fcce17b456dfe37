"""The results, to the report."""

from ulbdm_core.progress.products import Products
from ulbdm_core.report.page import write_report
from ulbdm_core.workflow.job import open_job

with open_job("config") as (config, plan):
    write_report(config, plan)
    Products(config, plan).record("report")
