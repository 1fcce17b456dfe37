# What the rules share.

from ulbdm_core.bands.cost import chunk_cost, gather_cost
from ulbdm_core.errors import plain_refusals
from ulbdm_core.injections.schedule import INJECTION_FILES
from ulbdm_core.paths import band_path, index_path, part_path
from ulbdm_core.progress.lock import lock
from ulbdm_core.results.gather import RESULT_FILES
from ulbdm_core.workflow.resources import BandJobs, request

OUT, MODELS = Path(search.output), search.config.search.models
COMPUTE = search.config.compute
bands = BandJobs(workflow, COMPUTE, search.plan)


wildcard_constraints:
    number=r"\d+",
    chunk=search.makeable,


@plain_refusals()
def check_before_start():
    lock(search.output)
    bands.require_launcher()


def logged(command):
    """Standard error is the log, where `ulbdm status` looks for the cause of a failure."""
    return "%s 2>{log:q} || {{ echo exit status: $? >>{log:q}; exit 1; }}" % command


def of_models(names):
    return [OUT / model / name for model in MODELS for name in names]


def band_inputs(wildcards):
    return search.store_inputs(band_path(OUT, int(wildcards.number)), "search")


def injection_inputs(wildcards):
    return search.store_inputs(part_path(OUT, int(wildcards.number)), "injections")
