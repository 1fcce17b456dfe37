"""Results and report from the bands that are done."""

from ulbdm_core.workflow.job import open_job
from ulbdm_core.workflow.summaries import make_report, make_results
from ulbdm_core.workflow.survey import faulty_bands

with open_job() as job:
    holes = bool(faulty_bands(job.config, job.plan))
    make_results(job.config, job.plan, partial=holes)
    make_report(job.config, job.plan, partial=holes)
